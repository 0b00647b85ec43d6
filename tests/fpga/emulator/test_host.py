"""The real host code against the simulated board."""

import dataclasses
import itertools
import time

import pytest
from scipy.stats import fisher_exact

from noisygate.campaign.jobs import JobMaker
from noisygate.campaign.results_file import read_results
from noisygate.engines.bursts import warm_up_length
from noisygate.fpga.emulator import host, protocol
from noisygate.fpga.emulator.link import Link
from noisygate.fpga.emulator.model import expected_counts
from noisygate.fpga.emulator.protocol import BAUD

FAULTY = "--eps-xor 0.1 --eps-maj 0.05"


def modelled(bench, given):
    return [expected_counts(run.design, run.registers) for run in bench.runs(given)]


def measured(bench):
    return [result.counts for result in read_results(bench.results)]


@pytest.mark.parametrize(
    "given",
    [
        f"--p 0.2 {FAULTY} --max-frames 150",
        f"--p 0.2 {FAULTY} --codewords zero --max-errors 20 --seed 18446744073709551615",
        f"--error-pattern 1,4 --p 0.05 {FAULTY} --codewords alternating --max-frames 101",
        "--p 1 --eps-xor 0,1 --max-frames 1",
    ],
)
def test_every_counter_equals_the_model(bench, given):
    assert bench.run(given).status == 0
    assert measured(bench) == modelled(bench, given)


def test_the_comparison_with_the_model_meets_every_kind_of_frame(bench):
    (counts,) = modelled(bench, f"--p 0.2 {FAULTY} --max-frames 150")
    assert counts.corrected and counts.miscorrected and counts.unconverged and counts.repeat_errors


def test_the_counters_keep_up_with_a_result_every_second_clock(fast_bench):
    given = "--p 0,0.02,0.3 --max-frames 400 --max-errors 150"
    assert fast_bench.run(given).status == 0
    counts = measured(fast_bench)
    assert counts == modelled(fast_bench, given)
    assert counts[-1].frame_errors == 150
    assert counts[0].seconds * 4 * BAUD == pytest.approx(2 * 400, abs=200)


def test_a_plug_in_with_coins_and_sparse_faults_meets_real_codewords(plugin_bench):
    given = "--p 0.2 --eps-xor 0.015 --eps-maj 0.01 --max-frames 400 --codewords"
    points = [plugin_bench.run(f"{given} {words}").json[0] for words in ("random", "zero")]
    assert measured(plugin_bench) == [
        *modelled(plugin_bench, f"{given} random"),
        *modelled(plugin_bench, f"{given} zero"),
    ]
    assert not plugin_bench.runs("--p 0.1")[0].point.decoder.is_symmetric
    assert points[0]["settings"]["coin_probability"] == 20132659 / 2**25
    assert "past the 0.015625" in plugin_bench.run("--p 0.1 --eps-xor 0.02").err
    assert "decoder options" in plugin_bench.run("--p 0.1 --coin-probability 0.5").err


@pytest.mark.parametrize(
    ("generator", "seed", "errors"),
    [("area", 0x33038E9732001F93, (23, 91)), ("speed", 0x6FE0A3E4F4C83132, (26, 102))],
)
def test_a_board_keeps_its_seeds_and_its_counts(generator, seed, errors):
    settings = {"code": "pg-7", "decision": "with-channel", "p": 0.1, "max_frames": 200}
    settings |= {"faults": "flip", "eps_xor": 0.1, "eps_maj": 0.05, "stuck": ["maj:3=1"]}
    run = host.BoardRun(JobMaker().job(settings), generator)
    assert (protocol.VERSION, protocol.payload_bytes(7), run.registers.seed) == (1, 45, seed)
    counts = expected_counts(run.design, dataclasses.replace(run.registers, seed=7))
    assert (counts.frame_errors, counts.bit_errors) == errors


def test_the_rate_agrees_with_the_fast_engine(bench, cli):
    given = f"--p 0.1 {FAULTY} --max-frames 10000"
    (ours,) = bench.run(given).json
    design = ["pg-7", "--faults", "timing", "--max-iterations", 7]
    (theirs,) = cli("fer", *design, *given.split(), "--workers", 1, "--json").json
    table = [[r["frame_errors"], r["frames"] - r["frame_errors"]] for r in (ours, theirs)]
    assert ours["frame_errors"] > 500
    assert fisher_exact(table).pvalue > 0.001


def test_results_name_the_emulator_and_the_probabilities_obtained(bench):
    (point,) = bench.run("--p 0.1 --eps-xor 1e-5 --max-frames 10").json
    assert point["settings"]["engine"] == "emulator"
    assert point["settings"]["p"] == 3355443 / 2**25
    assert point["settings"]["eps_xor"] == 336 / 2**25
    (stored,) = read_results(bench.results)
    assert stored.settings["eps_xor"] == 336 / 2**25
    assert stored.origin.key != bench.runs("--p 0.1 --eps-xor 1e-5")[0].point.key


def test_a_seed_counts_once_and_different_seeds_add(bench):
    for more in ("--max-frames 100", "--max-frames 300", "--max-frames 200"):
        assert bench.run(f"--p 0.2 {more}").status == 0
    assert [counts.frames for counts in measured(bench)] == [300]
    bench.run("--p 0.2 --max-frames 50 --seed 1")
    assert [counts.frames for counts in measured(bench)] == [350]


def test_a_finished_point_is_not_run_again(bench, monkeypatch):
    first = bench.run("--p 0.2 --max-errors 5").json
    monkeypatch.delattr(Link, "start")
    assert bench.run("--p 0.2 --max-errors 5").json[0]["frames"] == first[0]["frames"]


