"""The handshake and the iteration count."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib.wiring import Component

from noisygate.circuit.amaranth_gates import incremented
from noisygate.decoders.spec import DecoderSpec
from noisygate.hardware.library import members


class Control(Component):
    """A frame of t iterations stays t + 1 clocks: the next is loaded as the result leaves.

    `first` is high from a load until the first evaluation.
    `converged` is the syndrome test of the decided word. With `on_chip`, frames wait for
    `seeded` and evaluations for `drawn`. `idle` is high when a frame would be taken whatever
    the inputs do.
    """

    def __init__(
        self, decoder: DecoderSpec, on_chip: bool = False, shows_idle: bool = False
    ) -> None:
        self._decoder, self._on_chip, self._shows_idle = decoder, on_chip, shows_idle
        inputs = {"in_valid": 1, "out_ready": 1, "converged": int(not decoder.is_one_step)}
        outputs = dict.fromkeys(("in_ready", "out_valid", "load", "evaluating", "first"), 1)
        outputs |= {"iterations": decoder.max_iterations.bit_length(), "idle": int(shows_idle)}
        super().__init__(
            members(inputs | dict.fromkeys(("seeded", "drawn"), int(on_chip)), outputs)
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        busy = Signal()
        limit = self._decoder.max_iterations
        # Counting up, the limit is the first number that has all of its ones.
        ones = [bit for place, bit in enumerate(self.iterations) if limit >> place & 1]
        finished = Cat(ones).all()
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
        return m
