"""Which sites fail, how, and how often."""

import dataclasses
import functools
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from noisygate import values
from noisygate.arrays import Bits, Floats, Indices
from noisygate.decoders.catalogue import gate_kinds
from noisygate.decoders.gates import Draws, Gate
from noisygate.decoders.spec import DecoderSpec
from noisygate.errors import InputError, InputWarning, suggestion
from noisygate.faults.models import FaultModel, find_model, is_symmetric, remembers
from noisygate.faults.named import (
    EpsMap,
    EpsMapLike,
    SiteName,
    Stuck,
    StuckLike,
    Value,
    parse_eps_map,
    parse_stuck,
)
from noisygate.faults.sites import CELL, RAM_BIT, REGISTER, Sites, decoder_sites


@dataclass(frozen=True, init=False)
class FaultSpec:
    """The faults of a decoder or a design. The arguments are the command line's options.

    Args:
        model: `none`, `flip`, `timing`, or a `FaultModel` or its name.
        eps_xor: The probability of an XOR gate's draw.
        eps_maj: That of a MAJ gate's.
        stuck: Gates, cells or registers, like `["xor:7=1", "busy=0"]` or `{"xor:7": 1}`.
        eps_map: A CSV file, or like `{"xor:7": 0.1}`. It replaces the ε of the sites it names.
        eps_cell: The probability of a cell's draw, in the netlist of a design or of the export.
            Even 0 asks for that netlist.
        eps_register: That of a register's, or of a RAM bit's.
        sites: Patterns that choose the cells and registers, like `"state_*"`. All unless given.
        eps_others: The ε of further kinds of gate, by kind. Each may also be given as a keyword,
            such as `eps_message=1e-4`.

    Example:
        `FaultSpec("timing", eps_xor=0.05, stuck=["maj:3=0"])`
    """

    model: FaultModel
    _: KW_ONLY
    eps_xor: float
    eps_maj: float
    stuck: Stuck
    eps_map: EpsMap
    # Both are None if neither was given.
    eps_cell: float | None
    eps_register: float | None
    sites: str | None
    eps_others: tuple[tuple[str, float], ...]

    def __init__(
        self,
        model: str | FaultModel = "none",
        *,
        eps_xor: float = 0.0,
        eps_maj: float = 0.0,
        stuck: StuckLike = (),
        eps_map: EpsMapLike = (),
        eps_cell: float | None = None,
        eps_register: float | None = None,
        sites: str | Sequence[str] | None = None,
        eps_others: Mapping[str, float] | Sequence[tuple[str, float]] = (),
        **keywords: float,
    ) -> None:
        if eps_cell is not None or eps_register is not None:
            eps_cell = values.probability(0 if eps_cell is None else eps_cell, "--eps-cell")
            eps_register = 0 if eps_register is None else eps_register
            eps_register = values.probability(eps_register, "--eps-register")
        others = {f"eps_{kind}": eps for kind, eps in dict(eps_others).items()} | keywords
        values.settle(
            self,
            model=find_model(model),
            eps_xor=values.probability(eps_xor, "--eps-xor"),
            eps_maj=values.probability(eps_maj, "--eps-maj"),
            stuck=parse_stuck(stuck),
            eps_map=parse_eps_map(eps_map),
            eps_cell=eps_cell,
            eps_register=eps_register,
            sites=_patterns(sites),
            eps_others=_other_rates(others),
        )
        given = [f"{_option(kind)} {eps}" for kind, eps in self._rates.items() if eps]
        if self.eps_map:
            given.append("--eps-map")
        if given and not self.takes_draws:
            raise InputError(
                f"{given[0]} has no effect without a fault model. "
                "Add --faults flip or --faults timing."
            )

    @property
    def _gate_rates(self) -> dict[str, float]:
        return {"xor": self.eps_xor, "maj": self.eps_maj, **dict(self.eps_others)}

    @property
    def _rates(self) -> dict[str, float]:
        return self._gate_rates | {CELL: self.eps_cell or 0.0, REGISTER: self.eps_register or 0.0}

    @property
    def takes_draws(self) -> bool:
        return self.model.name != "none"

    @property
    def is_in_gates(self) -> bool:
        """Whether any whole gate, such as an XOR or a MAJ, is to fail."""
        is_named = any(isinstance(site, Gate) for site, _ in (*self.stuck, *self.eps_map))
        return is_named or any(self._gate_rates.values())

    @property
    def is_in_sites(self) -> bool:
        """Whether it speaks of a netlist's cells and registers."""
        is_named = any(isinstance(site, str) for site, _ in (*self.stuck, *self.eps_map))
        return is_named or self.eps_cell is not None or self.sites is not None

    def in_gates(self) -> "FaultSpec":
        """Without the faults of cells and registers."""
        if not self.is_in_sites:
            return self
        stuck, eps_map = _of_gates(self.stuck), _of_gates(self.eps_map)
        return dataclasses.replace(
            self, stuck=stuck, eps_map=eps_map, eps_cell=None, eps_register=None, sites=None
        )

    @property
    def stuck_gates(self) -> tuple[tuple[Gate, int], ...]:
        return _of_gates(self.stuck)

    @property
    def is_random(self) -> bool:
        """Whether any draw can be 1."""
        return any(self._rates.values()) or any(eps for _, eps in self.eps_map)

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

    def resolve(self, sites: Sites) -> "SiteFaults":
        """What it does to each of a subject's sites. It refuses faults that have no site there."""
        return _resolve(self, sites)

    def check(self, decoder: DecoderSpec) -> None:
        """Refuse faults in gates that this decoder does not have."""
        if self.takes_draws or self.stuck:
            decoder.require_gates("--faults or --stuck to act on")
            self._on_gates(decoder)
        if decoder.is_layered and self.remembers and (self.is_in_gates or not self.is_in_sites):
            raise InputError(
                f"--faults {self.model.name} remembers each gate's last output, but {decoder.kind} "
                "shares its units between edges. Use --faults flip, or fail its cells with "
                "--eps-cell."
            )

    def _on_gates(self, decoder: DecoderSpec) -> "SiteFaults":
        return self.in_gates().resolve(decoder_sites(decoder))

    def eps(self, kind: str) -> float:
        """Of a kind of gate, or of `cell` or `register`."""
        return self._rates.get(kind, 0.0)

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
        rates = {gate.number: eps for gate, eps in _of_gates(self.eps_map) if gate.kind == kind}
        for number, coin in enumerate(self.model.coins, start=1):
            rates.update(dict.fromkeys(range(number * gates, (number + 1) * gates), coin))
        return rates

    def rates(self, decoder: DecoderSpec, kind: str) -> Floats:
        """The probability of each of the `draw_count` random bits."""
        if kind == "coin":
            return np.full(decoder.coin_count, decoder.coin_probability)
        faults = self._on_gates(decoder)
        gates = faults.sites.kinds.get(kind, range(0))
        return faults.draw_rates(np.arange(gates.start, gates.stop))

    def stuck_bits(self, decoder: DecoderSpec, kind: str) -> tuple[Bits, Bits]:
        """For each gate: whether it is stuck, and at what."""
        faults = self._on_gates(decoder)
        gates = faults.sites.kinds.get(kind, range(0))
        enable, level = np.zeros((2, len(faults.sites)), bool)
        enable[list(faults.stuck)], level[list(faults.stuck)] = True, list(faults.stuck.values())
        return enable[gates.start : gates.stop], level[gates.start : gates.stop]

    def settings(self) -> dict[str, object]:
        settings: dict[str, object] = {
            "faults": self.model.name,
            **{f"eps_{kind}": eps for kind, eps in self._gate_rates.items()},
            "stuck": [f"{site}={value}" for site, value in self.stuck],
        }
        if self.eps_map:
            settings["eps_map"] = {str(site): eps for site, eps in self.eps_map}
        if self.eps_cell or self.eps_register or self.sites:
            settings |= {"eps_cell": self.eps(CELL), "eps_register": self.eps(REGISTER)}
        if self.sites:
            settings["sites"] = self.sites
        return settings


