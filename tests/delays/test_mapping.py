import random
from fractions import Fraction

import pytest

import noisygate
from noisygate.delays.clock import Delays
from noisygate.delays.instances import is_library_netlist
from noisygate.delays.mapped import annotate, with_delays
from noisygate.delays.mapping import MOST_FANOUT, map_netlist
from noisygate.delays.steps import in_steps
from noisygate.delays.timed import TICKS
from noisygate.delays.unroll import NeededTimes, Unrolled
from noisygate.designs.design_file import read_design
from noisygate.designs.lower import lower
from noisygate.designs.sources import Sources
from noisygate.errors import InputError

MAPPED = """
module top(input clk, rst_n, a, output y, z);
  wire q, qn, n, carry, sum;
  DFF first(.CK(clk), .D(a), .Q(q), .QN(qn));  // NAND2 u(
  (* src = "a//b.v" *) NAND2 \\gate[0] (.A(q), .B(a), .Y(n));
  HALF add(.A(n), .B(qn), .S(sum), .C(carry));
  DFFR last(.CK(clk), .RN(rst_n), .D(sum), .Q(y));
  assign z = q;
endmodule
"""
KEYS = """clock = "clk"
reset = "!rst_n"
word_in = "a"
word_out = "y"
converged = "z"
latency = 2
"""
BEHAVIOURAL = """
module step(input [3:0] a, b, input enable, output [3:0] y, output same, zero);
  wire [3:0] total = a + b;
  assign y = enable ? total ^ {4{^a}} : a, same = a[0], zero = a[1] & ~a[1];
endmodule
module top(input clk, rst, input [3:0] a, output reg [3:0] y, output reg [19:0] wide, output c, d);
  wire [3:0] first, second;
  wire one = 1, same, zero, unused;
  step left(a, y, one, first, same, zero), right(first, first, same | zero, second, c, d);
  always @(posedge clk or posedge rst) if (rst) y <= 0; else y <= second;
  initial wide = 5;
  always @(posedge clk) if (rst) wide <= 3; else wide <= {wide[18:0], y[0]} ^ {20{y[1]}};
endmodule
"""


@pytest.fixture
def read(design_of, tiny):
    return lambda verilog: read_design(design_of(verilog, KEYS), complete=Delays(tiny).complete)


def plain(timed):
    return Unrolled(NeededTimes(*in_steps(timed, Fraction(timed.min_period)))).netlist()


def words(netlist):
    rng = random.Random(0)
    ports = [port for port, nets in netlist.inputs.items() for _ in nets]
    rates = [{"rst": 0.1, "rst_n": 0.9}.get(port, 0.5) for port in ports]
    return [sum((rng.random() < p) << bit for bit, p in enumerate(rates)) for _ in range(200)]


def test_delays_follow_the_tables_at_the_real_load_and_slew(read, tiny, on_lanes):
    design = read(MAPPED)
    timed = Delays(tiny).timed(design)
    # first: QN drives 4 fF, 120 + 20. Q drives 2 fF and rises in 30 ps, falls in 15.
    # n rises into 4 fF after q falls: 30 + 20 + 15% of 24 = 53.6. It then takes 40 ps.
    # sum rises into 2 fF: 90 + 10 + 40% of 22 = 108.8. The set-up time is 60.
    assert [tuple(step) for step in timed.critical_path()] == [
        ("q", "DFF", 140_000),
        ("n", "NAND2", 193_600),
        ("sum", "HALF", 302_400),
        ("y", "set-up", 362_400),
    ]
    inputs = words(design.netlist)
    assert on_lanes(plain(timed), inputs) == on_lanes(design.netlist, inputs)
    assert is_library_netlist(design)


def test_a_clock_tree_and_physical_cells_change_no_delay(read, tiny):
    tree = """wire low, late, unused; INV one(.A(clk), .Y(low)); INV two(.A(low), .Y(late));
      INV load(.A(late), .Y(unused)); TAP tap_0 (); TAP tap_1 (); DFF first(.CK(late),"""
    design = read(MAPPED.replace("DFF first(.CK(clk),", tree))
    assert Delays(tiny).timed(design).min_period == 362_400


def test_logic_beside_the_cells_is_mapped_and_the_cells_stay(read, tiny, on_lanes):
    design = read(MAPPED.replace("assign z = q", "assign z = ~(y & a)"))
    mapped, timed = Delays(tiny).mapped(design), Delays(tiny).timed(design)
    names = [each.cell.name for each in mapped.instances]
    assert (sorted(names), mapped.given) == (["DFF", "DFFR", "HALF", "NAND2", "NAND2"], 4)
    assert timed.min_period == 362_400 and not is_library_netlist(design)
    inputs = words(design.netlist)
    assert on_lanes(plain(timed), inputs) == on_lanes(design.netlist, inputs)


def test_an_adapter_around_the_instance_has_no_delay_and_no_cells(design_of, tiny, on_lanes):
    adapter = """module top(input clk, rst_n, a, output reg y, output z);
      wire result, inverse;
      INV outer(.A(a), .Y(inverse));
      core inner(clk, rst_n, inverse ^ y, result, z);
      always @(posedge clk) y <= rst_n & result;
    endmodule"""
    core = MAPPED.replace("module top", "module core").replace("z = q", "z = ~(y & q)")
    path = design_of(core + adapter, KEYS + 'instance = "inner"\n')
    design = read_design(path, complete=Delays(tiny).complete)
    timed = Delays(tiny).timed(design)
    kinds = [each.kind for each in (*timed.cells.values(), *timed.registers.values())]
    assert sorted(filter(None, kinds)) == ["DFF", "DFFR", "HALF", "HALF", "NAND2", "NAND2"]
    inputs = words(design.netlist)
    assert on_lanes(plain(timed), inputs) == on_lanes(design.netlist, inputs)


