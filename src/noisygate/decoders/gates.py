"""Gates by name, and their bits."""

from typing import NamedTuple

import numpy as np

from noisygate.arrays import Bits

GATE_KINDS = ("xor", "maj")
# Each kind of random bit, with the name of its port.
DRAW_PORTS = {"xor": "xor_draw", "maj": "maj_draw", "coin": "coin"}
DRAW_KINDS = tuple(DRAW_PORTS)
RATE_NAMES = {"xor": "eps_xor", "maj": "eps_maj", "coin": "coin_probability"}


# A bit for each gate, by kind, in the order of the decoder's `gate_kinds`.
GateBits = dict[str, Bits]
# The random bits of one iteration: each kind of gate's fault draws, and then the decoder's coins.
Draws = dict[str, Bits]


class Gates(NamedTuple):
    """A kind of gate that a decoder has. Digit d at place i is the gate `i * bits + d`."""

    kind: str
    on: str = "edge"
    bits: int = 1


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


def is_draw_port(port: str) -> bool:
    return port == "coin" or port.endswith("_draw")


def rate_name(kind: str) -> str:
    """The setting that says how often this kind of random bit is 1."""
    return "coin_probability" if kind == "coin" else f"eps_{kind}"
