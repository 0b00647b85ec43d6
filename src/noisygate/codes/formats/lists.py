"""Lists of indices with little or no header: one set, both sets, or row and column pairs."""

from noisygate.codes.code import Code
from noisygate.codes.formats import indices
from noisygate.codes.formats.numbers import Row
from noisygate.codes.formats.source import Source


def read(source: Source, rows: list[Row]) -> Code:
    """Almost any table of numbers could be lists, so unless the user says that it is, anything
    odd is refused."""
    sizes, rows = _header(source, rows)
    if len(rows) > 2 and all(row.values[0] == len(row.values) - 1 for row in rows):
        source.notes.append("each list led by its length")
        rows = [Row(row.line, row.values[1:] or [-1]) for row in rows]
    first = indices.first_index(source, rows, sizes and sizes[1])
    source.notes.append(f"indices from {first}")
    largest = max(rows, key=lambda row: max(row.values))
    size = sizes[1] if sizes else max(largest.values) + 1 - first
    source.check_size(size, 1, line=largest.line)
    rows = indices.checked(source, rows, first, size)

    if source.kind != "lists" and not sizes and (count := _first_of_two(rows, size)):
        source.kind = "double-lists"
        whole, other = rows[:count], rows[count:]
        size = max(len(other), 1 + max(max(row.values, default=0) for row in whole))
        if len(other) < size or max(max(row.values, default=0) for row in other) >= count:
            raise source.error(
                "the row and column lists differ in size: lines are missing. Get a whole copy.",
                other[-1].line,
            )
        indices.check_agreement(source, whole, other, first, size)
        rows = whole
    elif source.kind == "double-lists":
        raise source.error("no part of the file is the transpose of the rest. Try --format lists.")
    elif source.kind is None and not sizes:
        _refuse_gaps(source, rows, size, first)
    if source.kind is None and _may_be_numbered(rows):
        source.warn(
            "the lines start with numbers that count up, which were read as indices. If they "
            "number the lines, put a colon after each; if not, give --format lists."
        )
    source.kind = source.kind or "lists"
    # Both sets come in the order of an alist file.
    columns = indices.are_columns(source, len(rows), size, usual=source.kind == "double-lists")
    return source.code(size, [row.values for row in rows], are_columns=columns)


def _header(source: Source, rows: list[Row]) -> tuple[tuple[int, int] | None, list[Row]]:
    """The number of lists and the range of their indices, if the first lines state them."""
    header: list[int] = []
    for position, row in enumerate(rows[:-1][:3], 1):
        header += row.values
        if len(header) > 3:
            break
        body = rows[position:]
        largest = max(max(row.values) for row in body)
        widths = {len(row.values) for row in body}
        # A third number is the greatest degree.
        if len(header) < 2 or header[2:] not in ([], [max(widths)], [max(widths) - 1]):
            continue
        if position == 2 and len(header) == 2 and body[0].values == [max(widths)]:
            continue
        for count, size in (header[:2], header[1::-1]):
            if count == len(body) and size in (largest, largest + 1):
                source.notes.append("a header of sizes")
                return (count, size), body
    if source.kind is None and len(rows) > 1:
        opening, body = rows[0].values, rows[1:]
        is_short = len(opening) < min(4, *(len(row.values) for row in body))
        largest = max(max(row.values) for row in body)
        is_size = max(opening) >= largest or opening == [len(body)]
        if (is_short and is_size) or (len(opening) == 2 and max(opening) > largest + 1):
            source.check_size(max(opening), 1, line=rows[0].line)
            raise source.error(
                f"this looks like a header, but does not fit the {len(body)} lines below. Correct "
                "it, or give --format lists if it is a list.",
                rows[0].line,
            )
    return None, rows


