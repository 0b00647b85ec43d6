"""Runs one batch of a point on its engine. A batch's counts depend on its number alone."""

import dataclasses
import itertools
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from noisygate.campaign.point import Point
from noisygate.campaign.soft_frames import run_soft
from noisygate.campaign.streams import open_stream
from noisygate.campaign.warm_up import warm_golden, warm_up_length, warm_up_stream
from noisygate.engines.counts import Counts
from noisygate.engines.frames import golden_frames, stored_frames
from noisygate.engines.golden import GoldenDecoder
from noisygate.engines.lanes.recorder import record_failures
from noisygate.engines.lanes.sheet import LANES
from noisygate.engines.lanes.stream import Stream
from noisygate.engines.replay_file import Frame, Replay
from noisygate.errors import InputError

CheckStop = Callable[[], None]


def largest_batch(point: Point) -> int:
    edges = point.decoder.code.edges
    if point.decoder.is_soft:
        return _power_of_two_near(2**25 // edges, 256, 2**16)
    if point.design and point.engine == "rtl":
        # Each of these batches starts a simulator.
        return 2**14
    if point.engine in ("golden", "rtl"):
        return 1024
    if point.design:
        # A batch lasts as long as its slowest lane, and faults in cells make many frames slow.
        return LANES * _power_of_two_near(2**21 // edges, 64, 4096)
    if point.engine == "netlist":
        return LANES * _power_of_two_near(2**20 // edges, 64, 1024)
    return LANES * _power_of_two_near(2**24 // edges, 64, 8192)


def batch_sizes(point: Point) -> Iterator[int]:
    """The frames of each batch: few at first for easy points, then as many as keep lanes busy."""
    size = 256 if point.decoder.is_soft else 64 if point.engine in ("golden", "rtl") else LANES
    largest = max(size, largest_batch(point) >> (point.cycles or 0).bit_length())
    while True:
        yield size
        size = min(largest, size * (4 if size * 32 < largest else 2))


class Batch(NamedTuple):
    number: int
    frames: int


def batches_up_to(point: Point, max_frames: int) -> Iterator[Batch]:
    """The last one is cut short, so that `max_frames` is met exactly."""
    for number, size in enumerate(batch_sizes(point)):
        if max_frames <= 0:
            return
        yield Batch(number, min(size, max_frames))
        max_frames -= size


def _power_of_two_near(size: int, least: int, most: int) -> int:
    return min(max(1 << size.bit_length() >> 1, least), most)


def run_batch(
    point: Point, number: int, frames: int, check_stop: CheckStop = lambda: None
) -> Counts:
    """`check_stop` is called now and then, and may raise to abandon the batch."""
    if point.decoder.is_soft:
        return run_soft(point, np.random.default_rng(point.randomness(number)), frames, check_stop)
    if point.engine == "rtl":
        return _run_rtl(point, number, frames, check_stop)
    if point.engine == "golden":
        return _run_golden(point, number, frames, check_stop)
    stream = open_stream(point, point.randomness(number))
    began = time.perf_counter()
    warm_up_stream(stream, point, check_stop)
    stream.start(frames)
    counts = stream.finish(check_stop)
    counts.seconds = time.perf_counter() - began
    return counts


def _golden_stream(
    point: Point, number: int, check_stop: CheckStop = lambda: None
) -> tuple[GoldenDecoder, Iterator[Frame]]:
    rng = np.random.default_rng(point.randomness(number))
    golden = warm_golden(point, rng, check_stop=check_stop)
    if point.cycles:
        stored = point.cycles, point.count == "data"
        return golden, stored_frames(golden, point.channel, rng, *stored, check_stop)
    return golden, golden_frames(golden, point.channel, rng)


def _run_golden(point: Point, number: int, frames: int, check_stop: CheckStop) -> Counts:
    _, stream = _golden_stream(point, number, check_stop)
    began, sent, outcomes = time.perf_counter(), [], []
    for frame in itertools.islice(stream, frames):
        check_stop()
        assert frame.expect is not None
        # Traces and draws are most of a frame's size.
        outcomes.append(dataclasses.replace(frame.expect, trace=[]))
        sent.append(Frame(frame.received, sent=frame.sent))
    seconds = time.perf_counter() - began
    return Counts.of_frames(sent, outcomes, point.ties_frames, seconds, point.counted)


def _run_rtl(point: Point, number: int, frames: int, check_stop: CheckStop) -> Counts:
    from noisygate.engines.rtl.design_batches import design_counts
    from noisygate.engines.rtl.export_batches import rtl_counts

    rng = np.random.default_rng(point.randomness(number))
    if not point.design:
        golden = warm_golden(point, rng, check_stop=check_stop)
        return rtl_counts(
            golden, point.channel, rng, frames, point.simulator, point.counted, check_stop
        )
    return design_counts(
        point.design,
        point.decoder.code,
        point.faults,
        point.channel,
        rng,
        warm_up=warm_up_length(point, check_stop).frames,
        frames=frames,
        simulator=point.simulator,
        counted=point.counted,
        check_stop=check_stop,
    )


def require_recording(point: Point) -> None:
    point.decoder.require_gates("--save-failures to record")
    if point.cycles:
        raise InputError("a replay file holds no --cycles. Leave out that or --save-failures.")
    if point.design:
        raise InputError(
            "--save-failures cannot record cells and registers. Leave it out, or watch single "
            "faults with `noisygate upsets --save-trials`."
        )
    if point.engine not in ("fast", "golden"):
        raise InputError(
            f"--save-failures cannot record {point.engine}. Use --engine fast, or "
            "`noisygate compare`, which saves the frames that differ."
        )


def batch_failures(point: Point, number: int, frames: int, most: int) -> list[Replay]:
    """A batch's first frame errors, each as a replay that needs no frame before it."""
    if point.engine == "fast":

        def started(failures: int) -> Stream:
            stream = open_stream(point, point.randomness(number))
            warm_up_stream(stream, point)
            stream.start(frames, failures=failures)
            return stream

        return record_failures(started, most, point.decoder, point.faults)

    golden, stream = _golden_stream(point, number)
    replays, counted = [], True if point.counted is None else point.counted
    for _ in range(frames):
        previous, frame = golden.previous, next(stream)
        if frame.expect and (counted & (frame.expect.decoded != frame.sent)).any():
            replays.append(Replay(point.decoder, point.faults, [frame], previous))
            if len(replays) == most:
                break
    return replays
