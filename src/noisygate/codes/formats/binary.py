"""Files that are not text: those of NumPy, SciPy and MATLAB, and Radford Neal's pchk."""

import io
import math
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np

from noisygate.codes.code import Code
from noisygate.codes.formats import ledger, matlab, matrices
from noisygate.codes.formats.source import Source
from noisygate.errors import InputError
from noisygate.textfile import MAX_BYTES

SIGNATURES = {b"\x93NUMPY": "npy", b"PK\x03\x04": "npz", b"\x80P\0\0": "pchk"}
_SPARSE_MEMBERS = {
    "format",
    "shape",
    "data",
    "indices",
    "indptr",
    "row",
    "col",
    "coords",
    "offsets",
}
_NOT_NUMBERS = ("char", "cell", "struct", "object", "function", "opaque")


def recognise(source: Source, content: bytes) -> str | None:
    for signature, kind in SIGNATURES.items():
        if content.startswith(signature):
            return kind
    if matlab.recognise(content):
        return "mat"
    if content[:1] == b"\x80" and content[1:2] in b"\2\3\4\5":
        raise source.error(
            "this is a pickle, and loading one can run any code. Save the matrix with "
            "scipy.sparse.save_npz or numpy.save."
        )
    return None


def gunzipped(source: Source, content: bytes) -> bytes:
    if not content.startswith(b"\x1f\x8b"):
        return content
    import gzip

    with _damage(source, "gzip"):
        content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_BYTES + 1)
    _check_bytes(source, len(content))
    source.notes.append("compressed with gzip")
    return content


@contextmanager
def _damage(source: Source, kind: str) -> Iterator[None]:
    """The libraries answer a damaged file with a dozen types of exception."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:80] or type(error).__name__
        raise source.error(f"it cannot be read as {kind} ({cause}). Get a whole copy.") from None


def _check_bytes(source: Source, size: int) -> None:
    if size > MAX_BYTES:
        raise source.error(
            f"it unpacks to more than the limit of {MAX_BYTES >> 20} MiB. Save the matrix alone, "
            "in a sparse format."
        )


def _array_shape(source: Source, file: IO[bytes]) -> tuple[int, ...]:
    """The shape in an npy header, if the array is safe to load."""
    header = np.lib.format
    is_old = header.read_magic(file) == (1, 0)
    shape, _, dtype = (header.read_array_header_1_0 if is_old else header.read_array_header_2_0)(
        file
    )
    if dtype.hasobject:
        raise source.error(
            "it holds pickled objects, and loading those can run any code. Save the matrix with "
            "scipy.sparse.save_npz, or as an array of numbers."
        )
    _check_bytes(source, math.prod(shape) * dtype.itemsize)
    return tuple(shape)


def _set_aside_others(
    source: Source, shapes: dict[str, tuple[int, ...]], load: Callable[[str], Any]
) -> None:
    """The variables beside the matrix. One number alone may state a size."""
    for name, shape in shapes.items():
        field = name.rpartition(".")[2]
        if math.prod(shape) == 1 and ledger.is_claim(f"{field} = 1"):
            source.set_aside(f"{field} = {np.ravel(load(name))[0]}")
        elif name != source.chosen:
            source.set_aside(name)


def read_npy(source: Source, content: bytes) -> Code:
    with _damage(source, "npy"):
        _array_shape(source, io.BytesIO(content))
        matrix = np.load(file := io.BytesIO(content), allow_pickle=False)
    if rest := len(content) - file.tell():
        source.set_aside(f"{rest} bytes after the first array")
    return matrices.read(source, matrix)


def read_npz(source: Source, content: bytes) -> Code:
    with _damage(source, "npz"):
        archive = zipfile.ZipFile(io.BytesIO(content))
        members = [name for name in archive.namelist() if name.endswith(".npy")]
        if not members:
            raise source.error("this is an archive or a workbook. Unpack it, or save it as CSV.")
        shapes = {name[:-4]: _array_shape(source, archive.open(name)) for name in members}
        arrays = np.load(io.BytesIO(content), allow_pickle=False)
        if {"format", "shape", "data"} <= set(shapes):
            import scipy.sparse

            matrix = scipy.sparse.load_npz(io.BytesIO(content))
            source.check_size(*matrix.shape[::-1])
            source.notes.append(f"SciPy sparse, {matrix.format}")
            # Loading checks little, and converting trusts the indices.
            getattr(matrix, "check_format", bool)(True)
            shapes = {n: s for n, s in shapes.items() if n not in {*_SPARSE_MEMBERS, "_is_array"}}
        else:
            matrix = arrays[ledger.choose(source, shapes)]
        _set_aside_others(source, shapes, arrays.__getitem__)
        for name in sorted(set(archive.namelist()) - set(members)):
            source.set_aside(name)
    return matrices.read(source, matrix)


def read_mat(source: Source, content: bytes) -> Code:
    if content.startswith(b"MATLAB 7.3"):
        raise source.error("MATLAB's version 7.3 files are not read. Use save(..., '-v7').")
    import scipy.io

    def load(name: str) -> Any:
        return scipy.io.loadmat(io.BytesIO(matlab.vetted(content, name)))[name]

    with _damage(source, "a MATLAB file"):
        content = matlab.without_structs(content)
        variables = {
            name: (0,) if kind in _NOT_NUMBERS else shape
            for name, shape, kind in scipy.io.whosmat(io.BytesIO(content))
        }
        name = ledger.choose(source, variables)
        source.check_size(*variables[name][1::-1])
        matrix = load(name)
        _set_aside_others(source, variables, load)
        getattr(matrix, "check_format", bool)(True)
    return matrices.read(source, matrix)


def read_pchk(source: Source, content: bytes) -> Code:
    """Little-endian words: a signature, m and n; −(row + 1) and then column + 1 for each one in
    that row; and a closing 0."""
    words = np.frombuffer(content, "<i4", count=len(content) // 4)
    if len(words) < 4 or words[0] != 0x5080:
        raise source.error("it does not start as a pchk file does. Get a whole copy.")
    m, n = words[1:3].tolist()
    source.check_size(n, m, max(0, len(words) - m - 4))
    if words[-1] != 0 or len(content) % 4:
        raise source.error("it was cut short before its closing 0. Get a whole copy.")
    rows: list[list[int]] = [[] for _ in range(m)]
    row = None
    for position, word in enumerate(words[3:-1].tolist(), 3):
        if -m <= word < 0:
            row = rows[-word - 1]
        elif 0 < word <= n and row is not None:
            row.append(word - 1)
        else:
            raise source.error(
                f"{word} at byte {4 * position} does not fit a {m} x {n} matrix. Get a whole copy."
            )
    return source.code_as_stored(n, rows)


def write_npz(code: Code) -> bytes:
    import scipy.sparse

    file = io.BytesIO()
    scipy.sparse.save_npz(file, code.matrix())
    return file.getvalue()
