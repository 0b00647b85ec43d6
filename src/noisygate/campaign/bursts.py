"""Measures how long a forced failure lasts.

Where gates remember, a failure can stir them up so that the next frame fails too. Such bursts may
be so rare that a run meets none, and so long that they still make most of the error rate.
"""

import math
from collections.abc import Callable

from noisygate.campaign.point import Point
from noisygate.campaign.warm_up import frames_on, measuring_stream, warm_up_plan
from noisygate.engines.lanes.sheet import LANES
from noisygate.errors import InputError

_MOST_STRETCHES = 8
# Standard deviations by which a stretch must exceed the calm one.
_SIGNIFICANT = 4
_SLOWEST_DECAY = 0.999


def forced_burst_length(point: Point, check_stop: Callable[[], None] = lambda: None) -> float:
    """The mean number of frame errors that one frame of pure noise causes, itself included."""
    if not point.ties_frames:
        return 1.0
    try:
        run = frames_on(measuring_stream(point), check_stop)
    except InputError:
        # Lanes refuse a plug-in whose circuit is wrong, which the golden model must still run.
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
