"""Makes gates, and Verilog's operators out of gates. Constants are folded, and nothing else is."""

import itertools
from collections.abc import Callable, Sequence

from noisygate.designs.netlist import HIGH, LOW, Cell

# Nets, the least significant first.
Word = Sequence[int]

MOST_CELLS = 4_000_000


class TooManyCells(Exception):
    """More than `MOST_CELLS` were asked for."""


class Gates:
    """Each method returns the net or the word of its result, and adds what it needs to `cells`.

    Two equal gates stay two cells, so that redundancy survives and each fails by itself.
    """

    def __init__(self, first_net: int) -> None:
        self.cells: dict[int, Cell] = {}
        # Nets that a simulator shows as x or z, with that letter.
        self.unknowns: dict[int, str] = {}
        self._next = first_net

    def nets(self, count: int) -> range:
        """New nets, for the caller to drive."""
        self._next += count
        return range(self._next - count, self._next)

    def unknown(self, letter: str = "x") -> int:
        (net,) = self.nets(1)
        self.unknowns[net] = letter
        return net

    def _cell(self, kind: str, *inputs: int) -> int:
        if len(self.cells) >= MOST_CELLS:
            raise TooManyCells
        net = self._next
        self._next += 1
        self.cells[net] = Cell(kind, inputs)
        return net

    def gate(self, kind: str, inputs: Word) -> int:
        """A gate of a cell's kind."""
        return _BY_KIND[kind](self, *inputs)

    def not_(self, a: int) -> int:
        return self._cell("not", a) if a > HIGH else a ^ 1

    def and_(self, a: int, b: int) -> int:
        if a > HIGH and b > HIGH:
            return self._cell("and", a, b)
        return LOW if LOW in (a, b) else max(a, b)

    def or_(self, a: int, b: int) -> int:
        if a > HIGH and b > HIGH:
            return self._cell("or", a, b)
        return HIGH if HIGH in (a, b) else max(a, b)

    def xor(self, a: int, b: int) -> int:
        if a > HIGH and b > HIGH:
            return self._cell("xor", a, b)
        constant, other = sorted((a, b))
        return self.not_(other) if constant == HIGH else other

    def xnor(self, a: int, b: int) -> int:
        if a > HIGH and b > HIGH:
            return self._cell("xnor", a, b)
        constant, other = sorted((a, b))
        return other if constant == HIGH else self.not_(other)

    def mux(self, select: int, one: int, zero: int) -> int:
        if select == LOW or one == zero:
            return zero
        if select == HIGH:
            return one
        if one <= HIGH and zero <= HIGH:
            return select if one == HIGH else self.not_(select)
        return self._cell("mux", select, one, zero)

    def choose(self, select: int, one: Word, zero: Word) -> Word:
        return [self.mux(select, a, b) for a, b in zip(one, zero, strict=True)]

    def any(self, nets: Word) -> int:
        return _tree(self.or_, nets, LOW)

    def all(self, nets: Word) -> int:
        return _tree(self.and_, nets, HIGH)

    def parity(self, nets: Word) -> int:
        return _tree(self.xor, nets, LOW)

    def differ(self, a: Word, b: Word) -> int:
        used = max(significant(a), significant(b))
        return self.any([self.xor(*pair) for pair in zip(a[:used], b[:used], strict=True)])

    def equal(self, a: Word, b: Word) -> int:
        used = max(significant(a), significant(b))
        return self.all([self.xnor(*pair) for pair in zip(a[:used], b[:used], strict=True)])

    def less(self, a: Word, b: Word) -> int:
        """Whether a < b, for signed words of one width."""
        top = max(significant(a), significant(b)) - 1
        # Of each stretch of digits: whether a is less there, and whether it is at most equal.
        stretches = []
        for x, y in [*zip(a[:top], b[:top], strict=True), (b[top], a[top])]:
            inverse = self.not_(x)
            stretches.append((self.and_(inverse, y), self.or_(inverse, y)))
        while len(stretches) > 1:
            pairs = zip(stretches[::2], stretches[1::2], strict=False)
            joined = [self._carry_over(high, low) for low, high in pairs]
            stretches = joined + stretches[2 * len(joined) :]
        return stretches[0][0]

    def _carry_over(self, high: tuple[int, int], low: tuple[int, int]) -> tuple[int, int]:
        """Whether two adjoining stretches of digits make a carry, and whether they pass one on."""
        return self.or_(high[0], self.and_(high[1], low[0])), self.and_(high[1], low[1])

    def add(self, a: Word, b: Word) -> Word:
        used = max(significant(a), significant(b)) + 1
        return extended(self._sum(a[:used], b[:used], LOW), len(a), is_signed=True)

    def subtract(self, a: Word, b: Word) -> Word:
        used = max(significant(a), significant(b)) + 1
        inverse = [self.not_(net) for net in b[:used]]
        return extended(self._sum(a[:used], inverse, HIGH), len(a), is_signed=True)

    def negate(self, a: Word) -> Word:
        return self.subtract([LOW] * len(a), a)

    def _sum(self, a: Word, b: Word, carry: int) -> Word:
        """Brent and Kung's adder, whose depth grows only with the logarithm of its width."""
        halves = [self.xor(x, y) for x, y in zip(a, b, strict=True)]
        carries = [(self.and_(x, y), half) for x, y, half in zip(a, b, halves, strict=True)]
        carries[0] = self._carry_over(carries[0], (carry, LOW))
        spans = [2**power for power in range(len(a).bit_length() - 1)]
        steps = [(span, 2 * span - 1) for span in spans]
        steps += [(span, 3 * span - 1) for span in reversed(spans)]
        for span, first in steps:
            for place in range(first, len(a), 2 * span):
                carries[place] = self._carry_over(carries[place], carries[place - span])
        entering = [carry, *(made for made, _ in carries[:-1])]
        return [self.xor(*pair) for pair in zip(halves, entering, strict=True)]

    def multiply(self, a: Word, b: Word) -> Word:
        """The product, cut to the width of both."""
        if number_of(a) is not None:
            a, b = b, a
        used = min(len(a), significant(a) + significant(b))
        if min(significant(a), significant(b)) * used > MOST_CELLS and number_of(b) is None:
            raise TooManyCells
        total: Word = [LOW] * used
        for place, digit in enumerate(b[: significant(b)]):
            if digit != LOW:
                row = [LOW] * place + [self.and_(net, digit) for net in a[: used - place]]
                is_sign = place == significant(b) - 1
                total = self.subtract(total, row) if is_sign else self.add(total, row)
        return extended(total, len(a), is_signed=True)

    def divide(self, a: Word, b: Word) -> tuple[Word, Word]:
        """The quotient, rounded towards 0, and the remainder, for signed words of one width."""
        dividend, divisor = self._magnitude(a), self._magnitude(b)
        constant = number_of(divisor)
        if constant and constant.bit_count() == 1:
            places = constant.bit_length() - 1
            quotient, rest = list(dividend[places:]), dividend[:places]
        else:
            quotient, rest = [], []
            divisor = [*divisor, LOW, LOW]
            for digit in reversed(dividend):
                rest = extended([digit, *rest], len(divisor))
                difference = self.subtract(rest, divisor)
                quotient.insert(0, self.not_(difference[-1]))
                rest = self.choose(difference[-1], rest[:-2], difference[:-2])
        quotient_word, rest = extended(quotient, len(a)), extended(rest, len(a))
        return (
            self.choose(self.xor(a[-1], b[-1]), self.negate(quotient_word), quotient_word),
            self.choose(a[-1], self.negate(rest), rest),
        )

    def _magnitude(self, a: Word) -> Word:
        a = a[: significant(a)]
        return a[:-1] if a[-1] == LOW else self.choose(a[-1], self.negate(a), a)

    def power(self, base: Word, exponent: Word) -> Word:
        """Both are signed. A negative exponent gives 0, unless the base is 1 or -1."""
        one = word_of(1, len(base))
        is_whole = self.and_(self.differ(base, one), self.differ(base, [HIGH] * len(base)))
        result = one
        for digit in exponent[: significant(exponent)]:
            if digit != LOW:
                result = self.choose(digit, self.multiply(result, base), result)
            base = self.multiply(base, base)
        return self.choose(self.and_(exponent[-1], is_whole), [LOW] * len(base), result)

    def shift_right(self, a: Word, amount: Word, width: int, fill: int) -> Word:
        """`width` digits of a, from the place that a signed amount gives. Outside a is `fill`."""
        sign, places = amount[-1], (max(len(a), width) - 1).bit_length()
        digits = list(amount[: min(places, significant(amount) - 1)])
        beyond = sorted(set(amount[len(digits) :]) - {sign})
        is_beyond = self.any([self.xor(digit, sign) for digit in beyond])
        if sign != LOW:
            a = [*[fill] * 2 ** len(digits), *a]
            digits.append(self.not_(sign))
        for place in reversed(range(len(digits))):
            # The smaller steps that follow reach no further than this.
            step, needed = 2**place, width + 2**place - 1
            a = [*a, *[fill] * (needed + step - len(a))]
            a = self.choose(digits[place], a[step : step + needed], a[:needed])
        return self.choose(is_beyond, [fill] * width, [*a, *[fill] * width][:width])

    def select(self, words: Sequence[Word], address: Word, first_index: int = 0) -> Word:
        """The word at an unsigned address, or x if there is none. `words` start at that index."""
        end = first_index + len(words)
        outside = [self.unknown()] * len(words[0])

        def among(start: int, digits: Word) -> Word:
            if start >= end or start + 2 ** len(digits) <= first_index:
                return outside
            if not digits:
                return words[start - first_index]
            *rest, top = digits
            if top <= HIGH:
                return among(start + (top << len(rest)), rest)
            return self.choose(top, among(start + 2 ** len(rest), rest), among(start, rest))

        used = (end - 1).bit_length()
        return self.choose(self.any(sorted(set(address[used:]))), outside, among(0, address[:used]))

    def decode(self, address: Word, indices: range) -> dict[int, int]:
        """For each of the indices that an unsigned address can spell, whether it does."""
        used = (indices.stop - 1).bit_length()
        hits = {0: self.not_(self.any(sorted(set(address[used:]))))}
        for place in reversed(range(min(used, len(address)))):
            halves = ((0, self.not_(address[place])), (2**place, address[place]))
            hits = {
                start + offset: self.and_(hit, digit)
                for (start, hit), (offset, digit) in itertools.product(hits.items(), halves)
                if digit != LOW and indices.start - 2**place < start + offset < indices.stop
            }
        return {index: hit for index, hit in hits.items() if index in indices}


