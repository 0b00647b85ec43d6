"""A design as the lanes run it: with its delays and faults put in, scheduled and compiled."""

import dataclasses
import functools
import threading
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from noisygate.arrays import Floats, Indices
from noisygate.circuit.graph import growing_graphs
from noisygate.codes.code import Code
from noisygate.decoders.gates import draw_port
from noisygate.delays.clock import ShortClock
from noisygate.designs.injection import DRAW, STUCK_ENABLE, STUCK_VALUE, Injection, inject
from noisygate.designs.memories import as_registers
from noisygate.designs.netlist import Netlist
from noisygate.designs.spec import DesignSpec
from noisygate.engines.lanes.sheet import ROW_BYTES
from noisygate.engines.netlist.clock_driver import plan_clocks
from noisygate.engines.netlist.marks import RandomMarks, are_rare
from noisygate.engines.netlist.schedule import STATE, ZERO
from noisygate.errors import InputError
from noisygate.faults.models import is_symmetric, require_agreement
from noisygate.faults.sites import CELL, RAM_BIT, REGISTER
from noisygate.faults.spec import NO_FAULTS, FaultSpec, SiteFaults
from noisygate.progress import working

_BUILDING = threading.Lock()


def build_circuit(
    design: DesignSpec,
    code: Code,
    faults: FaultSpec = NO_FAULTS,
    clock: ShortClock | None = None,
    *,
    may_draw: Iterable[int] = (),
    may_stick: Iterable[int] = (),
    watch: Iterable[str] = (),
    netlist: Netlist | None = None,
) -> "Circuit":
    """The circuit, built once for all batches.

    Args:
        design: What to run, and how to drive it.
        code: The code that it decodes.
        faults: Its rates and stuck values.
        clock: A short clock, whose library's cells are then the sites.
        may_draw: Further sites that must be able to take a draw, although their ε is 0.
        may_stick: Further sites that must be able to stick.
        watch: Outputs to compute beside those that have a role.
        netlist: One with the design's ports, to run in place of its own.
    """
    extras = tuple(may_draw), tuple(may_stick), tuple(watch)
    with _BUILDING:
        return _circuit(design, code, faults, clock, *extras, netlist)


