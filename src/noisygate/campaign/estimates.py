"""From counts to rates with 95% intervals: of plain frames, or of strata of frames."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import NamedTuple

import numpy as np

from noisygate.arrays import Bits, Floats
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


class Stratum(NamedTuple):
    """The frames with so many channel errors and so many faults.

    Attributes:
        errors: None where the channel is sampled as it comes.
        faults: In a design, these include the channel errors of the later frames through which a
            fault is followed.
        or_more: Whether it also holds the frames with more faults.
    """

    errors: int | None
    faults: int = 0
    or_more: bool = True

    @property
    def first_level(self) -> "Stratum":
        """Its frames that have no further fault."""
        return Stratum(self.errors, self.faults, or_more=False)

    @property
    def rest(self) -> "Stratum":
        """Its frames that have."""
        return Stratum(self.errors, self.faults + 1, or_more=True)

    @property
    def levels_above(self) -> list["Stratum"]:
        return [Stratum(self.errors, faults, or_more=False) for faults in range(self.faults)]

    def described(self, has_faults: bool) -> str:
        if self.or_more and not self.faults:
            return described(self.errors, None, has_faults)
        return described(self.errors, self.faults, has_faults) + " or more" * self.or_more


def described(errors: int | None, faults: int | None, has_faults: bool = True) -> str:
    """As in "1 channel error and 2 faults". None stands for any number, and goes unsaid."""
    counts = {"channel error": errors, "fault": faults if has_faults else None}
    parts = [
        f"{count or 'no'} {noun}{'s' * (count > 1)}"
        for noun, count in counts.items()
        if count is not None
    ]
    return " and ".join(parts) or "any noise"


@dataclass(frozen=True)
class Weighted:
    """Sums over cases of unequal weight.

    Divided by the frames of its tally, a sum is a rate among all the frames that have the
    stratum's channel errors.

    Attributes:
        mass: The sum of the weights.
        later_frames: Those through which faults were followed.
        further: The weights of the cases that met more faults than the stratum's least.
        causes: The frame errors by (channel errors in later frames, faults).
        heaviest: The most frame errors that one case added, or would have added had it failed.
        reach: The greatest probability that a case has one more fault.
        cases: Of an enumeration: how many cases the symmetry left.
        next_cases: How many it leaves with one more fault.
    """

    mass: float = 0.0
    later_frames: float = 0.0
    further: float = 0.0
    frame_errors: float = 0.0
    frame_errors_squared: float = 0.0
    miscorrections: float = 0.0
    lost: float = 0.0
    bit_errors: float = 0.0
    bit_errors_squared: float = 0.0
    iterations: float = 0.0
    iterations_squared: float = 0.0
    causes: Mapping[tuple[int, int], float] = field(default_factory=dict)
    heaviest: float = 0.0
    reach: float = 0.0
    cases: int = 0
    next_cases: int = 0

    def __add__(self, other: "Weighted") -> "Weighted":
        causes: dict[tuple[int, int], float] = defaultdict(float, self.causes)
        for cause, errors in other.causes.items():
            causes[cause] += errors
        return Weighted(
            **{name: getattr(self, name) + getattr(other, name) for name in _WEIGHTED_SUMS},
            causes=dict(causes),
            heaviest=max(self.heaviest, other.heaviest),
            reach=max(self.reach, other.reach),
            cases=self.cases + other.cases,
            next_cases=self.next_cases + other.next_cases,
        )

    def times(self, factor: float) -> "Weighted":
        """With every weight multiplied."""
        sums = {name: getattr(self, name) * factor for name in _WEIGHTED_SUMS}
        for name in _WEIGHTED_SUMS:
            if name.endswith("_squared"):
                sums[name] *= factor
        return Weighted(
            **sums,
            causes={cause: errors * factor for cause, errors in self.causes.items()},
            heaviest=self.heaviest * factor,
            reach=self.reach,
            cases=self.cases,
            next_cases=self.next_cases,
        )


_WEIGHTED_SUMS = [each.name for each in fields(Weighted)][:11]


@dataclass(frozen=True)
class Tally:
    """The counts of one stratum's frames.

    `Counts` has histograms of frames that all weigh the same. A stratum needs weights instead, and
    a stored result may hold hundreds of strata, so this keeps only sums.

    Attributes:
        exact: Whether the frames are all that the stratum has.
        weighted: The sums that make the rates, where the faults were chosen. Without them, each
            frame weighs 1.
    """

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
    weighted: Weighted | None = None

    @classmethod
    def of(cls, counts: Counts) -> "Tally":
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

    @property
    def sums(self) -> Weighted:
        return self.weighted or Weighted(
            mass=self.frames,
            frame_errors=self.frame_errors,
            frame_errors_squared=self.frame_errors,
            miscorrections=self.miscorrections,
            lost=self.lost,
            bit_errors=self.bit_errors,
            bit_errors_squared=self.bit_errors_squared,
            iterations=self.iterations,
            iterations_squared=self.iterations_squared,
            heaviest=min(self.frames, 1),
        )

    def __add__(self, other: "Tally") -> "Tally":
        counts = {name: getattr(self, name) + getattr(other, name) for name in TALLY_COUNTS}
        is_weighted = self.weighted or other.weighted
        return Tally(**counts, weighted=self.sums + other.sums if is_weighted else None)

    def pooled(self, other: "Tally") -> "Tally":
        """With another seed's frames. A sample adds nothing to an enumeration."""
        if self.exact or other.exact:
            return self if self.exact else other
        return self + other

    @property
    def iteration_variance(self) -> float:
        """Of the mean number of iterations."""
        sums = self.sums
        spread = sums.iterations_squared * self.frames - sums.iterations**2
        return 0.0 if self.exact else max(spread, 0) / self.frames**3


