"""Lowers Verilog to cells, registers and memories, and refuses whatever those cannot model."""

import dataclasses
import functools
import itertools
import re
from collections.abc import Iterable

from noisygate.circuit.graph import growing_graphs
from noisygate.designs import memories
from noisygate.designs.elaborate import Module, word_level, yosys_version
from noisygate.designs.gates import TooManyCells, Word
from noisygate.designs.logic import (
    FLIP_FLOPS,
    Logic,
    WordCell,
    net_names,
    parameter,
    refuse,
    refuse_loop,
)
from noisygate.designs.names import inner_names
from noisygate.designs.netlist import (
    HIGH,
    LOW,
    Cell,
    CombinationalLoop,
    Memory,
    Netlist,
    ReadPort,
    Register,
    WritePort,
    in_order,
)
from noisygate.designs.outline import Outline, outline, too_many_cells
from noisygate.designs.sources import Sources
from noisygate.errors import InputError


@functools.lru_cache(maxsize=32)
def lower(
    sources: Sources,
    clock: str | None = "clk",
    reset: str | None = None,
    reset_bit: int = 0,
    instance: str | None = None,
) -> Netlist:
    """`clock` and `reset` are ports, and all registers must take the clock's rising edge.

    With an `instance`, whatever lies outside that is `perfect`.
    """
    driving = clock, reset, reset_bit, instance
    with growing_graphs():
        return sources.remember(
            ("netlist", yosys_version(), driving),
            lambda: netlist_of(word_level(sources), sources, *driving),
        )


def netlist_of(
    module: Module,
    sources: Sources,
    clock: str | None,
    reset: str | None = None,
    reset_bit: int = 0,
    instance: str | None = None,
) -> Netlist:
    """The second step of `lower`, after `word_level`."""
    found = outline(sources) if sources.bundle.origins else Outline()
    try:
        logic = Logic(sources.top, module)
        storage = _Storage(
            logic, net_names(logic, found.arrays, sources.scope), clock, sources.scope
        )
    except TooManyCells:
        raise InputError(too_many_cells(sources.top)) from None
    netlist = storage.netlist(reset, reset_bit)
    if instance is not None:
        netlist = _only(netlist, instance, found.instances[sources.scope + instance])
    return netlist


