"""One point's run: which batch comes next, and when it has had enough."""

import dataclasses
import itertools
from collections.abc import Callable
from typing import NamedTuple

from noisygate.campaign.batches import Batch, batch_sizes, batches_up_to, run_batch
from noisygate.campaign.limits import Limits
from noisygate.campaign.point import Point
from noisygate.campaign.result import Result
from noisygate.engines.counts import Counts

# Told of each batch that counts: its number, its counts, and the counts before it.
OnBatch = Callable[[int, Counts, Counts], None]


class Job(NamedTuple):
    point: Point
    limits: Limits

    def result(self, counts: Counts, **more_settings: object) -> Result:
        if self.point.channel.codewords == "alternating":
            more_settings["heavy_weight"] = int(self.point.decoder.code.heavy_codeword.sum())
        return Result.of(self.point, counts, **more_settings, **dataclasses.asdict(self.limits))


class Tally:
    """Reads batches in their order, whichever ends first, so that workers cannot sway a count."""

    def __init__(self, job: Job, stored: Counts | None, on_batch: OnBatch | None = None) -> None:
        self.point, self.limits = job
        self._on_batch = on_batch
        self.counts, self._accepted = stored or Counts(), 0
        if stored and stored.frames < self.limits.max_frames:
            self._go_back_to_whole_batches()
        plan = batches_up_to(self.point, self.limits.max_frames)
        self._plan = itertools.islice(plan, self._accepted, None)
        self._issued = self._accepted
        self._early: dict[int, Counts] = {}

    def _go_back_to_whole_batches(self) -> None:
        """Take off a last batch that an earlier `max_frames` cut short, by running it again."""
        whole = batch_sizes(self.point)
        for batch in batches_up_to(self.point, self.counts.frames):
            if batch.frames == next(whole):
                self._accepted += 1
                continue
            cut = run_batch(self.point, *batch)
            rest = self.counts - cut
            # Were the stored counts not this batch's, nothing of them could be trusted to add.
            self.counts, self._accepted = (
                (rest, self._accepted) if rest + cut == self.counts else (Counts(), 0)
            )

    @property
    def is_finished(self) -> bool:
        counts = self.counts
        return counts.frames >= self.limits.max_frames or self.limits.has_enough_errors(counts)

    def next_batch(self, most_ahead: int) -> Batch | None:
        if self._issued - self._accepted >= most_ahead:
            return None
        batch = next(self._plan, None)
        self._issued += batch is not None
        return batch

    def accept(self, number: int, counts: Counts) -> None:
        self._early[number] = counts
        while self._accepted in self._early and not self.is_finished:
            counts = self._early.pop(self._accepted)
            if self._on_batch:
                self._on_batch(self._accepted, counts, self.counts)
            self.counts += counts
            self._accepted += 1

    def seconds_left(self) -> float:
        """On one worker, at the pace so far."""
        share = self.limits.share_reached(self.counts)
        return self.counts.seconds * (1 - share) / share if share else 0.0

    def result(self) -> Result:
        return Job(self.point, self.limits).result(self.counts)
