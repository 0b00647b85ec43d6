"""Error rates from the exported Verilog: batches in the harness, each checked frame by frame."""

import copy
import itertools
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from noisygate.arrays import Bits
from noisygate.channel import ChannelSpec
from noisygate.decoders.gates import GateBits
from noisygate.designs.sources import Sources
from noisygate.designs.spec import DesignSpec
from noisygate.eda.simulators import Toplevel
from noisygate.engines.frames import golden_frames
from noisygate.engines.golden import GoldenDecoder
from noisygate.engines.outcome import Outcome
from noisygate.engines.replay_file import Frame
from noisygate.engines.rtl import planning
from noisygate.engines.rtl.harness import Harness, SimulatedBatch, borrowed, packed
from noisygate.engines.rtl.launch import OnProgress
from noisygate.engines.rtl.mismatch import Mismatch
from noisygate.engines.rtl.planning import Scenario
from noisygate.engines.rtl.simulation import Simulation
from noisygate.engines.rtl.stimulus import Stimulus, fast_stimulus, stimulus_of
from noisygate.engines.runner import CheckStop
from noisygate.errors import CheckFailed, InputError
from noisygate.hardware.ports import longest_latency, pins, ports

# Up to so many frames, the golden model is done before the fast engine has been compiled.
GOLDEN_FRAMES = 1000


@dataclass
class CheckedBatch:
    """`reference` names the engine that gave the `expected` outcomes."""

    sent: Bits
    found: Outcome
    expected: Outcome
    reference: str
    mismatches: list[Mismatch]
    seconds: float
    reference_seconds: float


def run_clock_by_clock(
    simulation: Simulation,
    design: Toplevel,
    frames: Sequence[Frame],
    previous: GateBits | None,
    check_stop: CheckStop,
    seed: int = 0,
    progress: OnProgress = None,
) -> CheckedBatch:
    """On the bench of `verify`, which also checks the gates and the handshake."""
    scenario = Scenario(simulation.faults, frames, previous, seed)
    (run,) = simulation.run(design, [scenario], progress=progress, check_stop=check_stop)
    sent, _, _, expected = stimulus_of(frames, ())
    found = Outcome.stack(run.outcomes)
    return CheckedBatch(sent, found, expected, "golden", run.mismatches, run.seconds, 0.0)


def run_in_harness(
    simulation: Simulation,
    design: Toplevel,
    golden: GoldenDecoder,
    channel: ChannelSpec,
    rng: np.random.Generator,
    count: int,
    check_stop: CheckStop,
) -> CheckedBatch:
    """For external draws. A batch that differs is run again clock by clock, to tell how."""
    began, previous, rewound = time.perf_counter(), golden.previous, copy.deepcopy(rng)

    def golden_batch() -> list[Frame]:
        frames = []
        for frame in itertools.islice(golden_frames(golden, channel, rewound), count):
            check_stop()
            # The trace is most of a frame's size.
            frames.append(replace(frame, expect=frame.expect and replace(frame.expect, trace=[])))
        return frames

    stimulus, frames = None, []
    if count > GOLDEN_FRAMES and golden.quantiser.takes_signs and not golden.decoder.is_layered:
        # Lanes refuse a plug-in whose circuit is wrong, which the golden model must still expose.
        with suppress(InputError):
            stimulus = fast_stimulus(golden, channel, rng, count, check_stop)
    if stimulus is None:
        frames = golden_batch()
        stimulus = stimulus_of(frames, golden.faults.draw_kinds(golden.decoder))
    reference, preparing = "golden" if frames else "fast", time.perf_counter() - began

    try:
        found, _, seconds, _ = _simulate(simulation, design, stimulus, previous, check_stop)
        differing = found.differing(stimulus.expected)
        if not differing:
            sent, _, _, expected = stimulus
            return CheckedBatch(sent, found, expected, reference, [], seconds, preparing)
        trouble = f"{design.bundle.name} differs from {reference} in a batch's frame {differing[0]}"
    except CheckFailed as failure:
        trouble = str(failure)
    batch = run_clock_by_clock(simulation, design, frames or golden_batch(), previous, check_stop)
    if not batch.mismatches:
        raise CheckFailed(
            f"{trouble}, but only with an idle clock after each frame, or after earlier batches. "
            "`noisygate verify` tries pauses and resets."
        )
    return batch


def _simulate(
    simulation: Simulation,
    design: Toplevel,
    stimulus: Stimulus,
    previous: GateBits,
    check_stop: CheckStop,
) -> SimulatedBatch:
    harness, draws = _harness(simulation, design), stimulus.draws
    if "load_previous" in harness.design.pins:
        loaded, widths = planning.draw_levels(previous), harness.design.input_widths
        row = [planning.unpack(loaded.get(port, 0), widths[port]) for port in harness.draw_ports]
        first = packed(np.concatenate(row))
        draws = np.vstack([first, draws.reshape(-1, len(first))])
    with borrowed(simulation.simulator, harness) as running:
        return running.run(stimulus.received, draws, check_stop)


def _harness(simulation: Simulation, design: Toplevel) -> Harness:
    decoder, faults, hardware = simulation.decoder, simulation.faults, simulation.hardware
    found = ports(decoder, faults, hardware)
    spec = DesignSpec(
        Sources(design.bundle, design.name),
        "clk",
        pins(decoder, faults, hardware),
        {name: port.width for name, port in found.items() if port.direction == "in"},
        ties=planning.levels_of(decoder, hardware, Scenario(faults, ())),
        llr_bits=decoder.quantiser.bits,
        timeout=2 * longest_latency(decoder, faults, hardware),
    )
    draw_ports = tuple(port for port in decoder.draw_ports.values() if port in found)
    return Harness(spec, decoder.code, draw_ports, reads_draws_late=decoder.is_layered)
