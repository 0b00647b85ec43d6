"""Random small designs, on the netlist engine and on Icarus.

For a longer run, set RANDOM_DESIGNS to their number. Design i depends on i alone.
"""

import os
import random
import subprocess

import numpy as np
import pytest

from noisygate.designs.lower import lower
from noisygate.designs.sources import Sources
from noisygate.eda import tools
from noisygate.engines.lanes.sheet import ALL, broadcast, lane_bits
from noisygate.engines.netlist.machine import Machine
from noisygate.engines.netlist.schedule import CLOCKED, Phase, schedule

DESIGNS = int(os.environ.get("RANDOM_DESIGNS", 40))
# Designs share a run of the tools, which take longer to start than to work.
TOGETHER = 20
INPUT_BITS, OUTPUT_BITS, CLOCKS = 32, 128, 60
BINARY = "+ - + - * & | ^ ~^ << >> <<< >>> < <= > >= == != === !== && ||".split()  # noqa: SIM905
UNARY = "- ~ ! & | ^ ~& ~| ~^ +".split()  # noqa: SIM905


class Writer:
    """Writes one module. An x can arise only where it goes straight to an output, since a
    simulator's `if` would turn it into a value that no circuit need give.
    """

    def __init__(self, seed):
        self.rng = random.Random(seed)
        self.lines, self.outputs = [], []
        # The left and right index of each vector that may be read.
        self.vectors = {}
        self.constants = ["P", "Q"]
        for _ in range(4):
            name = self.declare("wire")
            self.lines.append(f"assign {name} = in >> {self.rng.randrange(24)};")
            self.vectors |= self.new
        parts = [self.wire, self.chain, self.choice, self.search]
        parts += [self.register, self.array, self.function]
        for _ in range(5):
            self.rng.choice(parts)()

    def text(self, name):
        outputs = "".join(
            f"assign out[{16 * place} +: 16] = {value};\n"
            for place, value in enumerate([*self.outputs[::-1], *["0"] * 8][:8])
        )
        return (
            f"module {name} #(parameter P = 1, parameter [4:0] Q = 2)"
            f"(input clk, rst, input [{INPUT_BITS - 1}:0] in, output [{OUTPUT_BITS - 1}:0] out);\n"
            + "\n".join([*self.lines, outputs, "endmodule\n"])
        )

    def either(self, *choices):
        return self.rng.choice(choices)

    def declare(self, kind, rest=""):
        name, width = f"v{len(self.lines)}", self.either(1, 2, 3, 4, 5, 7, 8, 11)
        low = self.either(0, 0, 0, 1, 3, -2)
        ends = self.either(*[(low + width - 1, low)] * 3, (low, low + width - 1))
        sign = self.either("", "signed")
        self.lines.append(f"{kind} {sign} [{ends[0]}:{ends[1]}] {name}{rest};")
        self.new = {name: ends}
        return name

    def keep(self, new):
        self.vectors |= new
        self.outputs += new

    def constant(self):
        width = self.rng.randint(1, 9)
        sized = f"{width}'{self.either('', 's')}d{self.rng.randrange(2**width)}"
        return self.either(
            sized, sized, f"32'sd{self.rng.randrange(9)}", self.either(*self.constants)
        )

    def vector(self):
        return self.either(*self.vectors)

    def leaf(self):
        name = self.vector()
        left, right = self.vectors[name]
        ends = sorted(self.rng.randint(*sorted((left, right))) for _ in range(2))
        ends.sort(reverse=left > right)
        select = self.either(f"{name}[{ends[0]}]", f"{name}[{ends[0]}:{ends[1]}]")
        return self.either(name, name, name, select, self.constant())

    def expression(self, depth=2):
        if depth == 0:
            return self.leaf()
        a, b, c = (self.expression(self.rng.randrange(depth)) for _ in range(3))
        divisor = self.vector()
        return self.either(
            *[f"({a} {self.either(*BINARY)} {b})"] * 7,
            f"({self.either(*UNARY)}{a})",
            f"({a} ? {b} : {c})",
            f"${self.either('signed', 'unsigned')}({a})",
            f"{{{self.vector()}, {{2{{{self.vector()}}}}}}}",
            f"({divisor} == 0 ? {a} : {a} {self.either('/', '%')} {divisor})",
            self.either(
                f"({a} {self.either('/', '%')} 4'sd{self.either(2, 3, 4, 7, 12)})", f"({a} ** 2'd2)"
            ),
        )

    def index(self):
        """Often out of range."""
        return self.either(self.vector(), self.vector(), f"$signed({self.vector()}) - 2")

    def moving_select(self, name):
        part = f" {self.either('+', '-')}: {self.rng.randint(1, 3)}"
        return f"{name}[{self.index()}{self.either('', part)}]"

    def statement(self, target, assign, depth=2):
        kind = self.rng.randrange(5) if depth else 0
        if kind == 0:
            return f"{target()} {assign} {self.expression()};"
        a, b, c = (self.statement(target, assign, depth - 1) for _ in range(3))
        if kind == 1:
            return f"begin if ({self.expression(1)}) {a} {self.either('', f'else {b}')} end"
        if kind == 2:
            return f"begin {a} {b} end"
        default = self.either("", f"default: {c}")
        if kind == 3:
            items = f"{self.constant()}, {self.leaf()}: {a} {self.constant()}: {b}"
            return f"case ({self.expression(1)}) {items} {default} endcase"
        patterns = ["3'b" + "".join(self.rng.choices("01?", k=3)) for _ in range(2)]
        promise = self.either("", "unique", "priority", "(* parallel_case, full_case *)")
        items = f"{patterns[0]}: {a} {patterns[1]}: {b}"
        return f"{promise} casez (in[{self.rng.randrange(29)} +: 3]) {items} {default} endcase"

    def target_in(self, name):
        return lambda: self.either(name, name, self.moving_select(name))

    def wire(self):
        self.lines.append(f"assign {self.declare('wire')} = {self.expression(3)};")
        self.keep(self.new)
        self.outputs.append(self.moving_select(self.vector()))

    def chain(self):
        """A vector that feeds its own higher bits."""
        name, feed = f"c{len(self.lines)}", f"{self.vector()} {self.either('&', '|', '^', '~^')}"
        self.lines.append(f"wire [6:0] {name}; assign {name}[0] = {self.expression(1)};")
        self.lines.append(f"assign {name}[6:1] = {feed} {name}[5:0];")
        self.keep({name: (6, 0)})
        self.outputs.append(f"{self.either(self.vector(), '2', '-1')} ** {self.vector()}")

    def choice(self):
        name = self.declare("reg")
        body = f"{name} = in ^ {self.leaf()}; {self.statement(self.target_in(name), '=')}"
        self.lines.append(f"always @* begin {body} end")
        self.keep(self.new)

    def search(self):
        name, vector = self.declare("reg"), self.vector()
        low, high = sorted(self.vectors[vector])
        found = f"if ({vector}[i]) begin {name} = i + {self.leaf()}; disable find_{name}; end"
        self.lines.append(
            f"always @* begin : find_{name} integer i; {name} = in;"
            f"for (i = {low}; i <= {high}; i = i + 1) {found} repeat (2) {name} = {name} + 1; end"
        )
        self.keep(self.new)

    def register(self):
        name = self.declare("reg", f" = {self.constant()}")
        self.keep(self.new)
        body, reset = self.statement(self.target_in(name), "<="), f"{name} <= {self.constant()};"
        self.lines.append(
            self.either(
                f"always @(posedge clk) {body}",
                f"always @(posedge clk) if (rst) {reset} else {body}",
                f"always @(posedge clk or posedge rst) if (rst) {reset} else {body}",
                f"always @(posedge clk or posedge rst) begin {body} if (rst) {reset} end",
            )
        )

    def array(self):
        low, words = self.either(0, 0, 1, 5, -3), self.either(3, 4, 6, 64, 100)
        ends = self.either((low, low + words - 1), (low + words - 1, low))
        name = self.declare("reg", f" [{ends[0]}:{ends[1]}]")
        fill = f"for (integer i = {low}; i < {low + words}; i = i + 1) {name}[i] = i * 5 + P;"
        self.lines.append(f"initial {fill}")

        def element():
            # Icarus wraps a narrow index into an array that does not start at 0.
            return f"{name}[{f'$signed({self.vector()}) - 2' if low else self.index()}]"

        write = self.statement(element, "<=", depth=1)
        if self.rng.random() < 0.8:
            self.lines.append(f"always @(posedge clk) {write}")
        self.outputs.append(element())
        address = f"$signed({{1'b0, {self.vector()}}}) % {words} + {low}"
        self.lines.append(f"assign {self.declare('wire')} = {name}[{address}];")
        self.keep(self.new)

    def function(self):
        name, outer = f"f{len(self.lines)}", self.vectors
        self.vectors = {"x": (5, 0), "y": (3, 0)}
        self.lines.append(
            f"function {self.either('', 'signed')} [6:0] {name}"
            "(input signed [5:0] x, input [3:0] y);"
            f"if ({self.expression(1)}) return {self.expression()}; {name} = {self.expression()};"
            "endfunction"
        )
        self.vectors = outer
        call = f"{name}({self.expression(1)}, {self.expression(1)})"
        self.lines.append(f"assign {self.declare('wire')} = {call} + {self.leaf()};")
        self.keep(self.new)


