"""A design made of a library's cells, and its delays and energies at one supply."""

import dataclasses
import functools
import hashlib
import itertools
import statistics
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from noisygate.delays.liberty import EDGES, EnergyTerm, LibraryCell, Output
from noisygate.delays.liberty_syntax import Function, names_in
from noisygate.delays.library import CellLibrary, Corner
from noisygate.delays.timed import TICKS, TimedCell, TimedNetlist, TimedPin, TimedRegister
from noisygate.designs.names import inner_names
from noisygate.designs.netlist import HIGH, Cell, Register, in_order

ByEdge = Mapping[str, float]
_ZERO: ByEdge = dict.fromkeys(EDGES, 0.0)


class CellInstance(NamedTuple):
    """`nets` has the net of each connected pin. A flip-flop's clock is ideal, and is left out."""

    cell: LibraryCell
    nets: dict[str, int]
    initial: bool | None = None

    @property
    def inputs(self) -> dict[str, int]:
        return {pin: net for pin, net in self.nets.items() if pin in self.cell.loads}

    @property
    def outputs(self) -> dict[str, int]:
        return {pin: net for pin, net in self.nets.items() if pin in self.cell.outputs}


@dataclass(frozen=True, eq=False)
class CellNetlist:
    """`given` counts the instances that the user's Verilog had already."""

    top: str
    inputs: Mapping[str, Sequence[int]]
    outputs: Mapping[str, Sequence[int]]
    instances: Sequence[CellInstance]
    names: Mapping[int, Sequence[str]]
    given: int = 0

    def last_net(self) -> int:
        ports = itertools.chain(*self.inputs.values(), *self.outputs.values())
        pins = (net for instance in self.instances for net in instance.nets.values())
        return max([HIGH, *ports, *pins, *self.names])

    @cached_property
    def digest(self) -> str:
        instances = [(cell.name, nets, initial) for cell, nets, initial in self.instances]
        text = repr((self.inputs, self.outputs, instances, sorted(self.names.items())))
        return hashlib.sha256(text.encode()).hexdigest()[:16]


def ideal(cell: LibraryCell) -> LibraryCell:
    """The cell's logic alone, for a part that is no site. It has no name, delay, load or energy."""
    return LibraryCell(
        "",
        loads=dict.fromkeys(cell.loads, _ZERO),
        outputs={pin: Output(output.function, (), ()) for pin, output in cell.outputs.items()},
        flip_flop=cell.flip_flop and cell.flip_flop._replace(setups={}, clock_energy=()),
    )


def plain_flip_flops(corner: Corner) -> list[LibraryCell]:
    """Those that store one pin, or its inverse. The simplest and smallest come first."""
    ranked = []
    for cell in corner.cells.values():
        flip_flop = cell.flip_flop
        if not flip_flop or cell.is_avoided:
            continue
        taken = [form for pin in cell.loads for form in (pin, ("not", pin))]
        shown = {output.function for output in cell.outputs.values()}
        if flip_flop.next_state in taken and shown & {flip_flop.state, flip_flop.inverse}:
            ranked.append((bool(flip_flop.clear) + bool(flip_flop.preset), cell.area, cell.name))
    return [corner.cells[name] for _, _, name in sorted(ranked)]


@dataclass
class Annotation:
    """What a library's tables give for one netlist at one voltage, in ns, pF and watts.

    An energy is kept over V², as the capacitance that would cost as much, which is linear in V.
    """

    voltage: float
    # By output net and input pin.
    delays: dict[tuple[int, str], float] = field(default_factory=dict)
    # By the flip-flop's place among the instances, and by the net of an output port.
    setups: dict[int, float] = field(default_factory=dict)
    output_setups: dict[int, float] = field(default_factory=dict)
    # The energy of one change of each net, and that of one clock on all clock pins.
    per_change: dict[int, float] = field(default_factory=dict)
    per_clock: float = 0.0
    leakage: float = 0.0


def annotate(mapped: CellNetlist, library: CellLibrary, supply: float | None = None) -> Annotation:
    """At a corner, or between two: 1 / delay is linear in V, and so is all else."""
    low, *others = (_at_corner(mapped, corner) for corner in library.around(supply))
    if supply is None or not others:
        return low
    high = others[0]
    share = (supply - low.voltage) / (high.voltage - low.voltage)

    def linear(at_low: float, at_high: float) -> float:
        return at_low + share * (at_high - at_low)

    def delay(at_low: float, at_high: float) -> float:
        if not at_low or not at_high:
            return linear(at_low, at_high)
        return 1 / linear(1 / at_low, 1 / at_high)

    return Annotation(
        supply,
        {key: delay(value, high.delays[key]) for key, value in low.delays.items()},
        {key: linear(value, high.setups[key]) for key, value in low.setups.items()},
        {key: linear(value, high.output_setups[key]) for key, value in low.output_setups.items()},
        {key: linear(value, high.per_change[key]) for key, value in low.per_change.items()},
        linear(low.per_clock, high.per_clock),
        linear(low.leakage, high.leakage),
    )


