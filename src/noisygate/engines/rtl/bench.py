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
from noisygate.engines.rtl.drivers import LibraryDriver, PinDriver
from noisygate.engines.rtl.pins import Pins, Unknown, wrong_port
from noisygate.engines.rtl.plan import Job, Problem, Report, Scene, Setup, Summary
from noisygate.engines.rtl.scoreboard import Broken, Scoreboard

_MOST_MISMATCHES = 3
# Clocks after the last result, in which a decoder that invents a frame gives itself away.
_AFTERMATH = 4
_PROGRESS_SECONDS = 0.1
# Garbage makes every gate switch, so a design with more port bits gets it in fewer clocks.
_GARBAGE_BITS = 4000


@cocotb.test()
async def play(dut: Any) -> None:
    folder = Path()
    setup: Setup = next(plan.read_items(folder / plan.SETUP_FILE))
    if wrong := wrong_port(dut, setup):
        plan.write_items(plan.reports_file(folder, 0), [wrong])
        return
    bench = Bench(Pins(dut, setup), setup)
    for number, scene in enumerate(setup.scenes):
        jobs = plan.read_items(plan.jobs_file(folder, number))
        with plan.reports_file(folder, number).open("wb", buffering=0) as file:
            async for item in bench.play(scene, jobs):
                plan.write_item(file, item)
        if bench.mismatches:
            return


class Bench:
    def __init__(self, pins: Pins, setup: Setup) -> None:
        self._pins, self._setup = pins, setup
        self._low, self._settle, self._high = (Timer(ns, "ns") for ns in (3, 2, 5))
        self._frames, self._shown = 0, 0.0
        self.mismatches = 0

    async def play(self, scene: Scene, jobs: Iterator[Job]) -> AsyncIterator[Report | Summary]:
        """A report for each frame, unless the scene is given up, then a summary."""
        started, events, left = time.perf_counter(), Counter[str](), scene.frames
        self._pins.rng.seed(scene.seed)
        taken: Iterator[Job] = iter(())
        while left:
            # A mismatch spoils the gates' memory, so the next frame starts from the model's.
            first = next(taken, None) or next(jobs)
            if awake := await self._reset(scene, first):
                events["handshakes_in_reset"] += 1
                if self._setup.checks_reset:
                    self.mismatches += 1
                    yield Report(None, Problem(f"{awake} is not low while reset is active"))
                    break
            supply = itertools.chain([first], taken, jobs)
            board = Scoreboard(self._pins, self._setup, supply, events)
            report = None
            async for report in self._run(scene, board, left):
                left -= 1
                self.mismatches += report.problem is not None
                self._show_progress()
                yield report
            if not (report and report.problem) or self._gives_up() or "seed" in self._pins.widths:
                break
            # Without a result, the failed frame is still the oldest on the board.
            taken = iter([*board.unfinished()[report.result is None :], *taken])
        yield Summary(time.perf_counter() - started, +events)

    def _gives_up(self) -> bool:
        return self.mismatches >= _MOST_MISMATCHES and self._setup.gives_up

    async def _run(self, scene: Scene, board: Scoreboard, frames: int) -> AsyncIterator[Report]:
        """From a reset to the first mismatch, the interruption or the last frame."""
        pace = scene.pace
        driver = (LibraryDriver if pace.library else PinDriver)(
            self._pins, self._setup, pace, board
        )
        try:
            while frames:
                if frames == 1 and pace.interrupt and board.is_in_phase(pace.interrupt):
                    board.events[f"resets_while_{pace.interrupt}"] += 1
                    yield board.abandon()
                    return
                if report := await self._clock(scene, board, driver):
                    report, frames = driver.confirm(report), frames - 1
                    for _ in range(_AFTERMATH * (not frames and not report.problem)):
                        await self._clock(scene, board, driver)
                    yield report
                    # A reset would also restart the on-chip draws, so there the run goes on.
                    if report.problem and ("seed" not in self._pins.widths or self._gives_up()):
                        return
        except (Broken, Unknown) as error:
            yield board.abandon(Problem(str(error)))
        finally:
            driver.stop()

    async def _clock(
        self, scene: Scene, board: Scoreboard, driver: PinDriver | LibraryDriver
    ) -> Report | None:
        pins = self._pins
        self._start_clock()
        driver.start_clock()
        await self._low
        board.note_offer()
        evaluating = pins.read("evaluating")
        if evaluating:
            for port, draws in zip(plan.DRAW_PORTS, board.next_draws(), strict=True):
                if port in pins.draw_ports:
                    pins.drive(port, draws)
        if scene.pace.garbage:
            self._scramble(scene, evaluating)
        await self._settle
        report = board.note_edge(evaluating)
        driver.before_edge()
        pins.drive("clk", 1)
        await self._high
        return report

    def _start_clock(self) -> None:
        # A loop without delay never gives control back, so the kernel has to end the process.
        signal.setitimer(signal.ITIMER_VIRTUAL, self._setup.clock_seconds)
        self._pins.drive("clk", 0)

    def _scramble(self, scene: Scene, evaluating: int) -> None:
        """The fault ports matter only while evaluating, and the seed only in reset."""
        pins = self._pins
        if "seed" in pins.widths:
            pins.scramble("seed")
        elif evaluating:
            for port, level in scene.levels.items():
                pins.drive(port, level)
        elif pins.rng.random() * sum(pins.widths.values()) < _GARBAGE_BITS:
            for port in (*scene.levels, *pins.draw_ports):
                pins.scramble(port)

    async def _reset(self, scene: Scene, first: Job) -> str | None:
        """One clock must do, whatever the other inputs say. Gives a handshake that stayed up."""
        pins = self._pins
        for port in self._setup.inputs:
            if scene.pace.garbage and port != "clk":
                pins.scramble(port)
            else:
                pins.drive(port, 0)
        awake = await self._pulse({**scene.levels, "rst": 1})
        quiet = {"rst": 0, pins.names.in_valid: 0}
        if "load_previous" in pins.widths:
            if any(first.previous):
                loaded = dict(zip(pins.draw_ports, first.previous, strict=False))
                await self._pulse({**quiet, **loaded, "load_previous": 1})
            quiet["load_previous"] = 0
        for port, level in quiet.items():
            pins.drive(port, level)
        return awake

    async def _pulse(self, levels: dict[str, int]) -> str | None:
        self._start_clock()
        for port, level in levels.items():
            self._pins.drive(port, level)
        await self._high
        names = self._pins.names
        quiet = (names.in_ready, names.out_valid) * self._setup.is_axis
        awake = next((port for port in quiet if self._pins.dut[port].value != 0), None)
        self._pins.drive("clk", 1)
        await self._high
        return awake

    def _show_progress(self) -> None:
        self._frames += 1
        if (now := time.monotonic()) > self._shown + _PROGRESS_SECONDS:
            self._shown = now
            print(f"\n{plan.PROGRESS_MARK}{self._frames}", flush=True)
