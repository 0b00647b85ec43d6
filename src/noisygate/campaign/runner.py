"""Measures jobs, each with the sampler of its method."""

from collections.abc import Iterable, Sequence

from noisygate.campaign.collect import collect
from noisygate.campaign.failures import FailureKeeper
from noisygate.campaign.jobs import Job
from noisygate.campaign.limits import Limits
from noisygate.campaign.monte_carlo import MonteCarloSampler
from noisygate.campaign.point import Point
from noisygate.campaign.result import Result, warn_of_long_bursts
from noisygate.channel import ChannelSpec
from noisygate.decoders.spec import DecoderSpec
from noisygate.faults.spec import NO_FAULTS, FaultSpec
from noisygate.textfile import FilePath


def simulate(
    decoder: DecoderSpec,
    faults: FaultSpec = NO_FAULTS,
    *,
    p: float | None = None,
    error_pattern: Iterable[int] = (),
    codewords: str = "random",
    channel: str = "bsc",
    snr_db: float | None = None,
    max_errors: int | None = None,
    max_frames: int | None = None,
    seed: int = 0,
    engine: str = "fast",
    simulator: str = "icarus",
    workers: int | None = None,
    save_failures: FilePath | None = None,
    progress: bool = False,
) -> Result:
    """Measure the error rates of one point, as `noisygate fer` does."""
    frames = ChannelSpec(p, error_pattern, codewords, channel, snr_db)
    point = Point(decoder, faults, frames, seed, engine, simulator)
    job = Job(point, Limits.of(point, max_errors, max_frames))
    return run_jobs([job], workers=workers, save_failures=save_failures, progress=progress)[0]


def run_jobs(
    jobs: Sequence[Job],
    output: FilePath | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    save_failures: FilePath | None = None,
    progress: bool = False,
) -> list[Result]:
    """One result a job. With `output`, go on from what that file holds, and keep it current."""
    samplers = [
        MonteCarloSampler(job, FailureKeeper(job.point, save_failures) if save_failures else None)
        for job in jobs
    ]
    if workers is None and scheduler is None and all(job.point.engine == "golden" for job in jobs):
        # It holds the interpreter's lock, so more threads would only get in each other's way.
        workers = 1
    collect(samplers, output, workers=workers, scheduler=scheduler, progress=progress)
    results = [result for sampler in samplers for result in sampler.results()]
    warn_of_long_bursts(results)
    return results
