"""Every way of writing a matrix as text, on random matrices, whole and damaged."""

import contextlib
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from noisygate.errors import InputError


def text(*lines, separator=" "):
    return "".join(separator.join(map(str, line)) + "\n" for line in lines)


def lists(nodes, first=1, pad=None):
    width = max(map(len, nodes))
    return [
        [i + first for i in one] + [pad] * (width - len(one)) * (pad is not None) for one in nodes
    ]


def alist(code, *, flip=False, field=(), greatest=True, degrees=True, both=True, **style):
    sides = [code.columns, code.rows][:: -1 if flip else 1]
    counts = [list(map(len, side)) for side in sides]
    lines = [[*map(len, sides), *field], *[list(map(max, counts))] * greatest, *counts * degrees]
    return lines + [line for side in sides[: 1 + both] for line in lists(side, **style)]


def wrapped(lines, width):
    return [line[i : i + width] for line in lines for i in range(0, len(line), width)]


def grid(code):
    return code.matrix().toarray().tolist()


def pairs(code, first, *value):
    return [[c + first, v + first, *value] for c, row in enumerate(code.rows) for v in row]


def numbered(code):
    rows = ([index, *row] for index, row in enumerate(grid(code)))
    return text(["", *range(code.n)], *rows, separator=",")


def named(code):
    rows = ([f'"c{index}"', *row] for index, row in enumerate(grid(code)))
    return text(['""', *(f'"v{v}"' for v in range(code.n))], *rows, separator=",")


DIALECTS = {
    "alist": lambda c: text(*alist(c, pad=0)),
    "alist unpadded": lambda c: text(*alist(c)),
    "alist rows first": lambda c: text(*alist(c, flip=True, pad=0)),
    "alist from 0": lambda c: text(*alist(c, first=0)),
    "alist from 0 padded": lambda c: text(*alist(c, first=0, pad=-1)),
    "alist with field": lambda c: text(*alist(c, field=[2])),
    "alist one half": lambda c: text(*alist(c, both=False, pad=0)),
    "alist no degrees": lambda c: text(*alist(c, degrees=False, pad=0)),
    "alist no degrees one half": lambda c: text(*alist(c, degrees=False, both=False)),
    "alist no greatest": lambda c: text(*alist(c, greatest=False)),
    "alist wrapped": lambda c: text(*wrapped(alist(c, pad=0), 5)),
    "alist one line": lambda c: text([value for line in alist(c, pad=0) for value in line]),
    "alist one number a line": lambda c: text(*wrapped(alist(c), 1)),
    "row lists": lambda c: text(*lists(c.rows)),
    "row lists from 0": lambda c: text(*lists(c.rows, 0)),
    "row lists from 0 padded": lambda c: text(*lists(c.rows, 0, -1)),
    "row lists with sizes": lambda c: text([c.n, c.m], *lists(c.rows, 0)),
    "row lists with sizes and degree": lambda c: text(
        [c.n], [c.m], [c.check_degrees.max()], *lists(c.rows, pad=0)
    ),
    "row lists with lengths": lambda c: text(*([len(row), *row] for row in c.rows)),
    "row lists with labels": lambda c: text(*([f"{i}:", *row] for i, row in enumerate(c.rows))),
    "row lists in JSON": lambda c: json.dumps(c.rows, indent=1),
    "column lists": lambda c: text(*lists(c.columns)),
    "both lists": lambda c: text(*lists(c.columns), *lists(c.rows)),
    "both lists rows first": lambda c: text(*lists(c.rows, 0), *lists(c.columns, 0)),
    "triples": lambda c: text(*pairs(c, 1, 1)),
    "triples with sizes": lambda c: text([c.m, c.n, c.edges], *pairs(c, 0, 1)),
    "dense": lambda c: text(*grid(c)),
    "dense with sizes": lambda c: text([c.m, c.n], *grid(c)),
    "dense unspaced": lambda c: text(*grid(c), separator=""),
    "dense floats": lambda c: text(*([f"{v:.18e}" for v in row] for row in grid(c))),
    "dense decimal commas": lambda c: text(
        *([f"{v},0" for v in r] for r in grid(c)), separator=";"
    ),
    "dense booleans": lambda c: text(*(map(bool, row) for row in grid(c)), separator=","),
    "dense numbered": numbered,
    "dense named": named,
    "dense in Python": lambda c: f"H = np.array({grid(c)}, dtype=np.uint8)",
    "dense in MATLAB": lambda c: "H = [" + text(*grid(c)).replace("\n", ";\n") + "];",
    "dense in C": lambda c: (
        f"int H[{c.m}][{c.n}] = "
        + str(grid(c)).translate(str.maketrans("[]", "{}")).replace("},", "},\n")
    ),
    "matrix market": lambda c: (
        "%%MatrixMarket matrix coordinate pattern general\n"
        + text([c.m, c.n, c.edges], *pairs(c, 1))
    ),
    "matrix market array": lambda c: (
        "%%MatrixMarket matrix array real general\n"
        + text([c.m, c.n], *([f"{v}.0"] for column in zip(*grid(c), strict=True) for v in column))
    ),
}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_every_dialect_is_recognised(read, random_code, dialect):
    for seed, (m, n) in enumerate([(12, 30), (12, 30), (20, 40), (15, 48)]):
        code = random_code(seed, m, n)
        assert read(DIALECTS[dialect](code)).code == code
        assert read(f"The ({n}, {n - m}) code, rate 1/2\n\n" + DIALECTS[dialect](code)).code == code


