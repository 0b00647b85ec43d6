"""The fast searches against brute force, on small codes with and without symmetry."""

import itertools
from collections import defaultdict

import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.csgraph import connected_components, shortest_path

from noisygate.codes import structure, trapping
from noisygate.codes.catalogue import load_code
from noisygate.codes.code import Code
from noisygate.codes.constructions import quasi_cyclic


def small_code(seed):
    random = np.random.default_rng(seed)
    if seed % 2:
        z = int(random.integers(2, 5))
        shifts = random.integers(-1, z, (3, 12 // z))
        shifts[0, 0] = 0
        return quasi_cyclic(shifts.tolist(), z)
    matrix = random.random((11, 12)) < random.uniform(0.1, 0.3)
    return Code(12, map(np.flatnonzero, matrix))


@pytest.mark.parametrize("seed", range(40))
def test_cycles_match_brute_force(seed, monkeypatch):
    monkeypatch.setattr(structure, "_CHUNK", 20)
    code = small_code(seed)
    matrix = code.matrix().toarray()
    lengths = []
    for check, variable in np.argwhere(matrix):
        graph = np.zeros((code.m + code.n,) * 2)
        graph[: code.m, code.m :] = matrix
        graph[check, code.m + variable] = 0
        lengths.append(shortest_path(graph, directed=False, indices=check)[code.m + variable] + 1)
    assert (structure.girth(code) or np.inf) == min(lengths)
    shared = (len(set(a) & set(b)) for a, b in itertools.combinations(code.rows, 2))
    assert structure.four_cycles(code) == sum(count * (count - 1) // 2 for count in shared)


def test_a_long_ring_has_its_length_as_girth():
    order = np.random.default_rng(0).permutation(5000)
    assert structure.girth(Code(5000, zip(order, np.roll(order, 1), strict=True))) == 10_000


def majority_corrects(code, weight):
    matrix = code.matrix().toarray()
    for errors in itertools.combinations(range(code.n), weight):
        votes = matrix[:, errors].sum(axis=1) % 2 @ matrix
        if tuple(np.flatnonzero(2 * votes > code.variable_degrees)) != errors:
            return False
    return True


@pytest.mark.parametrize(
    ("code", "errors"),
    [
        (load_code("pg-7"), 1),
        (load_code("pg-21"), 2),
        (load_code("ag-20"), 2),
        (Code(21, 2 * load_code("pg-21").rows), 2),
        (Code(3, [[0, 1, 2], [0, 1, 2]]), 0),
        (Code(3, [[0, 1], [1, 2]]), 0),
    ],
)
def test_majority_corrects_what_is_guaranteed_and_no_more(code, errors):
    assert structure.majority_guarantee(code) == errors
    assert all(majority_corrects(code, weight) for weight in range(errors + 1))
    assert not majority_corrects(code, errors + 1)


def brute_force_sets(code, max_size, max_odd):
    matrix, classes = code.matrix().toarray(), defaultdict(list)
    for size in range(1, max_size + 1):
        for members in itertools.combinations(range(code.n), size):
            part = matrix[:, members]
            load = part.sum(axis=1)
            odd = int((load == 1).sum())
            is_leafless = part[load == 2].sum(axis=0).min() >= 2
            if load.max() <= 2 and odd <= max_odd and is_leafless:
                pieces, _ = connected_components(scipy.sparse.csr_array(part.T @ part))
                classes[size, odd] += [members] * (pieces == 1)
    return [(a, b, len(sets), min(sets)) for (a, b), sets in sorted(classes.items()) if sets]


@pytest.mark.parametrize("seed", range(40))
def test_trapping_sets_match_brute_force(seed):
    code, max_size, max_odd = small_code(seed), 3 + seed % 5, seed % 7
    found = trapping.trapping_sets(code, max_size, max_odd)
    assert [(c.a, c.b, c.count, c.example) for c in found] == brute_force_sets(
        code, max_size, max_odd
    )


def test_tanners_code_has_its_published_trapping_sets_in_any_order():
    published = {(4, 4): 465, (5, 3): 155, (6, 4): 930, (7, 3): 930, (8, 2): 465, (10, 2): 1395}
    code = load_code("tanner-155")
    counts = {(c.a, c.b): c.count for c in trapping.trapping_sets(code, 10)}
    assert published.items() <= counts.items()
    shuffled = Code(code.n, np.random.default_rng(0).permutation(code.n)[np.array(code.rows)])
    assert shuffled.circulant_size == 1
    smaller = {(a, b): count for (a, b), count in counts.items() if a <= 8}
    assert {(c.a, c.b): c.count for c in trapping.trapping_sets(shuffled, 8)} == smaller


def test_a_search_that_pauses_finds_the_same_sets(monkeypatch):
    code = load_code("tanner-155")
    whole = trapping.trapping_sets(code, 6)
    monkeypatch.setattr(trapping, "STEPS", 7)
    assert trapping.trapping_sets(code, 6) == whole
