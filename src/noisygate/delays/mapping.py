"""Maps a lowered design to a library: its registers, its logic, then buffers for heavy loads.

The logic is mapped by the ABC that comes with Yosys. Each instance in the top module is a block of
its own, so its cells keep its name and can be chosen by `--sites`, and instances that are alike get
the same cells.
"""

import dataclasses
import itertools
import json
import math
import random
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from noisygate import cache
from noisygate.delays.liberty import FlipFlop, LibraryCell, Output
from noisygate.delays.liberty_syntax import Function, as_verilog, evaluate, names_in
from noisygate.delays.library import Corner
from noisygate.delays.mapped import CellInstance, CellNetlist, ideal, plain_flip_flops
from noisygate.delays.timed import PRIMITIVES
from noisygate.designs.elaborate import yosys_version
from noisygate.designs.netlist import HIGH, LOW, Cell, Netlist, in_order
from noisygate.eda import yosys

MOST_FANOUT = 8
_PATTERNS = 2048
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


def _ideal_cell(
    pins: Iterable[str], function: Function, flip_flop: FlipFlop | None = None
) -> LibraryCell:
    outputs = {"y": Output(function, (), ())}
    return ideal(LibraryCell("", 0, {pin: {} for pin in pins}, outputs, flip_flop))


_IDEAL_GATES = {kind: _ideal_cell(names_in(logic), logic) for kind, logic in PRIMITIVES.items()}
_IDEAL_REGISTER = _ideal_cell(("d", "c"), "q", FlipFlop("q", "", "c", "d", False, False, {}, ()))


def map_netlist(netlist: Netlist, corner: Corner, kept: Collection[int] = ()) -> CellNetlist:
    """The nets in `kept` stay, as do the ports of the top module's instances."""
    if not netlist.cells and not netlist.registers:
        return CellNetlist(netlist.top, netlist.inputs, netlist.outputs, [], netlist.names)
    return _Mapper(netlist, corner).mapped(kept)


def instance_of(name: str) -> str:
    """The instance in the top module that holds a net, or nothing for the top's own."""
    return name.partition(".")[0] if "." in name else ""


class _Reset(NamedTuple):
    """An asynchronous reset: while `net` is at `level`, the register shows `value`."""

    net: int
    level: bool
    value: bool


class _LogicBlock(NamedTuple):
    """Logic whose nets are numbered from 2: first its inputs, then its cells in order."""

    inputs: int
    cells: tuple[Cell, ...]
    outputs: tuple[int, ...]


class _MappedBlock(NamedTuple):
    """Its inputs keep their numbers. An instance follows those that it reads."""

    instances: list[CellInstance]
    outputs: list[int]


def _function_of(cell: LibraryCell) -> Function:
    (output,) = cell.outputs.values()
    return output.function


def _truth_table(cell: LibraryCell) -> tuple[int, int]:
    rows = range(2 ** len(cell.loads))
    columns = {
        pin: sum((row >> place & 1) << row for row in rows) for place, pin in enumerate(cell.loads)
    }
    return len(cell.loads), evaluate(_function_of(cell), columns) % 2 ** len(rows)


class _Gates:
    """The cells that mapping may use: the smallest of each function, and a buffer."""

    def __init__(self, corner: Corner) -> None:
        kinds: dict[tuple[int, int], list[LibraryCell]] = {}
        for cell in corner.cells.values():
            is_gate = len(cell.outputs) == 1 and not (cell.flip_flop or cell.is_avoided)
            is_small = 0 < len(cell.loads) <= _MOST_INPUTS
            if is_gate and is_small and set(names_in(_function_of(cell))) == set(cell.loads):
                kinds.setdefault(_truth_table(cell), []).append(cell)
        if _INVERTER not in kinds:
            raise corner.refusal("inverter")
        if not kinds.keys() & _AND_OR_THEIR_LIKE:
            raise corner.refusal("AND, NAND, OR or NOR of two inputs")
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
            formula = _formula(_function_of(cell), letters)
            lines.append(f"GATE g{number} {max(cell.area, 0.001):.4f} y={formula};")
            for pin, letter in letters.items():
                delay = 1000 * self._delay(cell, pin=pin)
                lines.append(f"PIN {letter} UNKNOWN 1 999 {delay:.0f} 0 {delay:.0f} 0")
        return "\n".join([*lines, ""])


