"""Octave's own text format, whose comments name and size each variable."""

import re
from dataclasses import dataclass, field

from noisygate.codes.formats import ledger
from noisygate.codes.formats.numbers import NumberLine, row_of
from noisygate.codes.formats.source import Source
from noisygate.textfile import Line

_KEY = re.compile(r"[#%] (name|type|rows|columns|nnz|ndims): *(.*\S)")
_TABLES = re.compile(r"(?:(?:sparse|bool|float|u?int\d+|global) )*matrix")


@dataclass
class SavedArray:
    line: int
    keys: dict[str, str] = field(default_factory=dict)
    lines: list[Line] = field(default_factory=list)

    @property
    def shape(self) -> tuple[int, ...]:
        """Empty unless it is a table of real numbers."""
        if "ndims" in self.keys:
            sizes = self.lines[0].fields if self.lines else []
        else:
            sizes = [self.keys.get(key, "") for key in ("rows", "columns")]
        is_table = _TABLES.fullmatch(self.keys.get("type", "")) and all(map(str.isdecimal, sizes))
        return tuple(int(size[:18]) for size in sizes) if is_table else ()


def recognise(text: str) -> bool:
    return bool(re.search(r"^[#%] name: .*\n[#%] type: ", text, re.MULTILINE))


def table(source: Source, text: str, lines: list[Line]) -> list[NumberLine]:
    """The rows of the file's matrix, or its entries if it is sparse."""
    variables: dict[str, SavedArray] = {}
    data = {line.number: line for line in lines}
    variable = None
    for number, raw in enumerate(text.split("\n"), 1):
        key = _KEY.match(raw)
        if key and key[1] == "name":
            # The fields of two structs may share a name.
            name = key[2] if key[2] not in variables else f"{number}.{key[2]}"
            variable = variables[name] = SavedArray(number)
        elif key and variable:
            variable.keys[key[1]] = key[2]
        elif number in data and variable:
            variable.lines.append(data[number])
        elif number in data:
            source.set_aside(raw, number, "title")
    name = ledger.choose(source, {name: one.shape for name, one in variables.items()})
    matrix = variables.pop(name)
    for other, one in variables.items():
        if "struct" not in (kind := one.keys.get("type", "")):
            value = one.lines[0].text if "scalar" in kind and one.lines else kind
            source.set_aside(f"{other} = {value}", one.line)
    source.notes.append("saved by Octave")
    return _rows(source, matrix)


def _rows(source: Source, matrix: SavedArray) -> list[NumberLine]:
    if len(matrix.shape) != 2:
        raise source.error("this variable is no matrix of real numbers. Name another.", matrix.line)
    m, n = matrix.shape
    source.check_size(n, m, line=matrix.line)
    rows = [row_of(source, line) for line in matrix.lines]
    if "sparse" in matrix.keys["type"]:
        is_whole = rows and str(len(rows)) == matrix.keys.get("nnz")
        source.kind, source.first_index = "pairs", 1
        rows.insert(0, NumberLine(matrix.line, [m, n, len(rows)]))
    elif "ndims" in matrix.keys:
        # One entry a line, column by column.
        entries = [value for row in rows[1:] for value in row.values]
        is_whole = len(entries) == m * n
        rows = [NumberLine(rows[0].line + 1 + check, entries[check::m]) for check in range(m)]
    else:
        is_whole = [len(row.values) for row in rows] == [n] * m
    if not is_whole:
        raise source.error(
            f"the entries below do not make the {m} x {n} matrix that is stated. Get a whole copy.",
            matrix.line,
        )
    return rows
