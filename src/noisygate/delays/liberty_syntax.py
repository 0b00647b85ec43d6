"""Liberty's syntax: nested groups of attributes, and the Boolean functions of pins."""

import functools
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from lark import Lark, Token, Transformer, UnexpectedInput

from noisygate.errors import InputError

# A pin's name, a constant, or an operator of `_OPERATORS` followed by its operands.
Function = str | bool | tuple[Any, ...]
_OPERATORS: dict[str, Callable[..., int]] = {
    "not": operator.invert,
    "and": operator.and_,
    "or": operator.or_,
    "xor": operator.xor,
    "mux": lambda select, one, zero: select & one | ~select & zero,
}

_GROUPS = r"""
start: _statement*
_statement: simple | complex | group | ";"
simple: WORD VALUE
complex: WORD arguments
group: WORD arguments "{" _statement* "}"
arguments: "(" (ARGUMENT | ",")* ")"

WORD: /[A-Za-z_][\w.]*/
// Up to the semicolon, or the end of the line for the many files that leave it out.
VALUE: /:(\s|\\\s*\n)*("[^"]*"|([^;{}:\n"\/]|\/(?![*\/]))+)/
ARGUMENT: /"[^"]*"|([^\s,(){};"\\\/]|\/(?![*\/]))+/
%ignore /(\s|\\[ \t]*\r?\n)+/
%ignore /\/\*[\s\S]*?\*\//
%ignore /\/\/[^\n]*/
"""
# Inversion binds first, then XOR, AND and OR. Operands side by side are an AND.
_FUNCTIONS = r"""
?start: product | start ("+" | "|") product -> or_
?product: parity | product ("&" | "*")? parity -> and_
?parity: inverse | parity "^" inverse -> xor
?inverse: atom | "!" inverse -> not_
?atom: NAME -> name | "(" start ")" | atom "'" -> not_
NAME: /[\w.\[\]]+/
%ignore /[\s\\]+/
"""
# Tables of currents, noise and variation can be most of a file, and nothing here reads them.
_UNUSED = re.compile(r".*(current|ccsn|ecsm|receiver_cap|ocv_).*")


@dataclass
class LibertyGroup:
    """`kind(names) { ... }`. An attribute has its values, without quotes, and its line."""

    kind: str
    names: list[str]
    line: int
    attributes: dict[str, tuple[list[str], int]] = field(default_factory=dict)
    groups: list["LibertyGroup"] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.names[0] if self.names else ""

    def get(self, attribute: str, default: str = "") -> str:
        return " ".join(self.attributes.get(attribute, ([default], 0))[0])

    def all(self, kind: str) -> list["LibertyGroup"]:
        return [group for group in self.groups if group.kind == kind]


def _unquoted(text: str) -> str:
    return re.sub(r"\\\s*\n", "", text).strip().strip('"').strip()


class _Groups(Transformer[Token, LibertyGroup]):
    def start(self, statements: list[Any]) -> LibertyGroup:
        return self.group([Token("WORD", "file", line=1), [], *statements])

    def simple(self, parts: list[Token]) -> tuple[Token, list[str]]:
        return parts[0], [_unquoted(parts[1][1:])]

    def complex(self, parts: list[Any]) -> tuple[Token, list[str]]:
        return parts[0], parts[1]

    def arguments(self, parts: list[Token]) -> list[str]:
        return [_unquoted(part) for part in parts]

    def group(self, parts: list[Any]) -> LibertyGroup:
        word, names, *statements = parts
        group = LibertyGroup(str(word), names, word.line)
        if _UNUSED.fullmatch(word):
            return group
        for statement in statements:
            if isinstance(statement, LibertyGroup):
                group.groups.append(statement)
            else:
                group.attributes[str(statement[0])] = statement[1], statement[0].line
        return group


class _Functions(Transformer[Token, Function]):
    def name(self, parts: list[Token]) -> Function:
        return parts[0] == "1" if parts[0] in ("0", "1") else str(parts[0])

    def not_(self, parts: list[Function]) -> Function:
        return ("not", *parts)

    def and_(self, parts: list[Function]) -> Function:
        return ("and", *parts)

    def or_(self, parts: list[Function]) -> Function:
        return ("or", *parts)

    def xor(self, parts: list[Function]) -> Function:
        return ("xor", *parts)


@functools.cache
def _parser(grammar: str) -> Lark:
    builder = _Groups() if grammar is _GROUPS else _Functions()
    return Lark(grammar, parser="lalr", transformer=builder)


def parse_groups(text: str, path: str) -> LibertyGroup:
    """The whole file, as one group."""
    try:
        file: Any = _parser(_GROUPS).parse(text)
    except UnexpectedInput as error:
        lines = text.split("\n")
        if getattr(getattr(error, "token", None), "type", "") == "$END":
            raise InputError(
                f"{path}, line {len(text.rstrip().splitlines())}: the file ends inside a group. "
                "Check that it is whole, and that each { has its }."
            ) from None
        raise InputError(
            f"{path}, line {error.line}: {lines[error.line - 1].strip()[:60]!r} is not Liberty. "
            "Correct it, or give the library's .lib text file."
        ) from None
    return file


def parse_function(text: str, place: str) -> Function:
    try:
        function: Any = _parser(_FUNCTIONS).parse(text)
    except UnexpectedInput:
        raise InputError(
            f"{place}: {text[:60]!r} is not a Boolean function. Write it like !(A & B)."
        ) from None
    return function


def names_in(function: Function) -> list[str]:
    """The names that it reads, each once, from left to right."""
    if isinstance(function, tuple):
        return list(dict.fromkeys(name for part in function[1:] for name in names_in(part)))
    return [function] if isinstance(function, str) else []


def evaluate(function: Function, values: Mapping[str, int]) -> int:
    """On every bit of the pins' values at once. All ones is -1."""
    if isinstance(function, str):
        return values[function]
    if isinstance(function, bool):
        return -function
    return _OPERATORS[function[0]](*(evaluate(part, values) for part in function[1:]))


def as_verilog(function: Function, name: Callable[[str], str]) -> str:
    """`name(pin)` gives the text of a pin."""
    if isinstance(function, bool):
        return f"1'b{function:d}"
    if isinstance(function, str):
        return name(function)
    operands = [as_verilog(part, name) for part in function[1:]]
    if function[0] == "not":
        return f"(~{operands[0]})"
    if function[0] == "mux":
        return "({} ? {} : {})".format(*operands)
    return "(" + {"and": " & ", "or": " | ", "xor": " ^ "}[function[0]].join(operands) + ")"
