import pickle
from collections import Counter

import pytest

from noisygate import InputError
from noisygate.designs import lower as lowering
from noisygate.designs.design_file import read_design
from noisygate.designs.lower import lower
from noisygate.designs.outline import outline, suspects
from noisygate.designs.sources import Sources
from noisygate.engines.netlist.machine import Machine
from noisygate.engines.netlist.schedule import Phase, schedule


@pytest.fixture
def sources(tmp_path):
    def read(body, others=""):
        text = f"module top(input clk, rst, a, b, output y);\n{body}\nendmodule\n{others}"
        (tmp_path / "top.v").write_text(text)
        return Sources.read([tmp_path / "top.v"], "top")

    return read


@pytest.fixture
def lowered(sources):
    return lambda *texts: lower(sources(*texts), "clk", "rst")


def site_kinds(netlist):
    return Counter(c.kind for net, c in netlist.cells.items() if net not in netlist.reset_logic)


@pytest.mark.parametrize(
    ("body", "complaint"),
    [
        ("assign y = a; assign y = 1'b0;", "y is driven from two places"),
        ("reg held; always @* if (a) held = b; assign y = held;", "held is a latch"),
        ("reg q; always @(negedge clk) q <= a; assign y = q;", "q takes the falling edge of clk"),
        ("wire g = clk & a; reg q; always @(posedge g) q <= b; assign y = q;", "rising edge of g"),
        ("assign y = a & clk;", "y reads the clock as data"),
        ("wire w = a ^ y; assign y = w & b;", "is in a combinational loop"),
        (
            "reg m[0:3]; always @(posedge clk) m[{a, b}] <= a; always @(posedge b) m[{a, a}] <= 1;"
            "assign y = m[{b, a}];",
            "m is a memory that is not written on the rising edge of one clock",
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
            "typedef logic [7:0] t; t big[2**24]; always @(posedge clk) big[a] <= b;"
            "assign y = big[b];",
            "big and any other memories have 134,217,728 bits",
        ),
        (
            "reg [7:0] m[99999]; always @(posedge clk) foreach (m[i]) m[i] = a; assign y = m[b];",
            "m and any other arrays that can be no RAM have 799,992 bits",
        ),
        (
            "reg [7:0] m[99999]; always @(posedge clk) for (int i = 0; i < 99999; i++) m[i] <= a;"
            "assign y = m[b];",
            "m and any other arrays that can be no RAM",
        ),
        ("reg [2**23:0] v; assign y = v[a];", "the limit for a vector"),
        (
            "reg [4095:0] v; always @(posedge clk) v <= v * v; assign y = v[4095];",
            "more cells than",
        ),
        ("vendor_cell u(a, y);", "u is a vendor_cell, which has no logic"),
        ("assign y = a * 0.75;", r"top\.v:2: arithmetic on real numbers"),
        ("reg q; always @(posedge clk) q <= $urandom; assign y = q;", r"\$urandom is no circuit"),
        ("wand w; assign w = a, w = b, y = w;", "w is a wand net"),
        ("invert u(y, a);", "invert is a user-defined primitive"),
        ("reg q; always begin @(posedge clk); q <= a; end assign y = q;", "waits for an event"),
    ],
)
def test_what_cells_and_one_clock_cannot_model_is_refused_by_name(lowered, body, complaint):
    others = """(* blackbox *) module vendor_cell(input i, output o); endmodule
        primitive invert(output o, input i); table 0 : 1; 1 : 0; endtable endprimitive"""
    with pytest.raises(InputError, match=f"{complaint}.*--engine rtl"):
        lowered(body, others)


@pytest.mark.parametrize(
    ("body", "remark"),
    [
        (
            "reg r; always @(a) r = a & b; assign y = r;",
            "top.v:2: the sensitivity list lacks top.b",
        ),
        ("reg p, q; always @(posedge clk) p = a;\nalways @(posedge clk) q <= p;", "top.v:2: top.p"),
    ],
)
def test_what_a_simulator_runs_otherwise_is_a_suspect(sources, body, remark):
    (suspect,) = suspects(sources(body))
    assert remark in suspect


