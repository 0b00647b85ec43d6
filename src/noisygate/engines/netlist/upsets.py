"""Upset trials, 512 at a time: each lane decodes a frame, goes back, and decodes it upset."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from noisygate.arrays import Bits, Indices, Words
from noisygate.channel import ChannelSpec
from noisygate.decoders.spec import DecoderSpec
from noisygate.designs.injection import DRAW
from noisygate.designs.sites import Sites
from noisygate.designs.spec import DesignSpec
from noisygate.engines.lanes.sheet import LANES, pack, unpack
from noisygate.engines.netlist.design_stream import faulty_netlist, open_design
from noisygate.engines.netlist.driver import AGE, RESETTING, DesignLanes
from noisygate.engines.netlist.schedule import STATE
from noisygate.errors import InputError
from noisygate.faults.models import Flip
from noisygate.faults.spec import NO_FAULTS

OUTCOMES = ("masked", "detected", "silent", "lost")
_WARM_UP_FRAMES = 8
# With fewer of the frames decoded correctly, the trials would take too long to find.
_LEAST_CORRECT = 0.01


class Study(NamedTuple):
    design: DesignSpec
    decoder: DecoderSpec
    channel: ChannelSpec
    sites: Sites


class Round(NamedTuple):
    """For each of some trials: its number, its lane, and the clock of its upset."""

    trials: Indices
    lanes: Indices
    clocks: Indices


class Trials:
    """Trial i upsets site `targets[i]`. With `shows_ports`, the design's outputs are computed."""

    def __init__(
        self,
        study: Study,
        targets: Indices,
        seed: np.random.SeedSequence,
        check_stop: Callable[[], None],
        shows_ports: bool = False,
    ) -> None:
        design, decoder, channel, sites = self._study = study
        netlist = design.netlist
        if sites.cells:
            netlist = faulty_netlist(design, Sites(sites.cells), Flip())
        watch = tuple(netlist.outputs) * shows_ports
        self.stream = open_design(
            design, decoder, NO_FAULTS, channel, seed, netlist=netlist, watch=watch
        )
        assert isinstance(self.stream.decoders, DesignLanes)
        self._lanes, self.pins = self.stream.decoders, self.stream.decoders.pins
        self._rng, self._check_stop = np.random.default_rng(seed), check_stop

        regions = self.pins.layout.regions
        state_row = dict(zip(netlist.registers, regions[STATE], strict=True))
        rows = [*regions.get(DRAW, ()), *(state_row[net] for net in sites.registers)]
        self._rows = np.array(rows)[targets]
        self._draws = self.pins[DRAW] if sites.cells else None

    def outcomes(self) -> Indices:
        """Each trial's index into `OUTCOMES`."""
        found = np.zeros(len(self._rows), np.int64)
        for each in self.rounds():
            now = 0
            for clock in np.unique(each.clocks).tolist():
                if clock > now:
                    self.stream.advance(clock - now)
                self.upset(each, clock)
                self.clock()
                now = clock + 1
                self._check_stop()
            self.stream.finish(self._check_stop)
            found[each.trials] = self._outcomes()[each.lanes]
        return found

    def rounds(self) -> Iterator[Round]:
        """Each comes with its lanes set back to the start of a frame that they decode correctly."""
        stream, rows = self.stream, self.stream.ports.rows
        stream.start(LANES * _WARM_UP_FRAMES)
        stream.finish(self._check_stop)
        done = frames = correct = 0
        while done < len(self._rows):
            if self.pins[RESETTING].any():
                # With no frame to decode, a step only resets. An upset must come after that.
                self._lanes.step()
            before = rows.copy()
            stream.start(LANES)
            stream.finish(self._check_stop)
            lanes, after = np.flatnonzero(self._outcomes() == 0), rows.copy()
            frames, correct = frames + LANES, correct + len(lanes)
            if frames >= 8 * LANES and correct < _LEAST_CORRECT * frames:
                raise InputError(
                    f"{self._study.design.sources.top} decodes only {correct} of {frames:,} frames "
                    "correctly with no upset. Lower --p, or check the design with `noisygate fer`."
                )
            lanes = lanes[: len(self._rows) - done]
            ages = unpack(self.pins[AGE])[:, lanes]
            clocks = self._rng.integers((1 << np.arange(len(ages))) @ ages)

            rows[:] = before
            stream.start()
            stream.ports["quota"][0] = pack(np.isin(np.arange(LANES), lanes))
            yield Round(done + np.arange(len(lanes)), lanes, clocks)
            # No trial may meet what an earlier upset left behind.
            rows[:] = after
            done += len(lanes)

    def upset(self, each: Round, clock: int) -> None:
        """Invert the sites whose upset falls in the coming clock, which is the frame's `clock`."""
        due = each.clocks == clock
        lanes = each.lanes[due]
        bits = np.uint64(1) << (lanes % 64).astype(np.uint64)
        np.bitwise_xor.at(self.pins.rows, (self._rows[each.trials[due]], lanes // 64), bits)

    def clock(self) -> None:
        self.stream.advance(1)
        if self._draws is not None:
            self._draws[:] = 0

    def _outcomes(self) -> Indices:
        ports = self.stream.ports
        sent: Words | int = ports["sent"] if len(ports["sent"]) else 0
        wrong = np.bitwise_or.reduce(ports["decoded"] ^ np.asarray(sent, np.uint64))
        flags: Bits = unpack(np.stack([ports["lost"][0], ~ports["converged"][0], wrong]))
        return np.select(list(flags), [3, 1, 2])
