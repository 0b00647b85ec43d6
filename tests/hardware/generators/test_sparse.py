"""Each statistical test would fail on ideal draws with probability below ALPHA."""

import dataclasses
import functools
import itertools

import numpy as np
import pytest
from scipy import stats

from noisygate.channel import ChannelSpec
from noisygate.codes.catalogue import load_code
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.frames import golden_frames
from noisygate.engines.golden import GoldenDecoder
from noisygate.errors import InputError
from noisygate.faults.spec import FaultSpec
from noisygate.hardware.generators.constants import (
    CLUSTER,
    DIGITS,
    SLOT_THRESHOLDS,
    SLOTS,
    SPARSE_LIMIT,
    STACK_DEPTH,
)
from noisygate.hardware.generators.lanes import SparseLaneDraws
from noisygate.hardware.generators.model import (
    obtained,
    on_chip_draws,
    threshold,
    turning_thresholds,
)
from noisygate.hardware.spec import HardwareSpec

ALPHA = 1e-4
# Gate i is in cluster i % 2.
GATES, EVALUATIONS, LANES = 2 * CLUSTER, 400, 1024
SPARSE = HardwareSpec(draws="on-chip", generator="sparse")
both_rates = pytest.mark.parametrize("eps", [0.005, SPARSE_LIMIT])


def collect(model, evaluations):
    """Words [evaluation, gate, w]."""
    return np.array([(model.draws(), model.advance())[0] for _ in range(evaluations)])


def model_of(eps, seeds, stream=0):
    return SparseLaneDraws({"xor": GATES}, {"xor": threshold(eps)}, seeds, {}, stream)


@functools.cache
def sample(eps):
    """Of the neighbouring seeds from 0 up."""
    return collect(model_of(eps, np.arange(LANES, dtype=np.uint64)), EVALUATIONS)


def lanes(words):
    return np.unpackbits(words.view(np.uint8), axis=-1, bitorder="little")


def ones(words, axis=None):
    return np.bitwise_count(words).sum(axis=axis, dtype=np.int64)


def is_binomial(counts, trials, rate):
    """Whether even the most extreme of the counts is plausible."""
    law = stats.binom(trials, rate)
    return min(law.cdf(np.min(counts)), law.sf(np.max(counts) - 1)) > ALPHA / 2 / np.size(counts)


def has_binomial_law(counts, trials, rate):
    law = stats.binom(trials, rate)
    most = int(law.isf(10 / counts.size))
    observed = np.bincount(np.minimum(counts, most).ravel(), minlength=most + 1)
    expected = np.append(law.pmf(np.arange(most)), law.sf(most - 1)) * counts.size
    return stats.chisquare(observed, expected).pvalue > ALPHA


def test_the_departure_from_independent_draws_is_within_its_stated_bound():
    """Exactly, from the law of the slots and the Markov chain of the stack's height."""
    chances = -np.diff([1, *np.array(SLOT_THRESHOLDS) / 2**DIGITS, 0])
    ideal = stats.poisson(-CLUSTER * np.log1p(-SPARSE_LIMIT))
    slots_error = (np.abs(chances - ideal.pmf(range(SLOTS + 1))).sum() + ideal.sf(SLOTS)) / 2
    moves = np.zeros((STACK_DEPTH + 1, STACK_DEPTH + 1))
    for height, used in np.ndindex(STACK_DEPTH + 1, SLOTS + 1):
        moves[height, min(max(height - used, 0) + 1, STACK_DEPTH)] += chances[used]
    heights = np.linalg.matrix_power(moves, 128)[0]
    short = np.maximum(np.arange(SLOTS + 1) - np.arange(STACK_DEPTH + 1)[:, None], 0)
    assert 5e-8 < slots_error + heights @ (short > 0) @ chances < 1e-7
    rate = 1 - chances @ (1 - 1 / CLUSTER) ** np.arange(SLOTS + 1)
    assert abs(rate / SPARSE_LIMIT - 1) + heights @ short @ chances / ideal.mean() < 2e-7


def test_every_rate_is_met_up_to_the_limit_and_a_larger_threshold_gives_the_limit():
    rates = [0, 1e-6, 1e-4, 0.01, SPARSE_LIMIT, 0.02, 0.5, 1]
    levels = np.repeat([threshold(rate) for rate in rates], 256)
    model = SparseLaneDraws({"maj": 200}, {"maj": levels}, np.arange(2048, dtype=np.uint64), {})
    for rate, own in zip(rates, np.split(collect(model, 100), len(rates), axis=2), strict=True):
        assert is_binomial(ones(own), 64 * own.size, min(obtained(rate), SPARSE_LIMIT)), rate


def test_coins_and_wired_in_rates_have_no_limit():
    fixed = {3: threshold(0.75), 4: 0, 9: threshold(1)}
    levels = {"xor": threshold(0.01), "coin": threshold(0.7)}
    model = SparseLaneDraws({"xor": 10, "coin": 4}, levels, np.arange(256, dtype=np.uint64), fixed)
    counts = ones(collect(model, 100), axis=(0, 2))
    rates = [0.01] * 3 + [0.75, 0] + [0.01] * 4 + [1] + [0.7] * 4
    assert all(is_binomial(n, 25_600, rate) for n, rate in zip(counts, rates, strict=True))


