"""Faults and upsets in the cells and registers of a design."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import noisygate

_ROUNDS = 323


def measure(bench) -> Iterator[list[str]]:
    faults = {"model": "flip", "eps_cell": 1e-4}
    speed = bench.speed("tanner-155", {}, faults, frames=2**22, p=0.01)
    yield [
        "tanner-155, p = 0.01, flip with ε = 0.0001 in every cell",
        f"{bench.rate(speed)} frames/s, {bench.ratio(speed / bench.baseline())} the baseline",
    ]

    decoder = noisygate.DecoderSpec(noisygate.load_code("tanner-155"))
    registers = len(noisygate.upsets(decoder, p=0.01, trials=1, workers=1))
    seconds = bench.seconds(lambda: noisygate.upsets(decoder, p=0.01, workers=1), repeats=1)
    yield [f"1,000 upsets in each of its {registers} registers", f"{seconds:.1f} s"]

    with tempfile.TemporaryDirectory() as folder:
        seconds, peak = bench.command(
            *("fer", "tanner-155", "--design", _large_design(Path(folder)), "--p", "0.01"),
            *("--faults", "flip", "--eps-cell", "1e-7", "--max-frames", "512", "--workers", "1"),
            NOISYGATE_CACHE=str(Path(folder) / "cache"),
        )
    yield [
        f"A flat design of {2 * 155 * (_ROUNDS + 1):,} failing cells, from an empty cache",
        f"{seconds:.0f} s, {peak:,.0f} MiB",
    ]


def _large_design(folder: Path) -> str:
    """It returns the word that it gets, as the first check requires, by a long way round."""
    rounds = "".join(
        f"wire [154:0] w{i + 1} = {{w{i}[0], w{i}[154:1]}} ^ (w{i} & {{w{i}[6:0], w{i}[154:7]}});\n"
        for i in range(_ROUNDS)
    )
    (folder / "large.v").write_text(
        f"module mixer(input [154:0] w0, output [154:0] x);\n{rounds}"
        f"assign x = w0 ^ w{_ROUNDS} ^ w{_ROUNDS};\nendmodule\n"
    )
    path = folder / "large.toml"
    path.write_text('files = ["large.v"]\ntop = "mixer"\nword_in = "w0"\nword_out = "x"\n')
    return str(path)