def _first_of_two(rows: list[Row], size: int) -> int | None:
    """Where the file splits into two sets of lists that mostly mirror each other."""
    # The larger set has as many lists as the other has indices. A lost line shifts that by one.
    for count in (size, len(rows) - size, size - 1):
        if 0 < count < len(rows):
            ones = {(i, j) for i, row in enumerate(rows[:count]) for j in row.values}
            mirrored = {(i, j) for j, row in enumerate(rows[count:]) for i in row.values}
            shared = len(ones & mirrored)
            # A few lines of a small matrix may mirror the rest by chance.
            if ones == mirrored or (shared >= 8 and 4 * shared > 3 * len(mirrored)):
                return count
    return None


def _may_be_numbered(rows: list[Row]) -> bool:
    """The lines count up, but not as an identity matrix at the front would make them."""
    leaders = [row.values[0] for row in rows if row.values]
    counts_up = leaders in ([*range(len(rows))], [*range(1, len(rows) + 1)])
    others = (index for row in rows for index in row.values[1:])
    return len(rows) > 3 and counts_up and min(others, default=len(rows)) < len(rows)


def _refuse_gaps(source: Source, rows: list[Row], size: int, first: int) -> None:
    if unused := set(range(size)).difference(*(row.values for row in rows)):
        raise source.error(
            f"these may be lists of indices, but {len(unused)} never occur, such as "
            f"{min(unused) + first}. If they are, give --format lists."
        )


def recognise_pairs(source: Source, rows: list[Row]) -> bool:
    """A row, a column and perhaps a 1 on each line."""
    body = [row.values for row in rows[1:]]
    widths = set(map(len, body))
    if len(body) < 3 or len(rows[0].values) > 3:
        return False
    if widths == {2} and not any(row == column for row, column in body):
        raise source.error(
            "each line may be a row and a column, or a list of two indices. Give --format pairs "
            "or --format lists."
        )
    if widths == {3} and body[-1][2] == 0:
        # MATLAB's spconvert takes a last entry of 0 to fix the size.
        body.pop()
    return widths == {2} or (widths == {3} and all(values[2] == 1 for values in body))


def read_pairs(source: Source, rows: list[Row]) -> Code:
    shape = None
    opening, body = rows[0].values, rows[1:]
    if body and (opening[2:] == [len(body)] or len(opening) == len(body[0].values) - 1 == 2):
        source.notes.append("a header of sizes")
        source.check_size(opening[1], opening[0], line=rows[0].line)
        shape, rows = opening[:2], body
    for row in rows:
        if len(row.values) != len(rows[0].values) or len(row.values) not in (2, 3):
            raise source.error("expected a row, a column and perhaps a value.", row.line)
    first = source.first_index
    if first is None:
        first = int(all(0 not in row.values[:2] for row in rows))
    source.notes.append(f"indices from {first}")
    m, n = shape or [max(row.values[axis] for row in rows) + 1 - first for axis in (0, 1)]
    source.check_size(n, m, len(rows))
    lists: list[list[int]] = [[] for _ in range(m)]
    for check, variable in ones_of(source, rows, first, m, n):
        lists[check].append(variable)
    return source.code_as_stored(n, lists)


def ones_of(source: Source, rows: list[Row], first: int, m: int, n: int) -> list[tuple[int, int]]:
    """The ones among lines of a row, a column and perhaps a value, counted from 0."""
    seen: dict[tuple[int, int], int] = {}
    ones = []
    for line, (row, column, *value), _ in rows:
        entry = row - first, column - first
        if not (0 <= entry[0] < m and 0 <= entry[1] < n):
            raise source.error(
                f"entry ({row}, {column}) is outside the {m} x {n} matrix, counted from {first}. "
                "Correct it.",
                line,
            )
        if value not in ([], [0], [1]):
            raise source.error(f"the value {value[0]} is not in GF(2). Use a binary matrix.", line)
        if entry in seen:
            raise source.error(
                f"entry ({row}, {column}) is repeated from line {seen[entry]}. List it once.", line
            )
        seen[entry] = line
        if value != [0]:
            ones.append(entry)
    return ones