_BY_KIND: dict[str, Callable[..., int]] = {
    "not": Gates.not_,
    "and": Gates.and_,
    "or": Gates.or_,
    "xor": Gates.xor,
    "xnor": Gates.xnor,
    "mux": Gates.mux,
}


def _tree(gate: Callable[[int, int], int], nets: Word, neutral: int) -> int:
    nets = [net for net in nets if net != neutral]
    while len(nets) > 1:
        joined = [gate(a, b) for a, b in zip(nets[::2], nets[1::2], strict=False)]
        nets = joined + nets[2 * len(joined) :]
    return nets[0] if nets else neutral


def significant(word: Word) -> int:
    """How many digits a signed word has without the copies of its sign.

    Verilog widens most sums to 32 bits, and no synthesis tool builds the digits that this adds.
    """
    width = len(word)
    while width > 1 and word[width - 1] == word[width - 2]:
        width -= 1
    return width


def extended(word: Word, width: int, is_signed: bool = False) -> Word:
    """Cut or widened to the width."""
    return [*word[:width], *[word[-1] if is_signed and word else LOW] * (width - len(word))]


def word_of(number: int, width: int) -> Word:
    return [number >> place & 1 for place in range(width)]


def number_of(word: Word) -> int | None:
    """The unsigned value of a constant word, or None for any other."""
    if any(net > HIGH for net in word):
        return None
    return sum(net << place for place, net in enumerate(word))
