"""MacKay's alist format and its dialects.

In full it has the two sizes, the two greatest degrees, two lines of degrees, a list for each
column and a list for each row. Dialects put the rows first, count from 0, pad with zeros or not,
wrap their lines, add the field size, or leave out the degrees or the second set of lists.
"""

from itertools import accumulate, islice

from noisygate.codes.code import Code
from noisygate.codes.formats import indices
from noisygate.codes.formats.numbers import NumberLine
from noisygate.codes.formats.source import Source

# Written at the end of a file whose shape would suggest the opposite.
COLUMNS_FIRST = "# columns first"


def recognise(rows: list[NumberLine]) -> bool:
    """A header of sizes, followed by the greatest degrees or by two lines of degrees."""
    if _is_one_stream(rows):
        return True
    header = rows[0].values
    if len(rows) < 4 or len(header) not in (2, 3) or min(header) < 1:
        return False
    widths = [len(row.values) for row in rows]
    if widths[1:4] == [2, *header[:2]] and len(rows) == 4 + sum(header[:2]):
        return True
    largest = max(max(row.values) for row in rows[2:])
    if largest < 2:
        return False
    if sorted(widths[1:3]) == sorted(header[:2]) and sum(rows[1].values) == sum(rows[2].values):
        return True
    if widths[1] != 2:
        return False
    if header[2:] not in ([], [2]):
        # Three indices of a row list can pass for such a header, so ask for the degrees too.
        return widths[2:4] == header[:2]
    if max(widths) == 2:
        return len(rows) - 2 in (header[0], sum(header)) and 2 in rows[1].values
    # Lists without a header may also start with two short lines, but they repeat no index.
    greatest, third = rows[1].values, rows[2].values
    if widths[2] in header[:2] or len(set(third) - {0}) < len(third) - third.count(0):
        return True
    is_about_as_long = len(rows) < 1.1 * sum(header) + 5
    return is_about_as_long and largest <= max(header) and max(widths[2:]) in greatest


def _is_one_stream(rows: list[NumberLine]) -> bool:
    """Whether the numbers open as a full alist does, whatever the line breaks."""
    stream = (value for row in rows for value in row.values)
    header = list(islice(stream, 4))
    if len(header) < 4 or not 0 < min(header) <= max(header) < 1 << 32 or max(header[2:]) < 2:
        return False
    one, other = list(islice(stream, header[0])), list(islice(stream, header[1]))
    whole = len(other) == header[1] and next(stream, None) is not None
    return whole and sum(one) == sum(other) and [max(one), max(other)] == header[2:]


def read(source: Source, rows: list[NumberLine]) -> Code:
    sizes, greatest, rows = _header(source, rows)
    if rows and [len(row.values) for row in rows[:2]] == sizes[::-1]:
        sizes.reverse()
    degrees, rows = _degrees(source, rows, sizes, greatest)
    count, size = sizes
    if not rows:
        raise source.error("the file ends before its lists. It was cut short: get a whole copy.")
    if degrees and _holds_pairs(rows, degrees):
        rows = [NumberLine(row.line, row.values[::2]) for row in rows]
        source.notes.append("each index followed by its value, 1")

    if degrees and source.first_index is None and _count(rows, 1) == sum(degrees):
        first = 1
    else:
        first = indices.first_index(source, rows, max(sizes) if len(rows) > count else size)
    source.notes.append(f"indices from {first}")
    if degrees:
        rows = _by_degree(source, rows, degrees, first)
    if len(rows) > count + size:
        raise source.error(
            f"the header's {count} + {size} lists have ended, but the file goes on. Correct the "
            "header, or remove the rest.",
            rows[count + size].line,
        )
    if len(rows) < count:
        raise source.error(
            f"the file ends after {len(rows)} of the first {count} lists. It was cut short, or "
            "its header is wrong: get a whole copy.",
            rows[-1].line,
        )
    whole = indices.checked(source, rows[:count], first, size)
    other = rows[count:]
    if 0 < len(other) < size:
        source.warn(
            f"the file ends after {len(other)} of the last {size} lists. The matrix was taken from "
            f"the first {count}, which are whole.",
            other[-1].line,
        )
        # The cut may have fallen inside the last line.
        other.pop()
    if len(other) < size:
        source.notes.append("the second set of lists is missing or cut short")
    indices.check_agreement(
        source, whole, indices.checked(source, other, first, count), first, size
    )

    columns = indices.are_columns(source, count, size, usual=True)
    code = source.code(size, [row.values for row in whole], are_columns=columns)
    found = (code.check_degrees if columns else code.variable_degrees).tolist()
    for position, (stated, actual) in enumerate(zip(degrees[count:], found, strict=False)):
        if stated != actual:
            raise source.error(
                f"the second line of degrees has {stated} in place {position + 1}, but the lists "
                f"give {actual}. Correct one of them."
            )
    longest = max(code.check_degrees.max(), code.variable_degrees.max())
    if greatest and longest > max(greatest):
        source.warn(
            f"the header allows degrees up to {max(greatest)}, but the lists reach {longest}."
        )
    return code


