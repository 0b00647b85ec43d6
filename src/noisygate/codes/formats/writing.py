"""Writes a code in a format that reads back as the same matrix."""

import warnings
from collections.abc import Callable
from pathlib import Path

from noisygate import textfile
from noisygate.codes.code import Code
from noisygate.codes.formats import alist, binary, market, quasicyclic
from noisygate.errors import InputError, InputWarning

WRITERS: dict[str, Callable[[Code], str | bytes]] = {
    "alist": alist.write,
    "mtx": market.write,
    "npz": binary.write_npz,
    "qc": quasicyclic.write,
}


def save_code(code: Code, path: textfile.FilePath, *, format: str | None = None) -> str:
    """Write alist, mtx, npz or qc, by default as the file's suffix says. Returns the format."""
    kind = format or Path(path).suffix.lower().removeprefix(".")
    if kind not in WRITERS:
        raise InputError(
            f"{path}: cannot write the format {kind!r}. End the name in .alist, .mtx, .npz or .qc, "
            "or choose one with --to."
        )
    textfile.write_atomically(path, WRITERS[kind](code))
    if code.data_first and code != Code(code.n, code.rows):
        warnings.warn(
            f"{path} holds the matrix alone. Read from there, its data are not the first k bits.",
            InputWarning,
            stacklevel=2,
        )
    return kind
