"""`--library` and `--period`: what they mean for a design, and the netlist that runs it."""

import bisect
import dataclasses
import functools
import numbers
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from noisygate import textfile, values
from noisygate.decoders.spec import DecoderSpec
from noisygate.delays import export_names
from noisygate.delays.instantiated import read_instances, with_cell_models
from noisygate.delays.liberty import CellLibrary, parse_library
from noisygate.delays.mapped import CellInstance, with_library_delays
from noisygate.delays.mapping import map_netlist
from noisygate.delays.timed import TICKS, TimedNetlist, with_unit_delays
from noisygate.delays.unroll import NeededTimes, Sample, TooLarge, Unrolled
from noisygate.designs.elaborate import yosys_version
from noisygate.designs.netlist import Cell, Netlist, Register
from noisygate.designs.sites import select_sites
from noisygate.designs.sources import Sources
from noisygate.designs.spec import INPUT_ROLES, DesignSpec
from noisygate.errors import InputError
from noisygate.faults.spec import FaultSpec
from noisygate.progress import working

UNIT = "unit"
CLOCK_KEYS = ("library", "period")
# Copies of cells and registers. Each takes about 3 kB and 0.2 ms to build.
MOST_COPIES = 500_000
_LONGEST_PERIOD = 10**9
_BUILDING = threading.RLock()


