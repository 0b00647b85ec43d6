"""Finds every error pattern of one weight that a decoder fails on.

A pattern fails if it does so on any codeword. Most decoders treat all codewords alike, so the zero
word stands for them. With stuck gates, or in a design, each codeword that could differ is tried.
"""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from noisygate import options, values
from noisygate.arrays import Bits, Indices
from noisygate.campaign.collect import Sampler, collect
from noisygate.campaign.enumeration import Enumeration, Part
from noisygate.campaign.settings import PointMaker
from noisygate.campaign.workers import Task
from noisygate.codes.code import Code
from noisygate.codes.orbits import Orbits
from noisygate.codes.symmetry import no_symmetry
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.catalogue import open_runner
from noisygate.engines.chosen_faults import open_episodes
from noisygate.engines.lanes.episodes import EpisodeLanes
from noisygate.engines.point import Point
from noisygate.engines.runner import CheckStop, power_of_two_near
from noisygate.errors import InputError
from noisygate.faults.spec import NO_FAULTS, FaultSpec
from noisygate.hardware.spec import DEFAULT_HARDWARE
from noisygate.subjects import Design, GateDecoder, SoftwareDecoder

MOST_FRAMES = 10**11
MOST_LISTED = 10**6
# Frames with a codeword of their own run as episodes, which are slower than a stream.
_MOST_GIVEN_FRAMES = 10**10
_FRAMES_A_TASK = 2**21
_ONE_PATTERN = "measure one pattern with: noisygate fer CODE --error-pattern 0,2,12"


@dataclass(frozen=True)
class PatternSearch:
    """Of all `patterns`, the decoder fails on `failures`. `failing` lists the first million."""

    patterns: int
    failures: int
    failing: list[tuple[int, ...]]

    def to_json(self) -> dict[str, object]:
        return {"patterns": self.patterns, "failures": self.failures, "failing": self.failing}


@options.takes(options.COUNT, options.DESIGN, options.CHANNEL_VALUE)
def failing_patterns(
    decoder: DecoderSpec | Code,
    faults: FaultSpec = NO_FAULTS,
    *,
    weight: int,
    codewords: str = "all",
    workers: int | None = None,
    progress: bool = False,
    **settings: Any,
) -> PatternSearch:
    """Try every pattern of errors, as `noisygate patterns` does.

    Args:
        decoder: Any that throws no coins. With `design`, the code alone will do.
        faults: Sites may be stuck, but not noisy.
        weight: The number of errors in a pattern.
        codewords: `all` finds the patterns that fail on any codeword, and `zero` those that fail
            on the zero word.
        workers: The number of threads; all cores unless given.
        progress: Show a bar on standard error.
        **settings: The options of `noisygate patterns`.

    Example:
        `failing_patterns(DecoderSpec(load_code("tanner-155")), weight=3).failures` is 155.
    """
    point = _point(decoder, faults, settings)
    weight = values.whole(weight, "--weight", 0, point.code.n)
    basis = np.zeros((0, point.code.n), bool)
    if values.choice(codewords, "--codewords", ("all", "zero")) == "all":
        basis = _telling_codewords(point)
    search: _Search
    if len(basis) or isinstance(point.subject, Design):
        search = _OnCodewords(point, weight, basis)
    else:
        search = _OnZeroWord(Enumeration(point, weight))
    collect([search], workers=workers, progress=progress)
    return PatternSearch(math.comb(point.code.n, weight), search.failures, search.failing())


def plan_search(decoder: DecoderSpec, faults: FaultSpec, weight: int) -> Enumeration:
    """The search on the zero word, for a caller that wants its size first."""
    weight = values.whole(weight, "--weight", 0, decoder.code.n)
    return Enumeration(_point(decoder, faults, {}), weight)


def _point(decoder: DecoderSpec | Code, faults: FaultSpec, settings: dict[str, Any]) -> Point:
    clean = {"p": 0, "codewords": "zero"}
    point = PointMaker().point(decoder, faults, DEFAULT_HARDWARE, settings | clean)
    subject = point.subject
    if not subject.is_deterministic:
        raise InputError(
            f"{subject.name} throws coins, so a pattern fails only sometimes. Use a decoder "
            f"without coins, or {_ONE_PATTERN} --decoder {subject.name}"
        )
    if isinstance(subject, SoftwareDecoder) and subject.decoder.algorithm.reads_p:
        raise InputError(
            f"{subject.name} weighs p, so a pattern fails only at some p. Use min-sum, or "
            f"{_ONE_PATTERN}"
        )
    if faults.is_random:
        raise InputError(
            f"with random faults a pattern fails only sometimes. Leave out ε, or {_ONE_PATTERN}"
        )
    return point


def _telling_codewords(point: Point) -> Bits:
    """Codewords whose sums show all that the choice of a codeword can change.

    In a decoder that treats codewords alike, a stuck gate is wrong or right according to the sent
    bit of its own variable. So only the bits of those variables matter.
    """
    code, subject = point.code, point.subject
    positions: list[int] = list(range(code.n))
    if subject.is_symmetric:
        positions = []
        if isinstance(subject, GateDecoder):
            places = [subject.decoder.gate_place(gate) for gate, _ in point.faults.stuck_gates]
            positions = [variable for _, variable in places if variable is not None]
    if not positions:
        return np.zeros((0, code.n), bool)
    # Gaussian elimination on those positions.
    words, basis = code.encoder.encode(np.eye(code.k, dtype=bool)), []
    for position in positions:
        having = np.flatnonzero(words[:, position])
        if len(having):
            basis.append(words[having[0]].copy())
            words[having] ^= basis[-1]
        if 2 ** len(basis) > _MOST_GIVEN_FRAMES:
            break
    return np.array(basis, bool).reshape(len(basis), code.n)


