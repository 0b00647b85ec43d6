"""Lists of indices with little or no header: one set, both sets, or row and column pairs."""

from functools import partial
from itertools import pairwise
from typing import NamedTuple

from noisygate.codes.code import Code
from noisygate.codes.formats import indices, ledger
from noisygate.codes.formats.numbers import NumberLine
from noisygate.codes.formats.source import Source


class Header(NamedTuple):
    """So many lists, of indices in a range of this size. Their transpose may follow them."""

    lists: int
    size: int


def read(source: Source, rows: list[NumberLine]) -> Code:
    """Almost any table of numbers could be lists, so unless the user says that it is, anything
    odd is refused."""
    sizes, rows = _header(source, rows)
    rows, leaders = _without_leaders(rows)
    source.notes += [f"each list led by its {leader}" for leader in leaders]
    sizes = sizes or _stated_sizes(source, rows)
    if sizes and sizes.lists < len(rows):
        sizes = None
        source.kind = "double-lists"
    first = indices.first_index(source, rows, sizes and sizes.size)
    source.notes.append(f"indices from {first}")
    largest = max(rows, key=lambda row: max(row.values))
    size = sizes.size if sizes else max(largest.values) + 1 - first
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
    elif not sizes:
        _check_gaps(source, rows, size, first)
    if source.kind is None and "number" not in leaders and _may_be_numbered(rows):
        source.warn(
            "the lines start with numbers that count up, which were read as indices. If they "
            "number the lines, put a colon after each; if not, give --format lists."
        )
    source.kind = source.kind or "lists"
    # Both sets come in the order of an alist file.
    columns = indices.are_columns(source, len(rows), size, usual=source.kind == "double-lists")
    return source.code(size, [row.values for row in rows], are_columns=columns)


def _without_leaders(rows: list[NumberLine]) -> tuple[list[NumberLine], list[str]]:
    """The lists without the line number, the length or both that lead them, and which did."""

    def has_length(values: list[int]) -> bool:
        if not values or not 0 <= values[0] < len(values):
            return False
        listed, padding = values[1 : 1 + values[0]], set(values[1 + values[0] :])
        return padding in (set(), {0}, {-1}) and -1 not in listed

    if len(rows) < 3:
        return rows, []
    first = rows[0].values[0]
    steps = [b.values[0] for a, b in pairwise(rows) if b.values[0] != a.values[0] + 1]
    # A second set of lists counts from the start again.
    counts_up = first in (0, 1) and steps in ([], [first])
    if counts_up and all(has_length(row.values[1:]) for row in rows):
        leaders = ["number", "length"]
    elif all(has_length(row.values) for row in rows):
        leaders = ["length"]
    elif counts_up and any(row.values[0] in row.values[1:] for row in rows[1:] if row.values[0]):
        # As an index, the number would be listed twice.
        leaders = ["number"]
    else:
        return rows, []
    lead = len(leaders)
    ends = [lead + row.values[lead - 1] if "length" in leaders else None for row in rows]
    bare = [
        NumberLine(r.line, r.values[lead:end] or [-1]) for r, end in zip(rows, ends, strict=True)
    ]
    return bare, leaders


def has_header(rows: list[NumberLine]) -> bool:
    return _header(Source("", kind="double-lists"), rows)[0] is not None


def _header(source: Source, rows: list[NumberLine]) -> tuple[Header | None, list[NumberLine]]:
    """The sizes, if the first lines state them, and the lines below."""
    header: list[int] = []
    for position, row in enumerate(rows[:-1][:3], 1):
        header += _trimmed(row.values)
        if len(header) > 5:
            break
        body = [row.values for row in _without_leaders(rows[position:])[0]]
        largest, widest = max(map(max, body)), max(map(len, body))
        if len(header) == position == 2 and body[0] == [widest]:
            continue
        # The other numbers may be degrees, the rank, k or the number of ones.
        is_plausible = all(x <= max(header[:2]) or x >= len(body) + largest for x in header[2:])
        for count, size in (header[:2], header[1::-1]) if len(header) > 1 else ():
            is_single = count == len(body) and size in (largest, largest + 1)
            is_double = count + size == len(body) and count in (largest, largest + 1)
            if is_plausible and (is_single or (is_double and source.kind != "lists")):
                source.notes.append("a header of sizes")
                spare = [number for number in header[2:] if number != widest]
                source.set_aside(" ".join(map(str, spare)), row.line, "header")
                return Header(count, size), rows[position:]
    if source.kind is None and len(rows) > 4:
        sizes = [max(max(row.values) for row in rows[:-1]) + extra for extra in (0, 1)]
        if _trimmed(rows[-1].values) in ([n, len(rows) - 1] for n in sizes):
            raise source.error(
                "this looks like the sizes of the lines above. Move it to the top, or give "
                "--format lists if it is a list.",
                rows[-1].line,
            )
    if source.kind is None and len(rows) > 1 and _looks_like_header(rows[0].values, rows[1:]):
        source.check_size(max(rows[0].values), 1, line=rows[0].line)
        raise source.error(
            f"this looks like a header, but does not fit the {len(rows) - 1} lines below. Correct "
            "it, or give --format lists if it is a list.",
            rows[0].line,
        )
    return None, rows


