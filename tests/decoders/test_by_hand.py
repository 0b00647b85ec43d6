"""Frames that a reader can work out from the manual. Each lists the word after each iteration.

On the chain, check c joins variables c and c + 1. On the star, variable 0 is in all three checks,
and variables 1 to 3 in one each.
"""

import numpy as np
import pytest

import noisygate
from noisygate import Code, DecoderSpec, FaultSpec
from noisygate.engines.golden import GoldenDecoder
from noisygate.engines.outcome import Outcome
from noisygate.engines.replay_file import Frame, Replay, word_text

CHAIN = Code(4, [[0, 1], [1, 2], [2, 3]])
STAR = Code(4, [[0, 1], [0, 2], [0, 3]])
CASES = {
    # Variable 0 hears 1, 1, 0 and turns. Leaves 1 and 2 hear 0 and turn. Only edge (2, 0) has two
    # others against, so in iteration 2 leaf 3 hears 1 as well.
    "gallager-b": (STAR, {"max_iterations": 2}, "0110", {}, "1000 1001"),
    # With b = 1 all edges of variable 0 give way, and in iteration 2 every leaf hears 1.
    "threshold": (STAR, {"threshold": 1}, "0110", {}, "1000 1111"),
    # b = 3 holds the messages of iteration 1 as they were, which delays the same by one.
    "schedule": (STAR, {"schedule": "3x1,1"}, "0110", {}, "1000 1000 1111"),
    # Iteration 2 starts from the received word again.
    "rewind": (STAR, {"threshold": 1, "rewind": 1, "max_iterations": 2}, "0110", {}, "1000 1000"),
    # Variable 0's coin makes b = 1, but not before iteration 2.
    "pgab": (
        STAR,
        {"kind": "pgab", "coin_after": 1},
        "0110",
        {1: {"coin": [0]}, 2: {"coin": [0]}},
        "1000 1001 1111",
    ),
    # Check 0 fails. That is all of variable 0's checks, but only half of variable 1's.
    "bit-flipping": (CHAIN, {"kind": "bit-flipping"}, "1000", {}, "0000"),
    # Check 1 fails, which is no majority for anyone.
    "stalled": (CHAIN, {"kind": "bit-flipping", "max_iterations": 2}, "1100", {}, "1100 1100"),
    # XOR gate 2 flips, so variables 2 and 3 see all their checks fail.
    "faulty xor": (CHAIN, {"kind": "bit-flipping"}, "1100", {1: {"xor": [2]}}, "1111"),
    # Checks 0 and 1 fail. That is column 1, though it also covers all of column 0.
    "syndrome": (CHAIN, {"kind": "syndrome"}, "0100", {}, "0000"),
    # XOR gate 2 flips too, and no column is in all three checks.
    "no column": (CHAIN, {"kind": "syndrome"}, "0100", {1: {"xor": [2]}}, "0100"),
    # Energies are 0 1 1 0, and then 1 3 3 1 with the two changed bits.
    "gdbf": (CHAIN, {"kind": "gdbf", "max_iterations": 2}, "1100", {}, "1010 1100"),
    # Only variable 1 may flip. Then energies are 1 2 0 0 and no coin is 1. Then it flips back.
    "pgdbf": (
        CHAIN,
        {"kind": "pgdbf", "max_iterations": 3},
        "1100",
        {1: {"coin": [0, 1]}, 3: {"coin": [0, 1]}},
        "1000 1000 1100",
    ),
    # Replies have magnitude 2, and variable 0 sums 3 - 2 - 2 + 2 = 1. It sends (0, 3) to checks 0
    # and 1, whose leaves sum 3 - 2: nothing ever changes.
    "offset": (STAR, {"kind": "offset-min-sum", "max_iterations": 2}, "0110", {}, "0110 0110"),
    # With no offset variable 0 sums 3 - 9, and each leaf 3 - 3: a tie keeps the received bit.
    "min-sum": (STAR, {"kind": "offset-min-sum", "offset": 0}, "1000", {}, "0000"),
}


def bits(text):
    return np.array([character == "1" for character in text])


@pytest.mark.parametrize("name", CASES)
def test_a_frame_goes_as_worked_out_by_hand(name):
    code, options, received, drawn, words = CASES[name]
    decoder, faults, words = DecoderSpec(code, **options), FaultSpec("flip"), words.split()
    draws = [faults.no_draws(decoder) for _ in words]
    for iteration, kinds in drawn.items():
        for kind, numbers in kinds.items():
            draws[iteration - 1][kind][numbers] = True

    outcome = GoldenDecoder(decoder, faults).decode(bits(received), draws)
    assert [word_text(step.decided) for step in outcome.trace] == words
    expected = Outcome(bits(words[-1]), len(words), words[-1] in ("0000", "1111"))
    recording = Replay(decoder, faults, [Frame(bits(received), draws, expected)])
    assert noisygate.replay(recording, engine="fast").differences == []
