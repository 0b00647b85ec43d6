"""The registers and RAM bits that have no initial value, and ways to start them at random.

Lane 0 always starts with zeros, so a lane that parts from it shows that the start matters.
"""

from collections import defaultdict

import numpy as np

from noisygate.arrays import Bits, Indices, Words
from noisygate.designs.netlist import Netlist
from noisygate.engines.lanes.sheet import LANES, ROW_WORDS, pack
from noisygate.faults.sites import family

_MOST_NAMED = 3


class UnsetState:
    """They are kept in groups: a RAM, or registers whose names differ only in numbers."""

    def __init__(self, netlist: Netlist) -> None:
        registers = defaultdict(list)
        for place, (net, register) in enumerate(netlist.registers.items()):
            if register.initial is None:
                registers[family(netlist.name(net))].append(place)
        self._groups: dict[str, Indices] = {name: np.array(at) for name, at in registers.items()}
        for memory in netlist.memories:
            if memory.writes and "x" in memory.initial:
                bits = np.flatnonzero(np.frombuffer(memory.initial.encode(), "S1") == b"x")
                self._groups[memory.name] = netlist.state_index(memory.first_net) + bits

    def scramble(self, state: Words) -> None:
        """Give all of them random values."""
        rng = np.random.default_rng(0)
        for places in self._groups.values():
            state[places] = _random_rows(rng, len(places), np.arange(LANES) > 0)

    def scramble_singly(self, state: Words) -> None:
        """Give each group random values in lanes of its own, as far as there are enough."""
        rng = np.random.default_rng(0)
        for number, places in enumerate(self._groups.values()):
            state[places] = _random_rows(rng, len(places), self._lanes_of(number))

    def blamed(self, parted: Bits) -> list[str]:
        """After `scramble_singly`, the groups that most often made these lanes part from lane 0."""
        shares = {
            name: parted[self._lanes_of(number)].mean() for number, name in enumerate(self._groups)
        }
        worst_first = sorted(shares, key=shares.__getitem__, reverse=True)
        return [name for name in worst_first[:_MOST_NAMED] if shares[name]]

    def _lanes_of(self, group: int) -> Bits:
        turns = min(len(self._groups), LANES - 1)
        lanes = np.zeros(LANES, bool)
        lanes[1 + group % turns :: turns] = True
        return lanes


def _random_rows(rng: np.random.Generator, rows: int, lanes: Bits) -> Words:
    bits = rng.integers(2**64, size=(rows, ROW_WORDS), dtype=np.uint64)
    bits &= pack(lanes)
    return bits
