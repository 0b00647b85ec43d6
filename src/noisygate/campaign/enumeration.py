"""Decodes given error patterns, or every pattern of a weight by the code's symmetry."""

import dataclasses
import math
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from noisygate.arrays import Indices
from noisygate.campaign.workers import Task
from noisygate.codes.orbits import Orbits
from noisygate.codes.symmetry import no_symmetry, symmetry_cycles
from noisygate.engines.catalogue import Need, open_runner
from noisygate.engines.counts import Counts
from noisygate.engines.point import Point
from noisygate.engines.runner import CheckStop
from noisygate.subjects import DeclaredDecoder, SoftwareDecoder

_CHUNK_POSITIONS = 2**21
_COUNTLESS = 10**15


class Part(NamedTuple):
    """What one task found. The counts are of all the patterns that its `frames` stand for."""

    frames: int
    counts: Counts
    # The representatives that failed, and the number of patterns that each stands for.
    failing: list[tuple[Indices, int]]


class Enumeration:
    """All `patterns` of a weight on a point without chance, in at most `frames` frames."""

    def __init__(self, point: Point, weight: int) -> None:
        self._runner, self._size = open_runner(point, Need.WEIGHTS), chunk_size(point, weight)
        self.orbits = Orbits(cycles_of(point), weight)
        self.patterns = math.comb(point.code.n, weight)
        self.frames = self.orbits.candidates

    def tasks(self, *, notes_failures: bool = False) -> Iterator[Task[Part]]:
        for first in range(0, self.frames, self._size):
            yield partial(self._run, first, min(self._size, self.frames - first), notes_failures)

    def _run(self, first: int, frames: int, notes_failures: bool, check_stop: CheckStop) -> Part:
        total, failing = Counts(), []
        for patterns, size in self.orbits.representatives(first, frames):
            noted = len(patterns) * notes_failures
            counts, failed = self._runner.run_patterns(patterns, noted, check_stop)
            total += _times(counts, size)
            failing.append((patterns[failed], size))
        return Part(frames, total, failing)


@lru_cache(maxsize=1024)
def enumeration_of(point: Point, weight: int) -> Enumeration | None:
    """Every pattern of the weight, if one try of each can tell all."""
    subject = point.subject
    is_altered = point.channel.error_pattern or len(point.code.punctured)
    is_clean = weight == 0 and not is_altered and subject.passes_codewords
    if point.is_deterministic or is_clean:
        return Enumeration(point, weight)
    assert isinstance(subject, DeclaredDecoder)
    calm = subject.decoder.coin_after
    # A plug-in might read its iteration limit.
    if 0 < calm < subject.decoder.max_iterations and subject.decoder.is_built_in:
        decoder = dataclasses.replace(subject.decoder, max_iterations=calm)
        before_coins = dataclasses.replace(point, subject=type(subject)(decoder))
        if before_coins.is_deterministic:
            return Enumeration(before_coins, weight)
    return None


def tells_all(point: Point, enumerated: Counts) -> bool:
    """False if the enumeration stopped a frame where the coins would have begun to act."""
    assert isinstance(point.subject, DeclaredDecoder)
    decoder = point.subject.decoder
    is_cut = not decoder.is_deterministic and decoder.coin_after > 0
    return not (is_cut and enumerated.iterations[decoder.coin_after])


def candidates_of(point: Point, weight: int) -> float:
    """About how many patterns of the weight the symmetry leaves. Infinite if no run could end."""
    if math.comb(point.code.n, weight) > _COUNTLESS:
        return math.inf
    return Orbits(cycles_of(point), weight).candidates


@lru_cache(maxsize=8)
def cycles_of(point: Point) -> Indices:
    """The symmetry of the code that the decoder, its faults and the counted bits all respect."""
    subject, code = point.subject, point.code
    if not point.may_send_zero or point.faults.eps_map:
        return no_symmetry(code)
    assert isinstance(subject, DeclaredDecoder)
    decoder = subject.decoder
    if not decoder.is_soft and decoder.is_layered:
        # It takes the checks in their order, which no symmetry keeps.
        return no_symmetry(code)
    is_sent = np.isin(np.arange(code.n), code.sent)
    masks = [point.channel.pattern_bits(code.n), point.counted, is_sent]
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
    positions = point.code.n if isinstance(point.subject, SoftwareDecoder) else max(weight, 4)
    return max(1, _CHUNK_POSITIONS // positions)
