"""Designs that are already made of a library's cells, as a synthesis tool writes them."""

import dataclasses
import re

from noisygate.delays.liberty import CellLibrary, LibraryCell
from noisygate.delays.liberty_syntax import as_verilog, names_in
from noisygate.delays.mapped import CellInstance, CellNetlist
from noisygate.designs.elaborate import yosys_module
from noisygate.designs.names import bit_names
from noisygate.designs.netlist import HIGH, LOW
from noisygate.designs.sources import Sources
from noisygate.errors import InputError

_MODELS = "cells.v"
_COMMENT = re.compile(r"//.*|/\*(?s:.*?)\*/")
_DEFINITION = re.compile(r"\b(module|primitive)\s+\\?([^\s(;#]+)(?s:.*?)\bend\1\b")
_INSTANCE = re.compile(r"(?<![\w$.])\\?([A-Za-z_][\w$]*)\s+(?=(?:\\\S+\s|[\w$]+)\s*[(\[])")
_PLAIN_NAME = re.compile(r"[!-~]+")


def with_cell_models(sources: Sources, library: CellLibrary) -> Sources:
    """With the library's own account of each cell that the sources use, in place of any other."""
    bundle = sources.bundle

    def without_model(found: re.Match[str]) -> str:
        is_cell = found[1] == "primitive" or found[2] in library.cells.keys() - {sources.top}
        return "\n" * found[0].count("\n") if is_cell else found[0]

    texts = {
        name: _DEFINITION.sub(without_model, _COMMENT.sub(lambda c: "\n" * c[0].count("\n"), text))
        for name, text in bundle.texts.items()
        if name != _MODELS
    }
    cells = _cells_named("\n".join(texts.values()), library)
    if not cells or _MODELS in bundle.texts:
        return sources
    for cell in cells:
        if cell.problem:
            raise InputError(
                f"{cell.problem}, and {sources.top} uses it. Synthesize the design without it."
            )
    models = "".join(_model(cell, with_logic=True) for cell in cells)
    bundle = dataclasses.replace(bundle, texts=texts).with_unit(_MODELS, models)
    return dataclasses.replace(sources, bundle=bundle)


def _cells_named(verilog: str, library: CellLibrary) -> list[LibraryCell]:
    return [
        library.cells[name] for name in sorted({*_INSTANCE.findall(verilog)} & {*library.cells})
    ]


def _escaped(name: str) -> str:
    if not _PLAIN_NAME.fullmatch(name):
        raise InputError(f"the library's {name!r} is no name in Verilog. Rename it.")
    return f"\\{name} "


def _model(cell: LibraryCell, with_logic: bool) -> str:
    ports = [f"input {_escaped(pin)}" for pin in (*cell.loads, *cell.supplies)]
    ports += [f"output {_escaped(pin)}" for pin in cell.outputs]
    lines = [f"module {_escaped(cell.name)}({', '.join(ports)});"]
    if not with_logic:
        return f"(* blackbox *) {lines[0]} endmodule\n"
    if flip_flop := cell.flip_flop:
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


def read_instances(sources: Sources, library: CellLibrary) -> CellNetlist | None:
    """The design as it stands, or None if any of it has yet to be mapped.

    The sources are those of `with_cell_models`. Lowering them checks their clocks and drivers.
    """
    texts = dict(sources.bundle.texts)
    if not texts.pop(_MODELS, None):
        return None
    cells = _cells_named("\n".join(texts.values()), library)
    texts[_MODELS] = "".join(_model(cell, with_logic=False) for cell in cells)
    boxed = dataclasses.replace(sources, bundle=dataclasses.replace(sources.bundle, texts=texts))
    module = yosys_module(boxed, "proc -noopt\nflatten -noscopeinfo\nopt_clean")
    if any(cell["type"] not in library.cells for cell in module["cells"].values()):
        return None

    def nets(bits: list[int | str]) -> list[int]:
        return [bit if isinstance(bit, int) else HIGH if bit == "1" else LOW for bit in bits]

    names: dict[int, list[str]] = {}
    for wire_name, wire in module["netnames"].items():
        for bit, name in () if wire_name.startswith("$") else bit_names(wire_name, wire):
            if isinstance(bit, int):
                names.setdefault(bit, []).append(name)
    instances = []
    for name, found in module["cells"].items():
        cell = library.cells[found["type"]]
        pins = {pin: nets(bits)[0] for pin, bits in found["connections"].items() if bits}
        pins = dict.fromkeys(cell.loads, LOW) | pins
        if cell.flip_flop:
            del pins[cell.flip_flop.clock]
        instances.append(CellInstance(cell, pins))
        for pin, net in instances[-1].outputs.items():
            names.setdefault(net, []).append(f"{name}.{pin}")
    inputs, outputs = (
        {name: nets(at["bits"]) for name, at in module["ports"].items() if at["direction"] == way}
        for way in ("input", "output")
    )
    mapped = CellNetlist(sources.top, inputs, outputs, instances, names)
    _refuse_glitching_resets(mapped)
    return mapped


def _refuse_glitching_resets(mapped: CellNetlist) -> None:
    """A clear or preset is taken as a level, so a pulse on it would be missed."""
    reads = {
        net: set(each.inputs.values())
        for each in mapped.instances
        if not each.cell.flip_flop
        for net in each.outputs.values()
    }
    controls = {
        each.nets[pin]
        for each in mapped.instances
        if (flip_flop := each.cell.flip_flop)
        for pin in names_in(("or", flip_flop.clear, flip_flop.preset))
    }
    for control in controls:
        net = control
        while len(moving := reads.get(net, set()) - {LOW, HIGH}) == 1:
            (net,) = moving
        if moving:
            raise InputError(
                f"{mapped.top}: the asynchronous reset {mapped.names[control][0]} comes from "
                "logic that may glitch. Drive it from a port or a register."
            )
