"""What a decoder's circuit sees of one check and of one variable, in one iteration."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from noisygate.circuit.graph import FALSE, Bit
from noisygate.circuit.logic import any_of
from noisygate.circuit.word import Number, Word


@dataclass(slots=True)
class Check:
    """Its XOR gates are given. The circuit may add a magnitude to each of their bits."""

    iteration: Word
    # Of all its incoming bits. Where the check has one XOR gate, this is what that put out.
    parity: Bit
    # One for each edge, as its variable sent it.
    magnitudes: list[Word]
    # Assign to it to set the next iteration's.
    state: Number
    # `gate(kind, number)` evaluates one of `own_gates`. Those on edges take and give a list.
    gate: Callable[[str, Any], Any]
    replies: Sequence[Number] | None = None

    def send(self, magnitudes: Sequence[Number]) -> None:
        """One for each edge."""
        self.replies = list(magnitudes)


@dataclass(slots=True)
class Variable:
    """Lists have an entry for each edge, by ascending check."""

    iteration: Word
    received: Bit
    # What the XOR gates put out, and whether each is a vote to flip: an edge's gate votes by
    # differing from the received bit, and a check's gate by putting out 1.
    bits: list[Bit]
    against: list[Bit]
    magnitudes: list[Word]
    # What its MAJ gates put out in the last iteration; at first, the received bit.
    sent: list[Bit]
    sent_magnitudes: list[Word]
    # Assign to it to set the next iteration's.
    state: Number
    # It is 0 unless coins act.
    coin: Bit
    coins_act: Bit
    # The OR over all variables of what they offer under this key.
    reduce: Callable[[tuple[int, int], Bit], Bit]
    # The magnitude of its LLR, whose sign is the received bit.
    llr_magnitude: Word
    # `gate(kind, number)` evaluates one of `own_gates`. Those on edges take and give a list.
    gate: Callable[[str, Any], Any]
    count_checks: Callable[[], Word]
    outgoing: Sequence[Bit] | None = None
    decided: Bit | None = None
    reductions: int = field(default=0)

    @property
    def llr(self) -> Word:
        """Its LLR, which is positive for a 0."""
        return self.llr_magnitude.negated_if(self.received)

    @property
    def votes(self) -> Word:
        """How many edges are against."""
        return Word.count(self.against)

    @property
    def syndrome_weight(self) -> Word:
        """How many of all checks' XOR gates put out 1."""
        return self.count_checks()

    def send(self, bits: Sequence[Bit], magnitudes: Sequence[Number] | None = None) -> None:
        """What the edges' MAJ gates should put out, and the magnitudes that go with those."""
        self.outgoing = list(bits)
        if magnitudes is not None:
            self.send_magnitudes(magnitudes)

    def send_magnitudes(self, magnitudes: Sequence[Number]) -> None:
        self.sent_magnitudes = [Word.of(magnitude) for magnitude in magnitudes]

    def decide(self, bit: Bit) -> None:
        """Its bit of the decided word. With one MAJ gate, this is what that should put out."""
        self.decided = bit

    def anywhere(self, bit: Bit) -> Bit:
        """Whether any variable's bit is set."""
        self.reductions += 1
        return self.reduce((self.reductions, 1), bit)

    def is_greatest(self, number: Number) -> Bit:
        """Whether no variable has a greater number."""
        word, beaten = Word.of(number), [FALSE]
        if word.low < 0:
            raise TypeError("is_greatest() takes no negative number, so add a constant first")
        self.reductions += 1
        for level in range(1, word.high + 2):
            reached = word >= level
            beaten.append(self.reduce((self.reductions, level), reached) & ~reached)
        return ~any_of(beaten)
