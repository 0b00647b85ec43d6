"""Measures, on 512 lanes, how long a point remembers: its warm-up, and its bursts of errors.

Where gates remember, a failure can stir them up so that the next frame fails too. Such bursts may
be so rare that a run meets none, and so long that they still make most of the error rate. One
decoder alone cannot see them, so the engines with a single decoder rely on these measurements.
"""

import contextlib
import dataclasses
import math
from typing import NamedTuple

from noisygate.engines.lanes.runner import FastRunner, LaneRunner, frames_on
from noisygate.engines.lanes.sheet import LANES
from noisygate.engines.lanes.warm_up import RunFrames, warm_up, warm_up_plan
from noisygate.engines.point import Point
from noisygate.engines.runner import CheckStop, never_stop
from noisygate.errors import InputError
from noisygate.subjects import Design

# Batches have places of one number from 0 up, so this is none of theirs.
_MEASURING_PLACE = -1
_MOST_STRETCHES = 8
# Standard deviations by which a stretch must exceed the calm one.
_SIGNIFICANT = 4
_SLOWEST_DECAY = 0.999
# The frames of the lanes' warm-up, by the key of the point, since each of its batches asks.
_warm_up_frames: dict[str, int] = {}


class WarmUp(NamedTuple):
    """The warm-up of a single decoder: so many `frames` at this `p`.

    A decoder whose p cannot be raised uses its gates as often in `frames_at_own_p`. Both lengths
    are even, so that alternating codewords are counted from a heavy one.
    """

    p: float
    frames: int
    frames_at_own_p: int


def warm_up_length(point: Point, check_stop: CheckStop = never_stop) -> WarmUp:
    """As many frames as each of the lanes needed."""
    if not point.ties_frames:
        return WarmUp(point.channel.p, 0, 0)
    p, frames = warm_up_plan(point)
    # Lanes refuse a plug-in whose circuit is wrong, which the golden model must still run.
    with contextlib.suppress(InputError):
        if point.key not in _warm_up_frames:
            _warm_up_frames[point.key] = warm_up(point, _measuring_lanes(point, check_stop))
        frames = _warm_up_frames[point.key]
    slowdown = p / point.channel.p if point.channel.p else 1
    return WarmUp(p, frames + frames % 2, 2 * math.ceil(frames * slowdown / 2))


def forced_burst_length(point: Point, check_stop: CheckStop = never_stop) -> float:
    """The mean number of frame errors that one frame of pure noise causes, itself included."""
    if not point.ties_frames:
        return 1.0
    try:
        run = _measuring_lanes(point, check_stop)
    except InputError:
        # As in `warm_up_length`.
        return 1.0
    p, frames = warm_up_plan(point)
    run(frames, p)
    calm = run(frames, p).frame_errors
    run(1, 0.5)
    excesses = []
    for _ in range(_MOST_STRETCHES):
        stirred = run(frames, p).frame_errors
        if stirred - calm <= _SIGNIFICANT * math.sqrt(stirred + calm):
            break
        excesses.append(stirred - calm)
    else:
        # The bursts outlast the measurement. They are taken to go on dying at their late pace.
        half = _MOST_STRETCHES // 2
        decay = min((excesses[-1] / excesses[-1 - half]) ** (1 / half), _SLOWEST_DECAY)
        excesses.append(round(excesses[-1] * decay / (1 - decay)))
    return round(1 + sum(excesses) / LANES, 3)


def _measuring_lanes(point: Point, check_stop: CheckStop) -> RunFrames:
    """The same lanes for every seed and engine."""
    twin = dataclasses.replace(point, seed=0, engine="", simulator="icarus")
    runner: LaneRunner = FastRunner(twin)
    if isinstance(point.subject, Design):
        from noisygate.engines.netlist.runner import NetlistRunner

        runner = NetlistRunner(twin)
    return frames_on(runner.stream(twin.randomness(_MEASURING_PLACE)), check_stop)
