"""Symbolic bits. Running a function on them traces it into a graph of gates.

Decoders, rules and fault models are traced so. `Evaluation` then runs the graph on anything that
has `&`, `|`, `^` and `~`: LLVM's vectors, Amaranth's signals, NumPy's arrays or other bits.
"""

import gc
import hashlib
import operator
from collections.abc import Callable, Container, Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from noisygate.circuit.logic import Logic

T = TypeVar("T", bound=Logic)

Whole = int | np.integer | np.bool_

_OPERATORS: dict[str, Callable[..., Any]] = {
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
    "~": operator.invert,
}


@contextmanager
def growing_graphs() -> Iterator[None]:
    """Pauses the garbage collector, which would walk them again and again, and find nothing."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            gc.enable()


class Bit:
    """A constant, an input with a `name`, or a gate on earlier bits. Equal gates are one object."""

    __slots__ = ("gate", "graph", "name", "number", "operands")
    # NumPy's numbers then leave an operation to us, as Python's do.
    __array_ufunc__ = None
    # Words are built on bits, so their module supplies this.
    as_word: ClassVar[Callable[["Bit"], Any]]

    def __init__(
        self,
        graph: "Graph | None",
        gate: str,
        operands: tuple["Bit", ...] = (),
        name: Any = None,
        number: int = -1,
    ) -> None:
        self.graph, self.gate, self.operands, self.name = graph, gate, operands, name
        self.number = number

    def __and__(self, other: "Bit | int") -> "Bit":
        return self._absorbing("&", other, FALSE)

    def __or__(self, other: "Bit | int") -> "Bit":
        return self._absorbing("|", other, TRUE)

    def __xor__(self, other: "Bit | int") -> "Bit":
        a, b = _together(self, other)
        if a.graph is None:
            return b if a is FALSE else ~b
        if a is b:
            return FALSE
        # Inverters move outward and twins cancel, so that y ^ (y ^ x) is seen not to read y.
        if a.gate == "~":
            return ~(a.operands[0] ^ b)
        if b.gate == "~":
            return ~(a ^ b.operands[0])
        left, right = ({*bit.operands} if bit.gate == "^" else {bit} for bit in (a, b))
        if b.gate == "^" and a in right:
            left = {a}
        if left & right:
            first, *second = left ^ right
            return first ^ second[0] if second else first
        return a.graph.gate("^", a, b)

    __rand__, __ror__, __rxor__ = __and__, __or__, __xor__

    def __invert__(self) -> "Bit":
        if self.graph is None:
            return TRUE if self is FALSE else FALSE
        return self.operands[0] if self.gate == "~" else self.graph.gate("~", self)

    def __ne__(self, other: object) -> Any:
        # Python's own answer would be a constant, and so a wrong circuit without a word.
        return self ^ as_bit(other) if isinstance(other, Bit | Whole) else NotImplemented

    def __eq__(self, other: object) -> Any:
        return ~(self ^ as_bit(other)) if isinstance(other, Bit | Whole) else NotImplemented

    __hash__ = object.__hash__

    def __add__(self, other: Any) -> Any:
        """Bits add up to a word, so that `sum` counts them."""
        return Bit.as_word(self) + other

    __radd__ = __add__

    def __bool__(self) -> bool:
        raise TypeError(
            "a bit has no truth value yet: use &, |, ^, ~ and select() for if, and a.min(b) or "
            "a.max(b) for min and max"
        )

    def _absorbing(self, gate: str, other: "Bit | int", absorber: "Bit") -> "Bit":
        a, b = _together(self, other)
        if a.graph is None:
            return a if a is absorber else b
        if a is b:
            return a
        if b.gate == "~" and b.operands[0] is a:
            return absorber
        return a.graph.gate(gate, a, b)


FALSE, TRUE = Bit(None, "0"), Bit(None, "1")


def as_bit(value: object) -> Bit:
    if isinstance(value, Bit):
        return value
    if isinstance(value, Whole) and value in (0, 1):
        return TRUE if value else FALSE
    raise TypeError(f"a {type(value).__name__} stands where a bit is needed")


def _together(a: Bit, other: object) -> tuple[Bit, Bit]:
    """Two bits in one graph, the earlier first. A constant is earlier than any."""
    b = as_bit(other)
    if a.graph is not None and b.graph is not None and a.graph is not b.graph:
        inner = a.graph if a.graph.outer is b.graph else b.graph
        a, b = inner.adopt(a), inner.adopt(b)
    return (a, b) if a.number <= b.number else (b, a)


class Graph:
    """The gates of one circuit.

    Logic that reads only the `outer` graph's inputs stays there, to be built once for all the
    circuits that use it. Its results are listed in `outer.shared`, and come in as `("phase", i)`.
    """

    def __init__(self, outer: "Graph | None" = None) -> None:
        self.outer = outer
        self.shared: dict[Bit, int] = {}
        self._bits: dict[Hashable, Bit] = {}

    def input(self, *name: Hashable) -> Bit:
        return self._once(("input", name), "input", (), name)

    def inputs(self, port: str, width: int) -> list[Bit]:
        return [self.input(port, place) for place in range(width)]

    def gate(self, gate: str, *operands: Bit) -> Bit:
        return self._once((gate, *operands), gate, operands)

    def adopt(self, bit: Bit) -> Bit:
        if bit.graph is None or bit.graph is self:
            return bit
        if bit.graph is not self.outer:
            raise TypeError("a bit of one node was kept, and used in another")
        return self.input("phase", bit.graph.shared.setdefault(bit, len(bit.graph.shared)))

    def _once(self, key: Hashable, gate: str, operands: tuple[Bit, ...], name: Any = None) -> Bit:
        if (bit := self._bits.get(key)) is None:
            bit = self._bits[key] = Bit(self, gate, operands, name, len(self._bits))
        return bit


class Evaluation(Generic[T]):
    """Gives the value of any bit, computing each gate once and only if it is needed.

    `read` gives an input's value from its name. `keep` may swap a gate's value for one that is
    cheaper to use again. The bits in `known` have their values already.
    """

    def __init__(
        self,
        read: Callable[..., T],
        zero: T,
        keep: Callable[[T, Bit], T] | None = None,
        known: Mapping[Bit, T] | None = None,
    ) -> None:
        self._read, self._keep = read, keep
        self._values: dict[Bit, T] = {FALSE: zero, TRUE: ~zero, **(known or {})}

    def __call__(self, wanted: Bit) -> T:
        # A stack, since an adder's depth would pass Python's limit on recursion.
        values, stack = self._values, [wanted]
        while stack:
            bit = stack[-1]
            if bit in values:
                stack.pop()
            elif missing := [operand for operand in bit.operands if operand not in values]:
                stack += reversed(missing)
            elif bit.gate == "input":
                values[bit] = self._read(*bit.name)
            else:
                value = _OPERATORS[bit.gate](*map(values.__getitem__, bit.operands))
                values[bit] = self._keep(value, bit) if self._keep else value
        return values[wanted]


def cone(outputs: Iterable[Bit], ends: Container[Bit] = ()) -> list[Bit]:
    """The inputs and gates that these bits depend on, each after those that it reads.

    What lies behind one of the `ends` is left out.
    """
    seen: set[Bit] = set()
    stack = [bit for bit in outputs if bit.graph is not None]
    while stack:
        if (bit := stack.pop()) not in seen:
            seen.add(bit)
            if bit not in ends:
                stack += bit.operands
    return sorted(seen, key=operator.attrgetter("number"))


def support(outputs: Iterable[Bit]) -> list[Any]:
    """The names of the inputs that these bits are wired to."""
    return [bit.name for bit in cone(outputs) if bit.gate == "input"]


def digest(outputs: Iterable[Bit]) -> str:
    """A hash of the gates behind these bits."""
    listed = list(outputs)
    place = {FALSE: -1, TRUE: -2} | {bit: at for at, bit in enumerate(cone(listed))}
    gates = [(bit.gate, bit.name, [place[each] for each in bit.operands]) for bit in place]
    return hashlib.sha256(repr((gates, [place[bit] for bit in listed])).encode()).hexdigest()[:16]


_MOST_TRIED_INPUTS = 20


def is_proved_false(bit: Bit) -> bool:
    """Whether the bit is 0 for all inputs, by trying them all. False too if they are too many."""
    names = support([bit])
    if len(names) > _MOST_TRIED_INPUTS:
        return False
    # Bit i of each integer is the input's value in case i.
    columns: list[int] = []
    for place in range(len(names)):
        cases = 1 << place
        columns = [*(column | column << cases for column in columns), ~(-1 << cases) << cases]
    given = dict(zip(names, columns, strict=True))
    table = Evaluation[Any](lambda *name: given[name], 0)(bit)
    return not table & ~(-1 << (1 << len(names)))
