"""One module of Yosys's JSON, as operations on words, registers, RAMs and instances."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

# Least significant first. A number is a net, and "0", "1" and "x" are constants.
Word = tuple[int | str, ...]
Json = Mapping[str, Any]

ARITHMETIC = {"$and": "&", "$or": "|", "$xor": "^", "$add": "+", "$sub": "-", "$mul": "*"}
COMPARISONS = {"$eq": "==", "$ne": "!=", "$lt": "<", "$gt": ">", "$le": "<=", "$ge": ">="}
SHIFTS = {"$shl": "<<", "$shr": ">>", "$shift": ">>"}
UNARY = {"$not": "~", "$neg": "-"}
REDUCTIONS = {"$reduce_and": "&", "$reduce_or": "|", "$reduce_bool": "|", "$reduce_xor": "^"}


@dataclass(eq=False)
class Operation:
    """Operands are padded to the width that Verilog would give them, so that an operation means
    the same inside any other. A `$mux` has the operands select, if 1 and if 0.
    """

    kind: str
    operands: list[Word]
    output: Word
    is_signed: bool = False


@dataclass(eq=False)
class PrintedRegister:
    """`reset` is empty unless it is asynchronous."""

    output: Word
    next: Word
    clock: Word
    reset: Word = ()
    reset_value: Word = ()


@dataclass(eq=False)
class RamPort:
    """`clock` is empty for a read that needs none. A read sees the writes in `sees` at once."""

    clock: Word
    enable: Word
    address: Word
    data: Word
    sees: Sequence["RamPort"] = ()


@dataclass(eq=False)
class PrintedRam:
    """One without `writes` is a table."""

    name: str
    attributes: Json
    contents: list[Word]
    writes: list[RamPort]
    reads: list[RamPort]


@dataclass(eq=False)
class Instance:
    """`outputs` is None for a module that is defined elsewhere."""

    name: str
    module: str
    parameters: Json
    connections: dict[str, Word]
    outputs: set[str] | None


def in_natural_order(name: str) -> list[int | str]:
    """A key that sorts check_2 before check_10."""
    return [int(part) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def constant(digits: str) -> Word:
    return tuple(digits[::-1])


class Cells:
    """With `low_reset`, the port `rst` of the module and of its instances becomes `rst_n`."""

    def __init__(self, module: Json, low_reset: bool = False) -> None:
        self.inputs: dict[str, Word] = {}
        self.outputs: dict[str, Word] = {}
        ports = {_flat(name): port for name, port in module["ports"].items()}
        self.ports = sorted(ports, key=lambda name: (name != "clk", name != "rst"))
        for name, port in ports.items():
            side = self.inputs if port["direction"] == "input" else self.outputs
            side[name] = tuple(port["bits"])
        # Yosys's own wires start with $, as do the signals for which Amaranth found no name.
        nets = {name: net for name, net in module["netnames"].items() if name[0] != "$"}
        self.names = {name: tuple(net["bits"]) for name, net in nets.items()}
        self.attributes = {name: net["attributes"] for name, net in nets.items()}
        self.operations: list[Operation] = []
        self.registers: list[PrintedRegister] = []
        self.rams: list[PrintedRam] = []
        self.instances: list[Instance] = []
        self._fresh_nets = itertools.count(-1, -1)
        for name in sorted(module["cells"], key=in_natural_order):
            self._add(name, module["cells"][name])
        if low_reset and "rst" in self.inputs:
            self._invert_reset()
        self._tidy()

    def _fresh(self, width: int) -> Word:
        return tuple(itertools.islice(self._fresh_nets, width))

    def _add(self, name: str, cell: Json) -> None:
        kind, parameters = cell["type"], cell["parameters"]
        pins = {pin: tuple(bits) for pin, bits in cell["connections"].items()}
        if not kind.startswith("$"):
            ways = cell.get("port_directions")
            outputs = {_flat(pin) for pin in ways if ways[pin] == "output"} if ways else None
            connections = {_flat(pin): word for pin, word in pins.items() if word}
            self.instances.append(Instance(name, kind, parameters, connections, outputs))
        elif kind in ("$dff", "$adff") and int(parameters["CLK_POLARITY"], 2):
            reset = pins.get("ARST", ()), constant(parameters.get("ARST_VALUE", ""))
            self.registers.append(PrintedRegister(pins["Q"], pins["D"], pins["CLK"], *reset))
        elif kind == "$mem_v2":
            self.rams.append(_ram(name, cell["attributes"], parameters, pins))
        elif kind in ("$mux", "$pmux"):
            rest, cases = pins["A"], _split(pins["B"], len(pins["S"]))
            for number, (select, case) in enumerate(zip(pins["S"], cases, strict=True), 1):
                output = pins["Y"] if number == len(cases) else self._fresh(len(rest))
                self.operations.append(Operation("$mux", [(select,), case, rest], output))
                rest = output
        else:
            self.operations.append(self._operation(kind, parameters, pins))

    def _operation(self, kind: str, parameters: Json, pins: Mapping[str, Word]) -> Operation:
        operands, output = [pins[pin] for pin in "AB" if pin in pins], pins.get("Y", ())
        is_signed = bool(int(parameters.get("A_SIGNED", "0"), 2))

        def padded(word: Word, width: int) -> Word:
            return (word + (word[-1:] if is_signed and word else ("0",)) * width)[:width]

        if kind in ARITHMETIC or kind in UNARY:
            return Operation(kind, [padded(word, len(output)) for word in operands], output)
        if kind in COMPARISONS:
            width = max(1, *map(len, operands))
            return Operation(kind, [padded(word, width) for word in operands], output, is_signed)
        if kind in REDUCTIONS:
            return Operation(kind, [operands[0] or ("01"[kind == "$reduce_and"],)], output)
        if kind == "$shl" or (kind in SHIFTS and not is_signed):
            output += self._fresh(max(len(operands[0]) - len(output), 0))
            return Operation(
                kind, [padded(operands[0], len(output)), operands[1] or ("0",)], output
            )
        raise NotImplementedError(f"the printer does not know this form of the cell {kind}")

    def _invert_reset(self) -> None:
        high, low = self.inputs.pop("rst"), self._fresh(1)
        self.inputs["rst_n"], self.ports[self.ports.index("rst")] = low, "rst_n"
        self.names = {name: word for name, word in self.names.items() if word != high}
        self.operations.append(Operation("$not", [low], high))
        for instance in self.instances:
            instance.connections = dict(
                ("rst_n", low) if (pin, word) == ("rst", high) else (pin, word)
                for pin, word in instance.connections.items()
            )

    def sinks(self) -> Iterator[Word]:
        """Every word that something other than an operation reads."""
        yield from self.outputs.values()
        for register in self.registers:
            yield from (register.next, register.clock, register.reset)
        for ram in self.rams:
            yield from (port.data for port in ram.writes)
            for port in ram.writes + ram.reads:
                yield from (port.clock, port.enable, port.address)
        for instance in self.instances:
            for pin, word in instance.connections.items():
                if pin not in (instance.outputs or ()):
                    yield word

    def _tidy(self) -> None:
        """Leave the operations that are read, once each, and after those that they read."""
        self._sort()
        self._merge_twins()
        self._sort()
        read = set(itertools.chain.from_iterable(self.sinks()))
        for operation in reversed(self.operations):
            if operation.kind in ("$add", "$sub"):
                # Amaranth keeps the carry, which Verilog would have to slice off.
                width = 1 + max(i for i, net in enumerate(operation.output) if net in read)
                operation.output = operation.output[:width]
                operation.operands = [word[:width] for word in operation.operands]
            read.update(*operation.operands)

    def _sort(self) -> None:
        drivers = {net: operation for operation in self.operations for net in operation.output}
        self.operations, seen = [], set()
        stack: list[tuple[Operation | None, Iterator[int | str]]]
        stack = [(None, itertools.chain.from_iterable(self.sinks()))]
        while stack:
            reader, nets = stack[-1]
            for net in nets:
                if (driver := drivers.get(net)) and driver not in seen:
                    seen.add(driver)
                    stack.append((driver, itertools.chain.from_iterable(driver.operands)))
                    break
            else:
                stack.pop()
                self.operations += [reader] if reader else []

    def _merge_twins(self) -> None:
        """Amaranth builds an expression again for each use. Named signals stay apart."""
        named = set(self.names.values())
        first: dict[object, Operation] = {}
        moved: dict[int | str, int | str] = {}

        def now(word: Word) -> Word:
            return tuple(moved.get(net, net) for net in word)

        for operation in self.operations:
            operation.operands = [now(word) for word in operation.operands]
            key = operation.kind, operation.is_signed, *operation.operands
            twin = first.setdefault(key, operation)
            if twin is operation:
                continue
            if operation.output not in named:
                moved.update(zip(operation.output, twin.output, strict=True))
        for words in (self.outputs, self.names, *(each.connections for each in self.instances)):
            words.update({name: now(word) for name, word in words.items()})
        for register in self.registers:
            register.next, register.reset = now(register.next), now(register.reset)
            register.clock = now(register.clock)
        for port in (port for ram in self.rams for port in ram.writes + ram.reads):
            port.enable, port.address, port.data = map(now, (port.enable, port.address, port.data))


def _flat(port: str) -> str:
    """Amaranth joins the names in an interface by two underscores, which Verilator reserves."""
    return port.replace("__", "_")


def _split(word: Word, parts: int) -> list[Word]:
    width = len(word) // max(parts, 1)
    return [word[part * width : (part + 1) * width] for part in range(parts)]


def _ram(name: str, attributes: Json, parameters: Json, pins: Mapping[str, Word]) -> PrintedRam:
    def ports(side: str) -> list[RamPort]:
        count = int(parameters[f"{side}_PORTS"], 2)
        columns = (_split(pins[f"{side}_{pin}"], count) for pin in ("CLK", "EN", "ADDR", "DATA"))
        return [RamPort(*row) for row in zip(*columns, strict=True)]

    writes, reads = ports("WR"), ports("RD")
    for write in writes:
        if len(set(write.enable)) > 1:
            raise NotImplementedError("the printer does not know RAMs with byte enables")
        write.enable = write.enable[:1]
    masks = _split(constant(parameters["RD_TRANSPARENCY_MASK"]), len(reads))
    clocked = constant(parameters["RD_CLK_ENABLE"])
    for read, mask, is_clocked in zip(reads, masks, clocked, strict=False):
        read.sees = [write for write, bit in zip(writes, mask, strict=False) if bit == "1"]
        read.clock *= is_clocked == "1"
    contents = _split(constant(parameters["INIT"]), int(parameters["SIZE"], 2))
    return PrintedRam(name, attributes, contents, writes, reads)
