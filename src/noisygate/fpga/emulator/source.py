"""The emulator's frames: codewords, and the noise of the binary symmetric channel."""

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib.wiring import Component

from noisygate.channel import CODEWORDS
from noisygate.fpga.emulator.design import CHANNEL_STREAM, Design, as_number
from noisygate.hardware.generators.constants import SEED_BITS, THRESHOLD_BITS
from noisygate.hardware.generators.generator import DrawGenerator
from noisygate.hardware.generators.model import threshold
from noisygate.hardware.library import members


class FrameSource(Component):
    """Offers a frame every second clock at most. `codewords` is an index into `CODEWORDS`."""

    def __init__(self, design: Design) -> None:
        self._design, n = design, design.decoder.code.n
        inputs = {"seed": SEED_BITS, "noise_threshold": THRESHOLD_BITS, "codewords": 2}
        inputs |= {"error_pattern": n, "ready": 1}
        super().__init__(members(inputs, {"valid": 1, "sent": n, "received": n}))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        code = self._design.decoder.code
        counts = {"noise": code.n} | ({"message": code.k} if code.k else {})
        generator = DrawGenerator(counts, self._design.generator, stream=CHANNEL_STREAM)
        m.submodules.generator = generator
        m.d.comb += [
            generator.seed.eq(self.seed),
            generator.noise_threshold.eq(self.noise_threshold),
            # Only into an empty register: the decoder's `ready` comes too late in the clock.
            generator.advance.eq(generator.ready & ~self.valid),
        ]

        encoded = Signal(code.n)
        if code.k:
            message = generator.message_draws
            columns = self._design.generator_matrix.T
            m.d.comb += [
                generator.message_threshold.eq(threshold(0.5)),
                encoded.eq(Cat((message & as_number(column)).xor() for column in columns)),
            ]
        is_odd, word = Signal(), Signal(code.n)
        is_heavy = (self.codewords == CODEWORDS.index("alternating")) & ~is_odd
        fixed = Mux(is_heavy, Const(as_number(code.heavy_codeword), code.n), 0)
        m.d.comb += word.eq(Mux(self.codewords == CODEWORDS.index("random"), encoded, fixed))

        with m.If(generator.advance):
            m.d.sync += [self.valid.eq(1), is_odd.eq(~is_odd), self.sent.eq(word)]
            m.d.sync += self.received.eq(word ^ generator.noise_draws ^ self.error_pattern)
        with m.Elif(self.ready):
            m.d.sync += self.valid.eq(0)
        return m