class _Search(Sampler[Any]):
    """Counts the failures, and keeps the first of them in dictionary order."""

    def __init__(self, candidates: int) -> None:
        self.failures = 0
        self._candidates, self._tried = candidates, 0
        self._found: list[Indices] = []
        self._unsorted = 0
        # Once the list is full, its last pattern.
        self._last: Indices | None = None

    def _note(self, patterns: Indices) -> None:
        if self._last is not None:
            patterns = _before(patterns, self._last)
        self._found.append(patterns)
        self._unsorted += len(patterns)
        if self._unsorted > MOST_LISTED:
            self._keep_first()

    def status(self) -> tuple[float, str]:
        return self._tried / self._candidates, f"{self.failures:,} failures"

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


class _OnZeroWord(_Search):
    """Decodes one pattern for each orbit of the code's symmetry."""

    def __init__(self, plan: Enumeration) -> None:
        if plan.frames > MOST_FRAMES:
            raise InputError(
                f"this --weight needs over {MOST_FRAMES:.0e} frames, the limit. "
                "Lower it, or sample the patterns with: noisygate fer CODE --method stratified"
            )
        super().__init__(plan.frames)
        self._plan = plan

    def tasks(self) -> Iterator[Task[Part]]:
        return self._plan.tasks(notes_failures=True)

    def accept(self, outcome: Part) -> None:
        self._tried += outcome.frames
        self.failures += outcome.counts.frame_errors
        for patterns, size in outcome.failing:
            if len(patterns):
                for images in self._plan.orbits.images(patterns, size):
                    self._note(images)


class _OnCodewords(_Search):
    """Decodes each pattern on every sum of the `basis`, until it fails."""

    def __init__(self, point: Point, weight: int, basis: Bits) -> None:
        self._orbits = Orbits(no_symmetry(point.code), weight)
        patterns = self._orbits.candidates
        if patterns > _MOST_GIVEN_FRAMES:
            raise InputError(
                f"--weight {weight} needs over {_MOST_GIVEN_FRAMES:.0e} frames here, the limit. "
                "Lower it, or sample the patterns with: noisygate fer CODE --method stratified"
            )
        if patterns << len(basis) > _MOST_GIVEN_FRAMES:
            raise InputError(
                f"here a pattern may fail on some codewords only, and trying them all would take "
                f"over {_MOST_GIVEN_FRAMES:.0e} frames. Add --codewords zero for the patterns that "
                "fail on the zero word."
            )
        if isinstance(point.subject, SoftwareDecoder):
            raise InputError(
                f"on a punctured code, a pattern may fail on some codewords only, and "
                f"{point.subject.name} cannot be tried on them all. Add --codewords zero for the "
                "patterns that fail on the zero word."
            )
        super().__init__(patterns)
        self._point, self._basis = point, basis

    def tasks(self) -> Iterator[Task[tuple[int, Indices]]]:
        frames = _FRAMES_A_TASK
        if isinstance(self._point.subject, Design):
            frames = min(frames, open_runner(self._point).largest_batch)
        # Many patterns share the work of making the codewords.
        size = max(frames >> len(self._basis), 64)
        for first in range(0, self._candidates, size):
            yield functools.partial(self._run, first, min(size, self._candidates - first))

    def _run(self, first: int, count: int, check_stop: CheckStop) -> tuple[int, Indices]:
        """The number of patterns that it tried, and those that failed."""
        ((patterns, _),) = self._orbits.representatives(first, count)
        lanes = open_episodes(self._point, (first,), check_stop)
        codewords, has_failed = 2 ** len(self._basis), np.zeros(count, bool)
        at_once = power_of_two_near(lanes.cases_at_once, 1, codewords)
        for word in range(0, codewords, at_once):
            remaining = np.flatnonzero(~has_failed)
            if not len(remaining):
                break
            lanes.give(self._codewords(word, at_once))
            has_failed[remaining] = _fail(lanes, patterns[remaining], at_once, check_stop)
        return count, patterns[has_failed]

    def _codewords(self, first: int, count: int) -> Bits:
        """The digits of a word's number say which of the basis it sums."""
        digits = np.arange(first, first + count)[:, None] >> np.arange(len(self._basis)) & 1
        return np.asarray(digits.astype(np.float32) @ self._basis.astype(np.float32) % 2 == 1)

    def accept(self, outcome: tuple[int, Indices]) -> None:
        tried, failing = outcome
        self._tried += tried
        self.failures += len(failing)
        if len(failing):
            self._note(failing)


def _fail(lanes: EpisodeLanes, patterns: Indices, words: int, check_stop: CheckStop) -> Bits:
    """For each pattern, whether it fails on any of the words that the lanes were given."""
    at_once, parts = lanes.cases_at_once // words, []
    for first in range(0, len(patterns), at_once):
        cases = patterns[first : first + at_once].repeat(words, axis=0)
        errors = lanes.run_without_faults(cases, check_stop)["frame_errors"]
        parts.append(errors.reshape(-1, words).any(axis=1))
    return np.concatenate(parts)


def _before(patterns: Indices, last: Indices) -> Indices:
    """Those that precede `last` in dictionary order."""
    patterns = patterns[patterns[:, 0] <= last[0]]
    place = (patterns != last).argmax(axis=1)
    return patterns[patterns[np.arange(len(patterns)), place] < last[place]]
