"""Lowers Verilog to cells, registers and memories, and refuses whatever those cannot model."""

import dataclasses
import functools
import itertools
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NoReturn

from noisygate.circuit.graph import growing_graphs
from noisygate.designs import memories
from noisygate.designs.elaborate import Module, word_level, yosys_version
from noisygate.designs.gates import Gates, Word, extended, word_of
from noisygate.designs.names import bit_names, inner_names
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
from noisygate.designs.operators import UnknownOperator, branches, operate
from noisygate.designs.outline import MOST_MEMORY_BITS, Outline, outline, too_large
from noisygate.designs.sources import Sources
from noisygate.errors import InputError

# A cell as Yosys writes it, on whole words. Its bits are nets, or the letters 0, 1, x and z.
WordCell = dict[str, Any]

_FLIP_FLOPS = ("$dff", "$dffe", "$aldff")
_MEMORY_CELLS = ("$memrd_v2", "$memwr_v2", "$meminit_v2")
_LATCH = "is a latch. Assign it on every path, or clock it"
# Names that Yosys or GHDL made up.
_NUMBERED = re.compile(r"(^|\.)(_\d+_|n\d+_(o|q|data))$")
# An array is a RAM or a table if it has more bits, and at least so many words for each port.
_MOST_BITS_AS_GATES, _WORDS_A_PORT = 256, 4
_MOST_CELLS = 4_000_000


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
    logic = _Logic(sources.top, module)
    names = _names(logic, found, sources.scope)
    netlist = _Storage(logic, names, clock, sources.scope).netlist(reset, reset_bit)
    if instance is not None:
        netlist = _only(netlist, instance, found.instances[sources.scope + instance])
    return netlist


def _refuse(top: str, problem: str) -> NoReturn:
    raise InputError(f"{top}: {problem}, or use --engine rtl.")


def _parameter(cell: WordCell, name: str) -> int:
    return int(cell["parameters"].get(name, "0"), 2)


def _memory_name(cell: WordCell) -> str:
    return str(cell["parameters"]["MEMID"]).removeprefix("\\")


def _outputs(cell: WordCell) -> list[Any]:
    pins = cell["connections"]
    return list(pins["DATA"] if cell["type"] == "$memrd_v2" else pins.get("Y") or pins.get("Q", ()))


