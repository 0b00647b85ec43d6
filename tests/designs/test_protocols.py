import numpy as np
import pytest

from noisygate import DecoderSpec, FaultSpec, HardwareSpec, InputError, simulate
from noisygate.designs.design_file import read_design
from noisygate.designs.own_export import export_design
from noisygate.engines.golden import GoldenDecoder
from noisygate.engines.netlist.clocks import decode_words, run_clocks

WORDS = np.arange(128)[:, None] >> np.arange(7) & 1 == 1
PULSE_PORTS = "input clk, rst, go, input [6:0] y, output done, output [6:0] x"
PULSE = 'clock = "clk"', 'reset = "rst"', 'start = "go"', 'word_in = "y"', 'word_out = "x"'
# It is done y[1:0] clocks after the start, so never for 0: `done` in the start clock is too early.
COUNTDOWN = """
reg [2:0] age;
always @(posedge clk) if (rst) age <= 0; else if (go) age <= 1; else if (age != 7) age <= age + 1;
assign done = go || age == y[1:0], x = y;
"""


def test_a_result_counts_up_to_the_timeout_and_a_lost_frame_brings_a_reset(design_file, pg7):
    design = read_design(
        design_file(PULSE_PORTS, COUNTDOWN, *PULSE, 'done = "done"', "timeout = 2")
    )
    clocks = list(run_clocks(design, pg7.code, FaultSpec(), WORDS[[1, 2, 3, 0, 1]]))
    story = "".join(
        "R"
        if c.inputs["rst"]
        else "S"
        if c.inputs["go"]
        else "L"
        if c.lost
        else "d"
        if c.result
        else "."
        for c in clocks
    )
    assert story == "RSdS.dS.LRS.LRSd"
    assert [c.inputs["y"] for c in clocks[1:6]] == [1, 1, 2, 2, 2]


@pytest.mark.parametrize(("count", "half"), [("all", 4), ("data", 2)])
def test_a_lost_frame_has_half_of_its_counted_bits_wrong(design_file, pg7, count, half):
    body = "reg busy; always @(posedge clk) busy <= go; assign done = busy, x = y;"
    path = design_file(PULSE_PORTS, body, *PULSE, 'done = "done"', "timeout = 1")
    r = simulate(
        pg7, FaultSpec("flip", eps_register=1), design=path, p=0, count=count, max_frames=700
    )
    assert (r.frames, r.frame_errors, r.lost, r.bit_errors) == (700, 700, 700, 700 * half)


def test_a_fixed_latency_a_tie_and_a_reversed_word(design_file, pg7):
    path = design_file(
        "input clk, input [1:0] mask, input [8:0] y, output reg [6:0] x",
        "reg [6:0] first; always @(posedge clk) begin first <= y[7:1] ^ mask; x <= first; end",
        *('clock = "clk"', "latency = 2", 'word_in = "y[7:1]"', 'word_out = "x"'),
        *('bit_order = "reversed"', "[tie]", "mask = 1", "y = 0"),
    )
    assert (
        decode_words(read_design(path), pg7.code, WORDS).decoded == WORDS ^ (np.arange(7) == 6)
    ).all()


def test_our_export_decodes_as_a_design_as_the_golden_model_does(ragged):
    hardware = HardwareSpec(interface="axis", width=8, reset="async-low")
    decoder = DecoderSpec(ragged, max_iterations=3)
    words = np.random.default_rng(0).random((600, ragged.n)) < 0.08
    got = decode_words(export_design(decoder, hardware), ragged, words)
    expected = [GoldenDecoder(decoder).decode(word) for word in words]
    assert not got.lost.any() and not got.converged.all()
    for name in ("decoded", "iterations", "converged"):
        assert np.array_equal(getattr(got, name), [getattr(each, name) for each in expected])


def test_an_unknown_start_that_reaches_the_handshake_is_refused(design_file, pg7):
    body = "reg busy; always @(posedge clk) busy <= busy ^ go; assign done = busy, x = y;"
    with pytest.raises(InputError, match="done is x, since busy has neither a reset nor"):
        simulate(pg7, design=design_file(PULSE_PORTS, body, *PULSE, 'done = "done"'), p=0)
