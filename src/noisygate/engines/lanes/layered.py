"""An iteration of a layered decoder over lanes: check after check, in two rounds over its edges."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from noisygate.circuit.graph import Bit
from noisygate.circuit.word import Word, select
from noisygate.decoders.degrees import Group, check_groups
from noisygate.decoders.tracing import Circuit
from noisygate.engines.lanes.iteration import LaneIteration
from noisygate.engines.lanes.passes import Pass
from noisygate.engines.lanes.rounds import Rounds

_FEW = 32


@dataclass(frozen=True)
class LayeredIteration(LaneIteration):
    """All digits of a total or of a message lie together, since they are read together."""

    @property
    def phases(self) -> list[Bit]:
        return self.decoder.layered_trace.phases

    @property
    def register_sizes(self) -> dict[str, int]:
        code, trace = self.decoder.code, self.decoder.layered_trace
        sizes = {"in_doubt": 1, "totals": code.n * trace.total_bits}
        if not self.shows_messages:
            sizes["messages"] = code.edges * trace.message_bits
        return sizes

    def passes(self) -> Iterator[Pass]:
        checks = check_groups(self.decoder.code)
        yield self.begin()
        yield from self._test_new_frames(checks)
        yield self._start()
        yield self._checks()
        yield self._decide()
        for group in checks:
            yield self.syndrome(group, "decoded", "failing")
        yield self.end()

    def _test_new_frames(self, checks: list[Group]) -> Iterator[Pass]:
        """A few checks mostly show that no new frame is a codeword, and the rest are skipped."""
        degree, nodes, edges = max(checks, key=lambda group: len(group.nodes))
        yield self.syndrome(Group(degree, nodes[:_FEW], edges[:_FEW]), "received", "unsatisfied")
        step = Pass()
        step.write(step.read("load") & ~step.read("unsatisfied"), "in_doubt")
        yield step
        for group in checks:
            step = self.syndrome(group, "received", "unsatisfied")
            step.only_if = "in_doubt", True
            yield step
        yield self.test_received()

    def _start(self) -> Pass:
        """A new frame's totals are its LLRs."""
        trace, width = self.decoder.layered_trace, self.decoder.quantiser.magnitude_bits
        variables, step = (
            np.arange(self.decoder.code.n),
            Pass(np.zeros((self.decoder.code.n, 0), int)),
        )
        sign = step.read("received", step.column(variables))
        digits = [sign]
        if width:
            column = step.column(variables * width)
            size = Word(
                [step.read("llr_magnitudes", column, at) for at in range(width)], 0, 2**width - 1
            )
            digits = size.negated_if(sign).bits
        totals = step.column(variables * trace.total_bits)
        for place, bit in enumerate(self._outputs(step, trace.start, "total", llr=digits)):
            total = select(step.read("kept"), step.read("totals", totals, place), bit)
            step.write(total, "totals", totals, place)
        return step

    def _checks(self) -> Rounds:
        code, trace = self.decoder.code, self.decoder.layered_trace
        step = Rounds(code.check_degrees, trace.summary_bits)
        totals = step.column(code.edge_variable * trace.total_bits)
        messages = step.column(np.arange(code.edges) * trace.message_bits)
        total = [step.read("totals", totals, at) for at in range(trace.total_bits)]
        message = [self.kept(step, "messages", messages, at) for at in range(trace.message_bits)]

        rest = self._outputs(step, trace.subtract, "rest", total=total, message=message)
        step.next_summary = self._outputs(
            step, trace.gather, "next_summary", summary=step.summary, rest=rest
        )
        reply = self._outputs(step, trace.reply, "reply", summary=step.gathered, rest=rest)
        for place, bit in enumerate(
            self._outputs(step, trace.add, "total", rest=rest, reply=reply)
        ):
            step.write(bit, "totals", totals, place)
        for place, bit in enumerate(
            self._outputs(step, trace.store, "message", rest=rest, reply=reply)
        ):
            step.write(bit, "messages", messages, place)
        if not self.shows_messages:
            step.compress("messages")
        return step

    def _outputs(
        self, step: Pass, circuit: Circuit, port: str, **inputs: Sequence[Bit]
    ) -> list[Bit]:
        def read(name: str, place: int) -> Bit:
            return step.read(name, offset=place) if name == "phase" else inputs[name][place]

        edges = np.arange(self.decoder.code.edges)[:, None]
        value = self.with_gates(step, circuit, read, {"edge": edges})
        return [value(bit) for bit in circuit[port]]

    def _decide(self) -> Pass:
        """A received codeword is returned as it is, whatever became of its lane's totals."""
        variables, width = np.arange(self.decoder.code.n), self.decoder.layered_trace.total_bits
        step = Pass(np.c_[variables, variables * width])
        sign, received = step.read("totals", 1, width - 1), step.read("received", 0)
        step.write(select(step.read("evaluated"), sign, received), "decoded", 0)
        return step
