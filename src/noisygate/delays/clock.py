"""`--library`, `--supply` and `--period`: their meaning for a design, and the netlist to run."""

import bisect
import dataclasses
import functools
import math
import numbers
import os
import threading
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import ROUND_CEILING, Context, Decimal
from fractions import Fraction
from pathlib import Path

import numpy as np

from noisygate import options, values
from noisygate.delays import export_names
from noisygate.delays.instances import CutDesign, has_instances
from noisygate.delays.library import CellLibrary, Corner, read_library
from noisygate.delays.mapped import Annotation, CellNetlist, annotate, with_delays
from noisygate.delays.mapping import map_netlist
from noisygate.delays.models import with_cell_models
from noisygate.delays.steps import in_steps
from noisygate.delays.timed import TICKS, TimedNetlist, with_unit_delays
from noisygate.delays.unroll import NeededTimes, TooLarge, Unrolled
from noisygate.designs.memories import as_registers
from noisygate.designs.netlist import Cell, Netlist, Register
from noisygate.designs.sites import sites_of
from noisygate.designs.sources import Sources
from noisygate.designs.spec import INPUT_ROLES, DesignSpec
from noisygate.errors import InputError
from noisygate.faults.sites import CELL, Sites
from noisygate.faults.spec import FaultSpec
from noisygate.progress import working

UNIT = "unit"
# An output of the unrolled netlist: what each net of `Annotation.per_change` would settle to.
SETTLED = "settled nets"
# Copies of cells and registers. Each takes about 3 kB and 0.2 ms to build.
MOST_COPIES = 500_000
_BUILDING = threading.RLock()


@dataclass(frozen=True)
class Delays:
    """The delays of a library at one supply, or those of `unit` if there is no library.

    `supply` is None where the library has one corner, which leaves no choice.
    """

    library: CellLibrary | None = None
    supply: float | None = None

    @classmethod
    def read(cls, library: object, folder: Path = Path(), supply: object = None) -> "Delays":
        """`unit`, a file or a list of files. A relative name starts from `folder`."""
        files = list(library) if isinstance(library, list | tuple) else [library]
        if not files or not all(isinstance(file, str | os.PathLike) for file in files):
            raise InputError(f"--library {values.shown(library)} is no file. Give unit, or a .lib.")
        if files == [UNIT]:
            return cls().at(supply)
        if UNIT in files:
            raise InputError(
                "--library unit does not go with Liberty files. Leave out one of them."
            )
        return cls(read_library([str(file) for file in files], folder)).at(supply)

    def at(self, supply: object) -> "Delays":
        """The same library at this supply. None means that of its highest corner."""
        if not self.library:
            if supply is not None:
                raise InputError(
                    "--supply has no effect on --library unit. Give a Liberty file for each corner."
                )
            return self
        volts = self.library.highest.voltage
        if supply is not None:
            volts = _positive(supply, "--supply", "a voltage")
        self.library.around(volts)
        return Delays(self.library, volts if len(self.library.corners) > 1 else None)

    @property
    def time_unit(self) -> str:
        return "ns" if self.library else "cell delays"

    @property
    def has_power(self) -> bool:
        """Whether energy can be counted."""
        if not self.library:
            return False
        return all(corner.has_power for corner in self.library.around(self.supply))

    def settings(self) -> dict[str, object]:
        """Files are named as written, so that results do not change with the working folder."""
        files = self.library.files if self.library else (UNIT,)
        settings: dict[str, object] = {"library": files[0] if len(files) == 1 else list(files)}
        if self.supply:
            settings["supply"] = self.supply
        return settings

    def complete(self, sources: Sources) -> Sources:
        """With models of the library's cells, if the sources use any."""
        return with_cell_models(sources, self.library.highest) if self.library else sources

    def mapped(self, design: DesignSpec) -> CellNetlist:
        """The design in the library's cells, which is the same at every supply."""
        assert self.library
        with _BUILDING:
            if design.digest not in self.library.mappings:
                self.library.mappings[design.digest] = _map(design, self.library.highest)
        mapped: CellNetlist = self.library.mappings[design.digest]
        return mapped

    def annotation(self, design: DesignSpec) -> Annotation:
        with _BUILDING:
            return _annotation(self, design)

    def timed(self, design: DesignSpec, sites: str | None = None) -> TimedNetlist:
        """The design with its delays, and with none outside the `sites`."""
        with _BUILDING:
            return _timed(self, design, sites)

    def periods(self, timed: TimedNetlist) -> list[float]:
        """About ten, evenly spaced, from the least safe one down to half of it."""
        least = Decimal(str(least_period(timed) or 1))
        step = Context(prec=2).divide(least, 20) if self.library else max(1, round(least / 20))
        return [float(least - count * step) for count in range(int(least / 2 / step), -1, -1)]


