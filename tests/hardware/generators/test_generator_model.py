"""Each statistical test would fail on ideal draws with probability below ALPHA."""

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
from noisygate.errors import InputError, InputWarning
from noisygate.faults.spec import FaultSpec
from noisygate.hardware.generators.constants import DIGITS, TAPS
from noisygate.hardware.generators.lanes import LaneDraws
from noisygate.hardware.generators.model import (
    LaneGenerator,
    obtained,
    on_chip_draws,
    threshold,
)
from noisygate.hardware.spec import HardwareSpec

ALPHA = 1e-4
GATES, EVALUATIONS = 252, 512
both_goals = pytest.mark.parametrize("goal", ["area", "speed"])


def collect(model, evaluations):
    """Words [evaluation, gate, w]."""
    return np.array([(model.draws(), model.advance())[0] for _ in range(evaluations)])


def lanes(words):
    return np.unpackbits(words.view(np.uint8), axis=-1, bitorder="little").astype(bool)


@functools.cache
def sample(goal, eps, gates=GATES):
    """Words [evaluation, gate] of the neighbouring seeds 0 to 63."""
    model = LaneDraws([threshold(eps)] * gates, np.arange(64, dtype=np.uint64), goal)
    return collect(model, EVALUATIONS)[..., 0]


def is_binomial(counts, trials, rate):
    """Whether even the most extreme of the counts is plausible."""
    law = stats.binom(trials, rate)
    return min(law.cdf(np.min(counts)), law.sf(np.max(counts) - 1)) > ALPHA / 2 / np.size(counts)


def ones(words, axis=None):
    return np.bitwise_count(words).sum(axis=axis, dtype=np.int64)


def test_thresholds_reach_both_ends_and_one_in_a_million():
    assert (obtained(0), obtained(1), threshold(1)) == (0, 1, 2**DIGITS)
    assert all(abs(obtained(eps) / eps - 1) <= 0.015 for eps in np.geomspace(1e-6, 1, 2000))


def test_a_small_rate_is_never_rounded_silently():
    with pytest.raises(InputError, match="would become 0"):
        threshold(1e-8)
    with pytest.warns(InputWarning, match="1e-07 becomes 8.941e-08"):
        assert threshold(1e-7) == 3


@both_goals
def test_every_rate_is_met_from_0_to_1(goal):
    rates = [0, 1e-6, 1e-4, 0.01, 0.3, 0.999, 1]
    seeds = np.arange(1024, dtype=np.uint64)
    words = collect(LaneDraws(np.repeat([threshold(r) for r in rates], 126), seeds, goal), 100)
    for rate, own in zip(rates, np.split(words, len(rates), axis=1), strict=True):
        assert is_binomial(ones(own), 64 * own.size, obtained(rate)), rate


@both_goals
@pytest.mark.parametrize("eps", [0.05, 0.5])
def test_each_gate_and_each_seed_has_the_rate(goal, eps):
    bits = lanes(sample(goal, eps)[..., None])
    assert is_binomial(bits.sum(axis=(0, 2)), EVALUATIONS * 64, eps)
    assert is_binomial(bits.sum(axis=(0, 1)), EVALUATIONS * GATES, eps)
    assert is_binomial(bits[0].sum(), 64 * GATES, eps)


@both_goals
@pytest.mark.parametrize("lag", [0, 1, 2, 3, 5, 25])
def test_no_two_gates_are_correlated_at_any_lag(goal, lag):
    words = sample(goal, 0.5)
    early, late = words[: EVALUATIONS - lag], words[lag:]
    differ = np.array([ones(early[:, [gate]] ^ late, axis=0) for gate in range(GATES)])
    if not lag:
        differ = differ[np.triu_indices(GATES, 1)]
    assert is_binomial(differ, 64 * len(early), 0.5)


