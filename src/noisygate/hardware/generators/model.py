"""A decoder's on-chip generator: its thresholds, and the draws that it will make."""

import itertools
import warnings
from collections.abc import Iterator, Mapping

import numpy as np

from noisygate import values
from noisygate.arrays import Indices, Words
from noisygate.decoders import catalogue
from noisygate.decoders.gates import Draws
from noisygate.decoders.spec import DecoderSpec
from noisygate.errors import InputError, InputWarning
from noisygate.faults.spec import FaultSpec
from noisygate.hardware.generators import constants
from noisygate.hardware.generators.constants import DIGITS, KEEP_DIGITS, SPARSE_LIMIT
from noisygate.hardware.generators.lanes import GeneratorLanes, LaneDraws, SparseLaneDraws
from noisygate.hardware.spec import HardwareSpec

_SCALE = 2**DIGITS
_TOLERANCE = 0.02
_WORD_LANES = 64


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
    """The thresholds that are wired in, by draw. Draws are numbered through all kinds of gate."""
    counts = (faults.draw_count(decoder, kind) for kind in decoder.gate_kinds)
    offsets = dict(zip(decoder.gate_kinds, itertools.accumulate(counts, initial=0), strict=False))
    return {
        offsets[kind] + number: threshold(rate)
        for kind in decoder.gate_kinds
        for number, rate in faults.fixed_rates(decoder, kind).items()
    }


def largest_eps(hardware: HardwareSpec) -> float:
    """The most that the thresholds of the XOR and MAJ gates can ask for."""
    return SPARSE_LIMIT if hardware.generator == "sparse" else 1.0


def check_rates(faults: FaultSpec, hardware: HardwareSpec) -> None:
    for kind in catalogue.gate_kinds():
        if faults.eps(kind) > (limit := largest_eps(hardware)):
            raise InputError(
                f"--eps-{kind} {faults.eps(kind):g} is past the {limit:g} that --generator "
                f"{hardware.generator} reaches. Lower it, or use --generator area or speed."
            )


def generator_lanes(
    counts: Mapping[str, int],
    levels: Mapping[str, int],
    seeds: Words,
    goal: str,
    fixed: Mapping[int, int],
    stream: int = 0,
) -> GeneratorLanes:
    """A `DrawGenerator` of these arguments for each seed, with `levels` on its threshold ports."""
    if goal == "sparse":
        return SparseLaneDraws(counts, levels, seeds, fixed, stream)
    thresholds = np.repeat([levels[group] for group in counts], list(counts.values()))
    thresholds[list(fixed)] = list(fixed.values())
    return LaneDraws(thresholds, seeds, goal, stream)


def _groups(decoder: DecoderSpec, faults: FaultSpec) -> tuple[dict[str, int], dict[str, int]]:
    """The number of draws of each kind, and the threshold on its port."""
    counts = {kind: faults.draw_count(decoder, kind) for kind in faults.draw_kinds(decoder)}
    return counts, {kind: threshold(faults.rate(decoder, kind)) for kind in counts}


class LaneGenerator:
    """The generators of 64 w decoders, each with its own seed."""

    def __init__(
        self, decoder: DecoderSpec, faults: FaultSpec, hardware: HardwareSpec, seeds: Words
    ) -> None:
        check_rates(faults, hardware)
        counts, levels = _groups(decoder, faults)
        self._ends = np.cumsum([counts.get(kind, 0) for kind in decoder.draw_kinds])[:-1]
        self._sizes = {kind: faults.draw_count(decoder, kind) for kind in decoder.draw_kinds}
        fixed = fixed_thresholds(decoder, faults)
        self._lanes = generator_lanes(counts, levels, seeds, hardware.generator or "area", fixed)

    def draws(self) -> dict[str, Words]:
        """The next evaluation's draws by kind, each as an array [draws, w]. Without faults, 0."""
        parts = zip(np.split(self._lanes.draws(), self._ends), self._sizes.items(), strict=True)
        return {kind: np.resize(part, (size, part.shape[1])) for part, (kind, size) in parts}

    def advance(self, mask: Words | None = None) -> None:
        """An evaluation has passed, in all lanes or in those set in the w words of `mask`."""
        self._lanes.advance(mask)


def on_chip_draws(
    decoder: DecoderSpec, faults: FaultSpec, hardware: HardwareSpec, seed: int
) -> Iterator[Draws]:
    """The draws of one evaluation after another, from a reset with this seed."""
    seed = values.whole(seed, "--seed", 0, 2**constants.SEED_BITS - 1)
    generator = LaneGenerator(decoder, faults, hardware, np.full(_WORD_LANES, seed, np.uint64))
    while True:
        yield {kind: words[:, 0] != 0 for kind, words in generator.draws().items()}
        generator.advance()


def turning_thresholds(
    decoder: DecoderSpec, faults: FaultSpec, hardware: HardwareSpec, seed: int
) -> dict[str, Indices]:
    """For each kind of draw, the thresholds at which one more makes another draw 1, rising.

    They hold for the first evaluation in which that kind acts. The XOR and MAJ gates of `sparse`
    have one for a gate in 64, on average.
    """
    (counts, levels), fixed = _groups(decoder, faults), fixed_thresholds(decoder, faults)
    seeds, ends = np.full(_WORD_LANES, seed, np.uint64), itertools.accumulate(counts.values())
    numbers = {
        kind: np.array([n for n in range(end - count, end) if n not in fixed], int)
        for (kind, count), end in zip(counts.items(), ends, strict=True)
    }

    def acting(generator: GeneratorLanes) -> dict[str, Words]:
        """The word of lanes of each draw."""
        waits = {kind: int(decoder.safe_first_iteration) for kind in counts}
        if "coin" in counts:
            waits["coin"] = min(decoder.coin_after, decoder.max_iterations - 1)
        drawn: dict[str, Words] = {}
        for evaluation in range(max(waits.values()) + 1):
            now = generator.draws()[:, 0]
            drawn |= {kind: now[numbers[kind]] for kind in counts if waits[kind] == evaluation}
            generator.advance()
        return drawn

    if hardware.generator != "sparse":
        found = np.zeros(sum(counts.values()), np.int64)
        for digit in reversed(range(DIGITS)):
            trial = found | 1 << digit
            drawn = acting(LaneDraws(trial, seeds, hardware.generator or "area"))
            for kind, own in numbers.items():
                found[own] = np.where(drawn[kind] != 0, found[own], trial[own])
        return {kind: np.sort(found[own]) for kind, own in numbers.items()}

    # Gates share their comparators here, so each of the first 64 is searched for in its own lane.
    drawn = acting(SparseLaneDraws(counts, dict.fromkeys(levels, _SCALE), seeds, fixed))
    numbers = {kind: own[drawn[kind] != 0][:_WORD_LANES] for kind, own in numbers.items()}
    by_lane = {kind: np.zeros(_WORD_LANES, np.uint64) for kind in counts}
    for digit in reversed(range(DIGITS if "coin" in counts else KEEP_DIGITS)):
        trials = {kind: own | np.uint64(1 << digit) for kind, own in by_lane.items()}
        for kind, words in acting(SparseLaneDraws(counts, trials, seeds, fixed)).items():
            lanes = np.flatnonzero(words >> np.arange(len(words), dtype=np.uint64) & 1 == 0)
            by_lane[kind][lanes] = trials[kind][lanes]
    return {k: np.sort(by_lane[k][: len(own)]).astype(np.int64) for k, own in numbers.items()}
