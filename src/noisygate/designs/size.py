"""Counts a design's cells from its text, roughly and from below.

Yosys needs minutes for a design that is far too large, and this count needs a second.
"""

from typing import NamedTuple

from noisygate.designs.rewriting import Node

# The fewest cells that an operator has for each bit in which both operands are signals.
_CELLS_A_BIT = {"BinaryAnd": 1, "BinaryOr": 1, "BinaryXor": 1, "BinaryXnor": 1}
_CELLS_A_BIT |= {"Add": 5, "Subtract": 5, "Multiply": 5}
_PARTS = ("ElementSelect", "RangeSelect", "MemberAccess")
_STEPS = ("Preincrement", "Postincrement")


class _Size(NamedTuple):
    """Of an expression: the bits of its value that are no constants, and the cells that make it."""

    signals: int = 0
    cells: int = 0


def least_cells(statement: Node, counters: frozenset[str] = frozenset()) -> int:
    """Those of a statement or an assignment, inside loops with these counters."""
    match statement.kind.name:
        case "Assignment":
            return _size(statement.right, counters).cells
        case "ExpressionStatement" if statement.expr.kind.name == "Assignment":
            return least_cells(statement.expr, counters)
        case "Timed":
            return least_cells(statement.stmt, counters)
        case "Block":
            return least_cells(statement.body, counters)
        case "List":
            return sum(least_cells(each, counters) for each in statement.list)
        case "Conditional" if _size(statement.conditions[0].expr, counters).signals:
            # A constant condition would leave only one arm.
            arms = filter(None, (statement.ifTrue, statement.ifFalse))
            return sum(least_cells(arm, counters) for arm in arms)
        case "ForLoop":
            counter, turns = _turns(statement)
            return turns and turns * least_cells(statement.body, counters | {counter})
    return 0


def _turns(loop: Node) -> tuple[str, int]:
    """The counter and the turns of `for (i = A; i < B; i++)`. Any other loop counts for nothing."""
    from pyslang.ast import EvalContext

    stop, starts = loop.stopExpr, [each.initializer for each in loop.loopVars]
    starts += [each.right for each in loop.initializers if each.kind.name == "Assignment"]
    if len(starts) != 1 or len(loop.steps) != 1 or stop is None or stop.kind.name != "BinaryOp":
        return "", 0
    (step,), counter = loop.steps, stop.left.getSymbolReference()
    is_by_one = step.kind.name == "UnaryOp" and step.op.name in _STEPS
    if step.kind.name == "Assignment":
        is_by_one = str(step.syntax).replace(" ", "").endswith(("+1", "+=1"))
    if counter is None or not is_by_one or stop.op.name not in ("LessThan", "LessThanEqual"):
        return "", 0
    first, end = (each.eval(EvalContext(counter)).value for each in (starts[0], stop.right))
    if first is None or end is None or first.hasUnknown or end.hasUnknown:
        return "", 0
    return counter.name, max(int(end) - int(first), 0)


def _size(expression: Node, counters: frozenset[str]) -> _Size:
    kind, width = expression.kind.name, expression.type.bitWidth
    if kind == "NamedValue":
        symbol = expression.symbol
        is_signal = symbol.kind.name in ("Variable", "Net") and symbol.name not in counters
        # An unpacked array has no width.
        return _Size(max(width, 1) if is_signal else 0)
    if kind in _PARTS:
        whole = _size(expression.value, counters)
        return _Size(max(width, 1) if whole.signals else 0, whole.cells)
    if kind in ("Conversion", "UnaryOp"):
        operand = _size(expression.operand, counters)
        return _Size(min(operand.signals, width), operand.cells)
    if kind == "Concatenation":
        parts = [_size(operand, counters) for operand in expression.operands]
        return _Size(sum(part.signals for part in parts), sum(part.cells for part in parts))
    if kind == "BinaryOp":
        left, right = _size(expression.left, counters), _size(expression.right, counters)
        fewer, more = sorted((left.signals, right.signals))
        cells = left.cells + right.cells + _CELLS_A_BIT.get(expression.op.name, 0) * fewer
        # A constant may mask the other operand.
        return _Size(min(more, width) if fewer else 0, cells)
    return _Size()
