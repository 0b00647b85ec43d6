"""Runs a design in the harness: its own sources, or with injectors if its sites can fail."""

import dataclasses
from collections.abc import Iterator
from contextlib import closing

import numpy as np

from noisygate.arrays import Bits, Indices
from noisygate.codes.code import Code
from noisygate.designs.injection import DRAW, FAULT_RESET
from noisygate.designs.injectors import FAULT_CLOCK, added_inputs, draw_rates, injected_verilog
from noisygate.designs.sources import Sources
from noisygate.designs.spec import DesignSpec
from noisygate.eda.simulators import CompileError, Start
from noisygate.engines.outcome import Outcome
from noisygate.engines.rtl.harness import BatchSimulator, Harness, SimulatedBatch
from noisygate.engines.runner import CheckStop, never_stop
from noisygate.faults.spec import NO_FAULTS, FaultSpec
from noisygate.hardware.ports import Pin
from noisygate.llrs import Received

# Random bits that are handed to the simulator at once.
_DRAWS_AT_ONCE = 2**20


def run_design(
    design: DesignSpec,
    code: Code,
    received: Received,
    simulator: str,
    faults: FaultSpec = NO_FAULTS,
    draws: Iterator[Bits] | None = None,
    *,
    start: Start = Start.DEFAULT,
    stops_when_lost: bool = False,
    check_stop: CheckStop = never_stop,
) -> SimulatedBatch:
    """One decoder from power-up. `draws` are those of `random_rows`, from a fixed seed unless
    given. Verilator stands in for Icarus if that cannot compile the text, as is true of much
    SystemVerilog, or if the text counts on starting with zeros.
    """
    draws = draws or random_rows(design, faults, np.random.default_rng(0))
    draw_ports = list(design.coins)
    if faults.is_random or faults.stuck:
        design = _with_injectors(design, faults)
        if DRAW in design.input_widths:
            draw_ports.append(DRAW)
    elif design.starts_at_zero and simulator == "icarus":
        simulator = "verilator"
    harness = Harness(design, code, tuple(draw_ports), stops_when_lost=stops_when_lost)
    # A new process each time, since a register without reset would carry over between batches.
    try:
        running = BatchSimulator(simulator, harness, start)
    except CompileError:
        if simulator != "icarus":
            raise
        running = BatchSimulator("verilator", harness, start)
    with closing(running):
        return running.run(received, draws, check_stop)


def _with_injectors(design: DesignSpec, faults: FaultSpec) -> DesignSpec:
    added = added_inputs(design, faults)
    pins = dict(design.pins)
    if FAULT_RESET in added:
        pins["reset"] = Pin(FAULT_RESET)
    return dataclasses.replace(
        design,
        sources=Sources.of_text(injected_verilog(design, faults), design.sources.top),
        clock=FAULT_CLOCK if FAULT_CLOCK in added else design.clock,
        pins=pins,
        input_widths={**design.input_widths, **added},
    )


def on_positions(found: Outcome, positions: Indices, others: Outcome) -> Outcome:
    """A batch whose bits outside these positions are another's, so that they cannot differ."""
    decoded = others.decoded.copy()
    decoded[:, positions] = found.decoded[:, positions]
    return dataclasses.replace(found, decoded=decoded)


def random_rows(design: DesignSpec, faults: FaultSpec, rng: np.random.Generator) -> Iterator[Bits]:
    """Arrays with a row for each clock: any coins, then the sites' draws."""
    parts = [np.full(design.input_widths[port], rate) for port, rate in design.coins.items()]
    if faults.is_random or faults.stuck:
        parts.append(draw_rates(design, faults))
    rates = np.concatenate([np.zeros(0), *parts])
    while True:
        yield rng.random((1 + _DRAWS_AT_ONCE // (len(rates) + 64), len(rates))) < rates
