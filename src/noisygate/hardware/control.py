"""The handshake and the iteration count."""

from amaranth import Cat, Const, Module, Mux, ResetSignal, Signal, Value
from amaranth.lib.wiring import Component

from noisygate.circuit.to_amaranth import gates_in
from noisygate.decoders.spec import DecoderSpec
from noisygate.hardware.library import members
from noisygate.hardware.ports import trace_of
from noisygate.hardware.registers import clocked, named
from noisygate.hardware.spec import HardwareSpec


class Control(Component):
    """The handshake and the iteration count. A frame is taken with load, and each clock with
    evaluating is one iteration.

    `first` is high from a load until the first evaluation.
    `converged` is the syndrome test of the decided word. With `on_chip`, frames wait for
    `seeded` and evaluations for `drawn`. `idle` is high when a frame would be taken whatever
    the inputs do. `clear` returns the nodes to their start, for a new frame or a rewind, and
    `phase` is what their circuits ask about the iteration's number.

    A layered decoder's iteration lasts many clocks. It runs while `wanted`, and counts as
    evaluated with `tested`.
    """

    def __init__(
        self, decoder: DecoderSpec, hardware: HardwareSpec, on_chip: bool, shows_first: bool
    ) -> None:
        self._shows_first = shows_first
        self._decoder, self._on_chip, self._pipeline = decoder, on_chip, hardware.pipeline
        self._tripled = hardware.harden != "none"
        self._shows_idle = hardware.interface == "axis" or decoder.is_layered
        inputs = {"in_valid": 1, "out_ready": 1, "converged": int(not decoder.is_one_step)}
        inputs |= dict.fromkeys(("seeded", "drawn"), int(on_chip))
        outputs = dict.fromkeys(("in_ready", "out_valid", "load", "evaluating"), 1)
        inputs["tested"] = outputs["wanted"] = int(decoder.is_layered)
        outputs["first"] = int(shows_first)
        outputs |= {"clear": int(rewinds(decoder)), "phase": len(trace_of(decoder).phases)}
        outputs["iterations"] = decoder.max_iterations.bit_length()
        super().__init__(members(inputs, outputs | {"idle": int(self._shows_idle)}))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        busy = Signal()
        idle = ~busy & self.seeded if self._on_chip else ~busy
        if self._shows_idle:
            m.d.comb += self.idle.eq(idle)
        may_evaluate, frees = self._overlapped(m, busy) if self._pipeline else self._alone(m, busy)
        if self._on_chip:
            may_evaluate &= self.drawn
        if self._decoder.is_layered:
            m.d.comb += self.wanted.eq(may_evaluate)
            may_evaluate = self.wanted & self.tested
        m.d.comb += [
            self.evaluating.eq(may_evaluate),
            self.in_ready.eq(idle | frees),
            self.load.eq(self.in_valid & self.in_ready),
        ]
        clocked(m, busy.eq(self.load | (busy & ~self.in_ready)), tripled=self._tripled)
        if self._shows_first:
            unevaluated = self.load | (self.first & ~self.evaluating)
            clocked(m, self.first.eq(unevaluated), tripled=self._tripled)
        if phases := trace_of(self._decoder).phases:
            m.d.comb += self.phase.eq(
                Cat(map(gates_in(m, lambda _, at: self.iterations[at]), phases))
            )
        if rewinds(self._decoder):
            m.d.comb += self.clear.eq(self.load | (self.evaluating & self._ends_round(m)))
        return m

    def _alone(self, m: Module, busy: Value) -> tuple[Value, Value]:
        """Whether the frame wants an evaluation, and whether it makes room for the next.

        A frame of t iterations stays t + 1 clocks: the next is loaded as the result leaves.
        """
        is_last = _has_reached(self.iterations, self._decoder.max_iterations)
        finished = Signal()
        m.d.comb += [
            finished.eq(is_last if self._decoder.is_one_step else is_last | self.converged),
            self.out_valid.eq(busy & finished),
        ]
        counted = Mux(self.evaluating, (self.iterations + 1)[:-1], self.iterations)
        clocked(m, self.iterations.eq(Mux(self.load, 0, counted)), tripled=self._tripled)
        return busy & ~finished, self.out_valid & self.out_ready

    def _overlapped(self, m: Module, busy: Value) -> tuple[Value, Value]:
        """The one evaluation moves a frame on to the decided word's registers."""
        m.d.comb += self.iterations.eq(1)
        stalls = named(m, "stalls", self.out_valid & ~self.out_ready)
        clocked(m, self.out_valid.eq(self.evaluating | stalls), tripled=self._tripled)
        return busy & ~stalls, self.evaluating

    def _ends_round(self, m: Module) -> Value:
        """Whether this is the last iteration before a rewind."""
        last = (self._decoder.rewind or 1) - 1
        if not last:
            return Const(1)
        since_rewind = Signal(range(last + 1), reset_less=True)
        counted = Mux(self.evaluating, (since_rewind + 1)[:-1], since_rewind)
        clocked(m, since_rewind.eq(Mux(self.clear, 0, counted)), tripled=self._tripled)
        return _has_reached(since_rewind, last)


def outside_reset(handshake: Value) -> Value:
    """A ready or valid output. High in reset, it would agree to a transfer that is then lost."""
    return handshake & ~ResetSignal(allow_reset_less=True)


def _has_reached(counter: Value, number: int) -> Value:
    """Counting up, a number is the first that has all of its ones."""
    return Cat(bit for place, bit in enumerate(counter) if number >> place & 1).all()


def rewinds(decoder: DecoderSpec) -> bool:
    return (decoder.rewind or decoder.max_iterations) < decoder.max_iterations
