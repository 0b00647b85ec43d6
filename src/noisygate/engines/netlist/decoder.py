"""Puts an export's netlist behind the same ports as the fast decoder."""

import dataclasses
import functools
import re
import threading

import numpy as np

from noisygate.arrays import Words
from noisygate.decoders.gates import GateBits, is_draw_port
from noisygate.decoders.spec import DecoderSpec
from noisygate.designs import unknowns
from noisygate.designs.lower import lower
from noisygate.designs.netlist import Netlist
from noisygate.designs.sources import Sources
from noisygate.engines.lanes.fast import fast_lanes
from noisygate.engines.lanes.frames import Regions
from noisygate.engines.lanes.ports import LaneSpec
from noisygate.engines.lanes.sheet import ALL, Layout, Sheet, broadcast, lane_bits, pack, unpack
from noisygate.engines.lanes.vector import Program
from noisygate.engines.netlist.handshake import (
    BREACHES,
    Handshake,
    handshake_schedule,
    handshake_sizes,
    seen,
)
from noisygate.engines.netlist.machine import Machine
from noisygate.engines.netlist.schedule import CLOCKED, GateOrder, Phase
from noisygate.engines.rtl.pins import AXIS, PARALLEL
from noisygate.errors import CheckFailed, InputError
from noisygate.faults.spec import FaultSpec
from noisygate.hardware import export
from noisygate.hardware.generators.model import threshold
from noisygate.hardware.ports import beats, has_generator, ports
from noisygate.hardware.spec import DEFAULT_HARDWARE, HardwareSpec

_PLANNING = threading.Lock()
# The fault layer does nothing while these are 0.
_OPTIONAL_INPUT = re.compile(r"clk|coin|load_previous|(xor|maj)_(draw|stuck_enable|stuck_value)")


def export_lanes(
    decoder: DecoderSpec,
    faults: FaultSpec,
    hardware: HardwareSpec = DEFAULT_HARDWARE,
    verilog: Sources | str | None = None,
    seeds: Words | None = None,
    drawing: tuple[str, ...] | None = None,
) -> LaneSpec:
    """Lanes that take the same frames and draws as `fast_lanes`, step for step."""

    def open_lanes(ports: Sheet) -> NetlistDecoder:
        return NetlistDecoder(decoder, faults, ports, hardware, verilog, seeds)

    return dataclasses.replace(fast_lanes(decoder, faults, drawing), open=open_lanes)


class NetlistDecoder:
    """`verilog` stands in for the export, and `seeds` has one for each lane's on-chip generator.

    `lane_ports` moves into the machine's own sheet.
    """

    def __init__(
        self,
        decoder: DecoderSpec,
        faults: FaultSpec,
        lane_ports: Sheet,
        hardware: HardwareSpec = DEFAULT_HARDWARE,
        verilog: Sources | str | None = None,
        seeds: Words | None = None,
    ) -> None:
        # Inputs that would stay at 0 are tied off, which takes the logic behind them away.
        sticking = {gate.kind for gate, _ in faults.stuck_gates}
        unused = [port for port in decoder.draw_ports.values() if not lane_ports.layout.size(port)]
        unused += [
            f"{k}_stuck_{pin}"
            for k in decoder.gate_kinds
            if k not in sticking
            for pin in ("enable", "value")
        ]
        unused += ["clk", *(f"{kind}_output" for kind in decoder.gate_kinds)]
        wanted = tuple(
            (name, port.direction, port.width)
            for name, port in ports(decoder, faults, hardware).items()
            if name not in unused
        )
        if verilog is None:
            verilog = _exported(decoder, faults, hardware)
        elif isinstance(verilog, str):
            verilog = Sources.of_text(verilog, hardware.name)
        with _PLANNING:
            regions = tuple(lane_ports.layout.sizes.items())
            self._netlist, plan, self.program = _plan(verilog, wanted, regions)
        self._watched = [name for name, _, _ in wanted if seen(name) in plan.layout.regions]
        self._machine = Machine(plan)
        self._pins = pins = self._machine.pins
        lane_ports.move_into(pins)
        self.arguments = (lane_ports.address, pins.address, self.program.table.ctypes.data)
        self._draws = [
            name for kind in decoder.gate_kinds if (name := f"{kind}_draw") in pins.layout.regions
        ]

        for kind in sticking:
            if f"{kind}_stuck_enable" in pins.layout.regions:
                enable, value = map(broadcast, faults.stuck_bits(decoder, kind))
                pins[f"{kind}_stuck_enable"], pins[f"{kind}_stuck_value"] = enable, value
        if has_generator(decoder, faults, hardware):
            assert seeds is not None
            pins["seed"] = pack(seeds >> np.arange(64, dtype=np.uint64)[:, None] & 1 == 1)
            for kind in faults.draw_kinds(decoder):
                digits = np.arange(len(pins[f"{kind}_threshold"]))
                pins[f"{kind}_threshold"] = broadcast(
                    threshold(faults.rate(decoder, kind)) >> digits & 1 == 1
                )
        self._pulse(_reset_port(wanted))
        pins[(AXIS if hardware.width else PARALLEL).out_ready] = pins["receiving"][0] = ALL

    def _pulse(self, pin: str) -> None:
        active = np.uint64(0) if pin.endswith("_n") else ALL
        self._pins[pin], self._pins[CLOCKED] = active, ALL
        self._machine.run("any edge")
        self._pins[pin], self._pins["looked"] = ~active, 0

    def load_previous(self, previous: GateBits) -> None:
        if "load_previous" in self._pins.layout.regions:
            for name in self._draws:
                bits = previous[name.removesuffix("_draw")]
                self._pins[name][: len(bits)] = broadcast(bits)
            self._pulse("load_previous")

    def step(self) -> None:
        self.program.call(*self.arguments)
        self.after_steps()

    def after_steps(self) -> None:
        for port in self._watched:
            if self._pins[seen(port)].any():
                self._machine.run("explain")
                lane = int(unpack(self._pins[seen(port)][0]).argmax())
                are_x = lane_bits(self._pins[unknowns.UNKNOWN_REGISTERS], lane)
                raise unknowns.refusal(self._netlist, port, are_x)
        for breach, complaint in BREACHES.items():
            if self._pins[breach].any():
                raise CheckFailed(f"the netlist {complaint}.")


