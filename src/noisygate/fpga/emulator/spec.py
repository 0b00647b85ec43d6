"""What is built into an emulator, and what the host loads into it for a point."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from noisygate.arrays import Bits
from noisygate.decoders.spec import DecoderSpec
from noisygate.errors import InputError
from noisygate.faults import models as fault_models
from noisygate.faults.spec import NO_FAULTS, FaultSpec
from noisygate.hardware.generators.model import fixed_thresholds, obtained
from noisygate.hardware.ports import llr_bits
from noisygate.hardware.spec import HardwareSpec
from noisygate.options import eps_option

# The histograms have a block RAM word for each number of iterations.
MOST_ITERATIONS = 1023
# The encoder is the generator matrix in LUTs. With more ones, it alone fills the largest board.
MOST_GENERATOR_ONES = 250_000
MOST_EDGES = 20_000
# The channel's generator, as opposed to the decoder's, which has the same seed.
CHANNEL_STREAM = 1


@dataclass(frozen=True)
class EmulatorSpec:
    """Everything that a bitstream fixes but its board. The ε of `faults` is not part of it."""

    decoder: DecoderSpec
    faults: FaultSpec = NO_FAULTS
    generator: str = "area"

    def __post_init__(self) -> None:
        self.decoder.require_gates("an emulator")
        self._refuse_unbuilt()
        self.faults.check(self.decoder)
        HardwareSpec(draws="on-chip", generator=self.generator)
        code, limit = self.decoder.code, self.decoder.max_iterations
        if limit > MOST_ITERATIONS:
            raise InputError(
                f"--max-iterations {limit} is past the emulator's {MOST_ITERATIONS:,}. Lower it."
            )
        if max(code.edges, code.n) > MOST_EDGES:
            raise InputError(
                f"{code.name} has {code.n:,} variables and {code.edges:,} edges, and no board "
                f"holds an emulator for more than {MOST_EDGES:,}. Use `noisygate fer`."
            )

    def _refuse_unbuilt(self) -> None:
        decoder = self.decoder
        if decoder.is_layered or not decoder.quantiser.takes_signs:
            trait = "is layered" if decoder.is_layered else f"takes {llr_bits(decoder)}-bit LLRs"
            raise InputError(
                f"the emulator holds only fully parallel decoders that take signs, and this "
                f"{decoder.kind} {trait}. Use `noisygate fer`."
            )
        if len(decoder.code.punctured):
            raise InputError(
                f"the emulator sends every bit, and {decoder.code.name} is punctured. "
                "Add --puncture none, or use `noisygate fer`."
            )
        for kind in decoder.gate_kinds:
            if kind not in ("xor", "maj") and self.faults.eps(kind):
                raise InputError(
                    f"the emulator has no register for {eps_option(kind).flag}. Leave it out, or "
                    "use `noisygate fer`."
                )

    @property
    def hardware(self) -> HardwareSpec:
        return HardwareSpec(draws="on-chip", generator=self.generator)

    @cached_property
    def generator_matrix(self) -> Bits:
        """Row i is the codeword of information bit i."""
        code = self.decoder.code
        matrix = code.encoder.encode(np.eye(code.k, dtype=bool))
        if (ones := int(matrix.sum())) > MOST_GENERATOR_ONES:
            raise InputError(
                f"the generator matrix of {code.name} has {ones:,} ones, and no board holds an "
                f"encoder for more than {MOST_GENERATOR_ONES:,}. Use `noisygate fer`."
            )
        return matrix

    @cached_property
    def fingerprints(self) -> dict[str, int]:
        """A hash of 64 bits for each part, so that a host can say which one differs."""
        decoder, faults = self.decoder, self.faults
        options = decoder.identity() | {"code": None}
        if decoder.coin_count:
            options["coin_probability"] = obtained(decoder.coin_probability)
        wired_in = faults.stuck, sorted(fixed_thresholds(decoder, faults).items())
        parts = {
            "matrix": decoder.code.digest,
            "decoder": options,
            "faults": [faults.model.name, fault_models.behaviour(faults.model), wired_in],
        }
        return {name: hash_64(part) for name, part in parts.items()}


def hash_64(value: object) -> int:
    return int.from_bytes(hashlib.sha256(json.dumps(value, sort_keys=True).encode()).digest()[:8])


@dataclass(frozen=True)
class Registers:
    """The settings of a run. A probability is its threshold, and a word has variable i at bit i.

    The first `warm_up` frames are decoded but not counted.
    """

    seed: int
    noise_threshold: int
    xor_threshold: int
    maj_threshold: int
    codewords: int
    error_pattern: int
    warm_up: int
    max_frames: int
    max_errors: int


def as_number(word: Bits) -> int:
    return int.from_bytes(np.packbits(word, bitorder="little").tobytes(), "little")
