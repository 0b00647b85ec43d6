"""Lowers traced gates to lanes. A pass runs one circuit on each node of a table.

LLVM takes more than linear time on a long circuit, so the largest passes of a routine are not
compiled but looked up, gate by gate, in a table.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from noisygate.arrays import Indices
from noisygate.circuit.graph import FALSE, TRUE, Bit, Graph, cone
from noisygate.engines.lanes.mapping import on_rows
from noisygate.engines.lanes.sheet import ROW_BYTES, Layout
from noisygate.engines.lanes.vector import Routine, Rows, Value

# About three seconds of compiling. A pass of `_SLOW_SIZE` gates takes twice as long for each.
_MOST_COMPILED_GATES, _SLOW_SIZE = 12_000, 500
_LEAST_SHARE = 0.08
_ONE_NODE = np.zeros((1, 0), np.int64)


class Row(NamedTuple):
    """In a region: row `offset`, plus the node's entry in a `column` of the table if any."""

    region: str
    column: int | None
    offset: int


class Pass:
    """All reads see the rows as they were before the node ran.

    With `only_if`, the pass runs only if that region's first row has a lane set (`True`), or only
    if it has none (`False`).
    """

    def __init__(self, table: Indices = _ONE_NODE, only_if: tuple[str, bool] | None = None) -> None:
        self.table, self.only_if = table, only_if
        self.writes: dict[Row, Bit] = {}
        self.gathers: dict[Row, Bit] = {}
        self._graph = Graph()

    def column(self, entries: Indices) -> int:
        """The table's column that has these rows, one for each node. It is added if need be."""
        for column, present in enumerate(self.table.T):
            if np.array_equal(present, entries):
                return column
        self.table = np.c_[self.table, entries]
        return self.table.shape[1] - 1

    def read(self, region: str, column: int | None = None, offset: int = 0) -> Bit:
        return self._graph.input(region, column, offset)

    def write(self, bit: Bit, region: str, column: int | None = None, offset: int = 0) -> None:
        self.writes[Row(region, column, offset)] = bit

    def gather(self, bit: Bit, region: str, offset: int = 0) -> None:
        """OR every node's bit into one row."""
        self.gathers[Row(region, None, offset)] = bit

    def bits(self) -> list[Bit]:
        return cone([*self.writes.values(), *self.gathers.values()])

    @property
    def is_always_compiled(self) -> bool:
        return False

    @property
    def scratch_rows(self) -> int:
        """Those that its compiled form needs."""
        return 0

    def compile(self, routine: Routine, regions: Mapping[str, Rows]) -> None:
        shared = shared_rows(regions, self.bits())
        totals = {row: routine.cell(regions[row.region][row.offset]) for row in self.gathers}
        with routine.each_record(self.table) as entries:
            for row, gathered in self.compile_node(routine, regions, entries, shared, {}).items():
                totals[row].value |= gathered
        for row, total in totals.items():
            regions[row.region][row.offset] = total.value

    def compile_node(
        self,
        routine: Routine,
        regions: Mapping[str, Rows],
        entries: Sequence[Value],
        given: Mapping[Row, Value],
        known: Mapping[Bit, Callable[[], Value]],
    ) -> dict[Row, Value]:
        """Does one node's writes, and returns what it gathers. `known` is as in `on_rows`."""
        outputs = [*self.gathers.values(), *self.writes.values()]
        value = on_rows(routine, outputs, reader(regions, entries, given), known)
        gathered = {row: value(bit) for row, bit in self.gathers.items()}
        inputs = {Row(*bit.name): bit for bit in cone(outputs, known) if bit.gate == "input"}
        for row, bit in self.writes.items():
            if row in inputs:
                # A later output may need the old row.
                value(inputs[row])
            regions[row.region][index_of(row, entries)] = value(bit)
        return gathered


def index_of(row: Row, entries: Sequence[Value]) -> Value | int:
    """Where the row lies in its region, for the node with these entries in the table."""
    return row.offset if row.column is None else entries[row.column] + row.offset * ROW_BYTES


def shared_rows(regions: Mapping[str, Rows], bits: Sequence[Bit]) -> dict[Row, Value]:
    """Loads the rows that all nodes read. LLVM cannot know that no store changes them."""
    rows = [Row(*bit.name) for bit in bits if bit.gate == "input"]
    return {
        row: regions[row.region][row.offset]
        for row in rows
        if row.column is None and row.region in regions
    }


def reader(
    regions: Mapping[str, Rows], entries: Sequence[Value], given: Mapping[Row, Value]
) -> Callable[..., Value]:
    """Gives one node's inputs by their names."""

    def read(*name: Any) -> Value:
        row = Row(*name)
        return given[row] if row in given else regions[row.region][index_of(row, entries)]

    return read


