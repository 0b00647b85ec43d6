"""Measures error rates: of one point, of a curve by strata, or of any list of jobs."""

import itertools
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from noisygate import options
from noisygate.campaign.collect import Sampler, collect
from noisygate.campaign.jobs import Job
from noisygate.campaign.monte_carlo import MonteCarloSampler
from noisygate.campaign.result import Result, place_of, run_id, warn_of_long_bursts
from noisygate.campaign.settings import PointMaker
from noisygate.campaign.strata import StratifiedSampler, stratified_samplers
from noisygate.codes.code import Code
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.catalogue import engine_of
from noisygate.engines.point import Point
from noisygate.errors import InputWarning
from noisygate.faults.spec import NO_FAULTS, FaultSpec
from noisygate.hardware.spec import DEFAULT_HARDWARE, HardwareSpec
from noisygate.subjects import Design
from noisygate.textfile import FilePath


@options.takes(*options.POINT, *options.LLR_SCALE, *options.LIMITS)
def simulate(
    decoder: DecoderSpec | Code,
    faults: FaultSpec = NO_FAULTS,
    *,
    hardware: HardwareSpec = DEFAULT_HARDWARE,
    workers: int | None = None,
    save_failures: FilePath | None = None,
    progress: bool = False,
    **settings: Any,
) -> Result:
    """Measure the error rates of one point, as `noisygate fer` does.

    Args:
        decoder: The code and its decoder. With `design`, the code alone will do.
        faults: How its sites fail; not at all unless given.
        hardware: The shape of the export, for faults in its cells and registers.
        workers: Threads; one a core unless given.
        save_failures: A folder for replay files of the first 100 frame errors.
        progress: Show a bar on stderr.
        **settings: The options of `noisygate fer`.

    Example:
        `simulate(decoder, FaultSpec("flip", eps_xor=0.01), p=0.02, max_errors=200).fer`
    """
    point = PointMaker().point(decoder, faults, hardware, settings)
    job = Job.of(point, **options.given(settings, options.LIMITS))
    return run_jobs([job], workers=workers, save_failures=save_failures, progress=progress)[0]


@options.takes(*options.POINT, *options.LLR_SCALE, *options.LIMITS)
def simulate_stratified(
    decoder: DecoderSpec | Code,
    faults: FaultSpec | Sequence[FaultSpec] = NO_FAULTS,
    *,
    hardware: HardwareSpec = DEFAULT_HARDWARE,
    workers: int | None = None,
    save_failures: FilePath | None = None,
    progress: bool = False,
    **settings: Any,
) -> list[Result]:
    """Measure very low error rates, as `fer --method stratified` does.

    `p` and `faults` may be lists. Each pair gets a result, with `p` outermost, and they share their
    frames as far as they can. The run stops when it is as precise as a plain one with `max_errors`
    errors, 1,000 unless given.

    Args:
        decoder: The code and its decoder. With `design`, the code alone will do.
        faults: How its sites fail; not at all unless given.
        hardware: The shape of the export, for faults in its cells and registers.
        workers: Threads; one a core unless given.
        save_failures: A folder for replay files of up to 100 frame errors of each result.
        progress: Show a bar on stderr.
        **settings: The options of `noisygate fer`.

    Example:
        `[result.fer for result in simulate_stratified(decoder, p=[1e-5, 1e-3])]`
    """
    rates = settings.get("p")
    if isinstance(rates, np.ndarray):
        rates = rates.tolist()
    if isinstance(rates, str) or not isinstance(rates, Iterable):
        rates = [rates]
    maker, limits = PointMaker(), options.given(settings, options.LIMITS)
    all_faults: Sequence[Any] = faults if isinstance(faults, list | tuple) else [faults]
    sweep = itertools.product(rates, all_faults)
    points = [maker.point(decoder, each, hardware, settings | {"p": p}) for p, each in sweep]
    jobs = [Job.of(point, method="stratified", **limits) for point in points]
    return run_jobs(jobs, workers=workers, save_failures=save_failures, progress=progress)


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
    plain: dict[tuple[str, int], Job] = {}
    for job in jobs:
        if job.method != "stratified":
            plain.setdefault((job.key, job.point.seed), job)
    samplers: list[Sampler[Any]] = [MonteCarloSampler(job, save_failures) for job in plain.values()]
    stratified = [job for job in jobs if job.method == "stratified"]
    samplers += stratified_samplers(stratified, save_failures)
    uses_threads = any(engine_of(job.point).uses_threads for job in jobs)
    if workers is None and scheduler is None and not uses_threads:
        workers = 1
    stored = collect(samplers, output, workers=workers, scheduler=scheduler, progress=progress)
    measured: dict[tuple[str, int], Result] = {}
    for sampler in samplers:
        for result in sampler.results():
            # An earlier release may have counted some of the frames.
            version = stored.get(run_id(result), result).version
            measured[run_id(result)[:2]] = replace(result, version=version)
        if isinstance(sampler, StratifiedSampler):
            sampler.keep_failures()
            sampler.warn_if_loose()
    warn_of_long_bursts(measured.values())
    results = [measured[job.key, job.point.seed] for job in jobs]
    for job, result in zip(jobs, results, strict=True):
        _warn_if_lost_without_faults(job.point, result)
    return results


def _warn_if_lost_without_faults(point: Point, result: Result) -> None:
    """Then the rate may say more of the timeout than of the design."""
    if isinstance(point.subject, Design) and result.lost and not point.can_fail:
        warnings.warn(
            f"{place_of(result)}, {result.lost:,} frames had no result within "
            f"{point.subject.design.timeout:,} clocks, although nothing fails. If the design only "
            "needs longer, give a greater timeout in its design file.",
            InputWarning,
            stacklevel=4,
        )
