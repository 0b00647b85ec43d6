"""Rare draws for few LUTs: most gates of a cluster are passed over without a comparison.

A Poisson number of uniform positions marks each gate independently, here with probability 1/64.
Such a candidate takes a bit from a stack of bits that are 1 with probability 64 ε. A cluster has
half a candidate a clock on average, so one comparator keeps its stack full.
"""

import functools
import itertools
import operator
from collections.abc import Mapping
from functools import partial

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.wiring import Component

from noisygate.hardware.generators.constants import (
    CLUSTER,
    DIGITS,
    KEEP_DIGITS,
    MIXER_WORD,
    POSITION_DIGITS,
    SLOT_THRESHOLDS,
    SLOTS,
    SPARSE_BANK_DRAWS,
    SPARSE_GROUPS,
    SPARSE_STAGE_DIGITS,
    STACK_DEPTH,
    THRESHOLD_BITS,
)
from noisygate.hardware.generators.units import RandomBits, repeated, spread
from noisygate.hardware.library import Unit, members
from noisygate.hardware.registers import named

# The random bits that `Clusters` takes for each cluster.
_SCATTER_DIGITS = DIGITS + SLOTS * POSITION_DIGITS
_CLUSTER_DIGITS = KEEP_DIGITS + _SCATTER_DIGITS
_COLUMN_DIGITS = 2


class Clusters(Component):
    """Clusters of 32 draws. Each step, a Poisson number of slots deal stacked bits out to them.

    Each port is words of one bit for each of `count` clusters. The words of `bits` are the number
    that decides how many slots are used, lowest digit first, and then each slot's position.
    `kept` goes on the stack. Word i of `draws` is position i.
    """

    def __init__(self, count: int) -> None:
        inputs = {"step": 1, "bits": count * _SCATTER_DIGITS, "mask": _SCATTER_DIGITS}
        super().__init__(members(inputs | {"kept": count}, {"draws": count * CLUSTER}))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        count = len(self.kept)

        def registered(name: str, value: Value, steps: int = 1) -> Value:
            for stage in range(steps):
                signal = Signal(len(value), name=f"{name}_after_{stage + 1}" if steps > 1 else name)
                m.d.sync += signal.eq(Mux(self.step, value, signal))
                value = signal
            return value

        digits = [
            registered(f"digit_{place}", Mux(self.mask[place], ~word, word))
            for place, word in enumerate(_words(self.bits, count))
        ]
        used = [
            registered(f"used_{slot}", _below(digits[:DIGITS], limit))
            for slot, limit in enumerate(SLOT_THRESHOLDS)
        ]

        stack = Signal(count * STACK_DEPTH)
        rest: Value = stack
        for power in reversed(range(SLOTS.bit_length())):
            # The slots in use come first, so this is one binary digit of their number.
            pops = functools.reduce(operator.xor, used[2**power - 1 :: 2**power])
            popped = Cat(rest[count << power :], Const(0, count << power))
            chosen = named(m, f"pops_{2**power}", pops).replicate(STACK_DEPTH)
            rest = named(m, f"rest_{2**power}", _choose(chosen, popped, rest))
        m.d.sync += stack.eq(Mux(self.step, Cat(self.kept, rest[:-count]), stack))

        # A stage for each slot, of one LUT a gate. Of two slots with one position the later
        # counts, so that a gate takes one bit of the stack only.
        draws: Value = Const(0, len(self.draws))
        for slot, kept in enumerate(_words(stack, count)[:SLOTS]):
            position = digits[DIGITS + slot * POSITION_DIGITS :][:POSITION_DIGITS]
            is_used = registered(f"used_{slot}_late", used[slot], slot)
            kept = registered(f"kept_{slot}", kept, slot + 1)
            columns = _one_hot(position[:_COLUMN_DIGITS], Const(2**count - 1, count))
            columns = registered(f"columns_{slot}", columns)
            rows = registered(f"rows_{slot}", _one_hot(position[_COLUMN_DIGITS:], is_used))
            hit = Cat(columns & row.replicate(2**_COLUMN_DIGITS) for row in _words(rows, count))
            hit = named(m, f"hit_{slot}", hit)
            draws = registered(f"draws_{slot}", _choose(hit, kept.replicate(CLUSTER), draws))
        m.d.comb += self.draws.eq(draws)
        return m


