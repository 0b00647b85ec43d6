"""Maps a lowered design to a library: its registers, its logic, then buffers for heavy loads.

Each instance in the top module is mapped on its own, so its cells keep its name and can be
chosen by `--sites`, and instances that are alike get the same cells.
"""

import dataclasses
import itertools
import random
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

from noisygate.delays.blocks import Gates, LogicBlock, MappedBlock, function_of, map_blocks
from noisygate.delays.liberty import CellLibrary, LibraryCell
from noisygate.delays.liberty_syntax import Function, evaluate, names_in
from noisygate.delays.mapped import (
    CellInstance,
    CellNetlist,
    plain_flip_flops,
    refuse_library,
)
from noisygate.delays.timed import PRIMITIVES
from noisygate.designs.netlist import HIGH, LOW, Cell, Netlist, in_order

MOST_FANOUT = 8
_PATTERNS = 2048


def map_netlist(netlist: Netlist, library: CellLibrary, kept: Collection[int] = ()) -> CellNetlist:
    """The nets in `kept` stay, as do the ports of the top module's instances."""
    return _Mapper(netlist, library).mapped(kept)


def instance_of(name: str) -> str:
    """The instance in the top module that holds a net, or nothing for the top's own."""
    return name.partition(".")[0] if "." in name else ""


class _Mapper:
    def __init__(self, netlist: Netlist, library: CellLibrary) -> None:
        self._netlist, self._library, self._gates = netlist, library, Gates(library)
        self._flip_flops = plain_flip_flops(library)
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
        self._instances: list[CellInstance] = []

    def mapped(self, kept: Collection[int]) -> CellNetlist:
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
        mapped = CellNetlist(netlist.top, netlist.inputs, outputs, instances, self._names)
        return _buffered(mapped, self._gates)

    def _find(self, net: int) -> int:
        while net in self._same:
            net = self._same[net]
        return net

    def _map_registers(self) -> None:
        netlist, cells = self._netlist, self._cells
        # Lowering shows an asynchronous reset as a mux on each side of its register.
        shown = {
            pin: net
            for net in netlist.reset_logic & cells.keys()
            for pin in cells[net].inputs[1:]
            if pin in netlist.registers and netlist.names.get(pin) == netlist.names.get(net)
        }
        inverses: dict[int, int] = {}
        for net in self._registers:
            (data, initial), level = netlist.registers[net], None
            if net in shown:
                reset, *arms = cells.pop(shown[net]).inputs
                place = arms.index(net)
                data, value, level = cells[data].inputs[1 + place], arms[1 - place], bool(place)
                net = shown[net]
            wanted = "" if level is None else "preset" if value else "clear"
            cell, pins, actives = self._flip_flop(wanted, netlist.name(net))
            for pin, active in actives.items():
                if active != level and reset not in inverses:
                    inverses[reset] = next(self._fresh)
                    cells[inverses[reset]] = Cell("not", (reset,))
                pins[pin] = reset if active == level else inverses[reset]
            flip_flop = cell.flip_flop
            assert flip_flop
            output = next(p for p, out in cell.outputs.items() if out.function == flip_flop.state)
            pins |= {str(flip_flop.next_state): data, output: net}
            self._instances.append(CellInstance(cell, pins, initial))

    def _flip_flop(
        self, wanted: str, name: str
    ) -> tuple[LibraryCell, dict[str, int], dict[str, bool]]:
        """A cell, its pins that are tied off, and the level of the `wanted` clear or preset."""
        for cell in self._flip_flops:
            assert cell.flip_flop
            controls = {key: _control(getattr(cell.flip_flop, key)) for key in ("clear", "preset")}
            levels = {**controls["clear"], **controls["preset"]}
            others = cell.loads.keys() - {cell.flip_flop.clock, cell.flip_flop.next_state}
            if others == levels.keys() and (not wanted or controls[wanted]):
                tied = {pin: LOW if level else HIGH for pin, level in levels.items()}
                return cell, tied, controls.get(wanted, {})
        kind = f" with an asynchronous {wanted}" * bool(wanted)
        raise refuse_library(self._library, f"rising-edge D flip-flop{kind}, which {name} needs")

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
        owners = {net: instance_of(self._netlist.name(net)) for net in cells}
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
        mapped = dict(zip(blocks, map_blocks(blocks, self._gates), strict=True))
        twins = {block: _twins(block, mapped[block]) for block in blocks}
        for block, nets in found:
            self._place(block, mapped[block], twins[block], nets)

    def _block(
        self, outputs: list[int], owners: Mapping[int, str], kept: Collection[int]
    ) -> tuple[LogicBlock, list[int]]:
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
        return LogicBlock(len(inputs), tuple(renamed), tuple(made[net] for net in outputs)), nets

    def _place(
        self, block: LogicBlock, mapped: MappedBlock, twins: Mapping[int, int], nets: list[int]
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


def _twins(block: LogicBlock, mapped: MappedBlock) -> dict[int, int]:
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
        after[net] = evaluate(function_of(instance.cell), values) & mask
    inner = set(range(2 + block.inputs, len(before))) - set(block.outputs)
    known = {before[net]: net for net in sorted(inner) if before[net] not in (0, mask)}
    return {net: known[value] for net, value in after.items() if value in known}


def _buffered(mapped: CellNetlist, gates: Gates) -> CellNetlist:
    """With a tree of buffers wherever a cell drives too many. Inputs are driven from outside."""
    instances, names = list(mapped.instances), dict(mapped.names)
    fresh, chain = itertools.count(mapped.last_net() + 1), gates.buffer(MOST_FANOUT)
    readers: dict[int, list[tuple[CellInstance, str]]] = defaultdict(list)
    for instance in instances:
        for pin, net in instance.inputs.items():
            readers[net].append((instance, pin))
    for net in [net for instance in instances for net in instance.outputs.values()]:
        pins, numbers = readers[net], itertools.count(1)
        while len(pins) > MOST_FANOUT:
            count = -(-len(pins) // MOST_FANOUT)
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
