"""Lowers traced gates to Amaranth."""

from collections.abc import Callable

from amaranth import Cat, Const, Module, Signal, Value

from noisygate.circuit.graph import Bit, Evaluation


def gates_in(m: Module, read: Callable[..., Value], width: int = 1) -> Evaluation[Value]:
    """Builds the gates behind any bit that it is called with, `width` of each side by side.

    Amaranth walks an expression as a tree, which takes exponential time on adders. So each gate
    drives a signal of its own.
    """

    def keep(value: Value, bit: Bit) -> Value:
        signal = Signal(width, name="")
        m.d.comb += signal.eq(value)
        return signal

    return Evaluation(read, Const(0, width), keep)


def incremented(counter: Value) -> Value:
    """The counter plus one, wrapping. Amaranth's `+` gives Verilog whose widths fail lint."""
    return counter ^ Cat(1, *(counter[:place].all() for place in range(1, len(counter))))