class _Mapper:
    def __init__(self, netlist: Netlist, corner: Corner) -> None:
        self._netlist, self._corner, self._gates = netlist, corner, _Gates(corner)
        self._flip_flops = plain_flip_flops(corner)
        ports = itertools.chain(*netlist.inputs.values())
        last = max([HIGH, *ports, *netlist.cells, *netlist.registers, *netlist.names])
        self._fresh = itertools.count(max([last, *netlist.unknowns]) + 1)
        live = set(netlist.cone(itertools.chain(*netlist.outputs.values())))
        self._cells = {net: cell for net, cell in netlist.cells.items() if net in live}
        self._registers = [net for net in netlist.registers if net in live]
        driven = {HIGH, *itertools.chain(*netlist.inputs.values()), *self._cells, *self._registers}
        # What has taken the place of a net: a constant, or a net that mapping found to be equal.
        self._same: dict[int, int] = dict.fromkeys(live - driven - {LOW}, LOW)
        # Names inside expressions are made afresh for the mapped cells.
        self._names = {net: list(each) for net, each in netlist.names.items() if "~" not in each[0]}
        self._owners = {
            net: instance_of(netlist.name(net)) for net in (*self._cells, *self._registers)
        }
        self._inverses: dict[int, int] = {}
        self._instances: list[CellInstance] = []

    def mapped(self, kept: Collection[int]) -> CellNetlist:
        self._keep_perfect_parts()
        self._map_registers()
        self._fold_constants()
        ports = itertools.chain(*self._netlist.outputs.values())
        taken = (net for each in self._instances for net in each.inputs.values())
        self._map_logic([*ports, *taken, *kept], set(kept))
        instances = [
            each._replace(nets={pin: self._find(net) for pin, net in each.nets.items()})
            for each in self._instances
        ]
        for net in self._same.keys() & self._names.keys():
            self._names.setdefault(self._find(net), []).extend(self._names.pop(net))
        netlist = self._netlist
        outputs = {port: [*map(self._find, nets)] for port, nets in netlist.outputs.items()}
        instances = _live(instances, itertools.chain(*outputs.values()))
        mapped = CellNetlist(netlist.top, netlist.inputs, outputs, instances, self._names)
        return _buffered(mapped, self._gates)

    def _find(self, net: int) -> int:
        while net in self._same:
            net = self._same[net]
        return net

    def _keep_perfect_parts(self) -> None:
        """What is no site stays as it is, in ideal cells."""
        for net in sorted(self._netlist.perfect & self._cells.keys()):
            kind, inputs = self._cells.pop(net)
            pins = dict(zip("abc", inputs, strict=False))
            self._instances.append(CellInstance(_IDEAL_GATES[kind], pins | {"y": net}))
        for net in self._registers:
            if net in self._netlist.perfect:
                data, initial = self._netlist.registers[net]
                self._instances.append(
                    CellInstance(_IDEAL_REGISTER, {"d": data, "y": net}, initial)
                )

    def _map_registers(self) -> None:
        netlist, cells = self._netlist, self._cells
        # Lowering shows an asynchronous reset as a mux on each side of its register.
        shown = {
            pin: net
            for net in netlist.reset_logic & cells.keys()
            for pin in cells[net].inputs[1:]
            if pin in netlist.registers and netlist.names.get(pin) == netlist.names.get(net)
        }
        for net in self._registers:
            if net in netlist.perfect:
                continue
            data, initial = netlist.registers[net]
            reset = None
            if net in shown:
                control, *arms = cells.pop(shown[net]).inputs
                place = arms.index(net)
                reset = _Reset(control, level=bool(place), value=bool(arms[1 - place]))
                data, net = cells[data].inputs[1 + place], shown[net]
            self._add_flip_flop(net, data, initial, reset)

    def _add_flip_flop(
        self, net: int, data: int, initial: bool | None, reset: _Reset | None
    ) -> None:
        """The first that fits. One that inverts gets an inverter before it."""
        for cell in self._flip_flops:
            flip_flop = cell.flip_flop
            assert flip_flop
            outputs = {output.function: pin for pin, output in cell.outputs.items()}
            shows_inverse = flip_flop.state not in outputs
            (data_pin,) = names_in(flip_flop.next_state)
            # By the value that they give the output.
            controls = {
                shows_inverse: _control(flip_flop.clear),
                not shows_inverse: _control(flip_flop.preset),
            }
            levels = controls[False] | controls[True]
            if cell.loads.keys() != {flip_flop.clock, data_pin, *levels}:
                continue
            pins = {pin: LOW if level else HIGH for pin, level in levels.items()}
            if reset:
                if not controls[reset.value]:
                    continue
                ((pin, level),) = controls[reset.value].items()
                pins[pin] = reset.net if level == reset.level else self._inverse(reset.net)
            takes_inverse = flip_flop.next_state != data_pin
            pins[data_pin] = data if takes_inverse == shows_inverse else self._inverse(data)
            pins[outputs[flip_flop.inverse if shows_inverse else flip_flop.state]] = net
            if shows_inverse:
                initial = not initial
            self._instances.append(CellInstance(cell, pins, initial))
            return
        kind = "rising-edge D flip-flop"
        if reset:
            kind += f" with an asynchronous {'preset' if reset.value else 'clear'}"
        raise self._corner.refusal(f"{kind}, which {self._netlist.name(net)} needs")

    def _inverse(self, net: int) -> int:
        if net not in self._inverses:
            inverse = self._inverses[net] = next(self._fresh)
            self._cells[inverse] = Cell("not", (net,))
            self._owners[inverse] = self._owners.get(net, "")
        return self._inverses[net]

    def _fold_constants(self) -> None:
        """ABC would do so inside an instance, but cannot see what comes from another."""
        for net, (kind, inputs) in in_order(self._cells).items():
            nets = tuple(map(self._find, inputs))
            self._cells[net] = Cell(kind, nets)
            if min(nets) <= HIGH:
                # A free input takes every value, as a column of a truth table.
                columns = zip("abc", nets, (0xAA, 0xCC, 0xF0), strict=False)
                values = {pin: -net if net <= HIGH else column for pin, net, column in columns}
                if (table := evaluate(PRIMITIVES[kind], values) & 0xFF) in (0, 0xFF):
                    self._same[net] = table & 1
                    del self._cells[net]

    def _map_logic(self, ends: Sequence[int], kept: set[int]) -> None:
        cells = self._cells
        owners, twins_seen = {}, Counter[object]()
        for net, (kind, inputs) in cells.items():
            # ABC would merge twins, which may be redundant on purpose. Each gets another block.
            twin = self._owners[net], kind, inputs if kind == "mux" else frozenset(inputs)
            owners[net] = f"{self._owners[net]} {twins_seen[twin]}"
            twins_seen[twin] += 1
        crossing = (
            pin
            for net, cell in cells.items()
            for pin in cell.inputs
            if owners.get(pin) != owners[net]
        )
        outputs = defaultdict(list)
        for net in dict.fromkeys([*ends, *crossing]):
            if net in cells:
                outputs[owners[net]].append(net)
        found = [
            self._block(sorted(nets, key=self._netlist.name), owners, kept)
            for nets in outputs.values()
        ]
        blocks = list(dict.fromkeys(block for block, _ in found))
        mapped = dict(zip(blocks, _map_blocks(blocks, self._gates), strict=True))
        twins = {block: _twins(block, mapped[block]) for block in blocks}
        for block, nets in found:
            self._place(block, mapped[block], twins[block], nets)

    def _block(
        self, outputs: list[int], owners: Mapping[int, str], kept: Collection[int]
    ) -> tuple[_LogicBlock, list[int]]:
        """One instance's logic, numbered so that alike instances agree, and each number's net."""
        owner, cells = owners[outputs[0]], self._cells
        inside = dict.fromkeys(outputs)
        queue = list(outputs)
        for net in queue:
            for pin in cells[net].inputs:
                if owners.get(pin) == owner and pin not in inside:
                    inside[pin] = None
                    queue.append(pin)
        ordered = in_order({net: cells[net] for net in inside})
        # Logic reads a kept net from outside, so that no path can go round it.
        read = (pin for cell in ordered.values() for pin in cell.inputs if pin > HIGH)
        inputs = list(dict.fromkeys(pin for pin in read if pin not in inside or pin in kept))
        nets = [LOW, HIGH, *inputs, *ordered]
        made = {net: number for number, net in enumerate(nets)}
        seen = made | {net: number for number, net in enumerate(inputs, start=2)}
        renamed = (Cell(kind, tuple(seen[p] for p in pins)) for kind, pins in ordered.values())
        return _LogicBlock(len(inputs), tuple(renamed), tuple(made[net] for net in outputs)), nets

    def _place(
        self, block: _LogicBlock, mapped: _MappedBlock, twins: Mapping[int, int], nets: list[int]
    ) -> None:
        placed = dict(enumerate(nets[: 2 + block.inputs]))
        for number, net in zip(block.outputs, mapped.outputs, strict=True):
            if placed.setdefault(net, nets[number]) != nets[number]:
                self._same[nets[number]] = placed[net]
        for cell, pins, _ in mapped.instances:
            for net in pins.values():
                if net not in placed:
                    placed[net] = next(self._fresh)
                    if net in twins and nets[twins[net]] in self._names:
                        self._names[placed[net]] = self._names.pop(nets[twins[net]])
            self._instances.append(
                CellInstance(cell, {pin: placed[net] for pin, net in pins.items()})
            )


