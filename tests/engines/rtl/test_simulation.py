import dataclasses
import itertools
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from noisygate import cache
from noisygate.channel import ChannelSpec
from noisygate.codes.catalogue import load_code
from noisygate.codes.code import Code
from noisygate.decoders.gates import Gate
from noisygate.decoders.spec import DecoderSpec
from noisygate.eda import simulators
from noisygate.engines.frames import golden_frames
from noisygate.engines.golden import GoldenDecoder
from noisygate.engines.replay_file import Frame, Replay, read_replay
from noisygate.engines.rtl import launch
from noisygate.engines.rtl.mismatch import save_mismatch
from noisygate.engines.rtl.simulation import run_replay
from noisygate.errors import InputError
from noisygate.faults.spec import NO_FAULTS, FaultSpec
from noisygate.hardware.export import to_verilog
from noisygate.hardware.generators.model import on_chip_draws
from noisygate.hardware.spec import HardwareSpec

DECODER = DecoderSpec(load_code("pg-7"), max_iterations=6)
TIMING = FaultSpec("timing", eps_xor=0.3, eps_maj=0.3)
PARALLEL = HardwareSpec()
ON_CHIP = HardwareSpec(draws="on-chip")


def random_replay(decoder=DECODER, faults=TIMING, frames=20, previous=None, draws=None, p=0.2):
    golden = GoldenDecoder(decoder, faults, previous)
    stream = golden_frames(golden, ChannelSpec(p), np.random.default_rng(1), draws)
    return Replay(decoder, faults, list(itertools.islice(stream, frames)), previous)


def expected(replay):
    return [frame.expect for frame in replay.frames]


def test_reference_replays_come_out_as_expected(shared):
    for name in ("irregular_timing", "pg21_syndrome_timing", "tanner_stuck"):
        replay = read_replay(shared / "reference" / "replay" / f"{name}.json")
        run = run_replay(replay)
        assert (run.outcomes, run.mismatches) == (expected(replay), [])


@pytest.mark.parametrize("name", ["flooding_soft", "layered_saturating"])
def test_reference_replays_with_llrs_come_out_as_expected(shared, name):
    replay = read_replay(shared / "reference" / "soft" / "replay" / f"{name}.json")
    replay = dataclasses.replace(replay, frames=replay.frames[:4])
    run = run_replay(replay)
    assert (run.outcomes, run.mismatches) == (expected(replay), [])


@pytest.mark.parametrize("hardware", [PARALLEL, HardwareSpec(interface="axis", width=3)])
def test_stalls_and_garbage_change_no_result(hardware):
    replay, seen = random_replay(), []
    run = run_replay(replay, hardware, stress=True, progress=seen.append)
    assert (run.outcomes, run.mismatches) == (expected(replay), [])
    assert run.events["output_stalls"] > 0 and run.seconds > 0
    assert seen == sorted(seen) and seen[-1] == 20


def test_previous_outputs_are_loaded():
    replay = random_replay(previous={"xor": np.ones(21, bool), "maj": np.ones(21, bool)}, p=0.5)
    run = run_replay(replay)
    assert (run.outcomes, run.mismatches) == (expected(replay), [])
    assert run_replay(dataclasses.replace(replay, previous=None)).outcomes != run.outcomes


def test_on_chip_draws_follow_the_seed_and_other_draws_are_refused():
    seed = 2**64 - 5
    replay = random_replay(draws=on_chip_draws(DECODER, TIMING, ON_CHIP, seed))
    run = run_replay(replay, ON_CHIP, seed=seed)
    assert (run.outcomes, run.mismatches) == (expected(replay), [])
    with pytest.raises(InputError, match="other draws than the on-chip generator"):
        run_replay(replay, ON_CHIP, seed=1)


def test_outcomes_are_what_the_verilog_put_out(edited):
    replay = random_replay()
    run = run_replay(replay, verilog=edited(DECODER, TIMING, PARALLEL, out_word="~raw_out_word"))
    for found, right in zip(run.outcomes, expected(replay), strict=True):
        assert (found.decoded != right.decoded).all() and found.iterations == right.iterations
    assert [mismatch.frame for mismatch in run.mismatches] == list(range(20))


