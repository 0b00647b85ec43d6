"""What a stratified run needs to know of a point before it starts.

That is: which points can share their frames, whether faults are rare enough to be counted, whether
one try of each case can tell all, and in a design how long a fault must be followed.
"""

import dataclasses
import functools
import math
from typing import NamedTuple

import numpy as np

from noisygate.arrays import Floats, Indices
from noisygate.campaign.enumeration import candidates_of
from noisygate.campaign.estimates import Stratum, Tally
from noisygate.campaign.fault_sets import Rates, endless_harm, hazards
from noisygate.codes.orbits import sample_patterns
from noisygate.engines.catalogue import Need, open_runner
from noisygate.engines.chosen_faults import open_episodes
from noisygate.engines.lanes.episode_loop import Records
from noisygate.engines.lanes.episodes import (
    EpisodeLanes,
    Following,
    Line,
    drawing_sites,
    gaps_to,
)
from noisygate.engines.lanes.sheet import LANES
from noisygate.engines.point import Point
from noisygate.engines.runner import never_stop
from noisygate.faults.models import Flip
from noisygate.faults.spec import FaultSpec
from noisygate.subjects import Design, Export, SoftwareDecoder

# Faults are rare if a frame meets fewer than this. Otherwise counting them gains nothing.
RARE = 0.2
# It stands for any ε above 0, and is so small that no draw comes up by itself.
_SOME_EPS = 1e-30
_SURVEYING = (-4,)
# A fault is followed for at least so many frames after its last effect, as an upset is.
_LEAST_PATIENCE = 4
_PROBED_FRAMES, _LONGEST_EPISODE = 64, 256
_MOST_PILED_UP = 64
_PROBES_A_SITE, _LEAST_PROBES = 8, 8 * LANES
# The clocks of one frame of every round of probes, at most.
_PROBED_CLOCKS = 2**14
# Standard deviations by which harm must exceed luck, in a design whose results vary anyway.
_SIGNIFICANT = 5
# Where a case could fare differently on another codeword, it is tried at least so often, and at
# most so often for each codeword that there is.
_LEAST_TRIES, _TRIES_A_WORD, _MOST_TRIES = 8, 16, 2**20
# Flips stand in for another fault model only if one more fault is less likely than this.
_VERY_RARE = 1e-3


class Survey(NamedTuple):
    """Points with equal surveys are measured together.

    Attributes:
        point: What they have in common. Its p is 0, and each ε a token, unless frames depend on it.
        counts_faults: Whether faults are rare enough.
        following: How long a fault is followed.
        forgets: Whether a frame without faults fares the same after any frames.
    """

    point: Point
    counts_faults: bool
    following: Following = Following()
    forgets: bool = True

    @property
    def has_bursts(self) -> bool:
        """Whether a failure may bring on others that the run does not follow."""
        if isinstance(self.point.subject, Design):
            return not self.forgets
        return self.point.ties_frames

    def rates(self, point: Point) -> Rates:
        """What tells one of the points from those that cannot share all its tallies."""
        counts_later_errors = self.following.patience and not point.source.is_soft
        return Rates(point.faults, point.channel.p if counts_later_errors else 0.0)


class LevelPlan(NamedTuple):
    """How to enumerate the frames with so many errors and faults.

    Attributes:
        point: What to run them on.
        cases: About how many there are, after symmetry.
        tries: How often each is run.
        must_pass: Whether they tell all only if none fails.
    """

    point: Point
    cases: int
    tries: int
    must_pass: bool


class _Memory(NamedTuple):
    """How a design behaves from frame to frame."""

    clocks: float
    has_state: bool
    forgets: bool
    patience: int


def survey(point: Point) -> Survey:
    """Raises `InputError` for a design in which the harm of a fault does not end."""
    if isinstance(point.subject, Design):
        return _survey_design(point)
    subject, shared = point.subject, point
    # Beyond one half, a software decoder takes the received bits to be mostly wrong.
    reads_p = isinstance(subject, SoftwareDecoder) and (
        subject.decoder.algorithm.reads_p or point.channel.p >= 0.5
    )
    counts_faults = point.faults.is_random and _faults_a_step(point) < RARE
    if not point.ties_frames and not reads_p:
        shared = _at_any_eps(_at_any_p(point)) if counts_faults else _at_any_p(point)
    return Survey(shared, counts_faults)


