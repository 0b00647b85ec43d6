"""Shows a design's ports clock by clock, for a simulator to be compared with, or as a waveform."""

import io
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import vcd

from noisygate.arrays import Bits, Indices
from noisygate.codes.code import Code
from noisygate.designs.injection import DRAW, FAULT_RESET
from noisygate.designs.injectors import added_inputs, injected_sites
from noisygate.designs.spec import DesignSpec
from noisygate.engines.lanes.given import GivenFrames, decode, in_turns
from noisygate.engines.lanes.sheet import LANES, broadcast, lane_bits, lane_number
from noisygate.engines.netlist import harness
from noisygate.engines.netlist.circuit import build_circuit
from noisygate.engines.netlist.clock_driver import WERE_RESET
from noisygate.engines.netlist.design_lanes import DesignLanes, chosen_lanes
from noisygate.engines.outcome import Outcome
from noisygate.faults.spec import FaultSpec

_PERIOD_NS = 10


def decode_words(
    design: DesignSpec, code: Code, received: Bits | Indices, lanes: int = LANES
) -> Outcome:
    """Without faults, from power-up. Frame i is the next frame of lane i mod `lanes`."""
    return decode(chosen_lanes(build_circuit(design, code)), received, lanes)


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
    code: Code,
    faults: FaultSpec,
    words: Iterable[Bits | Indices],
    draws: Iterator[Bits] | None = None,
    rng: np.random.Generator | None = None,
) -> Iterator[Clock]:
    """One decoder from power-up, with the ports of `injected_verilog`. Each word waits for the
    last one's result, so where frames overlap, fillers come in between.

    Each clock takes one entry of `draws`. The coins of our export come from `rng`.
    """
    rng, added = rng or np.random.default_rng(0), added_inputs(design, faults)
    drawing = injected_sites(design, faults).tolist()
    circuit = build_circuit(design, code, faults, may_draw=drawing, watch=design.netlist.outputs)
    ports, lanes = chosen_lanes(circuit, filled=tuple(circuit.rates)).alone()
    assert isinstance(lanes, DesignLanes)
    in_reset = {port: int(port == FAULT_RESET) for port in added.keys() & {DRAW, FAULT_RESET}}

    def reset(frame: int) -> list[Clock]:
        inputs = lane_inputs(lanes, 0, is_reset=True) | in_reset
        return [Clock(inputs, {}, frame)] * design.reset_clocks

    # Each clock waits here for the next, since a lost frame may be reported only after its last.
    clocks = reset(0)
    for number, word in enumerate(words):
        clocks = [clock._replace(frame=number) for clock in clocks]
        coin_seed = int(rng.integers(2**63))
        frame = GivenFrames(ports, *in_turns(ports, word[None]), design.coins, coin_seed)
        resets: list[Clock] = []
        while frame.feed():
            if DRAW in added and draws is not None:
                ports[DRAW] = broadcast(next(draws))
            lanes.step_one_clock()
            frame.collect()
            if lane_number(ports["evaluated"], 0):
                yield from clocks + resets
                inputs = lane_inputs(lanes, 0) | dict.fromkeys(in_reset, 0)
                if DRAW in added:
                    inputs[DRAW] = lane_number(ports[DRAW], 0)
                clocks = [Clock(inputs, lane_outputs(lanes, 0), number)]
                resets = reset(number) if lane_number(ports[WERE_RESET], 0) else []
        result, last = frame.outcomes(1)[0], clocks.pop()
        yield from clocks
        yield last._replace(lost=True) if result.lost else last._replace(result=result)
        clocks = resets


def lane_inputs(lanes: DesignLanes, lane: int, is_reset: bool = False) -> dict[str, int]:
    """The design's own inputs in the clock that a lane has just had, or in a reset after it."""
    design = lanes.circuit.design

    def driven(name: str) -> int:
        return 0 if is_reset else lane_number(lanes.ports[name], lane)

    roles = {
        "reset": int(is_reset),
        "start": driven(harness.OFFER),
        "in_valid": driven(harness.OFFER),
        "in_first": driven(harness.FIRST_IN),
        "in_last": driven(harness.LAST_IN),
        "out_ready": 1,
        "word_in": lane_number(lanes.ports[harness.WORD_IN], lane),
    }
    return design.input_values(roles) | {port: driven(port) for port in design.coins}


def lane_outputs(lanes: DesignLanes, lane: int) -> dict[str, int]:
    """The circuit must watch every output."""
    return {port: lane_number(lanes.output(port), lane) for port in lanes.circuit.watch}


class Waveform:
    """One lane's ports and registers as a VCD file, with markers in a scope of their own."""

    def __init__(self, lanes: DesignLanes, lane: int, scope: str, markers: Mapping[str, int]):
        """`markers` has the width of each. The circuit must watch every output."""
        self._lanes, self._lane, self._clocks = lanes, lane, 0
        circuit, self._text = lanes.circuit, io.StringIO()
        netlist, self._clock_port = circuit.design.netlist, circuit.design.clock
        self._writer = writer = vcd.VCDWriter(self._text, timescale="1 ns", date="")
        self._ports = {
            name: writer.register_var(netlist.top, name, "wire", len(nets))
            for name, nets in {**netlist.inputs, **netlist.outputs}.items()
        }
        self._markers = {
            name: writer.register_var(scope, name, "wire", width) for name, width in markers.items()
        }
        sites = np.array(circuit.sites.kinds["register"], np.int64)
        self._rows = circuit.state_rows(sites)
        paths = (circuit.sites.name(site).replace(" ", "_").split(".") for site in sites.tolist())
        self._registers = [
            writer.register_var([netlist.top, "registers", *scopes], name, "reg", 1)
            for *scopes, name in paths
        ]
        self._shown: Bits | None = None

    def before_clock(self) -> None:
        """Note what the registers hold."""
        self._held = lane_bits(self._lanes.ports.rows[self._rows], self._lane)

    def after_clock(self, **markers: int) -> None:
        """Write the clock that the lane has just had."""
        writer, time = self._writer, self._clocks * _PERIOD_NS
        levels = lane_inputs(self._lanes, self._lane) | lane_outputs(self._lanes, self._lane)
        for name, value in levels.items():
            writer.change(self._ports[name], time, value)
        for name, value in markers.items():
            writer.change(self._markers[name], time, value)
        shown = ~self._held if self._shown is None else self._shown
        for place in np.flatnonzero(self._held != shown).tolist():
            writer.change(self._registers[place], time, int(self._held[place]))
        if self._clock_port:
            writer.change(self._ports[self._clock_port], time, 1)
            writer.change(self._ports[self._clock_port], time + _PERIOD_NS // 2, 0)
        self._shown, self._clocks = self._held, self._clocks + 1

    def text(self) -> str:
        """Ends the waveform."""
        self._writer.close(self._clocks * _PERIOD_NS)
        return self._text.getvalue()
