"""One point of a study: everything that its counts depend on."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from noisygate import values
from noisygate.channel import ChannelSpec
from noisygate.decoders import rules
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines import ENGINES
from noisygate.errors import InputError
from noisygate.faults import models as fault_models
from noisygate.faults.spec import FaultSpec

SIMULATORS = ("icarus", "verilator")
# Raise this with any change to the frames that a seed gives, so that no old run is extended.
SAMPLER = 1


@dataclass(frozen=True)
class Point:
    decoder: DecoderSpec
    faults: FaultSpec
    channel: ChannelSpec
    seed: int = 0
    engine: str = "fast"
    simulator: str = field(default="icarus", compare=False)

    def __post_init__(self) -> None:
        values.settle(self, seed=values.seed(self.seed))
        values.choice(self.engine, "--engine", ENGINES)
        values.choice(self.simulator, "--simulator", SIMULATORS)
        if self.engine != "fast":
            self.decoder.require_gates(f"--engine {self.engine}")
        if self.engine != "rtl" and self.simulator != "icarus":
            raise InputError(f"--simulator has no effect on {self.engine}. Add --engine rtl.")
        self.faults.check(self.decoder)
        self.channel.check(self.decoder)

    def settings(self) -> dict[str, object]:
        return self._physics() | {"engine": self.engine, "seed": self.seed}

    def _physics(self) -> dict[str, object]:
        return self.decoder.settings() | self.faults.settings() | self.channel.settings()

    @cached_property
    def _identity(self) -> str:
        """The matrix stands for the code's name, and behaviour for the name of a plug-in."""
        code = self.decoder.code
        identity = self._physics() | {"code": code.digest}
        identity["fault_table"] = fault_models.behaviour(self.faults.model)
        if self.decoder.has_own_rule:
            degrees = sorted(set(code.variable_degrees.tolist()) - {0})
            identity["rule_table"] = rules.behaviour(self.decoder.rule, degrees)
        return json.dumps(identity, sort_keys=True)

    @cached_property
    def key(self) -> str:
        """A hash of the matrix and the settings but the seed. Counts with one key may be added."""
        return hashlib.sha256(f"{self._identity}{self.engine}".encode()).hexdigest()[:16]

    def randomness(self, *place: int) -> np.random.SeedSequence:
        """The seed of one batch. No two points, seeds or places share one."""
        text = f"{SAMPLER} {self._identity} {self.seed} {place}"
        return np.random.SeedSequence(int.from_bytes(hashlib.sha256(text.encode()).digest()))
