"""Decodes given error patterns, or every pattern of a weight by the code's symmetry."""

import math
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from noisygate.arrays import Indices
from noisygate.campaign.point import Point
from noisygate.campaign.soft_frames import decode_soft
from noisygate.campaign.streams import open_stream
from noisygate.campaign.workers import CheckStop, Task
from noisygate.codes.orbits import Orbits
from noisygate.codes.symmetry import no_symmetry, symmetry_cycles
from noisygate.engines.counts import Counts

_CHUNK_POSITIONS = 2**21


class Part(NamedTuple):
    """What one task found. The counts are of all the patterns that its `frames` stand for."""

    frames: int
    counts: Counts
    # The representatives that failed, and the number of patterns that each stands for.
    failing: list[tuple[Indices, int]]


class Enumeration:
    """All `patterns` of a weight on a point without chance, in at most `frames` frames."""

    def __init__(self, point: Point, weight: int) -> None:
        self._point, self._size = point, chunk_size(point, weight)
        self.orbits = Orbits(_cycles(point), weight)
        self.patterns = math.comb(point.decoder.code.n, weight)
        self.frames = self.orbits.candidates

    def tasks(self, *, notes_failures: bool = False) -> Iterator[Task[Part]]:
        for first in range(0, self.frames, self._size):
            yield partial(self._run, first, min(self._size, self.frames - first), notes_failures)

    def _run(self, first: int, frames: int, notes_failures: bool, check_stop: CheckStop) -> Part:
        total, failing = Counts(), []
        for patterns, size in self.orbits.representatives(first, frames):
            noted = len(patterns) * notes_failures
            counts, failed = run_patterns(self._point, patterns, (), noted, check_stop)
            total += _times(counts, size)
            failing.append((patterns[failed], size))
        return Part(frames, total, failing)


@lru_cache(maxsize=8)
def _cycles(point: Point) -> Indices:
    """The symmetry of the code that the decoder, its faults and the counted bits all respect."""
    decoder, code = point.decoder, point.decoder.code
    if point.engine != "fast" or point.faults.stuck or point.faults.is_random:
        return no_symmetry(code)
    masks = [point.channel.pattern_bits(code.n), point.counted]
    return symmetry_cycles(
        code,
        masks=[mask for mask in masks if mask is not None],
        # A plug-in may tell a node's edges apart, and so does the rounding of a sum.
        keep_edge_order=decoder.is_soft or not decoder.is_built_in,
    )


def _times(counts: Counts, factor: int) -> Counts:
    corrected, miscorrected, unconverged = (
        Counter({taken: factor * frames for taken, frames in histogram.items()})
        for histogram in (counts.corrected, counts.miscorrected, counts.unconverged)
    )
    sums = factor * counts.bit_errors, factor * counts.bit_errors_squared
    return Counts(
        corrected,
        miscorrected,
        unconverged,
        *sums,
        seconds=counts.seconds,
        lost=factor * counts.lost,
    )


def chunk_size(point: Point, weight: int) -> int:
    positions = point.decoder.code.n if point.decoder.is_soft else max(weight, 4)
    return max(1, _CHUNK_POSITIONS // positions)


def run_patterns(
    point: Point,
    patterns: Indices,
    place: tuple[int, ...],
    noted: int = 0,
    check_stop: CheckStop = lambda: None,
) -> tuple[Counts, list[int]]:
    """The counts of one frame for each pattern, and the lines of the first `noted` that failed."""
    if point.decoder.is_soft:
        from noisygate.decoders import soft

        received = np.tile(point.channel.pattern_bits(point.decoder.code.n), (len(patterns), 1))
        received[np.arange(len(patterns))[:, None], patterns] ^= True
        llr = soft.bsc_llr(point.decoder, point.channel)
        counts, failed = decode_soft(point, np.where(received, -llr, llr), check_stop)
        return counts, failed[:noted].tolist()
    stream = open_stream(point, point.randomness(*place))
    stream.start(patterns=patterns, p=0, failures=noted)
    return stream.finish(check_stop), [failure.pattern for failure in stream.failures]
