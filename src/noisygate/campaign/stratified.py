"""The FER by error weight, which reaches rates that plain sampling cannot.

FER(p) is the sum over w of P(w errors) times the share of weight-w patterns that fail. That share
does not depend on p, so one set of counts gives the whole curve.
"""

import math
import time
import warnings
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from noisygate import values
from noisygate.arrays import Floats
from noisygate.campaign.limits import Limits
from noisygate.campaign.patterns import (
    chunk_size,
    enumerate_patterns,
    run_patterns,
    sample_patterns,
)
from noisygate.campaign.point import Point
from noisygate.channel import ChannelSpec
from noisygate.cores import worker_count
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.counts import Counts, gamma_interval
from noisygate.errors import InputError, InputWarning
from noisygate.faults.spec import NO_FAULTS, FaultSpec
from noisygate.progress import Progress

DEFAULT_ERRORS = 1000
_FIRST_SAMPLE = 512
_ALWAYS_ENUMERATED = 10**6
# Weights are added until those left out hold less than this share of the rate.
_NEGLIGIBLE = 1e-4
_TOO_MUCH_LEFT_OUT = 0.01
_TOO_LOOSE = 3
_SMALLEST = 1e-300


@dataclass(frozen=True)
class StratifiedResult:
    """The rates at one p. The counts are totals over `weights`, so their ratio is not the rate."""

    settings: Mapping[str, Any]
    frames: int
    frame_errors: int
    bit_errors: int
    miscorrections: int
    fer: float
    fer_low: float
    fer_high: float
    ber: float
    mean_iterations: float
    seconds: float
    # The probability of the weights that were not tried. `fer_high` includes it.
    left_out: float
    weights: list[dict[str, Any]] = field(repr=False)

    def to_json(self) -> dict[str, object]:
        return asdict(self)


def simulate_stratified(
    decoder: DecoderSpec,
    faults: FaultSpec = NO_FAULTS,
    *,
    p: Iterable[float],
    error_pattern: Iterable[int] = (),
    codewords: str = "random",
    max_errors: int | None = None,
    max_frames: int | None = None,
    seed: int = 0,
    engine: str = "fast",
    workers: int | None = None,
    progress: bool = False,
) -> list[StratifiedResult]:
    """A result for each `p`, as precise as `max_errors` plain errors if `max_frames` allow."""
    ps = [values.probability(value, "--p") for value in (p if isinstance(p, Iterable) else [p])]
    point = Point(decoder, faults, ChannelSpec(0, error_pattern, codewords), seed, engine)
    check_stratified(point)
    limits = Limits.of(point, DEFAULT_ERRORS if max_errors is None else max_errors, max_frames)
    # An empty run first, so that compiling stays out of the time.
    run_patterns(point, np.zeros((0, 0), np.int64), ())
    with ThreadPoolExecutor(worker_count(workers)) as pool, Progress(progress) as bar:
        strata = _Strata(point, limits, pool)
        strata.refine(ps, bar)
    results = [strata.result(value) for value in ps]
    for result in results:
        has_gaps = result.left_out > max(_TOO_MUCH_LEFT_OUT * result.fer_high, _SMALLEST)
        is_loose = result.fer_high > _TOO_LOOSE * result.fer > 0 and strata.is_out_of_frames
        if has_gaps or is_loose:
            warnings.warn(
                f"at p = {result.settings['p']:g} the frames ran out before every weight that "
                "matters had shown its errors, so the estimate may be far too low. Use the "
                "interval, or raise --max-frames.",
                InputWarning,
                stacklevel=2,
            )
    return results


def check_stratified(point: Point) -> None:
    if point.channel.channel != "bsc":
        raise InputError("--method stratified counts bit errors, so it needs --channel bsc.")
    if point.decoder.kind in ("p1", "p2"):
        raise InputError(
            f"--method stratified needs a decoder that is blind to p, and {point.decoder.kind} "
            "is not. Use --method monte-carlo."
        )
    if point.faults.ties_frames:
        raise InputError(
            f"--method stratified needs independent frames, but under --faults "
            f"{point.faults.model.name} each depends on those before it, and so on p. "
            "Use --method monte-carlo."
        )
    if point.engine not in ("fast", "netlist"):
        raise InputError(
            f"--method stratified cannot use {point.engine}. Use --engine fast or netlist."
        )


@dataclass
class _Stratum:
    counts: Counts = field(default_factory=Counts)
    is_exact: bool = False
    chunks: int = 0


