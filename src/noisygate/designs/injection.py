"""Puts a fault model behind chosen sites of a netlist."""

from collections.abc import Sequence
from typing import Any

from noisygate.circuit import graph
from noisygate.circuit.logic import Bit
from noisygate.designs.netlist import LOW, Builder, Netlist, Wire
from noisygate.designs.sites import Sites
from noisygate.faults.models import FaultModel, remembers, traced

# New inputs: the random bits in the order of `draw_rates`, and what clears the previous outputs.
DRAW, FAULT_RESET = "fault_draw", "fault_reset"


def evaluate(circuit: Any, arguments: Sequence[Bit], zero: Bit) -> Bit:
    """A fault model's traced gates, on another kind of bit."""
    return graph.Evaluation[Bit](lambda _, at: arguments[at], zero)(circuit)


def inject(netlist: Netlist, sites: Sites, model: FaultModel) -> Netlist:
    """Nothing is folded or merged before this, so each of two twins fails by itself."""
    builder, count = Builder(netlist), len(sites.nets)
    draws = builder.input(DRAW, count * (1 + len(model.coins)))
    running = ~builder.input(FAULT_RESET, 1)[0]
    has_memory, circuit = remembers(model), traced(model)

    def actual(number: int, correct: Wire) -> Wire:
        previous = builder.register(correct & running) if has_memory else builder[LOW]
        return evaluate(circuit, [correct, previous, *draws[number::count]], builder[LOW])

    for number, net in enumerate(sites.nets):
        if net in netlist.cells:
            kind, pins = netlist.cells[net]
            builder.drive(net, actual(number, builder.cell(kind, *[builder[pin] for pin in pins])))
        else:
            register = netlist.registers[net]
            builder.registers[net] = register._replace(
                data=actual(number, builder[register.data]).net
            )
    return builder.finish()
