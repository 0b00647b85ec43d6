import itertools
import math

import numpy as np
import pytest
from scipy.stats import binomtest, fisher_exact, norm

import noisygate
from noisygate.channel import ChannelSpec
from noisygate.codes.catalogue import load_code
from noisygate.codes.code import Code
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines import software
from noisygate.engines import software_kernel as soft_kernel

SIGNIFICANCE = 1e-4
TANNER = load_code("tanner-155")
# Variables of degree 0 to 4, and checks of degree 0 to 5.
RAGGED = Code(10, [[], [0], [1, 2], [0, 2, 3, 4], [1, 4, 5, 6, 7], [2, 5, 8], [2, 6], [3, 7, 8]])
KINDS = [("p1", None), ("p2", None), ("min-sum", 1), ("min-sum", 0.75)]


def plain_decoder(decoder, llrs):
    """The definitions, one edge at a time."""
    code, received = decoder.code, np.signbit(llrs)
    if code.is_codeword(received):
        return received, 0, True
    beliefs, messages = llrs.copy(), np.zeros(code.edges)
    for iteration in range(1, decoder.max_iterations + 1):
        heard = beliefs[code.edge_variable] - (0 if decoder.kind == "p1" else messages)
        for edge in range(code.edges):
            others = [heard[e] for e in code.check_edges[code.edge_check[edge]] if e != edge]
            if decoder.kind == "min-sum":
                size = decoder.scale * min(map(abs, others), default=soft_kernel.CERTAIN)
            else:
                odd = -math.expm1(sum(math.log1p(-2 / (1 + math.exp(abs(x)))) for x in others)) / 2
                odd = max(odd, soft_kernel.LEAST_DOUBT)
                size = math.log((1 - odd) / odd)
            messages[edge] = size * math.prod(np.sign(others))
        prior = beliefs if decoder.kind == "p1" else llrs
        beliefs = prior + np.bincount(code.edge_variable, messages, code.n)
        decided = np.where(beliefs == 0, received, beliefs < 0)
        if code.is_codeword(decided):
            return decided, iteration, True
    return decided, iteration, False


def decode(decoder, llrs):
    batch = software.decode(decoder, llrs)
    return batch.decoded, batch.iterations, batch.converged


def run(kind, channel, frames, code=TANNER, **options):
    decoder = DecoderSpec(code, kind, **options)
    source = software.channel_of(decoder, channel)
    llrs = source.noisy_frames(np.random.default_rng(1), frames).received
    noisy = slice(len(llrs))
    iterations, wrong = np.zeros((2, frames), int)
    converged = np.ones(frames, bool)
    words, iterations[noisy], converged[noisy] = decode(decoder, llrs)
    wrong[noisy] = words.sum(axis=1)
    return iterations, converged, wrong


def agrees(events, trials, other_events, other_trials):
    table = [[events, trials - events], [other_events, other_trials - other_events]]
    return fisher_exact(table).pvalue > SIGNIFICANCE


@pytest.mark.parametrize(("kind", "scale"), KINDS)
@pytest.mark.parametrize(("code", "frames"), [(RAGGED, 200), (TANNER, 12)])
def test_kernel_follows_the_definitions(kind, scale, code, frames):
    decoder = DecoderSpec(code, kind, max_iterations=4, scale=scale)
    llrs = np.random.default_rng(0).normal(3 if code is TANNER else 1, 2.4, (frames, code.n))
    for frame, (word, iterations, converged) in enumerate(zip(*decode(decoder, llrs), strict=True)):
        expected = plain_decoder(decoder, llrs[frame])
        assert (word.tolist(), iterations, converged) == (expected[0].tolist(), *expected[1:])


def test_series_match_the_library_functions():
    for llr in np.geomspace(1e-3, 37, 200):
        doubt = 1 / (1 + math.exp(llr))
        assert soft_kernel.doubt_of(-llr) == pytest.approx(-doubt, rel=1e-14, abs=0)
        assert soft_kernel.llr_of(doubt) == pytest.approx(llr, rel=1e-14, abs=1e-15)


@pytest.mark.parametrize("kind", ["p1", "p2"])
def test_one_iteration_on_a_single_check_is_the_best_decision_for_each_bit(kind):
    code = Code(5, [range(5)])
    words = np.array([w for w in itertools.product([0, 1], repeat=5) if sum(w) % 2 == 0])
    llrs = np.random.default_rng(2).normal(0, 1.5, (300, 5))
    likelihoods = np.exp(-llrs @ words.T)
    best = likelihoods @ words > likelihoods @ (1 - words)
    assert np.array_equal(decode(DecoderSpec(code, kind, max_iterations=1), llrs)[0], best)


@pytest.mark.parametrize(("kind", "scale"), KINDS)
@pytest.mark.parametrize("code", [RAGGED, TANNER])
def test_outcome_does_not_depend_on_the_codeword(kind, scale, code):
    rng = np.random.default_rng(3)
    decoder = DecoderSpec(code, kind, max_iterations=20, scale=scale)
    # Equal sizes make ties, and so do erased bits.
    noise = rng.choice([2.0, -2.0, 0.0, -0.0], (300, code.n), p=[0.9, 0.06, 0.02, 0.02])
    sent = np.array([code.encoder.encode(rng.random(code.k) < 0.5) for _ in noise])
    on_zero, on_sent = decode(decoder, noise), decode(decoder, np.where(sent, -noise, noise))
    assert sent.any() and on_zero[0].any()
    assert np.array_equal(on_sent[0] ^ sent, on_zero[0])
    assert np.array_equal(on_sent[1:], on_zero[1:])


