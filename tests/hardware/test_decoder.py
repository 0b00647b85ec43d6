import itertools

import numpy as np
import pytest
from amaranth import ClockDomain, Module
from amaranth.sim import Simulator

from noisygate.channel import ChannelSpec
from noisygate.codes.catalogue import load_code
from noisygate.codes.code import Code
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.frames import golden_frames
from noisygate.engines.golden import GoldenDecoder
from noisygate.engines.replay_file import Replay
from noisygate.engines.rtl.simulation import run_replay
from noisygate.faults.spec import NO_FAULTS, FaultSpec
from noisygate.hardware.decoder import AmaranthDecoder
from noisygate.hardware.generators.model import on_chip_draws
from noisygate.hardware.ports import has_generator
from noisygate.hardware.spec import HardwareSpec

pytestmark = pytest.mark.filterwarnings("ignore:--width .* is not whole bytes")

# Variables of degrees 0 to 6, checks of degrees 0 to 8.
ROWS = [[0, 1, 2, 3, 4, 5, 7, 8], [0, 1, 2, 7], [0, 3, 4, 7, 8], [], [0, 1, 7, 8], [2], [1, 7], [7]]
IRREGULAR = Code(9, ROWS)
TIMING = FaultSpec("timing", eps_xor=0.2, eps_maj=0.2, stuck="xor:3=1,maj:6=1")
MAPPED = FaultSpec("flip", eps_xor=0.1, stuck="maj:0=0", eps_map={"maj:4": 1, "xor:2": 0.4})


def number(bits):
    return sum(1 << int(place) for place in np.flatnonzero(bits))


def simulate(design, bench):
    simulator = Simulator(design)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()


@pytest.mark.parametrize(
    ("options", "faults", "hardware"),
    [
        ({"max_iterations": 5}, NO_FAULTS, {}),
        ({"max_iterations": 4, "threshold": 2, "decision": "with-channel"}, NO_FAULTS, {}),
        ({"max_iterations": 1}, TIMING, {"interface": "axis", "width": 64}),
        ({"max_iterations": 3, "safe_first_iteration": True}, MAPPED, {"draws": "on-chip"}),
        ({"kind": "majority"}, FaultSpec(stuck="xor:1=1,maj:6=0"), {"draws": "on-chip"}),
        ({"kind": "majority-syndrome"}, TIMING, {"interface": "axis", "width": 1}),
        ({"kind": "majority"}, TIMING, {"interface": "axis", "pipeline": True}),
        ({"kind": "majority-syndrome"}, TIMING, {"draws": "on-chip", "generator": "speed"}),
    ],
)
def test_export_matches_the_golden_model_on_an_irregular_code(options, faults, hardware):
    decoder, hardware = DecoderSpec(IRREGULAR, **options), HardwareSpec(**hardware)
    draws = (
        on_chip_draws(decoder, faults, hardware, 5)
        if has_generator(decoder, faults, hardware)
        else None
    )
    run = golden_frames(
        GoldenDecoder(decoder, faults), ChannelSpec(0.25), np.random.default_rng(1), draws
    )
    replay = Replay(decoder, faults, list(itertools.islice(run, 60)))
    result = run_replay(replay, hardware, seed=5, stress=True)
    assert (result.frames, result.mismatches) == (60, [])


def test_a_frame_of_t_iterations_takes_t_plus_one_clocks_back_to_back():
    decoder = DecoderSpec(load_code("pg-7"), max_iterations=3)
    design, golden = AmaranthDecoder(decoder), GoldenDecoder(decoder)
    words = [np.array(word) for word in itertools.product([False, True], repeat=7)]

    async def bench(ctx):
        ctx.set(design.in_valid, 1)
        ctx.set(design.out_ready, 1)
        for word in words:
            ctx.set(design.in_word, number(word))
            assert ctx.get(design.in_ready)
            await ctx.tick()
            expected = golden.decode(word)
            for _ in range(expected.iterations):
                assert (ctx.get(design.evaluating), ctx.get(design.out_valid)) == (1, 0)
                await ctx.tick()
            assert (ctx.get(design.evaluating), ctx.get(design.out_valid)) == (0, 1)
            assert ctx.get(design.out_word) == number(expected.decoded)

    simulate(design, bench)


