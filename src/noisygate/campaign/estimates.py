"""From counts to rates with 95% intervals: of plain frames, or of frames by error weight."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from noisygate.arrays import Floats
from noisygate.engines.counts import (
    LEAST_BURST,
    Counts,
    burstiness,
    clopper_pearson,
    gamma_interval,
)

_NORMAL_QUANTILE = 1.959964


class Estimate(NamedTuple):
    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Stratum:
    """The sums over the frames of one error weight. `exact` says that they are all its patterns."""

    frames: int = 0
    frame_errors: int = 0
    miscorrections: int = 0
    lost: int = 0
    repeat_errors: int = 0
    bit_errors: int = 0
    bit_errors_squared: int = 0
    iterations: int = 0
    iterations_squared: int = 0
    exact: bool = False

    @classmethod
    def of(cls, counts: Counts) -> "Stratum":
        histogram = counts.iterations.items()
        return cls(
            counts.frames,
            counts.frame_errors,
            counts.miscorrections,
            counts.lost,
            counts.repeat_errors,
            counts.bit_errors,
            counts.bit_errors_squared,
            sum(taken * frames for taken, frames in histogram),
            sum(taken**2 * frames for taken, frames in histogram),
        )

    def __add__(self, other: "Stratum") -> "Stratum":
        return Stratum(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)[:-1]))

    def pooled(self, other: "Stratum") -> "Stratum":
        """With another seed's frames. A sample adds nothing to an enumeration."""
        return self if self.exact else other if other.exact else self + other

    @property
    def iteration_variance(self) -> float:
        """Of the mean number of iterations."""
        spread = self.iterations_squared * self.frames - self.iterations**2
        return 0.0 if self.exact else max(spread, 0) / self.frames**3


class FrameEstimator:
    """For frames as the channel gives them. `bits` of each are counted."""

    left_out = 0.0

    def __init__(self, counts: Counts, bits: int, burst_length: float) -> None:
        self._counts, self._bits = counts, bits
        # The share of frames that bursts could make although the run met none.
        self._unmet = 0.0
        if burst_length >= LEAST_BURST:
            self._unmet = (burst_length - 1) * clopper_pearson(0, counts.frames)[1]

    def share(self, events: str) -> Estimate:
        seen = getattr(self._counts, events)
        low, high = self._counts.interval(seen)
        return Estimate(seen / self._counts.frames, low, min(high + self._unmet, 1.0))

    def ber(self) -> Estimate:
        """Wrong bits come in clumps, so they count as fewer, equal clumps of the same variance."""
        counts = self._counts
        if not counts.bit_errors:
            # The unseen frame error might have had every bit wrong.
            return Estimate(0.0, 0.0, self.share("frame_errors").high)
        ber = counts.bit_errors / (counts.frames * self._bits)
        clump = max(counts.bit_errors_squared / counts.bit_errors, 1.0)
        low, high = counts.interval(min(counts.bit_errors / clump, counts.frames))
        worth = clump / self._bits
        return Estimate(ber, min(low * worth, ber), max((high + self._unmet) * worth, ber))

    def mean_iterations(self) -> Estimate:
        variance = Stratum.of(self._counts).iteration_variance * self._counts.burstiness
        return _normal(self._counts.mean_iterations, variance)

    def effective_errors(self) -> float:
        return self._counts.frame_errors / self._counts.burstiness


class WeightEstimator:
    """For frames by error weight: a rate is the sum of P(w errors) times the rate at weight w."""

    def __init__(
        self, strata: Mapping[int, Stratum], probabilities: Floats, bits: int, burst_length: float
    ) -> None:
        weights = sorted(strata)
        self._strata, self._bits = [strata[weight] for weight in weights], bits
        self._burst_length, self._probabilities = burst_length, probabilities[weights]
        self.left_out = float(np.delete(probabilities, weights).sum())
        # What one frame of each weight adds to a rate.
        self._worth = self._probabilities / self._column("frames")
        self._is_exact = self._column("exact") > 0
        self._clumps = np.array(
            [burstiness(s.frame_errors, s.frames, s.repeat_errors) for s in self._strata]
        )

    def _column(self, name: str) -> Floats:
        return np.array([getattr(stratum, name) for stratum in self._strata], float)

    def _sum(self, events: Floats, clumps: Floats) -> Estimate:
        exact, sampled = self._is_exact, ~self._is_exact
        known = float(self._worth[exact] @ events[exact])
        mean, low, high = gamma_interval(
            (self._worth * clumps)[sampled], (events / clumps)[sampled]
        )
        value = min(known + mean, 1.0)
        # The frames before a counted one rarely fail, so what a failure brings on may go unseen.
        high = (known + high) * self._burst_length + self.left_out
        return Estimate(value, min(known + low, value), min(high, 1.0))

    def share(self, events: str) -> Estimate:
        return self._sum(self._column(events), self._clumps)

    def ber(self) -> Estimate:
        errors, squares = self._column("bit_errors"), self._column("bit_errors_squared")
        # Where no error was seen, it might have had every bit wrong.
        clumps = np.where(squares > 0, squares / np.maximum(errors, 1) / self._bits, 1.0)
        return self._sum(errors / self._bits, clumps * self._clumps)

    def mean_iterations(self) -> Estimate:
        shares = self._probabilities / max(self._probabilities.sum(), 1e-300)
        mean = shares @ (self._column("iterations") / self._column("frames"))
        return _normal(float(mean), float(shares**2 @ self._column("iteration_variance")))

    def effective_errors(self) -> float:
        """Those of a plain run whose interval is as narrow."""
        value, low, high = self.share("frame_errors")
        if high == low:
            return math.inf if value else 0.0
        return (2 * _NORMAL_QUANTILE * value / (high - low)) ** 2


def _normal(mean: float, variance: float) -> Estimate:
    margin = _NORMAL_QUANTILE * math.sqrt(variance)
    return Estimate(mean, max(mean - margin, 0.0), mean + margin)


def weight_probabilities(n: int, p: float) -> Floats:
    """P(w errors) for w from 0 to n."""
    # scipy.stats would take half a second to import.
    from scipy.special import gammaln, xlog1py, xlogy

    w = np.arange(n + 1.0)
    ways = gammaln(n + 1) - gammaln(w + 1) - gammaln(n - w + 1)
    return np.asarray(np.exp(ways + xlogy(w, p) + xlog1py(n - w, -p)))
