"""A fault model of your own: a gate that fails from 1 to 0 four times as often as from 0 to 1.

noisygate fer tanner-155 --plugin leaky_gate.py --faults leaky --eps-xor 0.02 --p 0.02
"""

import numpy as np

import noisygate


class Leaky(noisygate.FaultModel):
    name = "leaky"
    # One more random bit for each gate, which is 1 a quarter of the time.
    coins = (0.25,)

    def reference(self, correct, previous, draw, coin):
        drops, rises = draw, draw & coin
        return np.where(correct, ~drops, rises)

    def gates(self, correct, previous, draw, coin):
        return correct ^ (draw & (correct | coin))
