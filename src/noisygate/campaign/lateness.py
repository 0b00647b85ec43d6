"""Measures how often each gate is late under a short clock: the ε of the `timing` model."""

from dataclasses import dataclass

import numpy as np

from noisygate.arrays import Indices
from noisygate.delays.probes import EVENTS, probed_netlist
from noisygate.engines.lanes.runner import frames_on
from noisygate.engines.lanes.stream import MOST_FRAMES_AT_ONCE, Stream
from noisygate.engines.lanes.warm_up import warm_up
from noisygate.engines.netlist.circuit import build_circuit
from noisygate.engines.netlist.design_lanes import DesignLanes, sampled_lanes
from noisygate.engines.point import Point
from noisygate.progress import Progress
from noisygate.subjects import Export

# Batches and the warm-up's measurement have places of one number, so this is none of theirs.
_PLACE = (-1, -1)
_CLOCKS_A_SHOW = 64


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


def measure_lateness(point: Point, frames: int, progress: bool = False) -> Lateness:
    """The point has a short clock on our own export."""
    assert isinstance(point.subject, Export) and point.clock
    design, decoder, faults = point.subject.design, point.subject.decoder, point.faults
    netlist = probed_netlist(point.clock, design, decoder, faults.sites)
    seed = point.randomness(*_PLACE)
    circuit = build_circuit(design, point.code, netlist=netlist, watch=EVENTS)
    stream = Stream(sampled_lanes(circuit, seed), point.channel, seed)
    lanes = stream.decoders
    assert isinstance(lanes, DesignLanes)
    warm_up(point, frames_on(stream))
    gates = [f"{kind}:{n}" for kind in decoder.gate_kinds for n in range(decoder.gate_count(kind))]
    counts = np.zeros((len(EVENTS), len(gates)), np.int64)
    with Progress(progress) as bar:
        for done in range(0, frames, MOST_FRAMES_AT_ONCE):
            stream.start(min(frames - done, MOST_FRAMES_AT_ONCE))
            while stream.feed():
                lanes.step_one_clock()
                clocked = stream.ports["evaluated"][0]
                for row, event in zip(counts, EVENTS, strict=True):
                    row += np.bitwise_count(lanes.output(event) & clocked).sum(1, np.int64)
                stream.count()
                if stream.steps % _CLOCKS_A_SHOW == 0:
                    bar.count(done + stream.counts.frames, frames)
    return Lateness(gates, *counts)
