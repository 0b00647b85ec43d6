"""A file is accounted for whole: read right, refused by its cause, or with the rest reported."""

import io
import json

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from noisygate import Code, InputError, load_code

H = Code(
    12, [[0, 1, 5, 8], [1, 2, 6, 9, 11], [2, 3, 7], [0, 4, 6, 10], [3, 4, 5, 7, 11], [8, 9, 10]]
)
WIDER = Code(14, H.rows)
GRID = H.matrix().toarray().tolist()
FLAT = [bit for row in GRID for bit in row]
FROM_1 = [[v + 1 for v in row] for row in H.rows]
PADDED = [row + [0] * (5 - len(row)) for row in FROM_1]
SHIFTS = [[0, -1, 2, 4], [1, 3, -1, 0]]
LIFTED = load_code(SHIFTS, lifting=5)


def text(*rows, end="\n"):
    return "".join(" ".join(map(str, row)) + end for row in rows)


def wrapped(width):
    return ",\n".join(str(FLAT[at : at + width])[1:-1] for at in range(0, len(FLAT), width))


def octave(name, kind, body, **keys):
    keys = {"name": name, "type": kind} | keys
    return "".join(f"# {key}: {value}\n" for key, value in keys.items()) + body + "\n\n"


def saved(save, *arguments, **options):
    file = io.BytesIO()
    save(file, *arguments, **options)
    return file.getvalue()


MATLAB = "[" + text(*GRID, end=";\n") + "]"
BASE = "[" + text(*SHIFTS, end=";") + "]"
PAIRS = text(*([c, v] for c, row in enumerate(H.rows) for v in row))
TRIPLES = text(*([c + 1, v, 1] for c, row in enumerate(FROM_1) for v in row))
NUMBERED = text(*([c, len(row), *row] for c, row in enumerate(H.rows)))
BOTH = [[c + 1 for c in column] for column in H.columns] + FROM_1
FULL = octave("H", "matrix", text(*GRID), rows=6, columns=12)
SPARSE = octave("H", "sparse bool matrix", TRIPLES, nnz=24, rows=6, columns=14)

WHOLE = {
    "padded header": (text([12, 6, 5, 0, 0], *PADDED), H),
    "padded sizes": (text([6, 12, 0, 0, 0], *PADDED), H),
    "header with both degrees": (text([12, 6, 2, 5, 0], *PADDED), H),
    "header with the ones": (text([12, 6, 24], *FROM_1), H),
    "header with k": (text([12, 6, H.k], *FROM_1), H),
    "numbers and lengths": (NUMBERED, H),
    "numbers from 1, lengths, padding": (
        text(
            *(
                [c, len(one), *row]
                for c, (one, row) in enumerate(zip(FROM_1, PADDED, strict=True), 1)
            )
        ),
        H,
    ),
    "numbers alone": (text(*([c, *row] for c, row in enumerate(FROM_1, 1))), H),
    "captions": (f"m n rank\n6 12 {H.rank}\nrow weight columns\n{NUMBERED}", H),
    "both lists under sizes": (text([12, 6], *BOTH), H),
    "both lists with lengths": (text([12, 6], *([len(one), *one] for one in BOTH)), H),
    "both lists, rows first": (text([6, 12], *([len(x), *x] for x in BOTH[12:] + BOTH[:12])), H),
    "keyed lists": ("n = 14\nm = 6\n" + text(*H.rows), WIDER),
    "keyed pairs": ("columns: 14\nrows: 6\nnnz: 24\n" + PAIRS, WIDER),
    "sizes in a comment": ("% rows = 6, cols = 14\n" + TRIPLES, WIDER),
    "sizes below": (text(*GRID) + "n = 12\n", H),
    "Octave full": (FULL + octave("n", "scalar", "12"), H),
    "Octave sparse": (SPARSE, WIDER),
    "Octave integers": (
        octave("A", "uint8 matrix", " 6 12\n" + text(*np.transpose(GRID).reshape(-1, 1)), ndims=2),
        H,
    ),
    "Octave struct": (octave("code", "scalar struct", " 1 1\n# length: 1", ndims=2) + FULL, H),
    "Octave shifts": (
        octave("Z", "scalar", "5") + octave("B", "matrix", text(*SHIFTS), rows=2, columns=4),
        LIFTED,
    ),
    "flat C": (f"#include <stdint.h>\nconst uint8_t H[6][12] = {{\n{wrapped(18)}\n}};", H),
    "flat C, a product": (f"/* 2 of\n3 */\nint H[6 * 12] =\n{{{wrapped(8)}}};", H),
    "flat C, macros": (f"#define M 6\n#define N 12\nint H[M][N] = {{{wrapped(24)}}};", H),
    "flat C, other macros": (f"#define R 6\n#define C 12\nint H[R][C] = {{{wrapped(24)}}};", H),
    "flat C, one size": (f"int H[][12] = {{{wrapped(24)}}};", H),
    "flat NumPy": (f"H = np.array([{wrapped(9)}], dtype=int).reshape(6, 12)", H),
    "flat JSON": (json.dumps({"rows": 6, "cols": 12, "data": FLAT}), H),
    "Python": (f"import numpy as np\n\nhx = np.array({GRID}).astype(np.uint8)\nprint(hx)", H),
    "printed by NumPy": (str(np.array(GRID)), H),
    "NumPy's repr": (repr(np.array(GRID, np.uint8)), H),
    "a bracket a line": (text(*([row] for row in GRID)), H),
    "MATLAB": (f"clear; clc\nH = sparse({MATLAB});%done\n[m, n] = size(H);", H),
    "MATLAB function": (f"function H = code()\nH = {MATLAB};\nend", H),
    "MATLAB block comment": (f"%{{\nH = [1 1; 0 1];\n%}}\nH = {MATLAB};", H),
    "Z after": (f"B = {BASE};\nZ = 5;", LIFTED),
    "Z on the same line": (f"Zc = 5; B = {BASE}; N = 20;", LIFTED),
    "Z of a binary matrix": (f"Z = 5\nH = {LIFTED.matrix().toarray().tolist()}", LIFTED),
    "JSON": (json.dumps({"n": 12, "H": GRID, "from": "http://x/#a", "m": 6}), H),
    "JSON nested": (json.dumps({"code": {"name": "a", "H": GRID}}, indent=2), H),
    "JSON lists": (json.dumps({"n": 14, "checks": H.rows}), WIDER),
    "JSON shifts": (json.dumps({"base": SHIFTS, "Z": 5}), LIFTED),
    "C++": (f"std::vector<std::vector<int>> H = {GRID};", H),
    "Z as a macro": (f"#define Z 5\nint B[2][4] = {SHIFTS};", LIFTED),
    "MATLAB continued": (f"H = ...\n{MATLAB};", H),
    "JSON with a shape": (json.dumps({"shape": [6, 14], "check lists": H.rows}), WIDER),
    "labels under brackets": (
        "A [12, 6] code\n" + text(*([f"c{c}", *r] for c, r in enumerate(GRID))),
        H,
    ),
    "a title in brackets": ("The [12, 6] code\n" + text(*GRID), H),
    "struct": (saved(scipy.io.savemat, {"a": {"b": {"H": H.matrix() * 1.0}, "n": 12}}), H),
    "struct compressed": (saved(scipy.io.savemat, {"c": {"P": GRID}}, do_compression=True), H),
    "mat with Z": (saved(scipy.io.savemat, {"B": SHIFTS, "Z": 5.0}), LIFTED),
    "npz with Z": (saved(np.savez, B=SHIFTS, z=5), LIFTED),
    "SciPy's npz": (saved(scipy.sparse.save_npz, H.matrix()), H),
}