@dataclass(frozen=True, eq=False)
class SiteFaults:
    """A `FaultSpec`, resolved against a table of sites.

    Attributes:
        sites: The table.
        model: What a draw does.
        eps: The probability of each site's draw.
        stuck: The value of each site that is stuck.
    """

    sites: Sites
    model: FaultModel
    eps: Floats
    stuck: Mapping[int, int]

    def draw_rates(self, sites: Indices) -> Floats:
        """The probability of each of these sites' draws, then of their first coins, and so on."""
        coins = [np.full(len(sites), float(coin)) for coin in self.model.coins]
        return np.concatenate([self.eps[sites], *coins])


# Every batch asks. Being cached, it also warns only once.
@functools.lru_cache(maxsize=16)
def _resolve(faults: FaultSpec, sites: Sites) -> SiteFaults:
    eps = np.zeros(len(sites))
    for kind, rate in faults._gate_rates.items():
        if kind in sites.gates:
            eps[sites.kinds[kind].start : sites.kinds[kind].stop] = rate
        elif rate and sites.gates:
            raise InputError(
                f"{_option(kind)} has no effect: {sites.owner} has no {kind} gates. Leave it out, "
                f"or use {' or '.join(map(_option, sites.gates))}."
            )
        elif rate:
            raise InputError(
                f"{_option(kind)} is for the gates of a built-in decoder. A design fails in its "
                "cells and registers: use --eps-cell or --eps-register."
            )

    chosen, problems = sites.select(faults.sites), []
    for option, kinds in ((CELL, (CELL,)), (REGISTER, (REGISTER, RAM_BIT))):
        found = sites.only(chosen, *kinds)
        eps[found] = faults.eps(option)
        if faults.eps(option) and not len(found):
            cause = f"{sites.owner} has no {option}. Leave it out."
            if any(sites.kinds[kind] for kind in kinds):
                cause = f"--sites {faults.sites!r} matches no {option}. {sites.suggest('', kinds)}"
            problems.append(f"{_option(option)} has no effect: {cause}")
    if problems and not eps.any():
        raise InputError(problems[0])
    for problem in problems:
        warnings.warn(problem, InputWarning, stacklevel=2)

    mapped = _by_site(faults.eps_map, sites, "--eps-map")
    eps[list(mapped)] = list(mapped.values())
    eps.flags.writeable = False
    return SiteFaults(sites, faults.model, eps, _by_site(faults.stuck, sites, "--stuck"))


