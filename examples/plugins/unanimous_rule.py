"""A variable-node rule of your own: Gallager-A, which gives way only when all other checks agree.

noisygate fer pg-21 --plugin unanimous_rule.py --rule unanimous --p 0.05
"""

import noisygate


class Unanimous(noisygate.VariableRule):
    name = "unanimous"

    def reference(self, against):
        others = against.shape[1] - 1
        others_against = against.sum(axis=1, keepdims=True) - against
        return (others_against == others) & (others > 0)

    def gates(self, against):
        if len(against) == 1:
            return [against[0] & ~against[0]]
        return [
            noisygate.at_least(len(against) - 1, [*against[:own], *against[own + 1 :]])
            for own in range(len(against))
        ]
