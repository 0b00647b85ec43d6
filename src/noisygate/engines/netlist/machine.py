"""Runs any netlist in 512 lanes. It knows gates and storage, and nothing of decoding."""

import functools
import operator
from collections.abc import Callable, Iterator

from noisygate.arrays import Words
from noisygate.engines.lanes.sheet import ROW_BYTES, Sheet, broadcast
from noisygate.engines.lanes.vector import LoopValue, Program, Routine, Rows, Value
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


class Machine:
    """Write `pins[input]`, `run` a phase, and read `pins[output]`.

    An edge reaches only the lanes set in `pins[CLOCKED]`; for the others, time stands still.
    """

    def __init__(self, schedule: GateOrder, rows: Words | None = None) -> None:
        self.pins = Sheet(schedule.layout, rows)
        self.pins[STATE] = broadcast(schedule.initial)
        self._plans = schedule.plans

    def run(self, phase: str) -> None:
        shapes, table, _ = self._plans[phase]
        _interpreter(shapes).call(self.pins.address, table.ctypes.data)


@functools.lru_cache(maxsize=64)
def _interpreter(shapes: tuple[Shape, ...]) -> Program:
    routine = Routine(2)
    _run_table(routine, shapes, *routine.arguments)
    return routine.finish()


def run_plan(routine: Routine, pins: Value, plan: RunTable, table: Value | None = None) -> None:
    """Make a phase part of a routine, given the address of the pins, and of the table if stored."""
    table = routine.store_table(plan.table) if table is None else table
    _run_table(routine, plan.shapes, pins, table)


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

    def compute(shape: Shape, common: Iterator[Value]) -> Value:
        if shape == COMMON:
            return next(common)
        if shape:
            return _GATES[shape[0]](*[compute(operand, common) for operand in shape[1:]])
        return rows[take()]

    def choose(index: Value, first: int, end: int) -> None:
        if end - first == 1 and shapes[first][0] in (READ, LOOK_UP, WRITE):
            with routine.repeat(take()):
                _use_memory(routine, rows, cursor, *shapes[first])
        elif end - first == 1:
            common = load_common(shapes[first])
            with routine.repeat(take()):
                target = take()
                rows[target] = compute(shapes[first], iter(common))
        elif end > first:
            middle = (first + end) // 2
            is_below = (index + -middle) >> 63
            with routine.repeat(is_below):
                choose(index, first, middle)
            with routine.repeat(is_below ^ 1):
                choose(index, middle, end)

    with routine.repeat(take()):
        choose(take(), 0, len(shapes))


def _use_memory(routine: Routine, rows: Rows, cursor: LoopValue, kind: str, digits: int) -> None:
    """The step at the cursor. Lanes with one address share an access, which copies whole rows."""
    entries = (routine.entry(cursor.value + 4 * place) for place in range(len(Access._fields)))
    stored, stride, first_index, words, bits, address, data, enable = entries
    cursor.value += 4 * len(Access._fields)
    if kind == LOOK_UP:
        stored = cursor.value
        cursor.value += words * stride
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
