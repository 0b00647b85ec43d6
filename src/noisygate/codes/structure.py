"""Short cycles of the Tanner graph."""

from collections import Counter
from itertools import chain

from noisygate.codes.code import Code


def four_cycles(code: Code) -> int:
    """The number of cycles of length 4."""
    total = 0
    for check, row in enumerate(code.rows):
        shared = Counter(chain.from_iterable(code.columns[variable] for variable in row))
        total += sum(count * (count - 1) // 2 for other, count in shared.items() if other > check)
    return total


def girth(code: Code) -> int | None:
    """The length of the shortest cycle, or None if there is no cycle."""
    neighbours = [*code.rows, *code.columns]
    best = None
    for root in range(code.m):
        frontier, depth = [(root, -1)], 0
        while frontier and (best is None or 2 * depth + 2 < best):
            offset = 0 if depth % 2 else code.m
            depth += 1
            frontier = [
                (other + offset, node)
                for node, parent in frontier
                for other in neighbours[node]
                if other + offset != parent
            ]
            if len({node for node, _ in frontier}) < len(frontier):
                best = 2 * depth
    return best
