"""Sweeps points on a board, and keeps the results file up to date."""

import contextlib
import dataclasses
import math
import threading
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, partial

from noisygate.campaign.collect import Sampler, collect
from noisygate.campaign.jobs import Job
from noisygate.campaign.result import Result, RunId, warn_of_long_bursts
from noisygate.campaign.results_file import update_results
from noisygate.campaign.workers import Task
from noisygate.channel import CODEWORDS
from noisygate.engines.bursts import forced_burst_length, warm_up_length
from noisygate.engines.counts import Counts
from noisygate.engines.point import Point
from noisygate.engines.runner import CheckStop
from noisygate.errors import CheckFailed, InputError, InputWarning
from noisygate.fpga.emulator import protocol
from noisygate.fpga.emulator.link import DEFAULT_TIMEOUT, Link, Status
from noisygate.fpga.emulator.spec import EmulatorSpec, Registers, as_number, hash_64
from noisygate.hardware.generators.constants import DIGITS
from noisygate.hardware.generators.model import check_rates, obtained, threshold
from noisygate.subjects import GateDecoder
from noisygate.textfile import FilePath

# Each generator turns a seed into other frames, so a results file keeps their runs apart. Take
# new numbers with any change to those frames, so that no old run is taken for a part of a new one.
SAMPLERS = {"area": 1, "speed": 2, "sparse": 3}
# For points whose frames are tied. Under the numbers above, these two warmed up by another rule.
TIED_SAMPLERS = SAMPLERS | {"area": 4, "speed": 5}
_POLL_SECONDS = 1.0
_SAVE_SECONDS = 60.0
_NAP_SECONDS = 0.05


class BoardRun:
    """A job as a board with this generator does it: its probabilities are those obtained."""

    def __init__(self, job: Job, generator: str) -> None:
        # Refused first, while the channel is still the one that was asked for.
        EmulatorSpec(job.point.decoder, job.point.faults, generator)
        if job.point.count != "all":
            raise InputError(
                "the emulator counts the errors in all bits, not in the data alone. "
                "Add --count all, or use `noisygate fer`."
            )
        self._job = job._replace(point=_as_obtained(job.point))
        self.point, self.limits = self._job.point, job.limits
        self.design = EmulatorSpec(self.point.decoder, self.point.faults, generator)
        check_rates(job.point.faults, self.design.hardware)
        self._key = f"{hash_64([self.point.key, 'emulator']):016x}"
        self._sampler = (TIED_SAMPLERS if self.point.ties_frames else SAMPLERS)[generator]

    @cached_property
    def registers(self) -> Registers:
        point, channel = self.point, self.point.channel
        warm_up = warm_up_length(point).frames_at_own_p
        if warm_up >= 2**protocol.WARM_UP_BITS:
            raise InputError(
                f"--p {channel.p:g} needs a warm-up of {warm_up:,} frames, which is more than the "
                "board counts. Use a larger one, or `noisygate fer`."
            )
        return Registers(
            # So that no two points or seeds share a stream.
            seed=hash_64([self._key, point.seed, self._sampler]),
            noise_threshold=threshold(channel.p),
            xor_threshold=threshold(point.faults.eps_xor),
            maj_threshold=threshold(point.faults.eps_maj),
            codewords=CODEWORDS.index(channel.codewords),
            error_pattern=as_number(channel.pattern_bits(point.code.n)),
            warm_up=warm_up,
            max_frames=self.limits.max_frames,
            max_errors=self.limits.max_errors or 2**64 - 1,
        )

    @cached_property
    def burst_length(self) -> float:
        return forced_burst_length(self.point)

    def result(self, counts: Counts) -> Result:
        if not self.point.ties_frames:
            counts = dataclasses.replace(counts, repeat_errors=0)
        result = self._job.result(counts, self.burst_length, engine="emulator")
        origin = result.origin._replace(key=self._key, sampler=self._sampler)
        return dataclasses.replace(result, origin=origin)

    def finished_in(self, stored: Mapping[RunId, Result]) -> Result | None:
        """Its result, if a stored run has reached the limits, under any rule of warming up."""
        for sampler in (self._sampler, SAMPLERS[self.design.generator]):
            run = stored.get((self._key, self.point.seed, sampler))
            if run and self.limits.share_reached(run.counts) == 1:
                result = self.result(run.counts)
                origin = result.origin._replace(sampler=sampler, rounded=run.origin.rounded)
                return dataclasses.replace(result, origin=origin)
        return None


