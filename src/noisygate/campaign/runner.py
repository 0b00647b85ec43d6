"""Runs points to their limits on a pool of workers, and keeps the results file up to date."""

import time
from collections import deque
from collections.abc import Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing

from noisygate.campaign.failures import FailureKeeper
from noisygate.campaign.limits import Limits
from noisygate.campaign.point import SAMPLER, Point
from noisygate.campaign.result import Result, warn_of_long_bursts
from noisygate.campaign.results_file import update_results
from noisygate.campaign.tally import Job, Tally
from noisygate.campaign.workers import Workers, open_workers
from noisygate.channel import ChannelSpec
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.counts import Counts
from noisygate.errors import InputError
from noisygate.faults.spec import NO_FAULTS, FaultSpec
from noisygate.progress import Progress
from noisygate.textfile import FilePath

_SHOW_SECONDS = 0.2
_SAVE_SECONDS = 0.5


def simulate(
    decoder: DecoderSpec,
    faults: FaultSpec = NO_FAULTS,
    *,
    p: float | None = None,
    error_pattern: Iterable[int] = (),
    codewords: str = "random",
    channel: str = "bsc",
    snr_db: float | None = None,
    max_errors: int | None = None,
    max_frames: int | None = None,
    seed: int = 0,
    engine: str = "fast",
    simulator: str = "icarus",
    workers: int | None = None,
    save_failures: FilePath | None = None,
    progress: bool = False,
) -> Result:
    """Measure the error rates of one point, as `noisygate fer` does."""
    frames = ChannelSpec(p, error_pattern, codewords, channel, snr_db)
    point = Point(decoder, faults, frames, seed, engine, simulator)
    job = Job(point, Limits.of(point, max_errors, max_frames))
    return run_jobs([job], workers=workers, save_failures=save_failures, progress=progress)[0]


def run_jobs(
    jobs: Sequence[Job],
    output: FilePath | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    save_failures: FilePath | None = None,
    progress: bool = False,
) -> list[Result]:
    """One result a job. With `output`, go on from what that file holds, and keep it current."""
    keepers = [FailureKeeper(job.point, save_failures) if save_failures else None for job in jobs]
    if workers is None and scheduler is None and all(job.point.engine == "golden" for job in jobs):
        # It holds the interpreter's lock, so more threads would only get in each other's way.
        workers = 1
    with closing(open_workers(workers, scheduler)) as pool, Progress(progress) as bar:
        stored = update_results(output) if output is not None else {}
        tallies = []
        for job, keeper in zip(jobs, keepers, strict=True):
            earlier = stored.get((job.point.key, job.point.seed, SAMPLER))
            tallies.append(
                Tally(job, earlier.counts if earlier else None, keeper.keep if keeper else None)
            )
            if keeper:
                keeper.catch_up(tallies[-1].counts)
        run = _Run(tallies, pool, bar, output)
        try:
            run.to_the_end()
        finally:
            run.save()
    results = [tally.result() for tally in tallies]
    warn_of_long_bursts(results)
    return results


class _Run:
    """Takes the points in turn, so that whole curves appear early and the time left is known."""

    def __init__(
        self, tallies: list[Tally], pool: Workers, bar: Progress, output: FilePath | None
    ) -> None:
        self._tallies, self._pool, self._bar, self._output = tallies, pool, bar, output
        self._open = deque(tally for tally in tallies if not tally.is_finished)
        self._running: dict[Future[Counts], tuple[Tally, int]] = {}

    def to_the_end(self) -> None:
        began = show_at = save_at = time.monotonic()
        while self._open:
            workers = self._pool.count()
            # One more than can run, so that no worker waits for this thread.
            self._submit(workers + 1 + workers // 2)
            for batch in wait(self._running, _SHOW_SECONDS, FIRST_COMPLETED).done:
                self._accept(batch)
            now = time.monotonic()
            if now >= show_at:
                self._show(now - began, workers)
                show_at = now + _SHOW_SECONDS
            if now >= save_at:
                self.save()
                save_at = now + max(_SAVE_SECONDS, 10 * (time.monotonic() - now))

    def _submit(self, wanted: int) -> None:
        passed_over = 0
        while len(self._running) < wanted and passed_over < len(self._open):
            tally = self._open[0]
            self._open.rotate(-1)
            if batch := tally.next_batch(most_ahead=4 * wanted):
                self._running[self._pool.submit(tally.point, *batch)] = (tally, batch.number)
            passed_over = 0 if batch else passed_over + 1

    def _accept(self, batch: Future[Counts]) -> None:
        if batch not in self._running:
            return
        tally, number = self._running.pop(batch)
        try:
            tally.accept(number, batch.result())
        except self._pool.losses:
            raise InputError(
                "the workers keep losing a batch. Repeat the command to go on."
            ) from None
        if tally.is_finished:
            self._open.remove(tally)
            for needless in [b for b, (owner, _) in self._running.items() if owner is tally]:
                del self._running[needless]
                self._pool.abandon(needless)

    def _show(self, elapsed: float, workers: int) -> None:
        if not workers:
            self._bar.show(0, "waiting for workers")
            return
        total = len(self._tallies)
        text = f"{total - len(self._open)} of {total} points"
        if total == 1:
            counts = self._tallies[0].counts
            text = f"{counts.frame_errors:,} errors in {counts.frames:,} frames"
        if all(tally.counts.frames for tally in self._open):
            left = sum(tally.seconds_left() for tally in self._open) / workers
            self._bar.show(elapsed / (elapsed + left + 1e-9), text, left)
        else:
            self._bar.show(0, text)

    def save(self) -> None:
        if self._output is not None:
            started = [tally for tally in self._tallies if tally.counts.frames]
            update_results(self._output, [tally.result() for tally in started])
