import itertools

import numpy as np
import pytest
from scipy import stats

import noisygate
from noisygate import Code, DecoderSpec, FaultSpec, load_code
from noisygate.campaign import enumeration, patterns
from noisygate.campaign.enumeration import Enumeration
from noisygate.channel import ChannelSpec
from noisygate.codes.orbits import Orbits, sample_patterns
from noisygate.codes.symmetry import no_symmetry, symmetry_cycles
from noisygate.engines.counts import Counts
from noisygate.engines.outcome import Outcome
from noisygate.engines.point import Point
from noisygate.subjects import GateDecoder


def shuffled_rows(code):
    return Code(code.n, np.random.default_rng(0).permutation(np.array(code.rows)))


def interleaved(code, z):
    return Code(code.n, ([v % z * (code.n // z) + v // z for v in row] for row in code.rows))


QC = load_code("qc:z=6,shifts=0:0:0:0/0:1:3:-1/0:2:5:4")
EVEN = load_code("qc:z=6,shifts=0:0:0:0/0:1:3:2/0:2:5:4")


@pytest.mark.parametrize(
    ("code", "z"),
    [
        (QC, 6),
        (interleaved(QC, 6), 6),
        (shuffled_rows(EVEN), 6),
        (load_code("eg:s=2"), 15),
        (Code(21, load_code("pg-21").rows * 2), 21),
        (Code(QC.n, QC.rows[1:]), 1),
        (Code(QC.n, [(0, 7, 12, 18), (1, 6, 13, 19), *QC.rows[2:]]), 1),
    ],
)
def test_a_symmetry_is_found_only_where_it_keeps_the_checks(code, z):
    cycles = symmetry_cycles(code)
    image = dict(zip(cycles.ravel(), np.roll(cycles, -1, axis=1).ravel(), strict=True))
    assert cycles.shape[1] == z
    assert sorted(tuple(sorted(map(image.get, row))) for row in code.rows) == sorted(code.rows)


def test_a_symmetry_may_have_to_keep_more_than_the_checks():
    assert symmetry_cycles(QC, masks=[np.arange(24) < 12], keep_edge_order=True).shape == (4, 6)
    assert symmetry_cycles(QC, masks=[np.arange(24) < 11]).shape == (24, 1)
    assert symmetry_cycles(load_code("pg-7"), keep_edge_order=True).shape == (7, 1)


@pytest.mark.parametrize("z", [1, 2, 3, 4, 6, 12])
@pytest.mark.parametrize("weight", [0, 1, 2, 3, 4, 6, 12])
def test_orbits_hold_every_pattern_once_however_they_are_cut(z, weight):
    orbits = Orbits(np.arange(12).reshape(z, -1).T, weight)
    found = [
        tuple(pattern)
        for first in range(0, orbits.candidates, 7)
        for group in orbits.representatives(first, min(7, orbits.candidates - first))
        for images in orbits.images(*group)
        for pattern in images.tolist()
    ]
    assert sorted(found) == list(itertools.combinations(range(12), weight))


@pytest.mark.parametrize(
    ("code", "options", "settings", "weight"),
    [
        (QC, {}, {}, 3),
        (interleaved(QC, 6), {"kind": "gdbf"}, {}, 2),
        (load_code("eg:s=2"), {"kind": "majority-syndrome"}, {}, 3),
        (load_code("eg:s=2"), {"kind": "majority-syndrome"}, {"count": "data"}, 3),
        (QC, {}, {"channel": ChannelSpec(0, [3], "zero")}, 2),
        (QC, {}, {"faults": FaultSpec(stuck="xor:3=1")}, 2),
    ],
)
def test_every_count_is_that_of_the_golden_model_on_all_patterns(code, options, settings, weight):
    decoder = DecoderSpec(code, **options, max_iterations=1 if code.n == 15 else 5)
    point = Point(
        GateDecoder(decoder),
        **{"faults": FaultSpec(), "channel": ChannelSpec(0, (), "zero")} | settings,
    )
    parts = [task(lambda: None) for task in Enumeration(point, weight).tasks()]
    words = [
        np.isin(range(code.n), pattern) ^ point.channel.pattern_bits(code.n)
        for pattern in itertools.combinations(range(code.n), weight)
    ]
    outcomes = noisygate.decode(decoder, words, point.faults)
    expected = Counts.of(Outcome.stack(outcomes), np.zeros(code.n, bool), point.counted)
    assert sum((part.counts for part in parts), Counts()) == expected


@pytest.mark.parametrize("kind", ["gallager-b", "min-sum"])
@pytest.mark.parametrize("listed", [10**6, 25])
def test_symmetry_leaves_the_list_of_failures_as_it_is(monkeypatch, kind, listed):
    decoder = DecoderSpec(QC, kind, max_iterations=5)
    with monkeypatch.context() as patch:
        patch.setattr(enumeration, "cycles_of", lambda point: no_symmetry(QC))
        whole = noisygate.failing_patterns(decoder, weight=3)
    monkeypatch.setattr(patterns, "MOST_LISTED", listed)
    found = noisygate.failing_patterns(decoder, weight=3)
    assert (found.failures, found.failing) == (whole.failures, whole.failing[:listed])
    assert whole.failures > 100


def test_an_ols_code_fails_only_in_its_parity_bits(cli):
    command = ("patterns", "ols:k=9,t=2", "--decoder", "majority-syndrome", "--weight", 2, "--json")
    assert cli(*command).json["failures"] == 0 < cli(*command, "--count", "all").json["failures"]


def test_coins_have_no_failing_patterns():
    with pytest.raises(noisygate.InputError, match="pgab throws coins"):
        noisygate.failing_patterns(DecoderSpec(QC, "pgab"), weight=2)


def test_sampled_patterns_are_uniform():
    drawn = np.sort(sample_patterns(6, 3, 40_000, np.random.default_rng(0)))
    distinct, counts = np.unique(drawn, axis=0, return_counts=True)
    assert distinct.tolist() == list(map(list, itertools.combinations(range(6), 3)))
    assert stats.chisquare(counts).pvalue > 1e-6


def test_gallager_b_fails_on_155_triples_of_the_tanner_code(cli):
    assert cli("patterns", "tanner-155", "--weight", 2, "--json").json["failures"] == 0
    found = cli("patterns", "tanner-155", "--weight", 3, "--json").json
    assert (found["patterns"], found["failures"], len(found["failing"])) == (608_685, 155, 155)
    assert [0, 2, 12] in found["failing"]
    last = cli("patterns", "tanner-155", "--weight", 3).out.splitlines()[-1]
    assert cli("fer", "tanner-155", "--error-pattern", last, "--json").json[0]["fer"] == 1


def test_the_failing_patterns_are_those_of_the_golden_model(ragged):
    decoder, faults = noisygate.DecoderSpec(ragged), noisygate.FaultSpec(stuck="maj:4=1")
    pairs = list(itertools.combinations(range(ragged.n), 2))
    outcomes = noisygate.decode(decoder, [np.isin(range(ragged.n), pair) for pair in pairs], faults)
    expected = [
        pair for pair, outcome in zip(pairs, outcomes, strict=True) if outcome.decoded.any()
    ]
    assert (
        noisygate.failing_patterns(decoder, faults, weight=2, codewords="zero").failing == expected
    )
    assert 0 < len(expected) < len(pairs)


def failing_on_some_codeword(decoder, faults, weight):
    code = decoder.code
    sent = code.encoder.encode(np.array(list(itertools.product([False, True], repeat=code.k))))
    failing = []
    for pattern in itertools.combinations(range(code.n), weight):
        outcomes = noisygate.decode(decoder, sent ^ np.isin(range(code.n), pattern), faults)
        if (np.array([outcome.decoded for outcome in outcomes]) != sent).any():
            failing.append(pattern)
    return failing


@pytest.mark.parametrize("kind", ["majority", "gallager-b", "bit-flipping", "offset-min-sum"])
@pytest.mark.parametrize("stuck", ["maj:3=0", "xor:2=0,xor:5=0", "xor:1=1,maj:6=0"])
def test_with_stuck_gates_a_pattern_fails_if_it_does_on_any_codeword(kind, stuck):
    limit = None if kind == "majority" else 4
    decoder = DecoderSpec(noisygate.load_code("pg-7"), kind, max_iterations=limit)
    faults = FaultSpec(stuck=stuck)
    search = noisygate.failing_patterns(decoder, faults, weight=1)
    assert search.failing == failing_on_some_codeword(decoder, faults, 1)
    assert search.failures == len(search.failing)


def test_a_gate_stuck_at_0_hides_on_the_zero_word(cli):
    command = ("patterns", "pg-21", "--decoder", "majority", "--stuck", "maj:3=0", "--weight", 2)
    assert cli(*command, "--json").json["failures"] == 210
    assert cli(*command, "--codewords", "zero", "--json").json["failures"] == 0


def test_a_design_is_tried_on_every_codeword(tmp_path):
    """It votes on a repetition code, but mistakes an error in bit 0 of the word 111."""
    (tmp_path / "d.v").write_text(
        "module d(input [2:0] y, output [2:0] x);\n"
        "  assign x = {3{y == 3'b011 || y == 3'b101 || y == 3'b111}};\nendmodule\n"
    )
    design = tmp_path / "d.toml"
    design.write_text('files = ["d.v"]\ntop = "d"\nword_in = "y"\nword_out = "x"\n')
    code = noisygate.load_code(np.array([[1, 1, 0], [0, 1, 1]]))
    assert noisygate.failing_patterns(code, design=design, weight=1).failing == [(0,)]
    assert not noisygate.failing_patterns(code, design=design, weight=1, codewords="zero").failing


def test_every_codeword_is_tried_although_they_take_several_runs(design_file, monkeypatch):
    """It repairs bit 0 from the parity, but not in one of the 4,096 codewords."""
    monkeypatch.setattr("noisygate.engines.lanes.episodes._ROUNDS_AT_ONCE", 2)
    body = "assign x = y ^ (^y && y != 13'h1d54);"
    design = design_file("input [12:0] y, output [12:0] x", body, 'word_in = "y"', 'word_out = "x"')
    code = noisygate.load_code(np.ones((1, 13), int))
    assert noisygate.failing_patterns(code, design=design, weight=1).failures == 13
    assert (
        noisygate.failing_patterns(code, design=design, weight=1, codewords="zero").failures == 12
    )


def test_a_software_decoder_takes_a_punctured_code_on_the_zero_word_alone(cli):
    command = "patterns", "pg-21", "--decoder", "min-sum", "--puncture", 0, "--weight", 1
    assert "Add --codewords zero" in cli(*command).err
    assert cli(*command, "--codewords", "zero", "--json").json["failures"] == 0
