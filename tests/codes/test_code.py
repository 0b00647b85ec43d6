import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from noisygate.codes import encoder, limits
from noisygate.codes.catalogue import load_code
from noisygate.codes.code import Code
from noisygate.codes.summary import summarise
from noisygate.errors import InputError

matrices = arrays(bool, st.tuples(st.integers(1, 9), st.integers(1, 9)), fill=st.nothing())


def code_of(matrix):
    return Code(matrix.shape[1], map(np.flatnonzero, matrix))


def all_words(length):
    return np.array(list(itertools.product([0, 1], repeat=length)), int)


@given(matrices.filter(np.any))
def test_the_encoder_gives_every_codeword_once(matrix):
    code, words = code_of(matrix), all_words(matrix.shape[1])
    codewords = words[~(words @ matrix.T % 2).any(axis=1)]
    encoded = code.encoder.encode(all_words(code.k))
    assert sorted(encoded.tolist()) == codewords.tolist()
    assert np.array_equal(encoded[:, code.encoder.information], all_words(code.k))
    assert code.heavy_codeword.tolist() in codewords.tolist()


@given(matrices.filter(np.any))
def test_the_program_reads_no_slot_before_it_is_written(matrix):
    program = code_of(matrix).encoder
    written = set(program.information)
    for step, target in enumerate(program.targets):
        assert written >= set(program.sources[program.starts[step] : program.starts[step + 1]])
        written.add(target)
    assert written == set(range(program.slots))


def test_rank_counts_directions_that_only_the_first_columns_have():
    random = np.random.default_rng(0)
    matrix = random.integers(0, 2, (120, 116)) @ random.integers(0, 2, (116, 500)) % 2
    matrix[:, :3] = random.integers(0, 2, (120, 3))
    basis = []
    for row in encoder.pack(matrix.astype(bool)):
        for vector in basis:
            row = min(row, row ^ vector)
        basis += [row] * (row > 0)
    code = code_of(matrix)
    assert code.rank == len(basis) > 116
    assert all(map(code.is_codeword, code.encoder.encode(random.integers(0, 2, (9, code.k)))))


def test_encoding_keeps_the_leading_axes():
    program = load_code("pg-7").encoder
    assert program.encode([1, 0, 1]).shape == (7,)
    assert program.encode(np.zeros((2, 0, 3))).shape == (2, 0, 7)
    with pytest.raises(InputError, match="3 bits"):
        program.encode([1, 0])


def test_the_program_of_a_sparse_code_is_sparse():
    code = load_code("ls-2388")
    assert len(code.encoder.sources) < 2 * code.edges


def test_the_heavy_codeword_of_tanners_code_is_the_heaviest():
    code = load_code("tanner-155")
    assert code.is_codeword(code.heavy_codeword)
    assert np.flatnonzero(~code.heavy_codeword).tolist() == list(range(31))


@pytest.mark.parametrize(
    ("n", "rows", "cause"),
    [
        (0, [], "at least one variable"),
        (3.0, [[0]], "whole number"),
        (True, [[0]], "whole number"),
        (10**12, [[0]], "limit"),
        (3, [[]], "at least one edge"),
        (3, None, "list of lists"),
        (3, ["01"], "check 0 must be a list"),
        (3, [[0], 1], "check 1 must be a list"),
        (3, [[0.5]], "whole numbers"),
        (3, [[True, False]], "whole numbers"),
        (3, [[3]], "outside 0 to 2"),
        (3, [[-1]], "outside 0 to 2"),
        (3, [[1, 1]], "twice"),
        (10**6, [itertools.count()], "check 0 is past the limit"),
        (1, [[0]] * (limits.MAX_DEGREE + 1), "variable 0 is past the limit"),
    ],
)
def test_a_bad_matrix_is_refused(n, rows, cause):
    with pytest.raises(InputError, match=cause):
        Code(n, rows)


def test_a_rank_past_the_limit_leaves_the_other_facts(monkeypatch):
    monkeypatch.setattr(encoder, "MAX_GAP", 3)
    facts = summarise(load_code("pg-73"))
    assert (facts["rank"], facts["k"], facts["girth"]) == (None, None, 6)
    assert "past the limit" in facts["warnings"][0]
