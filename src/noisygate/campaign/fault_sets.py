"""The frames of a stratum that has a chosen number of faults: a sample of them, or every one.

The frames form a tree. A root is a pattern of channel errors. A node's children each have one
more fault, in one of the draws that the node's episode uses after its own last fault. So every set
of faults that can act is one node, and no two nodes are the same frame. Which nodes fail does not
depend on any rate, so one pass over them gives the tallies of a whole sweep.
"""

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from noisygate.arrays import Bits, Floats, Indices
from noisygate.campaign.enumeration import cycles_of
from noisygate.campaign.estimates import Stratum, Tally, Weighted
from noisygate.codes.orbits import Orbits, sample_patterns
from noisygate.engines.catalogue import open_runner
from noisygate.engines.chosen_faults import open_episodes, recorded
from noisygate.engines.lanes.episode_loop import NOWHERE
from noisygate.engines.lanes.episodes import (
    EpisodeLanes,
    Episodes,
    Following,
    Line,
    drawing_sites,
)
from noisygate.engines.lanes.sheet import LANES
from noisygate.engines.point import Point
from noisygate.engines.replay_file import DesignReplay, Replay
from noisygate.engines.runner import Batch, CheckStop
from noisygate.errors import InputError
from noisygate.faults.spec import FaultSpec

# The first numbers of the places whose random streams are used here. No batch has them.
_SAMPLING, _ENUMERATING = -2, -3
# A level of the tree is dealt out among the tasks once it has this many nodes for each.
_NODES_A_TASK = 16
_FAILURE_COUNTS = ("frame_errors", "bit_errors", "miscorrections", "lost")
_MOST_NAMED = 3
_LOGGED_AT_ONCE = 128


class Rates(NamedTuple):
    """What a point of a sweep makes of the draws. `p` is that of the frames after the first."""

    faults: FaultSpec
    p: float


class Cases(NamedTuple):
    """Nodes of the tree, as `EpisodeLanes.run` takes them, and what each stands for."""

    patterns: Indices
    gaps: Floats
    weights: Floats


class Tried(NamedTuple):
    """Cases that were run. `again` runs them once more, and logs the events of those named."""

    cases: Cases
    episodes: Episodes
    lanes: EpisodeLanes
    again: Callable[[Sequence[int]], Episodes]

    def failures(self, point: Point, tries: int = 1) -> Iterator[Replay | DesignReplay]:
        """One try of each case that failed, as a replay for this point."""
        has_weight = _is_whole(self.episodes) & (self.cases.weights > 0)
        has_failed = has_weight & (self.episodes.counts["frame_errors"] > 0)
        failed = (np.flatnonzero(has_failed[::tries]) * tries).tolist()
        for first in range(0, len(failed), _LOGGED_AT_ONCE):
            cases = failed[first : first + _LOGGED_AT_ONCE]
            episodes = self.again(cases)
            for case in cases:
                frames = self.lanes.frames_of(case, self.cases.patterns[case], episodes)
                yield recorded(point, self.lanes, case, frames)


class _Level(NamedTuple):
    """Numbered nodes. `take(first, count)` gives those that the symmetry leaves of a stretch."""

    nodes: int
    take: Callable[[int, int], Cases]


def hazards(point: Point, rates: Rates) -> Line:
    """The line on which the point's draws fall at exponential distances, at these rates."""
    eps = rates.faults.resolve(point.sites).eps[drawing_sites(point)]
    # A rate of 1 has no finite hazard, and this one is as good.
    below_one = 1 - 2.0**-53
    return Line(-np.log1p(-np.minimum(eps, below_one)), -math.log1p(-min(rates.p, below_one)))


