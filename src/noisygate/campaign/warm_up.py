"""Uncounted frames that take gates with memory from reset to their steady state."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from noisygate.campaign.point import Point
from noisygate.engines.counts import Counts
from noisygate.engines.frames import golden_frames
from noisygate.engines.golden import GoldenDecoder
from noisygate.engines.lanes.sheet import LANES
from noisygate.engines.lanes.stream import Stream

# Frames that really use the gates, for each decoder.
_EVALUATED = 8
_MOST_DOUBLINGS = 6
# At a lower share of frames in error, the warm-up would mostly pass clean frames, which leave the
# gates alone. Raising p to this share skips those, and still almost never flips two bits.
_LEAST_SHARE = 1 / 64


def warm_up_plan(point: Point) -> tuple[float, int]:
    """The p to warm up at, and the frames for each decoder."""
    p, n = point.channel.p, point.decoder.code.n
    if point.decoder.is_one_step or point.channel.error_pattern or p == 0:
        return p, _EVALUATED
    p = max(p, _LEAST_SHARE / n)
    # A quotient and not a power, so that every CPU rounds it alike. It is at least 1 / P(an error).
    return p, math.ceil(_EVALUATED * (1 + 1 / (n * p)))


def is_unsettled(counts: Counts, evaluated: int) -> bool:
    """Whether bursts of errors last too long for a warm-up of this many frames."""
    return counts.burstiness > evaluated / 2


def warm_up(stream: Stream, point: Point, check_stop: Callable[[], None] = lambda: None) -> None:
    """Goes on for longer where a failure tends to bring on the next."""
    if not point.faults.ties_frames:
        return
    p, frames = warm_up_plan(point)
    for doubling in range(_MOST_DOUBLINGS + 1):
        stream.start(LANES * frames << doubling, p=p)
        if not is_unsettled(stream.finish(check_stop), _EVALUATED << doubling):
            break


def warm_golden(point: Point, rng: np.random.Generator) -> GoldenDecoder:
    golden = GoldenDecoder(point.decoder, point.faults)
    if point.faults.ties_frames:
        p, frames = warm_up_plan(point)
        stream = golden_frames(golden, dataclasses.replace(point.channel, p=p), rng)
        for _ in range(2 * frames):
            next(stream)
    return golden
