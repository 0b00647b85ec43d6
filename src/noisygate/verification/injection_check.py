"""`verify` for a design: a simulator runs its Verilog with injectors, beside the netlist engine."""

import itertools
import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from noisygate.arrays import Bits, Floats
from noisygate.channel import ChannelSpec
from noisygate.codes.code import Code
from noisygate.designs.injection import DRAW
from noisygate.designs.injectors import (
    FAULT_CLOCK,
    added_inputs,
    draw_rates,
    injected_sites,
    injected_verilog,
)
from noisygate.designs.spec import DesignSpec
from noisygate.eda import simulators
from noisygate.eda.bundle import Bundle, VerilogFiles, file_list
from noisygate.eda.simulators import Toplevel
from noisygate.engines.golden import Outcome
from noisygate.engines.netlist.clocks import run_clocks
from noisygate.engines.replay import difference
from noisygate.engines.rtl.checker import lowest_bit
from noisygate.engines.rtl.design_batches import (
    channel_words,
    random_rows,
    run_design,
)
from noisygate.engines.rtl.launch import run_bench
from noisygate.engines.rtl.outcomes import Outcomes
from noisygate.engines.rtl.pins import Unknown
from noisygate.engines.rtl.plan import Action, Levels, Sample, Script, Scripts
from noisygate.engines.rtl.runner import OnFrames
from noisygate.errors import CheckFailed
from noisygate.faults.spec import NO_FAULTS, FaultSpec
from noisygate.textfile import FilePath
from noisygate.verification.coverage import Bin
from noisygate.verification.report import Findings, ScenarioResult

_OWN_SOURCES = "the design's own sources"
# At ε = 1/2, so many clocks leave a site without a draw once in 10^19.
_HEAVY_CLOCKS = 64


@dataclass(frozen=True)
class DesignMismatch:
    """`frame` counts from 0 in its scenario, and `clock` in that frame, any reset included."""

    scenario: str
    frame: int
    clock: int | None
    problem: str

    def __str__(self) -> str:
        clock = "" if self.clock is None else f", clock {self.clock}"
        return f"frame {self.frame} of {self.scenario}{clock}: {self.problem}"

    def to_json(self) -> dict[str, object]:
        return {**vars(self), "iteration": None, "gate": None}


class _Stage(NamedTuple):
    """It ends after so many frames, or with the frame in which its clocks run out."""

    name: str
    rates: Floats
    frames: int
    clocks: float = float("inf")


@dataclass
class _Recording:
    """The netlist engine's run through all stages, from one power-up."""

    design: DesignSpec
    code: Code
    faults: FaultSpec
    channel: ChannelSpec
    rng: np.random.Generator
    stages: list[_Stage]
    stage_of_frame: list[str] = field(default_factory=list)
    events: Counter[str] = field(default_factory=Counter)
    drawn: int = 0

    def frames(self) -> Iterator[Sequence[tuple[Levels, Levels]]]:
        clocks = []
        words, draws = self._words(), self._draws()
        for clock in run_clocks(self.design, self.code, self.faults, words, draws, self.rng):
            clocks.append((clock.inputs, clock.outputs))
            self.drawn |= clock.inputs.get(DRAW, 0)
            self._clocks_left -= 1
            if clock.result or clock.lost:
                is_right = clock.result and np.array_equal(clock.result.decoded, self._sent)
                self.events["lost" if clock.lost else "right" if is_right else "wrong"] += 1
                yield clocks
                clocks = []

    def _words(self) -> Iterator[Bits]:
        for stage in self.stages:
            self._rates, self._clocks_left = stage.rates, stage.clocks
            for _ in itertools.takewhile(lambda _: self._clocks_left > 0, range(stage.frames)):
                (self._sent,), (received,) = channel_words(self.code, self.channel, self.rng, 1)
                self.stage_of_frame.append(stage.name)
                yield received

    def _draws(self) -> Iterator[Bits]:
        while True:
            yield (self.rng.random(len(self._rates)) < self._rates) & (self._clocks_left > 0)


