"""A node of the Tanner graph: its units, the fault layer around its gates, and its registers.

State is kept as its difference from its start. A new frame then only clears those registers,
which a flip-flop does without a multiplexer.
"""

from functools import partial
from typing import NamedTuple

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.wiring import Component

from noisygate.circuit.graph import is_proved_false
from noisygate.circuit.logic import any_of
from noisygate.decoders.spec import DecoderSpec
from noisygate.faults.models import remembers
from noisygate.hardware.control import rewinds
from noisygate.hardware.fault_layer import Injection, fault_layer
from noisygate.hardware.library import Unit, members
from noisygate.hardware.registers import clocked
from noisygate.hardware.units import (
    CheckUnit,
    CircuitUnit,
    MagnitudeUnit,
    VariableUnit,
    kinds_in,
    llr_magnitude_unit,
    message_ports,
)

# The gates of a check and of a variable. Any others cut the wires of their circuits.
_MAIN_KINDS = ("xor", "maj")


class NodeStyle(NamedTuple):
    """`short_cuts` keep fewer registers, and rely on none of them being upset. With `shows_gates`,
    a node has an `output_port` for each kind of gate that it holds.
    """

    injection: Injection
    short_cuts: bool
    tripled: bool
    shows_gates: bool


def output_port(kind: str) -> str:
    return "outgoing" if kind in _MAIN_KINDS else f"{kind}_output"


def kinds_in_checks(decoder: DecoderSpec) -> list[str]:
    """The kinds of gate beside XOR that the checks hold. They are the same at every degree."""
    return kinds_in(next(iter(decoder.trace.checks.values())))


def _register(name: str, width: int) -> Signal:
    """It needs no reset, since each frame writes it before reading it."""
    return Signal(width, name=f"{name}_register", reset_less=True)


class _Node(Component):
    def __init__(
        self,
        decoder: DecoderSpec,
        style: NodeStyle,
        degree: int,
        kinds: list[str],
        inputs: dict[str, int],
        outputs: dict[str, int],
    ) -> None:
        """`kinds` are those of the gates that the node holds."""
        self._degree, self._gate_counts = degree, dict[str, int]()
        for kind in kinds:
            gates = decoder.gates[kind]
            count = self._gate_counts[kind] = gates.bits * (degree if gates.on == "edge" else 1)
            inputs = inputs | style.injection.controls_of_kind(kind, count)
            if style.shows_gates:
                outputs = outputs | {output_port(kind): count}
        self._decoder, self._style, self._injection = decoder, style, style.injection
        self.reset_less = not remembers(style.injection.model)
        super().__init__(members(inputs, outputs))

    @staticmethod
    def _clear_port(decoder: DecoderSpec) -> str:
        return "clear" if rewinds(decoder) else "load"

    def _ports(self) -> dict[str, Value]:
        return {port: getattr(self, port) for port in self.signature.members}

    def _store(self, m: Module, register: Signal, value: Value) -> None:
        clocked(m, register.eq(value), tripled=self._style.tripled)

    def _keep(
        self, m: Module, register: Signal, evaluated: Value, start: Value | None = None
    ) -> None:
        clear = getattr(self, self._clear_port(self._decoder))
        held = Mux(self.evaluating, evaluated, register)
        self._store(
            m, register, Mux(clear, Const(0, len(register)) if start is None else start, held)
        )

    def _inject(self, m: Module, platform: object, kind: str, correct: Value) -> Value:
        name = "faults" if kind in _MAIN_KINDS else f"{kind}_faults"
        actual = fault_layer(m, platform, name, self._injection, kind, correct, self._ports())
        if output_port(kind) in self.signature.members:
            m.d.comb += getattr(self, output_port(kind)).eq(actual)
        return actual

    def _inject_others(self, m: Module, platform: object, unit: Unit | None) -> dict[str, Value]:
        """What the gates other than XOR and MAJ put out. Without a unit, they should put out 0."""
        outputs = {}
        for kind, count in self._gate_counts.items():
            if count and kind not in _MAIN_KINDS:
                correct = Const(0, count) if unit is None else unit[f"{kind}_correct"]
                outputs[f"{kind}_output"] = self._inject(m, platform, kind, correct)
        return outputs


