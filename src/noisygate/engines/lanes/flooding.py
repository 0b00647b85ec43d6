"""An iteration of a flooding decoder as passes over lanes: all checks, then all variables."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from noisygate.arrays import Indices
from noisygate.circuit.graph import FALSE, Bit, Evaluation
from noisygate.circuit.logic import parity, select
from noisygate.circuit.word import Word
from noisygate.decoders.degrees import Group, check_groups, variable_groups
from noisygate.engines.lanes.iteration import LaneIteration
from noisygate.engines.lanes.passes import Pass

# Columns of a pass's table. A check's edges are numbered in a run, so it lists only the first.
_NODE, _FIRST_EDGE = 0, 1


@dataclass(frozen=True)
class FloodingIteration(LaneIteration):
    @property
    def phases(self) -> list[Bit]:
        return self.decoder.trace.phases

    @property
    def coins_act(self) -> Bit:
        return self.decoder.trace.coins_act

    @property
    def register_sizes(self) -> dict[str, int]:
        decoder, code, trace = self.decoder, self.decoder.code, self.decoder.trace
        return {
            "anywhere": trace.reductions,
            "parity": code.m,
            "syndrome_weight": code.m.bit_length() * trace.reads_syndrome_weight,
            "changed": 0 if decoder.is_one_step else decoder.gate_count("maj"),
            "magnitudes": code.edges * trace.magnitude_bits,
            "replies": code.edges * trace.reply_bits,
            "variable_state": code.n * trace.variable_bits,
            "check_state": code.m * trace.check_bits,
        }

    def passes(self) -> Iterator[Pass]:
        decoder = self.decoder
        checks, variables = check_groups(decoder.code), variable_groups(decoder.code)
        yield self.begin()
        yield from map(self._parities, checks)
        if not decoder.is_one_step:
            yield self.test_received()
        yield from map(self._check_units, checks)
        if decoder.trace.reads_syndrome_weight:
            yield self._syndrome_weight()
        has_coins = "coin" in self.drawing
        # While no lane's coins act, a second copy of the loops runs, without their gates.
        for coins in (False, True) if has_coins and decoder.coin_after else (has_coins,):
            only_if = ("coins_act", coins) if has_coins and decoder.coin_after else None
            for offering in (True, False) if decoder.trace.reductions else (False,):
                for group in variables:
                    yield self._variable_units(group, coins, offering, only_if)
        for group in checks:
            yield self.syndrome(group, "decoded", "failing")
        yield self.end()

    def _parities(self, group: Group) -> Pass:
        """Each check stores one parity. A variable takes its own message out of that again."""
        step = Pass(self._check_table(group))
        variables = range(_FIRST_EDGE + 1, _FIRST_EDGE + 1 + group.degree)
        total = parity([step.read("received", variable) for variable in variables])
        if not self.decoder.is_one_step:
            step.gather(total, "unsatisfied")
            if self.decoder.circuit.maj_gates == "edge":
                changed = [step.read("changed", _FIRST_EDGE, at) for at in range(group.degree)]
            else:
                changed = [step.read("changed", variable) for variable in variables]
            total ^= parity(changed) & step.read("kept")
        if self._has_early_gate:
            total = self.gate(step, "xor", _NODE, total)
        step.write(total, "parity", _NODE)
        return step

    @property
    def _has_early_gate(self) -> bool:
        """Whether a check's own gate can act at once, not knowing yet which lanes are evaluated."""
        waits = self.state_sizes["xor_previous"] and not self.decoder.is_one_step
        return self.decoder.circuit.xor_gates == "check" and not waits

    def _check_table(self, group: Group) -> Indices:
        variables = self.decoder.code.edge_variable[group.edges]
        return np.c_[group.nodes, group.edges[:, 0], variables]

    def _check_units(self, group: Group) -> Pass:
        """What a check has beside its parity: a gate of its own, magnitudes, a state."""
        code, trace = self.decoder.code, self.decoder.trace
        step, circuit = Pass(self._check_table(group)[:, :2]), trace.checks[group.degree]
        total = correct = step.read("parity", _NODE)
        if self.decoder.circuit.xor_gates == "check" and not self._has_early_gate:
            total = self.gate(step, "xor", _NODE, correct)

        def on_edge(place: int, width: int) -> tuple[int, int]:
            edge, digit = divmod(place, width)
            return _FIRST_EDGE, edge + digit * code.edges

        def read(port: str, place: int) -> Bit:
            if port == "magnitudes":
                edge, digit = divmod(place, trace.magnitude_bits)
                variables = code.edge_variable[group.edges[:, edge]]
                return self._magnitude(
                    step, variables, digit, *on_edge(place, trace.magnitude_bits)
                )
            if port == "state":
                return self.kept(step, "check_state", _NODE, place * code.m)
            return total if port == "parity" else step.read(port, offset=place)

        places = {"edge": group.edges, "check": group.nodes[:, None]}
        value = self.with_gates(step, circuit, read, places)
        if total is not correct:
            step.write(total, "parity", _NODE)
        for place, bit in enumerate(circuit["replies"]):
            step.write(value(bit), "replies", *on_edge(place, trace.reply_bits))
        for place, bit in enumerate(circuit["next_state"]):
            step.write(value(bit), "check_state", _NODE, place * code.m)
        return step

    def _syndrome_weight(self) -> Pass:
        """A check without edges has no pass of its own, but its gate may fail and so counts."""
        degrees = self.decoder.code.check_degrees
        empty = np.flatnonzero(degrees == 0)
        step = Pass(empty[None, :])
        outputs = [step.read("parity", offset=check) for check in np.flatnonzero(degrees).tolist()]
        outputs += [self.gate(step, "xor", column, FALSE) for column in range(len(empty))]
        weight = Word.count(outputs)
        for at in range(self.state_sizes["syndrome_weight"]):
            step.write(weight[at], "syndrome_weight", offset=at)
        return step

    def _variable_units(
        self, group: Group, has_coins: bool, offering: bool, only_if: tuple[str, bool] | None
    ) -> Pass:
        """With `offering` it only gathers the reduction, which the full pass then reads."""
        decoder, code, trace = self.decoder, self.decoder.code, self.decoder.trace
        step = Pass(np.c_[group.nodes, group.edges, code.edge_check[group.edges]], only_if)
        circuit, edges = trace.variables[group.degree], range(1, 1 + group.degree)
        on_edges, received = decoder.circuit.maj_gates == "edge", step.read("received", _NODE)
        gates = edges if on_edges else [_NODE]
        changed = [FALSE if decoder.is_one_step else self.kept(step, "changed", at) for at in gates]
        against = [step.read("parity", edge + group.degree) for edge in edges]
        if decoder.circuit.xor_gates == "edge":
            sent = changed if on_edges else changed * group.degree
            against = [
                self.gate(step, "xor", edge, total ^ own ^ received) ^ received
                for edge, total, own in zip(edges, against, sent, strict=True)
            ]
        coin = step.read("coin", _NODE) if has_coins else FALSE
        given = {"received": [received], "against": against, "changed": changed, "coin": [coin]}

        def on_edge(place: int, width: int) -> tuple[int, int]:
            edge, digit = divmod(place, width)
            return edges[edge], digit * code.edges

        def read(port: str, place: int) -> Bit:
            if port == "magnitudes":
                digit = place % trace.magnitude_bits
                return self._magnitude(
                    step, group.nodes, digit, *on_edge(place, trace.magnitude_bits)
                )
            if port == "llr_magnitude":
                return self._llr_magnitude(step, group.nodes, place)
            if port == "maj_output":
                return maj_output(place)
            if port == "replies":
                return step.read(port, *on_edge(place, trace.reply_bits))
            if port == "state":
                return self.kept(step, "variable_state", _NODE, place * code.n)
            return given[port][place] if port in given else step.read(port, offset=place)

        @functools.cache
        def maj_output(place: int) -> Bit:
            return self.gate(
                step, "maj", gates[place], value(circuit["next_changed"][place]) ^ received
            )

        value = self.with_gates(
            step, circuit, read, {"edge": group.edges, "variable": group.nodes[:, None]}
        )
        if offering:
            step.writes.clear()
            for place, bit in enumerate(circuit["offers"]):
                step.gather(value(bit), "anywhere", place)
            return step

        for place, gate in enumerate(gates):
            overturned = maj_output(place) ^ received
            if "stored_changed" in circuit:
                overturned = value(circuit["stored_changed"][place])
            if not decoder.is_one_step:
                step.write(overturned, "changed", gate)
        for place, bit in enumerate(circuit["next_magnitudes"]):
            step.write(value(bit), "magnitudes", *on_edge(place, trace.magnitude_bits))
        for place, bit in enumerate(circuit["next_state"]):
            step.write(value(bit), "variable_state", _NODE, place * code.n)
        if on_edges:
            overturned = value(circuit["overturned"][0])
        if not decoder.is_one_step:
            overturned &= step.read("evaluated")
        step.write(received ^ overturned, "decoded", _NODE)
        return step

    def _llr_magnitude(self, step: Pass, variables: Indices, place: int) -> Bit:
        column = step.column(variables * self.decoder.quantiser.magnitude_bits)
        return step.read("llr_magnitudes", column, place)

    def _magnitude(self, step: Pass, variables: Indices, digit: int, column: int, row: int) -> Bit:
        """A digit of what these variables sent on an edge. At first it follows from their LLRs."""
        first = self.decoder.trace.start["magnitudes"][digit]
        if first is FALSE:
            return self.kept(step, "magnitudes", column, row)
        value = Evaluation(lambda _, place: self._llr_magnitude(step, variables, place), FALSE)
        return select(step.read("kept"), step.read("magnitudes", column, row), value(first))