@pytest.mark.parametrize("statement", ["#25; q <= a;", "#5 q <= a;", "q = #5 a;"])
def test_a_delay_that_suspends_a_process_is_refused_for_every_engine(design_file, statement):
    body = f"always @(posedge clk) begin {statement} end"
    keys = 'clock = "clk"', 'word_in = "a"', 'word_out = "q"', "latency = 1"
    with pytest.raises(InputError, match=r"top\.v:2: this delay suspends"):
        read_design(design_file("input clk, a, output reg q", body, *keys))
    unused = f"if (0) begin {body} end always @(posedge clk) q <= #1 a; initial #1 $display(a);"
    assert (
        len(read_design(design_file("input clk, a, output reg q", unused, *keys)).netlist.registers)
        == 1
    )


def test_a_net_without_a_driver_is_unknown(lowered):
    assert list(lowered("wire loose; assign y = a & loose;").unknowns.values()) == [
        "loose has no driver"
    ]


def test_constants_are_folded_through_modules_and_tables(lowered):
    netlist = lowered(
        "reg [1:0] t[0:1]; initial begin t[0] = 1; t[1] = 3; end wire [1:0] w = t[b];"
        "gate u(a, w[0], y);",
        "module gate(input i, j, output o); assign o = (i & j) ^ (j | i); endmodule",
    )
    assert site_kinds(netlist) == {"not": 1}
    assert not netlist.registers


def test_the_reset_may_be_any_bit_of_a_port(design_file):
    body = "always @(posedge clk) if (ctl[1]) q <= 0; else if (ctl[0]) q <= a;"
    keys = 'clock = "clk"', 'reset = "ctl[1]"', 'start = "ctl[0]"', "latency = 1"
    ports = "input clk, a, input [1:0] ctl, output reg q"
    netlist = read_design(
        design_file(ports, body, 'word_in = "a"', 'word_out = "q"', *keys)
    ).netlist
    (site,) = netlist.cells.keys() - netlist.reset_logic
    assert netlist.cells[site].inputs[0] == netlist.inputs["ctl"][0]


def test_two_inverters_in_a_clock_tree_are_no_sites(lowered):
    netlist = lowered("wire n = ~clk, c = ~n; reg q; always @(posedge c) q <= a; assign y = q;")
    assert (len(netlist.cells), len(netlist.registers)) == (0, 1)


def test_an_array_keeps_its_indices_in_its_names(lowered):
    netlist = lowered(
        "reg [2:1] m[1:2]; always @(posedge clk, posedge rst) if (rst) m <= '{0, 0};"
        "else begin m[1][2] <= a; m[2][1] <= m[1][2]; end assign y = m[2][1];"
    )
    assert sorted(map(netlist.name, netlist.registers)) == ["m[1][2]", "m[2][1]"]


def test_only_what_lies_in_the_instance_can_fail(sources):
    text = sources(
        "reg p; wire w; always @(posedge clk) p <= a; unit u(clk, p & b, w); assign y = ~w;",
        "module unit(input clk, i, output reg o); always @(posedge clk) o <= o ^ i; endmodule",
    )
    netlist = lower(text, "clk", instance="u")
    sites = {*netlist.cells, *netlist.registers} - netlist.perfect
    assert sorted(map(netlist.name, sites)) == ["u.o", "u.o~1"]


def test_twins_and_double_inverters_stay_cells(lowered):
    netlist = lowered("wire p = a & b, q = a & b, r = ~p, s = ~r; assign y = s ^ q;")
    assert site_kinds(netlist) == {"and": 2, "not": 2, "xor": 1}


def test_a_reset_is_part_of_its_register(lowered):
    netlist = lowered(
        "reg p, q; always @(posedge clk) if (!rst) p <= 1; else p <= a;"
        "always @(posedge clk, negedge rst) if (!rst) q <= 0; else q <= p; assign y = q & p;"
    )
    assert site_kinds(netlist) == {"and": 1}
    assert sorted(map(netlist.name, netlist.registers)) == ["p", "q"]


