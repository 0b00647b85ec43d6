"""Numbers and switches as a spreadsheet saves them: as it shows them, in the user's language."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal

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
