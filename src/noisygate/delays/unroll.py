"""Turns delays and a period into a plain netlist that does in a clock what the timed one does.

With transport delays, a net at time t is its cell's function of each input at t less that pin's
delay. So each net gets one copy of its cell for each time at which it is needed, and times
between which it cannot change share one. After its latest change it is the settled net. Before
its earliest, it is what it was one period later in the clock before, which a new register keeps.

A cell that may fail keeps its net, for its settled value, and its other copies are listed in
`Netlist.early`. So faults are put into the result as into any other netlist.
"""

import bisect
import math
from collections.abc import Callable, Iterable, Mapping, Sequence

from noisygate.delays.liberty_syntax import Function
from noisygate.delays.timed import TimedCell, TimedNetlist
from noisygate.designs.netlist import HIGH, LOW, Cell, Netlist, Register

# A net and a time in the clock.
Sample = tuple[int, int]


class TooLarge(Exception):
    """The period is so short that the cells would need too many copies."""


class NeededTimes:
    """The times at which each net is needed. Making it takes far less time than the netlist.

    A set of times is the bits of a number, from the `_horizon` backwards in steps of `_step`.
    """

    def __init__(
        self,
        timed: TimedNetlist,
        period: int,
        probes: Iterable[Sample] = (),
        most: float = math.inf,
    ) -> None:
        """Raises `TooLarge` as soon as it is clear that there would be more than `most` copies."""
        self.timed, self.period = timed, period
        samples = [*((end.net, period - end.setup) for end in timed.endpoints()), *probes]
        launches = timed.launches()
        delays = {pin.delay for cell in timed.cells.values() for pin in cell.pins}
        self._step = step = math.gcd(period, *delays, *launches.values())
        self._horizon = max(timed.latest.values(), default=0)
        arrivals = {net: self._bit(time) for net, time in launches.items()}
        arrivals |= dict.fromkeys(timed.faulty, self._bit(0))
        for net, cell in timed.cells.items():
            for pin in cell.pins:
                if pin.net in arrivals:
                    arrivals[net] = arrivals.get(net, 0) | arrivals[pin.net] >> pin.delay // step
        self.earliest = {
            net: self._horizon - (times.bit_length() - 1) * step for net, times in arrivals.items()
        }
        self._needed = dict.fromkeys(arrivals, 0)
        self.size, self._most = 0, most
        for net, time in samples:
            if net in arrivals:
                self._needed[net] |= self._bit(time)
        for net in reversed(list(timed.cells)):
            if net in arrivals:
                self._narrow(net, arrivals[net])
                for pin in timed.cells[net].pins:
                    if pin.net in arrivals:
                        self._needed[pin.net] |= self._needed[net] << pin.delay // step
        for net in launches:
            self._narrow(net, arrivals[net])

    def _bit(self, time: int) -> int:
        return 1 << max(0, -((time - self._horizon) // self._step))

    def _narrow(self, net: int, arrivals: int) -> None:
        """Moves each needed time into this clock, and back to the last change at or before it."""
        span, period = arrivals.bit_length(), self.period // self._step
        in_clock, needed = (1 << span) - 1, self._needed[net]
        # A time in the past takes a register for each clock that it lies back.
        chains, depth = (needed >> span).bit_count(), (needed >> span).bit_length() // period
        while past := needed >> span:
            # A time that moves beyond the horizon is a settled one.
            beyond = past & ((1 << max(0, period - span)) - 1)
            needed = needed & in_clock | past << span >> period | bool(beyond)
        changes = 0
        while arrivals := arrivals & in_clock:
            changes |= arrivals
            arrivals <<= min(period, span)
        # A carry runs from each needed time through the quiet ones, to the change before them.
        quiet = in_clock & ~changes
        settled = changes & -changes
        self._needed[net] = ((needed & quiet) + quiet | needed) & changes | settled
        copies = self._needed[net].bit_count()
        self.size += copies + min(chains, copies) * depth
        if self.size > self._most:
            raise TooLarge

    def times(self, net: int) -> list[int]:
        """In rising order, and ending with the settled one. Empty for a constant."""
        digits = f"{self._needed.get(net, 0):b}"
        first = self._horizon - (len(digits) - 1) * self._step
        return [first + at * self._step for at, digit in enumerate(digits) if digit == "1"]


class Unrolled:
    """Builds the netlist of a plan. Only the inputs, registers and faulty cells keep their nets.

    A clock is given time to settle if an input in `long_while` is at its level, or if a net in
    `long_after` ended high in the clock before.
    """

    def __init__(
        self,
        plan: NeededTimes,
        long_while: Mapping[int, bool] | None = None,
        long_after: Iterable[int] = (),
    ) -> None:
        self._plan, timed = plan, plan.timed
        self._timed = timed
        self._cells: dict[int, Cell] = {}
        self._known: dict[Cell, int] = {}
        self._registers: dict[int, Register] = {}
        self._older: dict[tuple[int, int], int] = {}
        sources = [*(net for nets in timed.inputs.values() for net in nets), *timed.registers]
        self._last = max([HIGH, *sources, *timed.cells, *timed.names])
        self._early: dict[int, tuple[int, ...]] = {}
        self._times: dict[int, list[int]] = {}
        self._copies: dict[int, list[int]] = {}

        self._sources = {HIGH: HIGH} | {net: net for net in sources}
        self.settled = dict(self._sources)
        for net, cell in timed.cells.items():
            value = self.apply(cell, [self.settled.get(pin.net, LOW) for pin in cell.pins])
            self.settled[net] = self._buffer(value, net) if net in timed.faulty else value
        initial = {net: int(bool(each.initial)) for net, each in timed.registers.items()}
        self._at_power_up = self.settled_with(dict.fromkeys(sources, LOW) | initial)
        self.is_long = LOW
        for net, level in (long_while or {}).items():
            self.is_long = self.gate("or", self.is_long, net if level else self.inverse(net))
        for net in long_after:
            self.is_long = self.gate("or", self.is_long, self.register(self.settled[net]))

        for net in timed.launches():
            self._times[net], self._copies[net] = plan.times(net), [self.settled[net]]
        for net, cell in timed.cells.items():
            times = plan.times(net)
            if not times:
                continue
            copies = [
                self.apply(cell, [self._at(pin.net, time - pin.delay) for pin in cell.pins])
                for time in times[:-1]
            ]
            if net in timed.faulty:
                buffers = {copy: self._buffer(copy) for copy in dict.fromkeys(copies)}
                self._early[net] = tuple(buffers.values())
                copies = [buffers[copy] for copy in copies]
            self._times[net], self._copies[net] = times, [*copies, self.settled[net]]

    def settled_with(self, given: Mapping[int, int]) -> dict[int, int]:
        """The final value of every net, if some of them had the values of these new nets."""
        values = {**self._sources, **given}
        for net, cell in self._timed.cells.items():
            if net not in given:
                values[net] = self.apply(cell, [values.get(pin.net, LOW) for pin in cell.pins])
        return values

    def netlist(self, probes: Mapping[str, Sequence[int]] | None = None) -> Netlist:
        """`probes` are further outputs, made of this netlist's own nets."""
        timed, period = self._timed, self._plan.period
        for net, register in timed.registers.items():
            data = self.sample(register.data, period - register.setup)
            self._registers[net] = Register(data, bool(register.initial))
        outputs = {
            port: [self.sample(net, period - timed.setups.get(net, 0)) for net in nets]
            for port, nets in timed.outputs.items()
        }
        outputs |= {name: list(nets) for name, nets in (probes or {}).items()}
        kept = (self._sources.keys() | timed.faulty) & timed.names.keys()
        names = {net: timed.names[net] for net in sorted(kept)}
        return Netlist(
            timed.top, timed.inputs, outputs, self._cells, self._registers, names, early=self._early
        )

    def sample(self, net: int, time: int) -> int:
        """The net at a time that the plan was given, or settled in a long clock."""
        return self.gate("mux", self.is_long, self.settled.get(net, LOW), self._at(net, time))

    def _at(self, net: int, time: int) -> int:
        if net not in self._times:
            return self.settled.get(net, LOW)
        period = self._plan.period
        age = max(0, -((time - self._plan.earliest[net]) // period))
        value = self._copies[net][bisect.bisect(self._times[net], time + age * period) - 1]
        settled = self.settled[net]
        for _ in range(age if value > HIGH else 0):
            # After a long clock, nothing is still on its way.
            if (value, settled) not in self._older:
                data = self.gate("mux", self.is_long, settled, value)
                self._older[value, settled] = self.register(
                    data, self._at_power_up.get(net) == HIGH
                )
            value = self._older[value, settled]
        return value

    def register(self, data: int, initial: bool = False) -> int:
        self._last += 1
        self._registers[self._last] = Register(data, initial)
        return self._last

    def keep(self, data: int, enable: int) -> int:
        """A register that takes `data` only when enabled."""
        net = self.register(LOW)
        self._registers[net] = Register(self.gate("mux", enable, data, net))
        return net

    def apply(self, cell: TimedCell, nets: Sequence[int]) -> int:
        """A copy of the cell that reads these nets."""
        values = {pin.name: net for pin, net in zip(cell.pins, nets, strict=True)}
        return self._function(cell.function, values.__getitem__)

    def _function(self, function: Function, net_of: Callable[[str], int]) -> int:
        if isinstance(function, str):
            return net_of(function)
        if isinstance(function, bool):
            return int(function)
        kind, *parts = function
        nets = [self._function(part, net_of) for part in parts]
        return self.inverse(*nets) if kind == "not" else self.gate(kind, *nets)

    def inverse(self, net: int) -> int:
        if net <= HIGH:
            return HIGH - net
        cell = self._cells.get(net)
        return cell.inputs[0] if cell and cell.kind == "not" else self._add(Cell("not", (net,)))

    def gate(self, kind: str, *nets: int) -> int:
        """An and, or, xor or mux, with constants folded and twins merged."""
        if kind == "mux":
            select, one, zero = nets
            if select <= HIGH or one == zero:
                return one if select == HIGH else zero
            return self._add(Cell(kind, nets))
        low, high = sorted(nets)
        if low == high:
            return LOW if kind == "xor" else low
        if low == LOW:
            return LOW if kind == "and" else high
        if low == HIGH:
            return self.inverse(high) if kind == "xor" else high if kind == "and" else HIGH
        return self._add(Cell(kind, (low, high)))

    def _add(self, cell: Cell) -> int:
        if cell not in self._known:
            self._last += 1
            self._known[cell], self._cells[self._last] = self._last, cell
        return self._known[cell]

    def _buffer(self, source: int, net: int | None = None) -> int:
        """A copy that is never merged, so that a fault in it reaches its own readers alone."""
        if net is None:
            self._last += 1
            net = self._last
        self._cells[net] = Cell("xor", (source, LOW))
        return net
