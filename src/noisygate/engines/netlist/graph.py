"""A netlist's logic with its constants folded, its twins merged and its inverters absorbed."""

from collections.abc import Mapping

from noisygate.engines.netlist.lower import Netlist
from noisygate.errors import InputError

# A literal is twice a node's number, plus 1 if inverted. Node 0 is the constant 0.
FALSE, TRUE = 0, 1


class Graph:
    """`nodes[i]` is a gate's kind and the nodes that it reads, all of them earlier."""

    def __init__(self, netlist: Netlist, tied: Mapping[int, int]) -> None:
        self._gates = netlist.gates
        self.nodes: list[tuple[str, tuple[int, ...]]] = [("source", ())]
        self._known: dict[tuple[str, tuple[int, ...]], int] = {}
        self._literals = {0: FALSE, 1: TRUE, **tied}

    def source(self, net: int) -> int:
        """The node of an input or a flip-flop."""
        self.nodes.append(("source", ()))
        self._literals[net] = 2 * (len(self.nodes) - 1)
        return len(self.nodes) - 1

    def literal(self, net: int) -> int:
        """Adds the logic that the net needs, with a stack since a design may be deep."""
        stack, opened = [net], set()
        while stack:
            top = stack[-1]
            if top in self._literals:
                stack.pop()
                continue
            kind, pins = self._gates.get(top, ("buf", [0]))
            missing = [pin for pin in pins if pin not in self._literals]
            if not missing:
                self._literals[top] = self._gate(kind, *(self._literals[pin] for pin in pins))
            elif top in opened:
                raise InputError("the design has a combinational loop. Break it with a register.")
            opened.add(top)
            stack += missing
        return self._literals[net]

    def _gate(self, kind: str, a: int, b: int = FALSE, c: int = FALSE) -> int:
        match kind:
            case "buf" | "xor":
                return self._xor(a, b)
            case "not" | "xnor":
                return self._xor(a, b) ^ 1
            case "and":
                return self._and(a, b)
            case "or":
                return self._and(a ^ 1, b ^ 1) ^ 1
        return self._mux(a, b, c)

    def node(self, kind: str, *operands: int) -> int:
        key = (kind, operands)
        if key not in self._known:
            self._known[key] = len(self.nodes)
            self.nodes.append(key)
        return self._known[key]

    def _xor(self, a: int, b: int) -> int:
        low, high = sorted((a >> 1, b >> 1))
        node = 0 if low == high else high if low == 0 else self.node("xor", low, high)
        return 2 * node + ((a ^ b) & 1)

    def _and(self, a: int, b: int) -> int:
        a, b = sorted((a, b))
        if a in (FALSE, b ^ 1):
            return FALSE
        if a in (TRUE, b):
            return b
        if a & 1 > b & 1:
            a, b = b, a
        return 2 * self.node(("and", "and_not", "nor")[(a & 1) + (b & 1)], a >> 1, b >> 1)

    def _mux(self, select: int, one: int, zero: int) -> int:
        if select & 1:
            select, one, zero = select ^ 1, zero, one
        if select == FALSE or one == zero:
            return zero
        kind = "mux_not" if (one ^ zero) & 1 else "mux"
        return 2 * self.node(kind, select >> 1, one >> 1, zero >> 1) + (zero & 1)
