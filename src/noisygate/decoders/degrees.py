"""A code's nodes in groups of one degree, since one circuit serves each group."""

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from noisygate.arrays import Indices

if TYPE_CHECKING:
    from noisygate.codes.code import Code


class Group(NamedTuple):
    """`edges` has a row for each of the `nodes`."""

    degree: int
    nodes: Indices
    edges: Indices


@functools.lru_cache(maxsize=32)
def check_groups(code: "Code") -> list[Group]:
    """A check without edges reaches no variable, and is left out."""
    return [group for group in _groups(code.check_edges, code.check_degrees) if group.degree]


@functools.lru_cache(maxsize=32)
def variable_groups(code: "Code") -> list[Group]:
    return _groups(code.variable_edges, code.variable_degrees)


@functools.lru_cache(maxsize=32)
def layers(code: "Code") -> list[Group]:
    """The checks in their order, in runs that share no variable and so can be updated at once."""
    runs: list[list[int]] = []
    taken: set[int] = set()
    for check, row in enumerate(code.rows):
        if not row:
            continue
        if not runs or len(row) != len(code.rows[runs[-1][0]]) or not taken.isdisjoint(row):
            runs.append([])
            taken = set()
        runs[-1].append(check)
        taken.update(row)
    return [
        Group(len(code.rows[run[0]]), np.array(run), np.array([code.check_edges[c] for c in run]))
        for run in runs
    ]


def _groups(edges_of: Sequence[Indices], degrees: Indices) -> list[Group]:
    groups = []
    for degree in np.unique(degrees).tolist():
        nodes = np.flatnonzero(degrees == degree)
        groups.append(Group(degree, nodes, np.array([edges_of[at] for at in nodes.tolist()], int)))
    return groups
