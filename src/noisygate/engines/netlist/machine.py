"""Runs any netlist in 512 lanes. It knows gates and flip-flops, and nothing of decoding."""

import functools
import operator
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from noisygate.engines.lanes.sheet import ALL, ROW_BYTES, Layout, Sheet
from noisygate.engines.lanes.vector import Program, Routine, Value
from noisygate.engines.netlist.graph import Graph
from noisygate.engines.netlist.lower import Netlist

_GATES: dict[str, tuple[int, Callable[..., Value]]] = {
    "and": (2, operator.and_),
    "and_not": (2, lambda a, b: a & ~b),
    "nor": (2, lambda a, b: ~(a | b)),
    "xor": (2, operator.xor),
    "mux": (3, lambda select, one, zero: zero ^ (select & (one ^ zero))),
    "mux_not": (3, lambda select, one, zero: zero ^ (select & ~(one ^ zero))),
}
# For each kind of gate, lines of the row to write and the rows to read.
Level = dict[str, list[list[int]]]
_ZERO_ROW, _ONES_ROW = 0, 1


@dataclass(frozen=True, eq=False)
class Schedule:
    layout: Layout
    settle: np.ndarray
    edge: np.ndarray


class Machine:
    """Write `pins[input]`, `settle`, read `pins[output]`, then `edge`.

    An edge reaches only the lanes set in `pins["clk"]`; for the others, time stands still.
    """

    def __init__(self, schedule: Schedule) -> None:
        self.pins = Sheet(schedule.layout)
        self.pins.rows[_ONES_ROW] = ALL
        self._schedule = schedule
        run, address = _interpreter().call, self.pins.address
        self.settle = functools.partial(run, address, schedule.settle.ctypes.data)
        self.edge = functools.partial(run, address, schedule.edge.ctypes.data)


@functools.cache
def _interpreter() -> Program:
    routine = Routine(2)
    run_gates(routine, *routine.arguments)
    return routine.finish()


def run_gates(routine: Routine, sheet: Value, table: Value) -> None:
    """Gates come in runs of one kind, so none needs a branch of its own."""
    rows, cursor = routine.rows(sheet), routine.cell(table)

    def take() -> Value:
        entry = routine.entry(cursor.value)
        cursor.value += 4
        return entry

    with routine.repeat(take()):
        for inputs, gate in _GATES.values():
            with routine.repeat(take()):
                target = take()
                rows[target] = gate(*(rows[take()] for _ in range(inputs)))


def schedule(netlist: Netlist, driven: tuple[str, ...], watched: tuple[str, ...]) -> Schedule:
    """Plan the work for the `watched` outputs. Inputs that are not `driven` are tied to 0."""
    tied = {net: 0 for name, nets in netlist.inputs.items() if name not in driven for net in nets}
    graph = Graph(netlist, tied)
    sizes = {"constants": 2, "clk": 1} | {name: len(netlist.inputs[name]) for name in driven}
    sizes |= {name: len(netlist.outputs[name]) for name in watched}
    fixed = Layout(sizes | {"state": len(netlist.flip_flops)})
    nets = {name: netlist.inputs[name] for name in driven} | {"state": list(netlist.flip_flops)}
    row_of = {0: _ZERO_ROW}
    for name, listed in nets.items():
        row_of |= zip(map(graph.source, listed), fixed.regions[name], strict=True)

    outputs = [
        (row, graph.literal(net))
        for name in watched
        for row, net in zip(fixed.regions[name], netlist.outputs[name], strict=True)
    ]
    settled = len(graph.nodes)
    updates = []
    for row, net in zip(fixed.regions["state"], netlist.flip_flops.values(), strict=True):
        node, inverted = divmod(graph.literal(net), 2)
        if row_of.get(node) in fixed.regions["state"]:
            # Copied first, since that flip-flop may take its new value before this one reads it.
            node = graph.node("xor", 0, node)
        updates.append((row, node, inverted))

    planner = _Planner(graph, row_of, fixed.rows, settled)
    settle, edge = planner.levels(
        [lit >> 1 for _, lit in outputs], [node for _, node, _ in updates]
    )
    # XOR with the row of zeros copies, and with the row of ones inverts.
    settle.append({"xor": [[row, row_of[lit >> 1], lit & 1] for row, lit in outputs]})
    edge.append(defaultdict(list))
    for row, node, inverted in updates:
        edge[-1]["mux_not" if inverted else "mux"].append(
            [row, fixed.start("clk"), row_of[node], row]
        )
    layout = Layout(sizes | {"state": len(updates), "nets": planner.rows - fixed.rows})
    return Schedule(layout, _table(settle), _table(edge))


class _Planner:
    """Sorts the gates into levels, and reuses a row once its last reader has run."""

    def __init__(self, graph: Graph, row_of: dict[int, int], first_free: int, settled: int) -> None:
        self._nodes, self._row_of, self._settled = graph.nodes, row_of, settled
        self.rows = first_free

    def levels(self, outputs: list[int], next_state: list[int]) -> tuple[list[Level], list[Level]]:
        nodes = self._nodes
        # A gate runs as late as its readers allow, which keeps few rows alive.
        height = dict.fromkeys([*outputs, *next_state], 0)
        for node in reversed(range(len(nodes))):
            for operand in nodes[node][1] if node in height else ():
                same_phase = (operand < self._settled) == (node < self._settled)
                height[operand] = max(height.get(operand, 0), (height[node] + 1) * same_phase)
        order: dict[tuple[bool, int], list[int]] = defaultdict(list)
        for node in sorted(height.keys() - self._row_of.keys()):
            order[node >= self._settled, -height[node]].append(node)

        last_read = {
            operand: at for at in sorted(order) for node in order[at] for operand in nodes[node][1]
        }
        ending: dict[tuple[bool, int], list[int]] = defaultdict(list)
        for node in sorted(last_read.keys() - {*outputs, *next_state} - self._row_of.keys()):
            ending[last_read[node]].append(node)

        phases: tuple[list[Level], list[Level]] = ([], [])
        free: list[int] = []
        for at in sorted(order):
            level: Level = defaultdict(list)
            for node in order[at]:
                self._row_of[node] = free.pop() if free else self._new_row()
                kind, operands = nodes[node]
                level[kind].append([self._row_of[each] for each in (node, *operands)])
            phases[at[0]].append(level)
            free += [self._row_of[node] for node in reversed(ending[at])]
        return phases

    def _new_row(self) -> int:
        self.rows += 1
        return self.rows - 1


def _table(levels: list[Level]) -> np.ndarray:
    entries = [len(levels)]
    for level in levels:
        for kind in _GATES:
            lines = level.get(kind, [])
            entries += [len(lines), *(row * ROW_BYTES for line in lines for row in line)]
    return np.array(entries, np.uint32)
