"""Random draws made on the chip.

Each draw compares a number of 25 digits with its threshold, lowest digit first. Every digit is a
state bit of its own in a block of linear feedback, XORed with a bit of a non-linear mixer that
holds the seed. That mask breaks the five-bit relations which the feedback leaves.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

from amaranth import Cat, Const, Module, Mux, ResetSignal, Signal, Value
from amaranth.lib.wiring import Component

from noisygate import values
from noisygate.circuit.to_amaranth import incremented
from noisygate.hardware.generators import constants
from noisygate.hardware.generators.constants import BANK_DRAWS, BLOCK_BITS, DIGITS, MIXER_WORD
from noisygate.hardware.library import Unit, members
from noisygate.hardware.spec import GENERATORS


class Mixer(Component):
    """Takes the seed during reset, and scrambles it with each step."""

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
    """Blocks side by side, which give `count` fresh bits with each step.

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
        state = Signal(len(self.start), reset_less=True)
        words = [state[at : at + self._blocks] for at in range(0, len(state), self._blocks)]
        stepped: list[Value] = []
        for a, b, c, d in ([words[tap] for tap in taps] for taps in constants.TAPS):
            stepped.append((a ^ b) ^ (c ^ (d if stepped else d & self.stir)))
        m.d.sync += state.eq(Mux(ResetSignal(), self.start, Mux(self.step, Cat(stepped), state)))
        m.d.comb += self.bits.eq(state[self._blocks :][: len(self.bits)])
        return m


class Comparator(Component):
    """With `step`, extends `count` comparisons by some digits, of which `bits_0` is the lowest.

    `below` says whether the digits so far are below the `limit`'s. It follows from `lower`, or if
    `loops` from its own value, which `clear` then zeroes.
    """

    def __init__(self, count: int, digits: int, loops: bool) -> None:
        self._digits, self._loops = digits, loops
        self.reset_less = not loops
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


