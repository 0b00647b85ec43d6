"""The emulator's frames: codewords, and the noise of the binary symmetric channel."""

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import stream
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import Component, Out

from noisygate.channel import CODEWORDS
from noisygate.fpga.emulator.spec import CHANNEL_STREAM, EmulatorSpec, as_number
from noisygate.hardware.generators.constants import SEED_BITS, THRESHOLD_BITS
from noisygate.hardware.generators.generator import DrawGenerator
from noisygate.hardware.generators.model import threshold
from noisygate.hardware.library import members


class FrameSource(Component):
    """Offers a frame every second clock at most. `codewords` is an index into `CODEWORDS`."""

    def __init__(self, design: EmulatorSpec) -> None:
        self._design, n = design, design.decoder.code.n
        inputs = {"seed": SEED_BITS, "noise_threshold": THRESHOLD_BITS, "codewords": 2}
        frames = stream.Signature(StructLayout({"sent": n, "received": n}))
        super().__init__(members(inputs | {"error_pattern": n}, {}) | {"frames": Out(frames)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        code, frames = self._design.decoder.code, self.frames
        counts = {"noise": code.n} | ({"message": code.k} if code.k else {})
        fair = dict.fromkeys(range(code.n, code.n + code.k), threshold(0.5))
        generator = DrawGenerator(counts, self._design.generator, fixed=fair, stream=CHANNEL_STREAM)
        m.submodules.generator = generator
        m.d.comb += [
            generator.seed.eq(self.seed),
            generator.noise_threshold.eq(self.noise_threshold),
            # Only into an empty register: the decoder's `ready` comes too late in the clock.
            generator.advance.eq(generator.ready & ~frames.valid),
        ]

        encoded = Signal(code.n)
        if code.k:
            message = generator.message_draws
            columns = self._design.generator_matrix.T
            m.d.comb += encoded.eq(Cat((message & as_number(column)).xor() for column in columns))
        is_odd, word = Signal(), Signal(code.n)
        is_heavy = (self.codewords == CODEWORDS.index("alternating")) & ~is_odd
        fixed = Mux(is_heavy, Const(as_number(code.heavy_codeword), code.n), 0)
        m.d.comb += word.eq(Mux(self.codewords == CODEWORDS.index("random"), encoded, fixed))

        with m.If(generator.advance):
            m.d.sync += [frames.valid.eq(1), is_odd.eq(~is_odd), frames.p.sent.eq(word)]
            m.d.sync += frames.p.received.eq(word ^ generator.noise_draws ^ self.error_pattern)
        with m.Elif(frames.ready):
            m.d.sync += frames.valid.eq(0)
        return m
