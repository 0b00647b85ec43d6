"""The memory's background repair."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib.wiring import Component

from noisygate.hardware.library import members
from noisygate.hardware.ports import SCRUB_INTERVAL_BITS, address_bits
from noisygate.hardware.registers import clocked, named


class Scrubber(Component):
    """Reads one word after another, and writes back those that need it, unless the user has
    written that address since. It takes idle clocks, and insists on the RAM only once the next
    word is due.
    """

    def __init__(self, depth: int, data_bits: int, harden: str) -> None:
        self._depth, self._harden = depth, harden
        inputs = {"interval": SCRUB_INTERVAL_BITS, "granted": 1}
        inputs |= {"user_writes": 1, "user_address": address_bits(depth)}
        inputs |= {"done": 1, "needs_repair": 1, "decoded": data_bits}
        outputs = dict.fromkeys(("insists", "reading", "writing"), 1)
        super().__init__(
            members(inputs, outputs | {"address": address_bits(depth), "data": data_bits})
        )

    def elaborate(self, platform: object) -> Module:
        m, last = Module(), self._depth - 1
        wants_read, waiting, wants_write, overdue, overwritten = (
            Signal(name=name)
            for name in ("wants_read", "waiting", "wants_write", "overdue", "overwritten")
        )
        position = Signal(len(self.address), init=last)
        repair = Signal(len(self.data), reset_less=True)
        tick = self._tick(m)
        busy = named(m, "busy", wants_read | waiting | wants_write)
        starts = named(m, "starts", ~busy & (tick | overdue))
        collides = named(m, "collides", self.user_writes & (self.user_address == position))
        m.d.comb += [
            self.insists.eq((wants_read | wants_write) & overdue),
            self.reading.eq(wants_read & self.granted),
            self.writing.eq(wants_write & self.granted),
            self.address.eq(position),
            self.data.eq(repair),
        ]
        found = named(m, "found", self.done & self.needs_repair & ~overwritten)
        clocked(
            m,
            position.eq(Mux(starts, Mux(position == last, 0, (position + 1)[:-1]), position)),
            overdue.eq(Mux(busy, overdue | tick, overdue & tick)),
            wants_read.eq(starts | (wants_read & ~self.granted)),
            waiting.eq(self.reading | (waiting & ~self.done)),
            overwritten.eq(waiting & (overwritten | collides)),
            wants_write.eq((found | (wants_write & ~self.granted)) & ~collides),
            tripled=self._harden != "none",
        )
        clocked(m, repair.eq(Mux(self.done, self.decoded, repair)), tripled=self._harden == "all")
        return m

    def _tick(self, m: Module) -> Value:
        """High for one clock in every `interval`."""
        elapsed = Signal(len(self.interval), init=1)
        tick = Signal()
        is_due = named(m, "is_due", elapsed >= self.interval)
        clocked(
            m,
            elapsed.eq(Mux(is_due, 1, (elapsed + 1)[:-1])),
            tick.eq(is_due & self.interval.any()),
            tripled=self._harden != "none",
        )
        return tick
