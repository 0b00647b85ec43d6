"""Sampling by error weight, which reaches rates that plain sampling cannot.

FER(p) is the sum over w of P(w errors) times the share of weight-w frames that fail. Mostly that
share does not depend on p, so one set of counts gives a whole curve.
"""

import dataclasses
import math
import warnings
from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from noisygate.arrays import Floats
from noisygate.campaign import by_weight
from noisygate.campaign.collect import Sampler
from noisygate.campaign.enumeration import Enumeration, Part
from noisygate.campaign.estimates import Stratum, WeightEstimator, weight_probabilities
from noisygate.campaign.jobs import Job
from noisygate.campaign.result import Result, RunId, place_of
from noisygate.campaign.workers import Task
from noisygate.engines.bursts import forced_burst_length
from noisygate.engines.catalogue import Need, open_runner
from noisygate.engines.counts import Counts
from noisygate.engines.runner import Batch
from noisygate.errors import InputWarning

_FIRST_SAMPLE = 512
_ALWAYS_ENUMERATED = 10**6
# Weights are added until those left out hold less than this share of the rate.
_NEGLIGIBLE = 1e-4
_TOO_MUCH_LEFT_OUT = 0.01
_TOO_LOOSE = 3
_SMALLEST = 1e-300

# A sample's counts, a part of an enumeration, or the length of a forced burst.
Outcome = Counts | Part | float


