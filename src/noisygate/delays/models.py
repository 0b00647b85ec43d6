"""Gives a design Verilog models of the library's cells that it uses."""

import dataclasses
import random
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from noisygate.delays.liberty import LibraryCell
from noisygate.delays.liberty_syntax import as_verilog, evaluate
from noisygate.delays.library import Corner
from noisygate.delays.timed import PRIMITIVES
from noisygate.designs.lower import lower
from noisygate.designs.netlist import HIGH, Netlist
from noisygate.designs.sources import Sources
from noisygate.errors import InputError

MODELS = "cells.v"
# Escaped names and `@(*)` are matched first, so that nothing in them starts a string or a comment.
_NO_CODE = re.compile(
    r'(?P<code>\\\S+|\(\s*\*\s*\))|"(?:[^"\\\n]|\\.)*"|//[^\n]*|/\*.*?\*/'
    r'|\(\*(?:"(?:[^"\\\n]|\\.)*"|[^"])*?\*\)',
    re.DOTALL,
)
_NAME = r"(?:\\\S+|[A-Za-z_][\w$]*)"
_DEFINITION = re.compile(
    rf"\b(module|primitive)\s+({_NAME})([^;]*);(.*?)\bend\1\b(?:\s*:\s*{_NAME})?", re.DOTALL
)
# The name of a module, and what follows it up to the connections of the instance.
_INSTANCE = re.compile(
    rf"(?<![\w$.`\\])({_NAME})(?=\s*[#(]|\s+{_NAME}\s*(?:\[[^\]]*\]\s*)?\((?P<pins>[^;]*);)"
)
_CONNECTION = re.compile(rf"\.\s*({_NAME})\s*(?:\([^()]*\))?")
_NO_PORT = re.compile(
    r"\[[^\]]*\]|`(?:ifdef|ifndef|elsif)\s+\w+|`\w+|#\s*\([^)]*\)"
    r"|\b(?:input|output|inout|wire|reg|logic|var)\b"
)
# Words that can stand as a module does in `WELLTAP tap ();`.
_DECLARING = ("task", "function", "void", "automatic", "static", "else", "begin", "initial")
_PLAIN_NAME = re.compile(r"[!-~]+")
_TRIAL_PATTERNS, _TRIAL_CLOCKS = 4096, 4


class _Definition(NamedTuple):
    """A module or primitive in the user's text."""

    file: str
    start: int
    end: int
    is_primitive: bool
    ports: list[str]
    body: str


def with_cell_models(sources: Sources, corner: Corner) -> Sources:
    """The sources with a model of each cell that they use, made from the library.

    A module of the user's with a cell's name gives way if it is a model of that cell, and is
    refused otherwise. An instance that is connected to nothing but power is a physical cell.
    """
    if MODELS in sources.bundle.texts:
        return sources
    text = _Text(sources)
    replaced = (text.definitions.keys() & corner.cells.keys()) - {sources.top}
    own = text.reached([sources.top], replaced)
    supplies = {pin for cell in corner.cells.values() for pin in cell.supplies}
    cells: dict[str, LibraryCell] = {}
    for name, pins in text.instances(own):
        if name in corner.cells and name != sources.top:
            cells[name] = corner.cells[name]
            if pins is None and name not in replaced:
                raise InputError(
                    f"{sources.top} connects a {name} by position, and a Liberty file does not "
                    "order a cell's pins. Connect it by name, as in .A(net)."
                )
        elif name not in text.definitions and pins is not None and supplies.issuperset(pins):
            known = cells.get(name, LibraryCell(name)).supplies
            cells[name] = LibraryCell(name, supplies=sorted({*known, *pins}))
    if not cells:
        return sources
    _require_models(sources, text, [cells[name] for name in sorted(cells.keys() & replaced)])
    models = []
    for name, cell in sorted(cells.items()):
        if cell.problem:
            raise InputError(
                f"{cell.problem}, and {sources.top} uses it. Synthesize the design without it."
            )
        order = text.definitions[name][-1].ports if name in replaced else []
        models.append(_model(cell, order))
    # The parts of a vendor's models go too, since they are often no Verilog that can be lowered.
    texts = text.without(text.reached(replaced) - own)
    bundle = dataclasses.replace(sources.bundle, texts=texts).with_unit(MODELS, "".join(models))
    return dataclasses.replace(sources, bundle=bundle)


