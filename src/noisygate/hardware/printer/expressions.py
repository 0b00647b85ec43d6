"""Decides which words of a module get a name, and writes the rest as expressions."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from noisygate.hardware.keywords import RESERVED
from noisygate.hardware.printer.cells import (
    ARITHMETIC,
    COMPARISONS,
    REDUCTIONS,
    SHIFTS,
    UNARY,
    Cells,
    Operation,
    Word,
)

# An operand longer than this gets a wire of its own.
_LONGEST_OPERAND = 120
_BINARY = ARITHMETIC | COMPARISONS | SHIFTS
_NOUNS = {
    "$add": "sum",
    "$sub": "difference",
    "$mux": "choice",
    "$reduce_and": "all",
    "$reduce_or": "any",
    "$reduce_bool": "any",
    "$reduce_xor": "parity",
}


class Expression(NamedTuple):
    """`kind` is that of the outermost operation, and empty if no brackets are ever needed."""

    text: str
    kind: str = ""

    def within(self, *bare: str) -> str:
        """As an operand, where only these kinds need no brackets."""
        return self.text if self.kind in ("", *bare) else f"({self.text})"

    def inverted(self) -> "Expression":
        if self.kind == "$not" and not self.text.startswith("~("):
            return Expression(self.text[1:])
        return Expression(f"~{self.within()}", "$not")


@dataclass(eq=False)
class PrintedWire:
    """The word that one thing drives. Without a name, its operation is written where it is read."""

    word: Word
    name: str = ""
    operation: Operation | None = None
    expression: Expression = field(init=False)


class Run(NamedTuple):
    """Bits `low` and up of a wire, `repeats` times over; without a wire, constants."""

    wire: PrintedWire | None
    bits: Word
    low: int = 0
    repeats: int = 1


def identifier(name: str) -> str:
    """Amaranth tells equal names apart by `$7`, and joins the names of levels with dots."""
    name = re.sub(r"\W+|__+", "_", name, flags=re.ASCII)
    return f"{name}_" if name in RESERVED else name


class Wires:
    def __init__(self, cells: Cells) -> None:
        self._cells = cells
        self._taken, self._suffixes = set(cells.ports), Counter[str]()
        self._places: dict[int | str, tuple[PrintedWire, int]] = {}
        self._names: dict[Word, str] = {}
        for name in sorted(cells.names, key=len):
            self._names.setdefault(cells.names[name], name)
        self._output_names = {word: name for name, word in reversed(cells.outputs.items())}
        for instance in cells.instances:
            instance.name = self.claim(instance.name)
        for name, word in cells.inputs.items():
            self._place(PrintedWire(word, name))
        self.stored = [self._named(register.output, "state") for register in cells.registers]
        self.wired: list[PrintedWire] = []
        for ram in cells.rams:
            ram.name = self.claim(ram.name)
            for port in ram.reads:
                kept = self.stored if port.clock else self.wired
                kept.append(self._named(port.data, f"{ram.name}_word"))
        self.computed = [self._named(each.output, "", each) for each in cells.operations]
        self._name_instance_outputs()
        self._name_shared_operations()

    def claim(self, wanted: str) -> str:
        """A name that nothing else in the module has."""
        stem = identifier(re.sub(r"\$\d+$", "", wanted) or "unit")
        name = stem
        while name in self._taken:
            self._suffixes[stem] += 1
            name = f"{stem}_{self._suffixes[stem] + 1}"
        self._taken.add(name)
        return name

    def _place(self, wire: PrintedWire) -> PrintedWire:
        self._places.update((net, (wire, index)) for index, net in enumerate(wire.word))
        return wire

    def _named(self, word: Word, otherwise: str, operation: Operation | None = None) -> PrintedWire:
        name = self._output_names.get(word, "")
        if not name and (wanted := self._names.get(word, otherwise)):
            name = self.claim(wanted)
        return self._place(PrintedWire(word, name, operation))

    def _name_instance_outputs(self) -> None:
        """A module that is defined elsewhere drives whatever nothing here does."""
        pins = [
            (instance.outputs is None, f"{instance.name}_{pin}", word)
            for instance in self._cells.instances
            for pin, word in instance.connections.items()
            if instance.outputs is None or pin in instance.outputs
        ]
        for _, name, word in sorted(pins, key=lambda pin: (pin[0], -len(pin[2]) * pin[0])):
            if not any(isinstance(net, str) or net in self._places for net in word):
                wanted = name if word in self._output_names else self._names.get(word, name)
                self.wired.append(self._place(PrintedWire(word, self.claim(wanted))))

    def _name_shared_operations(self) -> None:
        reads: Counter[PrintedWire] = Counter()
        served: dict[PrintedWire, str] = {}
        operands: set[PrintedWire] = set()

        def note(word: Word, reader: str) -> Iterator[PrintedWire]:
            for run in self.runs(word):
                if run.wire:
                    # Verilog cannot slice an expression.
                    reads[run.wire] += 1 if run.bits == run.wire.word else 2
                    served[run.wire] = reader
                    yield run.wire

        readers = {word: name for name, word in self._cells.outputs.items()}
        for register in self._cells.registers:
            readers[register.next] = self.wire(register.output).name
        for instance in self._cells.instances:
            for pin, word in instance.connections.items():
                readers.setdefault(word, f"{instance.name}_{pin}")
        for word in self._cells.sinks():
            list(note(word, readers.get(word, "ram")))
        for wire in reversed(self.computed):
            assert wire.operation
            for word in wire.operation.operands:
                found = list(note(word, wire.name or served.get(wire, "term")))
                operands.update(found if wire.operation.kind != "$mux" else ())

        parts = {
            net: f"{name.partition('$')[0]}_{index}"
            for name, word in self._cells.names.items()
            for index, net in enumerate(word)
        }
        for wire in self.computed:
            assert wire.operation
            wire.expression = self._expression(wire.operation)
            is_plain = re.fullmatch(r"~?[\w\[\]]+", wire.expression.text)
            is_shared = reads[wire] > 1 and not (is_plain and len(wire.word) == 1)
            is_long = wire in operands and len(wire.expression.text) > _LONGEST_OPERAND
            if not wire.name and (is_shared or is_long):
                noun = _NOUNS.get(wire.operation.kind, wire.operation.kind[1:])
                whole = re.fullmatch(r"[&|^](\w+)", wire.expression.text)
                subject = whole[1] if whole else served.get(wire, "term")
                wire.name = self.claim(parts.get(wire.word[0], f"{subject}_{noun}"))

    def wire(self, word: Word) -> PrintedWire:
        """The wire that holds the word's first bit."""
        return self._places[word[0]][0]

    def unnamed_operation(self, word: Word) -> Operation | None:
        """The operation that would be written in this word's place."""
        wire, _ = self._places.get(word[0], (None, 0))
        return wire.operation if wire and not wire.name and wire.word == word else None

    def runs(self, word: Word) -> Iterator[Run]:
        start = 0
        while start < len(word):
            end, repeats = start + 1, 1
            if isinstance(word[start], str):
                while end < len(word) and isinstance(word[end], str):
                    end += 1
                yield Run(None, word[start:end])
            else:
                wire, low = self._places[word[start]]
                while end < len(word) and self._places.get(word[end]) == (wire, low + end - start):
                    end += 1
                bits = word[start:end]
                while word[end : end + len(bits)] == bits:
                    end, repeats = end + len(bits), repeats + 1
                yield Run(wire, bits, low, repeats)
            start = end

    def read(self, word: Word) -> Expression:
        pieces = [_piece(run) for run in self.runs(word)]
        if len(pieces) == 1:
            return pieces[0]
        return Expression("{" + ", ".join(piece.text for piece in reversed(pieces)) + "}")

    def _expression(self, operation: Operation) -> Expression:
        kind = operation.kind
        first, *others = map(self.read, operation.operands)
        if kind == "$mux":
            text = f"{first.within('$not')} ? {others[0].within('$not')} : "
            return Expression(text + others[1].within("$not", "$mux"), kind)
        if kind == "$not":
            return first.inverted()
        if kind in REDUCTIONS and len(operation.operands[0]) == 1:
            return first
        if not others:
            return Expression((UNARY | REDUCTIONS)[kind] + first.within(), kind)
        if operation.is_signed:
            first, others = (
                Expression(f"$signed({first.text})"),
                [Expression(f"$signed({others[0].text})")],
            )
        left = first.within("$not", kind if kind in ARITHMETIC else "")
        return Expression(f"{left} {_BINARY[kind]} {others[0].within('$not')}", kind)


def literal(bits: Word) -> str:
    digits = "".join(map(str, reversed(bits)))
    if len(bits) == 1 or "x" in digits:
        return f"{len(bits)}'b{digits}"
    value = int(digits, 2)
    return f"{len(bits)}'d{value}" if value < 256 else f"{len(bits)}'h{value:x}"


def _piece(run: Run) -> Expression:
    wire, high = run.wire, run.low + len(run.bits) - 1
    if wire is None:
        return Expression(literal(run.bits))
    if not wire.name:
        piece = wire.expression
    elif run.bits == wire.word:
        piece = Expression(wire.name)
    else:
        piece = Expression(f"{wire.name}[{high}{f':{run.low}' * (high > run.low)}]")
    return piece if run.repeats == 1 else Expression(f"{{{run.repeats}{{{piece.text}}}}}")
