"""What drives a decoder's inputs: its streams, in two ways, and its fault ports.

Each part has a method for a moment of the clock. The bench calls those on a clock of its own, and
the public kit on the user's. Runs inside the simulator.
"""

import itertools
import logging
import warnings
from collections import deque
from collections.abc import Callable

from noisygate.engines.rtl.pins import DecoderPins
from noisygate.engines.rtl.plan import Beat, Levels, Pace

_SHORT_FRAMES = 0.2
# Garbage makes every gate switch, so a design with more port bits gets it in fewer clocks.
_GARBAGE_BITS = 4000

# The next word to send, or None if there is none yet.
NextWord = Callable[[], int | None]


class StreamDriver:
    """Drives either interface, and can fill whatever must be ignored with garbage."""

    def __init__(self, ports: DecoderPins, pace: Pace, next_word: NextWord) -> None:
        self._ports, self._pace, self._next_word = ports, pace, next_word
        self._source, self._sink = ports.contract.source, ports.contract.sink
        self._port_width = ports.contract.widths[self._source.data]
        self._unsent: deque[tuple[int, int]] = deque()
        self._is_offering = False

    def start_clock(self) -> None:
        ports, pace, source = self._ports, self._pace, self._source
        if not self._unsent:
            self._queue(self._next_word())
        if not self._is_offering and self._unsent and ports.rng.random() >= pace.idle:
            self._is_offering = True
        ports.drive(source.valid, self._is_offering)
        if self._is_offering or pace.garbage:
            data, last = self._unsent[0] if self._is_offering else self._noise()
            ports.drive(source.data, data)
            if source.last:
                ports.drive(source.last, last)
        ports.drive(self._sink.ready, ports.rng.random() >= pace.stall)

    def at_edge(self) -> None:
        if self._is_offering and self._ports.read(self._source.ready):
            self._unsent.popleft()
            self._is_offering = False

    def stop(self) -> None:
        """Drop the frame that is being sent."""
        self._unsent.clear()
        self._is_offering = False

    def _noise(self) -> tuple[int, int]:
        rng = self._ports.rng
        return rng.getrandbits(self._port_width), rng.getrandbits(1)

    def _queue(self, word: int | None) -> None:
        source, rng = self._source, self._ports.rng
        if word is None:
            return
        if not self._pace.garbage:
            self._add(source.split(word), last=1)
            return
        beats = source.split(word | rng.getrandbits(source.width) << source.bits)
        last = rng.getrandbits(1)
        if source.beats > 1 and rng.random() < _SHORT_FRAMES:
            self._add([self._noise()[0] for _ in range(rng.randrange(1, source.beats))], last=1)
        # A beat holds whole LLRs, which may leave bits to spare.
        spare = self._port_width - source.width
        self._add([beat | rng.getrandbits(spare) << source.width for beat in beats], last)

    def _add(self, beats: list[int], last: int) -> None:
        self._unsent.extend(zip(beats, [0] * (len(beats) - 1) + [last], strict=True))


class LibraryDriver:
    """cocotbext-axi's source and sink: a reading of AXI4-Stream that is not this project's."""

    def __init__(self, ports: DecoderPins, pace: Pace, next_word: NextWord) -> None:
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
            self._source.send_nowait(self._ports.contract.source.split(word))

    def at_edge(self) -> None:
        pass

    def has_received(self, result: Beat) -> bool:
        """After the edge that took a frame's last beat: the sink must have the same frame."""
        beats = self._ports.contract.sink.split(result.data)
        frame = None if self._sink.empty() else self._sink.recv_nowait()
        status = 2 * result.iterations + result.converged
        return frame is not None and (list(frame.tdata), frame.tuser) == (beats, status)

    def stop(self) -> None:
        for end in (self._source, self._sink):
            end.clear_pause_generator()
            end.assert_reset(True)
        self._ports.driven.clear()


class FaultDriver:
    """Holds the ports that set the faults at `levels`, and gives each evaluation its draws."""

    def __init__(
        self,
        ports: DecoderPins,
        levels: Levels,
        next_draws: Callable[[], Levels],
        garbage: bool = False,
    ) -> None:
        self._ports, self._levels = ports, levels
        self._next_draws, self._garbage = next_draws, garbage

    def mid_clock(self, evaluating: bool, is_decoding: bool = False) -> None:
        """The fault ports matter only while evaluating, and the seed only in reset. A layered
        decoder reads them all through an iteration.
        """
        ports, contract = self._ports, self._ports.contract
        if contract.has_generator:
            if self._garbage:
                ports.scramble("seed")
        elif evaluating:
            draws = self._next_draws()
            for port in contract.draw_ports:
                ports.drive(port, draws.get(port, 0))
            ports.drive_all(self._levels)
        elif contract.is_layered and is_decoding:
            return
        elif self._garbage and ports.rng.random() * sum(contract.widths.values()) < _GARBAGE_BITS:
            for port in (*self._levels, *contract.draw_ports):
                ports.scramble(port)
