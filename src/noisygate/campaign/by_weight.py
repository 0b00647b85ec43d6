"""Frames that all have the same number of channel errors: a sample of them, or every one."""

import dataclasses
import math
import time
from collections.abc import Iterator
from functools import partial

import numpy as np

from noisygate.arrays import Indices
from noisygate.campaign.batches import largest_batch
from noisygate.campaign.patterns import chunk_size, enumerate_patterns, sample_patterns
from noisygate.campaign.point import Point
from noisygate.campaign.soft_frames import decode_soft
from noisygate.campaign.streams import open_stream
from noisygate.campaign.warm_up import warm_up_stream
from noisygate.campaign.workers import CheckStop, Task
from noisygate.engines.counts import Counts

_SOFT_BITS = 2**20


def frames_point(point: Point) -> Point:
    """The point at p = 0 if a frame of a given weight fares the same at every p, else itself."""
    # Beyond one half, a soft decoder takes the received bits to be mostly wrong.
    is_inverted = point.decoder.is_soft and point.channel.p >= 0.5
    if point.ties_frames or point.decoder.algorithm.reads_p or is_inverted:
        return point
    return dataclasses.replace(point, channel=point.channel.with_p(0))


def has_fixed_outcomes(point: Point, weight: int) -> bool:
    """Whether one try of each pattern tells all. A received codeword may never meet a gate."""
    is_clean = weight == 0 and not point.channel.error_pattern
    return point.is_deterministic or (is_clean and not point.decoder.is_one_step)


def enumeration_cost(point: Point, weight: int) -> int:
    """The frames that it takes to try every pattern."""
    return math.comb(point.decoder.code.n, weight)


def enumeration_tasks(point: Point, weight: int) -> Iterator[Task[Counts]]:
    total, size = enumeration_cost(point, weight), chunk_size(point, weight)
    for first in range(0, total, size):
        yield partial(_run_in_order, point, weight, first, min(size, total - first))


def _run_in_order(
    point: Point, weight: int, first: int, frames: int, check_stop: CheckStop
) -> Counts:
    patterns = enumerate_patterns(point.decoder.code.n, weight, first, frames)
    if point.decoder.is_soft:
        return _run_soft(point, patterns, check_stop)
    stream = open_stream(point, point.randomness())
    began = time.perf_counter()
    stream.start(patterns=patterns, p=0)
    return _timed(stream.finish(check_stop), began)


def sample_size(point: Point) -> int:
    """The frames of one task. Soft decoders hold all of a task's words at once."""
    if not point.decoder.is_soft:
        return largest_batch(point)
    return min(largest_batch(point), 1 << (_SOFT_BITS // point.decoder.code.n).bit_length())


def run_sample(point: Point, weight: int, first: int, frames: int, check_stop: CheckStop) -> Counts:
    """Uniformly random patterns. `first`, the frames of this weight so far, seeds them."""
    seed = point.randomness(weight, first, 1)
    if point.decoder.is_soft:
        rng = np.random.default_rng(seed)
        patterns = sample_patterns(point.decoder.code.n, weight, frames, rng)
        return _run_soft(point, patterns, check_stop)
    stream = open_stream(point, seed)
    began = time.perf_counter()
    if not point.ties_frames:
        stream.start(frames, p=0, weight=weight)
        return _timed(stream.finish(check_stop), began)
    trunk = open_stream(point, point.randomness(weight, first, 2))
    warm_up_stream(trunk, point, check_stop)
    return _timed(stream.branch_off(trunk, frames, weight, check_stop), began)


def _run_soft(point: Point, patterns: Indices, check_stop: CheckStop) -> Counts:
    from noisygate.decoders.soft import bsc_llr

    began, llr = time.perf_counter(), bsc_llr(point.decoder, point.channel)
    sent = np.where(point.channel.pattern_bits(point.decoder.code.n), -llr, llr)
    llrs = np.tile(sent, (len(patterns), 1))
    llrs[np.arange(len(patterns))[:, None], patterns] *= -1
    return _timed(decode_soft(point, llrs, check_stop)[0], began)


def _timed(counts: Counts, began: float) -> Counts:
    counts.seconds = time.perf_counter() - began
    return counts