@pytest.mark.parametrize("kind", ["p1", "p2", "min-sum"])
def test_a_tie_keeps_the_received_bit(kind):
    sizes = np.linspace(0.1, 20, 100)
    llrs = np.stack([sizes, -sizes], axis=1)
    words, _, converged = decode(DecoderSpec(Code(2, [[0, 1]]), kind, max_iterations=1), llrs)
    assert np.array_equal(words, llrs < 0) and not converged.any()


def test_a_frame_does_not_depend_on_the_others_in_its_batch():
    decoder = DecoderSpec(TANNER, "p2", max_iterations=30)
    llrs = np.random.default_rng(4).normal(2.5, 2.2, (150, 155))
    alone = [decode(decoder, row[None]) for row in llrs]
    for together, apart in zip(decode(decoder, llrs), zip(*alone, strict=True), strict=True):
        assert np.array_equal(together, np.concatenate(apart))


@pytest.mark.parametrize(("scale", "low", "high"), [(1, 0.085, 0.095), (0.75, 0.00145, 0.00155)])
def test_min_sum_on_the_tanner_code_depends_greatly_on_its_scale(scale, low, high):
    wrong = int((run("min-sum", ChannelSpec(0.04), 20_000, scale=scale)[2] > 0).sum())
    interval = binomtest(wrong, 20_000).proportion_ci(1 - SIGNIFICANCE)
    assert interval.low < high and low < interval.high


@pytest.mark.parametrize(
    ("channel", "successes"),
    [
        (ChannelSpec(8 / 256), {1: 491, 2: 974, 3: 997, 5: 999, 7: 1000, 10: 1000}),
        (ChannelSpec(16 / 256), {1: 46, 2: 717, 3: 927, 5: 978, 7: 983, 10: 985}),
        (ChannelSpec(32 / 256), {1: 0, 2: 31, 3: 253, 5: 586, 7: 638, 10: 657}),
        (ChannelSpec(channel="awgn", snr_db=-6), {10: 40}),
        (ChannelSpec(channel="awgn", snr_db=-3), {10: 820}),
        (ChannelSpec(channel="awgn", snr_db=-2), {10: 970}),
    ],
)
def test_p1_matches_an_independent_simulation_of_1000_frames(channel, successes):
    iterations, _, wrong = run("p1", channel, 2000, load_code("orthogonal-512"), max_iterations=10)
    for limit, expected in successes.items():
        assert agrees(int(((wrong == 0) & (iterations <= limit)).sum()), 2000, expected, 1000)


@pytest.mark.parametrize(
    ("channel", "rate"),
    [
        (ChannelSpec(0.003), 0.003),
        (ChannelSpec(0.5), 0.5),
        (ChannelSpec(0.1, range(5)), 0.3),
        (ChannelSpec(channel="awgn", snr_db=-3), norm.sf(math.sqrt(2 * 10**-0.3))),
    ],
)
def test_bits_outside_every_check_keep_the_channels_errors(channel, rate):
    wrong = run("p2", channel, 60_000, Code(21, [[20]]))[2]
    assert binomtest(int(wrong.sum()), 20 * 60_000, rate).pvalue > SIGNIFICANCE


@pytest.mark.parametrize("kind", ["p1", "p2", "min-sum"])
def test_an_error_pattern_alone_is_corrected(kind):
    iterations, converged, wrong = run(kind, ChannelSpec(error_pattern=[5]), 70)
    assert (iterations == 1).all() and converged.all() and not wrong.any()


@pytest.mark.parametrize("kind", ["p1", "p2", "min-sum"])
def test_the_decoder_knows_its_channel(kind):
    for p in (0, 1):
        assert not np.any(run(kind, ChannelSpec(p), 10)[::2])
    _, converged, wrong = run(kind, ChannelSpec(0.5), 10, max_iterations=3)
    assert not converged.any() and (wrong > 40).all()


@pytest.mark.parametrize(("kind", "scale"), [("p1", None), ("p2", None), ("min-sum", 2)])
def test_growing_messages_do_not_overflow(kind, scale):
    # The last two bits tie for ever, while the beliefs of the first seven grow in every iteration.
    code = Code(9, [*load_code("pg-7").rows, (7, 8)])
    decoder = DecoderSpec(code, kind, max_iterations=3000, scale=scale)
    sent = np.append(code.heavy_codeword[:7], [False, True])
    llrs = np.where(sent, -3.0, 3.0) * ([1] * 7 + [0, 0])
    words, iterations, _ = decode(decoder, llrs[None])
    assert iterations[0] == 3000 and np.array_equal(words[0], sent)


@pytest.mark.parametrize("kind", ["p2", "min-sum"])
def test_a_punctured_bit_is_unknown_and_follows_its_check(kind):
    """One check on three bits: the unsent one is right exactly when the other two's sum is."""
    decoder = DecoderSpec(load_code(np.ones((1, 3), int), puncture="2"), kind, max_iterations=1)
    result = noisygate.simulate(decoder, p=0.1, max_frames=20_000)
    assert binomtest(result.frame_errors, result.frames, 1 - 0.9**2).pvalue > SIGNIFICANCE
    assert result.counts.miscorrections == result.frame_errors
    assert 0.45 < result.counts.iterations[0] / result.frames < 0.55
