"""Two ways to send frames and take results. Runs inside the simulator."""

import itertools
import logging
import warnings
from collections import deque

from noisygate.engines.rtl.pins import Pins
from noisygate.engines.rtl.plan import Pace, Problem, Report, Result, Setup
from noisygate.engines.rtl.scoreboard import Scoreboard

_SHORT_FRAMES = 0.2


def _beats(word: int, setup: Setup) -> list[int]:
    width = setup.beat_width
    return [word >> place * width & ~(-1 << width) for place in range(setup.beats)]


class PinDriver:
    """Drives either interface, and can fill whatever must be ignored with garbage."""

    def __init__(self, pins: Pins, setup: Setup, pace: Pace, board: Scoreboard) -> None:
        self._pins, self._setup, self._pace, self._board = pins, setup, pace, board
        self._unsent: deque[tuple[int, int]] = deque()
        self._is_offering = False

    def start_clock(self) -> None:
        pins, pace, names = self._pins, self._pace, self._pins.names
        if not self._unsent and (job := self._board.take_job()):
            self._queue(job.received)
        if not self._is_offering and self._unsent and pins.rng.random() >= pace.idle:
            self._is_offering = True
        pins.drive(names.in_valid, self._is_offering)
        if self._is_offering or pace.garbage:
            data, last = self._unsent[0] if self._is_offering else self._noise()
            pins.drive(names.in_data, data)
            if self._setup.is_axis:
                pins.drive("s_axis_tlast", last)
        pins.drive(names.out_ready, pins.rng.random() >= pace.stall)

    def before_edge(self) -> None:
        if self._is_offering and self._pins.read(self._pins.names.in_ready):
            self._unsent.popleft()
            self._is_offering = False

    def confirm(self, report: Report) -> Report:
        return report

    def stop(self) -> None:
        pass

    def _noise(self) -> tuple[int, int]:
        return self._pins.rng.getrandbits(self._setup.beat_width), self._pins.rng.getrandbits(1)

    def _queue(self, word: int) -> None:
        setup, rng, last = self._setup, self._pins.rng, 1
        if self._pace.garbage:
            word |= rng.getrandbits(setup.beat_width) << setup.n
            last = rng.getrandbits(1)
            if setup.beats > 1 and rng.random() < _SHORT_FRAMES:
                self._add([self._noise()[0] for _ in range(rng.randrange(1, setup.beats))], 1)
        self._add(_beats(word, setup), last)

    def _add(self, beats: list[int], last: int) -> None:
        self._unsent.extend(zip(beats, [0] * (len(beats) - 1) + [last], strict=True))


class LibraryDriver:
    """cocotbext-axi's source and sink: a reading of AXI4-Stream that is not this project's."""

    def __init__(self, pins: Pins, setup: Setup, pace: Pace, board: Scoreboard) -> None:
        from cocotbext.axi import AxiStreamBus, AxiStreamSink, AxiStreamSource

        # Its log of every frame, and its use of older cocotb names, would bury a real error.
        logging.getLogger(f"cocotb.{pins.dut._name}").setLevel(logging.ERROR)
        warnings.simplefilter("ignore", DeprecationWarning)
        self._pins, self._setup, self._board = pins, setup, board
        # One lane as wide as the bus, since the width need not be a multiple of 8.
        self._source, self._sink = (
            end(AxiStreamBus.from_prefix(pins.dut, prefix), pins.dut.clk, byte_lanes=1)
            for end, prefix in ((AxiStreamSource, "s_axis"), (AxiStreamSink, "m_axis"))
        )
        self._source.set_pause_generator(pins.rng.random() < pace.idle for _ in itertools.count())
        self._sink.set_pause_generator(pins.rng.random() < pace.stall for _ in itertools.count())

    def start_clock(self) -> None:
        if self._source.empty() and (job := self._board.take_job()):
            self._source.send_nowait(_beats(job.received, self._setup))

    def before_edge(self) -> None:
        pass

    def confirm(self, report: Report) -> Report:
        """After the edge that took a frame's last beat: the sink must have the same frame."""
        self._board.events["cocotbext_axi_frames"] += 1
        if report.problem or report.result is None:
            return report
        result: Result = report.result
        expected = _beats(result.word, self._setup), 2 * result.iterations + result.converged
        frame = None if self._sink.empty() else self._sink.recv_nowait()
        if frame and (list(frame.tdata), frame.tuser) == expected:
            return report
        return Report(result, Problem("cocotbext-axi's sink did not receive this frame whole"))

    def stop(self) -> None:
        for end in (self._source, self._sink):
            end.clear_pause_generator()
            end.assert_reset(True)
        self._pins.forget()
