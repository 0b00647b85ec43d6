"""A code keeps its punctured positions, its data positions and its circulants."""

from itertools import combinations, product

import numpy as np
import pytest

from noisygate import InputError, InputWarning, load_code, save_code, summarise


@pytest.mark.parametrize("given", ["0-2,5", " 5, 0 - 2", [5, 0, 1, 2], np.array([0, 1, 2, 5])])
def test_puncturing_changes_the_identity_and_the_rate_but_not_the_digest(given):
    plain, code = load_code("pg-21"), load_code("pg-21", puncture=given)
    assert (code.punctured.tolist(), code.sent[:3].tolist()) == ([0, 1, 2, 5], [3, 4, 6])
    assert (code.digest, code.identity, plain.identity) == (plain.digest, {"puncture": "0-2,5"}, {})
    assert (summarise(code)["punctured"], summarise(code)["rate"]) == ([0, 1, 2, 5], 11 / 17)
    assert load_code(code, puncture="none") == plain != code


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("0-7", "position 7 is outside .* 0 to 6"),
        ("0-999999999999", "outside"),
        ([-1], "position -1 is outside"),
        ("3-1", "Write 1-3"),
        ("0-3,2", "position 2 is given twice"),
        ("0:3", "such as 0-31,40"),
        ([True], "neither a position"),
        ("0-6", "leaves none"),
    ],
)
def test_bad_positions_are_refused(given, message):
    with pytest.raises(InputError, match=f"--puncture.*{message}"):
        load_code("pg-7", puncture=given)


def test_data_positions_are_taken_exactly_if_they_are_free():
    code = load_code("pg-7")
    messages = np.array(list(product([0, 1], repeat=3)), bool)
    words = code.encoder.encode(messages)
    for data in map(list, combinations(range(7), 3)):
        if len(np.unique(words[:, data], axis=0)) < 8:
            with pytest.raises(InputError, match="cannot all be data"):
                load_code(code, data_positions=data)
            continue
        moved = load_code(code, data_positions=data)
        encoded = moved.encoder.encode(messages)
        assert (encoded[:, data] == messages).all() and all(map(code.is_codeword, encoded))
        assert moved.data_positions.tolist() == data
        assert (moved == code) == (not moved.identity) == (data == code.data_positions.tolist())


@pytest.mark.parametrize(("given", "message"), [("0-3", "3 data bits, not 4"), ("2,1,0", "order")])
def test_data_positions_are_k_and_ascend(given, message):
    with pytest.raises(InputError, match=message):
        load_code("pg-7", data_positions=given)


def test_shortening_keeps_the_punctured_bits_that_remain():
    whole = load_code("ols:k=16,t=1", puncture="0,10,16")
    short = load_code(whole, shorten=8)
    assert short.punctured.tolist() == [0, 8] and short.counts_data


def test_a_saved_code_reads_back_or_names_the_options_that_it_needs(tmp_path):
    code = load_code("tanner-155", puncture="31-61")
    save_code(code, tmp_path / "h.qc")
    assert load_code(tmp_path / "h.qc") == code
    with pytest.warns(InputWarning, match="give --puncture 31-61"):
        save_code(code, tmp_path / "h.alist")


@pytest.mark.parametrize(("name", "z"), [("tanner-155", 31), ("pg-21", 21), ("ols:k=7,t=1", 1)])
def test_the_circulants_make_up_the_matrix(name, z):
    code = load_code(name)
    ones = [
        (row * z + r, code.block_starts[column] + (r + shift) % z)
        for row, column, shift, width in code.circulants
        for r in range(z)
        if (r + shift) % z < width
    ]
    assert code.circulant_size == z
    assert sorted(ones) == list(zip(code.edge_check, code.edge_variable, strict=True))
