"""Reads a design that has instances of library cells, as a synthesis tool writes them.

The cells are cut out, and their pins become ports of whatever logic is left. That logic alone is
lowered and mapped, so the user's cells stay as they are.
"""

import dataclasses
from collections import defaultdict
from typing import Any

from noisygate.delays.liberty import LibraryCell
from noisygate.delays.liberty_syntax import names_in
from noisygate.delays.library import Corner
from noisygate.delays.mapped import CellInstance, CellNetlist, ideal
from noisygate.delays.models import MODELS, with_black_boxes
from noisygate.designs.elaborate import Module, word_level, yosys_version
from noisygate.designs.lower import netlist_of
from noisygate.designs.netlist import HIGH, LOW, Netlist
from noisygate.designs.spec import DesignSpec
from noisygate.errors import InputError

# Named so that no Verilog port can be.
_FROM_CELLS, _TO_CELLS = "from cells", "to cells"


def has_instances(design: DesignSpec) -> bool:
    return MODELS in design.sources.bundle.texts


def is_library_netlist(design: DesignSpec) -> bool:
    """Whether the design is library cells and wires alone, which every tool reads alike."""
    if not has_instances(design):
        return False
    kinds = {cell["type"] for cell in _boxed(design)["cells"].values()}
    return not any(kind.startswith("$") for kind in kinds - {"$buf"})


def _boxed(design: DesignSpec) -> Module:
    boxed = with_black_boxes(design.sources)
    return boxed.remember(("word level", yosys_version()), lambda: word_level(boxed))


class CutDesign:
    """`logic` is the design without its library cells. `joined` puts them back, once it is mapped.

    The design's own netlist, which has models of the cells, has had its clocks and drivers checked.
    """

    def __init__(self, design: DesignSpec, corner: Corner) -> None:
        module = _boxed(design)
        self._scope = design.instance
        self._cells: dict[str, LibraryCell] = {}
        boxes = {}
        for name, found in list(module["cells"].items()):
            if not found["type"].startswith("$"):
                del module["cells"][name]
                # One that the library lacks is physical only.
                if found["type"] in corner.cells:
                    self._cells[name] = corner.cells[found["type"]]
                    boxes[name] = {pin: at[0] for pin, at in found["connections"].items() if at}
        if design.clock:
            self._take_out_clock_tree(module, boxes, module["ports"][design.clock]["bits"][0])

        # The instance and the pin at each bit of the two new ports.
        self._pins: dict[str, list[tuple[str, str]]] = {_FROM_CELLS: [], _TO_CELLS: []}
        for name, cell in self._cells.items():
            for pin in boxes[name]:
                if pin in cell.outputs:
                    self._pins[_FROM_CELLS].append((name, pin))
                elif pin in cell.loads and not (cell.flip_flop and pin == cell.flip_flop.clock):
                    self._pins[_TO_CELLS].append((name, pin))
        for port, direction in ((_FROM_CELLS, "input"), (_TO_CELLS, "output")):
            bits = [boxes[name][pin] for name, pin in self._pins[port]]
            module["ports"][port] = {"direction": direction, "bits": bits}
        reset, bit = design.pins["reset"][:2] if "reset" in design.pins else (None, 0)
        self.logic: Netlist = netlist_of(
            module, design.sources, design.clock, reset, bit, design.instance
        )

    def _take_out_clock_tree(
        self, module: Module, boxes: dict[str, dict[str, Any]], clock: int
    ) -> None:
        """The clock is ideal. So its buffers and inverters only leak, and their nets are itself."""
        readers = defaultdict(list)
        for name, cell in self._cells.items():
            if not cell.flip_flop:
                for pin in cell.loads.keys() & boxes[name].keys():
                    readers[boxes[name][pin]].append(name)
        written = defaultdict(list)
        for found in module["cells"].values():
            pins = found["connections"]
            if pins.keys() == {"A", "Y"} and len(pins["A"]) == 1:
                written[pins["A"][0]].append(pins["Y"][0])
        tree = [clock]
        for net in tree:
            tree += written.pop(net, ())
            for name in readers.pop(net, ()):
                cell = self._cells[name]
                tree += [bit for pin, bit in boxes[name].items() if pin in cell.outputs]
                self._cells[name] = LibraryCell(cell.name)
        nets = set(tree)
        for name, found in list(module["cells"].items()):
            pins = found["connections"]
            if nets.intersection(pins.get("Y", ())):
                del module["cells"][name]
            for bits in pins.values():
                bits[:] = [clock if bit in nets else bit for bit in bits]

    def joined(self, logic: CellNetlist) -> CellNetlist:
        inputs, outputs = dict(logic.inputs), dict(logic.outputs)
        names = {net: list(each) for net, each in logic.names.items()}
        nets: dict[str, dict[str, int]] = defaultdict(dict)
        for (name, pin), net in zip(self._pins[_TO_CELLS], outputs.pop(_TO_CELLS), strict=True):
            nets[name][pin] = net
        for (name, pin), net in zip(self._pins[_FROM_CELLS], inputs.pop(_FROM_CELLS), strict=True):
            nets[name][pin] = net
            names.setdefault(net, []).append(f"{name}.{pin}")
        instances = []
        for name, cell in self._cells.items():
            pins = dict.fromkeys(cell.loads, LOW) | nets[name]
            if cell.flip_flop:
                del pins[cell.flip_flop.clock]
            is_inside = not self._scope or name.startswith(f"{self._scope}.")
            instances.append(CellInstance(cell if is_inside else ideal(cell), pins))
        mapped = dataclasses.replace(
            logic,
            inputs=inputs,
            outputs=outputs,
            instances=[*instances, *logic.instances],
            names=names,
            given=sum(bool(each.cell.name) for each in instances),
        )
        _refuse_glitching_resets(mapped)
        return mapped


def _refuse_glitching_resets(mapped: CellNetlist) -> None:
    """A clear or preset is taken as a level, so a pulse on it would be missed."""
    reads: dict[int, set[int]] = {}
    controls: set[int] = set()
    for instance in mapped.instances:
        flip_flop = instance.cell.flip_flop
        if flip_flop:
            pins = names_in(flip_flop.clear) + names_in(flip_flop.preset)
            controls.update(instance.nets[pin] for pin in pins)
        else:
            for net in instance.outputs.values():
                reads[net] = set(instance.inputs.values())
    for control in sorted(controls):
        sources = {control}
        while len(sources) == 1:
            sources = reads.get(sources.pop(), set()) - {LOW, HIGH}
        if sources:
            raise InputError(
                f"{mapped.top}: the asynchronous reset {mapped.names[control][0]} comes from "
                "logic that may glitch. Drive it from a port or a register."
            )
