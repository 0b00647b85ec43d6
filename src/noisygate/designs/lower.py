"""Lowers Verilog to cells and registers, and refuses whatever those cannot model."""

import dataclasses
import functools
import itertools
import re
import warnings
from typing import NoReturn

from noisygate.designs.elaborate import Module, yosys_module, yosys_version
from noisygate.designs.names import inner_names, net_names
from noisygate.designs.netlist import (
    HIGH,
    LOW,
    Cell,
    CombinationalLoop,
    Netlist,
    Register,
    in_order,
)
from noisygate.designs.sources import Sources
from noisygate.errors import InputError, InputWarning

# Nothing here merges twins. The gates that the user wrote are mapped first and then left alone;
# only what Yosys itself makes of an `if`, a sum or an index has its constants folded.
# Each module is mapped once, before flattening makes copies of it.
LOWERING = """
proc -noopt -norom
delete t:$print t:$check
insbuf; check
setattr -set is_register 1 t:$*ff* t:$*latch* %u %co:+[Q] w:* %i
opt_clean
wreduce -keepdc t:$* t:$*ff* %d t:$mem* %d t:$*mux %d
simplemap t:$and t:$or t:$xor t:$xnor t:$not t:$logic_and t:$logic_or t:$logic_not
simplemap t:$mux n:$ternary* %i
setattr -set is_written 1 t:$_*
opt_muxtree; opt_expr -keepdc t:* a:is_written %d; opt_clean
memory_collect; memory_map
techmap; opt_expr -keepdc t:* a:is_written %d; opt_clean
setattr -unset src; setattr -unset keep_hierarchy; setattr -mod -unset keep_hierarchy
flatten -noscopeinfo; opt_clean
"""
_MEMORIES = "delete p:* t:$* t:$paramod* %d; flatten -noscopeinfo; delete w:* x:* %d"
_ARRAY = re.compile(r"\b(reg|logic|bit|integer)\b\s*(signed)?\s*(\[[^\];]*\]\s*)*\w+\s*\[")
_MOST_MEMORY_BITS = 2**17
_CELL_PINS = {"NOT": "A", "AND": "AB", "OR": "AB", "XOR": "AB", "XNOR": "AB", "MUX": "SBA"}
_FLIP_FLOP = re.compile(r"\$_DFF_(?P<edge>[PN])(?:(?P<level>[PN])(?P<value>[01]))?_")
# Comments are matched to be skipped. A delay of one unit is only there to make waveforms clear.
_DELAY = re.compile(r"//.*|/\*(?s:.*?)\*/|(?P<delay>(?:\bassign|=)\s*#\s*(?![\s(]*[01][\s)]))")
_UNMODELLED = {
    "LATCH|_SR_": "is a latch. Assign it on every path, or clock it",
    "DFFSR|ALDFF": "has an asynchronous load, or two asynchronous resets. Keep one, to a constant",
    r"\$mem": "is a memory that is not written on one clock edge. Give it one clock",
}


@functools.lru_cache(maxsize=32)
def lower(sources: Sources, clock: str | None = "clk", reset: str | None = None) -> Netlist:
    """`clock` and `reset` are ports. All registers must take the clock's rising edge."""
    try:
        _refuse_large_memories(sources)
        module = yosys_module(sources, LOWERING)
    except InputError as error:
        if not str(error).startswith("Yosys:") or not sources.bundle.origins:
            raise
        raise InputError(
            f"{str(error).rstrip('.')}. What Yosys cannot read may run on --engine rtl."
        ) from None
    _warn_of_timing(sources, module["listed_blocks"])
    return _CellReader(sources.top, module, clock, reset).netlist()


def _refuse_large_memories(sources: Sources) -> None:
    """Before they are mapped, which is what would take long."""
    if any(map(_ARRAY.search, sources.bundle.texts.values())):
        memories = yosys_module(sources, _MEMORIES).get("memories", {})
        bits = {name: memory["width"] * memory["size"] for name, memory in memories.items()}
        if sum(bits.values()) > _MOST_MEMORY_BITS:
            raise InputError(
                f"{sources.top}: {max(bits, key=bits.__getitem__)} and any other memories have "
                f"{sum(bits.values()):,} bits, and the limit is {_MOST_MEMORY_BITS:,}. Make them "
                "smaller, or use --engine rtl."
            )


