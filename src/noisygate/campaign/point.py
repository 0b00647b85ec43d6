"""One point of a study: everything that its counts depend on."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from noisygate import values
from noisygate.arrays import Bits
from noisygate.channel import ChannelSpec
from noisygate.decoders.spec import DecoderSpec
from noisygate.delays.clock import ShortClock
from noisygate.designs.own_export import design_for
from noisygate.designs.spec import DesignSpec
from noisygate.engines import ENGINES
from noisygate.errors import InputError
from noisygate.faults import models as fault_models
from noisygate.faults.spec import FaultSpec

SIMULATORS = ("icarus", "verilator")
MOST_CYCLES = 10**9
COUNTED = ("all", "data")
# Raise this with any change to the frames that a seed gives, so that no old run is extended.
# `Point.sampler` says which points take the new number; the others keep their frames.
SAMPLER = 2


@dataclass(frozen=True)
class Point:
    decoder: DecoderSpec
    faults: FaultSpec
    channel: ChannelSpec
    seed: int = 0
    # Unless given: netlist for a design, and else fast.
    engine: str = ""
    simulator: str = field(default="icarus", compare=False)
    count: str = "all"
    cycles: int | None = field(default=None, kw_only=True)
    # What decodes in place of `decoder`. Faults in cells or registers imply our export.
    design: DesignSpec | None = None
    clock: ShortClock | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        values.instance(self.decoder, DecoderSpec, "the decoder", "Give DecoderSpec(code).")
        values.instance(self.faults, FaultSpec, "faults", 'Give one such as FaultSpec("flip").')
        values.settle(self, seed=values.seed(self.seed))
        values.settle(self, design=design_for(self.decoder, self.faults, design=self.design))
        values.settle(self, engine=self.engine or ("netlist" if self.design else "fast"))
        values.choice(self.engine, "--engine", ENGINES)
        if self.clock and self.engine != "netlist":
            raise InputError(f"--engine {self.engine} has no delays. Use --engine netlist.")
        if self.faults.sites and not (self.clock or self.faults.takes_draws):
            raise InputError(
                "--sites has no effect without faults or delays. Add --faults flip with "
                "--eps-cell or --eps-register, or --library with --period."
            )
        if self.design:
            self.design.check(self.decoder.code, self.faults)
            if self.engine not in ("netlist", "rtl"):
                raise InputError(
                    f"--engine {self.engine} runs no Verilog, so it has no cells or registers. "
                    "Use --engine netlist or rtl."
                )
        values.choice(self.simulator, "--simulator", SIMULATORS)
        values.choice(self.count, "--count", COUNTED)
        if self.engine != "fast":
            self.decoder.require_gates(f"--engine {self.engine}")
        if self.engine != "rtl" and self.simulator != "icarus":
            raise InputError(f"--simulator has no effect on {self.engine}. Add --engine rtl.")
        self.faults.check(self.decoder)
        values.settle(self, channel=self.channel.for_decoder(self.decoder))
        if self.count == "data" and not self.decoder.code.k:
            raise InputError(f"--count data: {self.decoder.code.name} has no data bit to count.")
        if self.cycles is not None:
            values.settle(self, cycles=values.whole(self.cycles, "--cycles", 1, MOST_CYCLES))
            self._check_stored_word()
        if self.clock:
            assert self.design
            self.clock.check(self.design, self.faults)

    def _check_stored_word(self) -> None:
        self.decoder.require_gates("--cycles to scrub with")
        if self.faults.remembers:
            raise InputError(
                f"--cycles cannot use --faults {self.faults.model.name}, whose gates remember: a "
                "real scrubber meets other words in between. Use --faults flip."
            )
        if self.ties_frames or self.faults.is_in_sites:
            raise InputError(
                "--cycles cannot use a design or its cells, whose state lasts from word to word. "
                "Use --eps-xor and --eps-maj on a built-in decoder."
            )
        if self.channel.channel != "bsc":
            raise InputError("--cycles needs the probability that a stored bit flips. Use --p.")
        if self.engine == "rtl":
            raise InputError("--cycles cannot use --engine rtl. Use fast, netlist or golden.")

    @property
    def ties_frames(self) -> bool:
        """Whether a frame's outcome can depend on the frames before it."""
        return self.faults.ties_frames or self.design is not None

    @property
    def is_deterministic(self) -> bool:
        """Whether the channel's errors alone decide a frame's outcome."""
        is_blind = self.engine == "fast" and not self.faults.depends_on_codeword
        has_one_word = (is_blind and self.decoder.is_symmetric) or self.channel.codewords == "zero"
        is_random = self.faults.is_random or not self.decoder.is_deterministic
        return has_one_word and not is_random and not self.design

    @property
    def counted(self) -> Bits | None:
        """The bits whose errors count, or None if all do."""
        code = self.decoder.code
        return np.isin(np.arange(code.n), code.data_positions) if self.count == "data" else None

    @property
    def sampler(self) -> int:
        """The version of this point's frames. In 2, a single decoder warms up as lanes do."""
        return SAMPLER if self.ties_frames and self.engine in ("golden", "rtl") else 1

    def settings(self) -> dict[str, object]:
        rates = {"eps_cell": self.faults.eps_cell, "eps_register": self.faults.eps_register}
        has_rates = self.design and self.faults.takes_draws
        return (
            self._physics()
            | (rates if has_rates else {})
            | {"engine": self.engine, "seed": self.seed}
        )

    def _physics(self) -> dict[str, object]:
        decoder = self.design.settings() if self.design else self.decoder.settings()
        settings = (
            {"code": self.decoder.code.name}
            | decoder
            | self.faults.settings()
            | self.channel.settings()
        )
        settings |= self.clock.settings() if self.clock else {}
        settings |= {"cycles": self.cycles} if self.cycles else {}
        return settings | ({} if self.count == "all" else {"count": self.count})

    @cached_property
    def _identity(self) -> str:
        """The matrix stands for the code's name, and behaviour for the name of a plug-in."""
        code = self.decoder.code
        identity = self._physics() | self.decoder.identity()
        if self.design:
            identity |= self.design.identity(self.faults)
        identity |= self.clock.identity() if self.clock else {}
        identity["fault_table"] = fault_models.behaviour(self.faults.model)
        if self.count == "data":
            identity["data_positions"] = code.data_positions.tolist()
        return json.dumps(identity, sort_keys=True)

    @cached_property
    def key(self) -> str:
        """A hash of the matrix and the settings but the seed. Counts with one key may be added."""
        return hashlib.sha256(f"{self._identity}{self.engine}".encode()).hexdigest()[:16]

    def randomness(self, *place: int) -> np.random.SeedSequence:
        """The seed of one batch. No two points, seeds or places share one."""
        text = f"{self.sampler} {self._identity} {self.seed} {place}"
        return np.random.SeedSequence(int.from_bytes(hashlib.sha256(text.encode()).digest()))
