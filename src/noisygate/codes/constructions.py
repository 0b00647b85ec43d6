"""Codes built from parameters."""

from collections.abc import Sequence

from noisygate.codes.code import Code


def quasi_cyclic(shifts: Sequence[Sequence[int]], lifting: int) -> Code:
    rows = [
        [j * lifting + (r + s) % lifting for j, s in enumerate(block_row) if s >= 0]
        for block_row in shifts
        for r in range(lifting)
    ]
    return Code(len(shifts[0]) * lifting, rows)


def _powers(degree: int) -> list[int]:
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
    q = 1 << s
    n = q * q + q + 1
    powers = _powers(3 * s)
    logarithm = {value: exponent for exponent, value in enumerate(powers)}
    line = {0, 1} | {logarithm[2 ^ scalar] % n for scalar in powers[::n]}
    return Code(n, ([(point + shift) % n for point in line] for shift in range(n)))


def affine_plane(s: int) -> Code:
    """AG(2, 2^s): the variables are its lines and the checks its points."""
    q = 1 << s
    powers = _powers(s)
    logarithm = {value: exponent for exponent, value in enumerate(powers)}

    def times(a: int, b: int) -> int:
        return powers[(logarithm[a] + logarithm[b]) % (q - 1)] if a and b else 0

    rows = [
        [*(slope * q + (y ^ times(slope, x)) for slope in range(q)), q * q + x]
        for x in range(q)
        for y in range(q)
    ]
    return Code(q * q + q, rows)
