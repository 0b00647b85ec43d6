"""The text of one module: its ports, declarations, clocked blocks and instances."""

import re
import textwrap
from collections.abc import Iterable, Iterator

from noisygate.hardware.printer.cells import (
    Cells,
    Instance,
    Json,
    PrintedRam,
    PrintedRegister,
    Word,
    constant,
)
from noisygate.hardware.printer.expressions import PrintedWire, Wires, identifier, literal

_LINE = 100


def module_text(name: str, module: Json, *, low_reset: bool, initial_values: bool) -> str:
    """The module, under the comment that its attribute `comment` holds."""
    comment = textwrap.wrap(module["attributes"].get("comment", ""), _LINE - 3)
    printer = _ModulePrinter(Cells(module, low_reset), initial_values)
    body = "\n\n".join(filter(None, map(_folded, printer.sections())))
    ports = ",\n".join(printer.ports())
    return "".join(f"// {line}\n" for line in comment) + (
        f"module {identifier(name) if '.' in name else name} (\n{ports}\n);\n{body}\nendmodule\n"
    )


def _folded(lines: Iterable[str]) -> str:
    """Verilator refuses a line of more than 40,000 tokens, which a wide port would make."""
    folded = []
    for line in (f"  {line}" for line in lines):
        indent = " " * (len(line) - len(line.lstrip()) + 4)
        if len(line) > _LINE:
            line = textwrap.fill(
                line,
                _LINE,
                subsequent_indent=indent,
                break_long_words=False,
                break_on_hyphens=False,
            )
        folded.append(line)
    return "\n".join(folded)


def _indented(lines: Iterable[str]) -> list[str]:
    return [f"  {line}" for line in lines]


def _range(word: Word) -> str:
    return f"[{len(word) - 1}:0] " * (len(word) > 1)


def _value(value: str) -> str:
    """An attribute or a parameter. Yosys adds a space to a string that looks like bits."""
    if re.fullmatch("[01]+", value):
        return str(int(value, 2)) if len(value) == 32 else literal(constant(value))
    return '"{}"'.format(re.sub("^([01xz]*) $", r"\1", value))


def _attribute_line(attributes: Json) -> Iterator[str]:
    listed = [
        f"{key} = {_value(value)}"
        for key, value in attributes.items()
        if not key.startswith(("init", "enum_", "amaranth."))
    ]
    if listed:
        yield f"(* {', '.join(listed)} *)"


