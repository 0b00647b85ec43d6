"""Measures every engine against the scalar baseline, in one run. `--save` keeps the figures."""

import argparse
import functools
import json
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import baseline
import numpy as np
from peak import kernel_share

import noisygate
from noisygate import DecoderSpec, FaultSpec
from noisygate.cli.output import print_table

MEASURED = Path(__file__).with_name("measured.json")
FLIP = FaultSpec("flip", eps_xor=0.01)
TIMING = FaultSpec("timing", eps_xor=0.05, eps_maj=0.05)
# Engine, code, p, faults, frames, and the goal as a ratio to the baseline.
CASES = [
    ("fast", "tanner-155", 0.01, FaultSpec(), 200_000_000, 250),
    ("fast", "tanner-155", 0.01, FLIP, 100_000_000, 80),
    ("fast", "tanner-155", 0.01, TIMING, 16_000_000, 20),
    ("fast", "ls-2388", 0.003, FaultSpec(), 8_000_000, 100),
    ("netlist", "tanner-155", 0.01, FLIP, 16_000_000, 5),
    ("golden", "tanner-155", 0.01, FLIP, 5_000, None),
    ("icarus", "tanner-155", 0.01, FLIP, 1_000, None),
    ("verilator", "tanner-155", 0.01, FLIP, 1_000, None),
]
# Run by a small process in between, since a child's peak memory starts at its parent's.
_MEASURE = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def best_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


@functools.cache
def baseline_speed(name: str, p: float) -> float:
    code = noisygate.load_code(name)
    h = np.zeros((code.m, code.n), np.int64)
    h[code.edge_check, code.edge_variable] = 1
    return max(baseline.frames_per_second(h, p) for _ in range(2))


def speed(
    engine: str, name: str, p: float, faults: FaultSpec, frames: int, workers: int = 1
) -> float:
    """Frames per second by the clock on the wall, with noise, warm-up and counting."""
    decoder = DecoderSpec(noisygate.load_code(name))
    if engine in ("icarus", "verilator"):
        return (
            frames
            / noisygate.compare(decoder, faults, p=p, frames=frames, simulator=engine).rtl.seconds
        )
    run = functools.partial(
        noisygate.simulate, decoder, faults, p=p, engine=engine, workers=workers
    )
    run(max_frames=1)
    return frames / best_seconds(lambda: run(max_frames=frames))


def engine_rows() -> Iterator[list[str]]:
    for engine, name, p, faults, frames, goal in CASES:
        yardstick, ours = baseline_speed(name, p), speed(engine, name, p, faults, frames)
        eps = f", ε = {faults.eps_xor:g}" + " for XOR" * (not faults.eps_maj)
        yield [
            engine,
            f"{name}, p = {p:g}",
            faults.model.name + eps * faults.is_random,
            f"{float(f'{ours:.3g}'):,.0f}",
            f"{float(f'{ours / yardstick:.2g}'):g} ×",
            f"{goal} ×" if goal else "-",
        ]


def command(*arguments: str, **environment: str) -> tuple[float, float]:
    """The seconds and the peak MiB of a command, with the programs that it starts."""
    line = [sys.executable, "-c", _MEASURE, sys.executable, "-m", "noisygate", *arguments]
    seconds, peak = map(float, subprocess.check_output(line, env=os.environ | environment).split())
    return seconds, peak / (2**20 if sys.platform == "darwin" else 2**10)


def other_rows() -> Iterator[list[str]]:
    for name, p in dict.fromkeys(case[1:3] for case in CASES):
        yield [
            f"baseline on {name}",
            f"{float(f'{baseline_speed(name, p):.3g}'):,.0f} frames/s",
            "-",
        ]
    one, two = (speed(*CASES[0][:4], 400_000_000, workers) for workers in (1, 2))
    yield ["gain from a second core", f"{two / one:.2f} ×", "1.8 ×"]
    yield [
        "fault-free step, as a share of the CPU's peak in logic operations",
        f"{kernel_share():.0%}",
        "-",
    ]

    large = "peg:n=10000,m=5000,degree=3,seed=1"
    timing = ["--faults", "timing", "--eps-xor", "0.01", "--eps-maj", "0.01", "--p", "0.005"]
    for label, goal, arguments in [
        ("`--help`", "0.5 s", ["--help"]),
        ("a small `fer`", "2 s", ["fer", "tanner-155", "--p", "0.02"]),
        (
            "`fer --method stratified` to below 10⁻¹²",
            "60 s",
            ["fer", "tanner-155", "--method", "stratified", "--p", "0.00001"],
        ),
        ("`patterns tanner-155 --weight 3`", "5 s", ["patterns", "tanner-155", "--weight", "3"]),
        (
            "`code trapping-sets tanner-155 --max-size 8`",
            "60 s",
            ["code", "trapping-sets", "tanner-155", "--max-size", "8"],
        ),
        (
            "`fer` under timing at n = 10,000",
            "1,024 MiB",
            ["fer", large, *timing, "--max-frames", "50000", "--workers", "1"],
        ),
    ]:
        command(*arguments)
        seconds, memory = command(*arguments)
        yield [label, f"{seconds:.2g} s, {memory:.0f} MiB", goal]

    with tempfile.TemporaryDirectory() as empty:
        # The first export on a machine also compiles Yosys, once.
        command("verilog", "pg-7", "-o", os.devnull, NOISYGATE_CACHE=empty)
    for name, edges, goal in [
        ("tanner-155", 465, "-"),
        ("array:p=61,j=3,k=12", 2196, "-"),
        ("ls-2388", 7164, "60 s, 2,048 MiB"),
    ]:
        with tempfile.TemporaryDirectory() as empty:
            seconds, memory = command(
                "verilog", name, "--faults", "timing", "-o", os.devnull, NOISYGATE_CACHE=empty
            )
        yield [
            f"export of {name} under timing, {edges:,} edges",
            f"{seconds:.2g} s, {memory:.0f} MiB",
            goal,
        ]


def processor() -> str:
    details = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", details.read_text()) if details.exists() else None
    return found[1] if found else platform.processor()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--save", action="store_true", help=f"write {MEASURED.name}")
    saves = parser.parse_args().save
    print(f"On {processor()}. This takes about two minutes.", flush=True)
    tables = {}
    for name, header, rows in [
        (
            "engines",
            ["Engine", "Code", "Faults", "Frames/s on one core", "Ratio", "Goal"],
            engine_rows,
        ),
        ("others", ["What", "Measured", "Goal"], other_rows),
    ]:
        tables[name] = [header, *rows()]
        print_table(header, tables[name][1:])
        print(flush=True)
    if saves:
        record = {"processor": processor(), **tables}
        MEASURED.write_text(
            json.dumps(record, indent=1, ensure_ascii=False) + "\n", encoding="utf-8"
        )


if __name__ == "__main__":
    main()
