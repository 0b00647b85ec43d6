"""Runs a point on the golden model, one frame at a time."""

import dataclasses
import itertools
import time
from collections.abc import Iterator

import numpy as np

from noisygate.arrays import Bits, Indices
from noisygate.engines.bursts import warm_up_length
from noisygate.engines.counts import Counts
from noisygate.engines.frames import golden_frames, stored_frames
from noisygate.engines.golden import GoldenDecoder
from noisygate.engines.outcome import Outcome
from noisygate.engines.point import Point
from noisygate.engines.replay_file import Frame, Replay
from noisygate.engines.runner import Batch, CheckStop, Runner, never_stop
from noisygate.subjects import GateDecoder


class GoldenRunner(Runner):
    first_batch = 64

    @property
    def largest_batch(self) -> int:
        return 1024

    def sample(self, batch: Batch, check_stop: CheckStop = never_stop) -> Counts:
        _, frames = self._frames(batch, check_stop)
        began = time.perf_counter()
        sent, outcomes = [], []
        for frame in frames:
            check_stop()
            assert frame.expect is not None
            # Traces and draws are most of a frame's size.
            outcomes.append(dataclasses.replace(frame.expect, trace=[]))
            sent.append(frame.sent)
        point, seconds = self.point, time.perf_counter() - began
        decoded = Outcome.stack(outcomes)
        return Counts.of(
            decoded, np.array(sent), point.counted, tied=point.ties_frames, seconds=seconds
        )

    def decode(self, received: Bits | Indices, check_stop: CheckStop = never_stop) -> Outcome:
        decoder, rng = self.point.decoder, np.random.default_rng(0)
        golden, outcomes = GoldenDecoder(decoder, self.point.faults), []
        coins = (
            golden.no_draws | {"coin": rng.random(decoder.coin_count) < decoder.coin_probability}
            for _ in itertools.count()
        )
        for word in received:
            check_stop()
            outcomes.append(dataclasses.replace(golden.decode(word, coins), trace=[]))
        return Outcome.stack(outcomes)

    def record(self, batch: Batch, most: int) -> list[Replay]:
        golden, frames = self._frames(batch, never_stop)
        counted = True if self.point.counted is None else self.point.counted
        replays, previous = [], golden.previous
        for frame in frames:
            if frame.expect and (counted & (frame.expect.decoded != frame.sent)).any():
                replays.append(Replay(golden.decoder, golden.faults, [frame], previous))
                if len(replays) == most:
                    break
            previous = golden.previous
        return replays

    def _frames(self, batch: Batch, check_stop: CheckStop) -> tuple[GoldenDecoder, Iterator[Frame]]:
        point = self.point
        rng = np.random.default_rng(point.randomness(batch.number))
        golden = warm_golden(point, rng, check_stop)
        if point.cycles:
            frames = stored_frames(golden, point.channel, rng, point.scrubbing, check_stop)
        else:
            frames = golden_frames(golden, point.channel, rng)
        return golden, itertools.islice(frames, batch.frames)


def warm_golden(
    point: Point, rng: np.random.Generator, check_stop: CheckStop = never_stop
) -> GoldenDecoder:
    """The point's golden model, with its gates in their steady state."""
    assert isinstance(point.subject, GateDecoder)
    golden = GoldenDecoder(point.subject.decoder, point.faults)
    plan = warm_up_length(point, check_stop)
    frames = golden_frames(golden, point.source.with_p(plan.p).spec, rng)
    for _ in range(plan.frames):
        check_stop()
        next(frames)
    return golden
