"""What follows the memory's decoder: the flags of each word, and their counters."""

from collections.abc import Sequence
from functools import partial

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib.wiring import Component

from noisygate.codes.code import Code
from noisygate.hardware.encoder import WordEncoder
from noisygate.hardware.library import Unit, members
from noisygate.hardware.registers import clocked, named

# As many as a clock can count, after the encoder, at 100 MHz on an ECP5.
_GROUP_BITS = 12


class DistanceChecker(Component):
    """Encodes the decoded data again, and counts the bits in which the word read differs from that.
    Up to t are a correction, and more are uncorrectable. It takes two clocks.

    The syndrome would not do: a decoder may leave a parity bit of degree 1 wrong.
    """

    def __init__(self, code: Code, correctable: int, harden: str) -> None:
        self._code, self._correctable, self._harden = code, correctable, harden
        inputs = {"valid": 1, "is_scrub": 1, "word": code.n, "decoded": code.k}
        flags = ("read_valid", "scrub_done", "corrected", "uncorrectable")
        super().__init__(members(inputs, dict.fromkeys(flags, 1) | {"data": code.k}))

    def elaborate(self, platform: object) -> Module:
        m, code, most = Module(), self._code, self._correctable + 1
        encoder = Unit(m, platform, "encoder", "encoder", partial(WordEncoder, code))
        encoder.connect(in_data=self.decoded)
        differs = named(m, "differs", encoder["out_word"] ^ self.word)

        groups = []
        for number, first in enumerate(range(0, code.n, _GROUP_BITS)):
            bits = differs[first : first + _GROUP_BITS]
            build = partial(Tally, len(bits), most)
            tally = Unit(m, platform, f"tally_{number}", f"tally_{len(bits)}", build)
            tally.connect(bits=bits)
            groups.append(Signal.like(tally["at_least"], name=f"group_{number}", reset_less=True))
            clocked(m, groups[-1].eq(tally["at_least"]), tripled=self._harden == "all")
        total = _sum(m, "groups", groups, most)

        counting = Signal()
        scrubbing = Signal()
        counted_data, checked_data = (
            Signal(code.k, name=name, reset_less=True) for name in ("counted_data", "checked_data")
        )
        data = counted_data.eq(self.decoded), checked_data.eq(counted_data)
        clocked(m, *data, tripled=self._harden == "all")
        m.d.comb += self.data.eq(checked_data)
        clocked(
            m,
            counting.eq(self.valid),
            scrubbing.eq(self.is_scrub),
            self.read_valid.eq(counting & ~scrubbing),
            self.scrub_done.eq(counting & scrubbing),
            self.corrected.eq(counting & total[0] & ~total[-1]),
            self.uncorrectable.eq(counting & total[-1]),
            tripled=self._harden != "none",
        )
        return m


class Tally(Component):
    """Counts in unary, as far as needed: bit i of at_least says that more than i bits are set."""

    def __init__(self, width: int, most: int) -> None:
        super().__init__(members({"bits": width}, {"at_least": min(width, most)}))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.d.comb += self.at_least.eq(_sum(m, "bits", list(self.bits), len(self.at_least)))
        return m


def _sum(m: Module, name: str, counts: Sequence[Value], most: int, first: int = 0) -> Value:
    """The sum of unary counts, which stops at `most`."""
    if len(counts) == 1:
        return counts[0]
    half = len(counts) // 2
    a, b = (
        _sum(m, name, counts[:half], most, first),
        _sum(m, name, counts[half:], most, first + half),
    )
    digits = []
    for digit in range(min(most, len(a) + len(b))):
        pairs = (a[i] & b[digit - 1 - i] for i in range(len(a)) if 0 <= digit - 1 - i < len(b))
        digits.append(Cat(*(count[digit] for count in (a, b) if digit < len(count)), *pairs).any())
    return named(m, f"{name}_{first}_to_{first + len(counts) - 1}", Cat(digits))


class EventCounter(Component):
    """Counts events, and stops at all ones. An event in the clock of a clear is not lost."""

    def __init__(self, width: int, tripled: bool) -> None:
        self._tripled = tripled
        super().__init__(members({"happened": 1, "clear": 1}, {"count": width}))

    def elaborate(self, platform: object) -> Module:
        m, count = Module(), self.count
        counted = Mux(self.happened & ~count.all(), (count + 1)[:-1], count)
        clocked(m, count.eq(Mux(self.clear, self.happened, counted)), tripled=self._tripled)
        return m