@pytest.mark.parametrize("hardware", [PARALLEL, HardwareSpec(interface="axis", width=3)])
def test_mismatch_names_its_gate_spares_later_frames_and_recurs_alone(edited, tmp_path, hardware):
    file = edited(DECODER, TIMING, hardware, maj_draw="maj_draw & ~21'h20")
    replay = random_replay(frames=40)
    first_faults = {}
    for number, frame in enumerate(replay.frames):
        for iteration, step in enumerate(frame.expect.trace, 1):
            if step.outputs["maj"][5] != step.correct["maj"][5]:
                first_faults.setdefault(number, iteration)
    assert 3 < len(first_faults) < 30

    mismatches = run_replay(replay, hardware, verilog=file).mismatches
    assert {found.frame: found.iteration for found in mismatches} == first_faults
    last = mismatches[-1]
    assert last.gate == Gate("maj", 5)
    assert str(last).startswith(f"frame {last.frame}, iteration {last.iteration}: maj:5 puts out")

    paths = [save_mismatch(found, tmp_path / "failures") for found in mismatches]
    assert sorted((tmp_path / "failures").iterdir()) == sorted(paths)
    alone = read_replay(paths[-1])
    assert alone.frames[0].expect == replay.frames[last.frame].expect
    assert (alone.frames[0].sent == replay.frames[last.frame].sent).all()
    (again,) = run_replay(alone, hardware, verilog=file).mismatches
    assert (again.iteration, again.gate) == (last.iteration, last.gate)


def test_frames_without_a_result_are_mismatches(edited):
    file = edited(DECODER, TIMING, PARALLEL, extra="initial #200 $finish;")
    run = run_replay(random_replay(), verilog=file)
    assert len(run.outcomes) == 20 and 0 < run.frames < 20
    assert [found.frame for found in run.mismatches] == list(range(run.frames, 20))
    assert "$finish" in str(run.mismatches[0])


@pytest.mark.parametrize(
    "loop",
    [
        "wire ring; assign ring = in_valid === 1 ? ~ring : 0;",
        "integer spin = 0; initial while (1) spin = spin + 1;",
    ],
)
def test_loop_without_delay_is_ended(edited, monkeypatch, loop):
    monkeypatch.setattr(launch, "CLOCK_SECONDS", 0.5)
    run = run_replay(random_replay(), verilog=edited(DECODER, TIMING, PARALLEL, extra=loop))
    assert "combinational loop" in str(run.mismatches[0])


def test_bench_that_ran_no_test_fails(monkeypatch):
    monkeypatch.setattr(launch, "BENCH_MODULE", "noisygate.errors")
    run = run_replay(random_replay())
    assert len(run.mismatches) == 20 and "ran no test" in str(run.mismatches[0])


def test_no_frame_is_refused():
    with pytest.raises(InputError, match="no frame"):
        run_replay(Replay(DECODER, TIMING, []))


def test_callers_own_cocotb_settings_stay_out(monkeypatch):
    monkeypatch.setenv("COCOTB_TEST_FILTER", "nothing")
    monkeypatch.setenv("COCOTB_TOPLEVEL", "theirs")
    assert run_replay(random_replay()).mismatches == []


def test_threads_share_one_build_and_leave_the_process_alone(tmp_path, monkeypatch):
    text = to_verilog(DECODER, TIMING)
    (tmp_path / "a.v").write_text(text)
    (tmp_path / "b.v").write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    monkeypatch.setattr(cache, "root", lambda: tmp_path)
    replay, environment = random_replay(), dict(os.environ)
    with ThreadPoolExecutor(2) as pool:
        runs = list(pool.map(lambda f: run_replay(replay, verilog=tmp_path / f), ["a.v", "b.v"]))
    assert [run.outcomes for run in runs] == [expected(replay)] * 2
    assert len(list(tmp_path.glob("icarus/*/design.vvp"))) == 1
    assert dict(os.environ) == environment


