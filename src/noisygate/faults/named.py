"""Faults that are given site by site: stuck values, and ε maps from a mapping or a CSV file."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from typing import TypeVar

from noisygate import textfile, values
from noisygate.decoders.catalogue import gate_kinds
from noisygate.decoders.gates import Gate
from noisygate.errors import InputError

# A gate, or the name of a cell, a register or a RAM's bit.
SiteName = Gate | str
Stuck = tuple[tuple[SiteName, int], ...]
StuckLike = str | Iterable[str] | Mapping[str, int] | Stuck
EpsMap = tuple[tuple[SiteName, float], ...]
EpsMapLike = str | os.PathLike[str] | Mapping[str, float] | EpsMap
Value = TypeVar("Value")

_NET_NAME = re.compile(r"[^\W\d][^\s:,;]*")
_LIKE_A_GATE = re.compile(r"[a-z](?::|\[)\d|(?:xor|maj)[\W_]*\d", re.IGNORECASE)
_DATE_OR_TIME = re.compile(r"\d+([-/.:])\d+\1\d+")
# A comma is a decimal one only inside quotes, or where something else parts the columns.
_DECIMAL_COMMA = re.compile(r"""(?<=")(\d+),(\d[^",]*)(?=")""")


def parse_stuck(stuck: StuckLike) -> Stuck:
    """From `"xor:7=1,busy=0"`, a list of such texts, or a mapping such as `{"xor:7": 1}`."""
    if isinstance(stuck, Mapping):
        stuck = [f"{site}={value}" for site, value in stuck.items()]
    listed = stuck if isinstance(stuck, Iterable) and not isinstance(stuck, str) else [stuck]
    texts = ["=".join(map(str, item)) if isinstance(item, tuple) else str(item) for item in listed]
    entries = []
    for text in filter(str.strip, ",".join(texts).split(",")):
        name, _, value = text.partition("=")
        level = {"0": 0, "1": 1, "False": 0, "True": 1}.get(value.strip())
        if level is None:
            raise InputError(f"--stuck {text}: the value must be 0 or 1. Write it like xor:7=1.")
        entries.append((_parse_site(name, "--stuck"), level, "--stuck"))
    return _each_site_once(entries)


def parse_eps_map(eps_map: EpsMapLike) -> EpsMap:
    """From a file, or a mapping such as `{"xor:7": 0.1}`."""
    if isinstance(eps_map, str | os.PathLike):
        entries = _each_site_once(_read(os.fspath(eps_map)))
        if not entries:
            raise InputError(
                f"{eps_map} names no gate or other site. Write one a line, like xor:7,0.01."
            )
        return entries
    if not isinstance(eps_map, Mapping | tuple):
        raise InputError(f"--eps-map {eps_map!r} is not a file name. Give the path of a CSV file.")
    return _each_site_once(
        (_parse_site(site, "--eps-map"), values.probability(eps, f"--eps-map {site}:"), "--eps-map")
        for site, eps in dict(eps_map).items()
    )


def _parse_site(name: object, place: str) -> SiteName:
    text = str(name).strip()
    gate = re.fullmatch(r"(\w+)\s*:\s*([0-9]{1,12})", text.lower())
    if gate and gate[1] in gate_kinds():
        return Gate(gate[1], int(gate[2]))
    if _NET_NAME.fullmatch(text):
        return text
    raise InputError(
        f"{place}: {text!r} is not a gate. Write it like xor:7 or maj:300, or name the net of a "
        "cell or a register."
    )


def _each_site_once(
    entries: Iterable[tuple[SiteName, Value, str]],
) -> tuple[tuple[SiteName, Value], ...]:
    """In one order, however they were given, since a point's key lists them."""
    seen: dict[SiteName, Value] = {}
    for site, value, place in entries:
        if seen.setdefault(site, value) != value:
            raise InputError(f"{place}: {site} is given both {seen[site]} and {value}. Keep one.")
    gates = [site for site in seen if isinstance(site, Gate)]
    gates.sort(key=lambda gate: (gate.kind != "xor", gate))
    nets = sorted(site for site in seen if isinstance(site, str))
    ordered: list[SiteName] = [*gates, *nets]
    return tuple((site, seen[site]) for site in ordered)


