import itertools

import numpy as np
import pytest

import noisygate
from noisygate import DecoderSpec, FaultSpec
from noisygate.designs.design_file import read_design
from noisygate.designs.injectors import injected_verilog
from noisygate.engines.netlist.clocks import run_clocks
from noisygate.engines.rtl import design_batches

PG7 = noisygate.load_code("pg-7")
MAJORITY = DecoderSpec(PG7, "majority-syndrome")
PLAIN = DecoderSpec(PG7)
CHECKS = PG7.rows
VERILOG = """
module vote(input [6:0] y, output [6:0] x);
  wire [6:0] s = {{{syndrome}}};
  assign x = y ^ {{{votes}}};
endmodule

module pulsed #(parameter WAIT = 0) (
    input clk, input rst_n, input [9:0] bus, output reg [6:0] x, output finished);
  wire [6:0] fixed;
  reg [2:0] left;
  vote vote(bus[7:1], fixed);
  assign finished = left == 1 && bus[9];
  always @(posedge clk or negedge rst_n)
    if (!rst_n) left <= 0; else if (bus[0]) left <= WAIT; else if (left) left <= left - 1;
  always @(posedge clk) x <= fixed;
endmodule

module serial(
    input clk, input rst, input iv, output ir, input [3:0] d,
    output ov, input taken, output [3:0] q);
  reg [1:0] state;
  reg [7:0] word = 0;
  wire [6:0] fixed;
  wire [3:0] beat = state[0] ? fixed[6:4] : fixed[3:0];
  vote vote(word[6:0], fixed);
  assign {{ir, ov, q}} = {{!state[1], state[1], beat[0], beat[1], beat[2], beat[3]}};
  always @(posedge clk) begin
    if (iv && ir) word <= {{d[0], d[1], d[2], d[3], word[7:4]}};
    state <= rst ? 0 : state + (iv && ir || ov && taken);
  end
endmodule
"""
PULSED = """top = "pulsed"
clock = "clk"
reset = "!rst_n"
start = "bus[0]"
word_in = "bus[7:1]"
word_out = "x"
{}
tie.bus = 512
parameters.WAIT = 2
"""
DESIGNS = {
    "no clock": 'top = "vote"\nword_in = "y"\nword_out = "x"',
    "done": PULSED.format('done = "finished"\ntimeout = 4'),
    "latency": PULSED.format("latency = 1"),
    "beats": """top = "serial"
clock = "clk"
reset = "rst"
in_valid = "iv"
in_ready = "ir"
word_in = "d"
out_valid = "ov"
out_ready = "taken"
word_out = "q"
bit_order = "reversed"
timeout = 4
""",
}


@pytest.fixture
def design_file(tmp_path):
    def write(name, edit=lambda text: text):
        syndrome = (" ^ ".join(f"y[{v}]" for v in check) for check in reversed(CHECKS))
        votes = (
            " + ".join(f"s[{c}]" for c, check in enumerate(CHECKS) if v in check) + " > 2'd1"
            for v in reversed(range(7))
        )
        text = VERILOG.format(syndrome=", ".join(syndrome), votes=", ".join(votes))
        (tmp_path / "mine.v").write_text(edit(text))
        (tmp_path / "mine.toml").write_text(f'files = ["mine.v"]\n{DESIGNS[name]}')
        return tmp_path / "mine.toml"

    return write


@pytest.mark.parametrize(
    ("name", "faults"),
    [
        ("no clock", FaultSpec("timing", eps_cell=0.02)),
        ("done", FaultSpec("flip", eps_register=0.1)),
        ("beats", FaultSpec("flip", eps_register=0.1, sites="state*")),
        ("done", FaultSpec("flip", eps_map={"left[1]": 0.3}, stuck="x[2]=1")),
    ],
)
def test_harness_and_netlist_engine_agree_under_the_same_draws(
    design_file, monkeypatch, name, faults
):
    monkeypatch.setattr(design_batches, "_DRAWS_AT_ONCE", 2000)
    design, words = read_design(design_file(name)), np.random.default_rng(0).random((150, 7)) < 0.5

    def draws():
        return design_batches.random_rows(design, faults, np.random.default_rng(1))

    found = design_batches.run_design(design, PG7, words, "icarus", faults, draws()).outcomes
    clocks = run_clocks(design, PG7, faults, words, itertools.chain.from_iterable(draws()))
    expected = [clock.result for clock in clocks if clock.result or clock.lost]
    assert [None if found.lost[frame] else found[frame] for frame in range(150)] == expected
    assert found.lost.any() == (name != "no clock")


