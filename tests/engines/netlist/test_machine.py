import numpy as np
import pytest

from noisygate.designs.lower import lower
from noisygate.designs.memories import as_registers
from noisygate.designs.netlist import HIGH, LOW, Cell, Netlist, Register
from noisygate.designs.sources import Sources
from noisygate.designs.unknowns import unknown, with_unknowns
from noisygate.engines.lanes.sheet import ALL, LANES, pack, unpack
from noisygate.engines.lanes.vector import Routine
from noisygate.engines.netlist import fusion
from noisygate.engines.netlist.machine import Machine, run_plan
from noisygate.engines.netlist.schedule import CLOCKED, STATE, Phase, schedule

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
CLOCK = {"clock": Phase(("y",), clocks=True)}
TRUTH = {
    "not": lambda a: ~a,
    "and": lambda a, b: a & b,
    "or": lambda a, b: a | b,
    "xor": lambda a, b: a ^ b,
    "xnor": lambda a, b: a == b,
    "mux": np.where,
}


def test_any_verilog_runs_and_a_lane_without_a_clock_stands_still():
    netlist = lower(Sources.of_text(ACCUMULATOR, "top"))
    machine = Machine(schedule(netlist, ("rst", "go", "x"), CLOCK))
    pins, rng = machine.pins, np.random.default_rng(0)
    pins["rst"] = pins[CLOCKED] = ALL
    machine.run("clock")
    pins["rst"] = 0
    a, b, c = (np.full(LANES, value) for value in (1, 2, 5))
    for _ in range(20):
        x, (go, clk) = rng.integers(16, size=LANES), rng.random((2, LANES)) < 0.7
        pins["x"] = pack(x >> np.arange(4)[:, None] & 1 == 1)
        pins["go"], pins[CLOCKED] = pack(go), pack(clk)
        machine.run("clock")
        assert ((1 << np.arange(8)) @ unpack(pins["y"]) == np.where(x & 1, 255 - c, c ^ b)).all()
        c = np.where(go & clk, (3 * c + x - a) % 256, c)
        a, b = np.where(clk, b, a), np.where(clk, a, b)


@pytest.mark.parametrize("least_saving", [1, 4])
def test_folding_and_fusing_a_random_netlist_changes_no_output(monkeypatch, least_saving):
    monkeypatch.setattr(fusion, "_LEAST_SAVING", least_saving)
    monkeypatch.setattr(fusion, "_MOST_SHAPES", 40)
    rng = np.random.default_rng(1)
    inputs, state, nets = range(2, 22), range(22, 122), range(122, 6000)
    cells = {}
    for net in nets:
        kind = rng.choice([*TRUTH, "xor", "xor"])
        # Mostly near nets, which makes trees, twins and XORs that cancel.
        pins = [
            net - 1 - rng.integers(6) if rng.random() < 0.6 else rng.integers(122) for _ in "abc"
        ]
        cells[net] = Cell(kind, tuple(map(int, pins[: {"not": 1, "mux": 3}.get(kind, 2)])))
    registers = {q: Register(int(rng.choice(nets if q % 3 else state)), q % 2 == 0) for q in state}
    netlist = Netlist("top", {"x": inputs}, {"y": nets[::9]}, cells, registers)
    plan = schedule(netlist, ("x",), CLOCK)
    operands = {operand for shape in plan.plans["clock"].shapes for operand in shape[1:]}
    assert operands > {(), fusion.COMMON}, "nothing was fused, or no row was common"

    machine, value = Machine(plan), np.zeros((nets.stop, LANES), bool)
    value[[LOW, HIGH, *state]] = np.array([False, True, *(q % 2 == 0 for q in state)])[:, None]
    machine.pins[CLOCKED] = ALL
    for _ in range(4):
        value[inputs] = rng.random((len(inputs), LANES)) < 0.5
        machine.pins["x"] = pack(value[inputs])
        machine.run("clock")
        for net, (kind, pins) in cells.items():
            value[net] = TRUTH[kind](*value[list(pins)])
        assert (unpack(machine.pins["y"]) == value[nets[::9]]).all()
        value[state] = value[[register.data for register in registers.values()]]