class CheckNode(_Node):
    """One check: `outgoing` is what its XOR gates put out.

    `replies` holds the magnitudes that go with that.
    """

    def __init__(self, decoder: DecoderSpec, style: NodeStyle, degree: int) -> None:
        gates = CheckUnit.gates(decoder, degree)
        self._keeps_parity = "changed" in message_ports(decoder) and style.short_cuts
        inputs = dict.fromkeys(message_ports(decoder), degree)
        inputs |= dict.fromkeys(("first", "satisfied"), int(self._keeps_parity and degree > 0))
        reads, self._gives = MagnitudeUnit.widths(decoder, degree)
        inputs |= {port: reads.get(port, 0) for port in ("magnitudes", "phase")}
        if "next_state" in self._gives:
            inputs |= {self._clear_port(decoder): 1, "evaluating": 1}
        outputs = {"outgoing": gates, "replies": self._gives.get("replies", 0)}
        kinds = ["xor", *kinds_in_checks(decoder)]
        super().__init__(decoder, style, degree, kinds, inputs, outputs)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        correct = Const(0, 1)
        if self._degree:
            build = partial(CheckUnit, self._decoder, self._degree, self._keeps_parity)
            unit = Unit(m, platform, "gates", f"xor_{self._degree}", build)
            told = {"received_parity": self._received_parity(m)} if self._keeps_parity else {}
            unit.connect(self._ports(), **told)
            correct = unit["correct"]
        if self._gate_counts["xor"]:
            self._inject(m, platform, "xor", correct)
        if self._gives:
            self._add_magnitudes(m, platform, correct)
        else:
            self._inject_others(m, platform, None)
        return m

    def _received_parity(self, m: Module) -> Value:
        """Until the first iteration, the decided word is the received one. Keeping its syndrome
        saves a second XOR of the received bits, which is a twelfth of a fault-free decoder.
        """
        kept = _register("satisfied", 1)
        self._store(m, kept, Mux(self.first, self.satisfied, kept))
        return ~((self.first & self.satisfied) | (~self.first & kept))

    def _add_magnitudes(self, m: Module, platform: object, correct: Value) -> None:
        decoder, parity = self._decoder, self.outgoing
        if decoder.circuit.xor_gates == "edge":
            parity = correct[0]
            for port in message_ports(decoder):
                parity ^= getattr(self, port)[0]
        build = partial(MagnitudeUnit, decoder, self._degree)
        unit = Unit(m, platform, "logic_unit", f"magnitudes_{self._degree}", build)
        state = _register("state", self._gives.get("next_state", 0))
        gate_outputs = self._inject_others(m, platform, unit)
        unit.connect(self._ports() | gate_outputs | {"parity": parity, "state": state})
        if len(state):
            self._keep(m, state, unit["next_state"])
        if "replies" in unit:
            m.d.comb += self.replies.eq(unit["replies"])