@both_goals
@pytest.mark.parametrize("eps", [0.25, 0.5])
def test_the_gates_that_feedback_ties_together_are_independent(goal, eps):
    """In one block, gate i draws from bit i + 1. Take every subset of each five-bit relation."""
    words = sample(goal, eps, gates=126)
    relations = [(bit, taps) for bit, taps in enumerate(TAPS) if bit and 0 not in taps]
    for lag, size in itertools.product((0, 1), (3, 4, 5)):
        counts = [
            ones(np.bitwise_and.reduce(subset))
            for bit, taps in relations
            for subset in itertools.combinations(
                [words[lag::2, bit - 1], *(words[::2, tap - 1] for tap in taps)], size
            )
        ]
        assert is_binomial(counts, 64 * EVALUATIONS // 2, eps**size), (lag, size)


@both_goals
def test_no_three_or_four_bits_of_two_evaluations_have_a_fixed_parity(goal):
    """Any such relation would make two pairs of columns, or a pair and a column, add up alike."""
    words = sample(goal, 0.5)
    columns = np.concatenate([[np.uint64(0)], words[7], words[8]])
    sums = (columns[:, None] ^ columns)[np.triu_indices(len(columns), 1)]
    sums = np.minimum(sums, ~sums)
    assert len(np.unique(sums)) == len(sums)


@both_goals
def test_faults_per_evaluation_follow_the_binomial_law(goal):
    counts = lanes(sample(goal, 0.05)[..., None]).sum(axis=1).ravel()
    edges = np.arange(4, 24)
    expected = np.diff([0, *stats.binom.cdf(edges, GATES, 0.05), 1]) * len(counts)
    observed = np.bincount(np.searchsorted(edges, counts))
    assert stats.chisquare(observed, expected).pvalue > ALPHA


@both_goals
def test_neighbouring_seeds_are_independent_from_the_first_draw(goal):
    bits = lanes(sample(goal, 0.5)[:8, :, None]).reshape(-1, 64)
    groups = [*itertools.combinations(range(64), 2)]
    groups += [(0, a, b, a ^ b) for a, b in groups if a and b < a ^ b]
    parities = [np.bitwise_xor.reduce(bits[:, group], axis=1).sum() for group in groups]
    assert is_binomial(parities, len(bits), 0.5)


@both_goals
def test_every_seed_bit_and_the_stream_change_half_of_the_draws(goal):
    half, zeros = [threshold(0.5)] * GATES, np.zeros(64, np.uint64)
    base = LaneDraws(half, zeros, goal).draws()
    one_bit = LaneDraws(half, np.uint64(1) << np.arange(64, dtype=np.uint64), goal).draws()
    assert is_binomial(lanes(base ^ one_bit).sum(axis=0), GATES, 0.5)
    assert is_binomial(
        ones(base ^ LaneDraws(half, zeros, goal, stream=1).draws()) // 64, GATES, 0.5
    )


@both_goals
def test_a_lane_advances_only_when_told(goal):
    decoder = DecoderSpec(load_code("pg-7"))
    faults = FaultSpec("flip", eps_xor=0.3, eps_maj=0.6, eps_map={"maj:2": 1, "xor:1": 0})
    hardware = HardwareSpec(draws="on-chip", generator=goal)
    generator = LaneGenerator(decoder, faults, hardware, np.arange(128, dtype=np.uint64))
    masks = np.random.default_rng(1).integers(0, 2**64, (9, 2), np.uint64)
    for mask in masks:
        generator.advance(mask)
    for lane in (0, 63, 100):
        steps = int(lanes(masks)[:, lane].sum())
        alone = next(itertools.islice(on_chip_draws(decoder, faults, hardware, lane), steps, None))
        assert alone["maj"][2] and not alone["xor"][1]
        for words, bits in zip(generator.draws().values(), alone.values(), strict=True):
            assert np.array_equal(lanes(words)[:, lane], bits)


@both_goals
def test_error_rate_is_that_of_ideal_draws(goal):
    decoder = DecoderSpec(load_code("pg-21"), max_iterations=3)
    faults, frames = FaultSpec("flip", eps_xor=0.1, eps_maj=0.1), 4000
    by_seed = lanes(sample(goal, 0.1, gates=210)[..., None]).transpose(2, 0, 1).reshape(-1, 210)
    errors = []
    for draws in ({"xor": row[:105], "maj": row[105:], "coin": row[:0]} for row in by_seed), None:
        rng = np.random.default_rng(len(errors))
        run = golden_frames(GoldenDecoder(decoder, faults), ChannelSpec(0.05), rng, draws)
        wrong = [(f.expect.decoded != f.sent).any() for f in itertools.islice(run, frames)]
        errors.append(sum(wrong))
    assert min(errors) > 300
    assert stats.fisher_exact([[count, frames - count] for count in errors]).pvalue > ALPHA
