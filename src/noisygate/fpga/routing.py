"""Place and route with nextpnr, and bitstreams."""

import itertools
import json
import re
import subprocess
import warnings
from contextlib import suppress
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
_ROUTING_HOURS, _WATCH_SECONDS = 24, 10.0
_SEEDS = (1, 2, 3)
# A router that will finish has ups and downs too, but shorter or smaller ones.
_PATIENT_ROUNDS, _FEW_CONFLICTS = 15, 50
_LARGE_DESIGN_CELLS = 30_000
# Before this release of nextpnr, its placer for large designs is absent or ignores timing.
_LARGE_DESIGN_VERSION = "0.8"


class DoesNotFit(InputError):
    """The message gives the sizes. The caller adds what to do about it."""


class _Congested(Exception):
    """The router was stopped, since it would never finish."""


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
    options += ["--timing-allow-fail", "--report", "report.json"]
    options += ["--quiet", "--log", "nextpnr.log", *size_options(len(module["cells"]), router)]
    if pins is None:
        options += ["--freq", str(_GOAL_MHZ)]
    else:
        options += [router.pins_option, "pins.txt", *router.options.split()]

    def build(folder: Path) -> None:
        (folder / "netlist.json").write_text(netlist, encoding="utf-8")
        (folder / "pins.txt").write_text(pins or "", encoding="utf-8")
        finished = _place_and_route(router.program, options, folder)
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


def _place_and_route(
    program: str, options: list[str], folder: Path
) -> subprocess.CompletedProcess[str]:
    """Another seed gives another placement, if the wires of one cannot be untangled."""
    for seed in _SEEDS:
        Routed(folder).log.unlink(missing_ok=True)
        with suppress(_Congested):
            return _run(program, [*options, "--seed", str(seed)], folder)
    raise InputError(
        f"{program} could not route any of {len(_SEEDS)} placements, which need more wires than "
        "the device has there. Try a smaller code."
    )


def is_diverging(log: str) -> bool:
    """Whether router2's conflicts have long been growing again. It would go on for ever."""
    overused = [int(count) for count in re.findall(r"iter=\d+ wires=\d+ overused=(\d+)", log)]
    best = min(overused[:-_PATIENT_ROUNDS], default=None)
    return best is not None and min(overused[-_PATIENT_ROUNDS:]) > 1.25 * best + _FEW_CONFLICTS


def _run(program: str, options: list[str], folder: Path) -> subprocess.CompletedProcess[str]:
    command, log = [str(tools.require(program).path), *options], Routed(folder).log
    with subprocess.Popen(
        command,
        cwd=folder,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        errors="replace",
    ) as process:
        try:
            for _ in range(round(3600 * _ROUTING_HOURS / _WATCH_SECONDS)):
                with suppress(subprocess.TimeoutExpired):
                    printed = process.communicate(timeout=_WATCH_SECONDS)
                    return subprocess.CompletedProcess(command, process.returncode, *printed)
                if is_diverging(_text_of(log)):
                    raise _Congested
        finally:
            process.kill()
    raise InputError(f"{program} did not finish in {_ROUTING_HOURS} hours. Try a larger device.")


def _text_of(log: Path) -> str:
    return log.read_text(encoding="utf-8", errors="replace") if log.exists() else ""


def _refuse_if_full(log: Path, complaints: str, device: Device) -> None:
    """Only packing tells how many LUTs and flip-flops can share a cell."""
    found = re.search(r"(?:ICESTORM_LC|TRELLIS_COMB): *(\d+)/ *(\d+)", _text_of(log))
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
