"""Flooding min-sum on small whole numbers, from signs or from LLRs."""

from collections.abc import Iterator
from itertools import accumulate
from typing import Any

import numpy as np

from noisygate.arrays import Bits
from noisygate.circuit.word import Word
from noisygate.decoders import min_sum
from noisygate.decoders.base import Decoder, Step
from noisygate.decoders.degrees import check_groups
from noisygate.decoders.nodes import Check, Variable
from noisygate.errors import InputError


class OffsetMinSum(Decoder):
    name = "offset-min-sum"
    options = (min_sum.MESSAGE_BITS, min_sum.OFFSET, min_sum.SCALE)
    llr_bits: int = 1
    message_gates = True
    message_bits: int
    offset: int
    scale: float

    def derived_defaults(self) -> dict[str, Any]:
        if len(self.code.punctured) and "llr_bits" not in self.given:
            # A sign cannot say that a bit was not sent.
            self.llr_bits = self.message_bits
        return super().derived_defaults() | {"llr_bits": self.llr_bits}

    def channel_defaults(self, channel: str) -> dict[str, Any]:
        return {"llr_bits": self.message_bits if channel == "awgn" else self.llr_bits}

    def validate(self) -> None:
        self.greatest = min_sum.greatest(self.message_bits)
        self.edge_state = 0, self.greatest
        # Until the channel is known, the default value may yet give way to LLRs.
        if self.given.keys() & {"channel_value", "llr_bits"}:
            self._check_channel_value()

    def _check_channel_value(self) -> None:
        if self.llr_bits == 1 and self.channel_value > self.greatest:
            raise InputError(
                f"--channel-value {self.channel_value} does not fit --message-bits "
                f"{self.message_bits}. Give --channel-value {self.greatest} or less."
            )

    def first_magnitude(self, llr_magnitude: Word) -> Word:
        self._check_channel_value()
        return llr_magnitude.min(self.greatest)

    def reference(self, received: Bits, step: Step) -> Iterator[Bits]:
        self._check_channel_value()
        code, own_size = self.code, abs(step.llrs)
        bits = own_bit = received[code.edge_variable]
        magnitudes = np.minimum(own_size, self.greatest)[code.edge_variable]
        while True:
            replies = np.empty_like(magnitudes)
            for _, _, edges in check_groups(code):
                replies[edges] = min_sum.reply_magnitudes(
                    magnitudes[edges], self.greatest, self.scale, self.offset
                )
            agrees = step.xor(step.parity_of_others(bits)) == own_bit
            terms = np.where(agrees, replies, -replies)
            totals = own_size + step.sum_by_variable(terms)
            others = totals[code.edge_variable] - terms
            bits = step.maj(own_bit ^ (others < 0))
            magnitudes = np.minimum(abs(others), self.greatest)
            if self.message_gates:
                bits, magnitudes = step.message(bits, magnitudes)
            yield received ^ (totals < 0)

    def check(self, node: Check) -> None:
        none = Word.of(self.greatest)
        before = accumulate(node.magnitudes[:-1], Word.min, initial=none)
        after = reversed([*accumulate(node.magnitudes[:0:-1], Word.min, initial=none)])
        others = (a.min(b) for a, b in zip(before, after, strict=True))
        node.send([min_sum.reduced(least, self.scale, self.offset) for least in others])

    def variable(self, node: Variable) -> None:
        terms = [
            size.negated_if(no) for size, no in zip(node.magnitudes, node.against, strict=True)
        ]
        # Sums from either end, whose ranges are tighter than those of the total less one term.
        before = [*accumulate(terms, initial=node.llr_magnitude)]
        after = reversed([*accumulate(terms[:0:-1], initial=Word.of(0))])
        others = [a + b for a, b in zip(before, after, strict=False)]
        node.send(
            [node.received ^ (total < 0) for total in others],
            [abs(total).min(self.greatest) for total in others],
        )
        node.decide(node.received ^ (before[-1] < 0))