Ports = tuple[tuple[str, str, int], ...]


@functools.lru_cache(maxsize=8)
def _exported(decoder: DecoderSpec, faults: FaultSpec, hardware: HardwareSpec) -> Sources:
    """Every batch asks, and checking the cached file would cost a tenth of one."""
    return Sources.of_text(export.modules(decoder, faults, hardware), hardware.name)


def _reset_port(wanted: Ports) -> str:
    return next(name for name, _, _ in wanted if name in ("rst", "rst_n"))


@functools.lru_cache(maxsize=64)
def _plan(
    sources: Sources, wanted: Ports, lane_regions: Regions
) -> tuple[Netlist, GateOrder, Program]:
    netlist = written = lower(sources, "clk", _reset_port(wanted))
    sides = {"in": netlist.inputs, "out": netlist.outputs}
    for name, direction, width in wanted:
        if len(sides[direction].get(name, ())) != width:
            raise InputError(
                f"{sources.top} lacks the {width}-bit {direction}put {name}. Give the code and "
                "options that it was exported with; its header lists them."
            )
    driven, watched = (tuple(name for name, way, _ in wanted if way == side) for side in sides)
    _refuse_strange_inputs(netlist, driven, watched)
    lanes = Layout(dict(lane_regions))
    assert all(w == lanes.size(name) for name, _, w in wanted if is_draw_port(name))
    names = AXIS if AXIS.in_data in driven else PARALLEL
    width = len(netlist.inputs[names.in_data])
    spare = handshake_sizes(beats(lanes.size("received"), width), lanes.size("iterations"))
    phases = {}
    if unknowns.has_unknowns(netlist):
        netlist = unknowns.with_unknowns(netlist, {n: netlist.outputs[n] for n in watched})
        spare |= dict.fromkeys(map(seen, watched), 1)
        watched += tuple(map(unknowns.unknown, watched))
        phases["explain"] = Phase((unknowns.UNKNOWN_REGISTERS,), is_rare=True)
    plan, follows_inputs = handshake_schedule(netlist, driven, watched, spare, phases, lanes)
    return written, plan, Handshake(plan, lanes, follows_inputs).build()


def _refuse_strange_inputs(
    netlist: Netlist, driven: tuple[str, ...], watched: tuple[str, ...]
) -> None:
    """An input that no export has would float in a simulator, and must not be taken as 0."""
    strange = [n for n in netlist.inputs if n not in driven and not _OPTIONAL_INPUT.fullmatch(n)]
    outputs = (net for name in watched for net in netlist.outputs[name])
    read = set(netlist.cone(outputs)) if strange else set()
    for name in strange:
        if read.intersection(netlist.inputs[name]):
            raise InputError(
                f"{netlist.top} reads the input {name}, which this export does not have. Give the "
                "options that it was exported with, or drive that input inside the module."
            )