def with_black_boxes(sources: Sources) -> Sources:
    """The sources of `with_cell_models`, with nothing in the models but their ports."""
    texts = dict(sources.bundle.texts)
    headers = [line for line in texts[MODELS].splitlines() if line.startswith("module ")]
    texts[MODELS] = "".join(f"(* blackbox *) {header} endmodule\n" for header in headers)
    return dataclasses.replace(sources, bundle=dataclasses.replace(sources.bundle, texts=texts))


def _blanked(text: str) -> str:
    """As long as the text, and with its lines, so that messages name the right ones."""
    return re.sub(r"[^\n]", " ", text)


class _Text:
    """The definitions and instances in sources that cannot be elaborated without the models."""

    def __init__(self, sources: Sources) -> None:
        self._texts = sources.bundle.texts
        self.definitions: dict[str, list[_Definition]] = {}
        # Macros and included files may hold instances too.
        self._outside: list[str] = []
        for file, text in self._texts.items():
            code = _NO_CODE.sub(lambda found: found["code"] or _blanked(found[0]), text)
            for found in _DEFINITION.finditer(code):
                kind, name, header, body = found.groups()
                ports = [port.lstrip("\\") for port in re.findall(_NAME, _NO_PORT.sub(" ", header))]
                definition = _Definition(file, *found.span(), kind == "primitive", ports, body)
                self.definitions.setdefault(name.lstrip("\\"), []).append(definition)
            self._outside.append(_DEFINITION.sub("", code))

    def _bodies(self, names: Iterable[str]) -> list[str]:
        return [each.body for name in names for each in self.definitions.get(name, ())]

    def reached(self, roots: Iterable[str], ends: Collection[str] = ()) -> set[str]:
        """The roots and the definitions that they use, short of `ends`."""
        queue = list(roots)
        for name in queue:
            for body in self._bodies([name]):
                used = {found[1].lstrip("\\") for found in _INSTANCE.finditer(body)}
                queue += (used & self.definitions.keys()).difference(queue, ends)
        return set(queue)

    def instances(self, names: Iterable[str]) -> set[tuple[str, tuple[str, ...] | None]]:
        """The module of each instance in these definitions, with the pins that it connects by name.

        They are None where it connects by position.
        """
        instances = set()
        for code in [*self._bodies(names), *self._outside]:
            for found in _INSTANCE.finditer(code):
                name, connections = found[1].lstrip("\\"), found["pins"]
                if connections is None or name in _DECLARING or name.startswith("end"):
                    continue
                pins = tuple(pin.lstrip("\\") for pin in _CONNECTION.findall(connections))
                is_by_name = connections.lstrip().startswith((".", ")", "`"))
                instances.add((name, pins if is_by_name else None))
        return instances

    def is_a_vendors(self, name: str) -> bool:
        """Whether it is an empty stub, or is written with timing checks or primitives."""
        for used in self.reached([name]):
            for each in self.definitions[used]:
                if each.is_primitive or re.search(r"\bspecify\b", each.body):
                    return True
        declarations = r"\b(input|output|inout)\b[^;=]*;"
        return not any(re.sub(declarations, "", body).strip() for body in self._bodies([name]))

    def without(self, names: Iterable[str]) -> dict[str, str]:
        texts = dict(self._texts)
        for name in names:
            for file, start, end, *_ in self.definitions[name]:
                text = texts[file]
                texts[file] = text[:start] + _blanked(text[start:end]) + text[end:]
        return texts

    def place(self, name: str) -> str:
        file, start, *_ = self.definitions[name][0]
        line = self._texts[file].count("\n", 0, start) + 1
        return f"{file}, line {line}"


def _require_models(sources: Sources, text: _Text, cells: Sequence[LibraryCell]) -> None:
    """The user's module of each cell's name has its pins, and is a vendor's or does as it does."""

    def refusal(cell: LibraryCell, problem: str) -> InputError:
        return InputError(
            f"{sources.bundle.locate(text.place(cell.name))}: the module {cell.name} has the name "
            f"of a library cell, but {problem}. Rename it, or delete it to use the library's cell."
        )

    written = []
    for cell in cells:
        if cell.problem:
            continue
        pins = {*cell.loads, *cell.outputs}
        for definition in text.definitions[cell.name]:
            if set(definition.ports).difference(cell.supplies) != pins:
                raise refusal(cell, f"not its pins, which are {', '.join(sorted(pins))}")
        if cell.outputs and not text.is_a_vendors(cell.name):
            written.append(cell)
    if not written:
        return
    # One trial for all, since each run of Yosys takes a while.
    top, verilog = _trial(written)
    texts = text.without(text.definitions.keys() - text.reached(cell.name for cell in written))
    bundle = dataclasses.replace(sources.bundle, texts=texts).with_unit(MODELS, verilog)
    try:
        netlist = lower(dataclasses.replace(sources, bundle=bundle, top=top, parameters=()), "clk")
    except InputError as error:
        problem = f"cannot be shown to be its model ({str(error).split('. ')[0]})"
        raise refusal(written[0], problem) from None
    for cell, differs in zip(written, _ever_high(netlist, "differs"), strict=True):
        if differs:
            raise refusal(cell, "not its function")


