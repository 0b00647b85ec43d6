"""Progress on stderr: a bar on a terminal, and now and then a line in a log."""

import sys
import time
from types import TracebackType

from tqdm import tqdm

_LOG_SECONDS = 30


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
