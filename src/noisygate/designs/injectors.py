"""Writes a design back as Verilog, with any hardening, and an injector on each chosen site.

It shares the list of sites with the netlist engine, and not the way that faults are put in. So a
simulator that runs this text checks that engine.
"""

import itertools
import re
from collections.abc import Iterator, Sequence

import numpy as np

from noisygate.arrays import Floats, Indices
from noisygate.designs.hardening import read_registers, tripled_registers
from noisygate.designs.injection import DRAW, FAULT_RESET, evaluate
from noisygate.designs.memories import as_registers
from noisygate.designs.netlist import HIGH, Memory, Netlist
from noisygate.designs.sources import IDENTIFIER
from noisygate.designs.spec import DesignSpec
from noisygate.errors import InputError
from noisygate.faults.models import traced
from noisygate.faults.sites import CELL, RAM_BIT
from noisygate.faults.spec import FaultSpec
from noisygate.hardware.keywords import RESERVED
from noisygate.hardware.ports import WIDEST_VECTOR

FAULT_CLOCK = "fault_clock"

_EXPRESSIONS = {
    "not": "~{}",
    "and": "{} & {}",
    "or": "{} | {}",
    "xor": "{} ^ {}",
    "xnor": "~({} ^ {})",
    "mux": "{} ? {} : {}",
}
_WAIVERS = ("DECLFILENAME", "UNUSED", "TIMESCALEMOD", "UNSIGNED", "WIDTH")


def injected_sites(design: DesignSpec, faults: FaultSpec) -> Indices:
    """The cells and registers that have an ε; or, if none has, all that `--sites` chooses."""
    if not faults.takes_draws:
        return np.zeros(0, np.int64)
    sites = design.sites
    if not faults.is_random:
        return sites.select(faults.sites)
    drawing = np.flatnonzero(faults.resolve(sites).eps)
    return drawing[drawing >= sites.kinds[CELL].start]


def draw_rates(design: DesignSpec, faults: FaultSpec) -> Floats:
    """The probability of each bit of the port `DRAW`."""
    return faults.resolve(design.sites).draw_rates(injected_sites(design, faults))


def added_inputs(design: DesignSpec, faults: FaultSpec) -> dict[str, int]:
    """The width of each input that the injectors add."""
    draws = len(injected_sites(design, faults)) * (1 + len(faults.model.coins))
    has_memory = bool(draws) and faults.remembers
    widths = {
        DRAW: draws,
        FAULT_CLOCK: int(has_memory and not design.clock),
        FAULT_RESET: int(bool(has_memory or faults.stuck) and "reset" not in design.pins),
    }
    return {name: width for name, width in widths.items() if width}


def injected_verilog(design: DesignSpec, faults: FaultSpec) -> str:
    """One flat module with the design's name and ports, and the `added_inputs`."""
    return "".join(f"{line}\n" for line in _Writer(design, faults).lines())


class _VerilogBit:
    def __init__(self, text: str) -> None:
        self.text = text

    def __and__(self, other: "_VerilogBit") -> "_VerilogBit":
        return _VerilogBit(f"({self.text} & {other.text})")

    def __or__(self, other: "_VerilogBit") -> "_VerilogBit":
        return _VerilogBit(f"({self.text} | {other.text})")

    def __xor__(self, other: "_VerilogBit") -> "_VerilogBit":
        return _VerilogBit(f"({self.text} ^ {other.text})")

    def __invert__(self) -> "_VerilogBit":
        return _VerilogBit(f"(~{self.text})")


def _escaped(name: str) -> str:
    return name if IDENTIFIER.fullmatch(name) and name not in RESERVED else f"\\{name} "


