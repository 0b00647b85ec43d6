"""The rows through which 512 decoders take frames and draws, and give back their outcomes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Protocol

from noisygate.arrays import Floats
from noisygate.codes.code import Code
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.lanes.sheet import Layout, Sheet, lane_bits, lane_number
from noisygate.engines.lanes.vector import Program
from noisygate.engines.outcome import Outcome
from noisygate.faults.spec import FaultSpec
from noisygate.llrs import SIGNS, Quantiser


class LaneDecoder(Protocol):
    """512 decoders behind the same ports: the fast engine's, or a netlist's."""

    # The compiled step, and what to call it with.
    program: Program
    arguments: tuple[int, int, int]

    def step(self) -> None:
        """Start a frame in the `load` lanes, then run an iteration, or some clocks, in each lane
        that has a frame.
        """

    def after_steps(self) -> None:
        """Does what the compiled step cannot, and raises `CheckFailed` if a decoder has misbehaved.

        A step that needs this before the next one sets the row `paused`.
        """


@dataclass(frozen=True)
class LaneSpec:
    """What decodes in the lanes, as far as whoever feeds it must know.

    Attributes:
        code: The code of its frames.
        sizes: The regions that it needs, which come first in the sheet of the ports.
        draws: The regions that take fresh random bits in every step, with the rate of each row.
        open: Makes the decoders, fresh from reset, behind a sheet that has those regions.
        coins: Those of the `draws` that are the decoder's own coins and no faults, with their rate.
        coin_after: The iterations of a frame in which coins do not act yet.
        is_clocked: Whether it is a design, whose logic works even on a frame of no iterations.
        ties_frames: Whether a frame's outcome can depend on the frames before it.
        overlaps: Whether a lane takes its next frame before it has ended the last.
        quantiser: What it takes of each received sample.
        copies_llrs: Whether it reads `llr_magnitudes` only in the step that loads a frame, so that
            the next frames may be put there at any time.
        inverted: Regions whose bits are inverted at random before every step, with each row's rate.
    """

    code: Code
    sizes: Mapping[str, int]
    draws: Mapping[str, Floats]
    open: Callable[[Sheet], LaneDecoder]
    coins: Mapping[str, float] = field(default_factory=dict)
    coin_after: int = 0
    is_clocked: bool = False
    ties_frames: bool = False
    overlaps: bool = False
    quantiser: Quantiser = SIGNS
    copies_llrs: bool = False
    inverted: Mapping[str, Floats] = field(default_factory=dict)

    def alone(self, sent: int = 0) -> tuple[Sheet, LaneDecoder]:
        """The ports and the decoders, for a caller that feeds them without a `Stream`.

        The ports get so many rows for the words that were `sent`.
        """
        ports = Sheet(Layout({**self.sizes, "sent": sent, "quota": 1}))
        return ports, self.open(ports)


def drawing_kinds(decoder: DecoderSpec, faults: FaultSpec) -> tuple[str, ...]:
    """The kinds of draw that can be 1."""
    kinds = []
    if faults.is_random:
        for kind in decoder.gate_kinds:
            if faults.rates(decoder, kind)[: decoder.gate_count(kind)].any():
                kinds.append(kind)
    if decoder.coin_probability > 0:
        kinds.append("coin")
    return tuple(kinds)


def port_sizes(decoder: DecoderSpec, faults: FaultSpec, drawing: tuple[str, ...]) -> dict[str, int]:
    """The ports come first in a sheet, so a decoder's code suits any sheet that has them."""
    n = decoder.code.n
    draws = {
        port: faults.draw_count(decoder, k) * (k in drawing)
        for k, port in decoder.draw_ports.items()
    }
    # The magnitudes follow the signs directly, since a frame is copied as one block.
    frame = {"received": n, "llr_magnitudes": n * decoder.quantiser.magnitude_bits}
    inputs = {"load": 1, **frame, **draws}
    # Written by every step: the lanes that used their draws, that finished, and that go on.
    status = {"evaluated": 1, "done": 1, "busy": 1}
    # Valid in the `done` lanes.
    outcome = {"decoded": n, "converged": 1, "iterations": decoder.max_iterations.bit_length()}
    return inputs | status | outcome


def read_outcome(ports: Sheet, lane: int) -> Outcome:
    return Outcome(
        lane_bits(ports["decoded"], lane),
        lane_number(ports["iterations"], lane),
        bool(lane_number(ports["converged"], lane)),
    )
