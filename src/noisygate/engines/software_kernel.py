"""The compiled loop of the soft decoders. Frames run side by side, one in each column, or lane.

Every inner loop runs over the lanes, so that the compiler turns it into vector instructions.
Lanes never mix, so a frame's outcome does not depend on its neighbours or on the vector width.
"""

import math

import numpy as np
from numpy.typing import NDArray

from noisygate.arrays import Bits, Floats, Indices, Words
from noisygate.jit import compiled

Bytes = NDArray[np.uint8]

LANES = 64
# The largest LLR. Messages can grow geometrically; the product of two of these is still finite.
CERTAIN = 1e100
# A belief within this share of the channel's LLR from zero is a tie that rounding has moved.
_TIE = 1e-12
# P1 and P2 work with probabilities in double precision, where one nearer to 1 than this is 1.
# It bounds a check's message at an LLR of 37.4.
LEAST_DOUBT = 2.0**-54

# The C library's exp and log neither vectorise nor agree between machines, so these series do it.
_EXP_SERIES = np.array([1 / math.factorial(power) for power in range(14)])
_ATANH_SERIES = 2 / np.arange(1.0, 20, 2)
# Adding this leaves a small number's nearest integer in the low bits of the sum.
_ROUNDER = 1.5 * 2**52
_ROUNDER_BITS = int(np.float64(_ROUNDER).view(np.int64))
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_LN2 = math.log(2)


@compiled
def doubt_of(llr: float) -> float:
    """The probability that the LLR's sign is wrong, carrying that sign."""
    size = abs(llr) if abs(llr) < 80 else 80.0
    shifted = _ROUNDER - size * (1 / _LN2)
    rest = (_ROUNDER - shifted) * _LN2 - size
    # Even and odd powers apart, so that the processor works on two chains at once.
    even = odd = 0.0
    for power in range(12, -1, -2):
        even = even * (rest * rest) + _EXP_SERIES[power]
        odd = odd * (rest * rest) + _EXP_SERIES[power + 1]
    odds = even + rest * odd
    odds *= np.int64((np.float64(shifted).view(np.int64) + 1023) << 52).view(np.float64)
    return math.copysign(odds / (1 + odds), llr)


