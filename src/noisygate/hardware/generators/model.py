"""The on-chip generator in NumPy, bit for bit, for many seeds at once."""

import warnings
from collections.abc import Iterator, Sequence

import numpy as np

from noisygate import values
from noisygate.arrays import Bits, Indices, Words
from noisygate.decoders.gates import DRAW_KINDS, GATE_KINDS, Draws
from noisygate.decoders.spec import DecoderSpec
from noisygate.errors import InputError, InputWarning
from noisygate.faults.spec import FaultSpec
from noisygate.hardware.generators import constants
from noisygate.hardware.generators.constants import BANK_DRAWS, BLOCK_BITS, DIGITS, MIXER_WORD
from noisygate.hardware.spec import GENERATORS, HardwareSpec

_SCALE = 2**DIGITS
_TOLERANCE = 0.02
_TAPS = np.array(constants.TAPS).T


def threshold(eps: float) -> int:
    """The value to drive on a threshold port for this probability."""
    steps = round(values.probability(eps, "ε") * _SCALE)
    if eps and not steps:
        raise InputError(
            f"a probability of {eps:g} would become 0 on the chip, whose smallest is "
            f"{1 / _SCALE:.3g}. Give 0 or a larger one, or use --draws external."
        )
    if abs(steps / _SCALE - eps) > _TOLERANCE * eps:
        message = f"a probability of {eps:g} becomes {steps / _SCALE:.4g} on the chip."
        warnings.warn(message, InputWarning, stacklevel=2)
    return steps


def obtained(eps: float) -> float:
    """The probability that the chip really gives when asked for this one."""
    return threshold(eps) / _SCALE


def fixed_thresholds(decoder: DecoderSpec, faults: FaultSpec) -> dict[int, int]:
    """The thresholds that are wired in, by draw: those of the XOR gates come first."""
    offsets = {"xor": 0, "maj": faults.draw_count(decoder, "xor")}
    return {
        offsets[kind] + number: threshold(rate)
        for kind in GATE_KINDS
        for number, rate in faults.fixed_rates(decoder, kind).items()
    }


def _all_lanes(bits: Bits | Indices) -> Words:
    """A new last axis of one word, whose lanes all hold the bit."""
    return np.where(bits, ~np.uint64(0), np.uint64(0))[..., None]


class LaneDraws:
    """A `DrawGenerator` in each of 64 w lanes, just seeded. Lane l is bit l % 64 of word l // 64.

    `thresholds` has an entry for each draw, through all groups; `seeds` one for each lane.
    """

    def __init__(
        self, thresholds: Sequence[int] | Indices, seeds: Words, goal: str = "area", stream: int = 0
    ) -> None:
        self._serial = values.choice(goal, "--generator", GENERATORS) == "area"
        limits = np.asarray(thresholds, np.int64)
        self._limit = _all_lanes(limits >> np.arange(DIGITS)[:, None] & 1)
        self._certain = _all_lanes(limits >= _SCALE)

        seed_bits = np.asarray(seeds, np.uint64) >> np.arange(64, dtype=np.uint64)[:, None] & 1
        sliced = np.packbits(seed_bits.astype(bool), axis=1, bitorder="little").view("<u8")
        self._left, self._right = sliced[:MIXER_WORD], sliced[MIXER_WORD:]
        self._key = _all_lanes(constants.mixer_key(stream) >> np.arange(MIXER_WORD) & 1)
        self._rotated = [np.roll(np.arange(MIXER_WORD), by) for by in constants.MIXER_ROTATIONS]

        blocks, self._places = _layout(len(limits), 1 if self._serial else DIGITS)
        starts = [constants.block_start(stream, block) for block in range(blocks)]
        bits = np.array([[start >> bit & 1 for start in starts] for bit in range(BLOCK_BITS)])
        words = sliced.shape[1]
        self._state = _all_lanes(bits).repeat(words, axis=2)
        stages = 1 if self._serial else DIGITS // constants.STAGE_DIGITS
        self._below = np.zeros((stages, len(limits), words), np.uint64)

        for remaining in range(constants.SEEDING_STEPS, 0, -1):
            if not self._serial and remaining <= stages:
                self._compare_stages()
            self._step(stir=self._left[np.arange(blocks) % MIXER_WORD])
        if self._serial:
            self._next()

    def draws(self) -> Words:
        """The current draws, as an array [draws, w]."""
        return np.asarray(self._below[-1] | self._certain)

    def advance(self, mask: Words | None = None) -> None:
        """Move on to the next draws, in all lanes or in those set in the w words of `mask`."""
        before = self._left, self._right, self._state, self._below
        self._next()
        if mask is not None:
            after = self._left, self._right, self._state, self._below
            self._left, self._right, self._state, self._below = (
                old ^ ((old ^ new) & mask) for old, new in zip(before, after, strict=True)
            )

    def _next(self) -> None:
        if not self._serial:
            self._compare_stages()
            self._step()
            return
        below = np.zeros_like(self._below[0])
        for digit in range(DIGITS):
            below = self._compare(below, digit, source=0)
            self._step()
        self._below = below[None]

    def _compare_stages(self) -> None:
        stages = [np.zeros_like(self._below[0]), *self._below[:-1]]
        for digit in range(DIGITS):
            stage = digit // constants.STAGE_DIGITS
            stages[stage] = self._compare(stages[stage], digit, source=digit)
        self._below = np.array(stages)

    def _compare(self, below: Words, digit: int, source: int) -> Words:
        """The highest digit in which the number and the threshold differ decides."""
        bits = self._state.reshape(-1, below.shape[1]).take(self._places[source], axis=0)
        differs = bits ^ self._left[source] ^ self._limit[digit]
        return np.asarray(below ^ (differs & (below ^ self._limit[digit])))

    def _step(self, stir: Words | int = 0) -> None:
        taps = self._state.take(_TAPS, axis=0)
        taps[-1, 0] &= stir
        self._state = np.bitwise_xor.reduce(taps)
        a, b, c = self._left.take(self._rotated, axis=0)
        self._left, self._right = self._right ^ self._key ^ (a & b) ^ c, self._left


