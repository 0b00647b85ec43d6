import numpy as np
import pytest

from noisygate import InputError
from noisygate.engines.lanes.sheet import ALL, LANES, pack, unpack
from noisygate.engines.netlist.lower import lower
from noisygate.engines.netlist.machine import Machine, schedule

# No decoder at all: registers that swap, one that starts at 1, an enable, and arithmetic.
ACCUMULATOR = """
module top(input clk, input rst, input go, input [3:0] x, output [7:0] y);
  reg [7:0] a, b, c = 8'd5;
  always @(posedge clk) begin
    if (rst) begin a <= 1; b <= 2; end else begin a <= b; b <= a; end
    if (go) c <= c * 8'd3 + x - a;
  end
  assign y = x[0] ? ~c : c ^ b;
endmodule
"""


def test_any_verilog_runs_and_a_lane_without_a_clock_stands_still():
    machine = Machine(schedule(lower(ACCUMULATOR, "top"), ("rst", "go", "x"), ("y",)))
    pins, rng = machine.pins, np.random.default_rng(0)
    pins["rst"] = pins["clk"] = ALL
    machine.settle()
    machine.edge()
    pins["rst"] = 0
    a, b, c = (np.full(LANES, value) for value in (1, 2, 5))
    for _ in range(20):
        x, (go, clk) = rng.integers(16, size=LANES), rng.random((2, LANES)) < 0.7
        pins["x"], pins["go"], pins["clk"] = (
            pack(x >> np.arange(4)[:, None] & 1 == 1),
            pack(go),
            pack(clk),
        )
        machine.settle()
        assert ((1 << np.arange(8)) @ unpack(pins["y"]) == np.where(x & 1, 255 - c, c ^ b)).all()
        machine.edge()
        c = np.where(go & clk, (3 * c + x - a) % 256, c)
        a, b = np.where(clk, b, a), np.where(clk, a, b)


@pytest.mark.parametrize(
    ("body", "complaint"),
    [
        ("reg q; always @(posedge x) q <= ~q; assign y = q;", "flip-flop on clk"),
        ("wire w = x ^ y; assign y = w & clk | x & ~w;", "combinational loop"),
        ("assign y = ;", "Yosys"),
    ],
)
def test_what_gates_and_one_clock_cannot_do_is_refused(body, complaint):
    with pytest.raises(InputError, match=complaint):
        schedule(
            lower(f"module top(input clk, input x, output y); {body} endmodule", "top"),
            ("x",),
            ("y",),
        )
