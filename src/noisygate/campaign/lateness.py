"""Measures how often each gate is late under a short clock: the ε of the `timing` model.

A gate is read at the last moment at which a change of its output still reaches a register. Its
correct output comes from the inputs that it really received, so a MAJ gate is not blamed for an
XOR gate that was late itself.
"""

from dataclasses import dataclass

import numpy as np

from noisygate.arrays import Indices
from noisygate.decoders.spec import DecoderSpec
from noisygate.delays import export_names
from noisygate.delays.clock import ShortClock
from noisygate.designs.netlist import LOW, Netlist
from noisygate.engines.lanes.runner import frames_on
from noisygate.engines.lanes.stream import MOST_FRAMES_AT_ONCE, Stream
from noisygate.engines.lanes.warm_up import warm_up
from noisygate.engines.netlist.circuit import build_circuit
from noisygate.engines.netlist.design_lanes import DesignLanes, sampled_lanes
from noisygate.engines.point import Point
from noisygate.errors import InputError
from noisygate.progress import Progress
from noisygate.subjects import Export

# Batches and the warm-up's measurement have places of one number, so this is none of theirs.
_PLACE = (-1, -1)
_CLOCKS_A_SHOW = 64
_KINDS = ("xor", "maj")
# Outputs with a bit for each gate, named so that no Verilog port can be.
_EVENTS = ("gate switched", "gate late", "gate glitched")


@dataclass(frozen=True)
class Lateness:
    """For each gate, the evaluations in which its correct output `switched`, those of them in which
    it was `late`, and those in which it was wrong without a switch, which `timing` cannot be.
    """

    gates: list[str]
    switched: Indices
    late: Indices
    glitched: Indices

    def eps_map(self) -> dict[str, float]:
        """A gate that never switched has 0."""
        shares = self.late / np.maximum(self.switched, 1)
        return {gate: float(f"{eps:.6g}") for gate, eps in zip(self.gates, shares, strict=True)}

    @property
    def late_share(self) -> float:
        """Of all switches."""
        return float(self.late.sum() / max(self.switched.sum(), 1))

    @property
    def glitch_share(self) -> float:
        """Of all wrong outputs."""
        return float(self.glitched.sum() / max(self.glitched.sum() + self.late.sum(), 1))

    def csv(self) -> str:
        return "gate,eps\n" + "".join(f"{gate},{eps:g}\n" for gate, eps in self.eps_map().items())


def require_own_gates(decoder: DecoderSpec) -> None:
    if decoder.is_layered:
        raise InputError(
            f"--eps-map-out needs logic of its own for each gate, and {decoder.kind} shares its "
            "units between edges. Leave it out."
        )


def measure_lateness(point: Point, frames: int, progress: bool = False) -> Lateness:
    """The point has a short clock on our own export, which `require_own_gates` takes."""
    assert isinstance(point.subject, Export) and point.clock
    design, decoder = point.subject.design, point.subject.decoder
    netlist = _with_probes(point.clock, point.subject, point.faults.sites)
    seed = point.randomness(*_PLACE)
    circuit = build_circuit(design, point.code, netlist=netlist, watch=_EVENTS)
    stream = Stream(sampled_lanes(circuit, seed), point.channel, seed)
    lanes = stream.decoders
    assert isinstance(lanes, DesignLanes)
    warm_up(point, frames_on(stream))
    gates = [f"{kind}:{n}" for kind in _KINDS for n in range(decoder.gate_count(kind))]
    counts = np.zeros((len(_EVENTS), len(gates)), np.int64)
    with Progress(progress) as bar:
        for done in range(0, frames, MOST_FRAMES_AT_ONCE):
            stream.start(min(frames - done, MOST_FRAMES_AT_ONCE))
            while stream.feed():
                lanes.step_one_clock()
                clocked = stream.ports["evaluated"][0]
                for row, event in zip(counts, _EVENTS, strict=True):
                    row += np.bitwise_count(lanes.output(event) & clocked).sum(1, np.int64)
                stream.count()
                if stream.steps % _CLOCKS_A_SHOW == 0:
                    bar.count(done + stream.counts.frames, frames)
    return Lateness(gates, *counts)


def _with_probes(clock: ShortClock, export: Export, sites: str | None) -> Netlist:
    """The unrolled export, with the outputs `_EVENTS`."""
    names = clock.delays.timed(export.design, sites).names
    xors, majs = (export_names.gate_nets(names, export.decoder, kind) for kind in _KINDS)
    probed = tuple(net for net in (*xors, *majs) if net is not None)
    plan = clock.plan(export.design, sites, probed=probed)
    logic, deadlines = clock.unrolled(export.design, plan), plan.timed.deadlines(plan.period)
    evaluating = export_names.net_named(names, export_names.EVALUATING, "--eps-map-out")
    evaluating = logic.settled[evaluating]
    counted = logic.gate("and", evaluating, logic.inverse(logic.is_long))

    seen = {net: logic.sample(net, deadlines[net]) for net in probed if net in deadlines}
    as_received = logic.settled_with({net: seen[net] for net in xors if net in seen})
    events = []
    for nets, correct in ((xors, logic.settled), (majs, as_received)):
        for net in nets:
            right, actual = (correct[net], seen[net]) if net in seen else (LOW, LOW)
            switched = logic.gate("xor", right, logic.keep(right, evaluating))
            switched = logic.gate("and", counted, switched)
            wrong = logic.gate("and", counted, logic.gate("xor", right, actual))
            late = logic.gate("and", wrong, switched)
            events.append((switched, late, logic.gate("xor", wrong, late)))
    return logic.netlist(dict(zip(_EVENTS, zip(*events, strict=True), strict=True)))