def _layout(count: int, sources: int) -> tuple[int, Indices]:
    """The number of blocks, and where in the state [bit, block] each draw finds its digits."""
    bit, block = np.zeros((2, sources, count), np.int64)
    blocks = 0
    for first in range(0, count, BANK_DRAWS):
        own = np.arange(first, min(first + BANK_DRAWS, count))
        width = (len(own) - 1) // (BLOCK_BITS - 1) + 1
        for source in range(sources):
            bit[source, own] = 1 + (own - first) // width
            block[source, own] = blocks + (own - first) % width
            blocks += width
    return blocks, bit * blocks + block


class LaneGenerator:
    """The generators of 64 w decoders, each with its own seed."""

    def __init__(
        self, decoder: DecoderSpec, faults: FaultSpec, hardware: HardwareSpec, seeds: Words
    ) -> None:
        kinds = faults.draw_kinds(decoder)
        counts = [faults.draw_count(decoder, kind) * (kind in kinds) for kind in DRAW_KINDS]
        self._ends = np.cumsum(counts)[:-1]
        self._sizes = [faults.draw_count(decoder, kind) for kind in DRAW_KINDS]
        thresholds = np.repeat([threshold(faults.rate(decoder, k)) for k in DRAW_KINDS], counts)
        fixed = fixed_thresholds(decoder, faults)
        thresholds[list(fixed)] = list(fixed.values())
        self._lanes = LaneDraws(thresholds, seeds, hardware.generator or "area")

    def draws(self) -> list[Words]:
        """The next evaluation's `DRAW_KINDS`, each as an array [draws, w]. Without faults, 0."""
        parts = zip(np.split(self._lanes.draws(), self._ends), self._sizes, strict=True)
        return [np.resize(part, (size, part.shape[1])) for part, size in parts]

    def advance(self, mask: Words | None = None) -> None:
        """An evaluation has passed, in all lanes or in those set in the w words of `mask`."""
        self._lanes.advance(mask)


def on_chip_draws(
    decoder: DecoderSpec, faults: FaultSpec, hardware: HardwareSpec, seed: int
) -> Iterator[Draws]:
    """The draws of one evaluation after another, from a reset with this seed."""
    seed = values.whole(seed, "--seed", 0, 2**constants.SEED_BITS - 1)
    generator = LaneGenerator(decoder, faults, hardware, np.full(64, seed, np.uint64))
    while True:
        yield Draws(*(words[:, 0] != 0 for words in generator.draws()))
        generator.advance()
