"""Runs any netlist in 512 lanes. It knows gates and storage, and nothing of decoding."""

import functools
import operator
from collections.abc import Callable, Iterator

from noisygate.arrays import Words
from noisygate.engines.lanes.sheet import ROW_BYTES, Sheet, broadcast
from noisygate.engines.lanes.vector import Program, Routine, Rows, Value
from noisygate.engines.netlist.fusion import COMMON, Shape
from noisygate.engines.netlist.schedule import (
    LOOK_UP,
    READ,
    STATE,
    WRITE,
    Access,
    GateOrder,
    RunTable,
)

_GATES: dict[str, Callable[..., Value]] = {
    "copy": lambda a: a,
    "not": operator.invert,
    "and": lambda *rows: functools.reduce(operator.and_, rows),
    "and_not": lambda a, b: a & ~b,
    "nor": lambda a, b: ~(a | b),
    "xor": lambda *rows: functools.reduce(operator.xor, rows),
    "mux": lambda select, one, zero: zero ^ (select & (one ^ zero)),
    "mux_not": lambda select, one, zero: zero ^ (select & ~(one ^ zero)),
}
_ACCESSES = (READ, LOOK_UP, WRITE)


class Machine:
    """Write `pins[input]`, `run` a phase, and read `pins[output]`.

    An edge reaches only the lanes set in `pins[CLOCKED]`; for the others, time stands still.
    """

    def __init__(self, schedule: GateOrder, rows: Words | None = None) -> None:
        self.pins = Sheet(schedule.layout, rows)
        self.pins[STATE] = broadcast(schedule.initial)
        self._plans = schedule.plans

    def run(self, phase: str) -> None:
        plan = self._plans[phase]
        _interpreter(plan.shapes).call(self.pins.address, plan.table.ctypes.data)


@functools.lru_cache(maxsize=64)
def _interpreter(shapes: tuple[Shape, ...]) -> Program:
    routine = Routine(2)
    _run_table(routine, shapes, *routine.arguments)
    return routine.finish()


def run_plan(routine: Routine, pins: Value, plan: RunTable, table: Value | None = None) -> None:
    """Make a phase part of a routine, given the address of the pins, and of the table if stored."""
    table = routine.store_table(plan.table) if table is None else table
    if plan.steps:
        _run_steps(routine, plan, pins, table)
    else:
        _run_table(routine, plan.shapes, pins, table)


def _computed(shape: Shape, leaves: Callable[[], Value], common: Iterator[Value]) -> Value:
    if shape == COMMON:
        return next(common)
    if shape:
        return _GATES[shape[0]](*[_computed(operand, leaves, common) for operand in shape[1:]])
    return leaves()


def _run_steps(routine: Routine, plan: RunTable, pins: Value, table: Value) -> None:
    """Each step as code of its own, so that most nets stay in the CPU's registers."""
    rows = routine.rows(pins)
    inner: dict[int, Value] = {}
    for step in plan.steps:
        if step.shape[0] in _ACCESSES:
            entries = plan.table[step.place : step.place + len(Access._fields)]
            words = table + 4 * (step.place + len(entries))
            _use_memory(
                routine, rows, step.shape, list(map(routine.integer, entries.tolist())), words
            )
            continue
        leaves, common = (
            iter([inner[row] if row in inner else rows[row] for row in some])
            for some in (step.leaves, step.common)
        )
        result = _computed(step.shape, leaves.__next__, common)
        if step.is_kept:
            rows[step.target] = result
        else:
            inner[step.target] = result


def _run_table(routine: Routine, shapes: tuple[Shape, ...], pins: Value, table: Value) -> None:
    """Steps come in runs of one shape, so none needs a branch of its own."""
    rows, cursor = routine.rows(pins), routine.cell(table)

    def take() -> Value:
        entry = routine.entry(cursor.value)
        cursor.value += 4
        return entry

    def load_common(shape: Shape) -> list[Value]:
        if shape == COMMON:
            return [rows[take()]]
        return [row for operand in shape[1:] for row in load_common(operand)]

    def run(shape: Shape) -> None:
        if shape[0] in _ACCESSES:
            with routine.repeat(take()):
                entries = [take() for _ in Access._fields]
                _use_memory(routine, rows, shape, entries, cursor.value)
                if shape[0] == LOOK_UP:
                    _, stride, _, words, *_ = entries
                    cursor.value += words * stride
        else:
            common = load_common(shape)
            with routine.repeat(take()):
                target = take()
                rows[target] = _computed(shape, lambda: rows[take()], iter(common))

    def choose(index: Value, first: int, end: int) -> None:
        if end - first == 1:
            run(shapes[first])
        elif end > first:
            middle = (first + end) // 2
            is_below = (index + -middle) >> 63
            with routine.repeat(is_below):
                choose(index, first, middle)
            with routine.repeat(is_below ^ 1):
                choose(index, middle, end)

    with routine.repeat(take()):
        choose(take(), 0, len(shapes))


def _use_memory(
    routine: Routine, rows: Rows, shape: Shape, entries: list[Value], table_words: Value
) -> None:
    """The step with these entries of an `Access`, after which lie the words of a table.

    Lanes with one address share an access, which copies whole rows.
    """
    kind, digits = shape
    stored, stride, first_index, words, bits, address, data, enable = entries
    if kind == LOOK_UP:
        stored = table_words
    address_rows = [rows[address + place * ROW_BYTES] for place in range(digits)]
    every_lane = ~routine.zero
    with routine.each_number(address_rows, rows[enable] if kind == WRITE else every_lane) as found:
        index, lanes = found
        exists = index.is_below(first_index + words) & (index.is_below(first_index) ^ 1)
        word = stored + (index - first_index) * exists * stride
        served = lanes & routine.spread(exists)
        with routine.repeat(bits) as bit:
            row = bit * ROW_BYTES
            if kind == WRITE:
                rows[word + row] = _GATES["mux"](served, rows[data + row], rows[word + row])
            elif kind == READ:
                rows[data + row] = rows[data + row] & ~lanes | rows[word + row] & served
            else:
                level = routine.spread(routine.entry(word + (bit >> 5) * 4) >> (bit & 31))
                rows[data + row] = rows[data + row] & ~lanes | level & served
