"""Registers, plain or as three copies and a voter."""

from typing import Any

from amaranth import Module, Signal, Value

# What tells Yosys, Vivado, Quartus and Synplify not to merge a register with its twins.
_KEEP = {"keep": "true", "dont_touch": "true", "preserve": 1, "syn_preserve": 1}


def clocked(m: Module, *assignments: Any, tripled: bool) -> None:
    """Like `m.d.sync +=`, for assignments to whole signals.

    A tripled signal is the vote of its copies. Each copy is written in every clock, from the vote
    where the signal holds, so an upset lasts one clock and cannot add up with a later one.
    """
    if not tripled:
        m.d.sync += assignments
        return
    for assignment in assignments:
        signal = assignment.lhs
        name = signal.name.removesuffix("_register")
        a, b, c = (Signal.like(signal, name=f"{name}_copy_{n}", attrs=_KEEP) for n in range(3))
        upcoming = named(m, f"{name}_next", assignment.rhs, len(signal))
        m.d.sync += [copy.eq(upcoming) for copy in (a, b, c)]
        m.d.comb += signal.eq(voted(a, b, c))


def voted(a: Value, b: Value, c: Value) -> Value:
    return (a & b) | (c & (a | b))


def named(m: Module, name: str, value: Any, width: int | None = None) -> Signal:
    """The value on a wire that has this name in the Verilog."""
    signal = Signal(len(value) if width is None else width, name=name)
    m.d.comb += signal.eq(value)
    return signal