@functools.lru_cache(maxsize=8)
def _at_corner(mapped: CellNetlist, corner: Corner) -> Annotation:
    return _Annotator(mapped, corner).annotation()


def _gates_in_order(mapped: CellNetlist) -> list[tuple[CellInstance, str]]:
    """Each output pin of the cells that are no flip-flops, after those that it reads."""
    drivers = {
        net: (instance, pin)
        for instance in mapped.instances
        if not instance.cell.flip_flop
        for pin, net in instance.outputs.items()
    }
    links = {net: Cell("", tuple(each.inputs.values())) for net, (each, _) in drivers.items()}
    return [drivers[net] for net in in_order(links)]


class _Annotator:
    """Carries the worst slew of each edge forward. The clock and the inputs have none."""

    def __init__(self, mapped: CellNetlist, corner: Corner) -> None:
        instances = [
            each._replace(cell=corner.cells.get(each.cell.name, each.cell))
            for each in mapped.instances
        ]
        self._mapped, self._corner = dataclasses.replace(mapped, instances=instances), corner
        self._gates = _gates_in_order(self._mapped)
        self._found = Annotation(corner.voltage or 1.0)
        self._slews: dict[int, ByEdge] = defaultdict(lambda: _ZERO)
        self._loads: dict[int, ByEdge] = defaultdict(lambda: _ZERO)

    def annotation(self) -> Annotation:
        found, instances = self._found, self._mapped.instances
        self._add_up_loads()
        for instance in instances:
            found.leakage += instance.cell.leakage
            flip_flop = instance.cell.flip_flop
            if flip_flop:
                for output in instance.outputs:
                    self._drive(instance, output)
                # The clock pin is charged once in a clock, and has two edges.
                found.per_clock += statistics.fmean(instance.cell.loads[flip_flop.clock].values())
                found.per_clock += 2 * self._internal(flip_flop.clock_energy, {}, 0.0)
        for instance, output in self._gates:
            self._drive(instance, output)
        for place, instance in enumerate(instances):
            if instance.cell.flip_flop:
                found.setups[place] = self._setup(instance.cell, instance.nets)
        # An output is read by a flip-flop too.
        for reader in plain_flip_flops(self._corner)[:1]:
            for net in itertools.chain(*self._mapped.outputs.values()):
                found.output_setups[net] = self._setup(reader, dict.fromkeys(reader.loads, net))
        return found

    def _add_up_loads(self) -> None:
        """Ideal logic is as a wire: whatever drives it feels the pins behind it."""
        instances = self._mapped.instances
        pins: dict[int, set[tuple[int, str]]] = defaultdict(set)
        for place, instance in enumerate(instances):
            if instance.cell.name:
                for pin, net in instance.inputs.items():
                    pins[net].add((place, pin))
        for instance, output in reversed(self._gates):
            if not instance.cell.name:
                for net in instance.inputs.values():
                    pins[net] |= pins[instance.nets[output]]
        for net, readers in pins.items():
            loads = [instances[place].cell.loads[pin] for place, pin in sorted(readers)]
            self._loads[net] = {edge: sum(load[edge] for load in loads) for edge in EDGES}

    def _drive(self, instance: CellInstance, pin: str) -> None:
        """Notes the delays, the slews and the energy of one output."""
        net, output, inputs = instance.nets[pin], instance.cell.outputs[pin], instance.inputs
        delays, loads = self._found.delays, self._loads[net]
        slews = dict(_ZERO)
        if not instance.cell.name and not instance.cell.flip_flop:
            for source, edge in itertools.product(inputs.values(), EDGES):
                slews[edge] = max(slews[edge], self._slews[source][edge])
        for arc in output.arcs:
            for cause in arc.causes:
                place = self._slews[inputs.get(arc.pin, HIGH)][cause], loads[arc.edge]
                delays[net, arc.pin] = max(delays.get((net, arc.pin), 0.0), arc.delay.at(*place))
                if arc.slew:
                    slews[arc.edge] = max(slews[arc.edge], arc.slew.at(*place))
        self._slews[net] = slews
        if instance.cell.name:
            load = statistics.fmean(loads.values())
            self._found.per_change[net] = load / 2 + self._internal(output.energy, inputs, load)

    def _internal(
        self, terms: Iterable[EnergyTerm], inputs: Mapping[str, int], load: float
    ) -> float:
        energy = 0.0
        for pin, table in terms:
            slews = self._slews[inputs.get(pin, HIGH)]
            energy += table.at((slews["rise"] + slews["fall"]) / 2, load, 0.0)
        return energy / self._found.voltage**2

    def _setup(self, cell: LibraryCell, nets: Mapping[str, int]) -> float:
        assert cell.flip_flop
        times = (
            table.at(self._slews[nets[pin]][edge], 0)
            for pin, tables in cell.flip_flop.setups.items()
            for edge, table in tables
        )
        return max(times, default=0.0)


