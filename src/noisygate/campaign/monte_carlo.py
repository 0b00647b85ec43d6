"""Plain sampling: one point's batches, in order, until a limit is reached."""

import dataclasses
import itertools
from collections.abc import Iterator, Mapping
from functools import partial

from noisygate.campaign.batches import Batch, batch_sizes, batches_up_to, run_batch
from noisygate.campaign.bursts import forced_burst_length
from noisygate.campaign.collect import Sampler
from noisygate.campaign.failures import FailureKeeper
from noisygate.campaign.jobs import Job
from noisygate.campaign.result import Result, RunId
from noisygate.campaign.workers import Task
from noisygate.engines.counts import Counts


class MonteCarloSampler(Sampler[Counts | float]):
    """An outcome is a batch's counts, or the length of a forced burst."""

    def __init__(self, job: Job, keeper: FailureKeeper | None = None) -> None:
        self._job, self._point, self._limits, self._keeper = job, job.point, job.limits, keeper
        self._counts, self._batches = Counts(), 0
        self._burst_length: float | None = None if job.point.ties_frames else 1.0
        self._stored: Result | None = None
        # A stored last batch that an earlier `max_frames` cut short.
        self._cut: Batch | None = None

    def resume(self, stored: Mapping[RunId, Result]) -> None:
        point = self._point
        for sampler in range(point.sampler, 0, -1):
            run = stored.get((point.key, point.seed, sampler))
            # The frames of an older sampler cannot be extended, but may be enough as they are.
            if run and (sampler == point.sampler or self._limits.share_reached(run.counts) == 1):
                self._stored, self._counts = run, run.counts
                self._burst_length = run.origin.burst_length or self._burst_length
                if self._keeper and sampler == point.sampler:
                    self._keeper.catch_up(run.counts)
                return

    @property
    def _has_enough(self) -> bool:
        counts = self._counts
        return counts.frames >= self._limits.max_frames or self._limits.has_enough_errors(counts)

    @property
    def is_finished(self) -> bool:
        return self._has_enough and self._burst_length is not None

    def tasks(self) -> Iterator[Task[Counts | float] | None]:
        point = self._point
        if self._burst_length is None:
            yield partial(forced_burst_length, point)
        if self._has_enough:
            return
        stored = batches_up_to(point, self._counts.frames)
        for batch, whole in zip(stored, batch_sizes(point), strict=False):
            if batch.frames == whole:
                self._batches += 1
            else:
                self._cut = batch
                yield partial(run_batch, point, *batch)
                yield None
        plan = batches_up_to(point, self._limits.max_frames)
        for batch in itertools.islice(plan, self._batches, None):
            yield partial(run_batch, point, *batch)

    def accept(self, outcome: Counts | float) -> None:
        if not isinstance(outcome, Counts):
            self._burst_length = outcome
        elif self._cut:
            self._take_off(outcome)
        else:
            if self._keeper:
                self._keeper.keep(self._batches, outcome, self._counts)
            self._counts += outcome
            self._batches += 1

    def _take_off(self, cut: Counts) -> None:
        rest, self._cut = self._counts - cut, None
        if rest + cut != self._counts or not rest.frames:
            # Were the stored counts not this batch's, nothing of them could be trusted to add.
            rest, self._batches, self._stored = Counts(), 0, None
        self._counts = rest

    def status(self) -> tuple[float, str]:
        counts = self._counts
        text = f"{counts.frame_errors:,} errors in {counts.frames:,} frames"
        return self._limits.share_reached(counts), text

    def results(self) -> list[Result]:
        if not self._counts.frames:
            return []
        result = self._job.result(self._counts, self._burst_length)
        if self._stored:
            kept = self._stored.origin
            origin = result.origin._replace(sampler=kept.sampler, rounded=kept.rounded)
            result = dataclasses.replace(result, origin=origin)
        return [result]
