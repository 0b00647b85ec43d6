"""The rule that a file is accounted for whole.

A reader turns into the matrix every number that it does not set aside, or else it fails. What it
sets aside is settled here: a claim such as `n = 648` is checked against the code, and the rest is
reported as left out.
"""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from noisygate.codes.code import Code
from noisygate.codes.formats.source import Aside, Source

_COUNT_OF = r"(?:(?:n|nb|num|number[ _]of)[ _]?)?"
_QUANTITIES = {
    "n": rf"n|(?:code|block)?[ _]?length|{_COUNT_OF}(?:bits|col(?:umn)?s|var(?:iable)?s)",
    "m": rf"m|{_COUNT_OF}(?:rows|checks)",
    "edges": rf"nnz|{_COUNT_OF}(?:ones|edges|non-?zeros)",
    "k": "k",
    "rank": "rank",
    "z": r"zc?|(?:lifting|expansion|circulant)[ _]?(?:size|factor)?",
    "variable_degree": r"max[ _]?col(?:umn)?[ _]?(?:deg(?:ree)?|weight)",
    "check_degree": r"max[ _]?row[ _]?(?:deg(?:ree)?|weight)",
}
_KEYS = "|".join(f"(?P<{quantity}>{names})" for quantity, names in _QUANTITIES.items())
_CLAIM = re.compile(
    rf"""\b(?P<key>{_KEYS})(?P<sign>[\s"',;]*[:=][\s"',;]*|[\s"',;]+)(?P<value>\d{{1,18}})"""
    r"(?:\.0*)?(?![\w./])",
    re.IGNORECASE,
)
_FILLER = re.compile(r"""\b(?:define|static|const|unsigned|int|size_t)\b|[\s"',;{}]""")
_COMMENT = re.compile(r"^[^\S\n]*(?:[#%!&]+|//)(.{3,100})$", re.MULTILINE)
_NUMBER = re.compile(r"(?<![\w.])\d+(?![\w.]*[^\W\d])")
# Two numbers in a row, or a name that is given one.
_DATA = re.compile(r"(?:^|[\s,;:=])\d+[\s,;]+-?\d+(?:$|[\s,;])|[:=]\s*(?:[\[(]|-?\d+[\s,;]*$)")
_USUAL_NAMES = ("h", "pcm", "h_sparse", "parity_check_matrix")


class Claim(NamedTuple):
    """The file says that `key`, which means this quantity, has this value."""

    quantity: str
    key: str
    value: int
    line: int
    # Whether its line holds claims alone.
    is_plain: bool


def is_claim(text: str) -> bool:
    """Whether the text says nothing but sizes, such as `n = 20, m = 10`."""
    return not _FILLER.sub("", _CLAIM.sub("", text))


def claims_of(aside: Aside) -> list[Claim]:
    found, is_plain = list(_CLAIM.finditer(aside.text)), is_claim(aside.text)
    return [
        Claim(
            next(filter(one.group, _QUANTITIES)),
            one["key"],
            int(one["value"]),
            aside.line,
            is_plain,
        )
        for one in found
        if is_plain or (aside.role != "comment" and set(one["sign"]) & set(":="))
    ]


def stated(source: Source, quantity: str, *, in_comments: bool = True) -> Claim | None:
    """The first line so far that plainly states this quantity."""
    asides = (aside for aside in source.asides if in_comments or aside.role != "comment")
    claims = (claim for aside in asides for claim in claims_of(aside))
    return next((claim for claim in claims if claim.quantity == quantity and claim.is_plain), None)


def note_comments(source: Source, text: str) -> None:
    """Comments need no account, but some state a size."""
    line, counted = 1, 0
    for comment in _COMMENT.finditer(text):
        line, counted = line + text.count("\n", counted, comment.start()), comment.start()
        is_macro = comment[0].lstrip().startswith("#define ")
        aside = Aside(line, comment[1].strip(), "title" if is_macro else "comment")
        if is_macro or claims_of(aside):
            source.asides.append(aside)


def is_usual_name(name: str) -> bool:
    return name.rpartition(".")[2].lower() in _USUAL_NAMES


