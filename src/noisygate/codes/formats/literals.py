"""Finds the matrix in MATLAB, Python, C or JSON text. Nothing is ever run."""

import re
from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import accumulate

from noisygate.codes.formats import ledger
from noisygate.codes.formats.source import Role, Source
from noisygate.textfile import Line

_BRACKET = re.compile(r"[\[\]{}]")
_ENTRIES = re.compile(r"(?:[-+.,;&|\d\s]|(?<=[\d.])e|true|false)*+", re.IGNORECASE)
_CONTINUATION = re.compile(r"\.\.\.[^\S\n]*\n")
_BLOCK_COMMENT = re.compile(r'/\*.*?\*/|^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}|""".*?"""', re.S | re.M)
_TOKEN = re.compile(r"(?<=;)%.*|[^;\n,{}()\[\]]+|.|\n")
_UNFINISHED = re.compile(r'(?:=|\.\.\.|^"[^"]*":)\s*$')
# Stands for a literal in the text around it. A text file has no NUL.
_MARK = re.compile(r"\0(\d+)\0")
_CONVERSIONS = (
    r"(?:as)?array|[Mm]atrix|mat|tensor|sparse|full|logical|double|single|u?int\d+|gf2?|GF2"
    r"|(?:csr|csc|coo|lil)_(?:matrix|array)"
)
# A literal that is only given a name or a type, so that it means what it shows.
_DEFINITION = re.compile(
    r"""(?:["']?(?:[\w:<>]+\s+)*?["']?(?P<name>[\w.]+)["']?\s*(?P<sizes>(?:\[[^\]]*\]\s*)*)(?:=|:|<-)"""
    r"|return)?"
    rf"\s*(?:\.\.\.\s*)?(?:(?:\w+\.)*(?:{_CONVERSIONS})\(\s*(?:GF\(2\),\s*)?)*\0(?P<literal>\d+)\0"
    r"""(?:[\s),]|(?<=[\s,])(?:dtype\s*=\s*)?["']?[\w.]*(?:int|bool|float)\w*["']?"""
    r"""|\.astype\([\w."']+\)|\.reshape\(\(?(?P<shape>\w+,\s*\w+)\))*"""
)
_ONLY_LOOKS = re.compile(
    r"(?:import|from|function|def|return|save)\b|(?:\w+\.)*(?:print|disp|spy|save\w*)\("
    r"|[^=]*=\s*(?:size\([\w, ]*\)|\w+\.shape)$"
)
# What a statement assigns to, or calls a method of.
_TARGET = re.compile(
    r"\b(\w+)(?=\s*(?:[(\[][^=]*[)\]]\s*)?(?:[-+*^|&%]?=(?!=)|<-))|^(\w+)(?=\.\w+\()"
)


@dataclass
class Literal:
    """Numbers in brackets: where they lie in the text, and where each innermost list does."""

    start: int
    end: int = 0
    lists: list[tuple[int, int]] = field(default_factory=list)
    depth: int = 1


@dataclass
class Assignment:
    line: int
    rows: list[Line]
    # The sizes that it is declared with.
    sizes: list[str]
    # Whether only line breaks part its rows, in a language where they mean nothing.
    is_flat: bool

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), max(len(row.fields) for row in self.rows)


def without_block_comments(text: str) -> str:
    if text.lstrip().startswith("{"):
        # In JSON no comment starts inside a string.
        return re.sub(r'"[^"\n]*"', lambda string: re.sub(r"[#%/\[\]{}]", " ", string[0]), text)
    if "=" not in text:
        return text
    return _BLOCK_COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)


