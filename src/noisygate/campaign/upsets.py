"""Single-event upsets in each register, RAM or cell of a design, and what to harden first."""

import math
import numbers
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from noisygate import options, textfile, values
from noisygate.arrays import Indices
from noisygate.campaign.collect import Sampler, collect
from noisygate.campaign.settings import PointMaker
from noisygate.campaign.upset_trials import Trials, round_work
from noisygate.campaign.workers import Task
from noisygate.codes.code import Code
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.counts import clopper_pearson
from noisygate.engines.lanes.episode_loop import Effect
from noisygate.engines.lanes.sheet import LANES
from noisygate.engines.point import Point
from noisygate.engines.runner import power_of_two_near
from noisygate.errors import InputError
from noisygate.faults.sites import CELL, RAM_BIT, REGISTER, Sites, family
from noisygate.faults.spec import FaultSpec
from noisygate.hardware.spec import DEFAULT_HARDWARE, HardwareSpec
from noisygate.progress import working
from noisygate.subjects import Design
from noisygate.textfile import FilePath

OUTCOMES = ("masked", "latent", "detected", "silent", "lost")
# A RAM stands for thousands of bits, so its share of the harm must be known more closely.
_SITE_TRIALS, _RAM_TRIALS = 1000, 10_000
# In the units of `round_work`: some minutes of one core.
_DEFAULT_WORK = 5 * 10**10
# More of a RAM's bits than this are sampled as a group.
_MOST_SINGLE_BITS = 64
_MOST_SAVED = 100
PLANNED_SHARE = 0.9


@dataclass(frozen=True)
class UpsetCounts:
    """The outcomes of the upsets of one site, or of a RAM whose bits were sampled as a group.

    Attributes:
        site: Its name, or for a RAM a pattern such as `totals.words*`.
        kind: `register`, `RAM bit` or `cell`.
        bits: The sites that it stands for.
        fit: The harmful upsets in 10⁹ hours, if an upset rate was given.

    Example:
        worst = noisygate.upsets(decoder, p=0.01)[0]
        print(worst.site, worst.harmful / worst.trials, worst.interval(worst.harmful))
    """

    site: str
    trials: int
    masked: int
    detected: int
    silent: int
    lost: int
    latent: int
    kind: str = REGISTER
    bits: int = 1
    fit: float | None = None

    @property
    def harmful(self) -> int:
        """The trials that cost a frame: the lost, the detected and the silent."""
        return self.lost + self.detected + self.silent

    @property
    def harmful_bits(self) -> float:
        """Its bits times the share of harmful trials, which the rate of harm is proportional to."""
        return self.bits * self.harmful / self.trials

    def interval(self, count: int) -> tuple[float, float]:
        """The 95% interval of the share of the trials that `count` makes."""
        return clopper_pearson(count, self.trials)


