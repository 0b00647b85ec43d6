"""Between the golden model's arrays and the bench's plain numbers."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from noisygate.arrays import Bits
from noisygate.decoders.gates import Draws, GateBits, draw_port
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.golden import GoldenDecoder
from noisygate.engines.outcome import Outcome
from noisygate.engines.replay_file import Frame, Replay
from noisygate.engines.rtl.plan import (
    Beat,
    Contract,
    Expected,
    Levels,
    Pace,
    PlannedFrame,
    Stream,
)
from noisygate.errors import InputError
from noisygate.faults.spec import FaultSpec
from noisygate.hardware.generators.constants import SEEDING_STEPS
from noisygate.hardware.generators.model import obtained, on_chip_draws, threshold
from noisygate.hardware.ports import (
    clocks_per_iteration,
    has_fault_ports,
    has_generator,
    longest_latency,
    pins,
    ports,
)
from noisygate.hardware.spec import HardwareSpec
from noisygate.llrs import Received, numbers_of


@dataclass(frozen=True)
class Scenario:
    """Frames from one reset on. `frames` is read once, so it may be a generator.

    With on-chip draws, a frame needs no draws: it meets those of the generator with this `seed`.
    `coin_probability` replaces the decoder's, which is no part of the Verilog.
    """

    faults: FaultSpec
    frames: Iterable[Frame]
    previous: GateBits | None = None
    seed: int = 0
    pace: Pace = field(default_factory=Pace)
    coin_probability: float | None = None
    name: str | None = None

    def adapt(self, decoder: DecoderSpec) -> DecoderSpec:
        if self.coin_probability is None:
            return decoder
        return decoder.with_options(coin_probability=self.coin_probability)


Watcher = Callable[[Scenario, Frame, Outcome], object]


def pack(bits: Bits) -> int:
    return int.from_bytes(np.packbits(bits, bitorder="little").tobytes(), "little")


def unpack(word: int, width: int) -> Bits:
    octets = np.frombuffer(word.to_bytes(-(-width // 8), "little"), np.uint8)
    return np.unpackbits(octets, count=width, bitorder="little").astype(bool)


def pack_received(decoder: DecoderSpec, received: Received) -> int:
    """A received word as the decoder's input takes it, were that one parallel port."""
    return pack(decoder.quantiser.port_bits(received))


def unpack_received(decoder: DecoderSpec, word: int) -> Received:
    n, quantiser = decoder.code.n, decoder.quantiser
    if quantiser.takes_signs:
        return unpack(word, n)
    digits = unpack(word, n * (quantiser.magnitude_bits + 1))
    return numbers_of(digits.reshape(n, -1), signed=True)


def draw_levels(bits: Draws | GateBits) -> Levels:
    return {draw_port(kind): pack(own) for kind, own in bits.items()}


def draws_of(decoder: DecoderSpec, faults: FaultSpec, levels: Levels) -> Draws:
    return {
        kind: unpack(levels.get(port, 0), faults.draw_count(decoder, kind))
        for kind, port in decoder.draw_ports.items()
    }


def outcome_of(result: Beat, n: int) -> Outcome:
    return Outcome(unpack(result.data, n), result.iterations, bool(result.converged))


def expected_of(outcome: Outcome, contract: Contract) -> Expected:
    outputs = [
        {port: pack(step.outputs[kind]) for kind, port in contract.gate_ports.items()}
        for step in outcome.trace
    ]
    result = Beat(pack(outcome.decoded), outcome.iterations, int(outcome.converged))
    return Expected(outputs, result)


def contract_of(decoder: DecoderSpec, faults: FaultSpec, hardware: HardwareSpec) -> Contract:
    found, roles = ports(decoder, faults, hardware), pins(decoder, faults, hardware)
    is_axis, n = hardware.interface == "axis", decoder.code.n
    per_iteration = clocks_per_iteration(decoder, faults, hardware)

    def stream(side: str, bits: int) -> Stream:
        data, last = roles[f"word_{side}"], roles.get(f"{side}_last")
        valid, ready = roles[f"{side}_valid"].port, roles[f"{side}_ready"].port
        return Stream(valid, ready, data.port, last.port if last else None, bits, data.width)

    # In a pipeline, a frame that waits for slow draws keeps the next one out.
    depth = 2 if is_axis or (hardware.pipeline and per_iteration == 1) else 1
    overhead = 3 if is_axis else 1
    if decoder.is_layered:
        # It promises no clock in which it is ready, only the time that a whole frame takes.
        depth = 0
        decoding = decoder.max_iterations * per_iteration
        overhead = longest_latency(decoder, faults, hardware) - decoding
    # Left open by a forgotten option, these would be x on one simulator and 0 on the other.
    optional = ["load_previous", "coin", "coin_threshold"]
    for kind in decoder.gate_kinds:
        optional += [draw_port(kind), f"{kind}_stuck_enable", f"{kind}_threshold"]
    return Contract(
        widths={name: port.width for name, port in found.items()},
        absent_ports=[name for name in optional if name not in found],
        inputs=[name for name, port in found.items() if port.direction == "in"],
        source=stream("in", n * (decoder.quantiser.magnitude_bits + 1)),
        sink=stream("out", n),
        converged=(roles["converged"].port, roles["converged"].low),
        iterations=(roles["iterations"].port, roles["iterations"].low),
        draw_ports=[port for port in decoder.draw_ports.values() if port in found],
        gate_ports={k: f"{k}_output" for k in decoder.gate_kinds if f"{k}_output" in found},
        reset_port=roles["reset"].port,
        reset_level=int(not roles["reset"].inverted),
        is_reset_asynchronous=hardware.reset.startswith("async"),
        max_iterations=decoder.max_iterations,
        start_up=SEEDING_STEPS if has_generator(decoder, faults, hardware) else 0,
        depth=depth,
        overhead=overhead,
        per_iteration=per_iteration,
        is_pipelined=hardware.pipeline,
        is_layered=decoder.is_layered,
    )


