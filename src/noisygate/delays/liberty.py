"""Reads the cells of a Liberty file: their functions, loads and tables, in ns and pF."""

import bisect
import hashlib
import itertools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from noisygate import textfile
from noisygate.delays.liberty_syntax import (
    Function,
    LibertyGroup,
    names_in,
    parse_function,
    parse_groups,
)
from noisygate.errors import InputError
from noisygate.progress import working

EDGES = ("rise", "fall")
_NANOSECONDS = {"ps": 1e-3, "ns": 1.0, "us": 1e3}
_PICOFARADS = {"ff": 1e-3, "pf": 1.0, "nf": 1e3}
# What each axis of a table stands for: the place of its argument in a look-up.
_DELAY_AXES = {"input_net_transition": 0, "total_output_net_capacitance": 1}
_SETUP_AXES = {"constrained_pin_transition": 0, "related_pin_transition": 1}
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


class Output(NamedTuple):
    function: Function
    arcs: tuple[Arc, ...]


class FlipFlop(NamedTuple):
    """Its outputs are functions of `state` and `inverse`. `setups` is by pin and edge."""

    state: str
    inverse: str
    clock: str
    next_state: Function
    clear: Function
    preset: Function
    setups: Mapping[str, Sequence[tuple[str, LookupTable]]]


@dataclass(frozen=True, eq=False)
class LibraryCell:
    """`loads` has each input's capacitance on each edge. A cell with a `problem` has no logic."""

    name: str
    area: float = 0.0
    loads: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    outputs: Mapping[str, Output] = field(default_factory=dict)
    flip_flop: FlipFlop | None = None
    is_avoided: bool = False
    supplies: Sequence[str] = ()
    problem: str = ""


@dataclass(frozen=True)
class CellLibrary:
    name: str = field(compare=False)
    digest: str
    cells: Mapping[str, LibraryCell] = field(compare=False, repr=False)


class _Unmodelled(Exception):
    """A cell is well formed, but cannot be run. That matters only if a design uses it."""


def parse_library(content: bytes, path: str) -> CellLibrary:
    with working(f"reading {path}"):
        text = textfile.decode(content, path).replace("\r\n", "\n")
        libraries = parse_groups(text, path).all("library")
        if len(libraries) != 1:
            raise InputError(
                f"{path} holds {len(libraries) or 'no'} library groups. "
                "Give a Liberty file with one, or --library unit."
            )
        cells = _LibraryReader(libraries[0], path).cells()
    return CellLibrary(path, hashlib.sha256(text.encode()).hexdigest()[:16], cells)


class _LibraryReader:
    def __init__(self, library: LibertyGroup, path: str) -> None:
        self._library, self._path = library, path
        # A file that names no model is read by its tables.
        if (model := library.get("delay_model", "table_lookup")) != "table_lookup":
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
        self._templates = {group.name: group for group in library.all("lu_table_template")}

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

    def _place(self, group: LibertyGroup, attribute: str = "") -> str:
        return f"{self._path}, line {group.attributes.get(attribute, ([], group.line))[1]}"

    def _unit(self, attribute: str, default: str, units: dict[str, float]) -> float:
        text = self._library.get(attribute, default)
        found = re.fullmatch(r"(\d+\.?\d*)\s*([a-z]+)", text.lower())
        if not found or found[2] not in units or not float(found[1]):
            raise InputError(
                f"{self._place(self._library, attribute)}: {attribute} {text!r} is not known. "
                f"Use {', '.join(units)}."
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
        pins = {name: pin for pin in cell.all("pin") for name in pin.names}
        sides: dict[str, dict[str, LibertyGroup]] = {"input": {}, "output": {}, "internal": {}}
        for name, pin in pins.items():
            if pin.get("direction") not in sides or pin.get("three_state"):
                raise _Unmodelled(f"has the pin {name}, which is no plain input or output")
            sides[pin.get("direction")][name] = pin
        loads = {name: self._loads(pin) for name, pin in sides["input"].items()}
        flip_flop = self._flip_flop(cell, sides["input"])
        known = [flip_flop.state, flip_flop.inverse] if flip_flop else list(loads)
        outputs = {}
        for name, pin in sides["output"].items():
            if not pin.get("function"):
                raise _Unmodelled(f"gives no function for {name}")
            function, arcs = self._function(pin, "function", known), self._arcs(pin)
            for source in [flip_flop.clock] if flip_flop else names_in(function):
                if all(arc.pin != source for arc in arcs):
                    raise _Unmodelled(f"has no cell_rise or cell_fall from {source} to {name}")
            outputs[name] = Output(function, tuple(arc for arc in arcs if arc.pin in loads))
        special = ("dont_use", "pad_cell", "is_level_shifter", "is_isolation_cell", "always_on")
        return LibraryCell(
            cell.name,
            self._number(cell, "area", 1.0),
            loads,
            outputs,
            flip_flop,
            any(cell.get(attribute) == "true" for attribute in special),
            [group.name for group in cell.all("pg_pin")],
        )

    def _loads(self, pin: LibertyGroup) -> dict[str, float]:
        load = self._number(self._library, "default_input_pin_cap", 0.0, self._capacitance)
        load = self._number(pin, "capacitance", load, self._capacitance)
        return {
            edge: self._number(pin, f"{edge}_capacitance", load, self._capacitance)
            for edge in EDGES
        }

    def _flip_flop(self, cell: LibertyGroup, inputs: dict[str, LibertyGroup]) -> FlipFlop | None:
        if not (groups := cell.all("ff")):
            return None
        group = groups[0]
        clock = self._function(group, "clocked_on", list(inputs))
        if len(groups) > 1 or not isinstance(clock, str) or group.get("clocked_on_also"):
            raise _Unmodelled("is not one flip-flop on a rising edge")
        state, inverse, *_ = *group.names, "", ""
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
        return FlipFlop(state, inverse, clock, next_state, clear, preset, setups)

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

    def _table(self, table: LibertyGroup, places: dict[str, int]) -> LookupTable:
        if table.name != "scalar" and table.name not in self._templates:
            raise InputError(
                f"{self._place(table)}: there is no lu_table_template {table.name}. Add it."
            )
        template, axes = self._templates.get(table.name, table), []
        for number in (1, 2, 3):
            if variable := template.get(f"variable_{number}"):
                if variable not in places:
                    raise _Unmodelled(f"has a table over {variable}")
                index = f"index_{number}"
                holder = table if index in table.attributes else template
                unit = self._capacitance if "capacitance" in variable else self._time
                points = self._numbers(holder, index, unit)
                if not points or any(a >= b for a, b in itertools.pairwise(points)):
                    raise InputError(
                        f"{self._place(holder, index)}: {index} must list rising numbers. "
                        "Correct it."
                    )
                axes.append((places[variable], points))
        values = self._numbers(table, "values", self._time)
        if len(values) != (size := math.prod(len(points) for _, points in axes)):
            raise InputError(
                f"{self._place(table, 'values')}: {table.kind} has {len(values)} values, and its "
                f"indices call for {size}. Correct it."
            )
        return LookupTable(tuple(axes), values)