def _control(function: Function) -> dict[str, bool]:
    """The pin of a clear or preset and its active level, if it has just one."""
    pins = names_in(function)
    return {pins[0]: bool(evaluate(function, {pins[0]: -1}))} if len(pins) == 1 else {}


def _twins(block: _LogicBlock, mapped: _MappedBlock) -> dict[int, int]:
    """Mapped nets that behave as a net of the block did, and can have its name. ABC keeps none.

    Random patterns, some sparse and some dense, tell them. A mistake would cost only a name.
    """
    source = random.Random(0)

    def pattern() -> int:
        a, b, c = (source.getrandbits(_PATTERNS) for _ in range(3))
        return a | (a & b & c) << _PATTERNS | (a | b | c) << 2 * _PATTERNS

    mask = (1 << 3 * _PATTERNS) - 1
    before = [0, mask, *(pattern() for _ in range(block.inputs))]
    after = dict(enumerate(before))
    for kind, inputs in block.cells:
        values = {pin: before[net] for pin, net in zip("abc", inputs, strict=False)}
        before.append(evaluate(PRIMITIVES[kind], values) & mask)
    for instance in mapped.instances:
        (net,) = instance.outputs.values()
        values = {pin: after[source] for pin, source in instance.inputs.items()}
        after[net] = evaluate(_function_of(instance.cell), values) & mask
    inner = set(range(2 + block.inputs, len(before))) - set(block.outputs)
    known = {before[net]: net for net in sorted(inner) if before[net] not in (0, mask)}
    return {net: known[value] for net, value in after.items() if value in known}


