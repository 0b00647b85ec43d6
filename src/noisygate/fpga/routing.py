"""Place and route with nextpnr, and bitstreams."""

import itertools
import json
import re
import subprocess
import warnings
from dataclasses import dataclass
from pathlib import Path

from packaging.version import Version

from noisygate import cache
from noisygate.eda import tools
from noisygate.errors import InputError, InputWarning
from noisygate.fpga.mapping import Json
from noisygate.fpga.targets import Area, Device, FlipFlopCell, Router

# Above this share of a device, routing is slow and the clock rate poor: a larger one is preferred.
_COMFORTABLE = 0.75
# No design here reaches it, so the tools work on the longest path to the end.
_GOAL_MHZ = 300
_ROUTING_HOURS = 24
_LARGE_DESIGN_CELLS = 30_000
# Before this release of nextpnr, its placer for large designs is absent or ignores timing.
_LARGE_DESIGN_VERSION = "0.8"


class DoesNotFit(InputError):
    """The message gives the sizes. The caller adds what to do about it."""


def choose_device(needed: Area, candidates: list[Device], qualifier: str = "") -> Device:
    """The first with room to spare, or else the last, if the design fits in that."""
    for device in candidates:
        share = 1 if device is candidates[-1] else _COMFORTABLE
        capacity = device.capacity or needed
        if all(need <= share * has for need, has in zip(needed, capacity, strict=True)):
            return device
    names = ("LUTs", "flip-flops", "block RAMs")
    sizes = [
        f"{need:,} of its {has:,} {name}"
        for need, has, name in zip(needed, capacity, names, strict=True)
        if need
    ]
    raise DoesNotFit(f"does not fit the {device.part}: it needs {qualifier}{', '.join(sizes)}")


def wrapped(module: Json, register: FlipFlopCell, clock_port: str | None = "clk") -> Json:
    """The module with a flip-flop on every port bit, and only a clock left as a pin.

    So paths through the ports are timed, and no device is short of pins. nextpnr removes no
    logic, which is why an input's flip-flop may feed itself and an output's may feed nothing.
    """
    ports = dict(module["ports"])
    nets = [*ports.values(), *module["netnames"].values()]
    used = [bit for net in nets for bit in net["bits"] if isinstance(bit, int)]
    fresh = itertools.count(max(used) + 1)
    clock = ports.pop(clock_port) if clock_port else {"direction": "input", "bits": [next(fresh)]}
    cells = dict(module["cells"])
    for name, port in ports.items():
        for place, bit in enumerate(port["bits"]):
            output = bit if port["direction"] == "input" else next(fresh)
            cells[f"wrapper.{name}.{place}"] = {
                "type": register.cell,
                "parameters": dict(register.parameters),
                "port_directions": {register.clock: "input", register.data: "input", "Q": "output"},
                "connections": {register.clock: clock["bits"], register.data: [bit], "Q": [output]},
            }
    return module | {"ports": {"clk": clock}, "cells": cells}


@dataclass(frozen=True)
class Routed:
    folder: Path

    @property
    def log(self) -> Path:
        """nextpnr's own account, with the critical path."""
        return self.folder / "nextpnr.log"

    @property
    def fmax_mhz(self) -> float:
        clocks = json.loads((self.folder / "report.json").read_bytes())["fmax"].values()
        return round(float(min(clock["achieved"] for clock in clocks)), 2)

    def bitstream(self) -> bytes:
        """Only for a design that was given its pins."""
        return (self.folder / "bitstream").read_bytes()


def route(module: Json, router: Router, device: Device, pins: str | None = None) -> Routed:
    """`pins` is a constraint file in the family's own format."""
    netlist = json.dumps({"modules": {"top": module}})
    options = [*device.routing_options.split(), "--json", "netlist.json", "--top", "top"]
    options += ["--seed", "1", "--timing-allow-fail", "--report", "report.json"]
    options += ["--quiet", "--log", "nextpnr.log", *size_options(len(module["cells"]), router)]
    if pins is None:
        options += ["--freq", str(_GOAL_MHZ)]
    else:
        options += [router.pins_option, "pins.txt", *router.options.split()]

    def build(folder: Path) -> None:
        (folder / "netlist.json").write_text(netlist, encoding="utf-8")
        (folder / "pins.txt").write_text(pins or "", encoding="utf-8")
        finished = _run(router.program, options, folder)
        (folder / "netlist.json").unlink()
        if finished.returncode:
            _refuse_if_full(Routed(folder).log, finished.stderr, device)
            raise InputError(_failure(router.program, finished.stderr, finished.returncode))
        if pins is not None:
            packed = _run(router.packer, router.packer_options.split(), folder)
            if packed.returncode:
                raise InputError(_failure(router.packer, packed.stderr, packed.returncode))
            (folder / "routed.txt").unlink()

    content = repr((tools.require(router.program), router, options, pins, netlist))
    return Routed(cache.entry("routing", content, build))


def size_options(cells: int, router: Router) -> list[str]:
    if cells < _LARGE_DESIGN_CELLS or not router.large_design_options:
        return []
    version = tools.require(router.program).version
    if Version(version) >= Version(_LARGE_DESIGN_VERSION):
        return router.large_design_options.split()
    message = (
        f"{router.program} {version} may take hours to route {cells:,} cells. "
        f"Get {_LARGE_DESIGN_VERSION} or newer."
    )
    warnings.warn(message, InputWarning, stacklevel=2)
    return []


def _run(program: str, options: list[str], folder: Path) -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(
            [str(tools.require(program).path), *options],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=3600 * _ROUTING_HOURS,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise InputError(
            f"{program} did not finish in {_ROUTING_HOURS} hours. Try a larger device."
        ) from None


def _refuse_if_full(log: Path, complaints: str, device: Device) -> None:
    """Only packing tells how many LUTs and flip-flops can share a cell."""
    text = log.read_text(encoding="utf-8", errors="replace") if log.exists() else ""
    found = re.search(r"(?:ICESTORM_LC|TRELLIS_COMB): *(\d+)/ *(\d+)", text)
    if found and re.search(r"ERROR:.*(plac|expand region|rout)", complaints, re.IGNORECASE):
        raise DoesNotFit(
            f"does not fit the {device.part}: once packed, it needs {int(found[1]):,} of its "
            f"{int(found[2]):,} logic cells"
            + ", and nextpnr found no way to lay them out"
            * (int(found[1]) <= int(found[2]))
        )


def _failure(program: str, complaints: str, status: int) -> str:
    found = re.search(r"ERROR: *(.*)", complaints, re.IGNORECASE)
    cause = found[1].rstrip(".") if found else f"status {status}, perhaps for lack of memory"
    return f"{program} failed: {cause}. Try a smaller code, or another release of {program}."
