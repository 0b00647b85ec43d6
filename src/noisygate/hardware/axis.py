"""AXI4-Stream on either side of the decoder. Stream outputs follow no input but the reset."""

from amaranth import Cat, Const, Module, Mux, ResetSignal, Signal, Value
from amaranth.lib.wiring import Component

from noisygate.circuit.to_amaranth import incremented
from noisygate.hardware.library import members
from noisygate.hardware.ports import beats


def outside_reset(handshake: Value) -> Value:
    """A ready or valid output. High in reset, it would agree to a transfer that is then lost."""
    return handshake & ~ResetSignal(allow_reset_less=True)


def _count_beats(m: Module, count: int, moves: Value, restarts: Value | None = None) -> Value:
    """Whether the current beat is the last of `count`."""
    if count == 1:
        return Const(1)
    beat = Signal(range(count), name="beat")
    last = Cat(bit for place, bit in enumerate(beat) if (count - 1) >> place & 1).all()
    ends = last if restarts is None else last | restarts
    m.d.sync += beat.eq(Mux(moves, Mux(ends, 0, incremented(beat)), beat))
    return last


class StreamIn(Component):
    """Gathers beats into a word. A `tlast` before the last beat drops what has been gathered.

    `idle` promises `ready` without looking at any input, so `tready` can follow it.
    """

    def __init__(self, n: int, width: int) -> None:
        self._beats, self._width = beats(n, width), width
        inputs = {"tvalid": 1, "tdata": width, "tlast": 1, "ready": 1, "idle": 1}
        super().__init__(members(inputs, {"tready": 1, "valid": 1, "word": n}))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        moves = self.tvalid & self.tready
        last = _count_beats(m, self._beats, moves, self.tlast)
        gathered = Signal(self._beats * self._width, reset_less=True)
        m.d.comb += [self.tready.eq(outside_reset(~self.valid | self.idle)), self.word.eq(gathered)]
        m.d.sync += [
            gathered.eq(Mux(moves, Cat(gathered[self._width :], self.tdata), gathered)),
            self.valid.eq((moves & last) | (self.valid & ~self.ready)),
        ]
        return m


class StreamOut(Component):
    """Sends a word as beats, with `status` as `tuser` on each."""

    def __init__(self, n: int, width: int, status: int) -> None:
        self._beats, self._width = beats(n, width), width
        inputs = {"valid": 1, "word": n, "status": status, "tready": 1}
        outputs = {"ready": 1, "tvalid": 1, "tdata": width, "tlast": 1, "tuser": status}
        super().__init__(members(inputs, outputs))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        moves, takes = self.tvalid & self.tready, self.valid & self.ready
        last = _count_beats(m, self._beats, moves)
        unsent = Signal(len(self.word), reset_less=True)
        sending = Signal()
        m.d.comb += [
            self.tvalid.eq(outside_reset(sending)),
            self.tdata.eq(unsent),
            self.tlast.eq(last),
            self.ready.eq(~sending | (self.tready & last)),
        ]
        rest = Cat(unsent[self._width :], Const(0, min(self._width, len(unsent))))
        m.d.sync += [
            unsent.eq(Mux(takes | moves, Mux(takes, self.word, rest), unsent)),
            self.tuser.eq(Mux(takes, self.status, self.tuser)),
            sending.eq(self.valid | ~self.ready),
        ]
        return m