def with_delays(mapped: CellNetlist, annotation: Annotation) -> TimedNetlist:
    return _TimedBuilder(mapped, annotation).timed()


def _ticks(nanoseconds: float) -> int:
    return round(nanoseconds * TICKS)


class _TimedBuilder:
    """A flip-flop becomes a register, with logic of no delay around it."""

    def __init__(self, mapped: CellNetlist, annotation: Annotation) -> None:
        self._mapped, self._annotation = mapped, annotation
        self._fresh = itertools.count(mapped.last_net() + 1)
        self._names = {net: tuple(names) for net, names in mapped.names.items()}
        self._cells: dict[int, TimedCell] = {}
        self._registers: dict[int, TimedRegister] = {}

    def timed(self) -> TimedNetlist:
        mapped, delays = self._mapped, self._annotation.delays
        for instance, output in _gates_in_order(mapped):
            net, function = instance.nets[output], instance.cell.outputs[output].function
            pins = tuple(
                TimedPin(pin, instance.nets[pin], _ticks(delays.get((net, pin), 0)))
                for pin in names_in(function)
            )
            self._cells[net] = TimedCell(instance.cell.name, function, pins)
        for place, setup in self._annotation.setups.items():
            self._add_register(mapped.instances[place], setup)
        setups = {net: _ticks(setup) for net, setup in self._annotation.output_setups.items()}
        links = {
            net: Cell("", tuple(pin.net for pin in cell.pins)) for net, cell in self._cells.items()
        }
        stored = {net: Register(each.data) for net, each in self._registers.items()}
        names = self._names | inner_names(self._names, links, stored)
        cells = {net: self._cells[net] for net in in_order(links)}
        return TimedNetlist(
            mapped.top, mapped.inputs, mapped.outputs, cells, self._registers, names, setups
        )

    def _add_register(self, instance: CellInstance, setup: float) -> None:
        flip_flop = instance.cell.flip_flop
        assert flip_flop
        shown = {net: instance.cell.outputs[pin].function for pin, net in instance.outputs.items()}
        # The register is a site under the name of an output, so it holds what that output shows.
        is_inverted = flip_flop.state not in shown.values() and flip_flop.inverse in shown.values()
        held = flip_flop.inverse if is_inverted else flip_flop.state
        named = [net for net, function in shown.items() if function == held]
        is_bare = not (flip_flop.clear or flip_flop.preset)
        register = named[0] if named and is_bare else next(self._fresh)
        for net in [*named, *shown]:
            if net in self._names:
                self._names.setdefault(register, self._names[net])
        nets = {**instance.inputs, held: register}

        def add(function: Function, net: int | None = None) -> int:
            if isinstance(function, str) and net is None:
                return nets[function]
            net = net or next(self._fresh)
            pins = tuple(TimedPin(name, nets[name]) for name in names_in(function))
            self._cells[net] = TimedCell("", function, pins)
            return net

        def overridden(function: Function) -> Function:
            """A clear or preset acts at once, on what is shown and on what is taken."""
            if flip_flop.preset:
                function = ("or", function, flip_flop.preset)
            if flip_flop.clear:
                function = ("and", function, ("not", flip_flop.clear))
            return function

        nets[flip_flop.state] = add(overridden(("not", held) if is_inverted else held))
        nets[flip_flop.inverse] = add(("not", flip_flop.state))
        for net in sorted(shown.keys() - {register}):
            add(shown[net], net)
        taken, initial = overridden(flip_flop.next_state), instance.initial
        if is_inverted:
            taken, initial = ("not", taken), not initial
        delays = [self._annotation.delays.get((net, flip_flop.clock), 0) for net in shown]
        self._registers[register] = TimedRegister(
            add(taken), initial, _ticks(max(delays, default=0)), _ticks(setup), instance.cell.name
        )
