"""The table of all that can fail in a subject: gates, cells, registers and the bits of RAMs."""

import difflib
import functools
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from noisygate.arrays import Bits, Indices
from noisygate.decoders.gates import Gate
from noisygate.decoders.spec import DecoderSpec
from noisygate.errors import InputError

# The kinds of site in a netlist. The other kinds are the gates that a decoder declares.
CELL, REGISTER, RAM_BIT = "cell", "register", "RAM bit"

_NUMBER = re.compile(r"\d+")
_WORD = re.compile(r"\[(-?\d{1,12})\]")
# What `--harden` adds to the name of a RAM's copy.
_COPY = re.compile(r"@\d$")
# The end of a pattern that could match the indices of a RAM's bit.
_INDICES = re.compile(r"[-\d\[\]*?]+")
_MOST_SUGGESTED = 6


class Ram(NamedTuple):
    """Its bits are the nets from `first_net` on, word by word. They are too many to list.

    A copy that holds only some digits of each word has their numbers in `columns`.
    """

    name: str
    words: int
    width: int
    first_index: int
    first_net: int
    columns: tuple[int, ...] = ()

    @property
    def bits(self) -> int:
        return self.words * self.width

    def indices(self, bit: int) -> str:
        """What follows the RAM's name in the name of a bit, as in `[17][3]`."""
        word, digit = divmod(bit, self.width)
        index = f"[{self.first_index + word}]"
        if self.columns:
            return f"{index}[{self.columns[digit]}]"
        return f"{index}[{digit}]" if self.width > 1 else index


@dataclass(frozen=True, eq=False)
class Sites:
    """A site is a number: the gates come first, kind by kind, then cells, registers and RAM bits.

    Attributes:
        owner: The subject, as errors name it.
        gates: How many gates it has of each kind.
        cells: The net that each cell drives.
        registers: The net that each register drives.
        rams: The memories that can be written.
        names: Every name of those nets, the most telling first.
    """

    owner: str
    gates: Mapping[str, int]
    cells: Sequence[int] = ()
    registers: Sequence[int] = ()
    rams: Sequence[Ram] = ()
    names: Mapping[int, Sequence[str]] = field(default_factory=dict)

    @cached_property
    def kinds(self) -> dict[str, range]:
        """The sites of each kind."""
        counts = {
            **self.gates,
            CELL: len(self.cells),
            REGISTER: len(self.registers),
            RAM_BIT: sum(ram.bits for ram in self.rams),
        }
        return dict(zip(counts, _ranges(0, counts.values()), strict=True))

    @cached_property
    def ram_sites(self) -> dict[Ram, range]:
        ranges = _ranges(self.kinds[RAM_BIT].start, [ram.bits for ram in self.rams])
        return dict(zip(self.rams, ranges, strict=True))

    def __len__(self) -> int:
        return self.kinds[RAM_BIT].stop

    def only(self, sites: Indices, *kinds: str) -> Indices:
        """Those of the sites that are of one of these kinds."""
        is_kept = np.zeros(len(sites), bool)
        for kind in kinds:
            is_kept |= (sites >= self.kinds[kind].start) & (sites < self.kinds[kind].stop)
        return sites[is_kept]

    @cached_property
    def nets(self) -> Indices:
        """The net of each site, or -1 for a gate."""
        gates = np.full(self.kinds[CELL].start, -1)
        listed = np.array([*self.cells, *self.registers], np.int64)
        rams = [ram.first_net + np.arange(ram.bits) for ram in self.rams]
        return np.concatenate([gates, listed, *rams])

    def name(self, site: int) -> str:
        for kind in self.gates:
            if site in self.kinds[kind]:
                return str(Gate(kind, site - self.kinds[kind].start))
        for ram, sites in self.ram_sites.items():
            if site in sites:
                return ram.name + ram.indices(site - sites.start)
        return self.names[int(self.nets[site])][0]

    def find(self, name: Gate | str, option: str) -> int:
        """The site with this name, which may start with that of the top module."""
        if isinstance(name, Gate):
            return self._find_gate(name, option)
        for spelling in (name, name.removeprefix(f"{self.owner}.")):
            site = self._by_name.get(spelling, self._find_ram_bit(spelling))
            if site is not None:
                return site
        nearest = difflib.get_close_matches(name, list(self._by_name)[:20_000], _MOST_SUGGESTED)
        nearest += [ram.name + ram.indices(0) for ram in self.rams if name.startswith(ram.name)]
        remedy = f"Try one of: {', '.join(nearest)}" if nearest else self.suggest(name)
        raise InputError(f"{option} {name!r} is no cell or register of {self.owner}. {remedy}")

    def _find_gate(self, gate: Gate, option: str) -> int:
        if not self.gates:
            raise InputError(
                f"{option} {gate} is a gate of a built-in decoder, and {self.owner} has cells and "
                f"registers. Name one of those, after {self.owner}. if it looks like a gate."
            )
        if gate.kind not in self.gates:
            raise InputError(
                f"{option} {gate}: {self.owner} has no {gate.kind} gates. "
                f"Use one of: {', '.join(self.gates)}."
            )
        if gate.number >= self.gates[gate.kind]:
            raise InputError(
                f"{option} {gate} is out of range: {self.owner} has {gate.kind}:0 to "
                f"{gate.kind}:{self.gates[gate.kind] - 1}."
            )
        return self.kinds[gate.kind][gate.number]

    def _find_ram_bit(self, name: str) -> int | None:
        for ram, sites in self.ram_sites.items():
            index = _WORD.match(name.removeprefix(ram.name))
            word = int(index[1]) - ram.first_index if index else -1
            if 0 <= word < ram.words:
                for bit in range(word * ram.width, (word + 1) * ram.width):
                    if name == ram.name + ram.indices(bit):
                        return sites[bit]
        return None

    @cached_property
    def _by_name(self) -> dict[str, int]:
        """Copies share a name, which stands for the first of them."""
        return dict(reversed(self._named))

    @cached_property
    def _named(self) -> list[tuple[str, int]]:
        """The cells and registers, under each of their names."""
        listed = enumerate([*self.cells, *self.registers], start=self.kinds[CELL].start)
        return [(name, site) for site, net in listed for name in self.names[net]]

    def select(self, patterns: str | None, option: str = "--sites") -> Indices:
        """The cells, registers and RAM bits that have a name which matches one of the patterns.

        Commas part the patterns, in which only `*` and `?` are special. None selects them all.
        """
        if patterns is None:
            return np.arange(self.kinds[CELL].start, len(self))
        is_chosen = np.zeros(len(self), bool)
        for pattern in map(str.strip, patterns.split(",")):
            is_match = self._matching(pattern)
            if not is_match.any():
                raise InputError(
                    f"{option} {pattern!r} matches no cell or register of {self.owner}. "
                    + self.suggest(pattern)
                )
            is_chosen |= is_match
        return np.flatnonzero(is_chosen)

    def _matching(self, pattern: str) -> Bits:
        is_match, matches = np.zeros(len(self), bool), _matcher(pattern).fullmatch
        is_match[[site for name, site in self._named if matches(name)]] = True
        for ram, sites in self.ram_sites.items():
            for name in {ram.name, _COPY.sub("", ram.name)}:
                is_match[sites.start : sites.stop] |= _matching_bits(
                    ram._replace(name=name), pattern
                )
        return is_match

    def suggest(self, pattern: str = "", kinds: Sequence[str] = (CELL, REGISTER, RAM_BIT)) -> str:
        """A sentence that offers patterns for sites of these kinds, those like `pattern` first."""
        sizes: Counter[str] = Counter()
        for kind, nets in ((CELL, self.cells), (REGISTER, self.registers)):
            if kind in kinds:
                sizes.update(family(self.names[net][0]) for net in nets)
        if RAM_BIT in kinds:
            sizes.update({f"{ram.name}*": ram.bits for ram in self.rams})
        families = [name for name, _ in sizes.most_common()]
        word = pattern.strip("*").lower()
        near = [name for name in families if word and word in name.lower()]
        near += difflib.get_close_matches(pattern, families[:1000])
        listed = list(dict.fromkeys([*near, *families]))[:_MOST_SUGGESTED]
        return f"Try one of: {', '.join(listed)}" if listed else "It has none."


