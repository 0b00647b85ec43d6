"""Measures jobs, each with the sampler of its method."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from noisygate.campaign.by_weight import frames_point
from noisygate.campaign.collect import collect
from noisygate.campaign.failures import FailureKeeper
from noisygate.campaign.jobs import Job
from noisygate.campaign.monte_carlo import MonteCarloSampler
from noisygate.campaign.point import Point
from noisygate.campaign.result import Result, run_id, warn_of_long_bursts
from noisygate.campaign.strata import StratifiedSampler
from noisygate.channel import ChannelSpec
from noisygate.decoders.spec import DecoderSpec
from noisygate.delays.clock import clock_from
from noisygate.designs.design_file import read_design
from noisygate.designs.own_export import DesignLike, design_for
from noisygate.errors import InputError
from noisygate.faults.spec import NO_FAULTS, FaultSpec
from noisygate.hardware.spec import DEFAULT_HARDWARE, HardwareSpec, check_specs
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
    design: DesignLike = None,
    hardware: HardwareSpec = DEFAULT_HARDWARE,
    library: FilePath | None = None,
    period: float | None = None,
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
        engine: `fast`, `netlist`, `golden` or `rtl`. A design runs on `netlist` in place of `fast`.
        design: A design file, whose Verilog decodes in place of `decoder`.
        hardware: The shape of the export, for faults in its cells and registers.
        library: `unit` or a Liberty file, whose delays the design or the export runs with.
        period: The clock period for `library`, in cell delays or in ns.
        simulator: `icarus` or `verilator`, for `rtl`.
        workers: Threads; one a core unless given.
        save_failures: A folder for replay files of the first 100 frame errors.
        progress: Show a bar on stderr.

    Example:
        `simulate(decoder, FaultSpec("flip", eps_xor=0.01), p=0.02, max_errors=200).fer`
    """
    frames = ChannelSpec(p, error_pattern, codewords, channel, snr_db, ebn0_db)
    check_specs(decoder, faults, hardware)
    clock = clock_from({"library": library, "period": period})
    if clock and isinstance(design, str | Path):
        design = read_design(design, complete=clock.delays.complete)
    design = design_for(decoder, faults, hardware, design, is_needed=bool(clock))
    engine = "netlist" if design and engine == "fast" else engine
    point = Point(
        decoder, faults, frames, seed, engine, simulator, count, design, cycles=cycles, clock=clock
    )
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
    if save_failures and any(job.method == "stratified" for job in jobs):
        raise InputError("--save-failures needs --method monte-carlo. Leave one of them out.")
    samplers = [
        StratifiedSampler(group)
        if group[0].method == "stratified"
        else MonteCarloSampler(
            group[0], FailureKeeper(group[0].point, save_failures) if save_failures else None
        )
        for group in _sharing_frames(jobs)
    ]
    if workers is None and scheduler is None and all(job.point.engine == "golden" for job in jobs):
        # It holds the interpreter's lock, so more threads would only get in each other's way.
        workers = 1
    collect(samplers, output, workers=workers, scheduler=scheduler, progress=progress)
    measured: dict[tuple[str, int], Result] = {}
    for sampler in samplers:
        measured |= {run_id(result)[:2]: result for result in sampler.results()}
        if isinstance(sampler, StratifiedSampler):
            sampler.warn_if_loose()
    warn_of_long_bursts(measured.values())
    return [measured[job.key, job.point.seed] for job in jobs]


def _sharing_frames(jobs: Iterable[Job]) -> Iterable[list[Job]]:
    """The jobs of a stratified curve together, and each other job alone."""
    groups: dict[tuple[str, int, str], list[Job]] = {}
    for job in jobs:
        point = frames_point(job.point) if job.method == "stratified" else job.point
        groups.setdefault((point.key, point.seed, job.method), []).append(job)
    return groups.values()