def _warn_of_timing(sources: Sources, listed_blocks: list[str]) -> None:
    """Synthesis drops these too, but a simulator does not."""
    remarks = [f"{place}: the sensitivity list is taken as @*" for place in listed_blocks[:1]]
    for name, text in sources.bundle.texts.items():
        if found := next((each for each in _DELAY.finditer(text) if each["delay"]), None):
            line = text.count("\n", 0, found.start()) + 1
            remarks.append(f"{name}:{line}: the delay is left out")
            break
    for remark in remarks:
        warnings.warn(
            f"{sources.bundle.locate(remark)}, as is any other. A simulator keeps it: "
            "use --engine rtl if that matters.",
            InputWarning,
            stacklevel=2,
        )


class _CellReader:
    def __init__(self, top: str, module: Module, clock: str | None, reset: str | None) -> None:
        self.top, self.module, self.clock = top, module, clock
        self.names = net_names(module)
        wires = module["netnames"].values()
        nets = (bit for wire in wires for bit in wire["bits"] if isinstance(bit, int))
        self.fresh = itertools.count(max(nets, default=HIGH) + 1)
        self.unknowns: dict[int, str] = {}
        self.cells: dict[int, Cell] = {}
        self.registers: dict[int, Register] = {}
        self.reset_logic: set[int] = set()
        # The asynchronous reset of each register that has one.
        self.clears: dict[int, int] = {}
        self.inputs, self.outputs = self._ports("input"), self._ports("output")
        self.clock_net, self.reset_net = (
            self.inputs.get(port or "", [None])[0] for port in (clock, reset)
        )
        self.driven = {LOW, HIGH, *itertools.chain(*self.inputs.values())}
        self.initial = {
            bit: digit == "1"
            for wire in wires
            for bit, digit in zip(wire["bits"], wire.get("init", "")[::-1], strict=False)
            if digit in "01"
        }

    def refuse(self, problem: str) -> NoReturn:
        raise InputError(f"{self.top}: {problem}, or use --engine rtl.")

    def name(self, net: int) -> str:
        return self.names.get(net, ["an unnamed net"])[0]

    def netlist(self) -> Netlist:
        for name in self._ports("inout"):
            self.refuse(f"{name} is an inout port. Make it an input or an output")
        for name, cell in self.module["cells"].items():
            self._add(name, cell["type"], cell["connections"])
        self.names |= inner_names(self.names, self.cells, self.registers)
        try:
            cells = in_order(self.cells)
        except CombinationalLoop as loop:
            name = min(map(self.name, loop.args[0]), key=lambda name: "~" in name)
            self.refuse(f"{name} is in a combinational loop. Break it with a register")
        netlist = Netlist(self.top, self.inputs, self.outputs, cells, self.registers, self.names)
        self._check_clears(netlist)
        self._check_sources(netlist)
        return dataclasses.replace(
            netlist,
            reset_logic=frozenset(self.reset_logic | self._reset_cells()),
            unknowns=self.unknowns,
            yosys=yosys_version(),
        )

    def _ports(self, direction: str) -> dict[str, list[int]]:
        return {
            name: [self._net(bit) for bit in port["bits"]]
            for name, port in self.module["ports"].items()
            if port["direction"] == direction
        }

    def _net(self, bit: int | str) -> int:
        if isinstance(bit, int) or bit in "01":
            return int(bit)
        net = next(self.fresh)
        self.unknowns[net] = bit
        return net

    def _add(self, name: str, kind: str, connections: dict[str, list[int | str]]) -> None:
        pins = {pin: self._net(bits[0]) for pin, bits in connections.items() if bits}
        output = pins.get("Y", pins.get("Q"))
        if not kind.startswith("$"):
            self.refuse(f"{name} is a {kind}, which has no logic in the sources. Add its model")
        if output in self.driven:
            self.refuse(f"{self.name(output)} is driven from two places. Give it one driver")
        if kind.startswith("$_") and (order := _CELL_PINS.get(kind[2:-1])):
            self.cells[pins["Y"]] = Cell(kind[2:-1].lower(), tuple(pins[pin] for pin in order))
        elif flip_flop := _FLIP_FLOP.fullmatch(kind):
            self._add_register(pins, **flip_flop.groupdict())
        else:
            found = (text for pattern, text in _UNMODELLED.items() if re.search(pattern, kind))
            problem = next(found, f"is a {kind}, and no gate or flip-flop. Write it as those")
            self.refuse(f"{name if output is None else self.name(output)} {problem}")
        self.driven.add(pins.get("Y", pins.get("Q", LOW)))

    def _add_register(self, pins: dict[str, int], edge: str, level: str, value: str) -> None:
        net, data = pins["Q"], pins["D"]
        if self.clock_net is None:
            raise InputError(
                f"{self.top}: {self.name(net)} is a register, but the design "
                + (f"has no input {self.clock}." if self.clock else "file names no clock.")
                + f" It takes the edges of {self.name(pins['C'])}."
            )
        if edge == "N" or pins["C"] != self.clock_net:
            self.refuse(
                f"{self.name(net)} takes the {'falling' if edge == 'N' else 'rising'} edge of "
                f"{self.name(pins['C'])}. Make it a flip-flop on {self.clock}, at the rising edge"
            )
        initial = self.initial.get(net)
        if level:
            # An asynchronous reset acts on what the register shows, and on what it takes.
            shown, net, taken = net, next(self.fresh), next(self.fresh)
            self.names[net] = self.names.get(shown, (f"register~{net}",))
            for output, other in ((shown, net), (taken, data)):
                arms = (int(value), other) if level == "P" else (other, int(value))
                self.cells[output] = Cell("mux", (pins["R"], *arms))
            self.reset_logic |= {shown, taken}
            self.driven |= {net, taken}
            self.clears[net], data = pins["R"], taken
        self.registers[net] = Register(data, initial)

    def _check_clears(self, netlist: Netlist) -> None:
        for clear, net in {clear: net for net, clear in self.clears.items()}.items():
            cone = set(netlist.cone([clear], self.registers))
            if len(cone - {LOW, HIGH, self.reset_net} - self.cells.keys()) > 1:
                self.refuse(
                    f"the asynchronous reset of {self.name(net)} comes from logic that may "
                    "glitch. Drive it from a port or a register"
                )

    def _check_sources(self, netlist: Netlist) -> None:
        """Whatever can reach an output has a driver. Says where each x enters."""
        readers: dict[int, str] = {}
        for port, nets in self.outputs.items():
            readers |= dict.fromkeys(nets, port)
        for net in netlist.cone(list(readers)):
            if net == self.clock_net:
                self.refuse(f"{readers[net]} reads the clock as data. Keep {self.clock} to edges")
            if net in self.unknowns:
                self.unknowns[net] = f"{readers[net]} can be given the value {self.unknowns[net]}"
            elif net not in self.driven and net in self.names:
                self.refuse(f"{self.name(net)} has no driver. Drive it or check its spelling")
            elif net not in self.driven:
                self.unknowns[net] = f"{readers[net]} can read a net with no driver"
            register, cell = self.registers.get(net), self.cells.get(net)
            for source in (register.data,) if register else cell.inputs if cell else ():
                readers.setdefault(source, self.name(net).partition("~")[0])

    def _reset_cells(self) -> set[int]:
        """The multiplexers of synchronous resets, and inverters that serve resets alone."""
        inverters = {net for net, cell in self.cells.items() if cell == ("not", (self.reset_net,))}
        resets = {self.reset_net, *inverters}
        found = {
            data
            for data, _ in self.registers.values()
            if (cell := self.cells.get(data))
            and cell.kind == "mux"
            and cell.inputs[0] in resets
            and min(cell.inputs[1:]) <= HIGH
        }
        others = self.cells.keys() - found - self.reset_logic
        read = {pin for net in others for pin in self.cells[net].inputs}
        return found | inverters.difference(read, *self.outputs.values())
