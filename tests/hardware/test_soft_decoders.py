"""Layered and soft-input decoders in Amaranth's simulator, against the golden model."""

import itertools

import numpy as np
import pytest
from amaranth.sim import Simulator

from noisygate import (
    AmaranthDecoder,
    Decoder,
    DecoderSpec,
    FaultSpec,
    Gates,
    HardwareSpec,
    LayeredDecoder,
    load_code,
)
from noisygate.codes.code import Code
from noisygate.decoders.base import REGISTER
from noisygate.engines.golden import GoldenDecoder
from noisygate.errors import InputError
from noisygate.hardware import timetable
from noisygate.hardware.ports import (
    clocks_per_iteration,
    llrs_per_beat,
    loading_clocks,
    ports,
    timetable_of,
)

pytestmark = pytest.mark.filterwarnings("ignore:--width .* is not whole bytes")

SMALL = {"llr_bits": 3, "message_bits": 3, "total_bits": 4, "max_iterations": 3}
# Variables of degrees 0 to 4, checks of degrees 0 to 6.
IRREGULAR = Code(7, [[0, 1, 2, 3, 4, 5], [0, 1, 2], [0, 3, 4], [], [0, 1], [2]])


def lifted(z, base):
    rows = [
        [j * z + (r + shift) % z for j, shift in enumerate(row) if shift >= 0]
        for row, r in itertools.product(base, range(z))
    ]
    return Code(z * len(base[0]), rows)


LIFTED = lifted(3, [[0, 1, 2, -1, -1], [-1, -1, -1, -1, -1], [2, -1, 1, 1, -1], [1, 0, -1, 2, -1]])


def layered(code, **options):
    return DecoderSpec(code, "layered-min-sum", **SMALL | options)


def number(bits):
    return sum(1 << int(place) for place in np.flatnonzero(bits))


def noisy_frames(decoder, count):
    """A codeword first, and then words that need more and more iterations."""
    rng, code, most = np.random.default_rng(3), decoder.code, decoder.quantiser.most
    for noise in np.linspace(0, 2.5, count):
        sent = code.encoder.encode(rng.random(code.k) < 0.5)
        llrs = np.where(sent, -2, 2) + rng.normal(0, noise, code.n)
        yield np.round(llrs).clip(-most, most).astype(int) if most else llrs < 0


def beats_of(decoder, hardware, received):
    per_beat = llrs_per_beat(decoder, hardware)
    parts = (received[at : at + per_beat] for at in range(0, len(received), per_beat))
    return [number(decoder.quantiser.port_bits(part)) for part in parts]


class Bench:
    """Offers one frame at a time, and gives each iteration its draws."""

    def __init__(self, decoder, faults=None, **options):
        self.decoder, self.faults = decoder, faults or FaultSpec()
        self.hardware = HardwareSpec(**options)
        self.design = AmaranthDecoder(decoder, self.faults, self.hardware)
        self.rng = np.random.default_rng(4)
        found = ports(decoder, self.faults, self.hardware).items()
        self.pin = {port.role: getattr(self.design, name, None) for name, port in found}

    def run(self, script):
        simulator = Simulator(self.design)
        simulator.add_clock(1e-6)
        simulator.add_testbench(script)
        simulator.run()

    async def offer(self, ctx, beats, is_marked=True):
        """Returns the clocks that it took."""
        clocks = 0
        for place, beat in enumerate(beats, 1):
            ctx.set(self.pin["in_valid"], 1)
            ctx.set(self.pin["word_in"], beat)
            if self.hardware.width:
                ctx.set(self.pin["in_last"], is_marked and place == len(beats))
            is_taken = False
            while not is_taken:
                is_taken, clocks = ctx.get(self.pin["in_ready"]), clocks + 1
                await ctx.tick()
        ctx.set(self.pin["in_valid"], 0)
        ctx.set(self.pin["word_in"], -1)
        return clocks

    async def check_frame(self, ctx, received, is_marked=True):
        """Returns the iterations, and the clocks from the offer to the result."""
        decoder, faults, design = self.decoder, self.faults, self.design
        draws, outputs = [], []
        clocks = await self.offer(ctx, beats_of(decoder, self.hardware, received), is_marked)
        while not ctx.get(self.pin["out_valid"]):
            if ctx.get(design.evaluating):
                draws.append(faults.no_draws(decoder))
                for kind in faults.draw_kinds(decoder):
                    draws[-1][kind] = self.rng.random(len(draws[-1][kind])) < faults.eps(kind)
                    ctx.set(getattr(design, f"{kind}_draw"), number(draws[-1][kind]))
                if faults.takes_draws and not decoder.is_layered:
                    ports = (getattr(design, f"{kind}_output") for kind in decoder.gate_kinds)
                    outputs.append([ctx.get(port) for port in ports])
            clocks += 1
            await ctx.tick()
        expected = GoldenDecoder(decoder, faults).decode(received, draws)
        for seen, iteration in zip(outputs, expected.trace, strict=False):
            assert seen == [number(bits) for bits in iteration.outputs.values()]
        assert len(draws) == expected.iterations
        status = 2 * expected.iterations + expected.converged
        width = self.hardware.width or decoder.code.n
        await ctx.tick().repeat(2)
        ctx.set(self.pin["out_ready"], 1)
        for at in range(0, decoder.code.n, width):
            assert ctx.get(self.pin["word_out"]) == number(expected.decoded[at : at + width])
            if self.hardware.width:
                assert ctx.get(design.m_axis_tuser) == status
            else:
                assert 2 * ctx.get(design.out_iterations) + ctx.get(design.out_converged) == status
            await ctx.tick()
        ctx.set(self.pin["out_ready"], 0)
        return expected.iterations, clocks


