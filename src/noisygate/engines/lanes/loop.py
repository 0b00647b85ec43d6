"""The compiled loop around the vector routines: it scatters noise and counts outcomes."""

from typing import NamedTuple

import numpy as np

from noisygate.arrays import Floats, Indices, Words
from noisygate.engines.lanes.frames import QUICK_ITERATIONS, QUOTA_DIGITS
from noisygate.engines.lanes.sheet import LANES, ROW_BYTES, ROW_WORDS
from noisygate.jit import call, compiled, count_ones

POOL_ROWS = 32
COIN_DIGITS = 62
# Coins are thrown lane by lane while they act in no more lanes than this. Counts depend on it.
_FEW_LANES = 12
CORRECTED, MISCORRECTED, UNCONVERGED = range(3)
STEPS, POOL_USED, BIT_ERRORS, BIT_ERRORS_SQUARED, REPEATS, FAILURES, PATTERNS_USED = range(7)
# WEIGHT is the number of errors to give each frame, on top of the noise.
LOST, WEIGHT = 7, 8
# The steps that lanes have waited for new LLRs, all together.
WAITED, TOTALS = 9, 10
# New LLRs cost about as much as a step of this share of the lanes. Counts depend on it.
_LLR_COST = 0.25
# Unsigned, so that Numba leaves out its check for negative indices.
_U = np.uint64


class Places(NamedTuple):
    """Sizes, the first word of regions of the ports, and the addresses of routines and tables."""

    n: int
    iteration_digits: int
    bit_error_digits: int
    coin_threshold: int
    lost: int
    paused: int
    load: int
    busy: int
    converged: int
    iterations: int
    quota: int
    coin: int
    needs_coins: int
    noise: int
    unsent: int
    # Whether a lane may stand idle between two frames.
    may_wait: int
    generator: int
    pool: int
    quick: int
    slow: int
    wrong: int
    wrong_again: int
    bit_errors: int
    # Folds fair bits.
    fold: int
    send: int
    send_table: int
    sort: int


class Work(NamedTuple):
    """The arrays that the loop reads and writes."""

    ports: Words
    blocks: Indices
    coin_blocks: Indices
    llr_blocks: Indices
    tails: Floats
    # Error patterns, one a line, to be sent in place of random noise; and each lane's line.
    patterns: Indices
    lane_pattern: Indices
    histograms: Indices
    totals: Indices
    # The first failures, as lines of (step, lane, iterations, pattern).
    failures: Indices


