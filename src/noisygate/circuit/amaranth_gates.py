"""Logic from `&`, `|`, `^` and `~` alone, as Amaranth gates."""

import operator
from collections.abc import Callable

from amaranth import Cat, Module, Signal, Value


class Wire:
    """A bit or a vector, as fault models, rules and `spec.logic` take it.

    Amaranth walks an expression as a tree, which takes exponential time on adders. Here each
    gate drives a signal of its own, and a gate that nothing reads is never built.
    """

    def __init__(self, source: Value | Callable[..., Value], *operands: "Wire") -> None:
        self._source, self._operands = source, operands

    def __and__(self, other: "Wire") -> "Wire":
        return Wire(operator.and_, self, other)

    def __or__(self, other: "Wire") -> "Wire":
        return Wire(operator.or_, self, other)

    def __xor__(self, other: "Wire") -> "Wire":
        return Wire(operator.xor, self, other)

    def __invert__(self) -> "Wire":
        return Wire(operator.invert, self)

    def build(self, m: Module) -> Value:
        """Add the gates behind this wire to the module, and return its value."""
        pending = [self]
        while pending:
            wire = pending[-1]
            if unbuilt := [operand for operand in wire._operands if operand._operands]:
                pending += unbuilt
                continue
            pending.pop()
            if wire._operands:
                gate = wire._source(*(operand._source for operand in wire._operands))
                wire._source, wire._operands = Signal(len(gate), name=""), ()
                m.d.comb += wire._source.eq(gate)
        return self._source


def incremented(counter: Value) -> Value:
    """The counter plus one, wrapping. Amaranth's `+` gives Verilog whose widths fail lint."""
    return counter ^ Cat(1, *(counter[:place].all() for place in range(1, len(counter))))