class _Logic:
    """The gates of a module's combinational cells. `word` gives the nets that its bits became.

    Flip-flops and the read ports of RAMs keep the numbers that Yosys gave their outputs.
    """

    def __init__(self, top: str, module: Module) -> None:
        self.top, self.module = top, module
        self.cells: dict[str, WordCell] = module["cells"]
        bits = (bit for wire in module["netnames"].values() for bit in wire["bits"])
        self.gates = Gates(max((bit for bit in bits if isinstance(bit, int)), default=HIGH) + 1)
        # Why a net cannot be modelled, which matters only if it can reach an output.
        self.problems: dict[int, str] = {}
        self.drivers: dict[int, str] = {}
        self.ports: dict[str, dict[str, list[WordCell]]] = defaultdict(lambda: defaultdict(list))
        self._find_drivers()
        self._cut_latches()
        self.memories = {name: self._memory(name) for name in module.get("memories", {})}
        self._check_memories()
        self._words: dict[str, list[Word]] = {}
        self._nets: dict[int, int] = {}
        self._any_value = self.gates.unknown()
        # The cells that can reach an output, then the wires that only give more names.
        self.order: dict[str, int] = {}
        self._visit(self._driving(self.port_bits("output").values()))
        self._visit((n for n, cell in self.cells.items() if cell["type"] == "$buf"), "$buf")
        for name in self.order:
            self._lower(name, self.cells[name])
            if len(self.gates.cells) > _MOST_CELLS:
                _refuse(top, f"it has over {_MOST_CELLS:,} gates, the limit. Make it smaller")
        self._settle()

    def port_bits(self, direction: str) -> dict[str, list[Any]]:
        ports = self.module["ports"].items()
        return {name: port["bits"] for name, port in ports if port["direction"] == direction}

    def word(self, bits: Iterable[int | str]) -> list[int]:
        nets, letters = self._nets, {"0": LOW, "1": HIGH}
        word = []
        for bit in bits:
            if isinstance(bit, int):
                word.append(nets.get(bit, bit))
                continue
            if bit not in letters:
                letters[bit] = self.gates.unknown(bit)
            word.append(letters[bit])
        return word

    def _find_drivers(self) -> None:
        inputs = set(itertools.chain(*self.port_bits("input").values()))
        for name, cell in self.cells.items():
            if cell["type"] in _MEMORY_CELLS:
                self.ports[_memory_name(cell)][cell["type"]].append(cell)
            elif not cell["type"].startswith("$"):
                problem = f"{name} is a {cell['type']}, which has no logic in the sources"
                _refuse(self.top, f"{problem}. Add its model")
            for bit in _outputs(cell):
                if bit in self.drivers or bit in inputs:
                    self.problems[bit] = "is driven from two places. Give it one driver"
                self.drivers[bit] = name
        for bit in self.problems:
            del self.drivers[bit]

    def _cut_latches(self) -> None:
        """Where `always_comb` or a `unique case` promises a value and gives none, any will do.

        A simulator keeps the old value there, so the first check finds it if it matters.
        """
        for cell in self.cells.values():
            if cell["type"] != "$buf":
                continue
            for source, result in zip(
                cell["connections"]["A"], cell["connections"]["Y"], strict=True
            ):
                sources = [source]
                for bit in sources:
                    name = self.drivers.get(bit, "")
                    if name.startswith("$procmux") and "S" in self.cells[name]["connections"]:
                        sources += self._cut_arms(self.cells[name], bit, result, sources)

    @staticmethod
    def _cut_arms(choice: WordCell, bit: int, held: int, seen: list[Any]) -> list[Any]:
        """Put x in the arms for one bit that are `held`. Returns the other arms not yet seen."""
        pins, others = choice["connections"], []
        for arms in (pins["A"], pins["B"]):
            for place in range(pins["Y"].index(bit), len(arms), len(pins["Y"])):
                if arms[place] == held:
                    arms[place] = "x"
                elif arms[place] not in seen and arms[place] not in others:
                    others.append(arms[place])
        return others

    def _memory(self, name: str) -> Memory:
        """Its ports are placeholders, until their nets are known."""
        declared, ports = self.module["memories"][name], self.ports[name]
        width, first = declared["width"], declared["start_offset"]
        initial = bytearray(b"x" * (width * declared["size"]))
        for cell in sorted(ports["$meminit_v2"], key=lambda cell: _parameter(cell, "PRIORITY")):
            pins = cell["connections"]
            start = (int("".join(pins["ADDR"][::-1]), 2) - first) % 2**32 * width
            data = "".join(pins["DATA"]).replace("z", "x").encode()[: max(len(initial) - start, 0)]
            for place in range(width):
                if pins["EN"][place] == "1":
                    initial[start + place : start + len(data) : width] = data[place::width]
        writes = [WritePort((), (), ())] * len(ports["$memwr_v2"])
        reads = [ReadPort((), ())] * len(ports["$memrd_v2"])
        first_net = self.gates.nets(len(initial) if writes else 0).start
        return Memory(
            name, declared["size"], width, max(first, 0), initial.decode(), reads, writes, first_net
        )

    def _check_memories(self) -> None:
        bits = {name: len(memory.initial) for name, memory in self.memories.items()}
        if sum(bits.values()) > MOST_MEMORY_BITS:
            raise InputError(too_large(self.top, bits))
        small = {name: size for name, size in bits.items() if self.is_gates(self.memories[name])}
        if sum(small.values()) > memories.MOST_REGISTER_BITS:
            _refuse(
                self.top,
                f"{max(small, key=small.__getitem__)} and any other arrays with too many ports for "
                f"a RAM have {sum(small.values()):,} bits, and the limit is "
                f"{memories.MOST_REGISTER_BITS:,}. Do not reset them word by word",
            )

    @staticmethod
    def is_gates(memory: Memory) -> bool:
        """Whether an array is plain registers or constants, and its ports are cells like any."""
        ports = len(memory.reads) + len(memory.writes)
        return len(memory.initial) <= _MOST_BITS_AS_GATES or memory.words < _WORDS_A_PORT * ports

    def _driving(self, words: Iterable[Iterable[Any]]) -> Iterator[str]:
        drivers = self.drivers
        return iter({drivers[bit]: None for word in words for bit in word if bit in drivers})

    def _visit(self, roots: Iterable[str], only: str | None = None) -> None:
        """Put cells in `order`, each after those that it reads, as far as whole words allow."""
        pending, stack = [iter(roots)], []
        seen = set(self.order)
        written: set[str] = set()
        while pending or stack:
            if not stack:
                stack.append(("", pending.pop()))
            reader, sources = stack[-1]
            name = next((source for source in sources if source not in seen), None)
            if name is None:
                stack.pop()
                if reader:
                    self.order[reader] = len(self.order)
                continue
            seen.add(name)
            cell = self.cells[name]
            if only not in (None, cell["type"]):
                continue
            inputs = self._driving(cell["connections"].values())
            if cell["type"] in _FLIP_FLOPS:
                # What is stored is worked out later, so no loop passes through here.
                pending.append(inputs)
                inputs = iter(())
            elif cell["type"] == "$memrd_v2" and _memory_name(cell) not in written:
                written.add(_memory_name(cell))
                writes = self.ports[_memory_name(cell)]["$memwr_v2"]
                pending += [self._driving(write["connections"].values()) for write in writes]
            stack.append((name, inputs))

    def _lower(self, name: str, cell: WordCell) -> None:
        kind, outputs = cell["type"], _outputs(cell)
        if kind in _FLIP_FLOPS:
            return
        if kind == "$memrd_v2":
            memory = self.memories[_memory_name(cell)]
            if not self.is_gates(memory):
                return
            if memory.name not in self._words:
                self._words[memory.name] = memories.stored_words(self.gates, memory)
            words = self._words[memory.name]
            result = self.gates.select(words, self.address(cell), memory.first_index)
        elif kind == "$dlatch":
            self.problems |= dict.fromkeys(outputs, _LATCH)
            return
        elif name.startswith("$procmux") and "S" in cell["connections"]:
            result = self._branches(cell["connections"])
        else:
            # A case item with an x in it matches no value.
            if kind == "$eq" and name.startswith("$procmux"):
                kind = "$eqx"
            pins = {pin: self.word(bits) for pin, bits in cell["connections"].items() if pin != "Y"}
            signed = bool(_parameter(cell, "A_SIGNED")), bool(_parameter(cell, "B_SIGNED"))
            try:
                result = operate(self.gates, kind, pins, signed, len(outputs))
            except UnknownOperator:
                problem = f"is a {kind}, and no gate or flip-flop. Write it as those"
                self.problems |= dict.fromkeys(outputs, problem)
                return
        for bit, net in zip(outputs, result, strict=True):
            if bit in self.drivers:
                self._nets[bit] = net

    def _branches(self, pins: Mapping[str, list[Any]]) -> Word:
        """An `if` or `case`. Where an arm gives x, any value will do, as it would in synthesis."""
        defaults, arms = (
            self.word(self._any_value if bit == "x" else bit for bit in pins[pin]) for pin in "AB"
        )
        return branches(self.gates, self.word(pins["S"]), arms, defaults, self._any_value)

    def address(self, port: WordCell) -> Word:
        """A memory's indices are moved up if the first is negative."""
        address = self.word(port["connections"]["ADDR"])
        first = self.module["memories"][_memory_name(port)]["start_offset"]
        return self.gates.add(extended(address, 32), word_of(-first, 32)) if first < 0 else address

    def _settle(self) -> None:
        """Where a word feeds its own other bits, some were read before they were made."""
        cells, nets = self.gates.cells, self._nets
        read = itertools.chain(nets.values(), *(cell.inputs for cell in cells.values()))
        early = nets.keys() & read
        if not early:
            return
        try:
            ordered = in_order(cells | {bit: Cell("xor", (nets[bit], LOW)) for bit in early})
        except CombinationalLoop as loop:
            _refuse_loop(self.top, _names(self, Outline(), ""), loop)
        self.gates.cells, made = {}, {}
        for net, (kind, pins) in ordered.items():
            made[net] = self.gates.gate(kind, [made.get(pin, pin) for pin in pins])
        self._nets = {bit: made.get(net, net) for bit, net in nets.items()}


