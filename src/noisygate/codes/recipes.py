"""Constructions by name, such as array:p=31,j=3,k=5, for wherever a code is asked for."""

from collections.abc import Callable
from dataclasses import dataclass

from noisygate.codes import constructions, memory_codes
from noisygate.codes.code import Code
from noisygate.errors import InputError
from noisygate.textfile import whole_number


@dataclass(frozen=True)
class Recipe:
    build: Callable[..., Code]
    # Names every parameter, in the order that `build` takes them.
    example: str
    description: str


def _peg(n: int, m: int, degree: int, seed: int) -> Code:
    from noisygate.codes.peg import progressive_edge_growth

    return progressive_edge_growth(n, m, degree, seed)


RECIPES = {
    "pg": Recipe(constructions.projective_plane, "s=3", "projective plane PG(2, 2^s)"),
    "ag": Recipe(constructions.affine_plane, "s=3", "affine plane AG(2, 2^s)"),
    "eg": Recipe(memory_codes.euclidean_geometry, "s=3", "cyclic code of EG(2, 2^s)"),
    "ols": Recipe(memory_codes.orthogonal_latin_squares, "k=64,t=2", "orthogonal Latin squares"),
    "array": Recipe(constructions.array_code, "p=31,j=3,k=5", "array code of j x k blocks"),
    "qc": Recipe(
        lambda z, shifts: constructions.quasi_cyclic(shifts, z),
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
    keys = [pair.partition("=")[0] for pair in recipe.example.split(",")]
    given = [argument.rpartition("=") for argument in arguments.split(",")]
    texts = {named.strip() or key: text for key, (named, _, text) in zip(keys, given, strict=False)}
    remedy = f"Write it like {family}:{recipe.example}"
    if len(given) != len(keys) or set(texts) != set(keys):
        raise InputError(f"{name}: the parameters of {family} are {', '.join(keys)}. {remedy}")

    def number(text: str) -> int:
        if (value := whole_number(text)) is None:
            raise InputError(f"{text!r} is not a whole number. {remedy}")
        return value

    def parameter(key: str) -> object:
        if key == "shifts":
            return [[number(shift) for shift in row.split(":")] for row in texts[key].split("/")]
        return number(texts[key])

    try:
        code = recipe.build(*map(parameter, keys))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    code.origin = recipe.description
    return code
