"""What can be plotted, each with its 95% interval."""

import math
from collections.abc import Callable
from typing import NamedTuple

from noisygate.campaign.result import Result
from noisygate.errors import InputError

_NORMAL_QUANTILE = 1.959964


class Estimate(NamedTuple):
    value: float
    low: float
    high: float


class Quantity(NamedTuple):
    label: str
    estimate: Callable[[Result], Estimate]
    is_rate: bool = True


def _fer(result: Result) -> Estimate:
    return Estimate(result.fer, result.fer_low, result.fer_high)


def _miscorrections(result: Result) -> Estimate:
    events = result.miscorrections
    return Estimate(events / result.frames, *result.counts.interval(events))


def _ber(result: Result) -> Estimate:
    """Wrong bits come in clumps, so they count as the fewer, equal clumps of the same variance."""
    counts = result.counts
    if result.ber is None:
        raise InputError("the BER at a lower iteration limit is not recorded. Simulate it.")
    if not counts.bit_errors:
        # The unseen frame error might have had every bit wrong.
        return Estimate(0.0, 0.0, result.fer_high)
    clump = counts.bit_errors_squared / counts.bit_errors
    clumps = counts.bit_errors / clump
    low, high = (bound * clump / result.origin.n for bound in counts.interval(clumps))
    return Estimate(result.ber, min(low, result.ber), max(high, result.ber))


def _mean_iterations(result: Result) -> Estimate:
    mean, counts = result.mean_iterations, result.counts
    squares = sum((taken - mean) ** 2 * frames for taken, frames in counts.iterations.items())
    margin = _NORMAL_QUANTILE * math.sqrt(squares * counts.burstiness) / result.frames
    return Estimate(mean, max(mean - margin, 0.0), mean + margin)


QUANTITIES = {
    "fer": Quantity("frame error rate", _fer),
    "ber": Quantity("bit error rate", _ber),
    "miscorrections": Quantity("miscorrection rate", _miscorrections),
    "mean_iterations": Quantity("mean iterations", _mean_iterations, is_rate=False),
}
