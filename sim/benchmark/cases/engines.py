"""Each engine and decoder against the scalar baseline, and against the first release."""

from collections.abc import Iterator

from meter import Meter

HEADER = ["Engine", "Decoder", "Code", "Faults", "Frames/s on one core", "Ratio", "To 0.1.0"]
FAULTS = {
    "none": {},
    "flip, ε = 0.01 for XOR": {"model": "flip", "eps_xor": 0.01},
    "timing, ε = 0.05": {"model": "timing", "eps_xor": 0.05, "eps_maj": 0.05},
}
NONE, FLIP, TIMING = FAULTS
TURNS = 4
TANNER = "tanner-155", 0.01
# Engine, decoder, code and p, faults, frames, and whether the release can run it as well.
CASES = [
    ("fast", "gallager-b", TANNER, NONE, 100_000_000, True),
    ("fast", "gallager-b", TANNER, FLIP, 50_000_000, True),
    ("fast", "gallager-b", TANNER, TIMING, 8_000_000, True),
    ("fast", "gallager-b", ("ls-2388", 0.003), NONE, 4_000_000, True),
    ("fast", "majority", ("pg-73", 0.01), FLIP, 30_000_000, True),
    ("fast", "majority-syndrome", ("pg-73", 0.01), FLIP, 50_000_000, True),
    ("fast", "pgab", TANNER, NONE, 60_000_000, False),
    ("fast", "bit-flipping", TANNER, NONE, 10_000_000, False),
    ("fast", "gdbf", TANNER, NONE, 40_000_000, False),
    ("fast", "pgdbf", TANNER, NONE, 20_000_000, False),
    ("fast", "offset-min-sum", TANNER, NONE, 10_000_000, False),
    ("netlist", "gallager-b", TANNER, FLIP, 8_000_000, True),
    ("golden", "gallager-b", TANNER, FLIP, 2_000, False),
]


def measure(bench: Meter) -> Iterator[list[str]]:
    for engine, kind, (code, p), faults, frames, is_released in CASES:
        case, options = (code, {"kind": kind}, FAULTS[faults]), {"p": p, "engine": engine}
        ours = released = 0.0
        # In turns, since a virtual machine's speed drifts by a quarter within seconds.
        for _ in range(TURNS):
            ours = max(ours, bench.speed(*case, frames=frames // TURNS, **options))
            if is_released:
                speed = bench.speed(*case, frames=frames // TURNS, release=True, **options)
                released = max(released, speed)
        yield [
            engine,
            kind,
            f"{code}, p = {p:g}",
            faults,
            bench.rate(ours),
            bench.ratio(ours / bench.baseline(code, p)),
            f"{ours / released:.2f} ×" if released else "-",
        ]
