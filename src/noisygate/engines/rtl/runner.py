"""Runs a point in a simulator."""

import numpy as np

from noisygate.engines.bursts import warm_up_length
from noisygate.engines.counts import Counts
from noisygate.engines.golden_runner import warm_golden
from noisygate.engines.outcome import Outcome
from noisygate.engines.rtl.design_batches import random_rows, run_design
from noisygate.engines.rtl.export_batches import run_in_harness
from noisygate.engines.rtl.simulation import Simulation
from noisygate.engines.runner import Batch, CheckStop, Runner, never_stop
from noisygate.errors import CheckFailed
from noisygate.hardware.spec import DEFAULT_HARDWARE
from noisygate.llrs import Received
from noisygate.subjects import Design


class RtlRunner(Runner):
    first_batch = 64

    @property
    def largest_batch(self) -> int:
        # Each batch of a design starts a simulator.
        return 2**14 if isinstance(self.point.subject, Design) else 1024

    def sample(self, batch: Batch, check_stop: CheckStop = never_stop) -> Counts:
        rng = np.random.default_rng(self.point.randomness(batch.number))
        if isinstance(self.point.subject, Design):
            return self._sample_design(self.point.subject, rng, batch.frames, check_stop)
        return self._sample_export(rng, batch.frames, check_stop)

    def decode(self, received: Received, check_stop: CheckStop = never_stop) -> Outcome:
        point = self.point
        assert isinstance(point.subject, Design)
        return run_design(
            point.subject.design, point.code, received, point.simulator, check_stop=check_stop
        ).outcomes

    def _sample_design(
        self, subject: Design, rng: np.random.Generator, frames: int, check_stop: CheckStop
    ) -> Counts:
        point, design = self.point, subject.design
        warm_up = warm_up_length(point, check_stop).frames
        sent, received = point.source.frames(rng, warm_up + frames)
        draws = random_rows(design, point.faults, rng)
        batch = run_design(
            design,
            point.code,
            received,
            point.simulator,
            point.faults,
            draws,
            check_stop=check_stop,
        )
        return Counts.of(
            batch.outcomes[warm_up:],
            sent[warm_up:],
            point.counted,
            clocked=True,
            seconds=batch.seconds,
        )

    def _sample_export(
        self, rng: np.random.Generator, frames: int, check_stop: CheckStop
    ) -> Counts:
        """What the golden model would count, from the Verilog."""
        point = self.point
        golden = warm_golden(point, rng, check_stop)
        simulation = Simulation(point.decoder, point.faults, DEFAULT_HARDWARE, point.simulator)
        batch = run_in_harness(
            simulation, simulation.design(), golden, point.channel, rng, frames, check_stop
        )
        if batch.mismatches:
            # A frame that hung has no outcome, so any rate would be made up.
            raise CheckFailed(f"the RTL differs from the golden model in {batch.mismatches[0]}")
        seconds = batch.seconds + batch.reference_seconds
        return Counts.of(
            batch.found, batch.sent, point.counted, tied=point.ties_frames, seconds=seconds
        )
