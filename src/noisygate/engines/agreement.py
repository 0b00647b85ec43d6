"""Compares a plug-in's circuit with its reference, before any rate rests on the circuit alone."""

import dataclasses
import itertools

import numpy as np

from noisygate.channel import ChannelSpec
from noisygate.decoders import rules
from noisygate.decoders.degrees import variable_groups
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.frames import golden_frames
from noisygate.engines.golden import GoldenDecoder
from noisygate.engines.outcome import Outcome
from noisygate.errors import InputError
from noisygate.faults.spec import FaultSpec

_REMEDY = "`noisygate verify` shows where."
_NOISE = (0.02, 0.08, 0.5)
_FRAMES, _ITERATIONS = 4, 30


def require_agreement(decoder: DecoderSpec) -> None:
    for degree, _, _ in variable_groups(decoder.code) if decoder.has_own_rule else ():
        if degree and not rules.gates_match_reference(decoder.rule, degree):
            raise InputError(
                f"rule {decoder.rule.name}: gates() and reference() disagree at degree {degree}. "
                + _REMEDY
            )
    needs_no_check = decoder.algorithm.is_built_in() or not decoder.has_reference
    if not (needs_no_check or _agrees_on_a_sample(decoder)):
        raise InputError(f"decoder {decoder.kind}: its circuit and reference() disagree. {_REMEDY}")


def _agrees_on_a_sample(decoder: DecoderSpec) -> bool:
    limit = min(decoder.max_iterations, decoder.coin_after + _ITERATIONS, 10 * _ITERATIONS)
    short = dataclasses.replace(decoder, max_iterations=limit)
    faults, rng = FaultSpec("flip", eps_xor=0.02, eps_maj=0.02), np.random.default_rng(0)
    reference, circuit = GoldenDecoder(short, faults), GoldenDecoder(short, faults, on_circuit=True)
    return all(
        frame.expect and _gates(frame.expect) == _gates(circuit.decode(frame.received, frame.draws))
        for p in _NOISE
        for frame in itertools.islice(golden_frames(reference, ChannelSpec(p), rng), _FRAMES)
    )


def _gates(outcome: Outcome) -> list[bytes]:
    return [
        bits.tobytes() for step in outcome.trace for bits in (*step.correct.values(), step.decided)
    ]
