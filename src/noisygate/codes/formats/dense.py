"""A matrix written out in full, as text or from a spreadsheet."""

from collections import Counter

from noisygate.codes.code import Code
from noisygate.codes.formats.numbers import NumberLine
from noisygate.codes.formats.source import Source


def recognise(rows: list[NumberLine]) -> bool:
    """Mostly bits, and none negative. A stray value is then an error, and not another format."""
    counts = Counter(value for row in rows[1:] or rows for value in row.values[1:] or row.values)
    if max(counts) <= 1 and min(counts) >= 0:
        return True
    widths = {len(row.values) for row in rows[1:]}
    is_grid = len(widths) == 1 and len(rows) > 2 and min(counts) >= 0
    return is_grid and counts[1] > 1 and 10 * (counts[0] + counts[1]) > 9 * counts.total()


def read(source: Source, rows: list[NumberLine]) -> Code:
    rows = _without_sizes(source, without_numbering(source, rows))
    check_grid(source, rows, blank="0")
    for row in rows:
        if stray := set(row.values) - {0, 1}:
            raise source.error(
                f"the value {max(stray)} is not in GF(2). Use a binary matrix, or give --lifting Z "
                "if these are shifts.",
                row.line,
            )
    ones = [[column for column, value in enumerate(row.values) if value] for row in rows]
    return source.code_as_stored(len(rows[0].values), ones)


def _counts_up(values: list[int]) -> bool:
    return len(values) > 1 and values[0] in (0, 1) and values == [*range(values[0], values[-1] + 1)]


def without_numbering(source: Source, rows: list[NumberLine]) -> list[NumberLine]:
    """Drops the row of column numbers and the column of row numbers that tables often get."""
    if len(rows) < 2:
        return rows
    top = rows[0].values
    has_top = top[-1] == len(top) - 1 + top[0] > 1 and _counts_up(top)
    body = rows[1:] if has_top else rows
    side = [row.values[0] for row in body]
    is_wider = has_top and len(body[0].values) > len(top)
    if side[-1] == len(side) - 1 + side[0] and _counts_up(side) and (side[-1] > 1 or is_wider):
        source.notes.append("row numbers skipped")
        body = [NumberLine(row.line, row.values[1:], row.text) for row in body]
    if has_top:
        source.notes.append("column numbers skipped")
    return body


def _without_sizes(source: Source, rows: list[NumberLine]) -> list[NumberLine]:
    for count in (1, 2):
        header = [value for row in rows[:count] for value in row.values]
        if len(header) == 2 and len(rows) > count and max(header) > 1:
            shape = len(rows) - count, len(rows[count].values)
            if sorted(header) != sorted(shape):
                source.check_size(max(header), min(header), line=rows[0].line)
                raise source.error(
                    f"the header says {header[0]} x {header[1]}, but the matrix below is "
                    f"{shape[0]} x {shape[1]}. Correct the header, or get a whole copy.",
                    rows[0].line,
                )
            source.notes.append("a header of sizes")
            return rows[count:]
    return rows


def check_grid(source: Source, rows: list[NumberLine], blank: str) -> None:
    """Every row must be as long as the others, with no cell left empty."""
    for separator in ",;\t":
        if not all(separator in row.text for row in rows):
            continue
        cells = [[bool(cell.strip(' "')) for cell in row.text.split(separator)] for row in rows]
        filled = [[column for column, full in enumerate(row) if full] for row in cells]
        # Tabs may merely line the columns up, and then their number varies.
        are_cells = separator != "\t" or len(set(map(len, cells))) == 1
        for row, columns in zip(rows, filled, strict=True):
            is_prefix = (
                columns == filled[0][: len(columns)] or filled[0] == columns[: len(filled[0])]
            )
            if are_cells and len(columns) >= len(row.values) and not is_prefix:
                raise source.error(f"some cells are empty. Fill them with {blank}.", row.line)
    [(width, _)] = Counter(len(row.values) for row in rows).most_common(1)
    for row in rows:
        if len(row.values) != width:
            raise source.error(
                f"this row has {len(row.values)} entries, but others have {width}. Make all rows "
                "equally long.",
                row.line,
            )
