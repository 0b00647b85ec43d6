"""Draws the quantised LLRs of AWGN in every lane, exactly, and without a Gaussian number.

The LLR of a sent 0 has a known distribution over a few values. Nearly all of it is a table of
equal shares, which a circuit reads with fair random rows as the address. What the table leaves over
is a rare second distribution: the noise plan marks the lanes that draw from it, one at a time.
"""

import bisect
import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from noisygate.arrays import Floats, Indices
from noisygate.channel import Channel
from noisygate.circuit.graph import Bit, Graph, as_bit
from noisygate.circuit.logic import any_of
from noisygate.circuit.logic import select as select_rows
from noisygate.circuit.word import select
from noisygate.engines.lanes.mapping import on_rows
from noisygate.engines.lanes.noise import fair_rows
from noisygate.engines.lanes.sheet import LANES, ROW_BYTES
from noisygate.engines.lanes.vector import Program, Routine, Value

# The costs, in CPU cycles, that decide the table's size. The counts of a seed depend on them.
_FAIR_ROW_COST, _GATE_COST, _MARK_COST = 5, 0.25, 70
_LONGEST_ADDRESS, _MOST_GATES = 18, 3000


class LlrSampler(NamedTuple):
    """`program` has the arguments of a fold, with its table as the last.

    It finds the lanes marked at `mark_rate` in the n rows that it is pointed at, and replaces those
    rows by the LLRs' signs. The next n rows say which are not 0. Its fourth argument is the address
    for the magnitudes, of which all digits of a variable lie together.
    """

    mark_rate: float
    program: Program


class _Table(NamedTuple):
    """`shares` of the 2^`digits` addresses give each LLR, and `rest` is what that leaves over."""

    digits: int
    shares: Indices
    rest: Floats

    @property
    def gates(self) -> int:
        borders = int(np.count_nonzero(self.shares))
        return borders * (self.digits - borders.bit_length() + 2)

    @property
    def cost(self) -> float:
        marks = LANES * math.fsum(self.rest)
        return _FAIR_ROW_COST * self.digits + _GATE_COST * self.gates + _MARK_COST * marks


def _table(probabilities: Floats, digits: int) -> _Table:
    """By the greatest share that goes into the probabilities often enough."""
    fits, too_great = 0.0, 2.0 / 2**digits
    for _ in range(64):
        share = (fits + too_great) / 2
        if np.floor(probabilities / share).sum() >= 2**digits:
            fits = share
        else:
            too_great = share
    shares = np.floor(probabilities / fits).astype(np.int64)
    # Values that tie at the last share can give a few too many.
    surplus = int(shares.sum()) - 2**digits
    shares[np.argsort(-shares, kind="stable")[:surplus]] -= 1
    return _Table(digits, shares, np.maximum(probabilities - shares * fits, 0))


@functools.lru_cache(maxsize=64)
def llr_sampler(channel: Channel) -> LlrSampler:
    probabilities = channel.llr_probabilities()
    probabilities /= math.fsum(probabilities)
    tables = (_table(probabilities, digits) for digits in range(1, _LONGEST_ADDRESS + 1))
    table = min((each for each in tables if each.gates <= _MOST_GATES), key=lambda t: t.cost)
    return LlrSampler(min(math.fsum(table.rest), 1.0), _program(channel, table))


def _program(channel: Channel, table: _Table) -> Program:
    code, width, most = channel.code, channel.quantiser.magnitude_bits, channel.quantiser.most
    routine = Routine(5)
    out, magnitudes = routine.rows(routine.arguments[1]), routine.rows(routine.arguments[3])
    circuit = _table_circuit(table, width)
    borders = _rest_borders(routine, table.rest)
    places = np.c_[code.sent, code.sent * width]
    with fair_rows(routine) as fair_row, routine.each_record(places) as (sign, magnitude):
        address = [fair_row() for _ in range(table.digits)]
        row_of = on_rows(routine, circuit, lambda _, place: address[place])
        digits = [routine.cell(row_of(bit)) for bit in circuit]
        with routine.each_lane(out[sign]) as lane:
            llr = _search(routine, borders, routine.first_word(fair_row()) >> 1, width + 1) - most
            is_negative = llr >> 63
            size = (llr ^ is_negative * -1) + is_negative
            for digit, bit in zip(
                digits, [*(size >> at for at in range(width)), is_negative], strict=True
            ):
                digit.value = select_rows(lane, routine.spread(bit), digit.value)
        for place in range(width):
            magnitudes[magnitude + place * ROW_BYTES] = digits[place].value
        out[sign + code.n * ROW_BYTES] = any_of([digit.value for digit in digits[:width]])
        out[sign] = digits[width].value
    return routine.finish()


def _table_circuit(table: _Table, width: int) -> list[Bit]:
    """The digits of the magnitude at an address, and then the sign.

    The table is in Gray code, where each border between two LLRs changes one digit alone.
    """
    used = np.flatnonzero(table.shares)
    llrs, firsts = used - len(table.shares) // 2, (table.shares.cumsum() - table.shares)[used]
    gray = abs(llrs) ^ abs(llrs) >> 1
    address = Graph().inputs("address", table.digits)

    def column(bits: Indices) -> Bit:
        changes = firsts[np.flatnonzero(np.diff(bits, prepend=0))].tolist()
        return _toggled(changes, address, 0)

    digits = [column(gray >> place & 1) for place in range(width)]
    for place in reversed(range(width - 1)):
        digits[place] ^= digits[place + 1]
    return [*digits, column((llrs < 0).astype(np.int64))]


def _toggled(changes: list[int], address: Sequence[Bit], first: int) -> Bit:
    """Whether an odd number of the `changes` are at most `first` plus the address."""
    passed = bisect.bisect_right(changes, first)
    if passed == bisect.bisect_left(changes, first + (1 << len(address))):
        return as_bit(passed % 2)
    *lower, top = address
    upper_half = _toggled(changes, lower, first + (1 << len(lower)))
    return select(top, upper_half, _toggled(changes, lower, first))


def _rest_borders(routine: Routine, rest: Floats) -> Value:
    """The address of a table: for each LLR, the 63-bit numbers that draw a lower one."""
    weights = [int(math.ldexp(weight, 120)) for weight in rest.tolist()]
    total, below, borders = max(sum(weights), 1), 0, []
    for weight in [*weights, 0]:
        borders.append((below << 63) // total)
        below += weight
    borders[-1] = 2**63
    return routine.store_table(np.array(borders, "<u8").view("<u4").astype(np.int64))


def _search(routine: Routine, borders: Value, number: Value, digits: int) -> Value:
    """The last of the 2^`digits` places whose border is at most the number."""
    place = routine.integer(0)
    for digit in reversed(range(digits)):
        border = routine.long_entry(borders + (place + (1 << digit)) * 8)
        place += (number.is_below(border) ^ 1) << digit
    return place
