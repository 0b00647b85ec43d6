"""Turns the lines of a text file into rows of numbers, less titles and labels."""

import functools
import re
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

from noisygate.codes.formats import ledger
from noisygate.codes.formats.source import Source
from noisygate.textfile import Line, split_lines, whole_number

# Tables in standards print a dash for the zero block.
_SPELLINGS = {"true": 1, "false": 0, "-": -1, "—": -1}
# But not the e of an exponent.
_LETTER = re.compile(r"(?![eE][+-]?\d)[^\W\d_]")
_NOT_WHOLE = {"nan", "inf", "-inf", "na", "n/a", "null", "none"}
_LABEL = re.compile(r"\s*(?:[^\W\d]+ ?)?(\d+)\s*:(?=[\s\d])")
_KEYED = re.compile(
    r"\s*(?!row|check\b|matrix)[^\W\d][^\d:=]{2,}(?:\[\d+\]\s*)?[:=]", re.IGNORECASE
)
_SUM = re.compile(r"\d{1,9}(?:[&+|]\d{1,9})+")
_HEXADECIMAL = re.compile(r"(?:-?0x|\d*'?s?h)?[0-9a-f]+h?", re.IGNORECASE)


class Sum(int):
    """A block that is a sum of circulants, such as 0&3. As a number it is its greatest shift."""

    shifts: list[int]

    def __new__(cls, text: str) -> "Sum":
        shifts = list(map(int, re.findall(r"\d+", text)))
        self = super().__new__(cls, max(shifts))
        self.shifts = shifts
        return self


class NumberLine(NamedTuple):
    line: int
    values: list[int]
    text: str = ""


@functools.lru_cache(maxsize=4096)
def _value(field: str) -> int | None:
    if _SUM.fullmatch(field):
        return Sum(field)
    return _SPELLINGS.get(field.lower(), whole_number(field))


def values_of(line: Line) -> list[int] | None:
    """The line's numbers, or None if any field is something else."""
    if "_" not in line.text and max(map(len, line.fields)) < 20:
        try:
            return list(map(int, line.fields))
        except ValueError:
            pass
    values = [value for value in map(_value, line.fields) if value is not None]
    return values if len(values) == len(line.fields) else None


def has_sums(row: NumberLine) -> bool:
    return Sum in map(type, row.values)


def row_of(source: Source, line: Line, *, sums: bool = False) -> NumberLine:
    values = values_of(line)
    if values is None or (not sums and Sum in map(type, values)):
        field = next(field for field in line.fields if type(_value(field)) is not int)
        raise source.error(
            f"{field[:30]!r} is not a whole number. Correct it, or start the line with # if it is "
            "a comment.",
            line.number,
        )
    return NumberLine(line.number, values, line.text)


def table(source: Source, lines: list[Line]) -> tuple[list[NumberLine], list[Line]]:
    """The rows of numbers, and the lines of prose between them, which are set aside."""
    lines = _without_labels(source, lines)
    rows: list[NumberLine] = []
    prose: list[Line] = []
    _refuse_hexadecimal(source, lines)
    lines = _with_bits_apart(lines)
    for line in lines:
        if (values := values_of(line)) is not None:
            rows.append(NumberLine(line.number, values, line.text))
        elif _is_prose(line, is_title=not rows):
            prose.append(line)
            source.set_aside(line.text, line.number, "text" if rows else "title")
        else:
            row_of(source, line)
    if not rows:
        raise source.error("there is no matrix in it: no line holds numbers alone.")
    return rows, prose


def _refuse_hexadecimal(source: Source, lines: list[Line]) -> None:
    """Otherwise the rows with letters would pass for text, and the others for decimal."""
    grid = [line for line in lines if _is_numbers_in_any_base(line)]
    widths = Counter(len(line.fields) for line in grid)
    if grid and _labels_columns(grid[0].fields):
        del grid[0]
    for line in grid:
        width = len(line.fields)
        is_a_row = len(widths) == 1 or (width > 2 and widths[width] > 1)
        if is_a_row and not "".join(line.fields).isdigit() and values_of(line) is None:
            field = next(field for field in line.fields if _value(field) is None)
            raise source.error(
                f"{field[:30]!r} looks hexadecimal, and only decimal numbers are read. Write the "
                "whole table in decimal, with -1 for a zero block.",
                line.number,
            )
    is_memory_file = source.name.lower().endswith((".hex", ".mem", ".memh"))
    if is_memory_file and source.lifting and source.kind is None:
        for line in grid:
            if max(values_of(line) or [0]) > 9:
                raise source.error(
                    "a memory file is usually hexadecimal, and only decimal numbers are read. "
                    "Write the table in decimal, and give --format base to say so.",
                    line.number,
                )


def _is_numbers_in_any_base(line: Line) -> bool:
    if "".join(line.fields).isdigit():
        return True
    return all(_HEXADECIMAL.fullmatch(field) or _value(field) is not None for field in line.fields)


