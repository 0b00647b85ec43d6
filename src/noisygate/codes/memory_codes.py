"""Codes for memory words, which one step decodes. Their data are the first k bits."""

from collections.abc import Iterator
from functools import cache
from itertools import combinations, count, islice
from math import comb, isqrt

import numpy as np

from noisygate.arrays import Indices
from noisygate.codes.code import Code
from noisygate.codes.constructions import MAX_PLANE, field_powers, in_range
from noisygate.codes.limits import MAX_DEGREE, check_size
from noisygate.errors import InputError

# With 14 checks, each then has the greatest degree that a node may.
_MOST_HSIAO_BITS = 2**13 - 14


def euclidean_geometry(s: int) -> Code:
    """The cyclic (4^s − 1, 4^s − 3^s) code of EG(2, 2^s): the variables are its points but the
    origin, and the checks are the lines that miss the origin."""
    s = in_range("s", s, 1, MAX_PLANE)
    n = 4**s - 1
    powers = field_powers(2 * s)
    logarithm = {value: exponent for exponent, value in enumerate(powers)}
    # x plus each element of the subfield GF(2^s).
    line = [logarithm[2 ^ scalar] for scalar in [0, *powers[:: 2**s + 1]]]
    rows = ([(point + shift) % n for point in line] for shift in range(n))
    return Code(n, rows, data_first=True)


def orthogonal_latin_squares(k: int, t: int) -> Code:
    """k data bits fill a square row by row. Its rows, its columns and the symbols of 2t − 2
    orthogonal Latin squares each get a parity bit, unless they hold no data."""
    k, t = in_range("k", k, 1), in_range("t", t, 1, MAX_DEGREE // 2)
    check_size(k, edges=2 * t * k)
    side = next(
        side
        for side in count(max(2, isqrt(k - 1) + 1))
        if all(prime**power + 1 >= 2 * t for prime, power in _factors(side))
    )
    row, column = np.divmod(np.arange(k), side)
    groups: list[Indices] = []
    for symbols in (row, *_latin_squares(row, column, side, 2 * t - 1)):
        order = np.argsort(symbols, kind="stable")
        groups += np.split(order, np.flatnonzero(np.diff(symbols[order])) + 1)
        check_size(k + len(groups))
    rows = ([*data.tolist(), k + check] for check, data in enumerate(groups))
    code = Code(k + len(groups), rows, data_first=True)
    code.counts_data = True
    return code


def hsiao(k: int) -> Code:
    """The shortest code with distinct columns of odd weight, with the fewest ones, spread evenly
    over the checks. It corrects one error and detects two."""
    k = in_range("k", k, 1, _MOST_HSIAO_BITS)
    m = next(m for m in count(3) if 2 ** (m - 1) - m >= k)
    columns: list[frozenset[int]] = []
    for weight in range(3, m + 1, 2):
        columns += _even_columns(m, weight, min(k - len(columns), comb(m, weight)))
    columns += [frozenset([check]) for check in range(m)]
    rows = ([v for v, column in enumerate(columns) if check in column] for check in range(m))
    code = Code(k + m, rows, data_first=True)
    code.counts_data = True
    return code


def _even_columns(m: int, weight: int, number: int) -> list[frozenset[int]]:
    """So many distinct columns of this weight, whose counts in the m rows differ by at most 1."""
    chosen = dict.fromkeys(map(frozenset, islice(combinations(range(m), weight), number)))
    loads = [sum(row in column for column in chosen) for row in range(m)]
    while max(loads) - min(loads) > 1:
        heavy, light = loads.index(max(loads)), loads.index(min(loads))
        # More columns meet the heavy row alone than the light one, so one has a free mirror image.
        column = next(
            c for c in chosen if heavy in c and light not in c and c ^ {heavy, light} not in chosen
        )
        del chosen[column]
        chosen[column ^ {heavy, light}] = None
        loads[heavy] -= 1
        loads[light] += 1
    return sorted(chosen, key=sorted)


def _factors(number: int) -> Iterator[tuple[int, int]]:
    """Each prime factor and its power."""
    for prime in range(2, number + 1):
        power = 0
        while number % prime == 0:
            number, power = number // prime, power + 1
        if power:
            yield prime, power


def _latin_squares(row: Indices, column: Indices, side: int, slopes: int) -> Iterator[Indices]:
    """slope · row + column for each slope from 0, in a product of fields with `side` elements."""
    for slope in range(slopes):
        symbols, place = np.zeros_like(row), 1
        for prime, power in _factors(side):
            x, y = (_digits(axis // place, prime, power) for axis in (row, column))
            product = x @ _multiplier(slope, prime, power)
            symbols += place * ((product + y) % prime @ prime ** np.arange(power))
            place *= prime**power
        yield symbols


def _digits(numbers: Indices | int, prime: int, power: int) -> Indices:
    return np.asarray(numbers)[..., None] // prime ** np.arange(power) % prime


def _multiplier(element: int, prime: int, power: int) -> Indices:
    """The matrix that multiplies by this element of GF(prime^power)."""
    rows = [_digits(element, prime, power)]
    for _ in range(power - 1):
        rows.append(rows[-1] @ _times_x(prime, power) % prime)
    return np.array(rows)


@cache
def _times_x(prime: int, power: int) -> Indices:
    """The companion matrix of the least primitive polynomial."""
    for polynomial in range(1, prime**power):
        step = np.vstack([np.eye(power, dtype=np.int64)[1:], _digits(polynomial, prime, power)])
        value, seen = step[0], set()
        while value.any() and value.tobytes() not in seen:
            seen.add(value.tobytes())
            value = value @ step % prime
        if len(seen) == prime**power - 1 and polynomial % prime:
            return step
    raise AssertionError("every field has a primitive polynomial")


def shortened(code: Code, k: int) -> Code:
    """The code with its first k data bits kept and the others fixed at 0 and left out. The data
    come first, then the parity bits in their order."""
    if code.k == 0:
        raise InputError(f"{code.name} has no data bits. Leave out --shorten.")
    k = in_range("--shorten, the number of data bits to keep,", k, 1, code.k)
    data = code.data_positions
    kept = [*data[:k].tolist(), *np.setdiff1d(np.arange(code.n), data).tolist()]
    position = {variable: index for index, variable in enumerate(kept)}
    rows = ([position[v] for v in row if v in position] for row in code.rows)
    short = Code(len(kept), rows, code.name, data_first=True)
    short.origin = f"{code.origin}; shortened from ({code.n}, {code.k}), data first"
    short.format, short.shorten = code.format, k
    short.stated_data, short.counts_data = code.stated_data, code.counts_data
    starts = code.block_starts
    if code.circulant_size > 1 and data[-1] == code.k - 1 and code.k in starts:
        # The data fill the first block columns, so no bit leaves its place in a block.
        short.circulant_size = code.circulant_size
        short.block_starts = np.append(starts[starts < k], starts[starts >= code.k] - code.k + k)
    return short.with_puncturing(position[v] for v in code.punctured.tolist() if v in position)
