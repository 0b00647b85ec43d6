"""Checks on lists of indices, which alist files and headerless lists share."""

from collections import Counter
from collections.abc import Sequence

from noisygate.codes.formats.numbers import NumberLine
from noisygate.codes.formats.source import Source, transposed


def first_index(source: Source, rows: Sequence[NumberLine], size: int | None = None) -> int:
    """Whether the lists count from 0 or from 1. If from 1, a zero at the end is padding."""
    if source.first_index is not None:
        return source.first_index
    with_zero = [row for row in rows if 0 in row.values]
    largest = max((max(row.values) for row in rows), default=0)
    if not with_zero or largest == size:
        return 1
    if any(any(row.values[row.values.index(0) :]) for row in with_zero):
        return 0
    counts = Counter(value for row in rows for value in row.values)
    if counts.pop(0) > len(with_zero) or len(with_zero) > max(counts.values(), default=0):
        return 1
    if size is not None:
        return 0 if largest == size - 1 else 1
    if min(len(row.values) for row in with_zero) < max(len(row.values) for row in rows):
        return 0
    raise source.error(
        "the 0 may be an index or padding. Give --format from-0 or --format from-1.",
        with_zero[0].line,
    )


def checked(source: Source, rows: Sequence[NumberLine], first: int, size: int) -> list[NumberLine]:
    """The lists without padding and counted from 0."""
    result = []
    for row in rows:
        indices = unpadded(row.values, first)
        for index in (min(indices), max(indices)) if indices else ():
            if not first <= index < first + size:
                raise source.error(
                    f"index {index} is outside {first} to {first + size - 1}. Correct it.", row.line
                )
        if len(set(indices)) < len(indices):
            [(index, _)] = Counter(indices).most_common(1)
            raise source.error(f"index {index} is repeated. List each index once.", row.line)
        result.append(NumberLine(row.line, [index - first for index in indices]))
    return result


def unpadded(values: list[int], first: int) -> list[int]:
    return [value for value in values if not -1 <= value < first]


def check_agreement(
    source: Source, whole: Sequence[NumberLine], other: Sequence[NumberLine], first: int, size: int
) -> None:
    """`other` must be the transpose of `whole`, as far as it goes."""
    expected = transposed((row.values for row in whole), size)
    for position, (row, indices) in enumerate(zip(other, expected, strict=False)):
        if differing := set(row.values) ^ set(indices):
            index = min(differing)
            has, lacks = (row.line, whole[index].line), (index + first, position + first)
            if index not in row.values:
                has, lacks = has[::-1], lacks[::-1]
            raise source.error(
                f"the row and column lists disagree: this line lists {lacks[0]}, but line {has[1]} "
                f"does not list {lacks[1]}. Correct one of them.",
                has[0],
            )


def are_columns(source: Source, count: int, size: int, *, usual: bool) -> bool:
    """Whether `count` lists of indices below `size` are columns.

    Nearly all codes have more variables than checks, so the shape decides, with a warning unless
    the `usual` order agrees. A square has no shape to go by, and only alist lays down an order.
    """
    names = ("rows", "columns")
    if source.columns_first is not None:
        source.notes.append(f"{names[source.columns_first]} first, as --format says")
        return source.columns_first
    columns = usual if count == size else count > size
    reason = "the matrix is square" if count == size else "that gives more variables than checks"
    source.notes.append(f"taken as {names[columns]} first, since {reason}")
    if columns != usual or (count == size and source.kind != "alist"):
        n, m = (count, size) if columns else (size, count)
        source.warn(
            f"read with {names[columns]} first, as {n} variables and {m} checks. Confirm with "
            f"--format {names[columns]}-first, or give --format {names[not columns]}-first."
        )
    return columns
