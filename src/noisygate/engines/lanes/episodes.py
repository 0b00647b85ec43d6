"""Decodes frames with chosen channel errors and chosen faults, 512 at a time.

An *episode* is one such frame and, in a design, the later frames for as long as its faults leave
the state changed. The draws that it uses lie along a line: step after step (an iteration, or a
clock), site after site, and before each later frame one draw for each bit of the channel. Each
draw has a width on that line. A draw that is 1 is an *event*, and is chosen by its distance from
the event before it. So a caller can place an event anywhere without knowing where the earlier
ones have led, and random faults are just exponential distances.
"""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from noisygate.arrays import Bits, Floats, Indices, Words
from noisygate.engines.lanes import episode_loop as loop
from noisygate.engines.lanes.episode_loop import EPISODE, NOWHERE, Copy, Records
from noisygate.engines.lanes.given import input_rows, lane_frame
from noisygate.engines.lanes.noise import GENERATOR_ROWS, fold_program
from noisygate.engines.lanes.pools import Pools, carried_state
from noisygate.engines.lanes.ports import LaneDecoder, LaneSpec
from noisygate.engines.lanes.sheet import (
    ALL,
    LANES,
    ROW_WORDS,
    Sheet,
    aligned_rows,
    lane_bits,
    pack,
    unpack,
)
from noisygate.engines.lanes.stream import Stream
from noisygate.engines.point import Point

_ROUNDS_AT_ONCE = 64


class ChosenLanes(NamedTuple):
    """Lanes whose sites fail only where the caller says so, and that take one step at a time.

    Attributes:
        spec: Its `draws` include the sites' rows, but only the others are filled: the coins.
        rows: For each site on the line, the row that a fault inverts.
        inversions: And when it does that, as an `Inversion`.
    """

    spec: LaneSpec
    rows: Indices
    inversions: Indices


def drawing_sites(point: Point) -> Indices:
    """The sites that have a draw on the line, in its order."""
    return np.flatnonzero(point.faults.resolve(point.sites).eps)


class Line(NamedTuple):
    """The widths of the draws: of each site's, and of a channel bit's in a later frame."""

    sites: Floats
    error: float


# For runs in which nothing falls on the line.
_ANY_LINE = Line(np.ones(1), 0.0)


class Following(NamedTuple):
    """An episode ends once the state is that of the undisturbed design, or after `patience` frames
    with neither fault nor harm, or at the latest with its frame number `longest`.
    """

    patience: int = 0
    longest: int = 1


class Episodes(NamedTuple):
    """What happened in each case.

    Attributes:
        counts: A record of `EPISODE` a case.
        sites: Where each chosen event fell, or `NOWHERE` if the episode ended first. The bits of
            the channel are numbered after the sites.
        log: The events of the cases that were to be logged, as lines of (case, frame, step, site).
    """

    counts: Records
    sites: Indices
    log: Indices


class CaseFrame(NamedTuple):
    """One frame of a case. `draws[t]` has the rows of the random bits that were 1 in step t."""

    sent: Bits
    received: Bits | Indices
    draws: dict[int, list[int]]