def _labels_columns(fields: list[str]) -> bool:
    """A, B, C or c0, c1, c2."""
    labels = [field.lower() for field in fields]
    if "abcdef".startswith("".join(labels)):
        return True
    return any(
        labels == [f"{labels[0][0]}{first + at}" for at in range(len(labels))] for first in (0, 1)
    )


def _is_prose(line: Line, *, is_title: bool) -> bool:
    """Words. Below the matrix's start they must lead their numbers, or outweigh them."""
    others = [field for field in line.fields if _value(field) is None]
    if all(field.lower() in _NOT_WHOLE for field in others):
        return False
    if not any(map(_starts_as_number, line.fields)):
        return True
    words = [field for field in others if _LETTER.search(field)]
    is_note = (
        2 * sum(len(word) > 2 for word in words) >= len(line.fields)
        or (len(line.fields[0]) > 2 and line.fields[0][0].isalpha())
        or _KEYED.match(line.text)
        or ledger.is_claim(line.text)
        or 2 * len(words) > len(line.fields)
    )
    return bool(words and (is_title or is_note))


def refuse_doubtful_prose(source: Source, rows: list[NumberLine], prose: list[Line]) -> None:
    """Where no header counts the rows, a skipped line could be a lost row, or could separate two
    matrices."""
    start = next((row.line for row in rows if len(row.values) > 2), rows[0].line)
    width = min((len(row.values) for row in rows if row.line >= start), default=0)
    for line in prose:
        count = sum(_value(field) is not None for field in line.fields)
        is_keyed = _KEYED.match(line.text) and (count != width or width < 4)
        if count >= max(width - 1, 2) and 2 * count > len(line.fields) and not is_keyed:
            row_of(source, line)
        if start < line.number < rows[-1].line:
            raise source.error(
                "text interrupts the matrix. Keep one matrix to a file, and start comments with #.",
                line.number,
            )


def warn_of_two_tables(source: Source, rows: list[NumberLine]) -> None:
    """One gap among lines that no header counts may part two matrices."""
    gaps = [at for at in range(1, len(rows)) if rows[at].line > rows[at - 1].line + 1]
    if len(gaps) == 1 and 1 < gaps[0] < len(rows) - 1:
        source.warn(
            f"the {gaps[0]} lines above the gap and the {len(rows) - gaps[0]} below were read as "
            "one matrix. If they are two, keep one; if not, close the gap.",
            rows[gaps[0]].line,
        )


def _starts_as_number(field: str) -> bool:
    return field.lstrip("+-.")[:1].isdigit()


def _with_bits_apart(lines: list[Line]) -> list[Line]:
    """Splits rows written as 0110100, or in groups as 0110 100."""
    data = [index for index, line in enumerate(lines) if _starts_as_number(line.fields[0])]
    words = {}
    for index in data:
        word = "".join(lines[index].fields)
        if not word.strip("01"):
            words[index] = word
        elif index != data[0] or len(lines[index].fields) > 2:
            # Only a header of sizes may be anything else.
            return lines
    # Nor is a header such as 10 100 a row.
    has_pair = len(data) > 2 and len(lines[data[0]].fields) == 2
    if has_pair and len(words.get(data[0], "")) != len(words[data[1]]):
        words.pop(data[0], None)
    if len(set(map(len, words.values()))) != 1:
        return lines
    return [
        Line(line.number, list(words[index]), line.text) if index in words else line
        for index, line in enumerate(lines)
    ]


def _without_labels(source: Source, lines: list[Line]) -> list[Line]:
    """Drops the `7:` or `c7` that starts every row."""
    data = [line for line in lines if len(line.fields) > 1 and _starts_as_number(line.fields[-1])]
    if len(data) < 2:
        return lines
    # The first such line may be a title or a header.
    if all(_LABEL.match(line.text) for line in data[1:]):
        _check_labels(source, [(x.number, at[1]) for x in data if (at := _LABEL.match(x.text))])
        bare = [(line.number, _LABEL.sub("", line.text, count=1)) for line in lines]
        return [Line(n, new.fields, new.text) for n, text in bare for new in split_lines(text)]
    stems = {line.fields[0].rstrip("0123456789") for line in data[1:]}
    if len(stems) == 1 and len(data) > 2 and (stem := stems.pop())[:1].isalpha():
        labels = {line.number: line.fields[0] for line in data}
        labelled = {n for n, label in labels.items() if label.rstrip("0123456789") == stem}
        _check_labels(source, [(n, labels[n].removeprefix(stem)) for n in sorted(labelled)])
        return [
            Line(line.number, line.fields[1:], line.text) if line.number in labelled else line
            for line in lines
        ]
    return lines


def _check_labels(source: Source, labels: list[tuple[int, str]]) -> None:
    """Numbers that label the lines must count up, or start again for a second set of lists."""
    source.notes.append("row labels skipped")
    numbered = [(line, int(label[:18])) for line, label in labels if label]
    for (_, last), (line, label) in pairwise(numbered):
        if label not in (last + 1, numbered[0][1]):
            source.warn(
                f"label {label} follows {last}, but the lines were read in the file's order. Look "
                "for a missing line, or sort them.",
                line,
            )
            return
