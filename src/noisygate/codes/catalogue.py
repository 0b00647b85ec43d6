"""Named codes, and the one way in for every other."""

import difflib
import os
from collections.abc import Callable
from functools import partial

from noisygate.codes import memory_codes, recipes
from noisygate.codes.code import Code
from noisygate.codes.constructions import (
    affine_plane,
    orthogonal_512,
    projective_plane,
    quasi_cyclic,
)
from noisygate.codes.positions import Positions
from noisygate.errors import InputError

_TANNER = [[5**i * 2**j % 31 for j in range(5)] for i in range(3)]
_LS_155 = [[0] * 5, [0, 1, 26, 30, 21], [0, 7, 14, 8, 16]]
_LS_2388 = [
    [0] * 12,
    [0, 116, 67, 177, 184, 120, 27, 55, 3, 83, 54, 13],
    [0, 73, 110, 182, 152, 122, 173, 172, 81, 111, 113, 176],
]
_RECONSTRUCTION = "a reconstruction of a Latin-square code, not the published matrix"

# Each name has its construction and its description.
CATALOGUE: dict[str, tuple[Callable[[], Code], str]] = {
    "tanner-155": (partial(quasi_cyclic, _TANNER, 31), "Tanner's quasi-cyclic code"),
    "ls-155": (partial(quasi_cyclic, _LS_155, 31), _RECONSTRUCTION),
    "ls-2388": (partial(quasi_cyclic, _LS_2388, 199), _RECONSTRUCTION),
    **{
        f"pg-{4**s + 2**s + 1}": (partial(projective_plane, s), f"projective plane PG(2, {2**s})")
        for s in range(1, 6)
    },
    **{
        f"ag-{4**s + 2**s}": (partial(affine_plane, s), f"affine plane AG(2, {2**s})")
        for s in range(2, 6)
    },
    "orthogonal-512": (orthogonal_512, "shift-register code with orthogonal checks"),
}


def load_code(
    source: object,
    *,
    format: str | None = None,
    lifting: int | None = None,
    shorten: int | None = None,
    puncture: Positions | None = None,
    data_positions: Positions | None = None,
) -> Code:
    """A code by its name, from a file or from an array.

    Args:
        source: A name such as `"pg-7"`, a construction such as `"nr:k=512,n=1024"`, a matrix
            file, a NumPy array, a nested list or a SciPy sparse matrix.
        format: How to read a file, where its content cannot say: `"alist,rows-first"`.
        lifting: The block size of a base matrix.
        shorten: Keep only so many data bits, and put them first.
        puncture: The positions that are not sent, as a list or as `"0-31,40"`. They take the place
            of those that a file or a standard punctures, and `"none"` sends all. With `shorten`,
            they are positions in the shortened code.
        data_positions: Where the k data bits are, before any shortening.

    Example:
        `load_code("eg:s=3", shorten=32).n` is 58.
    """
    code = _whole_code(source, format, lifting)
    if data_positions is not None:
        code = code.with_data_positions(data_positions)
    if shorten is not None:
        code = memory_codes.shortened(code, shorten)
    if puncture is not None:
        code = code.with_puncturing(puncture)
    return code


def _whole_code(source: object, format: str | None, lifting: int | None) -> Code:
    if isinstance(source, Code):
        _refuse_file_options(source.name, format, lifting)
        return source
    if isinstance(source, str) and (source in CATALOGUE or recipes.is_recipe(source)):
        _refuse_file_options(source, format, lifting)
        if source in CATALOGUE:
            construct, description = CATALOGUE[source]
            code = construct()
            code.origin = description
        else:
            code = recipes.build(source)
        code.name = source
        return code

    from noisygate.codes.formats import reading

    if not isinstance(source, str | os.PathLike):
        return reading.from_array(source, format, lifting)
    name = os.fsdecode(source)
    if not {".", "/", os.sep} & set(name) and not os.path.lexists(name):
        nearest = difflib.get_close_matches(name.lower(), CATALOGUE, n=1)
        remedy = f"Did you mean {nearest[0]}?" if nearest else "See: noisygate code list"
        raise InputError(f"{name!r} is neither a known code nor a file. {remedy}")
    return reading.from_file(name, format, lifting)


def _refuse_file_options(name: str, format: str | None, lifting: int | None) -> None:
    for option, value in (("--format", format), ("--lifting", lifting)):
        if value is not None:
            raise InputError(f"{option} has no effect on {name}, which is no file. Leave it out.")
