"""Between the golden model's arrays and the bench's plain numbers."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from noisygate.arrays import Bits
from noisygate.decoders.gates import DRAW_KINDS, GATE_KINDS, Draws, GateBits
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.golden import GoldenDecoder, Outcome
from noisygate.engines.replay_file import Frame, Replay
from noisygate.engines.rtl.plan import Job, Pace, Pair, Result
from noisygate.errors import InputError
from noisygate.faults.spec import FaultSpec
from noisygate.hardware.generators.model import on_chip_draws, threshold
from noisygate.hardware.ports import has_fault_ports, has_generator
from noisygate.hardware.spec import HardwareSpec


@dataclass(frozen=True)
class Scenario:
    """Frames from one reset on. `frames` is read once, so it may be a generator.

    With on-chip draws, a frame needs no draws: it meets those of the generator with this `seed`.
    """

    name: str | None
    faults: FaultSpec
    frames: Iterable[Frame]
    previous: GateBits | None = None
    seed: int = 0
    pace: Pace = field(default_factory=Pace)


Watcher = Callable[[Scenario, Frame, Outcome], object]


def pack(bits: Bits) -> int:
    return int.from_bytes(np.packbits(bits, bitorder="little").tobytes(), "little")


def unpack(word: int, width: int) -> Bits:
    octets = np.frombuffer(word.to_bytes(-(-width // 8), "little"), np.uint8)
    return np.unpackbits(octets, count=width, bitorder="little").astype(bool)


def _pair(bits: GateBits | Draws) -> Pair:
    return tuple(map(pack, bits))


def outcome_of(result: Result, n: int) -> Outcome:
    return Outcome(unpack(result.word, n), result.iterations, result.converged)


def jobs_of(
    decoder: DecoderSpec, hardware: HardwareSpec, scenario: Scenario, watch: Watcher | None
) -> Iterator[Job]:
    """Each frame with the golden model's answer, which `watch` also gets to see."""
    faults, mirror = scenario.faults, None
    # A reset while decoding comes after one iteration, so the model need go no further.
    cut_short = scenario.pace.interrupt == "decoding"
    modelled = replace(decoder, max_iterations=1) if cut_short else decoder
    golden = GoldenDecoder(modelled, faults, scenario.previous)
    if has_generator(decoder, faults, hardware):
        mirror = on_chip_draws(decoder, faults, hardware, scenario.seed)
        if faults.remembers and any(_pair(golden.previous)):
            raise InputError("on-chip draws cannot start from `previous`. Use --draws external.")
    shows_gates = has_fault_ports(faults, hardware)
    for number, frame in enumerate(scenario.frames):
        previous = _pair(golden.previous)
        outcome = golden.decode(frame.received, mirror or frame.draws)
        draws = [_pair(iteration.draws) for iteration in outcome.trace]
        if mirror and any(_pair(given) != met for given, met in zip(frame.draws, draws)):  # noqa: B905
            raise InputError(
                f"frame {number} has other draws than the on-chip generator makes with seed "
                f"{scenario.seed}. Use --draws external."
            )
        if watch:
            watch(scenario, frame, outcome)
        yield Job(
            pack(frame.received),
            None if frame.sent is None else pack(frame.sent),
            previous,
            # A decoder that goes on for too long still meets the draws that the frame lists.
            draws + [_pair(later) for later in frame.draws[len(draws) :]],
            [_pair(iteration.outputs) for iteration in outcome.trace if shows_gates],
            Result(pack(outcome.decoded), outcome.iterations, outcome.converged),
        )


def levels_of(decoder: DecoderSpec, hardware: HardwareSpec, scenario: Scenario) -> dict[str, int]:
    """What the ports that set the faults are held at."""
    faults, levels = scenario.faults, {}
    if has_generator(decoder, faults, hardware):
        levels = {
            f"{kind}_threshold": threshold(faults.rate(decoder, kind))
            for kind in faults.draw_kinds(decoder)
        }
        levels["seed"] = scenario.seed
    for kind in GATE_KINDS if has_fault_ports(faults, hardware) else ():
        enable, value = faults.stuck_bits(decoder, kind)
        if scenario.pace.garbage:
            noise = np.random.default_rng(scenario.seed).random(len(enable)) < 0.5
            value = np.where(enable, value, noise)
        levels |= {f"{kind}_stuck_enable": pack(enable), f"{kind}_stuck_value": pack(value)}
    return levels


def replay_of(decoder: DecoderSpec, faults: FaultSpec, job: Job) -> Replay:
    """The frame alone, with all that it needs to go the same way again."""
    received = unpack(job.received, decoder.code.n)
    counts = [faults.draw_count(decoder, kind) for kind in DRAW_KINDS]
    draws = [Draws(*map(unpack, words, counts)) for words in job.draws]
    gates = map(decoder.gate_count, GATE_KINDS)
    previous = GateBits(*map(unpack, job.previous, gates)) if faults.remembers else None
    expect = replace(GoldenDecoder(decoder, faults, previous).decode(received, draws), trace=[])
    sent = None if job.sent is None else unpack(job.sent, decoder.code.n)
    return Replay(decoder, faults, [Frame(received, draws, expect, sent)], previous)
