"""Stratified runs that count faults, against rates that are worked out here without sampling."""

import itertools
import json
import re
from collections import Counter

import numpy as np
import pytest
from scipy import stats

import noisygate
from noisygate import DecoderSpec, FaultSpec, simulate_stratified
from noisygate.campaign.jobs import JobMaker
from noisygate.campaign.simulate import run_jobs
from noisygate.codes.code import Code
from noisygate.designs.design_file import read_design

FANO = noisygate.load_code("pg-7")
FLIPPING = DecoderSpec(FANO, "bit-flipping", max_iterations=6)
REPETITION = Code(3, [[0, 1], [1, 2]])
Z = stats.norm.isf(1e-5 / 2)


def flip_chances(bits, rate):
    """P(a word becomes another) where each bit flips at this rate."""
    words = np.arange(2**bits)
    flipped = np.bitwise_count(words[:, None] ^ words).astype(float)
    return rate**flipped * (1 - rate) ** (bits - flipped)


def exact_flipping_fer(p, eps_xor, eps_maj):
    """The chain of `FLIPPING`'s word. It only adds, so it keeps its digits at any rate."""
    checks = np.zeros((FANO.m, FANO.n), int)
    checks[FANO.edge_check, FANO.edge_variable] = 1
    bits, powers = np.arange(128)[:, None] >> np.arange(7) & 1, 1 << np.arange(7)
    syndromes, inverted = bits @ checks.T % 2 @ powers, (bits @ checks >= 2) @ powers
    step = np.zeros((128, 128))
    for word in range(128):
        np.add.at(step[word], word ^ inverted, flip_chances(7, eps_xor)[syndromes[word]])
    step = step @ flip_chances(7, eps_maj)
    step[syndromes == 0] = np.eye(128)[syndromes == 0]
    return (flip_chances(7, p)[0] @ np.linalg.matrix_power(step, 6))[1:].sum()


def holds(result, exact):
    """Within its margin, widened to a false-alarm rate of 10⁻⁵."""
    return (
        abs(result.fer - exact) <= (result.fer_high - result.fer_low) / 2 * Z / 1.96 + 1e-9 * exact
    )


def job(**settings):
    return JobMaker().job({"method": "stratified", "faults": "flip"} | settings)


def flipping_job(**settings):
    return job(code="pg-7", decoder="bit-flipping", max_iterations=6, **settings)


@pytest.mark.parametrize(
    ("p", "eps_xor", "eps_maj"),
    [(1e-12, 1e-9, 0), (1e-15, 1e-7, 1e-8), (1e-7, 1e-4, 1e-3), (1e-6, 0.01, 0.005)],
)
def test_it_gives_the_rate_of_an_exact_chain(p, eps_xor, eps_maj):
    faults = FaultSpec("flip", eps_xor=eps_xor, eps_maj=eps_maj)
    (result,) = simulate_stratified(FLIPPING, faults, p=p, max_errors=100_000, workers=1)
    assert holds(result, exact_flipping_fer(p, eps_xor, eps_maj))
    assert result.fer_high < 1.02 * result.fer_low
    assert sum(each["fer"] for each in result.strata) == pytest.approx(result.fer, rel=1e-12, abs=0)


@pytest.mark.parametrize("may_enumerate", [True, False])
def test_ninety_of_a_hundred_intervals_cover(may_enumerate, monkeypatch):
    if not may_enumerate:
        # Every stratum is then split and sampled, which gives the most uneven weights.
        monkeypatch.setattr("noisygate.campaign.strata.plan_level", lambda *_: None)
        monkeypatch.setattr("noisygate.campaign.strata._TELLING_SAMPLES", range(2**17))
        monkeypatch.setattr("noisygate.campaign.strata._VERY_FEW_FAULTS", 1)
    faults = FaultSpec("flip", eps_xor=0.004, eps_maj=0.002)
    exact, covered = exact_flipping_fer(1e-4, 0.004, 0.002), 0
    for seed in range(100):
        (run,) = simulate_stratified(FLIPPING, faults, p=1e-4, max_errors=50, seed=seed, workers=1)
        covered += run.fer_low <= exact <= run.fer_high
    assert covered >= 90
    assert any(each["faults"] for each in run.strata)


