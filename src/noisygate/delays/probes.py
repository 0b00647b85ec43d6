"""Adds outputs to our export's unrolled netlist that tell when an XOR or MAJ gate is late.

A gate is read at the last moment at which a change of its output still reaches a register. Its
correct output comes from the inputs that it really received, so a MAJ gate is not blamed for an
XOR gate that was late itself.
"""

from noisygate.decoders.spec import DecoderSpec
from noisygate.delays import export_names
from noisygate.delays.clock import ShortClock
from noisygate.designs.netlist import LOW, Netlist
from noisygate.designs.spec import DesignSpec

# Each has a bit for each gate, and is named so that no Verilog port can be.
EVENTS = ("gate switched", "gate late", "gate glitched")


def probed_netlist(
    clock: ShortClock, design: DesignSpec, decoder: DecoderSpec, sites: str | None
) -> Netlist:
    """The unrolled export, with the outputs `EVENTS`."""
    timed = clock.delays.timed(design, sites)
    gates = {
        kind: export_names.gate_nets(timed.names, decoder, kind) for kind in decoder.gate_kinds
    }
    probed = tuple(net for nets in gates.values() for net in nets if net is not None)
    plan = clock.plan(design, sites, probed=probed)
    deadlines = plan.timed.deadlines(plan.period)
    probes = {net: deadlines[net] for net in probed if net in deadlines}
    logic = clock.unrolled(design, plan)
    evaluating = export_names.net_named(timed.names, export_names.EVALUATING, "--eps-map-out")
    evaluating = logic.settled[evaluating]
    counted = logic.gate("and", evaluating, logic.inverse(logic.is_long))

    seen = {net: logic.sample(net, time) for net, time in probes.items()}
    received = {net: seen[net] for net in gates["xor"] if net in seen}
    events = []
    for nets, correct in zip(
        gates.values(), (logic.settled, logic.settled_with(received)), strict=True
    ):
        for net in nets:
            right, actual = (correct[net], seen[net]) if net in seen else (LOW, LOW)
            switched = logic.gate("xor", right, logic.keep(right, evaluating))
            switched = logic.gate("and", counted, switched)
            wrong = logic.gate("and", counted, logic.gate("xor", right, actual))
            late = logic.gate("and", wrong, switched)
            events.append((switched, late, logic.gate("xor", wrong, late)))
    return logic.netlist(dict(zip(EVENTS, zip(*events, strict=True), strict=True)))
