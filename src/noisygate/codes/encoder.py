"""Systematic encoding as a short straight-line XOR program, found by sparse elimination.

Most of H is peeled into a triangle, whose bits follow one from another. The few checks left
over, the gap, fix a small dense core of bits. Vectors over GF(2) are Python integers throughout.
"""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

from noisygate.arrays import Bits, Indices
from noisygate.errors import InputError

Lists = Sequence[Sequence[int]]

# Time grows with the cube of the gap, and memory with the gap times n.
MAX_GAP = 20_000
MAX_GAP_BITS = 1 << 34


@dataclass(frozen=True, eq=False)
class Encoder:
    """Fill the `information` slots; then, for each i in order, set slot `targets[i]` to the XOR
    of the slots `sources[starts[i]:starts[i + 1]]`, or to 0 if there are none.

    Slots 0 to n − 1 end as the codeword, and the rest are scratch. A slot may be written twice,
    but is never read before it is written.
    """

    n: int
    slots: int
    information: Indices
    targets: Indices
    starts: Indices
    sources: Indices

    def encode(self, bits: ArrayLike) -> Bits:
        """The codewords [..., n] that carry these bits [..., k] at the information positions."""
        messages = as_bits(bits, "a message")
        k = len(self.information)
        if messages.shape[-1:] != (k,):
            raise InputError(f"a message of this code has {k} bits, not shape {messages.shape}.")
        frames = int(np.prod(messages.shape[:-1]))
        slots = [0] * self.slots
        lanes = pack(messages.reshape(frames, k).T)
        for position, value in zip(self.information.tolist(), lanes, strict=True):
            slots[position] = value
        starts, sources = self.starts.tolist(), self.sources.tolist()
        for step, target in enumerate(self.targets.tolist()):
            value = 0
            for source in sources[starts[step] : starts[step + 1]]:
                value ^= slots[source]
            slots[target] = value
        words = np.ascontiguousarray(unpack(slots[: self.n], frames).T)
        return words.reshape(*messages.shape[:-1], self.n)


def as_bits(values: ArrayLike, what: str) -> Bits:
    """Zeros and ones as booleans. NumPy's own cast would take −1, 2 and "0" for 1."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{what} must be an array, but its rows differ in length.") from None
    if array.dtype == bool:
        return array
    if array.dtype.kind not in "iufO" or array.ndim == 0:
        raise InputError(f"{what} must be a list or an array of 0 and 1, not {values!r:.40}.")
    if (strays := array[(array != 0) & (array != 1)]).size:
        raise InputError(
            f"{what} must hold only 0 and 1, not {strays[0]!s:.40}. Turn signs or soft values into "
            "bits first, as in x < 0."
        )
    return array.astype(bool)


def pack(rows: Bits) -> list[int]:
    """Each row as an integer whose bit i is the row's element i."""
    packed = np.packbits(np.ascontiguousarray(rows), axis=1, bitorder="little")
    return [int.from_bytes(row.tobytes(), "little") for row in packed]


