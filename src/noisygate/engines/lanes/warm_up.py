"""Uncounted frames that take gates with memory from reset to their steady state."""

import math
from collections.abc import Callable

from noisygate.engines.counts import Counts
from noisygate.engines.point import Point
from noisygate.subjects import Design

# Frames that really use the gates, for each decoder.
_EVALUATED = 8
# Or this many, if each takes thousands of clocks.
_LONG_FRAMES = 2
_MOST_DOUBLINGS = 6
# At a lower share of frames in error, the warm-up would mostly pass clean frames, which leave the
# gates alone. Raising p to this share skips those, and still almost never flips two bits.
_LEAST_SHARE = 1 / 64

# run(frames, p) gives each decoder that many frames at that p, and returns their counts.
RunFrames = Callable[[int, float], Counts]


def warm_up_plan(point: Point) -> tuple[float, int]:
    """The p to warm up at, and the frames of the first stretch for each decoder."""
    p, n = point.channel.p, point.code.n
    if isinstance(point.subject, Design) and point.subject.design.has_long_frames:
        return p, _LONG_FRAMES
    if not point.subject.passes_codewords or point.channel.error_pattern or p == 0:
        return p, _EVALUATED
    p = max(p, _LEAST_SHARE / n)
    # A quotient and not a power, so that every CPU rounds it alike. It is at least 1 / P(an error).
    return p, math.ceil(_EVALUATED * (1 + 1 / (n * p)))


def warm_up(point: Point, run: RunFrames) -> int:
    """Goes on, doubling, while bursts of errors last too long. Returns each decoder's frames."""
    if not point.ties_frames:
        return 0
    p, frames = warm_up_plan(point)
    total = 0
    for doubling in range(_MOST_DOUBLINGS + 1):
        total += frames << doubling
        if run(frames << doubling, p).burstiness <= (_EVALUATED << doubling) / 2:
            break
    return total
