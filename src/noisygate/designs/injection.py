"""Puts a fault model behind chosen sites of a netlist, and the means to stick chosen cells."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from noisygate.circuit import graph
from noisygate.circuit.logic import Bit
from noisygate.designs.netlist import LOW, Builder, Netlist, Wire
from noisygate.faults.models import FaultModel, remembers, traced

# New inputs. The first has each site's draw, then each site's first coin, and so on. The second
# clears the previous outputs, and keeps stuck cells from acting.
DRAW, FAULT_RESET = "fault_draw", "fault_reset"
# For each cell that can stick: whether it does, and at what.
STUCK_ENABLE, STUCK_VALUE = "cells stuck", "stuck cells' values"


class Injection(NamedTuple):
    """All that the faulty netlist depends on. Rates and stuck values are data on its inputs."""

    model: FaultModel
    # The nets of the cells and registers that take draws, and of the cells that can stick.
    drawing: tuple[int, ...]
    sticking: tuple[int, ...]


def evaluate(circuit: Any, arguments: Sequence[Bit], zero: Bit) -> Bit:
    """A fault model's traced gates, on another kind of bit."""
    return graph.Evaluation[Bit](lambda _, at: arguments[at], zero)(circuit)


def inject(netlist: Netlist, injection: Injection) -> Netlist:
    """Nothing is folded or merged before this, so each of two twins fails by itself."""
    builder, (model, drawing, sticking) = Builder(netlist), injection
    draws = builder.input(DRAW, len(drawing) * (1 + len(model.coins)))
    running = ~builder.input(FAULT_RESET, 1)[0]
    has_memory, circuit = remembers(model), traced(model)

    def taken_over(net: int) -> Wire:
        """A new net with what drove this one, which the caller then drives otherwise."""
        kind, pins = builder.cells[net]
        return builder.cell(kind, *[builder[pin] for pin in pins])

    def actual(number: int, correct: Wire) -> Wire:
        previous = builder.register(correct & running) if has_memory else builder[LOW]
        return evaluate(circuit, [correct, previous, *draws[number :: len(drawing)]], builder[LOW])

    for number, net in enumerate(drawing):
        if net in netlist.cells:
            correct = taken_over(net)
            output = actual(number, correct)
            builder.drive(net, output)
            # Under a short clock, a cell that is wrong is inverted for the whole clock.
            for early in netlist.early.get(net, ()):
                builder.drive(early, taken_over(early) ^ (output ^ correct))
        else:
            register = netlist.registers[net]
            stored = actual(number, builder[register.data])
            builder.registers[net] = register._replace(data=stored.net)

    enables = builder.input(STUCK_ENABLE, len(sticking))
    levels = builder.input(STUCK_VALUE, len(sticking))
    for net, enable, level in zip(sticking, enables, levels, strict=True):
        for copy in (net, *netlist.early.get(net, ())):
            builder.drive(copy, builder.cell("mux", enable & running, level, taken_over(copy)))
    return builder.finish()