class _Storage:
    """Adds the registers and memories to a module's logic, and checks the whole."""

    def __init__(
        self, logic: Logic, names: dict[int, tuple[str, ...]], clock: str | None, scope: str
    ) -> None:
        self.logic, self.gates, self.names, self.clock = logic, logic.gates, names, clock
        self.top, self.problems = logic.top, logic.problems
        self.inputs = logic.port_bits("input")
        self.clock_net = self.inputs.get(clock or "", [None])[0]
        self.registers: dict[int, Register] = {}
        self.memories: list[Memory] = []
        self.reset_logic: set[int] = set()
        # The asynchronous reset of each register that has one.
        self.clears: dict[int, int] = {}
        self.initial = {
            bit: digit == "1"
            for wire in logic.module["netnames"].values()
            for bit, digit in zip(wire["bits"], wire.get("init", "")[::-1], strict=False)
            if digit in "01"
        }
        for name in logic.port_bits("inout"):
            refuse(self.top, f"{name} is an inout port. Make it an input or an output")
        for cell in map(logic.cells.__getitem__, logic.order):
            if cell["type"] in FLIP_FLOPS:
                self._add_flip_flops(cell)
        for name, reads in sorted(logic.reads.items()):
            self._add_memory(logic.memories[name], reads, name.removeprefix(scope))

    def name(self, net: int) -> str:
        return self.names.get(net, ["an unnamed net"])[0]

    def _clock_problem(self, cell: WordCell) -> str | None:
        (net,) = self.logic.word(cell["connections"]["CLK"])
        is_rising, source = bool(parameter(cell, "CLK_POLARITY")), self.name(net)
        edge = "rising" if is_rising else "falling"
        # The inverters of a clock tree.
        while net in self.gates.cells and self.gates.cells[net].kind == "not":
            (net,), is_rising = self.gates.cells[net].inputs, not is_rising
        if self.clock_net is None:
            lack = f"has no input {self.clock}" if self.clock else "file names no clock"
            return f"is a register, but the design {lack}. Name {source} as the clock"
        if is_rising and net == self.clock_net:
            return None
        return (
            f"takes the {edge} edge of {source}. Make it a flip-flop on {self.clock}, at the "
            "rising edge"
        )

    def _add_flip_flops(self, cell: WordCell) -> None:
        pins = {pin: self.logic.word(bits) for pin, bits in cell["connections"].items()}
        problem = self._clock_problem(cell)
        for place, (net, data) in enumerate(zip(pins["Q"], pins["D"], strict=True)):
            initial = self.initial.get(net)
            if problem:
                self.problems.setdefault(net, problem)
            if "EN" in pins:
                # It lacks a value in the reset branch of its block, and holds still in reset.
                arms = (data, net) if parameter(cell, "EN_POLARITY") else (net, data)
                data = self.gates.mux(pins["EN"][0], *arms)
                self.reset_logic |= {data} - set(arms)
            elif "ALOAD" in pins:
                level = parameter(cell, "ALOAD_POLARITY")
                net, data = self._with_reset(net, data, pins["ALOAD"][0], level, pins["AD"][place])
            self.registers[net] = Register(data, initial)

    def _with_reset(self, shown: int, data: int, clear: int, level: int, value: int) -> Word:
        """An asynchronous reset acts on what a register shows, and on what it takes.

        Returns the net that it stores, and that which it takes.
        """
        if clear == 1 - level:
            return shown, data
        if value > HIGH and value not in self.gates.unknowns:
            self.problems.setdefault(shown, "has an asynchronous load. Reset it to a constant")
        stored, taken = self.gates.nets(2)
        self.names[stored] = self.names.get(shown, (f"register~{stored}",))
        for output, other in ((shown, stored), (taken, data)):
            arms = (value, other) if level else (other, value)
            self.gates.cells[output] = Cell("mux", (clear, *arms))
        self.reset_logic |= {shown, taken}
        self.clears[stored] = clear
        return stored, taken

    def _add_memory(self, memory: Memory, reads: list[ReadPort], name: str) -> None:
        logic, is_gates = self.logic, self.logic.is_gates(memory)
        cells = logic.ports[memory.name]["$memwr_v2"]
        writes = [
            WritePort(
                logic.address(cell), *(logic.word(cell["connections"][p]) for p in ("DATA", "EN"))
            )
            for cell in sorted(cells, key=lambda cell: parameter(cell, "PORTID"))
        ]
        memory = memory._replace(name=name, writes=writes)
        if is_gates:
            self.registers |= memories.written_registers(self.gates, memory)
            for net in memory.nets:
                self.names[net] = (memory.bit_name(net), *self.names.get(net, ()))
        else:
            self.memories.append(memory._replace(reads=reads))
        if any(map(self._clock_problem, cells)):
            problem = f"{name} is a memory that is not written on the rising edge of one clock"
            refuse(self.top, f"{problem}. Give it the clock of the design file")

    def netlist(self, reset: str | None, reset_bit: int) -> Netlist:
        ports = self.logic.port_bits("output")
        outputs = {name: self.logic.word(bits) for name, bits in ports.items()}
        whole = Netlist(self.top, self.inputs, outputs, self.gates.cells, self.registers)
        netlist = self._live_part(dataclasses.replace(whole, memories=self.memories))
        reset_net = self.inputs[reset][reset_bit] if reset in self.inputs else None
        self._check_clears(netlist, reset_net)
        reset_logic = self.reset_logic.intersection(netlist.cells)
        return dataclasses.replace(
            netlist,
            reset_logic=frozenset(reset_logic | _reset_cells(netlist, reset_net, reset_logic)),
            unknowns=self._unknowns(netlist),
            yosys=yosys_version(),
        )

    def _live_part(self, whole: Netlist) -> Netlist:
        """What can reach an output, in order and with its names."""
        live = set(whole.cone(itertools.chain(*whole.outputs.values())))
        for net in sorted(live.intersection(self.problems)):
            refuse(self.top, f"{self.name(net)} {self.problems[net]}")
        cells = {net: cell for net, cell in whole.cells.items() if net in live}
        registers = {net: each for net, each in whole.registers.items() if net in live}
        used = []
        for memory in whole.memories:
            if reads := [port for port in memory.reads if not live.isdisjoint(port.data)]:
                used.append(memory._replace(reads=reads))
        lookups = {
            net: Cell("read", tuple(port.address))
            for memory in used
            for port in memory.reads
            for net in port.data
        }
        try:
            cells = {net: cells[net] for net in in_order(cells | lookups) if net in cells}
        except CombinationalLoop as loop:
            refuse_loop(self.top, self.names, loop)
        live.update(*whole.inputs.values())
        names = {net: each for net, each in self.names.items() if net in live}
        names |= inner_names(names, cells, registers, [(m.name, m.inputs) for m in used])
        return Netlist(
            self.top, whole.inputs, whole.outputs, cells, registers, names, memories=tuple(used)
        )

    def _check_clears(self, netlist: Netlist, reset_net: int | None) -> None:
        clears = {clear: net for net, clear in self.clears.items() if net in netlist.registers}
        for clear, net in clears.items():
            cone = set(netlist.cone([clear], netlist.registers))
            if len(cone - {LOW, HIGH, reset_net} - netlist.cells.keys()) > 1:
                refuse(
                    self.top,
                    f"the asynchronous reset of {self.name(net)} comes from logic that may "
                    "glitch. Drive it from a port or a register",
                )

    def _unknowns(self, netlist: Netlist) -> dict[int, str]:
        """Says where each x enters. Nothing may read the clock."""
        unknowns: dict[int, str] = {}
        readers: dict[int, str] = {}
        driven = {LOW, HIGH, *itertools.chain(*netlist.inputs.values())}
        for port, nets in netlist.outputs.items():
            readers |= dict.fromkeys(nets, port)
        for net in netlist.cone(list(readers)):
            if net == self.clock_net:
                problem = f"{readers[net]} reads the clock as data. Keep {self.clock} to edges"
                refuse(self.top, problem)
            sources = netlist.fan_in(net)
            name = netlist.name(net).partition("~")[0] if net in netlist.names else readers[net]
            if net in self.gates.unknowns:
                unknowns[net] = f"{name} can be given the value {self.gates.unknowns[net]}"
            elif not sources and net not in driven:
                unknowns[net] = f"{name} has no driver"
            for source in sources:
                readers.setdefault(source, name)
        return unknowns


