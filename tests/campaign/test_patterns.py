import itertools

import numpy as np
import pytest
from scipy import stats

import noisygate
from noisygate.campaign.patterns import enumerate_patterns, sample_patterns


@pytest.mark.parametrize("weight", [0, 1, 3, 7])
def test_enumeration_can_start_at_any_rank(weight):
    expected = list(map(list, itertools.combinations(range(7), weight)))
    for first in range(len(expected)):
        assert (
            enumerate_patterns(7, weight, first, len(expected) - first).tolist() == expected[first:]
        )


def test_sampled_patterns_are_uniform():
    patterns = np.sort(sample_patterns(6, 3, 40_000, np.random.default_rng(0)))
    distinct, counts = np.unique(patterns, axis=0, return_counts=True)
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
    assert noisygate.failing_patterns(decoder, faults, weight=2).failing == expected
    assert 0 < len(expected) < len(pairs)