FLIPS = FaultSpec("flip", eps_xor=0.05, eps_message=0.05, stuck="xor:4=1,message:7=0")


@pytest.mark.parametrize(
    ("decoder", "faults", "options"),
    [
        (layered(LIFTED), None, {}),
        (layered(LIFTED, rewind=2, safe_first_iteration=True), FLIPS, {"harden": "all"}),
        (
            layered(LIFTED, llr_bits=1, scale=0.75, offset=0),
            None,
            {"interface": "axis", "width": 8},
        ),
        # The syndrome test takes two lanes a clock, and so turns further than once around.
        (layered(lifted(9, [[0, 4, 7, -1], [5, 0, 2, -1]])), None, {}),
        (layered(IRREGULAR), FLIPS, {"interface": "axis", "width": 7}),
        # One block holds three circulants.
        (layered(load_code("pg-7")), None, {}),
        # One block has lost filler bits.
        (layered(load_code("nr:k=22,n=44")), FLIPS, {"interface": "axis", "width": 16}),
    ],
)
def test_results_are_the_golden_models_and_come_when_the_header_says(decoder, faults, options):
    bench, seen = Bench(decoder, faults, **options), set()
    pace = clocks_per_iteration(decoder, bench.faults, bench.hardware)
    loading = loading_clocks(decoder, bench.hardware)

    async def script(ctx):
        for kind in decoder.gate_kinds if faults else ():
            enable, value = map(number, faults.stuck_bits(decoder, kind))
            ctx.set(getattr(bench.design, f"{kind}_stuck_enable"), enable)
            ctx.set(getattr(bench.design, f"{kind}_stuck_value"), value)
        for received in noisy_frames(decoder, 8):
            iterations, clocks = await bench.check_frame(ctx, received)
            slack = loading + iterations * pace - clocks
            assert -1 <= slack <= 2 if bench.hardware.width else slack == 0
            seen.add(iterations)

    bench.run(script)
    assert {0, 3} <= seen


class NoisyNodes(Decoder):
    """It has gates of its own in every place that a fully parallel decoder can have them."""

    llr_bits, edge_state, message_gates = 3, (0, 3), True
    own_gates = (Gates("least", "check", 2), Gates("wire", "edge", 2), Gates("sum", "variable", 3))

    def first_magnitude(self, llr_magnitude):
        return llr_magnitude

    def check(self, node):
        least = node.gate("least", node.magnitudes[0].min(node.magnitudes[-1]))
        node.send(node.gate("wire", [least] * len(node.magnitudes)))

    def variable(self, node):
        terms = (
            size.negated_if(~no) for size, no in zip(node.magnitudes, node.against, strict=True)
        )
        doubt = node.gate("sum", sum(terms).max(0).min(7))
        bit, degree = node.received ^ (doubt > node.llr_magnitude), len(node.against)
        node.send([bit] * degree, [doubt.min(3)] * degree)
        node.decide(bit)


