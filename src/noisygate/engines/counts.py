"""What a run counts, and the rates and intervals that follow from it."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace

import numpy as np

from noisygate.arrays import Bits, Floats, Indices
from noisygate.engines.outcome import Outcome

CONFIDENCE = 0.95
# A shorter forced burst is the noisy frame and its successor, which any run meets often enough.
LEAST_BURST = 3
HISTOGRAMS = ("corrected", "miscorrected", "unconverged")
_QUANTILE_TOLERANCE = 1e-10


@dataclass
class Counts:
    """Counts that add. Each histogram maps a number of iterations to the frames that took it."""

    corrected: Counter[int] = field(default_factory=Counter)
    miscorrected: Counter[int] = field(default_factory=Counter)
    unconverged: Counter[int] = field(default_factory=Counter)
    bit_errors: int = 0
    # Summed over frames. Bit errors come in clumps, so their interval needs it.
    bit_errors_squared: int = 0
    # Frame errors whose gates last worked on a frame error; counted where gates remember.
    repeat_errors: int = 0
    seconds: float = field(default=0.0, compare=False)
    # Frames that gave no result in time. They are frame errors, in no histogram.
    lost: int = 0
    # The frames of a design, whose logic works even on those of 0 iterations.
    clocked_frames: int = 0

    @classmethod
    def of(
        cls,
        batch: Outcome,
        sent: Bits,
        counted: Bits | None = None,
        *,
        tied: bool = False,
        clocked: bool = False,
        seconds: float = 0.0,
    ) -> "Counts":
        """The tally of a batch, given the words that were sent.

        Args:
            batch: The frames' outcomes.
            sent: A row a frame.
            counted: The bits whose errors count, if not all do.
            tied: The frames are one decoder's, whose gates remember.
            clocked: The frames are one design's, whose state any frame may change.
            seconds: The time that they took.
        """
        differs = batch.decoded != sent
        if counted is not None:
            differs = differs[:, counted]
        bit_errors, wrong = np.zeros(len(differs), np.int64), differs.any(axis=1)
        bit_errors[wrong] = differs[wrong].sum(axis=1)
        bit_errors[batch.lost] = (differs.shape[1] + 1) // 2
        wrong, ended = bit_errors > 0, ~batch.lost
        corrected, miscorrected, unconverged = (
            histogram(np.bincount(batch.iterations[chosen & ended]))
            for chosen in (~wrong, wrong & batch.converged, wrong & ~batch.converged)
        )
        evaluated = wrong if clocked else wrong[batch.iterations > 0]
        return cls(
            corrected,
            miscorrected,
            unconverged,
            bit_errors=int(bit_errors.sum()),
            bit_errors_squared=int((bit_errors**2).sum()),
            repeat_errors=int((evaluated[1:] & evaluated[:-1]).sum()) if tied or clocked else 0,
            seconds=seconds,
            lost=int(batch.lost.sum()),
            clocked_frames=len(wrong) if clocked else 0,
        )

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))

    def __sub__(self, other: "Counts") -> "Counts":
        rest = Counts(*(getattr(self, f.name) - getattr(other, f.name) for f in fields(self)))
        return replace(rest, seconds=max(rest.seconds, 0.0))

    @property
    def frames(self) -> int:
        return self.corrected.total() + self.frame_errors

    @property
    def frame_errors(self) -> int:
        return self.miscorrections + self.unconverged.total() + self.lost

    @property
    def miscorrections(self) -> int:
        return self.miscorrected.total()

    @property
    def iterations(self) -> Counter[int]:
        return self.corrected + self.miscorrected + self.unconverged

    @property
    def mean_iterations(self) -> float:
        """Over the frames that gave a result."""
        total = sum(taken * frames for taken, frames in self.iterations.items())
        return total / max(self.frames - self.lost, 1)

    @property
    def burstiness(self) -> float:
        evaluated = self.clocked_frames or self.frames - self.iterations[0]
        return burstiness(self.frame_errors, evaluated, self.repeat_errors)

    def burst_length(self, forced: float | None = None) -> float:
        """The mean frame errors of a burst: of those seen, or of a `forced` one if that is long."""
        return max(self.burstiness / 2, forced if forced and forced >= LEAST_BURST else 1.0)

    def interval(self, events: float) -> tuple[float, float]:
        """The interval on the share of frames that `events` makes, widened if errors burst."""
        return clopper_pearson(events / self.burstiness, self.frames / self.burstiness)

    def cut_at(self, limit: int) -> "Counts":
        """The counts had the decoder given up after `limit` iterations, less the bit errors."""
        corrected, miscorrected = (
            Counter({taken: frames for taken, frames in histogram.items() if taken <= limit})
            for histogram in (self.corrected, self.miscorrected)
        )
        unfinished = self.frames - self.lost - corrected.total() - miscorrected.total()
        return Counts(corrected, miscorrected, +Counter({limit: unfinished}), lost=self.lost)


def histogram(frames_by_iterations: Indices) -> Counter[int]:
    taken = np.flatnonzero(frames_by_iterations)
    return Counter(dict(zip(taken.tolist(), frames_by_iterations[taken].tolist(), strict=True)))


def burstiness(errors: int, evaluated: int, repeats: int) -> float:
    """How many times the variance of an error count exceeds that of independent frames."""
    if not 0 < errors < evaluated:
        return 1.0
    by_chance = errors / evaluated
    excess = repeats - errors * by_chance
    if excess <= 1 + 3 * math.sqrt(errors * by_chance * (1 - by_chance)):
        return 1.0
    # Errors are taken as a two-state Markov chain, with this correlation between neighbours.
    correlation = min(excess / (errors * (1 - by_chance)), 1 - 1 / errors)
    return (1 + correlation) / (1 - correlation)


def clopper_pearson(
    events: float, trials: float, confidence: float = CONFIDENCE
) -> tuple[float, float]:
    """The exact two-sided binomial interval, which holds its level even with no event seen."""
    from scipy import special

    def quantile(a: float, b: float, level: float) -> float:
        guess = special.betaincinv(a, b, level)
        return _checked_inverse(lambda x: special.betainc(a, b, x), level, guess, 1.0)

    tail, events, trials = (1 - confidence) / 2, float(events), float(trials)
    low = quantile(events, trials - events + 1, tail) if events > 0 else 0.0
    high = quantile(events + 1, trials - events, 1 - tail) if events < trials else 1.0
    return low, high


def gamma_interval(worth: Floats, events: Floats) -> tuple[float, float, float]:
    """A weighted sum of Poisson counts, and its interval from a gamma law of the same two moments.

    The upper end allows one more event of the greatest worth, which covers counts of 0.
    """
    from scipy import special

    def quantile(mean: float, variance: float, level: float) -> float:
        shape = mean**2 / variance
        guess = special.gammaincinv(shape, level)
        found = _checked_inverse(lambda x: special.gammainc(shape, x), level, guess, 2 * shape + 50)
        return found * variance / mean

    unit = float(worth.max(initial=0))
    if unit == 0:
        return 0.0, 0.0, 0.0
    worth, tail = worth / unit, (1 - CONFIDENCE) / 2
    mean, variance = float(worth @ events), float(worth**2 @ events)
    low = quantile(mean, variance, tail) if variance else 0.0
    return mean * unit, low * unit, quantile(mean + 1, variance + 1, 1 - tail) * unit


def _checked_inverse(
    rising: Callable[[float], float], level: float, guess: float, most: float
) -> float:
    """Where `rising` reaches `level`: the guess if it holds, or else by bisection.

    SciPy's inverses are sometimes far off, as `betaincinv` is at a = 1000 with a large b.
    """
    below, above = guess * (1 - _QUANTILE_TOLERANCE), min(guess * (1 + _QUANTILE_TOLERANCE), most)
    if rising(below) <= level <= rising(above):
        return float(guess)
    below, above = 1e-300, most
    while above > below * (1 + _QUANTILE_TOLERANCE):
        middle = math.sqrt(below) * math.sqrt(above)
        below, above = (middle, above) if rising(middle) < level else (below, middle)
    return above
