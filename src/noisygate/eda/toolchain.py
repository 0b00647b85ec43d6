"""Surveys the external programs and optional packages, and installs the simulators."""

import asyncio
import sys
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

from noisygate.eda import tools
from noisygate.errors import InputError

_PROGRAMS = ("iverilog", "verilator", "yosys")
# Verilator compiles C++, and a fresh machine may have no compiler.
_CONDA_PACKAGES = ("iverilog >=12", "verilator >=5.036", "yosys >=0.50", "gxx")
_MARK = ".made-by-noisygate"
_OPTIONAL = {
    "distributed": ("campaigns on many machines", "'dask[distributed]'"),
    "amaranth-boards": ("emulator build", "amaranth-boards"),
    "pyserial": ("emulator run", "pyserial"),
}


class Finding(NamedTuple):
    name: str
    purpose: str
    version: str | None = None
    path: str | None = None
    remedy: str | None = None


def survey() -> list[Finding]:
    findings = [_program(name) for name in tools.REQUIREMENTS]
    for name, (purpose, requirement) in _OPTIONAL.items():
        try:
            findings.append(Finding(name, purpose, metadata.version(name)))
        except metadata.PackageNotFoundError:
            findings.append(
                Finding(name, purpose, remedy=f"For {purpose}, run: pip install {requirement}")
            )
    return findings


def _program(name: str) -> Finding:
    purpose = tools.REQUIREMENTS[name].purpose
    try:
        tool = tools.require(name)
    except InputError as problem:
        return Finding(name, purpose, remedy=str(problem))
    return Finding(name, purpose, tool.version, str(tool.path))


def install() -> None:
    """Does nothing if all three are there. The slower WebAssembly Yosys does not count."""
    if all(Path(_program(name).path or "").stem == name for name in _PROGRAMS):
        return
    prefix = tools.prefix()
    if prefix.exists() and any(prefix.iterdir()) and not (prefix / _MARK).exists():
        # Installing makes a folder hold these packages alone, which would empty a user's own.
        raise InputError(f"{prefix} holds other files. Set NOISYGATE_TOOLS to a new folder.")
    try:
        import rattler
    except ImportError:
        raise InputError("--install needs py-rattler. Run: pip install py-rattler") from None

    async def fetch() -> None:
        system = rattler.VirtualPackage.detect()
        records = await rattler.solve(["conda-forge"], _CONDA_PACKAGES, virtual_packages=system)
        await rattler.install(records, prefix, show_progress=sys.stderr.isatty())

    print(f"Installing Icarus, Verilator and Yosys into {prefix}", file=sys.stderr)
    prefix.mkdir(parents=True, exist_ok=True)
    (prefix / _MARK).touch()
    try:
        asyncio.run(fetch())
    except Exception as error:
        raise InputError(
            f"conda-forge could not be used ({error}). Check the network, or put Icarus 11, "
            "Verilator 5.036 and Yosys 0.50, or newer ones, on the PATH."
        ) from None
