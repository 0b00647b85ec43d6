"""Sampling by the number of channel errors and of faults, which reaches rates that plain cannot.

The FER is a sum over strata. Each number of channel errors starts as one stratum, whose faults come
by chance. Where faults are rare, most of its frames have none. Those are then split off and
enumerated, which leaves a far less likely stratum to sample; and so on for one fault, and two.
What fails in a stratum mostly depends on neither p nor ε, so one run serves a sweep.
"""

import dataclasses
import itertools
import math
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np

from noisygate.arrays import Floats
from noisygate.campaign.collect import Sampler
from noisygate.campaign.enumeration import (
    Enumeration,
    Part,
    candidates_of,
    enumeration_of,
    tells_all,
)
from noisygate.campaign.estimates import (
    StrataEstimator,
    Stratum,
    Tally,
    partition,
    weight_probabilities,
)
from noisygate.campaign.fault_sets import FaultSets, Rates, hazards
from noisygate.campaign.jobs import Job
from noisygate.campaign.monte_carlo import MOST_SAVED, FailureKeeper, energy_facts, has_energy
from noisygate.campaign.result import Result, RunId, place_of
from noisygate.campaign.survey import RARE, LevelPlan, Survey, plan_level, survey, tries_of
from noisygate.campaign.workers import Task
from noisygate.engines.bursts import forced_burst_length
from noisygate.engines.catalogue import Need, open_runner
from noisygate.engines.counts import Counts
from noisygate.engines.lanes.episodes import Line
from noisygate.engines.replay_file import DesignReplay, Replay
from noisygate.engines.runner import Batch, CheckStop, never_stop
from noisygate.errors import InputWarning
from noisygate.progress import working
from noisygate.subjects import Design
from noisygate.textfile import FilePath

FIRST_SAMPLE = 512
_ALWAYS_ENUMERATED = 2**20
# A stratum is enumerated once that takes only so many times the frames of its sample. A sampled
# case with chosen faults takes several runs, and an enumerated one only one.
_PATTERNS_A_FRAME, _CASES_A_FRAME = 4, 16
# Strata are added until those left out hold less than this share of the rate.
_NEGLIGIBLE = 1e-4
_TOO_MUCH_LEFT_OUT = 0.01
_SMALLEST = 1e-300
# A stratum that cannot be enumerated is still split if a sample of this size shows few errors,
# and its frames with further faults could make this share of the rate.
_TELLING_SAMPLES, _FEW_ERRORS, _WORTH_FINDING = range(2**13, 2**17 + 1), 8, 0.01
_VERY_FEW_FAULTS = 0.01
# The weights of a walk down the tree spread too much beyond this.
_MOST_SAMPLED_FAULTS = 4
# A sample with random faults counts them up to this size, and then goes on in the faster stream.
_MOST_WITH_COUNTED_FAULTS = 2**17
# One sample serves rates whose shares of the faults differ by no more than this factor.
_ALIKE = 1.5
# An interval that spans more than this factor gets a warning. One does not whose strata each
# have an uncertainty under this share of the rate.
_TOO_LOOSE, _CLOSE_ENOUGH = 2, 0.1
_HOPELESS = 1e15

# What a task returns, with the seconds that it took.
Timed = tuple[Any, float]
Tasks = Iterator[Task[Timed] | None]


