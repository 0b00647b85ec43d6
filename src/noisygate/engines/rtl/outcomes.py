"""A whole batch's outcomes, as arrays with a row for each frame."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisygate.arrays import Bits, Indices
from noisygate.engines.counts import Counts
from noisygate.engines.golden import Outcome

Octets = NDArray[np.uint8]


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

    def differing(self, other: "Outcomes") -> list[int]:
        """The frames in which the two are not the same."""
        differs = (self.decoded != other.decoded).any(axis=1) | (self.lost != other.lost)
        differs |= (self.iterations != other.iterations) | (self.converged != other.converged)
        return np.flatnonzero(differs).tolist()

    def counts(self, sent: Bits, tied: bool, counted: Bits | None, seconds: float) -> Counts:
        """As `Counts.of_frames`."""
        wrong = self.decoded != sent
        bit_errors = (wrong if counted is None else wrong & counted).sum(axis=1)
        counts = Counts.of_arrays(self.iterations, self.converged, bit_errors, tied)
        return dataclasses.replace(counts, seconds=seconds)
