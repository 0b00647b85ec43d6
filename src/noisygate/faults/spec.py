"""Which gates fail, how, and how often."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from noisygate import values
from noisygate.arrays import Bits, Floats
from noisygate.decoders.gates import Draws, Stuck, StuckLike, parse_stuck
from noisygate.decoders.spec import DecoderSpec
from noisygate.errors import InputError
from noisygate.faults.eps_map import EpsMap, EpsMapLike, parse_eps_map
from noisygate.faults.models import FaultModel, find_model, is_symmetric, remembers


@dataclass(frozen=True, init=False)
class FaultSpec:
    """The faults of a decoder's gates. The arguments are the command line's options.

    Args:
        model: `none`, `flip`, `timing`, or a `FaultModel` or its name.
        eps_xor: The probability of an XOR gate's draw.
        eps_maj: That of a MAJ gate's.
        stuck: Like `["xor:7=1"]` or `{"xor:7": 1}`.
        eps_map: A CSV file, or like `{"xor:7": 0.1}`. It replaces the ε of the gates it names.
        eps_cell: The probability of a cell's draw, in the netlist of a design or of the export.
        eps_register: That of a register's.
        sites: Patterns that choose the cells and registers, like `"state_*"`. All unless given.

    Example:
        `FaultSpec("timing", eps_xor=0.05, stuck=["maj:3=0"])`
    """

    model: FaultModel
    _: KW_ONLY
    eps_xor: float
    eps_maj: float
    stuck: Stuck
    eps_map: EpsMap
    eps_cell: float
    eps_register: float
    sites: str | None

    def __init__(
        self,
        model: str | FaultModel = "none",
        *,
        eps_xor: float = 0.0,
        eps_maj: float = 0.0,
        stuck: StuckLike = (),
        eps_map: EpsMapLike = (),
        eps_cell: float = 0.0,
        eps_register: float = 0.0,
        sites: str | Sequence[str] | None = None,
    ) -> None:
        values.settle(
            self,
            model=find_model(model),
            eps_xor=values.probability(eps_xor, "--eps-xor"),
            eps_maj=values.probability(eps_maj, "--eps-maj"),
            stuck=parse_stuck(stuck),
            eps_map=parse_eps_map(eps_map),
            eps_cell=values.probability(eps_cell, "--eps-cell"),
            eps_register=values.probability(eps_register, "--eps-register"),
            sites=_patterns(sites),
        )
        of_gates = {
            f"--eps-xor {self.eps_xor}": self.eps_xor,
            f"--eps-maj {self.eps_maj}": self.eps_maj,
            "--eps-map": self.eps_map,
        }
        of_sites = {
            f"--eps-cell {self.eps_cell}": self.eps_cell,
            f"--eps-register {self.eps_register}": self.eps_register,
        }
        for option, given in (of_gates | {"--stuck": self.stuck}).items():
            if given and self.is_in_sites:
                raise InputError(
                    f"{option} is for whole XOR and MAJ gates, so it does not go with --eps-cell, "
                    "--eps-register or --sites. Leave out one or the other."
                )
        for option, given in (of_gates | of_sites).items():
            if given and not self.takes_draws:
                raise InputError(
                    f"{option} has no effect without a fault model. "
                    "Add --faults flip or --faults timing."
                )

    @property
    def takes_draws(self) -> bool:
        return self.model.name != "none"

    @property
    def is_in_sites(self) -> bool:
        """Whether it speaks of a netlist's cells and registers, and not of whole gates."""
        return bool(self.eps_cell or self.eps_register or self.sites)

    @property
    def is_random(self) -> bool:
        """Whether any draw can be 1."""
        rates = self.eps_xor, self.eps_maj, self.eps_cell, self.eps_register
        return any(rates) or any(eps for _, eps in self.eps_map)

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
        return {"xor": self.eps_xor, "maj": self.eps_maj}.get(kind, 0.0)

    def rate(self, decoder: DecoderSpec, kind: str) -> float:
        """The probability of one kind of random bit."""
        return decoder.coin_probability if kind == "coin" else self.eps(kind)

    def draw_kinds(self, decoder: DecoderSpec) -> tuple[str, ...]:
        """The kinds of random bit that the decoder takes under this model, whatever their rates."""
        return decoder.gate_kinds * self.takes_draws + ("coin",) * bool(decoder.coin_count)

    def draw_count(self, decoder: DecoderSpec, kind: str) -> int:
        """Random bits per evaluation: each gate's draw, then each gate's first coin, and so on."""
        if kind == "coin":
            return decoder.coin_count
        return decoder.gate_count(kind) * (1 + len(self.model.coins))

    def no_draws(self, decoder: DecoderSpec) -> Draws:
        return {kind: np.zeros(self.draw_count(decoder, kind), bool) for kind in decoder.draw_kinds}

    def fixed_rates(self, decoder: DecoderSpec, kind: str) -> dict[int, float]:
        """The random bits that do not follow `rate`: mapped gates, and the model's coins."""
        if kind == "coin":
            return {}
        gates = decoder.gate_count(kind)
        rates = {gate.number: eps for gate, eps in self.eps_map if gate.kind == kind}
        for number, coin in enumerate(self.model.coins, start=1):
            rates.update(dict.fromkeys(range(number * gates, (number + 1) * gates), coin))
        return rates

    def rates(self, decoder: DecoderSpec, kind: str) -> Floats:
        """The probability of each of the `draw_count` random bits."""
        rates = np.full(self.draw_count(decoder, kind), self.rate(decoder, kind))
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
        if self.is_in_sites:
            settings |= {"eps_cell": self.eps_cell, "eps_register": self.eps_register}
        return settings | ({"sites": self.sites} if self.sites else {})


def _patterns(sites: str | Sequence[str] | None) -> str | None:
    if sites is None:
        return None
    listed = sites if isinstance(sites, list | tuple) else [sites]
    if all(isinstance(item, str) for item in listed):
        patterns = [pattern.strip() for item in listed for pattern in str(item).split(",")]
        if any(patterns):
            return ",".join(filter(None, patterns))
    raise InputError(f"--sites {values.shown(sites)} holds no pattern. Write it like 'state_*'.")


NO_FAULTS = FaultSpec()