def _read(path: str) -> Iterator[tuple[SiteName, float, str]]:
    """Lines with a site and one number, in either order, below any title and header."""
    kinds = "|".join(gate_kinds())
    any_gate = re.compile(
        rf"""(?<![a-z])({kinds})["':,;|\s_\[(]*(\d+)(\.0+)?(?![\d.])[\])]?""", re.IGNORECASE
    )
    has_begun = False
    # These signs belong to a number, though they start a comment elsewhere.
    text = re.sub(r"(?<=\d)[ \xa0]?%", "percent", textfile.read_text(path))
    text = re.sub(rf"(?i)\b({kinds}) ?#(?=\d)", r"\1:", text)
    for line in textfile.split_lines(text):
        place = f"{path}, line {line.number}"
        net = _net_and_eps(line.text)
        if net and not any_gate.fullmatch(net[0]):
            has_begun = True
            yield net[0], values.probability(net[1], f"{place}: ε"), place
            continue
        gate = any_gate.search(line.text)
        cells = _cells(any_gate.sub("\0", line.text, count=1), line.text)
        numbers = [number for cell in cells if (number := _number(cell)) is not None]
        is_slip = _LIKE_A_GATE.search(line.text) or any(0 <= number <= 1 for number in numbers)
        if not (has_begun or gate or is_slip):
            continue
        if not gate or len(numbers) != 1 or any(map(_holds_more, cells)):
            raise InputError(
                f"{place}: {line.text.strip()[:60]!r} is not one site and one ε. "
                "Write it like xor:7,0.01 or busy,0.01."
            )
        if gate[3] == ".000" and 0 < int(gate[2][:18]) < 1000:
            raise InputError(
                f"{place}: the gate may be {gate[2]} or {gate[2]}000. Write its number with digits "
                "alone."
            )
        has_begun = True
        eps = values.probability(numbers[0], f"{place}: ε")
        yield _parse_site(f"{gate[1]}:{gate[2]}", place), eps, place


def _net_and_eps(line: str) -> tuple[str, float] | None:
    """A net's name and a probability from a line's first two cells, if only notes follow."""
    cells = [cell.strip("\"' ") for cell in _cells(line, line) if cell.strip("\"' ")]
    if len(cells) < 2 or any(_number(note) is not None or _holds_more(note) for note in cells[2:]):
        return None
    for name, eps in ((cells[0], _number(cells[1])), (cells[1], _number(cells[0]))):
        if _NET_NAME.fullmatch(name) and eps is not None and 0 <= eps <= 1:
            return name, eps
    return None


def _cells(rest: str, line: str) -> list[str]:
    """The cells of a line whose gate has been replaced by a NUL."""
    if re.search(r"[;\t|]", line):
        return re.split(r"[;\t|=]", rest.replace(",", "."))
    return re.split(r"[,=]" if "," in rest else r"[\s=]", _DECIMAL_COMMA.sub(r"\1.\2", rest))


def _holds_more(cell: str) -> bool:
    """Whether a cell that is not ε has another gate or number in it. A note or a date has not."""
    if _number(cell) is not None or not re.search(r"\d", cell):
        return False
    is_note = re.search(r"[^\W\d]{2}", cell.replace("percent", "")) or _DATE_OR_TIME.search(cell)
    return "\0" in cell or not is_note or bool(_LIKE_A_GATE.search(cell))


def _number(field: str) -> float | None:
    text = field.strip("\"' ").removeprefix("\0:").strip("\0\"' ").replace("−", "-")
    if re.fullmatch(r"0\d\d", text):
        # The thousands of a gate's number.
        return None
    try:
        return float(Decimal(text.removesuffix("percent")).scaleb(-2 * text.endswith("percent")))
    except (ArithmeticError, ValueError):
        return None
