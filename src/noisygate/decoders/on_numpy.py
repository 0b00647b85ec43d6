"""Runs a decoder's circuit on NumPy arrays, in the place of a reference."""

from collections.abc import Iterator, Mapping
from typing import Any, Protocol

import numpy as np

from noisygate.arrays import Bits, Indices
from noisygate.circuit.graph import Bit, Evaluation
from noisygate.decoders.base import Decoder, Step
from noisygate.decoders.degrees import check_groups, layers, variable_groups
from noisygate.decoders.layered import LayeredDecoder, trace_layered
from noisygate.decoders.tracing import Circuit, trace
from noisygate.llrs import digits_of


class GateStep(Step, Protocol):
    def digits(self, kind: str, correct: Bits, at: Indices | None = None) -> Bits:
        """What the rows of gates at these places put out. The last axis runs along a row."""


class _Nodes:
    """Nodes that run one circuit, given their inputs as arrays with a row a node.

    `places` has, for each kind of gate in the circuit, the places of each node's rows of gates.
    """

    def __init__(
        self,
        circuit: Circuit,
        count: int,
        inputs: dict[str, Any],
        step: GateStep,
        places: Mapping[str, Indices],
    ) -> None:
        self._circuit, self._count, self.inputs = circuit, count, inputs
        self._step, self._places = step, places
        self._value = Evaluation[Any](self._read, np.False_)

    def _read(self, port: str, place: int) -> Any:
        if port in ("phase", "anywhere", "syndrome_weight"):
            return self.inputs[port][place]
        if port not in self.inputs:
            self._evaluate_gates(port.removesuffix("_output"))
        return self.inputs[port].reshape(self._count, -1)[:, place]

    def _evaluate_gates(self, kind: str) -> None:
        at = self._places[kind]
        correct = self.output(f"{kind}_correct").reshape(*at.shape, -1)
        self.inputs[f"{kind}_output"] = self._step.digits(kind, correct, at)

    def finish(self) -> None:
        """Evaluate the gates whose outputs nothing has read."""
        for kind in self._places:
            if self._circuit.get(f"{kind}_correct") and f"{kind}_output" not in self.inputs:
                self._evaluate_gates(kind)

    def output(self, port: str, *shape: int) -> Bits:
        bits = np.empty((self._count, len(self._circuit[port])), bool)
        for place, bit in enumerate(self._circuit[port]):
            bits[:, place] = self._value(bit)
        return bits.reshape(shape or bits.shape)


def run_circuit(decoder: Decoder, received: Bits, step: GateStep) -> Iterator[Bits]:
    if isinstance(decoder, LayeredDecoder):
        return _run_layered(decoder, received, step)
    return _run_flooding(decoder, received, step)


def _phase(phases: list[Bit], step: Step) -> list[Any]:
    count = Evaluation[Any](lambda _, at: np.bool_(step.iteration - 1 >> at & 1), np.False_)
    return [count(bit) for bit in phases]


def _run_layered(decoder: LayeredDecoder, received: Bits, step: GateStep) -> Iterator[Bits]:
    code, traced = decoder.code, trace_layered(decoder)

    def run(circuit: Circuit, port: str, edges: Indices, **inputs: Any) -> Bits:
        places = dict.fromkeys(decoder.all_gates, edges)
        unit = _Nodes(circuit, len(edges), inputs | {"phase": phase}, step, places)
        unit.finish()
        return unit.output(port)

    llrs = digits_of(step.llrs, decoder.llr_bits) if decoder.llr_bits > 1 else received
    totals = _Nodes(traced.start, code.n, {"llr": llrs}, step, {}).output("total")
    messages = np.zeros((code.edges, traced.message_bits), bool)
    while True:
        phase = _phase(traced.phases, step)
        for _, checks, edges in layers(code):
            variables, flat = code.edge_variable[edges.ravel()], edges.ravel()
            rest = run(
                traced.subtract, "rest", flat, total=totals[variables], message=messages[flat]
            )
            summary, rests = (
                np.zeros((len(checks), traced.summary_bits), bool),
                rest.reshape(*edges.shape, -1),
            )
            for place, column in enumerate(edges.T):
                summary = run(
                    traced.gather, "next_summary", column, summary=summary, rest=rests[:, place]
                )
            summary = summary.repeat(edges.shape[1], axis=0)
            reply = run(traced.reply, "reply", flat, summary=summary, rest=rest)
            totals[variables] = run(traced.add, "total", flat, rest=rest, reply=reply)
            messages[flat] = run(traced.store, "message", flat, rest=rest, reply=reply)
        yield totals[:, -1]


