"""Tables of shifts: qc files, bare and keyed base matrices, and the table of 5G NR."""

from collections import Counter
from itertools import pairwise, permutations

import numpy as np

from noisygate.codes.code import Code
from noisygate.codes.constructions import circulant_sums
from noisygate.codes.formats import dense, ledger
from noisygate.codes.formats.numbers import NumberLine, Sum, has_sums, row_of
from noisygate.codes.formats.source import Role, Source
from noisygate.codes.standards import NR_LIFTINGS
from noisygate.codes.structure import base_matrix
from noisygate.errors import InputError
from noisygate.textfile import Line

_MATRIX_KEYS = ("qc_base_matrix", "base_matrix")
_ENCODER_KEYS = ("bin_src_indx", "bin_par_indx")


def recognise(source: Source, rows: list[NumberLine]) -> bool:
    """A header of block columns, block rows and Z, above a table of about that shape."""
    header, body = _split_header(rows)
    if len(header) != 3 or min(header) < 1 or not body:
        return False
    [(width, count)] = Counter(len(row.values) for row in body).most_common(1)
    is_marked = source.name.lower().endswith(".qc") or any(
        -1 in row.values or has_sums(row) for row in body
    )
    if len(rows) - len(body) > 1 and not is_marked and any(max(header) in r.values for r in body):
        # Lists, under n, m and the greatest degree.
        return False
    if width == 3 and not is_marked:
        # The header is then as wide as any other row of a list or a base matrix.
        if header[:2] == [3, len(body)] and count == len(body):
            raise source.error(
                "this may be a header or a row. Give --format qc, base or lists.", rows[0].line
            )
        return False
    if width == 3:
        return 3 in header[:2]
    return is_marked or (count == len(body) <= 2 * max(header[:2]) and width in header[:2])


def _split_header(rows: list[NumberLine]) -> tuple[list[int], list[NumberLine]]:
    """Up to three numbers, on one line or one to a line."""
    if len(rows) > 3 and [len(row.values) for row in rows[:3]] == [1, 1, 1] != [
        1,
        1,
        len(rows[3].values),
    ]:
        return [row.values[0] for row in rows[:3]], rows[3:]
    if (
        len(rows) > 2
        and [len(row.values) for row in rows[:2]] == [2, 1]
        and len(rows[2].values) > 2
    ):
        return rows[0].values + rows[1].values, rows[2:]
    return rows[0].values, rows[1:]


def read(source: Source, rows: list[NumberLine]) -> Code:
    header, body = _split_header(rows)
    line = rows[0].line
    if len(header) != 3 or min(header) < 1 or not body:
        raise source.error(
            "a qc file has a header of block columns, block rows and Z, and then its shifts. For "
            "shifts alone, give --format base --lifting Z.",
            line,
        )
    width = len(body[0].values)
    may_puncture = set(body[-1].values) <= {0, 1}
    # The table's shape shows the order of the header, and whether it counts blocks or bits.
    for columns, count, lifting in permutations(header):
        for unit in (1, lifting):
            for height in (len(body), len(body) - may_puncture):
                is_plausible = lifting == header[2] or (
                    lifting == header[0] and height == len(body)
                )
                if (columns, count) == (width * unit, height * unit) and is_plausible:
                    dense.check_grid(source, body, blank="-1")
                    state_lifting(source, NumberLine(line, [lifting]))
                    code = lift(source, body[:height], line)
                    return code if height == len(body) else _punctured(source, code, body[-1])
    source.check_size(header[0] * header[2], header[1] * header[2], line=line)
    dense.check_grid(source, body, blank="-1")
    raise source.error(
        f"the header says {header[0]} block columns and {header[1]} block rows, but there are "
        f"{width} and {len(body)}. Correct the header, or get a whole copy.",
        line,
    )