def _trimmed(values: list[int]) -> list[int]:
    """Without the padding at the end."""
    return values[: max((place for place, value in enumerate(values, 1) if value > 0), default=1)]


def _looks_like_header(opening: list[int], body: list[NumberLine]) -> bool:
    lists = [row.values for row in _without_leaders(body)[0]]
    largest = max(map(max, lists))
    is_short = len(_trimmed(opening)) < min(4, *(len(_trimmed(row.values)) for row in body))
    is_size = max(opening) >= largest or opening == [len(body)]
    if (is_short and is_size) or (len(opening) == 2 and max(opening) > largest + 1):
        return True
    if len(body) < 4 or _without_leaders([NumberLine(0, opening), *body])[1]:
        return False
    # The one line that differs from all the others in its form.
    are_sorted = [one == sorted(one) for one in map(_trimmed, [opening, *lists])]
    is_odd = bool(_without_leaders(body)[1]) or (all(are_sorted[1:]) and not are_sorted[0])
    return is_odd and is_size


def _stated_sizes(source: Source, rows: list[NumberLine]) -> Header | None:
    """From lines such as `n = 20`, which alone can tell of empty columns at the end."""
    n, m = (claim and claim.value for claim in map(partial(ledger.stated, source), "nm"))
    size = m if n == len(rows) and m != n else n if m in (None, len(rows)) else None
    largest = max(max(row.values) for row in rows)
    if size is None or size < largest or (m is None and len(rows) > size):
        return None
    return Header(len(rows), size)


def _first_of_two(rows: list[NumberLine], size: int) -> int | None:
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


def _may_be_numbered(rows: list[NumberLine]) -> bool:
    """The lines count up, but not as an identity matrix at the front would make them."""
    leaders = [row.values[0] for row in rows if row.values]
    counts_up = leaders in ([*range(len(rows))], [*range(1, len(rows) + 1)])
    others = (index for row in rows for index in row.values[1:])
    return len(rows) > 3 and counts_up and min(others, default=len(rows)) < len(rows)


def _check_gaps(source: Source, rows: list[NumberLine], size: int, first: int) -> None:
    """In lists of indices every index occurs, as a rule."""
    if not (unused := set(range(size)).difference(*(row.values for row in rows))):
        return
    gaps = f"{len(unused)} of {size} indices never occur, such as {min(unused) + first}."
    if source.kind is not None:
        source.warn(gaps)
    elif 4 * len(unused) > size and len({len(row.values) for row in rows}) > 1:
        raise source.error(
            f"these are no lists of indices: {gaps} A table of accumulator addresses, as in DVB, "
            "does not state n. Expand it to H first."
        )
    else:
        raise source.error(f"these may be lists, but {gaps} If they are, give --format lists.")


def recognise_pairs(source: Source, rows: list[NumberLine]) -> bool:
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


def read_pairs(source: Source, rows: list[NumberLine]) -> Code:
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
    least = [max(row.values[axis] for row in rows) + 1 - first for axis in (0, 1)]
    claims = [ledger.stated(source, size) for size in ("nm" if source.columns_first else "mn")]
    stated = [claim.value if claim else size for claim, size in zip(claims, least, strict=True)]
    m, n = shape or (stated if stated[0] >= least[0] and stated[1] >= least[1] else least)
    source.check_size(n, m, len(rows))
    lists: list[list[int]] = [[] for _ in range(m)]
    for check, variable in ones_of(source, rows, first, m, n):
        lists[check].append(variable)
    return source.code_as_stored(n, lists)


def ones_of(
    source: Source, rows: list[NumberLine], first: int, m: int, n: int
) -> list[tuple[int, int]]:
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
