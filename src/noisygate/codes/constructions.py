"""Codes built from parameters."""

from collections.abc import Sequence
from math import isqrt
from numbers import Integral

from noisygate.codes.code import Code
from noisygate.codes.limits import MAX_NODES, check_size
from noisygate.errors import InputError
from noisygate.values import shown

# The next plane has more edges than a matrix may.
MAX_PLANE = 7


def in_range(name: str, value: object, least: int, most: int = MAX_NODES) -> int:
    """The value of a parameter, which must be a whole number between these two."""
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise InputError(
            f"{name} must be a whole number from {least} to {most}, not {shown(value)}."
        )
    return int(value)


def quasi_cyclic(shifts: Sequence[Sequence[int]], lifting: int) -> Code:
    """Blocks of size `lifting`: shift s has, in row r, a one at column r + s; −1 is all zero."""
    z = in_range("the lifting size", lifting, 1)
    if len({len(row) for row in shifts}) != 1:
        raise InputError("the shifts must form rows of equal length. Write -1 for a zero block.")
    table = [[in_range("a shift", shift, -1, z - 1) for shift in row] for row in shifts]
    return circulant_sums([[[shift] * (shift >= 0) for shift in row] for row in table], z)


def circulant_sums(table: Sequence[Sequence[Sequence[int]]], z: int) -> Code:
    """Each block is the sum of the identities with its shifts."""
    blocks = [[(j * z, s) for j, shifts in enumerate(row) for s in shifts] for row in table]
    check_size(len(table[0]) * z, len(table) * z, sum(map(len, blocks)) * z)
    rows = ([start + (r + s) % z for start, s in row] for row in blocks for r in range(z))
    return Code(len(table[0]) * z, rows)


def array_code(p: int, j: int, k: int) -> Code:
    """j × k blocks of prime size p, with shift row · column. It has no 4-cycles."""
    p = in_range("p", p, 2)
    if any(p % divisor == 0 for divisor in range(2, isqrt(p) + 1)):
        raise InputError(f"p must be prime, and {p} is not.")
    j, k = in_range("j", j, 1, p), in_range("k", k, 1, p)
    check_size(k * p, j * p, j * k * p)
    return quasi_cyclic([[row * column % p for column in range(k)] for row in range(j)], p)


def orthogonal_512() -> Code:
    """The (512, 100) shift-register code of 1 + z^37 + z^100, checked by that polynomial, its
    square and its fourth power."""
    rows = ([i, i + 37 * s, i + 100 * s] for s in (1, 2, 4) for i in range(512 - 100 * s))
    return Code(512, rows)


def field_powers(degree: int) -> list[int]:
    """The powers of x modulo the least primitive polynomial of this degree over GF(2)."""
    size = 1 << degree
    for polynomial in range(size + 1, 2 * size, 2):
        powers, value = [1], 2 if degree > 1 else 1
        while value != 1:
            powers.append(value)
            value <<= 1
            if value & size:
                value ^= polynomial
        if len(powers) == size - 1:
            return powers
    raise AssertionError("every degree has a primitive polynomial")


def projective_plane(s: int) -> Code:
    """PG(2, 2^s) in cyclic form: the variables are its points and the checks its lines."""
    s = in_range("s", s, 1, MAX_PLANE)
    q = 1 << s
    n = q * q + q + 1
    powers = field_powers(3 * s)
    logarithm = {value: exponent for exponent, value in enumerate(powers)}
    # The powers of x number the points. This is the line through 1 and x: a difference set.
    line = {0, 1} | {logarithm[2 ^ scalar] % n for scalar in powers[::n]}
    return Code(n, ([(point + shift) % n for point in line] for shift in range(n)))


def affine_plane(s: int) -> Code:
    """AG(2, 2^s): the variables are its lines and the checks its points."""
    s = in_range("s", s, 1, MAX_PLANE)
    q = 1 << s
    powers = field_powers(s)
    logarithm = {value: exponent for exponent, value in enumerate(powers)}

    def times(a: int, b: int) -> int:
        return powers[(logarithm[a] + logarithm[b]) % (q - 1)] if a and b else 0

    rows = [
        [*(slope * q + (y ^ times(slope, x)) for slope in range(q)), q * q + x]
        for x in range(q)
        for y in range(q)
    ]
    return Code(q * q + q, rows)
