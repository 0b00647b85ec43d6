"""Finds every error pattern of one weight that a decoder fails on."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from noisygate import values
from noisygate.arrays import Indices
from noisygate.campaign.collect import Sampler, collect
from noisygate.campaign.enumeration import Enumeration, Part
from noisygate.campaign.workers import Task
from noisygate.channel import ChannelSpec
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.point import Point
from noisygate.errors import InputError, InputWarning
from noisygate.faults.spec import NO_FAULTS, FaultSpec
from noisygate.subjects import subject_for

MOST_FRAMES = 10**11
MOST_LISTED = 10**6


@dataclass(frozen=True)
class PatternSearch:
    """Of all `patterns`, the decoder fails on `failures`. `failing` lists the first million."""

    patterns: int
    failures: int
    failing: list[tuple[int, ...]]

    def to_json(self) -> dict[str, object]:
        return {"patterns": self.patterns, "failures": self.failures, "failing": self.failing}


def failing_patterns(
    decoder: DecoderSpec,
    faults: FaultSpec = NO_FAULTS,
    *,
    weight: int,
    count: str = "",
    workers: int | None = None,
    progress: bool = False,
) -> PatternSearch:
    """Try every pattern of errors on the zero word, using the code's symmetry where it holds.

    Args:
        decoder: Any that throws no coins.
        faults: Gates may be stuck, but not noisy.
        weight: The number of errors in a pattern.
        count: Whether a wrong bit anywhere is a failure (`all`), or only one in the `data`.
        workers: The number of threads; all cores unless given.
        progress: Show a bar on standard error.

    Example:
        `failing_patterns(DecoderSpec(load_code("tanner-155")), weight=3).failures` is 155.
    """
    search = _Search(plan_search(decoder, faults, weight, count))
    if search.plan.frames > MOST_FRAMES:
        raise InputError(
            f"--weight {weight} needs over {MOST_FRAMES:.0e} frames, the limit. "
            "Lower it, or sample the patterns with: noisygate fer CODE --method stratified"
        )
    if not decoder.is_symmetric:
        message = f"{decoder.kind} treats codewords unequally: these patterns hold for zero alone."
        warnings.warn(message, InputWarning, stacklevel=2)
    collect([search], workers=workers, progress=progress)
    return PatternSearch(search.plan.patterns, search.failures, search.failing())


def plan_search(
    decoder: DecoderSpec, faults: FaultSpec, weight: int, count: str = ""
) -> Enumeration:
    point = Point(subject_for(decoder), ChannelSpec(0, codewords="zero"), faults, count=count)
    one_pattern = "measure one pattern with: noisygate fer CODE --error-pattern 0,2,12"
    if not decoder.is_deterministic:
        raise InputError(
            f"{decoder.kind} throws coins, so a pattern fails only sometimes. Use a decoder "
            f"without coins, or {one_pattern} --decoder {decoder.kind}"
        )
    if decoder.algorithm.reads_p:
        raise InputError(
            f"{decoder.kind} weighs p, so a pattern fails only at some p. Use min-sum, or "
            f"{one_pattern}"
        )
    if faults.is_random:
        raise InputError(
            f"with random faults a pattern fails only sometimes. Leave out ε, or {one_pattern}"
        )
    return Enumeration(point, values.whole(weight, "--weight", 0, decoder.code.n))


class _Search(Sampler[Part]):
    def __init__(self, plan: Enumeration) -> None:
        self.plan, self.failures, self._frames = plan, 0, 0
        self._found: list[Indices] = []
        self._unsorted = 0
        # Once the list is full, its last pattern.
        self._last: Indices | None = None

    def tasks(self) -> Iterator[Task[Part]]:
        return self.plan.tasks(notes_failures=True)

    def accept(self, outcome: Part) -> None:
        self._frames += outcome.frames
        self.failures += outcome.counts.frame_errors
        for patterns, size in outcome.failing:
            for images in self.plan.orbits.images(patterns, size) if len(patterns) else ():
                self._found.append(images if self._last is None else _before(images, self._last))
                self._unsorted += len(self._found[-1])
                if self._unsorted > MOST_LISTED:
                    self._keep_first()

    def status(self) -> tuple[float, str]:
        return self._frames / self.plan.frames, f"{self.failures:,} failures"

    def failing(self) -> list[tuple[int, ...]]:
        """The first in dictionary order."""
        return list(map(tuple, self._keep_first().tolist())) if self._found else []

    def _keep_first(self) -> Indices:
        found = np.concatenate(self._found)
        if len(found) > 1:
            found = found[np.lexsort(found.T[::-1])[:MOST_LISTED]]
        self._found, self._unsorted = [found], 0
        self._last = found[-1] if len(found) == MOST_LISTED else None
        return found


def _before(patterns: Indices, last: Indices) -> Indices:
    """Those that precede `last` in dictionary order."""
    patterns = patterns[patterns[:, 0] <= last[0]]
    place = (patterns != last).argmax(axis=1)
    return patterns[patterns[np.arange(len(patterns)), place] < last[place]]
