"""The handshake and the iteration count."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.wiring import Component

from noisygate.circuit.to_amaranth import gates_in, incremented
from noisygate.decoders.spec import DecoderSpec
from noisygate.hardware.library import members


class Control(Component):
    """A frame of t iterations stays t + 1 clocks: the next is loaded as the result leaves.

    `first` is high from a load until the first evaluation.
    `converged` is the syndrome test of the decided word. With `on_chip`, frames wait for
    `seeded` and evaluations for `drawn`. `idle` is high when a frame would be taken whatever
    the inputs do. `clear` returns the nodes to their start, for a new frame or a rewind, and
    `phase` is what their circuits ask about the iteration's number.
    """

    def __init__(
        self, decoder: DecoderSpec, on_chip: bool = False, shows_idle: bool = False
    ) -> None:
        self._decoder, self._on_chip, self._shows_idle = decoder, on_chip, shows_idle
        inputs = {"in_valid": 1, "out_ready": 1, "converged": int(not decoder.is_one_step)}
        outputs = dict.fromkeys(("in_ready", "out_valid", "load", "evaluating", "first"), 1)
        outputs |= {"clear": int(rewinds(decoder)), "phase": len(decoder.trace.phases)}
        outputs |= {"iterations": decoder.max_iterations.bit_length(), "idle": int(shows_idle)}
        super().__init__(
            members(inputs | dict.fromkeys(("seeded", "drawn"), int(on_chip)), outputs)
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        busy = Signal()
        finished = _has_reached(self.iterations, self._decoder.max_iterations)
        if not self._decoder.is_one_step:
            finished |= self.converged
        idle, running = ~busy, busy & ~finished
        if self._on_chip:
            idle, running = idle & self.seeded, running & self.drawn
        if self._shows_idle:
            m.d.comb += self.idle.eq(idle)
        m.d.comb += [
            self.evaluating.eq(running),
            self.out_valid.eq(busy & finished),
            self.in_ready.eq(idle | (self.out_valid & self.out_ready)),
            self.load.eq(self.in_valid & self.in_ready),
        ]
        counted = Mux(self.evaluating, incremented(self.iterations), self.iterations)
        m.d.sync += [
            busy.eq(self.load | (busy & ~self.in_ready)),
            self.first.eq(self.load | (self.first & ~self.evaluating)),
            self.iterations.eq(Mux(self.load, 0, counted)),
        ]
        if phases := self._decoder.trace.phases:
            m.d.comb += self.phase.eq(
                Cat(map(gates_in(m, lambda _, at: self.iterations[at]), phases))
            )
        if rewinds(self._decoder):
            m.d.comb += self.clear.eq(self.load | (self.evaluating & self._ends_round(m)))
        return m

    def _ends_round(self, m: Module) -> Value:
        """Whether this is the last iteration before a rewind."""
        last = (self._decoder.rewind or 1) - 1
        if not last:
            return Const(1)
        since_rewind = Signal(range(last + 1), reset_less=True)
        counted = Mux(self.evaluating, incremented(since_rewind), since_rewind)
        m.d.sync += since_rewind.eq(Mux(self.clear, 0, counted))
        return _has_reached(since_rewind, last)


def _has_reached(counter: Value, number: int) -> Value:
    """Counting up, a number is the first that has all of its ones."""
    return Cat(bit for place, bit in enumerate(counter) if number >> place & 1).all()


def rewinds(decoder: DecoderSpec) -> bool:
    return (decoder.rewind or decoder.max_iterations) < decoder.max_iterations
