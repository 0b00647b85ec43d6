"""Runs a point on the netlist engine."""

import numpy as np

from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.lanes.ports import LaneSpec
from noisygate.engines.lanes.runner import LaneRunner
from noisygate.engines.lanes.sheet import LANES
from noisygate.engines.lanes.stream import Stream
from noisygate.engines.netlist.decoder import export_lanes
from noisygate.engines.netlist.design_stream import open_design
from noisygate.engines.runner import power_of_two_near
from noisygate.subjects import Design, Export, GateDecoder


class NetlistRunner(LaneRunner):
    @property
    def largest_batch(self) -> int:
        edges = self.point.code.edges
        if isinstance(self.point.subject, Design):
            # A batch lasts as long as its slowest lane, and faults in cells make many frames slow.
            return LANES * power_of_two_near(2**21 // edges, 64, 4096)
        return LANES * power_of_two_near(2**20 // edges, 64, 1024)

    def lanes(self, seed: np.random.SeedSequence | None) -> LaneSpec:
        assert isinstance(self.point.subject, GateDecoder)
        return export_lanes(self.point.decoder, self.point.faults)

    def stream(self, seed: np.random.SeedSequence) -> Stream:
        point, subject = self.point, self.point.subject
        if isinstance(subject, GateDecoder):
            return super().stream(seed)
        assert isinstance(subject, Design)
        decoder = subject.decoder if isinstance(subject, Export) else DecoderSpec(subject.code)
        timed = point.clock.netlist(subject.design, point.faults.sites) if point.clock else None
        return open_design(
            subject.design,
            decoder,
            point.faults,
            point.channel,
            seed,
            counted=point.counted,
            netlist=timed,
        )
