"""Plain sampling: one point's batches, in order, until a limit is reached."""

import dataclasses
import itertools
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path

from noisygate.campaign.collect import Sampler
from noisygate.campaign.jobs import Job
from noisygate.campaign.result import Result, RunId
from noisygate.campaign.workers import Task
from noisygate.engines.bursts import forced_burst_length
from noisygate.engines.catalogue import Need, open_runner
from noisygate.engines.counts import Counts
from noisygate.engines.point import Point
from noisygate.engines.replay_file import DesignReplay, Replay, write_replay
from noisygate.engines.runner import Batch, CheckStop
from noisygate.errors import InputError, InputWarning
from noisygate.textfile import FilePath

MOST_SAVED = 100


# A batch's counts, the length of a forced burst, or the energies of a frame by their keys.
_Outcome = Counts | float | dict[str, float]


class MonteCarloSampler(Sampler[_Outcome]):
    """Takes batches until a limit is reached. What needs only one measurement comes first."""

    def __init__(self, job: Job, save_failures: FilePath | None = None) -> None:
        self._job, self._point, self._limits = job, job.point, job.limits
        self._runner = open_runner(job.point)
        self._keeper = FailureKeeper(job, save_failures) if save_failures else None
        self._counts, self._batches = Counts(), 0
        self._burst_length: float | None = None if job.point.ties_frames else 1.0
        self._energy: dict[str, float] | None = None if has_energy(job.point) else {}
        self._stored: Result | None = None
        # A stored last batch that an earlier `max_frames` cut short.
        self._cut: Batch | None = None

    def resume(self, stored: Mapping[RunId, Result]) -> None:
        point = self._point
        for sampler in range(point.sampler, 0, -1):
            run = stored.get((point.key, point.seed, sampler))
            if run is None:
                continue
            # The frames of an older sampler cannot be extended, but may be enough as they are.
            is_enough = self._limits.share_reached(run.counts, run.origin.burst_length) == 1
            if sampler == point.sampler or is_enough:
                self._stored, self._counts = run, run.counts
                self._burst_length = run.origin.burst_length or self._burst_length
                if "energy_per_frame" in run.facts:
                    self._energy = {key: run.facts[key] for key in run.facts if "energy" in key}
                if self._keeper and sampler == point.sampler:
                    self._keeper.catch_up(run.counts)
                return

    @property
    def _share_reached(self) -> float:
        return self._limits.share_reached(self._counts, self._burst_length)

    @property
    def is_finished(self) -> bool:
        return self._share_reached == 1 and None not in (self._burst_length, self._energy)

    def tasks(self) -> Iterator[Task[_Outcome] | None]:
        runner = self._runner
        if self._energy is None:
            yield partial(energy_facts, self._point)
        if self._burst_length is None:
            yield partial(forced_burst_length, self._point)
            if self._counts.frames:
                # Whether the stored frames are enough depends on it.
                yield None
        if self._share_reached == 1:
            return
        stored = runner.batches(self._counts.frames)
        for batch, whole in zip(stored, runner.batch_sizes(), strict=False):
            if batch.frames == whole:
                self._batches += 1
            else:
                self._cut = batch
                yield partial(runner.sample, batch)
                yield None
        for batch in itertools.islice(runner.batches(self._limits.max_frames), self._batches, None):
            yield partial(runner.sample, batch)

    def accept(self, outcome: _Outcome) -> None:
        if isinstance(outcome, dict):
            self._energy = outcome
        elif not isinstance(outcome, Counts):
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
        return self._share_reached, f"{counts.frame_errors:,} errors in {counts.frames:,} frames"

    def results(self) -> list[Result]:
        if not self._counts.frames:
            return []
        result = self._job.result(self._counts, self._burst_length)
        if self._energy:
            result = dataclasses.replace(result, facts={**result.facts, **self._energy})
        if self._stored:
            kept = self._stored.origin
            origin = result.origin._replace(sampler=kept.sampler, rounded=kept.rounded)
            result = dataclasses.replace(result, origin=origin)
        return [result]


def has_energy(point: Point) -> bool:
    """Warns of a Liberty file that tells none."""
    if not (point.clock and point.clock.delays.library):
        return False
    if not point.clock.delays.has_power:
        warnings.warn(
            f"{', '.join(point.clock.delays.library.files)}: no energy is counted, since that "
            "needs nom_voltage and internal_power tables at each corner. Give a library with them.",
            InputWarning,
            stacklevel=2,
        )
    return point.clock.delays.has_power


def energy_facts(point: Point, check_stop: CheckStop) -> dict[str, float]:
    from noisygate.engines.netlist.energy import measure_energy

    return measure_energy(point, check_stop).facts(point.code.k)


class FailureKeeper:
    """Writes the first failures of a point, under names that the same run always gives them."""

    def __init__(self, job: Job, folder: FilePath) -> None:
        if not isinstance(folder, str | os.PathLike):
            raise InputError(
                f"save_failures cannot be a {type(folder).__name__}. Give a folder's path."
            )
        self._runner = open_runner(job.point, Need.RECORD)
        self._job, self._folder = job, Path(folder).expanduser()
        self._folder.mkdir(parents=True, exist_ok=True)

    def keep(self, number: int, batch: Counts, before: Counts) -> None:
        """Record one batch's failures, by running that batch again."""
        wanted = min(batch.frame_errors, MOST_SAVED - before.frame_errors)
        if wanted > 0:
            replays = self._runner.record(Batch(number, batch.frames), wanted)
            self.write(replays, before.frame_errors)

    def write(self, replays: Iterable[Replay | DesignReplay], first: int = 0) -> None:
        for index, replay in enumerate(replays, start=first):
            write_replay(replay, self._path(index))

    def catch_up(self, stored: Counts) -> None:
        """Find the failures of frames that were counted while none were being kept."""
        wanted, found = min(stored.frame_errors, MOST_SAVED), 0
        if all(self._path(index).exists() for index in range(wanted)):
            return
        for batch in self._runner.batches(stored.frames):
            for replay in self._runner.record(batch, wanted - found):
                write_replay(replay, self._path(found))
                found += 1
            if found == wanted:
                return

    def _path(self, index: int) -> Path:
        return self._folder / f"{self._job.key}-seed{self._job.point.seed}-{index:03}.json"