def _run_flooding(decoder: Decoder, received: Bits, step: GateStep) -> Iterator[Bits]:
    code, traced = decoder.code, trace(decoder)
    on_edges, own_bit = decoder.maj_gates == "edge", received[code.edge_variable]
    checks, variables = check_groups(code), variable_groups(code)
    empty = np.flatnonzero(code.check_degrees == 0)
    changed = np.zeros(decoder.gate_count("maj"), bool)
    llr_magnitude = digits_of(abs(step.llrs), decoder.quantiser.magnitude_bits)
    first = _Nodes(traced.start, code.n, {"llr_magnitude": llr_magnitude}, step, {})
    magnitudes = first.output("magnitudes")[code.edge_variable]
    replies = np.zeros((code.edges, traced.reply_bits), bool)
    check_state = np.zeros((code.m, traced.check_bits), bool)
    state = np.zeros((code.n, traced.variable_bits), bool)

    def places(nodes: Indices, edges: Indices) -> dict[str, Indices]:
        return {k: edges if gates.on == "edge" else nodes for k, gates in decoder.all_gates.items()}

    while True:
        phase = _phase(traced.phases, step)

        bits = own_bit ^ (changed if on_edges else changed[code.edge_variable])
        parity = np.bincount(code.edge_check[bits], minlength=code.m) % 2 == 1
        if decoder.xor_gates == "edge":
            against = step.xor(parity[code.edge_check] ^ bits) ^ own_bit
        else:
            parity = step.xor(parity)
            against = parity[code.edge_check]
        for kind, gates in decoder.all_gates.items():
            if gates.on == "check" and kind != "xor":
                # Those of a check without edges reach nothing, but every gate is evaluated.
                step.digits(kind, np.zeros((len(empty), gates.bits), bool), empty)
        for degree, nodes, edges in checks:
            inputs = {"parity": parity[nodes], "magnitudes": magnitudes[edges], "phase": phase}
            inputs["state"] = check_state[nodes]
            unit = _Nodes(traced.checks[degree], len(nodes), inputs, step, places(nodes, edges))
            unit.finish()
            replies[edges] = unit.output("replies", *edges.shape, traced.reply_bits)
            check_state[nodes] = unit.output("next_state")

        weight = parity.sum() >> np.arange(code.m.bit_length()) & 1 == 1
        anywhere, units = np.zeros(traced.reductions, bool), []
        for degree, nodes, edges in variables:
            inputs = {
                "received": received[nodes],
                "llr_magnitude": llr_magnitude[nodes],
                "against": against[edges],
                "replies": replies[edges],
                "changed": changed[edges if on_edges else nodes],
                "magnitudes": magnitudes[edges],
                "state": state[nodes],
                "coin": step.coins[nodes],
                "phase": phase,
                "anywhere": anywhere,
                "syndrome_weight": weight,
            }
            units.append(
                _Nodes(traced.variables[degree], len(nodes), inputs, step, places(nodes, edges))
            )
            anywhere |= units[-1].output("offers").any(axis=0)
        for unit, (_, nodes, edges) in zip(units, variables, strict=True):
            changed[edges if on_edges else nodes[:, None]] = unit.output("next_changed")
        start = own_bit if on_edges else received
        outputs = step.maj(changed ^ start)
        changed = outputs ^ start

        decided = received.copy()
        for unit, (_, nodes, edges) in zip(units, variables, strict=True):
            if decoder.message_gates:
                unit.inputs["maj_output"] = outputs[edges]
                changed[edges] = unit.output("stored_changed")
            unit.finish()
            magnitudes[edges] = unit.output("next_magnitudes", *edges.shape, traced.magnitude_bits)
            state[nodes] = unit.output("next_state")
            decided[nodes] ^= unit.output("overturned").any(axis=1)
        yield decided if on_edges else outputs
