"""What an iteration over lanes has in any schedule: its start and end, and the gates' faults."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from noisygate.arrays import Indices
from noisygate.circuit.graph import FALSE, Bit, Evaluation
from noisygate.circuit.logic import parity, select
from noisygate.circuit.word import Word
from noisygate.decoders.degrees import Group
from noisygate.decoders.gates import draw_port
from noisygate.decoders.spec import DecoderSpec
from noisygate.decoders.tracing import Circuit
from noisygate.engines.lanes.passes import Pass
from noisygate.faults import models
from noisygate.faults.models import FaultModel


@dataclass(frozen=True)
class LaneIteration(ABC):
    """All that the machine code depends on. Rates and the choice of stuck gates are data.

    Registers are not cleared when a frame starts, but masked by `kept` as they are read.
    """

    decoder: DecoderSpec
    model: FaultModel
    drawing: tuple[str, ...]
    sticking: tuple[str, ...]
    # Whether the stored messages lie among the ports, for a stream to invert.
    shows_messages: bool = False

    @property
    @abstractmethod
    def phases(self) -> list[Bit]:
        """The bits that all nodes share, which follow from the iteration's number."""

    @property
    def coins_act(self) -> Bit:
        return FALSE

    @property
    @abstractmethod
    def register_sizes(self) -> dict[str, int]:
        """The regions that the schedule keeps."""

    @abstractmethod
    def passes(self) -> Iterator[Pass]: ...

    @cached_property
    def state_sizes(self) -> dict[str, int]:
        decoder = self.decoder
        flags = ("working", "active", "kept", "unsatisfied", "failing", "coins_act")
        sizes = dict.fromkeys(flags, 1) | {
            "since_rewind": (decoder.rewind or 0).bit_length(),
            "phase": len(self.phases),
            **self.register_sizes,
        }
        for kind in decoder.gate_kinds:
            gates = decoder.gate_count(kind)
            remembers = kind in self.drawing and models.remembers(self.model)
            sizes[f"{kind}_previous"] = gates * remembers
            sizes[f"{kind}_stuck"] = sizes[f"{kind}_level"] = gates * (kind in self.sticking)
        return sizes

    def _count(self, step: Pass) -> list[Bit]:
        """The iterations that each lane's frame had finished before this step."""
        digits = range(self.decoder.max_iterations.bit_length())
        return [step.read("iterations", offset=at) & ~step.read("load") for at in digits]

    def begin(self) -> Pass:
        step = Pass()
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
        for at, bit in enumerate(self.phases):
            step.write(value(bit), "phase", offset=at)
        step.write(value(self.coins_act) & active, "coins_act")
        for region, bit in {"active": active, "evaluated": active, "kept": kept}.items():
            step.write(bit, region)
        for region in ("unsatisfied", "failing", "anywhere"):
            for at in range(self.state_sizes.get(region, 0)):
                step.write(FALSE, region, offset=at)
        return step

    def test_received(self) -> Pass:
        """A received codeword takes no iteration."""
        step = Pass()
        step.write(
            step.read("active") & (step.read("unsatisfied") | ~step.read("load")), "evaluated"
        )
        return step

    def with_gates(
        self, step: Pass, circuit: Circuit, read: Callable[..., Bit], places: Mapping[str, Indices]
    ) -> Evaluation[Bit]:
        """Gives the circuit's bits in the pass, with the faults of the gates that cut its wires.

        `places` has a line for each node, of the edges, checks or variables that its gates are on.
        """

        def read_or_evaluate(port: str, place: int) -> Bit:
            kind = port.removesuffix("_output")
            if f"{kind}_correct" not in circuit:
                return read(port, place)
            correct, gates = value(circuit[f"{kind}_correct"][place]), self.decoder.gates[kind]
            if kind not in (*self.drawing, *self.sticking):
                return correct
            row, digit = divmod(place, gates.bits)
            column = step.column(places[gates.on][:, row] * gates.bits)
            return self.gate(step, kind, column, correct, digit)

        value = Evaluation(read_or_evaluate, FALSE)
        return value

    def gate(self, step: Pass, kind: str, gate: int, correct: Bit, digit: int = 0) -> Bit:
        """What the gate in this column of the table puts out, given what it should."""
        output = correct
        if kind in self.drawing:
            count = self.decoder.gate_count(kind)
            draw, *coins = (
                step.read(draw_port(kind), gate, digit + at * count)
                for at in range(1 + len(self.model.coins))
            )
            if self.decoder.safe_first_iteration:
                draw &= ~step.read("load")
            previous = correct
            if self.state_sizes[f"{kind}_previous"]:
                previous = step.read(f"{kind}_previous", gate, digit)
                moved = (previous ^ correct) & step.read("evaluated")
                step.write(previous ^ moved, f"{kind}_previous", gate, digit)
            arguments = [correct, previous, draw, *coins]
            output = Evaluation(lambda _, at: arguments[at], FALSE)(self._fault)
        if kind in self.sticking:
            stuck, level = (step.read(f"{kind}_{part}", gate, digit) for part in ("stuck", "level"))
            output = select(stuck, level, output)
        return output

    @cached_property
    def _fault(self) -> Bit:
        return models.traced(self.model)

    def syndrome(self, group: Group, word: str, region: str) -> Pass:
        """Sets the region in the lanes whose word fails one of these checks."""
        step = Pass(self.decoder.code.edge_variable[group.edges])
        step.gather(parity([step.read(word, at) for at in range(group.degree)]), region)
        return step

    def end(self) -> Pass:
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

    @staticmethod
    def kept(step: Pass, region: str, column: int, offset: int = 0) -> Bit:
        return step.read(region, column, offset) & step.read("kept")
