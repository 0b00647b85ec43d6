from pathlib import Path
from xml.etree import ElementTree

import pytest

SMALL = ("verify", "pg-7", "--max-iterations", "6", "--frames", "20")


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    (tmp_path / "my work").mkdir()
    monkeypatch.chdir(tmp_path / "my work")


def test_code_alone_is_enough_and_leaves_no_file(cli):
    answer = cli("verify", "pg-21")
    assert (answer.status, answer.err) == (0, "")
    assert "chosen to suit the decoder" in answer.out and "passed:" in answer.out
    assert list(Path().iterdir()) == []


def test_json_and_junit_report_the_obtained_eps_and_every_scenario(cli):
    faults = ("--faults", "flip", "--eps-xor", "1e-6", "--draws", "on-chip")
    answer = cli(*SMALL, *faults, "--error-pattern", "2", "--json", "--junit", "out/junit.xml")
    report = answer.json
    assert (answer.status, report["passed"], report["mismatches"]) == (0, True, 0)
    assert report["eps_obtained"] == {"xor": 34 / 2**25, "maj": 0}
    assert (report["settings"]["p"], report["settings"]["error_pattern"]) == (0, [2])
    assert report["coverage"]["gates_faulted"] == {"hits": 42, "goal": 42}
    cases = ElementTree.parse("out/junit.xml").findall("testsuite/testcase")
    assert [case.get("name") for case in cases] == [item["name"] for item in report["scenarios"]]


def test_waves_hold_the_whole_run(cli):
    assert cli(*SMALL, "--waves", "my waves/run.vcd").status == 0
    assert "out_converged" in Path("my waves/run.vcd").read_text()


def test_parts_are_verified_and_the_encoder_takes_no_channel(cli):
    answer = cli("verify", "pg-7", "--part", "encoder", "--frames", 5)
    assert answer.status == 0 and answer.out.startswith("the encoder for pg-7 on icarus\n")
    assert "no effect on the encoder" in cli("verify", "pg-7", "--part", "encoder", "--p", 0.1).err


def test_wrong_copy_exits_with_1_and_its_failure_is_a_replay_file(cli):
    design = ("pg-7", "--max-iterations", "6", "--faults", "flip")
    assert cli("verilog", *design, "--threshold", "1", "-o", "wrong.v").status == 0
    answer = cli("verify", *design, "--verilog", "wrong.v")
    assert answer.status == 1 and "of requested frames, iteration 1: maj:" in answer.out
    saved = next(Path("noisygate-failures").iterdir())
    assert str(saved) in answer.out
    assert cli("replay", saved, "--engine", "golden").status == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--frames", "0"), "--frames 0 is out of range"),
        (("--simulator", "verilater"), "Did you mean verilator?"),
        (("--simulator", "ghdl"), "runs only VHDL"),
        (("--waves", "run.fst"), "End its name in .vcd"),
        (("--verilog", "absent.v"), "absent.v: no such file"),
        (("--p", "2"), "--p 2.0 is not a probability"),
        (("--seed", "-1"), "--seed -1 is out of range"),
        (("--error-pattern", "7"), "out of range"),
        (("--stuck", "xor:21=1"), "out of range"),
        (("--faults", "flip", "--eps-xor", "1e-12", "--draws", "on-chip"), "would become 0"),
    ],
)
def test_bad_input_gets_one_line(cli, options, message):
    answer = cli(*SMALL, *options)
    assert (answer.status, answer.out, answer.err.count("\n")) == (2, "", 1)
    assert message in answer.err


def test_short_form_passes_and_says_what_it_left_out(cli):
    design = ("verify", "pg-21", "--faults", "flip", "--channel", "awgn", "--snr-db", 2, "--quick")
    answer = cli(*design)
    assert answer.status == 0 and "left out: every gate faulted, stuck gates." in answer.out
    report = cli(*design, "--json").json
    assert report["passed"] and report["left_out"] == ["every gate faulted", "stuck gates"]
    assert report["scenarios"][0]["frames"] == 20
