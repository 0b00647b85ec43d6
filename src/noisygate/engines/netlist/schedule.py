"""Plans the order of a netlist's gates, and the rows that they read and write."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from noisygate.arrays import Bits
from noisygate.designs.memories import without
from noisygate.designs.netlist import Memory, Netlist, WritePort
from noisygate.engines.lanes.sheet import ROW_BYTES, Layout
from noisygate.engines.netlist.fusion import SINGLE_GATES, SIZES, FusedGate, Shape, fuse
from noisygate.engines.netlist.graph import FALSE, GateGraph

# Regions of the rows, named so that no port can be.
CLOCKED, STATE, ZERO, _NETS = "clocked lanes", "register state", "zero row", "inner nets"
# The shapes of the steps that use a memory are one of these, and the digits of the address.
READ, LOOK_UP, WRITE = "read", "look up", "write"
# A step that only holds others in order.
_NOTHING: Shape = ("nothing",)
# Up to here, a table's gates are about as quick as a look-up, and far quicker where lanes differ.
_MOST_TABLE_BITS_AS_GATES = 4096
# A design with a memory takes many clocks for a frame, and its few gates make only short runs. Up
# to this many steps, they are compiled one by one, which takes a second or two.
_MOST_COMPILED_STEPS = 3000


class Phase(NamedTuple):
    """One pass over the gates: it computes `outputs`, and then takes an edge if it `clocks`.

    What is known beforehand takes away the logic behind it. The ports in `fixed`, inputs or
    outputs, have that level in every lane that matters. The outputs in `kept` are in their rows
    still, from an earlier phase. One that `is_rare` is not worth compiling code of its own for.
    """

    outputs: tuple[str, ...] = ()
    clocks: bool = False
    fixed: tuple[tuple[str, int], ...] = ()
    kept: tuple[str, ...] = ()
    is_rare: bool = False


class Access(NamedTuple):
    """The entries of a step that uses a memory. Rows are given in bytes.

    It moves `bits` bits of a word. Those of the first word are in the rows from `stored` on, and
    the words lie `stride` apart. A table's words follow these entries instead, padded to 32 bits.
    The rows of the address start at `address`, and those to move at `data`. A write reaches the
    lanes in the row `enable`.
    """

    stored: int
    stride: int
    first_index: int
    words: int
    bits: int
    address: int
    data: int
    enable: int = 0


class Step(NamedTuple):
    """A step of a table, with its rows by number. A row that is not `is_kept` is read only by
    later steps. A step that uses a memory has the `place` of its entries in the table instead.
    """

    shape: Shape
    target: int = 0
    leaves: tuple[int, ...] = ()
    common: tuple[int, ...] = ()
    is_kept: bool = True
    place: int = 0


class RunTable(NamedTuple):
    """`table` has the number of runs. Each run has its shape's index, its common rows and its
    number of steps, then for each step the row to write and the rows to read, or an `Access`.
    `reads` has the places of all rows that gates read.

    If the phase is worth code of its own, `steps` has the table's steps in order.
    """

    shapes: tuple[Shape, ...]
    table: np.ndarray
    reads: np.ndarray
    steps: Sequence[Step] = ()


@dataclass(frozen=True, eq=False)
class GateOrder:
    layout: Layout
    plans: Mapping[str, RunTable]
    initial: np.ndarray


def schedule(
    netlist: Netlist,
    driven: tuple[str, ...],
    phases: Mapping[str, Phase],
    spare: Mapping[str, int] | None = None,
    leading: Mapping[str, int] | None = None,
) -> GateOrder:
    """Inputs that are not `driven` are tied to 0, and the others' rows come first.

    `spare` adds regions for the caller's use, just before the state. `leading` puts some before
    all, inputs among them.
    `STATE` has a row for each register and each bit of a RAM, at its `state_index`.
    """
    tables = [memory for memory in netlist.memories if not memory.writes]
    netlist = without(netlist, [t for t in tables if len(t.initial) <= _MOST_TABLE_BITS_AS_GATES])
    registers = np.array([bool(register.initial) for register in netlist.registers.values()], bool)
    initial = np.concatenate([registers, *(_initial(m) for m in netlist.memories if m.writes)])
    sizes = {**(leading or {}), **{name: len(netlist.inputs[name]) for name in driven}}
    sizes |= {ZERO: 1, CLOCKED: 1}
    for phase in phases.values():
        sizes |= {name: len(netlist.outputs[name]) for name in phase.outputs}
    layout = Layout({**sizes, **(spare or {}), STATE: len(initial)})
    plans, rows = {}, layout.rows
    for name, phase in phases.items():
        planner = _Planner(netlist, driven, phase, layout)
        plans[name] = planner.plan(phase.is_rare)
        rows = max(rows, planner.rows)
    return GateOrder(Layout(layout.sizes | {_NETS: rows - layout.rows}), plans, initial)


def _initial(memory: Memory) -> Bits:
    return np.asarray(np.frombuffer(memory.initial.encode(), np.uint8) == ord("1"))


class _Planner:
    def __init__(
        self, netlist: Netlist, driven: tuple[str, ...], phase: Phase, layout: Layout
    ) -> None:
        self.rows = layout.rows
        self._graph = graph = GateGraph()
        self._row_of = row_of = {0: layout.start(ZERO)}

        (clocked,) = self._sources(layout.regions[CLOCKED])
        state = self._sources(layout.regions[STATE][: len(netlist.registers)])
        ports = {**netlist.outputs, **netlist.inputs}
        given = {net: 2 * node for net, node in zip(netlist.registers, state, strict=True)}
        for name in (*driven, *phase.kept):
            nodes = self._sources(layout.regions[name])
            given |= {net: 2 * node for net, node in zip(ports[name], nodes, strict=True)}
        for name, level in phase.fixed:
            given |= dict.fromkeys(ports[name], level)
        # The node of each net that a memory drives.
        self._read_data: dict[int, int] = {}
        for port in (port for memory in netlist.memories for port in memory.reads):
            nodes = self._sources(self._new_rows(len(port.data)))
            self._read_data.update(zip(port.data, nodes, strict=True))
        given = {net: 2 * node for net, node in self._read_data.items()} | given
        has_work = phase.outputs or layout.size(STATE)
        self._literals = literals = graph.literals(netlist.cells if has_work else {}, given)

        self._roots: list[int] = []
        for name in phase.outputs:
            for row, net in zip(layout.regions[name], netlist.outputs[name], strict=True):
                self._add_root(row, literals.get(net, FALSE))
        # The root that overwrites each register, by the node of its old value.
        self._writers: dict[int, int] = {}
        for old, register in (
            zip(state, netlist.registers.values(), strict=True) if phase.clocks else ()
        ):
            new = graph.enabled(2 * clocked, literals.get(register.data, FALSE), 2 * old)
            if new != 2 * old:
                self._writers[old] = self._add_root(row_of[old], new)

        # The steps that use memories, and the entries of each.
        self._memory_steps: dict[int, FusedGate] = {}
        self._entries: dict[int, list[int]] = {}
        for memory in netlist.memories:
            first = layout.start(STATE)
            if memory.writes:
                first += netlist.state_index(memory.first_net)
            earlier = [self._add_read(memory, first, *port) for port in memory.reads]
            if phase.clocks:
                for write in memory.writes:
                    earlier = self._add_write(memory, first, write, 2 * clocked, earlier)

    def _sources(self, rows: range) -> list[int]:
        nodes = [self._graph.append("source") for _ in rows]
        self._row_of.update(zip(nodes, rows, strict=True))
        return nodes

    def _in_new_rows(self, literals: Sequence[int]) -> tuple[int, list[int]]:
        """Roots that put these in adjoining rows, after the place of the first in bytes."""
        rows = self._new_rows(len(literals))
        return rows.start * ROW_BYTES, list(map(self._add_root, rows, literals))

    def _address(self, memory: Memory, nets: Sequence[int]) -> tuple[int, list[int]]:
        """One digit stands for all those that are too high for any word."""
        literals = [self._literals.get(net, FALSE) for net in nets]
        used = (memory.first_index + memory.words - 1).bit_length()
        too_high = FALSE
        for literal in literals[used:]:
            too_high = self._graph.gate("or", too_high, literal)
        return self._in_new_rows(literals[:used] + ([] if too_high == FALSE else [too_high]))

    def _add_access(self, shape: Shape, after: Sequence[int], entries: list[int]) -> int:
        (node,) = self._sources(range(1))
        self._memory_steps[node], self._entries[node] = FusedGate(shape, tuple(after)), entries
        return node

    def _add_read(
        self, memory: Memory, first_row: int, address: Sequence[int], data: Sequence[int]
    ) -> int:
        place, digits = self._address(memory, address)
        target = self._row_of[self._read_data[data[0]]] * ROW_BYTES
        access = Access(
            first_row * ROW_BYTES,
            memory.width * ROW_BYTES,
            memory.first_index,
            memory.words,
            memory.width,
            place,
            target,
        )
        if memory.writes:
            node = self._add_access((READ, len(digits)), digits, list(access))
        else:
            bits = _initial(memory).reshape(memory.words, memory.width)
            padded = np.pad(bits, [(0, 0), (0, -memory.width % 32)])
            words = np.packbits(padded, axis=1, bitorder="little").view("<u4")
            entries = [*access._replace(stride=words[0].nbytes), *words.ravel().tolist()]
            node = self._add_access((LOOK_UP, len(digits)), digits, entries)
        for net in data:
            self._memory_steps[self._read_data[net]] = FusedGate(_NOTHING, (node,))
        return node

    def _add_write(
        self, memory: Memory, first_row: int, port: WritePort, clocked: int, earlier: list[int]
    ) -> list[int]:
        """A step for each stretch of bits with one enable, after the `earlier` ones."""
        place, digits = self._address(memory, port.address)
        enables = [self._literals.get(net, FALSE) for net in port.enables]
        steps, low = [], 0
        for enable, stretch in itertools.groupby(enables):
            bits = len(list(stretch))
            if enable != FALSE:
                data = [self._literals.get(net, FALSE) for net in port.data[low : low + bits]]
                rows, roots = self._in_new_rows([*data, self._graph.gate("and", enable, clocked)])
                access = Access(
                    (first_row + low) * ROW_BYTES,
                    memory.width * ROW_BYTES,
                    memory.first_index,
                    memory.words,
                    bits,
                    place,
                    rows,
                    rows + bits * ROW_BYTES,
                )
                after = [*digits, *roots, *earlier]
                steps.append(self._add_access((WRITE, len(digits)), after, list(access)))
            low += bits
        return steps or earlier

    def _add_root(self, row: int, literal: int) -> int:
        """A node of its own, which writes the row."""
        kind, operands = self._graph.nodes[literal >> 1]
        if literal & 1 or not operands:
            kind, operands = "not" if literal & 1 else "copy", (literal >> 1,)
        node = self._graph.append(kind, *operands)
        self._row_of[node] = row
        self._roots.append(node)
        return node

    def plan(self, is_rare: bool) -> RunTable:
        steps = fuse(self._graph.nodes, self._roots, () if is_rare else SIZES) | self._memory_steps
        levels = self._levels(steps)
        placed = {node for level in levels for node in level}
        if waiting := [root for root in self._writers.values() if root not in placed]:
            # Registers that read each other in a ring: their new values wait in rows of their own.
            for root in waiting:
                draft = self._graph.append("source")
                steps[draft], steps[root] = steps[root], FusedGate(("copy", ()), (draft,))
            levels = self._levels(steps)
        is_compiled = bool(self._entries) and not is_rare and len(steps) <= _MOST_COMPILED_STEPS
        return self._table(steps, levels, is_compiled)

    def _levels(self, steps: Mapping[int, FusedGate]) -> list[list[int]]:
        """A step runs as late as it can, which keeps few rows alive. Those in a ring are left out.

        It must precede the steps that read it, and those that overwrite a register that it reads.
        """
        earlier: dict[int, list[int]] = defaultdict(list)
        later: Counter[int] = Counter()
        for node, step in steps.items():
            for leaf in {*step.leaves, *step.common}:
                if leaf in steps:
                    earlier[node].append(leaf)
                    later[leaf] += 1
                elif (writer := self._writers.get(leaf, node)) != node:
                    earlier[writer].append(node)
                    later[node] += 1
        levels = [[node for node in steps if not later[node]]]
        for level in levels:
            ready = []
            for node in level:
                for other in earlier[node]:
                    later[other] -= 1
                    if not later[other]:
                        ready.append(other)
            if ready:
                levels.append(ready)
        return levels[::-1]

    def _table(
        self, steps: Mapping[int, FusedGate], levels: list[list[int]], is_compiled: bool
    ) -> RunTable:
        """A row is used again as soon as its last reader has run."""
        shapes = sorted(SINGLE_GATES.union(step.shape for step in steps.values()) - {_NOTHING})
        index_of = {shape: index for index, shape in enumerate(shapes)}
        inner = steps.keys() - self._row_of.keys()
        readers = Counter(leaf for step in steps.values() for leaf in step.leaves + step.common)
        entries, row_of = [0], self._row_of
        free: list[int] = []
        reads: list[int] = []
        listed: list[Step] = []
        for level in levels:
            runs = defaultdict(list)
            for node in sorted(level):
                if steps[node].shape != _NOTHING:
                    runs[index_of[steps[node].shape], steps[node].common].append(node)
            entries[0] += len(runs)
            for (index, common), nodes in runs.items():
                reads += range(len(entries) + 1, len(entries) + 1 + len(common))
                entries += [index, *[row_of[leaf] * ROW_BYTES for leaf in common], len(nodes)]
                for node in nodes:
                    if node in self._entries:
                        listed.append(Step(shapes[index], place=len(entries)))
                        entries += self._entries[node]
                        continue
                    leaves = steps[node].leaves
                    for leaf in filter(inner.__contains__, leaves + common):
                        readers[leaf] -= 1
                        if not readers[leaf]:
                            free.append(row_of[leaf])
                    if node in inner:
                        row_of[node] = free.pop() if free else self._new_rows(1).start
                    reads += range(len(entries) + 1, len(entries) + 1 + len(leaves))
                    entries += [row_of[each] * ROW_BYTES for each in (node, *leaves)]
                    if is_compiled:
                        rows = (tuple(row_of[leaf] for leaf in some) for some in (leaves, common))
                        plain, shared = rows
                        listed.append(
                            Step(shapes[index], row_of[node], plain, shared, node not in inner)
                        )
        table, places = np.array(entries, np.uint32), np.array(reads, np.int64)
        return RunTable(tuple(shapes), table, places, listed if is_compiled else ())

    def _new_rows(self, count: int) -> range:
        self.rows += count
        return range(self.rows - count, self.rows)
