"""Works a netlist's handshakes, so that it stands behind the same ports as the fast decoder."""

import functools
import threading

import numpy as np

from noisygate.arrays import Words
from noisygate.errors import CheckFailed, InputError
from noisygate.fault_injection.generator_model import threshold
from noisygate.hw import export
from noisygate.hw.ports import has_generator, ports
from noisygate.sim.lanes.sheet import ALL, LANES, Layout, Sheet, broadcast, pack
from noisygate.sim.lanes.vector import Program, Routine
from noisygate.sim.netlist.lower import lower
from noisygate.sim.netlist.machine import Machine, Schedule, schedule
from noisygate.sim.rtl.pins import AXIS, PARALLEL
from noisygate.spec.decoder import DecoderSpec
from noisygate.spec.faults import FaultSpec
from noisygate.spec.gates import GATE_KINDS, GateBits
from noisygate.spec.hardware import DEFAULT_HARDWARE, HardwareSpec
from noisygate.spec.logic import select

# Clocks without an evaluation or a result that count as a hang, beside those spent on beats.
_PATIENCE = 2000
_PLANNING = threading.Lock()


class NetlistDecoder:
    """Sets of lanes are Python integers here. A parallel port is a stream of one beat a frame.

    `verilog` stands in for the export, and `seeds` has one for each lane's on-chip generator.
    """

    def __init__(
        self,
        decoder: DecoderSpec,
        faults: FaultSpec,
        lane_ports: Sheet,
        hardware: HardwareSpec = DEFAULT_HARDWARE,
        verilog: str | None = None,
        seeds: Words | None = None,
    ) -> None:
        self._ports, self._limit = lane_ports, decoder.max_iterations
        self._names = AXIS if hardware.width else PARALLEL
        n, width = decoder.code.n, hardware.width or decoder.code.n
        # The first variable of each beat, and how many it carries.
        self._beats = [(first, min(width, n - first)) for first in range(0, n, width)]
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
        with _PLANNING:
            plan = _plan(
                verilog or export.modules(decoder, faults, hardware), hardware.name, wanted
            )
        self._machine = Machine(plan)
        self._pins = pins = self._machine.pins
        self._mask = Sheet(Layout({"lanes": 1}))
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
        pins[self._names.out_ready] = ALL

        self._busy = 0
        # The lanes at each beat of their frame. `_shown` have been read, but not yet clocked out.
        self._sending, self._shown = [0] * len(self._beats), 0
        self._receiving = [2**LANES - 1] + [0] * (len(self._beats) - 1)
        self._steps_since_clean, self._overdue = 0, 0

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
        """Clock each lane until it has a result, or would evaluate for the second time."""
        pins, load = self._pins, self._ports.lanes("load")
        for name in self._draws:
            pins[name] = self._ports[name]
        self._sending[0] |= load
        started = self._busy = self._busy | load
        evaluated = 0
        for _ in range(_PATIENCE + 4 * len(self._beats)):
            offering = self._offer()
            self._machine.settle()
            giving, evaluating = pins.lanes(self._names.out_valid), pins.lanes("evaluating")
            self._read(giving & self._busy & ~self._shown)
            clocked = self._busy & ~(evaluating & evaluated)
            if not clocked:
                break
            pins.set_lanes("clk", clocked)
            self._machine.edge()
            evaluated |= evaluating & clocked
            self._move_on(offering & pins.lanes(self._names.in_ready) & clocked, giving & clocked)
        else:
            raise CheckFailed(f"the netlist hangs: no iteration or result in {_PATIENCE} clocks.")
        self._watch_for_endless_frames()
        self._ports.set_lanes("evaluated", evaluated)
        self._ports.set_lanes("busy", self._busy)
        self._ports.set_lanes("done", started & ~self._busy)

    def _copy(self, target: int, source: int, rows: int, lanes: int) -> None:
        """Between two addresses, in these lanes only."""
        self._mask.set_lanes("lanes", lanes)
        _copy_program().call(target, source, rows, self._mask.address)

    def _offer(self) -> int:
        pins, offering = self._pins, 0
        for (first, bits), lanes in zip(self._beats, self._sending, strict=True):
            if lanes:
                source = self._ports.address_of("received", first)
                self._copy(pins.address_of(self._names.in_data), source, bits, lanes)
                offering |= lanes
        pins.set_lanes(self._names.in_valid, offering)
        if self._names is AXIS:
            pins.set_lanes("s_axis_tlast", self._sending[-1])
        return offering

    def _read(self, giving: int) -> None:
        if not giving:
            return
        pins, port, last = self._pins, self._ports.address_of, giving & self._receiving[-1]
        if any(giving & lanes for lanes in self._sending):
            raise CheckFailed("the netlist gave a result before it had taken the frame.")
        for (first, bits), lanes in zip(self._beats, self._receiving, strict=True):
            if lanes & giving:
                data = pins.address_of(self._names.out_data)
                self._copy(port("decoded", first), data, bits, lanes & giving)
        if self._names is AXIS:
            if pins.lanes("m_axis_tlast") & giving != last:
                raise CheckFailed("the netlist's m_axis_tlast is not on the last beat of a frame.")
            converged, iterations = (pins.address_of("m_axis_tuser", row) for row in (0, 1))
        else:
            converged, iterations = map(pins.address_of, ("out_converged", "out_iterations"))
        self._copy(port("converged"), converged, 1, last)
        self._copy(port("iterations"), iterations, self._limit.bit_length(), last)
        self._busy &= ~last
        self._shown |= last

    def _move_on(self, taken: int, given: int) -> None:
        sending, receiving = self._sending, self._receiving
        self._sending = [
            (now & ~taken) | (before & taken)
            for now, before in zip(sending, [0, *sending], strict=False)
        ]
        self._receiving = [
            (now & ~given) | (before & given)
            for now, before in zip(receiving, [receiving[-1], *receiving], strict=False)
        ]
        self._shown &= ~given

    def _watch_for_endless_frames(self) -> None:
        """A lane may not stay busy through a whole window that is longer than any frame."""
        self._overdue &= self._busy
        self._steps_since_clean += 1
        if self._steps_since_clean > 2 * self._limit + 2:
            if self._overdue:
                raise CheckFailed(
                    f"the netlist runs on past its limit of {self._limit} iterations."
                )
            self._steps_since_clean, self._overdue = 0, self._busy


@functools.cache
def _copy_program() -> Program:
    routine = Routine(4)
    target, source, rows, mask = routine.arguments
    lanes, targets = routine.rows(mask)[0], routine.rows(target)
    with routine.each_row(rows) as row:
        targets[row] = select(lanes, routine.rows(source)[row], targets[row])
    return routine.finish()


@functools.lru_cache(maxsize=16)
def _plan(verilog: str, top: str, wanted: tuple[tuple[str, str, int], ...]) -> Schedule:
    netlist = lower(verilog, top)
    sides = {"in": netlist.inputs, "out": netlist.outputs}
    for name, direction, width in wanted:
        if len(sides[direction].get(name, ())) != width:
            raise InputError(
                f"{top} lacks the {width}-bit {direction}put {name}. Give the code and options "
                "that it was exported with; its header lists them."
            )
    driven, watched = (tuple(name for name, way, _ in wanted if way == side) for side in sides)
    return schedule(netlist, driven, watched)