class _Setting:
    """The jobs of a sweep that have the same `rates`, and so the same tallies."""

    def __init__(self, survey: Survey, rates: Rates, jobs: list[Job]) -> None:
        self.rates, self.jobs = rates, jobs
        self.point = dataclasses.replace(survey.point, faults=rates.faults)
        self.runner = open_runner(self.point, Need.WEIGHTS)
        self.max_frames = max(job.limits.max_frames for job in jobs)
        self.tallies: dict[Stratum, Tally] = {}
        self.seconds = 0.0
        self._wishes: list[Stratum] | None = None
        # For each job, how far its interval has come towards its goal, from 0 to 1.
        self._progress: dict[str, float] = {}

    @cached_property
    def line(self) -> Line:
        return hazards(self.point, self.rates)

    def put(self, stratum: Stratum, tally: Tally) -> None:
        self.tallies[stratum], self._wishes = tally, None

    def tally(self, stratum: Stratum) -> Tally:
        return self.tallies.get(stratum, Tally())

    @property
    def frames_left(self) -> int:
        """An enumeration costs the cases that its symmetry leaves, and a sample all its runs."""
        spent = 0
        for stratum, tally in self.tallies.items():
            if not tally.exact:
                spent += tally.frames * (stratum.faults + 1)
            elif tally.weighted:
                spent += tally.weighted.cases
            else:
                enumeration = enumeration_of(self.point, stratum.errors or 0)
                spent += enumeration.frames if enumeration else tally.frames
        return self.max_frames - spent

    def estimator(self, job: Job) -> StrataEstimator:
        return StrataEstimator(self.tallies, self._probabilities(job), self.point.code.n, 1.0)

    def _probabilities(self, job: Job) -> Floats:
        p = None if self.point.source.is_soft else job.point.channel.p
        return weight_probabilities(self.point.code.n, p)

    def wishes(self) -> list[Stratum]:
        """The strata that its jobs need more frames of. None are left when all are precise."""
        if self._wishes is None:
            self._wishes = []
            if self.frames_left > 0:
                self._wishes = [stratum for job in self.jobs for stratum in self._wishes_of(job)]
        return self._wishes

    def _wishes_of(self, job: Job) -> list[Stratum]:
        estimator, untried = self.estimator(job), self._probabilities(job)
        untried[[stratum.errors or 0 for stratum in estimator.strata]] = 0
        likeliest = Stratum(None if self.point.source.is_soft else _steady_argmax(untried))
        if not estimator.strata:
            return [likeliest]

        tallies = [self.tallies[stratum] for stratum in estimator.strata]
        faults = np.array([stratum.faults for stratum in estimator.strata])
        # Doubling a sample is worth the variance that it removes, for the work that it takes.
        work = (faults + 1) * [tally.frames + tally.iterations for tally in tallies]
        gains = estimator.uncertainties() / np.sqrt(work)
        # A level that shows no error may hold the interval open for good. The deeper strata, which
        # then make the estimate, must still get their frames. So each is also left aside in turn.
        is_level = np.array([not stratum.or_more for stratum in estimator.strata])
        is_empty = is_level & ~estimator.is_exact & [not each.frame_errors for each in tallies]
        # The half-width, as a share of the rate, of a plain run that saw `max_errors` errors.
        goal, wishes = 2 / math.sqrt(job.limits.max_errors or 1), []
        for least_faults in [0, *np.unique(faults[is_empty]) + 1]:
            among = ~is_empty | (faults >= least_faults)
            (fer, low, high), left_out = estimator.share("frame_errors", among), estimator.left_out
            if not least_faults:
                reached = 2 * goal * fer / (high - low) if high > low else 1.0
                self._progress[job.key] = min(reached, 1.0) ** 2
            if left_out > max(_NEGLIGIBLE * (high - left_out), _SMALLEST):
                return [likeliest]
            if high - low > 2 * goal * fer and gains[among].any():
                wishes.append(estimator.strata[_steady_argmax(gains * among)])
        return wishes

    @property
    def progress(self) -> float:
        """From 0 to 1, by the frame limit or by the precision, whichever is nearer."""
        precision = sum(self._progress.values()) / len(self.jobs)
        return min(max(1 - self.frames_left / self.max_frames, precision), 1.0)

    def has_first_level(self, stratum: Stratum) -> bool:
        """Whether that has been counted well enough to split the stratum."""
        level = self.tally(stratum.first_level)
        return level.exact or (level.frames > 0 and self.has_very_few_faults(stratum))

    def has_very_few_faults(self, stratum: Stratum) -> bool:
        """Only then does it pay to split off a level that must be sampled.

        Otherwise a failing frame, which runs long, collects so many faults that the errors would
        only be spread over many levels.
        """
        if stratum.errors is None and not stratum.faults:
            # Nothing else would tell what the channel does from what the faults do.
            return True
        tally = self.tally(stratum)
        steps = max(tally.iterations / max(tally.frames, 1), 1)
        return bool(self.line.sites.sum() * steps < _VERY_FEW_FAULTS)

    def share_with_more_faults(self, stratum: Stratum) -> float:
        """Of the stratum's frames, those that have more faults than its least."""
        tally = self.tallies[stratum]
        if tally.weighted and (stratum.faults or self.point.subject.keeps_state):
            return tally.weighted.further / max(tally.weighted.mass, _SMALLEST)
        return -math.expm1(-self.line.sites.sum() * tally.iterations / tally.frames)


