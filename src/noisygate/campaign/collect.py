"""The run loop: it takes tasks from samplers to workers, and their outcomes back in order."""

import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import closing
from typing import Any, Generic, TypeVar

from noisygate.campaign.result import Result, RunId
from noisygate.campaign.results_file import update_results
from noisygate.campaign.workers import Task, Threads, Ticket, Workers
from noisygate.cores import worker_count
from noisygate.errors import InputError
from noisygate.progress import Progress
from noisygate.textfile import FilePath

_SHOW_SECONDS = 0.2
_SAVE_SECONDS = 0.5

Outcome = TypeVar("Outcome")


class Sampler(ABC, Generic[Outcome]):
    """One measurement, cut into tasks. Only the tasks run outside the main thread."""

    @abstractmethod
    def tasks(self) -> Iterator[Task[Outcome] | None]:
        """The work to do. After a None, nothing is asked for until all before it is accepted."""

    @abstractmethod
    def accept(self, outcome: Outcome) -> None:
        """Outcomes come in the order of their tasks, so that workers cannot sway a count."""

    @abstractmethod
    def status(self) -> tuple[float, str]:
        """The share that is done, and a few words for the progress bar."""

    @property
    def is_finished(self) -> bool:
        """True ends the sampler before its tasks run out, and abandons those under way."""
        return False

    def resume(self, stored: Mapping[RunId, Result]) -> None:
        """Take up what the results file holds. It is called before `tasks`."""

    def results(self) -> list[Result]:
        """What the results file should hold so far."""
        return []


def collect(
    samplers: Sequence[Sampler[Any]],
    output: FilePath | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> dict[RunId, Result]:
    """Run samplers to their end. With `output`, go on from that file, keep it current, and return
    the runs that it holds."""
    with closing(_open_workers(workers, scheduler)) as pool, Progress(progress) as bar:
        if output is not None:
            stored = update_results(output)
            for sampler in samplers:
                sampler.resume(stored)
        loop = _RunLoop(samplers, pool, bar, output)
        try:
            loop.run()
        finally:
            runs = loop.save()
    return runs


def _open_workers(workers: int | None, scheduler: str | None) -> Workers:
    if scheduler is None:
        return Threads(worker_count(workers))
    if workers is not None:
        raise InputError("--workers has no effect with --scheduler, which has its own. Give one.")
    from noisygate.campaign.cluster import Cluster

    return Cluster(scheduler)


class _Queue:
    """A sampler's tasks that are under way, or done and waiting for an earlier one."""

    def __init__(self, sampler: Sampler[Any]) -> None:
        self.sampler, self._tasks = sampler, sampler.tasks()
        self.tickets: deque[Ticket] = deque()
        self._is_held = self._is_exhausted = False
        self._seconds, self._first_share = 0.0, sampler.status()[0]

    @property
    def is_done(self) -> bool:
        return self.sampler.is_finished or (self._is_exhausted and not self.tickets)

    def next_task(self, most_ahead: int) -> Task[Any] | None:
        if self.tickets and (self._is_held or len(self.tickets) >= most_ahead):
            return None
        for task in self._tasks:
            self._is_held = task is None
            if task or self.tickets:
                return task
        self._is_exhausted = True
        return None

    def accept_ready(self, pool: Workers) -> None:
        while self.tickets and self.tickets[0].done() and not self.sampler.is_finished:
            outcome, seconds = pool.outcome(self.tickets.popleft())
            self.sampler.accept(outcome)
            self._seconds += seconds

    def seconds_left(self) -> float | None:
        """On one worker, at the pace so far."""
        share = self.sampler.status()[0]
        gained = share - self._first_share
        return self._seconds * (1 - share) / gained if gained > 0 else None


class _RunLoop:
    """Takes the samplers in turn, so that whole curves appear early and the time left is known."""

    def __init__(
        self,
        samplers: Sequence[Sampler[Any]],
        pool: Workers,
        bar: Progress,
        output: FilePath | None,
    ) -> None:
        self._samplers, self._pool, self._bar, self._output = samplers, pool, bar, output
        self._open = deque(_Queue(sampler) for sampler in samplers if not sampler.is_finished)
        self._running: dict[Ticket, _Queue] = {}

    def run(self) -> None:
        began = show_at = save_at = time.monotonic()
        while self._open:
            workers = self._pool.count()
            # One more than can run, so that no worker waits for this thread.
            self._submit(workers + 1 + workers // 2)
            for ticket in wait(self._running, _SHOW_SECONDS, FIRST_COMPLETED).done:
                if queue := self._running.pop(ticket, None):
                    queue.accept_ready(self._pool)
                    self._close_if_done(queue)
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
            queue = self._open[0]
            self._open.rotate(-1)
            if task := queue.next_task(most_ahead=4 * wanted):
                queue.tickets.append(self._pool.submit(task))
                self._running[queue.tickets[-1]] = queue
            passed_over = 0 if self._close_if_done(queue) or task else passed_over + 1

    def _close_if_done(self, queue: _Queue) -> bool:
        if not queue.is_done:
            return False
        self._open.remove(queue)
        for needless in queue.tickets:
            self._pool.abandon(needless)
        self._running = {t: owner for t, owner in self._running.items() if owner is not queue}
        return True

    def _show(self, elapsed: float, workers: int) -> None:
        if not workers:
            self._bar.show(0, "waiting for workers")
            return
        total = len(self._samplers)
        text = f"{total - len(self._open)} of {total} points"
        if total == 1:
            text = self._samplers[0].status()[1]
        each = [queue.seconds_left() for queue in self._open]
        if None in each:
            self._bar.show(0, text)
        else:
            left = sum(filter(None, each)) / workers
            self._bar.show(elapsed / (elapsed + left + 1e-9), text, left)

    def save(self) -> dict[RunId, Result]:
        if self._output is None:
            return {}
        return update_results(self._output, [r for each in self._samplers for r in each.results()])
