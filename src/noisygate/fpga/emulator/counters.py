"""The emulator's counters, its histograms of iterations, and its stopping rule."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream
from amaranth.lib.data import StructLayout
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import Component, In

from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.counts import HISTOGRAMS
from noisygate.fpga.emulator.protocol import COUNTERS, WARM_UP_BITS
from noisygate.hardware.library import members

_BITS = 64
# Terms that are added between two registers.
_SUMMANDS = 4


class Counters(Component):
    """Takes a decoder's results, every second clock at most, until one meets a limit.

    A result's `errors` marks the bits that were decoded wrongly. While `paused` nothing is taken,
    and within 16 clocks all is still. With `reading`, `bin` then gives the frames of histogram
    `kind` that took `taken` iterations, a clock later.
    """

    def __init__(self, decoder: DecoderSpec) -> None:
        self._count_bits = bits = decoder.max_iterations.bit_length()
        inputs = {"warm_up": WARM_UP_BITS, "max_frames": _BITS, "max_errors": _BITS}
        inputs |= {"paused": 1, "reading": 1, "kind": 2, "taken": bits}
        outputs = {"finished": 1, "bin": _BITS, **dict.fromkeys(COUNTERS, _BITS)}
        result = StructLayout({"errors": decoder.code.n, "iterations": bits, "converged": 1})
        super().__init__(members(inputs, outputs) | {"results": In(stream.Signature(result))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        cleared, just_taken = Signal(), Signal()
        result, taking = self.results.payload, self.results.valid & self.results.ready
        m.d.comb += self.results.ready.eq(cleared & ~just_taken & ~self.paused & ~self.finished)
        m.d.sync += just_taken.eq(taking)

        # The facts of a result travel beside the sum of its errors.
        facts = _registered(m, Cat(taking, result.converged, result.iterations))
        terms = list(_registered(m, result.errors))
        while len(terms) > 1:
            groups = (terms[at : at + _SUMMANDS] for at in range(0, len(terms), _SUMMANDS))
            terms, facts = [_registered(m, _sum(group)) for group in groups], _registered(m, facts)
        weight = terms[0][: len(result.errors).bit_length()]
        wrong, square = _registered(m, weight.any()), _registered(m, weight * weight)
        weight, facts = _registered(m, weight), _registered(m, facts)
        arrived, converged, used = facts[0], facts[1], facts[2:]

        skipped, is_warm, after_error = Signal.like(self.warm_up), Signal(), Signal()
        counts = Signal()
        m.d.comb += counts.eq(arrived & is_warm & ~self.finished)
        # These take a clock to follow the counters, and results are two clocks apart.
        at_limit = (self.frames == self.max_frames) | (self.frame_errors == self.max_errors)
        m.d.sync += [is_warm.eq(skipped == self.warm_up), self.finished.eq(at_limit)]
        with m.If(arrived & ~is_warm):
            m.d.sync += skipped.eq(skipped + 1)
        with m.If(counts):
            for name, amount in {
                "frames": 1,
                "frame_errors": wrong,
                "bit_errors": weight,
                "miscorrections": wrong & converged,
                "iterations": used,
                "bit_errors_squared": square,
                "repeat_errors": wrong & used.any() & after_error,
            }.items():
                m.d.sync += getattr(self, name).eq(getattr(self, name) + amount)
            with m.If(used.any()):
                m.d.sync += after_error.eq(wrong)
        with m.If(is_warm & ~self.paused & ~self.finished):
            m.d.sync += self.clocks.eq(self.clocks + 1)

        failure = Mux(converged, HISTOGRAMS.index("miscorrected"), HISTOGRAMS.index("unconverged"))
        kind = Mux(wrong, failure, HISTOGRAMS.index("corrected"))
        self._histograms(m, cleared, counts, Cat(used, kind))
        return m

    def _histograms(self, m: Module, cleared: Signal, counts: Value, address: Value) -> None:
        """A bin is read in one clock, and written back in the next. Reset starts clearing them."""
        depth = len(HISTOGRAMS) << self._count_bits
        m.submodules.histograms = memory = Memory(shape=_BITS, depth=depth, init=[])
        read, write = memory.read_port(), memory.write_port()
        adding, target = Signal(), Signal(range(depth))
        m.d.sync += [adding.eq(counts), target.eq(Mux(cleared, address, target + 1))]
        with m.If(target == depth - 1):
            m.d.sync += cleared.eq(1)
        m.d.comb += [
            read.addr.eq(Mux(self.reading, Cat(self.taken, self.kind), address)),
            # Never both at once, so that the RAM needs no logic for a collision.
            read.en.eq(~write.en),
            write.addr.eq(target),
            write.data.eq(Mux(cleared, read.data + 1, 0)),
            write.en.eq(adding | ~cleared),
            self.bin.eq(read.data),
        ]


def _registered(m: Module, value: Value) -> Signal:
    register = Signal(len(value), name="")
    m.d.sync += register.eq(value)
    return register


def _sum(terms: list[Value]) -> Value:
    half = len(terms) // 2
    return _sum(terms[:half]) + _sum(terms[half:]) if half else terms[0]
