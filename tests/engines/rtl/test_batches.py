import itertools

import numpy as np
import pytest

import noisygate
from noisygate import DecoderSpec, FaultSpec, HardwareSpec
from noisygate.channel import ChannelSpec
from noisygate.engines.frames import golden_frames
from noisygate.engines.golden import GoldenDecoder
from noisygate.engines.rtl import export_batches, launch, stimulus
from noisygate.engines.rtl.simulation import Simulation

PG7 = noisygate.load_code("pg-7")
DECODER = DecoderSpec(PG7, max_iterations=6)
TIMING = FaultSpec("timing", eps_xor=0.2, eps_maj=0.1, stuck="xor:4=1")
MIN_SUM = DecoderSpec(PG7, "offset-min-sum", max_iterations=3)
LAYERED = DecoderSpec(PG7, "layered-min-sum", max_iterations=3)
COINS = DecoderSpec(PG7, "pgab", max_iterations=6, coin_after=1)


def warm(decoder, faults):
    golden = GoldenDecoder(decoder, faults)
    next(golden_frames(golden, ChannelSpec(error_pattern=[1, 2]), np.random.default_rng(0)))
    return golden


@pytest.mark.parametrize(
    ("decoder", "faults", "channel"),
    [
        (DECODER, TIMING, ChannelSpec(0.1)),
        (DECODER, FaultSpec("flip", eps_maj=0.1), ChannelSpec(0.1, [3], "alternating")),
        (COINS, FaultSpec(), ChannelSpec(0.3, codewords="zero")),
        (MIN_SUM, FaultSpec("flip", eps_message=0.05), ChannelSpec(0.2)),
    ],
)
def test_fast_stimulus_has_the_golden_models_frames(monkeypatch, decoder, faults, channel):
    monkeypatch.setattr(stimulus, "_NUMBERS", 500)
    frames = golden_frames(warm(decoder, faults), channel, np.random.default_rng(5))
    right = stimulus.stimulus_of(list(itertools.islice(frames, 200)), faults.draw_kinds(decoder))
    fast = stimulus.fast_stimulus(
        warm(decoder, faults), channel, np.random.default_rng(5), 200, lambda: None
    )
    assert fast.expected == right.expected
    for found, expected in zip(fast[:3], right[:3], strict=True):
        np.testing.assert_array_equal(found, expected)


def in_harness(decoder, faults, hardware, verilog=None, frames=40):
    simulation = Simulation(decoder, faults, hardware, "icarus", verilog)
    golden, rng = warm(decoder, faults), np.random.default_rng(1)
    return export_batches.run_in_harness(
        simulation, simulation.design(), golden, ChannelSpec(0.2), rng, frames, lambda: None
    )


@pytest.mark.parametrize(
    "design",
    [
        (DECODER, TIMING, HardwareSpec()),
        (COINS, TIMING, HardwareSpec(interface="axis", width=3, reset="sync-low")),
        (LAYERED, FaultSpec("flip", eps_message=0.05), HardwareSpec(interface="axis", width=16)),
    ],
)
def test_harness_gives_the_golden_outcomes_batch_after_batch(design):
    for frames in (40, 1):
        batch = in_harness(*design, frames=frames)
        assert (batch.mismatches, batch.found.differing(batch.expected)) == ([], [])
        assert len(batch.found.decoded) == frames


@pytest.mark.parametrize(
    ("edit", "complaint"),
    [
        ({"maj_draw": "maj_draw & ~21'h20"}, "maj:5 puts out"),
        ({"out_word": "{raw_out_word[6:1], 1'bx}"}, "out_word[0] is X"),
        ({"extra": "wire ring = in_valid === 1 ? ~ring : 0;"}, "combinational loop"),
    ],
)
def test_batch_that_differs_is_explained(edited, monkeypatch, edit, complaint):
    monkeypatch.setattr(launch, "CLOCK_SECONDS", 0.3 if "extra" in edit else 10)
    design = DECODER, TIMING, HardwareSpec()
    batch = in_harness(*design, edited(*design, **edit), frames=3 if "out_word" in edit else 40)
    assert complaint in str(batch.mismatches[0])


def test_bug_that_only_the_harness_meets_gives_no_rate(edited):
    design = DECODER, TIMING, HardwareSpec()
    gap = "reg gap = 0; always @(posedge clk) if (raw_out_valid & ~in_valid & ~rst) gap <= 1;"
    with pytest.raises(noisygate.CheckFailed, match="only with an idle clock"):
        in_harness(*design, edited(*design, gap, out_word="raw_out_word ^ gap"))


def test_long_comparison_says_that_the_fast_engine_took_over(monkeypatch):
    monkeypatch.setattr("noisygate.verification.compare.GOLDEN_FRAMES", 10)
    monkeypatch.setattr(export_batches, "GOLDEN_FRAMES", 10)
    found = noisygate.compare(DECODER, TIMING, p=0.2, frames=100, count="data")
    assert found.agree and found.reference.settings["engine"] == "fast"
    assert found.rtl.counts == found.reference.counts and found.rtl.frames == 100
    assert 0 < found.rtl.bit_errors <= PG7.k * found.rtl.frame_errors
