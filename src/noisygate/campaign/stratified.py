"""Very low error rates, measured by error weight."""

from collections.abc import Iterable

import numpy as np

from noisygate.campaign.jobs import Job
from noisygate.campaign.point import Point
from noisygate.campaign.result import Result
from noisygate.campaign.runner import run_jobs
from noisygate.channel import ChannelSpec
from noisygate.decoders.spec import DecoderSpec
from noisygate.faults.spec import NO_FAULTS, FaultSpec


def simulate_stratified(
    decoder: DecoderSpec,
    faults: FaultSpec = NO_FAULTS,
    *,
    p: Iterable[float] | float,
    error_pattern: Iterable[int] = (),
    codewords: str = "random",
    count: str = "all",
    max_errors: int | None = None,
    max_frames: int | None = None,
    seed: int = 0,
    engine: str = "fast",
    workers: int | None = None,
    progress: bool = False,
) -> list[Result]:
    """Measure very low error rates by error weight, as `fer --method stratified` does.

    Args:
        p: The BSC's probabilities, each of which gets a result. They share their frames.
        max_errors: Stop when as precise as a plain run with this many errors; 1,000 unless given.
        max_frames: Stop at this many frames in all.
        decoder, faults, error_pattern, codewords, count, seed, engine, workers, progress: As in
            `simulate`.

    Example:
        `[result.fer for result in simulate_stratified(decoder, p=[1e-5, 1e-3])]`
    """
    p = p.tolist() if isinstance(p, np.ndarray) else p
    ps = p if isinstance(p, Iterable) and not isinstance(p, str) else [p]
    channels = [ChannelSpec(each, error_pattern, codewords) for each in ps]
    points = [Point(decoder, faults, channel, seed, engine, count=count) for channel in channels]
    jobs = [Job.of(point, max_errors, max_frames, "stratified") for point in points]
    return run_jobs(jobs, workers=workers, progress=progress)
