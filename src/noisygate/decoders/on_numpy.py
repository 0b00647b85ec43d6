"""Runs a decoder's circuit on NumPy arrays, in the place of a reference."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from noisygate.arrays import Bits
from noisygate.circuit.graph import Evaluation
from noisygate.decoders.base import Decoder, Step
from noisygate.decoders.degrees import check_groups, variable_groups
from noisygate.decoders.tracing import Circuit, trace


class _Nodes:
    """The nodes of one degree, given their inputs as arrays with a row a node."""

    def __init__(self, circuit: Circuit, count: int, inputs: Mapping[str, Any]) -> None:
        def read(port: str, place: int) -> Any:
            given = inputs[port]
            return (
                given[place]
                if port in ("phase", "anywhere")
                else given.reshape(count, -1)[:, place]
            )

        self._circuit, self._count = circuit, count
        self._value = Evaluation[Any](read, np.False_)

    def output(self, port: str, *shape: int) -> Bits:
        bits = np.empty((self._count, len(self._circuit[port])), bool)
        for place, bit in enumerate(self._circuit[port]):
            bits[:, place] = self._value(bit)
        return bits.reshape(shape or bits.shape)


def run_circuit(decoder: Decoder, received: Bits, step: Step) -> Iterator[Bits]:
    code, traced = decoder.code, trace(decoder)
    on_edges, own_bit = decoder.maj_gates == "edge", received[code.edge_variable]
    checks, variables = check_groups(code), variable_groups(code)
    changed = np.zeros(decoder.gate_count("maj"), bool)
    magnitudes = np.zeros((code.edges, traced.magnitude_bits), bool)
    replies = np.zeros((code.edges, traced.reply_bits), bool)
    check_state = np.zeros((code.m, traced.check_bits), bool)
    state = np.zeros((code.n, traced.variable_bits), bool)
    while True:
        count = Evaluation[Any](lambda _, at: np.bool_(step.iteration - 1 >> at & 1), np.False_)
        phase = [count(bit) for bit in traced.phases]

        bits = own_bit ^ (changed if on_edges else changed[code.edge_variable])
        parity = np.bincount(code.edge_check[bits], minlength=code.m) % 2 == 1
        if decoder.xor_gates == "edge":
            against = step.xor(parity[code.edge_check] ^ bits) ^ own_bit
        else:
            parity = step.xor(parity)
            against = parity[code.edge_check]
        for degree, nodes, edges in checks:
            inputs = {"parity": parity[nodes], "magnitudes": magnitudes[edges], "phase": phase}
            unit = _Nodes(traced.checks[degree], len(nodes), inputs | {"state": check_state[nodes]})
            replies[edges] = unit.output("replies", *edges.shape, traced.reply_bits)
            check_state[nodes] = unit.output("next_state")

        anywhere, units = np.zeros(traced.reductions, bool), []
        for degree, nodes, edges in variables:
            inputs = {
                "received": received[nodes],
                "against": against[edges],
                "replies": replies[edges],
                "changed": changed[edges if on_edges else nodes],
                "magnitudes": magnitudes[edges],
                "state": state[nodes],
                "coin": step.coins[nodes],
                "phase": phase,
                "anywhere": anywhere,
            }
            units.append(_Nodes(traced.variables[degree], len(nodes), inputs))
            anywhere |= units[-1].output("offers").any(axis=0)
        decided = received.copy()
        for unit, (_, nodes, edges) in zip(units, variables, strict=True):
            changed[edges if on_edges else nodes[:, None]] = unit.output("next_changed")
            magnitudes[edges] = unit.output("next_magnitudes", *edges.shape, traced.magnitude_bits)
            state[nodes] = unit.output("next_state")
            decided[nodes] ^= unit.output("overturned").any(axis=1)

        start = own_bit if on_edges else received
        outputs = step.maj(changed ^ start)
        changed = outputs ^ start
        yield decided if on_edges else outputs
