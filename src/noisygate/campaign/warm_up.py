"""Uncounted frames that take gates with memory from reset to their steady state.

`warm_up` is the rule. One decoder alone cannot see the rare bursts that lengthen it, so an engine
with a single decoder takes as many frames as the rule took on 512 lanes.
"""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from noisygate.campaign.point import Point
from noisygate.campaign.streams import open_stream
from noisygate.decoders.gates import Draws
from noisygate.engines.counts import Counts
from noisygate.engines.frames import golden_frames
from noisygate.engines.golden import GoldenDecoder
from noisygate.engines.lanes.sheet import LANES
from noisygate.engines.lanes.stream import Stream
from noisygate.errors import InputError

# Frames that really use the gates, for each decoder.
_EVALUATED = 8
_MOST_DOUBLINGS = 6
# At a lower share of frames in error, the warm-up would mostly pass clean frames, which leave the
# gates alone. Raising p to this share skips those, and still almost never flips two bits.
_LEAST_SHARE = 1 / 64
# Batches have places of one number from 0 up, so this is none of theirs.
_MEASURING_PLACE = -1
# The frames that lanes took, by the key of the point, since each of its batches asks.
_lengths: dict[str, int] = {}

# run(frames, p) gives each decoder that many frames at that p, and returns their counts.
RunFrames = Callable[[int, float], Counts]


class WarmUp(NamedTuple):
    """Both lengths are even, so that alternating codewords are counted from a heavy one."""

    p: float
    frames: int
    # As many uses of the gates, for a decoder whose p cannot be raised.
    frames_at_own_p: int


def warm_up_plan(point: Point) -> tuple[float, int]:
    """The p to warm up at, and the frames of the first stretch for each decoder."""
    p, n = point.channel.p, point.decoder.code.n
    if point.design or point.decoder.is_one_step or point.channel.error_pattern or p == 0:
        return p, _EVALUATED
    p = max(p, _LEAST_SHARE / n)
    # A quotient and not a power, so that every CPU rounds it alike. It is at least 1 / P(an error).
    return p, math.ceil(_EVALUATED * (1 + 1 / (n * p)))


def warm_up(point: Point, run: RunFrames) -> int:
    """Goes on, doubling, while bursts of errors last too long. Returns each decoder's frames."""
    if not point.ties_frames:
        return 0
    (p, frames), total = warm_up_plan(point), 0
    for doubling in range(_MOST_DOUBLINGS + 1):
        total += frames << doubling
        if run(frames << doubling, p).burstiness <= (_EVALUATED << doubling) / 2:
            break
    return total


def frames_on(stream: Stream, check_stop: Callable[[], None]) -> RunFrames:
    def run(frames: int, p: float) -> Counts:
        stream.start(LANES * frames, p=p)
        return stream.finish(check_stop)

    return run


def warm_up_stream(
    stream: Stream, point: Point, check_stop: Callable[[], None] = lambda: None
) -> int:
    return warm_up(point, frames_on(stream, check_stop))


def measuring_stream(point: Point) -> Stream:
    """Lanes on which to measure the point's memory, the same for every seed and engine."""
    engine = "netlist" if point.design else "fast"
    twin = dataclasses.replace(point, seed=0, engine=engine, simulator="icarus")
    return open_stream(twin, twin.randomness(_MEASURING_PLACE))


def warm_up_length(point: Point, check_stop: Callable[[], None] = lambda: None) -> WarmUp:
    """The warm-up of an engine that has a single decoder."""
    if not point.ties_frames:
        return WarmUp(point.channel.p, 0, 0)
    p, frames = warm_up_plan(point)
    # Lanes refuse a plug-in whose circuit is wrong, which the golden model must still run.
    with contextlib.suppress(InputError):
        if point.key not in _lengths:
            _lengths[point.key] = warm_up_stream(measuring_stream(point), point, check_stop)
        frames = _lengths[point.key]
    slowdown = p / point.channel.p if point.channel.p else 1
    return WarmUp(p, frames + frames % 2, 2 * math.ceil(frames * slowdown / 2))


def warm_golden(
    point: Point,
    rng: np.random.Generator,
    draws: Iterator[Draws] | None = None,
    check_stop: Callable[[], None] = lambda: None,
) -> GoldenDecoder:
    golden, plan = GoldenDecoder(point.decoder, point.faults), warm_up_length(point, check_stop)
    stream = golden_frames(golden, point.channel.with_p(plan.p), rng, draws)
    for _ in range(plan.frames):
        check_stop()
        next(stream)
    return golden
