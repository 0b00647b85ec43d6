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

_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(13, -1, -1))
_ATANH_SERIES = tuple(1 / power for power in range(29, 0, -2))
# Adding this leaves a small number's nearest integer in the low bits of the sum.
_ROUNDER = 1.5 * 2**52
_LN2 = math.log(2)


@compiled
def exp_of_minus(x: float) -> float:
    """exp(−x) for x ≥ 0, to an absolute 1e-16. The C library's exp does not vectorise."""
    x = min(x, 60.0)
    shifted = _ROUNDER - x * (1 / _LN2)
    rest = (_ROUNDER - shifted) * _LN2 - x
    series = 0.0
    for coefficient in _EXP_SERIES:
        series = series * rest + coefficient
    power_of_two = np.int64((np.float64(shifted).view(np.int64) + 1023) << 52).view(np.float64)
    return float(series * power_of_two)


@compiled
def _box_plus(work: Floats, out: int, left: int, right: int, width: int) -> None:
    """Row `out` becomes the LLR of the XOR of two bits with the LLRs of the two other rows."""
    result, lefts, rights = work[out], work[left], work[right]
    for lane in range(width):
        a, b = abs(lefts[lane]), abs(rights[lane])
        near, far = exp_of_minus(abs(a - b)), exp_of_minus(a + b)
        # log((1 + near) / (1 + far)) is 2 atanh(z), with z at most 1/3.
        z = (near - far) / (2 + near + far)
        series = 0.0
        for coefficient in _ATANH_SERIES:
            series = series * (z * z) + coefficient
        magnitude = max(min(a, b) - 2 * z * series, 0.0)
        result[lane] = math.copysign(magnitude, lefts[lane] * rights[lane])


@compiled
def _exact_check(work: Floats, degree: int, width: int) -> int:
    """From the inputs in the first rows, each edge's output. Returns the first output's row."""
    prefixes, suffixes, outputs = degree, 2 * degree, 3 * degree
    last = degree - 1
    for lane in range(width):
        work[prefixes, lane] = work[0, lane]
        work[suffixes + last, lane] = work[last, lane]
    for edge in range(1, last):
        _box_plus(work, prefixes + edge, prefixes + edge - 1, edge, width)
        _box_plus(work, suffixes + last - edge, suffixes + degree - edge, last - edge, width)
    for edge in range(1, last):
        _box_plus(work, outputs + edge, prefixes + edge - 1, suffixes + edge + 1, width)
    for lane in range(width):
        work[outputs, lane] = work[suffixes + 1, lane] if last else CERTAIN
        work[outputs + last, lane] = work[prefixes + last - 1, lane] if last else CERTAIN
    return outputs


@compiled
def _exact_pass(
    starts: Words,
    variables: Words,
    beliefs: Floats,
    messages: Floats,
    recall: Floats,
    sums: Floats,
    work: Floats,
    width: int,
) -> None:
    for check in range(len(starts) - 1):
        first, degree = np.int64(starts[check]), np.int64(starts[check + 1] - starts[check])
        if degree == 0:
            continue
        for edge in range(degree):
            belief, message = beliefs[variables[first + edge]], messages[first + edge]
            for lane in range(width):
                work[edge, lane] = belief[lane] - recall[lane] * message[lane]
        outputs = _exact_check(work, degree, width)
        for edge in range(degree):
            total, message = sums[variables[first + edge]], messages[first + edge]
            output = work[outputs + edge]
            for lane in range(width):
                message[lane] = output[lane]
                total[lane] += output[lane]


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
            variable = variables[edge]
            for lane in range(width):
                heard = beliefs[variable, lane] - recall[lane] * messages[edge, lane]
                messages[edge, lane] = heard
                size, so_far, runner_up = abs(heard), least[lane], second[lane]
                larger = size if size > abs(so_far) else abs(so_far)
                smaller = size if size < abs(so_far) else abs(so_far)
                second[lane] = larger if larger < runner_up else runner_up
                least[lane] = math.copysign(smaller, so_far * heard)
        for edge in range(starts[check], starts[check + 1]):
            variable = variables[edge]
            for lane in range(width):
                heard, lowest, runner_up = messages[edge, lane], least[lane], second[lane]
                size = runner_up if abs(heard) == abs(lowest) else abs(lowest)
                message = math.copysign(scale * size, lowest * heard)
                messages[edge, lane] = message
                sums[variable, lane] += message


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
    largest_degree = 1
    for check in range(len(starts) - 1):
        largest_degree = max(largest_degree, np.int64(starts[check + 1] - starts[check]))
    work = np.zeros((4 * largest_degree, LANES))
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
            _exact_pass(starts, variables, beliefs, messages, recall, sums, work, width)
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
