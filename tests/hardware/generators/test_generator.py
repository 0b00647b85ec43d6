import itertools

import numpy as np
import pytest
from amaranth import Cat, ClockDomain, Module
from amaranth.sim import Simulator

from noisygate.hardware.generators.constants import (
    BANK_DRAWS,
    BLOCK_BITS,
    DIGITS,
    SEEDING_STEPS,
    TAPS,
)
from noisygate.hardware.generators.generator import DrawGenerator
from noisygate.hardware.generators.model import generator_lanes

ONE = 2**DIGITS
STALLS = (0, 3, 0, 0, 1, 0)


@pytest.mark.parametrize(
    ("goal", "counts", "levels", "stalls"),
    [
        ("area", {"a": 150, "b": BANK_DRAWS}, (0x0AB_CDEF, 0x155_4321), STALLS),
        ("speed", {"a": 9, "b": 30}, (0x0AB_CDEF, 0x155_4321), STALLS),
        ("sparse", {"xor": 70, "maj": 9, "coin": 5}, (0x5_ABCD, ONE // 2, 0x155_4321), STALLS * 25),
    ],
    ids=["area", "speed", "sparse"],
)
def test_hardware_draws_what_the_model_draws_however_it_is_stalled(goal, counts, levels, stalls):
    seed, fixed = 0xFEDC_BA98_7654_3210, {0: 0, 1: ONE, 5: ONE // 3, 20: ONE - 1}
    levels, pace = dict(zip(counts, levels, strict=True)), DIGITS + 1 if goal == "area" else 1
    model = generator_lanes(counts, levels, np.full(64, seed, np.uint64), goal, fixed, stream=3)
    m = Module()
    m.domains.sync = domain = ClockDomain()
    m.submodules.generator = generator = DrawGenerator(counts, goal, fixed=fixed, stream=3)
    waits = []

    async def bench(ctx):
        ctx.set(generator.seed, seed)
        for group, level in levels.items():
            ctx.set(getattr(generator, f"{group}_threshold"), level)
        ctx.set(domain.rst, 1)
        await ctx.tick()
        ctx.set(domain.rst, 0)
        ctx.set(generator.seed, 1)
        for stall in stalls:
            waits.append(1)
            while not ctx.get(generator.ready):
                waits[-1] += 1
                await ctx.tick()
            for _ in range(stall):
                await ctx.tick()
            drawn = ctx.get(Cat(getattr(generator, f"{group}_draws") for group in counts))
            assert drawn == sum(1 << int(bit) for bit in np.flatnonzero(model.draws()))
            model.advance()
            ctx.set(generator.advance, 1)
            await ctx.tick()
            ctx.set(generator.advance, 0)

    simulator = Simulator(m)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    assert waits == [SEEDING_STEPS + pace] + [pace] * (len(stalls) - 1)


def test_a_block_has_the_full_period():
    # 2^127 - 1 is prime, so if A^(2^127) = A but A^2 != A, an eigenvalue has that order.
    identity = np.eye(BLOCK_BITS, dtype=np.uint8)
    step = np.array(
        [identity[list(t if bit else t[:-1])].sum(0) for bit, t in enumerate(TAPS)], np.uint8
    )
    power = step
    for _ in range(BLOCK_BITS):
        power = power @ power % 2
    assert np.array_equal(power, step)
    assert not np.array_equal(step @ step % 2, step)


def test_no_two_bits_meet_in_more_than_one_relation():
    relations = [{bit, *taps} for bit, taps in enumerate(TAPS)]
    assert {len(relation) for relation in relations} == {5}
    assert max(len(a & b) for a, b in itertools.combinations(relations, 2)) == 1
