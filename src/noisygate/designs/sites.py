"""Chooses the cells and registers that fail, by the names of their nets."""

import difflib
import functools
import re
import warnings
from collections import Counter
from typing import NamedTuple

import numpy as np

from noisygate.arrays import Floats
from noisygate.designs.netlist import Netlist
from noisygate.errors import InputError, InputWarning
from noisygate.faults.spec import FaultSpec

_NUMBER = re.compile(r"\d+")
_MOST_SUGGESTED = 6


class Sites(NamedTuple):
    """Nets, each kind in the order of its names."""

    cells: tuple[int, ...] = ()
    registers: tuple[int, ...] = ()

    @property
    def nets(self) -> tuple[int, ...]:
        return self.cells + self.registers


def family(name: str) -> str:
    """A pattern for the site and its like: `variable_*.changed*` for `variable_12.changed[0]`."""
    stem = re.sub(r"(\[\d+\])*(~\d+)?$", "", name)
    return re.sub(r"\*+", "*", _NUMBER.sub("*", stem) + "*" * (stem != name))


@functools.lru_cache(maxsize=16)
def select_sites(netlist: Netlist, patterns: str | None) -> Sites:
    """Those with a name that matches one of the patterns, which commas part. None means all."""
    nets = [net for net in (*netlist.cells, *netlist.registers) if net not in netlist.reset_logic]
    if patterns is not None:
        chosen: set[int] = set()
        for pattern in map(str.strip, patterns.split(",")):
            matches = _matcher(pattern).fullmatch
            found = [net for net in nets if any(map(matches, netlist.names.get(net, ())))]
            if not found:
                raise InputError(
                    f"--sites {pattern!r} matches no cell or register of {netlist.top}. "
                    + suggest_sites(netlist, nets, pattern)
                )
            chosen.update(found)
        nets = [net for net in nets if net in chosen]
    nets.sort(key=lambda net: _NUMBER.sub(lambda digits: digits[0].zfill(9), netlist.name(net)))
    return Sites(
        *(tuple(filter(kind.__contains__, nets)) for kind in (netlist.cells, netlist.registers))
    )


def _matcher(pattern: str) -> re.Pattern[str]:
    """Each piece between two stars takes its first place, so no pattern can take long."""
    first, *rest = (re.escape(piece).replace(r"\?", ".") for piece in pattern.split("*"))
    middle = "".join(f"(?>.*?{piece})" for piece in rest[:-1])
    return re.compile(first + middle + (f".*{rest[-1]}" if rest else ""))


def suggest_sites(netlist: Netlist, nets: list[int] | tuple[int, ...], pattern: str = "") -> str:
    families = [name for name, _ in Counter(family(netlist.name(n)) for n in nets).most_common()]
    word = pattern.strip("*").lower()
    near = [name for name in families if word and word in name.lower()]
    near += difflib.get_close_matches(pattern, families[:1000])
    listed = list(dict.fromkeys([*near, *families]))[:_MOST_SUGGESTED]
    return f"Try one of: {', '.join(listed)}" if listed else "It has none."


# Cached so that it warns once.
@functools.lru_cache(maxsize=256)
def faulty_sites(netlist: Netlist, faults: FaultSpec) -> Sites:
    """The chosen sites of each kind that has an ε; of both kinds if neither has one."""
    chosen = select_sites(netlist, faults.sites)
    if not faults.is_random:
        return chosen if faults.takes_draws else Sites()
    sites = Sites(
        chosen.cells * bool(faults.eps_cell), chosen.registers * bool(faults.eps_register)
    )
    every = select_sites(netlist, None)
    for kind, eps, found, known in zip(
        ("cell", "register"), (faults.eps_cell, faults.eps_register), sites, every, strict=True
    ):
        if eps and not found:
            problem = f"--eps-{kind} has no effect: " + (
                f"--sites {faults.sites!r} matches no {kind}. {suggest_sites(netlist, known)}"
                if known
                else f"{netlist.top} has no {kind}. Leave it out."
            )
            if not sites.nets:
                raise InputError(problem)
            warnings.warn(problem, InputWarning, stacklevel=2)
    return sites


def draw_rates(sites: Sites, faults: FaultSpec) -> Floats:
    """The probability of each random bit of a clock: the sites' draws, then the model's coins."""
    rates = [faults.eps("cell"), faults.eps("register"), *faults.model.coins]
    counts = [*map(len, sites), *[len(sites.nets)] * len(faults.model.coins)]
    return np.repeat(np.array(rates, float), counts)
