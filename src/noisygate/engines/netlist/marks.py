"""Faults as lists of marks, whose cost follows the faults and not the sites.

A mark is one bit of one row in one clock. Rare draws are marks that fall at random. The draws of
a replay are marks that are placed.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np

from noisygate.arrays import Floats, Indices
from noisygate.engines.lanes.sheet import LANES

# With more marks than this to a row, it is quicker to fill every row. Counts depend on it.
_MOST_MARKS_A_ROW = 0.25


class Marks(NamedTuple):
    """Clock t has the marks `bits[ends[t] : ends[t + 1]]`. A bit is `row * LANES + lane`."""

    ends: np.ndarray
    bits: Indices

    @classmethod
    def none(cls, clocks: int) -> "Marks":
        return cls(np.zeros(clocks + 1, np.uint32), np.zeros(0, np.int64))

    @classmethod
    def placed(cls, rows: Indices, at: Indices, clocks: int) -> "Marks":
        """Mark i falls in lane 0 in the clock `at[i]`, of so many `clocks`."""
        order = np.argsort(at, kind="stable")
        ends = np.searchsorted(at[order], np.arange(clocks + 1)).astype(np.uint32)
        return cls(ends, (rows * LANES)[order].astype(np.int64))

    @property
    def clocks(self) -> int:
        return len(self.ends) - 1

    def in_lane(self, lane: int, first: int, end: int) -> list[tuple[int, int, int]]:
        """Its marks in a span of clocks: the clock from `first` on, the row, and how many fell."""
        numbers = np.arange(self.ends[first], self.ends[end])
        numbers = numbers[self.bits[numbers] % LANES == lane]
        clocks = np.searchsorted(self.ends, numbers, side="right") - 1 - first
        marked = Counter(zip(clocks.tolist(), (self.bits[numbers] // LANES).tolist(), strict=True))
        return [(clock, row, times) for (clock, row), times in sorted(marked.items())]


def are_rare(rates: Floats) -> bool:
    """Whether draws at these rates are better made as marks than row by row."""
    return rates.max() < 1 and -np.log1p(-rates).mean() * LANES <= _MOST_MARKS_A_ROW


class RandomMarks:
    """A Poisson number of marks falls on uniformly random bits, which leaves those independent."""

    def __init__(self, rows: Indices, means: Floats) -> None:
        """A bit of `rows[i]` gets `means[i]` marks a clock."""
        self._rows = rows
        # The runs of rows that have one mean.
        self._starts = np.flatnonzero(np.diff(means, prepend=-1.0))
        self._lengths = np.diff(self._starts, append=len(rows))
        self._totals = np.cumsum(means[self._starts] * self._lengths * LANES)
        self.mean = float(self._totals[-1]) if len(rows) else 0.0

    @classmethod
    def setting(cls, rows: Indices, rates: Floats) -> "RandomMarks":
        """Marks that set their bits, each of which is then 1 at its row's rate."""
        return cls(rows, -np.log1p(-rates))

    @classmethod
    def inverting(cls, rows: Indices, rates: Floats) -> "RandomMarks":
        """Marks that invert their bits, so that two cancel. Rates must be below a half."""
        return cls(rows, -np.log1p(-2 * rates) / 2)

    def draw(self, rng: np.random.Generator, clocks: int) -> Marks:
        if not self.mean:
            return Marks.none(clocks)
        ends = np.zeros(clocks + 1, np.uint32)
        ends[1:] = np.cumsum(rng.poisson(self.mean, clocks))
        count = int(ends[-1])
        if len(self._starts) == 1:
            places = rng.integers(len(self._rows) * LANES, size=count)
        else:
            runs = np.searchsorted(self._totals[:-1], rng.random(count) * self.mean, side="right")
            places = self._starts[runs] * LANES + rng.integers(self._lengths[runs] * LANES)
        lane_bits = LANES.bit_length() - 1
        return Marks(ends, self._rows[places >> lane_bits] << lane_bits | places & LANES - 1)