LEFT_OUT = {
    "a list of positions": ("bits: 12\npunctured: 4 5\n" + PAIRS, H, "punctured"),
    "a list below": (PAIRS + "shortened [2]: 1 2", H, "shortened"),
    "a note below": (text([4, 2, 5], *SHIFTS) + "250 trials were needed", LIFTED, "250 trials"),
    "a seed below": (text([4, 2, 5], *SHIFTS) + "seed 12", LIFTED, "seed"),
    "a gap": (text(*GRID[:3]) + "\n# Hz\n" + text(*GRID[3:]), H, "read as one"),
    "a key below": (text([4, 2, 5], *SHIFTS) + "girth: 8", LIFTED, "girth"),
    "a size that differs": ("n = 15\n" + text(*GRID), H, "n is 15"),
    "a comment that differs": ("# checks: 7\n" + text(*GRID), H, "checks is 7"),
    "a spare number": (text([12, 6, 11], *FROM_1), H, "'11'"),
    "a gap in the labels": (
        text(*([f"{c + c // 3}:", *r] for c, r in enumerate(H.rows))),
        H,
        "label 4",
    ),
    "a vector": (f"H = {MATLAB};\npunctured = [1 2];", H, "punctured"),
    "a use of H": (f"H = {MATLAB};\nG = null(H);", H, "null"),
    "JSON": (json.dumps({"G": GRID[:2], "H": GRID}), H, "G = "),
    "Octave": (octave("G", "matrix", text(*GRID), rows=6, columns=12) + FULL, H, "G = "),
    "npz": (saved(np.savez, H=GRID, punctured=[1, 2]), H, "punctured"),
    "mat": (saved(scipy.io.savemat, {"H": GRID, "G": np.eye(2)}), H, "'G'"),
    "two npy": (saved(np.save, GRID) * 2, H, "after the first array"),
    "keyed base": ("Z 5\npunctured\n1 2\nbase_matrix\n" + text(*SHIFTS), LIFTED, "punctured"),
}

