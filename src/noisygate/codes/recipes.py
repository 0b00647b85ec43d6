"""Constructions by name, such as array:p=31,j=3,k=5, for wherever a code is asked for."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

from noisygate.codes import memory_codes, standards
from noisygate.codes.code import FROM_ROWS, Code
from noisygate.codes.constructions import (
    affine_plane,
    array_code,
    projective_plane,
    quasi_cyclic,
)
from noisygate.errors import InputError
from noisygate.textfile import whole_number


@dataclass(frozen=True)
class Recipe:
    """A construction. Its `example` names the parameters that `build` needs, in their order."""

    build: Callable[..., Code]
    example: str
    description: str
    optional: tuple[str, ...] = ()


def _peg(n: int, m: int, degree: int, seed: int) -> Code:
    from noisygate.codes.peg import progressive_edge_growth

    return progressive_edge_growth(n, m, degree, seed)


RECIPES = {
    "nr": Recipe(standards.nr, "k=512,n=1024", "5G NR (3GPP TS 38.212)", optional=("graph",)),
    "wifi": Recipe(standards.wifi, "n=648,rate=1/2", "Wi-Fi (IEEE 802.11n)"),
    "pg": Recipe(projective_plane, "s=3", "projective plane PG(2, 2^s)"),
    "ag": Recipe(affine_plane, "s=3", "affine plane AG(2, 2^s)"),
    "eg": Recipe(memory_codes.euclidean_geometry, "s=3", "cyclic code of EG(2, 2^s)"),
    "ols": Recipe(memory_codes.orthogonal_latin_squares, "k=64,t=2", "orthogonal Latin squares"),
    "hsiao": Recipe(memory_codes.hsiao, "k=64", "Hsiao's SEC-DED code"),
    "array": Recipe(array_code, "p=31,j=3,k=5", "array code of j x k blocks"),
    "qc": Recipe(
        lambda z, shifts: quasi_cyclic(shifts, z),
        "z=7,shifts=0:0:0/0:1:3",
        "quasi-cyclic code from its shifts",
    ),
    "peg": Recipe(_peg, "n=504,m=252,degree=3,seed=1", "progressive edge growth"),
}


def is_recipe(name: str) -> bool:
    family, colon, _ = name.partition(":")
    return bool(colon) and family in RECIPES


def build(name: str) -> Code:
    """The code of a name for which `is_recipe` holds. Parameters go by name, or else in order."""
    family, _, arguments = name.partition(":")
    recipe = RECIPES[family]
    needed = [pair.partition("=")[0] for pair in recipe.example.split(",")]
    keys = [*needed, *recipe.optional]
    given = [argument.rpartition("=") for argument in arguments.split(",")]
    texts = {named.strip() or key: text for key, (named, _, text) in zip(keys, given, strict=False)}
    remedy = f"Write it like {family}:{recipe.example}"
    if len(texts) != len(given) or not set(needed) <= set(texts) <= set(keys):
        raise InputError(f"{name}: the parameters of {family} are {', '.join(keys)}. {remedy}")
    try:
        code = recipe.build(**{key: _parameter(key, text, remedy) for key, text in texts.items()})
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    if code.origin == FROM_ROWS:
        code.origin = recipe.description
    return code


def _parameter(key: str, text: str, remedy: str) -> object:
    if key == "shifts":
        rows = [row.split(":") for row in text.split("/")]
        return [[_parameter("shift", shift, remedy) for shift in row] for row in rows]
    if key == "rate":
        if not re.fullmatch(r"\d{1,9}/[1-9]\d{0,8}|\d{0,9}\.?\d{1,9}", text.strip()):
            raise InputError(f"{text!r} is not a fraction. {remedy}")
        return Fraction(text)
    number = whole_number(text)
    if number is None:
        raise InputError(f"{text!r} is not a whole number. {remedy}")
    return number
