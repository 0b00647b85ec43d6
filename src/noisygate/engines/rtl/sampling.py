"""Runs a point in a simulator."""

import numpy as np

from noisygate.engines.bursts import warm_up_length
from noisygate.engines.counts import Counts
from noisygate.engines.golden_runner import warm_golden
from noisygate.engines.rtl.design_batches import design_counts
from noisygate.engines.rtl.export_batches import rtl_counts
from noisygate.engines.runner import Batch, CheckStop, Runner, never_stop
from noisygate.subjects import Design


class RtlRunner(Runner):
    first_batch = 64

    @property
    def largest_batch(self) -> int:
        # Each batch of a design starts a simulator.
        return 2**14 if isinstance(self.point.subject, Design) else 1024

    def sample(self, batch: Batch, check_stop: CheckStop = never_stop) -> Counts:
        point = self.point
        rng = np.random.default_rng(point.randomness(batch.number))
        if isinstance(point.subject, Design):
            return design_counts(
                point.subject.design,
                point.code,
                point.faults,
                point.channel,
                rng,
                warm_up=warm_up_length(point, check_stop).frames,
                frames=batch.frames,
                simulator=point.simulator,
                counted=point.counted,
                check_stop=check_stop,
            )
        golden = warm_golden(point, rng, check_stop)
        return rtl_counts(
            golden, point.channel, rng, batch.frames, point.simulator, point.counted, check_stop
        )
