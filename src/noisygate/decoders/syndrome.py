"""Syndrome decoding of a single error, as memories with SEC-DED codes do it."""

from collections import Counter
from collections.abc import Iterator

from noisygate.arrays import Bits
from noisygate.circuit.graph import FALSE
from noisygate.circuit.logic import any_of
from noisygate.decoders.base import Decoder, Step
from noisygate.decoders.nodes import Variable


class Syndrome(Decoder):
    """Inverts each bit whose column of H equals the syndrome."""

    name = "syndrome"
    one_step = True
    xor_gates, maj_gates = "check", "variable"

    def reference(self, received: Bits, step: Step) -> Iterator[Bits]:
        syndrome = step.xor(self.code.syndrome(received))
        failing = tuple(syndrome.nonzero()[0].tolist())
        yield step.maj(received ^ [column == failing for column in self.code.columns])

    def variable(self, node: Variable) -> None:
        own_fail = ~any_of([FALSE, *(~bit for bit in node.against)])
        no_others_fail = node.syndrome_weight == len(node.against)
        node.decide(node.received ^ (own_fail & no_others_fail))

    def correctable(self) -> int:
        """One error, if no data bit has an empty column or shares its column with another bit."""
        columns = self.code.columns
        copies = Counter(columns)
        data = [columns[position] for position in self.code.data_positions]
        return int(bool(data) and all(column and copies[column] == 1 for column in data))
