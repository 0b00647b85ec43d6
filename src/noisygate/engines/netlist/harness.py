"""Gives any design's netlist the same ports, active high, so that one driver serves all."""

from noisygate.designs.injection import DRAW, FAULT_RESET
from noisygate.designs.netlist import HIGH, LOW, Builder, Netlist, Wire
from noisygate.designs.spec import DesignSpec

# Named so that no Verilog port can be. A start pulse is an offer that is always taken.
RESET, OFFER, LAST_BEAT, WORD_IN = "the reset", "the offer", "the last beat", "the word in"
READY, VALID, WORD_OUT = "the ready", "the valid", "the word out"
CONVERGED, ITERATIONS = "the converged", "the iterations"
OUTPUTS = (READY, VALID, WORD_OUT, CONVERGED, ITERATIONS)


def harness(design: DesignSpec, netlist: Netlist) -> Netlist:
    """The netlist's own outputs stay, as do the inputs that take random bits."""
    builder, pins = Builder(netlist), design.pins
    builder.inputs = {
        name: nets for name, nets in netlist.inputs.items() if name in (*design.coins, DRAW)
    }
    order = -1 if design.is_reversed else 1
    reset, offer, last = (builder.input(name, 1) for name in (RESET, OFFER, LAST_BEAT))
    drivers = {
        "reset": reset,
        "start": offer,
        "in_valid": offer,
        "in_last": last,
        "out_ready": [builder[HIGH]],
        "word_in": builder.input(WORD_IN, pins["word_in"].width)[::order],
    }
    for port, value in design.ties.items():
        for place, net in enumerate(netlist.inputs[port]):
            builder.drive(net, builder[HIGH if value >> place & 1 else LOW])
    for net in (
        netlist.inputs.get(FAULT_RESET, ()) if FAULT_RESET not in design.input_widths else ()
    ):
        builder.drive(net, reset[0])
    for role in filter(pins.__contains__, drivers):
        pin = pins[role]
        for net, wire in zip(netlist.inputs[pin.port][pin.bits], drivers[role], strict=True):
            builder.drive(net, ~wire if pin.inverted else wire)

    def read(role: str, *otherwise: int) -> list[int]:
        if not (pin := pins.get(role)):
            return list(otherwise)
        wires: list[Wire] = [builder[net] for net in netlist.outputs[pin.port][pin.bits]]
        return [(~wire if pin.inverted else wire).net for wire in wires]

    builder.outputs |= {
        READY: read("in_ready", HIGH),
        VALID: read("out_valid" if design.has_handshake else "done", LOW),
        WORD_OUT: read("word_out")[::order],
        # A design that cannot say otherwise claims each word.
        CONVERGED: read("converged", HIGH),
        ITERATIONS: read("iterations"),
    }
    return builder.finish()
