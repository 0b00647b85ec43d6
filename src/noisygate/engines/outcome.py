"""What a decoder made of a frame, or of a batch of frames."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from noisygate.arrays import Bits
from noisygate.decoders.gates import Draws, GateBits

PARTS = ("decoded", "iterations", "converged")


@dataclass(frozen=True)
class Iteration:
    """What each gate drew, should have put out and did put out, and the word decided then."""

    draws: Draws
    correct: GateBits
    outputs: GateBits
    decided: Bits


@dataclass(frozen=True, eq=False)
class Outcome:
    """One decoded frame, or a batch, in which each field is an array with an entry a frame.

    Attributes:
        decoded: The decided word.
        iterations: How many the frame took.
        converged: Whether the decoder says that it found a codeword.
        lost: Whether a design gave no result in time. The other fields then mean nothing.
        trace: Each iteration of one frame. Only the golden model fills it, and equality leaves it
            out.
    """

    decoded: Bits
    iterations: Any
    converged: Any
    lost: Any = False
    trace: list[Iteration] = field(default_factory=list, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        if self.decoded.ndim == 2 and self.lost is False:
            object.__setattr__(self, "lost", np.zeros(len(self.decoded), bool))

    @classmethod
    def stack(cls, outcomes: Sequence["Outcome"]) -> "Outcome":
        """The batch of these frames."""
        return cls(*(np.array([getattr(o, part) for o in outcomes]) for part in (*PARTS, "lost")))

    def __getitem__(self, frames: Any) -> "Outcome":
        """One frame of a batch, or the smaller batch that a slice or an array selects."""
        decoded, iterations = self.decoded[frames], self.iterations[frames]
        converged, lost = self.converged[frames], self.lost[frames]
        if decoded.ndim == 1:
            return Outcome(decoded, int(iterations), bool(converged), bool(lost))
        return Outcome(decoded, iterations, converged, lost)

    def differing(self, other: "Outcome", parts: Collection[str] = PARTS) -> list[int]:
        """The frames that only one batch lost, or in which these parts are not the same."""
        differs = np.zeros_like(self.lost)
        for part in parts:
            unequal = getattr(self, part) != getattr(other, part)
            differs |= unequal.any(axis=1) if part == "decoded" else unequal
        return np.flatnonzero((differs & ~self.lost) | (self.lost != other.lost)).tolist()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Outcome) and all(
            np.array_equal(getattr(self, part), getattr(other, part)) for part in (*PARTS, "lost")
        )
