"""Gates by name, their bits, and lists of stuck ones."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeVar

import numpy as np

from noisygate.arrays import Bits
from noisygate.errors import InputError

GATE_KINDS = ("xor", "maj")
# Each kind of random bit, with the name of its port.
DRAW_PORTS = {"xor": "xor_draw", "maj": "maj_draw", "coin": "coin"}
DRAW_KINDS = tuple(DRAW_PORTS)
RATE_NAMES = {"xor": "eps_xor", "maj": "eps_maj", "coin": "coin_probability"}
Value = TypeVar("Value")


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


Stuck = tuple[tuple[Gate, int], ...]
StuckLike = str | Iterable[str] | Mapping[str, int] | Stuck


def parse_gate(name: object, place: str) -> Gate:
    found = re.fullmatch(r"\s*(xor|maj)\s*:\s*([0-9]{1,12})\s*", str(name).lower())
    if not found:
        raise InputError(f"{place}: {str(name)!r} is not a gate. Write it like xor:7 or maj:300.")
    return Gate(found[1], int(found[2]))


def parse_stuck(stuck: StuckLike) -> Stuck:
    """From `"xor:7=1,maj:3=0"`, a list of such texts, or a mapping such as `{"xor:7": 1}`."""
    if isinstance(stuck, Mapping):
        stuck = [f"{gate}={value}" for gate, value in stuck.items()]
    listed = stuck if isinstance(stuck, Iterable) and not isinstance(stuck, str) else [stuck]
    texts = ["=".join(map(str, item)) if isinstance(item, tuple) else str(item) for item in listed]
    entries = []
    for text in filter(str.strip, ",".join(texts).split(",")):
        name, _, value = text.partition("=")
        level = {"0": 0, "1": 1, "False": 0, "True": 1}.get(value.strip())
        if level is None:
            raise InputError(f"--stuck {text}: the value must be 0 or 1. Write it like xor:7=1.")
        entries.append((parse_gate(name, "--stuck"), level, "--stuck"))
    return each_gate_once(entries)


def each_gate_once(entries: Iterable[tuple[Gate, Value, str]]) -> tuple[tuple[Gate, Value], ...]:
    seen: dict[Gate, Value] = {}
    for gate, value, place in entries:
        if seen.setdefault(gate, value) != value:
            raise InputError(f"{place}: {gate} is given both {seen[gate]} and {value}. Keep one.")
    return tuple(sorted(seen.items(), key=lambda entry: (entry[0].kind != "xor", entry[0].number)))
