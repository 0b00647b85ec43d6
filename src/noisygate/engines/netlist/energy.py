"""Counts the energy of a design's frames under a Liberty library.

The machine keeps no value of a net inside the logic. So a sample of frames runs clock by clock, its
inputs and registers are noted, and the value that each net settles to is worked out from those.
"""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from noisygate.arrays import Words
from noisygate.delays.clock import SETTLED
from noisygate.designs.netlist import HIGH, LOW
from noisygate.engines.lanes.sheet import LANES, ROW_WORDS
from noisygate.engines.lanes.stream import Stream
from noisygate.engines.netlist import harness
from noisygate.engines.netlist.design_lanes import DesignLanes
from noisygate.engines.netlist.runner import NetlistRunner
from noisygate.engines.point import Point
from noisygate.engines.runner import CheckStop, never_stop
from noisygate.subjects import Design

# Batches and the warm-up's measurement have places of one number, so this is none of theirs.
_PLACE = (-1, -2)
# Each lane takes frames for about so many clocks, within these bounds.
_CLOCKS, _MOST_FRAMES_A_LANE = 128, 32
# Registers and inputs, times the clocks that are noted at once. Each takes 64 bytes.
_ROWS_AT_ONCE = 2**18
_PICO, _NANO = 1e-12, 1e-9
_GATES: dict[str, Callable[..., Words]] = {
    "not": np.invert,
    "and": np.bitwise_and,
    "or": np.bitwise_or,
    "xor": np.bitwise_xor,
    "xnor": lambda a, b: ~(a ^ b),
    "mux": lambda select, one, zero: zero ^ select & (one ^ zero),
}


class Energy(NamedTuple):
    """The mean for one frame, in joules."""

    switching: float
    clock: float
    leakage: float

    def facts(self, data_bits: int) -> dict[str, float]:
        """For a result. A sample is not good to more digits."""
        joules = {"energy_per_frame": sum(self)}
        if data_bits:
            joules["energy_per_bit"] = sum(self) / data_bits
        joules |= {f"{part}_energy": energy for part, energy in self._asdict().items()}
        return {name: float(f"{energy:.4g}") for name, energy in joules.items()}


class Activity(NamedTuple):
    """The clocks of a mean frame, and the changes in it of each net that a cell drives."""

    clocks: float
    changes: dict[int, float]


def measure_energy(point: Point, check_stop: CheckStop = never_stop) -> Energy:
    """For a point with a short clock, whose library has power data."""
    assert point.clock and isinstance(point.subject, Design)
    found = point.clock.delays.annotation(point.subject.design)
    clocks, changes = measure_activity(point, check_stop)
    joules_a_picofarad = found.voltage**2 * _PICO
    return Energy(
        sum(changes[net] * cost for net, cost in found.per_change.items()) * joules_a_picofarad,
        clocks * found.per_clock * joules_a_picofarad,
        clocks * found.leakage * point.clock.period * _NANO,
    )


def measure_activity(point: Point, check_stop: CheckStop = never_stop) -> Activity:
    """The sample is the same for every seed, so results that are merged have one energy."""
    assert point.clock and isinstance(point.subject, Design)
    runner = NetlistRunner(dataclasses.replace(point, seed=0))
    stream = runner.warm_stream(*_PLACE, check_stop=check_stop)
    meter = _Meter(stream)
    # These frames give each lane the clock before its first counted one, and tell their length.
    clocks_a_frame = meter.run(LANES, check_stop, is_counted=False) / LANES
    frames = LANES * int(np.clip(_CLOCKS / clocks_a_frame, 1, _MOST_FRAMES_A_LANE))
    clocks = meter.run(frames, check_stop)
    nets = point.clock.delays.annotation(point.subject.design).per_change
    changes = {net: count / frames for net, count in zip(nets, meter.changes, strict=True)}
    return Activity(clocks / frames, changes)


