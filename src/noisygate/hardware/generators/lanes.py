"""The generators in NumPy, bit for bit, with a seed for each of 64 w lanes.

A bit of the hardware is a row of w words here. Lane l is bit l % 64 of word l // 64.
"""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

import numpy as np

from noisygate import values
from noisygate.arrays import Bits, Indices, Words
from noisygate.hardware.generators import constants
from noisygate.hardware.generators.constants import (
    BANK_DRAWS,
    BLOCK_BITS,
    CLUSTER,
    DIGITS,
    KEEP_DIGITS,
    MIXER_WORD,
    POSITION_DIGITS,
    SLOTS,
    THRESHOLD_BITS,
)

_TAPS = np.array(constants.TAPS).T


def _all_lanes(bits: Bits | Indices) -> Words:
    """A new last axis of one word, whose lanes all hold the bit."""
    return np.where(bits, ~np.uint64(0), np.uint64(0))[..., None]


def _digits(numbers: Sequence[int] | Indices) -> Words:
    """Thresholds as an array [digit, number, 1]."""
    return _all_lanes(np.asarray(numbers, np.int64) >> np.arange(THRESHOLD_BITS)[:, None] & 1)


def _sliced(numbers: Words, digits: int) -> Words:
    """A number for each lane, as an array [digit, w]."""
    bits = np.asarray(numbers, np.uint64) >> np.arange(digits, dtype=np.uint64)[:, None] & 1
    return np.packbits(bits.astype(bool), axis=1, bitorder="little").view("<u8")


def _compare(below: Words, digit: Words, limit: Words) -> Words:
    """The highest digit in which a number and its threshold differ decides."""
    return np.asarray(below ^ ((digit ^ limit) & (below ^ limit)))


def _compare_stages(stages: Words, digits: Words, limits: Words, stage_digits: int) -> Words:
    """One step of a pipeline in which each stage extends the comparison of the one before."""
    below = np.concatenate([np.zeros_like(stages[:1]), stages[:-1]])
    for place in range(stage_digits):
        own, limit = digits[place::stage_digits], limits[place : len(digits) : stage_digits]
        below[: len(own)] = _compare(below[: len(own)], own, limit)
    return below


class GeneratorLanes(ABC):
    """A `DrawGenerator` in each lane, just seeded: its mixer, its blocks and its `_registers`."""

    def __init__(
        self, seeds: Words, stream: int, count: int, sources: int, bank_draws: int = BANK_DRAWS
    ) -> None:
        sliced = _sliced(seeds, constants.SEED_BITS)
        self._words = sliced.shape[1]
        self._left, self._right = sliced[:MIXER_WORD], sliced[MIXER_WORD:]
        self._key = _all_lanes(constants.mixer_key(stream) >> np.arange(MIXER_WORD) & 1)
        self._rotated = [np.roll(np.arange(MIXER_WORD), by) for by in constants.MIXER_ROTATIONS]

        blocks, self._places = _layout(count, sources, bank_draws)
        starts = [constants.block_start(stream, block) for block in range(blocks)]
        bits = np.array([[start >> bit & 1 for start in starts] for bit in range(BLOCK_BITS)])
        self._state = _all_lanes(bits).repeat(self._words, axis=2)
        self._registers: list[Words] = []

    @abstractmethod
    def draws(self) -> Words:
        """The current draws, as an array [draws, w]."""

    def advance(self, mask: Words | None = None) -> None:
        """Move on to the next draws, in all lanes or in those set in the w words of `mask`."""
        before = self._left, self._right, self._state, *self._registers
        self._next()
        if mask is not None:
            after = self._left, self._right, self._state, *self._registers
            self._left, self._right, self._state, *self._registers = (
                old ^ ((old ^ new) & mask) for old, new in zip(before, after, strict=True)
            )

    @abstractmethod
    def _next(self) -> None:
        """Replaces the arrays, and changes none in place."""

    def _zeros(self, *shape: int) -> Words:
        return np.zeros((*shape, self._words), np.uint64)

    def _bits(self) -> Words:
        """The unmasked random bits of this step, as an array [source, count, w]."""
        return self._state.reshape(-1, self._words).take(self._places, axis=0)

    def _step(self, is_seeding: bool = False) -> None:
        taps = self._state.take(_TAPS, axis=0)
        taps[-1, 0] &= self._left[np.arange(taps.shape[2]) % MIXER_WORD] if is_seeding else 0
        self._state = np.bitwise_xor.reduce(taps)
        a, b, c = self._left.take(self._rotated, axis=0)
        self._left, self._right = self._right ^ self._key ^ (a & b) ^ c, self._left


