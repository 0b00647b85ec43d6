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


def _groups(edges_of: Sequence[Indices], degrees: Indices) -> list[Group]:
    groups = []
    for degree in np.unique(degrees).tolist():
        nodes = np.flatnonzero(degrees == degree)
        groups.append(Group(degree, nodes, np.array([edges_of[at] for at in nodes.tolist()], int)))
    return groups