def least_period(timed: TimedNetlist) -> float:
    """The period at which no path is late, rounded up to four digits."""
    return float(Context(prec=4, rounding=ROUND_CEILING).divide(timed.min_period, TICKS))


@dataclass(frozen=True)
class ShortClock:
    delays: Delays
    period: float

    @classmethod
    def of(cls, delays: Delays, period: object) -> "ShortClock":
        return cls(delays, _positive(period, "--period", f"a period in {delays.time_unit}"))

    def settings(self) -> dict[str, object]:
        return self.delays.settings() | {"period": self.period}

    def identity(self, design: DesignSpec) -> dict[str, object]:
        """Stands for the library's name in a point's key. Other tools may make other cells."""
        library = self.delays.library
        if library:
            return {"library": library.digest, "timed_cells": self.delays.mapped(design).digest}
        return {"timed_cells": design.netlist.digest}

    def facts(self, design: DesignSpec) -> dict[str, object]:
        if not self.delays.library:
            return {}
        sites, mapped = self.site_netlist(design), self.delays.mapped(design)
        return {
            "library_hash": self.delays.library.digest,
            "cells": len(sites.cells),
            "registers": len(sites.registers),
            "given_cells": mapped.given,
            "mapped_cells": sum(bool(each.cell.name) for each in mapped.instances) - mapped.given,
        }

    def site_netlist(self, design: DesignSpec) -> Netlist:
        """The cells and registers that are sites under this clock, with names and no logic."""
        with _BUILDING:
            return _site_netlist(self.delays.at(None), design)

    def sites(self, design: DesignSpec) -> Sites:
        """The design's table of sites under this clock, in which the cells are the library's."""
        return sites_of(self.site_netlist(design), design.gates)

    def check(self, design: DesignSpec, faults: FaultSpec) -> None:
        """Refuse faults that have no site under this clock, and a period too short to run."""
        sites = self.sites(design)
        resolved = faults.resolve(sites)
        faulty = sites.only(np.array([*np.flatnonzero(resolved.eps), *resolved.stuck], int), CELL)
        self.plan(design, faults.sites, frozenset(sites.nets[faulty].tolist()))

    def plan(
        self,
        design: DesignSpec,
        sites: str | None,
        faulty: frozenset[int] = frozenset(),
        probed: tuple[int, ...] = (),
    ) -> NeededTimes:
        """The times at which each net is needed, which for `probed` nets include the deadline."""
        with _BUILDING:
            return _plan(self, design, sites, faulty, probed)

    def unrolled(self, design: DesignSpec, plan: NeededTimes) -> Unrolled:
        """A reset is given time to settle, as is the first iteration if it is to be safe."""
        timed, long_while, long_after = plan.timed, {}, []
        reset = design.pins.get("reset")
        if reset:
            long_while[timed.inputs[reset.port][reset.low]] = not reset.inverted
        if design.shape.get("safe_first_iteration"):
            option = "--safe-first-iteration"
            long_after.append(export_names.net_named(timed.names, export_names.LOAD, option))
        with working("unrolling the delays"):
            return Unrolled(plan, long_while, long_after)

    def netlist(
        self, design: DesignSpec, sites: str | None, faulty: frozenset[int] = frozenset()
    ) -> Netlist:
        """A plain netlist that does in each clock what the design does with its delays.

        Faults may be put into its registers, and into the `faulty` cells of `site_netlist`. Every
        batch of a point gets the same object, so that it is scheduled once.
        """
        with _BUILDING:
            return _netlist(self, design, sites, faulty)


def clock_from(settings: Mapping[str, object], folder: Path = Path()) -> ShortClock | None:
    """From flat settings. A relative file name starts from `folder`."""
    library, period, supply = (settings.get(option.name) for option in options.CLOCK)
    if library is None:
        if period is not None:
            raise InputError(
                "--period needs the cells' delays. Add --library unit, or a Liberty file."
            )
        if supply is not None:
            raise InputError("--supply needs a library. Add --library for each corner's file.")
        return None
    if period is None:
        raise InputError(
            "--library needs a clock. Add --period; `noisygate timing` finds the least."
        )
    return ShortClock.of(Delays.read(library, folder, supply), period)


def _positive(value: object, option: str, meaning: str) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < value < math.inf:  # type: ignore[operator]
        raise InputError(f"{option} {values.shown(value)} is not {meaning}. Give a number above 0.")
    # A sweep that adds up its steps gives 0.7999999999999999 for 0.8.
    return float(f"{float(value):.12g}")