def unpack(values: Sequence[int], width: int) -> Bits:
    """The inverse of `pack`."""
    size = -(-width // 8)
    packed = np.frombuffer(b"".join(value.to_bytes(size, "little") for value in values), np.uint8)
    bits = np.unpackbits(packed.reshape(len(values), size), axis=1, count=width, bitorder="little")
    return bits.view(bool)


class Elimination:
    """H split into a triangle, a gap and a core. The variables in `data` stay free. If the checks
    tie those to one another, `rank` falls short of the matrix's."""

    def __init__(self, rows: Lists, columns: Lists, data: Sequence[int] = ()) -> None:
        self.rows = rows
        self.n = len(columns)
        is_data = [False] * self.n
        for variable in data:
            is_data[variable] = True
        self.triangle, self.gap = _peel(rows, columns, is_data)
        if len(self.gap) > (limit := min(MAX_GAP, MAX_GAP_BITS // self.n)):
            raise InputError(
                f"the rank and the encoder need dense elimination of {len(self.gap):,} checks, "
                f"past the limit of {limit:,}. Send the zero word with --codewords zero."
            )
        # The gap checks that each variable upsets, directly or through the triangle.
        self.upsets = [0] * self.n
        for bit, check in enumerate(self.gap):
            for variable in rows[check]:
                self.upsets[variable] |= 1 << bit
        for check, pivot in self.triangle:
            # The pivot's own entry cancels, so that it cannot join the core.
            if upset := self.upsets[pivot]:
                for variable in rows[check]:
                    self.upsets[variable] ^= upset
        candidates = [0 if is_data[v] else upset for v, upset in enumerate(self.upsets)]
        self.core, self.witnesses = _independent(candidates, len(self.gap))
        self.rank = len(self.triangle) + len(self.core)
        bound = self.core + [pivot for _, pivot in self.triangle]
        self.free: Indices = np.delete(np.arange(self.n), bound)

    def encoder(self) -> Encoder:
        substitution = [
            (pivot, [variable for variable in self.rows[check] if variable != pivot])
            for check, pivot in reversed(self.triangle)
        ]
        # First pass: the syndrome of the witnesses, as if the core were zero.
        core = set(self.core)
        syndromes = [
            (self.n + slot, list(self.rows[self.gap[bit]]))
            for slot, bit in enumerate(self.witnesses)
        ]
        needed = set(range(self.n, self.n + len(core)))
        steps = []
        for target, sources in reversed(substitution + syndromes):
            if target in needed:
                needed.update(sources)
                steps.append((target, [source for source in sources if source not in core]))
        steps.reverse()
        # The core that cancels this syndrome.
        inverse = self._core_inverse()
        for variable, row in zip(self.core, inverse, strict=True):
            steps.append((variable, (self.n + np.flatnonzero(row)).tolist()))
        # Second pass: what the core changes, and what the first pass had no use for.
        stale = set(core)
        for target, sources in substitution:
            if target not in needed or not stale.isdisjoint(sources):
                stale.add(target)
                steps.append((target, sources))

        return Encoder(
            n=self.n,
            slots=self.n + len(core),
            information=self.free,
            targets=np.array([target for target, _ in steps], np.int64),
            starts=np.cumsum([0, *(len(sources) for _, sources in steps)]),
            sources=np.fromiter(chain.from_iterable(sources for _, sources in steps), np.int64),
        )

    def _core_inverse(self) -> Bits:
        """Row j marks the witnesses whose syndromes add up to core bit j."""
        size = len(self.core)
        square = unpack([self.upsets[variable] for variable in self.core], len(self.gap))
        # Gauss-Jordan on [A | I], with A in the high bits.
        echelon = [0] * size
        for index, equation in enumerate(pack(square[:, self.witnesses].T)):
            row = equation << size | 1 << index
            while other := echelon[row.bit_length() - size - 1]:
                row ^= other
            echelon[row.bit_length() - size - 1] = row
        solved: list[int] = []
        for lead, unknowns in enumerate(unpack([row >> size for row in echelon], size)):
            row = echelon[lead] & (1 << size) - 1
            for earlier in np.flatnonzero(unknowns[:lead]).tolist():
                row ^= solved[earlier]
            solved.append(row)
        return unpack(solved, size)


def _peel(
    rows: Lists, columns: Lists, is_data: list[bool]
) -> tuple[list[tuple[int, int]], list[int]]:
    """The triangle as (check, pivot) pairs, the last to be solved first, and the gap's checks.

    The variable with the fewest checks left takes one of them, and sends the others to the gap.
    Ties go to the last variable, so that a systematic code keeps its message at the front.
    """
    degrees = [len(column) for column in columns]
    queue = [(degree, -variable) for variable, degree in enumerate(degrees) if degree]
    queue = [entry for entry in queue if not is_data[-entry[1]]]
    heapq.heapify(queue)
    taken = [False] * len(rows)
    triangle, gap = [], []
    while queue:
        degree, negated = heapq.heappop(queue)
        if degree != degrees[-negated]:
            continue
        checks = [check for check in columns[-negated] if not taken[check]]
        triangle.append((checks[0], -negated))
        gap += checks[1:]
        for check in checks:
            taken[check] = True
            for variable in rows[check]:
                degrees[variable] -= 1
                if degrees[variable] and not is_data[variable]:
                    heapq.heappush(queue, (degrees[variable], -variable))
    return triangle, gap + [c for c, row in enumerate(rows) if row and not taken[c]]


def _independent(vectors: Sequence[int], width: int) -> tuple[list[int], list[int]]:
    """The indices of a basis among the vectors, and as many bits on which it stays independent."""
    echelon = [0] * (width + 1)
    chosen: list[int] = []
    candidates = [index for index, vector in enumerate(vectors) if vector]
    misses = 0
    while candidates and len(chosen) < width:
        index = candidates.pop()
        vector = vectors[index]
        while other := echelon[vector.bit_length()]:
            vector ^= other
        if vector:
            echelon[vector.bit_length()] = vector
            chosen.append(index)
        else:
            misses += 1
        if misses > 64 and 16 * (width - len(chosen)) < width:
            # The basis is nearly whole, and it is cheaper to ask what it still lacks.
            duals = _annihilators(echelon[1:])
            residues = [
                sum(((vectors[i] & dual).bit_count() & 1) << bit for bit, dual in enumerate(duals))
                for i in candidates
            ]
            candidates = [candidates[i] for i in reversed(_independent(residues, len(duals))[0])]
            misses = 0
    return chosen, [bit for bit in range(width) if echelon[bit + 1]]


def _annihilators(echelon: Sequence[int]) -> list[int]:
    """A basis of the vectors orthogonal to every row. Row i is zero, or has i as its top bit."""
    duals = []
    for free in (bit for bit, row in enumerate(echelon) if not row):
        dual = 1 << free
        for bit in range(free + 1, len(echelon)):
            if (echelon[bit] & dual).bit_count() & 1:
                dual |= 1 << bit
        duals.append(dual)
    return duals
