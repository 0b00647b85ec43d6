"""Works a netlist's handshakes, so that it stands behind the same ports as the fast decoder."""

import functools
import threading
from typing import NamedTuple

import numpy as np

from noisygate.arrays import Words
from noisygate.errors import CheckFailed, InputError
from noisygate.fault_injection.generator_model import threshold
from noisygate.hw import export
from noisygate.hw.ports import beats, has_generator, ports
from noisygate.sim.lanes.sheet import ALL, LANES, ROW_BYTES, ROW_WORDS, Sheet, broadcast, pack
from noisygate.sim.netlist.lower import lower
from noisygate.sim.netlist.machine import Machine, Schedule, schedule
from noisygate.spec.decoder import DecoderSpec
from noisygate.spec.faults import FaultSpec
from noisygate.spec.gates import GATE_KINDS, GateBits
from noisygate.spec.hardware import DEFAULT_HARDWARE, HardwareSpec

# Clocks without an evaluation or a result that count as a hang, beside those spent on beats.
_PATIENCE = 2000
_PLANNING = threading.Lock()


class _Names(NamedTuple):
    in_valid: str
    in_ready: str
    in_data: str
    out_valid: str
    out_ready: str
    out_data: str


_PARALLEL = _Names("in_valid", "in_ready", "in_word", "out_valid", "out_ready", "out_word")
_AXIS = _Names(*(f"{side}_axis_t{pin}" for side in "sm" for pin in ("valid", "ready", "data")))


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
        self._names = _AXIS if hardware.width else _PARALLEL
        self._width = hardware.width or decoder.code.n
        self._beats = beats(decoder.code.n, self._width)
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
        self._bytes = pins.rows.data.cast("B")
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
        self._sending, self._shown = [0] * self._beats, 0
        self._receiving = [2**LANES - 1] + [0] * (self._beats - 1)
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

    def _get(self, pin: str) -> int:
        start = self._pins.layout.start(pin) * ROW_BYTES
        return int.from_bytes(self._bytes[start : start + ROW_BYTES], "little")

    def _set(self, pin: str, lanes: int) -> None:
        start = self._pins.layout.start(pin) * ROW_BYTES
        self._bytes[start : start + ROW_BYTES] = lanes.to_bytes(ROW_BYTES, "little")

    def step(self) -> None:
        """Clock each lane until it has a result, or would evaluate for the second time."""
        load = int.from_bytes(self._ports["load"].tobytes(), "little")
        for name in self._draws:
            self._pins[name] = self._ports[name]
        self._sending[0] |= load
        started = self._busy = self._busy | load
        evaluated = 0
        for _ in range(_PATIENCE + 4 * self._beats):
            offering = self._offer()
            self._machine.settle()
            giving, evaluating = self._get(self._names.out_valid), self._get("evaluating")
            self._read(giving & self._busy & ~self._shown)
            clocked = self._busy & ~(evaluating & evaluated)
            if not clocked:
                break
            self._set("clk", clocked)
            self._machine.edge()
            evaluated |= evaluating & clocked
            self._move_on(offering & self._get(self._names.in_ready) & clocked, giving & clocked)
        else:
            raise CheckFailed(f"the netlist hangs: no iteration or result in {_PATIENCE} clocks.")
        self._watch_for_endless_frames()
        self._ports["evaluated"], self._ports["busy"] = _row(evaluated), _row(self._busy)
        self._ports["done"] = _row(started & ~self._busy)

    def _beat(self, word: Words, beat: int) -> Words:
        return word[beat * self._width : (beat + 1) * self._width]

    def _offer(self) -> int:
        offering, data = 0, self._pins[self._names.in_data]
        for beat, lanes in enumerate(self._sending):
            if lanes:
                bits = self._beat(self._ports["received"], beat)
                if offering:
                    _merge(data[: len(bits)], bits, lanes)
                else:
                    data[: len(bits)] = bits
                offering |= lanes
        self._set(self._names.in_valid, offering)
        if self._names is _AXIS:
            self._set("s_axis_tlast", self._sending[-1])
        return offering

    def _read(self, giving: int) -> None:
        if not giving:
            return
        pins, last = self._pins, giving & self._receiving[-1]
        if any(giving & lanes for lanes in self._sending):
            raise CheckFailed("the netlist gave a result before it had taken the frame.")
        for beat, lanes in enumerate(self._receiving):
            if lanes & giving:
                bits = self._beat(self._ports["decoded"], beat)
                _merge(bits, pins[self._names.out_data][: len(bits)], lanes & giving)
        if self._names is _AXIS:
            if self._get("m_axis_tlast") & giving != last:
                raise CheckFailed("the netlist's m_axis_tlast is not on the last beat of a frame.")
            converged, iterations = pins["m_axis_tuser"][:1], pins["m_axis_tuser"][1:]
        else:
            converged, iterations = pins["out_converged"], pins["out_iterations"]
        _merge(self._ports["converged"], converged, last)
        _merge(self._ports["iterations"], iterations, last)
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


def _row(lanes: int) -> Words:
    return np.frombuffer(lanes.to_bytes(ROW_BYTES, "little"), "<u8", ROW_WORDS)


def _merge(target: Words, source: Words, lanes: int) -> None:
    target ^= (target ^ source) & _row(lanes)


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