def _survey_design(point: Point) -> Survey:
    faults = point.faults
    memory = _memory(dataclasses.replace(_at_any_eps(_at_any_p(point)), seed=0))
    if not memory.has_state:
        return Survey(_at_any_eps(_at_any_p(point)), faults.is_random, forgets=memory.forgets)
    if not faults.is_random:
        return Survey(_at_any_p(point) if memory.forgets else point, False, forgets=memory.forgets)
    # With more faults than this, one episode would run into the next.
    followed_faults = _faults_a_step(point) * memory.clocks * memory.patience
    if followed_faults >= 2 * RARE or point.channel.p >= 0.5:
        return Survey(point, False, forgets=False)
    # A fault may bring out what earlier frames left behind. Their few errors change little of that
    # where the words differ anyway, unless it is the switching of cells that counts.
    is_blind_to_p = memory.forgets and point.channel.codewords == "random" and not faults.remembers
    shared = _at_any_eps(_at_any_p(point) if is_blind_to_p else point)
    return Survey(shared, True, Following(memory.patience, _LONGEST_EPISODE), memory.forgets)


def plan_level(survey: Survey, level: Stratum, above: list[Tally]) -> LevelPlan | None:
    """None if it cannot be enumerated. `above` has the tallies of the levels with fewer faults."""
    point, subject = survey.point, survey.point.subject
    if level.errors is None or not survey.forgets or not all(tally.exact for tally in above):
        return None
    # A fault can spoil a design's count of iterations, which alone tells whether coins acted.
    if level.faults and isinstance(subject, Design) and not subject.is_deterministic:
        return None

    # Under any model, a draw either flips its site or does nothing. So if no set of so many flips
    # or fewer makes a frame fail, no set of so many draws does.
    must_pass = False
    if point.faults.is_random and point.faults.model != Flip():
        point = dataclasses.replace(point, faults=dataclasses.replace(point.faults, model=Flip()))
        must_pass = level.faults > 0
        if must_pass and any(each.frame_errors or each.sums.reach > _VERY_RARE for each in above):
            return None

    cases = above[-1].sums.next_cases if above else candidates_of(point, level.errors)
    if not 0 < cases < math.inf:
        return None
    return LevelPlan(point, int(cases), tries_of(point, level, int(cases)), must_pass)


def tries_of(point: Point, level: Stratum, cases: int) -> int:
    """How often an enumeration runs each of so many cases."""
    subject, codewords = point.subject, point.channel.codewords
    if isinstance(subject, Export) and not level.faults and not point.faults.stuck:
        is_one_word = subject.decoder.is_symmetric
    else:
        is_one_word = point.may_send_zero or (codewords == "zero" and not subject.keeps_state)
    if is_one_word:
        return 1
    words = {"zero": 1, "alternating": 2, "random": 2**point.code.k}[codewords]
    affordable = open_runner(point, Need.WEIGHTS).largest_batch // 2 // cases
    return int(min(max(affordable, _LEAST_TRIES), _TRIES_A_WORD * words, _MOST_TRIES))


def _at_any_p(point: Point) -> Point:
    if point.source.is_soft:
        return point
    return dataclasses.replace(point, channel=point.channel.with_p(0))


def _at_any_eps(point: Point) -> Point:
    faults = point.faults
    rates = {
        name: getattr(faults, name) and _SOME_EPS
        for name in ("eps_xor", "eps_maj", "eps_cell", "eps_register")
    }
    tokens = FaultSpec(
        faults.model,
        stuck=faults.stuck,
        sites=faults.sites,
        eps_map=tuple((site, eps and _SOME_EPS) for site, eps in faults.eps_map),
        eps_others={kind: _SOME_EPS for kind, _ in faults.eps_others},
        **rates,
    )
    return dataclasses.replace(point, faults=tokens)


def _faults_a_step(point: Point) -> float:
    return float(hazards(point, Rates(point.faults, 0)).sites.sum())