def _map(design: DesignSpec, corner: Corner) -> CellNetlist:
    # Lowering refuses what cannot be modelled, in a design that is mapped already too.
    netlist = _with_ties(design.netlist, design)
    with working(f"mapping to {corner.name}"):
        if has_instances(design):
            cut = CutDesign(design, corner)
            return cut.joined(map_netlist(_with_ties(cut.logic, design), corner))
        kept = () if design.name else export_names.kept_nets(netlist.names)
        return map_netlist(netlist, corner, kept)


@functools.lru_cache(maxsize=8)
def _annotation(delays: Delays, design: DesignSpec) -> Annotation:
    assert delays.library
    return annotate(delays.mapped(design), delays.library, delays.supply)


@functools.lru_cache(maxsize=16)
def _timed(delays: Delays, design: DesignSpec, sites: str | None) -> TimedNetlist:
    if sites is not None:
        table = sites_of(_site_netlist(delays.at(None), design))
        return _timed(delays, design, None).only(set(table.nets[table.select(sites)].tolist()))
    if delays.library:
        return with_delays(delays.mapped(design), delays.annotation(design))
    return with_unit_delays(_with_ties(design.netlist, design)).pruned()


@functools.lru_cache(maxsize=8)
def _site_netlist(delays: Delays, design: DesignSpec) -> Netlist:
    timed = delays.timed(design)
    cells = {net: Cell(cell.kind, ()) for net, cell in timed.cells.items() if cell.kind}
    registers = {net: Register(each.data) for net, each in timed.registers.items() if each.kind}
    return Netlist(timed.top, {}, {}, cells, registers, timed.names)


@functools.lru_cache(maxsize=16)
def _plan(
    clock: ShortClock,
    design: DesignSpec,
    sites: str | None,
    faulty: frozenset[int],
    probed: tuple[int, ...],
) -> NeededTimes:
    timed = dataclasses.replace(clock.delays.timed(design, sites), faulty=faulty)
    try:
        return _needed_times(timed, clock.period, probed)
    except TooLarge:
        fitting = _shortest_that_fits(timed, clock)
        raise InputError(
            f"--period {clock.period:g} is too short to run: so many changes would be on their way "
            f"at once that {timed.top} would need over {MOST_COPIES:,} more cells. The shortest "
            f"above it that fits is {fitting:g} {clock.delays.time_unit}."
        ) from None


def _needed_times(timed: TimedNetlist, period: float, probed: Iterable[int] = ()) -> NeededTimes:
    timed, steps = in_steps(timed, Fraction(str(period)) * TICKS)
    deadlines = timed.deadlines(steps) if probed else {}
    probes = [(net, deadlines[net]) for net in probed if net in deadlines]
    return NeededTimes(timed, steps, probes, MOST_COPIES + len(timed.cells) + len(timed.registers))


def _shortest_that_fits(timed: TimedNetlist, clock: ShortClock) -> float:
    """By bisection. The size does not fall steadily with the period, so a shorter one may fit."""

    def fits(period: float) -> bool:
        try:
            _needed_times(timed, period)
        except TooLarge:
            return False
        return True

    least = least_period(timed)
    step = 10.0 ** math.floor(math.log10(least) - 1) if clock.delays.library else 1.0
    counts = range(int(clock.period / step) + 1, math.ceil(least / step) + 1)
    periods = [float(f"{count * step:.6g}") for count in counts]
    return [*periods, least][bisect.bisect(periods, False, key=fits)]


@functools.lru_cache(maxsize=64)
def _netlist(
    clock: ShortClock, design: DesignSpec, sites: str | None, faulty: frozenset[int]
) -> Netlist:
    unrolled = clock.unrolled(design, clock.plan(design, sites, faulty))
    if not clock.delays.has_power:
        return unrolled.netlist()
    nets = clock.delays.annotation(design).per_change
    return unrolled.netlist({SETTLED: [unrolled.settled[net] for net in nets]})


def _with_ties(netlist: Netlist, design: DesignSpec) -> Netlist:
    """With its constant in place of each input that has no role, so that it starts no path."""
    netlist = as_registers(netlist, with_sites=True)
    ties = {
        net: value >> place & 1
        for port, value in design.ties.items()
        for place, net in enumerate(netlist.inputs[port])
    }
    for role, pin in design.pins.items():
        if role in INPUT_ROLES:
            for net in netlist.inputs[pin.port][pin.bits]:
                ties.pop(net, None)

    def tied(nets: Iterable[int]) -> tuple[int, ...]:
        return tuple(ties.get(net, net) for net in nets)

    return dataclasses.replace(
        netlist,
        outputs={port: tied(nets) for port, nets in netlist.outputs.items()},
        cells={net: Cell(kind, tied(pins)) for net, (kind, pins) in netlist.cells.items()},
        registers={
            net: Register(ties.get(data, data), initial)
            for net, (data, initial) in netlist.registers.items()
        },
        names=netlist.names if design.name else export_names.drivers_names(netlist.names),
    )