@pytest.mark.parametrize(
    ("name", "engine"), [("latency", "rtl"), ("beats", "rtl"), ("done", "netlist")]
)
def test_design_agrees_with_its_reference_decoder(design_file, name, engine):
    found = noisygate.compare(MAJORITY, p=0.2, frames=100, engine=engine, design=design_file(name))
    assert found.agree and found.rtl.frame_errors == found.reference.frame_errors > 0


def test_half_of_a_lost_frames_bits_count_as_wrong_on_a_simulator(design_file):
    faults, file = FaultSpec(stuck="left[0]=0"), design_file("done")
    result = noisygate.simulate(PLAIN, faults, p=0, design=file, engine="rtl", max_frames=10)
    assert (result.frames, result.frame_errors, result.bit_errors) == (10, 10, 40)


def test_design_that_differs_from_its_reference_is_saved(design_file, cli, tmp_path):
    file = design_file("done", lambda text: text.replace("> 2'd1", "> 2'd2"))
    options = ["--p", 0.3, "--frames", 600, "--engine", "netlist", "--save-failures", tmp_path]
    answer = cli("compare", "pg-7", "--decoder", MAJORITY.kind, "--design", file, *options)
    assert answer.status == 1 and "the decoded word differs" in answer.err
    assert cli("replay", next(tmp_path.glob("mismatch-*"))).status == 0


@pytest.mark.parametrize(
    ("decoder", "options", "message"),
    [
        (DecoderSpec(PG7, "pgdbf"), {}, "takes coins"),
        (MAJORITY, {"faults": FaultSpec("flip")}, "without faults"),
        (MAJORITY, {"faults": FaultSpec("flip", eps_cell=0.1)}, "no reference for faults in cells"),
        (MAJORITY, {"verilog": "a.v"}, "names its own Verilog"),
    ],
)
def test_comparison_that_has_no_reference_is_refused(design_file, decoder, options, message):
    with pytest.raises(noisygate.InputError, match=message):
        noisygate.compare(decoder, p=0.1, design=design_file("done"), **options)


def test_injectors_pass_and_one_on_the_wrong_draw_does_not(design_file, tmp_path):
    file, faults = design_file("done"), FaultSpec("timing", eps_cell=0.01, eps_register=0.05)
    verification = noisygate.verify(PLAIN, faults, design=file, frames=20)
    assert verification and all(found.is_covered for found in verification.coverage.values())
    assert verification.scenarios[-1][:3] == ("the design's own sources", "passed", 20)

    text = injected_verilog(read_design(file), faults)
    last = len(read_design(file).sites) - 1
    (tmp_path / "slip.v").write_text(text.replace(f", fault_draw[{last}],", ", fault_draw[0],"))
    verification = noisygate.verify(
        PLAIN, faults, design=file, frames=20, verilog=tmp_path / "slip.v"
    )
    assert not verification and "on the netlist engine" in str(verification.mismatches[0])


def test_sources_that_simulate_unlike_their_netlist_fail(design_file):
    # Synthesis ignores a sensitivity list, and a simulator does not.
    stale = "reg [6:0] late; always @(y[0]) late = y; assign x = late ^"
    file = design_file("no clock", lambda text: text.replace("assign x = y ^", stale))
    (mismatch,) = noisygate.verify(PLAIN, design=file, frames=20).mismatches
    assert "the design's own sources" in str(mismatch)