class LaneDraws(GeneratorLanes):
    """`area` or `speed`. `thresholds` has an entry for each draw, through all groups."""

    def __init__(
        self, thresholds: Sequence[int] | Indices, seeds: Words, goal: str = "area", stream: int = 0
    ) -> None:
        self._serial = values.choice(goal, "--generator", ("area", "speed")) == "area"
        super().__init__(seeds, stream, len(thresholds), 1 if self._serial else DIGITS)
        self._limits = _digits(thresholds)
        stages = 1 if self._serial else DIGITS // constants.STAGE_DIGITS
        self._registers = [self._zeros(stages, len(thresholds))]
        for remaining in range(constants.SEEDING_STEPS, 0, -1):
            if not self._serial and remaining <= stages:
                self._compare_all_digits()
            self._step(is_seeding=True)
        if self._serial:
            self._next()

    def draws(self) -> Words:
        return np.asarray(self._registers[0][-1] | self._limits[DIGITS])

    def _next(self) -> None:
        if not self._serial:
            self._compare_all_digits()
            self._step()
            return
        below = np.zeros_like(self._registers[0])
        for limit in self._limits[:DIGITS]:
            below = _compare(below, self._bits() ^ self._left[0], limit)
            self._step()
        self._registers = [below]

    def _compare_all_digits(self) -> None:
        digits = self._bits() ^ self._left[:DIGITS, None]
        (stages,) = self._registers
        self._registers = [_compare_stages(stages, digits, self._limits, constants.STAGE_DIGITS)]


class SparseLaneDraws(GeneratorLanes):
    """`sparse`, with the arguments of `DrawGenerator`. A level is one threshold, or one a lane."""

    def __init__(
        self,
        counts: Mapping[str, int],
        levels: Mapping[str, int | Words],
        seeds: Words,
        fixed: Mapping[int, int],
        stream: int = 0,
    ) -> None:
        self._count, self._parts = sum(counts.values()), []
        ends = itertools.accumulate(counts.values())
        for (group, count), end in zip(counts.items(), ends, strict=True):
            if own := [number for number in range(end - count, end) if number not in fixed]:
                level = np.broadcast_to(levels[group], len(seeds))
                kind = _ClusterModel if group in constants.SPARSE_GROUPS else _Comparators
                self._parts.append(kind(own, _sliced(level, THRESHOLD_BITS)[:, None]))
        if fixed:
            limits = _digits([fixed[number] for number in sorted(fixed)])
            lowest = int(np.argmax(np.append(limits[: DIGITS - 1].any(axis=(1, 2)), True)))
            self._parts.append(_Comparators(sorted(fixed), limits[lowest:]))

        total = sum(part.digits * part.width for part in self._parts)
        super().__init__(seeds, stream, total, 1, constants.SPARSE_BANK_DRAWS)
        self._registers = [self._zeros(*shape) for part in self._parts for shape in part.shapes]
        for _ in range(constants.SEEDING_STEPS):
            self._next(is_seeding=True)

    def _own_registers(self) -> list[list[Words]]:
        registers = iter(self._registers)
        return [[next(registers) for _ in part.shapes] for part in self._parts]

    def draws(self) -> Words:
        draws = self._zeros(self._count)
        for part, registers in zip(self._parts, self._own_registers(), strict=True):
            draws[part.numbers] = part.draws(registers)
        return draws

    def _next(self, is_seeding: bool = False) -> None:
        bits, stepped, first_mask = self._bits()[0], [], 0
        for part, registers in zip(self._parts, self._own_registers(), strict=True):
            own, bits = np.split(bits, [part.digits * part.width])
            masks = self._left[(first_mask + np.arange(part.digits)) % MIXER_WORD, None]
            digits = own.reshape(part.digits, part.width, -1)
            if isinstance(part, _ClusterModel):
                digits = own.reshape(part.width, part.digits, -1).swapaxes(0, 1)
            stepped += part.stepped(registers, digits ^ masks)
            first_mask += part.digits
        self._registers = stepped
        self._step(is_seeding)


