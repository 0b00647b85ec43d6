"""A design made of a library's cells, and the delay of each pin at its real load."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from noisygate.delays.liberty import EDGES, Arc, CellLibrary, LibraryCell
from noisygate.delays.liberty_syntax import Function, names_in
from noisygate.delays.timed import TICKS, TimedCell, TimedNetlist, TimedPin, TimedRegister
from noisygate.designs.names import inner_names
from noisygate.designs.netlist import HIGH, Cell, Register, in_order
from noisygate.errors import InputError

_RESOLUTION = 10  # ps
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
    top: str
    inputs: Mapping[str, Sequence[int]]
    outputs: Mapping[str, Sequence[int]]
    instances: Sequence[CellInstance]
    names: Mapping[int, Sequence[str]]

    def last_net(self) -> int:
        ports = itertools.chain(*self.inputs.values(), *self.outputs.values())
        pins = (net for instance in self.instances for net in instance.nets.values())
        return max([HIGH, *ports, *pins, *self.names])


def plain_flip_flops(library: CellLibrary) -> list[LibraryCell]:
    """Those that store one pin and show it, the simplest and smallest first."""
    found = [
        (bool(flip_flop.clear) + bool(flip_flop.preset), cell.area, cell.name)
        for cell in library.cells.values()
        if (flip_flop := cell.flip_flop)
        and not cell.is_avoided
        and flip_flop.next_state in cell.loads
        and any(output.function == flip_flop.state for output in cell.outputs.values())
    ]
    return [library.cells[name] for _, _, name in sorted(found)]


def with_library_delays(mapped: CellNetlist, library: CellLibrary) -> TimedNetlist:
    return _Annotator(mapped, library).timed()


def _ticks(nanoseconds: Iterable[float]) -> int:
    return round(max(nanoseconds, default=0) * TICKS / _RESOLUTION) * _RESOLUTION


class _Annotator:
    """Carries the worst slew of each edge forward. The clock and the inputs have none."""

    def __init__(self, mapped: CellNetlist, library: CellLibrary) -> None:
        self._mapped, self._library = mapped, library
        self._fresh = itertools.count(mapped.last_net() + 1)
        self._names = {net: tuple(names) for net, names in mapped.names.items()}
        self._cells: dict[int, TimedCell] = {}
        self._registers: dict[int, TimedRegister] = {}
        self._slews: dict[int, ByEdge] = {}
        self._loads: dict[int, dict[str, float]] = defaultdict(lambda: dict(_ZERO))
        for instance in mapped.instances:
            for (pin, net), edge in itertools.product(instance.inputs.items(), EDGES):
                self._loads[net][edge] += instance.cell.loads[pin][edge]

    def timed(self) -> TimedNetlist:
        mapped = self._mapped
        flip_flops = [each for each in mapped.instances if each.cell.flip_flop]
        delays = [
            max((self._drive(each, pin, {}).popitem()[1] for pin in each.outputs), default=0)
            for each in flip_flops
        ]
        drivers = {
            net: (each, pin)
            for each in mapped.instances
            if not each.cell.flip_flop
            for pin, net in each.outputs.items()
        }
        links = {net: Cell("", tuple(each.inputs.values())) for net, (each, _) in drivers.items()}
        for net in in_order(links):
            instance, output = drivers[net]
            function = instance.cell.outputs[output].function
            late = self._drive(instance, output, instance.inputs)
            pins = tuple(TimedPin(pin, instance.nets[pin], late[pin]) for pin in names_in(function))
            self._cells[net] = TimedCell(instance.cell.name, function, pins)
        for instance, delay in zip(flip_flops, delays, strict=True):
            self._add_register(instance, delay)

        # An output is read by a flip-flop too.
        readers = plain_flip_flops(self._library)[:1]
        setups = {
            net: self._setup(reader, dict.fromkeys(reader.loads, net))
            for reader in readers
            for net in itertools.chain(*mapped.outputs.values())
        }
        links = {
            net: Cell("", tuple(pin.net for pin in cell.pins)) for net, cell in self._cells.items()
        }
        stored = {net: Register(each.data) for net, each in self._registers.items()}
        names = self._names | inner_names(self._names, links, stored)
        cells = {net: self._cells[net] for net in in_order(links)}
        return TimedNetlist(
            mapped.top, mapped.inputs, mapped.outputs, cells, self._registers, names, setups
        )

    def _drive(
        self, instance: CellInstance, output: str, inputs: Mapping[str, int]
    ) -> dict[str, int]:
        """Notes the slews of an output, and returns its delay from each pin."""
        net, flip_flop = instance.nets[output], instance.cell.flip_flop
        arcs: Sequence[Arc] = instance.cell.outputs[output].arcs
        delays: dict[str, list[float]] = defaultdict(lambda: [0.0])
        slews = dict(_ZERO)
        for arc in (arc for arc in arcs if not flip_flop or arc.pin == flip_flop.clock):
            slew = self._slews.get(inputs.get(arc.pin, HIGH), _ZERO)
            for cause in arc.causes:
                place = slew[cause], self._loads[net][arc.edge]
                delays[arc.pin].append(arc.delay.at(*place))
                slews[arc.edge] = max(slews[arc.edge], arc.slew.at(*place) if arc.slew else 0)
        self._slews[net] = slews
        return {pin: _ticks(times) for pin, times in delays.items()}

    def _setup(self, cell: LibraryCell, nets: Mapping[str, int]) -> int:
        assert cell.flip_flop
        return _ticks(
            table.at(self._slews.get(nets[pin], _ZERO)[edge], 0)
            for pin, tables in cell.flip_flop.setups.items()
            for edge, table in tables
        )

    def _add_register(self, instance: CellInstance, delay: int) -> None:
        flip_flop, outputs = instance.cell.flip_flop, instance.outputs
        assert flip_flop
        functions = {net: instance.cell.outputs[pin].function for pin, net in outputs.items()}
        is_bare = not (flip_flop.clear or flip_flop.preset)
        direct = (net for net in functions if is_bare and functions[net] == flip_flop.state)
        state = next(direct, None) or next(self._fresh)
        for net in functions.keys() & self._names.keys():
            self._names.setdefault(state, self._names[net])
        nets = {**instance.inputs, flip_flop.state: state}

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
            return ("and", function, ("not", flip_flop.clear)) if flip_flop.clear else function

        nets[flip_flop.state] = add(overridden(flip_flop.state))
        if flip_flop.inverse in names_in(("and", flip_flop.next_state, *functions.values())):
            nets[flip_flop.inverse] = add(("not", flip_flop.state))
        for net in functions.keys() - {state}:
            add(functions[net], net)
        self._registers[state] = TimedRegister(
            add(overridden(flip_flop.next_state)),
            instance.initial,
            delay,
            self._setup(instance.cell, instance.nets),
            instance.cell.name,
        )


def refuse_library(library: CellLibrary, lack: str) -> InputError:
    """The error for a library that lacks a kind of cell, with the first cell that was left out."""
    problem = next((cell.problem for cell in library.cells.values() if cell.problem), "")
    left_out = f" Of those that cannot be used, {problem}." if problem else ""
    return InputError(f"{library.name} has no {lack}. Give a library with one.{left_out}")
