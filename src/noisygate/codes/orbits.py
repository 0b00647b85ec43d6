"""Error patterns of one weight: a uniform sample, or one for each orbit of a symmetry.

Positions are numbered block by block. A pattern's head is its errors in the first block that has
any. Of a head's rotations one is the least, and the patterns with that head stand for those with
each of the others. So every pattern is counted once, however short its orbit.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate

import numpy as np

from noisygate.arrays import Floats, Indices
from noisygate.jit import compiled


class Orbits:
    """The `candidates` are the patterns that start at the start of a block, in dictionary order."""

    def __init__(self, cycles: Indices, weight: int) -> None:
        self._variables, self._weight = cycles.ravel(), weight
        self._n, self._z = cycles.size, cycles.shape[1]
        self._next = np.empty(self._n, np.int64)
        self._next[cycles] = np.roll(cycles, -1, axis=1)
        starts = range(0, self._n - weight + 1, self._z) if weight else ()
        counts = (math.comb(self._n - start - 1, weight - 1) for start in starts)
        self._firsts = list(accumulate(counts, initial=0))
        self.candidates = self._firsts[-1] if weight else 1

    def representatives(self, first: int, count: int) -> Iterator[tuple[Indices, int]]:
        """Among these candidates, groups of patterns and the number that each stands for."""
        if not self._weight:
            yield np.zeros((1, 0), np.int64), 1
            return
        patterns = np.empty((count, self._weight), np.int64)
        sizes = np.empty(count, np.int64)
        found = _fill(self._candidate(first), self._z, self._variables, patterns, sizes)
        patterns, sizes = patterns[:found], sizes[:found]
        distinct = np.flatnonzero(np.bincount(sizes)).tolist()
        for size in distinct:
            yield patterns if len(distinct) == 1 else patterns[sizes == size], size

    def images(self, patterns: Indices, size: int) -> Iterator[Indices]:
        """All that these representatives stand for, each with its positions ascending."""
        for _ in range(size):
            yield np.sort(patterns, axis=1)
            patterns = self._next[patterns]

    def _candidate(self, rank: int) -> Indices:
        block = bisect_right(self._firsts, rank) - 1
        pattern, rank = [block * self._z], rank - self._firsts[block]
        for left in reversed(range(self._weight - 1)):
            position = pattern[-1] + 1
            while rank >= (starting_here := math.comb(self._n - position - 1, left)):
                rank, position = rank - starting_here, position + 1
            pattern.append(position)
        return np.array(pattern, np.int64)


@compiled
def _fill(pattern: Indices, z: int, variables: Indices, patterns: Indices, sizes: Indices) -> int:
    """Goes through len(sizes) candidates from `pattern`, and returns how many it kept."""
    n, weight, found = len(variables), len(pattern), 0
    for _ in range(len(sizes)):
        head = 1
        while head < weight and pattern[head] < pattern[0] + z:
            head += 1
        # Rotate each other error of the head to the block's start, and compare.
        size = z
        for turn in range(1, head):
            difference = 0
            for place in range(1, head):
                at = turn + place
                turned = pattern[at] if at < head else pattern[at - head] + z
                difference = turned - pattern[turn] - (pattern[place] - pattern[0])
                if difference:
                    break
            if difference <= 0:
                size = 0 if difference else pattern[turn] - pattern[0]
                break
        if size:
            for place in range(weight):
                patterns[found, place] = variables[pattern[place]]
            sizes[found] = size
            found += 1

        moving = weight - 1
        while moving and pattern[moving] == n - weight + moving:
            moving -= 1
        pattern[moving] += 1 if moving else z
        for place in range(moving + 1, weight):
            pattern[place] = pattern[place - 1] + 1
    return found


def sample_patterns(n: int, weight: int, count: int, rng: np.random.Generator) -> Indices:
    return _choose_distinct(rng.random((count, weight)), n)


@compiled
def _choose_distinct(uniform: Floats, n: int) -> Indices:
    """Floyd's sampling: a position that is taken gives way to the newest one."""
    count, weight = uniform.shape
    patterns, taken_in = np.zeros((count, weight), np.int64), np.full(n, -1)
    for line in range(count):
        for place in range(weight):
            newest = n - weight + place
            position = int(uniform[line, place] * (newest + 1))
            if taken_in[position] == line:
                position = newest
            patterns[line, place], taken_in[position] = position, line
    return patterns