@functools.lru_cache(maxsize=64)
def _memory(point: Point) -> _Memory:
    """The same for every seed, p and ε."""
    lanes = open_episodes(point, _SURVEYING)
    rng = np.random.default_rng(0)
    n, weight = point.code.n, int(not point.source.is_soft)
    lanes.renew(LANES)
    first = lanes.run_without_faults(sample_patterns(n, weight, LANES, rng), never_stop)
    clocks = float(first["steps"].mean())
    if not lanes.has_state:
        # Under a short clock, what is still on its way from the frame before is state.
        return _Memory(clocks, has_state=False, forgets=True, patience=0)

    sites = len(drawing_sites(point))
    affordable = LANES * max(int(_PROBED_CLOCKS / clocks), 1)
    cases = min(max(_PROBES_A_SITE * sites, _LEAST_PROBES), affordable, lanes.cases_at_once)
    lanes.renew(cases)
    # Delays make rare words fail, which no such trial could rule out.
    forgets = _forgets(point, lanes, min(cases, _LEAST_PROBES), rng) and not point.clock
    patience = 0
    if sites:
        lanes.renew(cases)
        patience = _patience(point, lanes, sample_patterns(n, weight, cases, rng), forgets, rng)
    return _Memory(clocks, True, forgets, patience)


def _forgets(point: Point, lanes: EpisodeLanes, cases: int, rng: np.random.Generator) -> bool:
    """Decodes the same frames after quiet ones, after noisy ones, and after pure noise."""
    n = point.code.n
    weights = [0] if point.source.is_soft else sorted({0, 1, min(3, n), n // 8})
    patterns = [sample_patterns(n, weight, cases, rng) for weight in weights]

    def outcomes() -> Indices:
        counts = np.concatenate([lanes.run_without_faults(each, never_stop) for each in patterns])
        return np.stack([counts[name] for name in ("bit_errors", "steps", "iterations")])

    calm = outcomes()
    for p in (min(2 / n, 0.5), 0.5):
        lanes.stir(p)
        if not np.array_equal(outcomes(), calm):
            return False
    return True


def _patience(
    point: Point, lanes: EpisodeLanes, patterns: Indices, forgets: bool, rng: np.random.Generator
) -> int:
    """How long a single fault can lie hidden and still do harm."""
    cases, count = len(patterns), len(drawing_sites(point))
    sites = np.arange(cases) * count // cases
    steps = rng.integers(lanes.run_without_faults(patterns, never_stop)["steps"])
    counts = _follow(point, lanes, patterns, steps, sites[:, None])
    harm, luck = (np.bincount(sites, counts[name]) for name in ("late_harm", "late_luck"))
    excess = _excess(harm.astype(float), luck.astype(float), forgets)
    if excess.max() > 0:
        raise endless_harm(point, [int(excess.argmax())], _PROBED_FRAMES // 2)

    # Faults that nothing clears pile up, as in copies that are voted on but never rewritten.
    lasting = np.unique(sites[counts["frames"] == _PROBED_FRAMES])
    if len(lasting) > 1:
        size = min(len(lasting) // 2 + 1, _MOST_PILED_UP)
        piles = np.sort([rng.choice(lasting, size, replace=False) for _ in range(cases)])
        piled = _follow(point, lanes, patterns, steps, piles)
        if _excess(piled["late_harm"].sum(), piled["late_luck"].sum(), forgets) > 0:
            # Each pile also has harmless sites, so those that come up in the most harm are named.
            blame = np.bincount(piles.ravel(), piled["late_harm"].repeat(size))
            raise endless_harm(point, np.argsort(-blame)[:2].tolist(), _PROBED_FRAMES // 2)
    return max(_LEAST_PATIENCE, int(counts["harmed_until"].max()) if forgets else 0)


def _follow(
    point: Point, lanes: EpisodeLanes, patterns: Indices, steps: Indices, sites: Indices
) -> Records:
    """Each case gets a fault in each of its `sites`, which ascend, in one step of its first frame.

    The later frames get an error each on average, since a changed setting may spoil only those.
    """
    count = len(drawing_sites(point))
    line = Line(np.full(count, _SOME_EPS), 0.0 if point.source.is_soft else 1 / point.code.n)
    gaps = gaps_to(steps, sites, count) * _SOME_EPS
    following = Following(_PROBED_FRAMES, _PROBED_FRAMES)
    return lanes.run(patterns, gaps, line, following, never_stop, is_random_after=True).counts


def _excess(harm: Floats, luck: Floats, forgets: bool) -> Floats:
    """The frames that faults made wrong, less what chance explains where results vary anyway."""
    return harm if forgets else harm - luck - _SIGNIFICANT * np.sqrt(harm + luck)