@settings(max_examples=500)
@given(st.sampled_from(list(DIALECTS)), st.integers(0, 999), st.integers(4, 9), st.integers(1, 9))
def test_a_small_matrix_is_never_misread_in_silence(read, random_code, dialect, seed, m, extra):
    code = random_code(seed, m, m + extra)
    with contextlib.suppress(InputError):
        reading = read(DIALECTS[dialect](code))
        assert reading.code == code or reading.warnings


SLIPS = [
    "",
    "0",
    "1",
    "-1",
    "-7",
    "2",
    "99",
    "1e9",
    "9" * 30,
    "0.5",
    "x",
    "nan",
    "[",
    "]",
    "\n",
    ":",
]


@settings(max_examples=600)
@given(
    st.sampled_from(list(DIALECTS)),
    st.lists(
        st.tuples(st.integers(0, 9999), st.integers(0, 40), st.sampled_from(SLIPS)), max_size=3
    ),
    st.sampled_from([None, None, "alist", "qc", "base", "5g", "lists", "pairs", "dense", "mtx"]),
    st.sampled_from([None, None, 16]),
)
def test_damage_gives_a_code_or_one_line(read, random_code, dialect, slips, kind, lifting):
    content = DIALECTS[dialect](random_code(1, 5, 9))
    for place, length, slip in slips:
        place %= len(content) + 1
        content = content[:place] + slip + content[place + length :]
    try:
        assert read(content, format=kind, lifting=lifting).code.edges > 0
    except InputError as error:
        assert "matrix.txt" in str(error)
        assert "\n" not in str(error)


@settings(max_examples=300)
@given(st.integers(0, 9999), st.integers(-1, 31), st.booleans())
def test_no_single_slip_changes_what_a_full_alist_means(read, random_code, place, value, padded):
    code = random_code(3, 12, 30)
    lines = alist(code, pad=0 if padded else None)
    line = lines[place % len(lines)]
    line[place // len(lines) % len(line)] = value
    with contextlib.suppress(InputError):
        assert read(text(*lines)).code == code


def test_an_alist_cut_anywhere_is_refused_or_right(read, random_code):
    code = random_code(1, 11, 16)
    content = DIALECTS["alist"](code)
    outcomes = set()
    for length in range(12, len(content)):
        try:
            outcomes.add(read(content[:length]).code)
        except InputError:
            outcomes.add("refused")
    assert outcomes == {"refused", code}
