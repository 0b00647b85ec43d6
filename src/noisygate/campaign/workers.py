"""Where tasks run: in threads of this process, or on a Dask cluster."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from typing import Any, Protocol, TypeAlias, TypeVar

from noisygate.engines.runner import CheckStop

Outcome = TypeVar("Outcome")
Task: TypeAlias = Callable[[CheckStop], Outcome]
# A task's outcome, with the seconds that it took.
Ticket: TypeAlias = Future[tuple[Any, float]]

_CLOSING_SECONDS = 0.5


class Workers(Protocol):
    def count(self) -> int:
        """How many tasks can run at once just now."""

    def submit(self, task: Task[Any]) -> Ticket: ...

    def outcome(self, ticket: Ticket) -> tuple[Any, float]: ...

    def abandon(self, ticket: Ticket) -> None: ...

    def close(self) -> None: ...


def timed(task: Task[Outcome], check_stop: CheckStop) -> tuple[Outcome, float]:
    began = time.perf_counter()
    return task(check_stop), time.perf_counter() - began


class Threads:
    """The engines release the interpreter's lock, so threads fill the cores with no start-up."""

    def __init__(self, count: int) -> None:
        self._count, self._pool = count, ThreadPoolExecutor(count)
        self._stops: dict[Ticket, threading.Event] = {}

    def count(self) -> int:
        return self._count

    def submit(self, task: Task[Any]) -> Ticket:
        stop = threading.Event()

        def check_stop() -> None:
            if stop.is_set():
                raise CancelledError

        ticket = self._pool.submit(timed, task, check_stop)
        self._stops[ticket] = stop
        ticket.add_done_callback(self._stops.pop)
        return ticket

    def outcome(self, ticket: Ticket) -> tuple[Any, float]:
        return ticket.result()

    def abandon(self, ticket: Ticket) -> None:
        if not ticket.cancel() and (stop := self._stops.get(ticket)):
            stop.set()

    def close(self) -> None:
        for ticket in list(self._stops):
            self.abandon(ticket)
        # A task that is compiling cannot be stopped, and Ctrl-C should not wait for it.
        wait(list(self._stops), _CLOSING_SECONDS)
        self._pool.shutdown(wait=False)
