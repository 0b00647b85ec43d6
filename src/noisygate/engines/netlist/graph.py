"""A netlist's logic with its constants folded, its twins merged and its inverters absorbed."""

from collections import Counter
from collections.abc import Mapping

from noisygate.designs.netlist import HIGH, LOW, Cell

# A literal is twice a node's number, plus 1 if inverted. Node 0 is the constant 0.
FALSE, TRUE = 0, 1
# By the number of inverted operands.
_AND_KINDS = ("and", "and_not", "nor")
# How many XOR gates deep to look for an operand that cancels.
_CANCELLING_DEPTH = 3


class GateGraph:
    """`nodes[i]` is a gate's kind and the nodes that it reads, all of them earlier."""

    def __init__(self) -> None:
        self.nodes: list[tuple[str, tuple[int, ...]]] = [("source", ())]
        self._known: dict[tuple[str, tuple[int, ...]], int] = {}
        # Taking one of these apart would repeat its logic.
        self._shared: set[int] = set()

    def append(self, kind: str, *operands: int) -> int:
        """A node that is merged with no other."""
        self.nodes.append((kind, operands))
        return len(self.nodes) - 1

    def literals(self, cells: Mapping[int, Cell], given: Mapping[int, int]) -> dict[int, int]:
        """The literal of each net, from those given. Any other net without a cell is 0."""
        literals = {**given, LOW: FALSE, HIGH: TRUE}
        readers = Counter(pin for cell in cells.values() for pin in cell.inputs)
        for net, (kind, pins) in cells.items():
            if net not in literals:
                literals[net] = self.gate(kind, *[literals.get(pin, FALSE) for pin in pins])
                if readers[net] > 1:
                    self._shared.add(literals[net] >> 1)
        return literals

    def enabled(self, enable: int, new: int, old: int) -> int:
        """`new` where enabled and else `old`. Choices of `old` inside `new` join the enable."""
        while choice := self._as_choice(new, old):
            enable, new = self._and(enable, choice[0]), choice[1]
        return self._mux(enable, new, old)

    def _as_choice(self, literal: int, old: int) -> tuple[int, int] | None:
        """A condition and a value, if the literal is that value then and `old` otherwise."""
        (kind, operands), inverted = self.nodes[literal >> 1], literal & 1
        if kind in ("mux", "mux_not"):
            select, one, zero = (2 * node for node in operands)
            one, zero = one + (inverted ^ (kind == "mux_not")), zero + inverted
            return (select, one) if zero == old else (select ^ 1, zero) if one == old else None
        if kind in _AND_KINDS:
            a, b = 2 * operands[0] + (kind == "nor"), 2 * operands[1] + (kind != "and")
            if old ^ inverted in (a, b):
                return (b if old ^ inverted == a else a) ^ 1, inverted
        return None

    def gate(self, kind: str, a: int, b: int = FALSE, c: int = FALSE) -> int:
        """The literal of a cell of this kind on these literals."""
        match kind:
            case "xor":
                return self._xor(a, b)
            case "not" | "xnor":
                return self._xor(a, b) ^ 1
            case "and":
                return self._and(a, b)
            case "or":
                return self._and(a ^ 1, b ^ 1) ^ 1
        return self._mux(a, b, c)

    def _node(self, kind: str, *operands: int) -> int:
        key = (kind, operands)
        if key not in self._known:
            self._known[key] = len(self.nodes)
            self.nodes.append(key)
        return self._known[key]

    def _xor(self, a: int, b: int) -> int:
        low, high = sorted((a >> 1, b >> 1))
        node = high if low == 0 else self._without(high, low, _CANCELLING_DEPTH)
        return 2 * (self._node("xor", low, high) if node is None else node) + ((a ^ b) & 1)

    def _without(self, total: int, term: int, depth: int) -> int | None:
        """The node of an XOR less one of its terms, or None if it does not have that term."""
        if total == term:
            return 0
        kind, operands = self.nodes[total]
        if kind == "xor" and depth and total > term and total not in self._shared:
            for inner, other in (operands, operands[::-1]):
                if (rest := self._without(inner, term, depth - 1)) is not None:
                    return self._xor(2 * rest, 2 * other) >> 1
        return None

    def _and(self, a: int, b: int) -> int:
        a, b = sorted((a, b))
        if a in (FALSE, b ^ 1):
            return FALSE
        if a in (TRUE, b):
            return b
        if a & 1 > b & 1:
            a, b = b, a
        return 2 * self._node(_AND_KINDS[(a & 1) + (b & 1)], a >> 1, b >> 1)

    def _mux(self, select: int, one: int, zero: int) -> int:
        if select & 1:
            select, one, zero = select ^ 1, zero, one
        if select == FALSE or one == zero:
            return zero
        if one <= TRUE:
            return self._and(select ^ 1, zero ^ one) ^ one
        if zero <= TRUE:
            return self._and(select, one ^ zero) ^ zero
        kind = "mux_not" if (one ^ zero) & 1 else "mux"
        return 2 * self._node(kind, select >> 1, one >> 1, zero >> 1) + (zero & 1)
