"""A netlist with a delay on every pin, and its static timing."""

import dataclasses
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from noisygate.delays.liberty_syntax import Function
from noisygate.designs.netlist import Netlist

# Times are whole numbers of ticks: femtoseconds, or millionths of a `unit` cell's delay.
TICKS = 10**6
# A mux reads its select, its value for 1 and its value for 0.
PRIMITIVES: dict[str, Function] = {
    "buffer": "a",
    "not": ("not", "a"),
    "and": ("and", "a", "b"),
    "or": ("or", "a", "b"),
    "xor": ("xor", "a", "b"),
    "xnor": ("not", ("xor", "a", "b")),
    "mux": ("mux", "a", "b", "c"),
}


class TimedPin(NamedTuple):
    name: str
    net: int
    delay: int = 0


class TimedCell(NamedTuple):
    """One output of a cell. `kind` is empty for logic that is no site, and has no delay."""

    kind: str
    function: Function
    pins: tuple[TimedPin, ...]


class TimedRegister(NamedTuple):
    """Takes `data` as it is `setup` before an edge, and shows it `delay` after.

    `kind` is empty for a register that is no site.
    """

    data: int
    initial: bool | None
    delay: int = 0
    setup: int = 0
    kind: str = "register"


class Endpoint(NamedTuple):
    """A place where a net is sampled: a register, or an output port if `register` is None."""

    name: str
    net: int
    setup: int
    register: int | None


class PathPoint(NamedTuple):
    """A net on a path, the kind of cell that drives it and the latest time at which it changes."""

    name: str
    kind: str
    arrival: int


@dataclass(frozen=True, eq=False)
class TimedNetlist:
    """As a `Netlist`, cells and registers go by their nets, and a cell follows those that it reads.

    `setups` has the set-up time of each output's nets. The cells in `faulty` may fail, which
    changes their output at time 0.
    """

    top: str
    inputs: Mapping[str, Sequence[int]]
    outputs: Mapping[str, Sequence[int]]
    cells: Mapping[int, TimedCell]
    registers: Mapping[int, TimedRegister]
    names: Mapping[int, Sequence[str]]
    setups: Mapping[int, int]
    faulty: frozenset[int] = frozenset()

    def name(self, net: int) -> str:
        return self.names.get(net, ["an unnamed net"])[0]

    def endpoints(self) -> Iterator[Endpoint]:
        for net, register in self.registers.items():
            yield Endpoint(self.name(net), register.data, register.setup, net)
        for port, nets in self.outputs.items():
            for bit, net in enumerate(nets):
                name = f"{port}[{bit}]" if len(nets) > 1 else port
                yield Endpoint(name, net, self.setups.get(net, 0), None)

    def launches(self) -> dict[int, int]:
        """When each input and register changes."""
        times = {net: 0 for nets in self.inputs.values() for net in nets}
        return times | {net: register.delay for net, register in self.registers.items()}

    @cached_property
    def latest(self) -> dict[int, int]:
        """The last time in a clock at which each net can change. A constant has no entry."""
        latest = self.launches()
        for net, cell in self.cells.items():
            times = [latest[pin.net] + pin.delay for pin in cell.pins if pin.net in latest]
            if times or net in self.faulty:
                latest[net] = max(times, default=0)
        return latest

    def _needs(self, end: Endpoint) -> int:
        return self.latest[end.net] + end.setup if end.net in self.latest else 0

    @cached_property
    def min_period(self) -> int:
        """The least period at which every path, true or false, is on time."""
        return max(map(self._needs, self.endpoints()), default=0)

    def critical_path(self) -> list[PathPoint]:
        """From an input or register to the endpoint that sets `min_period`."""
        end = max(self.endpoints(), key=self._needs)
        net = end.net
        if net not in self.latest:
            return []
        steps = [PathPoint(end.name, "set-up" if end.register else "output", self._needs(end))]
        while net in self.cells:
            cell = self.cells[net]
            if cell.kind:
                steps.append(PathPoint(self.name(net), cell.kind, self.latest[net]))
            moving = (pin for pin in cell.pins if pin.net in self.latest)
            net = max(moving, key=lambda pin: self.latest[pin.net] + pin.delay).net
        kind = self.registers[net].kind if net in self.registers else "input"
        return [PathPoint(self.name(net), kind, self.latest[net]), *reversed(steps)]

    def deadlines(self, period: int) -> dict[int, int]:
        """The last time at which a change of each net still reaches a register or an output."""
        deadlines: dict[int, int] = {}

        def extend(net: int, time: int) -> None:
            deadlines[net] = max(time, deadlines.get(net, time))

        for end in self.endpoints():
            extend(end.net, period - end.setup)
        for net, cell in reversed(list(self.cells.items())):
            if net in deadlines:
                for pin in cell.pins:
                    extend(pin.net, deadlines[net] - pin.delay)
        return deadlines

    def only(self, sites: Collection[int]) -> "TimedNetlist":
        """With no delay, and no set-up time, outside these cells and registers."""
        cells = {
            net: cell._replace(pins=tuple(pin._replace(delay=0) for pin in cell.pins))
            for net, cell in self.cells.items()
            if net not in sites and cell.kind
        }
        registers = {
            net: register._replace(delay=0, setup=0)
            for net, register in self.registers.items()
            if net not in sites
        }
        return dataclasses.replace(
            self, cells={**self.cells, **cells}, registers={**self.registers, **registers}
        )

    def pruned(self) -> "TimedNetlist":
        """Without the cells and registers that reach no output."""
        found = [net for nets in self.outputs.values() for net in nets]
        seen = set(found)
        for net in found:
            sources = set()
            if net in self.registers:
                sources = {self.registers[net].data}
            elif net in self.cells:
                sources = {pin.net for pin in self.cells[net].pins}
            found += sources - seen
            seen |= sources
        return dataclasses.replace(
            self,
            cells={net: cell for net, cell in self.cells.items() if net in seen},
            registers={net: each for net, each in self.registers.items() if net in seen},
        )


def primitive(kind: str, nets: Sequence[int], delay: int | None = None) -> TimedCell:
    """One of `PRIMITIVES`. Without a delay it is no site."""
    pins = tuple(TimedPin(name, net, delay or 0) for name, net in zip("abc", nets, strict=False))
    return TimedCell("" if delay is None else kind, PRIMITIVES[kind], pins)


def with_unit_delays(netlist: Netlist) -> TimedNetlist:
    """The library `unit`: each cell takes 1, and registers no time at all."""
    no_sites = netlist.reset_logic | netlist.perfect
    cells = {
        net: primitive(cell.kind, cell.inputs, None if net in no_sites else TICKS)
        for net, cell in netlist.cells.items()
    }
    registers = {
        net: TimedRegister(data, initial, kind="" if net in no_sites else "register")
        for net, (data, initial) in netlist.registers.items()
    }
    return TimedNetlist(
        netlist.top, netlist.inputs, netlist.outputs, cells, registers, netlist.names, {}
    )
