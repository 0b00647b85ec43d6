"""Plans the order of a netlist's gates, and the rows that they read and write."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from noisygate.designs.netlist import Netlist
from noisygate.engines.lanes.sheet import ROW_BYTES, Layout
from noisygate.engines.netlist.fusion import SINGLE_GATES, SIZES, FusedGate, Shape, fuse
from noisygate.engines.netlist.graph import FALSE, GateGraph

# Regions of the rows, named so that no port can be.
CLOCKED, STATE, ZERO, _NETS = "clocked lanes", "register state", "zero row", "inner nets"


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


class RunTable(NamedTuple):
    """`table` has the number of runs. Each run has its shape's index, its common rows and its
    number of steps, then for each step the row to write and the rows to read. `reads` has the
    places of all rows that are read.
    """

    shapes: tuple[Shape, ...]
    table: np.ndarray
    reads: np.ndarray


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

    `spare` adds regions for the caller's use. `leading` puts some before all, inputs among them.
    """
    sizes = {**(leading or {}), **{name: len(netlist.inputs[name]) for name in driven}}
    sizes |= {ZERO: 1, CLOCKED: 1, **(spare or {})}
    for phase in phases.values():
        sizes |= {name: len(netlist.outputs[name]) for name in phase.outputs}
    layout = Layout(sizes | {STATE: len(netlist.registers)})
    plans, rows = {}, layout.rows
    for name, phase in phases.items():
        planner = _Planner(netlist, driven, phase, layout)
        plans[name] = planner.plan(phase.is_rare)
        rows = max(rows, planner.rows)
    initial = np.array([bool(register.initial) for register in netlist.registers.values()], bool)
    return GateOrder(Layout(layout.sizes | {_NETS: rows - layout.rows}), plans, initial)


class _Planner:
    def __init__(
        self, netlist: Netlist, driven: tuple[str, ...], phase: Phase, layout: Layout
    ) -> None:
        self.rows = layout.rows
        self._graph = graph = GateGraph()
        self._row_of = row_of = {0: layout.start(ZERO)}

        def sources(region: str) -> list[int]:
            nodes = [graph.append("source") for _ in layout.regions[region]]
            row_of.update(zip(nodes, layout.regions[region], strict=True))
            return nodes

        (clocked,), state = sources(CLOCKED), sources(STATE)
        ports = {**netlist.outputs, **netlist.inputs}
        given = {net: 2 * node for net, node in zip(netlist.registers, state, strict=True)}
        for name in (*driven, *phase.kept):
            given |= {net: 2 * node for net, node in zip(ports[name], sources(name), strict=True)}
        for name, level in phase.fixed:
            given |= dict.fromkeys(ports[name], level)
        literals = graph.literals(netlist.cells if phase.outputs or state else {}, given)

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
        steps = fuse(self._graph.nodes, self._roots, () if is_rare else SIZES)
        levels = self._levels(steps)
        placed = {node for level in levels for node in level}
        if waiting := [root for root in self._writers.values() if root not in placed]:
            # Registers that read each other in a ring: their new values wait in rows of their own.
            for root in waiting:
                draft = self._graph.append("source")
                steps[draft], steps[root] = steps[root], FusedGate(("copy", ()), (draft,))
            levels = self._levels(steps)
        return self._table(steps, levels)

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

    def _table(self, steps: Mapping[int, FusedGate], levels: list[list[int]]) -> RunTable:
        """A row is used again as soon as its last reader has run."""
        shapes = sorted(SINGLE_GATES.union(step.shape for step in steps.values()))
        index_of = {shape: index for index, shape in enumerate(shapes)}
        inner = steps.keys() - self._row_of.keys()
        readers = Counter(leaf for step in steps.values() for leaf in step.leaves + step.common)
        entries, row_of = [0], self._row_of
        free: list[int] = []
        reads: list[int] = []
        for level in levels:
            runs = defaultdict(list)
            for node in sorted(level):
                runs[index_of[steps[node].shape], steps[node].common].append(node)
            entries[0] += len(runs)
            for (index, common), nodes in runs.items():
                reads += range(len(entries) + 1, len(entries) + 1 + len(common))
                entries += [index, *[row_of[leaf] * ROW_BYTES for leaf in common], len(nodes)]
                for node in nodes:
                    leaves = steps[node].leaves
                    for leaf in filter(inner.__contains__, leaves + common):
                        readers[leaf] -= 1
                        if not readers[leaf]:
                            free.append(row_of[leaf])
                    if node in inner:
                        row_of[node] = free.pop() if free else self._new_row()
                    reads += range(len(entries) + 1, len(entries) + 1 + len(leaves))
                    entries += [row_of[each] * ROW_BYTES for each in (node, *leaves)]
        return RunTable(tuple(shapes), np.array(entries, np.uint32), np.array(reads, np.int64))

    def _new_row(self) -> int:
        self.rows += 1
        return self.rows - 1
