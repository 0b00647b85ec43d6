"""The shape of the Tanner graph: short cycles, overlaps between variables, and symmetry."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from noisygate.arrays import Indices
from noisygate.codes.code import Code
from noisygate.codes.limits import MAX_EDGES

# The entries of a matrix product that are held at once.
_CHUNK = 4_000_000


def _overlaps(matrix: Any) -> Iterator[tuple[Indices, Indices]]:
    """In chunks: each row that shares ones with another row, and how many it shares."""
    matrix = matrix.tocsr().astype(np.int64)
    transpose = matrix.T.tocsr()
    work = (matrix @ np.diff(transpose.indptr)).cumsum()
    cuts = np.unique(np.searchsorted(work, np.arange(0, work[-1], _CHUNK))).tolist()
    for start, stop in zip(cuts, [*cuts[1:], len(work)], strict=True):
        product = (matrix[start:stop] @ transpose).tocoo()
        distinct = product.row + start != product.col
        yield product.row[distinct] + start, product.data[distinct]


def four_cycles(code: Code) -> int:
    """The number of cycles of length 4."""
    by_checks = (code.variable_degrees**2).sum() < (code.check_degrees**2).sum()
    overlaps = _overlaps(code.matrix() if by_checks else code.matrix().T)
    return sum(int((shared * (shared - 1)).sum()) for _, shared in overlaps) // 4


def greatest_overlaps(code: Code) -> Indices:
    """For each variable, the most checks that it shares with any one other, and at least 1."""
    greatest = np.ones(code.n, np.int64)
    for variables, shared in _overlaps(code.matrix().T):
        np.maximum.at(greatest, variables[shared > 1], shared[shared > 1])
    return greatest


def majority_guarantee(code: Code, *, data_only: bool = False) -> int:
    """A number of errors, anywhere in the word, that one-step majority with perfect gates always
    corrects: in every bit, or in the data bits.

    An error elsewhere turns at most λ of a variable's γ votes, so ⌊γ / 2λ⌋ errors are safe.
    Without 4-cycles λ is 1.
    """
    counted = code.data_positions if data_only else np.arange(code.n)
    degrees = code.variable_degrees[counted]
    if not len(counted) or degrees.min() < 2:
        return 0
    return int((degrees // (2 * greatest_overlaps(code)[counted])).min())


def girth(code: Code) -> int | None:
    """The length of the shortest cycle, or None if there is no cycle."""
    if four_cycles(code):
        return 4
    graph = [{code.m + variable for variable in row} for row in code.rows]
    graph += map(set, code.columns)
    _remove(graph, [node for node, neighbours in enumerate(graph) if len(neighbours) == 1])
    shortest = None
    # Every cycle has an image through the first check of some block.
    for root in range(0, code.m, next(code.circulant_sizes())):
        shortest = _cycle_from(graph, root, shortest) or shortest
        if shortest == 6:
            break
        _remove(graph, [root])
    return shortest


def _cycle_from(graph: list[set[int]], root: int, below: int | None) -> int | None:
    """Twice the depth at which two paths from the root first meet, if that is below the bound."""
    frontier, length = [(root, root)], 2
    while frontier and (below is None or length < below):
        frontier = [(new, node) for node, last in frontier for new in graph[node] if new != last]
        if len({node for node, _ in frontier}) < len(frontier):
            return length
        length += 2
    return None


def _remove(graph: list[set[int]], nodes: list[int]) -> None:
    """Cuts off these nodes, and then all that are left on no cycle."""
    while nodes:
        node = nodes.pop()
        for neighbour in graph[node]:
            graph[neighbour].remove(node)
            if len(graph[neighbour]) == 1:
                nodes.append(neighbour)
        graph[node].clear()


def base_matrix(code: Code) -> tuple[list[list[int]], int] | None:
    """The shifts and Z, if every block is zero or a shifted identity for some Z above 1."""
    for z in code.circulant_sizes():
        if z == 1 or (code.m // z) * (code.n // z) > MAX_EDGES:
            break
        top = code.edge_check % z == 0
        shifts = np.full((code.m // z, code.n // z), -1)
        shifts[code.edge_check[top] // z, code.edge_variable[top] // z] = (
            code.edge_variable[top] % z
        )
        if (shifts >= 0).sum() * z == code.edges:
            return shifts.tolist(), z
    return None