class Circuit:
    """Says which rows of the machine belong to which site. Rates and stuck values are only data
    here, so the points of a sweep share the netlist, the schedule and the machine code.

    Attributes:
        sites: The design's table of sites.
        faults: The faults, resolved against that table.
        netlist: With the delays and the faults, and still with the design's own ports.
        rates: For each input that takes random bits, the rate of each. They have the first rows.
        steady: The inputs that say which sites are stuck, and at what.
        draw_rows: For each gate, cell and register, the row of its draw, or -1 if it takes none.
        stuck_rows: For each gate and cell that can stick, the rows that say whether, and at what.
    """

    def __init__(
        self,
        design: DesignSpec,
        code: Code,
        faults: FaultSpec,
        clock: ShortClock | None,
        may_draw: tuple[int, ...],
        may_stick: tuple[int, ...],
        watch: tuple[str, ...],
        netlist: Netlist | None,
    ) -> None:
        self.design, self.code, self.watch = design, code, watch
        self.sites = sites = clock.sites(design) if clock else design.sites
        self.faults = faults.resolve(sites)
        keeps_rams = _can_keep_rams(self.faults)
        # The sites from here on are RAM bits, whose draws invert them where they are stored.
        self.first_flipped = sites.kinds[RAM_BIT].start if keeps_rams else len(sites)
        drawing = np.union1d(np.flatnonzero(self.faults.eps[: self.first_flipped]), may_draw)
        drawing = drawing[drawing < self.first_flipped].astype(np.int64)
        sticking = np.unique(np.array([*self.faults.stuck, *may_stick], np.int64))
        drawing_nets = sites.only(drawing, CELL, REGISTER, RAM_BIT)
        sticking_cells = sites.only(sticking, CELL)

        if netlist is None and clock:
            cells = sites.only(np.union1d(drawing, sticking), CELL)
            netlist = clock.netlist(design, faults.sites, frozenset(sites.nets[cells].tolist()))
        elif netlist is None:
            netlist = design.netlist if keeps_rams else as_registers(design.netlist)
        if len(drawing_nets) or len(sticking_cells):
            if DRAW in design.input_widths:
                raise InputError(f"{design.sources.top} has a port {DRAW} already. Rename it.")
            require_agreement(faults.model)
            nets = (tuple(sites.nets[chosen].tolist()) for chosen in (drawing_nets, sticking_cells))
            netlist = _inject(netlist, Injection(faults.model, *nets))
        self.netlist = netlist

        # The sites behind each input. The export's fault layer has a port for all of a kind.
        drawn = {DRAW: drawing_nets}
        stuck = {(STUCK_ENABLE, STUCK_VALUE): sticking_cells}
        for kind in sites.gates:
            if len(sites.only(drawing, kind)):
                drawn[draw_port(kind)] = np.array(sites.kinds[kind])
            if len(sites.only(sticking, kind)):
                stuck[f"{kind}_stuck_enable", f"{kind}_stuck_value"] = np.array(sites.kinds[kind])
        self.drawn = {port: chosen for port, chosen in drawn.items() if len(chosen)}
        stuck = {ports: chosen for ports, chosen in stuck.items() if len(chosen)}
        self.rates: dict[str, Floats] = {
            port: np.full(design.input_widths[port], rate) for port, rate in design.coins.items()
        }
        self.rates |= {port: self.faults.draw_rates(chosen) for port, chosen in self.drawn.items()}

        self.steady = steady = tuple(port for ports in stuck for port in ports)
        protocol = dataclasses.replace(design, timeout=0)
        with working("ordering the gates"), growing_graphs():
            self.plan, self.program = _plan(
                protocol, code, self.netlist, tuple(self.rates), steady, watch
            )
        layout = self.plan.layout
        self.draw_rows = np.full(self.first_flipped, -1)
        for port, chosen in self.drawn.items():
            self.draw_rows[chosen] = layout.start(port) + np.arange(len(chosen))
        self.stuck_rows = np.full((sites.kinds[REGISTER].start, 2), -1)
        for ports, chosen in stuck.items():
            self.stuck_rows[chosen] = np.column_stack([layout.regions[port] for port in ports])

    def state_rows(self, sites: Indices) -> Indices:
        """The rows that hold these registers and RAM bits."""
        return np.asarray(self._state_rows[sites - self.sites.kinds[REGISTER].start])

    def holder(self, row: int) -> int:
        """The register or RAM bit in a row of the state."""
        return self.sites.kinds[REGISTER].start + int(np.argmax(self._state_rows == row))

    @cached_property
    def draw_names(self) -> list[str]:
        """Of each row of the random inputs: `coin:3`, a site's name, or `busy coin 1` for a coin
        of a plug-in's fault model.
        """
        names = [
            f"{port}:{at}" for port in self.design.coins for at in range(len(self.rates[port]))
        ]
        for chosen in self.drawn.values():
            own = [self.sites.name(site) for site in chosen.tolist()]
            names += own
            for coin in range(len(self.faults.model.coins)):
                names += [f"{name} coin {coin + 1}" for name in own]
        return names

    @cached_property
    def _state_rows(self) -> Indices:
        index = self.netlist.state_index
        registers = np.array([index(net) for net in self.sites.registers], np.int64)
        rams = [index(ram.first_net) + np.arange(ram.bits) for ram in self.sites.rams]
        return self.plan.layout.start(STATE) + np.concatenate([registers, *rams])

    @cached_property
    def dense_ports(self) -> tuple[str, ...]:
        """The random inputs that are filled in every clock. The others get marks."""
        return tuple(port for port, rates in self.rates.items() if not are_rare(rates))

    @cached_property
    def random_draws(self) -> RandomMarks:
        """For the inputs that are not `dense_ports`."""
        rare = [port for port in self.rates if port not in self.dense_ports]
        rows = [row for port in rare for row in self.plan.layout.regions[port]]
        rates = np.concatenate([np.zeros(0), *(self.rates[port] for port in rare)])
        return RandomMarks.setting(np.array(rows, np.int64), rates)

    @cached_property
    def random_flips(self) -> RandomMarks:
        """For the bits of RAMs."""
        sites = self.first_flipped + np.flatnonzero(self.faults.eps[self.first_flipped :])
        return RandomMarks.inverting(self.state_rows(sites), self.faults.eps[sites])

    def clock_table(self, dense_ports: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
        """A copy of the clock's table in which the other random inputs are read as 0, and for each
        row of the random inputs the place in that table that a mark must point back at it.

        A row that is not read in exactly one place is left alone, and has a spare place.
        """
        layout, plan = self.plan.layout, self.plan.plans["clock"]
        is_marked = np.zeros(layout.rows, bool)
        for port in self.rates.keys() - dense_ports:
            is_marked[layout.start(port) : layout.regions[port].stop] = True
        rows = plan.table[plan.reads] // ROW_BYTES
        places, rows = plan.reads[is_marked[rows]], rows[is_marked[rows]]
        count = sum(map(len, self.rates.values()))
        is_single = np.bincount(rows, minlength=count)[rows] == 1
        readers = np.full(count, len(plan.table), np.uint32)
        readers[rows[is_single]] = places[is_single]
        table = np.append(plan.table, np.uint32(0))
        table[readers] = layout.start(ZERO) * ROW_BYTES
        return table, readers


def _can_keep_rams(faults: SiteFaults) -> bool:
    """Whether a RAM bit's draw does no more than invert it. Otherwise it must be a register."""
    rates = faults.eps[faults.sites.kinds[RAM_BIT].start :]
    only_inverts = is_symmetric(faults.model) and not faults.model.coins
    return not rates.any() or (only_inverts and rates.max() < 0.5)


_circuit = functools.lru_cache(maxsize=8)(Circuit)
_inject = functools.lru_cache(maxsize=32)(inject)
_plan = functools.lru_cache(maxsize=32)(plan_clocks)
