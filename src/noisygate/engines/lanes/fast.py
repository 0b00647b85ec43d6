"""The fast engine's kernel: one iteration of 512 decoders, compiled for a code's degrees."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from noisygate.arrays import Indices
from noisygate.circuit.logic import at_least, parity, select
from noisygate.decoders import rules
from noisygate.decoders.gates import GATE_KINDS, GateBits
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.lanes.ports import port_sizes
from noisygate.engines.lanes.sheet import ROW_BYTES, Layout, Sheet, broadcast, lane_bits
from noisygate.engines.lanes.vector import Program, Routine, Value, equals
from noisygate.errors import InputError
from noisygate.faults import models as fault_models
from noisygate.faults.models import FaultModel
from noisygate.faults.spec import FaultSpec


class FastDecoder:
    def __init__(self, decoder: DecoderSpec, faults: FaultSpec, ports: Sheet) -> None:
        self._decoder = decoder
        drawing = tuple(kind for kind in GATE_KINDS if ports.layout.size(f"{kind}_draw"))
        sticking = tuple(sorted({gate.kind for gate, _ in faults.stuck}))
        layout, self.program = _compile(_Shape(decoder, faults.model, drawing, sticking))
        self._state = Sheet(layout)
        for kind in sticking:
            enable, level = faults.stuck_bits(decoder, kind)
            self._state[f"{kind}_stuck"] = broadcast(enable)
            self._state[f"{kind}_level"] = broadcast(level)
        self.arguments = (ports.address, self._state.address, self.program.table.ctypes.data)

    def step(self) -> None:
        self.program.call(*self.arguments)

    def check_protocol(self) -> None:
        """It has no handshake to break."""

    def load_previous(self, previous: GateBits) -> None:
        for kind, bits in zip(GATE_KINDS, previous, strict=True):
            if len(self._state[f"{kind}_previous"]):
                self._state[f"{kind}_previous"] = broadcast(bits)

    def previous(self, lane: int) -> GateBits:
        """A lane's previous outputs; all 0 for a kind of gate that cannot fail, and keeps none."""
        kept = {kind: lane_bits(self._state[f"{kind}_previous"], lane) for kind in GATE_KINDS}
        return GateBits(*(np.resize(kept[k], self._decoder.gate_count(k)) for k in GATE_KINDS))


@dataclass(frozen=True)
class _Shape:
    """What the machine code depends on. Rates and the choice of stuck gates are data."""

    decoder: DecoderSpec
    model: FaultModel
    drawing: tuple[str, ...]
    sticking: tuple[str, ...]


@functools.lru_cache(maxsize=64)
def _compile(shape: _Shape) -> tuple[Layout, Program]:
    _hold_gates_to_reference(shape)
    decoder, code = shape.decoder, shape.decoder.code
    sizes = {"busy": 1, "parity": code.m, "gives_way": 0 if decoder.is_one_step else code.edges}
    for kind in GATE_KINDS:
        gates = decoder.gate_count(kind)
        remembers = kind in shape.drawing and fault_models.remembers(shape.model)
        sizes[f"{kind}_previous"] = gates * remembers
        sizes[f"{kind}_stuck"] = sizes[f"{kind}_level"] = gates * (kind in shape.sticking)
    layout = Layout(sizes)
    return layout, _Step(shape, layout).build()


def _hold_gates_to_reference(shape: _Shape) -> None:
    """The kernel is built from `gates`, so rates would be wrong in silence if that were."""
    if not fault_models.gates_match_reference(shape.model):
        raise InputError(
            f"fault model {shape.model.name}: gates() and reference() disagree. "
            "`noisygate verify` shows where."
        )
    rule = shape.decoder.rule
    for degree in set(shape.decoder.code.variable_degrees.tolist()) - {0}:
        if shape.decoder.has_own_rule and not rules.gates_match_reference(rule, degree):
            raise InputError(
                f"rule {rule.name}: gates() and reference() disagree at degree {degree}. "
                "`noisygate verify` shows where."
            )


def _by_degree(edges_of: Sequence[Indices], degrees: Indices) -> Iterator[tuple[Indices, Indices]]:
    """For each degree: its nodes as a column, and their edges. One loop serves each group."""
    for degree in np.unique(degrees):
        nodes = np.flatnonzero(degrees == degree)
        yield nodes[:, None], np.array([edges_of[node] for node in nodes.tolist()], np.int64)


