"""The two results behind the convergence of the probabilistic decoders P1 and P2."""

import math
from collections.abc import Iterable

import numpy as np

from noisygate import values
from noisygate.arrays import Floats
from noisygate.errors import InputError

_LARGEST_FIELD = 2**32
_LARGEST_DEGREE = 100_000


def coset_bound(p: float | Iterable[float], k: int, q: int = 2) -> float:
    """F_k(p): a linear code of dimension k over GF(q) is this many times as likely as any coset.

    Args:
        p: Symbol i takes each non-zero value with probability p[i], below 1/q. One number stands
            for every symbol. The bound is infinite when every p is 0.
        k: The code's dimension.
        q: The field's size.

    Example:
        `coset_bound([0.1, 0.05, 0.2, 0.1], k=2, q=3)`
    """
    k, q = values.whole(k, "--k", 0), values.whole(q, "--q", 2, _LARGEST_FIELD)
    prime = next((factor for factor in range(2, math.isqrt(q) + 1) if q % factor == 0), q)
    if prime ** round(math.log(q, prime)) != q:
        raise InputError(f"--q {q} is not the size of a field. Give a power of a prime.")
    p = p.tolist() if isinstance(p, np.ndarray) else p
    given = p if isinstance(p, Iterable) else [p]
    rates = sorted((values.probability(rate, "--p") for rate in given), reverse=True)
    if isinstance(p, Iterable) and len(rates) <= k:
        raise InputError(
            f"--p lists {len(rates)} symbols, too few for a code of dimension {k} to have a coset. "
            f"Give {k + 1} or more, or one number for all."
        )
    if rates[0] * q >= 1:
        raise InputError(f"--p {rates[0]} is too large for GF({q}). Give numbers below 1/{q}.")
    logs = [math.log1p(-q * rate) for rate in rates[: k + 1]]
    log_product = math.fsum(logs) if isinstance(p, Iterable) else (k + 1) * logs[0]
    if log_product == 0:
        return math.inf
    return (1 + (q - 1) * math.exp(log_product)) / -math.expm1(log_product)


def convergence_threshold(variable_degree: int, check_degree: int, u: float) -> float:
    """t₀: P2 converges once every message of a regular code errs with a probability below it.

    t₀ is the first positive fixed point of the worst message's update, or 1/2 if there is none.

    Args:
        variable_degree: The checks of a variable.
        check_degree: The variables of a check.
        u: 1 minus the least error probability that the channel gives a bit.

    Example:
        `convergence_threshold(3, 6, u=0.99)`
    """
    from scipy.optimize import brentq

    j = values.whole(variable_degree, "--variable-degree", 3, _LARGEST_DEGREE)
    k = values.whole(check_degree, "--check-degree", 3, _LARGEST_DEGREE)
    if not 0 < values.probability(u, "--u") < 1:
        raise InputError(f"--u {u} is out of range. Give a number between 0 and 1, such as 0.99.")

    def growth(log_t: Floats) -> Floats:
        """How far one update raises the log-odds of an error."""
        t = np.minimum(np.exp(log_t), 0.5)
        with np.errstate(divide="ignore"):
            odd = -np.expm1((k - 1) * np.log1p(-2 * t))
        updated = math.log(u / (1 - u)) + (j - 1) * np.log(odd / (2 - odd))
        return np.asarray(updated - np.log(t / (1 - t)))

    # Even with u one rounding step below 1, the updates shrink an error as small as the first.
    grid = np.linspace(math.log(1e-30), math.log(0.5), 200_000)
    growing = np.flatnonzero(growth(grid) > 0)
    if len(growing) == 0:
        return 0.5
    return math.exp(brentq(growth, grid[growing[0] - 1], grid[growing[0]], xtol=1e-14))