def test_an_eps_map_takes_the_symmetry_away_and_leaves_the_rate():
    mapped = FaultSpec("flip", eps_xor=1e-9, eps_map={f"xor:{gate}": 1e-7 for gate in range(7)})
    (result,) = simulate_stratified(FLIPPING, mapped, p=1e-14, workers=1)
    assert holds(result, exact_flipping_fer(1e-14, 1e-7, 0))
    # On this code every gate is alike, so any one may be the weak one.
    weak = [FaultSpec("flip", eps_xor=1e-9, eps_map={f"xor:{gate}": 1e-6}) for gate in (0, 4)]
    one, other = (simulate_stratified(FLIPPING, each, p=1e-16, workers=1)[0] for each in weak)
    assert one.fer == pytest.approx(other.fer, rel=1e-3, abs=0)


def test_one_enumeration_serves_a_whole_sweep(monkeypatch):
    from noisygate.campaign.fault_sets import FaultSets

    levels, enumerate_part = [], FaultSets.enumerate

    def noted(self, level, *rest):
        levels.append(level)
        return enumerate_part(self, level, *rest)

    monkeypatch.setattr(FaultSets, "enumerate", noted)
    sweep = list(itertools.product([1e-15, 1e-12], [1e-9, 1e-7], [1e-10, 1e-8]))
    jobs = [flipping_job(p=p, eps_xor=xor, eps_maj=maj) for p, xor, maj in sweep]
    for rates, result in zip(sweep, run_jobs(jobs, workers=1), strict=True):
        assert holds(result, exact_flipping_fer(*rates))
    assert len(levels) == len(set(levels)) > 1


def test_a_stopped_run_goes_on_to_the_same_counts(tmp_path, monkeypatch):
    from noisygate.campaign.strata import StratifiedSampler

    jobs = [flipping_job(p=1e-6, eps_xor=eps, eps_maj=eps, max_errors=5000) for eps in (1e-5, 3e-3)]
    whole, accept, calls = run_jobs(jobs, workers=2), StratifiedSampler.accept, itertools.count(1)

    def stopping(self, outcome):
        if next(calls) % 5 == 0:
            raise KeyboardInterrupt
        accept(self, outcome)

    monkeypatch.setattr(StratifiedSampler, "accept", stopping)
    path, stops = tmp_path / "r.csv", 0
    while True:
        try:
            run_jobs(jobs, path, workers=1)
            break
        except KeyboardInterrupt:
            stops += 1
    stored = sorted(noisygate.read_results(path), key=lambda result: result.settings["eps_xor"])
    assert stops > 1
    assert [result.tallies for result in stored] == [result.tallies for result in whole]


def test_seeds_merge_although_they_split_their_strata_differently(tmp_path):
    rates, path = {"p": 1e-4, "eps_xor": 0.004, "eps_maj": 0.002}, tmp_path / "r.csv"
    (rough,) = run_jobs([flipping_job(**rates, max_errors=1)], path, workers=1)
    (fine,) = run_jobs([flipping_job(**rates, max_errors=20_000, seed=1)], path, workers=1)
    (merged,) = noisygate.read_results(path)
    assert set(rough.tallies) < set(fine.tallies)
    assert holds(merged, exact_flipping_fer(*rates.values()))
    assert merged.fer_high < 1.05 * merged.fer_low


def test_a_wide_interval_keeps_its_bound_and_names_its_stratum():
    decoder = DecoderSpec(noisygate.load_code("tanner-155"))
    faults = FaultSpec("flip", eps_xor=1e-7, eps_maj=1e-7)
    named = r"1 channel error and 2 faults or more hold it open, with 0 errors .* about 7e6 would"
    with pytest.warns(noisygate.InputWarning, match=named):
        (result,) = simulate_stratified(decoder, faults, p=1e-7, max_frames=15_000, workers=1)
    assert result.fer_high > 100 * 1.55e-19


def test_flips_that_do_no_harm_show_that_timing_faults_do_none():
    """Two of the three votes must be wrong, which one fault cannot bring about on a clean word."""
    faults = FaultSpec("timing", eps_xor=1e-9)
    (result,) = simulate_stratified(
        DecoderSpec(FANO, "majority"), faults, p=1e-14, max_errors=100, workers=1
    )
    # A gate switches between two random codewords half of the time, a bit's three all together.
    assert holds(result, 7 * 3 * 1e-18 / 2) and result.fer_high < 2 * result.fer_low


# A fault in `late` does nothing to its own frame, and flips a received bit of the next but one.
LINGERING = """
module top(input clk, input go, input [2:0] y, output [2:0] x);
  reg [2:0] word = 0;
  reg [1:0] late = 0;
  always @(posedge clk) if (go) begin
    word <= y ^ late[1];
    late <= {late[0], KEPT};
  end
  assign x = {3{word[0] & word[1] | word[2] & (word[0] | word[1])}};
endmodule
"""