def choose(source: Source, shapes: Mapping[str, tuple[int, ...]], *, by_name: bool = True) -> str:
    """The matrix among a file's variables: the one asked for, the only one or, if `by_name`, H."""
    names = [name for name, shape in shapes.items() if len(shape) == 2]
    names = [name for name in names if min(shapes[name]) > 1] or names
    if source.variable is not None:
        chosen = [name for name in shapes if source.variable in (name, name.rpartition(".")[2])]
    else:
        chosen = names if len(names) == 1 else [n for n in names if by_name and is_usual_name(n)]
    if not names:
        held = f", only {_some(list(map(repr, shapes)))}" if shapes else ""
        raise source.error(f"it holds no two-dimensional array{held}. Save the matrix as one.")
    if len(chosen) != 1:
        listed = _some(list(map(repr, names)))
        raise source.error(f"it holds {listed}. Choose the matrix with --format name=NAME.")
    source.chosen = chosen[0]
    if chosen[0]:
        source.notes.append(f"variable {chosen[0]!r}")
    return chosen[0]


def settle(source: Source, code: Code) -> None:
    """Checks what was set aside against the code, and says what is left out."""
    harmless, doubtful = [], []
    for aside in sorted(source.asides):
        if aside.role == "header":
            numbers = map(int, aside.text.split())
            if not all(any(n in _values(source, code, q) for q in _QUANTITIES) for n in numbers):
                doubtful.append(aside)
            continue
        claims = claims_of(aside)
        for claim in claims:
            _check(source, code, claim, is_comment=aside.role == "comment")
        if claims and claims[0].is_plain:
            continue
        rest = _CLAIM.sub("", aside.text) if claims else aside.text
        has_data = {"title": _DATA, "text": _NUMBER}.get(aside.role)
        if aside.role == "statement" or (has_data and has_data.search(rest)):
            doubtful.append(aside)
        else:
            harmless.append(aside)
    if left_out := sorted(harmless + doubtful):
        source.notes.append(f"left out: {_some(list(map(_quoted, left_out)))}")
    # A user who names the matrix knows that the file holds more.
    if doubtful and source.variable is None:
        remedy = (
            f"Confirm with --format name={source.chosen}."
            if source.chosen
            else "If that is right, remove it or make it a comment."
        )
        if any("punct" in aside.text.lower() for aside in doubtful):
            remedy += " To puncture, give the positions with --puncture, counted from 0."
        source.warn(f"left out, and not applied: {_some(list(map(_quoted, doubtful)))}. {remedy}")


def _check(source: Source, code: Code, claim: Claim, *, is_comment: bool) -> None:
    if claim.value in _values(source, code, claim.quantity):
        return
    actual = next(_values(source, code, claim.quantity))
    message = f"{claim.key} is {claim.value}, but the matrix that was read has {actual}."
    # A single letter may stand for anything, and a title may describe another form of the code.
    is_binding = claim.quantity == "z" or len(claim.key) > 1
    if claim.is_plain and is_binding and not is_comment:
        raise source.error(f"{message} Correct it, or get a whole copy.", claim.line)
    source.warn(f"{message} Check that the file is whole, or correct the line.", claim.line)


def _values(source: Source, code: Code, quantity: str) -> Iterator[int]:
    """What a file may rightly say of this quantity, the plainest first."""
    z = source.lifting or 1
    match quantity:
        case "n" | "m":
            sizes = (code.n, code.m) if quantity == "n" else (code.m, code.n)
            for size in sizes[: 1 + bool(source.columns_first)]:
                yield from (size, size // z)
            # The table in the file need not have the matrix's shape.
            yield source.table_shape[quantity == "n"]
        case "edges":
            yield from (code.edges, code.edges // z)
        case "k":
            yield from (code.k, code.n - code.m, (code.n - code.m) // z)
        case "rank":
            yield code.rank
        case "z":
            yield from [source.lifting] if source.lifting else code.circulant_sizes()
        case "variable_degree":
            yield int(code.variable_degrees.max())
        case "check_degree":
            yield int(code.check_degrees.max())


def _quoted(aside: Aside) -> str:
    text = " ".join(aside.text.split())
    return repr(text[:40] + "..." * (len(text) > 40)) + f" (line {aside.line})" * bool(aside.line)


def _some(items: list[str], most: int = 6) -> str:
    return ", ".join(items[:most]) + f" and {len(items) - most} more" * (len(items) > most)
