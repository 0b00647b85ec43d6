"""The cocotb test. It runs in the simulator's process, in a folder that holds its job.

It drives and judges an exported decoder clock by clock, or plays scripts to any module and records
its ports, or holds the clock of a harness that runs whole batches by itself.
"""

import itertools
import signal
import sys
import time
from collections import Counter
from collections.abc import AsyncIterator, Iterator, Sequence
from pathlib import Path
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import Timer

from noisygate.engines.rtl import plan
from noisygate.engines.rtl.checker import Broken, Flight, ProtocolChecker, handshake_in_reset
from noisygate.engines.rtl.drivers import FaultDriver, LibraryDriver, StreamDriver
from noisygate.engines.rtl.pins import DecoderPins, Pins, Unknown, port_complaint
from noisygate.engines.rtl.plan import (
    Expected,
    Job,
    Levels,
    PlannedFrame,
    Playback,
    Problem,
    Report,
    Sample,
    Scene,
    Scenes,
    Script,
    Scripts,
    Summary,
)

_FOLDER = Path()
_PERIOD_NS = 10
_MOST_MISMATCHES = 3
# Clocks after the last result, in which a decoder that invents a frame gives itself away.
_AFTERMATH = 4
_PROGRESS_SECONDS = 0.1
# A harness's clocks are watched in stretches, each of which gets the time of a few single clocks.
_STRETCH_CLOCKS, _STRETCH_ALLOWANCE = 128, 4


@cocotb.test()
async def run_job(dut: Any) -> None:
    job: Job = next(plan.read_items(_FOLDER / plan.JOB_FILE))
    task = job.task
    if not isinstance(task, Scenes | Scripts):
        await _serve_batches(dut, job.clock_seconds)
        return
    widths = task.contract.required_widths if isinstance(task, Scenes) else task.widths
    complaint = port_complaint(dut, widths)
    if complaint:
        (_FOLDER / plan.WRONG_PORT_FILE).write_text(complaint, encoding="utf-8")
    elif isinstance(task, Scenes):
        await SceneBench(dut, task, job.clock_seconds).run(job.counts)
    else:
        await ScriptPlayer(dut, task, job.clock_seconds).run()


def _allow(seconds: float) -> None:
    """A loop without delay never gives control back, so the kernel has to end the process."""
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds)


def _tell(message: object) -> None:
    print(f"\n{plan.MESSAGE_MARK}{message}", flush=True)


async def _serve_batches(dut: Any, clock_seconds: float) -> None:
    """Each line of input lets the simulation go on, until the harness calls."""

    async def watch() -> None:
        stretch = Timer(2 * plan.HALF_PERIOD_NS * _STRETCH_CLOCKS, "ns")
        while True:
            _allow(_STRETCH_ALLOWANCE * clock_seconds)
            await stretch

    cocotb.start_soon(watch())
    await Timer(1, "ns")
    while sys.stdin.readline():
        await dut.calls.value_change
        await Timer(1, "ns")
        _tell(dut.finished.value)


