"""A design as simple cells and flip-flops, and the means to derive one netlist from another."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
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


@dataclass(frozen=True, eq=False)
class Netlist:
    """Cells and registers go by the net that they drive, and a cell follows those that it reads.

    A port's nets start at its least significant bit, and a net's names with the most telling.
    `reset_logic` has the cells that are part of a register. `unknowns` says why a simulator would
    show x on each of some nets, which read as 0 here.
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

    def name(self, net: int) -> str:
        return self.names.get(net, ["an unnamed net"])[0]

    def cone(self, nets: Iterable[int], ends: Iterable[int] = ()) -> list[int]:
        """The nets and all that can reach them, nearest first. No path goes back through `ends`."""
        found = list(dict.fromkeys(nets))
        seen, closed = set(found), set(ends)
        for net in found:
            if net in closed:
                continue
            register, cell = self.registers.get(net), self.cells.get(net)
            for source in (register.data,) if register else cell.inputs if cell else ():
                if source not in seen:
                    seen.add(source)
                    found.append(source)
        return found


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
        ports = (net for nets in self.inputs.values() for net in nets)
        self._last = max([HIGH, *ports, *self.cells, *self.registers, *netlist.unknowns])

    def __getitem__(self, net: int) -> Wire:
        return Wire(self, net)

    def wire(self) -> Wire:
        """A new net, for the caller to drive."""
        self._last += 1
        return Wire(self, self._last)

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