MEMORIES = """
module top(input clk, input [6:0] a, b, input [1:0] bytes, input [39:0] x, output [119:0] y);
  reg [39:0] ram [3:100], rom [0:119], held;
  integer i;
  initial for (i = 0; i < 120; i = i + 1) begin
    rom[i] = i * 40'h123456789 + 5;
    if (i % 2 && i >= 3 && i <= 100) ram[i] = i;
  end
  always @(posedge clk) begin
    if (bytes[0]) ram[a][7:0] <= x[7:0];
    if (bytes[1]) ram[a][39:8] <= x[39:8];
    if (x[0]) ram[b] <= ~held;
    held <= ram[a];
  end
  assign y = {rom[ram[b][6:0]], ram[b], held};
endmodule
"""


def rows_of(numbers, width):
    return pack(numbers >> np.arange(width)[:, None] & 1 == 1)


def compiled(pins, plan):
    routine = Routine(2)
    run_plan(routine, routine.arguments[0], plan.plans["clock"])
    program = routine.finish()
    return lambda: program.call(pins.address, program.table.ctypes.data)


@pytest.mark.parametrize("form", ["interpreted", "compiled", "registers"])
def test_a_memory_serves_each_lane_at_its_own_address(form):
    netlist = lower(Sources.of_text(MEMORIES, "top"))
    assert [(memory.name, len(memory.nets)) for memory in netlist.memories] == [
        ("ram", 98 * 40),
        ("rom", 0),
    ]
    site = netlist.memories[0].nets[40 * 4 + 33]
    if form == "registers":
        netlist = as_registers(netlist)
    assert netlist.name(site) == "ram[7][33]"
    plan = schedule(netlist, ("a", "b", "bytes", "x"), CLOCK)
    assert bool(plan.plans["clock"].steps) == (form != "registers")
    machine = Machine(plan)
    clock = compiled(machine.pins, plan) if form == "compiled" else lambda: machine.run("clock")
    pins, rng, lanes = machine.pins, np.random.default_rng(0), np.arange(LANES)
    index = np.arange(128)
    exists = (index >= 3) & (index <= 100)
    rom = (index * 0x123456789 + 5) % 2**40 * (index < 120)
    ram, held = np.tile(index * (index % 2) * exists, (LANES, 1)), np.zeros(LANES, int)
    pins[STATE][netlist.state_index(site)] ^= ALL
    ram[:, 7] ^= 1 << 33
    for spread in (8, 128, 128, 8, 8, 128, 8, 128):
        (a, b), x = rng.integers(spread, size=(2, LANES)), rng.integers(2**40, size=LANES)
        enables, clk = rng.integers(4, size=LANES), rng.random(LANES) < 0.7
        pins["a"], pins["b"], pins["x"] = rows_of(a, 7), rows_of(b, 7), rows_of(x, 40)
        pins["bytes"], pins[CLOCKED] = rows_of(enables, 2), pack(clk)
        clock()
        at_a, at_b = ram[lanes, a], ram[lanes, b]
        expected = [rows_of(word, 40) for word in (held, at_b, rom[at_b % 128])]
        assert (pins["y"] == np.vstack(expected)).all()
        mask = ((enables & 1) * 0xFF + (enables >> 1) * 0xFFFFFFFF00) * clk
        ram[lanes, a] = at_a & ~mask | x & mask
        ram[lanes, b] = np.where(clk & (x % 2 == 1), ~held % 2**40, ram[lanes, b])
        ram, held = ram * exists, np.where(clk, at_a, held)


def test_a_word_of_a_ram_is_unknown_until_it_is_written():
    netlist = lower(Sources.of_text(MEMORIES, "top"))
    followed = with_unknowns(netlist, {"word": netlist.outputs["y"][40:80]})
    phases = {"clock": Phase((unknown("word"),), clocks=True)}
    machine = Machine(schedule(followed, ("a", "b", "bytes"), phases))
    pins, address = machine.pins, np.arange(LANES) % 128
    pins["a"] = pins["b"] = rows_of(address, 7)
    pins["bytes"] = pins[CLOCKED] = ALL
    is_outside = (address < 3) | (address > 100)
    for expected in (is_outside | (address % 2 == 0), is_outside):
        machine.run("clock")
        assert (unpack(pins[unknown("word")])[0] == expected).all()