def test_a_site_is_named_where_it_is_driven_and_keeps_its_other_names(lowered):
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
def test_the_verilog_is_read_as_a_simulator_reads_it(lowered, hidden):
    assert site_kinds(lowered(f"{hidden}\nassign y = `INVERT a;")) == {"not": 1}


def test_code_that_is_hidden_from_synthesis_counts(lowered):
    body = "reg r; always @* begin r = a;\n// synthesis translate_off\nr = ~a;\n"
    assert site_kinds(lowered(f"{body}// synthesis translate_on\nend assign y = r;")) == {"not": 1}


def test_plain_verilog_may_use_the_keywords_of_systemverilog(lowered):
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


def test_another_yosys_does_not_reuse_the_netlist(sources, monkeypatch):
    text = sources("assign y = ~a;")
    first = lower(text)
    lower.cache_clear()
    monkeypatch.setattr(lowering, "yosys_version", lambda: "9.99")
    assert lower(text).yosys == "9.99"
    assert lower(text).digest != first.digest
    lower.cache_clear()


def test_a_pickled_design_brings_its_netlist(design_file, monkeypatch):
    design = read_design(
        design_file("input a, output y", "not (y, a);", 'word_in = "a"', 'word_out = "y"')
    )
    sent = pickle.dumps(design)
    monkeypatch.setattr("noisygate.designs.spec.lower", None)
    assert pickle.loads(sent).netlist is pickle.loads(sent).netlist
    assert pickle.loads(sent).netlist.digest == design.netlist.digest


@pytest.mark.parametrize(
    ("declared", "given", "test"),
    [
        ("P = 0", "0", "-4'sd3 < P"),
        ("P = 0", '"12"', "P == 12"),
        ("P = 0", '"8\'hff"', "P == 255 && $bits(P) == 8"),
        ("real P = 0", "0.75", "P > 0.7 && P < 0.8"),
        ('P = "a"', '"two words"', 'P == "two words"'),
        ('P = "a"', "'\"12\"'", 'P == "12"'),
        ("int P[2] = '{0, 0}", "[3, -4]", "P[0] == 3 && P[1] == -4"),
    ],
)
def test_a_parameter_has_the_value_that_it_would_have_in_verilog(
    design_file, declared, given, test
):
    body = f"parameter {declared}; assign y = {test};"
    keys = 'word_in = "a"', 'word_out = "y"', f"parameters.P = {given}"
    assert read_design(design_file("input a, output y", body, *keys)).netlist.outputs["y"] == [1]


def test_text_for_a_parameter_that_is_a_number_is_refused(design_file):
    keys = 'word_in = "a"', 'word_out = "y"', 'parameters.P = "FAST"'
    with pytest.raises(InputError, match="P is a number"):
        read_design(design_file("input a, output y", "parameter P = 1; assign y = P;", *keys))


def test_tables_that_parameters_name_are_part_of_the_design(design_file, tmp_path):
    body = """parameter DIR = "nowhere"; rom #({DIR, "/", "a"}) p(y[0]); rom #({DIR, "/b"}) q(y[1]);
        endmodule module rom #(F = "") (output o); reg m[0:0];
        initial begin m[0] = 0; $readmemb({F, "_table"}, m); end assign o = m[0];"""
    keys = 'word_in = "a"', 'word_out = "y"', f'parameters.DIR = "{tmp_path}"'

    def design(*bits):
        for name, bit in zip("ab", bits, strict=True):
            (tmp_path / f"{name}_table").write_text(f"{bit}\n")
        return read_design(design_file("input a, output [1:0] y", body, *keys))

    before, after = design(1, 0), design(0, 1)
    assert before != after
    assert (before.netlist.outputs["y"], after.netlist.outputs["y"]) == ([1, 0], [0, 1])


