"""Combinational logic written with `&`, `|`, `^` and `~` alone.

It runs on symbolic bits, on vectors of lanes and on arrays. No decoder's reference uses it.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Protocol, Self, TypeVar


class Logic(Protocol):
    def __and__(self, other: Self, /) -> Self: ...
    def __or__(self, other: Self, /) -> Self: ...
    def __xor__(self, other: Self, /) -> Self: ...
    def __invert__(self) -> Self: ...


Bit = TypeVar("Bit", bound=Logic)

# Up to this many inputs, AND-OR logic is smaller than adders and a comparison.
_FEW = 5


def _tree(combine: Callable[[Bit, Bit], Bit], bits: Sequence[Bit]) -> Bit:
    if len(bits) == 1:
        return bits[0]
    half = len(bits) // 2
    return combine(_tree(combine, bits[:half]), _tree(combine, bits[half:]))


def parity(bits: Sequence[Bit]) -> Bit:
    """XOR of one or more bits, as a balanced tree."""
    return _tree(operator.xor, bits)


def any_of(bits: Sequence[Bit]) -> Bit:
    """OR of one or more bits, as a balanced tree."""
    return _tree(operator.or_, bits)


def select(condition: Bit, if_set: Bit, if_clear: Bit) -> Bit:
    return (condition & if_set) | (~condition & if_clear)


def smallest_majority(voters: int) -> int:
    return (voters + 2) >> 1


def at_least(count: int, bits: Sequence[Bit]) -> Bit:
    """Whether enough bits are set, as a circuit.

    Args:
        count: How many must be set.
        bits: One or more bits.

    Example:
        `at_least(2, [a, b, c])` is the majority of three.
    """
    return _thresholds([count], bits)[0]


def others_at_least(count: int, bits: Sequence[Bit]) -> list[Bit]:
    """For each bit, whether `count` or more of the other bits are set."""
    if 1 < len(bits) < _FEW:
        return [at_least(count, [*bits[:own], *bits[own + 1 :]]) for own in range(len(bits))]
    reached, passed = _thresholds([count, count + 1], bits)
    return [passed | (reached & ~own) for own in bits]


def _thresholds(counts: Sequence[int], bits: Sequence[Bit]) -> list[Bit]:
    never = bits[0] & ~bits[0]
    digits = binary_sum(bits) if len(bits) > _FEW else None

    def reaches(count: int) -> Bit:
        if not 0 < count <= len(bits):
            return never if count > 0 else ~never
        return _unary_threshold(count, bits) if digits is None else _not_below(count, digits)

    return [reaches(count) for count in counts]


def _unary_threshold(count: int, bits: Sequence[Bit]) -> Bit:
    if count == 1:
        return any_of(bits)
    if count == len(bits):
        return _tree(operator.and_, bits)
    return (bits[0] & _unary_threshold(count - 1, bits[1:])) | _unary_threshold(count, bits[1:])


def binary_sum(bits: Sequence[Bit]) -> list[Bit]:
    """The number of set bits, least significant digit first, by carry-save adders."""
    digits, column = [], list(bits)
    while column:
        carries = []
        while len(column) > 1:
            a, b, *third = column[:3]
            total, carry = a ^ b, a & b
            if third:
                total, carry = total ^ third[0], carry | (total & third[0])
            column = [*column[3:], total]
            carries.append(carry)
        digits.append(column[0])
        column = carries
    return digits


def _not_below(count: int, digits: Sequence[Bit]) -> Bit:
    lowest = (count & -count).bit_length() - 1
    result = digits[lowest]
    for place in range(lowest + 1, len(digits)):
        result = result & digits[place] if count >> place & 1 else result | digits[place]
    return result
