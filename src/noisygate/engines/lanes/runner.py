"""Runs a point on 512 lanes. The fast and the netlist engine differ only in what decodes there."""

import dataclasses
import time
from abc import abstractmethod

import numpy as np

from noisygate.arrays import Bits, Indices
from noisygate.engines.counts import Counts
from noisygate.engines.lanes import given
from noisygate.engines.lanes.fast import fast_lanes, streamed_lanes
from noisygate.engines.lanes.ports import LaneSpec
from noisygate.engines.lanes.recorder import record_failures
from noisygate.engines.lanes.sheet import LANES
from noisygate.engines.lanes.stream import Stream
from noisygate.engines.lanes.warm_up import RunFrames, warm_up
from noisygate.engines.outcome import Outcome
from noisygate.engines.replay_file import Replay
from noisygate.engines.runner import Batch, CheckStop, Runner, never_stop, power_of_two_near
from noisygate.subjects import GateDecoder


class LaneRunner(Runner):
    first_batch = LANES

    @abstractmethod
    def lanes(self, seed: np.random.SeedSequence | None) -> LaneSpec:
        """What decodes the point's frames. Without a seed, they are frames that a caller gives."""

    def stream(self, seed: np.random.SeedSequence) -> Stream:
        """The point's lanes, fresh from reset."""
        point, channel = self.point, self.point.channel
        if point.may_send_zero:
            channel = dataclasses.replace(channel, codewords="zero")
        lanes = self.streamed_lanes(seed)
        return Stream(lanes, channel, seed, counted=point.counted, scrub=point.scrubbing)

    def streamed_lanes(self, seed: np.random.SeedSequence) -> LaneSpec:
        """As `lanes`, for a stream whose draws no caller reads or sets."""
        return self.lanes(seed)

    def decode(self, received: Bits | Indices, check_stop: CheckStop = never_stop) -> Outcome:
        return given.decode(self.lanes(None), received, check_stop=check_stop)

    def warm_stream(self, *place: int, check_stop: CheckStop = never_stop) -> Stream:
        """Lanes in their steady state, with the random stream of this place in the run."""
        stream = self.stream(self.point.randomness(*place))
        warm_up(self.point, frames_on(stream, check_stop))
        return stream

    def sample(self, batch: Batch, check_stop: CheckStop = never_stop) -> Counts:
        stream = self.stream(self.point.randomness(batch.number))
        # The time includes the warm-up, but not the compiling above.
        began = time.perf_counter()
        warm_up(self.point, frames_on(stream, check_stop))
        stream.start(batch.frames)
        counts = stream.finish(check_stop)
        counts.seconds = time.perf_counter() - began
        return counts

    def sample_weight(self, weight: int, batch: Batch, check_stop: CheckStop) -> Counts:
        stream = self.stream(self.point.randomness(weight, batch.number, 1))
        if self.point.ties_frames:
            trunk = self.warm_stream(weight, batch.number, 2, check_stop=check_stop)
            return stream.branch_off(trunk, batch.frames, weight, check_stop)
        stream.start(batch.frames, p=0, weight=weight)
        return stream.finish(check_stop)

    def run_patterns(
        self, patterns: Indices, noted: int = 0, check_stop: CheckStop = never_stop
    ) -> tuple[Counts, list[int]]:
        stream = self.stream(self.point.randomness())
        stream.start(patterns=patterns, p=0, failures=noted)
        counts = stream.finish(check_stop)
        return counts, [failure.pattern for failure in stream.failures]


class FastRunner(LaneRunner):
    @property
    def largest_batch(self) -> int:
        return LANES * power_of_two_near(2**24 // self.point.code.edges, 64, 8192)

    def lanes(self, seed: np.random.SeedSequence | None) -> LaneSpec:
        point = self.point
        return fast_lanes(point.decoder, point.faults, may_stick=bool(point.may_stick))

    def streamed_lanes(self, seed: np.random.SeedSequence) -> LaneSpec:
        return streamed_lanes(self.point.decoder, self.point.faults)

    def record(self, batch: Batch, most: int) -> list[Replay]:
        def started(failures: int) -> Stream:
            stream = self.warm_stream(batch.number)
            stream.start(batch.frames, failures=failures)
            return stream

        assert isinstance(self.point.subject, GateDecoder)
        return record_failures(started, most, self.point.subject.decoder, self.point.faults)


def frames_on(stream: Stream, check_stop: CheckStop = never_stop) -> RunFrames:
    def run(frames: int, p: float) -> Counts:
        stream.start(LANES * frames, p=p)
        return stream.finish(check_stop)

    return run
