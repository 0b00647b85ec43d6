"""Maps blocks of logic to a library's cells, with the ABC that comes with Yosys."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from noisygate import cache
from noisygate.delays.liberty import CellLibrary, LibraryCell
from noisygate.delays.liberty_syntax import Function, as_verilog, evaluate, names_in
from noisygate.delays.mapped import CellInstance, refuse_library
from noisygate.delays.timed import PRIMITIVES
from noisygate.designs.elaborate import yosys_version
from noisygate.designs.netlist import Cell, in_order
from noisygate.eda import yosys

_MOST_INPUTS = 5
# ABC knows no loads, so it is told each pin's delay with this many inverters to drive.
_USUAL_FANOUT = 3
# The mapper may give up a fifth of its best delay for fewer cells, which load each other less.
_SCRIPT = """
read_verilog blocks.v
techmap
abc -genlib cells.genlib -script +strash;&get,-n;&dch;&nf,-R,20;&put
opt_clean -purge
write_json blocks.json
"""
# Truth tables, from the lowest bit up.
_INVERTER, _BUFFER = (1, 0b01), (1, 0b10)
_AND_OR_THEIR_LIKE = {(2, table) for table in (0b1000, 0b0111, 0b1110, 0b0001)}


class LogicBlock(NamedTuple):
    """Logic whose nets are numbered from 2: first its inputs, then its cells in order."""

    inputs: int
    cells: tuple[Cell, ...]
    outputs: tuple[int, ...]


class MappedBlock(NamedTuple):
    """Its inputs keep their numbers. An instance follows those that it reads."""

    instances: list[CellInstance]
    outputs: list[int]


def function_of(cell: LibraryCell) -> Function:
    (output,) = cell.outputs.values()
    return output.function


def _truth_table(cell: LibraryCell) -> tuple[int, int]:
    rows = range(2 ** len(cell.loads))
    columns = {
        pin: sum((row >> place & 1) << row for row in rows) for place, pin in enumerate(cell.loads)
    }
    return len(cell.loads), evaluate(function_of(cell), columns) % 2 ** len(rows)


class Gates:
    """The cells that mapping may use: the smallest of each function, and a buffer."""

    def __init__(self, library: CellLibrary) -> None:
        kinds: dict[tuple[int, int], list[LibraryCell]] = {}
        for cell in library.cells.values():
            is_gate = len(cell.outputs) == 1 and not (cell.flip_flop or cell.is_avoided)
            is_small = 0 < len(cell.loads) <= _MOST_INPUTS
            if is_gate and is_small and set(names_in(function_of(cell))) == set(cell.loads):
                kinds.setdefault(_truth_table(cell), []).append(cell)
        if _INVERTER not in kinds:
            raise refuse_library(library, "inverter")
        if not kinds.keys() & _AND_OR_THEIR_LIKE:
            raise refuse_library(library, "AND, NAND, OR or NOR of two inputs")
        self._unit_load = min(map(self._load, kinds[_INVERTER]))
        self._buffers = kinds.pop(_BUFFER, [])
        chosen = {
            table: min(cells, key=lambda cell: (cell.area, self._load(cell), self._delay(cell)))
            for table, cells in kinds.items()
        }
        self._inverter, self.cells = chosen[_INVERTER], list(chosen.values())

    def buffer(self, fanout: int) -> list[LibraryCell]:
        """The cells, one after the other, that drive this many inputs soonest."""
        if not self._buffers:
            return [self._inverter] * 2

        def delay(cell: LibraryCell) -> float:
            """Its own, and that of an inverter that must drive several like it."""
            siblings = fanout / 2 * self._load(cell) / (self._unit_load or 1)
            return self._delay(cell, 2 * fanout) + self._delay(self._inverter, siblings)

        return [min(self._buffers, key=delay)]

    def _load(self, cell: LibraryCell) -> float:
        return max(max(loads.values()) for loads in cell.loads.values())

    def _delay(self, cell: LibraryCell, fanout: float = _USUAL_FANOUT, pin: str = "") -> float:
        (output,) = cell.outputs.values()
        arcs = [arc for arc in output.arcs if pin in ("", arc.pin)]
        load = fanout * self._unit_load
        slew = max(arc.slew.at(0, load) if arc.slew else 0 for arc in arcs)
        return max(0.001, *(arc.delay.at(slew, load) for arc in arcs))

    def genlib(self) -> str:
        """Under plain names, so that no text of the user's file reaches the tools."""
        lines = ["GATE ZERO 0 y=CONST0;", "GATE ONE 0 y=CONST1;", "GATE WIRE 1 y=a;"]
        lines.append("PIN * NONINV 1 999 1 0 1 0")
        for number, cell in enumerate(self.cells):
            letters = dict(zip(cell.loads, "abcde", strict=False))
            formula = _formula(function_of(cell), letters)
            lines.append(f"GATE g{number} {max(cell.area, 0.001):.4f} y={formula};")
            for pin, letter in letters.items():
                delay = 1000 * self._delay(cell, pin=pin)
                lines.append(f"PIN {letter} UNKNOWN 1 999 {delay:.0f} 0 {delay:.0f} 0")
        return "\n".join([*lines, ""])


