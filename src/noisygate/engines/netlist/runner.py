"""Runs a point on the netlist engine."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from noisygate.engines.lanes.ports import LaneSpec
from noisygate.engines.lanes.runner import FastRunner, LaneRunner
from noisygate.engines.lanes.sheet import LANES
from noisygate.engines.lanes.stream import Stream
from noisygate.engines.netlist.circuit import Circuit, build_circuit
from noisygate.engines.netlist.design_lanes import chosen_lanes, sampled_lanes
from noisygate.engines.netlist.export_lanes import export_lanes
from noisygate.engines.netlist.replays import record_failures
from noisygate.engines.replay_file import DesignReplay, Replay
from noisygate.engines.runner import Batch, power_of_two_near
from noisygate.subjects import Design


class NetlistRunner(LaneRunner):
    @property
    def largest_batch(self) -> int:
        edges = self.point.code.edges
        if isinstance(self.point.subject, Design):
            # A batch lasts as long as its slowest lane, and faults in cells make many frames slow.
            return LANES * power_of_two_near(2**21 // edges, 64, 4096)
        return LANES * power_of_two_near(2**20 // edges, 64, 1024)

    def batch_sizes(self) -> Iterator[int]:
        """Long frames make every batch dear, so a batch neither starts small nor grows large."""
        subject = self.point.subject
        if isinstance(subject, Design) and subject.design.has_long_frames:
            return itertools.chain([4 * LANES, 16 * LANES], itertools.repeat(64 * LANES))
        return super().batch_sizes()

    def lanes(self, seed: np.random.SeedSequence | None) -> LaneSpec:
        point = self.point
        if not isinstance(point.subject, Design):
            return export_lanes(point.decoder, point.faults)
        return chosen_lanes(self.circuit()) if seed is None else sampled_lanes(self.circuit(), seed)

    def record(self, batch: Batch, most: int) -> Sequence[Replay | DesignReplay]:
        if not isinstance(self.point.subject, Design):
            # For this point the fast engine takes the very same frames and draws.
            return FastRunner(self.point).record(batch, most)

        def started(failures: int) -> Stream:
            stream = self.warm_stream(batch.number)
            stream.start(batch.frames, failures=failures)
            return stream

        return record_failures(started, most, self.point)

    def circuit(self, **extras: Any) -> Circuit:
        """Of a design, with the point's faults and clock. `extras` go to `build_circuit`."""
        point = self.point
        assert isinstance(point.subject, Design)
        design, faults = point.subject.design, point.faults
        return build_circuit(
            design, point.code, faults, point.clock, may_stick=point.may_stick, **extras
        )