def stream(beats, clocks, kind="gallager-b", width=3, **options):
    """Offer (data, last) beats to a decoder of pg-7, and give each output beat with its clock."""
    design = AmaranthDecoder(
        DecoderSpec(load_code("pg-7"), kind),
        hardware=HardwareSpec(interface="axis", width=width, **options),
    )
    unsent, seen = list(beats), []
    outputs = [getattr(design, f"m_axis_t{name}") for name in ("data", "last", "user", "valid")]

    async def bench(ctx):
        for clock in range(clocks):
            views = set()
            for valid, ready, last in itertools.product((0, 1), repeat=3):
                ctx.set(design.s_axis_tvalid, valid)
                ctx.set(design.m_axis_tready, ready)
                ctx.set(design.s_axis_tlast, last)
                views.add(tuple(map(ctx.get, [design.s_axis_tready, *outputs])))
            assert len(views) == 1, "an output follows an input within the clock"
            ctx.set(design.s_axis_tvalid, bool(unsent))
            if unsent:
                data, last = unsent.pop(0) if ctx.get(design.s_axis_tready) else unsent[0]
                ctx.set(design.s_axis_tdata, data)
                ctx.set(design.s_axis_tlast, last)
            if ctx.get(design.m_axis_tvalid):
                seen.append((clock, *map(ctx.get, outputs[:3])))
            await ctx.tick()

    simulate(design, bench)
    return seen


def test_streams_carry_a_beat_every_clock_with_the_stated_latency():
    # One error takes t = 1. The last beat enters at clock 2; the first leaves at 2 + t + 3.
    seen = stream([(1, 0), (0, 0), (0b110, 1)] * 4, clocks=30)
    assert seen == [(6 + beat, 0, beat % 3 == 2, 0b11) for beat in range(12)]


@pytest.mark.parametrize(("width", "frame"), [(8, [(1, 1)]), (4, [(1, 0), (0, 1)])])
def test_pipelined_streams_carry_a_beat_every_clock_however_short_the_frames(width, frame):
    seen = stream(frame * 6, 20, "majority", width, pipeline=True)
    assert [clock for clock, *_ in seen] == [
        len(frame) + 3 + beat for beat in range(6 * len(frame))
    ]


def test_an_early_tlast_drops_its_frame_and_a_missing_one_is_harmless():
    short, clean, one_error = [(7, 0), (7, 1)], [(0, 0)] * 3, [(0, 0), (2, 0), (0, 1)]
    seen = stream(short + clean + short[1:] + one_error, clocks=25)
    assert [(data, user) for _, data, _, user in seen] == [(0, 0b01)] * 3 + [(0, 0b11)] * 3


@pytest.mark.parametrize(
    ("interface", "names"),
    [
        ("axis", "s_axis_tvalid s_axis_tready m_axis_tvalid"),
        ("parallel", "in_valid in_ready out_valid"),
    ],
)
def test_no_handshake_is_high_in_reset(interface, names):
    m = Module()
    m.domains.sync = sync = ClockDomain()
    m.submodules.design = design = AmaranthDecoder(
        DecoderSpec(load_code("pg-7")), hardware=HardwareSpec(interface=interface)
    )
    offered, ready, valid = (getattr(design, name) for name in names.split())

    async def bench(ctx):
        ctx.set(offered, 1)
        await ctx.tick().until(valid)
        ctx.set(sync.rst, 1)
        for _ in range(3):
            assert (ctx.get(ready), ctx.get(valid)) == (0, 0)
            await ctx.tick()
        ctx.set(sync.rst, 0)
        assert (ctx.get(ready), ctx.get(valid)) == (1, 0)

    simulate(m, bench)


@pytest.mark.parametrize("kind", ["majority", "majority-syndrome"])
def test_a_pipelined_decoder_takes_a_word_every_clock(kind):
    decoder = DecoderSpec(load_code("pg-7"), kind)
    design = AmaranthDecoder(decoder, hardware=HardwareSpec(pipeline=True))
    words = [np.array(word) for word in itertools.product([False, True], repeat=7)]

    async def bench(ctx):
        ctx.set(design.in_valid, 1)
        ctx.set(design.out_ready, 1)
        for clock, word in enumerate(words):
            ctx.set(design.in_word, number(word))
            assert (ctx.get(design.in_ready), ctx.get(design.out_valid)) == (1, clock >= 2)
            if clock >= 2:
                expected = GoldenDecoder(decoder).decode(words[clock - 2])
                assert ctx.get(design.out_word) == number(expected.decoded)
                assert ctx.get(design.out_converged) == expected.converged
            await ctx.tick()

    simulate(design, bench)
