"""A batch of frames with their draws and expected outcomes, as fast as Verilator takes them.

They are the very frames of `golden_frames`, from the same random numbers. A frame's iterations
decide where the next one's numbers start, so the fast engine decodes them one by one, in one lane.
"""

import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from noisygate.arrays import Bits, Floats, Indices, Words
from noisygate.channel import ChannelSpec
from noisygate.codes.code import Code
from noisygate.engines.frames import drawn_rates, sent_words
from noisygate.engines.golden import GoldenDecoder
from noisygate.engines.lanes.fast import FastDecoder
from noisygate.engines.lanes.ports import drawing_kinds, port_sizes
from noisygate.engines.lanes.sheet import ROW_WORDS, Layout, Sheet
from noisygate.engines.outcome import Outcome
from noisygate.engines.replay_file import Frame
from noisygate.engines.rtl.harness import Octets, packed
from noisygate.engines.runner import CheckStop
from noisygate.jit import call, compiled

# Random numbers drawn at once: few enough to stay in the CPU's cache.
_NUMBERS = 2**16


class Stimulus(NamedTuple):
    """`draws` has a row for each evaluation: the bits of the decoder's draw ports, in order."""

    sent: Bits
    received: Bits
    draws: Octets
    expected: Outcome


def stimulus_of(frames: Sequence[Frame], kinds: Sequence[str]) -> Stimulus:
    """From the golden model's frames, for a decoder with ports for these kinds of draw."""
    rows = [
        packed(np.concatenate([draws[kind] for kind in kinds]))
        for frame in frames
        for draws in frame.draws
        if kinds
    ]
    return Stimulus(
        np.array([frame.sent for frame in frames]),
        np.array([frame.received for frame in frames]),
        np.array(rows) if rows else np.zeros((0, 0), np.uint8),
        Outcome.stack([frame.expect for frame in frames if frame.expect]),
    )


class _PortStarts(NamedTuple):
    """The first word of each of these ports."""

    load: int
    received: int
    evaluated: int
    done: int
    decoded: int
    converged: int
    iterations: int


def fast_stimulus(
    golden: GoldenDecoder,
    channel: ChannelSpec,
    rng: np.random.Generator,
    frames: int,
    check_stop: CheckStop,
) -> Stimulus:
    """`golden` only gives the specs, and what the gates remember."""
    decoder, faults, code = golden.decoder, golden.faults, golden.code
    ports = Sheet(Layout(port_sizes(decoder, faults, drawing_kinds(decoder, faults))))
    lanes, layout = FastDecoder(decoder, faults, ports), ports.layout
    lanes.load_previous(golden.previous)
    rows = _PortStarts(*(layout.start(name) * ROW_WORDS for name in _PortStarts._fields))

    # A kind may use up numbers even where it has no port or no rate above 0.
    drawn = drawn_rates(decoder, faults)
    rates = [drawn.get(kind, np.zeros(0)) for kind in decoder.draw_kinds]
    firsts = np.cumsum([0, *map(len, rates)])
    blocks, bits = [], 0
    for first, own, (kind, port) in zip(firsts, rates, decoder.draw_ports.items(), strict=False):
        if layout.size(port):
            blocks.append((first, len(own), layout.start(port) * ROW_WORDS, bits))
        if kind in faults.draw_kinds(decoder):
            bits += faults.draw_count(decoder, kind)

    sent, received, decoded = np.zeros((3, frames, code.n), bool)
    generator = np.zeros((0, code.n), bool)
    if channel.codewords == "random":
        generator = _generator_matrix(code)
    else:
        sent[:] = list(itertools.islice(sent_words(code, channel.codewords, rng), frames))
    received[:] = channel.pattern_bits(code.n)
    expected = Outcome(decoded, np.zeros(frames, np.int64), np.zeros(frames, bool))

    state, draws = np.zeros(2, np.int64), []
    numbers = np.empty(max(_NUMBERS, 4 * (2 * code.n + firsts[-1])))
    used = len(numbers)
    while state[0] < frames:
        check_stop()
        numbers[:-used] = numbers[used:]
        rng.random(out=numbers[-used:])
        records = np.zeros((len(numbers) // firsts[-1] + 1, -(-bits // 8)), np.uint8)
        used, evaluations = _decode(
            (lanes.program.address, *lanes.arguments),
            ports.rows.reshape(-1),
            rows,
            layout.size("iterations"),
            (
                generator,
                channel.p,
                np.concatenate(rates),
                np.array(blocks, np.int64).reshape(-1, 4),
            ),
            numbers,
            state,
            (sent, received, records, decoded, expected.iterations, expected.converged),
        )
        draws.append(records[:evaluations])
    return Stimulus(sent, received, np.concatenate(draws), expected)


@functools.lru_cache(maxsize=4)
def _generator_matrix(code: Code) -> Bits:
    return code.encoder.encode(np.eye(code.k, dtype=bool))


@compiled
def _decode(
    step: tuple[int, int, int, int],
    ports: Words,
    at: _PortStarts,
    iteration_digits: int,
    source: tuple[Bits, float, Floats, Indices],
    numbers: Floats,
    state: Indices,
    filled: tuple[Bits, Bits, Octets, Bits, Indices, Bits],
) -> tuple[int, int]:
    """Goes on until the frames or the numbers run out. Returns the numbers and records used.

    `state` has the frame, and whether it has begun.
    """
    generator, p, rates, blocks = source
    sent, received, records, decoded, iterations, converged = filled
    k, n = generator.shape
    used = evaluations = 0
    while state[0] < len(sent) and used + k + n + len(rates) <= len(numbers):
        frame = state[0]
        ports[at.load] = 1 - state[1]
        if not state[1]:
            word = sent[frame]
            for row in range(k):
                if numbers[used + row] < 0.5:
                    line = generator[row]
                    for bit in range(n):
                        word[bit] ^= line[bit]
            for bit in range(n):
                received[frame, bit] ^= word[bit] ^ (numbers[used + k + bit] < p)
                ports[at.received + bit * ROW_WORDS] = received[frame, bit]
            used, state[1] = used + k + n, 1

        # The draws are only tried: a frame that needs no iteration leaves them to the next.
        records[evaluations] = 0
        for block in range(len(blocks)):
            first, count, row, place = blocks[block]
            for bit in range(count):
                is_drawn = numbers[used + first + bit] < rates[first + bit]
                ports[row + bit * ROW_WORDS] = is_drawn
                if is_drawn:
                    records[evaluations, (place + bit) >> 3] |= 1 << ((place + bit) & 7)
        call(step[0], step[1:])
        if ports[at.evaluated] & 1:
            used, evaluations = used + len(rates), evaluations + 1

        if ports[at.done] & 1:
            for bit in range(n):
                decoded[frame, bit] = ports[at.decoded + bit * ROW_WORDS] & 1
            for digit in range(iteration_digits):
                if ports[at.iterations + digit * ROW_WORDS] & 1:
                    iterations[frame] += 1 << digit
            converged[frame] = ports[at.converged] & 1
            state[0], state[1] = frame + 1, 0
    return used, evaluations
