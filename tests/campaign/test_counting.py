"""Which bits count, and the AWGN channel for hard decoders."""

import itertools

import numpy as np
import pytest
from scipy import stats

import noisygate
from noisygate import DecoderSpec, InputError, simulate

OLS = noisygate.load_code("ols:k=4,t=1")
FANO = DecoderSpec(noisygate.load_code("pg-7"), max_iterations=5)


def test_counting_data_gives_the_rates_of_the_decoded_data_bits():
    decoder = DecoderSpec(OLS, "majority-syndrome")
    words = np.array(list(itertools.product([0, 1], repeat=OLS.n)))
    chance = 0.1 ** words.sum(1) * 0.9 ** (OLS.n - words.sum(1))
    wrong = np.array([o.decoded[OLS.data_positions] for o in noisygate.decode(decoder, words)])
    fer, ber = chance @ wrong.any(1), chance @ wrong.mean(1)
    (exact,) = noisygate.simulate_stratified(decoder, p=0.1, count="data")
    assert (exact.fer, exact.ber) == pytest.approx((fer, ber), rel=1e-3)
    for engine, frames in (("fast", 100_000), ("netlist", 20_000), ("golden", 1000)):
        result = simulate(decoder, p=0.1, count="data", engine=engine, max_frames=frames)
        assert stats.binomtest(result.frame_errors, frames, fer).pvalue > 1e-5
        assert result.ber == result.bit_errors / (frames * OLS.k)


def test_an_error_that_min_sum_leaves_in_a_parity_bit_counts_only_among_all():
    decoder, settings = DecoderSpec(OLS, "min-sum", scale=0.25), {"error_pattern": [OLS.n - 1]}
    assert simulate(decoder, **settings, max_frames=3, count="all").frame_errors == 3
    assert simulate(decoder, **settings, max_frames=3).frame_errors == 0


def test_hard_decisions_on_awgn_are_a_bsc():
    result = simulate(FANO, channel="awgn", ebn0_db=4, max_errors=2000)
    p = stats.norm.sf(np.sqrt(2 * 10**0.4 * FANO.code.k / 7))
    assert result.crossover_probability == pytest.approx(p)
    assert result.settings["ebn0_db"] == 4
    (exact,) = noisygate.simulate_stratified(FANO, p=p)
    assert stats.binomtest(result.frame_errors, result.frames, exact.fer).pvalue > 1e-5
    with pytest.raises(InputError, match="Give one of them"):
        simulate(FANO, channel="awgn", ebn0_db=4, snr_db=4)


@pytest.mark.parametrize("name", ["pg-7", "ols:k=4,t=1", "eg:s=3", "pg-73"])
def test_the_lanes_count_every_wrong_bit_of_a_frame(name):
    decoder = DecoderSpec(noisygate.load_code(name), "majority-syndrome")
    n = decoder.code.n
    words = np.random.default_rng(0).random((8, n)) < np.linspace(0.6, 1, 8)[:, None]
    wrong = [int(outcome.decoded.sum()) for outcome in noisygate.decode(decoder, words)]
    assert max(wrong) > n / 2
    for word, bits in zip(words, wrong, strict=True):
        pattern = np.flatnonzero(word).tolist()
        result = simulate(decoder, error_pattern=pattern, count="all", max_frames=600)
        assert result.bit_errors == 600 * bits