@dataclass(frozen=True)
class Delays:
    """The delays of a Liberty file, or those of `unit` if there is none."""

    library: CellLibrary | None = None

    @classmethod
    def read(cls, library: object, folder: Path = Path()) -> "Delays":
        """`unit`, or a file, whose relative name starts from `folder`."""
        if library == UNIT:
            return cls()
        if not isinstance(library, str | Path):
            raise InputError(f"--library {values.shown(library)} is no file. Give unit, or a .lib.")
        path = folder / Path(library).expanduser()
        if not path.exists():
            raise InputError(f"--library {path}: no such file. Give a Liberty file, or unit.")
        parsed = _parse_library(textfile.read_bytes(path), str(path))
        # As written, so that results do not change with the folder they were run from.
        return cls(dataclasses.replace(parsed, name=str(library)))

    @property
    def name(self) -> str:
        return self.library.name if self.library else UNIT

    @property
    def time_unit(self) -> str:
        return "ns" if self.library else "cell delays"

    @property
    def resolution(self) -> int:
        """Every delay is a whole number of this many ticks."""
        return 10 if self.library else TICKS

    def complete(self, sources: Sources) -> Sources:
        """With models of the library's cells, if the sources use any."""
        return with_cell_models(sources, self.library) if self.library else sources

    def timed(self, design: DesignSpec, sites: str | None = None) -> TimedNetlist:
        """The design with its delays, and with none outside the `sites`."""
        with _BUILDING:
            return _timed(self, design, sites)

    def periods(self, timed: TimedNetlist) -> list[float]:
        """About ten, evenly spaced, from the least safe one down to half of it."""
        least = max(timed.min_period, self.resolution)
        step = self.resolution * max(1, round(least / 20 / self.resolution))
        return [ticks / TICKS for ticks in range(least, (least - 1) // 2, -step)][::-1]


_parse_library = functools.lru_cache(maxsize=2)(parse_library)


@dataclass(frozen=True)
class ShortClock:
    delays: Delays
    ticks: int

    @classmethod
    def of(cls, delays: Delays, period: object) -> "ShortClock":
        is_number = isinstance(period, numbers.Real) and not isinstance(period, bool)
        ticks = float(period) * TICKS if is_number else 0  # type: ignore[arg-type]
        if not 1 <= ticks <= _LONGEST_PERIOD or abs(ticks - round(ticks)) > 1e-6:
            raise InputError(
                f"--period {values.shown(period)} is not a period in {delays.time_unit}. Give a "
                f"number from 0.001 to {_LONGEST_PERIOD // TICKS:,}, with at most three decimals."
            )
        return cls(delays, round(ticks))

    @property
    def period(self) -> float:
        return self.ticks / TICKS

    def settings(self) -> dict[str, object]:
        return {"library": self.delays.name, "period": self.period}

    def identity(self) -> dict[str, object]:
        """Stands for `settings` in a point's key. Another Yosys may make other cells."""
        library = self.delays.library
        digest = library.digest if library else UNIT
        return {"library": digest, "period": self.period, "yosys": yosys_version()}

    def facts(self, design: DesignSpec) -> dict[str, object]:
        if not (library := self.delays.library):
            return {}
        timed = self.delays.timed(design)
        cells = sum(bool(cell.kind) for cell in timed.cells.values())
        return {"library_hash": library.digest, "cells": cells, "registers": len(timed.registers)}

    def check(self, design: DesignSpec, faults: FaultSpec) -> None:
        if faults.takes_draws:
            raise InputError(
                f"--faults {faults.model.name} does not go with --library, whose delays take the "
                "place of random draws. Leave out one of them."
            )
        self.plan(design, faults.sites)

    def plan(
        self, design: DesignSpec, sites: str | None, probes: tuple[Sample, ...] = ()
    ) -> NeededTimes:
        timed = self.delays.timed(design, sites)
        most = MOST_COPIES + len(timed.cells) + len(timed.registers)
        try:
            return NeededTimes(timed, self.ticks, probes, most)
        except TooLarge:
            fitting = _shortest_that_fits(timed, self.ticks, self.delays.resolution, most)
            raise InputError(
                f"--period {self.period:g} is too short to run: so many changes would be on their "
                f"way at once that {timed.top} would need over {MOST_COPIES:,} more cells. The "
                f"shortest above it that fits is {fitting / TICKS:g} {self.delays.time_unit}."
            ) from None

    def unrolled(self, design: DesignSpec, decoder: DecoderSpec, plan: NeededTimes) -> Unrolled:
        """A reset is given time to settle, as is the first iteration if it is to be safe."""
        timed, long_while, long_after = plan.timed, {}, []
        if reset := design.pins.get("reset"):
            long_while[timed.inputs[reset.port][reset.low]] = not reset.inverted
        if decoder.safe_first_iteration:
            option = "--safe-first-iteration"
            long_after.append(export_names.net_named(timed.names, export_names.LOAD, option))
        with working("unrolling the delays"):
            return Unrolled(plan, long_while, long_after)

    def netlist(self, design: DesignSpec, decoder: DecoderSpec, faults: FaultSpec) -> Netlist:
        """The same object for each batch of a point, so that it is scheduled once."""
        with _BUILDING:
            return _netlist(self, design, decoder, faults.sites)


def clock_from(settings: Mapping[str, object], folder: Path = Path()) -> ShortClock | None:
    """From flat settings. A relative file name starts from `folder`."""
    library, period = settings.get("library"), settings.get("period")
    if library is None and period is None:
        return None
    if library is None:
        raise InputError("--period needs the cells' delays. Add --library unit, or a Liberty file.")
    if period is None:
        raise InputError(
            "--library needs a clock. Add --period; `noisygate timing` finds the least."
        )
    return ShortClock.of(Delays.read(library, folder), period)


@functools.lru_cache(maxsize=64)
def _netlist(
    clock: ShortClock, design: DesignSpec, decoder: DecoderSpec, sites: str | None
) -> Netlist:
    return clock.unrolled(design, decoder, clock.plan(design, sites)).netlist()


@functools.lru_cache(maxsize=8)
def _timed(delays: Delays, design: DesignSpec, sites: str | None) -> TimedNetlist:
    if sites is not None:
        timed = _timed(delays, design, None)
        return timed.only(set(select_sites(_outline(timed), sites).nets))
    # Lowering refuses what cannot be modelled, in a design that is mapped already too.
    netlist, ties = design.netlist, _tied_nets(design)
    cells = {
        net: Cell(kind, tuple(ties.get(pin, pin) for pin in pins))
        for net, (kind, pins) in netlist.cells.items()
    }
    registers = {
        net: Register(ties.get(data, data), initial)
        for net, (data, initial) in netlist.registers.items()
    }
    names = netlist.names if design.name else export_names.drivers_names(netlist.names)
    netlist = dataclasses.replace(netlist, cells=cells, registers=registers, names=names)
    if not (library := delays.library):
        return with_unit_delays(netlist).pruned()
    with working(f"mapping to {library.name}"):
        if mapped := read_instances(design.sources, library):
            ties = _tied_nets(design, mapped.inputs)
            instances = [
                CellInstance(cell, {pin: ties.get(net, net) for pin, net in nets.items()})
                for cell, nets, _ in mapped.instances
            ]
            mapped = dataclasses.replace(mapped, instances=instances)
        else:
            kept = () if design.name else export_names.kept_nets(netlist.names)
            mapped = map_netlist(netlist, library, kept)
        return with_library_delays(mapped, library).pruned()


def _tied_nets(
    design: DesignSpec, inputs: Mapping[str, Sequence[int]] | None = None
) -> dict[int, int]:
    """The constant on each input that has no role. It starts no path."""
    inputs = inputs or design.netlist.inputs
    ties = {
        net: value >> place & 1
        for port, value in design.ties.items()
        for place, net in enumerate(inputs[port])
    }
    for pin in (pin for role, pin in design.pins.items() if role in INPUT_ROLES):
        for net in inputs[pin.port][pin.bits]:
            ties.pop(net, None)
    return ties


def _outline(timed: TimedNetlist) -> Netlist:
    """Its sites and their names, and no logic."""
    cells = {net: Cell(cell.kind, ()) for net, cell in timed.cells.items() if cell.kind}
    registers = {net: Register(each.data) for net, each in timed.registers.items()}
    return Netlist(timed.top, {}, {}, cells, registers, timed.names)


def _shortest_that_fits(timed: TimedNetlist, ticks: int, resolution: int, most: int) -> int:
    """By bisection. The size does not fall steadily with the period, so a shorter one may fit."""

    def fits(steps: int) -> bool:
        try:
            return bool(NeededTimes(timed, steps * resolution, most=most))
        except TooLarge:
            return False

    steps = range(ticks // resolution + 1, timed.min_period // resolution + 2)
    return (steps.start + bisect.bisect(steps, False, key=fits)) * resolution
