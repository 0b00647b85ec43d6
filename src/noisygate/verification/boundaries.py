"""Frames that tell two neighbouring thresholds of the on-chip generator apart.

A threshold's lowest digit decides one draw in 2^25, so random frames never test it; yet the low
digits are all there is of an ε like 10⁻⁶.
"""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.frames import sent_words
from noisygate.engines.golden import GoldenDecoder
from noisygate.engines.replay_file import Frame
from noisygate.engines.rtl.planning import Scenario
from noisygate.faults.spec import FaultSpec
from noisygate.hardware.generators.constants import DIGITS
from noisygate.hardware.generators.model import on_chip_draws, turning_thresholds
from noisygate.hardware.spec import HardwareSpec

_TRIES = 60
_ITERATIONS = 4


def boundary_scenarios(
    decoder: DecoderSpec, faults: FaultSpec, hardware: HardwareSpec, seed: int, p: float, pairs: int
) -> Iterator[Scenario]:
    """For some draws of each kind, two thresholds either side of the draw's random number."""
    rng = np.random.default_rng(seed)
    calm = Scenario(with_rates(faults, {}), (), seed=seed)
    for kind, turns in turning_thresholds(decoder, faults, hardware, seed).items():
        # For gates the smallest, since few fail at those thresholds and frames stay short.
        for turn in (turns if kind != "coin" else rng.permutation(turns))[:pairs].tolist():
            sides = [_at_rate(calm, kind, steps / 2**DIGITS) for steps in (turn, turn + 1)]
            # A coin shows only in a frame that is hard enough to last until coins act.
            wait, noise = (0, p) if kind != "coin" else (decoder.coin_after, max(p, 0.3))
            if frame := _telling_frame(decoder, sides, hardware, wait + _ITERATIONS, noise, rng):
                yield from (replace(side, frames=[frame]) for side in sides)


def with_rates(faults: FaultSpec, rates: Mapping[str, float]) -> FaultSpec:
    """With these ε by kind of gate, and 0 for the other kinds."""
    others = {kind: eps for kind, eps in rates.items() if kind not in ("xor", "maj")}
    xor, maj = rates.get("xor", 0), rates.get("maj", 0)
    return replace(faults, eps_xor=xor, eps_maj=maj, eps_others=tuple(others.items()))


def _at_rate(scenario: Scenario, kind: str, rate: float) -> Scenario:
    if kind == "coin":
        return replace(scenario, coin_probability=rate)
    return replace(scenario, faults=with_rates(scenario.faults, {kind: rate}))


def _telling_frame(
    decoder: DecoderSpec,
    sides: list[Scenario],
    hardware: HardwareSpec,
    iterations: int,
    p: float,
    rng: np.random.Generator,
) -> Frame | None:
    """One whose outcome differs between the sides, or at least its word after `iterations`."""
    short = replace(decoder, max_iterations=min(decoder.max_iterations, iterations))
    draws = [
        list(
            itertools.islice(
                on_chip_draws(side.adapt(decoder), side.faults, hardware, side.seed), iterations
            )
        )
        for side in sides
    ]
    likely = None
    for sent in itertools.islice(sent_words(decoder.code, "random", rng), _TRIES):
        received = sent ^ (rng.random(len(sent)) < p)
        below, above = (
            GoldenDecoder(short, side.faults).decode(received, own)
            for side, own in zip(sides, draws, strict=True)
        )
        if below != above:
            likely = Frame(received, sent=sent)
            if short == decoder or below.converged or above.converged:
                break
    return likely