def _words(bits: Value, width: int) -> list[Value]:
    return [bits[at : at + width] for at in range(0, len(bits), width)]


def _choose(chosen: Value, ones: Value, zeros: Value) -> Value:
    return (chosen & ones) | (~chosen & zeros)


def _below(digits: list[Value], limit: int) -> Value:
    below: Value = Const(0, len(digits[0]))
    for place, digit in enumerate(digits):
        below = below | ~digit if limit >> place & 1 else below & ~digit
    return below


def _one_hot(digits: list[Value], enable: Value) -> Value:
    lines = [enable]
    for digit in digits:
        lines = [line & ~digit for line in lines] + [line & digit for line in lines]
    return Cat(lines)


def sparse_draws(
    random: RandomBits,
    counts: Mapping[str, int],
    ports: Mapping[str, Value],
    fixed: Mapping[int, int],
) -> dict[str, Value]:
    """The draws of each group. Those of no cluster each have a comparator, and so any rate."""
    starts = dict(zip(counts, itertools.accumulate(counts.values(), initial=0), strict=False))
    numbers = {g: range(starts[g], starts[g] + count) for g, count in counts.items() if count}
    free = {group: [n for n in own if n not in fixed] for group, own in numbers.items()}
    free = {group: own for group, own in free.items() if own}
    shapes = [
        (_CLUSTER_DIGITS, -(-len(own) // CLUSTER)) if group in SPARSE_GROUPS else (DIGITS, len(own))
        for group, own in free.items()
    ]
    # Digits below the lowest 1 of all wired-in thresholds decide nothing.
    lowest = min([DIGITS - 1, *((t & -t).bit_length() - 1 for t in fixed.values() if t)])
    *pools, (wired_digits, wired_mask) = _pools(random, [*shapes, (DIGITS - lowest, len(fixed))])

    below = partial(random.below, stage_digits=SPARSE_STAGE_DIGITS, resets=True)
    bits: dict[int, Value] = {}
    for (group, own), (digits, mask) in zip(free.items(), pools, strict=True):
        port, width = ports[group], len(digits[0])
        compared = KEEP_DIGITS if group in SPARSE_GROUPS else DIGITS
        limits = [repeated(bit, width) for bit in port[:compared]]
        drawn = below(f"compare_{group}", digits[:compared], mask, limits)
        drawn |= repeated(port[compared:].any(), width)
        if group in SPARSE_GROUPS:
            name, build = f"{group}_clusters", partial(Clusters, width)
            unit = Unit(random.m, random.platform, name, f"clusters_{width}", build)
            unit.connect(
                step=random.step, bits=Cat(digits[compared:]), mask=mask[compared:], kept=drawn
            )
            drawn = unit["draws"]
        bits.update(zip(own, named(random.m, f"{group}_drawn", drawn), strict=False))
    if fixed:
        order = sorted(fixed)
        owners = [fixed[number] for number in order]
        *limits, certain = (
            spread(owners, {owner: Const(owner >> place & 1, 1) for owner in owners})
            for place in range(lowest, THRESHOLD_BITS)
        )
        drawn = below("compare_wired", wired_digits, wired_mask, limits)
        bits.update(zip(order, named(random.m, "wired_drawn", drawn | certain), strict=True))
    return {group: Cat(bits[number] for number in own) for group, own in numbers.items()}


def _pools(random: RandomBits, shapes: list[tuple[int, int]]) -> list[tuple[list[Value], Value]]:
    """For each (digits, width), so many words of random bits and the bit that masks each word."""
    total, bits = sum(digits * width for digits, width in shapes), list[Value]()
    for part, first in enumerate(range(0, total, SPARSE_BANK_DRAWS)):
        bits.extend(random.bank(f"bank_{part}", min(SPARSE_BANK_DRAWS, total - first)))

    pools, first, masks = [], 0, itertools.cycle(range(MIXER_WORD))
    for digits, width in shapes:
        own = bits[first : first + digits * width]
        is_cluster = digits == _CLUSTER_DIGITS
        words = [
            Cat(own[digit::digits] if is_cluster else own[digit * width : (digit + 1) * width])
            for digit in range(digits if width else 0)
        ]
        pools.append((words, Cat(random.mask[next(masks)] for _ in words)))
        first += len(own)
    return pools
