import itertools
import json
import math
from fractions import Fraction

import numpy as np
import pytest

from noisygate.analysis.counting import (
    count_by_generating_function,
    count_by_partitions,
    miscorrection_by_weight,
)
from noisygate.analysis.majority import exact_ber
from noisygate.codes.catalogue import load_code
from noisygate.codes.code import Code
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.golden import GoldenDecoder
from noisygate.errors import InputError, InputWarning
from noisygate.faults.spec import FaultSpec

# No 4-cycle; variables of degree 0 to 3, and checks of degree 0 to 3.
RAGGED = Code(6, [[0, 1, 2], [0, 3], [0], [], [2, 4]])
FANO = load_code("pg-7")


def majority(name):
    return DecoderSpec(load_code(name), "majority")


def words(length):
    return np.array(list(itertools.product([False, True], repeat=length)))


def enumerated_ber(decoder, faults, p):
    """Every error pattern and every set of XOR draws, through the golden model."""
    golden, n = GoldenDecoder(decoder, faults), decoder.code.n
    eps_xor, eps_maj = faults.rates(decoder, "xor"), faults.rates(decoder, "maj")
    ber = 0
    for draws in words(len(eps_xor)) if eps_xor.any() else [eps_xor > 0]:
        for errors in words(n):
            wrong = golden.decode(errors, [golden.no_draws | {"xor": draws}]).decoded
            chance = (
                np.where(errors, p, 1 - p).prod() * np.where(draws, eps_xor, 1 - eps_xor).prod()
            )
            ber += chance * np.where(wrong, 1 - eps_maj, eps_maj).mean()
    return ber


def rational_ber(degree, check_degree, p, eps):
    p, eps = Fraction(p), Fraction(eps)
    w = (1 - (1 - 2 * p) ** (check_degree - 1) * (1 - 2 * eps)) / 2
    w = Fraction(float(w))
    terms = [math.comb(degree, k) * w**k * (1 - w) ** (degree - k) for k in range(degree + 1)]
    return float(sum(terms[degree // 2 + 1 :]) + p * terms[degree // 2] * (degree % 2 == 0))


@pytest.mark.parametrize("kind", ["majority", "majority-syndrome"])
def test_both_methods_match_enumeration_on_an_irregular_code_with_faulty_gates(kind):
    decoder, faults = DecoderSpec(RAGGED, kind), FaultSpec("flip", eps_xor=0.07, eps_maj=0.02)
    expected = pytest.approx(enumerated_ber(decoder, faults, 0.13), rel=1e-12)
    assert exact_ber(decoder, faults, p=0.13) == expected
    assert miscorrection_by_weight(decoder, faults).ber(0.13) == expected


def test_each_gate_may_have_its_own_rate():
    decoder = DecoderSpec(RAGGED, "majority-syndrome")
    faults = FaultSpec("flip", eps_xor=0.01, eps_map={"xor:1": 0.4, "xor:4": 1, "maj:3": 0.3})
    assert exact_ber(decoder, faults, p=0.2) == pytest.approx(enumerated_ber(decoder, faults, 0.2))
    with pytest.raises(InputError, match="--eps-map"):
        miscorrection_by_weight(decoder, faults)


@pytest.mark.parametrize("code", [FANO, RAGGED])
def test_miscorrection_by_weight_matches_enumeration(code):
    decoder, patterns = DecoderSpec(code, "majority"), words(code.n)
    wrong = np.array([GoldenDecoder(decoder).decode(errors).decoded.mean() for errors in patterns])
    expected = [wrong[patterns.sum(axis=1) == weight].mean() for weight in range(code.n + 1)]
    assert miscorrection_by_weight(decoder).by_weight == pytest.approx(expected)


def test_the_worked_example_of_the_fano_plane():
    rates = miscorrection_by_weight(majority("pg-7"))
    assert rates.if_right[5] == 0
    assert rates.if_wrong[4] == pytest.approx(12 / 15)
    assert count_by_partitions(5, 3, 2) == {(2, 2, 1): 6}
    assert count_by_partitions(4, 3, 2) == {(2, 2): 3, (2, 1, 1): 12}


@pytest.mark.parametrize(("degree", "size"), [(3, 2), (4, 4), (5, 4), (9, 8)])
def test_partitions_count_what_the_generating_function_does(degree, size):
    counts = np.zeros((degree + 1, degree * size + 1), object)
    for errors in range(degree * size + 1):
        for parts, ways in count_by_partitions(errors, degree, size).items():
            counts[sum(part % 2 for part in parts), errors] += ways
    assert counts.sum() == 2 ** (degree * size)
    assert np.array_equal(counts, count_by_generating_function((size,) * degree))


@pytest.mark.parametrize(
    ("name", "p", "eps"),
    [
        ("pg-1057", 2e-20, 1e-19),
        ("pg-7", 1e-150, 0),
        ("ag-20", 1e-100, 1e-101),
        ("ag-72", 0.5, 0.3),
        ("ag-72", 1 - 1e-9, 0),
        ("tanner-155", 0, 1e-140),
        ("pg-21", 1, 1),
    ],
)
def test_both_methods_keep_their_digits_at_the_extremes(name, p, eps):
    decoder, faults = majority(name), FaultSpec("flip", eps_xor=eps)
    degrees = decoder.code.variable_degrees[0], decoder.code.check_degrees[0]
    expected = pytest.approx(rational_ber(*map(int, degrees), p, eps), rel=1e-11, abs=0)
    assert exact_ber(decoder, faults, p=p) == expected
    assert miscorrection_by_weight(decoder, faults).ber(p) == expected


def test_a_rate_too_small_for_a_float_comes_with_a_warning():
    with pytest.warns(InputWarning, match="below 1e-300"):
        exact_ber(majority("pg-273"), p=1e-50)


def test_a_cut_sum_leaves_out_the_heavy_patterns():
    rates = miscorrection_by_weight(majority("pg-73"))
    assert rates.ber(0.05, max_weight=4) == 0
    assert 0 < rates.ber(0.05, max_weight=9) < rates.ber(0.05, max_weight=73) == rates.ber(0.05)


def test_every_reference_rate_agrees_to_eight_digits(shared):
    for row in json.loads((shared / "reference/exact.json").read_text())["ber"]:
        decoder, faults = majority(row["code"]), FaultSpec("flip", eps_xor=row["eps_xor"])
        expected = pytest.approx(row["ber"], rel=1e-8, abs=0)
        assert exact_ber(decoder, faults, p=row["p"]) == expected
        assert miscorrection_by_weight(decoder, faults).ber(row["p"]) == expected


@pytest.mark.parametrize("method", [miscorrection_by_weight, lambda *specs: exact_ber(*specs, p=0)])
@pytest.mark.parametrize(
    ("decoder", "faults", "reason"),
    [
        (DecoderSpec(Code(3, [[0, 1], [0, 1, 2]]), "majority"), FaultSpec(), "1 4-cycle:"),
        (DecoderSpec(FANO), FaultSpec(), "iterates"),
        (DecoderSpec(FANO, "majority"), FaultSpec("timing", eps_xor=0.1), "--faults timing"),
        (DecoderSpec(FANO, "majority"), FaultSpec(stuck="xor:1=1"), "--stuck"),
    ],
)
def test_what_the_formulas_do_not_cover_is_refused(method, decoder, faults, reason):
    with pytest.raises(InputError, match=reason):
        method(decoder, faults)
