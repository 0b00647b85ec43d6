"""Small whole numbers made of symbolic bits. Each knows its range, so none ever overflows."""

from collections.abc import Sequence
from typing import Any, NoReturn, TypeAlias, overload

import numpy as np

from noisygate.circuit import logic
from noisygate.circuit.graph import FALSE, TRUE, Bit, Whole, as_bit

Number: TypeAlias = "Word | Bit | int"


def width_of(low: int, high: int) -> int:
    """The bits that hold this range: in two's complement only if it has negative numbers."""
    return (
        high.bit_length() if low >= 0 else max((~low).bit_length(), max(high, 0).bit_length()) + 1
    )


class Word:
    """A number from `low` to `high`. `word[i]` is a binary digit, the least significant first.

    It takes `+`, `-`, `abs` and comparisons, with words, bits and integers, and `*`, `<<` and `>>`
    with integers.
    """

    # NumPy's numbers then leave an operation to us, as Python's do.
    __array_ufunc__ = None

    def __init__(self, bits: Sequence[Bit], low: int, high: int) -> None:
        self.low, self.high = low, high
        width = width_of(low, high)
        self.bits = (
            [as_bit(low >> at & 1) for at in range(width)] if low == high else [*bits[:width]]
        )

    @classmethod
    def of(cls, number: Number) -> "Word":
        if isinstance(number, Word):
            return number
        if isinstance(number, Whole):
            return cls([], int(number), int(number))
        if not isinstance(number, Bit):
            raise TypeError(f"a {type(number).__name__} stands where a whole number is needed")
        return cls([number], 0, 1)

    @classmethod
    def signed(cls, digits: Sequence[Bit]) -> "Word":
        """Any number that these digits can spell in two's complement."""
        half = 1 << len(digits) - 1
        return cls(digits, -half, half - 1)

    @classmethod
    def count(cls, bits: Sequence[Bit]) -> "Word":
        """How many of the bits are set."""
        return cls(logic.binary_sum(bits), 0, len(bits))

    def __getitem__(self, place: int) -> Bit:
        if place < len(self.bits):
            return self.bits[place]
        return self.bits[-1] if self.low < 0 else FALSE

    # Without this, Python would take the endless digits for a sequence.
    __iter__ = None

    def __add__(self, other: Number) -> "Word":
        b = Word.of(other)
        return self._sum(b, FALSE, self.low + b.low, self.high + b.high)

    __radd__ = __add__

    def __sub__(self, other: Number) -> "Word":
        b = Word.of(other)
        return self._sum(b, TRUE, self.low - b.high, self.high - b.low)

    def __rsub__(self, other: Number) -> "Word":
        return Word.of(other) - self

    def __neg__(self) -> "Word":
        return 0 - self

    def __abs__(self) -> "Word":
        return Word(self.negated_if(self < 0).bits, 0, max(-self.low, self.high))

    def __mul__(self, factor: int) -> "Word":
        if not isinstance(factor, Whole):
            raise TypeError(
                "a word can be multiplied only by a whole number: for 3/4, use * 3 >> 2"
            )
        size = abs(int(factor))
        terms = [self << place for place in range(size.bit_length()) if size >> place & 1]
        product = sum(terms, Word.of(0))
        return -product if factor < 0 else product

    __rmul__ = __mul__

    def __lshift__(self, places: int) -> "Word":
        places = int(places)
        return Word([FALSE] * places + self.bits, self.low << places, self.high << places)

    def __rshift__(self, places: int) -> "Word":
        """Rounds down, as Python does."""
        places = int(places)
        low, high = self.low >> places, self.high >> places
        return Word([self[places + at] for at in range(width_of(low, high))], low, high)

    def plus(self, other: Number, negated: Bit) -> "Word":
        """The sum, or the difference where `negated` is set, from one adder."""
        b = Word.of(other)
        size = max(-b.low, b.high)
        return self._sum(b, as_bit(negated), self.low - size, self.high + size)

    def limited(self, most: int) -> "Word":
        """The nearest number from `-most` to `most`."""
        most = int(most)
        if most & most + 1 or not most or self.low >= -most:
            return self.min(most).max(-most)
        # The limit is all ones, so the upper digits alone tell an overflow.
        width, sign = most.bit_length(), self.bits[-1]
        overflows = logic.any_of([FALSE, *(digit ^ sign for digit in self.bits[width:-1])])
        upper = [select(overflows, ~sign, self[place]) for place in range(1, width)]
        is_too_low = sign & ~logic.any_of([FALSE, *self.bits[1:width]])
        digits = [self[0] | overflows | is_too_low, *upper, sign]
        return Word(digits, -most, max(min(self.high, most), -most))

    def magnitude(self, most: int) -> "Word":
        """The absolute value, limited to `most`."""
        most = int(most)
        if most & most + 1 or self.low >= 0 or max(-self.low, self.high) <= most:
            return abs(self).min(most)
        # Negating inverts the digits above the lowest 1.
        width, sign = most.bit_length(), self.bits[-1]
        digits, inverts = [], FALSE
        for place in range(width):
            digits.append(self[place] ^ inverts)
            inverts |= sign & self[place]
        upper = [digit ^ sign for digit in self.bits[width:-1]]
        overflows = logic.any_of([*upper, sign & ~inverts])
        return Word([digit | overflows for digit in digits], 0, most)

    def negated_if(self, condition: Bit) -> "Word":
        size = max(-self.low, self.high)
        # Negating inverts the digits above the lowest 1.
        digits, above = [], FALSE
        for place in range(width_of(-size, size)):
            digits.append(self[place] ^ (condition & above))
            above |= self[place]
        return Word(digits, -size, size)

    def _sum(self, other: "Word", subtracts: Bit, low: int, high: int) -> "Word":
        digits, carry = [], subtracts
        for place in range(width_of(low, high)):
            a, b = self[place], other[place] ^ subtracts
            digits.append(a ^ b ^ carry)
            carry = _majority(a, b, carry)
        return Word(digits, low, high)

    def __lt__(self, other: Number) -> Bit:
        b = Word.of(other)
        if self.high < b.low or self.low >= b.high:
            return as_bit(self.high < b.low)
        low = min(self.low, b.low)
        width, less = width_of(low, max(self.high, b.high)), FALSE
        for place in range(width):
            is_sign = low < 0 and place == width - 1
            less = _majority(~self[place] ^ is_sign, b[place] ^ is_sign, less)
        return less

    def __gt__(self, other: Number) -> Bit:
        return Word.of(other) < self

    def __le__(self, other: Number) -> Bit:
        return ~(self > other)

    def __ge__(self, other: Number) -> Bit:
        return ~(self < other)

    def __ne__(self, other: Number) -> Bit:  # type: ignore[override]
        b = Word.of(other)
        width = width_of(min(self.low, b.low), max(self.high, b.high))
        return logic.any_of([FALSE, *(self[place] ^ b[place] for place in range(width))])

    def __eq__(self, other: Number) -> Bit:  # type: ignore[override]
        return ~(self != other)

    def __bool__(self) -> bool:
        raise TypeError("a word has no truth value yet: use select(), .min() and .max()")

    def __index__(self) -> NoReturn:
        raise TypeError("a word has no value yet: use noisygate.look_up(table, word) to index")

    def min(self, other: Number) -> "Word":
        b = Word.of(other)
        chosen = select(self > b, b, self)
        return _within(chosen, min(self.low, b.low), min(self.high, b.high))

    def max(self, other: Number) -> "Word":
        b = Word.of(other)
        chosen = select(self < b, b, self)
        return _within(chosen, max(self.low, b.low), max(self.high, b.high))