def unbracketed(source: Source, lines: list[Line]) -> list[Line]:
    """The matrix literal as one line a row, or the lines as they are if they hold none."""
    text = "\n".join(line.text for line in lines)
    literals = _literals(text)
    if not literals:
        return lines
    starts = list(accumulate((len(line.text) + 1 for line in lines), initial=0))

    def line_at(offset: int) -> int:
        return lines[bisect_right(starts, offset) - 1].number

    tables = [_rows(text, literal, line_at) for literal in literals]
    statements = list(_statements(text, literals, line_at))
    bare = [line for line in statements if _ENTRIES.fullmatch(line.text)]
    if bare and all(len(rows) < 2 for rows in tables):
        # A plain table, with brackets in its title or in a note.
        return lines

    variables, others = _variables(source, text, statements, literals, tables)
    if not variables and all(len(rows) < 2 for rows in tables):
        return lines
    for statement in others:
        marks = _MARK.findall(statement.text)
        is_header = variables and statement.number < min(v.line for v in variables.values())
        is_stray = _ENTRIES.fullmatch(statement.text) and not (
            is_header and len(statement.fields) < 4
        )
        if is_stray or any(len(tables[int(i)]) > 1 for i in marks):
            raise source.error(
                f"{_shown(statement)!r} is no plain matrix, and nothing is ever run or computed. "
                "Save the finished matrix alone, with every entry.",
                statement.number,
            )

    is_program = any("=" in statement.text for statement in statements)
    shapes = {name: variable.shape for name, variable in variables.items()}
    shapes |= {name: (2, 2) for name, variable in variables.items() if len(variable.sizes) == 2}
    name = ledger.choose(source, shapes, by_name=not is_program)
    matrix = variables.pop(name)
    for other, variable in variables.items():
        entries = variable.rows[0].fields
        if other in ("shape", "size") and variable.shape == (1, 2):
            source.set_aside(f"rows {entries[0]}, columns {entries[1]}", variable.line, "text")
        else:
            source.set_aside(f"{other} = {' '.join(entries)}", variable.line)
    for statement in others:
        if not _ENTRIES.fullmatch(statement.text):
            _set_aside(source, statement, name)
    source.notes.append("brackets removed")
    return bare + _as_declared(source, matrix)


def _variables(
    source: Source,
    text: str,
    statements: list[Line],
    literals: list[Literal],
    tables: list[list[Line]],
) -> tuple[dict[str, Assignment], list[Line]]:
    """The statements that plainly define a table, by its name, and all the others."""
    variables: dict[str, Assignment] = {}
    others: list[Line] = []
    for statement in statements:
        found = len(statement.text) < 400 and _DEFINITION.fullmatch(statement.text)
        if not found:
            others.append(statement)
            continue
        name, index = found["name"] or "", int(found["literal"])
        if name in variables:
            raise source.error(
                f"a second matrix{f' named {name}' * bool(name)} starts here. Keep one.",
                statement.number,
            )
        literal = literals[index]
        is_wrapped = text[literal.start] == "{" or re.search(r"""array\(|["']:""", statement.text)
        variables[name] = Assignment(
            statement.number,
            tables[index],
            re.findall(r"\w+|(?<=\[)\s*(?=\])", found["shape"] or found["sizes"] or ""),
            is_flat=len(literal.lists) == 1 and bool(is_wrapped or found["shape"]),
        )
    return variables, others


def _literals(text: str) -> list[Literal]:
    """The outermost brackets that hold only numbers. Lists on adjacent lines make one literal."""
    found: list[Literal] = []
    # For each open bracket: its place, and how many literals had been found by then.
    opened: list[tuple[int, int]] = []
    for bracket in _BRACKET.finditer(text):
        if bracket[0] in "[{":
            opened.append((bracket.start(), len(found)))
            continue
        if not opened:
            continue
        (start, before), end = opened.pop(), bracket.end()
        inner = found[before:]
        edges = [start + 1, *(at for one in inner for at in (one.start, one.end)), end - 1]
        if inner:
            depth = 1 + max(one.depth for one in inner)
            gaps = (text[a:b] for a, b in zip(edges[::2], edges[1::2], strict=True))
            if depth == 2 and not any(gap.strip(",; \t\n") for gap in gaps):
                found[before:] = [Literal(start, end, [one.lists[0] for one in inner], depth)]
        elif _ENTRIES.fullmatch(text, start + 1, end - 1):
            is_index = text[start] == "[" and re.match(r"\w|\]", text[start - 1 : start])
            is_empty = not (opened or text[start + 1 : end - 1].strip())
            if not (is_index and not opened) and not is_empty:
                found.append(Literal(start, end, [(start + 1, end - 1)]))
    merged: list[Literal] = []
    for literal in found:
        last = merged[-1] if merged else literal
        is_next = last is not literal and not text[last.end : literal.start].strip(", \t\n")
        if is_next and last.depth == literal.depth == 1:
            last.end = literal.end
            last.lists += literal.lists
        else:
            merged.append(literal)
    return [one for one in merged if any(text[a:b].strip(",; \t\n") for a, b in one.lists)]


def _rows(text: str, literal: Literal, line_at: Callable[[int], int]) -> list[Line]:
    rows = []
    for start, end in literal.lists:
        inner = _CONTINUATION.sub(lambda dots: " " * len(dots[0]), text[start:end])
        # MATLAB's rows end at a semicolon or a line's end, unless three dots continue them.
        is_alone = len(literal.lists) == 1
        for piece in re.finditer(r"[^;\n]+" if is_alone else r"[^;]+|^$", inner):
            # An empty list is a check of degree 0, which padding stands for.
            if fields := piece[0].replace(",", " ").split() or ["-1"] * (not is_alone):
                rows.append(Line(line_at(start + piece.start()), fields, " ".join(fields)))
    return rows


