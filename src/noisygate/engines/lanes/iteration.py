"""One iteration of any decoder as passes over lanes: its circuit, with the faults in place."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from noisygate.arrays import Indices
from noisygate.circuit.graph import FALSE, Bit, Evaluation
from noisygate.circuit.logic import parity, select
from noisygate.circuit.word import Word
from noisygate.decoders.degrees import Group, check_groups, variable_groups
from noisygate.decoders.gates import draw_port
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.lanes.passes import Pass
from noisygate.faults import models
from noisygate.faults.models import FaultModel

# Columns of a pass's table. A check's edges are numbered in a run, so it lists only the first.
_NODE, _FIRST_EDGE = 0, 1


@dataclass(frozen=True)
class LaneIteration:
    """All that the machine code depends on. Rates and the choice of stuck gates are data.

    Registers are not cleared when a frame starts, but masked by `kept` as they are read.
    """

    decoder: DecoderSpec
    model: FaultModel
    drawing: tuple[str, ...]
    sticking: tuple[str, ...]

    @cached_property
    def state_sizes(self) -> dict[str, int]:
        decoder, code, trace = self.decoder, self.decoder.code, self.decoder.trace
        flags = ("working", "active", "kept", "unsatisfied", "failing", "coins_act")
        sizes = dict.fromkeys(flags, 1) | {
            "since_rewind": (decoder.rewind or 0).bit_length(),
            "phase": len(trace.phases),
            "anywhere": trace.reductions,
            "parity": code.m,
            "syndrome_weight": code.m.bit_length() * trace.reads_syndrome_weight,
            "changed": 0 if decoder.is_one_step else decoder.gate_count("maj"),
            "magnitudes": code.edges * trace.magnitude_bits,
            "replies": code.edges * trace.reply_bits,
            "variable_state": code.n * trace.variable_bits,
            "check_state": code.m * trace.check_bits,
        }
        for kind in decoder.gate_kinds:
            gates = decoder.gate_count(kind)
            remembers = kind in self.drawing and models.remembers(self.model)
            sizes[f"{kind}_previous"] = gates * remembers
            sizes[f"{kind}_stuck"] = sizes[f"{kind}_level"] = gates * (kind in self.sticking)
        return sizes

    def passes(self) -> Iterator[Pass]:
        decoder = self.decoder
        checks, variables = check_groups(decoder.code), variable_groups(decoder.code)
        yield self._begin()
        yield from map(self._parities, checks)
        if not decoder.is_one_step:
            yield self._test_received()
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
        yield from map(self._syndrome, checks)
        yield self._end()

    def _count(self, step: Pass) -> list[Bit]:
        """The iterations that each lane's frame had finished before this step."""
        digits = range(self.decoder.max_iterations.bit_length())
        return [step.read("iterations", offset=at) & ~step.read("load") for at in digits]

    def _begin(self) -> Pass:
        step, trace = Pass(), self.decoder.trace
        active, kept = step.read("load") | step.read("working"), ~step.read("load")
        if rewind := self.decoder.rewind:
            digits = range(rewind.bit_length())
            since = Word([step.read("since_rewind", offset=at) for at in digits], 0, rewind)
            kept &= since != rewind
            counted = Word([digit & kept for digit in since.bits], 0, rewind) + 1
            for at in digits:
                step.write(counted[at], "since_rewind", offset=at)
        count = self._count(step)
        value = Evaluation(lambda _, at: count[at], FALSE)
        for at, bit in enumerate(trace.phases):
            step.write(value(bit), "phase", offset=at)
        step.write(value(trace.coins_act) & active, "coins_act")
        for region, bit in {"active": active, "evaluated": active, "kept": kept}.items():
            step.write(bit, region)
        for region in ("unsatisfied", "failing", "anywhere"):
            for at in range(self.state_sizes[region]):
                step.write(FALSE, region, offset=at)
        return step

    def _test_received(self) -> Pass:
        """A received codeword takes no iteration."""
        step = Pass()
        step.write(
            step.read("active") & (step.read("unsatisfied") | ~step.read("load")), "evaluated"
        )
        return step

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
            total = self._gate(step, "xor", _NODE, total)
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
            total = self._gate(step, "xor", _NODE, correct)

        def on_edge(place: int, width: int) -> tuple[int, int]:
            edge, digit = divmod(place, width)
            return _FIRST_EDGE, edge + digit * code.edges

        def read(port: str, place: int) -> Bit:
            if port == "magnitudes":
                return _kept(step, port, *on_edge(place, trace.magnitude_bits))
            if port == "state":
                return _kept(step, "check_state", _NODE, place * code.m)
            return total if port == "parity" else step.read(port, offset=place)

        value = Evaluation(read, FALSE)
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
        outputs += [self._gate(step, "xor", column, FALSE) for column in range(len(empty))]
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
        changed = [FALSE if decoder.is_one_step else _kept(step, "changed", at) for at in gates]
        against = [step.read("parity", edge + group.degree) for edge in edges]
        if decoder.circuit.xor_gates == "edge":
            sent = changed if on_edges else changed * group.degree
            against = [
                self._gate(step, "xor", edge, total ^ own ^ received) ^ received
                for edge, total, own in zip(edges, against, sent, strict=True)
            ]
        coin = step.read("coin", _NODE) if has_coins else FALSE
        given = {"received": [received], "against": against, "changed": changed, "coin": [coin]}

        def on_edge(place: int, width: int) -> tuple[int, int]:
            edge, digit = divmod(place, width)
            return edges[edge], digit * code.edges

        def read(port: str, place: int) -> Bit:
            if port == "magnitudes":
                return _kept(step, port, *on_edge(place, trace.magnitude_bits))
            if port == "replies":
                return step.read(port, *on_edge(place, trace.reply_bits))
            if port == "state":
                return _kept(step, "variable_state", _NODE, place * code.n)
            return given[port][place] if port in given else step.read(port, offset=place)

        value = Evaluation(read, FALSE)
        if offering:
            step.writes.clear()
            for place, bit in enumerate(circuit["offers"]):
                step.gather(value(bit), "anywhere", place)
            return step

        for gate, bit in zip(gates, circuit["next_changed"], strict=True):
            overturned = self._gate(step, "maj", gate, value(bit) ^ received) ^ received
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

    def _gate(self, step: Pass, kind: str, gate: int, correct: Bit) -> Bit:
        """What the gate in this column of the table puts out, given what it should."""
        output = correct
        if kind in self.drawing:
            count = self.decoder.gate_count(kind)
            draw, *coins = (
                step.read(draw_port(kind), gate, at * count)
                for at in range(1 + len(self.model.coins))
            )
            if self.decoder.safe_first_iteration:
                draw &= ~step.read("load")
            previous = correct
            if self.state_sizes[f"{kind}_previous"]:
                previous = step.read(f"{kind}_previous", gate)
                moved = (previous ^ correct) & step.read("evaluated")
                step.write(previous ^ moved, f"{kind}_previous", gate)
            arguments = [correct, previous, draw, *coins]
            output = Evaluation(lambda _, at: arguments[at], FALSE)(self._fault)
        if kind in self.sticking:
            stuck, level = step.read(f"{kind}_stuck", gate), step.read(f"{kind}_level", gate)
            output = select(stuck, level, output)
        return output

    @cached_property
    def _fault(self) -> Bit:
        return models.traced(self.model)

    def _syndrome(self, group: Group) -> Pass:
        step = Pass(self.decoder.code.edge_variable[group.edges])
        step.gather(parity([step.read("decoded", at) for at in range(group.degree)]), "failing")
        return step

    def _end(self) -> Pass:
        step, limit = Pass(), self.decoder.max_iterations
        count = Word(self._count(step), 0, limit) + step.read("evaluated")
        for at in range(limit.bit_length()):
            step.write(count[at], "iterations", offset=at)
        active, converged = step.read("active"), ~step.read("failing")
        done = active & (converged | (count == limit))
        for region, bit in {"converged": converged, "done": done}.items():
            step.write(bit, region)
        # The decoder keeps a copy, since a comparison holds lanes back through the port.
        for region in ("busy", "working"):
            step.write(active & ~done, region)
        return step


def _kept(step: Pass, region: str, column: int, offset: int = 0) -> Bit:
    return step.read(region, column, offset) & step.read("kept")
