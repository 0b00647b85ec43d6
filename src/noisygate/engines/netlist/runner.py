"""Runs a point on the netlist engine."""

from typing import Any

import numpy as np

from noisygate.arrays import Indices
from noisygate.engines.lanes.ports import LaneSpec
from noisygate.engines.lanes.runner import LaneRunner
from noisygate.engines.lanes.sheet import LANES
from noisygate.engines.netlist.circuit import Circuit, build_circuit
from noisygate.engines.netlist.design_lanes import chosen_lanes, sampled_lanes
from noisygate.engines.netlist.export_lanes import export_lanes
from noisygate.engines.runner import power_of_two_near
from noisygate.subjects import Design


class NetlistRunner(LaneRunner):
    @property
    def largest_batch(self) -> int:
        edges = self.point.code.edges
        if isinstance(self.point.subject, Design):
            # A batch lasts as long as its slowest lane, and faults in cells make many frames slow.
            return LANES * power_of_two_near(2**21 // edges, 64, 4096)
        return LANES * power_of_two_near(2**20 // edges, 64, 1024)

    def lanes(self, seed: np.random.SeedSequence | None) -> LaneSpec:
        point = self.point
        if not isinstance(point.subject, Design):
            return export_lanes(point.decoder, point.faults)
        return chosen_lanes(self.circuit()) if seed is None else sampled_lanes(self.circuit(), seed)

    def sticking_lanes(self, seed: np.random.SeedSequence, sites: Indices) -> LaneSpec:
        return sampled_lanes(self.circuit(may_stick=sites.tolist()), seed)

    def circuit(self, **extras: Any) -> Circuit:
        """Of a design, with the point's faults and clock. `extras` go to `build_circuit`."""
        point = self.point
        assert isinstance(point.subject, Design)
        return build_circuit(point.subject.design, point.code, point.faults, point.clock, **extras)
