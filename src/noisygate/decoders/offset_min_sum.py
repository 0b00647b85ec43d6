"""Min-sum on small whole numbers. Gates make the messages' bits; magnitudes do not fail."""

from collections.abc import Iterator
from itertools import accumulate

import numpy as np

from noisygate.arrays import Bits
from noisygate.circuit.word import Word
from noisygate.decoders.base import Decoder, Step
from noisygate.decoders.degrees import check_groups
from noisygate.decoders.nodes import Check, Variable
from noisygate.errors import InputError
from noisygate.options import Option

_MOST_BITS = 12


class OffsetMinSum(Decoder):
    name = "offset-min-sum"
    options = (
        Option("message_bits", 4, "bits of a message, with its sign", least=2, most=_MOST_BITS),
        Option("channel_value", 3, "the magnitude of a received bit", least=1),
        Option("offset", 1, "what a check takes off each magnitude", most=2**_MOST_BITS),
    )
    message_bits: int
    channel_value: int
    offset: int

    def validate(self) -> None:
        self.greatest = 2 ** (self.message_bits - 1) - 1
        self.edge_state = self.channel_value, self.greatest
        if self.channel_value > self.greatest:
            raise InputError(
                f"--channel-value {self.channel_value} does not fit --message-bits "
                f"{self.message_bits}. Give --channel-value {self.greatest} or less."
            )

    def reference(self, received: Bits, step: Step) -> Iterator[Bits]:
        code = self.code
        bits = own_bit = received[code.edge_variable]
        magnitudes = np.full(code.edges, self.channel_value)
        while True:
            least_of_others = np.empty_like(magnitudes)
            for _, _, edges in check_groups(code):
                own = magnitudes[edges]
                ranked = np.sort(np.c_[own, np.full(len(own), self.greatest)])
                least, second = ranked[:, :1], ranked[:, 1:2]
                least_of_others[edges] = np.where(own == least, second, least)
            agrees = step.xor(step.parity_of_others(bits)) == own_bit
            terms = np.where(agrees, 1, -1) * np.maximum(least_of_others - self.offset, 0)
            totals = self.channel_value + step.sum_by_variable(terms)
            others = totals[code.edge_variable] - terms
            bits = step.maj(own_bit ^ (others < 0))
            magnitudes = np.minimum(abs(others), self.greatest)
            yield received ^ (totals < 0)

    def check(self, node: Check) -> None:
        none = Word.of(self.greatest)
        before = accumulate(node.magnitudes[:-1], Word.min, initial=none)
        after = reversed([*accumulate(node.magnitudes[:0:-1], Word.min, initial=none)])
        node.send([(a.min(b) - self.offset).max(0) for a, b in zip(before, after, strict=True)])

    def variable(self, node: Variable) -> None:
        terms = [
            size.negated_if(no) for size, no in zip(node.magnitudes, node.against, strict=True)
        ]
        # Sums from either end, whose ranges are tighter than those of the total less one term.
        before = [*accumulate(terms, initial=Word.of(self.channel_value))]
        after = reversed([*accumulate(terms[:0:-1], initial=Word.of(0))])
        others = [a + b for a, b in zip(before, after, strict=False)]
        node.send(
            [node.received ^ (total < 0) for total in others],
            [abs(total).min(self.greatest) for total in others],
        )
        node.decide(node.received ^ (before[-1] < 0))
