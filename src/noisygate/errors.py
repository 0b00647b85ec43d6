"""What noisygate raises and warns with."""

import difflib
from collections.abc import Iterable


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
