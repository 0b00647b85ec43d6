import numpy as np
import pytest

from noisygate import DecoderSpec, FaultSpec, HardwareSpec, InputError, simulate, upsets
from noisygate.channel import Channel, ChannelSpec
from noisygate.designs.design_file import read_design
from noisygate.designs.own_export import export_design
from noisygate.engines.golden import GoldenDecoder
from noisygate.engines.netlist.clocks import decode_words, run_clocks
from noisygate.engines.outcome import Outcome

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


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("gallager-b", {}),
        ("offset-min-sum", {"llr_bits": 3, "message_bits": 3}),
        ("layered-min-sum", {"llr_bits": 3, "message_bits": 3}),
    ],
)
def test_our_export_decodes_as_a_design_as_the_golden_model_does(ragged, kind, options):
    hardware = HardwareSpec(interface="axis", width=8, reset="async-low")
    decoder = DecoderSpec(ragged, kind, max_iterations=3, **options)
    source = Channel(ChannelSpec(channel="awgn", snr_db=0), ragged, decoder.quantiser)
    _, words = source.frames(np.random.default_rng(0), 150)
    got = decode_words(export_design(decoder, hardware), ragged, words, lanes=100)
    assert got == Outcome.stack([GoldenDecoder(decoder).decode(word) for word in words])
    assert got.converged.any() and not got.converged.all()


def test_an_unknown_start_that_reaches_the_handshake_is_refused(design_file, pg7):
    body = "reg busy; always @(posedge clk) busy <= busy ^ go; assign done = busy, x = y;"
    with pytest.raises(InputError, match="done is x, since busy has neither a reset nor"):
        simulate(pg7, design=design_file(PULSE_PORTS, body, *PULSE, 'done = "done"'), p=0)


STREAM_PORTS = "input clk, rst, offer, first, last, input [{}:0] y, output valid, output [{}:0] x"
STREAM = (
    *('clock = "clk"', 'reset = "rst"', 'in_valid = "offer"', 'in_first = "first"'),
    *('in_last = "last"', 'word_in = "y"', 'out_valid = "valid"', 'word_out = "x"'),
)


@pytest.mark.parametrize(
    ("keys", "beats"),
    [
        ([], [0o51, 0o30, 0o27, 0o06]),
        (['llr_format = "sign-magnitude"'], [0o71, 0o30, 0o25, 0o06]),
        (["llr_positive = 1"], [0o37, 0o50, 0o61, 0o02]),
        (['llr_format = "sign-magnitude"', "llr_positive = 1"], [0o35, 0o70, 0o61, 0o02]),
        (['bit_order = "reversed"'], [0o15, 0o03, 0o72, 0o60]),
        (['inputs = "sent"'], [0o51, 0o73, 0o62]),
    ],
)
def test_llrs_reach_the_port_in_its_format_beat_by_beat(design_file, pg7, keys, beats):
    body = "reg seen; always @(posedge clk) seen <= !rst && last; assign valid = seen, x = 0;"
    path = design_file(STREAM_PORTS.format(5, 6), body, *STREAM, "llr_bits = 3", *keys)
    code, llrs = pg7.code.with_puncturing([2]), np.array([1, -3, 0, 3, -1, 2, -2])
    clocks = run_clocks(read_design(path), code, FaultSpec(), [llrs])
    offered = [clock.inputs for clock in clocks if clock.inputs["offer"]]
    assert [inputs["y"] for inputs in offered] == beats
    assert [(each["first"], each["last"]) for each in offered] == [
        (1, 0),
        *[(0, 0)] * (len(beats) - 2),
        (0, 1),
    ]


def test_a_port_of_k_bits_gives_the_data_and_only_that_counts(design_file, pg7, fits):
    data = ", ".join(f"y[{at}]" for at in pg7.code.data_positions[::-1])
    path = design_file("input [6:0] y, output [2:0] x", f"assign x = {{{data}}};", *PULSE[3:])
    result = simulate(pg7, design=path, p=0.1, max_frames=20_000)
    assert result.settings["count"] == "data" and fits(result.frame_errors, 20_000, 1 - 0.9**3)
    with pytest.raises(InputError, match="only the data bits"):
        simulate(pg7, design=path, p=0.1, count="all")


# Takes a word in every clock, and three clocks later gives a mask that clears its lowest bit. If
# two words in a row are all ones, it stops for good.
PIPELINE = """
reg [2:0] full, low; reg ones, stopped;
always @(posedge clk) begin
  {full, low, ones} <= {full[1:0], offer, low[1:0], y[0], offer && &y};
  if (offer && ones && &y) stopped <= 1;
  if (rst) {full, ones, stopped} <= 0;
end
assign valid = full[2] && !stopped, x = low[2];
"""


def test_overlapping_frames_keep_their_order_and_a_loss_takes_all_in_flight(design_file, pg7):
    keys = "overlap = true", 'outputs = "errors"', "timeout = 5"
    design = read_design(design_file(STREAM_PORTS.format(6, 6), PIPELINE, *STREAM, *keys))
    words = WORDS[[1, 3, 5, 7, 127, 127, 9, 11, 13, 15, 17, 19]]
    got = decode_words(design, pg7.code, words, lanes=1)
    # The fourth result is due after the stop, and is given up with the five frames after it.
    assert got.lost.tolist() == [False] * 3 + [True] * 6 + [False] * 3
    assert (got.decoded == words & (np.arange(7) > 0))[~got.lost].all()


def test_a_stream_counts_each_overlapping_frame_against_its_own_codeword(design_file, pg7, fits):
    body = """
    reg [6:0] a, b; reg [1:0] full;
    always @(posedge clk) {b, a, full} <= {a, y, rst ? 2'd0 : {full[0], offer}};
    assign valid = full[1], x = b;
    """
    path = design_file(STREAM_PORTS.format(6, 6), body, *STREAM, "overlap = true")
    result = simulate(pg7, design=path, p=0.02, max_frames=20_000)
    assert result.frames == 20_000 and fits(result.frame_errors, 20_000, 1 - 0.98**7)


@pytest.mark.parametrize(("clocks", "is_lost"), [(2, True), (3, False)])
def test_a_reset_lasts_its_clocks(design_file, pg7, clocks, is_lost):
    body = (
        "reg [1:0] held = 0; always @(posedge clk) if (rst) held <= held + 1;"
        "assign done = held == 3, x = y;"
    )
    keys = 'done = "done"', "timeout = 2", f"reset_clocks = {clocks}"
    design = read_design(design_file(PULSE_PORTS, body, *PULSE, *keys))
    assert decode_words(design, pg7.code, WORDS[:1]).lost[0] == is_lost


def test_a_result_that_only_the_next_frame_pushes_out_is_not_lost(design_file, pg7, fits):
    body = """
    reg [6:0] held; reg full;
    always @(posedge clk) if (rst) full <= 0; else if (offer) {held, full} <= {y, 1'b1};
    assign valid = full && offer, x = held;
    """
    path = design_file(STREAM_PORTS.format(6, 6), body, *STREAM, "overlap = true", "timeout = 9")
    got = decode_words(read_design(path), pg7.code, WORDS, lanes=5)
    assert not got.lost.any() and (got.decoded == WORDS).all()
    result = simulate(pg7, design=path, p=0.02, max_frames=20_000)
    assert result.lost == 0 and fits(result.frame_errors, 20_000, 1 - 0.98**7)
    # In both clocks of a frame, `held` has a word on its way out: the one before, and then its own.
    (counts,) = upsets(pg7, design=path, p=0.02, sites="held[0]", trials=600)
    assert counts.silent == 600
