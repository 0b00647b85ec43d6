"""Fuses trees of gates that recur, so that each runs as one step and stores one row."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

# A gate's kind and the shapes of its operands. A row that is read is the empty shape.
Shape = tuple[Any, ...]
# The shape of a row that many steps read, such as an enable. It is loaded once for all of them.
COMMON: Shape = ("common",)

_INPUTS = {"copy": 1, "not": 1, "and": 2, "and_not": 2, "nor": 2, "xor": 2, "mux": 3, "mux_not": 3}
SINGLE_GATES: frozenset[Shape] = frozenset((kind, *[()] * count) for kind, count in _INPUTS.items())
_ASSOCIATING = ("and", "xor")
_COMMUTING = (*_ASSOCIATING, "nor")
# Trees of up to so many gates are tried in turn, each on the gates that are left.
SIZES = (16, 7, 3, 2)
# Each shape is compiled, so it must save this many stores or loads to be worth the wait.
_LEAST_SAVING = 48
# Of each size, and with common rows.
_MOST_SHAPES = 12


class FusedGate(NamedTuple):
    """`leaves` has the nodes of the shape's plain rows, and `common` those of its common ones."""

    shape: Shape
    leaves: tuple[int, ...]
    common: tuple[int, ...] = ()


class _Tree(NamedTuple):
    shape: Shape
    leaves: tuple[int, ...]
    gates: tuple[int, ...]
    parts: tuple["_Tree", ...] = ()


def fuse(
    nodes: Sequence[tuple[str, tuple[int, ...]]], roots: Sequence[int], sizes: Sequence[int]
) -> dict[int, FusedGate]:
    """The steps that the roots need, by the node that each computes."""
    readers = Counter(roots)
    for node in reversed(range(len(nodes))):
        if node in readers:
            readers.update(nodes[node][1])
    left = [node for node in sorted(readers) if nodes[node][1]]
    steps = {}
    for size in (*sizes, 1):
        trees = _trees(nodes, left, readers, size)
        savings: Counter[Shape] = Counter()
        for tree in trees.values():
            savings[tree.shape] += len(tree.gates) - 1
        best = savings.most_common(_MOST_SHAPES)
        chosen = {shape for shape, saving in best if saving >= _LEAST_SAVING}
        taken: set[int] = set()
        for node, tree in trees.items():
            if size == 1 or tree.shape in chosen:
                steps[node] = FusedGate(tree.shape, tree.leaves)
                taken.update(tree.gates)
        left = [node for node in left if node not in taken]
    return _with_common_rows(steps) if sizes else steps


def _with_common_rows(steps: dict[int, FusedGate]) -> dict[int, FusedGate]:
    readers = Counter(leaf for step in steps.values() for leaf in step.leaves)
    popular = {leaf for leaf, count in readers.items() if count >= _LEAST_SAVING}

    def marked(shape: Shape, leaves: Iterator[int]) -> Shape:
        if shape:
            return (shape[0], *[marked(operand, leaves) for operand in shape[1:]])
        return COMMON if next(leaves) in popular else shape

    offers = {
        node: FusedGate(
            marked(shape, iter(leaves)),
            tuple(leaf for leaf in leaves if leaf not in popular),
            tuple(leaf for leaf in leaves if leaf in popular),
        )
        for node, (shape, leaves, _) in steps.items()
        if not popular.isdisjoint(leaves)
    }
    alike = Counter((offer.shape, offer.common) for offer in offers.values())
    chosen = {run for run, count in alike.most_common(_MOST_SHAPES) if count >= _LEAST_SAVING}
    return steps | {node: o for node, o in offers.items() if (o.shape, o.common) in chosen}


def _trees(
    nodes: Sequence[tuple[str, tuple[int, ...]]], gates: list[int], readers: Counter[int], size: int
) -> dict[int, _Tree]:
    """Each gate takes in those that it alone reads, the small ones first, as far as they fit."""
    trees: dict[int, _Tree] = {}
    for node in gates:
        kind, operands = nodes[node]
        parts = {operand: _Tree((), (operand,), ()) for operand in operands}
        own = [operand for operand in operands if operand in trees and readers[operand] == 1]
        members: tuple[int, ...] = (node,)
        for operand in sorted(own, key=lambda operand: len(trees[operand].gates)):
            if len(members) + len(trees[operand].gates) <= size:
                parts[operand] = trees.pop(operand)
                members += parts[operand].gates
        ordered = [parts[operand] for operand in operands]
        if kind in _ASSOCIATING:
            # One wide gate, however it was bracketed.
            ordered = [
                p for part in ordered for p in (part.parts if kind in part.shape[:1] else [part])
            ]
        if kind in _COMMUTING:
            ordered.sort()
        shape = (kind, *[part.shape for part in ordered])
        trees[node] = _Tree(
            shape, sum([part.leaves for part in ordered], ()), members, tuple(ordered)
        )
    return trees
