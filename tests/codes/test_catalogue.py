import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse

from noisygate.codes.catalogue import CATALOGUE, load_code
from noisygate.codes.recipes import RECIPES
from noisygate.codes.structure import girth
from noisygate.errors import InputError, InputWarning

# n, m, k, girth, variable degrees, check degrees. A plane of order 2^s has rank 3^s, or one more.
FACTS = {
    "tanner-155": (155, 93, 64, 8, {3}, {5}),
    "ls-155": (155, 93, 64, 8, {3}, {5}),
    "ls-2388": (2388, 597, 1793, 8, {3}, {12}),
    **{
        f"pg-{n}": (n, n, n - 3**s - 1, 6, {2**s + 1}, {2**s + 1})
        for s, n in enumerate([7, 21, 73, 273, 1057], 1)
    },
    **{
        f"ag-{n}": (n, 4**s, n - 3**s, 6, {2**s}, {2**s + 1})
        for s, n in enumerate([20, 72, 272, 1056], 2)
    },
    "orthogonal-512": (512, 836, 100, 6, set(range(3, 8)), {3}),
}


@pytest.mark.parametrize("name", CATALOGUE)
def test_named_codes_have_their_known_parameters(name):
    code = load_code(name)
    degrees = set(code.variable_degrees.tolist()), set(code.check_degrees.tolist())
    assert (code.n, code.m, code.k, girth(code), *degrees) == FACTS[name]
    assert code.name == name
    assert ("reconstruction" in code.origin) == name.startswith("ls-")


def test_a_named_code_loads_no_heavy_library():
    script = (
        "import sys; from noisygate.codes.catalogue import load_code;"
        "load_code('pg-21').heavy_codeword;"
        "print({'scipy', 'numba', 'matplotlib'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


@pytest.mark.parametrize("family", sorted(set(RECIPES) - {"hsiao", "nr"}))
def test_the_example_of_each_construction_has_no_4_cycles(family):
    assert girth(load_code(f"{family}:{RECIPES[family].example}")) >= 6


def test_parameters_go_by_name_or_in_order():
    assert load_code("pg:3") == load_code("pg:s=3") == load_code("pg-73")
    assert load_code("array:k=3,p=5,j=2") == load_code("qc:5,0:0:0/0:1:2")
    assert load_code("qc:z=3,shifts=1:-1").rows == ((1,), (2,), (0,))


def test_edge_growth_is_regular_and_fixed_by_its_seed():
    code = load_code("peg:n=504,m=252,degree=3,seed=1")
    assert (set(code.variable_degrees.tolist()), girth(code)) == ({3}, 8)
    assert set(code.check_degrees.tolist()) <= {5, 6, 7}
    # Results files store the name and the digest, so the pair must never change.
    assert code.digest == "ea192ce60f1eefd7"
    assert code != load_code("peg:n=504,m=252,degree=3,seed=2")


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("taner-155", "Did you mean tanner-155"),
        ("", "neither a known code nor a file"),
        ("absent.alist", "no such file"),
        ("pg:8", "from 1 to 7"),
        ("pg:q=8", "parameters of pg are s"),
        ("ag:x", "not a whole number"),
        ("array:p=9,j=3,k=5", "prime"),
        ("array:p=5,j=3,k=6", "k must be"),
        ("array:p=99991,j=9999,k=9999", "limit"),
        ("qc:z=3,shifts=0:3", "from -1 to 2"),
        ("qc:z=3,shifts=0:1/2", "equal length"),
        ("peg:n=9,m=2,degree=3,seed=1", "degree must be"),
        ("peg:n=9,n=9,degree=3,seed=1", "parameters of peg"),
        ("peg:n=1e6,m=5e5,degree=3,seed=1", "limit"),
    ],
)
def test_a_bad_name_is_refused(name, cause):
    with pytest.raises(InputError, match=cause):
        load_code(name)


def test_file_options_are_never_ignored():
    with pytest.raises(InputError, match="--lifting has no effect"):
        load_code("pg-7", lifting=7)


@pytest.mark.parametrize(
    "convert",
    [list, np.array, np.bool_, np.float32, scipy.sparse.csc_matrix, scipy.sparse.lil_array],
)
def test_arrays_and_sparse_matrices_load(convert):
    assert load_code(convert([[1, 1, 0], [0, 1, 1]])).rows == ((0, 1), (1, 2))


def test_a_stored_zero_is_no_edge():
    assert load_code(scipy.sparse.coo_array(([1, 0], ([0, 0], [0, 1])))).rows == ((0,),)


def test_an_array_of_shifts_needs_its_lifting():
    assert load_code([[0, 0, 0], [0, 1, 2]], lifting=5) == load_code("array:5,2,3")


def test_a_tall_array_is_kept_with_a_warning():
    with pytest.warns(InputWarning, match="transposed"):
        assert load_code(np.ones((3, 2))).n == 2
    assert load_code(np.ones((3, 2)), format="columns-first").n == 3


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        ([[0, 1, 2]], "column 2 holds 2"),
        ([[1, float("nan")]], "holds nan"),
        ([[0, 1], [1]], "differ in length"),
        ([1, 0], "two-dimensional"),
        (None, "two-dimensional"),
        ([["1"]], "real numbers"),
        (scipy.sparse.coo_array(([1, 1], ([0, 0], [1, 1]))), "twice"),
        (scipy.sparse.coo_array((3, 10**9)), "limit"),
    ],
)
def test_a_bad_array_is_refused(matrix, cause):
    with pytest.raises(InputError, match=cause):
        load_code(matrix)
