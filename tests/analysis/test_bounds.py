import itertools
import math

import numpy as np
import pytest

from noisygate.analysis.bounds import convergence_threshold, coset_bound
from noisygate.errors import InputError

PUBLISHED = {
    0.9: (0.012205, 0.006900, 0.004426, 0.029258),
    0.95: (0.005815, 0.003279, 0.002101, 0.020208),
    0.99: (0.001121, 0.000631, 0.000404, 0.008918),
}


def least_ratio(checks, p, q):
    """P(code) over P(likeliest other coset), by listing every word."""
    words = np.array(list(itertools.product(range(q), repeat=len(p))))
    chances = np.where(words == 0, 1 - (q - 1) * p, p).prod(axis=1)
    cosets = np.bincount(words @ checks.T % q @ q ** np.arange(len(checks)), chances)
    return cosets[0] / cosets[1:].max()


@pytest.mark.parametrize("q", [2, 3, 5])
@pytest.mark.parametrize("k", [0, 1, 3])
def test_no_code_is_below_the_bound_and_one_meets_it(q, k):
    rng, n = np.random.default_rng(q + k), 5
    p = np.sort(rng.uniform(0, 1 / q, n))[::-1]
    bound = coset_bound(rng.permutation(p), k, q)
    for _ in range(20):
        checks = np.hstack([rng.integers(q, size=(n - k, k)), np.eye(n - k, dtype=int)])
        assert least_ratio(rng.permutation(checks, axis=1), p, q) >= bound * (1 - 1e-12)
    single_parity = np.eye(n, dtype=int)[k:]
    single_parity[0, :k] = 1
    assert least_ratio(single_parity, p, q) == pytest.approx(bound)


def test_one_probability_stands_for_every_symbol():
    assert coset_bound(0.1, 2) == pytest.approx((1 + 0.8**3) / (1 - 0.8**3))
    assert coset_bound(0.1, 2, 4) == pytest.approx(coset_bound([0.1] * 7, 2, 4))
    assert coset_bound(1e-30, 9) == pytest.approx(1e29)
    assert coset_bound(0, 3) == math.inf


@pytest.mark.parametrize("u", PUBLISHED)
def test_thresholds_match_the_published_table(u):
    ours = [convergence_threshold(j, k, u) for j, k in [(3, 4), (3, 5), (3, 6), (4, 6)]]
    assert ours == pytest.approx(PUBLISHED[u], abs=1e-6)


def test_threshold_at_the_extremes():
    assert convergence_threshold(3, 3, 0.01) == 0.5
    assert convergence_threshold(3, 6, 1 - 2**-40) == pytest.approx(2**-40 / 25, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("function", "arguments", "reason"),
    [
        (coset_bound, (0.1, 1, 6), "power of a prime"),
        (coset_bound, (0.5, 1), "below 1/2"),
        (coset_bound, ([0.1, 0.1], 2), "too few"),
        (convergence_threshold, (2, 4, 0.9), "--variable-degree"),
        (convergence_threshold, (3, 4, 1), "--u"),
    ],
)
def test_arguments_outside_the_theorems_are_refused(function, arguments, reason):
    with pytest.raises(InputError, match=reason):
        function(*arguments)
