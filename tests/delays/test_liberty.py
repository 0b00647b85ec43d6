import random

import pytest

import noisygate
from noisygate.delays.instantiated import read_instances, with_cell_models
from noisygate.delays.liberty import LookupTable, parse_library
from noisygate.delays.liberty_syntax import parse_function
from noisygate.delays.mapped import with_library_delays
from noisygate.delays.mapping import MOST_FANOUT, map_netlist
from noisygate.delays.unroll import NeededTimes, Unrolled
from noisygate.designs.lower import lower
from noisygate.designs.sources import Sources
from noisygate.errors import InputError

MAPPED = """
module top(input clk, rst_n, a, output y, z);
  wire q, qn, n, carry, sum;
  DFF first(.CK(clk), .D(a), .Q(q), .QN(qn));  // NAND2 u(
  NAND2 \\gate[0] (.A(q), .B(a), .Y(n));
  HALF add(.A(n), .B(qn), .S(sum), .C(carry));
  DFFR last(.CK(clk), .RN(rst_n), .D(sum), .Q(y));
  assign z = q;
endmodule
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


def plain(timed):
    return Unrolled(NeededTimes(timed, timed.min_period)).netlist()


def words(netlist):
    rng = random.Random(0)
    ports = [port for port, nets in netlist.inputs.items() for _ in nets]
    rates = [{"rst": 0.1, "rst_n": 0.9}.get(port, 0.5) for port in ports]
    return [sum((rng.random() < p) << bit for bit, p in enumerate(rates)) for _ in range(200)]


def test_a_table_is_linear_between_and_beyond_its_entries():
    table = LookupTable(((1, (0, 10, 20)), (0, (0, 1))), (0, 1, 10, 11, 40, 41))
    assert [table.at(*place) for place in ((0.5, 5), (0, 15), (2, 30), (0, -10))] == [
        5.5,
        25,
        72,
        -10,
    ]


def test_inversion_binds_first_and_then_xor_and_or():
    assert parse_function("a + b' c ^ !d | 1", "") == (
        "or",
        ("or", "a", ("and", ("not", "b"), ("xor", "c", ("not", "d")))),
        True,
    )


def test_delays_follow_the_tables_at_the_real_load_and_slew(tiny, on_lanes):
    sources = with_cell_models(Sources.of_text(MAPPED, "top"), tiny)
    timed = with_library_delays(read_instances(sources, tiny), tiny)
    # first: QN drives 4 fF, 120 + 20. Q drives 2 fF and rises in 30 ps, falls in 15.
    # n rises into 4 fF after q falls: 30 + 20 + 15% of 24 = 53.6. It then takes 40 ps.
    # sum rises into 2 fF: 90 + 10 + 40% of 22 = 108.8. The set-up time is 60.
    assert [tuple(step) for step in timed.critical_path()] == [
        ("q", "DFF", 140),
        ("n", "NAND2", 190),
        ("sum", "HALF", 300),
        ("y", "set-up", 360),
    ]
    netlist = lower(sources, "clk", "rst_n")
    assert on_lanes(plain(timed), words(netlist)) == on_lanes(netlist, words(netlist))


def test_the_library_s_models_replace_a_vendor_s(tiny):
    vendor = "primitive u(o, i); table 0:1; endtable endprimitive module HALF(A); endmodule"
    sources = with_cell_models(Sources.of_text(MAPPED + vendor, "top"), tiny)
    assert len(read_instances(sources, tiny).instances) == 4


@pytest.mark.parametrize(
    ("edit", "complaint"),
    [
        (("DFFR last", "LATCH last"), r"tiny.lib, line \d+: the cell LATCH is a latch, and top"),
        ((".RN(rst_n)", ".RN(n)"), "reset n comes from logic that may glitch"),
    ],
)
def test_a_mapped_design_that_cannot_be_modelled_is_refused(tiny, edit, complaint):
    with pytest.raises(InputError, match=complaint):
        read_instances(with_cell_models(Sources.of_text(MAPPED.replace(*edit), "top"), tiny), tiny)


@pytest.mark.parametrize("library", ["tiny", "osu018"])
def test_mapping_keeps_the_logic_and_the_instances_names(request, on_lanes, library):
    library = request.getfixturevalue(library)
    netlist = lower(Sources.of_text(BEHAVIOURAL, "top"), "clk", "rst")
    mapped = map_netlist(netlist, library)
    timed = with_library_delays(mapped, library)
    assert on_lanes(plain(timed), words(netlist)) == on_lanes(netlist, words(netlist))
    names = [timed.name(net) for net, cell in timed.cells.items() if cell.kind]
    assert {"left", "right"} <= {name.partition(".")[0] for name in names}
    assert "an unnamed net" not in names
    read = [net for each in mapped.instances for net in each.inputs.values()]
    driven = [net for each in mapped.instances for net in each.outputs.values()]
    assert max(map(read.count, driven)) <= MOST_FANOUT


def test_a_missing_kind_of_flip_flop_is_named(tiny):
    netlist = lower(Sources.of_text(BEHAVIOURAL.replace("y <= 0", "y <= 4"), "top"), "clk", "rst")
    with pytest.raises(InputError, match=r"asynchronous preset, which y\[2\] needs"):
        map_netlist(netlist, tiny)


def test_the_least_period_is_within_15_percent_of_opensta_s(osu018, outside, tmp_path):
    verilog = noisygate.to_verilog(noisygate.DecoderSpec(noisygate.load_code("pg-7")))
    netlist = lower(Sources.of_text(verilog, noisygate.HardwareSpec().name), "clk", "rst")
    mapped = map_netlist(netlist, osu018)
    least = with_library_delays(mapped, osu018).min_period
    theirs = outside.opensta_period(mapped, "clk", outside.OSU018, tmp_path)
    assert least / 1000 == pytest.approx(theirs, rel=0.15)
    # The netlist that OpenSTA was given is taken as it stands.
    sources = with_cell_models(Sources.read([tmp_path / "mapped.v"], mapped.top), osu018)
    assert with_library_delays(read_instances(sources, osu018), osu018).min_period == least


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace(";\n", "\n").encode(),
        lambda text: text.replace('", "', '", \\ \n "').replace("}\n", "}; // end\n").encode(),
        lambda text: (
            text.replace("(INV)", '( "INV" ) /* µ */').replace(" : ", ":").encode("cp1252")
        ),
    ],
)
def test_a_library_reads_the_same_however_it_was_saved(tiny, tiny_file, save):
    cells = parse_library(save(tiny_file.read_text()), "tiny.lib").cells
    assert list(cells) == list(tiny.cells)
    assert all(vars(cells[name]) == vars(tiny.cells[name]) for name in list(cells)[:-1])


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("area : 1;", "area = 1;", "line 17: 'area = 1;' is not Liberty"),
        ("  }\n}\n", "", "the file ends inside a group"),
        ("table_lookup", "generic_cmos", "line 3: the delay model generic_cmos"),
        ('"1ps"', '"1 fortnight"', "line 4: time_unit"),
        ('"20, 40"', '"20, 4O"', "line 23: '4O' in values is not a number"),
        ('"20, 40"', '"20"', "line 23: cell_rise has 3 values, and its indices call for 4"),
        ('"0, 100"', '"100, 0"', "line 10: index_2 must list rising numbers"),
        ("cell_rise (delay)", "cell_rise (other)", "line 23: there is no lu_table_template other"),
        ('"A\'"', '"A +"', "line 20: 'A \\+' is not a Boolean function"),
        ("capacitance : 2", "capacitance : -2", "line 18: capacitance is '-2'"),
        ("cell (XOR2)", "cell (INV)", "a second cell INV"),
        ("library (tiny)", "book (tiny)", "no library groups"),
    ],
)
def test_a_malformed_library_is_refused_with_its_line(tiny_file, old, new, complaint):
    with pytest.raises(InputError, match=complaint):
        parse_library(tiny_file.read_text().replace(old, new, 1).encode(), "tiny.lib")
