"""How near the fast engine's step comes to the most logic operations that the CPU can do."""

import timeit

import numpy as np

import noisygate
from noisygate.channel import ChannelSpec
from noisygate.engines.lanes.runner import FastRunner
from noisygate.engines.lanes.sheet import aligned_rows
from noisygate.engines.lanes.vector import Routine
from noisygate.engines.point import Point
from noisygate.subjects import GateDecoder

# Enough to keep every vector unit busy, and few enough to stay in registers.
_CHAINS = 6
_ROUNDS = 8
_TURNS = 100_000


def _peak_per_second() -> float:
    routine = Routine(1)
    rows = routine.rows(routine.arguments[0])
    chains = [routine.cell(rows[index]) for index in range(_CHAINS)]
    with routine.repeat(_TURNS):
        for turn in range(_ROUNDS):
            for index, chain in enumerate(chains):
                # Alternating the two keeps the compiler from simplifying anything away.
                other = chains[(index + 2 + turn % 2) % _CHAINS].value
                chain.value = chain.value ^ other if turn % 2 else chain.value + other
    for index, chain in enumerate(chains):
        rows[index] = chain.value
    program, memory = routine.finish(), aligned_rows(_CHAINS)
    seconds = min(timeit.repeat(lambda: program.call(memory.ctypes.data), number=1, repeat=20))
    return _TURNS * _ROUNDS * _CHAINS / seconds


def kernel_share() -> float:
    """On tanner-155, counting noise, loads, stores and the tally as time but not as work."""
    decoder = noisygate.DecoderSpec(noisygate.load_code("tanner-155"))
    code = decoder.code
    # A check of degree 5: three parities of 4, and 4 to mask and gather them. A variable of
    # degree 3: 6 to form the votes, 3 for the messages and 6 for the decision.
    operations = code.m * (3 * 4 + 4) + code.n * (6 + 3 + 6)
    point = Point(GateDecoder(decoder), ChannelSpec(0.01))
    stream = FastRunner(point).stream(np.random.SeedSequence(0))
    stream.start(512 * 60_000)
    seconds = min(timeit.repeat(lambda: stream.advance(5_000), number=1, repeat=10)) / 5_000
    return operations / seconds / _peak_per_second()
