"""A design: its sources, and how to drive its ports."""

import contextlib
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from noisygate.arrays import Indices
from noisygate.codes.code import Code
from noisygate.designs.hardening import hardened
from noisygate.designs.lower import lower
from noisygate.designs.netlist import Netlist
from noisygate.designs.sites import sites_of, with_perfect_layer
from noisygate.designs.sources import Sources
from noisygate.errors import InputError
from noisygate.faults.sites import CELL, RAM_BIT, REGISTER, Sites
from noisygate.faults.spec import FaultSpec
from noisygate.hardware.ports import Pin
from noisygate.llrs import SIGNS, Quantiser, default_step
from noisygate.options import CHANNEL_VALUE

INPUT_ROLES = ("reset", "start", "in_valid", "in_first", "in_last", "out_ready", "word_in")
OUTPUT_ROLES = ("done", "in_ready", "out_valid", "word_out", "converged", "iterations")
DEFAULT_TIMEOUT, LONGEST_TIMEOUT = 1000, 10**7


@dataclass(frozen=True, eq=False, repr=False)
class DesignSpec:
    """A decoder's Verilog, with the role of each port. `read_design` makes one.

    It holds the text of its sources, so it can be sent to other machines.
    """

    sources: Sources
    clock: str | None
    # By role, for the roles that the design has.
    pins: Mapping[str, Pin]
    # The bits of each input, the clock included.
    input_widths: Mapping[str, int]
    # The value of those bits of an input that have no role.
    ties: Mapping[str, int] = field(default_factory=dict)
    # Inputs that take fresh random bits in every clock, and the probability of a 1.
    coins: Mapping[str, float] = field(default_factory=dict)
    latency: int | None = None
    timeout: int = DEFAULT_TIMEOUT
    # False while `timeout` is a default, which the first check then settles.
    has_timeout: bool = True
    reset_clocks: int = 1
    # Whether the hardware gives 0 to all that has no initial value, as an FPGA does.
    starts_at_zero: bool = False
    is_reversed: bool = False
    # The width of each LLR on `word_in`, or None if that carries received bits.
    llr_bits: int | None = None
    # How the channel makes those LLRs. They are options of a run, and no part of the design file.
    llr_step: float | None = None
    channel_value: int | None = None
    llr_format: str = "twos-complement"
    # The bit that a positive LLR stands for.
    llr_positive: int = 0
    # `all`, or `sent` if the stream skips punctured positions.
    inputs: str = "all"
    # `word`, `data`, or `errors` for a mask of the bits to invert.
    outputs: str = "word"
    # Whether a frame is offered without waiting for the last one's result.
    overlap: bool = False
    # The path of the decoder inside the top module. Only its cells and registers are sites.
    instance: str | None = None
    # Patterns for the registers and RAM bits that are tripled, or `all`.
    harden: str | None = None
    # The design file, as the user named it and where it is. Our own export has none, and the
    # settings that shaped it instead.
    name: str | None = None
    path: Path | None = None
    shape: Mapping[str, object] = field(default_factory=dict)
    # If our export has its fault layer: each kind of gate, and how many there are.
    gates: tuple[tuple[str, int], ...] = ()

    @cached_property
    def netlist(self) -> Netlist:
        port, bit = self.pins["reset"][:2] if "reset" in self.pins else (None, 0)
        netlist = lower(self.sources, self.clock, port, bit, self.instance)
        if self.starts_at_zero:
            netlist = netlist.starting_at_zero()
        if self.gates:
            netlist = with_perfect_layer(netlist)
        return hardened(netlist, self.harden) if self.harden else netlist

    @property
    def sites(self) -> Sites:
        return sites_of(self.netlist, self.gates)

    @property
    def symbol_bits(self) -> int:
        """The bits of `word_in` for each variable."""
        return self.llr_bits or 1

    @property
    def quantiser(self) -> Quantiser:
        if self.symbol_bits == 1:
            return SIGNS
        bits = self.symbol_bits
        value = self.channel_value or min(CHANNEL_VALUE.default, Quantiser(bits).most)
        return Quantiser(bits, self.llr_step or default_step(bits), value)

    def __getstate__(self) -> dict[str, object]:
        """A worker gets the netlist too, since its own Yosys might make other cells."""
        # A simulator also runs what has no netlist.
        with contextlib.suppress(InputError):
            return vars(self) | {"netlist": self.netlist}
        return vars(self)

    def input_positions(self, code: Code) -> Indices:
        """The variables that `word_in` takes, in order."""
        return code.sent if self.inputs == "sent" else np.arange(code.n)

    def output_positions(self, code: Code) -> Indices:
        """The variables that `word_out` gives, in order. A parallel port of k bits has the data."""
        is_parallel_data = not self.has_handshake and self.pins["word_out"].width == code.k
        if self.outputs == "data" or (self.outputs == "word" and is_parallel_data):
            return code.data_positions
        return np.arange(code.n)

    @property
    def has_long_frames(self) -> bool:
        """Whether a frame may take so many clocks that a run can afford only few in each lane."""
        return self.timeout > 10 * DEFAULT_TIMEOUT

    @property
    def has_handshake(self) -> bool:
        return "in_valid" in self.pins

    @cached_property
    def digest(self) -> str:
        """Of all that decides what it does, so of no path."""
        tables = [sorted(table.items()) for table in (self.pins, self.ties, self.coins)]
        timing = self.clock, self.latency, self.timeout, self.reset_clocks, self.overlap
        llrs = self.llr_bits, self.llr_format, self.llr_positive
        words = self.is_reversed, self.inputs, self.outputs
        described = self.sources.digest, self.instance, self.harden, tables, timing, llrs, words
        start = " zeros" if self.starts_at_zero else ""
        return hashlib.sha256(f"{described!r}{start}".encode()).hexdigest()[:16]

    def __eq__(self, other: object) -> bool:
        """Two exports may have one text and still differ, as in what a short clock spares."""
        if not isinstance(other, DesignSpec):
            return False
        return (self.digest, self.shape, self.gates) == (other.digest, other.shape, other.gates)

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"<DesignSpec {self.sources.top} {self.digest}>"

    def settings(self) -> dict[str, object]:
        settings = dict(self.shape) if self.name is None else {"design": self.name}
        return settings | ({"harden": self.harden} if self.harden else {})

    def identity(self, faults: FaultSpec) -> dict[str, object]:
        """Stands for `settings` in a point's key. The netlist says what the sites are."""
        identity: dict[str, object] = {"design": self.digest}
        has_sites = faults.takes_draws or faults.stuck
        return identity | ({"netlist": self.netlist.digest} if has_sites else {})

    def facts(self) -> dict[str, object]:
        # Hardening is a setting, so it must not look like an edit of the design.
        facts: dict[str, object] = {"design_hash": replace(self, harden=None).digest}
        if unmapped := [role for role in ("converged", "iterations") if role not in self.pins]:
            facts["unmapped"] = " ".join(unmapped)
        # A simulator also runs what has no netlist.
        with contextlib.suppress(InputError):
            kinds = self.sites.kinds
            registers = len(kinds[REGISTER]) + len(kinds[RAM_BIT])
            facts |= {"cells": len(kinds[CELL]), "registers": registers}
            facts["yosys"] = self.netlist.yosys
        return facts

    def check(self, code: Code, faults: FaultSpec | None = None) -> None:
        """Refuse a code that does not fit the ports, and faults that have no site here."""
        if self.name:
            self._check_word("word_in", code, len(self.input_positions(code)), self.symbol_bits)
            self._check_word("word_out", code, len(self.output_positions(code)), 1)
        if faults and (faults.takes_draws or faults.stuck):
            faults.resolve(self.sites)

    def _check_word(self, role: str, code: Code, symbols: int, symbol_bits: int) -> None:
        port, _, width, _ = self.pins[role]
        bits = symbols * symbol_bits
        if width > bits:
            remedy = f'map part of the port, as in {role} = "{port}[{bits - 1}:0]"'
            if role == "word_in" and self.llr_bits is None and width % symbols == 0:
                remedy += f". If it takes LLRs, add llr_bits = {width // symbols}"
        elif width < bits and not self.has_handshake:
            remedy = "map in_valid and out_valid for a stream of beats"
        else:
            return
        carried = f"{symbols} variables"
        if symbols < code.n:
            carried = f"{symbols} {'bits that are sent' if role == 'word_in' else 'data bits'}"
        if symbol_bits > 1:
            carried += f", with {symbol_bits} bits for each"
        raise InputError(
            f"{self.name}: {role} {port} has {width} bits, but {code.name} has {carried}. Give the "
            f"code that the design decodes, or {remedy}."
        )

    def input_values(self, by_role: Mapping[str, int]) -> dict[str, int]:
        """The value of each tied or mapped input. Roles are active high, and 0 unless given."""
        values = dict(self.ties)
        for role in filter(self.pins.__contains__, INPUT_ROLES):
            port, low, width, inverted = self.pins[role]
            value = by_role.get(role, 0) ^ inverted
            values[port] = values.get(port, 0) & ~(2**width - 1 << low) | value << low
        return values
