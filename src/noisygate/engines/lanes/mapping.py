"""Computes traced gates on rows, with the fewest instructions that the CPU allows.

AVX-512 has one instruction for any function of three rows. LLVM uses it only for two gates in a
row, so a full adder would take four instructions where two will do. Here the gates are covered with
such functions, as an FPGA tool covers them with look-up tables.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from noisygate.circuit.graph import FALSE, TRUE, Bit, Evaluation, cone
from noisygate.engines.lanes.vector import Routine, Value, has_ternary_logic

# The bits that a function of up to three inputs reads, by ascending number.
Cut = tuple[Bit, ...]
# The truth table of each input, in the order of the instruction's operands.
_COLUMNS = (0xF0, 0xCC, 0xAA)
_MOST_CUTS = 8
_REFINEMENTS = 2


def on_rows(
    routine: Routine,
    outputs: Iterable[Bit],
    read: Callable[..., Value],
    known: Mapping[Bit, Callable[[], Value]] | None = None,
) -> Callable[[Bit], Value]:
    """Gives the row of any of the `outputs`, and emits the instructions for it when first asked.

    `read` gives an input's row from its name. The gates in `known` are not computed, but fetched.
    """
    known = known or {}
    outputs = list(outputs)
    gates = [bit for bit in cone(outputs, known) if bit.operands and bit not in known]
    if has_ternary_logic():
        cuts = _Cover(gates, outputs).cuts
    else:
        cuts = {gate: gate.operands for gate in gates}
    rows = {FALSE: routine.zero, TRUE: ~routine.zero}

    def row_of(wanted: Bit) -> Value:
        # A stack, since an adder's depth would pass Python's limit on recursion.
        stack = [wanted]
        while stack:
            bit = stack[-1]
            if bit in rows:
                stack.pop()
            elif bit not in cuts:
                rows[bit] = known[bit]() if bit in known else read(*bit.name)
            elif missing := [leaf for leaf in cuts[bit] if leaf not in rows]:
                stack += reversed(missing)
            elif has_ternary_logic():
                operands = [rows[leaf] for leaf in cuts[bit]]
                table = _through(bit, dict(zip(cuts[bit], _COLUMNS, strict=False)), 0)
                rows[bit] = routine.ternary(table & 0xFF, *(operands * 3)[:3])
            else:
                rows[bit] = _through(bit, {leaf: rows[leaf] for leaf in cuts[bit]}, routine.zero)
        return rows[wanted]

    return row_of


def _through(gate: Bit, leaves: Mapping[Bit, Any], zero: Any) -> Any:
    """The gate's value, given those of a cut."""
    return Evaluation(lambda *_: zero, zero, known=leaves)(gate)


class _Cover:
    """Chooses a cut for each gate: first by its share of the area, then by the area that it adds.

    Attributes:
        cuts: The choice for each gate. Only those that the outputs reach through them are built.
    """

    def __init__(self, gates: list[Bit], outputs: list[Bit]) -> None:
        self.cuts: dict[Bit, Cut] = {}
        choices = self._by_shared_area(gates, outputs)
        self._readers = Counter[Bit]()
        for bit in outputs:
            self._count_readers((bit,), 1)
        for _ in range(_REFINEMENTS):
            for gate in gates:
                if self._readers[gate] and len(choices[gate]) > 1:
                    self._count_readers(self.cuts[gate], -1)
                    self.cuts[gate] = min(choices[gate], key=self._added_area)
                    self._count_readers(self.cuts[gate], 1)

    def _by_shared_area(self, gates: list[Bit], outputs: list[Bit]) -> dict[Bit, list[Cut]]:
        fan_out = Counter(outputs)
        for gate in reversed(gates):
            for operand in gate.operands:
                fan_out[operand] += fan_out[gate] if gate.gate == "~" else 1
        share: dict[Bit, float] = {}
        choices: dict[Bit, list[Cut]] = {}

        def area(cut: Cut) -> float:
            return 1 + sum(share.get(leaf, 0) for leaf in cut)

        def offered(bit: Bit) -> list[Cut]:
            # An inverter is free inside any function, so it never ends a cut.
            if bit in choices and bit.gate == "~":
                return choices[bit]
            return [(bit,), *choices.get(bit, ())]

        for gate in gates:
            found = offered(gate.operands[0])
            if gate.gate != "~":
                merged = ({*a, *b} for a in found for b in offered(gate.operands[1]))
                ordered = (sorted(cut, key=lambda leaf: leaf.number) for cut in merged)
                found = list(dict.fromkeys(tuple(cut) for cut in ordered if len(cut) <= 3))
            choices[gate] = sorted(found, key=lambda cut: (area(cut), len(cut)))[:_MOST_CUTS]
            if gate.gate != "~" and all(len(cut) == 3 for cut in choices[gate]):
                choices[gate] += [cut for cut in found if len(cut) < 3][:1]
            self.cuts[gate] = choices[gate][0]
            share[gate] = area(self.cuts[gate]) / max(fan_out[gate], 1)
        return choices

    def _added_area(self, cut: Cut) -> int:
        added = self._count_readers(cut, 1)
        self._count_readers(cut, -1)
        return added

    def _count_readers(self, cut: Cut, change: int) -> int:
        """Add or take away a reader of these bits. Returns the gates that are built or dropped."""
        changed, stack = 0, list(cut)
        while stack:
            bit = stack.pop()
            before = self._readers[bit]
            self._readers[bit] += change
            if bit in self.cuts and 0 in (before, before + change):
                changed += 1
                stack += self.cuts[bit]
        return changed
