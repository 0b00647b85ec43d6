"""Published points to draw beside our own, from a CSV file."""

import csv
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

from noisygate import textfile
from noisygate.errors import InputError, InputWarning
from noisygate.plots.chart import Curve, Dot
from noisygate.plots.figure import literal
from noisygate.textfile import FilePath

_MOST_POINTS = 100_000
_DELIMITERS = (";", "\t", "|", ",", " ")
_NUMBER = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d{1,3})?) ?(%?)", re.IGNORECASE)
_PLAIN_SIGNS = str.maketrans("\u2212\xa0\uff0e", "- .")
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")
_MISSING = ("", "-", "na", "n/a", "#n/a", "nan", "null", "none")
_SYNONYMS = {"esn0": "snr", "ebno": "ebn0", "frameerrorrate": "fer", "biterrorrate": "ber"}


def read_published(
    path: FilePath, x: str, y: str, typeset: Callable[[object], str] = literal
) -> list[Curve]:
    """A curve for each `label`, from the columns named as the axes, or from two bare columns."""
    text = unicodedata.normalize("NFC", textfile.read_text(path))
    lines = {
        number: line.strip(" ")
        for number, line in enumerate(text.split("\n"), start=1)
        if re.search(r"\w", line) and not re.match(r'\s*"?sep=', line)
    }
    if len(lines) > _MOST_POINTS:
        raise InputError(f"{path} has more than {_MOST_POINTS:,} lines. Is it the right file?")
    curves: dict[str, list[Dot]] = {}
    for number, row in _rows(path, lines, x, y):
        place = f"{path}, line {number}"
        if row["y"].lower() in _MISSING or not _number(row["y"], f"{place}: {y}"):
            warnings.warn(f"{place} has no {y} above 0: left out.", InputWarning, stacklevel=2)
        else:
            curves.setdefault(row.get("label") or Path(path).stem, []).append(
                _dot(row, place, x, y)
            )
    if not curves:
        raise InputError(f"{path} holds no point. Give a line for each, under the header {x},{y}.")
    return [
        Curve(typeset(label), sorted(dots, key=lambda dot: dot.x), line="", marks="crosses")
        for label, dots in curves.items()
    ]


def _plain(name: str) -> str:
    """One spelling for `ebn0_db` and `Eb/N0 (dB)`."""
    bare = re.sub(r"[^a-z0-9%]", "", name.lower()).removesuffix("db")
    return _SYNONYMS.get(bare, bare)


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []
    return [cell.strip().strip("\u200b") for cell in cells]


def _is_comment(line: str) -> bool:
    return bool(re.match(r'[\s"]*(#(?!N/A|[A-Z/0]+[!?])|%|//)', line))


def _rows(
    path: FilePath, lines: dict[int, str], x: str, y: str
) -> Iterator[tuple[int, dict[str, str]]]:
    """The cells of each line of data, by their roles."""
    roles = {_plain(x): "x", "x": "x", _plain(y): "y", "y": "y", "label": "label", "curve": "label"}
    roles |= {name: end for end in ("low", "high") for name in (end, _plain(y) + end)}
    first, delimiter, header = _header(path, lines, roles, f"{x},{y}")
    for role in set(header) - {""}:
        if header.count(role) > 1:
            raise InputError(f"{path}, line {first}: two columns could be the {role}. Keep one.")
    for number, line in lines.items():
        cells = _cells(line, delimiter)
        is_header = [roles.get(_plain(cell), "") for cell in cells] == header
        # A label may start with #; a comment does not fill the columns.
        is_data = header[0] == "label" and len(cells) == len(header) and _has_number(cells)
        if number <= first or is_header or (_is_comment(line) and not is_data):
            continue
        if any(cells[len(header) :]) or len(cells) <= max(header.index("x"), header.index("y")):
            raise InputError(
                f"{path}, line {number} has {len(cells)} cells, not {len(header)}. Write numbers "
                "with a decimal point, put labels in quotes, and start a remark with #."
            )
        yield number, dict(zip(header, cells, strict=False))


def _has_number(cells: list[str]) -> bool:
    return any(_NUMBER.fullmatch(cell) for cell in cells)


def _header(
    path: FilePath, lines: dict[int, str], roles: dict[str, str], example: str
) -> tuple[int, str, list[str]]:
    """The header's line, the delimiter, and each column's role."""
    for number, line in lines.items():
        for delimiter in _DELIMITERS:
            header = [roles.get(_plain(cell), "") for cell in _cells(line.lstrip("# "), delimiter)]
            is_prose = delimiter == " " and "" in header and _is_comment(line)
            if {"x", "y"} <= set(header) and not is_prose:
                return number, delimiter, header
        if re.match(r"""[\s"]*[-+.]?\d[\d.,eE+-]*["\s]*[,;\t| ][\s"]*[-+.]?\d""", line):
            break
    # A digitizer writes two bare columns. Any other header may mean other axes, so is refused.
    first = next((line for line in lines.values() if not _is_comment(line)), "")
    for delimiter in _DELIMITERS:
        cells = _cells(first, delimiter)
        if len(cells) == 2 and all(_NUMBER.fullmatch(cell) for cell in cells):
            return 0, delimiter, ["x", "y"]
    raise InputError(
        f"{path} has no header that names both axes. Start it with the line {example},label "
        "or choose its columns with --x and --y."
    )


def _number(text: str, place: str) -> float:
    found = _NUMBER.fullmatch(text.translate(_PLAIN_SIGNS))
    if not found or _THOUSANDS.fullmatch(text) or abs(float(found[1].replace(",", "."))) > 1e300:
        raise InputError(f"{place} cannot be {text[:40]!r}. Write it like 0.015, 1.5e-2 or 1500.")
    return float(found[1].replace(",", ".")) / (100 if found[2] else 1)


def _dot(row: dict[str, str], place: str, x: str, y: str) -> Dot:
    at, value = _number(row["x"], f"{place}: {x}"), _number(row["y"], f"{place}: {y}")
    low, high = (
        None if row.get(end, "").lower() in _MISSING else _number(row[end], f"{place}: {end}")
        for end in ("low", "high")
    )
    if value < 0 or (value > 1 and y != "mean_iterations" and not y.startswith("energy")):
        raise InputError(f"{place}: {y} {value:g} is not a rate. Give a number from 0 to 1.")
    if (x == "p" or x.startswith("eps")) and not 0 <= at <= 1:
        raise InputError(f"{place}: {x} {at:g} is not a probability. Give a number from 0 to 1.")
    if low is None and high is None:
        return Dot(at, value)
    if low is None or high is None or not low <= value <= high:
        raise InputError(f"{place}: low and high must lie around {y}. Give both ends, or neither.")
    return Dot(at, value, low, high)
