"""A node of the Tanner graph: its unit, the fault layer around it, and its registers."""

from functools import partial

from amaranth import Const, Module, Mux, Signal, Value
from amaranth.lib.wiring import Component

from noisygate.decoders.rules import ThresholdRule
from noisygate.decoders.spec import DecoderSpec
from noisygate.faults.models import remembers
from noisygate.hardware.fault_layer import FaultLayer, Injection
from noisygate.hardware.library import Unit, members
from noisygate.hardware.units import CheckUnit, VariableUnit, votes_to_flip


def _register(name: str, width: int) -> Signal:
    """It needs no reset, since each frame writes it before reading it."""
    return Signal(width, name=f"{name}_register", reset_less=True)


class _Node(Component):
    def __init__(
        self, injection: Injection, inputs: dict[str, int], outputs: dict[str, int]
    ) -> None:
        self._injection = injection
        self.reset_less = not remembers(injection.model)
        super().__init__(members(inputs, outputs))

    def _inputs(self) -> dict[str, Value]:
        return {port: getattr(self, port) for port in self.signature.members}

    def _inject(self, m: Module, platform: object, correct: Value) -> Value:
        if not self._injection.is_present:
            return correct
        build = partial(FaultLayer, self._injection, len(correct))
        layer = Unit(m, platform, "faults", f"faults_{len(correct)}", build)
        layer.connect(**self._inputs(), correct=correct)
        return layer["actual"]


class CheckNode(_Node):
    """`outgoing` is what its XOR gates put out. `satisfied` tests the decided word, unfaulted."""

    def __init__(self, decoder: DecoderSpec, injection: Injection, degree: int) -> None:
        self._decoder, self._degree = decoder, degree
        gates = CheckUnit.gates(decoder, degree)
        changed = 0 if decoder.is_one_step else degree
        inputs = {"received": degree, "changed": changed, "decided": degree}
        self._keeps_parity = not (decoder.is_one_step or injection.is_present)
        inputs["first"] = int(self._keeps_parity)
        outputs = {"outgoing": gates, "satisfied": min(degree, 1)}
        super().__init__(injection, inputs | injection.controls(gates), outputs)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        correct = Const(0, 1)
        if self._degree:
            build = partial(CheckUnit, self._decoder, self._degree, self._keeps_parity)
            unit = Unit(m, platform, "gates", f"xor_{self._degree}", build)
            parity = self._received_parity(m) if self._keeps_parity else None
            unit.connect(**self._inputs(), received_parity=parity)
            correct = unit["correct"]
            m.d.comb += self.satisfied.eq(~self.decided.xor())
        m.d.comb += self.outgoing.eq(self._inject(m, platform, correct))
        return m

    def _received_parity(self, m: Module) -> Value:
        """Until the first iteration, the decided word is the received one. Keeping its syndrome
        saves a second XOR of the received bits, which is a twelfth of a fault-free decoder.
        """
        kept = _register("satisfied", 1)
        m.d.sync += kept.eq(Mux(self.first, self.satisfied, kept))
        return ~((self.first & self.satisfied) | (~self.first & kept))


class VariableNode(_Node):
    """Takes `in_bit` with `load`, and its MAJ gates' outputs with `evaluating`.

    A message is stored as whether it has `changed` from the received bit. A new frame then only
    clears that register, which a flip-flop does without a multiplexer. With `shows_gates`,
    `outgoing` is what the MAJ gates put out.
    """

    def __init__(
        self, decoder: DecoderSpec, injection: Injection, degree: int, shows_gates: bool
    ) -> None:
        self._decoder, self._degree, self._shows_gates = decoder, degree, shows_gates
        gates = VariableUnit.gates(decoder, degree)
        inputs = {"load": 1, "evaluating": min(gates, 1), "in_bit": 1, "incoming": degree}
        outputs = {
            "received": min(degree, 1),
            "changed": 0 if decoder.is_one_step else degree,
            "decided": 1,
            "outgoing": gates * shows_gates,
        }
        super().__init__(injection, inputs | injection.controls(gates), outputs)
        if not gates:
            self.reset_less = True

    @property
    def _messages_tell_decision(self) -> bool:
        """Whether the bit is overturned exactly when a message is, so that it needs no register.

        With b votes against and b < γ, some edge has b others against; with fewer, none has.
        """
        decoder, degree = self._decoder, self._degree
        if self._injection.is_present or type(decoder.rule) is not ThresholdRule:
            return False
        return (decoder.threshold or degree // 2 + 1) == votes_to_flip(decoder, degree) < degree

    def elaborate(self, platform: object) -> Module:
        m = Module()
        decoder, degree = self._decoder, self._degree
        received = _register("received", 1)
        m.d.sync += received.eq(Mux(self.load, self.in_bit, received))
        if not degree and not decoder.is_one_step:
            m.d.comb += self.decided.eq(received)
            return m

        correct, decides = received, not (decoder.is_one_step or self._messages_tell_decision)
        if degree:
            m.d.comb += self.received.eq(received)
            build = partial(VariableUnit, decoder, degree, decides)
            unit = Unit(m, platform, "gates", f"maj_{degree}", build)
            unit.connect(received=received, incoming=self.incoming)
            correct = unit["correct"]
        actual = self._inject(m, platform, correct)
        if self._shows_gates:
            m.d.comb += self.outgoing.eq(actual)

        decided = _register("decided", 1)
        if decoder.is_one_step:
            m.d.sync += decided.eq(Mux(self.evaluating, actual, decided))
        else:
            changed = _register("changed", degree)
            evaluated = Mux(self.evaluating, actual ^ received.replicate(degree), changed)
            m.d.sync += changed.eq(Mux(self.load, Const(0, degree), evaluated))
            m.d.comb += self.changed.eq(changed)
            if decides:
                fresh = Mux(self.evaluating, unit["decided"], self.in_bit)
                m.d.sync += decided.eq(Mux(self.evaluating | self.load, fresh, decided))
            else:
                decided = received ^ changed.any()
        m.d.comb += self.decided.eq(decided)
        return m