class NoisySteps(LayeredDecoder):
    """It has gates in each stage of a lane, keeps a state, and minds the order of its edges."""

    edge_state = (0, 1)
    own_gates = tuple(
        Gates(kind, bits="total_bits", signed=True) for kind in ("less", "seen", "more")
    )

    def subtract(self, edge, total, bit, magnitude):
        edge.state = edge.state[0] ^ (total < 0)
        return edge.gate("less", super().subtract(edge, total, bit, magnitude))

    def gather(self, edge, summary, rest):
        parity, least, _ = super().gather(edge, summary, edge.gate("seen", rest))
        return parity, least, rest.magnitude(self.greatest)

    def add(self, edge, rest, bit, magnitude):
        flips = edge.state[0] & (edge.iteration > 1)
        return edge.gate("more", super().add(edge, rest, bit ^ flips, magnitude))


# Named here, since a name in the class would enter them in the register for good.
NoisyNodes.name, NoisySteps.name = "noisy-nodes", "noisy-steps"


@pytest.mark.parametrize(
    ("kind", "code", "given", "options"),
    [
        ("offset-min-sum", IRREGULAR, {"llr_bits": 4, "message_bits": 3, "rewind": 2}, {}),
        ("offset-min-sum", LIFTED, {"llr_bits": 3}, {"interface": "axis", "width": 8}),
        ("noisy-nodes", IRREGULAR, {}, {}),
        ("noisy-steps", LIFTED, SMALL, {}),
    ],
)
def test_llrs_and_every_kind_of_gate_act_as_in_the_golden_model(
    kind, code, given, options, monkeypatch
):
    for plug_in in (NoisyNodes, NoisySteps):
        monkeypatch.setitem(REGISTER, plug_in.name, plug_in)
    decoder = DecoderSpec(code, kind, **given | {"max_iterations": 3})
    faults = FaultSpec("flip", **{f"eps_{gates}": 0.05 for gates in decoder.gate_kinds})
    bench, seen = Bench(decoder, faults, **options), set()

    async def script(ctx):
        for received in noisy_frames(decoder, 8):
            iterations, _ = await bench.check_frame(ctx, received)
            seen.add(iterations)

    bench.run(script)
    assert 3 in seen


@pytest.mark.parametrize("options", [{}, {"interface": "axis", "width": 6}])
def test_a_frame_that_is_broken_off_leaves_no_trace(options):
    decoder = layered(LIFTED)
    bench, frames = Bench(decoder, **options), list(noisy_frames(decoder, 4))

    async def script(ctx):
        for length, received in enumerate(frames, 1):
            if options:
                await bench.offer(ctx, [0b101110] * (2 * length - 1))
            else:
                ctx.set(bench.design.in_valid, 1)
                await ctx.tick().repeat(length)
                ctx.set(bench.design.in_valid, 0)
                await ctx.tick()
            await bench.check_frame(ctx, received, is_marked=False)

    bench.run(script)


@pytest.mark.parametrize("is_order_free", [False, True])
@pytest.mark.parametrize("name", ["wifi:n=648,rate=1/2", "wifi:n=1944,rate=5/6", "nr:k=500,n=1000"])
def test_no_read_of_a_standard_code_overtakes_a_write(name, is_order_free):
    code = load_code(name)
    plan = timetable.timetable(code, code.circulant_size, is_order_free)
    assert sorted(plan.edges[plan.edges >= 0]) == list(range(code.edges))
    assert len({slot.write_clock for slot in plan.slots}) == len(plan.slots)
    written = {}
    for circulant, read_clock, write_clock in plan.slots:
        assert read_clock + timetable.FETCH_TOTAL > written.get(circulant.block_column, -1)
        written[circulant.block_column] = write_clock + timetable.WRITE_TOTAL
    is_in_order = [slot.circulant for slot in plan.slots] == list(code.circulants)
    assert is_in_order != is_order_free


def test_wifi_takes_88_circulants_in_141_clocks():
    plan = timetable_of(layered(load_code("wifi:n=648,rate=1/2")))
    assert (plan.z, len(plan.slots), plan.clocks) == (27, 88, 141)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"interface": "axis", "width": 2}, "cannot hold an LLR of 3 bits. Give --width 8"),
        ({"part": "memory"}, "--part memory needs a fully parallel decoder"),
        ({"short_cuts": True}, "--short-cuts on has no effect"),
    ],
)
def test_options_that_do_not_fit_are_refused(options, complaint):
    with pytest.raises(InputError, match=complaint):
        ports(layered(LIFTED), hardware=HardwareSpec(**options))
