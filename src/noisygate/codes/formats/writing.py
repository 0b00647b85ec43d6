"""Writes a code in a format that reads back as the same matrix."""

import warnings
from collections.abc import Callable

import numpy as np

from noisygate import textfile
from noisygate.codes.code import Code, require_code
from noisygate.codes.formats import alist, binary, market, quasicyclic
from noisygate.codes.positions import as_ranges
from noisygate.errors import InputError, InputWarning

WRITERS: dict[str, Callable[[Code], str | bytes]] = {
    "alist": alist.write,
    "mtx": market.write,
    "npz": binary.write_npz,
    "qc": quasicyclic.write,
}


def save_code(code: Code, path: textfile.FilePath, *, format: str | None = None) -> str:
    """Write a code's matrix to a file, and return the format.

    Args:
        code: From `load_code`.
        path: The file, which is replaced whole or not at all.
        format: `alist`, `mtx`, `npz` or `qc`; by default as the file's suffix says.

    Example:
        `save_code(load_code("pg-7"), "pg7.alist")`
    """
    require_code(code)
    suffix = textfile.as_path(path).suffix.lower().removeprefix(".")
    kind = suffix if format is None else str(format)[:40]
    if kind not in WRITERS:
        raise InputError(
            f"{path}: cannot write the format {kind!r}. End the name in .alist, .mtx, .npz or .qc, "
            "or choose one with --to."
        )
    textfile.write_atomically(path, WRITERS[kind](code))
    lost = []
    if code.data_first or code.stated_data:
        own = Code(code.n, code.rows).data_positions
        if not np.array_equal(own, code.data_positions):
            lost.append(f"--data-positions {as_ranges(code.data_positions)}")
    if len(code.punctured) and not (kind == "qc" and quasicyclic.puncturing_flags(code)):
        lost.append(f"--puncture {as_ranges(code.punctured)}")
    if lost:
        warnings.warn(
            f"{path} holds the matrix alone. To read the same code from it, give {' '.join(lost)}.",
            InputWarning,
            stacklevel=2,
        )
    return kind