@options.takes(*options.CHANNEL, options.COUNT, options.DESIGN, *options.LLR_SCALE, options.SEED)
def upsets(
    decoder: DecoderSpec | Code,
    hardware: HardwareSpec = DEFAULT_HARDWARE,
    *,
    sites: str | None = None,
    cells: bool = False,
    trials: int | None = None,
    upset_rate: float | None = None,
    save_trials: FilePath | None = None,
    workers: int | None = None,
    progress: bool = False,
    **settings: Any,
) -> list[UpsetCounts]:
    """Invert each register and RAM for one clock of a frame, many times. The worst come first.

    Args:
        decoder: The decoder whose export is upset, or the code that a `design` decodes.
        hardware: The shape of that export.
        sites: Patterns that choose among the sites, like `"control.*"`.
        cells: Upset cells as well.
        trials: For each site, and for each RAM as a whole. Unless given, 1,000 and 10,000, or
            fewer in a design so large that those would take hours.
        upset_rate: In FIT for 10⁶ bits. It gives each result its `fit`.
        save_trials: A folder for VCD waveforms of up to 100 trials, the harmful first.
        workers: Threads; one a core unless given.
        progress: Show a bar on stderr.
        **settings: The channel, the design and the seed.

    Example:
        noisygate.upsets(decoder, HardwareSpec(harden="control"), p=0.01, trials=200)
    """
    if trials is not None:
        trials = values.whole(trials, "--trials", 1, 10**9)
    rate = None if upset_rate is None else _rate(upset_rate)
    folder = None if save_trials is None else _folder(save_trials)
    patterns, cells = FaultSpec(sites=sites).sites, values.switch(cells, "--cells")
    point = PointMaker().point(decoder, FaultSpec("flip", eps_register=0), hardware, settings)
    assert isinstance(point.subject, Design)
    targets = _targets(point.subject.design.sites, patterns, cells, trials)
    if trials is None:
        targets = _cut_to(targets, LANES * _DEFAULT_WORK // max(round_work(point), 1))
    sampler = _UpsetSampler(point, targets, keeps_trials=folder is not None)
    collect([sampler], workers=workers, progress=progress)

    counts = []
    for target, effects in zip(targets, sampler.counts.tolist(), strict=True):
        outcomes = {name: effects[Effect[name.upper()]] for name in OUTCOMES}
        share = sum(effects[Effect.SILENT :]) / target.trials
        bits = len(target.sites)
        fit = None if rate is None else rate * bits / 1e6 * share
        counts.append(
            UpsetCounts(
                target.name, target.trials, **outcomes, kind=target.kind, bits=bits, fit=fit
            )
        )
    order = sorted(range(len(counts)), key=lambda target: _severity([counts[target]]))
    if folder is not None:
        with working("saving waveforms"):
            sampler.save(order, folder)
    return [counts[target] for target in order]


class UpsetGroup(NamedTuple):
    """Sites of one kind whose names differ only in numbers.

    Attributes:
        total: Their counts added up. Its `site` is a pattern that selects them.
        members: The sites, the worst first.
        share: Of the harm in all sites that were tried.
    """

    total: UpsetCounts
    members: list[UpsetCounts]
    share: float


def grouped(counts: Sequence[UpsetCounts]) -> list[UpsetGroup]:
    """The groups of sites, by their share of all harm."""
    families = defaultdict(list)
    for each in counts:
        families[family(each.site), each.kind].append(each)
    all_harm = sum(each.harmful_bits for each in counts)
    groups = []
    for (pattern, kind), members in families.items():
        keys = ("trials", *OUTCOMES, "bits")
        sums = {key: sum(getattr(each, key) for each in members) for key in keys}
        fit = None if members[0].fit is None else sum(each.fit or 0 for each in members)
        total = UpsetCounts(pattern if members[1:] else members[0].site, **sums, kind=kind, fit=fit)
        harm = sum(each.harmful_bits for each in members)
        groups.append(UpsetGroup(total, members, harm / all_harm if harm else 0.0))
    return sorted(groups, key=lambda group: _severity(group.members))


def hardening_plan(groups: Iterable[UpsetGroup]) -> list[UpsetGroup]:
    """The fewest groups that hold `PLANNED_SHARE` of the harm. Cells cannot be tripled, so where
    those hold too much of it, all the other groups that did harm.
    """
    plan: list[UpsetGroup] = []
    for group in groups:
        is_enough = sum(each.share for each in plan) >= PLANNED_SHARE
        if group.share and group.total.kind != CELL and not is_enough:
            plan.append(group)
    return plan


def _severity(members: Sequence[UpsetCounts]) -> tuple[float, ...]:
    """A key that sorts the worst first."""
    return tuple(
        -sum(each.bits * getattr(each, outcome) / each.trials for each in members)
        for outcome in ("harmful", "silent", "lost", "latent")
    )


def _rate(rate: object) -> float:
    if (
        isinstance(rate, bool)
        or not isinstance(rate, numbers.Real)
        or not 0 < float(rate) < math.inf
    ):
        raise InputError(
            f"--upset-rate {values.shown(rate)} is not a rate. Give the FIT of 10⁶ bits, above 0."
        )
    return float(rate)


def _folder(name: object) -> Path:
    if not isinstance(name, str | os.PathLike) or Path(name).is_file():
        raise InputError(f"--save-trials {values.shown(name)} is not a folder's name. Give one.")
    return Path(name)


class _Target(NamedTuple):
    """A line of the result. Each of its trials upsets one of its `sites`, chosen uniformly."""

    name: str
    kind: str
    sites: Indices
    trials: int


def _targets(table: Sites, patterns: str | None, cells: bool, trials: int | None) -> list[_Target]:
    chosen = table.select(patterns)

    def singly(kind: str, sites: Indices) -> list[_Target]:
        return [
            _Target(table.name(site), kind, np.array([site]), trials or _SITE_TRIALS)
            for site in sites.tolist()
        ]

    targets = singly(CELL, table.only(chosen, CELL)) if cells else []
    targets += singly(REGISTER, table.only(chosen, REGISTER))
    for ram, sites in table.ram_sites.items():
        bits = chosen[(chosen >= sites.start) & (chosen < sites.stop)]
        if len(bits) > _MOST_SINGLE_BITS:
            targets.append(_Target(f"{ram.name}*", RAM_BIT, bits, trials or _RAM_TRIALS))
        else:
            targets += singly(RAM_BIT, bits)
    if targets:
        return targets
    if not (table.registers or table.rams):
        remedy = "Add --cells." if table.cells else "It has no cell either."
        raise InputError(f"{table.owner} has no register to upset. {remedy}")
    raise InputError(
        f"--sites {patterns!r} matches cells, but no register. Add --cells. "
        + table.suggest("", (REGISTER, RAM_BIT))
    )


def _cut_to(targets: list[_Target], most: int) -> list[_Target]:
    """With about so many trials, if they have over twice as many.

    RAMs get half of them, in proportion to their bits. Each other site gets at least one, so a
    group of sites is then known better than any member.
    """
    if sum(target.trials for target in targets) <= 2 * most:
        return targets
    rams = [target for target in targets if len(target.sites) > 1]
    singles, bits = len(targets) - len(rams), sum(len(ram.sites) for ram in rams)
    for_rams = max(most // 2, most - singles * _SITE_TRIALS)
    trials = {ram.name: min(for_rams * len(ram.sites) // bits, ram.trials) for ram in rams}
    each = min((most - sum(trials.values())) // max(singles, 1), _SITE_TRIALS)
    return [target._replace(trials=max(trials.get(target.name, each), 1)) for target in targets]


class _UpsetSampler(Sampler[Indices]):
    """Trials are numbered target by target, and each task takes a span of them."""

    def __init__(self, point: Point, targets: list[_Target], keeps_trials: bool) -> None:
        assert isinstance(point.subject, Design)
        self._point, self._targets, self._keeps_trials = point, targets, keeps_trials
        self._cells = np.array([each.sites[0] for each in targets if each.kind == CELL], np.int64)
        self._starts = np.cumsum([0, *(target.trials for target in targets)])
        self._total, self._done = int(self._starts[-1]), 0
        # Long frames make for fewer trials in a task, so that all workers get some.
        self._span = power_of_two_near(2**28 // point.subject.design.timeout, 2**13, 2**15)
        self.counts = np.zeros((len(targets), len(Effect)), np.int64)
        # The first trials of each target and effect.
        self._kept: dict[tuple[int, int], list[int]] = defaultdict(list)

    def _owners(self, start: int) -> Indices:
        """The target of each trial in the task that begins here."""
        numbers = np.arange(start, min(start + self._span, self._total))
        return np.searchsorted(self._starts, numbers, side="right") - 1

    def _trials(self, start: int) -> Trials:
        rng = np.random.default_rng(self._point.randomness(start, 0))
        owners, trials = np.unique(self._owners(start), return_counts=True)
        sites = [
            rng.choice(self._targets[owner].sites, count)
            for owner, count in zip(owners, trials, strict=True)
        ]
        return Trials(self._point, self._cells, np.concatenate(sites), start)

    def tasks(self) -> Iterator[Task[Indices]]:
        for start in range(0, self._total, self._span):
            yield self._trials(start).effects

    def accept(self, outcome: Indices) -> None:
        owners = self._owners(self._done)
        np.add.at(self.counts, (owners, outcome), 1)
        if self._keeps_trials:
            kinds = zip(owners.tolist(), outcome.tolist(), strict=True)
            for number, kind in enumerate(kinds, start=self._done):
                if len(self._kept[kind]) < _MOST_SAVED:
                    self._kept[kind].append(number)
        self._done += len(outcome)

    def status(self) -> tuple[float, str]:
        return self._done / self._total, f"{self._done:,} trials"

    def save(self, worst_first: list[int], folder: Path) -> None:
        """Each target and effect gets a first trial before any gets a second."""
        assert isinstance(self._point.subject, Design)
        table = self._point.subject.design.sites
        rank = {target: place for place, target in enumerate(worst_first)}
        candidates = sorted(
            (effect < Effect.SILENT, turn, rank[target], -effect, number, target)
            for (target, effect), numbers in self._kept.items()
            for turn, number in enumerate(numbers)
        )
        by_task: dict[int, dict[int, str]] = defaultdict(dict)
        for *_, negated, number, target in candidates[:_MOST_SAVED]:
            trial, effect = number - self._starts[target], Effect(-negated).name.lower()
            by_task[number - number % self._span][number % self._span] = f"trial{trial}-{effect}"
        for start, labels in by_task.items():
            trials = self._trials(start)
            for place, text in trials.waveforms(labels):
                name = table.name(int(trials.targets[place]))
                stem = re.sub(r"[^\w.~]+", "_", name, flags=re.ASCII).strip("_.")[-150:]
                textfile.write_atomically(folder / f"{stem}-{labels[place]}.vcd", text)
