"""Checks on single settings, with errors that name the option."""

import math
import numbers
from collections.abc import Collection

from noisygate.errors import InputError, suggestion

OWN_CLASS = "For one of your own, add --plugin FILE.py."


def shown(value: object) -> str:
    """A value for a message: one short line, whatever was given."""
    if isinstance(value, numbers.Real):
        return str(value)[:40]
    text = repr(value)
    if len(text) <= 60 and "\n" not in text:
        return text
    return f"{text[:40]}…" if isinstance(value, str) else f"({type(value).__name__})"


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def probability(value: object, option: str) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        remedy = "Leave out the quotes" if isinstance(value, str) else "Give one at a time"
        raise InputError(
            f"{option} {shown(value)} is not a probability. {remedy}: a number from 0 to 1."
        )
    if not 0 <= value <= 1:  # type: ignore[operator]
        raise InputError(
            f"{option} {shown(value)} is not a probability. Give a number from 0 to 1."
        )
    # Adding zero turns -0.0 into 0.0, which would otherwise hash as another point.
    return float(value) + 0.0


def whole(value: object, option: str, least: int, most: int = 2**63 - 1) -> int:
    """The value as an int. A whole float passes, since people write 1e9."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(
            f"{option} {shown(value)} is not a whole number. Give one from {least} up."
        )
    if not least <= int(value) <= most:
        raise InputError(f"{option} {value} is out of range. Give {least} to {most:,}.")
    return int(value)


def seed(value: object) -> int:
    return whole(value, "--seed", 0, 2**64 - 1)


def choice(value: object, option: str, known: Collection[str], otherwise: str = "") -> str:
    if not isinstance(value, str) or value not in known:
        remedy = f"{suggestion(str(value), known)} {otherwise}".rstrip()
        raise InputError(f"{option} {shown(value)} is not known. {remedy}")
    return value


def switch(value: object, option: str) -> bool:
    if not isinstance(value, numbers.Integral) or int(value) not in (0, 1):
        raise InputError(f"{option} {shown(value)} is not a switch. Give true or false.")
    return bool(value)


def settle(spec: object, **fields: object) -> None:
    """Store validated values in a frozen dataclass, from its `__post_init__`."""
    for name, value in fields.items():
        object.__setattr__(spec, name, value)


def instance(value: object, wanted: type, name: str, remedy: str) -> None:
    """Refuse an argument of the wrong class, as when two were swapped."""
    if not isinstance(value, wanted):
        raise InputError(f"{name} must be a {wanted.__name__}, not {shown(value)}. {remedy}")
