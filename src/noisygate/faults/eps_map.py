"""ε for single gates, from a mapping or from a CSV file."""

import os
import re
from collections.abc import Iterator, Mapping
from decimal import Decimal

from noisygate import textfile, values
from noisygate.decoders.gates import Gate, each_gate_once, parse_gate
from noisygate.errors import InputError

EpsMap = tuple[tuple[Gate, float], ...]
EpsMapLike = str | os.PathLike[str] | Mapping[str, float] | EpsMap

_GATE = re.compile(r"""(?<![a-z])(xor|maj)["':,;|\s]+(\d+)(?:\.0+)?(?![\d.])""", re.IGNORECASE)
_LIKE_A_GATE = re.compile(r"[a-z]:\d", re.IGNORECASE)
# A comma is a decimal one only inside quotes, or where something else parts the columns.
_DECIMAL_COMMA = re.compile(r"""(?<=")(\d+),(\d[^",]*)(?=")""")


def parse_eps_map(eps_map: EpsMapLike) -> EpsMap:
    """From a file, or a mapping such as `{"xor:7": 0.1}`."""
    if isinstance(eps_map, str | os.PathLike):
        entries = each_gate_once(_read(os.fspath(eps_map)))
        if not entries:
            raise InputError(f"{eps_map} names no gate. Write one a line, like xor:7,0.01.")
        return entries
    if not isinstance(eps_map, Mapping | tuple):
        raise InputError(f"--eps-map {eps_map!r} is not a file name. Give the path of a CSV file.")
    return each_gate_once(
        (parse_gate(gate, "--eps-map"), values.probability(eps, f"--eps-map {gate}:"), "--eps-map")
        for gate, eps in dict(eps_map).items()
    )


def _read(path: str) -> Iterator[tuple[Gate, float, str]]:
    """Lines with a gate and one number, in either order, below any title and header."""
    has_begun = False
    # A percent sign after a number is part of it, though it starts a comment elsewhere.
    text = re.sub(r"(?<=\d)[ \xa0]?%", "percent", textfile.read_text(path))
    for line in textfile.split_lines(text):
        place, gate = f"{path}, line {line.number}", _GATE.search(line.text)
        rest = _GATE.sub("", line.text, count=1)
        if re.search(r"[;\t|]", line.text):
            fields = re.split(r"[;\t|]", rest.replace(",", "."))
        else:
            fields = re.split(
                r"[,=]" if "," in rest else r"[\s=]", _DECIMAL_COMMA.sub(r"\1.\2", rest)
            )
        numbers = [number for field in fields if (number := _number(field)) is not None]
        is_slip = _LIKE_A_GATE.search(line.text) or any(0 <= number < 1 for number in numbers)
        if not (has_begun or gate or is_slip):
            continue
        if not gate or len(numbers) != 1:
            raise InputError(
                f"{place}: {line.text.strip()[:60]!r} is not one gate and one ε. "
                "Write it like xor:7,0.01."
            )
        has_begun = True
        eps = values.probability(numbers[0], f"{place}: ε")
        yield parse_gate(f"{gate[1]}:{gate[2]}", place), eps, place


def _number(field: str) -> float | None:
    text = field.strip("\"' ").replace("−", "-")
    try:
        return float(Decimal(text.removesuffix("percent")).scaleb(-2 * text.endswith("percent")))
    except (ArithmeticError, ValueError):
        return None
