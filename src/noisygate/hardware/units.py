"""The logic of one check and of one variable. It is combinational, and always correct."""

from amaranth import Cat, Module, Signal, Value
from amaranth.lib.wiring import Component

from noisygate.circuit.graph import Graph, support
from noisygate.circuit.to_amaranth import gates_in
from noisygate.circuit.word import Word
from noisygate.decoders.spec import DecoderSpec
from noisygate.decoders.tracing import Circuit
from noisygate.hardware.library import members


def message_ports(decoder: DecoderSpec) -> tuple[str, ...]:
    """The registers of a variable whose XOR is the bit that it sends to a check."""
    if decoder.is_one_step:
        return ("received",)
    return ("received", "changed") if decoder.circuit.maj_gates == "edge" else ("word",)


def _read_ports(circuit: Circuit, widths: dict[str, int]) -> dict[str, int]:
    """Those of the ports that the circuit is wired to."""
    read = {port for port, _ in support(bit for bits in circuit.values() for bit in bits)}
    return {port: width for port, width in widths.items() if port in read}


def _gate_outputs(circuit: Circuit) -> dict[str, int]:
    """The widths of the inputs at which the circuit's own gates come back from the fault layer."""
    return {f"{kind}_output": len(circuit[f"{kind}_correct"]) for kind in kinds_in(circuit)}


def kinds_in(circuit: Circuit) -> list[str]:
    """The kinds of gate that cut wires of this circuit."""
    return [port.removesuffix("_correct") for port in circuit if port.endswith("_correct")]


def llr_magnitude_unit(bits: int) -> "CircuitUnit":
    llr = Word.signed(Graph().inputs("llr", bits))
    magnitude = abs(llr).min(2 ** (bits - 1) - 1)
    comment = "The magnitude of an LLR. The most negative number counts as the one above it."
    return CircuitUnit({"magnitude": magnitude.bits}, {"llr": bits}, comment)


class CircuitUnit(Component):
    """One of a decoder's traced circuits. `widths` has those of the ports that it may read."""

    def __init__(self, circuit: Circuit, widths: dict[str, int], comment: str) -> None:
        self._circuit, self.comment = circuit, comment
        outputs = {port: len(bits) for port, bits in circuit.items()}
        super().__init__(members(_read_ports(circuit, widths), outputs))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        value = gates_in(m, lambda port, place: getattr(self, port)[place])
        for port, bits in self._circuit.items():
            if bits:
                m.d.comb += getattr(self, port).eq(Cat(map(value, bits)))
        return m


class CheckUnit(Component):
    """The XOR gates of a check: one an edge, or one in all.

    With `is_told`, the unit takes the XOR of the received bits as `received_parity`.
    """

    def __init__(self, decoder: DecoderSpec, degree: int, is_told: bool = False) -> None:
        self._ports, self._degree, self._is_told = message_ports(decoder), degree, is_told
        self._on_edges = decoder.circuit.xor_gates == "edge"
        inputs = dict.fromkeys(self._ports, degree) | {"received_parity": int(is_told)}
        super().__init__(members(inputs, {"correct": self.gates(decoder, degree)}))

    @staticmethod
    def gates(decoder: DecoderSpec, degree: int) -> int:
        return degree if decoder.circuit.xor_gates == "edge" else 1

    def elaborate(self, platform: object) -> Module:
        m = Module()
        bits, *changed = (getattr(self, port) for port in self._ports)
        parity = self.received_parity if self._is_told else bits.xor()
        correct = parity ^ changed[0].xor() if changed else parity
        if self._on_edges:
            correct = correct.replicate(self._degree)
            # In this order the received bit cancels against the variable's own XOR in synthesis.
            for own in (*changed, bits):
                correct ^= own
        m.d.comb += self.correct.eq(correct)
        return m


