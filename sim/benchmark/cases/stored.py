"""Stored words."""

from collections.abc import Iterator

from meter import Meter

_CYCLES = 100


def measure(bench: Meter) -> Iterator[list[str]]:
    decoder, faults = {"kind": "majority-syndrome"}, {"model": "flip", "eps_xor": 0.001}
    speed = _CYCLES * bench.speed(
        "pg-73", decoder, faults, frames=1_000_000, p=0.01, cycles=_CYCLES
    )
    yield [
        "`--cycles`: pg-73, majority-syndrome, XOR flips at 0.001, p = 0.01",
        f"{bench.rate(speed)} word-cycles/s, {bench.ratio(speed / bench.baseline())}",
    ]