class DrawGenerator(Component):
    """Independent random bits, in named groups: `counts={"noise": 155}` gives the ports
    `noise_threshold` and `noise_draws`. A bit is 1 with probability threshold / 2^25.

    `seed` is taken during the clock domain's own reset, which `ResetInserter` does not replace.
    Hold the thresholds from then on. `seeded` rises 128 clocks
    later. The draws are valid while `ready`, and `advance`, allowed only then, asks for the next.
    For `speed`, `ready` stays high; for `area` it returns after 25 clocks.

    `fixed` gives single bits, numbered through all groups, a threshold of their own. Generators
    that share a seed need different `stream` numbers.
    """

    def __init__(
        self,
        counts: Mapping[str, int],
        goal: str = "area",
        *,
        fixed: Mapping[int, int] | None = None,
        stream: int = 0,
    ) -> None:
        self._counts, self._fixed, self._stream = dict(counts), dict(fixed or {}), stream
        self._serial = values.choice(goal, "--generator", GENERATORS) == "area"
        inputs = {"seed": constants.SEED_BITS, "advance": 1}
        inputs |= {f"{group}_threshold": constants.THRESHOLD_BITS for group in counts}
        outputs = {"seeded": 1, "ready": 1, **{f"{g}_draws": n for g, n in counts.items()}}
        super().__init__(members(inputs, outputs))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        step, digit = self._sequence(m)
        mixer = Unit(m, platform, "mixer", f"mixer_{self._stream}", partial(Mixer, self._stream))
        mixer.connect(seed=self.seed, step=step)
        stir = Signal(MIXER_WORD)
        m.d.comb += stir.eq(Mux(self.seeded, Const(0, MIXER_WORD), mixer["left"]))

        sources = [group for group, count in self._counts.items() for _ in range(count)]
        owners = [self._fixed.get(number, group) for number, group in enumerate(sources)]
        thresholds = {
            owner: Const(owner, constants.THRESHOLD_BITS)
            if isinstance(owner, int)
            else getattr(self, f"{owner}_threshold")
            for owner in dict.fromkeys(owners)
        }
        threshold_bits = [
            {owner: threshold[place] for owner, threshold in thresholds.items()}
            for place in range(constants.THRESHOLD_BITS)
        ]
        if digit is not None:
            current = {owner: Signal(name="") for owner in thresholds}
            m.d.comb += [current[o].eq((t[:DIGITS] & digit).any()) for o, t in thresholds.items()]

        block_numbers = itertools.count()
        draws = []
        for part, first in enumerate(range(0, len(owners), BANK_DRAWS)):
            own = owners[first : first + BANK_DRAWS]
            count = len(own)
            banks = [
                self._bank(m, platform, f"bank_{part}_{place}", count, block_numbers, stir, step)
                for place in range(1 if self._serial else DIGITS)
            ]
            if digit is not None:
                build = partial(Comparator, count, 1, loops=True)
                unit = Unit(m, platform, f"compare_{part}", f"compare_serial_{count}", build)
                unit.connect(
                    step=step & self.seeded,
                    clear=self.advance,
                    mask=mixer["left"][0],
                    bits_0=banks[0],
                    limit_0=_spread(own, current),
                )
                # Half-made draws would make the whole decoder switch in every clock.
                below = Mux(self.ready, unit["below"], Const(0, count))
            else:
                limits = [_spread(own, digits) for digits in threshold_bits[:DIGITS]]
                below = _pipeline(m, platform, part, banks, limits, mixer["left"], step)
            draws.append(Signal(count, name=""))
            m.d.comb += draws[-1].eq(below | _spread(own, threshold_bits[DIGITS]))
        self._deal(m, draws)
        return m

    def _sequence(self, m: Module) -> tuple[Value, Value | None]:
        """When the random state steps, and for `area` the one-hot digit that is being compared."""
        steps = Signal(range(constants.SEEDING_STEPS))
        m.d.sync += [
            steps.eq(Mux(self.seeded, steps, incremented(steps))),
            self.seeded.eq(self.seeded | steps.all()),
        ]
        step = Signal()
        if not self._serial:
            m.d.comb += [self.ready.eq(self.seeded), step.eq(~self.seeded | self.advance)]
            return step, None
        digit = Signal(DIGITS)
        m.d.comb += step.eq(~self.ready)
        m.d.sync += [
            digit.eq(Cat(self.advance | steps.all(), digit[:-1])),
            self.ready.eq(digit[-1] | (self.ready & ~self.advance)),
        ]
        return step, digit

    def _bank(
        self,
        m: Module,
        platform: object,
        name: str,
        count: int,
        block_numbers: Iterator[int],
        stir: Value,
        step: Value,
    ) -> Value:
        blocks = list(itertools.islice(block_numbers, Bank.blocks(count)))
        states = [constants.block_start(self._stream, block) for block in blocks]
        bits = [state >> word & 1 for word in range(BLOCK_BITS) for state in states]
        start = Const(sum(bit << place for place, bit in enumerate(bits)), len(bits))
        bank = Unit(m, platform, name, f"bank_{count}", partial(Bank, count))
        bank.connect(start=start, stir=Cat(stir[b % MIXER_WORD] for b in blocks), step=step)
        return bank["bits"]

    def _deal(self, m: Module, parts: list[Signal]) -> None:
        """Cut the banks' draws into the groups."""
        first = 0
        for group, count in self._counts.items():
            pieces = [
                part[max(first - at, 0) : first + count - at]
                for at, part in zip(itertools.count(0, BANK_DRAWS), parts)
                if first - len(part) < at < first + count
            ]
            m.d.comb += getattr(self, f"{group}_draws").eq(Cat(pieces))
            first += count


def _spread(owners: Sequence[int | str], bit: Mapping[int | str, Value]) -> Value:
    """For each draw, a bit of its threshold. Simulators rebuild a replication bit by bit."""
    runs = [(owner, len(list(run))) for owner, run in itertools.groupby(owners)]
    return Cat(
        bit[owner] if size == 1 else Mux(bit[owner], Const(2**size - 1, size), Const(0, size))
        for owner, size in runs
    )


def _pipeline(
    m: Module,
    platform: object,
    part: int,
    banks: list[Value],
    limits: list[Value],
    mask: Value,
    step: Value,
) -> Value:
    """All digits at once, in stages that the seeding fills."""
    count, digits = len(banks[0]), constants.STAGE_DIGITS
    below = Const(0, count)
    for stage, first in enumerate(range(0, DIGITS, digits)):
        build = partial(Comparator, count, digits, loops=False)
        unit = Unit(m, platform, f"compare_{part}_{stage}", f"compare_stage_{count}", build)
        unit.connect(
            step=step,
            lower=below,
            mask=mask[first : first + digits],
            **{f"bits_{digit}": banks[first + digit] for digit in range(digits)},
            **{f"limit_{digit}": limits[first + digit] for digit in range(digits)},
        )
        below = unit["below"]
    return below