def _header(
    source: Source, rows: list[NumberLine]
) -> tuple[list[int], list[int], list[NumberLine]]:
    """The sizes, the greatest degrees if stated, and the rest of the file."""
    line, header, _ = rows[0]
    if len(header) == 3:
        if header[2] != 2:
            raise source.error(
                f"the code is over GF({header[2]}), and only binary codes can be decoded. Use its "
                "binary image, or another matrix.",
                line,
            )
        source.notes.append("field size 2 in the header")
        rows = [NumberLine(line, header[:2]), *rows[1:]]
    sizes, rows = _take(rows, 2)
    if len(sizes) < 2:
        raise source.error("an alist file starts with its two sizes. Add them.", line)
    source.check_size(max(sizes), min(sizes), line=line)
    widths = [len(row.values) for row in rows[:3]]
    if sorted(widths[:2]) == sorted(sizes) and (widths[0] != 2 or widths[1:] != sizes):
        return sizes, [], rows
    return sizes, *_take(rows, 2)


def _take(rows: list[NumberLine], count: int) -> tuple[list[int], list[NumberLine]]:
    """The next so many numbers, across line breaks, and what follows them."""
    taken: list[int] = []
    for position, row in enumerate(rows):
        wanted = count - len(taken)
        taken += row.values[:wanted]
        if len(taken) == count:
            rest = [NumberLine(row.line, row.values[wanted:])] if len(row.values) > wanted else []
            return taken, rest + rows[position + 1 :]
    return taken, []


def _degrees(
    source: Source, rows: list[NumberLine], sizes: list[int], greatest: list[int]
) -> tuple[list[int], list[NumberLine]]:
    """Both lines of degrees as one list, which is empty if the file has none, and the rest."""
    degrees, rest = _take(rows, sum(sizes))
    one, other = degrees[: sizes[0]], degrees[sizes[0] :]
    widths = [len(row.values) for row in rows[:2]]
    bound = max(greatest, default=0)
    plausible = sum(one) == sum(other) and max(degrees, default=0) <= bound
    if not rows or not (plausible or widths == sizes or widths[0] > bound):
        source.notes.append("no lines of degrees")
        return [], rows
    if len(degrees) < sum(sizes) or sum(one) != sum(other) or min(degrees) < 0:
        for row, size in zip(rows, sizes, strict=False):
            if len(row.values) != size:
                raise source.error(
                    f"the header calls for {size} degrees here, not {len(row.values)}. Correct "
                    "it, or give --format if this is no alist file.",
                    row.line,
                )
        raise source.error(
            f"the two lines of degrees must count the same edges, but add up to {sum(one)} and "
            f"{sum(other)}. Correct them.",
            rows[0].line,
        )
    source.check_size(max(sizes), min(sizes), sum(one), rows[0].line)
    return degrees, rest


def _count(rows: list[NumberLine], first: int) -> int:
    return sum(len(indices.unpadded(row.values, first)) for row in rows)


def _holds_pairs(rows: list[NumberLine], degrees: list[int]) -> bool:
    """Non-binary files follow each index by its value, and so may a binary one."""
    values = [value for row in rows for value in row.values[1::2] if value]
    return set(values) == {1} and 2 * len(values) == _count(rows, 1) in (
        sum(degrees),
        2 * sum(degrees),
    )


def _by_degree(
    source: Source, rows: list[NumberLine], degrees: list[int], first: int
) -> list[NumberLine]:
    """One row for each list, those of degree 0 included, as far as the file goes."""
    if _count(rows, first) == sum(degrees):
        # All the indices are there, so the line breaks do not matter.
        lines = [row.line for row in rows for _ in indices.unpadded(row.values, first)]
        stream = [value for row in rows for value in indices.unpadded(row.values, first)]
        return [
            NumberLine(
                lines[min(end - degree, len(lines) - 1)] if lines else 0, stream[end - degree : end]
            )
            for degree, end in zip(degrees, accumulate(degrees), strict=True)
        ]
    waiting = [row for row in reversed(rows) if indices.unpadded(row.values, first)]
    lists: list[NumberLine] = []
    for degree in degrees:
        if degree == 0:
            lists.append(NumberLine(lists[-1].line if lists else rows[0].line, []))
        elif not waiting:
            break
        else:
            lists.append(row := waiting.pop())
            found = len(indices.unpadded(row.values, first))
            cut_short = not waiting and found < degree and len(lists) < len(degrees)
            if found == 2 * degree and len(lists) == 1:
                raise source.error(
                    "each index seems to be followed by a value, as in a code over a larger field "
                    "than GF(2). Use a binary matrix.",
                    row.line,
                )
            if found != degree and not cut_short:
                raise source.error(
                    f"the lines of degrees call for {degree} indices here, not {found}. Correct "
                    "one of them, or look for a missing line.",
                    row.line,
                )
    return lists + waiting[::-1]


def write(code: Code) -> str:
    widths = int(code.variable_degrees.max()), int(code.check_degrees.max())
    lines = [[code.n, code.m], widths, code.variable_degrees.tolist(), code.check_degrees.tolist()]
    for lists, width in zip((code.columns, code.rows), widths, strict=True):
        lines += [[index + 1 for index in one] + [0] * (width - len(one)) for one in lists]
    text = "".join(" ".join(map(str, line)) + "\n" for line in lines)
    # Last, where programs that know no comments never look.
    return text + f"{COLUMNS_FIRST}\n" * (code.m > code.n)
