"""Reads the cells of one Liberty file, in nanoseconds, picofarads, volts, picojoules and watts."""

import bisect
import itertools
import math
import re
import statistics
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from noisygate.delays.liberty_syntax import (
    Function,
    LibertyGroup,
    names_in,
    parse_function,
    parse_groups,
)
from noisygate.errors import InputError

EDGES = ("rise", "fall")
_NANOSECONDS = {"fs": 1e-6, "ps": 1e-3, "ns": 1.0, "us": 1e3, "ms": 1e6, "s": 1e9}
_PICOFARADS = {"af": 1e-6, "ff": 1e-3, "pf": 1.0, "nf": 1e3, "uf": 1e6, "f": 1e12}
_VOLTS = {"mv": 1e-3, "v": 1.0}
_WATTS = {"fw": 1e-15, "pw": 1e-12, "nw": 1e-9, "uw": 1e-6, "mw": 1e-3, "w": 1.0}
_QUANTITY = re.compile(r"((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([a-z]+)")
# What each axis of a table stands for: the place of its argument in a look-up.
_DELAY_AXES = {"input_net_transition": 0, "total_output_net_capacitance": 1}
_SETUP_AXES = {"constrained_pin_transition": 0, "related_pin_transition": 1}
# The load on a cell's other output is taken as none, which is the third argument.
_ENERGY_AXES = _DELAY_AXES | {
    "input_transition_time": 0,
    "equal_or_opposite_output_net_capacitance": 2,
    "related_out_total_output_net_capacitance": 2,
}
_DELAY_ARCS = ("combinational", "combinational_rise", "combinational_fall", "rising_edge")
_UNMODELLED = {
    "latch": "is a latch",
    "latch_bank": "is a latch",
    "statetable": "is described by a state table",
    "ff_bank": "holds several flip-flops",
    "bus": "has a bus",
    "bundle": "has a bundle of pins",
    "memory": "is a memory",
}
_NOT_FOR_MAPPING = ("dont_use", "pad_cell", "is_level_shifter", "is_isolation_cell", "always_on")
# Most libraries have a nom_process of 1 at every corner, and tell the process only by their name.
_PROCESS = re.compile(r"(?<![a-z])(ss|tt|ff|sf|fs|slow|typ|typical|fast)(?![a-z])")


class LookupTable(NamedTuple):
    """Values over any number of axes, the last fastest. An axis names its argument's place."""

    axes: tuple[tuple[int, tuple[float, ...]], ...]
    values: tuple[float, ...]

    def at(self, *arguments: float) -> float:
        """Linear between the entries, and beyond the ends too, as timing analysers do."""
        corners = [(0, 1.0)]
        for place, points in self.axes:
            if len(points) > 1:
                low = min(max(bisect.bisect(points, arguments[place]) - 1, 0), len(points) - 2)
                share = (arguments[place] - points[low]) / (points[low + 1] - points[low])
                corners = [
                    (index * len(points) + low + step, weight * part)
                    for index, weight in corners
                    for step, part in enumerate((1 - share, share))
                ]
        return sum(self.values[index] * weight for index, weight in corners)


class Arc(NamedTuple):
    """From the `causes` edges of an input pin to one edge of an output, by slew and load."""

    pin: str
    causes: tuple[str, ...]
    edge: str
    delay: LookupTable
    slew: LookupTable | None


class EnergyTerm(NamedTuple):
    """A table over the slew of `pin` and the load.

    The terms of a pin add up to the energy that one change of it costs inside the cell: the mean
    of rise and fall, over all its arcs.
    """

    pin: str
    table: LookupTable


class Output(NamedTuple):
    function: Function
    arcs: tuple[Arc, ...]
    energy: tuple[EnergyTerm, ...]


class FlipFlop(NamedTuple):
    """Its outputs are functions of `state` and `inverse`. `setups` is by pin and edge."""

    state: str
    inverse: str
    clock: str
    next_state: Function
    clear: Function
    preset: Function
    setups: Mapping[str, Sequence[tuple[str, LookupTable]]]
    clock_energy: tuple[EnergyTerm, ...]


