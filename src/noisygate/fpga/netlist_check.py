"""Replays frames on a synthesized netlist, and compares it with what it was made from."""

import dataclasses
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from noisygate.channel import ChannelSpec
from noisygate.codes.code import Code
from noisygate.decoders.spec import DecoderSpec
from noisygate.designs.sources import Sources
from noisygate.designs.spec import DesignSpec
from noisygate.engines.netlist.clocks import decode_words
from noisygate.engines.point import Point
from noisygate.errors import CheckFailed, InputError
from noisygate.faults.spec import FaultSpec
from noisygate.hardware.generators.model import largest_eps
from noisygate.hardware.ports import has_generator
from noisygate.hardware.spec import HardwareSpec
from noisygate.subjects import GateDecoder
from noisygate.verification.lockstep import compare_batch
from noisygate.verification.parts.verify import regress_part

FRAMES_A_ROUND = 1024
# Half of the frames run to the iteration limit, so the time grows with it.
MOST_ITERATIONS = 10_000
_HEAVY = 0.3
# For an encoder or a memory, whose cells run under Icarus.
_PART_FRAMES = 32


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


def check_decoder(
    decoder: DecoderSpec, faults: FaultSpec, hardware: HardwareSpec, verilog: str
) -> NetlistCheck:
    """With the fast engine, in two rounds: light noise, which frames recover from, and heavy.

    Under heavy noise each gate fails in the last iterations of hundreds of frames, where nothing
    is left to mask it, so one lost injector changes many decoded words.
    """
    code = decoder.code
    if decoder.quantiser.takes_signs:
        # The hardware is the same whether or not every bit is sent.
        decoder = decoder.with_options(code=code.with_puncturing("none"))
        light, heavy = ChannelSpec(_light_noise(code)), ChannelSpec(_HEAVY)
    else:
        light, heavy = (ChannelSpec(channel="awgn", snr_db=level) for level in (3, -5))
    frames, mismatches, first = 0, 0, None
    for channel, eps in ((light, 0.25 / code.edges), (heavy, _HEAVY)):
        eps = min(eps, largest_eps(hardware)) * faults.takes_draws
        wired_in = faults.eps_map if has_generator(decoder, faults, hardware) else ()
        # They all differ, so that swapped thresholds show.
        rates: dict[str, Any] = {
            f"eps_{kind}": eps * 2 / (2 + number) for number, kind in enumerate(decoder.gate_kinds)
        }
        stress = FaultSpec(faults.model, stuck=faults.stuck, eps_map=wired_in, **rates)
        point = Point(GateDecoder(decoder), channel, stress, engine="netlist")
        try:
            agreement = compare_batch(point, hardware, verilog, 0, FRAMES_A_ROUND)
        except CheckFailed as failure:
            return NetlistCheck(frames, mismatches + 1, first or str(failure))
        frames += agreement.compared
        mismatches += agreement.mismatches
        if agreement.first and not first:
            first = str(agreement.first)
    return NetlistCheck(frames, mismatches, first)


def check_part(
    decoder: DecoderSpec, faults: FaultSpec, hardware: HardwareSpec, verilog: str
) -> NetlistCheck:
    """With its Python model, by the scenarios of `verify`. They stop at the first mismatch."""
    with tempfile.TemporaryDirectory(prefix="noisygate-") as folder:
        (netlist := Path(folder, "netlist.v")).write_text(verilog, encoding="utf-8")
        regression = regress_part(
            decoder,
            faults,
            hardware,
            ChannelSpec(_light_noise(decoder.code)),
            frames=_PART_FRAMES,
            seed=0,
            simulator="icarus",
            verilog=[netlist],
            quick=True,
        )
    words, mismatches = sum(words for _, _, words, _ in regression.scenarios), regression.mismatches
    return NetlistCheck(words, len(mismatches), str(mismatches[0]) if mismatches else None)


def check_design(design: DesignSpec, code: Code, verilog: str) -> NetlistCheck:
    """With its own sources, on codewords under light noise and then under heavy noise."""
    rng = np.random.default_rng(0)
    rates = np.repeat([_light_noise(code), _HEAVY], FRAMES_A_ROUND)[:, None]
    words = code.encoder.encode(rng.random((len(rates), code.k)) < 0.5)
    words ^= rng.random(words.shape) < rates
    sources = Sources.of_text(verilog, design.sources.top)
    cells = dataclasses.replace(design, sources=sources, instance=None, harden=None)
    wanted, found = decode_words(design, code, words), decode_words(cells, code, words)
    unequal = {
        name: (getattr(wanted, name) != getattr(found, name)).reshape(len(words), -1).any(axis=1)
        & (name == "lost" or ~wanted.lost)
        for name in ("lost", "decoded", "converged", "iterations")
    }
    differing = np.flatnonzero(np.any(list(unequal.values()), axis=0)).tolist()
    first = None
    if differing:
        name = next(name for name, flags in unequal.items() if flags[differing[0]])
        first = f"frame {differing[0]} differs from the sources' in `{name}`."
    return NetlistCheck(len(words), len(differing), first)


def _light_noise(code: Code) -> float:
    return min(2 / code.n, 0.1)