@functools.lru_cache(maxsize=64)
def decoder_sites(decoder: DecoderSpec) -> Sites:
    gates = {kind: decoder.gate_count(kind) for kind in decoder.gate_kinds}
    return Sites(f"{decoder.kind} on {decoder.code.name}", gates)


def family(name: str) -> str:
    """A pattern for the site and its like: `variable_*.changed*` for `variable_12.changed[0]`."""
    stem = re.sub(r"(\[-?\d+\])*(~\d+)?$", "", name)
    return re.sub(r"\*+", "*", _NUMBER.sub("*", stem) + "*" * (stem != name))


def natural_order(name: str) -> str:
    """A key that sorts `state_2` before `state_10`, and a register before its copies."""
    return _NUMBER.sub(lambda digits: digits[0].zfill(9), name).replace("@", "~")


def _ranges(start: int, counts: Iterable[int]) -> list[range]:
    bounds = itertools.accumulate(counts, initial=start)
    return [range(first, end) for first, end in itertools.pairwise(bounds)]


def _matcher(pattern: str) -> re.Pattern[str]:
    """Each piece between two stars takes its first place, so no pattern can take long."""
    first, *rest = (re.escape(piece).replace(r"\?", ".") for piece in pattern.split("*"))
    middle = "".join(f"(?>.*?{piece})" for piece in rest[:-1])
    return re.compile(first + middle + (f".*{rest[-1]}" if rest else ""))


def _matching_bits(ram: Ram, pattern: str) -> Bits:
    """Which of a RAM's bits match. Their names are made only if the pattern picks among them."""
    # Each way in which a head of the pattern matches the RAM's name leaves a tail for the indices.
    # A star can serve on both sides.
    tails = []
    for cut in range(len(pattern)):
        head, tail = pattern[:cut], pattern[cut:]
        if tail.startswith("*"):
            head += "*"
        if _INDICES.fullmatch(tail) and _matcher(head).fullmatch(ram.name):
            tails.append(tail)
    if not tails or "*" in tails:
        return np.full(ram.bits, bool(tails))
    matches = _matcher(pattern).fullmatch
    names = (ram.name + ram.indices(bit) for bit in range(ram.bits))
    return np.fromiter((matches(name) is not None for name in names), bool, ram.bits)
