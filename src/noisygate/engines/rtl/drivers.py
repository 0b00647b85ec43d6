"""What drives a decoder's inputs: its streams, in two ways, and its fault ports.

Each part has a method for a moment of the clock. The bench calls those on a clock of its own, and
the public kit on the user's. Runs inside the simulator.
"""

import itertools
import logging
import warnings
from collections import deque
from collections.abc import Callable

from noisygate.engines.rtl.pins import DecoderPorts
from noisygate.engines.rtl.plan import Contract, FrameResult, Levels, Pace

_SHORT_FRAMES = 0.2
# Garbage makes every gate switch, so a design with more port bits gets it in fewer clocks.
_GARBAGE_BITS = 4000

# The next word to send, or None if there is none yet.
NextWord = Callable[[], int | None]


def _beats(word: int, contract: Contract) -> list[int]:
    width = contract.beat_width
    return [word >> place * width & ~(-1 << width) for place in range(contract.beats)]


class StreamDriver:
    """Drives either interface, and can fill whatever must be ignored with garbage."""

    def __init__(self, ports: DecoderPorts, pace: Pace, next_word: NextWord) -> None:
        self._ports, self._contract, self._pace = ports, ports.contract, pace
        self._next_word = next_word
        self._unsent: deque[tuple[int, int]] = deque()
        self._is_offering = False

    def start_clock(self) -> None:
        ports, pace, names = self._ports, self._pace, self._ports.names
        if not self._unsent and (word := self._next_word()) is not None:
            self._queue(word)
        if not self._is_offering and self._unsent and ports.rng.random() >= pace.idle:
            self._is_offering = True
        ports.drive(names.in_valid, self._is_offering)
        if self._is_offering or pace.garbage:
            data, last = self._unsent[0] if self._is_offering else self._noise()
            ports.drive(names.in_data, data)
            if self._contract.is_axis:
                ports.drive("s_axis_tlast", last)
        ports.drive(names.out_ready, ports.rng.random() >= pace.stall)

    def at_edge(self) -> None:
        if self._is_offering and self._ports.read(self._ports.names.in_ready):
            self._unsent.popleft()
            self._is_offering = False

    def stop(self) -> None:
        """Drop the frame that is being sent."""
        self._unsent.clear()
        self._is_offering = False

    def _noise(self) -> tuple[int, int]:
        rng = self._ports.rng
        return rng.getrandbits(self._contract.beat_width), rng.getrandbits(1)

    def _queue(self, word: int) -> None:
        contract, rng, last = self._contract, self._ports.rng, 1
        if self._pace.garbage:
            word |= rng.getrandbits(contract.beat_width) << contract.n
            last = rng.getrandbits(1)
            if contract.beats > 1 and rng.random() < _SHORT_FRAMES:
                self._add([self._noise()[0] for _ in range(rng.randrange(1, contract.beats))], 1)
        self._add(_beats(word, contract), last)

    def _add(self, beats: list[int], last: int) -> None:
        self._unsent.extend(zip(beats, [0] * (len(beats) - 1) + [last], strict=True))


class LibraryDriver:
    """cocotbext-axi's source and sink: a reading of AXI4-Stream that is not this project's."""

    def __init__(self, ports: DecoderPorts, pace: Pace, next_word: NextWord) -> None:
        from cocotbext.axi import AxiStreamBus, AxiStreamSink, AxiStreamSource

        # Its log of every frame, and its use of older cocotb names, would bury a real error.
        logging.getLogger(f"cocotb.{ports.dut._name}").setLevel(logging.ERROR)
        warnings.simplefilter("ignore", DeprecationWarning)
        self._ports, self._next_word = ports, next_word
        # One lane as wide as the bus, since the width need not be a multiple of 8.
        self._source, self._sink = (
            end(AxiStreamBus.from_prefix(ports.dut, prefix), ports.dut.clk, byte_lanes=1)
            for end, prefix in ((AxiStreamSource, "s_axis"), (AxiStreamSink, "m_axis"))
        )
        self._source.set_pause_generator(ports.rng.random() < pace.idle for _ in itertools.count())
        self._sink.set_pause_generator(ports.rng.random() < pace.stall for _ in itertools.count())

    def start_clock(self) -> None:
        if self._source.empty() and (word := self._next_word()) is not None:
            self._source.send_nowait(_beats(word, self._ports.contract))

    def at_edge(self) -> None:
        pass

    def has_received(self, result: FrameResult) -> bool:
        """After the edge that took a frame's last beat: the sink must have the same frame."""
        beats = _beats(result.word, self._ports.contract)
        frame = None if self._sink.empty() else self._sink.recv_nowait()
        status = 2 * result.iterations + result.converged
        return frame is not None and (list(frame.tdata), frame.tuser) == (beats, status)

    def stop(self) -> None:
        for end in (self._source, self._sink):
            end.clear_pause_generator()
            end.assert_reset(True)
        self._ports.forget()


class FaultDriver:
    """Holds the ports that set the faults at `levels`, and gives each evaluation its draws."""

    def __init__(
        self,
        ports: DecoderPorts,
        levels: Levels,
        next_draws: Callable[[], Levels],
        garbage: bool = False,
    ) -> None:
        self._ports, self._levels = ports, levels
        self._next_draws, self._garbage = next_draws, garbage

    def mid_clock(self, evaluating: bool) -> None:
        """The fault ports matter only while evaluating, and the seed only in reset."""
        ports, contract = self._ports, self._ports.contract
        if contract.has_generator:
            if self._garbage:
                ports.scramble("seed")
        elif evaluating:
            draws = self._next_draws()
            for port in contract.draw_ports:
                ports.drive(port, draws.get(port, 0))
            ports.drive_all(self._levels)
        elif self._garbage and ports.rng.random() * sum(contract.widths.values()) < _GARBAGE_BITS:
            for port in (*self._levels, *contract.draw_ports):
                ports.scramble(port)
