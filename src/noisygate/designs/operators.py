"""What each of Yosys's word-level cells computes, as gates."""

import functools
from collections.abc import Mapping

from noisygate.designs.gates import Gates, Word, extended
from noisygate.designs.netlist import HIGH, LOW


class UnknownOperator(Exception):
    """A cell that is no combinational operator."""


def operate(
    gates: Gates, kind: str, pins: Mapping[str, Word], signed: tuple[bool, bool], width: int
) -> Word:
    """The `width` nets of the output Y, given the inputs A, B and S, and which of A and B are
    signed.
    """
    a, b = pins["A"], pins.get("B", ())
    match kind:
        case "$buf" | "$pos":
            return extended(a, width, signed[0])
        case "$not":
            return [gates.not_(net) for net in extended(a, width, signed[0])]
        case "$and" | "$or" | "$xor" | "$xnor":
            pairs = zip(
                extended(a, width, all(signed)), extended(b, width, all(signed)), strict=True
            )
            return [gates.gate(kind[1:], pair) for pair in pairs]
        case "$mux" | "$bwmux" | "$bmux" | "$demux":
            return _choice(gates, kind, a, b, pins["S"])
        case "$shl" | "$sshl" | "$shr" | "$sshr" | "$shift" | "$shiftx":
            return _shift(gates, kind, a, b, signed, width)
        case "$neg":
            return gates.negate(extended(a, width, signed[0]))
        case "$pow":
            base = extended(a, max(width, len(a)) + 1, signed[0])
            return gates.power(base, extended(b, len(b) + 1, signed[1]))[:width]
        case "$add" | "$sub" | "$mul":
            operator = {"$add": gates.add, "$sub": gates.subtract, "$mul": gates.multiply}[kind]
            return operator(extended(a, width, all(signed)), extended(b, width, all(signed)))
        case "$div" | "$mod":
            quotient, remainder = gates.divide(*_as_signed(a, b, all(signed), width))
            return (quotient if kind == "$div" else remainder)[:width]
        case "$eq" | "$ne" | "$eqx" | "$nex" | "$lt" | "$le" | "$gt" | "$ge":
            return extended([_comparison(gates, kind, *_as_signed(a, b, all(signed)))], width)
    return extended([_truth(gates, kind, a, b)], width)


def _as_signed(a: Word, b: Word, is_signed: bool, least: int = 0) -> tuple[Word, Word]:
    width = max(len(a), len(b), least) + 1
    return extended(a, width, is_signed), extended(b, width, is_signed)


def _truth(gates: Gates, kind: str, a: Word, b: Word) -> int:
    match kind:
        case "$reduce_and":
            return gates.all(a)
        case "$reduce_or" | "$reduce_bool":
            return gates.any(a)
        case "$reduce_xor":
            return gates.parity(a)
        case "$reduce_xnor":
            return gates.xnor(gates.parity(a[: len(a) // 2]), gates.parity(a[len(a) // 2 :]))
        case "$logic_not":
            return gates.not_(gates.any(a))
        case "$logic_and":
            return gates.and_(gates.any(a), gates.any(b))
        case "$logic_or":
            return gates.or_(gates.any(a), gates.any(b))
    raise UnknownOperator(kind)


def _comparison(gates: Gates, kind: str, a: Word, b: Word) -> int:
    if kind in ("$lt", "$gt"):
        return gates.less(a, b) if kind == "$lt" else gates.less(b, a)
    if kind in ("$le", "$ge"):
        return gates.not_(gates.less(b, a) if kind == "$le" else gates.less(a, b))
    if kind in ("$eqx", "$nex"):
        # An x that the text spells out is identical to another, and to no net's value.
        letters = [
            (gates.unknowns.get(x), gates.unknowns.get(y)) for x, y in zip(a, b, strict=True)
        ]
        if any(x != y for x, y in letters):
            return HIGH if kind == "$nex" else LOW
        a, b = ([LOW if net in gates.unknowns else net for net in word] for word in (a, b))
    if kind in ("$ne", "$nex"):
        return gates.differ(a, b)
    return gates.equal(a, b)


def _choice(gates: Gates, kind: str, a: Word, b: Word, select: Word) -> Word:
    match kind:
        case "$mux":
            return gates.choose(select[0], b, a)
        case "$bwmux":
            return [gates.mux(*pins) for pins in zip(select, b, a, strict=True)]
        case "$bmux":
            width = len(a) >> len(select)
            return gates.select([a[at : at + width] for at in range(0, len(a), width)], select)
    indices = range(2 ** len(select))
    hits = gates.decode(select, indices)
    return [gates.and_(hits.get(index, LOW), net) for index in indices for net in a]


def branches(gates: Gates, selects: Word, arms: Word, defaults: Word, free: int) -> Word:
    """The arm whose select is set, or else the default. The selects exclude each other.

    `arms` has one word after another. The net `free` stands where any value will do.
    """
    is_any_set = functools.cache(gates.any)
    result = []
    for place, default in enumerate(defaults):
        pairs = zip(selects, arms[place :: len(defaults)], strict=True)
        taken = {
            select: arm for select, arm in pairs if select != LOW and arm not in (free, default)
        }
        if not taken:
            result.append(default)
            continue
        if len(set(taken.values())) == 1:
            (chosen,) = set(taken.values())
        else:
            chosen = gates.any([gates.and_(*pair) for pair in taken.items()])
        if default != free:
            chosen = gates.mux(is_any_set(tuple(taken)), chosen, default)
        result.append(chosen)
    return result


def _shift(
    gates: Gates, kind: str, a: Word, b: Word, signed: tuple[bool, bool], width: int
) -> Word:
    amount = extended(b, len(b) + 1, signed[1] and kind in ("$shift", "$shiftx"))
    if kind == "$shiftx":
        return gates.shift_right(a, amount, width, gates.unknown())
    if kind in ("$shl", "$sshl"):
        return gates.shift_right(extended(a, width, signed[0])[::-1], amount, width, LOW)[::-1]
    fill = a[-1] if kind == "$sshr" and signed[0] else LOW
    return gates.shift_right(extended(a, max(width, len(a)), signed[0]), amount, width, fill)
