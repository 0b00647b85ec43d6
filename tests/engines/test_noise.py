"""The fast engine's random bits. Each statistical check has a false-alarm rate of 10⁻⁶."""

import numpy as np
import pytest
from scipy import stats

import noisygate
from noisygate import DecoderSpec, FaultSpec
from noisygate.channel import ChannelSpec
from noisygate.engines.lanes.fast import fast_lanes
from noisygate.engines.lanes.noise import FAIR, fold_program, seeded_generator
from noisygate.engines.lanes.sheet import LANES, aligned_rows, unpack
from noisygate.engines.lanes.stream import Stream

ALARM = 1e-6
TANNER = DecoderSpec(noisygate.load_code("tanner-155"))


def fed(faults, channel, region, steps, decoder=TANNER):
    """The region's bits at each step, with every lane always taking a new frame."""
    stream = Stream(fast_lanes(decoder, faults), channel, np.random.SeedSequence(5))
    stream.start(LANES * steps)
    return np.array([unpack(stream.ports[region]) for _ in range(steps) if stream.feed()])


def is_binomial(count, trials, rate, checks=1):
    low, high = stats.binom.interval(1 - ALARM / checks, trials, rate)
    return bool(np.all((low <= count) & (count <= high)))


def test_the_vector_generator_is_numpy_s_sfc64():
    state, out = aligned_rows(4), aligned_rows(50)
    state[:] = seeded_generator(np.random.SeedSequence(9))
    fold_program(FAIR).call(state.ctypes.data, out.ctypes.data, 50, 1, 1)
    expected = [np.random.SFC64(seed).random_raw(50) for seed in np.random.SeedSequence(9).spawn(8)]
    assert (expected == out.T).all()


@pytest.mark.parametrize("digits", [(0, 0), (1, 0), (1, 1), (3, 6), (1229, 12)])
def test_a_rate_that_is_compiled_in_gives_the_same_bits(digits):
    def folded(program):
        state, out = aligned_rows(4), aligned_rows(20)
        state[:] = seeded_generator(np.random.SeedSequence(9))
        program.call(state.ctypes.data, out.ctypes.data, 20, *digits)
        return state.tolist(), out.tolist()

    assert folded(fold_program(digits)) == folded(fold_program(None))


@pytest.mark.parametrize("eps", [1e-6, 0.001, 0.01, 0.05, 0.25, 0.3, 0.5, 0.9, 0.9999, 1])
def test_draws_have_their_rate_in_every_gate_and_lane_and_are_independent(eps):
    draws = fed(FaultSpec("flip", eps_xor=eps), ChannelSpec(0), "xor_draw", 100)
    assert is_binomial(draws.sum(), draws.size, eps)
    for others in [(0, 1), (0, 2), (1, 2)]:
        totals = draws.sum(axis=others)
        assert is_binomial(totals, draws.size // len(totals), eps, len(totals))
    for axis in range(3):
        even, odd = (draws.take(range(at, 100, 2), axis) for at in (0, 1))
        assert is_binomial((even & odd).sum(), even.size, eps**2)


def test_the_number_of_channel_errors_in_a_frame_is_binomial():
    weights = fed(FaultSpec(), ChannelSpec(0.01, codewords="zero"), "received", 1000).sum(axis=1)
    seen = np.bincount(np.minimum(weights, 8).ravel())
    expected = np.append(stats.binom.pmf(range(8), 155, 0.01), stats.binom.sf(7, 155, 0.01))
    assert stats.chisquare(seen, expected * seen.sum()).pvalue > ALARM


def test_an_eps_map_reaches_exactly_its_gates():
    faults = FaultSpec("flip", eps_maj=0.01, eps_map={"maj:0": 1, "maj:7": 0, "maj:464": 0.4})
    counts = fed(faults, ChannelSpec(0), "maj_draw", 100).sum(axis=(0, 2))
    assert is_binomial(counts, 100 * LANES, faults.rates(TANNER, "maj"), len(counts))


def test_random_codewords_are_uniform_over_the_code():
    decoder = DecoderSpec(noisygate.load_code("pg-7"))
    words = fed(FaultSpec(), ChannelSpec(0), "sent", 20, decoder).transpose(0, 2, 1).reshape(-1, 7)
    distinct, counts = np.unique(words, axis=0, return_counts=True)
    assert len(distinct) == 8
    assert all(decoder.code.is_codeword(word) for word in distinct)
    assert stats.chisquare(counts).pvalue > ALARM


def test_each_lane_alternates_and_half_start_on_the_heavy_word():
    weights = fed(FaultSpec(), ChannelSpec(0, codewords="alternating"), "sent", 5).sum(axis=1)
    assert (weights[:-1] + weights[1:] == 124).all()
    assert (weights[0] == 124).sum() == LANES // 2
