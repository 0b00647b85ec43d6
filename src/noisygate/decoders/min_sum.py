"""What the fixed-point min-sum decoders share: their options, and a check's reply."""

import numpy as np

from noisygate import values
from noisygate.arrays import Indices
from noisygate.circuit.word import Word
from noisygate.errors import InputError
from noisygate.options import BuiltInOption, Option

_MOST_BITS = 12
_SCALE_DIGITS = 4


def _scale(given: object) -> float:
    if isinstance(given, bool) or not isinstance(given, int | float) or not 0 < given <= 1:
        raise InputError(
            f"--scale {values.shown(given)} is out of range for a fixed-point decoder. Give a "
            "multiple of 1/16 up to 1, such as 0.75."
        )
    steps = 2**_SCALE_DIGITS
    if given * steps % 1:
        nearest = max(round(given * steps), 1) / steps
        raise InputError(
            f"--scale {given} is not a multiple of 1/16, which a fixed-point decoder needs. "
            f"The nearest is {nearest:g}."
        )
    return float(given)


MESSAGE_BITS = Option(
    "message_bits", 4, "bits of a message, with its sign", least=2, most=_MOST_BITS
)
OFFSET = Option("offset", 1, "what a check takes off each magnitude", most=2**_MOST_BITS)
SCALE = BuiltInOption("scale", 1.0, "factor on the checks' messages", form=float, check=_scale)


def greatest(bits: int) -> int:
    """The greatest magnitude of a number of so many bits, with its sign."""
    return int(2 ** (bits - 1)) - 1


def reduced(least: Word, scale: float, offset: int) -> Word:
    """The circuit of a reply's magnitude, from the least on the check's other edges."""
    if scale != 1:
        least = least * int(scale * 2**_SCALE_DIGITS) >> _SCALE_DIGITS
    return (least - offset).max(0)


def reply_magnitudes(magnitudes: Indices, most: int, scale: float, offset: int) -> Indices:
    """The definition of the replies' magnitudes, given a row of incoming ones for each check."""
    ranked = np.sort(np.concatenate([magnitudes, np.full((len(magnitudes), 1), most)], axis=1))
    least, second = ranked[:, :1], ranked[:, 1:2]
    least_of_others = np.where(magnitudes == least, second, least)
    return np.maximum((scale * least_of_others).astype(np.int64) - offset, 0)
