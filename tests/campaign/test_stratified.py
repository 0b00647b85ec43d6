import numpy as np
import pytest
from scipy import stats

import noisygate
from noisygate import DecoderSpec, FaultSpec, simulate_stratified
from noisygate.campaign.jobs import JobMaker
from noisygate.campaign.simulate import run_jobs
from noisygate.engines.counts import clopper_pearson

TANNER = DecoderSpec(noisygate.load_code("tanner-155"))
FANO = noisygate.load_code("pg-7")


def test_a_small_code_is_enumerated_to_its_exact_rate():
    decoder = DecoderSpec(FANO, "majority")
    words = np.arange(128)[:, None] >> np.arange(7) & 1
    fails = np.array([outcome.decoded.any() for outcome in noisygate.decode(decoder, words)])
    exact = (0.2 ** words.sum(1) * 0.8 ** (7 - words.sum(1)))[fails].sum()
    (result,) = simulate_stratified(decoder, p=[0.2])
    assert result.fer_low <= exact * (1 + 1e-12) and exact <= result.fer_high * (1 + 1e-12)
    assert result.fer == pytest.approx(exact, rel=2e-4)
    assert result.ber == pytest.approx(noisygate.exact_ber(decoder, p=0.2), rel=1e-3)


def test_the_floor_of_the_tanner_code_is_its_155_triples():
    (result,) = simulate_stratified(TANNER, p=[1e-6])
    assert result.fer == pytest.approx(155e-18, rel=1e-3, abs=0)
    assert result.fer_high - result.fer >= result.left_out > 0


@pytest.mark.parametrize(
    ("decoder", "faults"),
    [
        (TANNER, FaultSpec()),
        (TANNER, FaultSpec("flip", eps_xor=0.01, eps_maj=0.002)),
        (TANNER, FaultSpec(stuck="maj:7=1")),
        (DecoderSpec(FANO, "min-sum"), FaultSpec()),
        (DecoderSpec(FANO, "p2"), FaultSpec()),
        (DecoderSpec(FANO, "pgdbf", max_iterations=5), FaultSpec()),
    ],
    ids=["perfect", "flip", "stuck", "min-sum", "p2", "coins"],
)
def test_it_agrees_with_plain_sampling(decoder, faults):
    """Within the sum of the two margins at a false-alarm rate of 10⁻⁵."""
    for result in simulate_stratified(decoder, faults, p=[0.02, 0.035]):
        plain = noisygate.simulate(decoder, faults, p=result.settings["p"], max_errors=3000)
        low, high = clopper_pearson(plain.frame_errors, plain.frames, 1 - 1e-5)
        margin = (result.fer_high - result.fer) * stats.norm.isf(1e-5 / 2) / 1.96
        assert low - margin <= result.fer <= high + margin
        assert margin < 0.2 * result.fer


def test_the_interval_holds_its_level_although_sampling_adapts():
    decoder, faults = DecoderSpec(FANO, "majority"), FaultSpec("flip", eps_xor=0.01)
    truth = simulate_stratified(decoder, faults, p=[0.003], max_errors=100_000, seed=1000)[0].fer
    runs = [
        simulate_stratified(decoder, faults, p=[0.003], max_errors=20, seed=s)[0]
        for s in range(100)
    ]
    assert sum(run.fer_low <= truth <= run.fer_high for run in runs) >= stats.binom.ppf(
        1e-4, 100, 0.95
    )


def test_a_frame_limit_leaves_weights_out_and_says_so():
    with pytest.warns(noisygate.InputWarning, match="frames ran out"):
        (result,) = simulate_stratified(TANNER, p=[0.03], max_frames=1000)
    assert result.frames == 1000
    assert result.fer_high >= result.left_out > 0.3


def test_workers_change_no_count():
    one, two = (
        simulate_stratified(TANNER, p=[0.004], max_errors=5000, workers=w)[0] for w in (1, 2)
    )
    assert (one.weights, one.fer) == (two.weights, two.fer)


@pytest.mark.parametrize(
    ("kind", "codewords"),
    [("gallager-b", "random"), ("gallager-b", "alternating"), ("majority", "zero")],
)
def test_under_timing_a_counted_frame_meets_the_gates_that_plain_frames_leave(kind, codewords):
    decoder, faults = DecoderSpec(FANO, kind), FaultSpec("timing", eps_xor=0.3, eps_maj=0.1)
    (result,) = simulate_stratified(decoder, faults, p=0.03, codewords=codewords, max_errors=20_000)
    plain = noisygate.simulate(decoder, faults, p=0.03, codewords=codewords, max_errors=40_000)
    # The two standard errors are 0.7% and, with bursts, under 1%.
    assert result.fer == pytest.approx(plain.fer, rel=0.012 * stats.norm.isf(1e-5 / 2))


