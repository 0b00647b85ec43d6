"""The gates of one check and of one variable. They are combinational, and always correct."""

from amaranth import Cat, Module
from amaranth.lib.wiring import Component

from noisygate.circuit.amaranth_gates import Wire
from noisygate.circuit.logic import at_least
from noisygate.decoders.spec import DecoderSpec
from noisygate.hardware.library import members


def votes_to_flip(decoder: DecoderSpec, degree: int) -> int:
    """How many votes against a received bit overturn it in the decided word."""
    return (degree + (decoder.decision == "with-channel")) // 2 + 1


class CheckUnit(Component):
    """The XOR gates of a check: one an edge, or one in all for `majority-syndrome`.

    The message on an edge is its `received` bit, inverted where Gallager-B has `changed` it.
    With `is_told`, the unit takes the XOR of the received bits as `received_parity`.
    """

    def __init__(self, decoder: DecoderSpec, degree: int, is_told: bool = False) -> None:
        self._kind, self._degree, self._is_told = decoder.kind, degree, is_told
        inputs = {"received": degree, "changed": 0 if decoder.is_one_step else degree}
        inputs["received_parity"] = int(is_told)
        super().__init__(members(inputs, {"correct": self.gates(decoder, degree)}))

    @staticmethod
    def gates(decoder: DecoderSpec, degree: int) -> int:
        return 1 if decoder.kind == "majority-syndrome" else degree

    def elaborate(self, platform: object) -> Module:
        m = Module()
        parity = self.received_parity if self._is_told else self.received.xor()
        if self._kind == "gallager-b":
            # In this order the received bit cancels against the variable's own XOR in synthesis.
            total = parity ^ self.changed.xor()
            correct = total.replicate(self._degree) ^ self.changed ^ self.received
        elif self._kind == "majority":
            correct = parity.replicate(self._degree) ^ self.received
        else:
            correct = parity
        m.d.comb += self.correct.eq(correct)
        return m


class VariableUnit(Component):
    """The MAJ gates of a variable: one an edge for Gallager-B, else one for the decoded bit.

    With `decides`, Gallager-B's unit also gives the decided bit.
    """

    def __init__(self, decoder: DecoderSpec, degree: int, decides: bool = False) -> None:
        self._decoder, self._degree, self._decides = decoder, degree, decides
        outputs = {"correct": self.gates(decoder, degree), "decided": int(decides)}
        super().__init__(members({"received": 1, "incoming": degree}, outputs))

    @staticmethod
    def gates(decoder: DecoderSpec, degree: int) -> int:
        return 1 if decoder.is_one_step else degree

    def elaborate(self, platform: object) -> Module:
        m = Module()
        decoder, degree = self._decoder, self._degree
        received = self.received.replicate(degree)
        votes = Wire(self.incoming)
        if decoder.kind != "majority-syndrome":
            votes ^= Wire(received)
        against = [Wire(vote) for vote in votes.build(m)]
        decided = Wire(self.received) ^ at_least(votes_to_flip(decoder, degree), against)
        if decoder.is_one_step:
            m.d.comb += self.correct.eq(decided.build(m))
            return m
        gives_way = decoder.rule.gates(against)
        m.d.comb += self.correct.eq(Cat(bit.build(m) for bit in gives_way) ^ received)
        if self._decides:
            m.d.comb += self.decided.eq(decided.build(m))
        return m
