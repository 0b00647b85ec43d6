"""What noisygate raises and warns with."""

import difflib
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path


class InputError(ValueError):
    """Bad input or a missing tool. The message is one line: the place, the cause, the remedy."""


class CheckFailed(RuntimeError):
    """The design under test broke its protocol, so the run could not go on."""


class InputWarning(UserWarning):
    """The input was usable, but the result may not mean what the user expects."""


def suggestion(given: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else all of them."""
    names = list(known)
    if nearest := difflib.get_close_matches(given.lower(), names, n=1):
        return f"Did you mean {nearest[0]}?"
    return f"Use one of: {', '.join(names)}."


@contextmanager
def plug_in_code(place: str) -> Iterator[None]:
    """Whatever a user's class raises in here becomes an `InputError` with its line."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        package = str(Path(__file__).parent)
        frames = traceback.extract_tb(error.__traceback__)
        theirs = [
            f" ({frame.filename}, line {frame.lineno})"
            for frame in frames
            if not frame.filename.startswith(package)
            and not frame.filename.endswith("contextlib.py")
        ]
        cause = str(error) if isinstance(error, TypeError) else f"{type(error).__name__}: {error}"
        raise InputError(
            f"{place} failed{''.join(theirs[:1])}: {cause[:200].rstrip('.')}. "
            "Correct it; docs/extending.md has examples."
        ) from None