REFUSED = {
    "two arrays": (f"a = {GRID}\nb = {GRID}", "'a', 'b'. Choose"),
    "two in C": (f"int a[2][2] = {{1,0,0,1}};\nint H[6][12] = {{{wrapped(12)}}};", "'a', 'H'"),
    "two unnamed": (f"{GRID}\n\n{GRID}", "line 3: a second matrix"),
    "one name twice": (f"H = {MATLAB};\nH = {MATLAB};", "a second matrix named H"),
    "a list of two": (json.dumps([GRID, GRID]), "no plain matrix"),
    "built": (f"P = {MATLAB};\nH = [P eye(6)];", "line 8: .* computes a matrix.*name=P"),
    "built in Python": (f"P = {GRID}\nfull = np.hstack([P, np.eye(6)])", "computes a matrix"),
    "built in place": (f"H = np.hstack([{GRID}, np.eye(6)])", "no plain matrix"),
    "changed": (f"H = {MATLAB};\nH(1, 3) = 1;", "computes a matrix"),
    "changed in Python": (f"H = np.array({GRID})\nH[0][3] ^= 1", "computes a matrix"),
    "changed in a loop": (f"H = {GRID}\nfor i in range(6): H[i][i] = 1", "computes a matrix"),
    "appended": (f"H = {GRID}\nH.append({GRID[0]})", "computes a matrix"),
    "rebound": (f"H = {MATLAB}; H = H';", "computes a matrix"),
    "transposed": (f"H = {MATLAB}';", "no plain matrix"),
    "transposed in Python": (f"H = np.array({GRID}).T", "no plain matrix"),
    "shifted": (f"B = {BASE} - 1;", "no plain matrix"),
    "elided": (np.array2string(np.array(GRID), threshold=5, edgeitems=2), "line"),
    "rows after": (f"H = {MATLAB};\n" + text(GRID[0]), "no plain matrix"),
    "cut short": (f"H = {GRID}"[:-41], "line 1"),
    "flat and short": (f"int H[7][12] = {{{wrapped(12)}}};", "declared 7 x 12, but has 72"),
    "nested and short": (f"int H[7][12] = {GRID};", "declared 7 x 12"),
    "Octave cut": (SPARSE[:-16], "6 x 14 matrix that is stated"),
    "Octave two": (FULL.replace("H", "a") + FULL.replace("H", "b"), "'a', 'b'"),
    "pairs cut": ("ones: 25\n" + PAIRS, "line 1: ones is 25"),
    "lists cut": (text([12, 6, 5, 0, 0], *PADDED[:-1]), "looks like a header"),
    "a padded n": (text([12, 0, 0, 0, 0], *PADDED), "looks like a header"),
    "sizes below lists": (text(*FROM_1, [12, 6]), "line 7: this looks like the sizes"),
    "a field changed": (f"code.H = {MATLAB};\ncode.H(1, 1) = 0;", "computes a matrix"),
    "a row deleted": (f"H = {GRID}\ndel H[0]", "computes a matrix"),
    "two Z": (f"Z = 5; B = {BASE}; Z = 6;", "Z is 6"),
    "a cell": (saved(scipy.io.savemat, {"c": np.array([1, "a"], object)}), "only 'c'"),
    "a sum of lists": ("0&1 1 2\n1 2", "entries"),
    "addresses": ("0 54 931 1400\n1 72 463\n2 700 1209", "accumulator addresses"),
}


@pytest.mark.parametrize("case", WHOLE)
def test_a_file_is_read_whole(read, case):
    content, code = WHOLE[case]
    reading = read(content, format="rows-first" if "rows first" in case else None)
    assert (reading.code, reading.warnings) == (code, [])


@pytest.mark.parametrize("case", LEFT_OUT)
def test_what_is_left_out_is_named(read, case):
    content, code, named = LEFT_OUT[case]
    reading = read(content)
    assert reading.code == code
    assert [named in warning for warning in reading.warnings] == [True]


@pytest.mark.parametrize("case", REFUSED)
def test_what_cannot_be_left_out_is_refused(read, case):
    content, cause = REFUSED[case]
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize(
    "content", [f"a = {GRID[:2]}\nb = {GRID}\nH = b.T", FULL + FULL.replace("H", "b")]
)
def test_a_name_chooses_among_matrices_and_ends_the_warning(read, content):
    reading = read(content, format="name=b")
    assert (reading.code, reading.warnings) == (H, [])


@pytest.mark.parametrize("sign", "&+|")
@pytest.mark.parametrize("header", ["2 1 3", "Z = 3"])
def test_a_block_may_be_a_sum_of_circulants(read, header, sign):
    assert read(f"{header}\n0{sign}1 2").code.rows == ((0, 1, 5), (1, 2, 3), (0, 2, 4))


@pytest.mark.parametrize("place", range(7))
@pytest.mark.parametrize("rows", [GRID, FROM_1, [[12, 6], *FROM_1], [[4, 2, 5], *SHIFTS]])
def test_no_added_line_of_numbers_passes_in_silence(read, rows, place):
    for added in ("skip: 3 7", "x = 3", "7 and 9 are out"):
        try:
            reading = read(text(*rows[:place], [added], *rows[place:]))
        except InputError:
            continue
        assert added in reading.code.origin
        assert reading.warnings or place == 0