def _statements(
    text: str, literals: list[Literal], line_at: Callable[[int], int]
) -> Iterator[Line]:
    """The text with a mark for each literal, cut into statements or into JSON's members."""
    edges = [0, *(at for one in literals for at in (one.start, one.end)), len(text)]
    statement, start, depth = "", 0, 0
    for index, (a, b) in enumerate(zip(edges[::2], edges[1::2], strict=True)):
        for token in _TOKEN.finditer(text, a, b):
            depth = max(0, depth + (token[0] in "([") - (token[0] in ")]"))
            is_member = token[0] in "{}" or (token[0] == "," and re.match("[\"']", statement))
            is_open = token[0] == "\n" and _UNFINISHED.search(statement[-80:])
            if not depth and not is_open and (token[0] in ";\n" or is_member):
                if fields := statement.replace(",", " ").split():
                    yield Line(line_at(start), fields, statement.strip())
                statement = ""
            elif statement or not (token[0].isspace() or token[0] == "," or token[0][0] == "%"):
                start = start if statement else token.start()
                statement += token[0] if statement else token[0].lstrip()
        if index < len(literals):
            start = start if statement else b
            statement += f"\0{index}\0"
    if fields := statement.split():
        yield Line(line_at(start), fields, statement.strip())


def _shown(statement: Line) -> str:
    return " ".join(_MARK.sub("[...]", statement.text).split())[:60]


def _set_aside(source: Source, statement: Line, name: str) -> None:
    """A statement that may change the matrix, or build H from it, cannot be left out."""
    if _ONLY_LOOKS.match(statement.text):
        source.set_aside(_shown(statement), statement.number, "remark")
        return
    targets = {found[1] or found[2] for found in _TARGET.finditer(statement.text[:200])}
    targets |= set(re.findall(r"^del (\w+)", statement.text))
    name = name.rpartition(".")[2]
    is_used = name in re.findall(r"\w+", statement.text)
    is_confirmed = source.variable is not None or ledger.is_usual_name(name)
    builds_h = (targets and is_used) or any(map(ledger.is_usual_name, targets))
    if name in targets or (builds_h and not is_confirmed):
        choice = f", or take {name} as it stands with --format name={name}"
        raise source.error(
            f"{_shown(statement)!r} computes a matrix, and nothing is ever run. Save the finished "
            f"matrix{choice * (bool(name) and name not in targets)}.",
            statement.number,
        )
    role: Role = "statement" if is_used else "text" if targets else "title"
    source.set_aside(_MARK.sub("[...]", statement.text), statement.number, role)


def _as_declared(source: Source, matrix: Assignment) -> list[Line]:
    """The rows, cut or checked by the sizes in `H[10][20]` or `reshape(10, 20)`."""
    sizes = [_size(source, size) for size in matrix.sizes]
    if matrix.is_flat and len(sizes) < 2:
        claims = [ledger.stated(source, quantity) for quantity in ("m", "n")]
        sizes = [claim.value for claim in claims if claim] if all(claims) else sizes
    entries = [(row.number, entry) for row in matrix.rows for entry in row.fields]
    rows = matrix.rows
    if not matrix.is_flat:
        fits = len(sizes) != 2 or all(
            a in (None, b) for a, b in zip(sizes, matrix.shape, strict=True)
        )
    elif len(sizes) == 2 and (width := sizes[1]):
        fits = (sizes[0] or len(entries) // width) * width == len(entries)
        cut = (entries[at : at + width] for at in range(0, len(entries), width))
        rows = [Line(row[0][0], [entry for _, entry in row]) for row in cut]
    else:
        fits = sizes in ([], [None], [len(entries)], [len(rows), None], [None, None])
        source.warn(
            "this array is flat, and each of its lines was taken for a row. Put each row in "
            "brackets of its own, or declare both sizes.",
            matrix.line,
        )
    if not fits:
        raise source.error(
            f"the array is declared {' x '.join(str(size or '?') for size in sizes)}, but has "
            f"{len(entries)} entries on {len(matrix.rows)} lines. Correct it, or get a whole copy.",
            matrix.line,
        )
    return rows


def _size(source: Source, text: str) -> int | None:
    """A number, or a name that the file gives one."""
    if text.isdecimal():
        return int(text[:18])
    definition = re.compile(rf"\b{text}\b[\s=(]+(\d{{1,18}})\)?$")
    found = (definition.search(aside.text) for aside in source.asides if text.strip())
    return next((int(one[1]) for one in found if one), None)
