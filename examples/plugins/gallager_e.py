"""A decoder of your own: Gallager-E, whose messages may also say "I do not know".

noisygate fer tanner-155 --plugin gallager_e.py --decoder gallager-e --p 0.03 --first-weight 2
"""

import numpy as np

import noisygate


class GallagerE(noisygate.Decoder):
    name = "gallager-e"
    options = (
        noisygate.Option("first_weight", 2, "the channel's votes in iteration 1", least=1, most=7),
    )
    # Each bit travels with a magnitude: 1 at the start, and 0 for an erasure.
    edge_state = (1, 1)

    # The circuit, on symbolic bits and words. It becomes the fast engine and the Verilog.

    def check(self, node):
        erasures = sum(1 - known for known in node.magnitudes)
        node.send([erasures == 1 - known for known in node.magnitudes])

    def variable(self, node):
        votes = [
            size.negated_if(no) for size, no in zip(node.magnitudes, node.against, strict=True)
        ]
        total = sum(votes, noisygate.select(node.iteration == 1, self.first_weight, 1))
        others = [total - vote for vote in votes]
        node.send([node.received ^ (rest < 0) for rest in others], [rest != 0 for rest in others])
        node.decide(node.received ^ (total < 0))

    # The definition, on arrays of edges. It is optional, and gives `verify` something to compare.

    def reference(self, received, step):
        code = self.code
        bits = own_bit = received[code.edge_variable]
        erased = np.zeros(code.edges, bool)
        while True:
            erasures = np.bincount(code.edge_check, erased, code.m)[code.edge_check] - erased
            agrees = step.xor(step.parity_of_others(bits)) == own_bit
            votes = np.where(agrees, 1, -1) * (erasures == 0)
            total = step.sum_by_variable(votes) + (self.first_weight if step.iteration == 1 else 1)
            others = total[code.edge_variable] - votes
            bits, erased = step.maj(own_bit ^ (others < 0)), others == 0
            yield received ^ (total < 0)