def _by_site(
    entries: Sequence[tuple[SiteName, Value]], sites: Sites, option: str
) -> dict[int, Value]:
    found: dict[int, Value] = {}
    for name, value in entries:
        site = sites.find(name, option)
        if found.setdefault(site, value) != value:
            raise InputError(
                f"{option} gives {name} both {found[site]} and {value}, under two of its names. "
                "Keep one."
            )
    return found


def _of_gates(entries: Sequence[tuple[SiteName, Value]]) -> tuple[tuple[Gate, Value], ...]:
    return tuple((site, value) for site, value in entries if isinstance(site, Gate))


def _option(kind: str) -> str:
    return f"--eps-{kind.replace('_', '-')}"


def _other_rates(keywords: Mapping[str, float]) -> tuple[tuple[str, float], ...]:
    """By kind, and without those of 0, which mean the same as none."""
    rates = {}
    for keyword, eps in keywords.items():
        known = [f"eps_{kind}" for kind in gate_kinds() if kind not in ("xor", "maj")]
        if keyword not in known:
            known += [field.name for field in dataclasses.fields(FaultSpec)]
            raise InputError(f"FaultSpec takes no {keyword}. {suggestion(keyword, known)}")
        kind = keyword.removeprefix("eps_")
        rates[kind] = values.probability(eps, _option(kind))
    return tuple(sorted((kind, eps) for kind, eps in rates.items() if eps))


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
