"""Runs tasks on a Dask cluster."""

import contextlib
import io
import logging
import pickle
import sys
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError
from typing import Any

from noisygate import __version__
from noisygate.campaign.workers import Task, Ticket, timed
from noisygate.engines.point import SAMPLER
from noisygate.errors import InputError

_CONNECT_SECONDS = 15
_ANSWER_SECONDS = 5
_RELEASE = (__version__, SAMPLER)
# These log a traceback for each try to reconnect or result cut off, where one line says it all.
_LOGGERS = ("distributed.client", "distributed.batched", "tornado.application", "asyncio")


class Cluster:
    """Dask runs a lost task again elsewhere, which gives the same counts."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                "--scheduler needs Dask. Run: pip install 'dask[distributed]'"
            ) from None
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError):
            raise InputError(
                f"--scheduler {address} did not answer. Give the address that `dask scheduler` "
                "prints, as in tcp://localhost:8786."
            ) from None
        self._address = address
        self._executor = self._client.get_executor(pure=False, retries=1)
        self._threads, self._counted_at = 0, -1e9
        for name in _LOGGERS:
            logging.getLogger(name).addFilter(self._has_no_traceback)

    @contextlib.contextmanager
    def _naming_the_cause(self) -> Iterator[None]:
        """Dask reports a lost scheduler in many ways, some of them like a lost worker."""
        from distributed import KilledWorker

        try:
            yield
        except Exception as error:
            if not self._answers():
                raise InputError(
                    f"--scheduler {self._address} went away. Start it again and repeat the command."
                ) from None
            if isinstance(error, CancelledError | KilledWorker):
                raise InputError(
                    "the workers keep losing a batch. Repeat the command to go on."
                ) from None
            raise

    def _answers(self) -> bool:
        with contextlib.suppress(Exception):
            self._ask_threads(_ANSWER_SECONDS)
            return True
        return False

    def _ask_threads(self, seconds: float) -> int:
        client = self._client
        if client.status != "running":
            raise ConnectionError
        return sum(client.sync(client.scheduler.ncores, callback_timeout=seconds).values())

    def count(self) -> int:
        if time.monotonic() - self._counted_at > 1:
            with self._naming_the_cause(), contextlib.suppress(TimeoutError):
                self._threads = self._ask_threads(_ANSWER_SECONDS)
            self._counted_at = time.monotonic()
        return self._threads

    def submit(self, task: Task[Any]) -> Ticket:
        with self._naming_the_cause():
            ticket: Ticket = self._executor.submit(_run_remotely, _RELEASE, _pickled(task))
        return ticket

    def outcome(self, ticket: Ticket) -> tuple[Any, float]:
        with self._naming_the_cause():
            return ticket.result()

    def abandon(self, ticket: Ticket) -> None:
        ticket.cancel()

    def close(self) -> None:
        is_connected = self._client.status == "running"
        # Closing cancels our tasks. It fails only if the scheduler is gone, and they with it.
        with contextlib.suppress(Exception):
            self._client.close(timeout=_ANSWER_SECONDS if is_connected else 0.1)
        for name in _LOGGERS:
            logging.getLogger(name).removeFilter(self._has_no_traceback)

    def _has_no_traceback(self, record: logging.LogRecord) -> bool:
        return not record.exc_info


def _pickled(task: Task[Any]) -> bytes:
    """A user's own classes travel whole, since the workers may not have their files."""
    import cloudpickle

    by_value = []

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, thing: object) -> Any:
            if isinstance(thing, type) and any(map(_is_ours, thing.__mro__)):
                known = cloudpickle.list_registry_pickle_by_value()
                module = None if _is_ours(thing) else sys.modules.get(thing.__module__)
                if module and module.__name__ not in known:
                    cloudpickle.register_pickle_by_value(module)
                    by_value.append(module)
            return super().reducer_override(thing)

    file = io.BytesIO()
    try:
        Pickler(file).dump(task)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"a plug-in cannot be sent to the Dask workers: {error}. Keep that out of its class."
        ) from None
    finally:
        for module in by_value:
            cloudpickle.unregister_pickle_by_value(module)
    return file.getvalue()


def _is_ours(kind: type) -> bool:
    return kind.__module__.partition(".")[0] == "noisygate"


def _run_remotely(release: tuple[str, int], task: bytes) -> tuple[Any, float]:
    if release != _RELEASE:
        raise InputError("a Dask worker has another release of noisygate. Install the same one.")
    try:
        return timed(pickle.loads(task), lambda: None)
    except ModuleNotFoundError as error:
        raise InputError(
            f"a Dask worker cannot import {error.name}. Install it on every worker."
        ) from None