def planned_frames(
    decoder: DecoderSpec, hardware: HardwareSpec, scenario: Scenario, watch: Watcher | None
) -> Iterator[PlannedFrame]:
    """Each frame with the golden model's answer, which `watch` also gets to see."""
    decoder, faults, mirror = scenario.adapt(decoder), scenario.faults, None
    contract = contract_of(decoder, faults, hardware)
    # A reset while decoding comes after one iteration, so the model need go no further.
    cut_short = scenario.pace.interrupt == "decoding"
    modelled = replace(decoder, max_iterations=1) if cut_short else decoder
    golden = GoldenDecoder(modelled, faults, scenario.previous)
    if contract.has_generator:
        mirror = on_chip_draws(decoder, faults, hardware, scenario.seed)
        if faults.remembers and any(bits.any() for bits in golden.previous.values()):
            raise InputError("on-chip draws cannot start from `previous`. Use --draws external.")
    for number, frame in enumerate(scenario.frames):
        previous = draw_levels(golden.previous)
        outcome = golden.decode(frame.received, mirror or frame.draws)
        draws = [draw_levels(iteration.draws) for iteration in outcome.trace]
        given = map(draw_levels, frame.draws)
        if mirror and any(own != met for own, met in zip(given, draws, strict=False)):
            raise InputError(
                f"frame {number} has other draws than the on-chip generator makes with seed "
                f"{scenario.seed}. Use --draws external."
            )
        if watch:
            watch(scenario, frame, outcome)
        yield PlannedFrame(
            pack_received(decoder, frame.received),
            None if frame.sent is None else pack(frame.sent),
            previous,
            # A decoder that goes on for too long still meets the draws that the frame lists.
            draws + [draw_levels(later) for later in frame.draws[len(draws) :]],
            expected_of(outcome, contract),
        )


def levels_of(decoder: DecoderSpec, hardware: HardwareSpec, scenario: Scenario) -> dict[str, int]:
    """What the ports that set the faults are held at."""
    decoder, faults, levels = scenario.adapt(decoder), scenario.faults, {}
    if has_generator(decoder, faults, hardware):
        levels = {
            f"{kind}_threshold": threshold(faults.rate(decoder, kind))
            for kind in faults.draw_kinds(decoder)
        }
        levels["seed"] = scenario.seed
    for kind in decoder.gate_kinds if has_fault_ports(faults, hardware) else ():
        enable, value = faults.stuck_bits(decoder, kind)
        if scenario.pace.garbage:
            noise = np.random.default_rng(scenario.seed).random(len(enable)) < 0.5
            value = np.where(enable, value, noise)
        levels |= {f"{kind}_stuck_enable": pack(enable), f"{kind}_stuck_value": pack(value)}
    return levels


def rates_obtained(
    decoder: DecoderSpec, faults: FaultSpec, hardware: HardwareSpec
) -> dict[str, float]:
    """What the on-chip generator really gives for each kind of draw, if there is one."""
    kinds = faults.draw_kinds(decoder) * has_generator(decoder, faults, hardware)
    return {kind: obtained(faults.rate(decoder, kind)) for kind in kinds}


def replay_of(decoder: DecoderSpec, faults: FaultSpec, frame: PlannedFrame) -> Replay:
    """The frame alone, with all that it needs to go the same way again."""
    received = unpack_received(decoder, frame.received)
    draws = [draws_of(decoder, faults, levels) for levels in frame.draws]
    held = {
        k: unpack(frame.previous[draw_port(k)], decoder.gate_count(k)) for k in decoder.gate_kinds
    }
    previous = held if faults.remembers else None
    expect = replace(GoldenDecoder(decoder, faults, previous).decode(received, draws), trace=[])
    sent = None if frame.sent is None else unpack(frame.sent, decoder.code.n)
    return Replay(decoder, faults, [Frame(received, draws, expect, sent)], previous)
