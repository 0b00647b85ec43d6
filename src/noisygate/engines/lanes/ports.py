"""The rows through which 512 decoders take frames and draws, and give back their outcomes."""

from typing import Protocol

from noisygate.decoders.gates import GateBits
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.lanes.sheet import Sheet, lane_bits, lane_number
from noisygate.engines.lanes.vector import Program
from noisygate.engines.outcome import Outcome
from noisygate.faults.spec import FaultSpec


class LaneDecoder(Protocol):
    """512 decoders behind the same ports: the fast engine's, or a netlist's."""

    # The compiled step, and what to call it with.
    program: Program
    arguments: tuple[int, int, int]

    def check_protocol(self) -> None:
        """Raise `CheckFailed` if a decoder has misbehaved at its ports."""

    def step(self) -> None:
        """Start a frame in the `load` lanes, then run one iteration in each lane that needs one."""

    def load_previous(self, previous: GateBits) -> None:
        """Give every lane's gates these previous outputs."""


def drawing_kinds(decoder: DecoderSpec, faults: FaultSpec) -> tuple[str, ...]:
    """The kinds of draw that can be 1."""
    gates = [
        k for k in decoder.gate_kinds if faults.rates(decoder, k)[: decoder.gate_count(k)].any()
    ]
    return (*gates, *["coin"] * (decoder.coin_probability > 0))


def port_sizes(decoder: DecoderSpec, faults: FaultSpec, drawing: tuple[str, ...]) -> dict[str, int]:
    """The ports come first in a sheet, so a decoder's code suits any sheet that has them."""
    n = decoder.code.n
    draws = {
        port: faults.draw_count(decoder, k) * (k in drawing)
        for k, port in decoder.draw_ports.items()
    }
    inputs = {"load": 1, "received": n, **draws}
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
