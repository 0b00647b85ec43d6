import json
import re
import shlex
import subprocess
from pathlib import Path

import pytest

from noisygate.eda import tools

ALIST = "3 1\n1 3\n1 1 1\n3\n1\n1\n1\n1 2 3\n"


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_headers_command_makes_the_same_file(cli):
    Path("my base.txt").write_text("0 1 2\n0 2 1\n")
    Path("map.csv").write_text("xor:1,0.25\n")
    options = (
        "--lifting 3 --max-iterations 7 --threshold 1 --safe-first-iteration --faults timing "
        "--eps-xor 1e-6 --eps-map map.csv --stuck maj:2=1 --stuck xor:0=0 --draws on-chip "
        "--interface axis --width 8 --name mine -o first.v "
        "--short-cuts on --harden control --reset sync-low --initial-values off --shorten 1"
    )
    answer = cli("verilog", "my base.txt", *options.split())
    assert "26'd34; that gives 1.01327896e-06" in answer.out
    text = Path("first.v").read_text()
    assert cli(*shlex.split(text.splitlines()[2].removeprefix("//   $ noisygate "))).status == 0
    assert Path("mine.v").read_text() == text


def test_a_file_name_stays_inside_the_comment(cli):
    name = "a\nmodule b; `c' \\.alist"
    Path(name).write_text(ALIST)
    header = cli("verilog", name).out.partition("\n\n")[0]
    assert all(line.startswith("//") for line in header.splitlines())
    assert r"$'a\x0amodule b; `c\x27 \x5c.alist'" in header


def test_json_gives_the_ports_and_the_rates_obtained(cli):
    options = "--faults flip --eps-maj 0.5 --draws on-chip -o d.v --json"
    answer = cli("verilog", "pg-7", *options.split()).json
    assert answer["ports"]["in_word"]["width"] == 7
    assert answer["thresholds"] == {"xor": 0, "maj": 2**24}
    assert answer["eps_obtained"] == {"xor": 0, "maj": 0.5}


def test_the_core_file_lands_beside_the_verilog_and_names_it(cli):
    assert cli("verilog", "pg-7", "-o", "my ip/my-decoder.v", "--core").status == 0
    first, *lines = Path("my ip/my-decoder.core").read_text().splitlines()
    core = {key: json.loads(value) for key, value in (line.split(": ", 1) for line in lines)}
    assert first == "CAPI=2:"
    assert core["filesets"]["rtl"]["files"] == ["my-decoder.v"]
    assert core["targets"]["default"]["toplevel"] == "noisygate_decoder"


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ("--core", "--core needs a file"),
        ("-o .", "is a folder"),
        ("-o code.alist", "would overwrite code.alist"),
        ("-o d.core --core", "names a FuseSoC core file"),
        ("-o top.VHDL", "names a VHDL file"),
        ("-o top.edif", "names a netlist file"),
        ("-o a?b.v --core", "as in a_b.v"),
        ("-o copy(2).v --core", "as in copy_2_.v"),
        ("-o d.v --stuck xor:3=1", "out of range"),
        ("-o d.v --faults flip --eps-xor 1e-9 --draws on-chip", "would become 0"),
        ("-o d.v --faults flip --eps-xor 0.1 --draws on-chip --generator sparse", "is past the"),
        ("-o d.v --part encoder --decoder p1", "no gates"),
        ("-o d.v --pipeline", "needs a decoder of one step"),
        ("-o d.v --depth 8", "Add --part memory"),
        ("-o d.v --part memory --depth 1", "out of range"),
        ("-o d.v --part memory --interface axis", "ports of its own"),
        ("-o d.v --part encoder --harden all", "--harden has no effect on the encoder"),
        ("-o d.v --part encoder --faults flip", "no fault layer"),
        ("-o d.v --short-cuts no", "not known"),
        ("-o d.v --decoder min-sum", "no gates"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(cli, options, complaint):
    Path("code.alist").write_text(ALIST)
    answer = cli("verilog", "code.alist", *options.split())
    assert (answer.status, answer.out, answer.err.count("\n")) == (2, "", 1)
    assert complaint in answer.err
    assert [(file.name, file.read_text()) for file in Path().iterdir()] == [("code.alist", ALIST)]


def test_a_width_that_is_not_whole_bytes_gets_a_warning(cli):
    options = ["verilog", "pg-7", "--interface", "axis", "--width"]
    assert "use --width 16" in cli(*options, 9).err
    assert cli(*options, 8).err == ""


def test_the_core_does_not_overwrite_a_bench_of_the_users(cli):
    for _ in range(2):
        assert cli("verilog", "pg-7", "-o", "d.v", "--core").status == 0
    Path("d_self_test.v").write_text("module mine;")
    assert "would overwrite d_self_test.v" in cli("verilog", "pg-7", "-o", "d.v", "--core").err


@pytest.mark.parametrize(
    "options",
    [
        "--reset async-low --initial-values off --stuck maj:1=1",
        "--interface axis --width 8 --decoder pgdbf --max-iterations 3 --draws on-chip",
        "--part encoder",
        "--part memory --decoder majority --pipeline --reset sync-low",
    ],
)
def test_the_cores_self_test_passes_and_sees_a_wrong_gate(cli, options):
    assert cli("verilog", "pg-7", *options.split(), "-o", "d.v", "--core").status == 0
    assert '"d_self_test.v"' in Path("d.core").read_text()

    def simulate():
        command = "iverilog -g2005 d.v d_self_test.v && vvp a.out"
        path = {"PATH": tools.search_path()}
        return subprocess.run(command, shell=True, env=path, capture_output=True, check=False)

    assert b"PASSED" in simulate().stdout
    Path("d.v").write_text(re.sub(r"(?<=[ (~{])\^(?=[{a-z])", "|", Path("d.v").read_text()))
    failed = simulate()
    assert failed.returncode
    assert b"FAILED" in failed.stdout


INVERTER = "module m(input [2:0] a, output [2:0] y);\n  assign y = ~a;\nendmodule\n"


def test_a_design_is_written_back_with_injectors_and_never_over_its_sources(cli):
    Path("code.alist").write_text(ALIST)
    Path("m.v").write_text(INVERTER)
    Path("m.toml").write_text('files = ["m.v"]\ntop = "m"\nword_in = "a"\nword_out = "y"\n')
    command = ["verilog", "code.alist", "--design", "m.toml", "--faults", "flip", "--eps-cell", 0.1]
    assert cli(*command, "-o", "out.v", "--json").json["added_inputs"] == {"fault_draw": 3}
    assert "fault_draw[2]" in Path("out.v").read_text()
    assert "--name has no effect" in cli(*command, "--name", "x").err
    assert "would overwrite" in cli(*command, "-o", "m.v").err
    assert Path("m.v").read_text() == INVERTER