def _formula(function: Function, letters: dict[str, str]) -> str:
    if isinstance(function, bool):
        return "(a+!a)" if function else "(a*!a)"
    if isinstance(function, str):
        return letters[function]
    forms = {"not": "(!{0})", "and": "({0}*{1})", "or": "({0}+{1})", "xor": "({0}*!{1}+!{0}*{1})"}
    return forms[function[0]].format(*(_formula(part, letters) for part in function[1:]))


def map_blocks(blocks: Sequence[LogicBlock], gates: Gates) -> list[MappedBlock]:
    if not blocks:
        return []
    files = {
        "blocks.v": "".join(_verilog(block, number) for number, block in enumerate(blocks)),
        "cells.genlib": gates.genlib(),
    }

    def build(folder: Path) -> None:
        for name, text in files.items():
            (folder / name).write_text(text)
        yosys.run(_SCRIPT, folder)

    folder = cache.entry("mappings", repr((yosys_version(), _SCRIPT, files)), build)
    modules = json.loads((folder / "blocks.json").read_bytes())["modules"]
    return [_read(modules[f"block{number}"], gates) for number in range(len(blocks))]


def _verilog(block: LogicBlock, number: int) -> str:
    names = ["1'b0", "1'b1", *(f"i[{bit}]" for bit in range(block.inputs))]
    lines = [f"module block{number}(input [{block.inputs}:0] i,"]
    lines.append(f"output [{len(block.outputs) - 1}:0] o);")
    for kind, inputs in block.cells:
        pins = {pin: names[net] for pin, net in zip("abc", inputs, strict=False)}
        names.append(f"n{len(names)}")
        lines.append(f"wire {names[-1]} = {as_verilog(PRIMITIVES[kind], pins.__getitem__)};")
    lines += [f"assign o[{bit}] = {names[net]};" for bit, net in enumerate(block.outputs)]
    return "\n".join([*lines, "endmodule\n"])


def _read(module: dict[str, Any], gates: Gates) -> MappedBlock:
    inputs = module["ports"]["i"]["bits"]
    nets: dict[int | str, int] = {"0": 0, "1": 1} | {bit: 2 + at for at, bit in enumerate(inputs)}
    drivers = {cell["connections"]["y"][0]: cell for cell in module["cells"].values()}
    links = {
        bit: Cell("", tuple(bits[0] for pin, bits in sorted(cell["connections"].items())[:-1]))
        for bit, cell in drivers.items()
    }
    instances = []
    for bit, (_, sources) in in_order(links).items():
        kind = drivers[bit]["type"]
        if kind in ("ZERO", "ONE", "WIRE"):
            nets[bit] = nets[sources[0]] if sources else int(kind == "ONE")
            continue
        cell, nets[bit] = gates.cells[int(kind[1:])], len(nets) + 2
        pins = zip([*cell.loads, *cell.outputs], [*sources, bit], strict=True)
        instances.append(CellInstance(cell, {pin: nets[source] for pin, source in pins}))
    return MappedBlock(instances, [nets[bit] for bit in module["ports"]["o"]["bits"]])
