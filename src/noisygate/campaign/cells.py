"""The cells of a row as a spreadsheet saves them: as it shows them, in the user's language."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from typing import TypeVar

from noisygate.errors import InputError
from noisygate.values import is_number

Value = TypeVar("Value")

RESTORE = "Restore it, or delete the row and run the campaign again."
# A spreadsheet would run a cell that starts with one of these, so a quote goes in front.
_FORMULA_START = re.compile(r"'*[=+\-@\t\r]")
# The columns that show which decimal mark a row was saved with.
_REALS = ("p", "eps_xor", "eps_maj", "fer", "fer_high", "ber", "seconds", "mean_iterations")
_TRUE = [
    "true",
    "1",
    "wahr",
    "vrai",
    "verdadero",
    "verdadeiro",
    "vero",
    "waar",
    "prawda",
    "pravda",
    "sant",
    "sand",
    "sann",
    "tosi",
    "igaz",
    "doğru",
    "истина",
]
_FALSE = [
    "false",
    "0",
    "falsch",
    "faux",
    "falso",
    "onwaar",
    "fałsz",
    "nepravda",
    "falskt",
    "falsk",
    "usann",
    "epätosi",
    "hamis",
    "yanliş",
    "ложь",
]
_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?")
_GROUPED = re.compile(r"[1-9]\d{0,2}([,.'’ \xa0\u202f])\d{3}(?:\1\d{3})*(?![\deE])")


def decimal_mark(real_cells: Iterable[str]) -> str | None:
    """The mark of the first cell that cannot be a whole number in groups of three digits."""
    for text in real_cells:
        if (marks := re.findall(r"[.,]", text)) and not _GROUPED.fullmatch(text):
            return str(marks[-1])
    return None


def shown_number(text: str, mark: str | None) -> Decimal:
    """The number with the digits that were shown. `mark` tells 1.000 from a thousand."""
    text = text.strip().replace("−", "-")
    if text.endswith("%"):
        return shown_number(text[:-1], mark).scaleb(-2)
    if (groups := _GROUPED.match(text)) and (groups[1] != mark or groups[0].count(groups[1]) > 1):
        text = re.sub(r"\D", "", groups[0]) + text[groups.end() :]
    text = text.replace(",", ".")
    if not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
        raise ValueError
    return Decimal(text)


def is_shortened(shown: Decimal) -> bool:
    """Whether a whole number lacks its last digits, as 4.83E+06 does."""
    return int(shown.as_tuple().exponent) > 0


def could_be(shown: Decimal, value: float) -> bool:
    """Whether the value rounds to what is shown. Spreadsheets keep 15 digits at most."""
    last_place = Decimal(1).scaleb(int(shown.as_tuple().exponent))
    slack = last_place / 2 + abs(shown) / 10**14
    return abs(shown - Decimal(value)) <= slack


def switch(text: str) -> bool:
    word = re.sub(r"[.,]0+$", "", text.lower())
    if word not in _TRUE + _FALSE:
        raise ValueError
    return word in _TRUE


def written(value: object) -> str:
    if isinstance(value, str) and _FORMULA_START.match(value):
        return f"'{value}"
    return "" if value is None else str(value)


def as_text(cell: str) -> str:
    """The inverse of `written`."""
    return cell[1:] if cell.startswith("'") and _FORMULA_START.match(cell) else cell


def pairs(text: str) -> list[list[str]]:
    return [item.split("=") for item in text.split()]


def plain_real(text: str) -> float:
    """A number inside a text cell, which no spreadsheet has grouped."""
    return float(shown_number(text.replace(",", "."), "."))


def plain_whole(text: str) -> int:
    return _as_whole(shown_number(text.replace(",", "."), "."))


def _as_whole(number: Decimal) -> int:
    if number < 0 or number != int(number):
        raise ValueError
    return int(number)


def digest(text: str) -> str:
    if not re.fullmatch(r"h[0-9a-f]{16}", text.lower()):
        raise ValueError
    return text.lower()[1:]


def _plain(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).lower().split()).rstrip(".")


class Row:
    """The cells of one line, by column. `remarks` gets a warning for each column that needs one."""

    def __init__(self, cells: Mapping[str, str], place: str, remarks: dict[str, str]) -> None:
        self.cells, self.place, self._remarks = cells, place, remarks
        self._mark = decimal_mark(cells.get(name, "") for name in _REALS)

    def read(self, column: str, parse: Callable[[str], Value]) -> Value:
        if column not in self.cells:
            raise InputError(f"{self.place}: the {column} column is missing. {RESTORE}")
        try:
            return parse(self.cells[column])
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            raise InputError(
                f"{self.place}: {column} cannot be {self.cells[column][:40]!r}. {RESTORE}"
            ) from None

    def remark(self, column: str, text: str) -> None:
        self._remarks.setdefault(column, f"{self.place}: {text}")

    def compare(self, column: str, kept: object) -> None:
        """Warn if a cell no longer shows the value that the row keeps elsewhere."""
        if column in self.cells and not self.shows(column, kept):
            own = "have none" if kept in (None, "") else f"are those of {kept!s:.60}, which is used"
            shown = self.cells[column][:40]
            self.remark(column, f"{column} was changed to {shown!r}. The counts {own}.")

    def shows(self, column: str, value: object) -> bool:
        cell = self.cells.get(column, "")
        if _plain(as_text(cell)) == _plain("" if value is None else str(value)):
            return True
        try:
            if isinstance(value, bool):
                return switch(cell) == value
            # A spreadsheet takes a list of one position for a number.
            number = value if is_number(value) else int(str(value))
            shown = self.number(cell)
        except ValueError:
            return False
        assert isinstance(number, int | float)
        # A value that is shown as 0 would mislead, whether it was rounded or typed over.
        return could_be(shown, number) and (shown != 0 or number == 0)

    def number(self, text: str) -> Decimal:
        return shown_number(text, self._mark)

    def whole(self, text: str) -> int:
        return _as_whole(self.number(text))

    def positive(self, text: str) -> int:
        if not self.whole(text):
            raise ValueError
        return self.whole(text)

    def real(self, text: str) -> float:
        return float(self.number(text))

    def text(self, text: str) -> str:
        if not text:
            raise ValueError
        return as_text(text)

    def word(self, text: str) -> str:
        return _plain(self.text(text))

    def words(self, text: str) -> list[str]:
        return text.split()

    def wholes(self, text: str) -> list[int]:
        return [self.whole(position) for position in text.split()]

    def switch(self, text: str) -> bool:
        return switch(text)

    def rates(self, text: str) -> dict[str, float]:
        return {gate: plain_real(eps) for gate, eps in pairs(text)}
