"""Plans random bits at any rate, exactly, at a cost that suits the rate.

A rate is split in two. Its leading binary digits come from folding fair random rows with AND and
OR. The remainder comes from dropping a Poisson number of marks on uniformly random bits, which
sets each bit independently, so a small rate costs only as much as the bits that it sets.
"""

import functools
import math
from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from noisygate.arrays import Floats, Indices, Words
from noisygate.engines.lanes.sheet import LANES, ROW_WORDS
from noisygate.engines.lanes.vector import Program, Routine, Value

GENERATOR_ROWS = 4
# A block has at most 2^16 bits, so that 16 random bits place a mark, with no rounding.
_BLOCK_ROWS = 2**16 // LANES
# The cost of folding in one more row, counted in marks. The counts of a seed depend on it.
_FOLD_COST = 3.0
_DEEPEST_FOLD = 12
FAIR = (1, 1)
# A run of this many rows at one rate is worth a routine of its own.
_LONG_RUN = 16


class NoisePlan(NamedTuple):
    """`blocks` has a line for each run of rows; the kernel reads it by the `Block` columns."""

    blocks: Indices
    tails: Floats


class Block(NamedTuple):
    first_row: int
    rows: int
    numerator: int
    depth: int
    # Where in `tails` the number of marks has P(marks > 0), P(marks > 1), …, times 2^64.
    tail_start: int
    tail_length: int
    # The address of the routine that folds its rows. With 0 the rows stay, and marks invert bits.
    fold: int


def plan_noise(regions: list[tuple[int, Floats]], inverted: Container[int] = ()) -> NoisePlan:
    """The plan for regions given as (first row, the rate of each row).

    Those whose first row is in `inverted` keep their bits, and have each inverted at its rate.
    """
    blocks, tails, tail_start = [], [np.zeros(0)], 0
    for region_start, rates in regions:
        run_starts = np.flatnonzero(np.diff(rates, prepend=-1.0)).tolist()
        for row, run_end in zip(run_starts, [*run_starts[1:], len(rates)], strict=False):
            numerator, depth, marks_per_row = _split(float(rates[row]))
            digits = (numerator, depth) if run_end - row >= _LONG_RUN else None
            fold = 0
            if region_start in inverted:
                # Two marks on one bit cancel, so it takes a few more.
                marks_per_row = -LANES * math.log1p(-2 * rates[row]) / 2
            else:
                fold = fold_program(digits).address
            while row < run_end:
                rows = run_end - row
                if marks_per_row:
                    rows = min(_BLOCK_ROWS, 1 << rows.bit_length() - 1)
                tails.append(poisson_tail(marks_per_row * rows))
                tail = (tail_start, len(tails[-1]))
                blocks.append(Block(region_start + row, rows, numerator, depth, *tail, fold))
                row, tail_start = row + rows, tail_start + len(tails[-1])
    table = np.array(blocks, np.int64).reshape(-1, len(Block._fields))
    return NoisePlan(table, np.concatenate(tails))


def _split(rate: float) -> tuple[int, int, float]:
    """The cheapest (numerator, depth, marks per row) that together give the rate."""
    if rate == 1:
        return 1, 0, 0.0
    choices = []
    for depth in range(_DEEPEST_FOLD + 1):
        numerator = math.floor(rate * 2**depth)
        folded = numerator / 2**depth
        choices.append((numerator, depth, -LANES * math.log1p(-(rate - folded) / (1 - folded))))
    return min(choices, key=lambda choice: _FOLD_COST * choice[1] + choice[2])


@functools.lru_cache(maxsize=64)
def poisson_tail(mean: float) -> Floats:
    """By ratios from the mode, since products and sums round alike on every CPU."""
    if mean == 0:
        return np.zeros(0)
    mode, last = int(mean), int(mean + 12 * math.sqrt(mean) + 20)
    below = np.cumprod(np.arange(mode, 0, -1) / mean)[::-1]
    above = np.cumprod(mean / np.arange(mode + 1, last + 1))
    at_least = np.cumsum(np.concatenate([below, [1.0], above])[::-1])[::-1]
    tail = at_least[1:] / at_least[0] * 2.0**64
    return np.asarray(tail[tail >= 1])


def seeded_generator(seed: np.random.SeedSequence) -> Words:
    """The state of eight SFC64 generators, one to each word of a row."""
    states = [np.random.SFC64(child).state["state"]["state"] for child in seed.spawn(ROW_WORDS)]
    return np.array(states, np.uint64).T


@contextmanager
def fair_rows(routine: Routine) -> Iterator[Callable[[], Value]]:
    """Gives a source of fair random rows, from the generator at the routine's first argument."""
    generator = routine.rows(routine.arguments[0])
    a, b, c, counter = (routine.cell(generator[index]) for index in range(GENERATOR_ROWS))

    def fair_row() -> Value:
        result = a.value + b.value + counter.value
        counter.value += 1
        a.value = b.value ^ (b.value >> 11)
        b.value = c.value + (c.value << 3)
        c.value = ((c.value << 24) | (c.value >> 40)) + result
        return result

    yield fair_row
    for index, cell in enumerate((a, b, c, counter)):
        generator[index] = cell.value


@functools.cache
def fold_program(digits: tuple[int, int] | None) -> Program:
    """fold(generator, out, rows, numerator, depth): bits that are 1 at numerator / 2^depth.

    With `digits`, the last two are compiled in, which gives the same bits sooner.
    """
    routine = Routine(5)
    _, out_address, rows, numerator, depth = routine.arguments
    out = routine.rows(out_address)
    with fair_rows(routine) as fair_row, routine.each_row(rows) as row:
        if digits is None:
            bits = routine.cell(routine.spread(numerator >> depth))
            with routine.repeat(depth) as turn:
                digit, fair = routine.spread(numerator >> turn), fair_row()
                bits.value = (bits.value & fair) | (digit & (bits.value | fair))
            out[row] = bits.value
        else:
            folded = ~routine.zero if digits[0] >> digits[1] else routine.zero
            for place in range(digits[1]):
                folded = folded | fair_row() if digits[0] >> place & 1 else folded & fair_row()
            out[row] = folded
    return routine.finish()
