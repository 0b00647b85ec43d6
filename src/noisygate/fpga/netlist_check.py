"""Replays frames on a synthesized netlist, against the fast engine."""

from dataclasses import dataclass

from noisygate.campaign.point import Point
from noisygate.campaign.warm_up import warm_up_plan
from noisygate.channel import ChannelSpec
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.lanes.sheet import LANES
from noisygate.errors import CheckFailed, InputError
from noisygate.faults.spec import FaultSpec
from noisygate.hardware.generators.model import largest_eps
from noisygate.hardware.ports import has_generator
from noisygate.hardware.spec import HardwareSpec
from noisygate.verification.lockstep import compare_batch

FRAMES_A_ROUND = 1024
# Half of the frames run to the iteration limit, so the time grows with it.
MOST_ITERATIONS = 10_000
_HEAVY = 0.3


@dataclass(frozen=True)
class NetlistCheck:
    """`first_mismatch` says in words how the first frame that differed did so."""

    frames: int
    mismatches: int
    first_mismatch: str | None


def refuse_endless(decoder: DecoderSpec) -> None:
    if decoder.max_iterations > MOST_ITERATIONS:
        raise InputError(
            f"--max-iterations {decoder.max_iterations} is past the {MOST_ITERATIONS:,} that a "
            "netlist is replayed with. Lower it, or add --no-replay."
        )


def check_netlist(
    decoder: DecoderSpec, faults: FaultSpec, hardware: HardwareSpec, verilog: str
) -> NetlistCheck:
    """Two rounds: light noise, which frames recover from, and heavy noise.

    Under heavy noise each gate fails in the last iterations of hundreds of frames, where nothing
    is left to mask it, so one lost injector changes many decoded words.
    """
    code = decoder.code
    frames, mismatches, first = 0, 0, None
    for p, eps in ((min(2 / code.n, 0.1), 0.25 / code.edges), (_HEAVY, _HEAVY)):
        eps = min(eps, largest_eps(hardware)) * faults.takes_draws
        wired_in = faults.eps_map if has_generator(decoder, faults, hardware) else ()
        # The two differ, so that swapped thresholds show.
        stress = FaultSpec(
            faults.model, eps_xor=eps, eps_maj=eps * 2 / 3, stuck=faults.stuck, eps_map=wired_in
        )
        point = Point(decoder, stress, ChannelSpec(p), engine="netlist")
        try:
            agreement = compare_batch(point, hardware, verilog, 0, FRAMES_A_ROUND)
        except CheckFailed as failure:
            return NetlistCheck(frames, mismatches + 1, first or str(failure))
        # The frames that warm the gates up are compared too.
        frames += agreement.reference.frames + stress.ties_frames * LANES * warm_up_plan(point)[1]
        mismatches += agreement.mismatches
        if agreement.first and not first:
            first = str(agreement.first)
    return NetlistCheck(frames, mismatches, first)
