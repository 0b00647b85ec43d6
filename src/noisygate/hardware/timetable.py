"""The clock in which a layered decoder reads each circulant, and the one in which it writes it.

The order of the work depends on the matrix alone, so every hazard is known in advance, and the
stalls that avoid it are part of the timetable. Importing this does not import Amaranth.
"""

import functools
import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from noisygate.arrays import Indices
from noisygate.codes.code import Circulant, Code

# The stages of a read, in clocks after it was issued.
FETCH_MESSAGE, FETCH_TOTAL, SUBTRACT, GATHER = 0, 1, 2, 3
# Those of a write. A block of LLRs joins them at ADD. The syndrome test follows the last write.
FETCH_REST, REPLY, ADD, SHIFT, WRITE_TOTAL, TEST = 1, 2, 3, 4, 5, 6
# Testing all checks in one clock needs more wires than an FPGA has in one place.
_MOST_TEST_CLOCKS = 8


class Slot(NamedTuple):
    """One circulant's turn in an iteration. Slots are numbered in the order of their reads."""

    circulant: Circulant
    read_clock: int
    write_clock: int


@dataclass(frozen=True, eq=False)
class Timetable:
    """One iteration. A layer is a block row, and each of its `z` checks has a lane.

    Attributes:
        blocks: The variables of each block column.
    """

    code: Code
    z: int
    blocks: list[range]
    slots: list[Slot]

    @property
    def last_write_clock(self) -> int:
        return max(slot.write_clock for slot in self.slots)

    @property
    def tested_lanes(self) -> int:
        """The checks of each layer that the syndrome test takes in one clock."""
        return math.ceil(self.z / _MOST_TEST_CLOCKS)

    @property
    def test_clocks(self) -> int:
        return math.ceil(self.z / self.tested_lanes)

    @property
    def verdict(self) -> int:
        """The stage of the last write at which the syndrome test has its result."""
        return TEST + self.test_clocks

    @property
    def clocks(self) -> int:
        """Of an iteration: the one that starts it, and all up to the verdict."""
        return 1 + self.last_write_clock + self.verdict + 1

    @property
    def clocks_after_load(self) -> int:
        """From the clock that takes a frame's last block to its first iteration, or its result."""
        return self.verdict - ADD + 1

    @functools.cached_property
    def layers(self) -> list[list[Slot]]:
        by_row = itertools.groupby(self.slots, lambda slot: slot.circulant.block_row)
        return [list(layer) for _, layer in by_row]

    @functools.cached_property
    def first_slots(self) -> dict[int, int]:
        """For each block column that has any, the first slot that reads it."""
        numbered = reversed(list(enumerate(self.slots)))
        return {slot.circulant.block_column: number for number, slot in numbered}

    def resting_shift(self, column: int) -> int:
        """How far a block of totals is rotated between iterations: as its first reader needs."""
        if column not in self.first_slots:
            return 0
        return self.slots[self.first_slots[column]].circulant.shift

    def rotations(self) -> list[int]:
        """For each slot, what turns its totals into the order that their next reader needs."""
        wanted = [self.resting_shift(column) for column in range(len(self.blocks))]
        rotations = []
        for slot in reversed(self.slots):
            _, column, shift, _ = slot.circulant
            rotations.append((wanted[column] - shift) % self.z)
            wanted[column] = shift
        return rotations[::-1]

    @functools.cached_property
    def edges(self) -> Indices:
        """The edge of each slot and lane, or -1 where a narrow block has no variable."""
        code, lanes = self.code, np.arange(self.z)
        rows, columns, shifts, widths = np.array([slot.circulant for slot in self.slots]).T
        starts = np.array([block.start for block in self.blocks])[columns]
        places = (lanes + shifts[:, None]) % self.z
        ones = (rows[:, None] * self.z + lanes) * code.n + starts[:, None] + places
        found = np.searchsorted(code.edge_check * code.n + code.edge_variable, ones)
        return np.where(places < widths[:, None], found, -1)

    @property
    def has_gaps(self) -> bool:
        """Whether a lane has no edge in some slot."""
        return any(len(block) < self.z for block in self.blocks)

    @property
    def queue_bits(self) -> int:
        """The low bits of a slot's number that tell apart all rests that wait at one time."""
        for bits in itertools.count(1):
            sharing = zip(self.slots, self.slots[2**bits :], strict=False)
            if all(new.read_clock + GATHER > old.write_clock + FETCH_REST for old, new in sharing):
                break
        return bits


@functools.lru_cache(maxsize=16)
def timetable(code: Code, circulant_size: int, is_order_free: bool) -> Timetable:
    """With `is_order_free`, a layer first reads the blocks that the layers before it left alone.

    Equal codes may differ in `circulant_size`, where one is a standard's and the other a file's.
    """
    z, starts, circulants = _lifting(code, circulant_size)
    layers = [list(row) for _, row in itertools.groupby(circulants, lambda c: c.block_row)]
    # The first clock in which a read of each block column finds its latest totals.
    readable = [0] * len(starts)
    slots: list[Slot] = []
    last_read = last_write = -1
    for layer, next_uses in zip(layers, _next_uses(layers), strict=True):
        if is_order_free:
            layer.sort(key=lambda c: (max(readable[c.block_column], last_read + 1), next_uses[c]))
        reads = {}
        for circulant in layer:
            last_read = reads[circulant] = max(last_read + 1, readable[circulant.block_column])
        # The last read replaces the summary, which the layer before may still be replying from.
        last_read = reads[layer[-1]] = max(last_read, last_write + REPLY - GATHER)

        writes = {}
        unwritten = sorted(layer, key=next_uses.__getitem__)
        last_write = max(last_write, last_read + GATHER - REPLY)
        while unwritten:
            last_write += 1
            for circulant in unwritten:
                if last_write + FETCH_REST > reads[circulant] + GATHER:
                    unwritten.remove(circulant)
                    writes[circulant] = last_write
                    readable[circulant.block_column] = last_write + WRITE_TOTAL + 1 - FETCH_TOTAL
                    break
        slots += [Slot(circulant, reads[circulant], writes[circulant]) for circulant in layer]
    blocks = [range(*ends) for ends in itertools.pairwise([*starts, code.n])]
    return Timetable(code, z, blocks, slots)


def _lifting(code: Code, circulant_size: int) -> tuple[int, list[int], list[Circulant]]:
    """Z, the first variable of each block, and the circulants.

    Two circulants in one block make checks of one layer share variables. Such checks must take
    turns, so the code then runs with Z = 1.
    """
    occupied = {(each.block_row, each.block_column) for each in code.circulants}
    if len(occupied) == len(code.circulants):
        return circulant_size, code.block_starts.tolist(), list(code.circulants)
    ones = [Circulant(c, v, 0, 1) for c, row in enumerate(code.rows) for v in row]
    return 1, list(range(code.n)), ones


def _next_uses(layers: list[list[Circulant]]) -> list[dict[Circulant, int]]:
    """For each layer's circulants, the next layer that reads the same block column."""
    upcoming: dict[int, int] = {}
    found = []
    for number, layer in reversed(list(enumerate(layers))):
        found.append({each: upcoming.get(each.block_column, len(layers)) for each in layer})
        upcoming.update((each.block_column, number) for each in layer)
    return found[::-1]