class _Meter:
    """Runs a stream clock by clock, and counts how often the nets change."""

    def __init__(self, stream: Stream) -> None:
        lanes = stream.decoders
        assert isinstance(lanes, DesignLanes)
        self._stream, self._lanes = stream, lanes
        circuit, layout = lanes.circuit, lanes.circuit.plan.layout
        passed = [*circuit.rates, *circuit.steady]
        netlist = harness.harness(circuit.design, circuit.netlist, passed)
        self._nets = netlist.outputs[harness.watched(SETTLED)]
        needed = set(netlist.cone(self._nets, netlist.registers))
        self._cells = {net: cell for net, cell in netlist.cells.items() if net in needed}
        self._last_reader = {pin: net for net, cell in self._cells.items() for pin in cell.inputs}
        registers = [net for net in netlist.registers if net in needed]
        self._state_rows = np.array([netlist.state_index(net) for net in registers], np.int64)
        ports = [name for name in netlist.inputs if name in layout.sizes]
        self._input_rows = np.array([row for name in ports for row in layout.regions[name]])
        self._sources = [*registers, *(net for name in ports for net in netlist.inputs[name])]
        self._clocks_at_once = max(_ROWS_AT_ONCE // len(self._sources), 2)
        self._noted = [np.zeros((len(self._sources), ROW_WORDS), np.uint64)]
        self._changes = dict.fromkeys(self._nets, 0)

    @property
    def changes(self) -> list[int]:
        """Of each net in the output `SETTLED`, over all lanes."""
        return [self._changes[net] for net in self._nets]

    def run(self, frames: int, check_stop: CheckStop, is_counted: bool = True) -> int:
        """Returns the clocks that the frames took."""
        stream, clocks = self._stream, 0
        stream.start(frames)
        while stream.feed():
            sources = self._clock()
            clocked = stream.ports["evaluated"][0]
            clocks += int(np.bitwise_count(clocked).sum())
            # For a lane that is not clocked, time stands still.
            self._noted.append(sources & clocked | self._noted[-1] & ~clocked)
            stream.count()
            if not is_counted:
                del self._noted[0]
            elif len(self._noted) > self._clocks_at_once:
                self._count_changes()
            check_stop()
        if is_counted:
            self._count_changes()
        return clocks

    def _clock(self) -> Words:
        """Take one clock, and return what the registers and inputs held in it."""
        lanes = self._lanes
        state, marks, clock = lanes.state[self._state_rows], lanes.marks.draws, lanes.clock
        lanes.step_one_clock()
        inputs = lanes.ports.rows[self._input_rows]
        # Rare draws are marks, which the machine has taken off their rows again.
        rows, marked = np.divmod(marks.bits[marks.ends[clock] : marks.ends[clock + 1]], LANES)
        order = np.argsort(self._input_rows)
        places = order[np.searchsorted(self._input_rows, rows, sorter=order)]
        bits = np.uint64(1) << (marked % 64).astype(np.uint64)
        np.bitwise_or.at(inputs, (places, marked // 64), bits)
        return np.concatenate([state, inputs])

    def _count_changes(self) -> None:
        """Over the clocks noted, of which the last is kept to compare the next one with."""
        noted = np.stack(self._noted, axis=1)
        del self._noted[:-1]
        low = np.zeros_like(noted[0])
        values = {LOW: low, HIGH: ~low, **dict(zip(self._sources, noted, strict=True))}
        for net in self._changes.keys() & values.keys():
            self._changes[net] += _changes_in(values[net])
        for net, (kind, inputs) in self._cells.items():
            values[net] = _GATES[kind](*[values.get(pin, low) for pin in inputs])
            if net in self._changes:
                self._changes[net] += _changes_in(values[net])
            # Using the same memory again and again is twice as fast.
            for pin in inputs:
                if pin > HIGH and self._last_reader[pin] == net:
                    values.pop(pin, None)


def _changes_in(clocks: Words) -> int:
    return int(np.bitwise_count(clocks[1:] ^ clocks[:-1]).sum())
