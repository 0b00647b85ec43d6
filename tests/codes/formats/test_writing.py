import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from noisygate.codes.catalogue import load_code
from noisygate.codes.code import Code
from noisygate.codes.constructions import quasi_cyclic
from noisygate.codes.formats.writing import WRITERS, save_code
from noisygate.errors import InputError

shapes = st.tuples(st.integers(1, 6), st.integers(1, 6))


@settings(max_examples=400)
@given(
    arrays(bool, shapes, fill=st.nothing()).filter(np.any), st.sampled_from(["alist", "mtx", "npz"])
)
def test_any_matrix_reads_back_the_same(read, matrix, kind):
    code = Code(matrix.shape[1], map(np.flatnonzero, matrix))
    assert read(WRITERS[kind](code), f"matrix.{kind}").code == code


@settings(max_examples=400)
@given(st.integers(2, 6), arrays(int, shapes, elements=st.integers(0, 41), fill=st.nothing()))
def test_any_quasi_cyclic_matrix_reads_back_the_same(read, z, numbers):
    shifts = numbers % (z + 1) - 1
    shifts[0, 0] = max(shifts[0, 0], 0)
    code = quasi_cyclic(shifts.tolist(), z)
    assert read(WRITERS["qc"](code), "matrix.qc").code == code


def test_a_code_of_more_checks_than_variables_keeps_its_orientation(read):
    code = load_code("orthogonal-512")
    reading = read(WRITERS["alist"](code))
    assert (reading.code, reading.warnings) == (code, [])


def test_the_written_forms_are_the_customary_ones():
    assert (
        WRITERS["alist"](Code(3, [[0, 1], [1]]))
        == "3 2\n2 2\n1 2 0\n2 1\n1 0\n1 2\n0 0\n1 2\n2 0\n"
    )
    assert WRITERS["qc"](load_code("array:5,2,3")) == "3 2 5\n0 0 0\n0 1 2\n"


@pytest.mark.parametrize(("name", "cause"), [("out.qc", "no qc form"), ("out.txt", "cannot write")])
def test_nothing_is_written_in_a_form_that_cannot_hold_the_code(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        save_code(load_code("pg-7"), tmp_path / name)
    assert not list(tmp_path.iterdir())