def top_module(seeds):
    instances = "".join(
        f"d{seed} #({seed % 7 - 3}, {seed % 40}) u{seed}"
        f"(clk, rst, in, out[{place * OUTPUT_BITS} +: {OUTPUT_BITS}]);\n"
        for place, seed in enumerate(seeds)
    )
    ports = f"input [{INPUT_BITS - 1}:0] in, output [{len(seeds) * OUTPUT_BITS - 1}:0] out"
    return f"module top(input clk, rst, {ports});\n{instances}endmodule\n"


def on_icarus(folder, stimulus, width):
    """The output before each edge, as text from the least significant bit."""
    steps = "".join(
        f'rst = {rst}; in = {word}; #1 $display("out %b", out); clk = 1; #1 clk = 0; #1\n'
        for rst, word in stimulus
    )
    (folder / "bench.v").write_text(
        f"module bench; reg clk = 0, rst = 0; reg [{INPUT_BITS - 1}:0] in;"
        f"wire [{width - 1}:0] out;"
        f"top t(clk, rst, in, out); initial begin #1 {steps} $finish; end endmodule"
    )
    compiler = tools.require("iverilog").path
    for command in (
        [compiler, "-g2012", "top.sv", "bench.v"],
        [compiler.with_name("vvp"), "a.out"],
    ):
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stderr[-2000:]
    return [line[4:][::-1] for line in done.stdout.splitlines() if line.startswith("out ")]