# It keeps its frames in two words of a RAM by turns.
TWO_BUFFERS = """
module top(input clk, input go, input [2:0] y, output [2:0] x);
  reg [2:0] words [0:127];
  reg [6:0] at = 0;
  always @(posedge clk) if (go) begin
    words[at ^ 7'd99] <= y;
    at <= at ^ 7'd99;
  end
  wire [2:0] word = words[at];
  assign x = {3{word[0] & word[1] | word[2] & (word[0] | word[1])}};
endmodule
"""


def lingering(folder, kept="1'b0"):
    return saved_design(folder, LINGERING.replace("KEPT", kept))


def saved_design(folder, verilog):
    (folder / "top.v").write_text(verilog)
    roles = {"top": "top", "clock": "clk", "start": "go", "word_in": "y", "word_out": "x"}
    lines = ['files = ["top.v"]', "latency = 1", *(f'{k} = "{v}"' for k, v in roles.items())]
    (folder / "top.toml").write_text("\n".join(lines))
    return folder / "top.toml"


def exact_lingering_fer(p, eps):
    """The chain of its five registers, with `word` counted from the word that was sent."""
    faults, errors = flip_chances(5, eps), flip_chances(3, p)[0]
    start = np.zeros((32, 32))
    for state, wrong in itertools.product(range(32), range(8)):
        start[state, (wrong ^ state >> 4) | (state >> 3 & 1) << 4] += errors[wrong]
    before_result = np.linalg.matrix_power(start @ faults @ faults, 4)[0] @ start @ faults
    return before_result[np.bitwise_count(np.arange(32) & 7) >= 2].sum()


def test_a_fault_in_a_design_meets_the_errors_and_faults_of_later_frames(tmp_path):
    sweep = [(1e-9, 1e-9), (1e-12, 1e-8), (1e-8, 1e-11), (0.01, 0.005), (0.05, 1e-4), (1e-3, 0.05)]
    design = lingering(tmp_path)
    jobs = [
        job(code=REPETITION, design=design, p=p, eps_register=eps, max_errors=40_000)
        for p, eps in sweep
    ]
    for rates, result in zip(sweep, run_jobs(jobs, workers=1), strict=True):
        assert holds(result, exact_lingering_fer(*rates))
        assert result.fer_high < 1.03 * result.fer_low


def test_ninety_of_a_hundred_intervals_cover_in_a_design(tmp_path):
    design, exact = read_design(lingering(tmp_path)), exact_lingering_fer(0.01, 0.004)
    jobs = [
        job(code=REPETITION, design=design, p=0.01, eps_register=0.004, max_errors=50, seed=seed)
        for seed in range(100)
    ]
    results = run_jobs(jobs, workers=1)
    assert sum(each.fer_low <= exact <= each.fer_high for each in results) >= 90
    assert any(each["faults"] for each in results[0].strata)


def test_a_ram_word_that_holds_every_other_frame_harms_half_of_them(tmp_path):
    faults = FaultSpec("flip", eps_register=1e-9, sites="words[0]*")
    design = saved_design(tmp_path, TWO_BUFFERS)
    (result,) = simulate_stratified(REPETITION, faults, design=design, p=1e-15, workers=1)
    assert holds(result, 3e-18 / 2) and result.fer_high < 1.2 * result.fer_low


def test_harm_that_does_not_end_is_refused_although_only_noisy_frames_show_it(tmp_path):
    design, faults = lingering(tmp_path, kept="late[0]"), FaultSpec("flip", eps_register=1e-9)
    with pytest.raises(noisygate.InputError, match=r"a fault in late\[0\].* how often it is reset"):
        simulate_stratified(REPETITION, faults, design=design, p=1e-12)


TRIPLED_SETTING = """
  reg [2:0] copies;
  reg [3:0] frames;
  wire inverts = $countones(copies) > 1;
  always @(posedge clk) begin
    copies <= rst ? 0 : %s ^ (a == 7 && y == 2 ? frames[2:0] : 3'd0);
    frames <= rst ? 0 : frames + 1;
    y <= {3{($countones(a) > 1) ^ inverts}};
  end
"""


def test_faults_that_pile_up_unseen_are_refused_although_the_channel_hides_them(design_file):
    def measure(next_copies):
        ports = "input clk, input rst, input [2:0] a, output reg [2:0] y"
        keys = 'clock = "clk"', 'reset = "rst"', "latency = 1", 'word_in = "a"', 'word_out = "y"'
        design = design_file(ports, TRIPLED_SETTING % next_copies, *keys)
        faults = FaultSpec("flip", eps_register=1e-9, sites="copies*,frames*")
        return simulate_stratified(REPETITION, faults, design=design, p=0.01)

    with pytest.raises(noisygate.InputError, match=r"faults in copies\[.\] and copies\[.\], top"):
        measure("copies")
    # Faults in the counter last too, but do no harm together.
    (rewritten,) = measure("{3{inverts}}")
    assert rewritten.fer == pytest.approx(3 * 0.01**2 - 2 * 0.01**3, rel=0.01)


