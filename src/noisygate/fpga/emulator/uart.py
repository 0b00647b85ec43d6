"""A UART: 8 data bits, no parity, 1 stop bit. `divisor` is the clocks of one bit, 4 or more."""

from amaranth import Cat, Module, Signal
from amaranth.lib.wiring import Component, In, Out


class Receiver(Component):
    """`valid` is high for one clock a byte. A byte without its stop bit is dropped."""

    def __init__(self, divisor: int) -> None:
        self._divisor = divisor
        super().__init__({"rx": In(1, init=1), "data": Out(8), "valid": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # Two stages settle the pin, which knows no clock; the third shows its edges.
        stages = Signal(3, init=0b111)
        line, before = stages[1], stages[2]
        timer, bits_left = Signal(range(self._divisor)), Signal(range(11))
        m.d.sync += [stages.eq(Cat(self.rx, stages)), self.valid.eq(0)]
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
                m.d.sync += self.valid.eq(line)
            with m.Else():
                m.d.sync += self.data.eq(Cat(self.data[1:], line))
        return m


class Transmitter(Component):
    """Takes `data` when `valid` and `ready` are both high."""

    def __init__(self, divisor: int) -> None:
        self._divisor = divisor
        super().__init__({"data": In(8), "valid": In(1), "ready": Out(1), "tx": Out(1, init=1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        unsent = Signal(8)
        timer, bits_left = Signal(range(self._divisor)), Signal(range(11))
        m.d.comb += self.ready.eq(bits_left == 0)
        with m.If(self.ready):
            m.d.sync += [unsent.eq(self.data), timer.eq(self._divisor - 1)]
            with m.If(self.valid):
                m.d.sync += [self.tx.eq(0), bits_left.eq(10)]
        with m.Elif(timer != 0):
            m.d.sync += timer.eq(timer - 1)
        with m.Else():
            m.d.sync += Cat(self.tx, unsent).eq(Cat(unsent, 1))
            m.d.sync += [timer.eq(self._divisor - 1), bits_left.eq(bits_left - 1)]
        return m
