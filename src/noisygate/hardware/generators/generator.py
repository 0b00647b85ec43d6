"""Random draws made on the chip.

For `area` and `speed`, each draw compares a number of 25 digits with its threshold, lowest first.
"""

import itertools
from collections.abc import Mapping
from functools import partial

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.wiring import Component

from noisygate import values
from noisygate.circuit.to_amaranth import incremented
from noisygate.hardware.generators import constants
from noisygate.hardware.generators.constants import BANK_DRAWS, DIGITS, STAGE_DIGITS
from noisygate.hardware.generators.sparse import sparse_draws
from noisygate.hardware.generators.units import Comparator, RandomBits, spread
from noisygate.hardware.library import Unit, members
from noisygate.hardware.spec import GENERATORS


class DrawGenerator(Component):
    """Independent random bits, each 1 with probability threshold / 2^25.

    They come in named groups: `counts={"noise": 155}` gives `noise_threshold` and `noise_draws`.

    `seed` is taken during the clock domain's own reset, which `ResetInserter` does not replace.
    Hold the thresholds from then on. `seeded` rises 128 clocks
    later. The draws are valid while `ready`, and `advance`, allowed only then, asks for the next.
    For `area`, `ready` returns after 25 clocks; otherwise it stays high. For `sparse`, the
    thresholds of the `SPARSE_GROUPS` stop at 2^19.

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
        self._goal = values.choice(goal, "--generator", GENERATORS)
        self._serial = goal == "area"
        inputs = {"seed": constants.SEED_BITS, "advance": 1}
        inputs |= {f"{group}_threshold": constants.THRESHOLD_BITS for group in counts}
        outputs = {"seeded": 1, "ready": 1, **{f"{g}_draws": n for g, n in counts.items()}}
        super().__init__(members(inputs, outputs))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        step, digit = self._sequence(m)
        random = RandomBits(m, platform, self._stream, self.seed, self.seeded, step)
        if self._goal == "sparse":
            thresholds = {group: getattr(self, f"{group}_threshold") for group in self._counts}
            for group, draws in sparse_draws(random, self._counts, thresholds, self._fixed).items():
                # The pipeline is one draw ahead of this register, except while a step is due.
                held, shown = (
                    Signal(len(draws), name=f"{group}_held"),
                    getattr(self, f"{group}_draws"),
                )
                m.d.comb += shown.eq(Mux(step, draws, held))
                m.d.sync += held.eq(shown)
        else:
            self._deal(m, self._compare_each(random, digit))
        return m

    def _compare_each(self, random: RandomBits, digit: Value | None) -> list[Signal]:
        """The draws of each bank."""
        m = random.m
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
            current = {owner: Signal(name=f"limit_{owner}") for owner in thresholds}
            m.d.comb += [current[o].eq((t[:DIGITS] & digit).any()) for o, t in thresholds.items()]

        draws = []
        for part, first in enumerate(range(0, len(owners), BANK_DRAWS)):
            own = owners[first : first + BANK_DRAWS]
            count = len(own)
            banks = [
                random.bank(f"bank_{part}_{place}", count)
                for place in range(1 if self._serial else DIGITS)
            ]
            if digit is not None:
                build = partial(Comparator, count, 1, loops=True)
                unit = Unit(m, random.platform, f"compare_{part}", f"compare_serial_{count}", build)
                unit.connect(
                    step=random.step & self.seeded,
                    clear=self.advance,
                    mask=random.mask[0],
                    bits_0=banks[0],
                    limit_0=spread(own, current),
                )
                # Half-made draws would make the whole decoder switch in every clock.
                below = Mux(self.ready, unit["below"], Const(0, count))
            else:
                limits = [spread(own, digits) for digits in threshold_bits[:DIGITS]]
                below = random.below(f"compare_{part}", banks, random.mask, limits, STAGE_DIGITS)
            draws.append(Signal(count, name=f"draws_{part}"))
            m.d.comb += draws[-1].eq(below | spread(own, threshold_bits[DIGITS]))
        return draws

    def _sequence(self, m: Module) -> tuple[Value, Value | None]:
        """When the random state steps, and for `area` the one-hot digit that is being compared."""
        steps = Signal(range(constants.SEEDING_STEPS))
        m.d.sync += [
            steps.eq(Mux(self.seeded, steps, incremented(steps))),
            self.seeded.eq(self.seeded | steps.all()),
        ]
        if self._goal == "sparse":
            # A clock late: `advance` has no time left to reach so many flip-flops.
            step = Signal(init=1)
            m.d.comb += self.ready.eq(self.seeded)
            m.d.sync += step.eq(~self.seeded | self.advance)
            return step, None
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
