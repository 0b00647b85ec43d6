"""Gates by name, and the two ways to single some out: stuck-at lists and ε maps."""

import os
import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeVar

from noisygate import textfile
from noisygate.arrays import Bits
from noisygate.errors import InputError
from noisygate.spec import values

GATE_KINDS = ("xor", "maj")
Value = TypeVar("Value")


class Gate(NamedTuple):
    kind: str
    number: int

    def __str__(self) -> str:
        return f"{self.kind}:{self.number}"


class GateBits(NamedTuple):
    """A bit for each XOR gate and each MAJ gate: their draws, or their outputs."""

    xor: Bits
    maj: Bits


Stuck = tuple[tuple[Gate, int], ...]
EpsMap = tuple[tuple[Gate, float], ...]
StuckLike = str | Iterable[str] | Mapping[str, int] | Stuck
EpsMapLike = str | os.PathLike[str] | Mapping[str, float] | EpsMap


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
    return _each_gate_once(entries)


def parse_eps_map(eps_map: EpsMapLike) -> EpsMap:
    """From a CSV file, or a mapping such as `{"xor:7": 0.1}`."""
    if isinstance(eps_map, str | os.PathLike):
        return _each_gate_once(_read_eps_map(os.fspath(eps_map)))
    if not isinstance(eps_map, Mapping | tuple):
        raise InputError(f"--eps-map {eps_map!r} is not a file name. Give the path of a CSV file.")
    return _each_gate_once(
        (parse_gate(gate, "--eps-map"), values.probability(eps, f"--eps-map {gate}:"), "--eps-map")
        for gate, eps in dict(eps_map).items()
    )


def _read_eps_map(path: str) -> list[tuple[Gate, float, str]]:
    """Rows of `xor:7, 0.1` or `xor, 7, 0.1`, below any title and header."""
    entries: list[tuple[Gate, float, str]] = []
    # Where a semicolon or a tab parts the columns, a spreadsheet may write 0,1 for 0.1.
    raw_lines = textfile.read_text(path).split("\n")
    for line in textfile.read_lines(path):
        place, fields = f"{path}, line {line.number}", list(line.fields)
        decimal_comma = re.search(
            r"""[;\t]\s*(\d+),(\d+)|"(\d+),(\d+)""", raw_lines[line.number - 1]
        )
        if len(fields) > 2 and decimal_comma and fields[-2] in decimal_comma.groups():
            fields[-2:] = [f"{fields[-2]}.{fields[-1]}"]
        if len(fields) > 2 and (index := textfile.whole_number(fields[1])) is not None:
            if fields[0].lower().rstrip(":") in GATE_KINDS:
                fields[:2] = [f"{fields[0].rstrip(':')}:{index}"]
        if not entries and _is_heading(fields):
            continue
        if len(fields) != 2:
            raise InputError(f"{place}: expected a gate and its ε. Write it like xor:7,0.01.")
        eps = values.probability(_number(fields[1]), f"{place}: ε")
        entries.append((parse_gate(fields[0], place), eps, place))
    if not entries:
        raise InputError(f"{path} names no gate. Write one a line, like xor:7,0.01.")
    return entries


def _is_heading(fields: list[str]) -> bool:
    """A title or header, as opposed to a first entry with a slip in it."""
    names_a_gate = any(re.fullmatch(r"[a-zA-Z]+:\d+", field) for field in fields)
    ends_in_a_rate = isinstance(rate := _number(fields[-1]), float) and 0 <= rate <= 1
    return not names_a_gate and not (ends_in_a_rate and len(fields) <= 3)


def _number(text: str) -> float | str:
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        return text


def _each_gate_once(entries: Iterable[tuple[Gate, Value, str]]) -> tuple[tuple[Gate, Value], ...]:
    seen: dict[Gate, Value] = {}
    for gate, value, place in entries:
        if seen.setdefault(gate, value) != value:
            raise InputError(f"{place}: {gate} is given both {seen[gate]} and {value}. Keep one.")
    return tuple(sorted(seen.items(), key=lambda entry: (entry[0].kind != "xor", entry[0].number)))
