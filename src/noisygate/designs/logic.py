"""Turns the cells of Yosys, which work on whole words, into gates."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NoReturn

from noisygate.designs import memories
from noisygate.designs.elaborate import Module
from noisygate.designs.gates import (
    Gates,
    Word,
    extended,
    number_of,
    word_of,
)
from noisygate.designs.names import bit_names
from noisygate.designs.netlist import (
    HIGH,
    LOW,
    Cell,
    CombinationalLoop,
    Memory,
    ReadPort,
    WritePort,
    in_order,
)
from noisygate.designs.operators import UnknownOperator, branches, operate
from noisygate.designs.outline import (
    MOST_MEMORY_BITS,
    too_large,
    too_many_registers,
)
from noisygate.errors import InputError

# A cell as Yosys writes it, on whole words. Its bits are nets, or the letters 0, 1, x and z.
WordCell = dict[str, Any]

FLIP_FLOPS = ("$dff", "$dffe", "$aldff")
_MEMORY_CELLS = ("$memrd_v2", "$memwr_v2", "$meminit_v2")
_LATCH = "is a latch. Assign it on every path, or clock it"
# Names that Yosys or GHDL made up.
_NUMBERED = re.compile(r"(^|\.)(_\d+_|n\d+_(o|q|data))$")
# An array is a RAM or a table if it has more bits, and at least so many words for each port.
_MOST_BITS_AS_GATES, _WORDS_A_PORT = 256, 4


def refuse(top: str, problem: str) -> NoReturn:
    raise InputError(f"{top}: {problem}, or use --engine rtl.")


def parameter(cell: WordCell, name: str) -> int:
    return int(cell["parameters"].get(name, "0"), 2)


def _memory_name(cell: WordCell) -> str:
    return str(cell["parameters"]["MEMID"]).removeprefix("\\")


def _outputs(cell: WordCell) -> list[Any]:
    pins = cell["connections"]
    return list(pins["DATA"] if cell["type"] == "$memrd_v2" else pins.get("Y") or pins.get("Q", ()))


class Logic:
    """The gates of a module's combinational cells. `word` gives the nets that its bits became.

    Flip-flops keep the numbers that Yosys gave their outputs.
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
        # For each memory that is read, the ports that did not become gates.
        self.reads: dict[str, list[ReadPort]] = {}
        self._any_value = self.gates.unknown()
        # The cells that can reach an output, then the wires that only give more names.
        self.order: dict[str, int] = {}
        self._visit(self._driving(self.port_bits("output").values()))
        self._visit((n for n, cell in self.cells.items() if cell["type"] == "$buf"), "$buf")
        for name in self.order:
            self._lower(name, self.cells[name])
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
                refuse(self.top, f"{problem}. Add its model")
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
        for cell in sorted(ports["$meminit_v2"], key=lambda cell: parameter(cell, "PRIORITY")):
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
        small = {
            name: len(memory.nets)
            for name, memory in self.memories.items()
            if self.is_gates(memory)
        }
        if sum(small.values()) > memories.MOST_REGISTER_BITS:
            raise InputError(too_many_registers(self.top, small))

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
        pending = [iter(roots)]
        stack: list[tuple[str, Iterator[str]]] = []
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
            if cell["type"] in FLIP_FLOPS:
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
        if kind in FLIP_FLOPS:
            return
        if kind == "$dlatch":
            self.problems |= dict.fromkeys(outputs, _LATCH)
            return
        if kind == "$memrd_v2":
            result = self._read(self.memories[_memory_name(cell)], self.address(cell))
        elif name.startswith("$procmux") and "S" in cell["connections"]:
            result = self._branches(cell["connections"])
        else:
            try:
                result = self._operate(name, cell, len(outputs))
            except UnknownOperator:
                problem = f"is a {kind}, and no gate or flip-flop. Write it as those"
                self.problems |= dict.fromkeys(outputs, problem)
                return
        for bit, net in zip(outputs, result, strict=True):
            if bit in self.drivers:
                self._nets[bit] = net

    def _operate(self, name: str, cell: WordCell, width: int) -> Word:
        kind = cell["type"]
        pins = {pin: self.word(bits) for pin, bits in cell["connections"].items() if pin != "Y"}
        if kind == "$eq" and name.startswith("$procmux"):
            # A case item with an x in it matches no value.
            kind = "$eqx"
        elif kind == "$bmux" and (table := self._as_table(pins["A"], width)):
            return self._read(table, pins["S"])
        signed = bool(parameter(cell, "A_SIGNED")), bool(parameter(cell, "B_SIGNED"))
        return operate(self.gates, kind, pins, signed, width)

    def _as_table(self, words: Word, width: int) -> Memory | None:
        """An array of constants, such as a parameter, is a table like one that is never written."""
        unknowns = self.gates.unknowns
        if len(words) <= _MOST_BITS_AS_GATES or any(n > HIGH and n not in unknowns for n in words):
            return None
        name = f"table~{len(self.memories)}"
        initial = "".join("x" if net > HIGH else str(net) for net in words)
        self.memories[name] = Memory(name, len(words) // width, width, 0, initial, (), (), LOW)
        return self.memories[name]

    def _read(self, memory: Memory, address: Word) -> Word:
        is_constant = not memory.writes and number_of(address) is not None
        if is_constant or self.is_gates(memory):
            if memory.name not in self._words:
                self._words[memory.name] = memories.stored_words(self.gates, memory)
            self.reads.setdefault(memory.name, [])
            return self.gates.select(self._words[memory.name], address, memory.first_index)
        data = list(self.gates.nets(memory.width))
        self.reads.setdefault(memory.name, []).append(ReadPort(address, data))
        if memory.writes:
            return data
        # A column of a table that has one value is a constant.
        columns = [set(memory.initial[at :: memory.width]) - {"x"} for at in range(memory.width)]
        return [
            int(*each) if len(each) == 1 else net for net, each in zip(data, columns, strict=True)
        ]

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
        addresses = [port.address for ports in self.reads.values() for port in ports]
        read = itertools.chain(nets.values(), *addresses, *(cell.inputs for cell in cells.values()))
        early = nets.keys() & read
        if not early:
            return
        try:
            ordered = in_order(cells | {bit: Cell("xor", (nets[bit], LOW)) for bit in early})
        except CombinationalLoop as loop:
            refuse_loop(self.top, net_names(self, {}, ""), loop)
        self.gates.cells = {}
        made: dict[int, int] = {}
        for net, (kind, pins) in ordered.items():
            made[net] = self.gates.gate(kind, [made.get(pin, pin) for pin in pins])
        self._nets = {bit: made.get(net, net) for bit, net in nets.items()}
        for ports in self.reads.values():
            ports[:] = [
                ReadPort([made.get(n, n) for n in address], data) for address, data in ports
            ]


def refuse_loop(top: str, names: Mapping[int, tuple[str, ...]], loop: Exception) -> NoReturn:
    name = next((names[net][0] for net in loop.args[0] if net in names), "an unnamed net")
    refuse(top, f"{name} is in a combinational loop. Break it with a register")


def net_names(
    logic: Logic, arrays: Mapping[str, Sequence[range]], scope: str
) -> dict[int, tuple[str, ...]]:
    """Every name of each net, led by the one that it has where it is driven."""
    ranked = defaultdict(list)
    for wire_name, wire in logic.module["netnames"].items():
        if wire_name.startswith("$") or not wire_name.startswith(scope):
            continue
        dimensions = arrays.get(wire_name, ())
        is_numbered = bool(_NUMBERED.search(wire_name))
        named = bit_names(wire_name.removeprefix(scope), wire, dimensions)
        for (bit, name), net in zip(named, logic.word(wire["bits"]), strict=True):
            if isinstance(bit, int) and net > HIGH:
                # A register's own name comes first, and a copy's after that of its source.
                place = logic.order.get(logic.drivers.get(bit, ""), 0)
                ranked[net].append((is_numbered, net != bit, place, name))
    return {net: tuple(each[-1] for each in sorted(names)) for net, names in ranked.items()}