@compiled
def llr_of(doubt: float) -> float:
    """The inverse of `doubt_of`."""
    size = abs(doubt) if abs(doubt) > LEAST_DOUBT else LEAST_DOUBT
    bits = np.float64((1 - size) / size).view(np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    z = (mantissa - 1) / (mantissa + 1)
    square = z * z
    even = odd = 0.0
    for power in range(8, -1, -2):
        even = even * (square * square) + _ATANH_SERIES[power]
        odd = odd * (square * square) + _ATANH_SERIES[power + 1]
    series = even + square * odd
    octaves = np.int64(exponent + _ROUNDER_BITS).view(np.float64) - _ROUNDER
    return math.copysign(octaves * _LN2 + z * series, doubt)


@compiled
def _doubt_of_xor(a: float, b: float) -> float:
    return math.copysign(abs(a) + abs(b) - 2 * abs(a * b), a * b)


@compiled
def _exact_pass(
    starts: Words,
    variables: Words,
    beliefs: Floats,
    messages: Floats,
    recall: Floats,
    sums: Floats,
    doubts: Floats,
    width: int,
) -> None:
    running = np.empty(LANES)
    for check in range(len(starts) - 1):
        first, degree = np.int64(starts[check]), np.int64(starts[check + 1] - starts[check])
        for place in range(degree):
            belief, message = beliefs[variables[first + place]], messages[first + place]
            doubt = doubts[place]
            for lane in range(width):
                doubt[lane] = belief[lane] - recall[lane] * message[lane]
            for lane in range(width):
                doubt[lane] = doubt_of(doubt[lane])
        # Forwards, a message takes in the edges before its own; backwards, those after it.
        running[:] = 0
        for place in range(degree):
            doubt, message = doubts[place], messages[first + place]
            for lane in range(width):
                message[lane] = running[lane]
                running[lane] = _doubt_of_xor(running[lane], doubt[lane])
        running[:] = 0
        for place in range(degree - 1, -1, -1):
            doubt, message = doubts[place], messages[first + place]
            total = sums[variables[first + place]]
            for lane in range(width):
                message[lane] = _doubt_of_xor(message[lane], running[lane])
                running[lane] = _doubt_of_xor(running[lane], doubt[lane])
            for lane in range(width):
                message[lane] = llr_of(message[lane])
            for lane in range(width):
                total[lane] += message[lane]


@compiled
def _min_sum_pass(
    starts: Words,
    variables: Words,
    beliefs: Floats,
    messages: Floats,
    recall: Floats,
    sums: Floats,
    scale: float,
    width: int,
) -> None:
    least, second = np.empty(LANES), np.empty(LANES)
    for check in range(len(starts) - 1):
        # The sign of `least` is the product of the inputs' signs.
        for lane in range(width):
            least[lane] = second[lane] = CERTAIN
        for edge in range(starts[check], starts[check + 1]):
            belief, message = beliefs[variables[edge]], messages[edge]
            for lane in range(width):
                heard = belief[lane] - recall[lane] * message[lane]
                message[lane] = heard
                size, so_far, runner_up = abs(heard), least[lane], second[lane]
                larger = size if size > abs(so_far) else abs(so_far)
                smaller = size if size < abs(so_far) else abs(so_far)
                second[lane] = larger if larger < runner_up else runner_up
                least[lane] = math.copysign(smaller, so_far * heard)
        for edge in range(starts[check], starts[check + 1]):
            total, message = sums[variables[edge]], messages[edge]
            for lane in range(width):
                heard, lowest, runner_up = message[lane], least[lane], second[lane]
                size = runner_up if abs(heard) == abs(lowest) else abs(lowest)
                answer = math.copysign(scale * size, lowest * heard)
                message[lane] = answer
                total[lane] += answer


@compiled
def _decide(
    channel: Floats, sums: Floats, beliefs: Floats, decided: Bytes, feeds_back: bool, width: int
) -> None:
    """Turn the sums into beliefs and decisions, and start the next iteration's sums."""
    for variable in range(len(channel)):
        for lane in range(width):
            received, total = channel[variable, lane], sums[variable, lane]
            belief = math.copysign(abs(total) if abs(total) < CERTAIN else CERTAIN, total)
            beliefs[variable, lane] = belief
            sums[variable, lane] = belief if feeds_back else received
            leaning = belief + _TIE * received
            decided[variable, lane] = math.copysign(1.0, leaning if leaning else received) < 0


@compiled
def _is_codeword(starts: Words, variables: Words, word: Bytes) -> bool:
    for check in range(len(starts) - 1):
        parity = 0
        for edge in range(starts[check], starts[check + 1]):
            parity ^= word[variables[edge]]
        if parity:
            return False
    return True


@compiled
def _test_lanes(starts: Words, variables: Words, decided: Words, unsatisfied: Words) -> None:
    """The syndrome test, on eight lanes a word."""
    for word in range(LANES // 8):
        failed = np.uint64(0)
        for check in range(len(starts) - 1):
            parity = np.uint64(0)
            for edge in range(starts[check], starts[check + 1]):
                parity ^= decided[variables[edge], word]
            failed |= parity
        unsatisfied[word] = failed


@compiled
def decode_frames(
    starts: Words,
    variables: Words,
    min_sum: bool,
    feeds_back: bool,
    scale: float,
    max_iterations: int,
    largest_check: int,
    llrs: Floats,
    words: Bytes,
    iterations: Indices,
    converged: Bits,
) -> None:
    """Decode `words` in place. `iterations` and `converged` arrive filled in for codewords.

    With `feeds_back`, which is P1, each iteration's beliefs are the next one's priors, and a check
    hears its own last message again.
    """
    frames, n = llrs.shape
    channel, beliefs, sums = np.zeros((n, LANES)), np.zeros((n, LANES)), np.zeros((n, LANES))
    messages = np.zeros((len(variables), LANES))
    # 1 where a check's last message is taken out of what it hears; 0 spares clearing a new lane.
    recall = np.zeros(LANES)
    decided, unsatisfied = np.zeros((n, LANES), np.uint8), np.zeros(LANES, np.uint8)
    doubts = np.zeros((largest_check, LANES))
    frame_in = np.full(LANES, -1)
    waiting, width = 0, LANES

    while True:
        for lane in range(width - 1, -1, -1):
            if frame_in[lane] >= 0:
                continue
            while waiting < frames and _is_codeword(starts, variables, words[waiting]):
                waiting += 1
            if waiting < frames:
                frame_in[lane], recall[lane] = waiting, 0
                for variable in range(n):
                    llr = max(min(llrs[waiting, variable], CERTAIN), -CERTAIN)
                    channel[variable, lane] = beliefs[variable, lane] = sums[variable, lane] = llr
                waiting += 1
                continue
            # No frame is left for this lane: close the gap, so that slow frames finish cheaply.
            width -= 1
            frame_in[lane], recall[lane] = frame_in[width], recall[width]
            for table in (channel, beliefs, sums, messages):
                for row in range(len(table)):
                    table[row, lane] = table[row, width]
        if width == 0:
            return

        if min_sum:
            _min_sum_pass(starts, variables, beliefs, messages, recall, sums, scale, width)
        else:
            _exact_pass(starts, variables, beliefs, messages, recall, sums, doubts, width)
        _decide(channel, sums, beliefs, decided, feeds_back, width)
        _test_lanes(starts, variables, decided.view(np.uint64), unsatisfied.view(np.uint64))

        for lane in range(width):
            frame = frame_in[lane]
            iterations[frame] += 1
            recall[lane] = not feeds_back
            if not unsatisfied[lane] or iterations[frame] == max_iterations:
                converged[frame] = not unsatisfied[lane]
                for variable in range(n):
                    words[frame, variable] = decided[variable, lane]
                frame_in[lane] = -1
