"""Runs frames through the exported Verilog, and compares it with the golden model."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from noisygate import values
from noisygate.decoders.gates import Gate
from noisygate.decoders.spec import DecoderSpec
from noisygate.eda import simulators
from noisygate.eda.bundle import Bundle, VerilogFiles, file_list
from noisygate.eda.simulators import Toplevel
from noisygate.engines.outcome import Outcome
from noisygate.engines.replay_file import Replay
from noisygate.engines.rtl import plan, planning
from noisygate.engines.rtl.launch import BenchRun, OnProgress, run_bench
from noisygate.engines.rtl.mismatch import Mismatch
from noisygate.engines.rtl.plan import (
    Beat,
    Pace,
    PlannedFrame,
    Problem,
    Report,
    Summary,
)
from noisygate.engines.rtl.planning import Scenario, Watcher, outcome_of
from noisygate.engines.runner import CheckStop, never_stop
from noisygate.faults.spec import FaultSpec
from noisygate.hardware.export import modules
from noisygate.hardware.spec import DEFAULT_HARDWARE, HardwareSpec
from noisygate.llrs import signs
from noisygate.textfile import FilePath


@dataclass
class RtlRun:
    """What the Verilog did. `seconds` is simulation alone, without build or start-up.

    A frame that got no result, which is always a mismatch, has the received word as its outcome,
    with 0 iterations and not converged.
    """

    outcomes: list[Outcome] = field(default_factory=list)
    mismatches: list[Mismatch] = field(default_factory=list)
    seconds: float = 0.0
    frames: int = 0
    events: Counter[str] = field(default_factory=Counter)


def run_replay(
    replay: Replay,
    hardware: HardwareSpec = DEFAULT_HARDWARE,
    *,
    simulator: str = "icarus",
    verilog: VerilogFiles = None,
    seed: int = 0,
    stress: bool = False,
    vcd: FilePath | None = None,
    progress: OnProgress = None,
) -> RtlRun:
    """Run the frames on the export, or on the `verilog` files, against the golden model.

    On-chip draws start from `seed`. `stress` adds idle clocks, back-pressure, and garbage on
    ports that must be ignored. `progress` is called with the number of frames done.
    """
    seed = values.seed(seed)
    pace = plan.STRESS if stress else Pace()
    scenario = Scenario(replay.faults, replay.frames, replay.previous, seed, pace)
    simulation = Simulation(replay.decoder, replay.faults, hardware, simulator, verilog, vcd)
    return simulation.run(simulation.design(), [scenario], progress=progress)[0]


@dataclass(frozen=True)
class Simulation:
    """One design on one simulator."""

    decoder: DecoderSpec
    faults: FaultSpec
    hardware: HardwareSpec
    simulator: str
    verilog: VerilogFiles = None
    vcd: FilePath | None = None

    def run(
        self,
        design: Toplevel,
        scenarios: Sequence[Scenario],
        *,
        verdict_only: bool = False,
        watch: Watcher | None = None,
        progress: OnProgress = None,
        check_stop: CheckStop = never_stop,
    ) -> list[RtlRun]:
        """A run for each scenario, up to the first with a mismatch.

        With `verdict_only`, outcomes are not kept, and a few mismatches end the run.
        """
        decoder, hardware = self.decoder, self.hardware
        scenes = [
            plan.Scene(planning.levels_of(decoder, hardware, each), each.seed, each.pace)
            for each in scenarios
        ]
        contract = planning.contract_of(decoder, self.faults, hardware)
        task = plan.Scenes(contract, scenes, gives_up=verdict_only)
        frames = (planning.planned_frames(decoder, hardware, each, watch) for each in scenarios)
        runs: list[RtlRun] = []
        with run_bench(
            self.simulator,
            design,
            task,
            frames,
            waves=self.vcd,
            progress=progress,
            check_stop=check_stop,
        ) as bench:
            for number, scenario in enumerate(scenarios):
                runs.append(self._read_run(bench, number, scenario, verdict_only))
                if runs[-1].mismatches:
                    break
            if bench.failure and not runs[-1].mismatches:
                planned, problem = next(bench.inputs(number)), Problem(bench.failure)
                runs[-1].mismatches.append(self._mismatch(scenario, 0, planned, problem))
        if progress:
            progress(sum(run.frames for run in runs))
        return runs

    def design(self) -> Toplevel:
        """The Verilog to run. A missing simulator or a bad option shows here, before any work."""
        simulators.require(self.simulator, waves=self.vcd is not None)
        self.hardware.require_decoder("the rtl engine")
        self.faults.check(self.decoder)
        names = sorted(
            planning.contract_of(self.decoder, self.faults, self.hardware).required_widths
        )
        if files := file_list(self.verilog):
            bundle = Bundle.read(files)
        else:
            bundle = Bundle.of_text(modules(self.decoder, self.faults, self.hardware))
        return Toplevel(bundle, self.hardware.name, names, waves=self.vcd is not None)

    def _read_run(
        self, bench: BenchRun, number: int, scenario: Scenario, verdict_only: bool
    ) -> RtlRun:
        run, summary, items = RtlRun(), None, bench.reports(number)
        for frame, planned in enumerate(bench.inputs(number)):
            report = next(items, None)
            if isinstance(report, Report):
                run.frames += 1
            else:
                summary = summary or report
                if verdict_only and run.mismatches:
                    break
                report = Report(
                    None, Problem(bench.failure or "the bench did not get to this frame")
                )
            if report.problem:
                run.mismatches.append(self._mismatch(scenario, frame, planned, report.problem))
            if not verdict_only:
                received = signs(planning.unpack_received(self.decoder, planned.received))
                result = report.result or Beat(planning.pack(received), 0, 0)
                run.outcomes.append(outcome_of(result, self.decoder.code.n))
        summary = summary or next(items, Summary())
        run.seconds, run.events = summary.seconds, summary.events
        return run

    def _mismatch(
        self, scenario: Scenario, number: int, frame: PlannedFrame, problem: Problem
    ) -> Mismatch:
        gate = Gate(*problem.gate) if problem.gate else None
        replay = planning.replay_of(scenario.adapt(self.decoder), scenario.faults, frame)
        return Mismatch(number, problem.iteration, gate, problem.text, replay, scenario.name)
