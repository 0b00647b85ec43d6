"""The decoders that take LLRs, against layered min-sum in the bytes of a vector."""

import os
import resource
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from meter import Meter

import noisygate

BASELINE = Path(__file__).parents[1] / "baseline_layered.c"
WIFI, EBN0_DB = "wifi:n=648,rate=1/2", 2.5
LAYERED = {"kind": "layered-min-sum", "total_bits": 8}
FLOODING = {"kind": "offset-min-sum", "message_bits": 5, "max_iterations": 20}
CASES = [
    ("layered-min-sum, 8-bit totals", LAYERED, {}, 2_000_000),
    ("The same, ε = 1e-4 for messages", LAYERED, {"model": "flip", "eps_message": 1e-4}, 2_000_000),
    ("offset-min-sum, 5-bit messages", FLOODING, {}, 300_000),
]
TURNS = 3


def measure(bench: Meter) -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        program, matrix = folder / "baseline", folder / "wifi.qc"
        subprocess.run(["cc", "-O3", "-march=native", BASELINE, "-lm", "-o", program], check=True)
        _write_shifts(noisygate.load_code(WIFI), matrix)
        baseline, speeds = 0.0, [0.0] * len(CASES)
        # In turns, since a virtual machine's speed drifts by a quarter within seconds.
        for _ in range(TURNS):
            printed = subprocess.check_output([program, matrix, str(EBN0_DB)])
            baseline = max(baseline, float(printed.split()[1]))
            for case, (_, decoder, faults, frames) in enumerate(CASES):
                channel = {"channel": "awgn", "ebn0_db": EBN0_DB}
                speed = bench.speed(WIFI, decoder, faults, frames=frames, **channel)
                speeds[case] = max(speeds[case], speed)
        yield [f"The C baseline on {WIFI} at {EBN0_DB} dB", f"{bench.rate(baseline)} frames/s"]
        for (what, *_), speed in zip(CASES, speeds, strict=True):
            yield [what, f"{bench.rate(speed)} frames/s, {speed / baseline:.2f} ×"]

        for number, code in enumerate([WIFI, "nr:k=8448,n=25344"]):
            before = _seconds_of_children()
            _, peak = bench.command(
                *("fer", code, "--decoder", "layered-min-sum", "--channel", "awgn"),
                *("--ebn0-db", str(EBN0_DB), "--max-frames", "512", "--workers", "1"),
                NOISYGATE_CACHE=os.fspath(folder / f"cache-{number}"),
            )
            seconds = _seconds_of_children() - before
            yield [f"The first run on {code}", f"{seconds:.0f} CPU-seconds, {peak:.0f} MiB"]


def _seconds_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _write_shifts(code: noisygate.Code, path: Path) -> None:
    """The baseline reads its sizes, and then the table of shifts with nothing else."""
    size = code.circulant_size
    shifts = [[-1] * (code.n // size) for _ in range(code.m // size)]
    for circulant in code.circulants:
        shifts[circulant.block_row][circulant.block_column] = circulant.shift
    lines = [[code.n // size, code.m // size, size], *shifts]
    path.write_text("".join(" ".join(map(str, line)) + "\n" for line in lines))
