"""Stratified sampling with faulty gates, on tanner-155."""

import functools
import warnings
from collections.abc import Iterator

from meter import Meter

import noisygate
from noisygate import DecoderSpec, FaultSpec

_FLOOR_FRAMES = 10**8


def measure(bench: Meter) -> Iterator[list[str]]:
    decoder = DecoderSpec(noisygate.load_code("tanner-155"))
    stratified = functools.partial(noisygate.simulate_stratified, decoder, workers=1)

    flips = FaultSpec("flip", eps_xor=0.01)
    # These frames are too few for a narrow interval; only their pace is wanted.
    with warnings.catch_warnings(action="ignore", category=noisygate.InputWarning):
        seconds = bench.seconds(lambda: stratified(flips, p=0.0003, max_frames=_FLOOR_FRAMES), 2)
    yield [
        "stratified, XOR flips at 0.01, p = 0.0003",
        f"{bench.rate(_FLOOR_FRAMES / seconds)} frames/s",
    ]

    rare = FaultSpec("flip", eps_xor=1e-7, eps_maj=1e-7)
    seconds = bench.seconds(lambda: stratified(rare, p=1e-7), 2)
    yield ["stratified, flips at 10⁻⁷, p = 10⁻⁷: a FER of 1.5 × 10⁻¹⁹", f"{seconds:.1f} s"]

    timing, results = {"model": "timing", "eps_xor": 0.05, "eps_maj": 0.05}, []
    seconds = bench.seconds(
        lambda: results.extend(stratified(FaultSpec(**timing), p=0.005, max_errors=200)), 2
    )
    plain_frames = results[0].effective_errors / results[0].fer
    plain_speed = bench.speed("tanner-155", {}, timing, frames=2_000_000, p=0.005)
    yield [
        "stratified, timing at 0.05, p = 0.005: against plain frames for as narrow an interval",
        bench.ratio(plain_frames / plain_speed / seconds),
    ]
