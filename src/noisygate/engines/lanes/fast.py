"""The fast engine's kernel: one iteration of 512 decoders, compiled for a code's degrees."""

import dataclasses
import functools
import threading
from collections.abc import Mapping

import numpy as np

from noisygate.circuit.graph import growing_graphs
from noisygate.decoders.gates import GateBits, draw_port
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.agreement import require_agreement
from noisygate.engines.lanes.flooding import FloodingIteration
from noisygate.engines.lanes.iteration import LaneIteration
from noisygate.engines.lanes.layered import LayeredIteration
from noisygate.engines.lanes.passes import Lowering
from noisygate.engines.lanes.ports import LaneSpec, drawing_kinds, port_sizes
from noisygate.engines.lanes.sheet import ALL, Layout, Sheet, broadcast, lane_bits
from noisygate.engines.lanes.vector import Program, Routine
from noisygate.faults import models
from noisygate.faults.sites import decoder_sites
from noisygate.faults.spec import FaultSpec
from noisygate.progress import working

_BUILDING = threading.Lock()
# Above this rate, filling rows of draws is quicker than inverting bits. Counts depend on it.
_MOST_INVERTED = 0.01


def fast_lanes(
    decoder: DecoderSpec,
    faults: FaultSpec,
    drawing: tuple[str, ...] | None = None,
    may_stick: bool = False,
) -> LaneSpec:
    """`drawing` has the kinds of random bit that get ports; by default, those that can be 1.

    With `may_stick`, `set_stuck` takes any gate.
    """
    drawing = drawing_kinds(decoder, faults) if drawing is None else drawing
    return LaneSpec(
        decoder.code,
        port_sizes(decoder, faults, drawing),
        {draw_port(kind): faults.rates(decoder, kind) for kind in drawing},
        functools.partial(FastDecoder, decoder, faults, may_stick=may_stick),
        coins={"coin": decoder.coin_probability} if "coin" in drawing else {},
        coin_after=decoder.coin_after,
        ties_frames=faults.ties_frames,
        quantiser=decoder.quantiser,
        copies_llrs=decoder.is_layered and not decoder.rewind,
    )


def streamed_lanes(decoder: DecoderSpec, faults: FaultSpec) -> LaneSpec:
    """As `fast_lanes`, for a `Stream` alone.

    A rare flip in a layered decoder's stored messages needs no draw port, whose rows would double
    the memory that a step runs through. The stream inverts the stored bit between two steps.
    """
    drawing = drawing_kinds(decoder, faults)
    if not ("message" in drawing and _can_invert_messages(decoder, faults)):
        return fast_lanes(decoder, faults, drawing)
    lanes = fast_lanes(decoder, faults, tuple(kind for kind in drawing if kind != "message"))
    rates = faults.rates(decoder, "message")
    sizes = {**lanes.sizes, "messages": len(rates)}
    return dataclasses.replace(lanes, sizes=sizes, inverted={"messages": rates})


def _can_invert_messages(decoder: DecoderSpec, faults: FaultSpec) -> bool:
    return (
        decoder.is_layered
        and decoder.layered_trace.message_bits == decoder.gates["message"].bits
        and not decoder.safe_first_iteration
        and type(faults.model) is models.Flip
        and all(gate.kind != "message" for gate, _ in faults.stuck_gates)
        and faults.rates(decoder, "message").max() <= _MOST_INVERTED
    )


class FastDecoder:
    """`state` holds all that lasts from one step to the next."""

    def __init__(
        self, decoder: DecoderSpec, faults: FaultSpec, ports: Sheet, may_stick: bool = False
    ) -> None:
        self._decoder = decoder
        drawing = tuple(
            kind for kind, port in decoder.draw_ports.items() if ports.layout.size(port)
        )
        sticking = tuple(sorted({gate.kind for gate, _ in faults.stuck_gates}))
        if may_stick:
            sticking = tuple(sorted(decoder.gate_kinds))
        schedule = LayeredIteration if decoder.is_layered else FloodingIteration
        shows_messages = "messages" in ports.layout.regions
        iteration = schedule(decoder, faults.model, drawing, sticking, shows_messages)
        with _BUILDING:
            layout, self.program = _compile(iteration)
        self.state = Sheet(layout)
        self.carried = self.state.rows
        if sticking:
            self.set_stuck(faults.in_gates().resolve(decoder_sites(decoder)).stuck)
        self.arguments = (ports.address, self.state.address, self.program.table.ctypes.data)

    def set_stuck(self, stuck: Mapping[int, int]) -> None:
        """Start from reset with these gates, and no others, stuck at these values in every lane."""
        self.state.rows[:] = 0
        kinds = decoder_sites(self._decoder).kinds
        for kind in self._decoder.gate_kinds:
            for site, level in stuck.items():
                if site in kinds[kind]:
                    self.state[f"{kind}_stuck"][site - kinds[kind].start] = ALL
                    self.state[f"{kind}_level"][site - kinds[kind].start] = ALL if level else 0

    def step(self) -> None:
        self.program.call(*self.arguments)

    def after_steps(self) -> None:
        """It has no handshake to break."""

    def load_previous(self, previous: GateBits) -> None:
        for kind, bits in previous.items():
            if len(self.state[f"{kind}_previous"]):
                self.state[f"{kind}_previous"] = broadcast(bits)

    def previous(self, lane: int) -> GateBits:
        """A lane's previous outputs; all 0 for a kind of gate that cannot fail, and keeps none."""
        kinds = self._decoder.gate_kinds
        kept = {kind: lane_bits(self.state[f"{kind}_previous"], lane) for kind in kinds}
        return {kind: np.resize(kept[kind], self._decoder.gate_count(kind)) for kind in kinds}


@functools.lru_cache(maxsize=64)
def _compile(iteration: LaneIteration) -> tuple[Layout, Program]:
    models.require_agreement(iteration.model)
    require_agreement(iteration.decoder)
    ports = port_sizes(iteration.decoder, FaultSpec(iteration.model), iteration.drawing)
    if iteration.shows_messages:
        ports["messages"] = iteration.decoder.gate_count("message")
    with working("tracing the gates"), growing_graphs():
        lowering = Lowering(list(iteration.passes()))
        layout, routine = (
            Layout(iteration.state_sizes | {"scratch": lowering.scratch_rows}),
            Routine(3),
        )
        lowering.write(routine, [Layout(ports), layout])
    return layout, routine.finish()