def _trial(cells: Sequence[LibraryCell]) -> tuple[str, str]:
    """A top module that gives the user's module and the library's model the same inputs."""
    top, width = "noisygate_trial", max(len(cell.loads) for cell in cells) + 1
    models = []
    lines = [f"module {top}(input clk, input [{width}:0] i, output [{len(cells) - 1}:0] differs);"]
    for number, cell in enumerate(cells):
        model = dataclasses.replace(cell, name=f"{top}_{number}")
        models.append(_model(model))
        nets = {pin: f"i[{bit}]" for bit, pin in enumerate(cell.loads)}
        if cell.flip_flop:
            nets[cell.flip_flop.clock] = "clk"
        for side, module in (("theirs", cell.name), ("ours", model.name)):
            nets |= {pin: f"{side}{number}[{bit}]" for bit, pin in enumerate(cell.outputs)}
            pins = ", ".join(f".{_escaped(pin)}({net})" for pin, net in nets.items())
            lines.append(f"wire [{len(cell.outputs) - 1}:0] {side}{number};")
            lines.append(f"{_escaped(module)} {side}_cell{number} ({pins});")
        lines.append(f"assign differs[{number}] = theirs{number} != ours{number};")
    return top, "\n".join([*models, *lines, "endmodule\n"])


def _ever_high(netlist: Netlist, output: str) -> list[bool]:
    """For each bit of an output, over a few clocks of many random inputs at once."""
    source, seen = random.Random(0), [False] * len(netlist.outputs[output])
    state = {net: -bool(register.initial) for net, register in netlist.registers.items()}
    for _ in range(_TRIAL_CLOCKS):
        values = {HIGH: -1, **state}
        for nets in netlist.inputs.values():
            values |= {net: source.getrandbits(_TRIAL_PATTERNS) for net in nets}
        for net, (kind, inputs) in netlist.cells.items():
            pins = {pin: values.get(each, 0) for pin, each in zip("abc", inputs, strict=False)}
            values[net] = evaluate(PRIMITIVES[kind], pins)
        for bit, net in enumerate(netlist.outputs[output]):
            seen[bit] |= bool(values.get(net))
        state = {net: values.get(each.data, 0) for net, each in netlist.registers.items()}
    return seen


def _escaped(name: str) -> str:
    if not _PLAIN_NAME.fullmatch(name):
        raise InputError(f"the library's {name!r} is no name in Verilog. Rename it.")
    return f"\\{name} "


def _model(cell: LibraryCell, order: Sequence[str] = ()) -> str:
    """The first line has all ports: those in `order`, and then the others."""
    directions: Mapping[str, str] = {
        **dict.fromkeys(cell.loads, "input"),
        **dict.fromkeys(cell.outputs, "output"),
        **dict.fromkeys(cell.supplies, "input"),
    }
    pins = dict.fromkeys([*order, *directions])
    ports = ", ".join(f"{directions[pin]} {_escaped(pin)}" for pin in pins)
    lines = [f"module {_escaped(cell.name)}({ports});"]
    flip_flop = cell.flip_flop
    if flip_flop:
        state, inverse = _escaped(flip_flop.state), _escaped(flip_flop.inverse or "$inverse")
        clear, preset, following = (
            as_verilog(function, _escaped)
            for function in (flip_flop.clear, flip_flop.preset, flip_flop.next_state)
        )
        lines += [
            "reg stored$;",
            f"wire {state} = {clear} ? 1'b0 : {preset} ? 1'b1 : stored$;",
            f"wire {inverse} = ~{state};",
            f"always @(posedge {_escaped(flip_flop.clock)})",
            f"stored$ <= {clear} ? 1'b0 : {preset} ? 1'b1 : {following};",
        ]
    for pin, output in cell.outputs.items():
        lines.append(f"assign {_escaped(pin)} = {as_verilog(output.function, _escaped)};")
    return "\n".join([*lines, "endmodule\n"])