@pytest.mark.parametrize(
    "model",
    [
        "module NAND2(Y, B, A); output Y; input A, B; endmodule",
        "module NAND2(output Y, input B, A); assign Y = ~A | ~B; endmodule",
        "primitive u(o, a, b); output o; input a, b; table 1 1:0; 0 ?:1; ? 0:1; endtable "
        "endprimitive module NAND2(Y, B, A); output Y; input A, B; u(Y, A, B); endmodule",
    ],
)
def test_a_model_of_a_cell_gives_way_to_the_library_s_and_orders_its_pins(read, tiny, model):
    design = read(MAPPED.replace(".A(q), .B(a), .Y(n)", "n, a, q") + model)
    assert Delays(tiny).timed(design).min_period == 362_400


@pytest.mark.parametrize(
    ("verilog", "complaint"),
    [
        (
            MAPPED.replace("DFFR last", "LATCH last"),
            r"line \d+: the cell LATCH is a latch, and top",
        ),
        (MAPPED.replace(".RN(rst_n)", ".RN(n)"), "reset n comes from logic that may glitch"),
        (MAPPED.replace(".A(q), .B(a), .Y(n)", "n, q, a"), "connects a NAND2 by position"),
        (
            MAPPED + "module NAND2(input A, B, C, output Y); assign Y = A & B & C; endmodule",
            "top.v, line 10: the module NAND2 has the name of a library cell, but not its pins",
        ),
        (
            MAPPED + "module NAND2(input A, B, output Y); assign Y = ~(A | B); endmodule",
            "NAND2 has the name of a library cell, but not its function",
        ),
        (
            MAPPED + "module DFF(input CK, D, output Q, QN); assign Q = D, QN = ~D; endmodule",
            "DFF has the name of a library cell, but not its function",
        ),
    ],
)
def test_a_mapped_design_that_cannot_be_modelled_is_refused(read, tiny, verilog, complaint):
    with pytest.raises(InputError, match=complaint):
        Delays(tiny).timed(read(verilog))


@pytest.fixture
def inverting(tiny_file, tmp_path):
    """Its flip-flops store the inverse of D."""
    path = tmp_path / "inverting.lib"
    path.write_text(tiny_file.read_text().replace('next_state : "D"', 'next_state : "!D"'))
    return Delays.read(path).library


@pytest.fixture
def showing_the_inverse(tiny_file, tmp_path):
    """Its flip-flops have inverted outputs alone, so a preset clears what they show."""
    text = tiny_file.read_text().replace('function : "IQ"', 'function : "IQN"')
    (tmp_path / "inverse.lib").write_text(text.replace("clear :", "preset :"))
    return Delays.read(tmp_path / "inverse.lib").library


@pytest.mark.parametrize("library", ["tiny", "osu018", "inverting", "showing_the_inverse"])
def test_mapping_keeps_the_logic_and_the_instances_names(request, on_lanes, library):
    library = request.getfixturevalue(library)
    netlist = lower(Sources.of_text(BEHAVIOURAL, "top"), "clk", "rst")
    mapped = map_netlist(netlist, library.highest)
    timed = with_delays(mapped, annotate(mapped, library))
    assert on_lanes(plain(timed), words(netlist)) == on_lanes(netlist, words(netlist))
    names = [timed.name(net) for net, cell in timed.cells.items() if cell.kind]
    assert {"left", "right"} <= {name.partition(".")[0] for name in names}
    assert "an unnamed net" not in names
    read = [net for each in mapped.instances for net in each.inputs.values()]
    driven = [net for each in mapped.instances for net in each.outputs.values()]
    assert max(map(read.count, driven)) <= MOST_FANOUT


def test_mapping_merges_no_twins(tiny):
    verilog = """module top(input a, b, output y);
      wire one = a ^ b, two = a ^ b, three = b ^ a;
      assign y = one & two | two & three | three & one;
    endmodule"""
    mapped = map_netlist(lower(Sources.of_text(verilog, "top"), None), tiny.highest)
    assert [each.cell.name for each in mapped.instances].count("XOR2") == 3


def test_a_missing_kind_of_flip_flop_is_named(tiny):
    netlist = lower(Sources.of_text(BEHAVIOURAL.replace("y <= 0", "y <= 4"), "top"), "clk", "rst")
    with pytest.raises(InputError, match=r"asynchronous preset, which y\[2\] needs"):
        map_netlist(netlist, tiny.highest)


def test_the_least_period_is_within_15_percent_of_opensta_s(osu018, outside, tmp_path):
    verilog = noisygate.to_verilog(noisygate.DecoderSpec(noisygate.load_code("pg-7")))
    netlist = lower(Sources.of_text(verilog, noisygate.HardwareSpec().name), "clk", "rst")
    mapped = map_netlist(netlist, osu018.highest)
    least = with_delays(mapped, annotate(mapped, osu018)).min_period
    theirs = outside.opensta_period(mapped, "clk", outside.OSU018, tmp_path)
    assert least / TICKS == pytest.approx(theirs, rel=0.15)
