import itertools
import json

import numpy as np
import pytest
from scipy.stats import binomtest

from noisygate.analysis import absorption
from noisygate.analysis.chain import Chain
from noisygate.analysis.floor import estimate_error_floor, trapping_set_of
from noisygate.analysis.isolated import IsolatedSet
from noisygate.analysis.markov import exact_markov
from noisygate.codes.catalogue import load_code
from noisygate.codes.code import Code
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.golden import GoldenDecoder
from noisygate.errors import InputError, InputWarning
from noisygate.faults.spec import FaultSpec

SIGNIFICANCE = 1e-5
TANNER = load_code("tanner-155")
FIVE_THREE = (0, 2, 12, 77, 139)
EIGHT_TWO = (0, 2, 12, 34, 75, 77, 139, 149)
TRAPPED = (0, 2, 12)


def flips(eps):
    return FaultSpec("flip", eps_xor=eps)


def solve(eps, members=FIVE_THREE, pattern=TRAPPED, code=TANNER, **options):
    decoder = DecoderSpec(code, **options)
    return exact_markov(decoder, flips(eps), trapping_set=members, error_pattern=pattern)


def test_every_reference_chain_agrees_to_eight_digits(shared):
    for row in json.loads((shared / "reference/exact.json").read_text())["markov"]:
        place = row["trapping_set"], row["error_pattern"], load_code(row["code"])
        result = solve(row["eps_xor"], *place, max_iterations=row["max_iterations"])
        for key in ("fer", "mean_iterations", "mer_limit"):
            assert getattr(result, key) == pytest.approx(row[key], rel=1e-8, abs=0)


@pytest.mark.parametrize(
    "options", [{}, {"decision": "with-channel"}, {"threshold": 1}, {"safe_first_iteration": True}]
)
def test_the_chain_of_a_whole_code_matches_every_run_of_the_golden_model(options):
    code, eps = Code(3, [[0, 1], [0, 1, 2]]), 0.15
    golden = GoldenDecoder(DecoderSpec(code, max_iterations=2, **options), flips(eps))
    fer = mer = 0
    for bits in itertools.product([False, True], repeat=2 * code.edges):
        draws = [
            {"xor": xor, "maj": np.zeros(code.edges, bool), "coin": xor[:0]}
            for xor in np.reshape(bits, (2, -1))
        ]
        outcome = golden.decode(np.array([True, False, False]), draws)
        chance = np.where(bits, eps, 1 - eps).prod() * outcome.decoded.any()
        fer, mer = fer + chance, mer + chance * outcome.converged
    result = solve(eps, range(3), [0], code, max_iterations=2, **options)
    assert (result.fer, result.mer) == pytest.approx((fer, mer), rel=1e-12)


@pytest.mark.parametrize(
    ("code", "members", "pattern", "eps"),
    [
        (TANNER, FIVE_THREE, TRAPPED, 0.01),
        (TANNER, FIVE_THREE, (0, 2, 77), 0.2),
        (TANNER, EIGHT_TWO, (0, 2, 12, 34), 0.05),
        (TANNER, (*FIVE_THREE, 1), (0, 1, 2), 0.1),
        (load_code("ag-20"), (0, 1, 4, 5, 9), (0, 1, 4), 0.1),
    ],
)
def test_the_chain_matches_simulation_of_the_isolated_set(code, members, pattern, eps):
    graph, frames = IsolatedSet(DecoderSpec(code), members, pattern), 20_000
    iterations, stopped, correct = graph.simulate(flips(eps), frames, np.random.default_rng(5))
    result = solve(eps, members, pattern, code)
    for limit in (1, 2, 5, 20, 100):
        failed = int((~correct | (iterations > limit)).sum())
        assert binomtest(failed, frames, result.fer_by_iteration[limit - 1]).pvalue > SIGNIFICANCE
    assert binomtest(int((stopped & ~correct).sum()), frames, result.mer).pvalue > SIGNIFICANCE


@pytest.mark.parametrize(("members", "bits"), [(FIVE_THREE, 12), (EIGHT_TWO, 22)])
def test_the_fer_falls_to_the_miscorrection_rate(members, bits):
    result = solve(0.05, members, max_iterations=400)
    assert result.state_bits == bits
    assert (np.diff(result.fer_by_iteration) <= 1e-15).all()
    assert result.fer == pytest.approx(result.mer_limit, rel=1e-7, abs=0)
    undecided = result.fer_by_iteration - result.mer_by_iteration
    assert result.mean_iterations == pytest.approx(1 + undecided.sum(), rel=1e-7)


