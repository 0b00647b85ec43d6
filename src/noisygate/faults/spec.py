"""Which gates fail, how, and how often."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from noisygate import values
from noisygate.arrays import Bits, Floats
from noisygate.decoders.gates import Stuck, StuckLike, parse_stuck
from noisygate.decoders.spec import DecoderSpec
from noisygate.errors import InputError
from noisygate.faults.eps_map import EpsMap, EpsMapLike, parse_eps_map
from noisygate.faults.models import FaultModel, find_model, is_symmetric, remembers


@dataclass(frozen=True, init=False)
class FaultSpec:
    """The faults of a decoder's gates. The arguments are the command line's options.

    `stuck` is like `["xor:7=1"]` or `{"xor:7": 1}`. `eps_map` is a CSV file or like
    `{"xor:7": 0.1}`; it replaces the ε of the gates that it names.
    """

    model: FaultModel
    _: KW_ONLY
    eps_xor: float
    eps_maj: float
    stuck: Stuck
    eps_map: EpsMap

    def __init__(
        self,
        model: str | FaultModel = "none",
        *,
        eps_xor: float = 0.0,
        eps_maj: float = 0.0,
        stuck: StuckLike = (),
        eps_map: EpsMapLike = (),
    ) -> None:
        values.settle(
            self,
            model=find_model(model),
            eps_xor=values.probability(eps_xor, "--eps-xor"),
            eps_maj=values.probability(eps_maj, "--eps-maj"),
            stuck=parse_stuck(stuck),
            eps_map=parse_eps_map(eps_map),
        )
        for option, given in (
            (f"--eps-xor {self.eps_xor}", self.eps_xor),
            (f"--eps-maj {self.eps_maj}", self.eps_maj),
            ("--eps-map", self.eps_map),
        ):
            if given and not self.takes_draws:
                raise InputError(
                    f"{option} has no effect without a fault model. "
                    "Add --faults flip or --faults timing."
                )

    @property
    def takes_draws(self) -> bool:
        return self.model.name != "none"

    @property
    def is_random(self) -> bool:
        """Whether any draw can be 1."""
        return bool(self.eps_xor or self.eps_maj or any(eps for _, eps in self.eps_map))

    @property
    def remembers(self) -> bool:
        """Whether the gates keep their previous outputs, from one frame to the next too."""
        return remembers(self.model)

    @property
    def ties_frames(self) -> bool:
        """Whether a frame's outcome can depend on the frames before it."""
        return self.remembers and self.is_random

    @property
    def depends_on_codeword(self) -> bool:
        return bool(self.stuck) or (self.is_random and not is_symmetric(self.model))

    def check(self, decoder: DecoderSpec) -> None:
        """Refuse faults in gates that this decoder does not have."""
        if self.takes_draws or self.stuck:
            decoder.require_gates("--faults or --stuck to act on")
        for option, entries in (("--stuck", self.stuck), ("--eps-map", self.eps_map)):
            for gate, _ in entries:
                if gate.number >= (count := decoder.gate_count(gate.kind)):
                    raise InputError(
                        f"{option} {gate} is out of range: {decoder.kind} on {decoder.code.name} "
                        f"has {gate.kind}:0 to {gate.kind}:{count - 1}."
                    )

    def eps(self, kind: str) -> float:
        return self.eps_xor if kind == "xor" else self.eps_maj

    def draw_count(self, decoder: DecoderSpec, kind: str) -> int:
        """Random bits per evaluation: each gate's draw, then each gate's first coin, and so on."""
        return decoder.gate_count(kind) * (1 + len(self.model.coins))

    def fixed_rates(self, decoder: DecoderSpec, kind: str) -> dict[int, float]:
        """The random bits that do not follow `eps(kind)`: mapped gates, and coins."""
        gates = decoder.gate_count(kind)
        rates = {gate.number: eps for gate, eps in self.eps_map if gate.kind == kind}
        for number, coin in enumerate(self.model.coins, start=1):
            rates.update(dict.fromkeys(range(number * gates, (number + 1) * gates), coin))
        return rates

    def rates(self, decoder: DecoderSpec, kind: str) -> Floats:
        """The probability of each of the `draw_count` random bits."""
        rates = np.full(self.draw_count(decoder, kind), self.eps(kind))
        fixed = self.fixed_rates(decoder, kind)
        rates[list(fixed)] = list(fixed.values())
        return rates

    def stuck_bits(self, decoder: DecoderSpec, kind: str) -> tuple[Bits, Bits]:
        """For each gate: whether it is stuck, and at what."""
        enable, level = np.zeros((2, decoder.gate_count(kind)), bool)
        for gate, value in self.stuck:
            if gate.kind == kind:
                enable[gate.number], level[gate.number] = True, value
        return enable, level

    def settings(self) -> dict[str, object]:
        settings: dict[str, object] = {
            "faults": self.model.name,
            "eps_xor": self.eps_xor,
            "eps_maj": self.eps_maj,
            "stuck": [f"{gate}={value}" for gate, value in self.stuck],
        }
        if self.eps_map:
            settings["eps_map"] = {str(gate): eps for gate, eps in self.eps_map}
        return settings


NO_FAULTS = FaultSpec()