def test_a_design_that_fails_on_one_codeword_is_not_taken_for_exact(tmp_path):
    code = Code(9, [range(9)])
    (tmp_path / "top.v").write_text(
        "module top(input [8:0] y, output [8:0] x); assign x = y ^ (y == 9'h1d5); endmodule"
    )
    (tmp_path / "top.toml").write_text('files=["top.v"]\ntop="top"\nword_in="y"\nword_out="x"')
    # The first check may meet that word, so this goes round it.
    from noisygate.campaign.jobs import Job
    from noisygate.channel import ChannelSpec
    from noisygate.engines.point import Point
    from noisygate.subjects import subject_for

    point = Point(subject_for(code, design=tmp_path / "top.toml"), ChannelSpec(1e-12))
    (result,) = run_jobs([Job.of(point, method="stratified")], workers=1)
    assert holds(result, 1 / 256) and not result.strata[0]["exact"]


def saved_failures(folder):
    """Each file's frames, once they have replayed as expected and with a wrong word among them."""
    paths = sorted(folder.glob("*.json"))
    assert paths[0].name.endswith("-000.json")
    for path in paths:
        frames = json.loads(path.read_text())["frames"]
        assert noisygate.replay(path).mismatches == 0
        assert any(frame["expect"]["decoded"] != frame["sent"] for frame in frames)
        yield frames


def errors_in(frame):
    return sum(
        sent != received for sent, received in zip(frame["sent"], frame["received"], strict=True)
    )


def test_the_table_names_the_floor_and_its_failures_replay(cli, tmp_path):
    answer = cli(
        *("fer", "pg-7", "--decoder", "majority", "--method", "stratified", "--faults", "flip"),
        *("--eps-xor", 1e-9, "--p", 1e-9, "--save-failures", tmp_path),
    )
    assert re.search(r"1 channel error and 1 fault: 6\d%; ", answer.out)
    events = Counter(
        (errors_in(frame), sum(len(draws["xor"]) for draws in frame["draws"]))
        for (frame,) in saved_failures(tmp_path)
    )
    assert set(events) == {(1, 1), (2, 0), (0, 2)}


@pytest.mark.parametrize(
    ("decoder", "faults"),
    [
        (DecoderSpec(FANO, "pgdbf", max_iterations=5), FaultSpec("flip", eps_maj=1e-3)),
        (DecoderSpec(FANO, "majority"), FaultSpec("timing", eps_xor=0.05)),
    ],
    ids=["coins", "timing"],
)
def test_a_saved_failure_keeps_its_coins_and_previous_outputs(decoder, faults, tmp_path):
    simulate_stratified(decoder, faults, p=1e-3, max_errors=200, save_failures=tmp_path, workers=1)
    assert len(list(saved_failures(tmp_path))) > 50


def test_a_saved_failure_of_a_design_runs_over_several_frames(tmp_path):
    faults, design = FaultSpec("flip", eps_register=1e-9), lingering(tmp_path)
    simulate_stratified(REPETITION, faults, design=design, p=1e-9, save_failures=tmp_path / "f")
    later_errors = [sum(map(errors_in, frames[1:])) for frames in saved_failures(tmp_path / "f")]
    assert set(later_errors) == {0, 1}


def test_frames_that_overlap_are_counted_without_faults_and_refused_with_them(design_file):
    design = design_file(
        "input clk, input [2:0] y, output [2:0] x",
        "reg [8:0] words = 0;"
        "always @(posedge clk) words <= {words, y}; assign x = {3{$countones(words[8:6]) > 1}};",
        *('clock = "clk"', "latency = 3", 'word_in = "y"', 'word_out = "x"', "overlap = true"),
    )
    (result,) = simulate_stratified(REPETITION, design=design, p=1e-9, workers=1)
    assert (
        result.fer == pytest.approx(3e-18, rel=1e-6, abs=0)
        and result.fer_high < 1.01 * result.fer_low
    )
    with pytest.raises(noisygate.InputError, match="overlap = false"):
        simulate_stratified(REPETITION, FaultSpec("flip", eps_register=1e-9), design=design, p=1e-9)
