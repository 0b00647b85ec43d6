"""Error patterns of one weight: all of them in order, or a uniform sample."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from noisygate import values
from noisygate.arrays import Floats, Indices
from noisygate.campaign.batches import open_stream
from noisygate.campaign.point import Point
from noisygate.channel import ChannelSpec
from noisygate.cores import worker_count
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.counts import Counts
from noisygate.errors import InputError
from noisygate.faults.spec import NO_FAULTS, FaultSpec
from noisygate.jit import compiled
from noisygate.progress import Progress

MOST_PATTERNS = 10**11
MOST_LISTED = 10**6
_CHUNK_POSITIONS = 2**21


@dataclass(frozen=True)
class PatternSearch:
    """Of all `patterns`, the decoder fails on `failures`. `failing` lists the first million."""

    patterns: int
    failures: int
    failing: list[tuple[int, ...]]

    def to_json(self) -> dict[str, object]:
        return {"patterns": self.patterns, "failures": self.failures, "failing": self.failing}


def failing_patterns(
    decoder: DecoderSpec,
    faults: FaultSpec = NO_FAULTS,
    *,
    weight: int,
    workers: int | None = None,
    progress: bool = False,
) -> PatternSearch:
    """Try every pattern of `weight` errors on the zero word. Gates may be stuck, but not noisy."""
    decoder.require_gates("a search of patterns")
    if not decoder.is_deterministic:
        raise InputError(
            f"{decoder.kind} throws coins, so a pattern fails only sometimes. Measure one pattern "
            f"with: noisygate fer CODE --decoder {decoder.kind} --error-pattern 0,2,12"
        )
    if faults.is_random:
        raise InputError(
            "with random faults a pattern fails only sometimes. Leave out ε, or measure one "
            "pattern with: noisygate fer CODE --error-pattern 0,2,12"
        )
    n = decoder.code.n
    weight = values.whole(weight, "--weight", 0, n)
    total = math.comb(n, weight)
    if total > MOST_PATTERNS:
        raise InputError(
            f"--weight {weight} makes over {MOST_PATTERNS:.0e} patterns, the limit. "
            "Lower it, or sample them with: noisygate fer CODE --method stratified"
        )
    point = Point(decoder, faults, ChannelSpec(0, codewords="zero"))
    size, failures = chunk_size(point, weight), 0
    failing: list[tuple[int, ...]] = []

    def search(first: int) -> tuple[int, Indices]:
        patterns = enumerate_patterns(n, weight, first, min(size, total - first))
        counts, failed = run_patterns(point, patterns, (), noted=len(patterns))
        return counts.frame_errors, patterns[sorted(failed)]

    workers = worker_count(workers)
    with ThreadPoolExecutor(workers) as pool, Progress(progress) as bar:
        # A few chunks at a time, so that neither memory nor Ctrl-C waits on the whole search.
        for start in range(0, total, 4 * workers * size):
            end = min(total, start + 4 * workers * size)
            for count, found in pool.map(search, range(start, end, size)):
                failures += count
                failing += map(tuple, found[: MOST_LISTED - len(failing)].tolist())
            bar.count(end, total)
    return PatternSearch(total, failures, failing)


def chunk_size(point: Point, weight: int) -> int:
    positions = point.decoder.code.n if point.decoder.is_soft else max(weight, 4)
    return max(1, _CHUNK_POSITIONS // positions)


def run_patterns(
    point: Point, patterns: Indices, place: tuple[int, ...], noted: int = 0
) -> tuple[Counts, list[int]]:
    """The counts of one frame for each pattern, and the lines of the first `noted` that failed."""
    if point.decoder.is_soft:
        return _run_min_sum(point, patterns, noted)
    stream = open_stream(point, point.randomness(*place))
    stream.start(patterns=patterns, p=0, failures=noted)
    return stream.finish(), [failure.pattern for failure in stream.failures]


def _run_min_sum(point: Point, patterns: Indices, noted: int) -> tuple[Counts, list[int]]:
    """Min-sum is blind to the size of the channel's values, so ±1 stands for every p."""
    from noisygate.decoders.soft import decode

    received = np.tile(point.channel.pattern_bits(point.decoder.code.n), (len(patterns), 1))
    received[np.arange(len(patterns))[:, None], patterns] ^= True
    words, iterations, converged = decode(point.decoder, np.where(received, -1.0, 1.0))
    failed = np.flatnonzero(words.any(axis=1))[:noted].tolist()
    return Counts.of_arrays(iterations, converged, words.sum(axis=1)), failed


def enumerate_patterns(n: int, weight: int, first: int, count: int) -> Indices:
    """`count` patterns in lexicographic order, from the one of rank `first`."""
    patterns, position = np.zeros((count, weight), np.int64), 0
    for place in range(weight):
        while first >= (starting_here := math.comb(n - position - 1, weight - place - 1)):
            first, position = first - starting_here, position + 1
        patterns[0, place], position = position, position + 1
    _continue_in_order(patterns, n)
    return patterns


@compiled
def _continue_in_order(patterns: Indices, n: int) -> None:
    count, weight = patterns.shape
    for line in range(1, count):
        moving = weight - 1
        while patterns[line - 1, moving] == n - weight + moving:
            moving -= 1
        for place in range(moving):
            patterns[line, place] = patterns[line - 1, place]
        for place in range(moving, weight):
            patterns[line, place] = patterns[line - 1, moving] + 1 + place - moving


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
