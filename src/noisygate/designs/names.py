"""Names for nets: those of the Verilog, and made-up ones inside its expressions."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping

from noisygate.designs.elaborate import Module
from noisygate.designs.netlist import Cell, Register

_NUMBERED = re.compile(r"(^|\.)_\d+_(\[|$)")


def net_names(module: Module) -> dict[int, tuple[str, ...]]:
    """Every name of each net, led by the one that it has where it is driven."""
    scopes = {
        bit: _scope(name)
        for name, cell in module["cells"].items()
        for pin in ("Y", "Q")
        for bit in cell["connections"].get(pin, ())
    }
    ranked = defaultdict(list)
    for wire_name, wire in module["netnames"].items():
        for bit, name in () if wire_name.startswith("$") else bit_names(wire_name, wire):
            if isinstance(bit, int):
                rank = (
                    "is_register" not in wire,
                    not name.startswith(scopes.get(bit, "")),
                    name.count("."),
                    bool(_NUMBERED.search(name)),
                    wire_name in module["ports"],
                    len(name),
                )
                ranked[bit].append((rank, name))
    return {net: tuple(name for _, name in sorted(found)) for net, found in ranked.items()}


def bit_names(name: str, wire: Module) -> Iterator[tuple[int | str, str]]:
    bits, offset = wire["bits"], wire.get("offset", 0)
    for place, bit in enumerate(bits):
        index = offset + (len(bits) - 1 - place if wire.get("upto") else place)
        yield bit, f"{name}[{index}]" if len(bits) > 1 or offset else name


def _scope(cell_name: str) -> str:
    """The instance that a flattened cell came from, with its dot."""
    found = re.match(r"\$flatten((?:\\.*?\.)+?)\$", cell_name)
    return found[1].replace("\\", "") if found else ""


def inner_names(
    names: Mapping[int, tuple[str, ...]],
    cells: Mapping[int, Cell],
    registers: Mapping[int, Register],
) -> dict[int, tuple[str, ...]]:
    """A cell inside an expression takes the nearest name that it feeds, as in `sum[2]~1`."""
    made: dict[int, tuple[str, ...]] = {}
    taken: Counter[str] = Counter()
    queue = sorted((names[net][0], net) for net in names if net in cells or net in registers)
    for stem, net in queue:
        for source in cells[net].inputs if net in cells else (registers[net].data,):
            if (source in cells or source in registers) and not (source in names or source in made):
                taken[stem] += 1
                made[source] = (f"{stem}~{taken[stem]}",)
                queue.append((stem, source))
    return made
