"""Named codes, and the one way in for every other."""

import os
from collections.abc import Callable
from functools import partial

import numpy as np

from noisygate.codes.code import Code
from noisygate.codes.constructions import affine_plane, projective_plane, quasi_cyclic
from noisygate.errors import InputError, suggestion

_TANNER = [[5**i * 2**j % 31 for j in range(5)] for i in range(3)]
_LS_155 = [[0] * 5, [0, 1, 26, 30, 21], [0, 7, 14, 8, 16]]
_LS_2388 = [
    [0] * 12,
    [0, 116, 67, 177, 184, 120, 27, 55, 3, 83, 54, 13],
    [0, 73, 110, 182, 152, 122, 173, 172, 81, 111, 113, 176],
]
CATALOGUE: dict[str, Callable[[], Code]] = {
    "tanner-155": partial(quasi_cyclic, _TANNER, 31),
    "ls-155": partial(quasi_cyclic, _LS_155, 31),
    "ls-2388": partial(quasi_cyclic, _LS_2388, 199),
    **{f"pg-{4**s + 2**s + 1}": partial(projective_plane, s) for s in range(1, 6)},
    **{f"ag-{4**s + 2**s}": partial(affine_plane, s) for s in range(2, 6)},
}


def load_code(source: object, *, format: str | None = None, lifting: int | None = None) -> Code:
    if isinstance(source, Code):
        return source
    if isinstance(source, str | os.PathLike):
        name = os.fspath(source)
        if name not in CATALOGUE:
            raise InputError(f"{name} is not a known code. {suggestion(name, CATALOGUE)}")
        code = CATALOGUE[name]()
        code.name = name
        return code
    matrix = np.asarray(source.toarray() if hasattr(source, "toarray") else source)
    return Code(matrix.shape[1], (np.flatnonzero(row) for row in matrix))