class Lowering:
    """Writes passes into a routine, whose first arguments are the addresses of these sheets.

    The last sheet needs a region `scratch`, of `scratch_rows` rows.
    """

    def __init__(self, passes: Sequence[Pass]) -> None:
        self._passes = [each for each in passes if each.writes or each.gathers]
        self._compiled = {each for each in self._passes if each.is_always_compiled}
        sizes = {each: len(each.bits()) for each in self._passes if each not in self._compiled}
        budget = _MOST_COMPILED_GATES
        work = {each: size * len(each.table) for each, size in sizes.items()}
        cost = {each: size + size**2 // _SLOW_SIZE for each, size in sizes.items()}
        # Where far from all fit, a pass that does little of the work is not worth the wait.
        least_work = sum(work.values()) * _LEAST_SHARE * (sum(cost.values()) > 4 * budget)
        for each in sorted(sizes, key=lambda each: -len(each.table)):
            if cost[each] <= budget and work[each] >= least_work:
                self._compiled.add(each)
                budget -= cost[each]
        looked_up = [each for each in sizes if each not in self._compiled]
        needs = [2 + sizes[each] + 2 * len(each.gathers) for each in looked_up]
        needs += [each.scratch_rows for each in self._compiled]
        self.scratch_rows = max(needs, default=0)

    def write(self, routine: Routine, layouts: Sequence[Layout]) -> None:
        self._routine, self._layouts = routine, layouts
        self._regions: dict[str, Rows] = {}
        for address, layout in zip(routine.arguments, layouts, strict=False):
            self._regions |= routine.regions(address, layout)
        waiting: list[Pass] = []
        for each in self._passes:
            if each in self._compiled:
                self._look_up(waiting)
                waiting = []
                with routine.repeat(self._runs(each.only_if)):
                    each.compile(routine, self._regions)
            elif waiting and waiting[0].only_if != each.only_if:
                self._look_up(waiting)
                waiting = [each]
            else:
                waiting.append(each)
        self._look_up(waiting)

    def _runs(self, only_if: tuple[str, bool] | None) -> Value | int:
        if only_if is None:
            return 1
        return self._routine.any_lane(self._regions[only_if[0]][0]) ^ int(not only_if[1])

    def _look_up(self, passes: Sequence[Pass]) -> None:
        """For each node: copy its rows in, run the gates on scratch rows, copy the results out."""
        if not passes:
            return
        routine, scratch = self._routine, self._regions["scratch"]
        sheets = [routine.rows(address) for address in routine.arguments[: len(self._layouts)]]
        entries = [entry for each in passes for entry in _listing(each, self._layouts)]
        cursor = routine.cell(routine.store_table(np.concatenate(entries)))

        def take() -> Value:
            entry = routine.entry(cursor.value)
            cursor.value += 4
            return entry

        scratch[0], scratch[1] = routine.zero, ~routine.zero
        with routine.repeat(self._runs(passes[0].only_if)), routine.repeat(len(passes)):
            nodes, record_bytes = take(), take()
            records = cursor.value
            program = records + nodes * record_bytes
            with routine.repeat(nodes) as node:
                record, cursor.value = records + node * record_bytes, program
                for sheet in sheets:
                    with routine.repeat(take()):
                        slot = take()
                        scratch[slot] = sheet[take() + routine.entry(record + take())]
                with routine.repeat(take()):
                    slot, a, b, both, differ = take(), *(scratch[take()] for _ in range(4))
                    scratch[slot] = (a & b & both) | ((a ^ b) & differ)
                for sheet in sheets:
                    with routine.repeat(take()):
                        slot = take()
                        sheet[take() + routine.entry(record + take())] = scratch[slot]


# The scratch rows that say what a gate gives where both inputs are 1, and where they differ.
_ZERO, _ONE = 0, ROW_BYTES
_MASKS = {"&": (_ONE, _ZERO), "|": (_ONE, _ONE), "^": (_ZERO, _ONE), "~": (_ZERO, _ONE)}


def _listing(each: Pass, layouts: Sequence[Layout]) -> list[Indices]:
    """The table that `_look_up` walks. Rows are given as offsets in bytes."""
    writes = each.writes | {row: each.read(*row) | bit for row, bit in each.gathers.items()}
    bits = cone(writes.values())
    slots = {bit: at * ROW_BYTES for at, bit in enumerate([FALSE, TRUE, *bits])}
    # A last column of zeros serves the rows that name none.
    table = np.c_[each.table, np.zeros(len(each.table), np.int64)] * ROW_BYTES

    def copies(rows: Mapping[Row, Bit]) -> list[list[list[int]]]:
        return [
            [
                [
                    slots[bit],
                    (layout.start(row.region) + row.offset) * ROW_BYTES,
                    4 * (each.table.shape[1] if row.column is None else row.column),
                ]
                for row, bit in rows.items()
                if row.region in layout.regions
            ]
            for layout in layouts
        ]

    gates = [
        [slots[bit], slots[bit.operands[0]], slots[(*bit.operands, TRUE)[1]], *_MASKS[bit.gate]]
        for bit in bits
        if bit.operands
    ]
    reads = {Row(*bit.name): bit for bit in bits if bit.gate == "input"}
    runs = [*copies(reads), gates, *copies(writes)]
    program = [np.append(len(run), np.array(run, np.int64)) for run in runs]
    return [np.array([len(table), 4 * table.shape[1]]), table.ravel(), *program]
