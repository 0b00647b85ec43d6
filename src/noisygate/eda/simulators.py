"""Compiles Verilog for Icarus or Verilator, once for each content.

Only other simulators go through cocotb's runner, which keeps no build between runs, has no time
limit, and compiles Verilator's runtime again for every design.
"""

import enum
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from cocotb_tools import config

from noisygate import cache, values
from noisygate.eda import tools
from noisygate.eda.bundle import Bundle
from noisygate.errors import InputError

WAVEFORM = "waves.vcd"
# The exit status of a command that had yet to compile the design, and could not.
BUILD_FAILED = 86
# Part of every cache key. Raise it when a build changes in a way that its key does not show.
_RECIPE = 2
_TIMESCALE = "1ns/1ps"
# Below this much C++, parsing the headers again costs more than a second core gains.
_UNIT_BYTES = 3_000_000


class CompileError(InputError):
    """A simulator cannot compile the Verilog. Another one may."""


class Start(enum.IntEnum):
    """What Verilator, which has no x, takes for one. The values are its own."""

    DEFAULT = 0
    ONES = 1
    RANDOM = 2


@dataclass(frozen=True)
class Toplevel:
    """Verilog to simulate: its top module's `name`, and the `ports` that cocotb must reach.

    With `has_own_clock`, the last unit's delays are kept, assertions are left out, and the build
    is made to run long.
    """

    bundle: Bundle
    name: str
    ports: Sequence[str]
    waves: bool = False
    has_own_clock: bool = False


def require(simulator: str, waves: bool = False) -> None:
    """An error that says how to get the simulator, if it is not there."""
    if isinstance(simulator, str) and simulator in _SIMULATORS:
        tools.require(_SIMULATORS[simulator][0])
        return
    from cocotb_tools.runner import SUPPORTED_RUNNERS

    runner = SUPPORTED_RUNNERS[values.choice(simulator, "--simulator", SUPPORTED_RUNNERS)]
    remedy = f"--simulator {' or '.join(_SIMULATORS)}"
    if "verilog" not in runner.supported_gpi_interfaces:
        raise InputError(f"--simulator {simulator} runs only VHDL. Use {remedy}.")
    if waves:
        raise InputError(f"no waveform can be taken from {simulator}. Use {remedy}.")
    try:
        runner()
    except SystemExit as missing:
        cause = str(missing).removeprefix("ERROR: ").rstrip("!.")
        raise InputError(
            f"--simulator {simulator}: {cause}. Put it on the PATH, or use {remedy}."
        ) from None


def build(
    simulator: str, design: Toplevel, scratch: Path, start: Start = Start.DEFAULT
) -> list[str]:
    """The command that runs the design with cocotb loaded, in the folder `scratch`."""
    require(simulator, design.waves)
    # $readmem opens its file only when the simulation runs.
    design.bundle.write(scratch)
    if simulator not in _SIMULATORS:
        program = [sys.executable, "-m", "noisygate.eda.other_simulators"]
        return [*program, simulator, design.name, *design.bundle.units]
    program_name, compile_design, command = _SIMULATORS[simulator]
    tool = tools.require(program_name)

    def fill(folder: Path) -> None:
        design.bundle.write(folder)
        try:
            compile_design(tool, design, folder)
        finally:
            for file in design.bundle.texts:
                (folder / file).unlink()

    key = repr((_toolchain(tool), vars(design) | {"bundle": design.bundle.digest}))
    words = command(tool, cache.entry(simulator, key, fill), design.waves)
    if simulator == "verilator" and start != Start.DEFAULT:
        words += [f"+verilator+rand+reset+{start:d}", "+verilator+seed+1"]
    return words


def _toolchain(tool: tools.Tool) -> str:
    return repr((_RECIPE, tool, version("cocotb"), config.libs_dir))


