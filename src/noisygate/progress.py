"""Progress on stderr: a bar on a terminal, and now and then a line in a log."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import TracebackType

from tqdm import tqdm

_LOG_SECONDS = 30
# How long a step may take before it is mentioned, on a terminal and in a log.
_QUIET_SECONDS = {True: 1.0, False: 10.0}
_TICK_SECONDS = 0.25
# What the threads are doing just now, and since when, the oldest first.
_steps: dict[object, tuple[str, float]] = {}


@contextmanager
def working(text: str) -> Iterator[None]:
    """Marks a step that may be long and cannot count its way, such as a compilation."""
    step = object()
    _steps[step] = text, time.monotonic()
    try:
        yield
    finally:
        del _steps[step]
        if not _steps:
            _status.clear()


@contextmanager
def long_steps_shown() -> Iterator[None]:
    """While this lasts, a thread tells of the steps that `working` marks."""
    ended = threading.Event()

    def tick() -> None:
        while not ended.wait(_TICK_SECONDS):
            _status.show()

    threading.Thread(target=tick, daemon=True).start()
    try:
        yield
    finally:
        ended.set()


class _Status:
    """The line that names the newest step. It is gone before the next output is printed."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._line: tqdm | None = None
        self._logged = -float("inf")

    def show(self) -> None:
        with self._lock:
            steps, now, on_terminal = list(_steps.values()), time.monotonic(), sys.stderr.isatty()
            if not steps or now - steps[0][1] < _QUIET_SECONDS[on_terminal]:
                return
            text = f"{steps[-1][0]}: {tqdm.format_interval(now - steps[0][1])}"
            if on_terminal:
                if self._line is None:
                    self._line = tqdm(bar_format="{desc}", leave=False, dynamic_ncols=True)
                self._line.set_description_str(text)
            elif now - self._logged > _LOG_SECONDS:
                self._logged = now
                print(text, file=sys.stderr, flush=True)

    def clear(self) -> None:
        with self._lock:
            if self._line is not None:
                self._line.close()
                self._line = None


_status = _Status()


class Progress:
    def __init__(self, shown: bool = True) -> None:
        self._began = self._logged = time.monotonic()
        self._logs = shown and not sys.stderr.isatty()
        self._bar = tqdm(
            total=1.0,
            bar_format="{percentage:3.0f}%|{bar}| {desc}",
            disable=not shown or self._logs,
            leave=False,
            dynamic_ncols=True,
        )

    def show(self, share: float, text: str, seconds_left: float | None = None) -> None:
        """Without `seconds_left`, the pace so far is taken to hold."""
        now = time.monotonic()
        if seconds_left is None and share > 0:
            seconds_left = (now - self._began) * (1 - share) / share
        if seconds_left is not None:
            text += f", {tqdm.format_interval(seconds_left)} left"
        self._bar.n = share
        self._bar.set_description_str(text)
        if self._logs and now - self._logged > _LOG_SECONDS:
            self._logged = now
            print(f"{share:4.0%} {text}", file=sys.stderr, flush=True)

    def count(self, done: int, total: int) -> None:
        self.show(done / total, f"{done:,} of {total:,}")

    def count_frames(self, done: int) -> None:
        """For a run whose length is not known."""
        self._bar.bar_format = "{desc}"
        self._bar.set_description_str(f"{done:,} frames")

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        self._bar.close()
