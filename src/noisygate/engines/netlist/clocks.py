"""Runs a design on given words, so that another engine can be compared with this one."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from noisygate.arrays import Bits, Indices, Words
from noisygate.designs.injection import DRAW, FAULT_RESET
from noisygate.designs.injectors import added_inputs
from noisygate.designs.sites import faulty_sites
from noisygate.designs.spec import DesignSpec
from noisygate.engines.golden import Outcome
from noisygate.engines.lanes.ports import read_outcome
from noisygate.engines.lanes.sheet import LANES, Sheet, broadcast, lane_bits, pack, unpack
from noisygate.engines.netlist import harness
from noisygate.engines.netlist.bench import FrameDriver
from noisygate.engines.netlist.design_stream import faulty_netlist
from noisygate.engines.netlist.driver import RESETTING
from noisygate.engines.netlist.x_check import check_unknowns
from noisygate.faults.spec import FaultSpec


class Clock(NamedTuple):
    """The ports just before a rising edge, but for the clock. A reset clock shows no outputs.

    A frame's last clock has its `result`, or says that it is `lost`.
    """

    inputs: dict[str, int]
    outputs: dict[str, int]
    frame: int
    result: Outcome | None = None
    lost: bool = False


def run_clocks(
    design: DesignSpec,
    faults: FaultSpec,
    words: Iterable[Bits],
    draws: Iterator[Bits] | None = None,
    rng: np.random.Generator | None = None,
) -> Iterator[Clock]:
    """One decoder from power-up, with the ports of `injected_verilog`.

    Each clock takes one entry of `draws`. The coins of our export come from `rng`.
    """
    rng, added, netlist = (
        rng or np.random.default_rng(0),
        added_inputs(design, faults),
        design.netlist,
    )
    if DRAW in added:
        netlist = faulty_netlist(design, faulty_sites(netlist, faults), faults.model)
    bench = None
    for frame, word in enumerate(words):
        if bench is None:
            check_unknowns(design, len(word), faults.is_random)
            bench = FrameDriver(design, netlist, len(word), tuple(netlist.outputs))
        pins = bench.pins
        if pins[RESETTING][0, 0] & 1:
            inputs = lane_inputs(design, pins, 0, is_reset=True) | dict.fromkeys(
                added.keys() & {DRAW}, 0
            )
            yield Clock(inputs | dict.fromkeys(added.keys() & {FAULT_RESET}, 1), {}, frame)
        bench.load(word[None])
        while bench.is_busy:
            for port, chance in design.coins.items():
                pins[port] = broadcast(rng.random(len(pins[port])) < chance)
            if DRAW in added and draws is not None:
                pins[DRAW] = broadcast(next(draws))
            bench.step()
            inputs = lane_inputs(design, pins, 0) | dict.fromkeys(added.keys() & {FAULT_RESET}, 0)
            if DRAW in added:
                inputs[DRAW] = lane_value(pins[DRAW], 0)
            outputs = {port: lane_value(pins[port], 0) for port in netlist.outputs}
            is_lost = bool(lane_value(bench.ports["lost"], 0))
            result = None if bench.is_busy or is_lost else read_outcome(bench.ports, 0)
            yield Clock(inputs, outputs, frame, result, is_lost)


def lane_value(rows: Words, lane: int) -> int:
    return int.from_bytes(np.packbits(lane_bits(rows, lane), bitorder="little").tobytes(), "little")


def lane_inputs(
    design: DesignSpec, pins: Sheet, lane: int, is_reset: bool = False
) -> dict[str, int]:
    """The design's own inputs in the clock that a lane has just had, or in a reset after it."""

    def driven(name: str) -> int:
        return 0 if is_reset else lane_value(pins[name], lane)

    roles = {
        "reset": int(is_reset),
        "start": driven(harness.OFFER),
        "in_valid": driven(harness.OFFER),
        "in_last": driven(harness.LAST_BEAT),
        "out_ready": 1,
        "word_in": lane_value(pins[harness.WORD_IN], lane),
    }
    return design.input_values(roles) | {port: driven(port) for port in design.coins}


class Decoded(NamedTuple):
    """A line or an entry for each word. Only `lost` means anything for a lost frame."""

    decoded: Bits
    converged: Bits
    iterations: Indices
    lost: Bits


def decode_words(
    design: DesignSpec, words: Bits, rng: np.random.Generator | None = None
) -> Decoded:
    """Without faults, from power-up. Word i goes to lane i mod 512, straight after the last."""
    rng, n = rng or np.random.default_rng(0), words.shape[1]
    check_unknowns(design, n, is_faulty=False)
    bench, rounds = FrameDriver(design, design.netlist, n), []
    for first in range(0, len(words), LANES):
        bench.load(words[first : first + LANES])
        while bench.is_busy:
            for port, chance in design.coins.items():
                bench.pins[port] = pack(rng.random((len(bench.pins[port]), LANES)) < chance)
            bench.step()
        rounds.append([unpack(bench.ports[name]) for name in Decoded._fields])
    decoded, converged, digits, lost = (
        np.concatenate(parts, axis=1)[:, : len(words)] for parts in zip(*rounds, strict=True)
    )
    return Decoded(decoded.T, converged[0], (1 << np.arange(len(digits))) @ digits, lost[0])