def _reset_cells(netlist: Netlist, reset: int | None, known: set[int]) -> set[int]:
    """The multiplexers of synchronous resets, and inverters that serve resets alone."""
    cells = netlist.cells
    inverters = {net for net, cell in cells.items() if cell == ("not", (reset,))}
    resets, found = {reset, *inverters}, set()
    for data, _ in netlist.registers.values():
        kind, pins = cells.get(data, ("", ()))
        if kind == "mux" and pins[0] in resets and min(pins[1:]) <= HIGH:
            found.add(data)
    read = {pin for net in cells.keys() - found - known for pin in cells[net].inputs}
    ports = [*netlist.outputs.values(), *(memory.inputs for memory in netlist.memories)]
    return found | inverters.difference(read, *ports)


def _only(netlist: Netlist, instance: str, inputs: Iterable[str]) -> Netlist:
    """Makes all else perfect. Logic in a port's connection is named by that port, but outside."""
    ports = {f"{instance}.{port}" for port in inputs}

    def is_outside(name: str) -> bool:
        wire = re.sub(r"(\[-?\d+\])*(~\d+)?$", "", name)
        return not name.startswith(f"{instance}.") or wire in ports

    nets = (*netlist.cells, *netlist.registers)
    return dataclasses.replace(
        netlist,
        perfect=frozenset(net for net in nets if is_outside(netlist.name(net))),
        memories=tuple(m._replace(is_perfect=is_outside(m.name)) for m in netlist.memories),
    )
