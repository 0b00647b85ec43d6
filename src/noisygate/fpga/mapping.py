"""From Verilog to a family's cells, through Yosys, and an honest count of them."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from noisygate import cache
from noisygate.designs.elaborate import READ_COMMAND, write_for_yosys
from noisygate.designs.sources import Sources
from noisygate.eda import tools, yosys
from noisygate.errors import InputError
from noisygate.fpga.targets import Area, Device, Target

# A module, or one of its cells, in Yosys's JSON.
Json = dict[str, Any]

# Inputs that only a LUT or another wide multiplexer can drive. Any other signal passes through a
# LUT on its way there, although the netlist shows none.
_FED_BY_LUTS = {r"MUXF[789]": ("I0", "I1"), r"CARRY[48]": ("S",), "PFUMX": ("ALUT", "BLUT")}
_FEEDERS = r"LUT\w+|INV|SRL\w+|MUXF[78]"
_COPY = re.compile(r"(?P<register>.*)_copy_[012]")
_COPIES = 3


@dataclass(frozen=True)
class Mapped:
    """A flat netlist of a target's cells, in the cache."""

    target: Target
    top: str
    folder: Path

    def module(self) -> Json:
        design = json.loads((self.folder / "netlist.json").read_bytes())
        return dict(design["modules"][self.top])

    @cached_property
    def _cells(self) -> list[Json]:
        return [cell for cell in self.module()["cells"].values() if cell["type"] != "$scopeinfo"]

    @property
    def cells(self) -> dict[str, int]:
        """How many there are of each kind."""
        return dict(sorted(Counter(cell["type"] for cell in self._cells).items()))

    @cached_property
    def area(self) -> Area:
        return area_of(self._cells, self.target)

    def plain_verilog(self) -> str:
        """The netlist, with each cell replaced by Yosys's simulation model of it."""
        script = f"""
            read_verilog -defer -overwrite {self.target.cell_models}
            read_rtlil netlist.il
            hierarchy -check -top {self.top}
            setattr -mod -unset whitebox -unset blackbox =*
            proc
            flatten -noscopeinfo
            opt_expr -mux_bool
            opt_clean -purge
            write_verilog -noattr netlist.v
        """
        source = (self.folder / "netlist.il").read_text(encoding="utf-8")

        def build(folder: Path) -> None:
            (folder / "netlist.il").write_text(source, encoding="utf-8")
            yosys.run(script, folder)
            (folder / "netlist.il").unlink()

        folder = cache.entry("cell-models", script + source, build)
        return (folder / "netlist.v").read_text(encoding="utf-8")


def map_to_cells(
    sources: Mapping[str, str] | Sources,
    top: str,
    target: Target,
    device: Device,
    *options: str,
    is_pipelined: bool = False,
) -> Mapped:
    """`sources` is a user's, or the text of each file by a plain name that ends in .v or .il.

    `is_pipelined` says that most of the logic is a LUT or two deep. ABC's last search then gains
    next to nothing, and takes longer than all the rest, so it is left out.
    """
    if isinstance(sources, Sources):
        # A net without a driver is the user's to judge, as in their own flow.
        reads, checks, identity = [READ_COMMAND], [], sources.digest
    else:
        reads = [f"read_{'rtlil' if n.endswith('.il') else 'verilog'} {n}" for n in sources]
        checks, identity = ["check -assert"], repr(dict(sources))
    synthesis = " ".join([target.synthesis, *options, device.synthesis_options])
    script = "\n".join(
        [
            *reads,
            # ABC's proof of its own result can take minutes on XOR trees. The replay checks it.
            "scratchpad -set abc9.verify 0",
            *["scratchpad -set abc9.nomfs 1"] * is_pipelined,
            # Naming every net after its neighbours can take longer than all the rest.
            f"{synthesis} -top {top} -run :check",
            "hierarchy -check",
            *checks,
            "opt_clean -purge",
            "blackbox =A:whitebox",
            "hierarchy -purge_lib",
            "write_json netlist.json",
            f"select {top}",
            "write_rtlil -selected netlist.il",
        ]
    )

    def build(folder: Path) -> None:
        if isinstance(sources, Sources):
            write_for_yosys(sources, folder)
        else:
            for name, text in sources.items():
                (folder / name).write_text(text, encoding="utf-8")
        yosys.run(script, folder, timeout=6 * 3600)

    content = repr((tools.require("yosys"), script, identity))
    return Mapped(target, top, cache.entry("synthesis", content, build))


def area_of(cells: Iterable[Json], target: Target) -> Area:
    by_kind: dict[str, list[Json]] = {}
    for cell in cells:
        by_kind.setdefault(cell["type"], []).append(cell)
    costs = [Area(luts=_hidden_luts(by_kind))]
    for kind, members in by_kind.items():
        cost = next((c for name, c in target.costs.items() if re.fullmatch(name, kind)), None)
        if cost is None:
            raise InputError(
                f"Yosys made {kind} cells, whose size on {target.name} is not known here. "
                "Use another release of Yosys."
            )
        costs.append(Area(*(len(members) * amount for amount in cost)))
    return Area(*map(sum, zip(*costs, strict=True)))


def _hidden_luts(by_kind: Mapping[str, list[Json]]) -> int:
    """The inputs of multiplexers and carry chains that have no LUT to themselves."""
    offered = Counter(
        bit
        for kind, cells in by_kind.items()
        if re.fullmatch(_FEEDERS, kind)
        for cell in cells
        for port in ("O", "O6", "Q", "Z")
        for bit in cell["connections"].get(port, ())
    )
    wanted = Counter(
        bit
        for pattern, ports in _FED_BY_LUTS.items()
        for kind, cells in by_kind.items()
        if re.fullmatch(pattern, kind)
        for cell in cells
        for port in ports
        for bit in cell["connections"][port]
    )
    return (wanted - offered).total()


@dataclass(frozen=True)
class Triples:
    """Of the register bits that the Verilog triples, `surviving` have three flip-flops."""

    registers: int
    surviving: int

    @property
    def is_whole(self) -> bool:
        return self.surviving == self.registers > 0


def find_triples(module: Json) -> Triples:
    """Looks for the three copies of each hardened register. Their names outlive synthesis, also
    when it has merged what they stand for.
    """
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
