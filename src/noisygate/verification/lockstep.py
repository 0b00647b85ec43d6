"""Gives the netlist and the fast engine the same frames and draws, and finds where they part."""

import itertools
import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from noisygate.arrays import Words
from noisygate.decoders.gates import draw_port
from noisygate.designs.sources import Sources
from noisygate.engines.counts import Counts
from noisygate.engines.lanes.fast import fast_lanes
from noisygate.engines.lanes.ports import read_outcome
from noisygate.engines.lanes.recorder import Recorder
from noisygate.engines.lanes.sheet import LANES, lane_number, unpack
from noisygate.engines.lanes.stream import Stream
from noisygate.engines.lanes.warm_up import warm_up
from noisygate.engines.netlist.export_lanes import export_lanes
from noisygate.engines.point import Point
from noisygate.engines.replay import difference
from noisygate.engines.replay_file import Replay
from noisygate.engines.rtl.mismatch import Mismatch
from noisygate.hardware.generators.model import LaneGenerator
from noisygate.hardware.ports import has_generator
from noisygate.hardware.spec import HardwareSpec

_OUTCOME = ("decoded", "converged", "iterations")


@dataclass
class Agreement:
    """`first` is the first frame that differed. `compared` counts the warm-up's frames too."""

    netlist: Counts = field(default_factory=Counts)
    reference: Counts = field(default_factory=Counts)
    mismatches: int = 0
    first: Mismatch | None = None
    compared: int = 0


def compare_batch(
    point: Point,
    hardware: HardwareSpec,
    verilog: Sources | str | None,
    number: int,
    frames: int,
    check_stop: Callable[[], None] = lambda: None,
) -> Agreement:
    pair = _Pair(point, hardware, verilog, number)
    agreement = pair.run(frames, check_stop)
    if pair.first_parting:
        # The same batch again, now that it is known which frame to record.
        stretch, step, lane, text = pair.first_parting
        again = _Pair(point, hardware, verilog, number, record=(stretch, step, lane))
        again.run(frames, check_stop)
        place = f"lane {lane} in batch {number}"
        agreement.first = Mismatch(again.frames_before, None, None, text, again.recorded[0], place)
    return agreement


class _Pair:
    """Two streams with one seed. A lane gets its next frame only when both sides are ready."""

    def __init__(
        self,
        point: Point,
        hardware: HardwareSpec,
        verilog: Sources | str | None,
        number: int,
        record: tuple[int, int, int] | None = None,
    ) -> None:
        self._point, self._record = point, record
        seeds = point.randomness(number, 0).generate_state(LANES, np.uint64).astype(np.uint64)
        on_chip = has_generator(point.decoder, point.faults, hardware)
        self._mirror = (
            LaneGenerator(point.decoder, point.faults, hardware, seeds) if on_chip else None
        )
        netlist = export_lanes(point.decoder, point.faults, hardware, verilog, seeds)
        self._netlist, self._reference = (
            Stream(lanes, point.channel, point.randomness(number), counted=point.counted)
            for lanes in (netlist, fast_lanes(point.decoder, point.faults))
        )
        self._mismatches, self.frames_before = 0, -1
        self.first_parting: tuple[int, int, int, str] | None = None
        self.recorded: list[Replay] = []

    def run(self, frames: int, check_stop: Callable[[], None]) -> Agreement:
        stretches = itertools.count()

        def uncounted(each: int, p: float) -> Counts:
            self._stretch(next(stretches), LANES * each, p, check_stop)
            return self._reference.counts

        warming = LANES * warm_up(self._point, uncounted)
        seconds = self._stretch(next(stretches), frames, None, check_stop)
        netlist, reference = self._netlist.counts, self._reference.counts
        netlist.seconds, reference.seconds = seconds
        return Agreement(netlist, reference, self._mismatches, compared=warming + frames)

    def _stretch(
        self, stretch: int, frames: int, p: float | None, check_stop: Callable[[], None]
    ) -> list[float]:
        streams, seconds = (self._netlist, self._reference), [0.0, 0.0]
        ours, theirs = self._netlist.ports, self._reference.ports
        for stream in streams:
            stream.start(frames, p=p)
        step_reference: Callable[[], None] = self._reference.decoders.step
        if self._record and self._record[0] == stretch:
            recorder = Recorder(
                self._reference, [self._record[1:]], self._point.decoder, self._point.faults
            )
            step_reference, self.recorded = recorder.step, recorder.replays
        parted = np.zeros_like(ours["done"])
        while not self.recorded and all([stream.feed() for stream in streams]):  # noqa: C419
            check_stop()
            self._mirror_draws()
            if self._record:
                self.frames_before += lane_number(theirs["load"], self._record[2])
            for side, step in enumerate((self._netlist.decoders.step, step_reference)):
                began = time.perf_counter()
                step()
                streams[side].count()
                seconds[side] += time.perf_counter() - began
            if self._mirror:
                self._mirror.advance(theirs["evaluated"][0])

            differs = ours["done"] ^ theirs["done"]
            for name in _OUTCOME:
                differs |= np.bitwise_or.reduce(ours[name] ^ theirs[name]) & ours["done"]
            parted &= ~ours["load"]
            if differs.any():
                self._note(stretch, differs & ~parted)
                parted |= differs
            ours["busy"] = theirs["busy"] = ours["busy"] | theirs["busy"]
        return seconds

    def _mirror_draws(self) -> None:
        if self._mirror:
            for kind, draws in self._mirror.draws().items():
                if len(rows := self._reference.ports[draw_port(kind)]):
                    rows[:] = draws

    def _note(self, stretch: int, new: Words) -> None:
        lanes = np.flatnonzero(unpack(new[0])).tolist()
        self._mismatches += len(lanes)
        if self.first_parting is None:
            lane, ours, theirs = lanes[0], self._netlist.ports, self._reference.ports
            expected = read_outcome(theirs, lane)
            finished = [bool(unpack(ports["done"][0])[lane]) for ports in (ours, theirs)]
            verb = "stops" if finished[0] else "goes on"
            text = f"the netlist {verb} at iteration {expected.iterations}"
            if all(finished):
                text = difference(read_outcome(ours, lane), expected)
            start = self._reference.steps - max(expected.iterations, 1)
            self.first_parting = stretch, start, lane, text
