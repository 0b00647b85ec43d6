"""A UART: 8 data bits, no parity, 1 stop bit. `divisor` is the clocks of one bit, 4 or more."""

from amaranth import Cat, Module, Signal
from amaranth.lib import stream
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import Component, In, Out


class UartReceiver(Component):
    """Offers each byte for one clock. A byte without its stop bit is dropped."""

    def __init__(self, divisor: int) -> None:
        self._divisor = divisor
        received = stream.Signature(8, always_ready=True)
        super().__init__({"rx": In(1, init=1), "bytes": Out(received)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        line, before = Signal(init=1), Signal(init=1)
        m.submodules.synchronizer = FFSynchronizer(self.rx, line, init=1)
        byte = self.bytes.payload
        timer, bits_left = Signal(range(self._divisor)), Signal(range(11))
        m.d.sync += [before.eq(line), self.bytes.valid.eq(0)]
        with m.If(bits_left == 0):
            m.d.sync += timer.eq(self._divisor // 2 - 1)
            with m.If(before & ~line):
                m.d.sync += bits_left.eq(10)
        with m.Elif(timer != 0):
            m.d.sync += timer.eq(timer - 1)
        with m.Else():
            m.d.sync += [timer.eq(self._divisor - 1), bits_left.eq(bits_left - 1)]
            with m.If((bits_left == 10) & line):
                # A glitch, not a start bit.
                m.d.sync += bits_left.eq(0)
            with m.Elif(bits_left == 1):
                m.d.sync += self.bytes.valid.eq(line)
            with m.Else():
                m.d.sync += byte.eq(Cat(byte[1:], line))
        return m


class UartTransmitter(Component):
    """Takes the next byte once the stop bit of the last has been sent."""

    def __init__(self, divisor: int) -> None:
        self._divisor = divisor
        super().__init__({"bytes": In(stream.Signature(8)), "tx": Out(1, init=1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        unsent = Signal(8)
        timer, bits_left = Signal(range(self._divisor)), Signal(range(11))
        m.d.comb += self.bytes.ready.eq(bits_left == 0)
        with m.If(self.bytes.ready):
            m.d.sync += [unsent.eq(self.bytes.payload), timer.eq(self._divisor - 1)]
            with m.If(self.bytes.valid):
                m.d.sync += [self.tx.eq(0), bits_left.eq(10)]
        with m.Elif(timer != 0):
            m.d.sync += timer.eq(timer - 1)
        with m.Else():
            m.d.sync += Cat(self.tx, unsent).eq(Cat(unsent, 1))
            m.d.sync += [timer.eq(self._divisor - 1), bits_left.eq(bits_left - 1)]
        return m
