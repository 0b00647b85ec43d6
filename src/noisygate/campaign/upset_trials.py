"""Upset trials. Each is an episode with one fault, among frames that are decoded correctly."""

import itertools
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from noisygate.arrays import Indices
from noisygate.engines.chosen_faults import Upsets, design_lanes, open_episodes
from noisygate.engines.lanes.episode_loop import Inversion
from noisygate.engines.lanes.episodes import (
    CaseFrame,
    ChosenLanes,
    EpisodeLanes,
    Episodes,
    Following,
    Line,
    gaps_to,
)
from noisygate.engines.lanes.given import in_turns, input_rows, side_by_side
from noisygate.engines.lanes.ports import LaneDecoder
from noisygate.engines.lanes.sheet import ALL, LANES, broadcast, lane_bits, lane_number
from noisygate.engines.netlist.clocks import Waveform
from noisygate.engines.netlist.design_lanes import DesignLanes
from noisygate.engines.netlist.runner import NetlistRunner
from noisygate.engines.point import Point
from noisygate.engines.runner import CheckStop, never_stop
from noisygate.errors import InputError
from noisygate.subjects import Design

# The frame of the upset and the next four.
FOLLOWED_FRAMES = 5
# With fewer of the frames decoded correctly, the trials would take too long to find.
_LEAST_CORRECT = 0.01


def round_work(point: Point) -> int:
    """The cells and registers times the clocks that it takes to decode 512 frames side by side."""
    assert isinstance(point.subject, Design)
    # The same frames for every seed, so that all seeds get the same numbers of trials.
    received = point.source.frames(np.random.default_rng(0), LANES).received
    frames = side_by_side(NetlistRunner(point).lanes(None), received)
    netlist = point.subject.design.netlist
    return int(frames.numbers("clocks").max()) * (len(netlist.cells) + len(netlist.registers))


class _Part(NamedTuple):
    """Trials that ran together, from the `first` on, and the case that each was."""

    first: int
    cases: Indices
    episodes: Episodes
    lanes: EpisodeLanes


@dataclass(frozen=True, eq=False)
class Trials:
    """Trial i upsets the site `targets[i]` of the point's design.

    Attributes:
        cells: All the cells that the study upsets.
        place: That of their random stream in the run.
    """

    point: Point
    cells: Indices
    targets: Indices
    place: int

    @property
    def _upsets(self) -> Upsets:
        return Upsets(np.unique(self.targets), self.cells)

    def effects(self, check_stop: CheckStop) -> Indices:
        """The `Effect` of each."""
        parts = self._run(check_stop)
        return np.concatenate([part.episodes.counts["effect"][part.cases] for part in parts])

    def waveforms(self, shown: Collection[int]) -> Iterator[tuple[int, str]]:
        """Each of these trials, with its VCD text."""
        assert isinstance(self.point.subject, Design)
        watched = design_lanes(self.point, self._upsets, self.point.subject.design.netlist.outputs)
        for first, cases, episodes, lanes in self._run(never_stop, shown):
            for trial in sorted(set(shown).intersection(range(first, first + len(cases)))):
                case = int(cases[trial - first])
                frames = lanes.frames_of(case, np.zeros(0, np.int64), episodes)
                ((_, _, clock, site),) = episodes.log[episodes.log[:, 0] == case].tolist()
                start = lanes.before(case)[1], case % LANES
                yield trial, _waveform(watched, *start, frames, site, clock)
            if first + len(cases) > max(shown):
                return

    def _run(self, check_stop: CheckStop, logged: Collection[int] = ()) -> Iterator[_Part]:
        upsets = self._upsets
        lanes = open_episodes(self.point, (self.place,), check_stop, upsets)
        rng = np.random.default_rng(self.point.randomness(self.place, 3))
        on_line = np.searchsorted(upsets.sites, self.targets)
        line = Line(np.ones(len(upsets.sites)), error=0)
        first = tried = correct = 0
        while first < len(self.targets):
            wanted = (len(self.targets) - first) * (tried + 1) / (correct + 1)
            rounds = math.ceil(min(wanted, lanes.cases_at_once) / LANES)
            # Some more, for the last trials to be followed through, and for frames that fail.
            steps = lanes.renew_correct(rounds + FOLLOWED_FRAMES, check_stop)
            tried, correct = tried + len(steps), correct + int(np.count_nonzero(steps))
            self._require_correct_frames(tried, correct)
            cases = np.flatnonzero(steps)[: len(self.targets) - first]

            sites = on_line[first : first + len(cases), None]
            gaps = np.full((cases.max(initial=0) + 1, 1), np.inf)
            gaps[cases] = gaps_to(rng.integers(steps[cases]), sites, len(upsets.sites))
            frames = FOLLOWED_FRAMES + lanes.delay
            episodes = lanes.run(
                np.zeros((len(gaps), 0), np.int64),
                gaps,
                line,
                Following(frames, frames),
                check_stop,
                logged=[cases[at - first] for at in logged if first <= at < first + len(cases)],
            )
            yield _Part(first, cases, episodes, lanes)
            first += len(cases)

    def _require_correct_frames(self, tried: int, correct: int) -> None:
        if tried >= 8 * LANES and correct < _LEAST_CORRECT * tried:
            raise InputError(
                f"{self.point.sites.owner} decodes only {correct} of {tried:,} frames correctly "
                "with no upset. Lower --p or raise the SNR, or check the design with "
                "`noisygate fer`."
            )


def _waveform(
    chosen: ChosenLanes,
    source: LaneDecoder,
    lane: int,
    frames: Sequence[CaseFrame],
    site: int,
    upset_clock: int,
) -> str:
    """Of a trial that starts as a lane of the `source` stands. `chosen` must watch every output."""
    ports, lanes = chosen.spec.alone(sent=chosen.spec.code.n)
    assert isinstance(lanes, DesignLanes) and isinstance(source, DesignLanes)
    lanes.carried[:] = broadcast(lane_bits(source.carried, lane))
    ports["quota"] = ALL
    waveform = Waveform(lanes, 0, "trial", {"upset": 1, "sent": chosen.spec.code.n})
    coins = [row for port in chosen.spec.coins for row in ports.layout.regions[port]]
    for number, (sent, received, draws) in enumerate(frames):
        (input_rows(ports)[:],), (ports["load"],) = in_turns(ports, received[None])
        ports["sent"] = broadcast(sent)
        marker = lane_number(ports["sent"], 0)
        for clock in itertools.count():
            is_upset = (number, clock) == (0, upset_clock)
            ports.rows[coins] = 0
            ports.rows[[row for row in draws.get(clock, ()) if row < len(coins)]] = ALL
            ports.rows[chosen.rows[site]] ^= ALL * is_upset
            waveform.before_clock()
            lanes.step()
            if is_upset and chosen.inversions[site] & Inversion.AFTER_STEP:
                ports.rows[chosen.rows[site]] ^= ALL
            if lane_number(ports["evaluated"], 0):
                waveform.after_clock(upset=is_upset, sent=marker)
            ports["load"] = 0
            if not lane_number(ports["busy"], 0):
                break
    return waveform.text()
