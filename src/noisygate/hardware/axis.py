"""AXI4-Stream on either side of the decoder. Stream outputs follow no input within a clock."""

from collections.abc import Sequence

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream
from amaranth.lib.wiring import Component, In, Out

from noisygate.hardware.library import members
from noisygate.hardware.ports import address_bits, beats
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


class BlockStreamIn(Component):
    """Gathers beats of LLRs into a layered decoder's blocks. A beat that is marked last too early
    starts the frame again.

    Beats enter `gathered` at the top, and `room` counts the places below its oldest LLR.
    """

    def __init__(
        self, sizes: Sequence[int], z: int, llr_bits: int, per_beat: int, harden: str
    ) -> None:
        self._sizes, self._z, self._llr_bits = sizes, z, llr_bits
        self._per_beat, self._harden = per_beat, harden
        inputs = {"beat_valid": 1, "beat_payload": per_beat * llr_bits, "last": 1, "block_ready": 1}
        outputs = {"beat_ready": 1, "block_valid": 1, "block_number": address_bits(len(sizes))}
        super().__init__(members(inputs, outputs | {"block": z * llr_bits}))

    def elaborate(self, platform: object) -> Module:
        m, per_beat, number = Module(), self._per_beat, self.block_number
        places = self._z + per_beat - 1
        gathered = Signal(places * self._llr_bits, reset_less=True)
        room = Signal(range(places + 1), init=places)
        has_all_beats = Signal()

        size = Const(self._z, len(room))
        for narrow, own_size in enumerate(self._sizes):
            if own_size != self._z:
                size = Mux(number == narrow, own_size, size)
        room_after_block = named(m, "room_after_block", room + size)
        takes = named(m, "takes", self.block_valid & self.block_ready)
        left = named(m, "left", Mux(takes, room_after_block[:-1], room))
        moves = named(m, "moves", self.beat_valid & self.beat_ready)
        is_last = _count_beats(m, beats(sum(self._sizes), per_beat), self._harden, moves, self.last)
        drops = named(m, "drops", moves & self.last & ~is_last)
        ends = named(m, "ends", drops | (takes & (number == len(self._sizes) - 1)))
        m.d.comb += [
            self.block_valid.eq(room_after_block <= places),
            self.beat_ready.eq(~has_all_beats & (left >= per_beat)),
            self.block.eq(
                self._oldest(m, gathered, room[: (places - min(self._sizes)).bit_length()])
            ),
        ]
        shifted = Cat(gathered[len(self.beat_payload) :], self.beat_payload)
        clocked(m, gathered.eq(Mux(moves, shifted, gathered)), tripled=self._harden == "all")
        clocked(
            m,
            room.eq(Mux(ends, places, Mux(moves, (left - per_beat)[: len(room)], left))),
            number.eq(Mux(ends, 0, Mux(takes, (number + 1)[:-1], number))),
            has_all_beats.eq((has_all_beats | (moves & is_last)) & ~ends),
            tripled=self._harden != "none",
        )
        return m

    def _oldest(self, m: Module, llrs: Value, skipped: Value) -> Value:
        for place, digit in reversed(list(enumerate(skipped))):
            step, needed = (self._llr_bits * count for count in (2**place, self._z + 2**place - 1))
            llrs = named(m, f"after_{2**place}", Mux(digit, llrs[step:][:needed], llrs[:needed]))
        return llrs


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