class _Comparators:
    """One for each of the draws `numbers`. They take `digits` words of `width` bits a step."""

    def __init__(self, numbers: Sequence[int], limits: Words) -> None:
        self.numbers, self._limits = np.array(numbers), limits
        self.digits, self.width = len(limits) - 1, len(numbers)
        stages = -(-self.digits // constants.SPARSE_STAGE_DIGITS)
        self.shapes: list[tuple[int, ...]] = [(stages, self.width)]

    def draws(self, registers: list[Words]) -> Words:
        return np.asarray(registers[0][-1] | self._limits[-1])

    def stepped(self, registers: list[Words], bits: Words) -> list[Words]:
        return [_compare_stages(registers[0], bits, self._limits, constants.SPARSE_STAGE_DIGITS)]


class _ClusterModel:
    """Serves the draws `numbers`: the i-th is position i // width of cluster i % width."""

    _SLOT_LIMITS = _digits(constants.SLOT_THRESHOLDS)[:DIGITS, :, None]

    def __init__(self, numbers: Sequence[int], limits: Words) -> None:
        self.numbers, self.width = np.array(numbers), -(-len(numbers) // CLUSTER)
        certain = np.bitwise_or.reduce(limits[KEEP_DIGITS:], keepdims=True)
        self._keep = _Comparators(range(self.width), np.vstack([limits[:KEEP_DIGITS], certain]))
        self.digits = KEEP_DIGITS + DIGITS + SLOTS * POSITION_DIGITS
        digits, stack = (self.digits - KEEP_DIGITS,), (constants.STACK_DEPTH,)
        own = digits, stack, (SLOTS, SLOTS), (SLOTS, SLOTS), (SLOTS, CLUSTER), (SLOTS, CLUSTER)
        self.shapes = self._keep.shapes + [(*shape, self.width) for shape in own]

    def draws(self, registers: list[Words]) -> Words:
        last = registers[-1][-1]
        return np.asarray(last.reshape(-1, last.shape[-1])[: len(self.numbers)])

    def stepped(self, registers: list[Words], bits: Words) -> list[Words]:
        """`used` and `kept` are [age, slot]. Slot j writes its position j steps after the first."""
        _, digits, stack, used, kept, hits, draws = registers
        slots = np.arange(SLOTS)
        newly_used = np.zeros_like(used[0])
        for digit, limit in zip(digits, self._SLOT_LIMITS, strict=False):
            newly_used = _compare(newly_used, digit, limit)

        rest = stack
        for is_used in used[0]:
            rest = rest ^ (is_used & (rest ^ _pushed(rest[::-1], np.zeros_like(rest[0]))[::-1]))

        new_hits = used[slots, slots][:, None]
        for digit in (
            digits[DIGITS:].reshape(SLOTS, POSITION_DIGITS, 1, *digits.shape[1:]).swapaxes(0, 1)
        ):
            new_hits = np.concatenate([new_hits & ~digit, new_hits & digit], axis=1)
        earlier = _pushed(draws, np.zeros_like(draws[0]))
        return [
            *self._keep.stepped(registers, bits[:KEEP_DIGITS]),
            bits[KEEP_DIGITS:],
            _pushed(rest, self._keep.draws(registers)),
            _pushed(used, newly_used),
            _pushed(kept, stack[:SLOTS]),
            new_hits,
            earlier ^ (hits & (earlier ^ kept[slots, slots][:, None])),
        ]


def _pushed(rows: Words, first: Words) -> Words:
    return np.concatenate([first[None], rows[:-1]])


def _layout(count: int, sources: int, bank_draws: int) -> tuple[int, Indices]:
    """The number of blocks, and where in the state [bit, block] each draw finds its digits."""
    bit, block = np.zeros((2, sources, count), np.int64)
    blocks = 0
    for first in range(0, count, bank_draws):
        own = np.arange(first, min(first + bank_draws, count))
        width = (len(own) - 1) // (BLOCK_BITS - 1) + 1
        for source in range(sources):
            bit[source, own] = 1 + (own - first) // width
            block[source, own] = blocks + (own - first) % width
            blocks += width
    return blocks, bit * blocks + block
