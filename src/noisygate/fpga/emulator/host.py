"""Sweeps points on a board, and keeps the results file up to date."""

import contextlib
import dataclasses
import math
import time
import warnings
from collections.abc import Sequence

from noisygate.campaign.limits import Limits
from noisygate.campaign.point import Point
from noisygate.campaign.result import Result, run_id, warn_of_long_bursts
from noisygate.campaign.results_file import update_results
from noisygate.campaign.tally import Job
from noisygate.channel import CODEWORDS
from noisygate.engines.counts import Counts
from noisygate.errors import CheckFailed, InputError, InputWarning
from noisygate.faults.spec import FaultSpec
from noisygate.fpga.emulator.link import DEFAULT_TIMEOUT, Link
from noisygate.fpga.emulator.spec import EmulatorSpec, Registers, as_number, hash_64
from noisygate.hardware.generators.constants import DIGITS
from noisygate.hardware.generators.model import obtained, threshold
from noisygate.progress import Progress
from noisygate.textfile import FilePath

# Each generator turns a seed into other frames, so a results file keeps their runs apart. Take
# new numbers with any change to those frames, so that no old run is taken for a part of a new one.
SAMPLERS = {"area": 1, "speed": 2}
# Uncounted frames that use the gates, on average, before gates with memory count as settled.
_WARM_UP_EVALUATED = 64
_POLL_SECONDS = 1.0
_SAVE_SECONDS = 60.0


class BoardRun:
    """A job as a board with this generator does it: its probabilities are those obtained."""

    def __init__(self, job: Job, generator: str) -> None:
        self.point, self.limits = _as_obtained(job.point), job.limits
        self.design = EmulatorSpec(self.point.decoder, self.point.faults, generator)
        self._key = f"{hash_64([self.point.key, 'emulator']):016x}"
        self._sampler = SAMPLERS[generator]

    @property
    def registers(self) -> Registers:
        point, channel = self.point, self.point.channel
        return Registers(
            # So that no two points or seeds share a stream.
            seed=hash_64([self._key, point.seed, self._sampler]),
            noise_threshold=threshold(channel.p),
            xor_threshold=threshold(point.faults.eps_xor),
            maj_threshold=threshold(point.faults.eps_maj),
            codewords=CODEWORDS.index(channel.codewords),
            error_pattern=as_number(channel.pattern_bits(point.decoder.code.n)),
            warm_up=_warm_up_frames(point),
            max_frames=self.limits.max_frames,
            max_errors=self.limits.max_errors or 2**64 - 1,
        )

    def result(self, counts: Counts) -> Result:
        point = self.point
        if not point.faults.ties_frames:
            counts = dataclasses.replace(counts, repeat_errors=0)
        result = Job(point, self.limits).result(counts, engine="emulator")
        origin = result.origin._replace(key=self._key, sampler=self._sampler)
        return dataclasses.replace(result, origin=origin)


def _as_obtained(point: Point) -> Point:
    faults, channel = point.faults, point.channel
    rates = {"--p": channel.p, "--eps-xor": faults.eps_xor, "--eps-maj": faults.eps_maj}
    for option, rate in rates.items():
        if 0 < rate <= 2 ** -(DIGITS + 1):
            raise InputError(
                f"{option} {rate:g} would become 0 on the board, whose smallest probability is "
                f"{2**-DIGITS:.3g}. Give 0 or a larger one."
            )
    p, eps_xor, eps_maj = map(obtained, rates.values())
    eps_map = tuple((gate, obtained(eps)) for gate, eps in faults.eps_map)
    return dataclasses.replace(
        point,
        faults=FaultSpec(
            faults.model, eps_xor=eps_xor, eps_maj=eps_maj, stuck=faults.stuck, eps_map=eps_map
        ),
        channel=dataclasses.replace(channel, p=p),
    )


def _warm_up_frames(point: Point) -> int:
    """Gallager-B leaves its gates alone on clean frames, so a low p needs more of them."""
    p, n = point.channel.p, point.decoder.code.n
    if not point.faults.ties_frames:
        return 0
    if point.decoder.is_one_step or point.channel.error_pattern or p == 0:
        return _WARM_UP_EVALUATED
    # Even, so that alternating codewords are counted from a heavy one.
    return 2 * math.ceil(_WARM_UP_EVALUATED / 2 * (1 + 1 / (n * p)))


def run_on_board(
    jobs: Sequence[Job],
    port: str,
    output: FilePath,
    *,
    timeout: float = DEFAULT_TIMEOUT,
    progress: bool = False,
) -> list[Result]:
    """One result a job. Points that `output` already holds in full are not run again."""
    # Bad input is refused before the board is touched, which may be in the midst of a long run.
    designs = [BoardRun(job, "area").design for job in jobs]
    if any(design.fingerprints != designs[0].fingerprints for design in designs):
        raise InputError("these points need different bitstreams. Run each design by itself.")
    results = []
    with contextlib.closing(Link(port, designs[0], timeout)) as link, Progress(progress) as bar:
        stored = update_results(output)
        for number, job in enumerate(jobs):
            run = BoardRun(job, link.generator)
            identity = run_id(run.result(Counts()))
            if identity not in stored or run.limits.share_reached(stored[identity].counts) < 1:
                counts = _measure(link, run, output, bar, (number, len(jobs)))
                stored = update_results(output, [run.result(counts)])
            results.append(run.result(stored[identity].counts))
    warn_of_long_bursts(results)
    if link.retries:
        message = f"{port}: {link.retries} message(s) had to be repeated. The counts are whole."
        warnings.warn(message, InputWarning, stacklevel=2)
    return results


def _measure(
    link: Link, run: BoardRun, output: FilePath, bar: Progress, place: tuple[int, int]
) -> Counts:
    def save_so_far() -> None:
        if (counts := link.counts()).frames:
            update_results(output, [run.result(counts)])

    link.start(run.registers)
    began = saved = time.monotonic()
    try:
        while not (status := link.status())["finished"]:
            _show(bar, run.limits, status["frames"], status["frame_errors"], *place)
            now = time.monotonic()
            if now - saved > _SAVE_SECONDS:
                save_so_far()
                saved = now
            # Often at first, for short points; then seldom, since each answer holds the board up.
            time.sleep(min(_POLL_SECONDS, 0.01 + (now - began) / 4))
        return link.counts()
    except KeyboardInterrupt:
        with contextlib.suppress(InputError, CheckFailed):
            save_so_far()
        raise


def _show(bar: Progress, limits: Limits, frames: int, errors: int, done: int, total: int) -> None:
    share = max(frames / limits.max_frames, errors / (limits.max_errors or math.inf))
    text = f"point {done + 1} of {total}: {errors:,} errors in {frames:,} frames"
    bar.show((done + share) / total, text)
