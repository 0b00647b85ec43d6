"""Tells the kind of a matrix file from its content, and hands it to that kind's reader."""

import warnings

from noisygate import textfile
from noisygate.codes.code import Code
from noisygate.codes.formats import (
    alist,
    binary,
    dense,
    ledger,
    lists,
    literals,
    market,
    matrices,
    numbers,
    octave,
    quasicyclic,
)
from noisygate.codes.formats.numbers import NumberLine
from noisygate.codes.formats.source import Source
from noisygate.errors import InputError, InputWarning

_DESCRIPTIONS = {
    "alist": "alist",
    "qc": "quasi-cyclic file",
    "base": "base matrix",
    "5g": "5G shift table",
    "lists": "lists of indices",
    "double-lists": "row and column lists without a header",
    "pairs": "row and column pairs",
    "dense": "dense 0/1 matrix",
    "mtx": "Matrix Market",
    "npy": "NumPy array",
    "npz": "NumPy archive",
    "mat": "MATLAB file",
    "pchk": "Radford Neal's pchk",
}
_BINARY_READERS = {
    "npy": binary.read_npy,
    "npz": binary.read_npz,
    "mat": binary.read_mat,
    "pchk": binary.read_pchk,
}
_TABLE_READERS = {
    "alist": alist.read,
    "qc": quasicyclic.read,
    "base": quasicyclic.read_base,
    "5g": quasicyclic.read_5g,
    "lists": lists.read,
    "double-lists": lists.read,
    "pairs": lists.read_pairs,
    "dense": dense.read,
}
_LIFTED = ("qc", "base", "5g")
_INDEXED = ("alist", "lists", "double-lists", "pairs")


def from_array(matrix: object, format: str | None, lifting: int | None) -> Code:
    source = Source.parse("the matrix", format, lifting)
    if source.kind is not None:
        raise InputError(f"format {source.kind} has no effect on an array. Leave it out.")
    code = matrices.read(source, matrix)
    _finish(source, code, "base matrix" if source.kind else "array")
    return code


def from_file(path: str, format: str | None, lifting: int | None) -> Code:
    source = Source.parse(path, format, lifting)
    content = binary.gunzipped(source, textfile.read_bytes(path))
    source.kind = source.kind or binary.recognise(source, content)
    if source.kind in _BINARY_READERS:
        kind = source.kind
        code = _BINARY_READERS[kind](source, content)
    else:
        code = _from_text(source, textfile.decode(content, path))
        kind = str(source.kind)
    if source.variable is not None and source.chosen is None:
        raise source.error("--format name= has no effect: no variable is named here. Leave it out.")
    if lifting is not None and source.kind not in _LIFTED:
        raise source.error(
            f"--lifting has no effect on {kind}, which holds no shifts. Leave it out."
        )
    code.name, code.format = path, kind
    _finish(source, code, _DESCRIPTIONS[kind])
    return code


def _finish(source: Source, code: Code, description: str) -> None:
    if source.first_index is not None and source.kind not in _INDEXED:
        raise source.error(f"--format from-{source.first_index} has no effect here. Leave it out.")
    ledger.settle(source, code)
    code.origin = "; ".join([description, *source.notes])
    for message in source.warnings:
        warnings.warn(message, InputWarning, stacklevel=5)


def _from_text(source: Source, text: str) -> Code:
    if source.kind == "mtx" or (source.kind is None and market.BANNER.search(text)):
        source.kind = "mtx"
        return market.read(source, text)
    lines = textfile.split_lines(literals.without_block_comments(text))
    prose: list[textfile.Line] = []
    if octave.recognise(text):
        rows = octave.table(source, text, lines)
    else:
        ledger.note_comments(source, text)
        if source.kind in (None, "base") and quasicyclic.is_keyed(lines):
            source.kind = "base"
            return quasicyclic.read_keyed(source, lines)
        rows, prose = numbers.table(source, literals.unbracketed(source, lines))
    source.table_shape = len(rows), max(len(row.values) for row in rows)
    source.kind = source.kind or _recognise(source, rows)
    if source.kind in _LIFTED:
        quasicyclic.take_stated_lifting(source)
    if source.kind not in ("qc", "base") and (row := next(filter(numbers.has_sums, rows), None)):
        raise source.error("only a table of shifts can hold a sum. Give --format base.", row.line)
    if (
        source.kind == "alist"
        and source.columns_first is None
        and alist.COLUMNS_FIRST in text[-80:]
    ):
        source.columns_first = True
    is_counted = source.kind not in (None, "lists", "dense", "base", "pairs") or (
        source.kind in (None, "lists") and prose and lists.has_header(rows)
    )
    if not is_counted:
        numbers.refuse_doubtful_prose(source, rows, prose)
    code = _TABLE_READERS[source.kind](source, rows) if source.kind else _as_lists(source, rows)
    has_rows_alone = source.kind in ("lists", "dense", "base") and source.chosen is None
    if has_rows_alone and code.m // (source.lifting or 1) == len(rows):
        numbers.warn_of_two_tables(source, rows)
    return code


def _as_lists(source: Source, rows: list[NumberLine]) -> Code:
    try:
        return lists.read(source, rows)
    except InputError as error:
        if source.kind or len({len(row.values) for row in rows}) > 1:
            raise
        raise InputError(f"{error} If this is a base matrix, give --lifting Z.") from None


def _recognise(source: Source, rows: list[NumberLine]) -> str | None:
    """The kinds with the most to recognise them by come first. None leaves only lists."""
    if quasicyclic.recognise_5g(rows):
        return "5g"
    is_qc_file = source.name.lower().endswith(".qc")
    if not is_qc_file and alist.recognise(rows):
        return "alist"
    if quasicyclic.recognise(source, rows):
        return "qc"
    if is_qc_file and alist.recognise(rows):
        return "alist"
    is_binary = all(set(row.values) <= {0, 1} for row in rows)
    if any(map(numbers.has_sums, rows)):
        return "base"
    if source.lifting and is_binary:
        raise source.error(
            "this holds only 0 and 1. Leave out --lifting, or give --format base for shifts."
        )
    states_z = not is_binary and ledger.stated(source, "z", in_comments=False)
    if source.lifting or states_z or _has_zero_blocks(rows):
        return "base"
    if is_binary:
        return "dense"
    if lists.recognise_pairs(source, rows):
        return "pairs"
    return "dense" if dense.recognise(rows) else None


def _has_zero_blocks(rows: list[NumberLine]) -> bool:
    """A −1 that cannot be the padding at the end of a list."""
    return any(-1 in row.values and max(row.values[row.values.index(-1) :]) >= 0 for row in rows)
