"""What an emulator counts, worked out in Python with the golden model."""

import itertools
from collections.abc import Iterator

import numpy as np

from noisygate.arrays import Bits
from noisygate.channel import CODEWORDS
from noisygate.decoders.gates import Draws
from noisygate.engines.counts import Counts
from noisygate.engines.golden import GoldenDecoder
from noisygate.engines.outcome import Outcome
from noisygate.faults.spec import FaultSpec
from noisygate.fpga.emulator.spec import CHANNEL_STREAM, EmulatorSpec, Registers
from noisygate.hardware.generators.constants import DIGITS
from noisygate.hardware.generators.model import generator_lanes, on_chip_draws, threshold


def expected_counts(design: EmulatorSpec, registers: Registers) -> Counts:
    """The counts of a finished run, bit for bit, at about a thousand frames a second."""
    faults = FaultSpec(
        design.faults.model,
        eps_xor=registers.xor_threshold / 2**DIGITS,
        eps_maj=registers.maj_threshold / 2**DIGITS,
        stuck=design.faults.stuck,
        eps_map=design.faults.eps_map,
    )
    golden = GoldenDecoder(design.decoder, faults)
    draws: Iterator[Draws] = iter(())
    if faults.draw_kinds(design.decoder):
        draws = on_chip_draws(design.decoder, faults, design.hardware, registers.seed)

    words, outcomes, frame_errors = [], [], 0
    for number, (sent, received) in enumerate(_frames(design, registers)):
        outcome = golden.decode(received, draws)
        if number >= registers.warm_up:
            words.append(sent)
            outcomes.append(Outcome(outcome.decoded, outcome.iterations, outcome.converged))
            frame_errors += bool((outcome.decoded != sent).any())
            if len(words) == registers.max_frames or frame_errors == registers.max_errors:
                break
    return Counts.of(Outcome.stack(outcomes), np.array(words), tied=faults.ties_frames)


def _frames(design: EmulatorSpec, registers: Registers) -> Iterator[tuple[Bits, Bits]]:
    """Each word as sent and as received."""
    code = design.decoder.code
    generator = generator_lanes(
        {"noise": code.n, "message": code.k},
        {"noise": registers.noise_threshold, "message": 0},
        np.full(64, registers.seed, np.uint64),
        design.generator,
        dict.fromkeys(range(code.n, code.n + code.k), threshold(0.5)),
        CHANNEL_STREAM,
    )
    pattern = np.array([registers.error_pattern >> bit & 1 for bit in range(code.n)], bool)
    mode = CODEWORDS[registers.codewords]
    for number in itertools.count():
        noise, message = np.split(generator.draws()[:, 0] != 0, [code.n])
        sent = np.zeros(code.n, bool)
        if mode == "random":
            sent = code.encoder.encode(message)
        elif mode == "alternating" and number % 2 == 0:
            sent = code.heavy_codeword
        yield sent, sent ^ noise ^ pattern
        generator.advance()
