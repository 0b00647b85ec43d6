import numpy as np
from scipy import stats

from noisygate import DecoderSpec, FaultSpec, load_code
from noisygate.channel import ChannelSpec
from noisygate.designs.design_file import read_design
from noisygate.engines.lanes.sheet import LANES, unpack
from noisygate.engines.netlist import rare_draws
from noisygate.engines.netlist.design_stream import open_design

# Bits 0 to 3 pass one cell each, and bits 4 to 6 one register. A frame takes two clocks.
VERILOG = """
module top(input clk, input [6:0] y, output [6:0] x);
  reg [2:0] held;
  always @(posedge clk) held <= y[6:4];
  assign x = {held, y[3:0] & y[3:0]};
endmodule
"""
DESIGN = 'files = ["top.v"]\ntop = "top"\nclock = "clk"\nlatency = 1\nword_in = "y"\nword_out = "x"'


def test_rare_draws_have_their_rates_in_every_site_and_lane(tmp_path, monkeypatch):
    monkeypatch.setattr(rare_draws, "_LEAST_SITES", 1)
    monkeypatch.setattr(rare_draws, "_MOST_MARKS_A_ROW", LANES)
    (tmp_path / "top.v").write_text(VERILOG)
    (tmp_path / "top.toml").write_text(DESIGN)
    stream = open_design(
        read_design(tmp_path / "top.toml"),
        DecoderSpec(load_code("pg-7")),
        FaultSpec("flip", eps_cell=0.002, eps_register=0.1),
        ChannelSpec(0, codewords="zero"),
        np.random.SeedSequence(0),
    )
    assert rare_draws.FAIR_BITS in stream.ports.layout.regions
    frames, words = 4000, []
    stream.start(LANES * frames)
    for _ in range(frames):
        stream.advance(2)
        words.append(unpack(stream.ports["decoded"]))
    wrong = np.array(words)
    # Each at a confidence level of 1 - 1e-5.
    for bit, rate in enumerate([0.002] * 4 + [0.1] * 3):
        assert stats.binomtest(wrong[:, bit].sum(), LANES * frames, rate).pvalue > 1e-5
    assert stats.chisquare(wrong.sum(axis=(0, 1))).pvalue > 1e-5
    quiet_clocks = (~wrong[:, :4].any(axis=(1, 2))).sum()
    assert stats.binomtest(quiet_clocks, frames, 0.998 ** (4 * LANES)).pvalue > 1e-5