Bit.as_word = Word.of


def _within(word: Word, low: int, high: int) -> Word:
    return Word([word[place] for place in range(width_of(low, high))], low, high)


def _majority(a: Bit, b: Bit, c: Bit) -> Bit:
    for known, *others in ((a, b, c), (b, a, c), (c, a, b)):
        if known.graph is None:
            return others[0] | others[1] if known is TRUE else others[0] & others[1]
    return (a & b) | (c & (a ^ b))


@overload
def select(condition: Bit, if_set: Bit, if_clear: Bit) -> Bit: ...
@overload
def select(condition: Bit, if_set: Word | int, if_clear: Word | int) -> Word: ...
def select(condition: Bit, if_set: Number, if_clear: Number) -> Word | Bit:
    """A multiplexer, which a decoder's circuit uses in place of `if`.

    Args:
        condition: A bit.
        if_set: The result where that is 1: a bit, a word or an integer.
        if_clear: The result where it is 0.

    Example:
        `select(node.iteration > 15, 2, 3)` is a word that is 3 at first, and then 2.
    """
    if isinstance(if_set, Bit) and isinstance(if_clear, Bit):
        return _select_bit(as_bit(condition), if_set, if_clear)
    a, b = Word.of(if_set), Word.of(if_clear)
    low, high = min(a.low, b.low), max(a.high, b.high)
    digits = [_select_bit(as_bit(condition), a[at], b[at]) for at in range(width_of(low, high))]
    return Word(digits, low, high)


def look_up(table: Any, *indices: Number) -> Word:
    """An entry of a table of whole numbers, as a circuit.

    Args:
        table: Nested lists, or an array.
        *indices: A word for each of its dimensions. Each counts from 0, and must stay inside.

    Example:
        For messages `a` and `b` from -3 to 3, `look_up(rule, a + 3, b + 3)` reads a 7 × 7 table.
    """
    entries, words = np.asarray(table), [Word.of(index) for index in indices]
    if entries.dtype.kind not in "biu" or entries.ndim != len(words):
        raise TypeError("look_up() takes a table of whole numbers, and an index for each dimension")
    for word, length in zip(words, entries.shape, strict=True):
        if word.low < 0 or word.high >= length:
            raise TypeError(
                f"an index from {word.low} to {word.high} leaves a table of {length} entries, so "
                f"add an offset, or clip it with .max(0).min({length - 1})"
            )
    return _entry(entries, words)


def _entry(entries: Any, indices: Sequence[Word]) -> Word:
    """A tree of multiplexers, in which equal branches are one."""
    if not indices:
        return Word.of(int(entries))
    index, *later = indices
    places = np.clip(np.arange(1 << len(index.bits)), index.low, index.high)
    choices = [_entry(entries[place], later) for place in places]
    for digit in index.bits:
        pairs = zip(choices[::2], choices[1::2], strict=True)
        choices = [select(digit, odd, even) for even, odd in pairs]
    return choices[0]


def _select_bit(condition: Bit, if_set: Bit, if_clear: Bit) -> Bit:
    if if_set is if_clear:
        return if_set
    if if_set is TRUE or if_clear is TRUE:
        return condition | if_clear if if_set is TRUE else ~condition | if_set
    return logic.select(condition, if_set, if_clear)
