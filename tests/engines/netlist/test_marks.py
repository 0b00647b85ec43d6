import numpy as np
from scipy import stats

from noisygate import FaultSpec, load_code
from noisygate.channel import ChannelSpec
from noisygate.designs.design_file import read_design
from noisygate.engines.lanes.sheet import LANES, unpack
from noisygate.engines.lanes.stream import Stream
from noisygate.engines.netlist import marks
from noisygate.engines.netlist.circuit import build_circuit
from noisygate.engines.netlist.design_lanes import sampled_lanes

# Bits 0 to 3 pass one faulty cell each, and bits 4 to 6 one register. A frame takes two clocks.
VERILOG = """
module top(input clk, input [6:0] y, output [6:0] x);
  reg [2:0] held;
  wire [3:0] inverted = ~y[3:0];
  always @(posedge clk) held <= y[6:4];
  assign x = {held, ~inverted};
endmodule
"""
DESIGN = 'files = ["top.v"]\ntop = "top"\nclock = "clk"\nlatency = 1\nword_in = "y"\nword_out = "x"'


def test_rare_draws_have_their_rates_in_every_site_and_lane(tmp_path, monkeypatch):
    monkeypatch.setattr(marks, "_MOST_MARKS_A_ROW", LANES)
    (tmp_path / "top.v").write_text(VERILOG)
    (tmp_path / "top.toml").write_text(DESIGN)
    faults = FaultSpec("flip", eps_cell=0.002, eps_register=0.1, sites="inverted*,held*")
    seed = np.random.SeedSequence(0)
    circuit = build_circuit(read_design(tmp_path / "top.toml"), load_code("pg-7"), faults)
    stream = Stream(sampled_lanes(circuit, seed), ChannelSpec(0, codewords="zero"), seed)
    assert not circuit.dense_ports
    frames, words = 4000, []
    stream.start(LANES * frames)
    while stream.advance(1):
        if stream.ports["done"].any():
            words.append(unpack(stream.ports["decoded"]))
    wrong = np.array(words)
    # Each at a confidence level of 1 - 1e-5.
    for bit, rate in enumerate([0.002] * 4 + [0.1] * 3):
        assert stats.binomtest(wrong[:, bit].sum(), LANES * frames, rate).pvalue > 1e-5
    assert stats.chisquare(wrong.sum(axis=(0, 1))).pvalue > 1e-5
    quiet_clocks = (~wrong[:, :4].any(axis=(1, 2))).sum()
    assert stats.binomtest(quiet_clocks, frames, 0.998 ** (4 * LANES)).pvalue > 1e-5