TALLY_COUNTS = [each.name for each in fields(Tally)][:9]


def partition(tallies: Mapping[Stratum, Tally]) -> list[Stratum]:
    """The strata that make the rate. For each number of errors they hold every frame once.

    A stratum that was later split by one more fault gives way to its two parts.
    """
    last: dict[int | None, Stratum] = {}
    for stratum in sorted(tallies):
        if stratum.or_more and all(level in tallies for level in stratum.levels_above):
            earlier = last.get(stratum.errors)
            if earlier is None or not tallies[earlier].exact:
                last[stratum.errors] = stratum
    return [each for stratum in last.values() for each in (*stratum.levels_above, stratum)]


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
        variance = Tally.of(self._counts).iteration_variance * self._counts.burstiness
        return _normal(self._counts.mean_iterations, variance)

    def effective_errors(self) -> float:
        return self._counts.frame_errors / self._counts.burstiness


class Cause(NamedTuple):
    """The part of a rate that frames with so many channel errors and faults make.

    None stands for any number.
    """

    errors: int | None
    faults: int | None
    fer: float
    exact: bool


class StrataEstimator:
    """A rate is the sum, over strata, of P(their channel errors) times their weighted counts.

    Where faults are followed through later frames, that sum is one of errors an episode, and is
    divided by the mean frames of an episode.

    Attributes:
        strata: Those that make the rate.
        left_out: The probability of the numbers of channel errors that were not tried.
        is_exact: For each of the strata, whether it was enumerated.
    """

    def __init__(
        self,
        tallies: Mapping[Stratum, Tally],
        probabilities: Floats,
        bits: int,
        burst_length: float,
    ) -> None:
        self.strata = partition(tallies)
        self._tallies = [tallies[stratum] for stratum in self.strata]
        self._sums = [tally.sums for tally in self._tallies]
        self._bits, self._burst_length = bits, burst_length
        weights = [stratum.errors or 0 for stratum in self.strata]
        self._probabilities = probabilities[weights]
        self.left_out = float(np.delete(probabilities, weights).sum())
        self.is_exact = np.array([tally.exact for tally in self._tallies], bool)

        # What a weight of 1 in each stratum adds to a rate.
        self._worth = self._probabilities / [tally.frames for tally in self._tallies]
        self._worth /= 1 + self._worth @ self._column("later_frames")
        self._bursts = np.array(
            [
                burstiness(each.frame_errors, each.frames, each.repeat_errors)
                for each in self._tallies
            ]
        )
        # A case that runs long has many more draws, and so weighs more. Such a case may be too rare
        # for this sample to have met it, so the levels above say what it could weigh.
        possible = [
            math.prod(tallies[level].sums.reach for level in stratum.levels_above)
            for stratum in self.strata
        ]
        self._unseen = np.maximum(self._column("heaviest"), possible)
        self._error_weight = self._mean_size("frame_errors", self._unseen)

    def _column(self, name: str) -> Floats:
        return np.array([getattr(sums, name) for sums in self._sums], float)

    def _mean_size(self, name: str, otherwise: Floats) -> Floats:
        """The size of equal events that would give the sum its variance."""
        squares = self._column(f"{name}_squared")
        return np.divide(squares, self._column(name), out=otherwise.copy(), where=squares > 0)

    def _sum(self, events: Floats, sizes: Floats, unseen: Floats, among: Bits) -> Estimate:
        """The `events` come in clumps of these `sizes`. One that was `unseen` may be larger."""
        exact, sampled = self.is_exact & among, ~self.is_exact & among & (sizes > 0)
        known = float(self._worth[exact] @ events[exact])
        worth, clumps = self._worth[sampled], (sizes * self._bursts)[sampled]
        mean, low, high = gamma_interval(
            np.concatenate([worth * clumps, worth * unseen[sampled]]),
            np.concatenate([events[sampled] / clumps, 0 * clumps]),
        )
        value = min(known + mean, 1.0)
        # The frames before a counted one rarely fail, so what a failure brings on may go unseen.
        high = (known + high) * self._burst_length + self.left_out
        return Estimate(value, min(known + low, value), min(high, 1.0))

    def share(self, events: str, among: Bits | None = None) -> Estimate:
        """Of all the strata, or only the part that some of them make."""
        among = np.ones(len(self.strata), bool) if among is None else among
        return self._sum(self._column(events), self._error_weight, self._unseen, among)

    def ber(self) -> Estimate:
        # Where no error was seen, it might have had every bit wrong.
        sizes = self._mean_size("bit_errors", self._unseen * self._bits) / self._bits
        unseen = self._unseen * np.divide(sizes, self._error_weight, out=0 * sizes, where=sizes > 0)
        errors = self._column("bit_errors") / self._bits
        return self._sum(errors, sizes, unseen, np.ones(len(sizes), bool))

    def mean_iterations(self) -> Estimate:
        worth = self._probabilities / [tally.frames for tally in self._tallies]
        frames = max(float(worth @ (self._column("mass") + self._column("later_frames"))), 1e-300)
        variances = [tally.iteration_variance for tally in self._tallies]
        variance = (self._probabilities / frames) ** 2 @ variances
        return _normal(float(worth @ self._column("iterations") / frames), float(variance))

    def effective_errors(self) -> float:
        """Those of a plain run whose interval is as narrow."""
        value, low, high = self.share("frame_errors")
        if high == low:
            return math.inf if value else 0.0
        return (2 * _NORMAL_QUANTILE * value / (high - low)) ** 2

    def mass(self, stratum: Stratum) -> float:
        """The probability of one of the strata."""
        number = self.strata.index(stratum)
        return float(self._worth[number] * self._sums[number].mass)

    def shares(self) -> list[tuple[Stratum, float]]:
        """The strata that showed errors, each with its share of the FER. The greatest first."""
        parts = self._worth * self._column("frame_errors")
        order = np.argsort(-parts, kind="stable")[: np.count_nonzero(parts)]
        return [(self.strata[number], float(parts[number] / parts.sum())) for number in order]

    def uncertainties(self) -> Floats:
        """The standard deviation that each stratum gives the FER, with one more error allowed."""
        errors = self._column("frame_errors")
        spread = np.hypot(np.sqrt(errors) * np.sqrt(self._error_weight), self._unseen)
        return np.where(self.is_exact, 0.0, self._worth * spread)

    def causes(self, has_faults: bool) -> list[Cause]:
        """They add up to the FER. `has_faults` says whether any draw can be 1."""
        parts: dict[tuple[int | None, int | None], tuple[float, bool]] = {}
        for stratum, tally, worth in zip(self.strata, self._tallies, self._worth, strict=True):
            sums = tally.sums
            errors: dict[tuple[int, int | None], float] = {(0, stratum.faults): 0.0}
            if tally.weighted and math.isclose(sum(sums.causes.values()), sums.frame_errors):
                errors.update(sums.causes.items())
            else:
                # An engine's own stream does not count the faults that it draws.
                errors = {(0, None if has_faults and not tally.exact else 0): sums.frame_errors}
            for (later_errors, faults), count in errors.items():
                name = None if stratum.errors is None else stratum.errors + later_errors, faults
                fer, exact = parts.get(name, (0.0, True))
                parts[name] = fer + float(worth * count), exact and tally.exact
        order = sorted(parts, key=lambda name: (name[0] or 0, name[1] or 0))
        return [Cause(*name, *parts[name]) for name in order]


def _normal(mean: float, variance: float) -> Estimate:
    margin = _NORMAL_QUANTILE * math.sqrt(variance)
    return Estimate(mean, max(mean - margin, 0.0), mean + margin)


def weight_probabilities(n: int, p: float | None) -> Floats:
    """P(w errors) for w from 0 to n. Without a p the channel is sampled, and they are just a 1."""
    if p is None:
        return np.ones(1)
    # scipy.stats would take half a second to import.
    from scipy.special import gammaln, xlog1py, xlogy

    w = np.arange(n + 1.0)
    ways = gammaln(n + 1) - gammaln(w + 1) - gammaln(n - w + 1)
    return np.asarray(np.exp(ways + xlogy(w, p) + xlog1py(n - w, -p)))
