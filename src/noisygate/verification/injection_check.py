"""`verify` for a design: a simulator runs its Verilog with injectors, beside the netlist engine."""

import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from noisygate.arrays import Bits, Floats, Indices
from noisygate.channel import Channel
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
from noisygate.engines.first_check import with_timeout
from noisygate.engines.netlist.clocks import decode_words, run_clocks
from noisygate.engines.replay import difference
from noisygate.engines.rtl.checker import lowest_bit
from noisygate.engines.rtl.design_batches import (
    on_positions,
    run_design,
)
from noisygate.engines.rtl.launch import OnProgress, run_bench
from noisygate.engines.rtl.pins import Unknown
from noisygate.engines.rtl.plan import Action, Levels, Sample, Script, Scripts
from noisygate.errors import CheckFailed
from noisygate.faults.spec import FaultSpec
from noisygate.llrs import Received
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
    """The netlist engine's run through all stages, from one power-up.

    Attributes:
        stage_of_frame: The name of the stage that each frame so far belongs to.
        events: How many frames were `right`, `wrong` and `lost`.
        drawn: A bit for each draw that has been 1.
    """

    design: DesignSpec
    source: Channel
    faults: FaultSpec
    counted: Indices
    rng: np.random.Generator
    stages: list[_Stage]
    stage_of_frame: list[str] = field(default_factory=list)
    events: Counter[str] = field(default_factory=Counter)
    drawn: int = 0

    def frames(self) -> Iterator[Sequence[tuple[Levels, Levels]]]:
        """The inputs and outputs of each clock of each frame."""
        clocks = []
        words, draws = self._words(), self._draws()
        for clock in run_clocks(self.design, self.source.code, self.faults, words, draws, self.rng):
            clocks.append((clock.inputs, clock.outputs))
            self.drawn |= clock.inputs.get(DRAW, 0)
            self._clocks_left -= 1
            if clock.lost:
                self.events["lost"] += 1
            elif clock.result:
                is_wrong = (clock.result.decoded != self._sent)[self.counted].any()
                self.events["wrong" if is_wrong else "right"] += 1
            else:
                continue
            yield clocks
            clocks = []

    def _words(self) -> Iterator[Received]:
        frames = self.source.one_by_one(self.rng)
        for stage in self.stages:
            self._rates, self._clocks_left = stage.rates, stage.clocks
            for _ in range(stage.frames):
                if self._clocks_left <= 0:
                    break
                self._sent, received = next(frames)
                self.stage_of_frame.append(stage.name)
                yield received

    def _draws(self) -> Iterator[Bits]:
        while True:
            yield (self.rng.random(len(self._rates)) < self._rates) & (self._clocks_left > 0)


def verify_design(
    design: DesignSpec,
    source: Channel,
    faults: FaultSpec,
    counted: Indices,
    *,
    frames: int,
    seed: int,
    simulator: str,
    verilog: VerilogFiles,
    waves: FilePath | None,
    progress: OnProgress,
) -> Findings:
    """`verilog` stands in for the Verilog with injectors."""
    simulators.require(simulator, waves=waves is not None)
    design = with_timeout(design, source.code)
    files, rng = file_list(verilog), np.random.default_rng(seed)
    bundle = Bundle.read(files) if files else Bundle.of_text(injected_verilog(design, faults))
    sites = len(injected_sites(design, faults))
    stages = _stages(sites, draw_rates(design, faults), frames)
    counted = np.intersect1d(counted, design.output_positions(source.code))
    recording = _Recording(design, source, faults, counted, rng, stages)

    began = time.perf_counter()
    passed, problem = _play(recording, bundle, simulator, waves, progress)
    names = recording.stage_of_frame
    # The stages share one run, whose time goes to them by their frames.
    each = (time.perf_counter() - began) / max(passed, 1)
    scenarios, mismatches = [], list[DesignMismatch]()
    for stage in stages:
        done, status = names[:passed].count(stage.name), "skipped" if mismatches else "passed"
        if problem and stage.name == names[min(passed, len(names) - 1)]:
            mismatches, status = [DesignMismatch(stage.name, done, *problem)], "failed"
        scenarios.append(ScenarioResult(stage.name, status, done, done * each))

    if design.name and not files:
        if mismatches:
            scenarios.append(ScenarioResult(_OWN_SOURCES, "skipped"))
        else:
            words = source.frames(rng, frames).received
            mismatches, seconds = _check_sources(design, source.code, simulator, words)
            status = "failed" if mismatches else "passed"
            scenarios.append(ScenarioResult(_OWN_SOURCES, status, frames, seconds))
    return Findings(
        scenarios, mismatches, {} if mismatches else _coverage(recording, sites), bundle
    )


def _stages(sites: int, rates: Floats, frames: int) -> list[_Stage]:
    """`rates` are those of the sites' draws, and then of the fault model's coins."""

    def heavier(name: str, eps: float, clocks: int) -> _Stage:
        return _Stage(name, np.append(np.full(sites, eps), rates[sites:]), clocks, clocks)

    stages = [_Stage("requested frames", rates, frames)]
    if sites:
        # Heavy faults reach every injector; single ones are seldom masked by another.
        stages.append(heavier("single faults", min(0.5, 1 / sites), 5 * frames))
        stages.append(heavier("every site faulted", 0.5, max(_HEAVY_CLOCKS, frames)))
    return stages


def _coverage(recording: _Recording, sites: int) -> dict[str, Bin]:
    bins = {}
    if sites:
        bins["sites_drawn"] = Bin((recording.drawn % 2**sites).bit_count(), sites)
    kinds = ["right", "wrong"]
    if recording.design.latency is None:
        kinds.append("lost")
    return bins | {f"{kind}_frames": Bin(recording.events[kind], 1) for kind in kinds}


def _play(
    recording: _Recording,
    bundle: Bundle,
    simulator: str,
    waves: FilePath | None,
    progress: OnProgress,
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
    design: DesignSpec, code: Code, simulator: str, words: Received
) -> tuple[list[DesignMismatch], float]:
    """Both sides so far came from one netlist. This shows that it does what the sources do."""
    expected = decode_words(design, code, words, lanes=1)
    try:
        found, _, seconds, _ = run_design(design, code, words, simulator)
    except CheckFailed as failure:
        return [DesignMismatch(_OWN_SOURCES, 0, None, str(failure))], 0.0
    found = on_positions(found, design.output_positions(code), expected)
    for frame in found.differing(expected):
        text = difference(found[frame], expected[frame])
        if found.lost[frame] or expected.lost[frame]:
            text = (
                f"it is lost only on the {'simulator' if found.lost[frame] else 'netlist engine'}"
            )
        return [DesignMismatch(_OWN_SOURCES, frame, None, text)], seconds
    return [], seconds
