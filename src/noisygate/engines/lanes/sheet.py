"""Memory for bit-sliced work: rows of 512 lanes, in named regions."""

from collections.abc import Mapping

import numpy as np

from noisygate.arrays import Bits, Words

# Fixed, and not taken from the CPU, since the counts of a seed depend on it.
LANES = 512
ROW_WORDS = LANES // 64
ROW_BYTES = LANES // 8
ALL = np.uint64(2**64 - 1)


class Layout:
    """Where each region lies, given its number of rows."""

    def __init__(self, sizes: Mapping[str, int]) -> None:
        self.sizes = dict(sizes)
        self.regions: dict[str, range] = {}
        self.rows = 0
        for name, size in sizes.items():
            self.regions[name] = range(self.rows, self.rows + size)
            self.rows += size

    def start(self, name: str) -> int:
        return self.regions[name].start

    def size(self, name: str) -> int:
        return len(self.regions[name])


class Sheet:
    """Zeroed memory in a layout. `sheet[name]` is a view, with a row of words for each bit."""

    def __init__(self, layout: Layout, rows: Words | None = None) -> None:
        """`rows` makes it a view of part of another sheet."""
        self.layout = layout
        self._lay_out(aligned_rows(layout.rows) if rows is None else rows)

    def _lay_out(self, rows: Words) -> None:
        self.rows = rows
        self.address: int = rows.ctypes.data
        self._views = {name: rows[at.start : at.stop] for name, at in self.layout.regions.items()}

    def move_into(self, larger: "Sheet") -> None:
        """Become its first rows. Views and addresses that were taken before no longer hold."""
        rows = larger.rows[: self.layout.rows]
        rows[:] = self.rows
        self._lay_out(rows)

    def __getitem__(self, name: str) -> Words:
        return self._views[name]

    def __setitem__(self, name: str, words: Words | np.uint64 | int) -> None:
        self._views[name][:] = words


def aligned_rows(count: int) -> Words:
    """Zeroed rows that each start on a cache line, as the vector loads assume."""
    padded = np.zeros((count + 1) * ROW_WORDS, np.uint64)
    skip = -padded.ctypes.data % ROW_BYTES // 8
    return padded[skip : skip + count * ROW_WORDS].reshape(count, ROW_WORDS)


def broadcast(bits: Bits) -> Words:
    """The same bits in every lane."""
    return np.asarray(bits[:, None] * ALL, np.uint64)


def pack(bits: Bits) -> Words:
    """Rows of words from an array with a column for each lane."""
    return np.packbits(bits, axis=-1, bitorder="little").view("<u8")


def unpack(rows: Words) -> Bits:
    return np.unpackbits(rows.view(np.uint8), axis=-1, bitorder="little").view(bool)


def lane_bits(rows: Words, lane: int) -> Bits:
    return np.asarray(rows[:, lane // 64] >> np.uint64(lane % 64) & np.uint64(1), bool)


def lane_number(rows: Words, lane: int) -> int:
    """The number in a lane, given its binary digits with the least significant row first."""
    return int.from_bytes(np.packbits(lane_bits(rows, lane), bitorder="little").tobytes(), "little")
