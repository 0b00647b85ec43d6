"""Each engine and decoder against the scalar baseline, and against another commit if asked."""

from collections.abc import Iterator

from meter import Meter

HEADER = ["Engine", "Decoder", "Code", "Faults", "Frames/s on one core", "Ratio"]
FAULTS = {
    "none": {},
    "flip, ε = 0.01 for XOR": {"model": "flip", "eps_xor": 0.01},
    "timing, ε = 0.05": {"model": "timing", "eps_xor": 0.05, "eps_maj": 0.05},
}
NONE, FLIP, TIMING = FAULTS
TURNS = 4
TANNER = "tanner-155", 0.01
# Engine, decoder, code and p, faults and frames.
CASES = [
    ("fast", "gallager-b", TANNER, NONE, 100_000_000),
    ("fast", "gallager-b", TANNER, FLIP, 50_000_000),
    ("fast", "gallager-b", TANNER, TIMING, 8_000_000),
    ("fast", "gallager-b", ("ls-2388", 0.003), NONE, 4_000_000),
    ("fast", "majority", ("pg-73", 0.01), FLIP, 30_000_000),
    ("fast", "majority-syndrome", ("pg-73", 0.01), FLIP, 50_000_000),
    ("fast", "pgab", TANNER, NONE, 60_000_000),
    ("fast", "bit-flipping", TANNER, NONE, 10_000_000),
    ("fast", "gdbf", TANNER, NONE, 40_000_000),
    ("fast", "pgdbf", TANNER, NONE, 20_000_000),
    ("fast", "offset-min-sum", TANNER, NONE, 10_000_000),
    ("netlist", "gallager-b", TANNER, FLIP, 8_000_000),
    ("golden", "gallager-b", TANNER, FLIP, 2_000),
]


def measure(bench: Meter) -> Iterator[list[str]]:
    for engine, kind, (code, p), faults, frames in CASES:
        case = code, {"kind": kind}, FAULTS[faults]
        options = {"p": p, "engine": engine, "frames": frames // TURNS}
        ours = theirs = 0.0
        # In turns, since a virtual machine's speed drifts by a quarter within seconds.
        for _ in range(TURNS):
            ours = max(ours, bench.speed(*case, **options))
            if bench.other_commit:
                theirs = max(theirs, bench.speed(*case, **options, of_other=True))
        if theirs:
            print(f"{engine} {kind}, {code}, {faults}: {ours / theirs:.2f} × {bench.other_commit}")
        ratio = bench.ratio(ours / bench.baseline(code, p))
        yield [engine, kind, f"{code}, p = {p:g}", faults, bench.rate(ours), ratio]
