"""Frames that tell two neighbouring thresholds of the on-chip generator apart.

A threshold's lowest digit decides one draw in 2^25, so random frames never test it; yet the low
digits are all there is of an ε like 10⁻⁶.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from noisygate.arrays import Indices
from noisygate.decoders.gates import GATE_KINDS
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.frames import sent_words
from noisygate.engines.golden import GoldenDecoder
from noisygate.engines.replay_file import Frame
from noisygate.engines.rtl.planning import Scenario
from noisygate.faults.spec import FaultSpec
from noisygate.hardware.generators.constants import DIGITS
from noisygate.hardware.generators.model import LaneDraws, on_chip_draws
from noisygate.hardware.spec import HardwareSpec

_TRIES = 60
_ITERATIONS = 4


def boundary_scenarios(
    decoder: DecoderSpec, faults: FaultSpec, hardware: HardwareSpec, seed: int, p: float, gates: int
) -> Iterator[Scenario]:
    """For some `gates` of each kind, two thresholds either side of the gate's random number."""
    rng = np.random.default_rng(seed)
    calm = replace(faults, eps_xor=0, eps_maj=0)
    counts = [faults.draw_count(decoder, kind) for kind in GATE_KINDS]
    numbers = _random_numbers(decoder, hardware, sum(counts) + decoder.coin_count, seed)
    for kind, own in zip(GATE_KINDS, np.split(numbers, counts[:1]), strict=True):
        # The smallest numbers, since few gates fail at those thresholds and frames stay short.
        for number in np.sort(own[: decoder.gate_count(kind)])[:gates].tolist():
            rates = ({f"eps_{kind}": steps / 2**DIGITS} for steps in (number, number + 1))
            sides = [replace(calm, **rate) for rate in rates]
            if frame := _telling_frame(decoder, sides, hardware, seed, p, rng):
                yield from (Scenario("ε to the last digit", s, [frame], seed=seed) for s in sides)


def _random_numbers(decoder: DecoderSpec, hardware: HardwareSpec, count: int, seed: int) -> Indices:
    """What each draw compares with its threshold, in the first evaluation that can fail."""
    numbers = np.zeros(count, np.int64)
    for digit in reversed(range(DIGITS)):
        trial = numbers | 1 << digit
        generator = LaneDraws(trial, np.full(64, seed, np.uint64), hardware.generator or "area")
        if decoder.safe_first_iteration:
            generator.advance()
        numbers = np.where(generator.draws()[:, 0] != 0, numbers, trial)
    return numbers


def _telling_frame(
    decoder: DecoderSpec,
    sides: list[FaultSpec],
    hardware: HardwareSpec,
    seed: int,
    p: float,
    rng: np.random.Generator,
) -> Frame | None:
    short = replace(decoder, max_iterations=min(decoder.max_iterations, _ITERATIONS))
    draws = [
        list(itertools.islice(on_chip_draws(decoder, side, hardware, seed), short.max_iterations))
        for side in sides
    ]
    for sent in itertools.islice(sent_words(decoder.code, "random", rng), _TRIES):
        received = sent ^ (rng.random(len(sent)) < p)
        below, above = (
            GoldenDecoder(short, side).decode(received, own)
            for side, own in zip(sides, draws, strict=True)
        )
        if below != above and (short == decoder or (below.converged and above.converged)):
            return Frame(received, sent=sent)
    return None
