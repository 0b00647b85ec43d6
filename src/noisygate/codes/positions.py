"""Sets of positions in a word, written as ranges such as 0-31,40."""

import re
from collections.abc import Iterable

import numpy as np

from noisygate.arrays import Indices
from noisygate.errors import InputError
from noisygate.values import shown

Positions = str | int | Iterable[int]

_RANGE = re.compile(r"\s*([0-9]{1,18})\s*(?:[-–]\s*([0-9]{1,18})\s*)?")


def read_positions(given: Positions, n: int, option: str) -> Indices:
    """The positions in a word of n bits, in the order given. Ranges include both ends."""
    spans = _spans(given, option)
    is_taken = np.zeros(n, bool)
    for first, last in spans:
        if first < 0 or last >= n:
            raise InputError(
                f"{option}: position {first if first < 0 else last} is outside the code's {n} "
                f"bits. Give positions from 0 to {n - 1}."
            )
        if first > last:
            raise InputError(f"{option}: {first}-{last} runs backwards. Write {last}-{first}.")
        if is_taken[first : last + 1].any():
            twice = first + is_taken[first : last + 1].argmax()
            raise InputError(f"{option}: position {twice} is given twice. List each once.")
        is_taken[first : last + 1] = True
    return np.array([at for first, last in spans for at in range(first, last + 1)], np.int64)


def _spans(given: Positions, option: str) -> list[tuple[int, int]]:
    if isinstance(given, str) and given.strip().lower() == "none":
        return []
    if isinstance(given, np.ndarray):
        given = given.tolist()
    parts: Iterable[object]
    if isinstance(given, str):
        parts = given.split(",")
    elif isinstance(given, Iterable) and not isinstance(given, bytes | dict):
        parts = given
    else:
        parts = [given]
    spans = []
    for part in parts:
        found = _RANGE.fullmatch(part) if isinstance(part, str) else None
        if found:
            spans.append((int(found[1]), int(found[2] or found[1])))
        elif isinstance(part, int | np.integer) and not isinstance(part, bool):
            spans.append((int(part), int(part)))
        else:
            raise InputError(
                f"{option}: {shown(part)} is neither a position nor a range. Write a list such "
                "as 0-31,40."
            )
    return spans


def as_ranges(positions: Indices) -> str:
    """Ascending positions as the text that `read_positions` takes."""
    if not len(positions):
        return "none"
    runs = np.split(positions, np.flatnonzero(np.diff(positions) != 1) + 1)
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
