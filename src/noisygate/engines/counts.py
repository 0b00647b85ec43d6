"""What a run counts, and the rates and intervals that follow from it."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace

import numpy as np

from noisygate.arrays import Bits, Indices
from noisygate.engines.golden import Outcome
from noisygate.engines.replay_file import Frame

CONFIDENCE = 0.95
HISTOGRAMS = ("corrected", "miscorrected", "unconverged")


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

    @classmethod
    def of_arrays(
        cls, iterations: Indices, converged: Bits, bit_errors: Indices, tied: bool = False
    ) -> "Counts":
        """From one entry a frame. `tied` says that they are one decoder's, with memory."""
        wrong = bit_errors > 0
        corrected, miscorrected, unconverged = (
            histogram(np.bincount(iterations[chosen]))
            for chosen in (~wrong, wrong & converged, wrong & ~converged)
        )
        evaluated = wrong[iterations > 0]
        repeats = int((evaluated[1:] & evaluated[:-1]).sum()) if tied else 0
        squares = int((bit_errors.astype(np.int64) ** 2).sum())
        return cls(corrected, miscorrected, unconverged, int(bit_errors.sum()), squares, repeats)

    @classmethod
    def of_frames(
        cls, frames: Sequence[Frame], outcomes: Sequence[Outcome], tied: bool, seconds: float
    ) -> "Counts":
        pairs = zip(frames, outcomes, strict=True)
        counts = cls.of_arrays(
            np.array([outcome.iterations for outcome in outcomes]),
            np.array([outcome.converged for outcome in outcomes]),
            np.array([(outcome.decoded != frame.sent).sum() for frame, outcome in pairs]),
            tied,
        )
        return replace(counts, seconds=seconds)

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
        return self.miscorrections + self.unconverged.total()

    @property
    def miscorrections(self) -> int:
        return self.miscorrected.total()

    @property
    def iterations(self) -> Counter[int]:
        return self.corrected + self.miscorrected + self.unconverged

    @property
    def mean_iterations(self) -> float:
        return sum(taken * frames for taken, frames in self.iterations.items()) / self.frames

    @property
    def burstiness(self) -> float:
        """How many times the variance of the error count exceeds that of independent frames."""
        errors, evaluated = self.frame_errors, self.frames - self.iterations[0]
        if not 0 < errors < evaluated:
            return 1.0
        by_chance = errors / evaluated
        excess = self.repeat_errors - errors * by_chance
        if excess <= 1 + 3 * math.sqrt(errors * by_chance * (1 - by_chance)):
            return 1.0
        # Errors are taken as a two-state Markov chain, with this correlation between neighbours.
        correlation = min(excess / (errors * (1 - by_chance)), 1 - 1 / errors)
        return (1 + correlation) / (1 - correlation)

    def interval(self, events: float) -> tuple[float, float]:
        """The interval on the share of frames that `events` makes, widened if errors burst."""
        return clopper_pearson(events / self.burstiness, self.frames / self.burstiness)

    def cut_at(self, limit: int) -> "Counts":
        """The counts had the decoder given up after `limit` iterations, less the bit errors."""
        corrected, miscorrected = (
            Counter({taken: frames for taken, frames in histogram.items() if taken <= limit})
            for histogram in (self.corrected, self.miscorrected)
        )
        unfinished = self.frames - corrected.total() - miscorrected.total()
        return Counts(corrected, miscorrected, +Counter({limit: unfinished}))


def histogram(frames_by_iterations: Indices) -> Counter[int]:
    taken = np.flatnonzero(frames_by_iterations)
    return Counter(dict(zip(taken.tolist(), frames_by_iterations[taken].tolist(), strict=True)))


def clopper_pearson(
    events: float, trials: float, confidence: float = CONFIDENCE
) -> tuple[float, float]:
    """The exact two-sided binomial interval, which holds its level even with no event seen."""
    from scipy.special import betainccinv, betaincinv

    tail = (1 - confidence) / 2
    low = betaincinv(events, trials - events + 1, tail) if events > 0 else 0.0
    high = betainccinv(events + 1, trials - events, tail) if events < trials else 1.0
    return float(low), float(high)
