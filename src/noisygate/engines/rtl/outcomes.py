"""A whole batch's outcomes, as arrays with a row for each frame."""

import dataclasses
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisygate.arrays import Bits, Indices
from noisygate.engines.counts import Counts
from noisygate.engines.golden import Outcome

Octets = NDArray[np.uint8]
PARTS = ("decoded", "iterations", "converged")


def packed(rows: Bits) -> Octets:
    """Bit i of a row is bit i % 8 of its byte i // 8."""
    return np.packbits(rows, axis=-1, bitorder="little")


class Outcomes(NamedTuple):
    """A lost frame's other entries mean nothing."""

    decoded: Bits
    iterations: Indices
    converged: Bits
    lost: Bits

    @classmethod
    def of(cls, outcomes: Sequence[Outcome]) -> "Outcomes":
        return cls(
            np.array([outcome.decoded for outcome in outcomes]),
            np.array([outcome.iterations for outcome in outcomes]),
            np.array([outcome.converged for outcome in outcomes]),
            np.zeros(len(outcomes), bool),
        )

    def at(self, frame: int) -> Outcome:
        return Outcome(
            self.decoded[frame], int(self.iterations[frame]), bool(self.converged[frame])
        )

    def differing(self, other: "Outcomes", parts: Collection[str] = PARTS) -> list[int]:
        """The frames in which one is lost and the other not, or these parts are not the same."""
        differs = np.zeros_like(self.lost)
        for part in parts:
            differs |= (
                (getattr(self, part) != getattr(other, part)).reshape(len(differs), -1).any(1)
            )
        return np.flatnonzero((differs & ~self.lost) | (self.lost != other.lost)).tolist()

    def after(self, frames: int) -> "Outcomes":
        return Outcomes._make(rows[frames:] for rows in self)

    def counts(self, sent: Bits, tied: bool, counted: Bits | None, seconds: float) -> Counts:
        """As `Counts.of_frames`, with the lost frames apart. Half of their bits count as wrong."""
        wrong, kept = self.decoded != sent, ~self.lost
        bit_errors = (wrong if counted is None else wrong & counted).sum(axis=1)
        counts = Counts.of_arrays(
            self.iterations[kept], self.converged[kept], bit_errors[kept], tied
        )
        lost = int(self.lost.sum())
        half = (1 + (sent.shape[1] if counted is None else int(counted.sum()))) // 2
        return dataclasses.replace(
            counts,
            bit_errors=counts.bit_errors + lost * half,
            bit_errors_squared=counts.bit_errors_squared + lost * half**2,
            seconds=seconds,
            lost=lost,
        )

    def design_counts(self, sent: Bits, counted: Bits | None, seconds: float) -> Counts:
        """For a design, whose state any frame may change."""
        wrong = self.decoded != sent
        errors = (wrong if counted is None else wrong & counted).any(axis=1) | self.lost
        return dataclasses.replace(
            self.counts(sent, False, counted, seconds),
            repeat_errors=int((errors[1:] & errors[:-1]).sum()),
            clocked_frames=len(sent),
        )