def exact_fer_under_timing(code, p, eps):
    """`majority` on the zero word. The chain's state is the word received before."""
    words = np.arange(2**code.n)[:, None] >> np.arange(code.n) & 1
    chance = p ** words.sum(1) * (1 - p) ** (code.n - words.sum(1))
    parities = np.array([words[:, code.edge_variable[edges]].sum(1) for edges in code.check_edges])
    outputs = (parities.T[:, code.edge_check] - words[:, code.edge_variable]) % 2
    late = eps * (outputs[:, None] != outputs[None, :])
    ones = np.where(outputs[None, :], 1 - late, late)
    # With three votes, the decoded bit is their majority, whatever was received.
    a, b, c = np.moveaxis(ones[..., np.array(code.variable_edges)], -1, 0)
    right = np.prod(1 - (a * b + b * c + a * c - 2 * a * b * c), axis=-1)
    return chance @ (1 - right) @ chance


def test_intervals_under_timing_cover_the_rate_of_an_exact_chain():
    decoder, faults = DecoderSpec(FANO, "majority"), FaultSpec("timing", eps_xor=0.05)
    exact, settings = exact_fer_under_timing(FANO, 0.01, 0.05), {"p": 0.01, "codewords": "zero"}
    runs = [
        simulate_stratified(decoder, faults, **settings, max_errors=200, seed=seed, workers=1)[0]
        for seed in range(40)
    ]
    covered = sum(run.fer_low <= exact <= run.fer_high for run in runs)
    assert covered >= stats.binom.ppf(1e-4, 40, 0.95)
    # Each run has a standard error of 7%.
    margin = 0.07 / np.sqrt(40) * stats.norm.isf(1e-5 / 2)
    assert np.mean([run.fer for run in runs]) == pytest.approx(exact, rel=margin)


def test_a_weight_that_cannot_fail_gets_one_frame():
    (result,) = simulate_stratified(TANNER, FaultSpec("flip", eps_xor=0.01), p=0.01, max_errors=50)
    assert result.weights[0] == {"weight": 0, "frames": 1, "frame_errors": 0, "exact": True}
    assert not result.weights[1]["exact"]


def test_weights_that_end_before_the_coins_act_are_exact():
    (result,) = simulate_stratified(DecoderSpec(TANNER.code, "pgab"), p=0.02, max_errors=5)
    # Gallager-B is trapped by 155 triples, which only the coins can free.
    assert [each["exact"] for each in result.weights[:4]] == [True, True, True, False]


def test_a_campaign_keeps_resumes_and_merges_its_strata(tmp_path):
    def run(output, **more):
        settings = {"code": "pg-21", "faults": "flip", "eps_xor": 0.02, "method": "stratified"}
        return run_jobs([JobMaker().job(settings | more | {"p": p}) for p in (0.001, 0.01)], output)

    def measured(results):
        return [(r.weights, r.estimate("fer"), r.estimate("ber")) for r in results]

    path = tmp_path / "r.csv"
    with pytest.warns(noisygate.InputWarning, match="frames ran out"):
        run(path, max_frames=1 + 512)
    whole = run(None)
    assert measured(run(path)) == measured(noisygate.read_results(path)) == measured(whole)
    run(path, seed=1)
    run(path, method="monte-carlo", max_frames=100)
    merged, _, plain, _ = noisygate.read_results(path)
    assert (merged.settings["seed"], plain.frames) == ([0, 1], 100)
    assert merged.fer_high - merged.fer_low < 0.8 * (whole[0].fer_high - whole[0].fer_low)


def test_a_p_out_of_reach_leaves_the_others_their_precision():
    faults = FaultSpec("flip", eps_xor=0.01)
    with pytest.warns(noisygate.InputWarning, match="p = 1e-06 .* far too low"):
        hard, easy = simulate_stratified(TANNER, faults, p=[1e-6, 0.03], max_frames=5_000_000)
    assert hard.fer_high > 100 * hard.fer
    assert easy.fer_high < 1.1 * easy.fer
