import operator
import random
import re

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.back import rtlil
from amaranth.lib.fifo import SyncFIFO, SyncFIFOBuffered
from amaranth.lib.memory import Memory

from noisygate.eda import yosys
from noisygate.hardware.backend import write_verilog
from noisygate.hardware.spec import HardwareSpec

BINARY = [
    *(getattr(operator, name) for name in ["and_", "or_", "xor", "add", "sub", "eq", "ne", "lt"]),
    Cat,
    lambda a, b: a.as_signed() >= b,
    lambda a, b: (a.as_signed() + b).as_unsigned(),
    lambda a, b: a[:2] * b[:2],
    lambda a, b: a << b[:2],
    lambda a, b: a.as_unsigned() >> b[:2],
    lambda a, b: a.as_unsigned().bit_select(b[:2], 2),
    lambda a, b: Mux(a[0], a, b),
    lambda a, b: Mux(a, b, ~a),
    lambda a, b: a.xor() ^ ~b.all() & b.any(),
    lambda a, b: -a | b[-1].replicate(3),
    lambda a, b: (~a)[len(a) // 2 :] + Const(5, 3),
]


def is_equivalent(source, verilog, folder, clocks=1):
    (folder / "printed.v").write_text(verilog)
    (folder / "source.il").write_text(source)
    log = yosys.run(
        f"""
        read_rtlil source.il; proc; flatten; hierarchy -top top; rename top gold; design -stash gold
        read_verilog printed.v; proc; flatten; hierarchy -top top; design -copy-from gold gold
        memory; opt_clean; miter -equiv -flatten gold top miter
        sat -seq {clocks} -set-init-zero -prove trigger 0 miter
        """,
        folder,
    )
    assert ("SUCCESS!" in log) != ("FAIL!" in log)
    return "SUCCESS!" in log


def test_random_expressions_keep_their_meaning_when_inlined(tmp_path):
    rng, m = random.Random(1), Module()
    inputs = [Signal(width, name=f"in_{width}") for width in (1, 2, 3, 4)]

    def expression(depth):
        if not depth:
            return rng.choice(inputs)
        return rng.choice(BINARY)(expression(depth - 1), expression(rng.randrange(depth)))[:5]

    outputs = [Signal(rng.randint(1, 7), name=f"out_{number}") for number in range(150)]
    m.d.comb += [output.eq(expression(3)) for output in outputs]
    source = rtlil.convert(m, ports=inputs + outputs, emit_src=False)
    verilog = write_verilog([source])
    assert is_equivalent(source, verilog, tmp_path)
    assert not is_equivalent(source, verilog.replace(" - ", " + "), tmp_path)


def test_registers_branches_and_rams_keep_their_meaning(tmp_path):
    m = Module()
    code, data, state = Signal(2), Signal(2), Signal(3, init=5, name="wire")
    m.submodules.direct = direct = SyncFIFO(width=2, depth=2)
    m.submodules.buffered = buffered = SyncFIFOBuffered(width=2, depth=3)
    for fifo in (direct, buffered):
        m.d.comb += [fifo.w_data.eq(data), fifo.w_en.eq(code[0]), fifo.r_en.eq(code[1])]
    with m.Switch(code):
        with m.Case(0):
            m.d.sync += state.eq(state + direct.r_data)
        with m.Case(1), m.If(data[0]):
            m.d.sync += state[1:].eq(buffered.r_data)
        with m.Case(3), m.If(~buffered.r_rdy):
            m.d.sync += state.eq(0)
    result = Signal(5)
    m.d.comb += result.eq(Cat(state, buffered.r_data))
    source = rtlil.convert(m, ports=[code, data, result], emit_src=False)
    verilog = write_verilog([source])
    assert not re.search(r"\b_\d+_\b|\\", verilog)
    assert is_equivalent(source, verilog, tmp_path, clocks=6)
    assert not is_equivalent(source, verilog.replace("= 3'd5", "= 3'd4"), tmp_path, clocks=6)


def test_a_table_keeps_its_contents_without_initial_values(tmp_path):
    m, address = Module(), Signal(2)
    m.submodules.primes = table = Memory(shape=3, depth=4, init=[2, 0, 5, 7])
    port, word = table.read_port(domain="comb"), Signal(3)
    m.d.comb += [port.addr.eq(address), word.eq(port.data)]
    source = rtlil.convert(m, ports=[address, word], emit_src=False)
    verilog = write_verilog([source], HardwareSpec(initial_values=False))
    assert "initial" not in verilog
    assert is_equivalent(source, verilog, tmp_path)
    assert not is_equivalent(source, verilog.replace("3'd5", "3'd4"), tmp_path)
