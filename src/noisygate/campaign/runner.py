"""Measures jobs, each with the sampler of its method."""

from collections.abc import Iterable, Sequence

from noisygate.campaign.collect import collect
from noisygate.campaign.failures import FailureKeeper
from noisygate.campaign.jobs import Job
from noisygate.campaign.monte_carlo import MonteCarloSampler
from noisygate.campaign.point import Point
from noisygate.campaign.result import Result, warn_of_long_bursts
from noisygate.campaign.strata import stratified_samplers
from noisygate.channel import ChannelSpec
from noisygate.decoders.spec import DecoderSpec
from noisygate.errors import InputError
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
    ebn0_db: float | None = None,
    count: str = "all",
    cycles: int | None = None,
    max_errors: int | None = None,
    max_frames: int | None = None,
    seed: int = 0,
    engine: str = "fast",
    simulator: str = "icarus",
    workers: int | None = None,
    save_failures: FilePath | None = None,
    progress: bool = False,
) -> Result:
    """Measure the error rates of one point, as `noisygate fer` does.

    Args:
        decoder: The code and its decoder.
        faults: How its gates fail; not at all unless given.
        p: The probability that the BSC flips a bit.
        error_pattern: Positions to flip in every frame as well.
        codewords: What is sent: `random`, `zero` or `alternating`.
        channel: `bsc`, or `awgn` with one of the next two.
        snr_db: Es/N0 in dB.
        ebn0_db: Eb/N0 in dB.
        count: The bits whose errors count: `all`, or the `data` bits.
        cycles: Keep each word in a memory for so many rounds of decay and scrubbing.
        max_errors: Stop at this many frame errors; 100 if neither limit is given.
        max_frames: Stop at exactly this many frames.
        seed: With the settings, it decides every count.
        engine: `fast`, `netlist`, `golden` or `rtl`.
        simulator: `icarus` or `verilator`, for `rtl`.
        workers: Threads; one a core unless given.
        save_failures: A folder for replay files of the first 100 frame errors.
        progress: Show a bar on stderr.

    Example:
        `simulate(decoder, FaultSpec("flip", eps_xor=0.01), p=0.02, max_errors=200).fer`
    """
    frames = ChannelSpec(p, error_pattern, codewords, channel, snr_db, ebn0_db)
    point = Point(decoder, faults, frames, seed, engine, simulator, count, cycles=cycles)
    job = Job.of(point, max_errors, max_frames)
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
    plain = [job for job in jobs if job.method == "monte-carlo"]
    stratified = [job for job in jobs if job.method == "stratified"]
    if save_failures and stratified:
        raise InputError("--save-failures needs --method monte-carlo. Leave one of them out.")
    samplers = {
        id(job): MonteCarloSampler(
            job, FailureKeeper(job.point, save_failures) if save_failures else None
        )
        for job in plain
    }
    curves = stratified_samplers(stratified)
    if workers is None and scheduler is None and all(job.point.engine == "golden" for job in jobs):
        # It holds the interpreter's lock, so more threads would only get in each other's way.
        workers = 1
    everything = [*samplers.values(), *curves]
    collect(everything, output, workers=workers, scheduler=scheduler, progress=progress)
    measured = {key: sampler.results()[0] for key, sampler in samplers.items()}
    for curve in curves:
        measured |= zip(map(id, curve.jobs), curve.results(), strict=True)
        curve.warn_if_loose()
    results = [measured[id(job)] for job in jobs]
    warn_of_long_bursts(results)
    return results
