"""A design as simple cells, flip-flops and memories, and the means to derive one from another."""

import dataclasses
import functools
import hashlib
import json
import pickle
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

# Nets are numbers, and these two are the constants.
LOW, HIGH = 0, 1


class Cell(NamedTuple):
    """A not, and, or, xor, xnor or mux. A mux's inputs are the select, if 1 and if 0."""

    kind: str
    inputs: tuple[int, ...]


class Register(NamedTuple):
    """Takes `data` at each rising edge. With no initial value, it starts at 0."""

    data: int
    initial: bool | None = False


class ReadPort(NamedTuple):
    """Drives `data` with the word at `address`, within the clock. Where no word is, with zeros."""

    address: Sequence[int]
    data: Sequence[int]


class WritePort(NamedTuple):
    """At each rising edge, the word at `address` takes those bits of `data` that are enabled."""

    address: Sequence[int]
    data: Sequence[int]
    enables: Sequence[int]


class Memory(NamedTuple):
    """A RAM, or a table if nothing writes it. Of two ports that write one bit, the later wins.

    Its words have the addresses from `first_index` on. `initial` has a 0, a 1 or an x for each bit,
    word after word, and an x starts at 0. A RAM's bits are sites, numbered in that order from
    `first_net`, unless it `is_perfect`. No cell reads those nets.
    """

    name: str
    words: int
    width: int
    first_index: int
    initial: str
    reads: Sequence[ReadPort]
    writes: Sequence[WritePort]
    first_net: int
    is_perfect: bool = False
    # If it is a copy of only some digits of another's words, their numbers there.
    columns: tuple[int, ...] = ()

    @property
    def nets(self) -> range:
        """None for a table."""
        return range(self.first_net, self.first_net + (len(self.initial) if self.writes else 0))

    @property
    def inputs(self) -> list[int]:
        """The nets that its ports read."""
        addresses = [net for port in self.reads for net in port.address]
        return addresses + [net for port in self.writes for word in port for net in word]

    def bit_name(self, net: int) -> str:
        word, bit = divmod(net - self.first_net, self.width)
        name = f"{self.name}[{self.first_index + word}]"
        if self.columns:
            return f"{name}[{self.columns[bit]}]"
        return f"{name}[{bit}]" if self.width > 1 else name


@dataclass(frozen=True, eq=False)
class Netlist:
    """Cells and registers go by the net that they drive, and a cell follows those that it reads.

    A port's nets start at its least significant bit, and a net's names with the most telling.
    `reset_logic` has the cells that are part of a register. `perfect` has the cells and registers
    that never fail, such as an adapter's. `unknowns` says why a simulator would show x on each of
    some nets, which read as 0 here. Under a short clock, `early` has the copies that carry a faulty
    cell's output at earlier times of the clock.
    """

    top: str
    inputs: Mapping[str, Sequence[int]]
    outputs: Mapping[str, Sequence[int]]
    cells: Mapping[int, Cell]
    registers: Mapping[int, Register]
    names: Mapping[int, Sequence[str]] = field(default_factory=dict)
    reset_logic: frozenset[int] = frozenset()
    unknowns: Mapping[int, str] = field(default_factory=dict)
    yosys: str = ""
    memories: Sequence[Memory] = ()
    perfect: frozenset[int] = frozenset()
    early: Mapping[int, Sequence[int]] = field(default_factory=dict)

    def name(self, net: int) -> str:
        if net in self.names:
            return self.names[net][0]
        holders = (memory.bit_name(net) for memory in self.memories if net in memory.nets)
        return next(holders, "an unnamed net")

    def state_index(self, net: int) -> int:
        """A register's or RAM bit's place in the state: the registers, then each RAM's bits."""
        place = len(self.registers)
        for memory in self.memories:
            if net in memory.nets:
                return place + net - memory.first_net
            place += len(memory.nets)
        return self._register_places[net]

    @cached_property
    def _register_places(self) -> dict[int, int]:
        return {net: place for place, net in enumerate(self.registers)}

    @cached_property
    def last_net(self) -> int:
        """Every greater number is free."""
        ports = (net for nets in self.inputs.values() for net in nets)
        stored = (memory.nets.stop - 1 for memory in self.memories)
        others = (*self.unknowns, *self._read_from, *stored)
        return max([HIGH, *ports, *self.cells, *self.registers, *others])

    def fan_in(self, net: int) -> Sequence[int]:
        """The nets that its cell, register or memory reads."""
        if cell := self.cells.get(net):
            return cell.inputs
        if register := self.registers.get(net):
            return (register.data,)
        return self._read_from.get(net, ())

    @cached_property
    def _read_from(self) -> dict[int, list[int]]:
        found: dict[int, list[int]] = {}
        for memory in self.memories:
            for port in memory.reads:
                found |= dict.fromkeys(port.data, memory._replace(reads=[port]).inputs)
        return found

    def cone(self, nets: Iterable[int], ends: Iterable[int] = ()) -> list[int]:
        """The nets and all that can reach them, nearest first. No path goes back through `ends`."""
        found = list(dict.fromkeys(nets))
        seen, closed = set(found), set(ends)
        for net in found:
            if net in closed:
                continue
            for source in self.fan_in(net):
                if source not in seen:
                    seen.add(source)
                    found.append(source)
        return found

    def starting_at_zero(self) -> "Netlist":
        """With 0 as the initial value of each register and RAM bit that has none."""
        return dataclasses.replace(
            self,
            registers={
                net: Register(data, bool(initial))
                for net, (data, initial) in self.registers.items()
            },
            memories=tuple(m._replace(initial=m.initial.replace("x", "0")) for m in self.memories),
        )

    def _fields(self) -> dict[str, object]:
        return {each.name: getattr(self, each.name) for each in dataclasses.fields(self)}

    @cached_property
    def digest(self) -> str:
        """Of all that is in it, and so of the sources, tables, tools and lowering that made it."""
        return hashlib.sha256(json.dumps(self._fields(), default=sorted).encode()).hexdigest()[:16]

    @cached_property
    def _pickled(self) -> bytes:
        return pickle.dumps(self._fields())

    def __reduce__(self) -> tuple[Callable[[bytes], "Netlist"], tuple[bytes]]:
        return _unpickled, (self._pickled,)