class _Step:
    """Writes the routine.

    A message is kept as `gives_way`, its difference from the received bit, so that starting a
    frame only has to mask it.
    """

    def __init__(self, shape: _Shape, state: Layout) -> None:
        self.shape, self.decoder, self.code = shape, shape.decoder, shape.decoder.code
        self.routine = routine = Routine(3)
        ports = Layout(port_sizes(shape.decoder, FaultSpec(shape.model), shape.drawing))
        self.port = routine.regions(routine.arguments[0], ports)
        self.state = routine.regions(routine.arguments[1], state)
        self.load = self.port["load"][0]
        self.evaluated = self.active = self.load | self.state["busy"][0]

    def build(self) -> Program:
        port = self.port
        unsatisfied = self._check_units()
        if not self.decoder.is_one_step:
            self.evaluated = self.active & (unsatisfied | ~self.load)
        self._variable_units()
        converged = ~self._any_check_fails()

        digits, carry = [], self.evaluated
        for place, old in enumerate(port["iterations"]):
            digits.append((old & ~self.load) ^ carry)
            carry &= old & ~self.load
            port["iterations"][place] = digits[-1]
        done = self.active & (converged | equals(digits, self.decoder.max_iterations))
        port["evaluated"][0], port["converged"][0], port["done"][0] = (
            self.evaluated,
            converged,
            done,
        )
        port["busy"][0] = self.state["busy"][0] = self.active & ~done
        return self.routine.finish()

    def _checks(self) -> Iterator[tuple[Indices, Indices]]:
        groups = _by_degree(self.code.check_edges, self.code.check_degrees)
        return ((checks, edges) for checks, edges in groups if edges.size)

    def _check_units(self) -> Value:
        """Store the parity of the messages into each check. Returns where y is no codeword."""
        unsatisfied = self.routine.cell(self.routine.zero)
        for checks, edges in self._checks():
            records = np.hstack([checks, edges[:, :1], self.code.edge_variable[edges]])
            with self.routine.each_record(records) as (check, first_edge, *variables):
                total = parity([self.port["received"][variable] for variable in variables])
                unsatisfied.value |= total
                if self.decoder.kind == "gallager-b":
                    own = [first_edge + place * ROW_BYTES for place in range(len(variables))]
                    total ^= parity([self.state["gives_way"][edge] for edge in own]) & ~self.load
                elif self.decoder.kind == "majority-syndrome":
                    total = self._gate("xor", check, total)
                self.state["parity"][check] = total
        return unsatisfied.value

    def _variable_units(self) -> None:
        for variables, edges in _by_degree(self.code.variable_edges, self.code.variable_degrees):
            records = np.hstack([variables, edges, self.code.edge_check[edges]])
            with self.routine.each_record(records) as (variable, *places):
                degree = edges.shape[1]
                totals = [self.state["parity"][check] for check in places[degree:]]
                unit = self._one_step if self.decoder.is_one_step else self._gallager_b
                received = self.port["received"][variable]
                self.port["decoded"][variable] = unit(variable, received, places[:degree], totals)

    def _gallager_b(
        self, variable: Value, received: Value, edges: list[Value], totals: list[Value]
    ) -> Value:
        if not edges:
            return received
        gives_way = self.state["gives_way"]
        against = [
            self._gate("xor", edge, total ^ (gives_way[edge] & ~self.load) ^ received) ^ received
            for edge, total in zip(edges, totals, strict=True)
        ]
        for edge, flips in zip(edges, self.decoder.rule.gates(against), strict=True):
            gives_way[edge] = self._gate("maj", edge, flips ^ received) ^ received
        voters = len(edges) + (self.decoder.decision == "with-channel")
        return received ^ (at_least(voters // 2 + 1, against) & self.evaluated)

    def _one_step(
        self, variable: Value, received: Value, edges: list[Value], totals: list[Value]
    ) -> Value:
        against = totals
        if self.decoder.kind == "majority":
            against = [
                self._gate("xor", edge, total ^ received) ^ received
                for edge, total in zip(edges, totals, strict=True)
            ]
        outvoted = at_least(len(edges) // 2 + 1, against) if edges else self.routine.zero
        return self._gate("maj", variable, received ^ outvoted)

    def _gate(self, kind: str, gate: Value, correct: Value) -> Value:
        """What a gate puts out, given what it should."""
        output = correct
        if kind in self.shape.drawing:
            gates, rows = self.decoder.gate_count(kind), self.port[f"{kind}_draw"]
            draw, *coins = (rows[gate + at * ROW_BYTES] for at in range(0, len(rows), gates))
            if self.decoder.safe_first_iteration:
                draw &= ~self.load
            previous, kept = correct, self.state[f"{kind}_previous"]
            if len(kept):
                previous = kept[gate]
                kept[gate] = previous ^ ((previous ^ correct) & self.evaluated)
            output = self.shape.model.gates(correct, previous, draw, *coins)
        if kind in self.shape.sticking:
            stuck, level = self.state[f"{kind}_stuck"][gate], self.state[f"{kind}_level"][gate]
            output = select(stuck, level, output)
        return output

    def _any_check_fails(self) -> Value:
        fails = self.routine.cell(self.routine.zero)
        for _, edges in self._checks():
            with self.routine.each_record(self.code.edge_variable[edges]) as variables:
                fails.value |= parity([self.port["decoded"][variable] for variable in variables])
        return fails.value
