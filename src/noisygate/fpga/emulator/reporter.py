"""The emulator's answers, byte by byte."""

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream
from amaranth.lib.crc.catalog import CRC32_ISO_HDLC
from amaranth.lib.wiring import Component, In, Out

from noisygate.engines.counts import HISTOGRAMS
from noisygate.fpga.emulator import protocol
from noisygate.fpga.emulator.counters import Counters


class Reporter(Component):
    """Sends the answer to `status` or `dump`, unless it is still `busy` with the last.

    The first words are constants, which gives the counters time to come to rest.
    """

    def __init__(self, words: list[Value | int], counters: Counters, limit: int) -> None:
        self._words, self._counters, self._limit = words, counters, limit
        answer = Out(stream.Signature(8))
        super().__init__({"status": In(1), "dump": In(1), "busy": Out(1), "answer": answer})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        counters, answer = self._counters, self.answer
        m.submodules.check = check = CRC32_ISO_HDLC().create()
        index, byte = Signal(range(len(self._words))), Signal(range(protocol.WORD_BYTES))
        with_bins, checking = Signal(), Signal()
        word = Mux(counters.reading, counters.bin, Array(self._words)[index])
        # A byte takes 40 clocks or more to send, so the next is ready long before it is taken.
        m.d.sync += answer.payload.eq(Mux(checking, check.crc, word).word_select(byte, 8))
        asked, primed, sent = Signal(), Signal(2), Signal()
        m.d.sync += primed.eq(Cat(self.busy, primed) & self.busy.replicate(2))
        m.d.comb += [
            asked.eq((self.status | self.dump) & ~self.busy),
            answer.valid.eq(self.busy & primed.all()),
            sent.eq(answer.valid & answer.ready),
            check.start.eq(asked),
            check.valid.eq(sent & ~checking),
            check.data.eq(answer.payload),
        ]

        with m.If(asked):
            m.d.sync += [self.busy.eq(1), with_bins.eq(self.dump)]
            m.d.sync += Cat(index, byte, checking, counters.kind, counters.taken).eq(Const(0))
        with m.Elif(sent):
            m.d.sync += byte.eq(byte + 1)
            with m.If(checking):
                m.d.sync += self.busy.eq(byte != protocol.CHECK_BYTES - 1)
            with m.Elif(byte.all() & counters.reading):
                m.d.sync += counters.taken.eq(counters.taken + 1)
                with m.If(counters.taken == self._limit):
                    m.d.sync += [counters.taken.eq(0), counters.kind.eq(counters.kind + 1)]
                    with m.If(counters.kind == len(HISTOGRAMS) - 1):
                        m.d.sync += [counters.reading.eq(0), checking.eq(1)]
            with m.Elif(byte.all()):
                m.d.sync += index.eq(index + 1)
                with m.If(index == len(self._words) - 1):
                    m.d.sync += [counters.reading.eq(with_bins), checking.eq(~with_bins)]
        return m