class _ModulePrinter:
    def __init__(self, cells: Cells, initial_values: bool) -> None:
        self._cells, self._wires, self._initial_values = cells, Wires(cells), initial_values
        self._attributes: dict[Word, dict[str, str]] = {}
        for name, word in cells.names.items():
            self._attributes.setdefault(word, {}).update(cells.attributes[name])

    def _text(self, word: Word) -> str:
        return self._wires.read(word).text

    def ports(self) -> Iterator[str]:
        cells, registers = self._cells, {wire.name for wire in self._wires.stored}
        words = cells.inputs | cells.outputs
        column = max(len(_range(word)) for word in words.values())
        for name in cells.ports:
            way = "input " if name in cells.inputs else "output"
            kind = "reg " if name in registers else "wire"
            yield f"    {way} {kind} {_range(words[name]):>{column}}{name}"

    def sections(self) -> Iterator[Iterable[str]]:
        cells, wires = self._cells, self._wires
        yield [
            *self._declarations("reg", wires.stored),
            *self._declarations("wire", wires.wired),
        ]
        yield self._assignments()
        yield self._initial_block()
        for ram in cells.rams:
            yield self._ram(ram) if ram.writes else self._table(ram)
        for register in cells.registers:
            yield self._register(register)
        for instance in cells.instances:
            yield self._instance(instance)

    def _declarations(self, kind: str, wires: Iterable[PrintedWire]) -> Iterator[str]:
        for wire in wires:
            if wire.name not in self._cells.outputs:
                if kind == "reg":
                    yield from _attribute_line(self._attributes.get(wire.word, {}))
                yield f"{kind} {_range(wire.word)}{wire.name};"

    def _assignments(self) -> Iterator[str]:
        outputs = self._cells.outputs
        for wire in self._wires.computed:
            if wire.name:
                start = "assign " if wire.name in outputs else f"wire {_range(wire.word)}"
                yield f"{start}{wire.name} = {wire.expression.text};"
        for name, word in outputs.items():
            if (text := self._text(word)) != name:
                yield f"assign {name} = {text};"

    def _initial_block(self) -> Iterator[str]:
        # New Verilators warn of `reg x = 0`, and old ones refuse the waiver for that warning.
        for register in self._cells.registers if self._initial_values else ():
            if digits := self._attributes.get(register.output, {}).get("init"):
                yield f"initial {self._text(register.output)} = {literal(constant(digits))};"

    def _register(self, register: PrintedRegister) -> Iterator[str]:
        edges = f"posedge {self._text(register.clock)}"
        body = self._update(register, register.next)
        if register.reset:
            reset = self._text(register.reset)
            edges += f" or negedge {reset[1:]}" if reset[0] == "~" else f" or posedge {reset}"
            body = self._branch(register.reset, self._update(register, register.reset_value), body)
        # Yosys merges equal flip-flops unless the block that makes them is marked.
        if "keep" in self._attributes.get(register.output, {}):
            yield "(* keep *)"
        yield f"always @({edges})"
        name = self._text(register.output)
        yield from _indented(body or [f"{name} <= {name};"])

    def _update(self, register: PrintedRegister, value: Word) -> list[str]:
        """The statement that stores the value. Multiplexers become `if`, and holding is unsaid."""
        if value == register.output:
            return []
        operation = self._wires.unnamed_operation(value)
        if operation is None or operation.kind != "$mux":
            return [f"{self._text(register.output)} <= {self._text(value)};"]
        select, *cases = operation.operands
        return self._branch(select, *(self._update(register, case) for case in cases))

    def _branch(self, select: Word, then: list[str], otherwise: list[str]) -> list[str]:
        condition = self._wires.read(select)
        if not then:
            condition, then, otherwise = condition.inverted(), otherwise, []
        if not then:
            return []
        head = f"if ({re.sub('^~(?=[a-z_]+$)', '!', condition.text)})"
        if then[0].startswith("if ("):
            lines = [f"{head} begin", *_indented(then), "end"]
        else:
            lines = [f"{head} {then[0]}"]
        return [*lines, f"else {otherwise[0]}", *otherwise[1:]] if otherwise else lines

    def _table(self, table: PrintedRam) -> Iterator[str]:
        """A function, which needs no initial values and so suits an ASIC too."""
        (port,) = table.reads
        if port.clock:
            raise NotImplementedError("the printer does not know tables with a clocked read")
        zeros, row = ("0",) * len(port.data), self._wires.claim("row")
        yield f"function {_range(zeros)}{table.name}(input {_range(port.address)}{row});"
        yield f"  case ({row})"
        for address, word in enumerate(table.contents):
            if word != zeros:
                yield f"    {len(port.address)}'d{address}: {table.name} = {literal(word)};"
        yield f"    default: {table.name} = {literal(zeros)};"
        yield "  endcase"
        yield "endfunction"
        yield f"assign {self._text(port.data)} = {table.name}({self._text(port.address)});"

    def _ram(self, ram: PrintedRam) -> Iterator[str]:
        contents, text = ram.contents, self._text
        yield from _attribute_line(ram.attributes)
        yield f"reg {_range(contents[0])}{ram.name} [0:{len(contents) - 1}];"
        if self._initial_values and len(set(contents)) == 1:
            index = self._wires.claim(f"{ram.name}_index")
            yield f"integer {index};"
            yield f"initial for ({index} = 0; {index} < {len(contents)}; {index} = {index} + 1)"
            yield f"  {ram.name}[{index}] = {literal(contents[0])};"
        elif self._initial_values:
            yield from (f"initial {ram.name}[{i}] = {literal(w)};" for i, w in enumerate(contents))

        def when(enable: Word, statement: str) -> list[str]:
            return [statement] if enable == ("1",) else self._branch(enable, [statement], [])

        for port in ram.writes + ram.reads:
            word = f"{ram.name}[{text(port.address or ('0',))}]"
            if not port.clock:
                yield f"assign {text(port.data)} = {word};"
                continue
            for write in port.sees:
                ours, theirs = (self._wires.read(each.address).within() for each in (port, write))
                enable, data = (self._wires.read(w).within() for w in (write.enable, write.data))
                word = f"{enable} && {ours} == {theirs} ? {data} : {word}"
            moves = (word, text(port.data)) if port in ram.writes else (text(port.data), word)
            yield f"always @(posedge {text(port.clock)})"
            yield from _indented(when(port.enable, "{} <= {};".format(*moves)))

    def _instance(self, instance: Instance) -> Iterator[str]:
        module = identifier(instance.module) if "." in instance.module else instance.module
        if settings := [f".{key}({_value(value)})" for key, value in instance.parameters.items()]:
            module += f" #({', '.join(settings)})"
        yield f"{module} {instance.name} ("
        pins = sorted(instance.connections, key=lambda pin: (pin != "clk", pin[:3] != "rst"))
        for pin in pins:
            yield f"    .{pin}({self._text(instance.connections[pin])}){',' * (pin != pins[-1])}"
        yield ");"
