"""NumPy arrays and SciPy sparse matrices, from Python or from a file."""

from typing import Any

import numpy as np

from noisygate.codes.code import Code
from noisygate.codes.formats import ledger, quasicyclic
from noisygate.codes.formats.numbers import NumberLine
from noisygate.codes.formats.source import Source


def read(source: Source, matrix: Any) -> Code:
    is_sparse = hasattr(matrix, "tocoo")
    if not is_sparse:
        try:
            matrix = np.asarray(matrix)
        except ValueError:
            raise source.error(
                "its rows differ in length. For lists of indices, use Code(n, rows)."
            ) from None
    if len(matrix.shape) != 2 or matrix.dtype.kind not in "biuf":
        raise source.error(
            f"expected a two-dimensional array of real numbers, not {matrix.dtype} of shape "
            f"{matrix.shape}."
        )
    m, n = matrix.shape
    if ledger.stated(source, "z") and not is_sparse and not np.isin(matrix, (0, 1)).all():
        quasicyclic.take_stated_lifting(source)
    if source.lifting is not None:
        return _lifted(source, matrix, is_sparse)
    source.check_size(n, m, matrix.nnz if is_sparse else int(np.count_nonzero(matrix)))
    if is_sparse:
        entries = matrix.tocoo()
        kept = entries.data != 0
        checks, variables, values = entries.row[kept], entries.col[kept], entries.data[kept]
    else:
        checks, variables = np.nonzero(matrix)
        values = matrix[checks, variables]
    for stray in np.flatnonzero(values != 1)[:1]:
        raise source.error(
            f"row {checks[stray]}, column {variables[stray]} holds {values[stray]}, which is not "
            "in GF(2). Use a binary matrix, or give --lifting Z if these are shifts."
        )
    ordered = variables[np.argsort(checks, kind="stable")].tolist()
    ends = np.bincount(checks, minlength=m).cumsum().tolist()
    rows = [ordered[start:end] for start, end in zip([0, *ends], ends, strict=False)]
    return source.code_as_stored(n, rows)


def _lifted(source: Source, matrix: Any, is_sparse: bool) -> Code:
    m, n = matrix.shape
    source.check_size(n, m, 0 if is_sparse else m * n)
    if is_sparse or ((matrix == 0) | (matrix == 1)).all():
        raise source.error("this is a binary matrix, not a table of shifts. Leave out --lifting.")
    if not (np.isfinite(matrix) & (matrix == np.floor(matrix))).all():
        raise source.error("its shifts must be whole numbers. Write -1 for a zero block.")
    source.kind = "base"
    return quasicyclic.lift(source, [NumberLine(0, list(map(int, row))) for row in matrix])