def _as_obtained(point: Point) -> Point:
    decoder, faults, channel = point.decoder, point.faults, point.channel
    rates = {"--p": channel.p, "--eps-xor": faults.eps_xor, "--eps-maj": faults.eps_maj}
    rates["--coin-probability"] = decoder.coin_probability
    for option, rate in rates.items():
        if 0 < rate <= 2 ** -(DIGITS + 1):
            raise InputError(
                f"{option} {rate:g} would become 0 on the board, whose smallest probability is "
                f"{2**-DIGITS:.3g}. Give 0 or a larger one."
            )
    p, eps_xor, eps_maj, coin = map(obtained, rates.values())
    if decoder.coin_count:
        decoder = decoder.with_options(coin_probability=coin)
    eps_map = tuple((gate, obtained(eps)) for gate, eps in faults.eps_map)
    return dataclasses.replace(
        point,
        subject=GateDecoder(decoder),
        faults=dataclasses.replace(faults, eps_xor=eps_xor, eps_maj=eps_maj, eps_map=eps_map),
        # To a decoder that takes signs, AWGN is a BSC.
        channel=channel.with_p(p),
    )


class BoardSampler(Sampler[Status | Counts]):
    """Takes the runs one after another. A task starts the board, or asks it how far it is."""

    def __init__(self, link: Link, runs: Sequence[BoardRun]) -> None:
        self._link, self._runs = link, runs
        self._results: dict[int, Result] = {}
        self._current = 0
        self._status: Status | None = None
        # After Ctrl-C the main thread uses the link too.
        self._line = threading.Lock()

    def resume(self, stored: Mapping[RunId, Result]) -> None:
        for number, run in enumerate(self._runs):
            if result := run.finished_in(stored):
                self._results[number] = result

    def tasks(self) -> Iterator[Task[Status | Counts] | None]:
        for number, run in enumerate(self._runs):
            if number in self._results:
                continue
            self._current, self._status = number, None
            yield from (partial(self._start, run), None)
            began = saved = time.monotonic()
            while not (self._status and self._status["finished"]):
                if (now := time.monotonic()) - saved > _SAVE_SECONDS:
                    yield from (self._read_counts, None)
                    saved = now
                # Often at first, for short points; then seldom, since an answer holds the board up.
                yield from (partial(self._poll, min(_POLL_SECONDS, (now - began) / 4)), None)
            yield from (self._read_counts, None)

    def _start(self, run: BoardRun, check_stop: CheckStop) -> Status:
        registers, _ = run.registers, run.burst_length
        check_stop()
        with self._line:
            self._link.start(registers)
            return self._link.status()

    def _poll(self, after_seconds: float, check_stop: CheckStop) -> Status:
        for _ in range(naps := math.ceil(after_seconds / _NAP_SECONDS)):
            time.sleep(after_seconds / naps)
            check_stop()
        with self._line:
            return self._link.status()

    def _read_counts(self, check_stop: CheckStop = lambda: None) -> Counts:
        with self._line:
            return self._link.counts()

    def accept(self, outcome: Status | Counts) -> None:
        if not isinstance(outcome, Counts):
            self._status = outcome
        elif outcome.frames:
            self._results[self._current] = self._runs[self._current].result(outcome)

    def catch_up(self) -> None:
        """Take in what the board has counted since the last reading."""
        if self._status:
            self.accept(self._read_counts())

    def status(self) -> tuple[float, str]:
        limits, counted = self._runs[self._current].limits, self._status or {}
        frames, errors = counted.get("frames", 0), counted.get("frame_errors", 0)
        share = max(frames / limits.max_frames, errors / (limits.max_errors or math.inf))
        done, total = self._current, len(self._runs)
        text = f"point {done + 1} of {total}: {errors:,} errors in {frames:,} frames"
        return (done + share) / total, text

    def results(self) -> list[Result]:
        return [self._results[number] for number in sorted(self._results)]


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
    with contextlib.closing(Link(port, designs[0], timeout)) as link:
        sampler = BoardSampler(link, [BoardRun(job, link.generator) for job in jobs])
        try:
            collect([sampler], output, workers=1, progress=progress)
        except KeyboardInterrupt:
            with contextlib.suppress(InputError, CheckFailed):
                sampler.catch_up()
                update_results(output, sampler.results())
            raise
    results = sampler.results()
    warn_of_long_bursts(results)
    if link.retries:
        message = f"{port}: {link.retries} message(s) had to be repeated. The counts are whole."
        warnings.warn(message, InputWarning, stacklevel=2)
    return results