class _Strata:
    def __init__(self, point: Point, limits: Limits, pool: ThreadPoolExecutor) -> None:
        self._point, self._limits, self._pool, self._n = point, limits, pool, point.decoder.code.n
        self._strata: dict[int, _Stratum] = {}
        self._spent, self._seconds = 0, 0.0
        faults, sends_zero = point.faults, point.channel.codewords == "zero"
        is_blind = point.engine == "fast" and not faults.depends_on_codeword
        self._is_deterministic = not faults.is_random and (sends_zero or is_blind)

    @property
    def is_out_of_frames(self) -> bool:
        return self._spent >= self._limits.max_frames

    def refine(self, ps: Sequence[float], bar: Progress) -> None:
        """Each p gets an equal share of frames, so that one out of reach starves no other."""
        began, spent_on = time.perf_counter(), dict.fromkeys(ps, 0)
        while not self.is_out_of_frames:
            wishes = ((p, self._next_weight(p)) for p in sorted(spent_on, key=spent_on.__getitem__))
            p, weight = next((wish for wish in wishes if wish[1] is not None), (0.0, None))
            if weight is None:
                break
            spent_on[p] += self._extend(weight)
            bar.show(self._spent / self._limits.max_frames, f"{len(self._strata)} weights, at most")
        self._seconds = time.perf_counter() - began

    def _next_weight(self, p: float) -> int | None:
        """The weight that this p most needs frames of, or None if it is precise enough."""
        fer, low, high, left_out = self._estimate(p)
        if left_out > max(_NEGLIGIBLE * (high - left_out), _SMALLEST):
            return _steady_argmax(self._untried(p))
        # The half-width, as a share of the rate, of a plain run that saw `max_errors` errors.
        goal = 2 / math.sqrt(self._limits.max_errors or 1)
        return self._most_uncertain(p) if high - low > 2 * goal * fer else None

    def _probabilities(self, p: float, weights: Iterable[int]) -> Floats:
        n, w = self._n, np.array(list(weights), float)
        ways = gammaln(n + 1) - gammaln(w + 1) - gammaln(n - w + 1)
        return np.asarray(np.exp(ways + xlogy(w, p) + xlog1py(n - w, -p)))

    def _untried(self, p: float) -> Floats:
        probabilities = self._probabilities(p, range(self._n + 1))
        probabilities[list(self._strata)] = 0
        return probabilities

    def _most_uncertain(self, p: float) -> int | None:
        """The weight where doubling the sample removes most variance for the work."""
        gains = np.zeros(len(self._strata))
        shares = self._probabilities(p, self._strata)
        for at, stratum in enumerate(self._strata.values()):
            if not stratum.is_exact:
                counts = stratum.counts
                work = counts.frames * (2 + counts.mean_iterations)
                gains[at] = shares[at] / counts.frames * math.sqrt((counts.frame_errors + 1) / work)
        return list(self._strata)[_steady_argmax(gains)] if gains.any() else None

    def _extend(self, weight: int) -> int:
        """Double the weight's sample, or enumerate it. Returns the frames that took."""
        stratum = self._strata.setdefault(weight, _Stratum())
        left = self._limits.max_frames - self._spent
        frames = min(max(stratum.counts.frames, _FIRST_SAMPLE), left)
        patterns = math.comb(self._n, weight)
        # Half of what is left at most, so that the other weights still get their turn.
        if self._is_deterministic and patterns <= min(
            max(4 * frames, _ALWAYS_ENUMERATED), left // 2
        ):
            frames, stratum.counts, stratum.is_exact = patterns, Counts(), True
        size = chunk_size(self._point, weight)

        def run(first: int) -> Counts:
            count, place = min(size, frames - first), (weight, stratum.chunks + first // size)
            if stratum.is_exact:
                chunk = enumerate_patterns(self._n, weight, first, count)
            else:
                rng = np.random.default_rng(self._point.randomness(*place, 0))
                chunk = sample_patterns(self._n, weight, count, rng)
            return run_patterns(self._point, chunk, place)[0]

        firsts = range(0, frames, size)
        stratum.counts = sum(self._pool.map(run, firsts), stratum.counts)
        stratum.chunks += len(firsts)
        self._spent += frames
        return frames

    def _per_frame(self, p: float) -> Floats:
        """What one frame of each weight adds to a rate."""
        frames = [stratum.counts.frames for stratum in self._strata.values()]
        return self._probabilities(p, self._strata) / np.array(frames, float)

    def _estimate(self, p: float) -> tuple[float, float, float, float]:
        """The rate, its interval, and the probability of the weights left out."""
        strata, worth = list(self._strata.values()), self._per_frame(p)
        errors = np.array([stratum.counts.frame_errors for stratum in strata], float)
        exact = np.array([stratum.is_exact for stratum in strata], bool)
        known, left_out = float(worth[exact] @ errors[exact]), float(self._untried(p).sum())
        sampled, low, high = gamma_interval(worth[~exact], errors[~exact])
        fer = min(known + sampled, 1.0)
        return fer, min(known + low, fer), min(known + high + left_out, 1.0), left_out

    def result(self, p: float) -> StratifiedResult:
        fer, low, high, left_out = self._estimate(p)
        counts = [stratum.counts for stratum in self._strata.values()]
        total, worth = sum(counts, Counts()), self._per_frame(p)
        iterations = float(worth @ [c.mean_iterations * c.frames for c in counts])
        settings = self._point.settings() | {"p": p, "method": "stratified"} | asdict(self._limits)
        weights = [
            {
                "weight": weight,
                "frames": stratum.counts.frames,
                "frame_errors": stratum.counts.frame_errors,
                "exact": stratum.is_exact,
            }
            for weight, stratum in sorted(self._strata.items())
        ]
        return StratifiedResult(
            settings,
            total.frames,
            total.frame_errors,
            total.bit_errors,
            total.miscorrections,
            fer,
            low,
            high,
            float(worth @ [c.bit_errors for c in counts]) / self._n,
            iterations / max(1 - left_out, _SMALLEST),
            self._seconds,
            left_out,
            weights,
        )


def _steady_argmax(scores: Floats) -> int:
    """The first of the near-largest, so that the last bit of a logarithm sways no count."""
    return int(np.argmax(scores >= scores.max() * (1 - 1e-6)))
