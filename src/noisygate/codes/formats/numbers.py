"""Turns the lines of a text file into rows of numbers, less titles, labels and brackets."""

import functools
import re
from typing import NamedTuple

from noisygate.codes.formats.source import Source
from noisygate.textfile import Line, split_lines, whole_number

# Tables in standards print a dash for the zero block.
_SPELLINGS = {"true": 1, "false": 0, "-": -1, "—": -1}
# But not the e of an exponent.
_LETTER = re.compile(r"(?![eE][+-]?\d)[^\W\d_]")
_NOT_WHOLE = {"nan", "inf", "-inf", "na", "n/a", "null", "none"}
_LABEL = re.compile(r"\s*(?:[^\W\d]+ ?)?\d+\s*:(?=[\s\d])")
_LIFTING = re.compile(r"(?:zc?|(?:lifting|expansion)[ _]?(?:size|factor)?) ?[=: ] ?(\S+)")
_LITERAL = re.compile(r"\s*(?:[^=]*=\s*)?(?:[\w.]+\(\s*)*(?=[\[{][-+.,;\d\s\[\]{}eE]*(?:$|\)|dt))")
_INNERMOST = re.compile(r"[\[{]([^\[\]{}]*)[\]}]")


class Row(NamedTuple):
    line: int
    values: list[int]
    text: str = ""


@functools.lru_cache(maxsize=4096)
def _value(field: str) -> int | None:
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


def row_of(source: Source, line: Line) -> Row:
    if (values := values_of(line)) is None:
        field = next(field for field in line.fields if _value(field) is None)
        raise source.error(
            f"{field[:30]!r} is not a whole number. Correct it, or start the line with # if it is "
            "a comment.",
            line.number,
        )
    return Row(line.number, values, line.text)


def table(source: Source, lines: list[Line]) -> tuple[list[Row], list[Line]]:
    """The rows of numbers, and the lines of prose between them."""
    lines = _without_labels(source, _unbracketed(source, lines))
    rows: list[Row] = []
    prose: list[Line] = []
    lines = _with_bits_apart(lines)
    for line in lines:
        if (values := values_of(line)) is not None:
            rows.append(Row(line.number, values, line.text))
        elif _is_prose(line, is_title=not rows):
            prose.append(line)
        else:
            row_of(source, line)
    if not rows:
        raise source.error("there is no matrix in it: no line holds numbers alone.")
    if prose:
        numbers = ", ".join(str(line.number) for line in prose[:4]) + ", ..." * (len(prose) > 4)
        source.notes.append(f"text skipped on line{'s' * (len(prose) > 1)} {numbers}")
    return rows, prose


def stated_lifting(prose: list[Line]) -> Row | None:
    """A line such as `Z = 27`."""
    for line in prose:
        found = _LIFTING.fullmatch(" ".join(line.fields).lower())
        if found and (lifting := whole_number(found[1])) is not None:
            return Row(line.number, [lifting])
    return None


def _is_prose(line: Line, *, is_title: bool) -> bool:
    """Words, which above the matrix may come with numbers."""
    others = [field for field in line.fields if _value(field) is None]
    if all(field.lower() in _NOT_WHOLE for field in others):
        return False
    if not any(map(_starts_as_number, line.fields)):
        return True
    return is_title and any(map(_LETTER.search, others))


def refuse_doubtful_prose(source: Source, rows: list[Row], prose: list[Line]) -> None:
    """Where no header counts the rows, a skipped line could be a lost row, or could separate two
    matrices."""
    start = next((row.line for row in rows if len(row.values) > 2), rows[0].line)
    width = min((len(row.values) for row in rows if row.line >= start), default=0)
    for line in prose:
        count = sum(_value(field) is not None for field in line.fields)
        if count >= max(width - 1, 2) and 2 * count > len(line.fields):
            row_of(source, line)
        if start < line.number < rows[-1].line:
            raise source.error(
                "text interrupts the matrix. Keep one matrix to a file, and start comments with #.",
                line.number,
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
        source.notes.append("row labels skipped")
        bare = [(line.number, _LABEL.sub("", line.text, count=1)) for line in lines]
        return [Line(n, new.fields, new.text) for n, text in bare for new in split_lines(text)]
    stems = {line.fields[0].rstrip("0123456789") for line in data[1:]}
    if len(stems) == 1 and len(data) > 2 and (stem := stems.pop())[:1].isalpha():
        source.notes.append("row labels skipped")
        labelled = {line.number for line in data if line.fields[0].rstrip("0123456789") == stem}
        return [
            Line(line.number, line.fields[1:], line.text) if line.number in labelled else line
            for line in lines
        ]
    return lines


def _unbracketed(source: Source, lines: list[Line]) -> list[Line]:
    """Rewrites a MATLAB, Python, JSON or C literal as one line a row."""
    opening = next(
        (
            (position, found.end())
            for position, line in enumerate(lines)
            if ("[" in line.text or "{" in line.text) and (found := _LITERAL.match(line.text))
        ),
        None,
    )
    if opening is None:
        return lines
    start, offset = opening
    literal = lines[start:]
    text = "\n".join(line.text for line in literal)[offset:]
    groups = list(_INNERMOST.finditer(text))
    outside = _INNERMOST.sub(" ", text)
    if not groups or re.search(r"(?<![\w.])\d|\.\.\.|=\s*($|[\[{;\n])", outside):
        raise source.error(
            "the brackets from here on do not hold one whole matrix. Keep the matrix alone.",
            literal[0].number,
        )
    if len(groups) > 1:
        pieces = [(group.start(), group[1]) for group in groups]
    else:
        # MATLAB's rows end at a semicolon or a line's end, unless three dots continue them.
        inner = re.sub(r"\.\.\. *\n", lambda dots: " " * len(dots[0]), groups[0][1])
        pieces = [(groups[0].start(1) + r.start(), r[0]) for r in re.finditer(r"[^;\n]+", inner)]
    rows, position, counted = [], 0, 0
    for at, piece in pieces:
        position += text.count("\n", counted, at)
        counted = at
        if fields := piece.replace(",", " ").split():
            rows.append(Line(literal[position].number, fields, " ".join(fields)))
    source.notes.append("brackets removed")
    return lines[:start] + rows