def _run(command: Sequence[object], folder: Path, design: Toplevel | None = None) -> str:
    """The program's output. If it fails, the error is its first complaint, in the user's terms."""
    program = Path(str(command[0])).name
    # Verilog can make a compiler loop for ever, so allow for its size and no more.
    seconds = 300 + sum(map(len, design.bundle.texts.values())) // 1000 if design else None
    try:
        process = subprocess.run(
            [str(word) for word in command],
            cwd=folder,
            env=os.environ | {"PATH": tools.search_path()},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            timeout=seconds,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise InputError(
            f"{program} did not finish in {seconds} seconds. Try the other --simulator."
        ) from None
    output = process.stdout
    if process.returncode == 0:
        return output
    lines = output.strip().splitlines() or [f"status {process.returncode}, perhaps out of memory"]
    complaint = next((line for line in lines if re.search("error|not found", line, re.I)), lines[0])
    if design is None:
        raise InputError(f"{program} failed: {complaint.strip()}. Try --simulator icarus.")
    raise CompileError(_explain(complaint, design, program))


def _explain(complaint: str, design: Toplevel, program: str) -> str:
    bundle = design.bundle
    if re.search("find the root module|top-module.*not found|No top level", complaint):
        return f"{bundle.name} has no module {design.name}. Give its top module with --name."
    place = bundle.name
    if found := re.search(r"((?:source|included)\d+\.v):(\d+)(?::\d+)?:(.*)", complaint):
        place, complaint = f"{bundle.locate(found[1])}, line {found[2]}", found[3]
    cause = bundle.locate(complaint).strip().removeprefix("error: ").rstrip(".")
    if not bundle.paths:
        return f"{program} cannot compile {place}: {cause}. Try the other --simulator."
    if re.search("include file", cause, re.I):
        return f"{place}: {cause}. Give its path from the folder of the file that includes it."
    if re.search("Unknown module type|Cannot find file containing module", cause):
        return f"{place}: {cause}. Add the file that defines it with another --verilog."
    return f"{place}: {cause}. Correct it so that {program} compiles it."


def _compile_icarus(tool: tools.Tool, design: Toplevel, folder: Path) -> None:
    (folder / "options").write_text(f"+timescale+{_TIMESCALE}\n")
    command = [tool.path, "-g2012", "-f", "options", "-o", "design.vvp", "-s", design.name]
    if design.has_own_clock:
        command.append("-gno-assertions")
    if design.waves:
        (folder / "waves.v").write_text(
            f'module \\noisygate.waves ; initial begin $dumpfile("{WAVEFORM}");'
            f" $dumpvars(0, {design.name}); end endmodule\n"
        )
        command += ["-s", "noisygate.waves", "waves.v"]
    _run([*command, *design.bundle.units], folder, design)


def _icarus_command(tool: tools.Tool, folder: Path, waves: bool) -> list[str]:
    library = config.lib_name_path("vpi", "icarus")
    vvp = tool.path.with_name("vvp")
    dump = "-vcd" if waves else "-none"
    return [str(vvp), "-n", "-m", str(library), str(folder / "design.vvp"), dump]


def _compile_verilator(tool: tools.Tool, design: Toplevel, folder: Path) -> None:
    # With only its ports public, Verilator may optimise the rest away: far less to compile.
    public = [f'public_flat_rw -module "{design.name}" -var "{port}"' for port in design.ports]
    *plain, _ = design.bundle.texts
    public += [f'timing_off -file "*{file}"' for file in plain if design.has_own_clock]
    (folder / "ports.vlt").write_text("\n".join(["`verilator_config", *public, ""]))
    options = f"--cc --vpi --prefix Vtop -Mdir cpp --timescale {_TIMESCALE}".split()
    options += ["-Wno-fatal", "-Wno-lint", "-Wno-style", "--top-module", design.name]
    # Yosys writes a concatenation on one line, however long.
    options += ["--preproc-token-limit", "10000000"]
    if design.has_own_clock:
        options += ["--timing", "--no-assert", "--x-assign", "unique"]
        # The bench's slow clock would soon overflow the time in a design's own fine units.
        options += ["--timescale-override", _TIMESCALE]
    else:
        # These optimisations make more C++ than a regression's few clocks can pay for.
        options += ["--no-timing", "-fno-expand", "-fno-dfg", "-fno-table", "-fno-inline"]
    options += ["--trace"] * design.waves
    _run([tool.path, *options, "ports.vlt", *design.bundle.units], folder, design)

    compiler, runtime = _verilator_runtime(tool, design)
    generated = folder / "cpp"
    shutil.copy(config.share_dir / "lib/verilator/verilator.cpp", generated / "main.cpp")
    objects = _compile_units(compiler, sorted(generated.glob("*.cpp")), generated)
    libraries = [f"-L{config.libs_dir}", "-lcocotbvpi_verilator", "-pthread", "-ldl"]
    libraries += ["-Xlinker", "-rpath", "-Xlinker", str(config.libs_dir)]
    libraries += ["-Wl,-undefined,dynamic_lookup"] * (sys.platform == "darwin")
    _run([compiler[0], *objects, *runtime, *libraries, "-o", "design"], folder)
    shutil.rmtree(generated)


def _verilator_runtime(tool: tools.Tool, design: Toplevel) -> tuple[list[str], list[Path]]:
    """The C++ compiler with its flags, and the objects that every design links to."""
    root = _run([tool.path, "--getenv", "VERILATOR_ROOT"], cache.root()).splitlines()[-1]
    include = Path(root) / "include"
    configured = re.findall(r"^CXX = (\S+)", (include / "verilated.mk").read_text(), re.MULTILINE)
    found = (shutil.which(name, path=tools.search_path()) for name in [*configured, "c++"])
    if not (program := next(filter(None, found), None)):
        raise InputError(
            f"no C++ compiler was found, and Verilator needs one. Run: {tools.INSTALL_COMMAND}"
        )
    compiler = [program, "-w", f"-I{include}", f"-I{include}/vltstd"]
    compiler += ["-std=gnu++20", "-O1"] if design.has_own_clock else ["-std=gnu++17", "-O0"]
    # Older releases cut values at 2,048 bits unless this limit is raised.
    compiler += ["-DVL_VALUE_STRING_MAX_WORDS=65536", "-DVERILATOR=1", "-DVM_VPI=1"]

    def objects(*names: str) -> list[Path]:
        def fill(folder: Path) -> None:
            _compile_units(compiler, [include / f"{name}.cpp" for name in names], folder)

        key = repr((_toolchain(tool), compiler, names))
        return sorted(cache.entry("verilator-runtime", key, fill).glob("*.o"))

    parts = ["verilated", "verilated_threads", "verilated_dpi", "verilated_vpi"]
    runtime = objects(*parts, *["verilated_timing"] * design.has_own_clock)
    if design.waves:
        return [*compiler, "-DVM_TRACE=1"], runtime + objects("verilated_vcd_c")
    return compiler, runtime


def _compile_units(compiler: Sequence[str], sources: Sequence[Path], folder: Path) -> list[Path]:
    """Compile the files joined into few units, since most of the time goes into the headers."""
    count = 1 + sum(source.stat().st_size for source in sources) // _UNIT_BYTES

    def compile_unit(number: int) -> Path:
        unit = folder / f"unit{number}.cc"
        unit.write_text("".join(f'#include "{file.name}"\n' for file in sources[number::count]))
        _run([*compiler, "-c", unit.name], folder)
        return unit.with_suffix(".o")

    with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
        return list(pool.map(compile_unit, range(count)))


def _verilator_command(tool: tools.Tool, folder: Path, waves: bool) -> list[str]:
    return [str(folder / "design"), *(["--trace", "--trace-file", WAVEFORM] * waves)]


_Compile = Callable[[tools.Tool, Toplevel, Path], None]
_Command = Callable[[tools.Tool, Path, bool], list[str]]
_SIMULATORS: dict[str, tuple[str, _Compile, _Command]] = {
    "icarus": ("iverilog", _compile_icarus, _icarus_command),
    "verilator": ("verilator", _compile_verilator, _verilator_command),
}