def verify_design(
    design: DesignSpec,
    code: Code,
    faults: FaultSpec,
    channel: ChannelSpec,
    *,
    frames: int,
    seed: int,
    simulator: str,
    verilog: VerilogFiles,
    waves: FilePath | None,
    progress: OnFrames,
) -> Findings:
    """`verilog` stands in for the Verilog with injectors."""
    simulators.require(simulator, waves=waves is not None)
    files, rng = file_list(verilog), np.random.default_rng(seed)
    bundle = Bundle.read(files) if files else Bundle.of_text(injected_verilog(design, faults))
    count, rates = len(injected_sites(design, faults)), draw_rates(design, faults)
    stages = [_Stage("requested frames", rates, frames)]
    if count:
        # Heavy faults reach every injector; single ones are seldom masked by another.
        for name, eps, clocks in (
            ("single faults", min(0.5, 1 / count), 5 * frames),
            ("every site faulted", 0.5, max(_HEAVY_CLOCKS, frames)),
        ):
            stages.append(
                _Stage(name, np.append(np.full(count, eps), rates[count:]), clocks, clocks)
            )
    recording = _Recording(design, code, faults, channel, rng, stages)

    began = time.perf_counter()
    passed, problem = _play(recording, bundle, simulator, waves, progress)
    names = recording.stage_of_frame
    # The stages share one run, whose time goes to them by their frames.
    each = (time.perf_counter() - began) / max(passed, 1)
    scenarios, mismatches = [], list[DesignMismatch]()
    for name, *_ in stages:
        done, status = names[:passed].count(name), "skipped" if mismatches else "passed"
        if problem and name == names[min(passed, len(names) - 1)]:
            mismatches, status = [DesignMismatch(name, done, *problem)], "failed"
        scenarios.append(ScenarioResult(name, status, done, done * each))

    if design.name and not files:
        if mismatches:
            scenarios.append(ScenarioResult(_OWN_SOURCES, "skipped", 0, 0.0))
        else:
            _, words = channel_words(code, channel, rng, frames)
            mismatches, seconds = _check_sources(design, code, simulator, words, rng)
            status = "failed" if mismatches else "passed"
            scenarios.append(ScenarioResult(_OWN_SOURCES, status, frames, seconds))

    coverage = {"sites_drawn": Bin((recording.drawn & ~(-1 << count)).bit_count(), count)}
    kinds = ["right", "wrong", *["lost"] * (design.latency is None)]
    coverage |= {f"{kind}_frames": Bin(recording.events[kind], 1) for kind in kinds}
    bins = {name: found for name, found in coverage.items() if found.goal and not mismatches}
    return Findings(scenarios, mismatches, bins, bundle)


def _play(
    recording: _Recording,
    bundle: Bundle,
    simulator: str,
    waves: FilePath | None,
    progress: OnFrames,
) -> tuple[int, tuple[int | None, str] | None]:
    """The frames that matched, and the clock and the problem of the one that did not."""
    design, netlist = recording.design, recording.design.netlist
    added = added_inputs(design, recording.faults)
    ports = {**netlist.inputs, **netlist.outputs}
    widths = {port: len(nets) for port, nets in ports.items()} | added
    clock = design.clock or (FAULT_CLOCK if FAULT_CLOCK in added else None)
    toplevel = Toplevel(bundle, design.sources.top, sorted(widths), waves is not None)
    task, passed = Scripts(widths, list(netlist.outputs), clock), 0
    expected: list[list[Levels]] = []

    def scripts() -> Iterator[Script]:
        for clocks in recording.frames():
            expected.append([outputs for _, outputs in clocks])
            yield Script("a frame", [Action(inputs) for inputs, _ in clocks])

    with run_bench(simulator, toplevel, task, [scripts()], waves=waves, progress=progress) as bench:
        for playback, frame in zip(bench.reports(), expected, strict=False):
            for number, (sample, outputs) in enumerate(zip(playback.samples, frame, strict=True)):
                problem = _difference(sample, outputs, widths)
                if problem:
                    return passed, (number, problem)
            passed += 1
    if bench.failure or passed < len(expected):
        return passed, (None, bench.failure or "the bench did not get to this frame")
    return passed, None


def _difference(sample: Sample, outputs: Levels, widths: Mapping[str, int]) -> str | None:
    for port, right in outputs.items():
        found = sample[port]
        if isinstance(found, str):
            return str(Unknown.of(port, found))
        if found != right:
            bit = lowest_bit(found ^ right)
            place = f"{port}[{bit}]" if widths[port] > 1 else port
            return f"{place} is {found >> bit & 1}, and {right >> bit & 1} on the netlist engine"
    return None


def _check_sources(
    design: DesignSpec, code: Code, simulator: str, words: Bits, rng: np.random.Generator
) -> tuple[list[DesignMismatch], float]:
    """Both sides so far came from one netlist. This shows that it does what the sources do."""
    clocks = run_clocks(design, code, NO_FAULTS, words)
    ends = [clock for clock in clocks if clock.result or clock.lost]
    blank = Outcome(words[0], 0, False)
    expected = Outcomes.of([end.result or blank for end in ends])
    expected = expected._replace(lost=np.array([end.lost for end in ends]))
    try:
        draws = random_rows(design, NO_FAULTS, rng)
        found, seconds = run_design(design, NO_FAULTS, simulator, words, draws)
    except CheckFailed as failure:
        return [DesignMismatch(_OWN_SOURCES, 0, None, str(failure))], 0.0
    for frame in found.differing(expected):
        text = difference(found.at(frame), expected.at(frame))
        if found.lost[frame] or expected.lost[frame]:
            text = (
                f"it is lost only on the {'simulator' if found.lost[frame] else 'netlist engine'}"
            )
        return [DesignMismatch(_OWN_SOURCES, frame, None, text)], seconds
    return [], seconds
