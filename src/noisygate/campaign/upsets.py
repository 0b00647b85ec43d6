"""Single-event upsets in each register or cell of a design, counted by their outcome."""

import functools
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from noisygate import textfile, values
from noisygate.arrays import Indices
from noisygate.campaign.collect import Sampler, collect
from noisygate.campaign.workers import Task
from noisygate.channel import ChannelSpec
from noisygate.decoders.spec import DecoderSpec
from noisygate.designs.own_export import DesignLike, design_for, refuse_decoder_options
from noisygate.designs.sites import Sites, family, select_sites, suggest_sites
from noisygate.designs.spec import DesignSpec
from noisygate.engines.counts import clopper_pearson
from noisygate.engines.netlist.upsets import OUTCOMES, Study, Trials
from noisygate.engines.runner import CheckStop
from noisygate.errors import InputError
from noisygate.faults.spec import NO_FAULTS, FaultSpec
from noisygate.hardware.spec import DEFAULT_HARDWARE, HardwareSpec, check_specs
from noisygate.progress import working
from noisygate.textfile import FilePath

DEFAULT_TRIALS = 1000
_MOST_SAVED = 100
_TASK_TRIALS = 2**15


@dataclass(frozen=True)
class UpsetCounts:
    """The outcomes of the upsets of one site, or of a group of sites.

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

    @property
    def harmful(self) -> int:
        """The trials that went wrong without saying so: the silent and the lost."""
        return self.silent + self.lost

    def interval(self, count: int) -> tuple[float, float]:
        """The 95% interval of the share of the trials that `count` makes."""
        return clopper_pearson(count, self.trials)


def upsets(
    decoder: DecoderSpec,
    hardware: HardwareSpec = DEFAULT_HARDWARE,
    *,
    design: DesignLike = None,
    p: float | None = None,
    error_pattern: Iterable[int] = (),
    codewords: str = "random",
    sites: str | None = None,
    cells: bool = False,
    trials: int = DEFAULT_TRIALS,
    seed: int = 0,
    save_trials: FilePath | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> list[UpsetCounts]:
    """Invert each register for one clock of a frame, many times. The worst sites come first.

    Args:
        decoder: The code, and the decoder whose export is upset unless there is a `design`.
        hardware: The shape of that export.
        design: A design file, whose Verilog is upset in place of the export.
        p: The probability that the channel flips a bit.
        error_pattern: Positions to flip in every frame as well.
        codewords: What is sent: `random`, `zero` or `alternating`.
        sites: Patterns that choose among the sites, like `"control.*"`.
        cells: Upset cells as well as registers.
        trials: For each site.
        seed: With the settings, it decides every count.
        save_trials: A folder for VCD waveforms of up to 100 trials, those not masked first.
        workers: Threads; one a core unless given.
        progress: Show a bar on stderr.

    Example:
        noisygate.upsets(decoder, HardwareSpec(harden="control"), p=0.01, trials=200)
    """
    check_specs(decoder, NO_FAULTS, hardware)
    trials, seed = values.whole(trials, "--trials", 1, 10**9), values.seed(seed)
    channel = ChannelSpec(p, error_pattern, codewords).for_code(decoder.code)
    subject = design_for(decoder, NO_FAULTS, hardware, design, is_needed=True)
    assert subject is not None
    refuse_decoder_options(decoder, subject)
    subject.check(decoder.code)
    folder = None if save_trials is None else _folder(save_trials)
    chosen = _sites(subject, FaultSpec(sites=sites).sites, values.switch(cells, "--cells"))
    sampler = _UpsetSampler(Study(subject, decoder, channel, chosen), trials, seed)
    sampler.keeps_trials = folder is not None
    collect([sampler], workers=workers, progress=progress)
    counts = [
        UpsetCounts(subject.netlist.name(net), trials, *outcomes)
        for net, outcomes in zip(chosen.nets, sampler.counts.tolist(), strict=True)
    ]
    order = sorted(range(len(counts)), key=lambda site: _severity(counts[site]))
    if folder is not None:
        with working("saving waveforms"):
            sampler.save(order, [each.site for each in counts], folder)
    return [counts[site] for site in order]


def grouped(counts: Iterable[UpsetCounts]) -> list[tuple[UpsetCounts, list[UpsetCounts]]]:
    """The sites whose names differ only in numbers, each group with its sum. The worst first."""
    groups = defaultdict(list)
    for each in counts:
        groups[family(each.site)].append(each)
    sums = []
    for name, members in groups.items():
        totals = (sum(getattr(each, key) for each in members) for key in ("trials", *OUTCOMES))
        sums.append((UpsetCounts(name if members[1:] else members[0].site, *totals), members))
    return sorted(sums, key=lambda group: _severity(group[0]))


def _severity(counts: UpsetCounts) -> tuple[float, ...]:
    return tuple(
        -count / counts.trials for count in (counts.harmful, counts.silent, counts.detected)
    )


def _folder(name: object) -> Path:
    if not isinstance(name, str | os.PathLike) or Path(name).is_file():
        raise InputError(f"--save-trials {values.shown(name)} is not a folder's name. Give one.")
    return Path(name)


def _sites(design: DesignSpec, patterns: str | None, with_cells: bool) -> Sites:
    netlist = design.netlist
    sites = select_sites(netlist, patterns)
    chosen = sites if with_cells else Sites(registers=sites.registers)
    if not chosen.nets:
        if not netlist.registers:
            raise InputError(f"{netlist.top} has no register to upset. Add --cells.")
        raise InputError(
            f"--sites {patterns!r} matches cells, but no register. Add --cells. "
            + suggest_sites(netlist, tuple(netlist.registers))
        )
    return chosen


def _open(
    study: Study,
    each: int,
    seed: int,
    span: range,
    check_stop: CheckStop,
    shows_ports: bool = False,
) -> Trials:
    """Trials are numbered site by site, with `each` for one."""
    targets = np.arange(span.start, span.stop) // each
    randomness = np.random.SeedSequence(seed, spawn_key=(span.start // _TASK_TRIALS,))
    return Trials(study, targets, randomness, check_stop, shows_ports)


def _run(study: Study, each: int, seed: int, span: range, check_stop: CheckStop) -> Indices:
    return _open(study, each, seed, span, check_stop).outcomes()


class _UpsetSampler(Sampler[Indices]):
    def __init__(self, study: Study, each: int, seed: int) -> None:
        self._study, self._each, self._seed = study, each, seed
        self._total, self._done = each * len(study.sites.nets), 0
        self.counts = np.zeros((len(study.sites.nets), len(OUTCOMES)), np.int64)
        self.keeps_trials = False
        # The first trials of each site and outcome.
        self._kept: dict[tuple[int, int], list[int]] = defaultdict(list)

    def _span(self, start: int) -> range:
        return range(start, min(start + _TASK_TRIALS, self._total))

    def tasks(self) -> Iterator[Task[Indices]]:
        for start in range(0, self._total, _TASK_TRIALS):
            yield functools.partial(_run, self._study, self._each, self._seed, self._span(start))

    def accept(self, outcome: Indices) -> None:
        numbers = self._done + np.arange(len(outcome))
        np.add.at(self.counts, (numbers // self._each, outcome), 1)
        self._done += len(outcome)
        for number, kind in (
            zip(numbers.tolist(), outcome.tolist(), strict=True) if self.keeps_trials else ()
        ):
            if len(kept := self._kept[number // self._each, kind]) < _MOST_SAVED:
                kept.append(number)

    def status(self) -> tuple[float, str]:
        return self._done / self._total, f"{self._done:,} trials"

    def save(self, worst_first: list[int], names: list[str], folder: Path) -> None:
        """Each site and outcome gets a first trial before any gets a second."""
        from noisygate.engines.netlist.waveforms import waveforms

        rank = {site: place for place, site in enumerate(worst_first)}
        candidates = sorted(
            (kind == 0, turn, rank[site], -kind, number)
            for (site, kind), numbers in self._kept.items()
            for turn, number in enumerate(numbers)
        )
        kinds = {number: OUTCOMES[-kind] for *_, kind, number in candidates[:_MOST_SAVED]}
        for start in sorted({number - number % _TASK_TRIALS for number in kinds}):
            span = self._span(start)
            trials = _open(
                self._study, self._each, self._seed, span, lambda: None, shows_ports=True
            )
            wanted = {number - start for number in kinds if number in span}
            for place, text in waveforms(self._study.design, trials, wanted):
                site, trial = divmod(start + place, self._each)
                stem = re.sub(r"[^\w.~]+", "_", names[site], flags=re.ASCII).strip("_.")[-150:]
                name = f"{stem}-trial{trial}-{kinds[start + place]}.vcd"
                textfile.write_atomically(folder / name, text)
