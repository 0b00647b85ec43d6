import numpy as np
import pytest
from scipy import stats

import noisygate
from noisygate import DecoderSpec, FaultSpec, InputError, InputWarning
from noisygate.analysis.evolution import Ensemble, evolution_threshold
from noisygate.codes.constructions import quasi_cyclic
from noisygate.engines.frames import random_draws
from noisygate.engines.golden import GoldenDecoder


def long_code(gamma, rho, z):
    return quasi_cyclic(np.random.default_rng(1).integers(z, size=(gamma, rho)).tolist(), z)


@pytest.mark.parametrize(
    ("degrees", "schedule", "published"),
    [
        ((3, 4), None, 0.107),
        ((3, 5), None, 0.0612),
        ((3, 6), None, 0.0395),
        ((4, 6), "best", 0.0748),
    ],
)
def test_thresholds_are_gallagers(degrees, schedule, published):
    assert float(f"{evolution_threshold(degrees, schedule=schedule):.3g}") == published


def test_an_unstable_zero_sets_the_threshold():
    # With 3 votes of 3, a small share grows by p · 3 · (ρ − 1) in each iteration.
    assert evolution_threshold((4, 8)) == pytest.approx(1 / 21, rel=1e-5)
    assert evolution_threshold((3, 6), threshold=1) == 0


@pytest.mark.parametrize(
    ("degrees", "options"),
    [
        ((3, 6), {"eps_xor": 0.005, "eps_maj": 0.001}),
        ((4, 8), {"eps_xor": 0.002, "schedule": "3x15,2"}),
        ((5, 10), {"eps_maj": 0.002, "schedule": "best"}),
    ],
)
def test_plain_iteration_changes_its_end_at_the_threshold(degrees, options):
    ensemble = Ensemble(degrees, **options)
    p = evolution_threshold(degrees, **options) * np.array([0.99, 1.01])
    shares = np.stack([0 * p, p])
    for iteration in range(1, 400):
        shares = ensemble.step(shares, p, ensemble.schedule.at(iteration))
    assert shares[1, 0] == pytest.approx(shares[0, 0])
    assert shares[1, 1] > 2 * shares[0, 1]


def test_the_messages_of_a_long_code_follow_the_evolution():
    code, options = long_code(4, 8, 2003), {"eps_xor": 0.01, "eps_maj": 0.003}
    decoder = DecoderSpec(code, schedule="3x3,2", max_iterations=5)
    words = np.random.default_rng(2).random((20, code.n)) < 0.02
    golden = GoldenDecoder(decoder, FaultSpec("flip", **options))
    draws = random_draws(decoder, golden.faults, np.random.default_rng(4))
    outcomes = [golden.decode(word, draws) for word in words]
    ensemble, share = Ensemble((4, 8), **options, schedule="3x3,2"), 0.02
    for iteration in range(5):
        share = ensemble.step(share, 0.02, ensemble.schedule.at(iteration + 1))
        measured = [outcome.trace[iteration].outputs["maj"].mean() for outcome in outcomes]
        assert stats.ttest_1samp(measured, share).pvalue > 1e-4


def test_a_long_code_is_corrected_below_the_threshold_and_not_above():
    decoder, limit = (
        DecoderSpec(long_code(3, 6, 4001), max_iterations=60),
        evolution_threshold((3, 6)),
    )
    # Each p is over 4.5 standard deviations of a frame's share of errors from the threshold.
    words = np.random.default_rng(3).random((2, 4, decoder.code.n))
    below, above = (
        noisygate.decode(decoder, x < limit * f) for x, f in zip(words, (0.8, 1.2), strict=True)
    )
    assert not any(outcome.decoded.any() for outcome in below)
    assert all(outcome.decoded.mean() > limit for outcome in above)


def test_gates_too_noisy_for_two_ends_have_no_threshold():
    with pytest.warns(InputWarning, match="no threshold"):
        assert evolution_threshold((3, 6), eps_maj=0.1) is None


def test_the_command_sweeps_the_rates(cli):
    rows = cli("exact", "evolution", "--degrees", "3,6", "--eps-xor", "0,0.005", "--json").json
    assert [row["settings"]["eps_xor"] for row in rows] == [0, 0.005]
    assert 0.04 > rows[0]["threshold"] > rows[1]["threshold"] > 0.03


@pytest.mark.parametrize(
    ("degrees", "options", "named"),
    [
        ("3,6", {}, "--degrees"),
        ((6, 3), {}, "variable's degree first"),
        ((3, 6.5), {}, "--degrees"),
        ((3, 6), {"eps_xor": 0.6}, "--eps-xor"),
        ((3, 6), {"threshold": 2, "schedule": "best"}, "Leave one out"),
        ((3, 6), {"schedule": "2x99999,2"}, "limit"),
    ],
)
def test_bad_settings_are_named(degrees, options, named):
    with pytest.raises(InputError, match=named):
        evolution_threshold(degrees, **options)
