"""The cocotb test. It runs in the simulator's process, in a folder that holds its plan."""

import itertools
import signal
import time
from collections import Counter
from collections.abc import AsyncIterator, Iterator
from pathlib import Path
from typing import Any

import cocotb
from cocotb.triggers import Timer

from noisygate.engines.rtl import plan
from noisygate.engines.rtl.checker import Broken, Flight, ProtocolChecker, handshake_in_reset
from noisygate.engines.rtl.drivers import FaultDriver, LibraryDriver, StreamDriver
from noisygate.engines.rtl.pins import DecoderPorts, Unknown, wrong_port
from noisygate.engines.rtl.plan import (
    Expected,
    Levels,
    PlannedFrame,
    Problem,
    Report,
    Scene,
    Setup,
    Summary,
)

_MOST_MISMATCHES = 3
# Clocks after the last result, in which a decoder that invents a frame gives itself away.
_AFTERMATH = 4
_PROGRESS_SECONDS = 0.1


@cocotb.test()
async def play(dut: Any) -> None:
    folder = Path()
    setup: Setup = next(plan.read_items(folder / plan.SETUP_FILE))
    if wrong := wrong_port(dut, {**dict.fromkeys(plan.OPTIONAL_PORTS), **setup.contract.widths}):
        plan.write_items(plan.reports_file(folder, 0), [wrong])
        return
    bench = Bench(DecoderPorts(dut, setup.contract), setup)
    for number, scene in enumerate(setup.scenes):
        frames = plan.read_items(plan.frames_file(folder, number))
        with plan.reports_file(folder, number).open("wb", buffering=0) as file:
            async for item in bench.play(scene, frames):
                plan.write_item(file, item)
        if bench.mismatches:
            return


class PlanChecker(ProtocolChecker):
    """Deals out the planned words and draws, and expects what was planned for them."""

    def __init__(
        self, ports: DecoderPorts, events: Counter[str], frames: Iterator[PlannedFrame]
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


class Bench:
    def __init__(self, ports: DecoderPorts, setup: Setup) -> None:
        self._ports, self._setup, self._contract = ports, setup, setup.contract
        self._low, self._settle, self._high = (Timer(ns, "ns") for ns in (3, 2, 5))
        self._frames, self._shown = 0, 0.0
        self.mismatches = 0

    async def play(
        self, scene: Scene, frames: Iterator[PlannedFrame]
    ) -> AsyncIterator[Report | Summary]:
        """A report for each frame, unless the scene is given up, then a summary."""
        started, events, left = time.perf_counter(), Counter[str](), scene.frames
        self._ports.rng.seed(scene.seed)
        taken: Iterator[PlannedFrame] = iter(())
        while left:
            # A mismatch spoils the gates' memory, so the next frame starts from the model's.
            first = next(taken, None) or next(frames)
            if problem := await self._reset(scene, first):
                self.mismatches += 1
                yield Report(None, problem)
                break
            checker = PlanChecker(self._ports, events, itertools.chain([first], taken, frames))
            report = None
            async for report in self._run(scene, checker, left):
                left -= 1
                self.mismatches += report.problem is not None
                checker.drop_oldest()
                self._show_progress()
                yield report
            if not (report and report.problem) or self._gives_up() or self._contract.has_generator:
                break
            taken = iter([*checker.unjudged.values(), *taken])
        yield Summary(time.perf_counter() - started, +events)

    def _gives_up(self) -> bool:
        return self.mismatches >= _MOST_MISMATCHES and self._setup.gives_up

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
        injector.mid_clock(bool(evaluating))
        await self._settle
        report = checker.at_edge(evaluating)
        driver.at_edge()
        await self._end_clock()
        return report

    def _start_clock(self) -> None:
        # A loop without delay never gives control back, so the kernel has to end the process.
        signal.setitimer(signal.ITIMER_VIRTUAL, self._setup.clock_seconds)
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

        quiet = {contract.reset_port: 1 - contract.reset_level, ports.names.in_valid: 0}
        if "load_previous" in contract.widths:
            if any(first.previous.values()):
                await self._first_half({**quiet, **first.previous, "load_previous": 1})
                await self._end_clock()
            quiet["load_previous"] = 0
        ports.drive_all(quiet)
        return problem if self._setup.gives_up else None

    async def _first_half(self, levels: Levels) -> None:
        self._start_clock()
        self._ports.drive_all(levels)
        await self._high

    def _show_progress(self) -> None:
        self._frames += 1
        if (now := time.monotonic()) > self._shown + _PROGRESS_SECONDS:
            self._shown = now
            print(f"\n{plan.MESSAGE_MARK}{self._frames}", flush=True)