class EpisodeLanes:
    """Runs cases. Until a renewal, case i always meets the same words, state, coins and noise.

    Attributes:
        cases_at_once: How many cases are best run together.
        delay: Where frames overlap, by how many frames a result came late in `renew_correct`.
    """

    def __init__(
        self, point: Point, lanes: ChosenLanes, stream: Stream, seed: np.random.SeedSequence
    ) -> None:
        """The frames come from the point's `stream`. So do the states, if the lanes keep any."""
        spec, n, counted = lanes.spec, point.code.n, point.counted
        self._pools, self._overlaps = Pools(spec, stream, point.source, seed), spec.overlaps
        self.cases_at_once, self.delay = LANES * min(self._pools.most_rounds, _ROUNDS_AT_ONCE), 0
        # The second copy is the undisturbed one.
        self._decoders = [spec.alone(sent=n) for _ in range(1 + spec.is_clocked)]
        self._copies = [_copy_of(*each, spec) for each in self._decoders]
        self._setup = loop.Setup(
            np.arange(n) if counted is None else np.flatnonzero(counted),
            np.isin(np.arange(n), point.code.sent),
            lanes.rows,
            lanes.inversions.astype(np.uint8),
            _coin_runs(lanes, self._decoders[0][0].layout.regions),
            fold_program(None).address,
            aligned_rows(GENERATOR_ROWS).reshape(-1),
        )

    @property
    def has_state(self) -> bool:
        return len(self._copies[0].state) > 0

    def renew(self, cases: int) -> None:
        """Give so many cases new frames and states, as far as there is room for them.

        Further cases meet the same ones again. Only a soft channel adds noise to the frames.
        """
        self._pool = self._pools.without_errors(-(-cases // LANES))

    def give(self, words: Bits) -> None:
        """Case i gets word i mod `len(words)`, which is a power of two up to `cases_at_once`."""
        self._pool = self._pools.of_words(words)

    def stir(self, p: float) -> None:
        """Keep the frames, but start them from the states that frames at this p leave."""
        self._pools.stir(self._pool, p)

    def renew_correct(self, rounds: int, check_stop: Callable[[], None]) -> Indices:
        """New frames with the channel's errors, of which a design takes those that it decodes
        correctly. Returns the steps of each case's first frame, which are 0 if it has none.
        """
        self._pool = pool = self._pools.with_errors(rounds)._replace(is_one_run=True)
        state, steps = self._copies[-1].state, np.zeros((len(pool.sent), LANES), np.int64)
        # A lane that fails goes back to this state. The next renewal goes on from it too.
        before = self._pools.state
        state[:] = before
        # Where frames overlap, each is first decoded alone: with no more to come, a lane waits.
        self._expect_more_frames(False)
        for number, outcomes in enumerate(self._undisturbed(pool.states, check_stop)):
            pool.takers[number] = pack(outcomes["effect"] == 0)
            steps[number] = outcomes["steps"]
            if outcomes["effect"].any():
                _copy_lanes(before, state, ~pool.takers[number])
            before[:] = state
        if self._overlaps:
            self._expect_more_frames(True)
            self._fill_pipeline(check_stop)
            steps[:] = [each["steps"] for each in self._undisturbed(pool.states, check_stop)]
        return np.asarray(steps * unpack(pool.takers))[: len(pool.states)].ravel()

    def _undisturbed(self, states: Words, check_stop: Callable[[], None]) -> Iterator[Records]:
        """The outcomes of the pool's frames in turn. Notes the state before each in `states`."""
        pool, (ports, _), twin = self._pool, self._decoders[-1], self._copies[-1]
        idle = self._new_run(np.zeros((0, 0)), np.zeros((0, 0)), _ANY_LINE, Following())
        for number in range(len(pool.sent)):
            if number < len(states):
                states[number] = twin.state
            input_rows(ports).reshape(-1)[:] = pool.inputs[number]
            ports["sent"].reshape(-1)[:] = pool.sent[number]
            coins = loop.coin_seed(pool, 0, number)
            yield loop.run_undisturbed(self._setup, twin, idle, pool.takers[number], coins)
            check_stop()

    def _expect_more_frames(self, expects: bool) -> None:
        for ports, _ in self._decoders:
            ports["quota"] = ALL if expects else 0

    def _fill_pipeline(self, check_stop: Callable[[], None]) -> None:
        """Offer frames until each lane has given a result, and so has no filler left in flight."""
        takers = unpack(self._pool.takers)
        is_waiting, taken = takers.any(axis=0), np.zeros(LANES, np.int64)
        while is_waiting.any():
            for number, outcomes in enumerate(self._undisturbed(self._pool.states[:0], check_stop)):
                is_waiting &= outcomes["results"] == 0
                taken += is_waiting & takers[number]
                if not is_waiting.any():
                    break
        self.delay = int(taken.max())

    def run(
        self,
        patterns: Indices,
        gaps: Floats,
        line: Line,
        following: Following,
        check_stop: Callable[[], None],
        *,
        is_random_after: bool = False,
        logged: Sequence[int] = (),
    ) -> Episodes:
        """Run one episode for each line of `patterns` and `gaps`.

        Args:
            patterns: The positions of the first frame's channel errors.
            gaps: The distance of each chosen event from the end of the one before.
            line: The widths that these distances count.
            following: When an episode ends.
            check_stop: Called often. It may raise.
            is_random_after: Whether the draws after the last chosen one are random. A draw of
                width h is then 1 with the probability 1 - exp(-h).
            logged: The cases whose events are to be listed.
        """
        run = self._new_run(patterns, gaps, line, following)
        run.is_logged[list(logged)] = True
        if is_random_after:
            run = run._replace(random_seed=self._pool.seed)
        has_ended, logs = False, []
        while not has_ended:
            has_ended, log = loop.run_cases(self._setup, self._copies[0], self._copies[-1], run)
            logs.append(log.reshape(-1, 4))
            for _, decoders in self._decoders:
                decoders.after_steps()
            check_stop()
        return Episodes(run.counts, run.sites, np.concatenate(logs))

    def run_without_faults(self, patterns: Indices, check_stop: Callable[[], None]) -> Records:
        """One frame for each line of `patterns`."""
        no_gaps = np.zeros((len(patterns), 0))
        return self.run(patterns, no_gaps, _ANY_LINE, Following(), check_stop).counts

    def _new_run(
        self, patterns: np.ndarray, gaps: Floats, line: Line, following: Following
    ) -> loop.Run:
        return loop.Run(
            pool=self._pool,
            patterns=np.ascontiguousarray(patterns, np.int64),
            gaps=np.ascontiguousarray(gaps, np.float64),
            edges=np.concatenate([[0.0], np.cumsum(line.sites)]),
            error_width=float(line.error),
            random_seed=NOWHERE,
            patience=following.patience,
            longest=following.longest,
            is_logged=np.zeros(len(patterns), bool),
            counts=np.zeros(len(patterns), EPISODE),
            sites=np.full(gaps.shape, NOWHERE),
            open_lanes=np.zeros(ROW_WORDS, np.uint64),
            cases=np.arange(-LANES, 0),
            places=np.zeros(LANES, np.int64),
        )

    def frames_of(self, case: int, pattern: Indices, episodes: Episodes) -> list[CaseFrame]:
        """All that a logged case met. Coins are listed for more steps than a frame may have had."""
        (ports, _), setup, pool = self._decoders[0], self._setup, self._pool
        lane, episode = case % LANES, episodes.counts[case]
        events = episodes.log[episodes.log[:, 0] == case, 1:]
        coin_rows = np.array([row + at for row, rows, *_ in setup.coins for at in range(rows)], int)
        frames, sites = [], len(setup.site_rows)
        for frame, place in zip(range(episode["frames"]), self._places(case), strict=False):
            draws = defaultdict(list)
            errors = [] if frame else pattern.tolist()
            for _, step, site in events[events[:, 0] == frame].tolist():
                if site < sites:
                    draws[step].append(int(setup.site_rows[site]))
                else:
                    errors.append(site - sites)
            if len(coin_rows):
                ports.rows[coin_rows] = 0
                coins = loop.coin_seed(pool, case, place)
                for step in range(episode["steps"]):
                    loop.throw_coins(setup, ports.rows.reshape(-1), coins, step)
                    draws[step] += coin_rows[lane_bits(ports.rows[coin_rows], lane)].tolist()
            number = place % len(pool.sent)
            input_rows(ports).reshape(-1)[:] = pool.inputs[number]
            ports["received"][[bit for bit in errors if setup.is_sent[bit]]] ^= ALL
            sent = lane_bits(pool.sent[number].reshape(-1, ROW_WORDS), lane)
            frames.append(CaseFrame(sent, lane_frame(ports, lane), dict(sorted(draws.items()))))
        return frames

    def _places(self, case: int) -> Iterator[int]:
        """Those of the frames that it would take, without end."""
        is_taken = lane_bits(self._pool.takers, case % LANES)
        for place in itertools.count(case // LANES % len(self._pool.states)):
            if is_taken[place % len(is_taken)]:
                yield place

    def before(self, case: int) -> tuple[Sheet, LaneDecoder]:
        """The ports and the decoders, with the case's lane in the state from which it starts."""
        self._copies[0].state[:] = self._pool.states[next(self._places(case))]
        return self._decoders[0]


def gaps_to(steps: Indices, sites: Indices, count: int) -> Floats:
    """The gaps that give each case a fault in each of its `sites`, in its one of the `steps`.

    The sites ascend, on a line that has `count` of them, each of the width 1.
    """
    # From the end of one fault's draw to the middle of the next one's.
    return np.asarray(np.diff(steps[:, None] * count + sites, prepend=-1) - 0.5)


def _copy_lanes(source: Words, target: Words, lanes: Words) -> None:
    """It spoils `source`, to do without a third array: a state may fill half a gigabyte."""
    rows = source.reshape(-1, ROW_WORDS)
    source ^= target
    rows &= lanes
    target ^= source


def _copy_of(ports: Sheet, decoders: LaneDecoder, spec: LaneSpec) -> Copy:
    def first_word(region: str) -> int:
        return ports.layout.start(region) * ROW_WORDS if region in ports.layout.regions else NOWHERE

    return Copy(
        ports=ports.rows.reshape(-1),
        state=carried_state(decoders, spec),
        step=(decoders.program.address, *decoders.arguments),
        load=first_word("load"),
        sent=first_word("sent"),
        received=first_word("received"),
        evaluated=first_word("evaluated"),
        done=first_word("done"),
        busy=first_word("busy"),
        decoded=first_word("decoded"),
        converged=first_word("converged"),
        lost=first_word("lost"),
        iterations=first_word("iterations"),
        iteration_digits=ports.layout.size("iterations"),
    )


def _coin_runs(lanes: ChosenLanes, regions: dict[str, range]) -> Indices:
    """The random bits that are no site's draw, in runs of rows that have one rate."""
    runs = []
    for port, rates in lanes.spec.draws.items():
        rows = np.array(regions[port])
        first_step = lanes.spec.coin_after if port in lanes.spec.coins else 0
        numerators = np.where(np.isin(rows, lanes.rows), 0, np.rint(rates * 2**loop.COIN_DIGITS))
        starts = np.flatnonzero(np.diff(numerators, prepend=-1))
        for start, count in zip(starts, np.diff(starts, append=len(rows)), strict=True):
            if numerators[start]:
                runs.append((rows[start], count, numerators[start], first_step))
    return np.array(runs, np.int64).reshape(-1, 4)