@pytest.mark.parametrize("eps", [0.5, 1e-3, 1e-7])
def test_both_solvers_agree_on_every_state(eps):
    chain = Chain(IsolatedSet(DecoderSpec(TANNER), FIVE_THREE, TRAPPED), eps)
    start = chain.step(chain.unit(chain.start)[:-2])[:-2]
    exact = absorption.by_elimination(chain, start)
    assert absorption.by_krylov(chain, start) == pytest.approx(exact, rel=1e-7, abs=0)


def test_a_tiny_rate_takes_one_over_six_eps_iterations():
    # Six of the twelve gates can free the set with one flip.
    assert solve(1e-14).mean_iterations == pytest.approx(1e14 / 6, rel=1e-9)


def test_a_chain_too_slow_to_solve_says_so_and_keeps_its_fer():
    with pytest.warns(InputWarning, match="left out"):
        result = solve(1e-13, EIGHT_TWO, max_iterations=10)
    assert (result.mer_limit, result.mean_iterations) == (None, None)
    assert result.fer == pytest.approx(1)


def test_perfect_gates_cycle_stop_or_miscorrect():
    outcomes = [solve(0, pattern=pattern) for pattern in (TRAPPED, (0, 2, 77), FIVE_THREE)]
    summary = [(r.fer, r.mer_limit, r.mean_iterations) for r in outcomes]
    assert summary == [(1, 0, None), (0, 0, 4), (1, 1, 1)]
    assert outcomes[1].fer_by_iteration[:5].tolist() == [1, 1, 1, 0, 0]


@pytest.mark.parametrize("safe", [False, True])
def test_gates_that_always_flip_are_the_limit_of_gates_that_nearly_do(safe):
    always, nearly = (solve(e, pattern=[77], safe_first_iteration=safe) for e in (1, 1 - 1e-12))
    assert always.fer_by_iteration == pytest.approx(nearly.fer_by_iteration, abs=1e-6)


def test_a_lone_variable_is_outvoted_at_once():
    result = solve(0.1, [7], [7])
    assert (result.fer, result.mean_iterations, result.state_bits) == (0, 1, 0)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"trapping_set": range(155)}, "24 state bits at most"),
        ({"trapping_set": []}, "is empty"),
        ({"trapping_set": [0, 155]}, "out of range"),
        ({"error_pattern": [3]}, "outside the trapping set"),
        ({"faults": FaultSpec("flip", eps_maj=0.1)}, "--eps-maj"),
        ({"faults": FaultSpec("flip", eps_map={"xor:0": 0.1})}, "--eps-map"),
        ({"faults": FaultSpec("timing", eps_xor=0.1)}, "--faults timing"),
        ({"faults": FaultSpec(stuck="xor:0=1")}, "--stuck"),
        ({"decoder": DecoderSpec(TANNER, "majority")}, "gallager-b"),
        (
            {"decoder": DecoderSpec(TANNER, max_iterations=10**6), "trapping_set": EIGHT_TWO},
            "take too long",
        ),
    ],
)
def test_what_the_chain_does_not_cover_is_refused(changes, reason):
    usual = {"decoder": DecoderSpec(TANNER), "faults": flips(0.1), "trapping_set": FIVE_THREE}
    with pytest.raises(InputError, match=reason):
        exact_markov(**usual | {"error_pattern": TRAPPED} | changes)


def test_a_failing_pattern_leads_to_its_trapping_set():
    assert trapping_set_of(DecoderSpec(TANNER), TRAPPED) == list(FIVE_THREE)


def test_the_floor_weighs_each_pattern_by_its_chain():
    shifts = [[(v + shift) % 31 for v in TRAPPED] for shift in range(31)]
    decoder = DecoderSpec(TANNER)
    assert estimate_error_floor(decoder, failing=shifts).fer(0.01) == pytest.approx(31e-6)
    floor = estimate_error_floor(decoder, flips(0.01), failing=shifts)
    assert (floor.patterns, floor.unexplained) == (31, 0)
    assert floor.fer(0.01) == pytest.approx(31e-6 * solve(0.01).fer, rel=1e-9, abs=0)


def test_a_pattern_without_a_small_trapping_set_counts_in_full():
    floor = estimate_error_floor(DecoderSpec(TANNER), flips(0.01), failing=[range(0, 150, 5)])
    assert (floor.unexplained, floor.surviving) == (1, {30: 1})