def _refuse_loop(top: str, names: Mapping[int, tuple[str, ...]], loop: Exception) -> NoReturn:
    name = next((names[net][0] for net in loop.args[0] if net in names), "an unnamed net")
    _refuse(top, f"{name} is in a combinational loop. Break it with a register")


def _names(logic: _Logic, found: Outline, scope: str) -> dict[int, tuple[str, ...]]:
    """Every name of each net, led by the one that it has where it is driven."""
    ranked = defaultdict(list)
    for wire_name, wire in logic.module["netnames"].items():
        if wire_name.startswith("$") or not wire_name.startswith(scope):
            continue
        dimensions = found.arrays.get(wire_name, ())
        is_numbered = bool(_NUMBERED.search(wire_name))
        named = bit_names(wire_name.removeprefix(scope), wire, dimensions)
        for (bit, name), net in zip(named, logic.word(wire["bits"]), strict=True):
            if net > HIGH:
                # A register's own name comes first, and a copy's after that of its source.
                place = logic.order.get(logic.drivers.get(bit, ""), 0)  # type: ignore[arg-type]
                ranked[net].append((is_numbered, net != bit, place, name))
    return {net: tuple(each[-1] for each in sorted(names)) for net, names in ranked.items()}


class _Storage:
    """Adds the registers and memories to a module's logic, and checks the whole."""

    def __init__(
        self, logic: _Logic, names: dict[int, tuple[str, ...]], clock: str | None, scope: str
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
            _refuse(self.top, f"{name} is an inout port. Make it an input or an output")
        reads = defaultdict(list)
        for cell in map(logic.cells.__getitem__, logic.order):
            if cell["type"] in _FLIP_FLOPS:
                self._add_flip_flops(cell)
            elif cell["type"] == "$memrd_v2":
                reads[_memory_name(cell)].append(cell)
        for name in sorted(reads):
            self._add_memory(logic.memories[name], reads[name], name.removeprefix(scope))

    def name(self, net: int) -> str:
        return self.names.get(net, ["an unnamed net"])[0]

    def _clock_problem(self, cell: WordCell) -> str | None:
        (net,) = self.logic.word(cell["connections"]["CLK"])
        is_rising, source = bool(_parameter(cell, "CLK_POLARITY")), self.name(net)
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
                arms = (data, net) if _parameter(cell, "EN_POLARITY") else (net, data)
                data = self.gates.mux(pins["EN"][0], *arms)
                self.reset_logic |= {data} - set(arms)
            elif "ALOAD" in pins:
                level = _parameter(cell, "ALOAD_POLARITY")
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

    def _add_memory(self, memory: Memory, reads: list[WordCell], name: str) -> None:
        logic, is_gates = self.logic, self.logic.is_gates(memory)
        cells = logic.ports[memory.name]["$memwr_v2"]
        writes = [
            WritePort(
                logic.address(cell), *(logic.word(cell["connections"][p]) for p in ("DATA", "EN"))
            )
            for cell in sorted(cells, key=lambda cell: _parameter(cell, "PORTID"))
        ]
        memory = memory._replace(name=name, writes=writes)
        if is_gates:
            self.registers |= memories.written_registers(self.gates, memory)
            for net in memory.nets:
                self.names[net] = (memory.bit_name(net), *self.names.get(net, ()))
        else:
            ports = [ReadPort(logic.address(cell), _outputs(cell)) for cell in reads]
            self.memories.append(memory._replace(reads=ports))
        if any(map(self._clock_problem, cells)):
            problem = f"{name} is a memory that is not written on the rising edge of one clock"
            _refuse(self.top, f"{problem}. Give it the clock of the design file")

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
            _refuse(self.top, f"{self.name(net)} {self.problems[net]}")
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
            _refuse_loop(self.top, self.names, loop)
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
                _refuse(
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
                _refuse(self.top, problem)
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
