"""The one-step majority decoders by the papers' method: count error patterns, weight by weight.

The counts are exact integers, since those of `pg-1057` pass the largest float.
"""

import math
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisygate import values
from noisygate.analysis.coverage import counted_bits, require_one_step
from noisygate.analysis.majority import flipped, verdict
from noisygate.arrays import Floats
from noisygate.decoders.spec import DecoderSpec
from noisygate.errors import InputError
from noisygate.faults.spec import NO_FAULTS, FaultSpec

Integers = NDArray[np.object_]

# Products of big integers that one code may take: about half a minute.
MOST_PRODUCTS = 300_000_000


class Miscorrection(NamedTuple):
    """The probability that a bit is decoded wrongly, indexed by the number of channel errors.

    `if_right` and `if_wrong` hold for a bit that was received so, and are indexed by the errors in
    the other n − 1 bits. `by_weight` is indexed by the errors in all n.
    """

    if_right: Floats
    if_wrong: Floats
    by_weight: Floats

    def ber(self, p: float, max_weight: int | None = None) -> float:
        """The sum over the error weights: all, or up to `max_weight` as the papers cut it."""
        p, n = values.probability(p, "--p"), len(self.if_right)
        most = n if max_weight is None else values.whole(max_weight, "max_weight", 0)
        terms = self.by_weight * _binomial(n, p)
        return min(float(terms[: most + 1].sum()), 1.0)


def miscorrection_by_weight(
    decoder: DecoderSpec, faults: FaultSpec = NO_FAULTS, *, count: str | None = None
) -> Miscorrection:
    """How likely a one-step decoder gets a bit wrong, by error weight, averaged over the bits.

    Args:
        decoder: `majority` or `majority-syndrome`, on a code without 4-cycles.
        faults: XOR and MAJ gates may flip, each kind at one rate.
        count: `all` bits, or the `data` bits; by default as `simulate` counts.

    Example:
        `miscorrection_by_weight(DecoderSpec(load_code("pg-7"), "majority")).by_weight[2]`
    """
    require_one_step(decoder, faults)
    if faults.eps_map:
        raise InputError("--eps-map is outside the count by weight. Leave out --by-weight.")
    code = decoder.code
    others = (code.check_degrees - 1).tolist()
    counted = [code.columns[bit] for bit in counted_bits(code, count)]
    kinds = Counter(tuple(sorted(others[check] for check in checks)) for checks in counted)
    if sum(sum(sizes) * (sum(sizes) + code.n) * len(sizes) for sizes in kinds) > MOST_PRODUCTS:
        raise InputError(
            f"{code.name} is too large to count by weight. "
            "Leave out --by-weight: the closed form gives the same bit error rate."
        )
    given = np.zeros((2, code.n))
    for sizes, bits in kinds.items():
        for received_wrong in (0, 1):
            lost = [
                _loses(odd, len(sizes), received_wrong, faults) for odd in range(len(sizes) + 1)
            ]
            given[received_wrong] += bits * (np.array(lost) @ _odd_check_shares(sizes, code.n))
    if_right, if_wrong = np.minimum(given / len(counted), 1)
    share = np.arange(code.n + 1) / code.n
    by_weight = (1 - share) * np.append(if_right, 0) + share * np.append(0, if_wrong)
    return Miscorrection(if_right, if_wrong, by_weight)


def _loses(odd: int, degree: int, received_wrong: int, faults: FaultSpec) -> float:
    """The probability of a wrong bit when perfect gates would cast `odd` wrong votes."""
    # Reversed, and not taken at 1 − ε, which would lose a small ε.
    stay_wrong = _binomial(odd, faults.eps_xor)[::-1]
    wrong_votes = np.convolve(stay_wrong, _binomial(degree - odd, faults.eps_xor))
    return flipped(verdict(wrong_votes, received_wrong), faults.eps_maj)[1]


def _binomial(trials: int, rate: float) -> Floats:
    """By way of logarithms, since SciPy's own pmf overflows at the smallest rates."""
    from scipy.stats import binom

    return np.asarray(np.exp(binom.logpmf(np.arange(trials + 1), trials, rate)))


def _ways_to_choose(size: int) -> Integers:
    row = [1]
    for taken in range(size):
        row.append(row[-1] * (size - taken) // (taken + 1))
    return np.array(row, object)


def count_by_generating_function(sizes: tuple[int, ...]) -> Integers:
    """Entry [k, i] counts the ways that i errors among a bit's neighbours spoil k of its checks.

    `sizes` has the number of other bits in each check. The entry is the coefficient of x^k e^i in
    the product over the checks of (even part of (1 + e)^size) + x · (its odd part).
    """
    counts = np.ones((1, 1), object)
    for size in sizes:
        rows, columns = counts.shape
        product = np.zeros((rows + 1, columns + size), object)
        for errors, ways in enumerate(_ways_to_choose(size)):
            product[errors % 2 : errors % 2 + rows, errors : errors + columns] += ways * counts
        counts = product
    return counts


@lru_cache(maxsize=32)
def _odd_check_shares(sizes: tuple[int, ...], n: int) -> Floats:
    """Entry [k, i]: the share of the patterns of i errors in n − 1 bits that spoil k checks."""
    strangers, patterns = _ways_to_choose(n - 1 - sum(sizes)), _ways_to_choose(n - 1)
    return np.array(
        [np.convolve(row, strangers) / patterns for row in count_by_generating_function(sizes)],
        float,
    )


def count_by_partitions(errors: int, degree: int, size: int) -> dict[tuple[int, ...], int]:
    """The patterns of errors among a bit's neighbours, by how they split over its checks.

    The bit has `degree` checks of `size` other bits each. A key lists the errors in each check
    that has any, descending; its odd entries are the wrong votes.
    """
    counts = {}
    for parts in _partitions(errors, degree, size):
        repeats = math.prod(map(math.factorial, Counter(parts).values()))
        placements = math.perm(degree, len(parts)) // repeats
        counts[parts] = placements * math.prod(math.comb(size, part) for part in parts)
    return counts


def _partitions(total: int, most_parts: int, largest: int) -> Iterator[tuple[int, ...]]:
    if total == 0:
        yield ()
    elif total <= most_parts * largest:
        for first in range(min(total, largest), 0, -1):
            for rest in _partitions(total - first, most_parts - 1, first):
                yield first, *rest