@dataclass(frozen=True)
class FaultSets:
    """Runs cases on a point whose own rates only say which sites can fail.

    Attributes:
        point: It gives the lanes, and the frames that come before each case.
        following: How long a fault is followed.
        rates: Each gets a tally.
    """

    point: Point
    following: Following
    rates: tuple[Rates, ...]

    @property
    def largest_batch(self) -> int:
        """The most cases for one task."""
        return max(open_runner(self.point).largest_batch // 16, 32 * LANES)

    def sample(self, stratum: Stratum, batch: Batch, check_stop: CheckStop) -> list[Tally]:
        """The rates must be equal if the stratum is `or_more`, and else in proportion."""
        lines = [hazards(self.point, rates) for rates in self.rates]
        tallies = [Tally()] * len(lines)
        for tried in self.sampled(stratum, batch, check_stop):
            table, weights = _Table(tried.episodes, stratum, self.point.code.n), tried.cases.weights
            counts = table.counts(np.ones(len(weights), np.int64))
            if self.point.ties_frames and not stratum.faults:
                wrong = tried.episodes.counts["frame_errors"] > 0
                counts["repeat_errors"] = int((wrong[LANES:] & wrong[:-LANES]).sum())
            if not stratum.or_more:
                # A draw was chosen in proportion to its width.
                weights = weights / table.product(lines[0].sites, lines[0].error)
            for number, line in enumerate(lines):
                chances = 1.0 if stratum.or_more else table.probabilities(line)
                sums = table.sums(weights * chances, line)
                tallies[number] += Tally(**counts, weighted=sums)
        return tallies

    def sampled(self, stratum: Stratum, batch: Batch, check_stop: CheckStop) -> Iterator[Tried]:
        """Random walks down the tree. Each fault takes another run, to learn where the next can be.

        For a stratum that is `or_more`, a fault falls as it would by chance, given that one falls
        at all, and the weight is the chance of that. For the others it falls uniformly.
        """
        place = (_SAMPLING, stratum.errors or 0, stratum.faults, stratum.or_more, batch.number)
        lanes = open_episodes(self.point, place, check_stop)
        rng = np.random.default_rng(self.point.randomness(*place, 0))
        line = hazards(self.point, self.rates[0])
        for first in range(0, batch.frames, lanes.cases_at_once):
            count = min(lanes.cases_at_once, batch.frames - first)
            lanes.renew(count)
            patterns = sample_patterns(self.point.code.n, stratum.errors or 0, count, rng)
            cases = Cases(patterns, np.zeros((count, 0)), np.ones(count))
            for _ in range(stratum.faults):
                room = self._try(lanes, cases, line, check_stop).episodes.counts["room"].clip(0)
                if stratum.or_more:
                    share = -np.expm1(-room)
                    gap = -np.log1p(-rng.random(count) * share)
                else:
                    share, gap = room, rng.random(count) * room
                cases = Cases(patterns, np.column_stack([cases.gaps, gap]), cases.weights * share)
            yield self._try(lanes, cases, line, check_stop, is_random_after=stratum.or_more)

    def enumerate(
        self, level: Stratum, tries: int, part: int, parts: int, check_stop: CheckStop
    ) -> list[Tally] | None:
        """One of so many parts of the level, or None if its cases do not tell all.

        They do not if one met a coin, or did not fare alike in all its tries. Add the parts up, and
        give the sum to `completed`.
        """
        lines = [hazards(self.point, rates) for rates in self.rates]
        tallies = [Tally()] * len(lines)
        for tried in self.enumerated(level, tries, part, parts, check_stop):
            episodes, sizes = tried.episodes, tried.cases.weights
            if self._meets_coins(episodes) or not _fare_alike(episodes, tries):
                return None
            table = _Table(episodes, level, self.point.code.n)
            counts = table.counts(sizes.astype(np.int64))
            cases, next_cases = len(sizes) // tries, int(_room(episodes, tries).sum())
            for number, line in enumerate(lines):
                weights = table.probabilities(line) * (sizes / tries)
                sums = table.sums(weights, line)
                sums = dataclasses.replace(sums, cases=cases, next_cases=next_cases)
                tallies[number] += Tally(**counts, weighted=sums)
        return tallies

    def _meets_coins(self, episodes: Episodes) -> bool:
        if self.point.subject.is_deterministic:
            return False
        return bool((episodes.counts["iterations"] > self.point.decoder.coin_after).any())

    def completed(self, level: Stratum, parts: Tally) -> Tally:
        sums = parts.sums.times(parts.frames / math.comb(self.point.code.n, level.errors or 0))
        if not sums.next_cases:
            sums = dataclasses.replace(sums, reach=0.0)
        return dataclasses.replace(parts, exact=True, weighted=sums)

    def enumerated(
        self, level: Stratum, tries: int, part: int, parts: int, check_stop: CheckStop
    ) -> Iterator[Tried]:
        """Each case comes `tries` times in a row, with other words and states each time."""
        # All parts meet the same frames, so they agree on the levels that they all run.
        lanes = open_episodes(
            self.point, (_ENUMERATING, level.errors or 0, level.faults), check_stop
        )
        lanes.renew(max(lanes.cases_at_once, tries) if tries > 1 else 1)
        sites = len(drawing_sites(self.point))
        line, at_once = Line(np.ones(sites), 1.0), max(lanes.cases_at_once // tries, 1)

        def try_each(cases: Cases) -> Tried:
            if tries > 1:
                each = np.arange(len(cases.weights)).repeat(tries)
                cases = Cases(cases.patterns[each], cases.gaps[each], cases.weights[each])
            return self._try(lanes, cases, line, check_stop)

        def descend(nodes: _Level, faults: int, part: int, parts: int) -> Iterator[Tried]:
            is_last = faults == level.faults
            if not is_last and parts > 1 and nodes.nodes < _NODES_A_TASK * parts:
                cases = nodes.take(0, nodes.nodes)
                children = _children(cases, _room(try_each(cases).episodes, tries))
                yield from descend(children, faults + 1, part, parts)
                return
            begin, end = (nodes.nodes * number // parts for number in (part, part + 1))
            for first in range(begin, end, at_once):
                cases = nodes.take(first, min(at_once, end - first))
                tried = try_each(cases)
                if is_last:
                    yield tried
                else:
                    children = _children(cases, _room(tried.episodes, tries))
                    yield from descend(children, faults + 1, 0, 1)

        return descend(_roots(self.point, level.errors or 0), 0, part, parts)

    def _try(
        self,
        lanes: EpisodeLanes,
        cases: Cases,
        line: Line,
        check_stop: CheckStop,
        is_random_after: bool = False,
    ) -> Tried:
        def run(logged: Sequence[int] = ()) -> Episodes:
            return lanes.run(
                cases.patterns,
                cases.gaps,
                line,
                self.following,
                check_stop,
                is_random_after=is_random_after,
                logged=logged,
            )

        episodes, (patience, longest) = run(), self.following
        if patience:
            for case in np.flatnonzero(episodes.counts["harmed_until"] > longest - patience):
                raise endless_harm(self.point, run([int(case)]).log[:, -1].tolist(), longest)
        return Tried(cases, episodes, lanes, run)


class _Table:
    """The episodes of one run, laid out so that each of many rates is quickly summed."""

    def __init__(self, episodes: Episodes, stratum: Stratum, n: int) -> None:
        counts, self._n = episodes.counts, n
        self._sites, self._is_whole = episodes.sites.T.copy(), _is_whole(episodes)
        self._steps, self._later_frames = counts["steps"] * 1.0, counts["frames"] - 1.0
        self._left = counts["steps_left"] * 1.0, counts["frames_left"] * 1.0
        self._iterations = counts["iterations"] * 1.0
        self._further = np.flatnonzero(counts["faults"] + counts["later_errors"] > stratum.faults)
        self._failed = np.flatnonzero(counts["frame_errors"] * self._is_whole)
        self._failures = {name: counts[name][self._failed] * 1.0 for name in _FAILURE_COUNTS}
        errors, faults = (counts[name][self._failed] for name in ("later_errors", "faults"))
        base = int(faults.max(initial=0)) + 1
        causes, self._cause = np.unique(errors * np.int64(base) + faults, return_inverse=True)
        self._causes = [divmod(cause, base) for cause in causes.tolist()]

    def counts(self, sizes: Indices) -> dict[str, Any]:
        """The plain totals, with each case counted as often as its size says."""
        totals = {"frames": int(sizes.sum())}
        totals["iterations"] = int((sizes * self._is_whole * self._iterations).sum())
        for name, counts in self._failures.items():
            totals[name] = int((sizes[self._failed] * counts).sum())
        return totals

    def product(self, of_sites: Floats, of_error: float) -> Floats:
        """Of a factor for each chosen event of a case."""
        # The last is that of `NOWHERE`, whose cases get no weight anyway.
        factors = np.concatenate([of_sites, np.full(self._n, of_error), [1.0]])
        return np.asarray(factors[self._sites].prod(axis=0))

    def probabilities(self, line: Line) -> Floats:
        """That, of the draws which each episode uses, just the chosen ones are 1."""
        none = np.exp(-self._length(line, self._steps, self._later_frames))
        return none * self.product(np.expm1(line.sites), math.expm1(line.error))

    def _length(self, line: Line, steps: Floats, later_frames: Floats) -> Floats:
        return np.asarray(steps * line.sites.sum() + later_frames * (self._n * line.error))

    def sums(self, weights: Floats, line: Line) -> Weighted:
        weights = weights * self._is_whole
        iterations, failing = weights * self._iterations, weights[self._failed]
        wrong = {name: failing * counts for name, counts in self._failures.items()}
        by_cause = np.bincount(self._cause, wrong["frame_errors"], len(self._causes)).tolist()
        return Weighted(
            mass=float(weights.sum()),
            later_frames=float((weights * self._later_frames).sum()),
            further=float(weights[self._further].sum()),
            frame_errors=float(wrong["frame_errors"].sum()),
            frame_errors_squared=float((wrong["frame_errors"] ** 2).sum()),
            miscorrections=float(wrong["miscorrections"].sum()),
            lost=float(wrong["lost"].sum()),
            bit_errors=float(wrong["bit_errors"].sum()),
            bit_errors_squared=float((wrong["bit_errors"] ** 2).sum()),
            iterations=float(iterations.sum()),
            iterations_squared=float((iterations**2).sum()),
            causes={each: part for each, part in zip(self._causes, by_cause, strict=True) if part},
            heaviest=float(max(weights.max(initial=0), wrong["frame_errors"].max(initial=0))),
            reach=-math.expm1(-self._length(line, *self._left).max(initial=0)),
        )


def endless_harm(point: Point, events: list[int], frames: int) -> InputError:
    """The refusal of a point in which these events still made frames wrong so many frames later."""
    drawing = drawing_sites(point)
    names = [point.sites.name(int(drawing[site])) for site in events if site < len(drawing)]
    names = list(dict.fromkeys(names))[:_MOST_NAMED]
    cause = f"a fault in {names[0]}" if len(names) == 1 else f"faults in {' and '.join(names)}"
    return InputError(
        f"after {cause}, {point.sites.owner} was still getting frames wrong {frames} frames later. "
        "Its error rate then depends on how often it is reset, so --method stratified has none to "
        "give. Leave such sites out with --sites, or protect them with --harden. "
        "`noisygate upsets` says how often each site does harm."
    )


def _roots(point: Point, errors: int) -> _Level:
    orbits = Orbits(cycles_of(point), errors)

    def take(first: int, count: int) -> Cases:
        groups = list(orbits.representatives(first, count))
        patterns = np.concatenate([np.zeros((0, errors), np.int64), *(each for each, _ in groups)])
        sizes = np.repeat([float(size) for _, size in groups], [len(each) for each, _ in groups])
        return Cases(patterns, np.zeros((len(patterns), 0)), sizes)

    return _Level(orbits.candidates, take)


def _children(parents: Cases, room: Indices) -> _Level:
    """Each parent has one for each draw in its `room`."""
    ends = np.cumsum(room)

    def take(first: int, count: int) -> Cases:
        numbers = np.arange(first, first + count)
        parent = np.searchsorted(ends, numbers, side="right")
        # The middle of the draw.
        gap = numbers - (ends - room)[parent] + 0.5
        gaps = np.column_stack([parents.gaps[parent], gap])
        return Cases(parents.patterns[parent], gaps, parents.weights[parent])

    return _Level(int(room.sum()), take)


def _is_whole(episodes: Episodes) -> Bits:
    """Whether each episode lasted long enough to meet all its chosen faults."""
    if not episodes.sites.shape[1]:
        return np.ones(len(episodes.sites), bool)
    return np.asarray(episodes.sites[:, -1] != NOWHERE)


def _room(episodes: Episodes, tries: int) -> Indices:
    """The draws after each case's last fault, in the longest of its tries."""
    room = np.rint(episodes.counts["room"]).astype(np.int64) * _is_whole(episodes)
    return np.asarray(room.reshape(-1, tries).max(axis=1))


def _fare_alike(episodes: Episodes, tries: int) -> bool:
    if tries == 1:
        return True
    for name in _FAILURE_COUNTS:
        counts = (episodes.counts[name] * _is_whole(episodes)).reshape(-1, tries)
        if (counts != counts[:, :1]).any():
            return False
    return True
