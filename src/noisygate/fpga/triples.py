"""Looks for the three copies of each hardened register in a synthesized netlist."""

import re
from collections import defaultdict
from dataclasses import dataclass

from noisygate.fpga.mapping import Json

_COPY = re.compile(r"(?P<register>.*)_copy_[012]")
_COPIES = 3


@dataclass(frozen=True)
class Triples:
    """Of the register bits that the Verilog triples, `surviving` have three flip-flops."""

    registers: int
    surviving: int

    @property
    def is_whole(self) -> bool:
        return self.surviving == self.registers > 0


def find_triples(module: Json) -> Triples:
    """The copies' names outlive synthesis, also when it has merged what they stand for."""
    drivers = {
        bit: cell
        for cell in module["cells"].values()
        for port, bits in cell["connections"].items()
        if cell.get("port_directions", {}).get(port) == "output"
        for bit in bits
    }

    def flip_flops(bit: int | str, seen: set[int | str]) -> set[int | str]:
        """Where a family lacks an initial value or a reset, logic stands behind the flip-flop."""
        if bit in seen or (cell := drivers.get(bit)) is None:
            return set()
        seen.add(bit)
        if "Q" in cell["connections"]:
            return {bit}
        inputs = (port for port, way in cell["port_directions"].items() if way == "input")
        return {
            f for port in inputs for b in cell["connections"][port] for f in flip_flops(b, seen)
        }

    copies = defaultdict(list)
    for name, net in module["netnames"].items():
        if found := _COPY.fullmatch(name):
            for place, bit in enumerate(net["bits"]):
                copies[found["register"], place].append(flip_flops(bit, set()))
    surviving = sum(
        len(own) == _COPIES
        and all(own[at].difference(own[at - 1], own[at - 2]) for at in range(_COPIES))
        for own in copies.values()
    )
    return Triples(len(copies), surviving)
