"""Frames that all have the same number of channel errors: a sample of them, or every one."""

import dataclasses
import functools

import numpy as np

from noisygate.campaign.batches import largest_batch
from noisygate.campaign.enumeration import Enumeration, run_patterns
from noisygate.campaign.point import Point
from noisygate.campaign.streams import open_stream
from noisygate.campaign.warm_up import warm_up_stream
from noisygate.campaign.workers import CheckStop
from noisygate.codes.orbits import sample_patterns
from noisygate.engines.counts import Counts

_SOFT_BITS = 2**20


def frames_point(point: Point) -> Point:
    """The point at p = 0 if a frame of a given weight fares the same at every p, else itself."""
    # Beyond one half, a soft decoder takes the received bits to be mostly wrong.
    is_inverted = point.decoder.is_soft and point.channel.p >= 0.5
    if point.ties_frames or point.decoder.algorithm.reads_p or is_inverted:
        return point
    return dataclasses.replace(point, channel=point.channel.with_p(0))


@functools.lru_cache(maxsize=1024)
def enumeration_of(point: Point, weight: int) -> Enumeration | None:
    """Every pattern of the weight, if one try of each can tell all."""
    # A received codeword meets no gate, unless the decoder has no test for one.
    is_clean = weight == 0 and not point.channel.error_pattern and not point.decoder.is_one_step
    if point.is_deterministic or is_clean:
        return Enumeration(point, weight)
    calm = point.decoder.coin_after
    # A plug-in might read its iteration limit.
    if 0 < calm < point.decoder.max_iterations and point.decoder.is_built_in:
        decoder = dataclasses.replace(point.decoder, max_iterations=calm)
        if (before_coins := dataclasses.replace(point, decoder=decoder)).is_deterministic:
            return Enumeration(before_coins, weight)
    return None


def tells_all(point: Point, enumerated: Counts) -> bool:
    """False if the enumeration stopped a frame where the coins would have begun to act."""
    is_cut = not point.decoder.is_deterministic and point.decoder.coin_after > 0
    return not (is_cut and enumerated.iterations[point.decoder.coin_after])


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
        return run_patterns(point, patterns, (), 0, check_stop)[0]
    stream = open_stream(point, seed)
    if not point.ties_frames:
        stream.start(frames, p=0, weight=weight)
        return stream.finish(check_stop)
    trunk = open_stream(point, point.randomness(weight, first, 2))
    warm_up_stream(trunk, point, check_stop)
    return stream.branch_off(trunk, frames, weight, check_stop)
