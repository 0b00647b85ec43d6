"""The search for a heavy codeword. Results depend on the word it finds, so it never changes."""

import heapq

import numpy as np

from noisygate.arrays import Bits
from noisygate.codes.encoder import Encoder, Lists, pack, unpack

# The climb tries this many rows of the generator matrix, which bounds its time on long codes.
MOVES = 1024


def heavy_codeword(rows: Lists, columns: Lists, encoder: Encoder) -> Bits:
    """Clear bits of the all-ones word greedily, make a codeword of it, then climb."""
    k = len(encoder.information)
    count = min(k, MOVES)
    messages = np.zeros((count + 1, k), bool)
    messages[0] = _clear_greedily(rows, columns)[encoder.information]
    messages[1 + np.arange(count), np.arange(count) * k // max(count, 1)] = True
    word, *moves = pack(encoder.encode(messages))
    while True:
        best = max((word ^ move for move in moves), key=int.bit_count, default=word)
        if best.bit_count() <= word.bit_count():
            return unpack([word], encoder.n)[0]
        word = best


def _clear_greedily(rows: Lists, columns: Lists) -> Bits:
    """From all ones, keep flipping the first bit that satisfies the most checks on balance."""
    word = np.ones(len(columns), bool)
    odd = [len(row) % 2 == 1 for row in rows]
    gains = [sum(1 if odd[check] else -1 for check in column) for column in columns]
    queue = [(-gain, variable) for variable, gain in enumerate(gains) if gain > 0]
    heapq.heapify(queue)
    while queue:
        negated, flipped = heapq.heappop(queue)
        if gains[flipped] != -negated:
            continue
        word[flipped] ^= True
        for check in columns[flipped]:
            odd[check] ^= True
            for variable in rows[check]:
                gains[variable] += 2 if odd[check] else -2
                if gains[variable] > 0:
                    heapq.heappush(queue, (-gains[variable], variable))
    return word
