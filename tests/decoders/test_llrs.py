"""Quantised LLRs: the channel, the lanes' sampler, word lists and replay files."""

import json
import re

import numpy as np
import pytest
from scipy.stats import binomtest, chisquare, fisher_exact, norm

import noisygate
from noisygate import Code, DecoderSpec, FaultSpec, InputError, load_code
from noisygate.channel import Channel, ChannelSpec
from noisygate.engines.lanes.fast import fast_lanes
from noisygate.engines.lanes.given import lane_frame
from noisygate.engines.lanes.sheet import LANES, lane_bits
from noisygate.engines.lanes.stream import Stream
from noisygate.engines.replay_file import read_replay
from noisygate.llrs import Quantiser

ALARM = 1e-5
PG7 = load_code("pg-7")
AWGN = {"channel": "awgn", "ebn0_db": 1.0}


def test_an_llr_is_rounded_half_away_from_zero_and_limited():
    llrs = np.array([0.24, 0.25, -0.25, -0.74, 1.25, 99, -99])
    assert Quantiser(4, 0.5).quantised(llrs).tolist() == [0, 1, -1, -1, 3, 7, -7]


def test_a_port_has_the_first_variable_lowest_in_twos_complement():
    assert Quantiser(3).port_bits(np.array([1, -2])).tolist() == [1, 0, 0, 0, 1, 1]


def test_the_rate_counts_only_the_bits_that_are_sent():
    code = load_code("pg-7", puncture="0")
    assert ChannelSpec(channel="awgn", ebn0_db=0).for_code(code).snr_db == pytest.approx(-3.0103)


def frames_of_the_lanes(decoder, spec):
    stream = Stream(fast_lanes(decoder, FaultSpec()), spec, np.random.SeedSequence(3))
    stream.start(LANES)
    stream.feed()
    sent = np.array([lane_bits(stream.ports["sent"], lane) for lane in range(LANES)])
    return sent, np.array([lane_frame(stream.ports, lane) for lane in range(LANES)])


def frames_of_the_channel(decoder, spec):
    return Channel(spec, decoder.code, decoder.quantiser).frames(np.random.default_rng(3), LANES)


@pytest.mark.parametrize("frames", [frames_of_the_channel, frames_of_the_lanes])
@pytest.mark.parametrize(("bits", "step", "snr_db"), [(2, 2, 0), (6, 0.5, 1), (12, 0.01, -2)])
def test_llrs_have_the_law_of_a_quantised_gaussian(frames, bits, step, snr_db):
    code = load_code("wifi:n=1944,rate=5/6", puncture="3-5")
    decoder = DecoderSpec(code, "layered-min-sum", llr_bits=bits, llr_step=step)
    sent, llrs = frames(decoder, ChannelSpec(channel="awgn", snr_db=snr_db))
    assert code.is_codeword(sent[0]) and 0.49 < sent.mean() < 0.51
    assert not llrs[:, 3:6].any()

    most, variance = 2 ** (bits - 1) - 1, 1 / (2 * 10 ** (snr_db / 10))
    borders = (np.arange(-most, most) + 0.5) * step * variance / 2
    expected = np.diff([0, *norm.cdf(borders, 1, variance**0.5), 1]) * LANES * len(code.sent)
    seen = np.bincount(np.where(sent, -llrs, llrs)[:, code.sent].ravel() + most, None, 2 * most + 1)
    # Rare values are tested together.
    groups = np.where(expected > 20, np.arange(len(seen)), 0)
    seen, expected = (np.bincount(groups, each)[np.unique(groups)] for each in (seen, expected))
    assert chisquare(seen, expected).pvalue > ALARM


@pytest.mark.parametrize("frames", [frames_of_the_channel, frames_of_the_lanes])
def test_the_bsc_gives_the_channel_value_and_0_where_nothing_is_sent(frames):
    decoder = DecoderSpec(load_code("pg-7", puncture="6"), "offset-min-sum", channel_value=5)
    sent, llrs = frames(decoder, ChannelSpec(error_pattern=[0, 6]))
    assert np.array_equal(np.where(sent, -llrs, llrs), [[-5, 5, 5, 5, 5, 5, 0]] * LANES)