@both_rates
def test_each_gate_and_each_seed_has_the_rate_from_the_first_draw(eps):
    words = sample(eps)
    assert is_binomial(ones(words, axis=(0, 2)), EVALUATIONS * LANES, eps)
    assert is_binomial(ones(words, axis=(1, 2)), GATES * LANES, eps)
    assert is_binomial(lanes(words[..., :2].copy()).sum(axis=(0, 1)), EVALUATIONS * GATES, eps)


@both_rates
@pytest.mark.parametrize("lag", [0, 1, 2, 3, 5, 25])
def test_no_two_gates_are_correlated_at_any_lag(eps, lag):
    words = sample(eps)
    early, late = words[: EVALUATIONS - lag], words[lag:]
    both = np.array([ones(early[:, [gate]] & late, axis=(0, 2)) for gate in range(GATES)])
    if not lag:
        both = both[np.triu_indices(GATES, 1)]
    assert is_binomial(both, LANES * len(early), eps**2)


@both_rates
@pytest.mark.parametrize("span", [1, 2, 8])
def test_faults_in_a_cluster_follow_the_binomial_law_over_any_span(eps, span):
    """A fixed number of slots would narrow it, and a bit of the stack used twice would widen it."""
    counts = lanes(sample(eps)[:, ::2].copy()).sum(axis=1, dtype=np.uint8)
    assert has_binomial_law(
        counts.reshape(-1, span, LANES).sum(axis=1, dtype=int), CLUSTER * span, eps
    )


def test_the_law_of_the_counts_tells_a_fixed_number_of_slots_from_independent_draws():
    counts = np.random.default_rng(0).binomial(SLOTS, CLUSTER * 0.005 / SLOTS, EVALUATIONS * LANES)
    assert not has_binomial_law(counts, CLUSTER, 0.005)


def test_neighbouring_seeds_every_seed_bit_and_the_stream_give_independent_draws():
    words, rate = sample(SPARSE_LIMIT), SPARSE_LIMIT**2
    even = np.uint64(0x5555_5555_5555_5555)
    assert is_binomial(ones(words & words >> 1 & even, axis=(1, 2)), GATES * LANES // 2, rate)
    zeros, one_bit = np.zeros(64, np.uint64), np.uint64(1) << np.arange(64, dtype=np.uint64)
    base, by_bit, by_stream = (
        collect(model_of(SPARSE_LIMIT, *given), 100) for given in ([zeros], [one_bit], [zeros, 1])
    )
    assert ones(base) // 64 > 50
    assert is_binomial(lanes(base & by_bit).sum(axis=(0, 1)), 100 * GATES, rate)
    assert is_binomial(ones(base & by_stream) // 64, 100 * GATES, rate)


def test_a_lane_advances_only_when_told():
    model = model_of(SPARSE_LIMIT, np.arange(128, dtype=np.uint64))
    masks = np.random.default_rng(1).integers(0, 2**64, (40, 2), np.uint64)
    for mask in masks:
        model.advance(mask)
    steps, unstalled = lanes(masks).sum(axis=0), lanes(sample(SPARSE_LIMIT)[:41, :, :2].copy())
    assert np.array_equal(lanes(model.draws()).T, unstalled[steps, :, np.arange(128)])


def test_error_rate_is_that_of_ideal_draws():
    decoder = DecoderSpec(load_code("pg-7"), max_iterations=3)
    faults, frames = FaultSpec("flip", eps_xor=SPARSE_LIMIT, eps_maj=SPARSE_LIMIT), 4000
    no_draws = next(on_chip_draws(decoder, faults, SPARSE, 0))
    rows = lanes(sample(SPARSE_LIMIT)[..., :1].copy()).transpose(2, 0, 1).reshape(-1, GATES) > 0
    errors = []
    for draws in (no_draws | {"xor": row[:21], "maj": row[21:42]} for row in rows), None:
        rng = np.random.default_rng(len(errors))
        channel = ChannelSpec(0, error_pattern=[2])
        run = golden_frames(GoldenDecoder(decoder, faults), channel, rng, draws)
        errors.append(
            sum((f.expect.decoded != f.sent).any() for f in itertools.islice(run, frames))
        )
    assert min(errors) > 40
    assert stats.fisher_exact([[count, frames - count] for count in errors]).pvalue > ALPHA


def test_a_rate_past_the_limit_is_refused():
    draws = on_chip_draws(
        DecoderSpec(load_code("pg-7")), FaultSpec("flip", eps_maj=0.02), SPARSE, 0
    )
    with pytest.raises(InputError, match=r"--eps-maj 0.02 is past the 0.015625 .* area or speed"):
        next(draws)


@pytest.mark.parametrize("generator", ["speed", "sparse"])
def test_one_more_than_a_turning_threshold_makes_one_more_gate_fail(generator):
    decoder = DecoderSpec(load_code("pg-21"), "pgab", safe_first_iteration=True, coin_after=2)
    hardware = HardwareSpec(draws="on-chip", generator=generator)
    turning = turning_thresholds(decoder, FaultSpec("flip"), hardware, 3)
    assert len(turning["xor"]) + len(turning["maj"]) > 1
    for (kind, own), more in itertools.product(turning.items(), (0, 1)):
        for rank in range(len(own))[:2]:
            rate, faults, tried = (own[rank] + more) / 2**DIGITS, FaultSpec("flip"), decoder
            if kind == "coin":
                tried = dataclasses.replace(decoder, coin_probability=rate)
            else:
                faults = FaultSpec("flip", **{f"eps_{kind}": rate})
            draws = list(itertools.islice(on_chip_draws(tried, faults, hardware, 3), 3))
            assert draws[2 if kind == "coin" else 1][kind].sum() == rank + more