class ScriptPlayer:
    """Plays scripts and records the ports. It judges nothing."""

    def __init__(self, dut: Any, task: Scripts, clock_seconds: float) -> None:
        self._pins, self._task, self._clock_seconds = Pins(dut), task, clock_seconds
        self._half = Timer(_PERIOD_NS // 2, "ns")
        self._pins.drive_all({name: 0 for name in task.widths if name not in task.outputs})

    async def run(self) -> None:
        with plan.reports_file(_FOLDER, 0).open("wb", buffering=0) as file:
            for number, script in enumerate(plan.read_items(plan.inputs_file(_FOLDER, 0)), 1):
                started, samples = time.perf_counter(), list[Sample]()
                is_whole = await self._play(script, samples)
                plan.write_item(file, Playback(samples, time.perf_counter() - started, is_whole))
                _tell(number)

    async def _play(self, script: Script, samples: list[Sample]) -> bool:
        """Whether the script came to its end."""
        noise = {name: itertools.cycle(levels) for name, levels in script.noise.items()}
        for step in script.steps:
            if step.unseen:
                self._pins.drive_all(step.inputs)
                await self._pass_unseen(step.unseen)
            for _ in range(script.patience):
                self._pins.drive_all({name: next(levels) for name, levels in noise.items()})
                self._pins.drive_all(step.inputs)
                samples.append(await self._clock())
                if not step.until or samples[-1][step.until]:
                    break
            else:
                return False
        return True

    async def _clock(self) -> Sample:
        pins, clock = self._pins, self._task.clock
        _allow(self._clock_seconds)
        if clock:
            pins.drive(clock, 0)
        await self._half
        sample: dict[str, int | str] = dict(pins.driven)
        for port in self._task.outputs:
            digits = pins.digits(port)
            sample[port] = digits if digits.strip("01") else int(digits, 2)
        if clock:
            pins.drive(clock, 1)
        await self._half
        return sample

    async def _pass_unseen(self, clocks: int) -> None:
        """On the simulator's side of cocotb. The clock is high before and after."""
        clock = Clock(self._pins.dut[self._task.clock], _PERIOD_NS, "ns", impl="gpi")
        _allow(self._clock_seconds * (1 + clocks / _STRETCH_CLOCKS))
        clock.start(start_high=False)
        await Timer(_PERIOD_NS * clocks - 2, "ns")
        clock.stop()
        await Timer(2, "ns")


class PlanChecker(ProtocolChecker):
    """Deals out the planned words and draws, and expects what was planned for them."""

    def __init__(
        self, ports: DecoderPins, events: Counter[str], frames: Iterator[PlannedFrame]
    ) -> None:
        super().__init__(ports, events)
        self._frames = enumerate(frames)
        self.unjudged: dict[int, PlannedFrame] = {}

    def next_word(self) -> int | None:
        for number, frame in self._frames:
            self.unjudged[number] = frame
            return frame.received
        return None

    def next_draws(self) -> Levels:
        flight = self.working_on()
        draws = self.unjudged[flight.number].draws
        return draws[flight.evaluations] if flight.evaluations < len(draws) else {}

    def expect(self, flight: Flight) -> Expected:
        return self.unjudged[flight.number].expected

    def drop_oldest(self) -> None:
        self.unjudged.pop(min(self.unjudged, default=0), None)


class SceneBench:
    """Drives an exported decoder through scenes, and reports on each frame."""

    def __init__(self, dut: Any, task: Scenes, clock_seconds: float) -> None:
        self._ports, self._contract = DecoderPins(dut, task.contract), task.contract
        self._task, self._clock_seconds = task, clock_seconds
        self._low, self._settle, self._high = (Timer(ns, "ns") for ns in (3, 2, 5))
        self._frames, self._shown = 0, 0.0
        self._mismatches = 0

    async def run(self, counts: Sequence[int]) -> None:
        """Up to the first scene with a mismatch."""
        for number, (scene, count) in enumerate(zip(self._task.scenes, counts, strict=True)):
            frames = plan.read_items(plan.inputs_file(_FOLDER, number))
            with plan.reports_file(_FOLDER, number).open("wb", buffering=0) as file:
                async for item in self._play(scene, frames, count):
                    plan.write_item(file, item)
            if self._mismatches:
                return

    async def _play(
        self, scene: Scene, frames: Iterator[PlannedFrame], left: int
    ) -> AsyncIterator[Report | Summary]:
        """A report for each frame, unless the scene is given up, then a summary."""
        started, events = time.perf_counter(), Counter[str]()
        self._ports.rng.seed(scene.seed)
        taken: Iterator[PlannedFrame] = iter(())
        while left:
            # A mismatch spoils the gates' memory, so the next frame starts from the model's.
            first = next(taken, None) or next(frames)
            if problem := await self._reset(scene, first):
                self._mismatches += 1
                yield Report(None, problem)
                break
            checker = PlanChecker(self._ports, events, itertools.chain([first], taken, frames))
            report = None
            async for report in self._run(scene, checker, left):
                left -= 1
                self._mismatches += report.problem is not None
                checker.drop_oldest()
                self._show_progress()
                yield report
            if not (report and report.problem) or self._gives_up() or self._contract.has_generator:
                break
            taken = iter([*checker.unjudged.values(), *taken])
        yield Summary(time.perf_counter() - started, +events)

    def _gives_up(self) -> bool:
        return self._mismatches >= _MOST_MISMATCHES and self._task.gives_up

    async def _run(self, scene: Scene, checker: PlanChecker, frames: int) -> AsyncIterator[Report]:
        """From a reset to the first mismatch, the interruption or the last frame."""
        pace = scene.pace
        driver = (LibraryDriver if pace.library else StreamDriver)(
            self._ports, pace, checker.next_word
        )
        injector = FaultDriver(self._ports, scene.levels, checker.next_draws, pace.garbage)
        try:
            while frames:
                if frames == 1 and pace.interrupt and checker.is_in_phase(pace.interrupt):
                    checker.events[f"resets_while_{pace.interrupt}"] += 1
                    yield checker.abandon()
                    return
                if report := await self._clock(driver, injector, checker):
                    if isinstance(driver, LibraryDriver) and report.result and not report.problem:
                        checker.events["cocotbext_axi_frames"] += 1
                        if not driver.has_received(report.result):
                            text = "cocotbext-axi's sink did not receive this frame whole"
                            report = Report(report.result, Problem(text))
                    frames -= 1
                    for _ in range(_AFTERMATH * (not frames and not report.problem)):
                        await self._clock(driver, injector, checker)
                    yield report
                    # A reset would also restart the on-chip draws, so there the run goes on.
                    if report.problem and (not self._contract.has_generator or self._gives_up()):
                        return
        except (Broken, Unknown) as error:
            yield checker.abandon(Problem(str(error)))
        finally:
            driver.stop()

    async def _clock(
        self, driver: StreamDriver | LibraryDriver, injector: FaultDriver, checker: ProtocolChecker
    ) -> Report | None:
        self._start_clock()
        driver.start_clock()
        await self._low
        checker.note_offer()
        evaluating = self._ports.read("evaluating")
        injector.mid_clock(bool(evaluating), checker.holds_a_frame)
        await self._settle
        report = checker.at_edge(evaluating)
        driver.at_edge()
        await self._end_clock()
        return report

    def _start_clock(self) -> None:
        _allow(self._clock_seconds)
        self._ports.drive("clk", 0)

    async def _end_clock(self) -> None:
        self._ports.drive("clk", 1)
        await self._high

    async def _reset(self, scene: Scene, first: PlannedFrame) -> Problem | None:
        """One clock of reset must do, whatever the other inputs say."""
        ports, contract = self._ports, self._contract
        for port in contract.inputs:
            if scene.pace.garbage and port != "clk":
                ports.scramble(port)
            else:
                ports.drive(port, 0)
        await self._first_half({**scene.levels, contract.reset_port: contract.reset_level})
        problem = handshake_in_reset(ports)
        # An asynchronous reset needs no edge, but to start from power-up or to take a seed.
        needs_edge = not (contract.is_reset_asynchronous and self._frames) or contract.has_generator
        if needs_edge or not scene.pace.garbage:
            await self._end_clock()

        quiet = {contract.reset_port: 1 - contract.reset_level, contract.source.valid: 0}
        if "load_previous" in contract.widths:
            if any(first.previous.values()):
                await self._first_half({**quiet, **first.previous, "load_previous": 1})
                await self._end_clock()
            quiet["load_previous"] = 0
        ports.drive_all(quiet)
        return problem if self._task.gives_up else None

    async def _first_half(self, levels: Levels) -> None:
        self._start_clock()
        self._ports.drive_all(levels)
        await self._high

    def _show_progress(self) -> None:
        self._frames += 1
        if (now := time.monotonic()) > self._shown + _PROGRESS_SECONDS:
            self._shown = now
            _tell(self._frames)
