import re

import pytest

import noisygate
from noisygate import DecoderSpec, FaultSpec, HardwareSpec

DECODER = DecoderSpec(noisygate.load_code("pg-7"), max_iterations=6)
TIMING = FaultSpec("timing", eps_xor=0.2, eps_maj=0.1, stuck="xor:4=1", eps_map={"maj:2": 0.5})


@pytest.mark.parametrize("engine", ["rtl", "netlist"])
@pytest.mark.parametrize(
    "hardware",
    [
        HardwareSpec(),
        HardwareSpec(interface="axis", width=3),
        HardwareSpec(draws="on-chip", generator="speed", interface="axis", width=16),
        HardwareSpec(draws="on-chip"),
    ],
    ids=lambda hardware: "-".join(map(str, hardware.settings().values())),
)
def test_no_frame_differs(engine, hardware):
    frames = 60 if engine == "rtl" else 3000
    found = noisygate.compare(DECODER, TIMING, hardware, p=0.15, frames=frames, engine=engine)
    assert found.agree
    assert found.rtl.counts == found.reference.counts
    assert found.rtl.frames == frames
    assert 0 < found.rtl.frame_errors < frames


def edited(tmp_path, port, expression):
    """The export, with one output passed through an expression."""
    text = noisygate.to_verilog(DECODER, TIMING)
    top = re.search(r"module noisygate_decoder\b.*?endmodule", text, re.DOTALL)[0]
    changed, count = re.subn(
        rf"assign {port} = (.*?);", rf"assign {port} = {expression};", top, flags=re.DOTALL
    )
    assert count == 1
    (tmp_path / "edited.v").write_text(text.replace(top, changed))
    return tmp_path / "edited.v"


@pytest.mark.parametrize("engine", ["rtl", "netlist"])
def test_a_bug_in_the_verilog_shows_in_its_rate_and_is_saved(tmp_path, engine):
    buggy = edited(tmp_path, "out_word", r"(\1) ^ {6'b0, out_iterations == 3'd1}")
    settings = {"p": 0.1, "frames": 200, "engine": engine, "save_failures": tmp_path}
    found = noisygate.compare(DECODER, TIMING, verilog=buggy, **settings)
    assert found.mismatches >= found.reference.counts.iterations[1] > 0
    assert found.rtl.fer > found.reference.fer
    assert not found.agree
    again = noisygate.replay(found.saved[0])
    assert (again.mismatches, again.frames[0].iterations) == (0, 1)


@pytest.mark.parametrize("engine", ["rtl", "netlist"])
def test_every_verilog_file_is_read(tmp_path, cli, engine):
    text = noisygate.to_verilog(DECODER, TIMING)
    top = re.search(r"^module noisygate_decoder\b.*?endmodule", text, re.DOTALL | re.MULTILINE)[0]
    (tmp_path / "a.v").write_text(top + "\n")
    (tmp_path / "b.v").write_text(text.replace(top, ""))
    files = ["--verilog", tmp_path / "a.v", "--verilog", tmp_path / "b.v"]
    options = ["--max-iterations", 6, "--faults", "timing", "--p", 0.1, "--frames", 20]
    assert cli("compare", "pg-7", *options, *files, "--engine", engine).status == 0


def test_a_netlist_that_never_answers_is_a_failed_check(tmp_path, cli):
    silent = edited(tmp_path, "out_valid", "1'b0")
    options = ["--max-iterations", 6, "--faults", "timing", "--p", 0.1, "--engine", "netlist"]
    answer = cli("compare", "pg-7", *options, "--verilog", silent)
    assert answer.status == 1
    assert "hangs" in answer.err


def test_compare_prints_both_sides_for_each_point(cli):
    answer = cli("compare", "pg-7", "--p", "0.1,0.2", "--frames", 50, "--json")
    assert answer.status == 0
    assert [point["settings"]["p"] for point in answer.json] == [0.1, 0.2]
    for point in answer.json:
        assert (point["mismatches"], point["agree"]) == (0, True)
        assert point["rtl"] | {"seconds": 0} == point["reference"] | {"seconds": 0}


@pytest.mark.parametrize(
    ("port", "expression", "complaint"),
    [
        ("out_valid", "1'b1", "before it had taken"),
        ("evaluating", "1'b1", "past its iteration limit"),
    ],
)
def test_a_netlist_that_breaks_its_protocol_gives_no_rate(tmp_path, port, expression, complaint):
    text = edited(tmp_path, port, expression).read_text()
    if port == "evaluating":
        text = re.sub(
            r"assign out_valid = control_out_valid[^;]*;", "assign out_valid = 1'b0;", text
        )
    (tmp_path / "broken.v").write_text(text)
    with pytest.raises(noisygate.CheckFailed, match=complaint):
        noisygate.compare(DECODER, TIMING, p=0.1, engine="netlist", verilog=tmp_path / "broken.v")