@pytest.mark.parametrize("simulator", ["icarus", "verilator"])
def test_relative_include_and_memory_file_are_read_afresh(edited, tmp_path, simulator):
    file = edited(
        DECODER, TIMING, PARALLEL, '`include "my parts/rom.vh"', out_word="raw_out_word ^ rom[1]"
    )
    (tmp_path / "my parts").mkdir()
    rom = 'reg [6:0] rom [0:1];\ninitial $readmemh("../masks.hex", rom);\n'
    (tmp_path / "my parts" / "rom.vh").write_text(rom)

    def differs():
        return bool(
            run_replay(random_replay(frames=2), simulator=simulator, verilog=file).mismatches
        )

    with pytest.raises(InputError, match=r"edited copy\.v: \$readmem cannot find \.\./masks"):
        differs()
    (tmp_path / "masks.hex").write_text("7f\n00\n")
    assert not differs()
    if simulator == "icarus":
        (tmp_path / "my parts" / "rom.vh").write_text(rom.replace("0:1", "1:2"))
        assert differs()
        (tmp_path / "masks.hex").write_text("00\n7f\n")
        assert not differs()


def test_waveform_holds_the_ports(tmp_path):
    run_replay(random_replay(frames=1), vcd=tmp_path / "my waves" / "frame.vcd")
    text = (tmp_path / "my waves" / "frame.vcd").read_text()
    assert "$enddefinitions" in text and "xor_output" in text and "\n#10000\n" in text


def test_verilator_takes_wide_ports_a_waveform_and_a_folder_with_spaces(tmp_path, monkeypatch):
    (tmp_path / "my cache").mkdir()
    monkeypatch.setattr(cache, "root", lambda: tmp_path / "my cache")
    decoder = DecoderSpec(Code(2100, [[0, 2099], [1, 2099], [0, 2048]]), max_iterations=3)
    frames = [Frame(word) for word in np.random.default_rng(0).random((8, 2100)) < 0.5]
    run = run_replay(
        Replay(decoder, NO_FAULTS, frames), simulator="verilator", vcd=tmp_path / "wide.vcd"
    )
    assert run.outcomes == [GoldenDecoder(decoder).decode(frame.received) for frame in frames]
    assert "out_word" in (tmp_path / "wide.vcd").read_text()


@pytest.mark.parametrize("simulator", ["icarus", "verilator"])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("module noisygate_decoder;\n\nassign = ;\nendmodule\n", r"mine\.v, line 3: syntax error"),
        ("module other;\nendmodule\n", "has no module noisygate_decoder. Give .* --name"),
        ('\n`include "gone.vh"\n', r"mine\.v, line [23]: .*gone\.vh.* from the folder"),
        ("", "has no module noisygate_decoder"),
        ("module noisygate_decoder;\nLUT4 a();\nendmodule\n", "line 2: .*LUT4.* another --verilog"),
    ],
)
def test_verilog_that_does_not_compile_is_explained(tmp_path, simulator, text, message):
    (tmp_path / "mine.v").write_text(text)
    with pytest.raises(InputError, match=message):
        run_replay(random_replay(frames=1), simulator=simulator, verilog=tmp_path / "mine.v")


@pytest.mark.parametrize(
    ("exported", "faults", "message"),
    [
        ((DECODER, NO_FAULTS), TIMING, "has no port xor_draw"),
        ((DECODER, TIMING), FaultSpec("flip"), "has the port load_previous, which .* leave open"),
        ((DecoderSpec(DECODER.code), TIMING), TIMING, "7 bits in out_iterations, .* need 3"),
    ],
)
def test_verilog_with_other_ports_is_refused(tmp_path, exported, faults, message):
    to_verilog(*exported, path=tmp_path / "other.v")
    with pytest.raises(InputError, match=message):
        run_replay(random_replay(faults=faults, frames=1), verilog=tmp_path / "other.v")


def test_missing_simulator_says_how_to_get_it(monkeypatch):
    monkeypatch.setattr(simulators.tools, "search_path", lambda: "")
    with pytest.raises(InputError, match=r"iverilog was not found.*doctor --install"):
        run_replay(random_replay(frames=1))
