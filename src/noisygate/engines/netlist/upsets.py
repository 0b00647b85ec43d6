"""Upset trials, 512 at a time. Two copies of the design get the same frames, and one is upset."""

import enum
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from noisygate.arrays import Bits, Indices, Words
from noisygate.engines.lanes.given import GivenFrames, input_rows
from noisygate.engines.lanes.sheet import (
    ALL,
    LANES,
    ROW_WORDS,
    broadcast,
    lane_number,
    pack,
    unpack,
)
from noisygate.engines.lanes.stream import Stream
from noisygate.engines.netlist.circuit import build_circuit
from noisygate.engines.netlist.clocks import Waveform
from noisygate.engines.netlist.design_lanes import DesignLanes, Placed, chosen_lanes
from noisygate.engines.point import Point
from noisygate.engines.runner import CheckStop, never_stop
from noisygate.errors import InputError
from noisygate.faults.spec import FaultSpec
from noisygate.subjects import Design

# The frame of the upset and the next four.
FOLLOWED_FRAMES = 5
_WARM_UP_FRAMES = 4
# With fewer of the frames decoded correctly, the trials would take too long to find.
_LEAST_CORRECT = 0.01
_BLOCK_ROWS = 2**12


class Effect(enum.IntEnum):
    """What an upset did. A trial counts as the greatest that any of its frames shows."""

    MASKED = 0
    LATENT = 1
    SILENT = 2
    DETECTED = 3
    LOST = 4


class _Frames(NamedTuple):
    """The next frames of every lane, each with a leading axis for the turn, and their coins."""

    sent: Words
    inputs: Words
    coin_seed: int


