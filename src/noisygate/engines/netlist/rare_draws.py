"""Draws for thousands of sites at a low rate, at a cost that follows the faults and not the sites.

As in `lanes.noise`, a Poisson number of marks falls on uniformly random bits. Here the rows stay
at zero between clocks, and a gate reads its own row only in a clock in which that has a mark. In
the others it reads one shared row of zeros, so the draws take no room in the CPU's cache.
"""

import itertools
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from noisygate.arrays import Floats
from noisygate.designs.injection import DRAW
from noisygate.engines.lanes.noise import poisson_tail
from noisygate.engines.lanes.sheet import LANES, ROW_BYTES, ROW_WORDS, pack
from noisygate.engines.lanes.vector import Routine, Value
from noisygate.engines.netlist.schedule import ZERO, GateOrder, RunTable

# The region of the ports that holds fair random bits: 64 for each count of marks, and each mark.
FAIR_BITS = "design's fair bits"
# The counts of a seed depend on both. Beyond either, it is as quick to fill every row.
_LEAST_SITES = 2048
_MOST_MARKS_A_ROW = 0.25
# A mark's row comes from 40 random bits, which leaves room to multiply them by the rows.
_ROW_BITS = 40


class DrawRange(NamedTuple):
    """Draws in a row that have one rate."""

    first: int
    rows: int
    mean_marks: float


def rare_runs(rates: Floats) -> tuple[DrawRange, ...]:
    """The runs of these draws, or none if they are not many and rare."""
    runs, first = [], 0
    if len(rates) >= _LEAST_SITES and rates.max() * LANES <= _MOST_MARKS_A_ROW:
        for rate, same in itertools.groupby(rates.tolist()):
            rows = len(list(same))
            runs.append(DrawRange(first, rows, -math.log1p(-rate) * LANES * rows))
            first += rows
    return tuple(runs)


def fair_rows(runs: tuple[DrawRange, ...]) -> int:
    return -(-sum(1 + len(poisson_tail(run.mean_marks)) for run in runs) // ROW_WORDS)


def lane_masks() -> np.ndarray:
    """Rows whose AND picks one lane: one for each bit of a word, then one for each word."""
    lanes = np.arange(LANES)
    return pack(
        np.vstack(
            [lanes % 64 == np.arange(64)[:, None], lanes // 64 == np.arange(ROW_WORDS)[:, None]]
        )
    )


class RareDraws:
    """Part of a routine. `table` is the address of the plan's table, which it changes."""

    def __init__(
        self,
        routine: Routine,
        runs: tuple[DrawRange, ...],
        schedule: GateOrder,
        plan: RunTable,
        pins: Value,
    ) -> None:
        self._routine, self._runs, self._pins = routine, runs, pins
        self._first = schedule.layout.start(DRAW)
        self._zero = schedule.layout.start(ZERO) * ROW_BYTES
        # A draw that is not read in exactly one place keeps its row, and patches a spare entry.
        table = np.append(plan.table.astype(np.int64), 0)
        draws = table[plan.reads] // ROW_BYTES - self._first
        count = schedule.layout.size(DRAW)
        is_draw = (draws >= 0) & (draws < count)
        places, draws = plan.reads[is_draw], draws[is_draw]
        is_single = np.bincount(draws, minlength=count)[draws] == 1
        readers = np.full(count, len(plan.table))
        readers[draws[is_single]] = places[is_single]
        table[readers] = self._zero
        self.table, self._readers = routine.store_table(table), routine.store_table(4 * readers)

    @contextmanager
    def marked(self, fair: Value, masks: Value) -> Iterator[None]:
        """Around the clock. The addresses are of the fair bits and of the `lane_masks`."""
        routine = self._routine
        rows, mask = routine.rows(self._pins), routine.rows(masks)
        drawn = []
        for run in self._runs:
            tail = poisson_tail(run.mean_marks)
            drawn.append((run, self._poisson(tail, fair), fair + 8))
            fair += 8 * (1 + len(tail))
        for run, marks, bits in drawn:
            with self._each_mark(run, marks, bits) as (row, reader, lane):
                word = (lane >> 6) + 64
                rows[row] |= mask[(lane & 63) * ROW_BYTES] & mask[word * ROW_BYTES]
                routine.set_entry(reader, row)
        yield
        for run, marks, bits in drawn:
            with self._each_mark(run, marks, bits) as (row, reader, _):
                rows[row] = routine.zero
                routine.set_entry(reader, routine.integer(self._zero))

    def _long(self, address: Value) -> Value:
        return self._routine.entry(address) | self._routine.entry(address + 4) << 32

    def _poisson(self, tail: Floats, fair: Value) -> Value:
        """How many entries of the falling tail lie above a uniform number, by bisection."""
        steps = len(tail).bit_length()
        bounds = np.zeros(2**steps, np.uint64)
        # In 62 bits, so that a difference shows its sign.
        bounds[: len(tail)] = tail / 4
        table = self._routine.store_table(
            np.stack([bounds & 2**32 - 1, bounds >> 32], axis=1).astype(np.int64)
        )
        uniform, marks = self._long(fair) >> 2, self._routine.integer(0)
        for step in (2**power for power in reversed(range(steps))):
            bound = self._long(table + (marks + (step - 1)) * 8)
            marks += ((uniform + bound * -1) >> 63) * step
        return marks

    @contextmanager
    def _each_mark(self, run: DrawRange, marks: Value, bits: Value) -> Iterator[tuple[Value, ...]]:
        """Its row, the address of the entry that reads the row, and its lane."""
        with self._routine.repeat(marks) as mark:
            random = self._long(bits + mark * 8)
            draw = ((random >> 64 - _ROW_BITS) * run.rows >> _ROW_BITS) + run.first
            reader = self.table + self._routine.entry(self._readers + draw * 4)
            yield (draw + self._first) * ROW_BYTES, reader, random & LANES - 1
