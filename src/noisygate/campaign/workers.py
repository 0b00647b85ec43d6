"""Where batches run: in threads of this process, or on a Dask cluster."""

import threading
import time
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Protocol

from noisygate.campaign.batches import run_batch
from noisygate.campaign.point import SAMPLER, Point
from noisygate.cores import worker_count
from noisygate.engines.counts import Counts
from noisygate.errors import InputError

_CONNECT_SECONDS = 15


class Workers(Protocol):
    # What a batch raises when the workers, and not the batch, are at fault.
    losses: tuple[type[BaseException], ...]

    def count(self) -> int:
        """How many batches can run at once just now."""

    def submit(self, point: Point, number: int, frames: int) -> Future[Counts]: ...

    def abandon(self, batch: Future[Counts]) -> None: ...

    def close(self) -> None: ...


def open_workers(workers: int | None, scheduler: str | None) -> Workers:
    if scheduler is None:
        return _Threads(worker_count(workers))
    if workers is not None:
        raise InputError("--workers has no effect with --scheduler, which has its own. Give one.")
    return _Cluster(scheduler)


class _Threads:
    """The engines release the interpreter's lock, so threads fill the cores with no start-up."""

    def __init__(self, count: int) -> None:
        self._count, self._pool = count, ThreadPoolExecutor(count)
        self.losses: tuple[type[BaseException], ...] = ()
        self._stops: dict[Future[Counts], threading.Event] = {}

    def count(self) -> int:
        return self._count

    def submit(self, point: Point, number: int, frames: int) -> Future[Counts]:
        stop = threading.Event()

        def check_stop() -> None:
            if stop.is_set():
                raise CancelledError

        batch = self._pool.submit(run_batch, point, number, frames, check_stop)
        self._stops[batch] = stop
        batch.add_done_callback(self._stops.pop)
        return batch

    def abandon(self, batch: Future[Counts]) -> None:
        if not batch.cancel() and (stop := self._stops.get(batch)):
            stop.set()

    def close(self) -> None:
        for batch in list(self._stops):
            self.abandon(batch)
        self._pool.shutdown()


def _run_remotely(sampler: int, point: Point, number: int, frames: int) -> Counts:
    if sampler != SAMPLER:
        raise InputError("a Dask worker has another release of noisygate. Install the same one.")
    return run_batch(point, number, frames)


class _Cluster:
    """Dask runs a lost batch again elsewhere, which gives the same counts."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client, KilledWorker
        except ImportError:
            raise InputError(
                "--scheduler needs Dask. Run: pip install 'dask[distributed]'"
            ) from None
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError):
            raise InputError(
                f"--scheduler {address} did not answer. Give the address that `dask scheduler` "
                "prints, as in tcp://localhost:8786."
            ) from None
        self._address = address
        self.losses: tuple[type[BaseException], ...] = (CancelledError, KilledWorker)
        self._executor = self._client.get_executor(pure=False, retries=1)
        self._threads, self._counted_at = 0, -1e9

    def count(self) -> int:
        if self._client.status != "running":
            raise InputError(
                f"--scheduler {self._address} went away. Start it again and repeat the command."
            )
        if time.monotonic() - self._counted_at > 1:
            self._threads = sum(self._client.nthreads().values())
            self._counted_at = time.monotonic()
        return self._threads

    def submit(self, point: Point, number: int, frames: int) -> Future[Counts]:
        batch: Future[Counts] = self._executor.submit(_run_remotely, SAMPLER, point, number, frames)
        return batch

    def abandon(self, batch: Future[Counts]) -> None:
        batch.cancel()

    def close(self) -> None:
        self._executor.shutdown(wait=False)
        self._client.close()
