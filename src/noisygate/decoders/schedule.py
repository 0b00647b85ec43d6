"""Gallager-B's threshold by iteration, as in `3x15,2`."""

import functools
import re
from typing import NamedTuple

from noisygate import values
from noisygate.errors import InputError

_MOST_STAGES = 1000
_EXAMPLE = "Write it like 3x15,2: 3 votes for 15 iterations, then 2."


class Schedule(NamedTuple):
    """Pairs of a threshold and its number of iterations, and the threshold after those."""

    stages: tuple[tuple[int, int], ...]
    last: int

    def at(self, iteration: int) -> int:
        for threshold, length in self.stages:
            if (iteration := iteration - length) <= 0:
                return threshold
        return self.last

    def __str__(self) -> str:
        return ",".join([*(f"{votes}x{length}" for votes, length in self.stages), str(self.last)])


def parse_schedule(given: object) -> Schedule:
    if isinstance(given, bool) or not isinstance(given, str | int):
        raise InputError(f"--schedule {values.shown(given)} is not a schedule. {_EXAMPLE}")
    return _parse(str(given))


@functools.lru_cache(maxsize=64)
def _parse(given: str) -> Schedule:
    text = re.sub(r"\s*([x,])\s*", r"\1", given.strip().lower().replace("×", "x"))
    if not re.fullmatch(r"([0-9]{1,9}x[0-9]{1,9},)*[0-9]{1,9}", text):
        raise InputError(
            f"--schedule {values.shown(given)} is not a schedule, whose last threshold alone "
            f"has no length. {_EXAMPLE}"
        )
    *numbers, last = map(int, re.split("[x,]", text))
    if 0 in (*numbers, last):
        raise InputError(
            f"--schedule {text[:40]} holds a 0. Give thresholds and lengths from 1 up."
        )
    if len(numbers) > 2 * _MOST_STAGES:
        raise InputError(f"--schedule is past the limit of {_MOST_STAGES:,} stages. Shorten it.")
    return Schedule(tuple(zip(numbers[::2], numbers[1::2], strict=True)), last)