def test_an_unpacked_port_has_its_lowest_index_in_the_lowest_bits(design_file):
    ports = "input signed [1:0] a[3], output y[2:1]"
    body = "wire inner = ~a[2][1]; assign y[1] = a[0][1], y[2] = inner;"
    netlist = read_design(design_file(ports, body, 'word_in = "a"', 'word_out = "y"')).netlist
    first, second = netlist.outputs["y"]
    assert first == netlist.inputs["a"][1]
    assert (netlist.name(second), netlist.cells[second].inputs) == (
        "inner",
        (netlist.inputs["a"][5],),
    )


def test_an_error_names_the_users_file(tmp_path):
    (tmp_path / "mine.v").write_text("module top(output y);\nassign y = ;\nendmodule")
    with pytest.raises(InputError, match=r"mine\.v:2"):
        lower(Sources.read([tmp_path / "mine.v"], "top"))


@pytest.mark.parametrize("value", ['a"; shell ls', "two\nlines", "$HOME", {"a": 1}])
def test_a_parameter_cannot_become_a_command(value):
    with pytest.raises(InputError, match="the parameter P cannot be"):
        Sources.read([], "top", parameters={"P": value})


@pytest.mark.parametrize(
    "body",
    [
        "assign y = {a, b} inside {[1:2]};",
        "unit u(a, b); assign y = u.w;",
        "assign y = $onehot({a, b}) && !$isunknown(a);",
        'integer file, t; initial file = $fopen("log"); always @(a) t = $time; assign y = a ^ b;',
        "reg r; int i; always @* begin r = a; i = 0; do begin r ^= b; i++; end while (i < 3); end"
        " assign y = r;",
        "reg r; always @* begin r = a; forever begin r ^= b; break; end end assign y = r;",
        """reg r; always @* begin r = 0; if (a === 1'bx) $error("x"); else r = a ^ b; end
        assign y = r;""",
        '`define STOP(c) if (c) $fatal(1, "no");\n'
        "reg r; always @* begin `STOP(0) r = a ^ b; end assign y = r;",
        "reg r; task t; begin r = b; if (!a) disable t; r = !b; end endtask"
        " always @(a, b) t; assign y = r;",
        "reg r; always @* begin r = 0; for (int i = 0; i < 2; i++) begin : turn"
        " if (!(i ? a : b)) disable turn; r = !r; end end assign y = r;",
        "reg r; always_comb unique case (1) a: r = !b; b: r = 1; default: r = 0; endcase"
        " assign y = r;",
        "reg [1:0] t; integer i; initial begin t <= 1; i = 0; while (i < 1) i++; end"
        " assign y = (a ^ b) == t;",
    ],
)
def test_other_ways_to_write_an_xor_give_one(lowered, body):
    netlist = lowered(body, "module unit(input i, j); wire w = i ^ j; endmodule")
    machine = Machine(schedule(netlist, ("a", "b"), {"look": Phase(("y",), is_rare=True)}))
    machine.pins["a"], machine.pins["b"] = 0b1100, 0b1010
    machine.run("look")
    assert machine.pins["y"][0, 0] & 0b1111 == 0b0110


def test_a_two_state_register_starts_at_0(lowered):
    netlist = lowered("bit q; always @(posedge clk) if (rst) q = 0; else q <= a; assign y = q;")
    assert [register.initial for register in netlist.registers.values()] == [False]


@pytest.mark.parametrize(
    ("body", "ports"),
    [
        ("always @(posedge clk) begin q <= m[at]; if (a) m[at] = b; end", [(1, 1)]),
        ("always @(posedge clk) begin if (a) m[at] = b; q <= m[at]; end", []),
        ("initial foreach (m[i]) m[i] = i % 3; always @* q = m[at];", [(1, 0)]),
        ("initial foreach (m[i]) m[i] = i % 3; always @* q = m[7];", []),
        ("localparam bit T[512] = '{3: 1, default: 0}; always @* q = T[at];", [(1, 0)]),
    ],
)
def test_which_arrays_stay_rams_and_tables(lowered, body, ports):
    counter = "reg m[512], q; reg [8:0] at; always @(posedge clk) at <= at + 1; assign y = q;"
    memories = lowered(counter + body).memories
    assert [(len(memory.reads), len(memory.writes)) for memory in memories] == ports


