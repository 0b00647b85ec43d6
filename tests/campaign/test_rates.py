"""Rates against values found another way. Each check has a false-alarm rate of 10⁻⁵."""

import itertools
import json
import math
import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import noisygate
from noisygate import DecoderSpec, FaultSpec, simulate
from noisygate.campaign.jobs import JobMaker
from noisygate.campaign.simulate import run_jobs
from noisygate.channel import ChannelSpec
from noisygate.engines.catalogue import open_runner
from noisygate.engines.counts import Counts, clopper_pearson
from noisygate.engines.golden import GoldenDecoder
from noisygate.engines.lanes.fast import fast_lanes
from noisygate.engines.lanes.stream import Stream
from noisygate.engines.outcome import Outcome
from noisygate.engines.point import Point
from noisygate.engines.runner import Batch
from noisygate.subjects import GateDecoder

ALARM = 1e-5
Z = stats.norm.isf(ALARM / 2)
FANO = DecoderSpec(noisygate.load_code("pg-7"), max_iterations=5)
TANNER = DecoderSpec(noisygate.load_code("tanner-155"))
TIMING = FaultSpec("timing", eps_xor=0.3, eps_maj=0.2)


def same_rate(errors, frames, other_errors, other_frames):
    table = [[errors, frames - errors], [other_errors, other_frames - other_errors]]
    return stats.fisher_exact(table).pvalue > ALARM


def same_mean(ours, other_mean, other_frames):
    squares = sum((t - ours.mean_iterations) ** 2 * f for t, f in ours.iterations.items())
    variance = squares / ours.frames * (1 / ours.frames + 1 / other_frames)
    return abs(ours.mean_iterations - other_mean) <= Z * math.sqrt(variance) + 1e-4


def test_all_counts_equal_the_golden_model_s_over_every_pattern(ragged):
    decoder = DecoderSpec(ragged, max_iterations=20)
    patterns = np.array(list(itertools.combinations(range(ragged.n), 3)))
    stream = Stream(
        fast_lanes(decoder, FaultSpec()),
        ChannelSpec(0, codewords="zero"),
        np.random.SeedSequence(0),
    )
    stream.start(patterns=patterns)
    outcomes = [GoldenDecoder(decoder).decode(np.isin(range(ragged.n), each)) for each in patterns]
    expected = Counts.of(Outcome.stack(outcomes), np.zeros((len(patterns), ragged.n), bool))
    assert stream.finish() == expected
    assert expected.miscorrections and expected.unconverged


@pytest.mark.parametrize("codewords", ["zero", "random", "alternating"])
@pytest.mark.parametrize(
    "faults", [TIMING, FaultSpec(stuck="xor:3=1,maj:5=1")], ids=["timing", "stuck"]
)
def test_lanes_give_the_rate_of_one_unbroken_golden_stream(codewords, faults):
    settings = {"p": 0.1, "codewords": codewords, "workers": 1}
    golden = simulate(FANO, faults, **settings, engine="golden", max_frames=8000)
    fast = simulate(FANO, faults, **settings, max_frames=400_000)
    assert same_rate(fast.frame_errors, fast.frames, golden.frame_errors, golden.frames)
    assert same_mean(fast.counts, golden.mean_iterations, golden.frames)


@pytest.mark.parametrize(
    ("codewords", "p"), [("zero", 0.15), ("alternating", 0.15), ("alternating", 0.004)]
)
def test_runs_of_one_frame_a_lane_are_not_biased_by_the_reset(codewords, p):
    faults = FaultSpec("timing", eps_xor=0.5)
    runner = open_runner(Point(GateDecoder(FANO), ChannelSpec(p, codewords=codewords), faults))
    short = sum((runner.sample(Batch(number, 512)) for number in range(300)), Counts())
    long = runner.sample(Batch(1000, 4_000_000))
    assert same_rate(short.frame_errors, short.frames, long.frame_errors, long.frames)


def test_the_reference_rates_and_mean_iterations_agree(shared):
    references = json.loads((shared / "reference" / "fer.json").read_text())
    maker = JobMaker()
    results = run_jobs([maker.job(each["settings"] | {"max_errors": 1000}) for each in references])
    for ours, theirs in zip(results, references, strict=True):
        assert same_rate(ours.frame_errors, ours.frames, theirs["frame_errors"], theirs["frames"])
        assert same_mean(ours.counts, theirs["mean_iterations"], theirs["frames"])


@pytest.mark.parametrize("frames", [1, 511, 513, 100_003])
def test_max_frames_is_met_exactly(frames):
    assert simulate(TANNER, p=0.05, max_frames=frames).frames == frames


def test_no_error_seen_still_gives_an_upper_bound():
    result = simulate(TANNER, p=1e-5, max_frames=10_000)
    assert (result.fer, result.fer_low) == (0, 0)
    assert result.fer_high == pytest.approx(1 - 0.025 ** (1 / 10_000))


