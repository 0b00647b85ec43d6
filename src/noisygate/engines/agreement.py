"""Compares a plug-in's circuit with its reference, before any rate rests on the circuit alone."""

import itertools
from typing import Any

import numpy as np

from noisygate.channel import Channel, ChannelSpec
from noisygate.decoders import rules
from noisygate.decoders.degrees import variable_groups
from noisygate.decoders.gates import rate_name
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.frames import golden_frames
from noisygate.engines.golden import GoldenDecoder
from noisygate.engines.outcome import Outcome
from noisygate.errors import InputError
from noisygate.faults.spec import FaultSpec

_REMEDY = "`noisygate verify` shows where."
_NOISE = (0.02, 0.08, 0.5)
_EPS = 0.02
_FRAMES, _ITERATIONS = 4, 30
_MANY_CHECKS = 100


def require_agreement(decoder: DecoderSpec) -> None:
    if decoder.has_own_rule:
        for degree, _, _ in variable_groups(decoder.code):
            if degree and not rules.gates_match_reference(decoder.rule, degree):
                raise InputError(
                    f"rule {decoder.rule.name}: gates() and reference() disagree at degree "
                    f"{degree}. {_REMEDY}"
                )
    needs_no_check = decoder.algorithm.is_built_in() or not decoder.has_reference
    if not (needs_no_check or _agrees_on_a_sample(decoder)):
        raise InputError(f"decoder {decoder.kind}: its circuit and reference() disagree. {_REMEDY}")


def _agrees_on_a_sample(decoder: DecoderSpec) -> bool:
    code, frames = decoder.code, _FRAMES
    limit = min(decoder.max_iterations, decoder.coin_after + _ITERATIONS, 10 * _ITERATIONS)
    if decoder.is_layered and code.m > _MANY_CHECKS:
        # A layered reference may loop over its checks in Python, and a long code has cases enough.
        frames, limit = 1, min(limit, 3)
    short, rng = decoder.with_options(max_iterations=limit), np.random.default_rng(0)
    rates: dict[str, Any] = {rate_name(kind): _EPS for kind in decoder.gate_kinds}
    faults = FaultSpec("flip", **rates)
    reference, circuit = GoldenDecoder(short, faults), GoldenDecoder(short, faults, on_circuit=True)
    channel = Channel(ChannelSpec(channel="awgn", snr_db=0), code, decoder.quantiser)
    for p in _NOISE:
        for frame in itertools.islice(
            golden_frames(reference, channel.with_p(p).spec, rng), frames
        ):
            assert frame.expect is not None
            if _gates(frame.expect) != _gates(circuit.decode(frame.received, frame.draws)):
                return False
    return True


def _gates(outcome: Outcome) -> list[bytes]:
    return [
        bits.tobytes() for step in outcome.trace for bits in (*step.correct.values(), step.decided)
    ]
