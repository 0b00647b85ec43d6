"""Gates by name, and their bits."""

from typing import Any, NamedTuple

import numpy as np

from noisygate.arrays import Bits

# A bit for each gate, by kind, in the order of the decoder's `gate_kinds`.
GateBits = dict[str, Bits]
# The random bits of one iteration: each kind of gate's fault draws, and then the decoder's coins.
Draws = dict[str, Bits]


class Gates(NamedTuple):
    """A kind of gate that can fail, as a `Decoder` lists it in `own_gates`.

    Args:
        kind: Its name. `adder` gives `--eps-adder`, and gates such as `adder:7`.
        on: Where a row of them stands: on each `edge`, `check` or `variable`.
        bits: The gates in a row, one for each digit of a number; or the name of the decoder's
            attribute that says so. Digit d at place i is gate `i * bits + d`.
        signed: Whether that number is in two's complement.

    Example:
        `Gates("adder", on="edge", bits="total_bits", signed=True)`
    """

    kind: str
    on: str = "edge"
    bits: Any = 1
    signed: bool = False


class Gate(NamedTuple):
    kind: str
    number: int

    def __str__(self) -> str:
        return f"{self.kind}:{self.number}"


def joined(bits: GateBits) -> Bits:
    """The bits of all kinds in one array."""
    return np.concatenate(list(bits.values()))


def draw_port(kind: str) -> str:
    """The name of the port that takes this kind of random bit."""
    return "coin" if kind == "coin" else f"{kind}_draw"


def rate_name(kind: str) -> str:
    """The setting that says how often this kind of random bit is 1."""
    return "coin_probability" if kind == "coin" else f"eps_{kind}"
