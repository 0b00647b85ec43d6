"""What a decoder is told of each received sample: its sign, a quantised LLR, or a real one.

A received word is one array. It holds bits where only signs are taken, and else LLRs, which are
positive for a 0.
"""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from noisygate import values
from noisygate.arrays import Bits, Floats, Indices
from noisygate.codes.code import Code
from noisygate.errors import InputError

Received = NDArray[Any]
MOST_LLR_BITS = 16


@dataclass(frozen=True)
class Quantiser:
    """The input of a decoder or a design.

    Attributes:
        bits: The width of an LLR in two's complement. 1 is the sign alone, and None a real number.
        step: The real LLR that a quantised 1 stands for.
        channel_value: The magnitude of every LLR where the channel gives only bits.
    """

    bits: int | None = 1
    step: float = 1.0
    channel_value: float = 3

    @property
    def takes_signs(self) -> bool:
        return self.bits == 1

    @property
    def magnitude_bits(self) -> int:
        assert self.bits is not None
        return self.bits - 1

    @property
    def most(self) -> int:
        """The greatest magnitude."""
        return int(2**self.magnitude_bits) - 1

    def require_fit(self, code: Code, taker: str = "the decoder") -> None:
        if self.takes_signs and len(code.punctured):
            raise InputError(
                f"{code.name} is punctured, and {taker} takes only signs, so it cannot be told "
                "that a bit was not sent. Use a decoder that takes LLRs, or send every bit with "
                "--puncture none."
            )

    def checked(self, llrs: Sequence[object], n: int, place: str) -> Indices:
        """A user's word of LLRs."""
        if len(llrs) != n:
            raise InputError(f"{place}: there are {len(llrs)} LLRs, but the code has {n} bits.")
        for llr in llrs:
            is_number = isinstance(llr, numbers.Real) and not isinstance(llr, bool)
            if not is_number or not abs(llr) <= self.most or llr % 1:  # type: ignore[arg-type, operator]
                raise InputError(
                    f"{place}: {values.shown(llr)} is no LLR of {self.bits} bits. Give whole "
                    f"numbers from {-self.most} to {self.most}, or a greater --llr-bits."
                )
        return np.array(llrs, np.int64)

    def quantised(self, llrs: Floats) -> Indices:
        """Real LLRs in steps, rounded half away from zero and limited."""
        magnitudes = np.minimum(np.floor(np.abs(llrs) / self.step + 0.5), self.most)
        return np.copysign(magnitudes, llrs).astype(np.int64)

    def of_word(self, word: Bits, size: float | None = None) -> Received:
        """What is received for these bits, with LLRs of the channel's value or of this `size`."""
        if self.takes_signs:
            return word
        size = self.channel_value if size is None else size
        size = float(size) if self.bits is None else min(int(size), self.most)
        return np.where(word, -size, size)

    def taken(self, received: Received) -> Received:
        """A received word as it is taken, whether it is given as bits or as LLRs."""
        if self.takes_signs:
            return np.asarray(received, bool)
        received = np.asarray(received)
        return self.of_word(received) if received.dtype == bool else received

    def port_bits(self, received: Received) -> Bits:
        """The bits of a port: each LLR in two's complement, the first variable in the lowest."""
        received = self.taken(received)
        if self.takes_signs:
            return received
        digits = digits_of(received, self.magnitude_bits + 1)
        return digits.reshape(*received.shape[:-1], -1)

    def magnitude_digits(self, received: Received) -> Bits:
        """The digits of each LLR's magnitude, the first variable's first. Signs have none."""
        digits = digits_of(np.abs(self.taken(received).astype(np.int64)), self.magnitude_bits)
        return digits.reshape(*digits.shape[:-2], digits.shape[-2] * self.magnitude_bits)


SIGNS = Quantiser()
REAL = Quantiser(None)


def default_step(bits: int) -> float:
    return 1.0 if bits <= 4 else 0.5


def signs(received: Received) -> Bits:
    """The received bits. An LLR of 0 reads as a 0."""
    return received if received.dtype == bool else received < 0


def digits_of(numbers: Indices, width: int) -> Bits:
    """Binary digits along a new last axis, the least significant first, in two's complement."""
    return np.asarray(numbers[..., None] >> np.arange(width) & 1, bool)


def numbers_of(digits: Bits, signed: bool = False) -> Indices:
    """The inverse of `digits_of`."""
    weights = 1 << np.arange(digits.shape[-1])
    if signed:
        weights[-1] *= -1
    return np.asarray(digits @ weights)
