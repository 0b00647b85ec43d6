"""A node of the Tanner graph: its units, the fault layer around its gates, and its registers.

State is kept as its difference from its start. A new frame then only clears those registers,
which a flip-flop does without a multiplexer.
"""

from functools import partial
from typing import NamedTuple

from amaranth import Const, Module, Mux, Signal, Value
from amaranth.lib.wiring import Component

from noisygate.circuit.graph import is_proved_false
from noisygate.circuit.logic import any_of
from noisygate.decoders.spec import DecoderSpec
from noisygate.faults.models import remembers
from noisygate.hardware.control import rewinds
from noisygate.hardware.fault_layer import FaultLayer, Injection
from noisygate.hardware.library import Unit, members
from noisygate.hardware.registers import clocked
from noisygate.hardware.units import CheckUnit, MagnitudeUnit, VariableUnit, message_ports


class NodeStyle(NamedTuple):
    """`short_cuts` keep fewer registers, and rely on none of them being upset."""

    injection: Injection
    short_cuts: bool
    tripled: bool


def _register(name: str, width: int) -> Signal:
    """It needs no reset, since each frame writes it before reading it."""
    return Signal(width, name=f"{name}_register", reset_less=True)


class _Node(Component):
    def __init__(
        self,
        decoder: DecoderSpec,
        style: NodeStyle,
        inputs: dict[str, int],
        outputs: dict[str, int],
    ) -> None:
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

    def _keep(self, m: Module, register: Signal, evaluated: Value) -> None:
        clear = getattr(self, self._clear_port(self._decoder))
        held = Mux(self.evaluating, evaluated, register)
        self._store(m, register, Mux(clear, Const(0, len(register)), held))

    def _inject(self, m: Module, platform: object, correct: Value) -> Value:
        if not self._injection.is_present:
            return correct
        build = partial(FaultLayer, self._injection, len(correct))
        layer = Unit(m, platform, "faults", f"faults_{len(correct)}", build)
        layer.connect(self._ports(), correct=correct)
        return layer["actual"]


class CheckNode(_Node):
    """One check: `outgoing` is what its XOR gates put out.

    `replies` holds the magnitudes that go with that.
    """

    def __init__(self, decoder: DecoderSpec, style: NodeStyle, degree: int) -> None:
        self._degree = degree
        gates = CheckUnit.gates(decoder, degree)
        self._keeps_parity = "changed" in message_ports(decoder) and style.short_cuts
        inputs = dict.fromkeys(message_ports(decoder), degree)
        inputs |= dict.fromkeys(("first", "satisfied"), int(self._keeps_parity and degree > 0))
        reads, self._gives = MagnitudeUnit.widths(decoder, degree)
        inputs |= {port: reads.get(port, 0) for port in ("magnitudes", "phase")}
        if "next_state" in self._gives:
            inputs |= {self._clear_port(decoder): 1, "evaluating": 1}
        outputs = {"outgoing": gates, "replies": self._gives.get("replies", 0)}
        super().__init__(decoder, style, inputs | style.injection.controls(gates), outputs)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        correct = Const(0, 1)
        if self._degree:
            build = partial(CheckUnit, self._decoder, self._degree, self._keeps_parity)
            unit = Unit(m, platform, "gates", f"xor_{self._degree}", build)
            told = {"received_parity": self._received_parity(m)} if self._keeps_parity else {}
            unit.connect(self._ports(), **told)
            correct = unit["correct"]
        m.d.comb += self.outgoing.eq(self._inject(m, platform, correct))
        if self._gives:
            self._add_magnitudes(m, platform, correct)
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
        unit.connect(self._ports() | {"parity": parity, "state": state})
        if len(state):
            self._keep(m, state, unit["next_state"])
        if "replies" in unit:
            m.d.comb += self.replies.eq(unit["replies"])


class VariableNode(_Node):
    """One variable: it stores `in_bit` with `load`, and its MAJ gates' outputs with `evaluating`.
    A message is stored as whether it has `changed` from the received bit.

    Its checks read the `message_ports` and `magnitudes`. With `shows_gates`, `outgoing` is what
    the MAJ gates put out.
    """

    def __init__(
        self, decoder: DecoderSpec, style: NodeStyle, degree: int, shows_gates: bool
    ) -> None:
        self._degree, self._shows_gates = degree, shows_gates
        self._gates = gates = VariableUnit.gates(decoder, degree)
        reads, gives = VariableUnit.widths(decoder, degree) if gates else ({}, {})
        inputs = {"load": 1, "evaluating": min(gates, 1), "in_bit": 1, "incoming": degree}
        inputs |= {port: reads.get(port, 0) for port in ("replies", "coin", "phase", "anywhere")}
        inputs["clear"] = int(rewinds(decoder) and gates > 0)
        outputs = {p: degree if p == "changed" else min(degree, 1) for p in message_ports(decoder)}
        outputs |= {
            "magnitudes": gives.get("next_magnitudes", 0),
            "offers": gives.get("offers", 0),
            "decided": 1,
            "outgoing": gates * shows_gates,
        }
        super().__init__(decoder, style, inputs | style.injection.controls(gates), outputs)
        if not gates:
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
            return m

        on_edges = decoder.circuit.maj_gates == "edge"
        decides = on_edges and not self._messages_tell_decision
        build = partial(VariableUnit, decoder, degree, decides)
        unit = Unit(m, platform, "gates", f"maj_{degree}", build)
        actual = self._inject(m, platform, unit["correct"])
        if self._shows_gates:
            m.d.comb += self.outgoing.eq(actual)
        if "offers" in unit:
            m.d.comb += self.offers.eq(unit["offers"])

        decided = _register("decided", 1)
        kept: dict[str, Value] = {"received": received}
        if decoder.is_one_step:
            self._store(m, decided, Mux(self.evaluating, actual, decided))
        elif on_edges:
            kept["changed"] = changed = _register("changed", degree)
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
            self._keep(m, kept[name], unit[f"next_{name}"])
        if "magnitudes" in kept:
            m.d.comb += self.magnitudes.eq(kept["magnitudes"])
        unit.connect(self._ports() | kept)
        return m

    def _decide(self, m: Module, decided: Signal, evaluated: Value) -> None:
        fresh = Mux(self.evaluating, evaluated, self.in_bit)
        self._store(m, decided, Mux(self.evaluating | self.load, fresh, decided))

    def _rewound_word(self, m: Module, received: Value, actual: Value) -> Value:
        """A rewind must leave the decided bit alone, so the word needs a register of its own."""
        changed = _register("changed", 1)
        self._keep(m, changed, actual ^ received)
        return received ^ changed