@pytest.mark.parametrize(("engine", "frames"), [("fast", 200_000), ("golden", 2000)])
def test_an_llr_of_0_favours_the_zero_word(engine, frames):
    """The second bit has no check, so it is wrong if its LLR is, or is 0 for a sent 1."""
    decoder = DecoderSpec(Code(2, [[0]]), "layered-min-sum", llr_step=4)
    for codewords, share_of_ones in [("zero", 0), ("random", 0.5)]:
        options = {"codewords": codewords, "count": "data", "engine": engine, "max_frames": frames}
        result = noisygate.simulate(decoder, channel="awgn", snr_db=0, **options)
        negative, not_positive = norm.cdf([-2, 2], 4, 8**0.5)
        exact = negative + share_of_ones * (not_positive - negative)
        assert binomtest(result.frame_errors, frames, exact).pvalue > ALARM


@pytest.mark.parametrize(("engine", "frames"), [("netlist", 100_000), ("rtl", 1000)])
def test_a_design_gets_llrs_of_the_step_that_is_asked_for(cli, tmp_path, engine, frames):
    """It adds the two LLRs of a repetition code, of which one is punctured."""
    (tmp_path / "h.txt").write_text("1 1\n")
    (tmp_path / "sum.v").write_text(
        "module sum(input [7:0] l, output [1:0] w);\n"
        "wire signed [4:0] s = $signed(l[3:0]) + $signed(l[7:4]);\n"
        "assign w = {2{s[4]}};\nendmodule\n"
    )
    (tmp_path / "sum.toml").write_text(
        'files = ["sum.v"]\ntop = "sum"\nllr_bits = 4\nword_in = "l"\nword_out = "w"\n'
    )
    point = [tmp_path / "h.txt", "--format", "dense", "--puncture", 1]
    point += ["--design", tmp_path / "sum.toml"]
    point += ["--channel", "awgn", "--snr-db", 0, "--engine", engine, "--max-frames", frames]
    answer = cli("fer", *point, "--llr-step", 6, "--json")
    assert answer.status == 0, answer.err
    (result,) = answer.json
    assert result["settings"]["llr_step"] == 6
    exact = norm.cdf([-3, 3], 4, 8**0.5).mean()
    assert binomtest(result["frame_errors"], frames, exact).pvalue > ALARM


def test_offset_min_sum_takes_llrs_on_awgn_unless_told_otherwise():
    def settings(**options):
        decoder = DecoderSpec(PG7, "offset-min-sum", **options)
        found = noisygate.simulate(decoder, **AWGN, engine="golden", max_frames=1).settings
        return found.get("llr_bits"), found.get("llr_step")

    assert settings() == (4, 1) and settings(message_bits=5) == (5, 0.5)
    assert settings(message_bits=2) == (2, 1) and settings(llr_bits=1) == (None, None)


def test_totals_are_by_default_just_wide_enough():
    # An LLR of 31, and three replies of 30 or of 31.
    assert DecoderSpec(PG7, "layered-min-sum").total_bits == 8
    assert DecoderSpec(PG7, "layered-min-sum", llr_bits=7).total_bits == 9
    assert DecoderSpec(PG7, "layered-min-sum", offset=21).total_bits == 7


def test_a_layered_iteration_by_hand():
    """The second check already sees the first one's reply. A fault in storage acts only later."""
    decoder = DecoderSpec(Code(3, [[0, 1], [1, 2]]), "layered-min-sum", message_bits=4)
    # Check 0 makes the totals 5, 6, -3. Check 1 then makes them 5, 4, 2.
    (outcome,) = noisygate.decode(
        decoder, [[7, 0, -3]], FaultSpec("flip"), draws=[[{"message": [7]}]]
    )
    assert (outcome.decoded.tolist(), outcome.iterations) == ([False] * 3, 1)
    stored = outcome.trace[0].outputs["message"].reshape(4, 4) @ [1, 2, 4, 8]
    assert stored.tolist() == [0, 6 + 8, 2 + 8, 5]


@pytest.mark.parametrize(
    ("options", "faults"),
    [
        ({"kind": "layered-min-sum"}, FaultSpec("flip", eps_message=0.005, eps_xor=0.01)),
        ({"kind": "layered-min-sum", "rewind": 2}, FaultSpec("flip", eps_message=0.05)),
        ({"kind": "offset-min-sum"}, FaultSpec("timing", eps_message=0.05)),
    ],
)
def test_failures_of_the_fast_engine_replay_on_the_golden_model(tmp_path, options, faults):
    decoder = DecoderSpec(load_code("nr:k=20,n=40"), max_iterations=5, **options)
    noisygate.simulate(decoder, faults, **AWGN, max_frames=40, save_failures=tmp_path)
    files = sorted(tmp_path.glob("*.json"))
    assert len(files) > 5 and "llrs" in json.loads(files[0].read_text())["frames"][0]
    assert any(draws["message"].any() for draws in read_replay(files[0]).frames[0].draws)
    assert [noisygate.replay(file).differences for file in files] == [[]] * len(files)