@compiled
def _draw_noise(at: Places, ports: Words, blocks: Indices, tails: Floats, used: int) -> int:
    """Fill every block. Takes and returns how many 16-bit pieces of the pool are used."""
    base = np.int64(ports.ctypes.data)
    generator, pool_address = base + 8 * at.generator, base + 8 * at.pool
    pool = ports[at.pool : at.pool + POOL_ROWS * ROW_WORDS]
    pieces = pool.view(np.uint16)
    for block in range(len(blocks)):
        first_row, rows, numerator = blocks[block, 0], blocks[block, 1], blocks[block, 2]
        depth, tail_start, tail_length = blocks[block, 3], blocks[block, 4], blocks[block, 5]
        fold = blocks[block, 6]
        if fold:
            call(fold, (generator, base + first_row * ROW_BYTES, rows, numerator, depth))
        if tail_length == 0:
            continue

        used = (used + 3) // 4 * 4
        if used == len(pieces):
            call(at.fold, (generator, pool_address, POOL_ROWS, 1, 1))
            used = 0
        uniform = np.float64(pool[used // 4])
        used += 4
        marks, span = 0, tail_length + 1
        while span > 1:
            half = span >> 1
            marks += half * (uniform < tails[_U(tail_start + marks + half - 1)])
            span -= half

        first_word, within_block = _U(first_row * ROW_WORDS), _U(rows * LANES - 1)
        while marks:
            if used == len(pieces):
                call(at.fold, (generator, pool_address, POOL_ROWS, 1, 1))
                used = 0
            taken = min(marks, len(pieces) - used)
            for piece in range(used, used + taken):
                bit = _U(pieces[_U(piece)]) & within_block
                if fold:
                    ports[first_word + (bit >> _U(6))] |= _U(1) << (bit & _U(63))
                else:
                    ports[first_word + (bit >> _U(6))] ^= _U(1) << (bit & _U(63))
            used, marks = used + taken, marks - taken
    return used


@compiled
def _throw_coins(at: Places, ports: Words, used: int) -> int:
    """Fresh coins in the lanes that need them. `used` is as in `_draw_noise`."""
    base = np.int64(ports.ctypes.data)
    piece, threshold = (used + 3) // 4, _U(at.coin_threshold)
    for word in range(ROW_WORDS):
        waiting = ports[at.needs_coins + word]
        while waiting:
            lane = waiting & (~waiting + _U(1))
            waiting ^= lane
            for place in range(at.coin + word, at.coin + at.n * ROW_WORDS, ROW_WORDS):
                if piece == POOL_ROWS * ROW_WORDS:
                    call(at.fold, (base + 8 * at.generator, base + 8 * at.pool, POOL_ROWS, 1, 1))
                    piece = 0
                is_set = ports[_U(at.pool + piece)] >> _U(64 - COIN_DIGITS) < threshold
                ports[_U(place)] = (ports[_U(place)] & ~lane) | (lane * _U(is_set))
                piece += 1
    return 4 * piece


@compiled
def _deal_patterns(
    at: Places, ports: Words, patterns: Indices, lane_pattern: Indices, dealt: int
) -> int:
    """Give each idle lane the next pattern, and a quota of one frame."""
    for word in range(ROW_WORDS):
        idle = ~ports[at.busy + word]
        while idle and dealt < len(patterns):
            lane = idle & (~idle + _U(1))
            idle ^= lane
            ports[at.quota + word] |= lane
            for place in range(patterns.shape[1]):
                ports[_U(at.noise + patterns[dealt, place] * ROW_WORDS + word)] |= lane
            lane_pattern[64 * word + count_ones(lane - _U(1))] = dealt
            dealt += 1
    return dealt


@compiled
def _deal_weight(at: Places, ports: Words, weight: int, used: int) -> int:
    """Flip that many uniformly random bits in each idle lane. `used` is as in `_draw_noise`."""
    base = np.int64(ports.ctypes.data)
    pieces = ports[at.pool : at.pool + POOL_ROWS * ROW_WORDS].view(np.uint32)
    piece, n = (used + 1) // 2, _U(at.n)
    # Products whose low half is under this would favour some positions (Lemire's method).
    unfair = _U(2**32) % n
    for word in range(ROW_WORDS):
        idle, first = ~ports[at.busy + word], _U(at.noise + word)
        while idle:
            lane, left = idle & (~idle + _U(1)), weight
            idle ^= lane
            while left:
                if piece == len(pieces):
                    call(at.fold, (base + 8 * at.generator, base + 8 * at.pool, POOL_ROWS, 1, 1))
                    piece = 0
                product = _U(pieces[_U(piece)]) * n
                piece += 1
                place = first + (product >> _U(32)) * _U(ROW_WORDS)
                if product & _U(2**32 - 1) >= unfair and not ports[place] & lane:
                    ports[place] |= lane
                    left -= 1
    return 2 * piece


@compiled
def _needs_llrs(at: Places, ports: Words, totals: Indices) -> bool:
    """Whether to draw new LLRs in all lanes, since too much time is lost in waiting for them.

    Each lane takes at most one frame from a draw. What it leaves is dropped unseen, so no rate is
    biased.
    """
    waiting = working = 0
    for word in range(ROW_WORDS):
        has_quota = _U(0)
        for digit in range(QUOTA_DIGITS):
            has_quota |= ports[at.quota + digit * ROW_WORDS + word]
        busy, unsent = ports[at.busy + word], ports[at.unsent + word]
        waiting += count_ones(has_quota & ~busy & ~unsent)
        working += count_ones(busy | has_quota & unsent)
    totals[WAITED] += waiting
    return waiting > 0 and totals[WAITED] >= _LLR_COST * working * at.may_wait


@compiled
def _number(ports: Words, first: int, digits: int, lane: np.uint64) -> int:
    """A lane's number, from its binary digits in the rows that start at the word `first`."""
    number = 0
    for place in range(digits):
        number |= ((ports[_U(first + place * ROW_WORDS)] & lane) != 0) << place
    return number


@compiled
def run(
    at: Places, work: Work, decoder: tuple[int, int, int, int], feeds: int, counts: int
) -> bool:
    """Send frames `feeds` times and count them `counts` times, by turns. True when all is done.

    The decoder's routine steps in between. With the address 0, the caller steps a decoder of its
    own: it feeds once, steps, and counts once.
    """
    ports, blocks, coin_blocks, llr_blocks, tails = work[:5]
    patterns, lane_pattern, histograms, totals, failures = work[5:]
    base = np.int64(ports.ctypes.data)
    for turn in range(max(feeds, counts)):
        if turn < feeds:
            totals[POOL_USED] = _draw_noise(at, ports, blocks, tails, totals[POOL_USED])
            if len(llr_blocks) and _needs_llrs(at, ports, totals):
                totals[POOL_USED] = _draw_noise(at, ports, llr_blocks, tails, totals[POOL_USED])
                totals[WAITED] = 0
                for word in range(ROW_WORDS):
                    ports[at.unsent + word] = ~_U(0)
            if len(patterns):
                dealt = totals[PATTERNS_USED]
                totals[PATTERNS_USED] = _deal_patterns(at, ports, patterns, lane_pattern, dealt)
            if totals[WEIGHT]:
                totals[POOL_USED] = _deal_weight(at, ports, totals[WEIGHT], totals[POOL_USED])
            call(at.send, (base, at.send_table))
            working, needs_coins = _U(0), 0
            for word in range(ROW_WORDS):
                working |= ports[at.load + word] | ports[at.busy + word]
                needs_coins += count_ones(ports[at.needs_coins + word])
            if not working:
                return True
            if needs_coins > _FEW_LANES:
                totals[POOL_USED] = _draw_noise(at, ports, coin_blocks, tails, totals[POOL_USED])
            elif needs_coins and len(coin_blocks):
                totals[POOL_USED] = _throw_coins(at, ports, totals[POOL_USED])
        if decoder[0]:
            call(decoder[0], decoder[1:])
        if turn >= counts:
            continue

        call(at.sort, (base,))
        for taken in range(QUICK_ITERATIONS):
            frames = 0
            for word in range(ROW_WORDS):
                frames += count_ones(ports[_U(at.quick + taken * ROW_WORDS + word)])
            histograms[CORRECTED, taken] += frames
        for word in range(ROW_WORDS):
            slow = ports[at.slow + word]
            while slow:
                lane = slow & (~slow + _U(1))
                slow ^= lane
                iterations = _number(ports, at.iterations + word, at.iteration_digits, lane)
                if ports[at.lost + word] & lane:
                    totals[LOST] += 1
                elif ports[at.wrong + word] & lane:
                    wrong = _number(ports, at.bit_errors + word, at.bit_error_digits, lane)
                    outcome = MISCORRECTED if ports[at.converged + word] & lane else UNCONVERGED
                    histograms[outcome, iterations] += 1
                    totals[BIT_ERRORS] += wrong
                    totals[BIT_ERRORS_SQUARED] += wrong * wrong
                else:
                    histograms[CORRECTED, iterations] += 1
                    continue
                totals[REPEATS] += (ports[at.wrong_again + word] & lane) != 0
                line = totals[FAILURES]
                if line < len(failures):
                    number = 64 * word + count_ones(lane - _U(1))
                    failures[line, 0], failures[line, 1] = totals[STEPS], number
                    failures[line, 2], failures[line, 3] = iterations, lane_pattern[number]
                    totals[FAILURES] += 1
        totals[STEPS] += 1
        if ports[at.paused]:
            break
    return False


class Lanes(NamedTuple):
    """A stream's arguments to `run`, with all that its decoders carry from frame to frame."""

    at: Places
    work: Work
    decoder: tuple[int, int, int, int]
    state: Words
    heavy_next: Words


@compiled
def branch_off(trunk: Lanes, branch: Lanes, lanes: Words, rounds: int) -> None:
    """In each round the trunk takes a frame, and the branch's `lanes` one from the state left."""
    trunk_ports, branch_ports = trunk.work.ports, branch.work.ports
    for _ in range(rounds):
        for word in range(ROW_WORDS):
            trunk_ports[trunk.at.quota + word] = ~_U(0)
            branch_ports[branch.at.quota + word] = lanes[word]
        run(trunk.at, trunk.work, trunk.decoder, 2**62, 2**62)
        _copy(trunk.state, branch.state)
        _copy(trunk.heavy_next, branch.heavy_next)
        run(branch.at, branch.work, branch.decoder, 2**62, 2**62)


@compiled
def _copy(source: Words, target: Words) -> None:
    for word in range(len(source)):
        target[word] = source[word]
