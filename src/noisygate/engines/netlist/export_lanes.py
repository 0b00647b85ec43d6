"""Puts an export's netlist behind the same ports as the fast decoder."""

import dataclasses
import functools
import re
import threading
from typing import NamedTuple

import numpy as np

from noisygate.arrays import Words
from noisygate.decoders.gates import GateBits, draw_port
from noisygate.decoders.spec import DecoderSpec
from noisygate.designs import unknowns
from noisygate.designs.netlist import Netlist
from noisygate.designs.own_export import export_with_layer
from noisygate.designs.sources import Sources
from noisygate.designs.spec import DesignSpec
from noisygate.engines.lanes.fast import fast_lanes
from noisygate.engines.lanes.frames import Regions
from noisygate.engines.lanes.ports import LaneSpec
from noisygate.engines.lanes.sheet import ALL, Sheet, broadcast, lane_bits, pack, unpack
from noisygate.engines.lanes.vector import Program
from noisygate.engines.netlist import harness
from noisygate.engines.netlist.iteration_driver import BREACHES, LOOKED, plan_iterations, seen
from noisygate.engines.netlist.machine import Machine
from noisygate.engines.netlist.schedule import CLOCKED, GateOrder
from noisygate.errors import CheckFailed, InputError
from noisygate.faults.spec import FaultSpec
from noisygate.hardware.generators.model import threshold
from noisygate.hardware.ports import has_generator
from noisygate.hardware.spec import DEFAULT_HARDWARE, HardwareSpec

_PLANNING = threading.Lock()
# The fault layer does nothing while these are 0.
_OPTIONAL_INPUT = re.compile(r"clk|coin|load_previous|\w+_(draw|stuck_enable|stuck_value)")


class _Compiled(NamedTuple):
    """`netlist` is as it was written, and `followed` has the outputs that could show an x."""

    netlist: Netlist
    plan: GateOrder
    program: Program
    followed: tuple[str, ...]


def export_lanes(
    decoder: DecoderSpec,
    faults: FaultSpec,
    hardware: HardwareSpec = DEFAULT_HARDWARE,
    verilog: Sources | str | None = None,
    seeds: Words | None = None,
    drawing: tuple[str, ...] | None = None,
) -> LaneSpec:
    """Lanes that take the same frames and draws as `fast_lanes`, step for step.

    `verilog` stands in for the export, and `seeds` has one for each lane's on-chip generator.
    """
    fast = fast_lanes(decoder, faults, drawing)
    if isinstance(verilog, str):
        verilog = Sources.of_text(verilog, hardware.name)
    design = export_with_layer(decoder, faults, hardware, verilog)
    # Inputs that would stay at 0 are tied off, which takes the logic behind them away.
    unused = {pin.port for pin in design.pins.values()} | {"clk"}
    unused |= {port for port in decoder.draw_ports.values() if not fast.sizes[port]}
    for kind in set(decoder.gate_kinds) - {gate.kind for gate, _ in faults.stuck_gates}:
        unused |= {f"{kind}_stuck_enable", f"{kind}_stuck_value"}
    passed = tuple(port for port in design.input_widths if port not in unused)
    with _PLANNING:
        compiled = _compile(design, decoder, passed, tuple(fast.sizes.items()))

    def open_lanes(ports: Sheet) -> ExportLanes:
        for kind in decoder.gate_kinds:
            if f"{kind}_stuck_enable" in passed:
                enable, value = map(broadcast, faults.stuck_bits(decoder, kind))
                ports[f"{kind}_stuck_enable"], ports[f"{kind}_stuck_value"] = enable, value
        if has_generator(decoder, faults, hardware):
            assert seeds is not None
            ports["seed"] = pack(seeds >> np.arange(64, dtype=np.uint64)[:, None] & 1 == 1)
            for kind in faults.draw_kinds(decoder):
                digits = np.arange(len(ports[f"{kind}_threshold"]))
                level = threshold(faults.rate(decoder, kind))
                ports[f"{kind}_threshold"] = broadcast(level >> digits & 1 == 1)
        return ExportLanes(compiled, ports, can_load="load_previous" in design.pins)

    return dataclasses.replace(
        fast, sizes=compiled.plan.layout.sizes, open=open_lanes, copies_llrs=False
    )