def on_netlist(folder, stimulus):
    netlist = lower(Sources.read([folder / "top.sv"], "top"), "clk", "rst")
    phase = Phase(("out",), clocks=True, is_rare=True)
    machine = Machine(schedule(netlist, ("rst", "in"), {"clock": phase}))
    machine.pins[CLOCKED] = ALL
    for rst, word in stimulus:
        machine.pins["rst"] = ALL if rst else 0
        machine.pins["in"] = broadcast(word >> np.arange(INPUT_BITS) & 1 == 1)
        machine.run("clock")
        yield "".join("01"[int(bit)] for bit in lane_bits(machine.pins["out"], 0))


@pytest.mark.parametrize("first", range(0, DESIGNS, TOGETHER))
def test_the_netlist_gives_every_bit_that_a_simulator_knows(tmp_path, first):
    seeds, rng = range(first, first + TOGETHER), random.Random(first)
    modules = [Writer(seed).text(f"d{seed}") for seed in seeds]
    (tmp_path / "top.sv").write_text("".join([*modules, top_module(seeds)]))
    stimulus = [(int(rng.random() < 0.1), rng.getrandbits(INPUT_BITS)) for _ in range(CLOCKS)]
    simulated = on_icarus(tmp_path, stimulus, TOGETHER * OUTPUT_BITS)
    assert "".join(simulated).count("x") < 0.2 * CLOCKS * TOGETHER * OUTPUT_BITS
    for clock, (theirs, ours) in enumerate(
        zip(simulated, on_netlist(tmp_path, stimulus), strict=True)
    ):
        for bit, (their, our) in enumerate(zip(theirs, ours, strict=True)):
            design, place = divmod(bit, OUTPUT_BITS)
            assert their in ("x", our), f"clock {clock}, out[{place}] of\n{modules[design]}"
