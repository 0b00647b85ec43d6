"""The codes of Wi-Fi and 5G, and Hsiao's."""

import hashlib
from fractions import Fraction

import numpy as np
import pytest

from noisygate import InputError, load_code
from noisygate.codes.standards import NR_LIFTINGS

WIFI = [(n, rate) for n in (648, 1296, 1944) for rate in ("1/2", "2/3", "3/4", "5/6")]


def encodes_with_its_data_first(code):
    data = np.random.default_rng(0).integers(2, size=code.k)
    word = code.encoder.encode(data)
    return code.is_codeword(word) and np.array_equal(word[: code.k], data)


@pytest.mark.parametrize(("n", "rate"), WIFI)
def test_a_wifi_code_has_its_rate_and_24_block_columns(n, rate):
    code = load_code(f"wifi:n={n},rate={rate}")
    assert (code.n, code.k, code.circulant_size) == (n, n * Fraction(rate), n // 24)
    assert encodes_with_its_data_first(code) and not code.counts_data


@pytest.mark.parametrize(
    ("arguments", "graph", "z", "variables", "checks", "unsent_at_end"),
    [
        ("k=512,n=1024", 2, 64, 1152, 640, 0),
        ("k=500,n=1000", 2, 64, 1140, 640, 12),
        ("k=500,n=1000,graph=1", 1, 24, 1052, 552, 4),
        ("k=292,n=300", 2, 40, 452, 160, 72),
        ("k=293,n=300", 1, 14, 349, 56, 21),
        ("k=335,n=500", 2, 44, 599, 264, 11),
        ("k=336,n=500", 1, 16, 544, 208, 12),
        ("k=192,n=400", 2, 32, 480, 288, 16),
        ("k=193,n=400", 2, 26, 453, 260, 1),
        ("k=561,n=1200", 2, 64, 1329, 768, 1),
        ("k=641,n=1200", 2, 72, 1361, 720, 17),
        ("k=4,n=5", 2, 2, 12, 8, 3),
    ],
)
def test_a_5g_code_follows_the_standard_s_rules(
    arguments, graph, z, variables, checks, unsent_at_end
):
    code = load_code(f"nr:{arguments}")
    assert f"base graph {graph}, Z = {z}" in code.origin
    assert (code.circulant_size, code.n, code.m, code.k) == (z, variables, checks, code.n - checks)
    assert code.sent.tolist() == list(range(2 * z, variables - unsent_at_end))
    assert encodes_with_its_data_first(code) and code.counts_data


@pytest.mark.parametrize(
    ("name", "shorten", "z", "narrow"),
    [("nr:k=500,n=1000", None, 64, 52), ("wifi:n=648,rate=1/2", 280, 27, 10)],
)
def test_a_block_that_lost_bits_keeps_its_circulants(name, shorten, z, narrow):
    code = load_code(name, shorten=shorten)
    ones = [
        (row * z + r, code.block_starts[column] + (r + shift) % z)
        for row, column, shift, width in code.circulants
        for r in range(z)
        if (r + shift) % z < width
    ]
    assert sorted(ones) == list(zip(code.edge_check, code.edge_variable, strict=True))
    assert {circulant.width for circulant in code.circulants} == {z, narrow}


def test_the_shift_values_never_change():
    # These are the greatest lifting sizes of the eight sets.
    names = [f"wifi:{n},{rate}" for n, rate in WIFI]
    digests = [load_code(name).digest for name in names]
    for z in (208, 224, 240, 256, 288, 320, 352, 384):
        digests += [load_code(f"nr:{22 * z},{66 * z},1").digest]
        digests += [load_code(f"nr:{10 * z},{50 * z},2").digest]
    assert len(NR_LIFTINGS) == 51
    assert hashlib.sha256("".join(digests).encode()).hexdigest()[:16] == "176b642ef117fecc"


def test_the_codes_equal_the_published_files(shared):
    wifi = load_code(shared / "matrices/wifi_648_r12.qc")
    assert wifi.digest == load_code("wifi:n=648,rate=1/2").digest
    table = load_code(shared / "matrices/nr_bg2_table.csv", lifting=72)
    assert load_code(table, data_positions="0-719") == load_code("nr:k=720,n=3600")


@pytest.mark.parametrize(
    ("name", "remedy"),
    [
        ("wifi:n=600,rate=1/2", "648, 1296, 1944"),
        ("wifi:n=648,rate=1/3", "1/2, 2/3, 3/4, 5/6"),
        ("wifi:n=648,rate=1/0", "like wifi:n=648,rate=1/2"),
        ("nr:k=3,n=20", "k from 4 up"),
        ("nr:k=512,n=512", "above k = 512"),
        ("nr:k=8449,n=20000", "up to 8448"),
        ("nr:k=3841,n=8000,graph=2", "up to 3840"),
        ("nr:k=512,n=3073", "n from 513 to 3072"),
        ("nr:k=512,n=1024,graph=3", "from 1 to 2"),
        ("nr:k=512,graph=1", "parameters of nr are k, n, graph"),
        ("hsiao:k=8179", "from 1 to 8178"),
    ],
)
def test_what_a_standard_lacks_is_refused_with_what_it_has(name, remedy):
    with pytest.raises(InputError, match=remedy):
        load_code(name)


@pytest.mark.parametrize(
    ("k", "m", "ones"), [(1, 3, 6), (16, 6, 54), (26, 6, 96), (32, 7, 103), (64, 8, 216)]
)
def test_hsiao_s_columns_are_distinct_odd_light_and_evenly_spread(k, m, ones):
    code = load_code(f"hsiao:k={k}")
    assert (code.k, code.m, code.edges, len(set(code.columns))) == (k, m, ones, k + m)
    assert (code.variable_degrees % 2 == 1).all() and np.ptp(code.check_degrees) <= 1
    assert encodes_with_its_data_first(code) and code.counts_data
