"""Self-corrected min-sum (Savin, 2008) on the layered schedule, with adders that can fail.

noisygate fer wifi:n=648,rate=1/2 --plugin self_corrected.py --decoder self-corrected \\
    --channel awgn --ebn0-db 2.5 --faults flip --eps-adder 0,1e-6
"""

import numpy as np

import noisygate
from noisygate import select

ERASED, POSITIVE, NEGATIVE = 0, 1, 2


class SelfCorrected(noisygate.LayeredDecoder):
    """A check takes no notice of a variable whose sign has changed since the last iteration."""

    name = "self-corrected"
    offset = 0
    # What the edge last told its check.
    edge_state = (ERASED, NEGATIVE)
    own_gates = (noisygate.Gates("adder", bits="total_bits", signed=True),)

    def subtract(self, edge, total, bit, magnitude):
        rest = super().subtract(edge, total, bit, magnitude)
        sign = select(rest < 0, NEGATIVE, POSITIVE)
        edge.state = select((edge.state == ERASED) | (edge.state == sign), sign, ERASED)
        return rest

    def gather(self, edge, summary, rest):
        return super().gather(edge, summary, select(edge.state == ERASED, 0, rest))

    def reply(self, edge, summary, rest):
        return super().reply(edge, summary, select(edge.state == ERASED, 0, rest))

    def add(self, edge, rest, bit, magnitude):
        return edge.gate("adder", super().add(edge, rest, bit, magnitude))

    # The definition, on arrays. It is optional, and gives `verify` something to compare.

    def reference(self, received, step):
        totals, limit = step.llrs.copy(), self.limit
        messages, told = np.zeros((2, self.code.edges), int)
        while True:
            for edges in self.code.check_edges:
                variables = self.code.edge_variable[edges]
                rests = np.clip(totals[variables] - messages[edges], -limit, limit)
                signs = np.where(rests < 0, -1, 1)
                told[edges] = np.where(told[edges] == -signs, 0, signs)
                heard = rests * abs(told[edges])
                others = [np.delete(heard, own) for own in range(len(edges))]
                least = [abs(each).min(initial=self.greatest) for each in others]
                sizes = np.maximum((self.scale * np.array(least)).astype(int) - self.offset, 0)
                bits = step.xor([(each < 0).sum() % 2 for each in others], edges)
                sums = np.clip(rests + np.where(bits, -sizes, sizes), -limit, limit)
                totals[variables] = step.gate("adder", sums, edges)
                bits, sizes = step.message(bits, sizes, edges)
                messages[edges] = np.where(bits, -sizes, sizes)
            yield totals < 0
