"""Puts an export's netlist behind the same ports as the fast decoder."""

import dataclasses
import functools
import threading

import numpy as np

from noisygate.arrays import Words
from noisygate.decoders.gates import GATE_KINDS, GateBits
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.lanes.frames import Regions
from noisygate.engines.lanes.sheet import ALL, Layout, Sheet, broadcast, pack
from noisygate.engines.lanes.vector import Program
from noisygate.engines.netlist.handshake import BREACHES, Handshake, handshake_sizes
from noisygate.engines.netlist.lower import lower
from noisygate.engines.netlist.machine import Machine, Schedule, schedule
from noisygate.engines.rtl.pins import AXIS, PARALLEL
from noisygate.errors import CheckFailed, InputError
from noisygate.faults.spec import FaultSpec
from noisygate.hardware import export
from noisygate.hardware.generators.model import threshold
from noisygate.hardware.ports import beats, has_generator, ports
from noisygate.hardware.spec import DEFAULT_HARDWARE, HardwareSpec

_PLANNING = threading.Lock()


class NetlistDecoder:
    """`verilog` stands in for the export, and `seeds` has one for each lane's on-chip generator."""

    def __init__(
        self,
        decoder: DecoderSpec,
        faults: FaultSpec,
        lane_ports: Sheet,
        hardware: HardwareSpec = DEFAULT_HARDWARE,
        verilog: str | None = None,
        seeds: Words | None = None,
    ) -> None:
        # Inputs that would stay at 0 are tied off, which takes the logic behind them away.
        sticking = {gate.kind for gate, _ in faults.stuck}
        unused = [f"{k}_draw" for k in GATE_KINDS if not lane_ports.layout.size(f"{k}_draw")]
        unused += [
            f"{k}_stuck_{pin}"
            for k in GATE_KINDS
            if k not in sticking
            for pin in ("enable", "value")
        ]
        unused += ["clk", *(f"{kind}_output" for kind in GATE_KINDS)]
        wanted = tuple(
            (name, port.direction, port.width)
            for name, port in ports(decoder, faults, hardware).items()
            if name not in unused
        )
        text = verilog or export.modules(decoder, faults, hardware)
        with _PLANNING:
            plan, self.program = _plan(
                text, hardware.name, wanted, tuple(lane_ports.layout.sizes.items())
            )
        self._machine = Machine(plan)
        self._pins = pins = self._machine.pins
        self.arguments = (lane_ports.address, pins.address, self.program.table.ctypes.data)
        self._draws = [
            name for kind in GATE_KINDS if (name := f"{kind}_draw") in pins.layout.regions
        ]

        for kind in sticking:
            if f"{kind}_stuck_enable" in pins.layout.regions:
                enable, value = map(broadcast, faults.stuck_bits(decoder, kind))
                pins[f"{kind}_stuck_enable"], pins[f"{kind}_stuck_value"] = enable, value
        if has_generator(faults, hardware):
            assert seeds is not None
            pins["seed"] = pack(seeds >> np.arange(64, dtype=np.uint64)[:, None] & 1 == 1)
            for kind in GATE_KINDS:
                digits = np.arange(len(pins[f"{kind}_threshold"]))
                pins[f"{kind}_threshold"] = broadcast(
                    threshold(faults.eps(kind)) >> digits & 1 == 1
                )
        self._pulse("rst")
        pins[(AXIS if hardware.width else PARALLEL).out_ready] = pins["receiving"][0] = ALL

    def _pulse(self, pin: str) -> None:
        self._pins[pin] = self._pins["clk"] = ALL
        self._machine.settle()
        self._machine.edge()
        self._pins[pin] = 0

    def load_previous(self, previous: GateBits) -> None:
        if "load_previous" in self._pins.layout.regions:
            for name in self._draws:
                bits = getattr(previous, name.removesuffix("_draw"))
                self._pins[name][: len(bits)] = broadcast(bits)
            self._pulse("load_previous")

    def step(self) -> None:
        self.program.call(*self.arguments)
        self.check_protocol()

    def check_protocol(self) -> None:
        for breach, deed in BREACHES.items():
            if self._pins[breach].any():
                raise CheckFailed(f"the netlist {deed}.")


@functools.lru_cache(maxsize=64)
def _plan(
    verilog: str, top: str, wanted: tuple[tuple[str, str, int], ...], lane_regions: Regions
) -> tuple[Schedule, Program]:
    netlist = lower(verilog, top)
    sides = {"in": netlist.inputs, "out": netlist.outputs}
    for name, direction, width in wanted:
        if len(sides[direction].get(name, ())) != width:
            raise InputError(
                f"{top} lacks the {width}-bit {direction}put {name}. Give the code and options "
                "that it was exported with; its header lists them."
            )
    driven, watched = (tuple(name for name, way, _ in wanted if way == side) for side in sides)
    plan, lanes = schedule(netlist, driven, watched), Layout(dict(lane_regions))
    width = len(netlist.inputs[(AXIS if AXIS.in_data in driven else PARALLEL).in_data])
    own = handshake_sizes(beats(lanes.size("received"), width), lanes.size("iterations"))
    plan = dataclasses.replace(plan, layout=Layout(plan.layout.sizes | own))
    return plan, Handshake(plan, lanes).build()
