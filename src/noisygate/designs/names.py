"""Names for nets: those of the Verilog, and made-up ones inside its expressions."""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from noisygate.designs.netlist import Cell, Register


def bit_names(
    name: str, wire: Mapping[str, Any], dimensions: Sequence[range] = ()
) -> Iterator[tuple[int | str, str]]:
    """Each bit of one of Yosys's wires, with its name.

    Yosys flattens an array. Its `dimensions` have the indices, each from the least significant.
    """
    bits, offset = wire["bits"], wire.get("offset", 0)
    if not dimensions and (len(bits) > 1 or offset):
        indices = range(offset, offset + len(bits))
        dimensions = [indices[::-1] if wire.get("upto") else indices]
    suffixes = itertools.product(*([f"[{index}]" for index in each] for each in dimensions))
    return ((bit, name + "".join(suffix)) for bit, suffix in zip(bits, suffixes, strict=True))


def inner_names(
    names: Mapping[int, Sequence[str]],
    cells: Mapping[int, Cell],
    registers: Mapping[int, Register],
    ports: Iterable[tuple[str, Sequence[int]]] = (),
) -> dict[int, tuple[str, ...]]:
    """A cell inside an expression takes the nearest name that it feeds, as in `sum[2]~1`.

    `ports` has the names of other things that cells feed, with the nets that each reads.
    """

    def fan_in(net: int) -> Sequence[int]:
        return cells[net].inputs if net in cells else (registers[net].data,)

    made: dict[int, tuple[str, ...]] = {}
    taken: Counter[str] = Counter()
    named = sorted((names[net][0], net) for net in names if net in cells or net in registers)
    queue = [*((stem, fan_in(net)) for stem, net in named), *ports]
    for stem, sources in queue:
        for source in sources:
            if (source in cells or source in registers) and not (source in names or source in made):
                taken[stem] += 1
                made[source] = (f"{stem}~{taken[stem]}",)
                queue.append((stem, fan_in(source)))
    return made