@dataclass(frozen=True, eq=False)
class LibraryCell:
    """A cell at one corner.

    `loads` has each input's capacitance on each edge, and `supplies` the pins of power and ground.
    A cell without `outputs` is physical only, such as a filler. One with a `problem` cannot be run.
    """

    name: str
    area: float = 0.0
    loads: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    outputs: Mapping[str, Output] = field(default_factory=dict)
    flip_flop: FlipFlop | None = None
    is_avoided: bool = False
    supplies: Sequence[str] = ()
    leakage: float = 0.0
    problem: str = ""


class LibertyFile(NamedTuple):
    """`conditions` names the process and the temperature, as far as the file does."""

    cells: Mapping[str, LibraryCell]
    voltage: float | None
    conditions: Mapping[str, str]


class _Unmodelled(Exception):
    """A cell is well formed, but cannot be run. That matters only if a design uses it."""


def parse_liberty(text: str, path: str) -> LibertyFile:
    libraries = parse_groups(text, path).all("library")
    if len(libraries) != 1:
        raise InputError(
            f"{path} holds {len(libraries) or 'no'} library groups. "
            "Give a Liberty file with one, or --library unit."
        )
    reader = _LibraryReader(libraries[0], path)
    return LibertyFile(reader.cells(), reader.voltage(), reader.conditions())