def _punctured(source: Source, code: Code, flags: NumberLine) -> Code:
    """The code less the block columns whose flag is 0."""
    if source.columns_first or 1 not in flags.values:
        raise source.error(
            "a puncturing pattern has a flag for each block column, and 1 for those that are "
            "sent. Correct this line, or remove it and give --puncture.",
            flags.line,
        )
    source.notes.append("the last line is a puncturing pattern")
    is_sent = np.repeat(flags.values, code.n // len(flags.values))
    return code.with_puncturing(np.flatnonzero(is_sent == 0))


def state_lifting(source: Source, stated: NumberLine) -> None:
    """Takes the Z that the file itself gives."""
    [lifting] = stated.values
    if lifting < 1 or source.lifting not in (None, lifting):
        remedy = "Correct it." if lifting < 1 else f"Leave out --lifting {source.lifting}."
        raise source.error(f"the file says Z = {lifting}. {remedy}", stated.line)
    source.lifting = lifting


def take_stated_lifting(source: Source) -> None:
    if claim := ledger.stated(source, "z", in_comments=False):
        state_lifting(source, NumberLine(claim.line, [claim.value]))


def read_base(source: Source, rows: list[NumberLine]) -> Code:
    opening = rows[0].values
    if len(rows) > 1 and len(opening) < len(rows[1].values):
        if len(opening) == 1:
            state_lifting(source, rows[0])
            rows = rows[1:]
        elif sorted(opening) == sorted([len(rows) - 1, len(rows[1].values)]):
            source.notes.append("a header of sizes")
            rows = rows[1:]
        elif len(opening) + 1 == len(rows[1].values):
            bare = dense.without_numbering(source, rows)
            rows = bare if len(bare) < len(rows) and len(bare[0].values) == len(opening) else rows
    dense.check_grid(source, rows, blank="-1")
    shifts = [shift for row in rows for shift in row.values]
    top, width = rows[0].values, len(rows[0].values)
    if -1 in shifts and width > 3 and top in ([*range(width)], [*range(1, width + 1)]):
        source.warn(
            "this row was read as shifts. If it numbers the columns, remove it.", rows[0].line
        )
    if -1 not in shifts and len(rows) > 2 and 3 * shifts.count(0) > 2 * len(shifts):
        source.warn("each 0 was read as an identity block. Write -1 for a zero block.")
    return lift(source, rows)


def lift(source: Source, rows: list[NumberLine], header_line: int | None = None) -> Code:
    """The code of a grid of shifts."""
    z = source.lifting
    if z is None:
        largest = max(max(row.values) for row in rows)
        raise source.error(
            f"this is a base matrix, and does not say its block size. Give --lifting Z, with Z "
            f"above its largest shift, {largest}."
        )
    shifts = [row.values for row in rows]
    if source.columns_first:
        source.notes.append("one block column a line, as --format says")
        shifts = [list(column) for column in zip(*shifts, strict=True)]
    elif source.columns_first is None and source.kind == "base" and len(shifts) > len(shifts[0]):
        source.warn(
            f"the base matrix has more rows ({len(shifts)}) than columns ({len(shifts[0])}). If it "
            "is stored transposed, give --format columns-first; if not, --format rows-first."
        )
    blocks = [[s.shifts if isinstance(s, Sum) else [s] * (s >= 0) for s in row] for row in shifts]
    circulants = sum(len(block) for row in blocks for block in row)
    source.check_size(len(shifts[0]) * z, len(shifts) * z, circulants * z, header_line)
    for row in rows:
        if max(row.values) >= z:
            raise source.error(
                f"shift {max(row.values)} is not below Z = {z}. Check Z, or reduce the shifts as "
                "the code's standard says.",
                row.line,
            )
        if min(row.values) < -1:
            raise source.error(
                f"shift {min(row.values)} is negative. Write -1 for a zero block.", row.line
            )
    source.notes.insert(0, f"{len(shifts)} x {len(shifts[0])} blocks of size Z = {z}")
    try:
        return circulant_sums(blocks, z)
    except InputError as error:
        raise source.error(str(error)) from None


def is_keyed(lines: list[Line]) -> bool:
    return any(line.fields[0].lower() in _MATRIX_KEYS for line in lines)


def read_keyed(source: Source, lines: list[Line]) -> Code:
    """Sections that each start with a key. All but the matrix and its sizes serve encoders."""
    sections: list[list[Line]] = []
    for line in lines:
        if line.fields[0][0].isalpha() or not sections:
            sections.append([])
        sections[-1].append(line)
    rows: list[NumberLine] = []
    for head, *body in sections:
        key, *rest = (field for field in head.fields if field != "=")
        if key.lower() not in _MATRIX_KEYS:
            role: Role = "remark" if key.lower() in _ENCODER_KEYS else "text"
            source.set_aside(" ".join(line.text for line in (head, *body)), head.number, role)
        elif rows:
            raise source.error(f"{key} appears twice. Keep one.", head.number)
        else:
            first = [Line(head.number, rest)] * bool(rest)
            rows = [row_of(source, line, sums=True) for line in first + body]
    if not rows:
        raise source.error("the base matrix has no rows. Get a whole copy.")
    dense.check_grid(source, rows, blank="-1")
    take_stated_lifting(source)
    return lift(source, rows)


def recognise_5g(rows: list[NumberLine]) -> bool:
    """A row index, a column index and eight shifts; the row index may be left to the line above."""
    has_heading = rows[0].values == [*range(8)]
    body = [row.values for row in rows[has_heading:]]
    if not body or len(body[0]) != 10 or body[0][0] != 0:
        return False
    if has_heading:
        return True
    widths = Counter(map(len, body))
    if len(body) <= 10 or 10 * (widths[9] + widths[10]) < 9 * len(body):
        return False
    starts = [values[:2] for values in body if len(values) == 10]
    ascending = all(a < b and b[0] - a[0] <= 1 for a, b in pairwise(starts))
    return ascending and 0 < 2 * starts[-1][0] < len(body)


def read_5g(source: Source, rows: list[NumberLine]) -> Code:
    z = source.lifting
    if z is None or z not in NR_LIFTINGS:
        raise source.error(
            "this is a shift table of 5G, which needs one of the standard's block sizes. Give "
            "--lifting Z, with Z up to 384 and equal to 2, 3, 5, 7, 9, 11, 13 or 15 "
            "times a power of two."
        )
    table: list[dict[int, int]] = []
    for line, values, _ in rows[rows[0].values == [*range(8)] :]:
        if len(values) not in (9, 10) or min(values) < 0:
            raise source.error(
                "expected a row index (or none), a column index and 8 shifts. Correct it.", line
            )
        row = values[0] if len(values) == 10 else len(table) - 1
        if row == len(table):
            table.append({})
        column = values[-9]
        if not table or row != len(table) - 1 or column <= max(table[-1], default=-1):
            raise source.error(
                "the row and column indices must count up from 0, each pair once. Look for a "
                "repeated line or a missing cell.",
                line,
            )
        source.check_size((column + 1) * z, len(table) * z, line=line)
        table[-1][column] = values[NR_LIFTINGS[z] - 8] % z
    if not table:
        raise source.error("the table has no rows. Get a whole copy.")
    width = 1 + max(max(row) for row in table)
    source.check_size(width * z, len(table) * z, width * len(table))
    source.notes.append(f"set {NR_LIFTINGS[z]}, shifts modulo Z; the first 2Z bits punctured")
    if (len(table), width) not in ((46, 68), (42, 52)):
        source.warn(
            f"the table has {len(table)} x {width} blocks, and the standard's have 46 x 68 or "
            "42 x 52. Check that it is whole."
        )
    code = lift(source, [NumberLine(0, [row.get(j, -1) for j in range(width)]) for row in table])
    if code.n <= 2 * z:
        raise source.error("the table has only the two punctured columns. Get a whole copy.")
    return code.with_puncturing(range(2 * z))


def puncturing_flags(code: Code) -> list[int]:
    """A qc file's last line, or nothing unless the code punctures whole block columns."""
    found = base_matrix(code)
    if found is None or not len(code.punctured):
        return []
    is_sent = np.isin(np.arange(code.n), code.sent).reshape(-1, found[1])
    return is_sent[:, 0].astype(int).tolist() if (is_sent == is_sent[:, :1]).all() else []


def write(code: Code) -> str:
    if (found := base_matrix(code)) is None:
        raise InputError(
            f"{code.name} is not made of shifted identity blocks, so it has no qc form. Write it "
            "as alist, mtx or npz."
        )
    shifts, lifting = found
    lines = [[len(shifts[0]), len(shifts), lifting], *shifts]
    flags = puncturing_flags(code)
    if flags:
        lines.append(flags)
    return "".join(" ".join(map(str, line)) + "\n" for line in lines)