class ExportLanes:
    """A step is one iteration."""

    def __init__(self, compiled: _Compiled, ports: Sheet, can_load: bool) -> None:
        self._compiled, self._ports, self._can_load = compiled, ports, can_load
        self.program = compiled.program
        self.arguments = (ports.address, 0, self.program.table.ctypes.data)
        self._machine = Machine(compiled.plan, ports.rows)
        self._pulse(harness.RESET)

    def _pulse(self, pin: str) -> None:
        self._ports[pin] = self._ports[CLOCKED] = ALL
        self._machine.run("any edge")
        self._ports[pin] = self._ports[LOOKED] = 0

    def load_previous(self, previous: GateBits) -> None:
        if self._can_load:
            for kind, bits in previous.items():
                if len(draws := self._ports[draw_port(kind)]):
                    draws[: len(bits)] = broadcast(bits)
            self._pulse(harness.LOAD_PREVIOUS)

    def step(self) -> None:
        self.program.call(*self.arguments)
        self.after_steps()

    def after_steps(self) -> None:
        ports = self._ports
        for port in self._compiled.followed:
            if ports[seen(port)].any():
                self._machine.run("explain")
                lane = int(unpack(ports[seen(port)][0]).argmax())
                are_x = lane_bits(ports[harness.watched(unknowns.UNKNOWN_REGISTERS)], lane)
                raise unknowns.refusal(self._compiled.netlist, port, are_x)
        for breach, complaint in BREACHES.items():
            if ports[breach].any():
                raise CheckFailed(f"the netlist {complaint}.")


@functools.lru_cache(maxsize=64)
def _compile(
    design: DesignSpec, decoder: DecoderSpec, passed: tuple[str, ...], ports: Regions
) -> _Compiled:
    netlist = design.netlist
    outputs = _check_ports(design, passed)
    followed = tuple(outputs) if unknowns.has_unknowns(netlist) else ()
    if followed:
        netlist = unknowns.with_unknowns(netlist, {port: netlist.outputs[port] for port in outputs})
    plan, program = plan_iterations(design, decoder.code, netlist, dict(ports), passed, followed)
    return _Compiled(design.netlist, plan, program, followed)


def _check_ports(design: DesignSpec, passed: tuple[str, ...]) -> list[str]:
    """Refuse Verilog whose ports are not the export's. Returns the outputs that have a role."""
    netlist, widths = design.netlist, design.input_widths
    inputs, outputs = {port: widths[port] for port in passed}, dict[str, int]()
    for port, low, width, _ in design.pins.values():
        if port in widths:
            inputs[port] = widths[port]
        else:
            outputs[port] = max(outputs.get(port, 0), low + width)
    for side, wanted, found in (("in", inputs, netlist.inputs), ("out", outputs, netlist.outputs)):
        for port, width in wanted.items():
            if len(found.get(port, ())) != width:
                raise InputError(
                    f"{netlist.top} lacks the {width}-bit {side}put {port}. Give the code and "
                    "options that it was exported with; its header lists them."
                )

    # An input that no export has would float in a simulator, and must not be taken as 0.
    strange = [n for n in netlist.inputs if n not in inputs and not _OPTIONAL_INPUT.fullmatch(n)]
    output_nets = (net for port in outputs for net in netlist.outputs[port])
    read = set(netlist.cone(output_nets)) if strange else set()
    for port in strange:
        if read.intersection(netlist.inputs[port]):
            raise InputError(
                f"{netlist.top} reads the input {port}, which this export does not have. Give the "
                "options that it was exported with, or drive that input inside the module."
            )
    return list(outputs)
