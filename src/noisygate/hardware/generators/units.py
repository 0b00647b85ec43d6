"""The parts that all generators are made of: random bits, and their comparison with a threshold.

Every random bit is a state bit of its own in a block of linear feedback, XORed with a bit of a
non-linear mixer that holds the seed. That mask breaks the five-bit relations of the feedback.
"""

import itertools
from collections.abc import Mapping, Sequence
from functools import partial

from amaranth import Cat, Const, Module, Mux, ResetSignal, Signal, Value
from amaranth.lib.wiring import Component

from noisygate.hardware.generators import constants
from noisygate.hardware.generators.constants import BLOCK_BITS, MIXER_WORD
from noisygate.hardware.library import Unit, members


class Mixer(Component):
    """The non-linear mixer. It takes the seed during reset, and scrambles it with each step."""

    def __init__(self, stream: int) -> None:
        self._key = constants.mixer_key(stream)
        super().__init__(members({"seed": constants.SEED_BITS, "step": 1}, {"left": MIXER_WORD}))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        state = Signal(constants.SEED_BITS, reset_less=True)
        left, right = state[:MIXER_WORD], state[MIXER_WORD:]
        a, b, c = (left.rotate_left(places) for places in constants.MIXER_ROTATIONS)
        stepped = Cat((a & b) ^ c ^ right ^ Const(self._key, MIXER_WORD), left)
        m.d.sync += state.eq(Mux(ResetSignal(), self.seed, Mux(self.step, stepped, state)))
        m.d.comb += self.left.eq(left)
        return m


class Bank(Component):
    """Blocks of linear feedback side by side, which give fresh random bits with each step.

    Bit i of every block lies in word i of the state, so that simulators work on whole words.
    """

    def __init__(self, count: int) -> None:
        self._blocks = blocks = self.blocks(count)
        inputs = {"start": blocks * BLOCK_BITS, "stir": blocks, "step": 1}
        super().__init__(members(inputs, {"bits": count}))

    @staticmethod
    def blocks(count: int) -> int:
        return -(-count // (BLOCK_BITS - 1))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # Kept as its difference from the start, so that every flip-flop resets to its initial
        # value, 0. An ECP5 needs a further LUT for one that does not.
        moved = Signal(len(self.start), reset_less=True)
        state = Signal(len(self.start))
        m.d.comb += state.eq(moved ^ self.start)
        words = [state[at : at + self._blocks] for at in range(0, len(state), self._blocks)]
        stepped: list[Value] = []
        for a, b, c, d in ([words[tap] for tap in taps] for taps in constants.TAPS):
            stepped.append((a ^ b) ^ (c ^ (d if stepped else d & self.stir)))
        held = Mux(self.step, Cat(stepped) ^ self.start, moved)
        m.d.sync += moved.eq(Mux(ResetSignal(), Const(0, len(moved)), held))
        m.d.comb += self.bits.eq(state[self._blocks :][: len(self.bits)])
        return m


class Comparator(Component):
    """Extends comparisons of random numbers with thresholds by some digits, the lowest first.

    `below` says whether the digits so far are below the `limit`'s. It follows from `lower`, or if
    `loops` from its own value, which `clear` then zeroes.
    """

    def __init__(self, count: int, digits: int, loops: bool, resets: bool = False) -> None:
        self._digits, self._loops = digits, loops
        self.reset_less = not (loops or resets)
        inputs = {"step": 1, "mask": digits, **({"clear": 1} if loops else {"lower": count})}
        for digit in range(digits):
            inputs |= {f"bits_{digit}": count, f"limit_{digit}": count}
        super().__init__(members(inputs, {"below": count}))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        count = len(self.below)
        below = self.below if self._loops else self.lower
        for digit in range(self._digits):
            bits, limit = getattr(self, f"bits_{digit}"), getattr(self, f"limit_{digit}")
            zero = Mux(self.mask[digit], bits, ~bits)
            below = (zero & limit) | (below & (zero | limit))
        below = Mux(self.step, below, self.below)
        m.d.sync += self.below.eq(Mux(self.clear, Const(0, count), below) if self._loops else below)
        return m


class RandomBits:
    """Places a generator's mixer and banks in the module `m`. All move on with `step`.

    `mask` is the mixer's word. Until `seeded`, it stirs the banks.
    """

    def __init__(
        self, m: Module, platform: object, stream: int, seed: Value, seeded: Value, step: Value
    ) -> None:
        self.m, self.platform, self.step, self._stream = m, platform, step, stream
        mixer = Unit(m, platform, "mixer", f"mixer_{stream}", partial(Mixer, stream))
        mixer.connect(seed=seed, step=step)
        self.mask = mixer["left"]
        self._stir = Signal(MIXER_WORD, name="stir")
        m.d.comb += self._stir.eq(Mux(seeded, Const(0, MIXER_WORD), self.mask))
        self._block_numbers = itertools.count()

    def bank(self, name: str, count: int) -> Value:
        """So many bits, yet to be masked, from blocks that no other bank has."""
        blocks = list(itertools.islice(self._block_numbers, Bank.blocks(count)))
        states = [constants.block_start(self._stream, block) for block in blocks]
        bits = [state >> word & 1 for word in range(BLOCK_BITS) for state in states]
        start = Const(sum(bit << place for place, bit in enumerate(bits)), len(bits))
        bank = Unit(self.m, self.platform, name, f"bank_{count}", partial(Bank, count))
        stir = Cat(self._stir[block % MIXER_WORD] for block in blocks)
        bank.connect(start=start, stir=stir, step=self.step)
        return bank["bits"]

    def below(
        self,
        name: str,
        digits: Sequence[Value],
        mask: Value,
        limits: Sequence[Value],
        stage_digits: int,
        resets: bool = False,
    ) -> Value:
        """Compares all digits at once, lowest first, in stages that the seeding fills."""
        count = len(digits[0])
        below = Const(0, count)
        for stage, first in enumerate(range(0, len(digits), stage_digits)):
            own = range(first, min(first + stage_digits, len(digits)))
            build = partial(Comparator, count, len(own), loops=False, resets=resets)
            module = f"compare_{len(own)}_digits_{count}" + "_with_reset" * resets
            unit = Unit(self.m, self.platform, f"{name}_{stage}", module, build)
            unit.connect(
                step=self.step,
                lower=below,
                mask=mask[own.start : own.stop],
                **{f"bits_{digit - first}": digits[digit] for digit in own},
                **{f"limit_{digit - first}": limits[digit] for digit in own},
            )
            below = unit["below"]
        return below


def repeated(bit: Value, count: int) -> Value:
    """Simulators rebuild a replication bit by bit, and a choice of constants at once."""
    return bit if count == 1 else Mux(bit, Const(2**count - 1, count), Const(0, count))


def spread(owners: Sequence[int | str], bit: Mapping[int | str, Value]) -> Value:
    """For each draw, a bit of its threshold."""
    return Cat(repeated(bit[owner], len(list(run))) for owner, run in itertools.groupby(owners))