def _stem(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[-60:]


def _bit(port: str, width: int, place: int) -> str:
    return _escaped(port) + f"[{place}]" * (width > 1)


class _Writer:
    def __init__(self, design: DesignSpec, faults: FaultSpec) -> None:
        self.design, self.faults = design, faults
        if faults.is_in_gates:
            raise InputError(
                "Verilog with injectors in cells and registers cannot have faults in whole gates "
                "too. Leave out one kind, or measure both with `noisygate fer --engine netlist`."
            )
        nets, stuck = design.sites.nets, faults.resolve(design.sites).stuck
        faulty = np.array([*injected_sites(design, faults), *stuck], np.int64)
        has_faulty_ram = len(design.sites.only(faulty, RAM_BIT))
        self.netlist: Netlist = as_registers(design.netlist) if has_faulty_ram else design.netlist
        self.in_rams = set(read_registers(self.netlist).values())
        self.stuck = {int(nets[site]): level for site, level in stuck.items()}
        self.added = added_inputs(design, faults)
        for name in self.added.keys() & {*self.netlist.inputs, *self.netlist.outputs}:
            raise InputError(f"{self.netlist.top} has a port {name} already. Rename it.")
        if self.added.get(DRAW, 0) > WIDEST_VECTOR:
            raise InputError(
                f"{DRAW} would have {self.added[DRAW]:,} bits, and the limit is "
                f"{WIDEST_VECTOR:,}. Choose fewer with --sites."
            )
        self.clock = _escaped(design.clock or FAULT_CLOCK)
        drawing = nets[injected_sites(design, faults)].tolist()
        self.numbers = {net: number for number, net in enumerate(drawing)}
        self.texts = {
            net: _bit(port, len(nets), place)
            for port, nets in self.netlist.inputs.items()
            for place, net in enumerate(nets)
        }
        for net in (*self.netlist.cells, *self.netlist.registers):
            self.texts[net] = f"n{net}_{_stem(self.netlist.name(net))}"
        for number, memory in enumerate(self.netlist.memories):
            for port, read in enumerate(memory.reads):
                word = f"m{number}_read{port}"
                self.texts |= {net: f"{word}[{bit}]" for bit, net in enumerate(read.data)}
        for copies in tripled_registers(self.netlist):
            # As our export names them, so that `synth` can look for all three.
            stem = self.texts[copies[0]]
            self.texts |= {net: f"{stem}_copy_{at}" for at, net in enumerate(copies)}

    def text(self, net: int) -> str:
        return self.texts.get(net, f"1'b{int(net == HIGH)}")

    def lines(self) -> Iterator[str]:
        yield from self._header()
        yield "/* verilator lint_save */"
        yield from (f"/* verilator lint_off {waiver} */" for waiver in _WAIVERS)
        yield from self._top()
        if self.numbers:
            yield from self._injector()
        yield "/* verilator lint_restore */"

    def _header(self) -> Iterator[str]:
        netlist, coins = self.netlist, self.faults.model.coins
        yield f"// {netlist.top} as gates and flip-flops, by noisygate and Yosys {netlist.yosys}."
        yield f"// Design {self.design.digest}. Fault model: {self.faults.model.name}."
        if self.design.harden:
            yield f"// Tripled, with voters: {ascii(self.design.harden)[1:-1]}"
        yield "// A register starts at its initial value, or at 0. Hold a reset over a rising edge."
        if FAULT_CLOCK in self.added:
            yield f"// {FAULT_CLOCK} rises after each word, to store the sites' previous outputs."
        if FAULT_RESET in self.added:
            yield f"// {FAULT_RESET} keeps faults from acting, and clears previous outputs."
        for net, level in self.stuck.items():
            yield f"// {ascii(netlist.name(net))[1:-1]} is stuck at {level}."
        if self.numbers:
            yield f"// Give {DRAW} new bits in every clock. None acts during reset."
        for number, coin in enumerate(coins if self.numbers else (), start=1):
            first = number * len(self.numbers)
            yield f"// Bit {first} + i is a coin of site i, to be 1 with probability {coin}."
        for net, number in self.numbers.items():
            kind = "cell" if net in netlist.cells else "register"
            yield f"//   {DRAW}[{number}]: {kind} {ascii(netlist.name(net))[1:-1]}"

    def _top(self) -> Iterator[str]:
        netlist = self.netlist
        inputs = {name: len(nets) for name, nets in netlist.inputs.items()} | self.added
        outputs = {name: len(nets) for name, nets in netlist.outputs.items()}
        ports = [
            f"    {side} wire {f'[{width - 1}:0] ' * (width > 1 or name == DRAW)}{_escaped(name)}"
            for side, widths in (("input", inputs), ("output", outputs))
            for name, width in widths.items()
        ]
        yield f"\nmodule {netlist.top} ("
        yield ",\n".join(ports)
        yield ");"
        for net, register in netlist.registers.items():
            yield f"  reg {self.text(net)};"
            yield f"  initial {self.text(net)} = 1'b{int(bool(register.initial))};"
        for number, memory in enumerate(netlist.memories):
            for read in range(len(memory.reads)):
                yield f"  wire [{memory.width - 1}:0] m{number}_read{read};"
        for net, (kind, pins) in netlist.cells.items():
            yield from self._driven(
                net, self.text(net), _EXPRESSIONS[kind].format(*map(self.text, pins))
            )
        for net, register in netlist.registers.items():
            name = self.text(net)
            yield from self._driven(net, f"{name}_next", self.text(register.data))
            # Kept, or synthesis would merge the copies of a tripled register. A read register
            # must be free to move into a block RAM.
            keep = "" if net in self.in_rams else "(* keep *) "
            yield f"  {keep}always @(posedge {self.clock}) {name} <= {name}_next;"
        for number, memory in enumerate(netlist.memories):
            yield from self._memory(f"m{number}", memory)
        for port, nets in netlist.outputs.items():
            for place, net in enumerate(nets):
                yield f"  assign {_bit(port, len(nets), place)} = {self.text(net)};"
        yield "endmodule"

    def _word(self, nets: Sequence[int]) -> str:
        return "{" + ", ".join(map(self.text, reversed(nets))) + "}" if nets else "1'b0"

    def _memory(self, prefix: str, memory: Memory) -> Iterator[str]:
        name, width = f"{prefix}_{_stem(memory.name)}", memory.width
        first, last = memory.first_index, memory.first_index + memory.words - 1
        yield f"  reg [{width - 1}:0] {name} [{first}:{last}];"
        digits = memory.initial.replace("x", "0")
        if "1" in digits:
            yield "  initial begin"
            for index, at in enumerate(range(0, len(digits), width), start=first):
                yield f"    {name}[{index}] = {width}'h{int(digits[at : at + width][::-1], 2):x};"
            yield "  end"
        else:
            word = f"{prefix}_word"
            yield f"  integer {word};"
            yield f"  initial for ({word} = {first}; {word} <= {last}; {word} = {word} + 1)"
            yield f"    {name}[{word}] = {width}'d0;"

        for number, read in enumerate(memory.reads):
            address = self._word(read.address)
            word = f"{name}[{address}]"
            if first or 2 ** len(read.address) > memory.words:
                word = f"{address} >= {first} && {address} <= {last} ? {word} : {width}'d0"
            yield f"  assign {prefix}_read{number} = {word};"
        if memory.writes:
            yield f"  always @(posedge {self.clock}) begin"
            for write in memory.writes:
                for enable, run in itertools.groupby(range(width), write.enables.__getitem__):
                    low, *more = run
                    high = low + len(more)
                    target = f"{name}[{self._word(write.address)}][{high}:{low}]"
                    data = self._word(write.data[low : high + 1])
                    yield f"    if ({self.text(enable)}) {target} <= {data};"
            yield "  end"

    def _driven(self, net: int, name: str, correct: str) -> Iterator[str]:
        if net in self.stuck:
            yield f"  wire {name} = {self._reset()} ? {correct} : 1'b{self.stuck[net]};"
            return
        if net not in self.numbers:
            yield f"  wire {name} = {correct};"
            return
        number = self.numbers[net]
        draws = [f"{DRAW}[{bit}]" for bit in range(number, self.added[DRAW], len(self.numbers))]
        pins = [*[self.clock] * self.faults.remembers, self._reset(), correct, *draws, name]
        yield f"  wire {name};"
        yield f"  {self.netlist.top}_injector injector_{number} ({', '.join(pins)});"

    def _reset(self) -> str:
        if not (pin := self.design.pins.get("reset")):
            return FAULT_RESET if FAULT_RESET in self.added else "1'b0"
        return "~" * pin.inverted + self.text(self.netlist.inputs[pin.port][pin.low])

    def _injector(self) -> Iterator[str]:
        model, has_memory = self.faults.model, self.faults.remembers
        draws = ["draw", *(f"coin_{number}" for number in range(len(model.coins)))]
        inputs = [*["clk"] * has_memory, "reset", "correct", *draws]
        yield f"\nmodule {self.netlist.top}_injector ("
        yield from (f"    input wire {name}," for name in inputs)
        yield "    output wire actual\n);"
        if has_memory:
            yield "  reg previous;\n  initial previous = 1'b0;"
            yield "  always @(posedge clk) previous <= reset ? 1'b0 : correct;"
        names = ["correct", "previous" if has_memory else "1'b0", *draws]
        faulty = evaluate(traced(model), list(map(_VerilogBit, names)), _VerilogBit("1'b0"))
        yield f"  assign actual = reset ? correct : {faulty.text};"
        yield "endmodule"
