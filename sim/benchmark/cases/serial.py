"""A serial decoder with RAMs and streams, on the netlist engine and under Verilator.

SERIAL_DESIGN may name the design file of another decoder for this code, with one LLR a beat.
"""

import os
import resource
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from meter import Meter

import noisygate
from noisygate.designs.design_file import read_design
from noisygate.eda import tools

_FILES = Path(__file__).parents[1] / "serial"
_CODE, _EBN0_DB, _LLR_STEP = "wifi:n=648,rate=1/2", 3, 0.5
_FRAMES, _VERILATOR_FRAMES = 16_384, 300


def measure(bench: Meter) -> Iterator[list[str]]:
    code = noisygate.load_code(_CODE)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        design = os.environ.get("SERIAL_DESIGN") or _own_design(code, folder)
        line = f"fer {_CODE} --channel awgn --ebn0-db {_EBN0_DB} --llr-step {_LLR_STEP} --workers 1"
        began = _children_seconds()
        _, peak = bench.command(
            *line.split(), "--design", design, "--max-frames", "1", NOISYGATE_CACHE=f"{name}/cache"
        )
        yield [
            "A serial Wi-Fi decoder: the first frame from an empty cache, with the first check",
            f"{_children_seconds() - began:.0f} s of CPU time, {peak:,.0f} MiB",
        ]

        plain = _verilator_speed(design, code, folder)
        yield ["At 3 dB, under Verilator with a plain C++ loop", f"{bench.rate(plain)} frames/s"]
        channel = {"channel": "awgn", "ebn0_db": _EBN0_DB, "llr_step": _LLR_STEP}
        flips = {"model": "flip", "eps_register": 3e-9, "sites": "totals.words*"}
        for what, faults in (("without faults", {}), ("with ε = 3e-9 in its totals", flips)):
            speed = bench.speed(_CODE, {}, faults, frames=_FRAMES, design=design, **channel)
            yield [
                f"On the netlist engine, {what}",
                f"{bench.rate(speed)} frames/s, {bench.ratio(speed / plain)} Verilator",
            ]


def _own_design(code: noisygate.Code, folder: Path) -> str:
    shutil.copytree(_FILES, folder, dirs_exist_ok=True)
    is_last = np.diff(code.edge_check, append=code.m) != 0
    np.savetxt(folder / "graph.hex", code.edge_variable + 1024 * is_last, fmt="%x")
    return str(folder / "decoder.toml")


def _children_seconds() -> float:
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def _verilator_speed(path: str, code: noisygate.Code, folder: Path) -> float:
    design = read_design(path)
    sources = design.sources
    sources.bundle.write(folder)
    macros = {role.upper(): pin.port for role, pin in design.pins.items()}
    macros |= {"CLOCK": design.clock, "RESET_LEVEL": int(not design.pins["reset"].inverted)}
    macros |= {"BEATS_IN": code.n, "BEATS_OUT": code.k}
    (folder / "ports.h").write_text("".join(f"#define {k} {v}\n" for k, v in macros.items()))
    shutil.copy(_FILES / "loop.cpp", folder)
    subprocess.run(
        [
            tools.require("verilator").path,
            *("--cc", "--exe", "--build", "-O3", "-Wno-fatal", "--prefix", "Vdesign"),
            *("-MAKEFLAGS", "OPT_FAST=-O2", "--top-module", sources.top),
            *(f"-G{name}={value}" for name, value in sources.parameters),
            *(*sources.bundle.units, "loop.cpp"),
        ],
        cwd=folder,
        env=os.environ | {"PATH": tools.search_path()},
        capture_output=True,
        check=True,
    )

    variance = code.n / code.k / 2 / 10 ** (_EBN0_DB / 10)
    samples = np.random.default_rng(0).normal(1, variance**0.5, (_VERILATOR_FRAMES, code.n))
    llrs = np.clip(np.rint(2 * samples / variance / _LLR_STEP), -31, 31).astype(np.int8) & 63
    began = _children_seconds()
    ones = subprocess.check_output("obj_dir/Vdesign", cwd=folder, input=llrs.tobytes())
    assert int(ones) < code.k, "the zero word was not decoded"
    return _VERILATOR_FRAMES / (_children_seconds() - began)
