"""AXI4-Stream on either side of the decoder. Stream outputs follow no input within a clock."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream
from amaranth.lib.wiring import Component, In, Out

from noisygate.hardware.ports import beats
from noisygate.hardware.registers import clocked, named


def _count_beats(
    m: Module, count: int, harden: str, moves: Value, restarts: Value | None = None
) -> Value:
    """Whether the current beat is the last of `count`."""
    if count == 1:
        return Const(1)
    position = Signal(range(count))
    is_last = named(m, "is_last", position == count - 1)
    ends = is_last if restarts is None else is_last | restarts
    moved = Mux(ends, 0, (position + 1)[:-1])
    clocked(m, position.eq(Mux(moves, moved, position)), tripled=harden != "none")
    return is_last


class StreamIn(Component):
    """Gathers beats into a word. A beat that is marked last too early drops what has been gathered.

    `idle` promises `word.ready` without looking at any input, so `beat.ready` can follow it.
    """

    def __init__(self, n: int, width: int, harden: str) -> None:
        self._beats, self._width, self._harden = beats(n, width), width, harden
        streams = {"beat": In(stream.Signature(width)), "word": Out(stream.Signature(n))}
        super().__init__(streams | {"last": In(1), "idle": In(1)})

    def elaborate(self, platform: object) -> Module:
        m, beat, word = Module(), self.beat, self.word
        moves = named(m, "moves", beat.valid & beat.ready)
        is_last = _count_beats(m, self._beats, self._harden, moves, self.last)
        gathered = Signal(self._beats * self._width, reset_less=True)
        full = Signal()
        m.d.comb += [
            beat.ready.eq(~full | self.idle),
            word.valid.eq(full),
            word.payload.eq(gathered),
        ]
        shifted = Cat(gathered[self._width :], beat.payload)
        clocked(m, gathered.eq(Mux(moves, shifted, gathered)), tripled=self._harden == "all")
        filled = (moves & is_last) | (full & ~word.ready)
        clocked(m, full.eq(filled), tripled=self._harden != "none")
        return m


class StreamOut(Component):
    """Sends a word as beats, with its status beside each."""

    def __init__(self, n: int, width: int, status: int, harden: str) -> None:
        self._beats, self._width, self._harden = beats(n, width), width, harden
        streams = {"word": In(stream.Signature(n)), "beat": Out(stream.Signature(width))}
        super().__init__(streams | {"status": In(status), "last": Out(1), "user": Out(status)})

    def elaborate(self, platform: object) -> Module:
        m, beat, word = Module(), self.beat, self.word
        moves = named(m, "moves", beat.valid & beat.ready)
        takes = named(m, "takes", word.valid & word.ready)
        is_last = _count_beats(m, self._beats, self._harden, moves)
        unsent = Signal(len(word.payload), reset_less=True)
        sending = Signal()
        m.d.comb += [
            beat.valid.eq(sending),
            beat.payload.eq(unsent),
            self.last.eq(is_last),
            word.ready.eq(~sending | (beat.ready & is_last)),
        ]
        rest = Cat(unsent[self._width :], Const(0, min(self._width, len(unsent))))
        shifted = Mux(takes | moves, Mux(takes, word.payload, rest), unsent)
        clocked(m, unsent.eq(shifted), tripled=self._harden == "all")
        clocked(
            m,
            self.user.eq(Mux(takes, self.status, self.user)),
            sending.eq(word.valid | ~word.ready),
            tripled=self._harden != "none",
        )
        return m


class SkidBuffer(Component):
    """Passes results on at once, and keeps one that is not taken. So its ready is a register."""

    def __init__(self, width: int, harden: str) -> None:
        self._harden, results = harden, stream.Signature(width)
        super().__init__({"offered": In(results), "passed": Out(results)})

    def elaborate(self, platform: object) -> Module:
        m, offered, passed = Module(), self.offered, self.passed
        kept = Signal(len(offered.payload), reset_less=True)
        full = Signal()
        m.d.comb += [
            offered.ready.eq(~full),
            passed.valid.eq(offered.valid | full),
            passed.payload.eq(Mux(full, kept, offered.payload)),
        ]
        clocked(m, kept.eq(passed.payload), tripled=self._harden == "all")
        clocked(m, full.eq(passed.valid & ~passed.ready), tripled=self._harden != "none")
        return m
