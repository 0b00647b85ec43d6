import dataclasses
from collections import Counter

import pytest

from noisygate import InputError, InputWarning
from noisygate.designs import elaborate
from noisygate.designs.lower import lower
from noisygate.designs.sources import Sources
from noisygate.eda import tools


def lowered(body, others=""):
    text = f"module top(input clk, rst, a, b, output y);\n{body}\nendmodule\n{others}"
    return lower(Sources.of_text(text, "top"), "clk", "rst")


def site_kinds(netlist):
    return Counter(c.kind for net, c in netlist.cells.items() if net not in netlist.reset_logic)


@pytest.mark.parametrize(
    ("body", "complaint"),
    [
        ("wire loose; assign y = a & loose;", "loose has no driver"),
        ("wire sum = a ^ b; assign y = smu;", "smu has no driver"),
        ("assign y = a; assign y = 1'b0;", "drives y from two places"),
        ("reg held; always @* if (a) held = b; assign y = held;", "held is a latch"),
        ("reg q; always @(negedge clk) q <= a; assign y = q;", "q takes the falling edge of clk"),
        ("wire g = clk & a; reg q; always @(posedge g) q <= b; assign y = q;", "rising edge of g"),
        ("assign y = a & clk;", "y reads the clock as data"),
        ("wire w = a ^ y; assign y = w & b;", "is in a combinational loop"),
        (
            "reg m[0:3]; always @(posedge clk) m[{a, b}] <= a; always @(posedge b) m[{a, a}] <= 1;"
            "assign y = m[{b, a}];",
            "m is a memory that is not written on one clock edge",
        ),
        (
            "reg q; always @(posedge clk, posedge a) if (a) q <= b; else q <= ~q; assign y = q;",
            "q has an asynchronous load",
        ),
        (
            "wire c = a & b; reg q; always @(posedge clk, posedge c) if (c) q <= 0; else q <= ~q;"
            "assign y = q;",
            "reset of q comes from logic that may glitch",
        ),
        (
            "reg [7:0] big[0:99999]; always @(posedge clk) big[a] <= b; assign y = big[b];",
            "big and any other memories have 800,000 bits",
        ),
        ("vendor_cell u(a, y);", "u is a vendor_cell, which has no logic"),
    ],
)
def test_what_cells_and_one_clock_cannot_model_is_refused_by_name(body, complaint):
    with pytest.raises(InputError, match=f"{complaint}.*--engine rtl"):
        lowered(body, "(* blackbox *) module vendor_cell(input i, output o); endmodule")


@pytest.mark.parametrize(
    ("body", "remark"),
    [
        ("reg r; always @(a) r = a & b; assign y = r;", ":2: the sensitivity list is taken as"),
        ("// = #5\nassign #12 y = a;", ":3: the delay is left out"),
    ],
)
def test_timing_that_only_a_simulator_keeps_is_told(body, remark):
    with pytest.warns(InputWarning, match=remark):
        lowered(body)


def test_twins_and_double_inverters_stay_cells():
    netlist = lowered("wire p = a & b, q = a & b, r = ~p, s = ~r; assign y = s ^ q;")
    assert site_kinds(netlist) == {"and": 2, "not": 2, "xor": 1}


def test_a_reset_is_part_of_its_register():
    netlist = lowered(
        "reg p, q; always @(posedge clk) if (!rst) p <= 1; else p <= a;"
        "always @(posedge clk, negedge rst) if (!rst) q <= 0; else q <= p; assign y = q & p;"
    )
    assert site_kinds(netlist) == {"and": 1}
    assert sorted(map(netlist.name, netlist.registers)) == ["p", "q"]


def test_a_site_is_named_where_it_is_driven_and_keeps_its_other_names():
    netlist = lowered(
        "wire [1:0] w; unit u(clk, a, b, w); assign y = w[0] | w[1];",
        "module unit(input clk, a, b, output [1:0] o); reg [5:4] state; wire t = a ^ b ^ state[4];"
        "always @(posedge clk) state <= {t, a}; assign o = state; endmodule",
    )
    assert sorted(map(netlist.name, netlist.cells)) == ["u.t", "u.t~1", "y"]
    assert ("u.state[5]", "u.o[1]", "w[1]") in [netlist.names[net] for net in netlist.registers]


@pytest.mark.parametrize(
    "hidden",
    [
        "`ifdef SYNTHESIS\n`define INVERT\n`else\n`define INVERT ~\n`endif",
        "`ifdef YOSYS\n`define INVERT\n`else\n`define INVERT ~\n`endif",
    ],
)
def test_the_verilog_is_read_as_a_simulator_reads_it(hidden):
    assert site_kinds(lowered(f"{hidden}\nassign y = `INVERT a;")) == {"not": 1}


def test_code_that_is_hidden_from_synthesis_counts():
    body = "reg r; always @* begin r = a;\n// synthesis translate_off\nr = ~a;\n"
    assert site_kinds(lowered(f"{body}// synthesis translate_on\nend assign y = r;")) == {"not": 1}


def test_plain_verilog_may_use_the_keywords_of_systemverilog():
    assert site_kinds(lowered("wire bit = ~a; assign y = bit;")) == {"not": 1}


def test_parameters_defines_includes_and_tables_reach_the_netlist_and_its_cache(tmp_path):
    (tmp_path / "my headers").mkdir()
    header, table, top, unit = (
        tmp_path / name for name in ("my headers/w.vh", "rom.hex", "top.v", "unit.v")
    )
    top.write_text(
        '`include "w.vh"\nmodule top #(parameter N = 1) (output [`W+N+`MORE-1:0] y);'
        "unit u(y[0]); assign y[`W+N+`MORE-1:1] = 0; endmodule"
    )
    unit.write_text(
        'module unit(output o); reg m[0:1]; initial $readmemh("rom.hex", m); assign o = m[1];'
        "endmodule"
    )

    def output(width, bit):
        header.write_text(f"`define W {width}\n")
        table.write_text(f"0\n{bit}\n")
        sources = Sources.read(
            [top, unit], "top", include=[header.parent], parameters={"N": -1}, defines={"MORE": 2}
        )
        return lower(sources, None).outputs["y"]

    assert [output(1, 1), output(2, 1), output(2, 0)] == [[1, 0], [1, 0, 0], [0, 0, 0]]


def test_another_yosys_does_not_reuse_the_netlist(monkeypatch):
    sources = Sources.of_text("module top(output y); assign y = 0; endmodule", "top")
    elaborate.yosys_module(sources, "")
    keys, tool = [], tools.require("yosys")
    entry = elaborate.cache.entry
    monkeypatch.setattr(
        elaborate.cache, "entry", lambda *given: keys.append(given[1]) or entry(*given)
    )
    for version in (tool.version, "9.99"):
        other = dataclasses.replace(tool, version=version)
        monkeypatch.setattr(tools, "require", lambda name, other=other: other)
        elaborate.yosys_module(sources, "")
    assert keys[0] != keys[1]


def test_an_error_names_the_users_file(tmp_path):
    (tmp_path / "mine.v").write_text("module top(output y);\nassign y = ;\nendmodule")
    with pytest.raises(InputError, match=r"mine\.v:2"):
        lower(Sources.read([tmp_path / "mine.v"], "top"))


@pytest.mark.parametrize("value", ['a"; shell ls', "two\nlines", 1.5, [1]])
def test_a_parameter_cannot_become_a_command(value):
    with pytest.raises(InputError, match="the parameter P cannot be"):
        Sources.read([], "top", parameters={"P": value})
