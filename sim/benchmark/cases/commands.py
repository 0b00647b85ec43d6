"""The baseline itself, the second core, and whole commands with their start-up."""

import os
import tempfile
import timeit
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from meter import Meter
from peak import kernel_share

import noisygate

_LARGE = "peg:n=10000,m=5000,degree=3,seed=1"
_COMMANDS = {
    "`--help`": "--help",
    "a small `fer`": "fer tanner-155 --p 0.02",
    "`fer --method stratified` to below 10⁻¹²": "fer tanner-155 --method stratified --p 0.00001",
    "`patterns tanner-155 --weight 3`": "patterns tanner-155 --weight 3",
    "`code trapping-sets tanner-155 --max-size 8`": "code trapping-sets tanner-155 --max-size 8",
    "`fer` under timing at n = 10,000": f"fer {_LARGE} --faults timing --eps-xor 0.01 "
    "--eps-maj 0.01 --p 0.005 --max-frames 50000 --workers 1",
}


def measure(bench: Meter) -> Iterator[list[str]]:
    yield ["baseline on tanner-155", f"{bench.rate(bench.baseline())} frames/s"]
    yield ["gain from a second core", f"{_wall_seconds(1) / _wall_seconds(2):.2f} ×"]
    yield [
        "fault-free step, as a share of the CPU's peak in logic operations",
        f"{kernel_share():.0%}",
    ]

    def cost(*arguments: str, **environment: str) -> str:
        return "{:.2g} s, {:.0f} MiB".format(*bench.command(*arguments, **environment))

    for label, line in _COMMANDS.items():
        bench.command(*line.split())
        yield [label, cost(*line.split())]
    with tempfile.TemporaryDirectory() as folder:
        dense, empty = Path(folder, "dense.csv"), {"NOISYGATE_CACHE": str(Path(folder, "cache"))}
        np.savetxt(dense, np.random.default_rng(0).integers(2, size=(200, 400)), "%d", ",")
        line = ["fer", str(dense), "--p", "0.001", "--max-frames", "1"]
        yield ["first `fer` on a dense 200 × 400 matrix", cost(*line, **empty)]
        # The first export on a machine also compiles Yosys, once.
        bench.command("verilog", "pg-7", "-o", os.devnull, **empty)
        for name, edges in {"tanner-155": 465, "ls-2388": 7164}.items():
            line = ["verilog", name, "--faults", "timing", "-o", os.devnull]
            yield [f"export of {name} under timing, {edges:,} edges", cost(*line, **empty)]


def _wall_seconds(workers: int) -> float:
    decoder = noisygate.DecoderSpec(noisygate.load_code("tanner-155"))

    def run() -> None:
        noisygate.simulate(decoder, p=0.01, max_frames=200_000_000, workers=workers)

    return min(timeit.repeat(run, number=1, repeat=3))
