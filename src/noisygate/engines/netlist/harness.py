"""Gives any design's netlist the same ports, active high, so that one driver serves all."""

from collections.abc import Sequence

from noisygate.designs.injection import FAULT_RESET
from noisygate.designs.netlist import HIGH, LOW, Builder, Netlist
from noisygate.designs.spec import DesignSpec

# Named so that no Verilog port can be. A start pulse is an offer that is always taken.
RESET, OFFER, WORD_IN = "the reset", "the offer", "the word in"
FIRST_IN, LAST_IN, LOAD_PREVIOUS = "the first beat in", "the last beat in", "the load of previous"
INPUTS = (RESET, OFFER, WORD_IN, FIRST_IN, LAST_IN, LOAD_PREVIOUS)
READY, VALID, WORD_OUT = "the ready", "the valid", "the word out"
CONVERGED, ITERATIONS = "the converged", "the iterations"
OUTPUTS = (READY, VALID, WORD_OUT, CONVERGED, ITERATIONS)
# Only our export has these.
EVALUATING, LAST_OUT = "the evaluating", "the last beat out"


def watched(port: str) -> str:
    """The harness's name for an output of the design itself."""
    return f"output {port}"


def harness(design: DesignSpec, netlist: Netlist, passed: Sequence[str]) -> Netlist:
    """The inputs in `passed` stay inputs, and any others without a role or a tie are 0.

    The netlist's own outputs stay, under their `watched` names.
    """
    builder, pins = Builder(netlist), design.pins
    builder.inputs = {name: netlist.inputs[name] for name in passed}
    wires = {name: builder.input(name, 1) for name in INPUTS if name != WORD_IN}
    drivers = {
        "reset": wires[RESET],
        "start": wires[OFFER],
        "in_valid": wires[OFFER],
        "in_first": wires[FIRST_IN],
        "in_last": wires[LAST_IN],
        "load_previous": wires[LOAD_PREVIOUS],
        "out_ready": [builder[HIGH]],
        "word_in": builder.input(WORD_IN, pins["word_in"].width),
    }
    for port, value in design.ties.items():
        for place, net in enumerate(netlist.inputs[port]):
            builder.drive(net, builder[HIGH if value >> place & 1 else LOW])
    if FAULT_RESET in netlist.inputs and FAULT_RESET not in design.input_widths:
        builder.drive(netlist.inputs[FAULT_RESET][0], wires[RESET][0])
    for role in filter(pins.__contains__, drivers):
        pin = pins[role]
        for net, wire in zip(netlist.inputs[pin.port][pin.bits], drivers[role], strict=True):
            builder.drive(net, ~wire if pin.inverted else wire)

    def read(role: str, *otherwise: int) -> list[int]:
        if role not in pins:
            return list(otherwise)
        pin = pins[role]
        nets = netlist.outputs[pin.port][pin.bits]
        return [(~builder[net]).net if pin.inverted else net for net in nets]

    builder.outputs = {watched(port): nets for port, nets in netlist.outputs.items()}
    builder.outputs |= {
        READY: read("in_ready", HIGH),
        VALID: read("out_valid" if design.has_handshake else "done", LOW),
        WORD_OUT: read("word_out"),
        # A design that cannot say otherwise claims each word.
        CONVERGED: read("converged", HIGH),
        ITERATIONS: read("iterations"),
        EVALUATING: read("evaluating"),
        LAST_OUT: read("out_last"),
    }
    return builder.finish()