class StratifiedSampler(Sampler[Outcome]):
    """Works in rounds, each of which doubles one weight's sample or enumerates it.

    The next round follows from the counts alone, so that a resumed run goes on as it would have.
    """

    def __init__(self, jobs: list[Job]) -> None:
        """The jobs differ only in p, and have one `frames_point`."""
        point = by_weight.frames_point(jobs[0].point)
        self._point, self._jobs, n = point, jobs, point.code.n
        self._runner = open_runner(point, Need.WEIGHTS)
        self._max_frames = max(job.limits.max_frames for job in jobs)
        self._probabilities = [weight_probabilities(n, job.point.channel.p) for job in jobs]
        self._strata: dict[int, Stratum] = {}
        self._seconds, self._weight = 0.0, 0
        self._burst_length: float | None = None if point.ties_frames else 1.0
        # The part of an enumeration that is done. It counts only when it is whole.
        self._enumerated = Counts()

    def resume(self, stored: Mapping[RunId, Result]) -> None:
        runs = [stored.get((job.key, job.point.seed, job.point.sampler)) for job in self._jobs]
        if longest := max(filter(None, runs), key=lambda run: run.frames, default=None):
            self._strata, self._seconds = dict(longest.strata), longest.seconds
            self._burst_length = longest.origin.burst_length or self._burst_length

    @property
    def _frames_left(self) -> int:
        """An enumeration costs only the patterns that its symmetry leaves."""
        spent = 0
        for weight, stratum in self._strata.items():
            enumeration = by_weight.enumeration_of(self._point, weight) if stratum.exact else None
            spent += enumeration.frames if enumeration else stratum.frames
        return self._max_frames - spent

    def tasks(self) -> Iterator[Task[Outcome] | None]:
        if self._burst_length is None:
            yield partial(forced_burst_length, self._point)
        while self._frames_left > 0 and (weight := self._next_weight()) is not None:
            self._weight, had = weight, self._frames_of(weight)
            wanted = min(_next_size(had) - had, self._frames_left)
            if enumeration := self._worthwhile_enumeration(weight, had, wanted):
                self._enumerated = Counts()
                yield from enumeration.tasks()
                yield None
                if by_weight.tells_all(self._point, self._enumerated):
                    whole = Stratum.of(self._enumerated)
                    self._strata[weight] = dataclasses.replace(whole, exact=True)
                    continue
            size = self._runner.largest_weight_batch
            for first in range(had, had + wanted, size):
                frames = min(size, had + wanted - first)
                # The frames of this weight so far number the batch, and so seed it.
                yield partial(self._runner.sample_weight, weight, Batch(first, frames))
            yield None

    def accept(self, outcome: Outcome) -> None:
        if isinstance(outcome, Part):
            self._enumerated += outcome.counts
            self._seconds += outcome.counts.seconds
        elif isinstance(outcome, Counts):
            earlier = self._strata.get(self._weight, Stratum())
            self._strata[self._weight] = earlier + Stratum.of(outcome)
            self._seconds += outcome.seconds
        else:
            self._burst_length = outcome

    def _frames_of(self, weight: int) -> int:
        return self._strata.get(weight, Stratum()).frames

    def _worthwhile_enumeration(self, weight: int, had: int, wanted: int) -> Enumeration | None:
        # Where coins may spoil it, it is tried only once.
        if not _is_whole_round(had) or (had and not self._point.is_deterministic):
            return None
        # Half of what is left at most, so that the other weights still get their turn.
        affordable = max(min(max(4 * had, _ALWAYS_ENUMERATED), self._frames_left // 2), wanted)
        n = self._point.code.n
        # Symmetry saves a factor of n at most, so a heavy weight's orbits need not be counted.
        if math.comb(n, weight) > affordable * n:
            return None
        enumeration = by_weight.enumeration_of(self._point, weight)
        return enumeration if enumeration and enumeration.frames <= affordable else None

    def _next_weight(self) -> int | None:
        for weight, stratum in self._strata.items():
            if not stratum.exact and not _is_whole_round(stratum.frames):
                return weight
        wishes = map(self._wish, self._jobs, self._probabilities)
        # The smallest round first, so that a p out of reach starves no other.
        return min((w for w in wishes if w is not None), key=self._frames_of, default=None)

    def _wish(self, job: Job, probabilities: Floats) -> int | None:
        """The weight that this job most needs frames of, or None if it is precise enough."""
        untried = probabilities.copy()
        untried[list(self._strata)] = 0
        if not self._strata:
            return _steady_argmax(untried)
        estimator = WeightEstimator(self._strata, probabilities, self._point.code.n, 1.0)
        (fer, low, high), left_out = estimator.share("frame_errors"), estimator.left_out
        if left_out > max(_NEGLIGIBLE * (high - left_out), _SMALLEST):
            return _steady_argmax(untried)
        # The half-width, as a share of the rate, of a plain run that saw `max_errors` errors.
        goal = 2 / math.sqrt(job.limits.max_errors or 1)
        return self._most_uncertain(probabilities) if high - low > 2 * goal * fer else None

    def _most_uncertain(self, probabilities: Floats) -> int | None:
        """The weight where doubling the sample removes most variance for the work."""
        gains = np.zeros(len(probabilities))
        for weight, stratum in self._strata.items():
            if not stratum.exact:
                worth = probabilities[weight] / stratum.frames
                work = stratum.frames + stratum.iterations
                gains[weight] = worth * math.sqrt((stratum.frame_errors + 1) / work)
        return _steady_argmax(gains) if gains.any() else None

    def status(self) -> tuple[float, str]:
        share = min(1 - self._frames_left / self._max_frames, 1.0)
        return share, f"{len(self._strata)} weights, at most"

    def results(self) -> list[Result]:
        counts, strata = Counts(seconds=self._seconds), dict(self._strata)
        return [
            dataclasses.replace(job.result(counts, self._burst_length), strata=strata)
            for job in self._jobs
            if strata
        ]

    def warn_if_loose(self) -> None:
        for result in self.results():
            has_gaps = result.left_out > max(_TOO_MUCH_LEFT_OUT * result.fer_high, _SMALLEST)
            is_loose = result.fer_high > _TOO_LOOSE * result.fer > 0 and self._frames_left <= 0
            if has_gaps or is_loose:
                warnings.warn(
                    f"{place_of(result)}, the frames ran out before every weight that matters "
                    "had shown its errors, so the estimate may be far too low. Use the interval, "
                    "or raise --max-frames.",
                    InputWarning,
                    stacklevel=4,
                )


def _next_size(frames: int) -> int:
    return max(1 << frames.bit_length(), _FIRST_SAMPLE)


def _is_whole_round(frames: int) -> bool:
    return not frames or frames == _next_size(frames - 1)


def _steady_argmax(scores: Floats) -> int:
    """The first of the near-largest, so that the last bit of a logarithm sways no count."""
    return int(np.argmax(scores >= scores.max() * (1 - 1e-6)))
