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

_GATE = re.compile(
    r"""(?<![a-z])(xor|maj)["':,;|\s_\[(]*(\d+)(\.0+)?(?![\d.])[\])]?""", re.IGNORECASE
)
_LIKE_A_GATE = re.compile(r"[a-z](?::|\[)\d|(?:xor|maj)[\W_]*\d", re.IGNORECASE)
_DATE_OR_TIME = re.compile(r"\d+([-/.:])\d+\1\d+")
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
    # These signs belong to a number, though they start a comment elsewhere.
    text = re.sub(r"(?<=\d)[ \xa0]?%", "percent", textfile.read_text(path))
    text = re.sub(r"(?i)\b(xor|maj) ?#(?=\d)", r"\1:", text)
    for line in textfile.split_lines(text):
        place, gate = f"{path}, line {line.number}", _GATE.search(line.text)
        cells = _cells(_GATE.sub("\0", line.text, count=1), line.text)
        numbers = [number for cell in cells if (number := _number(cell)) is not None]
        is_slip = _LIKE_A_GATE.search(line.text) or any(0 <= number <= 1 for number in numbers)
        if not (has_begun or gate or is_slip):
            continue
        if not gate or len(numbers) != 1 or any(map(_holds_more, cells)):
            raise InputError(
                f"{place}: {line.text.strip()[:60]!r} is not one gate and one ε. "
                "Write it like xor:7,0.01."
            )
        if gate[3] == ".000" and 0 < int(gate[2][:18]) < 1000:
            raise InputError(
                f"{place}: the gate may be {gate[2]} or {gate[2]}000. Write its number with digits "
                "alone."
            )
        has_begun = True
        eps = values.probability(numbers[0], f"{place}: ε")
        yield parse_gate(f"{gate[1]}:{gate[2]}", place), eps, place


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
