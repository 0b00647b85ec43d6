"""Takes single frames out of the lanes, with all that is needed to run them again alone."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from noisygate.arrays import Bits
from noisygate.decoders.gates import Draws, GateBits, draw_port
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.lanes.fast import FastDecoder
from noisygate.engines.lanes.given import lane_frame
from noisygate.engines.lanes.ports import read_outcome
from noisygate.engines.lanes.sheet import lane_bits, lane_number
from noisygate.engines.lanes.stream import Stream
from noisygate.engines.replay_file import Frame, Replay
from noisygate.faults.spec import FaultSpec
from noisygate.llrs import Received


@dataclass
class _Take:
    previous: GateBits
    received: Received
    # The stored messages after the last step, where the stream inverts them in place of draws.
    messages: Bits | None = None
    draws: list[Draws] = field(default_factory=list)


class Recorder:
    """Steps a stream's fast decoders, and records the frames that start at given (step, lane)."""

    def __init__(
        self,
        stream: Stream,
        starts: Iterable[tuple[int, int]],
        decoder: DecoderSpec,
        faults: FaultSpec,
    ) -> None:
        assert isinstance(stream.decoders, FastDecoder)
        self._stream, self._fast = stream, stream.decoders
        self._decoder, self._faults = decoder, faults
        self.waiting = sorted(starts)
        self.takes: dict[int, _Take] = {}
        self.replays: list[Replay] = []

    def step(self) -> None:
        ports = self._stream.ports
        while self.waiting and self.waiting[0][0] == self._stream.steps:
            _, lane = self.waiting.pop(0)
            self.takes[lane] = _Take(self._fast.previous(lane), lane_frame(ports, lane))
        for lane, take in self.takes.items():
            if take.messages is not None:
                take.draws[-1]["message"] = take.messages ^ lane_bits(ports["messages"], lane)
        self._fast.step()
        for lane, take in list(self.takes.items()):
            if lane_number(ports["evaluated"], lane):
                take.draws.append({k: self._draws(k, lane) for k in self._decoder.draw_kinds})
            if "messages" in ports.layout.regions:
                take.messages = lane_bits(ports["messages"], lane)
            if lane_number(ports["done"], lane):
                # An absent region stands for zeros, which is how `resize` fills it out.
                sent = np.resize(lane_bits(ports["sent"], lane), len(take.received))
                frame = Frame(take.received, take.draws, read_outcome(ports, lane), sent)
                self.replays.append(Replay(self._decoder, self._faults, [frame], take.previous))
                del self.takes[lane]

    def _draws(self, kind: str, lane: int) -> np.ndarray:
        drawn = lane_bits(self._stream.ports[draw_port(kind)], lane)
        return np.resize(drawn, self._faults.draw_count(self._decoder, kind))


def record_failures(
    started: Callable[[int], Stream], most: int, decoder: DecoderSpec, faults: FaultSpec
) -> list[Replay]:
    """Runs a stream twice: once to find its failures, and once, knowing them, to record them.

    `started(failures)` gives the same stream each time, set to note that many failures.
    """
    scout = started(most)
    while len(scout.failures) < most and scout.advance(256):
        pass
    starts = [(end + 1 - max(iterations, 1), lane) for end, lane, iterations, _ in scout.failures]

    stream = started(0)
    recorder = Recorder(stream, starts, decoder, faults)
    while recorder.waiting or recorder.takes:
        if not recorder.takes:
            stream.advance(recorder.waiting[0][0] - stream.steps)
        stream.feed()
        recorder.step()
        stream.count()
    return recorder.replays