class VariableNode(_Node):
    """One variable: it stores `in_bit` with `load`, and its MAJ gates' outputs with `evaluating`.
    A message is stored as whether it has `changed` from the received bit.

    Its checks read the `message_ports` and `magnitudes`. Of an LLR, `in_bit` is the sign and
    `in_digits` are the other bits.
    """

    def __init__(self, decoder: DecoderSpec, style: NodeStyle, degree: int) -> None:
        self._gates = gates = VariableUnit.gates(decoder, degree)
        reads, gives = VariableUnit.widths(decoder, degree) if gates else ({}, {})
        inputs = {"load": 1, "evaluating": min(gates, 1), "in_bit": 1, "incoming": degree}
        for port in ("replies", "coin", "phase", "anywhere", "syndrome_weight"):
            inputs[port] = reads.get(port, 0)
        inputs["in_digits"] = decoder.quantiser.magnitude_bits * (gates > 0)
        inputs["clear"] = int(rewinds(decoder) and gates > 0)
        outputs = {p: degree if p == "changed" else min(degree, 1) for p in message_ports(decoder)}
        outputs |= {
            "magnitudes": gives.get("next_magnitudes", 0),
            "offers": gives.get("offers", 0),
            "decided": 1,
        }
        kinds = ["maj", *kinds_in(decoder.trace.variables[degree])]
        super().__init__(decoder, style, degree, kinds, inputs, outputs)
        if not any(self._gate_counts.values()):
            self.reset_less = True

    @property
    def _messages_tell_decision(self) -> bool:
        """Whether the bit is overturned exactly when a message is, so that it needs no register."""
        if not self._style.short_cuts or rewinds(self._decoder):
            return False
        circuit = self._decoder.trace.variables[self._degree]
        return is_proved_false(circuit["overturned"][0] ^ any_of(circuit["next_changed"]))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        decoder, degree, trace = self._decoder, self._degree, self._decoder.trace
        received = _register("received", 1)
        self._store(m, received, Mux(self.load, self.in_bit, received))
        if "received" in self.signature.members:
            m.d.comb += self.received.eq(received)
        if not self._gates:
            m.d.comb += self.decided.eq(received)
            self._inject_others(m, platform, None)
            return m

        on_edges = decoder.circuit.maj_gates == "edge"
        decides = on_edges and not self._messages_tell_decision
        build = partial(VariableUnit, decoder, degree, decides)
        unit = Unit(m, platform, "gates", f"maj_{degree}", build)
        actual = self._inject(m, platform, "maj", unit["correct"])
        if "offers" in unit:
            m.d.comb += self.offers.eq(unit["offers"])

        decided = _register("decided", 1)
        kept: dict[str, Value] = {"received": received}
        starts = {}
        if "in_digits" in self.signature.members:
            kept["llr_magnitude"], starts["magnitudes"] = self._take_llr(m, platform)
        if decoder.is_one_step:
            self._store(m, decided, Mux(self.evaluating, actual, decided))
        elif on_edges:
            kept["changed"] = changed = _register("changed", degree)
            if "stored_changed" in unit:
                self._keep(m, changed, unit["stored_changed"])
            else:
                self._keep(m, changed, actual ^ received.replicate(degree))
            m.d.comb += self.changed.eq(changed)
            if decides:
                self._decide(m, decided, unit["decided"])
            else:
                decided = received ^ changed.any()
        else:
            self._decide(m, decided, actual)
            word = self._rewound_word(m, received, actual) if rewinds(decoder) else decided
            kept["changed"] = word ^ received
            if degree:
                m.d.comb += self.word.eq(word)
        m.d.comb += self.decided.eq(decided)

        widths = {"magnitudes": degree * trace.magnitude_bits, "state": trace.variable_bits}
        for name in (name for name, width in widths.items() if width):
            kept[name] = _register(name, widths[name])
            self._keep(m, kept[name], unit[f"next_{name}"], starts.get(name))
        if "magnitudes" in kept:
            m.d.comb += self.magnitudes.eq(kept["magnitudes"])
        gate_outputs = {"maj_output": actual} | self._inject_others(m, platform, unit)
        unit.connect(self._ports() | kept | gate_outputs)
        return m

    def _take_llr(self, m: Module, platform: object) -> tuple[Value, Value | None]:
        """The stored magnitude of the LLR, and the magnitudes that the edges start from, if any."""
        bits, trace = len(self.in_digits) + 1, self._decoder.trace
        unit = Unit(m, platform, "absolute", "llr_magnitude", partial(llr_magnitude_unit, bits))
        unit.connect(llr=Cat(self.in_digits, self.in_bit))
        stored = _register("llr_magnitude", bits - 1)
        upcoming = Mux(self.load, unit["magnitude"], stored)
        self._store(m, stored, upcoming)
        if not (trace.has_start and self._degree):
            return stored, None
        comment = "The magnitude that a variable sends before its first iteration."
        build = partial(CircuitUnit, trace.start, {"llr_magnitude": bits - 1}, comment)
        starter = Unit(m, platform, "starter", "starter", build)
        starter.connect(llr_magnitude=upcoming if rewinds(self._decoder) else unit["magnitude"])
        return stored, starter["magnitudes"].replicate(self._degree)

    def _decide(self, m: Module, decided: Signal, evaluated: Value) -> None:
        fresh = Mux(self.evaluating, evaluated, self.in_bit)
        self._store(m, decided, Mux(self.evaluating | self.load, fresh, decided))

    def _rewound_word(self, m: Module, received: Value, actual: Value) -> Value:
        """A rewind must leave the decided bit alone, so the word needs a register of its own."""
        changed = _register("changed", 1)
        self._keep(m, changed, actual ^ received)
        return received ^ changed
