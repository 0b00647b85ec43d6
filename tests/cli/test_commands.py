import subprocess
import sys

import pytest

from noisygate.cli.main import COMMANDS
from noisygate.eda import tools


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example_and_loads_no_heavy_library(command):
    run = [sys.executable, "-X", "importtime", "-m", "noisygate", command, "--help"]
    done = subprocess.run(run, capture_output=True, text=True, check=True)
    assert f"  noisygate {command}" in done.stdout.partition("example")[2]
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "argparse" in imported
    assert not imported & {"scipy", "numba", "amaranth", "matplotlib", "cocotb", "distributed"}


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("fer tanner155 --p 0.01", "tanner-155"),
        ("fer pg-7", "Add --p"),
        ("fer pg-7 --p 1.5", "--p 1.5 is not a probability"),
        ("fer pg-7 --p 0.1,nan", "--p nan is not a probability"),
        ("fer pg-7 --p 0,01", "decimal point"),
        ("fer pg-7 --p -1e-3", "--p -0.001 is not a probability"),
        ("fer pg-7 --p 1e-999", "too small"),
        ("fer pg-7 --p 0.1 --faults flip --eps-maj -0.1", "--eps-maj -0.1"),
        ("fer pg-7 --p 0.1 --eps-xor 0.01", "Add --faults flip"),
        ("fer pg-7 --p 0.1 --faults timming", "Did you mean timing"),
        ("fer pg-7 --p 0.1 --stuck xor:21=1", "xor:0 to xor:20"),
        ("fer pg-7 --p 0.1 --stuck maj:7=1 --decoder majority", "maj:0 to maj:6"),
        ("fer pg-7 --p 0.1 --stuck xor:1", "0 or 1"),
        ("fer pg-7 --p 0.1 --stuck xor:1=0 --stuck xor:1=1", "both 0 and 1"),
        ("fer pg-7 --error-pattern 0,7", "positions 0 to 6"),
        ("fer pg-7 --error-pattern 1,1", "twice"),
        ("fer pg-7 --p 0.1 --max-frames 0", "--max-frames 0"),
        ("fer pg-7 --p 0.1 --max-errors 1.5", "not a whole number"),
        ("fer pg-7 --p 0.1 --max-iterations 0", "--max-iterations 0"),
        ("fer pg-7 --p 0.1 --seed -1", "--seed -1"),
        ("fer pg-7 --p 0.1 --workers 0", "--workers 0"),
        ("fer pg-7 --p 0.1 --decoder majority --threshold 2", "no effect on majority"),
        ("fer pg-7 --p 0.1 --decoder min-sum --faults flip", "no gates"),
        ("fer pg-7 --channel awgn", "needs a noise level"),
        ("fer pg-7 --p 0.1 --plugin nowhere.py", "not a file"),
        ("compare pg-7 --p 0.1 --engine fast", "Use one of: rtl, netlist"),
        ("patterns tanner-155 --weight 20", "the limit"),
        ("replay nowhere.json", "no such file"),
        ("plot nowhere.csv -o x.png", "no such file"),
        ("sensitivity pg-7 --plot x.bmp", ".png, .svg, .pdf"),
        ("fre", "invalid choice"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(cli, arguments, complaint):
    answer = cli(*arguments.split())
    assert (answer.status, answer.out) == (2, "")
    assert answer.err.startswith("error: ") and answer.err.count("\n") == 1
    assert complaint in answer.err


def test_fer_runs_every_combination_with_p_outermost(cli):
    lists = ["--p", "0.1,0.2", "--eps-xor", "0,0.5", "--eps-maj", "0.25"]
    points = cli("fer", "pg-7", "--faults", "flip", *lists, "--max-frames", "1e3", "--json").json
    swept = [(point["settings"]["p"], point["settings"]["eps_xor"]) for point in points]
    assert swept == [(0.1, 0), (0.1, 0.5), (0.2, 0), (0.2, 0.5)]
    assert all(
        point["fer_low"] < point["frame_errors"] / 1000 < point["fer_high"] for point in points
    )


def test_a_run_without_errors_ends_at_the_default_limit(cli):
    (point,) = cli("fer", "pg-7", "--p", 0, "--json").json
    assert (point["frames"], point["frame_errors"]) == (10**8, 0)
    assert point["fer_high"] == pytest.approx(3.689e-8, rel=1e-3)


def test_the_alternating_mode_records_the_heavy_word_s_weight(cli):
    (point,) = cli("fer", "tanner-155", "--p", 0.05, "--codewords", "alternating", "--json").json
    assert point["settings"]["heavy_weight"] == 124


def test_a_missing_simulator_is_named_with_the_remedy(cli, monkeypatch, tmp_path):
    monkeypatch.setattr(tools, "search_path", lambda: str(tmp_path))
    answer = cli("compare", "pg-7", "--p", 0.1)
    assert answer.status == 2
    assert "iverilog was not found" in answer.err and "doctor --install" in answer.err
    found = {tool["name"]: tool for tool in cli("doctor", "--json").json["tools"]}
    assert (
        found["iverilog"]["version"] is None and "doctor --install" in found["iverilog"]["remedy"]
    )


def test_doctor_finds_the_simulators(cli):
    found = {tool["name"]: tool["version"] for tool in cli("doctor", "--json").json["tools"]}
    assert all(found[name] for name in ("iverilog", "verilator", "yosys"))


@pytest.mark.parametrize(
    "text",
    [
        "0100000\n0000000\n",
        "\ufeffReceived words, 1 May\r\n\r\n0,1,0,0,0,0,0\r\n0;0;0;0;0;0;0",
        "b0\tb1\tb2\tb3\tb4\tb5\tb6\n0.0\t1.0\t0\t0\t0\t0\t0\n# comment\n[0 0 0 0 0 0 0]\n",
        "0100 000\n0000_000\n",
    ],
)
def test_a_word_list_reads_the_same_however_it_was_saved(cli, tmp_path, text):
    (tmp_path / "words.txt").write_bytes(text.encode("utf-16"))
    first, second = cli("decode", "pg-7", tmp_path / "words.txt", "--trace", "--json").json
    assert (first["decoded"], first["iterations"], second["iterations"]) == ("0000000", 1, 0)
    assert first["trace"][0]["flipped_bits"] == [1]


@pytest.mark.parametrize("text", ["010000\n", "01O0000\n0000000\n", "0100002\n"])
def test_a_slip_in_the_first_word_is_not_taken_for_a_title(cli, tmp_path, text):
    (tmp_path / "words.txt").write_text(text)
    answer = cli("decode", "pg-7", tmp_path / "words.txt")
    assert answer.status == 2 and "line 1" in answer.err


def test_decode_traces_a_faulty_gate_and_writes_the_rtl_s_waveform(cli, tmp_path):
    (tmp_path / "words.txt").write_text("0100000\n")
    options = ["--stuck", "xor:20=1", "--trace", "--vcd", tmp_path / "w.vcd"]
    answer = cli("decode", "pg-7", tmp_path / "words.txt", *options)
    assert answer.status == 0
    assert "wrong gates: xor:20;" in answer.out
    assert "out_word" in (tmp_path / "w.vcd").read_text()


def test_a_waveform_never_replaces_the_words(cli, tmp_path):
    words = tmp_path / "words.txt"
    words.write_text("0100000\n")
    answer = cli("decode", "pg-7", words, "--vcd", words)
    assert (answer.status, words.read_text()) == (2, "0100000\n")


def test_a_list_may_start_with_a_negative_value(cli):
    points = cli(
        "fer", "pg-7", "--decoder", "p2", "--channel", "awgn", "--snr-db", "-3,-1", "--json"
    ).json
    assert [point["settings"]["snr_db"] for point in points] == [-3, -1]


def test_a_syntax_error_names_the_user_s_verilog(cli, tmp_path):
    (tmp_path / "mine.v").write_text("\nmodule module")
    answer = cli(
        "compare", "pg-7", "--p", 0.1, "--engine", "netlist", "--verilog", tmp_path / "mine.v"
    )
    assert answer.status == 2 and "mine.v:2" in answer.err