def test_the_interval_is_clopper_and_pearson_s_even_at_a_trillion_frames():
    assert clopper_pearson(7, 50) == pytest.approx(tuple(stats.binomtest(7, 50).proportion_ci()))
    poisson = stats.chi2.ppf([0.025, 0.975], [200, 202]) / 2e12
    assert clopper_pearson(100, 10**12) == pytest.approx(tuple(poisson), rel=1e-6, abs=0)


def test_errors_in_bursts_widen_the_interval_to_its_level():
    """A chain that stays wrong with probability 0.8 has about 9 times the binomial variance."""
    rng, covered, runs = np.random.default_rng(2), 0, 300
    for _ in range(runs):
        lengths = np.column_stack([rng.geometric(0.01, 400), rng.geometric(0.2, 400)]).ravel()
        wrong = np.repeat([0, 1] * 400, lengths)[:20_000]
        batch = Outcome(wrong[:, None] == 1, np.ones_like(wrong), wrong == 0)
        counts = Counts.of(batch, np.zeros_like(batch.decoded), tied=True)
        low, high = counts.interval(counts.frame_errors)
        covered += low <= 5 / 105 <= high
    assert covered >= stats.binom.ppf(ALARM, runs, 0.95)


def test_a_lower_iteration_limit_can_be_read_from_the_histogram():
    flips = FaultSpec("flip", eps_xor=0.01)
    long = simulate(TANNER, flips, p=0.03, max_frames=200_000).at_limit(4)
    short = simulate(DecoderSpec(TANNER.code, max_iterations=4), flips, p=0.03, max_frames=200_000)
    assert same_rate(long.frame_errors, long.frames, short.frame_errors, short.frames)
    assert long.bit_errors is None
    with pytest.raises(noisygate.InputError, match="next frame"):
        simulate(FANO, TIMING, p=0.1).at_limit(2)


def test_counts_do_not_depend_on_the_cpu_s_vectors(cli, tmp_path):
    arguments = [
        "fer",
        "pg-21",
        "--faults",
        "timing",
        "--eps-xor",
        "0.05",
        "--eps-maj",
        "0.002",
        "--p",
        "0.05",
        "--json",
    ]
    plain = os.environ | {"NUMBA_CPU_NAME": "generic", "NOISYGATE_CACHE": str(tmp_path)}
    there = subprocess.check_output([sys.executable, "-m", "noisygate", *arguments], env=plain)
    assert json.loads(there)[0] | {"seconds": 0} == cli(*arguments).json[0] | {"seconds": 0}


def test_no_rate_comes_from_rtl_that_differs(monkeypatch):
    from noisygate.engines.rtl import simulation

    export = simulation.modules
    monkeypatch.setattr(simulation, "modules", lambda *specs: export(*specs).replace(" ^ ", " | "))
    with pytest.raises(noisygate.CheckFailed, match="differs from the golden model in frame"):
        simulate(FANO, p=0.1, max_frames=50, engine="rtl")


def test_a_failure_that_brings_on_the_next_is_warned_of():
    """Gates that a failure has stirred up must all switch back, and enough of them then fail."""
    decoder = DecoderSpec(noisygate.load_code("array:p=61,j=3,k=10"), max_iterations=20)
    faults = FaultSpec("timing", eps_xor=0.1, eps_maj=0.1)
    with pytest.warns(noisygate.InputWarning, match="brings on the next"):
        result, long = (
            simulate(decoder, faults, p=0.002, codewords="zero", max_frames=frames)
            for frames in (2560, 170_000)
        )
    # Far fewer frames fail just after reset, so this needs the longer warm-up.
    assert result.fer_low < long.fer < result.fer_high
    plain_low, plain_high = clopper_pearson(result.frame_errors, result.frames)
    assert result.fer_high - result.fer_low > 3 * (plain_high - plain_low)


def test_golden_and_rtl_count_the_same_frames():
    golden, rtl = (
        simulate(FANO, TIMING, p=0.1, max_frames=100, engine=e) for e in ("golden", "rtl")
    )
    assert golden.counts == rtl.counts
    assert golden.frame_errors > 0


@pytest.mark.parametrize("engine", ["fast", "golden"])
@pytest.mark.parametrize("faults", [TIMING, FaultSpec("timing", eps_maj=0.4), FaultSpec()], ids=str)
def test_saved_failures_fail_again_alone(tmp_path, engine, faults):
    settings = {"p": 0.1, "max_frames": 300, "engine": engine}
    result = simulate(FANO, faults, **settings, save_failures=tmp_path)
    assert result.counts == simulate(FANO, faults, **settings).counts
    files = sorted(tmp_path.glob("*.json"))
    assert len(files) == min(result.frame_errors, 100) > 10
    for file in files:
        frame = json.loads(file.read_text())["frames"][0]
        assert frame["expect"]["decoded"] != frame["sent"]
        assert noisygate.replay(file).mismatches == 0
    assert noisygate.replay(files[0], engine="rtl").mismatches == 0
