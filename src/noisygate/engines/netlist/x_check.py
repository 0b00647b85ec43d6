"""Tries a design for an x that reaches its handshake or a result, before x is taken as 0."""

import functools
import threading
import warnings

import numpy as np

from noisygate.designs import unknowns
from noisygate.designs.netlist import Netlist
from noisygate.designs.spec import OUTPUT_ROLES, DesignSpec
from noisygate.engines.lanes.sheet import LANES, lane_bits, pack, unpack
from noisygate.engines.netlist.bench import FrameDriver
from noisygate.engines.netlist.driver import GIVING
from noisygate.engines.netlist.schedule import STATE
from noisygate.errors import InputWarning

# For each lane.
_FRAMES = 16
_MOST_CLOCKS = 20_000
_HANDSHAKE = ("done", "in_ready", "out_valid")
_CHECKING = threading.Lock()


def check_unknowns(design: DesignSpec, n: int, is_faulty: bool) -> None:
    """Refuse an x that shows without faults, and warn of one that only faults lead to."""
    with _CHECKING:
        _check(design, n, is_faulty)


@functools.lru_cache(maxsize=16)
def _check(design: DesignSpec, n: int, is_faulty: bool) -> None:
    if not unknowns.has_unknowns(design.netlist):
        return
    trial = _Trial(design, n)
    if found := trial.run(is_upset=False):
        raise unknowns.refusal(design.netlist, *found)
    if is_faulty and design.netlist.unknowns and (found := trial.run(is_upset=True)):
        warnings.warn(
            f"{design.sources.top}: faults can make {found[0]} x, since "
            f"{unknowns.cause(design.netlist, *found)}, or it is taken as 0.",
            InputWarning,
            stacklevel=2,
        )


class _Trial:
    def __init__(self, design: DesignSpec, n: int) -> None:
        self._design, self._n, self._rng = design, n, np.random.default_rng(0)
        self._roles = [role for role in OUTPUT_ROLES if role in design.pins]
        watch = (*map(unknowns.unknown, self._roles), unknowns.UNKNOWN_REGISTERS)
        self._bench = FrameDriver(design, _followed(design), n, watch)

    def run(self, is_upset: bool) -> tuple[str, list[bool]] | None:
        """The first output that is x, and which registers then are."""
        bench, rng, clocks = self._bench, self._rng, 0
        state = bench.pins[STATE][: len(self._design.netlist.registers)]
        for _ in range(_FRAMES):
            # From clean words to pure noise.
            bench.load(rng.random((LANES, self._n)) < np.linspace(0, 0.8, LANES)[:, None] ** 3)
            while bench.is_busy and clocks < _MOST_CLOCKS:
                for port, chance in self._design.coins.items():
                    bench.pins[port] = pack(rng.random((len(bench.pins[port]), LANES)) < chance)
                if is_upset and len(state):
                    state[rng.integers(len(state), size=8), range(8)] ^= rng.integers(
                        2**64, size=8, dtype=np.uint64
                    )
                bench.step()
                clocks += 1
                if found := self._look():
                    return found
        return None

    def _look(self) -> tuple[str, list[bool]] | None:
        pins = self._bench.pins
        for role in self._roles:
            matters = self._bench.ports["evaluated"] if role in _HANDSHAKE else pins[GIVING]
            if (lanes := pins[unknowns.unknown(role)][0] & matters[0]).any():
                lane = int(unpack(lanes).argmax())
                are_x = lane_bits(pins[unknowns.UNKNOWN_REGISTERS], lane)
                return self._design.pins[role].port, are_x.tolist()
        return None


@functools.lru_cache(maxsize=4)
def _followed(design: DesignSpec) -> Netlist:
    netlist = design.netlist
    groups = {
        role: netlist.outputs[pin.port][pin.bits]
        for role, pin in design.pins.items()
        if role in OUTPUT_ROLES
    }
    return unknowns.with_unknowns(netlist, groups)