@functools.lru_cache(maxsize=8)
def _unpickled(fields: bytes) -> Netlist:
    """A worker gets the netlist with every batch. As one object, it is planned only once."""
    netlist = Netlist(**pickle.loads(fields))
    vars(netlist)["_pickled"] = fields
    return netlist


class Wire:
    """A net of a netlist being built. `&`, `|`, `^` and `~` add cells."""

    def __init__(self, builder: "Builder", net: int) -> None:
        self._builder, self.net = builder, net

    def __and__(self, other: "Wire") -> "Wire":
        return self._builder.cell("and", self, other)

    def __or__(self, other: "Wire") -> "Wire":
        return self._builder.cell("or", self, other)

    def __xor__(self, other: "Wire") -> "Wire":
        return self._builder.cell("xor", self, other)

    def __invert__(self) -> "Wire":
        return self._builder.cell("not", self)


class Builder:
    """Starts as a copy of a netlist. `builder[net]` is the wire of one of its nets."""

    def __init__(self, netlist: Netlist) -> None:
        self._netlist = netlist
        self.inputs, self.outputs = dict(netlist.inputs), dict(netlist.outputs)
        self.cells, self.registers = dict(netlist.cells), dict(netlist.registers)
        self.memories = list(netlist.memories)
        self._last = netlist.last_net

    def __getitem__(self, net: int) -> Wire:
        return Wire(self, net)

    def wire(self) -> Wire:
        """A new net, for the caller to drive."""
        self._last += 1
        return Wire(self, self._last)

    def memory(self, like: Memory) -> Memory:
        """A new memory with the same ports, but with bits and read data of its own."""
        reads = [
            ReadPort(port.address, [self.wire().net for _ in port.data]) for port in like.reads
        ]
        self.memories.append(like._replace(reads=reads, first_net=self._last + 1))
        self._last += len(like.nets)
        return self.memories[-1]

    def cell(self, kind: str, *inputs: Wire) -> Wire:
        wire = self.wire()
        self.cells[wire.net] = Cell(kind, tuple(each.net for each in inputs))
        return wire

    def input(self, name: str, width: int) -> list[Wire]:
        wires = [self.wire() for _ in range(width)]
        self.inputs[name] = [wire.net for wire in wires]
        return wires

    def register(self, data: Wire) -> Wire:
        """A new register that starts at 0."""
        wire = self.wire()
        self.registers[wire.net] = Register(data.net)
        return wire

    def drive(self, net: int, source: Wire) -> None:
        """Make a net a copy of a wire, in place of what drove it."""
        self.cells[net] = Cell("xor", (source.net, LOW))

    def finish(self) -> Netlist:
        return dataclasses.replace(
            self._netlist,
            inputs=self.inputs,
            outputs=self.outputs,
            cells=in_order(self.cells),
            registers=self.registers,
            memories=tuple(self.memories),
        )


class CombinationalLoop(Exception):
    """Cells that feed each other. The argument lists their nets."""


def in_order(cells: Mapping[int, Cell]) -> dict[int, Cell]:
    """Each cell after those that it reads, by a stack since a design may be deep."""
    ordered: dict[int, Cell] = {}
    for root in cells:
        path = {} if root in ordered else {root: iter(cells[root].inputs)}
        while path:
            net = next(reversed(path))
            source = next((pin for pin in path[net] if pin in cells and pin not in ordered), None)
            if source is None:
                ordered[net] = cells[net]
                path.popitem()
            elif source in path:
                nets = list(path)
                raise CombinationalLoop(nets[nets.index(source) :])
            else:
                path[source] = iter(cells[source].inputs)
    return ordered