class StratifiedSampler(Sampler[Timed]):
    """Works in rounds, each of which doubles one stratum's sample or enumerates one.

    The next round follows from the counts alone, so that a resumed run goes on as it would have.
    """

    def __init__(
        self, survey: Survey, jobs: list[Job], save_failures: FilePath | None = None
    ) -> None:
        """The jobs all have this survey."""
        self._survey, self._jobs = survey, jobs
        self._keepers: dict[str, FailureKeeper] = {}
        if save_failures:
            self._keepers = {job.key: FailureKeeper(job, save_failures) for job in jobs}
        # The energies of a frame, by the key of the job.
        self._energies: dict[str, Mapping[str, float]] = {}
        by_rates: dict[Rates, list[Job]] = {}
        for job in jobs:
            by_rates.setdefault(survey.rates(job.point), []).append(job)
        self._settings = [_Setting(survey, *each) for each in by_rates.items()]
        self._burst_length: float | None = None
        # Strata in which an enumeration found that one try of each case does not tell all.
        self._unsteady: set[Stratum] = set()
        # Takes the outcomes of the round under way.
        self._take: Callable[[Any, float], None] = self._take_burst_length

    def resume(self, stored: Mapping[RunId, Result]) -> None:
        for setting in self._settings:
            ids = [(job.key, job.point.seed, job.point.sampler) for job in setting.jobs]
            runs = [stored[run] for run in ids if run in stored]
            for run in runs:
                if run.energy_per_frame is not None:
                    energies = {key: run.facts[key] for key in run.facts if "energy" in key}
                    self._energies[run.origin.key] = energies
            if runs:
                longest = max(runs, key=lambda run: run.frames)
                setting.tallies, setting.seconds = dict(longest.tallies), longest.seconds
                self._burst_length = longest.origin.burst_length or self._burst_length

    def tasks(self) -> Tasks:
        if self._survey.has_bursts and self._burst_length is None:
            yield _timed(forced_burst_length, self._survey.point)
            yield None
        for job in self._jobs:
            if job.key not in self._energies and has_energy(job.point):
                self._take = partial(self._take_energies, job)
                yield _timed(energy_facts, job.point)
                yield None
        wish = self._next_wish()
        while wish:
            yield from self._round(*wish)
            wish = self._next_wish()

    def accept(self, outcome: Timed) -> None:
        self._take(*outcome)

    def _take_burst_length(self, length: float, seconds: float) -> None:
        self._burst_length = length

    def _take_energies(self, job: Job, energies: Mapping[str, float], seconds: float) -> None:
        self._energies[job.key] = energies

    def _next_wish(self) -> tuple[_Setting, Stratum] | None:
        for setting in self._settings:
            for stratum, tally in setting.tallies.items():
                is_cut_short = not tally.exact and not _is_whole_round(tally.frames)
                if is_cut_short and setting.frames_left > 0:
                    return setting, stratum
        wishes = [(setting, stratum) for setting in self._settings for stratum in setting.wishes()]
        # The smallest round first, so that a point out of reach starves no other.
        return min(wishes, key=lambda wish: _work(*wish), default=None)

    def _round(self, setting: _Setting, stratum: Stratum) -> Tasks:
        had = setting.tally(stratum).frames
        if not _is_whole_round(had):
            yield from self._sample(setting, stratum)
        elif not self._survey.counts_faults or not stratum.or_more or not had:
            if not (yield from self._enumerate(setting, stratum, stratum)):
                yield from self._sample(setting, stratum)
        elif setting.share_with_more_faults(stratum) >= RARE:
            yield from self._sample(setting, stratum)
        elif setting.has_first_level(stratum):
            yield from self._sample(setting, stratum.rest)
        elif not (yield from self._enumerate(setting, stratum.first_level, stratum)):
            is_split = self._is_worth_sampling_apart(setting, stratum)
            yield from self._sample(setting, stratum.first_level if is_split else stratum)

    def _is_worth_sampling_apart(self, setting: _Setting, stratum: Stratum) -> bool:
        """Whether to split off its first level, although that cannot be enumerated."""
        level, tally = stratum.first_level, setting.tallies[stratum]
        plan = self._plan(setting, level)
        if stratum.faults >= _MOST_SAMPLED_FAULTS or (plan and _fits(plan.cases, setting)):
            return False
        if not setting.has_very_few_faults(stratum):
            return False
        if stratum == Stratum(None):
            return True
        if len(self._sharing(setting, level)) > 1 and tally.frames < _TELLING_SAMPLES.stop:
            return True
        if tally.frames not in _TELLING_SAMPLES or tally.frame_errors >= _FEW_ERRORS:
            return False
        # Not the sample's own share, which is 0 if no case met another fault.
        more_faults = setting.line.sites.sum() * max(tally.iterations / tally.frames, 1)
        more_faults = max(more_faults, tally.sums.reach)
        for job in setting.jobs:
            estimator = setting.estimator(job)
            fer = estimator.share("frame_errors").value
            if estimator.mass(stratum) * more_faults > _WORTH_FINDING * fer:
                return True
        return False

    def _sharing(self, setting: _Setting, stratum: Stratum) -> list[_Setting]:
        """It, and after it the others that the next sample of this stratum serves as well."""
        if stratum.or_more:
            return [setting]

        def is_served(other: _Setting) -> bool:
            mine, theirs = setting.tally(stratum), other.tally(stratum)
            if theirs.exact or theirs.frames != mine.frames or other.frames_left <= 0:
                return False
            if not other.has_very_few_faults(stratum):
                return False
            if not stratum.faults:
                return True
            ratios = other.line.sites / setting.line.sites
            # Only a second event can be an error in a later frame.
            if stratum.faults > 1 and (setting.line.error or other.line.error):
                ratios = np.append(ratios, other.line.error / max(setting.line.error, _SMALLEST))
            return bool(ratios.max() <= _ALIKE * ratios.min())

        others = [other for other in self._settings if other is not setting]
        return [setting, *filter(is_served, others)]

    def _sample(self, setting: _Setting, stratum: Stratum) -> Tasks:
        had, settings = setting.tally(stratum).frames, self._sharing(setting, stratum)
        affordable = min(each.frames_left for each in settings) // (stratum.faults + 1)
        wanted = min(_next_size(had) - had, max(affordable, 1))

        def take(outcome: Counts | list[Tally], seconds: float) -> None:
            tallies = [Tally.of(outcome)] if isinstance(outcome, Counts) else outcome
            for each, tally in zip(settings, tallies, strict=True):
                each.put(stratum, each.tally(stratum) + tally)
                each.seconds += seconds

        self._take, runner = take, setting.runner
        work: Callable[..., object]
        is_small = self._survey.counts_faults and had < _MOST_WITH_COUNTED_FAULTS
        if is_small or self._needs_episodes(stratum):
            sets = FaultSets(self._survey.point, self._survey.following, _rates(settings))
            work, size = partial(sets.sample, stratum), sets.largest_batch
        elif stratum.errors is None:
            work, size = runner.sample, runner.largest_batch
        else:
            work, size = partial(runner.sample_weight, stratum.errors), runner.largest_weight_batch
        for batch in _batches(had, had + wanted, size):
            yield _timed(work, batch)
        yield None

    def _needs_episodes(self, stratum: Stratum) -> bool:
        """Else the engine's own stream will do, which is faster, and which every engine has."""
        if stratum.faults or not stratum.or_more or self._survey.following.patience:
            return True
        return isinstance(self._survey.point.subject, Design) and stratum.errors is not None

    def _enumerate(
        self, setting: _Setting, stratum: Stratum, sampled: Stratum
    ) -> Generator[Task[Timed] | None, None, bool]:
        """Enumerate it, if that is possible and worth while after the frames of `sampled`."""
        if stratum in self._unsteady:
            return False
        had = sum(each.tally(sampled).frames for each in self._settings)
        if not self._needs_episodes(stratum):
            enumeration = _worthwhile_patterns(setting, stratum, had)
            if enumeration is None:
                return False
            yield from self._enumerate_patterns(setting, stratum, enumeration)
        else:
            plan = self._plan(setting, stratum)
            affordable = max(_CASES_A_FRAME * had, _ALWAYS_ENUMERATED)
            if not plan or plan.cases * plan.tries > affordable or not _fits(plan.cases, setting):
                return False
            yield from self._enumerate_cases(stratum, plan)
        return stratum not in self._unsteady

    def _plan(self, setting: _Setting, stratum: Stratum) -> LevelPlan | None:
        if stratum in self._unsteady or (stratum.or_more and setting.point.faults.is_random):
            return None
        return plan_level(self._survey, stratum, [setting.tally(s) for s in stratum.levels_above])

    def _enumerate_patterns(
        self, setting: _Setting, stratum: Stratum, enumeration: Enumeration
    ) -> Tasks:
        parts: list[Counts] = []

        def take(part: Part, seconds: float) -> None:
            parts.append(part.counts)
            setting.seconds += seconds

        self._take = take
        yield from map(_timed, enumeration.tasks())
        yield None
        whole = sum(parts, Counts())
        if tells_all(setting.point, whole):
            setting.put(stratum, dataclasses.replace(Tally.of(whole), exact=True))
        else:
            self._unsteady.add(stratum)

    def _enumerate_cases(self, stratum: Stratum, plan: LevelPlan) -> Tasks:
        """It counts only when it is whole."""
        settings = [each for each in self._settings if self._can_take(each, stratum, plan)]
        sets = FaultSets(plan.point, self._survey.following, _rates(settings))
        totals = [Tally()] * len(settings)

        def take(tallies: list[Tally] | None, seconds: float) -> None:
            if tallies is None or (plan.must_pass and tallies[0].frame_errors):
                self._unsteady.add(stratum)
            else:
                totals[:] = map(Tally.__add__, totals, tallies)
            for each in settings:
                each.seconds += seconds

        self._take = take
        parts = min(-(-plan.cases * plan.tries // sets.largest_batch), plan.cases)
        for part in range(parts):
            if stratum not in self._unsteady:
                yield _timed(sets.enumerate, stratum, plan.tries, part, parts)
        yield None
        if stratum not in self._unsteady:
            for each, total in zip(settings, totals, strict=True):
                each.put(stratum, sets.completed(stratum, total))

    def _can_take(self, setting: _Setting, stratum: Stratum, plan: LevelPlan) -> bool:
        is_open = not setting.tally(stratum).exact and plan.cases <= setting.frames_left
        return is_open and self._plan(setting, stratum) is not None

    def status(self) -> tuple[float, str]:
        share = sum(each.progress for each in self._settings) / len(self._settings)
        strata = max(len(partition(each.tallies)) for each in self._settings)
        return share, f"{strata} strata"

    def results(self) -> list[Result]:
        return [self._result(setting, job) for setting, job in self._measured_jobs()]

    def _measured_jobs(self) -> list[tuple[_Setting, Job]]:
        measured = [setting for setting in self._settings if partition(setting.tallies)]
        return [(setting, job) for setting in measured for job in setting.jobs]

    def _result(self, setting: _Setting, job: Job) -> Result:
        result = job.result(Counts(seconds=setting.seconds), self._burst_length)
        facts = {**result.facts, **self._energies.get(job.key, {})}
        return dataclasses.replace(result, tallies=dict(setting.tallies), facts=facts)

    def keep_failures(self) -> None:
        """Write failures from the strata that make each rate, in proportion, the greatest first."""
        for setting, job in self._measured_jobs():
            if job.key in self._keepers:
                replays: list[Replay | DesignReplay] = []
                for stratum, share in setting.estimator(job).shares():
                    wanted = min(round(share * MOST_SAVED), MOST_SAVED - len(replays))
                    with working("saving failures"):
                        replays += itertools.islice(self._failures(setting, job, stratum), wanted)
                self._keepers[job.key].write(replays)

    def _failures(
        self, setting: _Setting, job: Job, stratum: Stratum
    ) -> Iterator[Replay | DesignReplay]:
        sets = FaultSets(self._survey.point, self._survey.following, (setting.rates,))
        tally = setting.tallies[stratum]
        if tally.exact:
            tries = tries_of(self._survey.point, stratum, max(tally.sums.cases, 1))
            for tried in sets.enumerated(stratum, tries, 0, 1, never_stop):
                yield from tried.failures(job.point, tries)
            return
        # The same batches again. Where the engine's stream counted, they are others, so take more.
        for batch in _batches(0, 4 * tally.frames, sets.largest_batch):
            for tried in sets.sampled(stratum, batch, never_stop):
                yield from tried.failures(job.point)

    def warn_if_loose(self) -> None:
        for setting, job in self._measured_jobs():
            result, estimator = self._result(setting, job), setting.estimator(job)
            fer, low, high = estimator.share("frame_errors")
            if estimator.left_out > max(_TOO_MUCH_LEFT_OUT * high, _SMALLEST):
                advice = (
                    f"the numbers of channel errors that were not tried could add "
                    f"{estimator.left_out:.1e}. Raise --max-frames"
                )
            elif setting.frames_left <= 0 and high > _TOO_LOOSE * low:
                advice = self._what_would_close(setting, estimator)
            else:
                continue
            risk = (
                "so the estimate may be far too low" if high > 3 * fer else "with a wide interval"
            )
            warnings.warn(
                f"{place_of(result)}, the frames ran out, {risk}: {advice}.",
                InputWarning,
                stacklevel=4,
            )

    def _what_would_close(self, setting: _Setting, estimator: StrataEstimator) -> str:
        uncertainties, fer = estimator.uncertainties(), estimator.share("frame_errors").value
        widest = estimator.strata[_steady_argmax(uncertainties)]
        errors, tries = setting.tallies[widest].frame_errors, setting.tallies[widest].frames
        found = (
            f"the frames with {widest.described(setting.point.faults.is_random)} hold it open, "
            f"with {errors:,} error{'s' * (errors != 1)} in {tries:,} tries"
        )
        if fer:
            excesses = zip(
                estimator.strata, (uncertainties / (_CLOSE_ENOUGH * fer)).tolist(), strict=True
            )
            needed = sum(self._frames_to_settle(setting, *each) for each in excesses)
            if needed > _HOPELESS:
                return f"{found}. No run could close it, so trust only its two ends"
            limit = _rounded(setting.max_frames + needed)
            return f"{found}. About --max-frames {limit} would close it"
        found += ". The bound falls in proportion as --max-frames rises"
        needed = self._frames_to_settle(setting, widest, math.inf)
        if needed > _HOPELESS:
            return found
        return f"{found}, and about {_rounded(setting.max_frames + needed)} would try them all"

    def _frames_to_settle(self, setting: _Setting, stratum: Stratum, excess: float) -> float:
        """To lower a stratum's uncertainty by this factor, or else to enumerate it."""
        if excess <= 1:
            return 0
        tally = setting.tallies[stratum]
        # A bound on unseen errors falls with the frames, and the noise of others with their root.
        needed = _work(setting, stratum) * (excess * excess if tally.frame_errors else excess)
        cases = math.inf
        if self._survey.counts_faults:
            plan = self._plan(setting, stratum.first_level)
            cases = plan.cases if plan else cases
        elif setting.point.is_deterministic and stratum.errors is not None:
            cases = candidates_of(setting.point, stratum.errors)
        # An enumeration may take half of the frames that are left, and some go to a sample first.
        return min(needed, 3 * cases)


def stratified_samplers(
    jobs: Iterable[Job], save_failures: FilePath | None = None
) -> list[StratifiedSampler]:
    """One for each group of jobs that can share their frames."""
    groups: dict[tuple[object, ...], tuple[Survey, list[Job]]] = {}
    for job in jobs:
        found = survey(job.point)
        key = found.point.key, found.point.seed, found.counts_faults
        groups.setdefault(key, (found, []))[1].append(job)
    return [StratifiedSampler(*group, save_failures) for group in groups.values()]


def _timed(work: Callable[..., object], *arguments: object) -> Task[Timed]:
    return partial(_run_timed, partial(work, *arguments))


def _run_timed(work: Task[Any], check_stop: CheckStop) -> Timed:
    began = time.perf_counter()
    outcome = work(check_stop)
    counts = outcome.counts if isinstance(outcome, Part) else outcome
    # A stream's own time leaves out its compiling.
    return outcome, counts.seconds if isinstance(counts, Counts) else time.perf_counter() - began


def _rounded(frames: float) -> str:
    """Up, to one digit, as in 4e7."""
    power = math.floor(math.log10(frames))
    digit = math.ceil(frames / 10**power)
    return f"{digit}e{power}" if digit < 10 else f"1e{power + 1}"


def _rates(settings: list[_Setting]) -> tuple[Rates, ...]:
    return tuple(setting.rates for setting in settings)


def _work(setting: _Setting, stratum: Stratum) -> int:
    return setting.tally(stratum).frames * (stratum.faults + 1)


def _fits(cases: int, setting: _Setting) -> bool:
    """Half of what is left at most, so that the other strata still get their turn."""
    return cases <= max(setting.frames_left // 2, min(FIRST_SAMPLE, setting.frames_left))


def _worthwhile_patterns(setting: _Setting, stratum: Stratum, had: int) -> Enumeration | None:
    if stratum.errors is None:
        return None
    left = setting.frames_left
    affordable = min(max(_PATTERNS_A_FRAME * had, 10**6), left // 2)
    affordable = max(affordable, min(_next_size(had) - had, left))
    n = setting.point.code.n
    # Symmetry saves a factor of n at most, so a heavy weight's orbits need not be counted.
    if math.comb(n, stratum.errors) > affordable * n:
        return None
    enumeration = enumeration_of(setting.point, stratum.errors)
    return enumeration if enumeration and enumeration.frames <= affordable else None


def _batches(first: int, end: int, largest: int) -> Iterator[Batch]:
    """The frames of a stratum before a batch are its number, and so seed it."""
    while first < end:
        frames = min(largest, _next_size(first) - first, end - first)
        yield Batch(first, frames)
        first += frames


def _next_size(frames: int) -> int:
    return max(1 << frames.bit_length(), FIRST_SAMPLE)


def _is_whole_round(frames: int) -> bool:
    return not frames or frames == _next_size(frames - 1)


def _steady_argmax(scores: Floats) -> int:
    """The first of the near-largest, so that the last bit of a logarithm sways no count."""
    return int(np.argmax(scores >= scores.max() * (1 - 1e-6)))