class MagnitudeUnit(CircuitUnit):
    """What a decoder's circuit adds to a check's XOR gates. `Trace` describes the ports."""

    def __init__(self, decoder: DecoderSpec, degree: int) -> None:
        comment = "What a decoder's circuit adds to a check's XOR gates."
        super().__init__(decoder.trace.checks[degree], self.widths(decoder, degree)[0], comment)

    @staticmethod
    def widths(decoder: DecoderSpec, degree: int) -> tuple[dict[str, int], dict[str, int]]:
        trace = decoder.trace
        circuit = trace.checks.get(degree, {})
        inputs = {
            "parity": 1,
            "magnitudes": degree * trace.magnitude_bits,
            "state": trace.check_bits,
            "phase": len(trace.phases),
            **_gate_outputs(circuit),
        }
        return _read_ports(circuit, inputs), {port: len(b) for port, b in circuit.items() if b}


class VariableUnit(Component):
    """The MAJ gates of a variable, as `correct`, and the rest of its circuit.

    `incoming` is what the XOR gates put out. With `decides`, a unit whose gates are on its edges
    also gives the decided bit. `Trace` describes the other ports.
    """

    def __init__(self, decoder: DecoderSpec, degree: int, decides: bool = False) -> None:
        self._decoder, self._degree, self._decides = decoder, degree, decides
        inputs, outputs = self.widths(decoder, degree)
        outputs = {"correct": self.gates(decoder, degree), "decided": int(decides), **outputs}
        super().__init__(members({"received": 1, "incoming": degree, **inputs}, outputs))

    @staticmethod
    def gates(decoder: DecoderSpec, degree: int) -> int:
        return degree if decoder.circuit.maj_gates == "edge" else 1

    @staticmethod
    def widths(decoder: DecoderSpec, degree: int) -> tuple[dict[str, int], dict[str, int]]:
        """The inputs and the outputs that only some decoders have."""
        trace = decoder.trace
        circuit = trace.variables[degree]
        inputs = {
            "replies": degree * trace.reply_bits,
            "changed": VariableUnit.gates(decoder, degree),
            "magnitudes": degree * trace.magnitude_bits,
            "state": trace.variable_bits,
            "coin": 1,
            "phase": len(trace.phases),
            "anywhere": trace.reductions,
            "syndrome_weight": decoder.code.m.bit_length(),
            "llr_magnitude": decoder.quantiser.magnitude_bits,
            "maj_output": VariableUnit.gates(decoder, degree),
            **_gate_outputs(circuit),
        }
        outputs = {
            port: len(bits)
            for port, bits in circuit.items()
            if bits and port not in ("next_changed", "overturned")
        }
        return _read_ports(circuit, inputs), outputs

    def elaborate(self, platform: object) -> Module:
        m = Module()
        decoder, degree = self._decoder, self._degree
        circuit = decoder.trace.variables[degree]
        against = Signal(degree)
        if degree:
            on_edges = decoder.circuit.xor_gates == "edge"
            m.d.comb += against.eq(
                self.incoming ^ self.received.replicate(degree) if on_edges else self.incoming
            )

        def read(port: str, place: int) -> Value:
            return (against if port == "against" else getattr(self, port))[place]

        value = gates_in(m, read)
        differences = Cat(map(value, circuit["next_changed"]))
        m.d.comb += self.correct.eq(differences ^ self.received.replicate(len(differences)))
        if self._decides:
            m.d.comb += self.decided.eq(self.received ^ value(circuit["overturned"][0]))
        for port in self.widths(decoder, degree)[1]:
            m.d.comb += getattr(self, port).eq(Cat(map(value, circuit[port])))
        return m


class SyndromeUnit(Component):
    """Tests one check on the decided word. It has no fault layer."""

    def __init__(self, degree: int) -> None:
        super().__init__(members({"decided": degree}, {"satisfied": 1}))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.d.comb += self.satisfied.eq(~self.decided.xor())
        return m


class WeightUnit(Component):
    """Counts the checks whose XOR gate put out 1."""

    def __init__(self, checks: int) -> None:
        super().__init__(members({"syndrome": checks}, {"weight": checks.bit_length()}))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        weight = Word.count(Graph().inputs("syndrome", len(self.syndrome)))
        value = gates_in(m, lambda _, place: self.syndrome[place])
        m.d.comb += self.weight.eq(Cat(value(weight[at]) for at in range(len(self.weight))))
        return m
