"""A decoder's option. Its flag, campaign key, results column and replay entry follow from it."""

import math
import numbers
import re
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from noisygate import values
from noisygate.errors import InputError


@dataclass(frozen=True)
class Option:
    """A setting that a `Decoder` lists in `options`, and then has as an attribute.

    Args:
        name: With underscores. The flag has hyphens.
        default: A bool, int, float or str, which also gives the type.
        help: One line for `--help`.
        least: The lowest number that it takes.
        most: The highest.
        choices: The texts that it takes.

    Example:
        `Option("weight", 2, "votes that the channel has", least=1, most=7)` gives `--weight`.
    """

    name: str
    default: Any
    help: str = ""
    _: KW_ONLY
    least: float = 0
    most: float = 2**31
    choices: Sequence[str] = ()

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[a-z][a-z0-9]*(_[a-z0-9]+)*", str(self.name)):
            raise InputError(f"{self.name!r} cannot name an option. Write it like coin_after.")
        if self.type not in (bool, int, float, str):
            raise InputError(f"the option {self.name} needs a bool, int, float or str as default.")

    @property
    def flag(self) -> str:
        return f"--{self.name.replace('_', '-')}"

    @property
    def type(self) -> Any:
        return type(self.default)

    def checked(self, value: object) -> Any:
        """The value in the one form in which it is hashed and stored."""
        if self.type is bool:
            return values.switch(value, self.flag)
        if self.type is int:
            return values.whole(value, self.flag, math.ceil(self.least), int(self.most))
        if self.type is str:
            if not self.choices and not isinstance(value, str):
                raise InputError(
                    f"{self.flag} {values.shown(value)} is not text. Put it in quotes."
                )
            return values.choice(value, self.flag, self.choices) if self.choices else value
        is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
        if not (is_number and self.least <= value <= self.most):  # type: ignore[operator]
            raise InputError(
                f"{self.flag} {values.shown(value)} is out of range. "
                f"Give a number from {self.least:g} to {self.most:g}."
            )
        return float(value) + 0.0  # type: ignore[arg-type]

    def is_listed(self, value: object) -> bool:
        """Whether results, and so a point's hash, have this setting."""
        return True


@dataclass(frozen=True, kw_only=True)
class SpecialOption(Option):
    """A built-in option with a check of its own, or one that may be unset.

    One that is newer than its decoder is left out at its default, so that stored keys hold.
    """

    form: Any
    check: Callable[[Any], Any] | None = None
    listed_at_default: bool = False

    @property
    def type(self) -> Any:
        return self.form

    def checked(self, value: object) -> Any:
        return self.check(value) if self.check else super().checked(value)

    def is_listed(self, value: object) -> bool:
        return self.listed_at_default or value != self.default
