"""Finds a cyclic or quasi-cyclic symmetry of a code, and verifies it against H."""

from collections.abc import Iterator, Sequence

import numpy as np

from noisygate.arrays import Bits, Indices
from noisygate.codes.code import Code


def symmetry_cycles(
    code: Code, *, masks: Sequence[Bits] = (), keep_edge_order: bool = False
) -> Indices:
    """The variables as [blocks, Z]. Moving each to the next in its block maps checks to checks.

    The checks may come in any order. Z is the largest that keeps each of the `masks` and, if
    asked, the order of every node's edges. It is 1 where there is no such symmetry.
    """
    for cycles in _candidates(code.n):
        image = np.empty(code.n, np.int64)
        image[cycles] = np.roll(cycles, -1, axis=1)
        if all(np.array_equal(mask[image], mask) for mask in (code.variable_degrees, *masks)):
            edges = _edge_map(code, image)
            if edges is not None and (not keep_edge_order or _keeps_order(code, edges)):
                return cycles
    return no_symmetry(code)


def no_symmetry(code: Code) -> Indices:
    return np.arange(code.n)[:, None]


def _candidates(n: int) -> Iterator[Indices]:
    """Blocks of adjacent variables, as circulants make them, and blocks that interleave."""
    sizes = np.arange(n, 1, -1)
    for z in sizes[n % sizes == 0]:
        yield np.arange(n).reshape(-1, z)
        yield np.arange(n).reshape(z, -1).T


def _edge_map(code: Code, image: Indices) -> Indices | None:
    """Where each edge goes if the variables go to `image`, or None if H is not kept."""
    # Sums of random tags pair each check with its image. The edges then prove the pairing.
    tags = np.random.default_rng(0).integers(2**63, size=code.n, dtype=np.uint64)
    sums, moved = np.zeros((2, code.m), np.uint64)
    np.add.at(sums, code.edge_check, tags[code.edge_variable])
    np.add.at(moved, code.edge_check, tags[image[code.edge_variable]])
    checks = np.empty(code.m, np.int64)
    checks[np.argsort(moved, kind="stable")] = np.argsort(sums, kind="stable")

    ones = code.edge_check * code.n + code.edge_variable
    images = checks[code.edge_check] * code.n + image[code.edge_variable]
    return np.searchsorted(ones, images) if np.array_equal(np.sort(images), ones) else None


def _keeps_order(code: Code, edges: Indices) -> bool:
    for nodes in (code.edge_check, code.edge_variable):
        order = np.argsort(nodes, kind="stable")
        is_same_node = np.diff(nodes[order]) == 0
        if (np.diff(edges[order])[is_same_node] < 0).any():
            return False
    return True