def _live(instances: list[CellInstance], outputs: Iterable[int]) -> list[CellInstance]:
    """Those that reach an output. Mapping can find that a register is read to no effect."""
    drivers = {net: each for each in instances for net in each.outputs.values()}
    queue = list(outputs)
    reached = set(queue)
    for net in queue:
        if net in drivers:
            sources = set(drivers[net].inputs.values()) - reached
            queue += sources
            reached |= sources
    return [each for each in instances if not reached.isdisjoint(each.outputs.values())]


def _buffered(mapped: CellNetlist, gates: _Gates) -> CellNetlist:
    """With a tree of buffers wherever a cell drives too many. Inputs are driven from outside."""
    instances, names = list(mapped.instances), dict(mapped.names)
    fresh, chain = itertools.count(mapped.last_net() + 1), gates.buffer(MOST_FANOUT)
    readers: dict[int, list[tuple[CellInstance, str]]] = defaultdict(list)
    real = [instance for instance in instances if instance.cell.name]
    for instance in real:
        for pin, net in instance.inputs.items():
            readers[net].append((instance, pin))
    for net in [net for instance in real for net in instance.outputs.values()]:
        pins, numbers = readers[net], itertools.count(1)
        while len(pins) > MOST_FANOUT:
            count = math.ceil(len(pins) / MOST_FANOUT)
            ends = [len(pins) * place // count for place in range(count + 1)]
            groups, pins = [pins[start:end] for start, end in itertools.pairwise(ends)], []
            for group in groups:
                for cell in chain:
                    (input_pin,), (output_pin,), copy = cell.loads, cell.outputs, next(fresh)
                    for reader, pin in group:
                        reader.nets[pin] = copy
                    instances.append(CellInstance(cell, {input_pin: net, output_pin: copy}))
                    group = [(instances[-1], input_pin)]
                    if net in names:
                        names[copy] = [f"{names[net][0]}~buffer{next(numbers)}"]
                pins += group
    return dataclasses.replace(mapped, instances=instances, names=names)


def _formula(function: Function, letters: dict[str, str]) -> str:
    if isinstance(function, bool):
        return "(a+!a)" if function else "(a*!a)"
    if isinstance(function, str):
        return letters[function]
    forms = {"not": "(!{0})", "and": "({0}*{1})", "or": "({0}+{1})", "xor": "({0}*!{1}+!{0}*{1})"}
    return forms[function[0]].format(*(_formula(part, letters) for part in function[1:]))


def _map_blocks(blocks: Sequence[_LogicBlock], gates: _Gates) -> list[_MappedBlock]:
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


def _verilog(block: _LogicBlock, number: int) -> str:
    names = ["1'b0", "1'b1", *(f"i[{bit}]" for bit in range(block.inputs))]
    lines = [f"module block{number}(input [{block.inputs}:0] i,"]
    lines.append(f"output [{len(block.outputs) - 1}:0] o);")
    for kind, inputs in block.cells:
        pins = {pin: names[net] for pin, net in zip("abc", inputs, strict=False)}
        names.append(f"n{len(names)}")
        lines.append(f"wire {names[-1]} = {as_verilog(PRIMITIVES[kind], pins.__getitem__)};")
    lines += [f"assign o[{bit}] = {names[net]};" for bit, net in enumerate(block.outputs)]
    return "\n".join([*lines, "endmodule\n"])


def _read(module: dict[str, Any], gates: _Gates) -> _MappedBlock:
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
    return _MappedBlock(instances, [nets[bit] for bit in module["ports"]["o"]["bits"]])