@pytest.mark.parametrize(
    "reset",
    [
        "q[1] <= 1;",
        "q[1] <= 1; else if (0) q[1] <= a;",
        "for (int i = 0; i < 2; i++) q[i] <= i; else q[0] <= a;",
        "begin : named integer i; for (i = 0; i < 2; i = i + 1) if (i) q[i] <= 1; end",
        "begin foreach (q[i]) if (!i) q[i] <= 0; else begin q[i] <= 1; end end else q[0] <= a;",
    ],
)
def test_a_register_that_only_its_reset_assigns_takes_that_value(lowered, reset):
    netlist = lowered(
        f"reg [1:0] q; always @(posedge clk, posedge rst) if (rst) {reset} assign y = q[1];"
    )
    (register,) = netlist.registers.values()
    assert netlist.cells[register.data].inputs[:2] == (netlist.inputs["rst"][0], 1)


def test_the_loops_of_two_resets_may_share_a_counter(lowered):
    block = """always @(posedge clk, posedge rst)
        if (rst) for (i = 0; i < 2; i = i + 1) {0}[i] <= 0; else {0} <= {0} + a;"""
    blocks = block.format("p") + block.format("q")
    assert len(lowered(f"integer i; reg [1:0] p, q; {blocks} assign y = p == q;").registers) == 4


@pytest.mark.parametrize(
    ("body", "is_safe"),
    [
        ("if (rst) q = 0; else q <= q + a;", True),
        ("begin q[0] = 0; q[1] = 0; if (a) q <= 3; end", True),
        ("if (rst) for (int i = 0; i < 2; i++) q[i] = 0; else q <= q + a;", True),
        ("begin if (b) q = 0; q <= q + a; end", False),
        ("begin q <= a; if (b) q = 2; end", False),
        ("if (b) for (int i = 0; i < 2; i++) q = q + 1; else q <= a;", False),
    ],
)
def test_both_kinds_of_assignment_to_a_variable_are_read_only_if_they_cannot_meet(
    lowered, body, is_safe
):
    text = f"reg [1:0] q; always @(posedge clk) {body} assign y = ^q;"
    if is_safe:
        assert len(lowered(text).registers) == 2
    else:
        with pytest.raises(InputError, match=r"top\.v:2:.*blocking.*--engine rtl"):
            lowered(text)


@pytest.mark.parametrize(
    "logic",
    [
        "for (genvar i = 1; i < 3000; i++) assign w[i] = w[i - 1] + ~w[i - 1];",
        "always_comb for (int i = 1; i < 3000; i++) w[i] = w[i - 1] - w[0];",
        "int i; always @(posedge clk) if (a) for (i = 1; i < 3000; i = i + 1) v = v + w[i];",
    ],
)
def test_too_many_cells_are_refused_from_the_text_alone(lowered, monkeypatch, logic):
    monkeypatch.delattr("noisygate.eda.yosys.run")
    with pytest.raises(InputError, match="more cells than the limit"):
        lowered(f"logic [511:0] v, w[3000]; assign w[0] = b, y = ^(v & w[2999]); {logic}")


def test_arithmetic_on_constants_and_arms_not_taken_count_for_no_cells(tmp_path):
    (tmp_path / "top.sv").write_text(
        """module top(input [63:0] a, output logic [63:0] y);
          always_comb for (int i = 0; i < 1000; i++) for (int j = 0; j < 1000; j++) begin
            y[(i * j + i) % 64] = a[(i + j) % 64];
            if (i == j) y = y + a;
          end
        endmodule"""
    )
    assert not outline(Sources.read([tmp_path / "top.sv"], "top")).obstacles
