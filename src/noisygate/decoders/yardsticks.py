"""Decoders on real numbers, which have neither gates nor Verilog. They are yardsticks."""

from typing import ClassVar

from noisygate import values
from noisygate.decoders.base import Algorithm
from noisygate.errors import InputError
from noisygate.options import BuiltInOption


class SoftDecoder(Algorithm):
    # A check takes the least magnitude, in place of the exact sum-product rule.
    takes_minimum: ClassVar[bool] = False
    # A variable sends its whole belief, with what the check itself told it.
    sends_belief: ClassVar[bool] = False
    scale = 1.0


class P1(SoftDecoder):
    name = "p1"
    reads_p = sends_belief = True


class P2(SoftDecoder):
    name = "p2"
    reads_p = True


def _scale(given: object) -> float:
    if isinstance(given, bool) or not isinstance(given, int | float) or not 0 < given <= 2:
        raise InputError(
            f"--scale {values.shown(given)} is out of range. Give a number above 0, up to 2."
        )
    return float(given)


class MinSum(SoftDecoder):
    name = "min-sum"
    options = (
        BuiltInOption(
            "scale",
            1.0,
            "factor on the checks' messages",
            form=float,
            check=_scale,
            listed_at_default=True,
        ),
    )
    takes_minimum = True