def test_no_two_points_or_seeds_share_a_stream(bench):
    sweeps = [f"--p 0.1,0.2 --eps-xor 0,0.1 --seed {seed}" for seed in (0, 1)]
    assert len({run.registers.seed for given in sweeps for run in bench.runs(given)}) == 8


def test_limits_do_not_change_the_frames(bench):
    short, long = (bench.runs(f"--p 0.1 {FAULTY} --max-frames {n}")[0].registers for n in (5, 500))
    assert (short.seed, short.warm_up) == (long.seed, long.warm_up)


@pytest.mark.parametrize("p", [0.3, 1e-3, 2**-25])
def test_the_board_uses_its_gates_as_often_as_the_other_engines_before_counting(bench, p):
    (run,) = bench.runs(f"--p {p} {FAULTY}")
    plan = warm_up_length(run.point)
    assert run.registers.warm_up * p == pytest.approx(plan.frames * plan.p, rel=0.01)
    assert run.registers.warm_up * (1 - (1 - p) ** 7) >= 8


def test_a_point_whose_forced_failure_lasts_long_is_warned_of(bench, monkeypatch):
    monkeypatch.setattr(host, "forced_burst_length", lambda point: 500.0)
    answer = bench.run(f"--p 0.01 {FAULTY} --max-frames 20")
    assert "a forced failure brings on the next" in answer.err


def test_a_point_finished_under_the_earlier_warm_up_is_kept_but_never_extended(bench, monkeypatch):
    given = f"--p 0.2 {FAULTY} --max-frames"
    with monkeypatch.context() as earlier:
        earlier.setattr(host, "TIED_SAMPLERS", host.SAMPLERS)
        bench.run(f"{given} 30")
    assert bench.run(f"{given} 30").json[0]["frames"] == 30
    assert [counts.frames for counts in measured(bench)] == [30]
    bench.run(f"{given} 50")
    assert [counts.frames for counts in measured(bench)] == [80]


def interrupt_after(monkeypatch, frames):
    """Ctrl-C, once an endless point has counted so many frames."""
    accept = host.BoardSampler.accept

    def interrupt(sampler, outcome):
        accept(sampler, outcome)
        if isinstance(outcome, dict) and outcome["frames"] >= frames:
            monkeypatch.setattr(host.BoardSampler, "accept", accept)
            raise KeyboardInterrupt

    monkeypatch.setattr(host.BoardSampler, "accept", interrupt)


def test_ctrl_c_keeps_finished_points_and_the_frames_so_far(bench, monkeypatch):
    interrupt_after(monkeypatch, 1000)
    assert bench.run("--p 0.3,0 --max-errors 5").status == 130
    finished, begun = measured(bench)
    assert finished.frame_errors == 5
    assert begun.frames >= 1000


def test_a_repeated_command_takes_up_the_run_that_the_board_went_on_with(bench, monkeypatch):
    interrupt_after(monkeypatch, 1000)
    bench.run("--p 0")
    (before,) = measured(bench)
    sent = bytearray()
    bench.board.to_board = lambda data: sent.extend(data) or data
    interrupt_after(monkeypatch, before.frames + 1)
    assert bench.run("--p 0").status == 130
    assert measured(bench)[0].frames > before.frames
    assert all(byte >= 0x80 for byte in sent), "registers were loaded again"


def test_reading_the_counters_on_the_way_changes_no_count(bench, monkeypatch):
    monkeypatch.setattr(host, "_SAVE_SECONDS", 0)
    monkeypatch.setattr(time, "sleep", lambda seconds: None)
    saves, read = [], Link.counts
    monkeypatch.setattr(Link, "counts", lambda link: saves.append(link) or read(link))
    given = f"--p 0.2 {FAULTY} --max-frames 6000"
    bench.run(given)
    (interrupted,) = measured(bench)
    assert len(saves) > 2

    monkeypatch.undo()
    bench.run("--p 0 --max-frames 1")
    bench.results.unlink()
    bench.run(given)
    assert measured(bench) == [interrupted]


@pytest.mark.parametrize(
    ("design", "part"),
    [
        ("pg-21 --faults timing --max-iterations 7", "matrix"),
        ("pg-7 --faults timing", "decoder options"),
        ("pg-7 --faults timing --max-iterations 7 --decision with-channel", "decoder options"),
        ("pg-7 --faults flip --max-iterations 7", "--faults"),
        ("pg-7 --faults timing --max-iterations 7 --stuck maj:0=0", "--stuck"),
    ],
)
def test_another_design_on_the_board_is_refused(bench, design, part):
    answer = bench.run("--p 0.1", design)
    assert answer.status == 2
    assert "another design" in answer.err and part in answer.err
    assert not bench.results.exists()


def cable(change, *places):
    numbers = itertools.count()
    return lambda data: b"".join(
        change(byte) if next(numbers) in places else bytes([byte]) for byte in data
    )


DAMAGE = {
    "flipped": lambda byte: bytes([byte ^ 4]),
    "dropped": lambda byte: b"",
    "doubled": lambda byte: bytes([byte, byte]),
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize(("way", "places"), [("to_board", (10, 70)), ("to_host", (3, 400, 900))])
def test_a_bad_cable_changes_no_count(bench, way, places, damage):
    setattr(bench.board, way, cable(DAMAGE[damage], *places))
    given = f"--p 0.3 {FAULTY} --max-frames 20"
    answer = bench.run(f"{given} --timeout 0.5")
    assert answer.status == 0
    assert "had to be repeated" in answer.err
    assert measured(bench) == modelled(bench, given)