def test_inverting_stored_bits_gives_the_rate_of_drawing_for_each_gate():
    """A stuck gate makes the engine draw. On the last edge that of a lone bit, it harms nothing."""
    code = Code(22, [*load_code("pg-21").rows, [21]])
    decoder = DecoderSpec(code, "layered-min-sum", message_bits=4, llr_bits=4, llr_step=1)
    table = []
    for eps, stuck in [(0.01, ()), (0.01, f"message:{4 * code.edges - 4}=0"), (0, ())]:
        faults = FaultSpec("flip", eps_message=eps, stuck=stuck)
        result = noisygate.simulate(decoder, faults, channel="awgn", ebn0_db=3, max_frames=10**6)
        table.append([result.frame_errors, result.frames - result.frame_errors])
    assert fisher_exact(table[:2]).pvalue > ALARM > fisher_exact(table[1:]).pvalue


def test_a_word_list_may_hold_llrs(cli, tmp_path):
    (tmp_path / "llrs.csv").write_text("LLRs of run 3\n-2,9,9,9,9,9,9\n1 0 1 1 0 0 1\n")
    (tmp_path / "bits.txt").write_text("1 0 0 0 0 0 0\n")
    for name, iterations in [("llrs.csv", [1, 0]), ("bits.txt", [1])]:
        frames = cli(
            "decode", "pg-7", tmp_path / name, "--decoder", "layered-min-sum", "--json"
        ).json
        assert [frame["iterations"] for frame in frames] == iterations
        assert {frame["decoded"] for frame in frames} == {"0" * 7}


@pytest.mark.parametrize(
    ("line", "options", "complaint"),
    [
        ("-32 1 1 1 1 1 1", [], "line 1: -32 is no LLR of 6 bits.*-31 to 31"),
        ("0.5 2 1 1 1 1 1", [], "0.5 is no LLR"),
        ("-3 1 1", [], "3 LLRs, but the code has 7"),
        ("-3 1 1 1 1 1 1", ["--puncture", "0"], "does not send the positions 0"),
        ("-3 1 1 1 1 1 1", ["--llr-bits", "1"], "takes only signs"),
    ],
)
def test_a_wrong_llr_is_named(cli, tmp_path, line, options, complaint):
    (tmp_path / "words").write_text(line)
    arguments = ["decode", "pg-7", tmp_path / "words", "--decoder", "layered-min-sum", *options]
    answer = cli(*arguments)
    assert answer.status == 2 and re.search(complaint, answer.err)


@pytest.mark.parametrize(
    ("options", "point", "complaint"),
    [
        ({"total_bits": 5}, AWGN, "--total-bits 5 cannot hold.*--total-bits 6 or more"),
        ({"llr_bits": 2}, {"p": 0.1}, "--channel-value 1 or less"),
        ({"llr_step": 0}, AWGN, "--llr-step 0 is out of range"),
        ({"scale": 1.5}, AWGN, "up to 1"),
        ({}, AWGN | {"faults": FaultSpec("timing", eps_xor=0.1)}, "Use --faults flip"),
        ({}, AWGN | {"faults": FaultSpec("flip", eps_maj=0.1)}, "--eps-maj"),
    ],
)
def test_what_the_layered_decoder_cannot_do_is_refused(options, point, complaint):
    with pytest.raises(InputError, match=complaint):
        noisygate.simulate(DecoderSpec(PG7, "layered-min-sum", **options), **point, max_frames=1)


@pytest.mark.parametrize("engine", ["golden", "fast"])
def test_the_soft_reference_replays_match(shared, engine):
    files = sorted((shared / "reference" / "soft" / "replay").glob("*.json"))
    assert len(files) >= 4
    for file in files:
        assert noisygate.replay(file, engine=engine).differences == [], file.name


def test_the_soft_reference_rates_agree(shared):
    folder = shared / "reference" / "soft"
    points = json.loads((folder / "fer.json").read_text())
    for curve in json.loads((folder / "published.json").read_text()):
        points += [
            point | {"settings": curve["settings"] | {"ebn0_db": point["ebn0_db"]}}
            for point in curve["points"][:4]
        ]
    for point in points:
        file = shared / "matrices" / point["settings"]["code"]
        code = {"code": str(file)} if file.exists() else {}
        (ours,) = noisygate.run_campaign(point["settings"] | code | {"max_errors": 500})
        counts = [(ours.frame_errors, ours.frames), (point["frame_errors"], point["frames"])]
        table = [[errors, total - errors] for errors, total in counts]
        assert fisher_exact(table).pvalue > 1e-4, point
