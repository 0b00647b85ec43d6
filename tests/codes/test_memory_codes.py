from itertools import combinations

import numpy as np
import pytest

from noisygate import InputError, InputWarning, load_code, save_code, summarise
from noisygate.codes import structure
from noisygate.codes.code import Code


@pytest.mark.parametrize(
    ("name", "shorten", "n", "k", "t"),
    [
        ("eg:s=1", None, 3, 1, 1),
        ("eg:s=2", None, 15, 7, 2),
        ("eg:s=3", None, 63, 37, 4),
        ("eg:s=4", None, 255, 175, 8),
        ("eg:s=3", 32, 58, 32, 4),
        ("ols:k=16,t=2", None, 32, 16, 2),
        ("ols:k=64,t=2", None, 96, 64, 2),
        ("ols:k=64,t=4", None, 128, 64, 4),
        ("ols:k=36,t=1", None, 48, 36, 1),
        ("ols:k=81,t=5", None, 171, 81, 5),
        ("ols:k=144,t=2", None, 192, 144, 2),
        ("ols:k=32,t=2", None, 58, 32, 2),
        ("ols:k=1,t=3", None, 7, 1, 3),
        ("ols:k=64,t=2", 40, 72, 40, 2),
        ("tanner-155", 32, 123, 32, 1),
    ],
)
def test_a_memory_code_has_its_data_first(name, shorten, n, k, t):
    code = load_code(name, shorten=shorten)
    facts = summarise(code)
    assert (code.n, code.k, facts["four_cycles"], facts["majority_corrects_data"]) == (n, k, 0, t)
    assert code.shorten == shorten
    assert facts["data_positions"] == list(range(k))
    data = np.random.default_rng(1).random(k) < 0.5
    word = code.encoder.encode(data)
    assert code.is_codeword(word)
    assert (word[:k] == data).all()


def test_a_euclidean_geometry_code_is_cyclic():
    assert load_code("eg:s=3").circulant_size == 63


def test_the_guarantee_in_the_data_is_tight_for_latin_squares():
    code = load_code("ols:k=9,t=2")
    matrix = code.matrix().toarray()

    def wrong_data(pattern):
        word = np.isin(np.arange(code.n), pattern)
        return (word ^ (2 * (code.syndrome(word) @ matrix) > code.variable_degrees))[:9].any()

    assert not any(map(wrong_data, combinations(range(code.n), 2)))
    assert any(map(wrong_data, combinations(range(code.n), 3)))
    assert structure.majority_guarantee(code) == 0


def test_a_shortened_word_is_a_word_of_the_whole_code_without_its_zeros():
    whole, short = load_code("pg-21"), load_code("pg-21", shorten=4)
    word = whole.encoder.encode([1, 0, 1, 1] + [0] * 7)
    parity = np.delete(word, whole.data_positions)
    assert short.encoder.encode([1, 0, 1, 1]).tolist() == [1, 0, 1, 1, *parity]


@pytest.mark.parametrize("shorten", [0, 12, 2.5, "4", True])
def test_shortening_keeps_a_possible_number_of_bits(shorten):
    with pytest.raises(InputError, match=r"--shorten.* from 1 to 11"):
        load_code("pg-21", shorten=shorten)


def test_the_data_of_released_codes_have_not_moved():
    assert load_code("pg-21").data_positions.tolist() == [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 12]


def test_data_cannot_come_first_where_they_are_not_free():
    with pytest.raises(InputError, match="cannot be chosen freely"):
        Code(4, [[0, 1], [2, 3]], data_first=True).encoder.encode([0, 1])


def test_a_file_that_would_move_the_data_says_so(tmp_path):
    code = load_code("eg:s=3")
    with pytest.warns(InputWarning, match="give --data-positions 0-36"):
        save_code(code, tmp_path / "eg.alist")
    saved = load_code(tmp_path / "eg.alist")
    assert saved.digest == code.digest
    assert saved != code


@pytest.mark.parametrize("bits", [[1, -1, 1], [0, 2, 0], [0.5, 0, 1], ["0"] * 3, "010", [None] * 3])
def test_only_zeros_and_ones_are_bits(bits):
    for use in (load_code("pg-7").encoder.encode, Code(3, [[0, 1]]).is_codeword):
        with pytest.raises(InputError, match="0 and 1"):
            use(bits)