class Trials:
    """Trial i upsets the site `targets[i]` of the point's design.

    A lane takes its next trial as soon as the last has ended. It skips any frame that the
    undisturbed copy does not decode correctly.
    """

    def __init__(
        self,
        point: Point,
        cells: Indices,
        targets: Indices,
        seed: np.random.SeedSequence,
        shown: Collection[int] = (),
    ) -> None:
        """`cells` has all the cells that the study upsets. `shown` trials get a waveform."""
        assert isinstance(point.subject, Design)
        design, code = point.subject.design, point.code
        watch = design.netlist.outputs if shown else ()
        circuit = build_circuit(
            design, code, FaultSpec("flip"), may_draw=cells.tolist(), watch=watch
        )
        spec = chosen_lanes(circuit)
        self._source = Stream(spec, point.channel, seed)
        clean, (_, upset) = self._source.decoders, spec.alone()
        assert isinstance(clean, DesignLanes) and isinstance(upset, DesignLanes)
        self._clean, self._upset = clean, upset
        self._design, self._targets, self._rng = design, targets, np.random.default_rng(seed)
        self._counted = ALL if point.counted is None else broadcast(point.counted)
        # Overlapping frames leave no moment between two of them. So each trial starts from reset
        # and runs all its frames at once, after some more that fill the design and may be hit too.
        self._lead = _WARM_UP_FRAMES if design.overlap else 0
        self._turns = self._lead + FOLLOWED_FRAMES if design.overlap else 1
        self._shown, self._waveforms = shown, dict[int, Waveform]()
        self._tried = self._correct = 0

    def run(self, check_stop: CheckStop = never_stop) -> Indices:
        """The `Effect` of each trial. With trials to show, it stops once those have ended."""
        clean, upset = self._clean, self._upset
        if not self._design.overlap:
            self._source.start(LANES * _WARM_UP_FRAMES)
            self._source.finish(check_stop)
            upset.state[:] = clean.state
        effects = np.zeros(len(self._targets), np.int64)
        # For each lane: its trial or -1, and the frames of that so far.
        trials, followed, dealt = np.full(LANES, -1), np.zeros(LANES, np.int64), 0
        last = max(self._shown, default=len(effects) - 1)
        while dealt <= last or ((trials >= 0) & (trials <= last)).any():
            idle = np.flatnonzero(trials < 0)[: len(effects) - dealt]
            trials[idle], followed[idle] = dealt + np.arange(len(idle)), 0
            dealt += len(idle)

            frames = self._next_frames()
            takes_part, firsts, ends = self._run_clean(frames, trials >= 0, check_stop)
            lanes = np.flatnonzero(takes_part & (followed == 0))
            clocks = self._rng.integers(firsts[lanes], ends[lanes])
            upsets = Placed(self._targets[trials[lanes]], lanes, clocks)
            shows = self._run_upset(frames, takes_part, upsets, trials, check_stop)

            followed += takes_part * (self._turns - self._lead)
            differs = _differing_lanes(clean.state, upset.state)
            is_last = (followed == FOLLOWED_FRAMES) | (shows == Effect.LOST)
            shows = np.maximum(shows, Effect.LATENT * (differs & is_last))
            running = trials[takes_part]
            effects[running] = np.maximum(effects[running], shows[takes_part])
            is_over = takes_part & (is_last | ~differs)
            _copy_lanes(clean.state, upset.state, is_over)
            trials[is_over] = -1
        return effects

    def waveform(self, trial: int) -> str:
        """Of a shown trial, after `run`."""
        return self._waveforms[trial].text()

    def _next_frames(self) -> _Frames:
        if self._design.overlap:
            self._clean.power_up()
            self._upset.power_up()
        ports, sent, inputs = self._source.ports, [], []
        for _ in range(self._turns):
            self._source.start(LANES)
            self._source.feed()
            sent.append(ports["sent"].copy() if len(ports["sent"]) else 0 * ports["received"])
            inputs.append(input_rows(ports).copy())
        return _Frames(np.stack(sent), np.stack(inputs), int(self._rng.integers(2**63)))

    def _given(self, copy: DesignLanes, frames: _Frames, lanes: Bits) -> GivenFrames:
        taking = np.tile(pack(lanes), (self._turns, 1))
        return GivenFrames(copy.ports, frames.inputs, taking, self._design.coins, frames.coin_seed)

    def _run_clean(
        self, frames: _Frames, lanes: Bits, check_stop: CheckStop
    ) -> tuple[Bits, Indices, Indices]:
        """The lanes that decoded their frames correctly, and in each lane the first clock of the
        frame to upset and the clock after its last.
        """
        clean, firsts = self._clean, np.zeros(LANES, np.int64)
        before, given = clean.state.copy(), self._given(clean, frames, lanes)
        began = clean.clocks_run
        while given.feed():
            firsts[unpack(given.loaded[self._lead])] = clean.clocks_run - began
            clean.step()
            given.collect()
            check_stop()
        is_correct = lanes & (self._shown_by(given, frames) == Effect.MASKED)
        _copy_lanes(before, self._clean.state, lanes & ~is_correct)
        self._tried += int(lanes.sum())
        self._correct += int(is_correct.sum())
        if self._tried >= 8 * LANES and self._correct < _LEAST_CORRECT * self._tried:
            raise InputError(
                f"{self._design.sources.top} decodes only {self._correct} of {self._tried:,} "
                "frames correctly with no upset. Lower --p or raise the SNR, or check the design "
                "with `noisygate fer`."
            )
        return is_correct, firsts, firsts + given.numbers("clocks")[self._lead]

    def _run_upset(
        self, frames: _Frames, lanes: Bits, upsets: Placed, trials: Indices, check_stop: CheckStop
    ) -> Indices:
        self._upset.place(upsets=upsets)
        given = self._given(self._upset, frames, lanes)
        if self._shown:
            shown = np.flatnonzero(lanes & np.isin(trials, list(self._shown))).tolist()
            self._show(given, frames, upsets, {lane: int(trials[lane]) for lane in shown})
        given.finish(self._upset, check_stop)
        return self._shown_by(given, frames)

    def _show(
        self, given: GivenFrames, frames: _Frames, upsets: Placed, trials: dict[int, int]
    ) -> None:
        """Go clock by clock as long as these lanes have a frame, and draw their trials."""
        upset, moments = self._upset, dict(zip(upsets.lanes, upsets.clocks, strict=True))
        for lane, trial in trials.items():
            if trial not in self._waveforms:
                markers = {"upset": 1, "sent": frames.sent.shape[1]}
                self._waveforms[trial] = Waveform(upset, lane, "trial", markers)
        clock = 0
        while trials and given.feed():
            for trial in trials.values():
                self._waveforms[trial].before_clock()
            upset.step_one_clock()
            for lane, trial in trials.items():
                if lane_number(upset.ports["evaluated"], lane):
                    sent = frames.sent[lane_number(given.ended, lane).bit_length()]
                    is_due = clock == moments.get(lane)
                    self._waveforms[trial].after_clock(upset=is_due, sent=lane_number(sent, lane))
            clock += int(upset.ports["evaluated"].any())
            given.collect()

    def _shown_by(self, given: GivenFrames, frames: _Frames) -> Indices:
        """For each lane, the worst that its results show."""
        results = given.results
        wrong = np.bitwise_or.reduce((results["decoded"] ^ frames.sent) & self._counted, axis=1)
        signs = {
            Effect.SILENT: wrong,
            Effect.DETECTED: ~results["converged"][:, 0],
            Effect.LOST: results["lost"][:, 0],
        }
        worst = np.full(LANES, Effect.MASKED)
        for effect, lanes in signs.items():
            worst[unpack(np.bitwise_or.reduce(lanes))] = effect
        return worst


def _blocks(state: Words) -> list[slice]:
    """A state may fill half a gigabyte, so it is worked on in parts."""
    return [slice(first, first + _BLOCK_ROWS) for first in range(0, len(state), _BLOCK_ROWS)]


def _differing_lanes(one: Words, other: Words) -> Bits:
    differs = np.zeros(ROW_WORDS, np.uint64)
    for block in _blocks(one):
        differs |= np.bitwise_or.reduce(one[block] ^ other[block])
    return unpack(differs)


def _copy_lanes(source: Words, target: Words, lanes: Bits) -> None:
    if lanes.any():
        mask = pack(lanes)
        for block in _blocks(source):
            target[block] ^= (target[block] ^ source[block]) & mask
