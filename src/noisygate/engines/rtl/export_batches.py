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
from noisygate.eda.simulators import Toplevel
from noisygate.engines.counts import Counts
from noisygate.engines.frames import golden_frames
from noisygate.engines.golden import GoldenDecoder
from noisygate.engines.replay_file import Frame
from noisygate.engines.rtl import planning
from noisygate.engines.rtl.batch_runner import borrowed
from noisygate.engines.rtl.harness import Wiring
from noisygate.engines.rtl.launch import CheckStop
from noisygate.engines.rtl.mismatch import Mismatch
from noisygate.engines.rtl.outcomes import Outcomes, packed
from noisygate.engines.rtl.pins import AXIS, PARALLEL
from noisygate.engines.rtl.planning import Scenario
from noisygate.engines.rtl.runner import OnFrames, Simulation
from noisygate.engines.rtl.stimulus import Stimulus, fast_stimulus, stimulus_of
from noisygate.errors import CheckFailed, InputError
from noisygate.hardware.ports import Pin
from noisygate.hardware.spec import DEFAULT_HARDWARE

# Up to so many frames, the golden model is done before the fast engine has been compiled.
GOLDEN_FRAMES = 1000


@dataclass
class CheckedBatch:
    """`reference` names the engine that gave the `expected` outcomes."""

    sent: Bits
    found: Outcomes
    expected: Outcomes
    reference: str
    mismatches: list[Mismatch]
    seconds: float
    reference_seconds: float


def rtl_counts(
    golden: GoldenDecoder,
    channel: ChannelSpec,
    rng: np.random.Generator,
    frames: int,
    simulator: str,
    counted: Bits | None,
    check_stop: CheckStop,
) -> Counts:
    """What `golden_frames` would count, from the Verilog. `golden` is warmed up."""
    simulation = Simulation(golden.decoder, golden.faults, DEFAULT_HARDWARE, simulator)
    batch = run_in_harness(
        simulation, simulation.design(), golden, channel, rng, frames, check_stop
    )
    if batch.mismatches:
        # A frame that hung has no outcome, so any rate would be made up.
        raise CheckFailed(f"the RTL differs from the golden model in {batch.mismatches[0]}")
    seconds = batch.seconds + batch.reference_seconds
    return batch.found.counts(batch.sent, golden.faults.ties_frames, counted, seconds)


def run_clock_by_clock(
    simulation: Simulation,
    design: Toplevel,
    frames: Sequence[Frame],
    previous: GateBits | None,
    check_stop: CheckStop,
    seed: int = 0,
    progress: OnFrames = None,
) -> CheckedBatch:
    """On the bench of `verify`, which also checks the gates and the handshake."""
    scenario = Scenario(simulation.faults, frames, previous, seed)
    (run,) = simulation.run(design, [scenario], progress=progress, check_stop=check_stop)
    sent, _, _, expected = stimulus_of(frames, ())
    found = Outcomes.of(run.outcomes)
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
    if count > GOLDEN_FRAMES:
        # Lanes refuse a plug-in whose circuit is wrong, which the golden model must still expose.
        with suppress(InputError):
            stimulus = fast_stimulus(golden, channel, rng, count, check_stop)
    if stimulus is None:
        frames = golden_batch()
        stimulus = stimulus_of(frames, golden.faults.draw_kinds(golden.decoder))
    reference, preparing = "golden" if frames else "fast", time.perf_counter() - began

    try:
        found, seconds = _simulate(simulation, design, stimulus, previous, check_stop)
        if not (differing := found.differing(stimulus.expected)):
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
) -> tuple[Outcomes, float]:
    wiring, draws = _wiring(simulation), stimulus.draws
    if "load_previous" in wiring.pins:
        loaded = planning.draw_levels(previous)
        row = [
            planning.unpack(loaded.get(port, 0), wiring.inputs[port]) for port in wiring.draw_ports
        ]
        first = packed(np.concatenate(row))
        draws = np.vstack([first, draws.reshape(-1, len(first))])
    with borrowed(simulation.simulator, design.bundle, wiring, 0) as own:
        return own.run(stimulus.received, draws, check_stop), own.seconds


def _wiring(simulation: Simulation) -> Wiring:
    decoder, faults, hardware = simulation.decoder, simulation.faults, simulation.hardware
    contract = planning.contract_of(decoder, faults, hardware)
    widths, names = contract.widths, AXIS if contract.is_axis else PARALLEL
    roles = {
        role: getattr(names, role) for role in ("in_valid", "in_ready", "out_valid", "out_ready")
    }
    roles |= {"word_in": names.in_data, "word_out": names.out_data, "in_last": "s_axis_tlast"}
    roles |= {"iterations": "out_iterations", "converged": "out_converged"}
    roles |= {"evaluating": "evaluating", "load_previous": "load_previous"}
    pins = {role: Pin(port, 0, widths[port]) for role, port in roles.items() if port in widths}
    pins["reset"] = Pin(contract.reset_port, 0, 1, not contract.reset_level)
    if contract.is_axis:
        pins["converged"] = Pin("m_axis_tuser", 0, 1)
        pins["iterations"] = Pin("m_axis_tuser", 1, widths["m_axis_tuser"] - 1)
    return Wiring(
        hardware.name,
        contract.sink.bits,
        inputs={port: widths[port] for port in contract.inputs},
        outputs={port: width for port, width in widths.items() if port not in contract.inputs},
        clocks=["clk"],
        pins=pins,
        ties=planning.levels_of(decoder, hardware, Scenario(faults, ())),
        draw_ports=contract.draw_ports,
        timeout=2 * (contract.overhead + contract.max_iterations + 2 * contract.source.beats),
    )