class _LibraryReader:
    def __init__(self, library: LibertyGroup, path: str) -> None:
        self._library, self._path = library, path
        # A file that names no model is read by its tables.
        model = library.get("delay_model", "table_lookup")
        if model != "table_lookup":
            raise InputError(
                f"{self._place(library, 'delay_model')}: the delay model {model} is not supported. "
                "Give a library with table_lookup (NLDM) tables."
            )
        if "include_file" in library.attributes:
            raise InputError(
                f"{self._place(library, 'include_file')}: include_file is not supported. "
                "Put that file's text in its place."
            )
        self._time = self._unit("time_unit", "1ns", _NANOSECONDS)
        self._capacitance = self._unit("capacitive_load_unit", "1pf", _PICOFARADS)
        self._voltage = self._unit("voltage_unit", "1V", _VOLTS)
        self._energy = self._capacitance * self._voltage**2
        self._templates = {
            (kind, group.name): group
            for kind in ("lu_table_template", "power_lut_template")
            for group in library.all(kind)
        }

    def cells(self) -> dict[str, LibraryCell]:
        cells = {}
        for group in self._library.all("cell"):
            if group.name in cells:
                raise InputError(f"{self._place(group)}: a second cell {group.name}. Keep one.")
            try:
                cells[group.name] = self._cell(group)
            except _Unmodelled as reason:
                problem = f"{self._place(group)}: the cell {group.name} {reason}"
                cells[group.name] = LibraryCell(group.name, problem=problem)
        return cells

    def voltage(self) -> float | None:
        return round(self._number(self._library, "nom_voltage", 0.0, self._voltage), 6) or None

    def conditions(self) -> dict[str, str]:
        conditions = {}
        for attribute in ("nom_process", "nom_temperature"):
            for number in self._numbers(self._library, attribute):
                conditions[attribute] = f"{number:g}"
        for process in _PROCESS.findall(self._library.name.lower()):
            conditions["process"] = process
        return conditions

    def _place(self, group: LibertyGroup, attribute: str = "") -> str:
        return f"{self._path}, line {group.attributes.get(attribute, ([], group.line))[1]}"

    def _unit(self, attribute: str, default: str, units: Mapping[str, float]) -> float:
        text = self._library.get(attribute, default)
        found = _QUANTITY.fullmatch(text.lower())
        if not found or found[2] not in units or not 0 < float(found[1]) < math.inf:
            raise InputError(
                f"{self._place(self._library, attribute)}: {attribute} {text!r} is not known. "
                f"Give a number with {', '.join(units)}."
            )
        return float(found[1]) * units[found[2]]

    def _numbers(self, group: LibertyGroup, attribute: str, unit: float = 1.0) -> tuple[float, ...]:
        numbers = []
        for word in group.get(attribute).replace(",", " ").split():
            try:
                numbers.append(float(word) * unit)
            except ValueError:
                numbers.append(math.nan)
            if not math.isfinite(numbers[-1]):
                raise InputError(
                    f"{self._place(group, attribute)}: {word[:30]!r} in {attribute} is not a "
                    "number. Correct it."
                )
        return tuple(numbers)

    def _number(
        self, group: LibertyGroup, attribute: str, default: float, unit: float = 1.0
    ) -> float:
        numbers = self._numbers(group, attribute, unit)
        if len(numbers) > 1 or min(numbers, default=0) < 0:
            raise InputError(
                f"{self._place(group, attribute)}: {attribute} is {group.get(attribute)[:30]!r}. "
                "Give one number, from 0 up."
            )
        return numbers[0] if numbers else default

    def _function(self, group: LibertyGroup, attribute: str, known: Sequence[str]) -> Function:
        place = self._place(group, attribute)
        function = parse_function(group.get(attribute) or "0", place)
        for name in names_in(function):
            if name not in known:
                raise _Unmodelled(f"reads {name}, which is not one of its inputs")
        return function

    def _cell(self, cell: LibertyGroup) -> LibraryCell:
        for kind, reason in _UNMODELLED.items():
            if cell.all(kind):
                raise _Unmodelled(reason)
        inputs, outputs = {}, {}
        supplies = [group.name for group in cell.all("pg_pin")]
        for pin in cell.all("pin"):
            direction = pin.get("direction")
            for name in pin.names:
                if direction == "input":
                    inputs[name] = pin
                elif direction == "output" and not pin.get("three_state"):
                    outputs[name] = pin
                elif direction == "inout" and not pin.get("function"):
                    # Libraries from before pg_pin declare power and ground so.
                    supplies.append(name)
                elif direction != "internal":
                    raise _Unmodelled(f"has the pin {name}, which is no plain input or output")
        flip_flop = self._flip_flop(cell, inputs)
        return LibraryCell(
            cell.name,
            self._number(cell, "area", 1.0),
            {name: self._loads(pin) for name, pin in inputs.items()},
            {
                name: self._output(name, pin, list(inputs), flip_flop)
                for name, pin in outputs.items()
            },
            flip_flop,
            any(cell.get(attribute) == "true" for attribute in _NOT_FOR_MAPPING),
            supplies,
            self._leakage(cell),
        )

    def _loads(self, pin: LibertyGroup) -> dict[str, float]:
        load = self._number(self._library, "default_input_pin_cap", 0.0, self._capacitance)
        load = self._number(pin, "capacitance", load, self._capacitance)
        return {
            edge: self._number(pin, f"{edge}_capacitance", load, self._capacitance)
            for edge in EDGES
        }

    def _output(
        self, name: str, pin: LibertyGroup, inputs: list[str], flip_flop: FlipFlop | None
    ) -> Output:
        if not pin.get("function"):
            raise _Unmodelled(f"gives no function for {name}")
        if flip_flop:
            function = self._function(pin, "function", [flip_flop.state, flip_flop.inverse])
            needed = causes = [flip_flop.clock]
        else:
            function = self._function(pin, "function", inputs)
            needed, causes = names_in(function), inputs
        arcs = tuple(arc for arc in self._arcs(pin) if arc.pin in causes)
        for source in needed:
            if all(arc.pin != source for arc in arcs):
                raise _Unmodelled(f"has no cell_rise or cell_fall from {source} to {name}")
        return Output(function, arcs, self._energy_terms(pin, causes))

    def _flip_flop(self, cell: LibertyGroup, inputs: dict[str, LibertyGroup]) -> FlipFlop | None:
        groups = cell.all("ff")
        if not groups:
            return None
        group = groups[0]
        clock = self._function(group, "clocked_on", list(inputs))
        if len(groups) > 1 or not isinstance(clock, str) or group.get("clocked_on_also"):
            raise _Unmodelled("is not one flip-flop on a rising edge")
        state = group.name
        inverse = group.names[1] if len(group.names) > 1 else ""
        next_state = self._function(group, "next_state", [*inputs, state, inverse])
        setups = {
            name: [
                (edge, self._table(table, _SETUP_AXES))
                for timing in inputs[name].all("timing")
                if timing.get("timing_type") == "setup_rising"
                for edge in EDGES
                for table in timing.all(f"{edge}_constraint")
            ]
            for name in names_in(next_state)
            if name in inputs
        }
        clear, preset = (self._function(group, key, list(inputs)) for key in ("clear", "preset"))
        energy = self._energy_terms(inputs[clock], [clock])
        return FlipFlop(state, inverse, clock, next_state, clear, preset, setups, energy)

    def _arcs(self, pin: LibertyGroup) -> list[Arc]:
        arcs = []
        for timing in pin.all("timing"):
            if timing.get("timing_type", "combinational") not in _DELAY_ARCS:
                continue
            for edge, other in (EDGES, EDGES[::-1]):
                senses = {"positive_unate": (edge,), "negative_unate": (other,)}
                causes = senses.get(timing.get("timing_sense"), EDGES)
                slews = [self._table(t, _DELAY_AXES) for t in timing.all(f"{edge}_transition")]
                for table in timing.all(f"cell_{edge}"):
                    delay, slew = self._table(table, _DELAY_AXES), next(iter(slews), None)
                    sources = timing.get("related_pin").split()
                    arcs += [Arc(source, causes, edge, delay, slew) for source in sources]
        return arcs

    def _energy_terms(self, pin: LibertyGroup, causes: Sequence[str]) -> tuple[EnergyTerm, ...]:
        """The arcs from `causes` are averaged. What each supply pin delivers is added."""
        arcs: dict[tuple[str, str], list[EnergyTerm]] = defaultdict(list)
        for group in pin.all("internal_power"):
            sources = group.get("related_pin").split() or causes[:1]
            for edge in EDGES:
                for table in group.all(f"{edge}_power") or group.all("power"):
                    energy = self._table(table, _ENERGY_AXES, is_energy=True)
                    arcs[edge, group.get("related_pg_pin")] += [
                        EnergyTerm(source, energy) for source in sources if source in causes
                    ]
        # A cell can have hundreds of arcs. Those over the same points make one table.
        alike = defaultdict(list)
        for terms in arcs.values():
            for source, (axes, values) in terms:
                alike[source, axes].append([value / len(terms) / len(EDGES) for value in values])
        return tuple(
            EnergyTerm(source, LookupTable(axes, tuple(map(sum, zip(*tables, strict=True)))))
            for (source, axes), tables in alike.items()
        )

    def _leakage(self, cell: LibertyGroup) -> float:
        """The cell's own figure, or else the mean over its states."""
        by_supply = defaultdict(list)
        for group in cell.all("leakage_power"):
            by_supply[group.get("related_pg_pin")].append(group)
        if "cell_leakage_power" in cell.attributes:
            power = sum(self._numbers(cell, "cell_leakage_power"))
        elif by_supply:
            power = 0.0
            for groups in by_supply.values():
                chosen = [group for group in groups if not group.get("when")] or groups
                power += statistics.fmean(sum(self._numbers(group, "value")) for group in chosen)
        else:
            power = self._number(self._library, "default_cell_leakage_power", 0.0)
        if power and "leakage_power_unit" not in self._library.attributes:
            raise InputError(
                f"{self._place(cell)}: the leakage of {cell.name} has no unit. Add a line such as "
                'leakage_power_unit : "1nW"; to the library.'
            )
        return power * self._unit("leakage_power_unit", "1W", _WATTS)

    def _table(
        self, table: LibertyGroup, places: Mapping[str, int], is_energy: bool = False
    ) -> LookupTable:
        kind = "power_lut_template" if is_energy else "lu_table_template"
        if table.name != "scalar" and (kind, table.name) not in self._templates:
            raise InputError(f"{self._place(table)}: there is no {kind} {table.name}. Add it.")
        template, axes = self._templates.get((kind, table.name), table), []
        for number in (1, 2, 3):
            variable, index = template.get(f"variable_{number}"), f"index_{number}"
            if not variable:
                continue
            if variable not in places:
                raise _Unmodelled(f"has a table over {variable}")
            holder = table if index in table.attributes else template
            unit = self._capacitance if "capacitance" in variable else self._time
            points = self._numbers(holder, index, unit)
            if not points or any(a >= b for a, b in itertools.pairwise(points)):
                raise InputError(
                    f"{self._place(holder, index)}: {index} must list rising numbers. Correct it."
                )
            axes.append((places[variable], points))
        values = self._numbers(table, "values", self._energy if is_energy else self._time)
        size = math.prod(len(points) for _, points in axes)
        if len(values) != size:
            raise InputError(
                f"{self._place(table, 'values')}: {table.kind} has {len(values)} values, and its "
                f"indices call for {size}. Correct it."
            )
        return LookupTable(tuple(axes), values)
