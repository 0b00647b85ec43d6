"""Lowers Verilog to simple gates and flip-flops, with Yosys."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from noisygate import cache
from noisygate.eda import yosys
from noisygate.errors import InputError

# Each module is mapped once, before flattening makes copies of it.
_SCRIPT = """
read_verilog -sv design.v
hierarchy -check -top {top}
proc; memory; opt_expr; opt_clean
async2sync; techmap; opt -fast -nodffe -nosdff
zinit -all; dfflegalize -cell $_DFF_P_ 01; opt_clean -purge
setattr -unset src; setattr -unset keep_hierarchy; setattr -mod -unset keep_hierarchy
flatten -noscopeinfo; setundef -undriven -zero; opt_clean -purge
write_json design.json
"""
_INPUT_PINS = {
    "not": "A",
    "buf": "A",
    "and": "AB",
    "or": "AB",
    "xor": "AB",
    "xnor": "AB",
    "mux": "SBA",
}


@dataclass(frozen=True, eq=False)
class Netlist:
    """Nets are numbers, and 0 and 1 are the constants. A mux's inputs are select, if 1, if 0."""

    inputs: dict[str, list[int]]
    outputs: dict[str, list[int]]
    # By the net that each drives.
    gates: dict[int, tuple[str, list[int]]]
    flip_flops: dict[int, int]


def lower(verilog: str, top: str) -> Netlist:
    """Any synthesizable Verilog whose registers all take the rising edge of `clk`."""
    script = _SCRIPT.format(top=top)

    def build(folder: Path) -> None:
        source, lowered = folder / "design.v", folder / "design.json"
        source.write_text(verilog, encoding="utf-8")
        yosys.run(script, folder)
        module = json.loads(lowered.read_bytes())["modules"][top]
        (folder / "netlist.json").write_text(json.dumps(_essentials(module, top)))
        source.unlink()
        lowered.unlink()

    folder = cache.entry("netlists", script + verilog, build)
    inputs, outputs, gates, flip_flops = json.loads((folder / "netlist.json").read_bytes())
    return Netlist(inputs, outputs, {y: (kind, pins) for y, kind, pins in gates}, dict(flip_flops))


def _essentials(module: dict[str, Any], top: str) -> list[Any]:
    def net(bit: int | str) -> int:
        return bit if isinstance(bit, int) else int(bit == "1")

    inputs, outputs = (
        {
            name: list(map(net, port["bits"]))
            for name, port in module["ports"].items()
            if port["direction"] == direction
        }
        for direction in ("input", "output")
    )
    gates, flip_flops = [], []
    for cell in module["cells"].values():
        kind = cell["type"].strip("$_").lower()
        pins = {pin: net(bits[0]) for pin, bits in cell["connections"].items() if bits}
        if kind in _INPUT_PINS:
            gates.append((pins["Y"], kind, [pins[pin] for pin in _INPUT_PINS[kind]]))
        elif kind == "dff_p" and [pins["C"]] == inputs.get("clk"):
            flip_flops.append((pins["Q"], pins["D"]))
        elif "Y" in pins or "Q" in pins or not cell["type"].startswith("$"):
            raise InputError(
                f"{top} holds a {cell['type']} that is no plain gate or flip-flop on clk. "
                "Use --engine rtl."
            )
    driven = [entry[0] for entry in (*gates, *flip_flops)]
    if len(set(driven)) < len(driven):
        raise InputError(f"{top} drives a net from two places. Give each net one driver.")
    return [inputs, outputs, gates, flip_flops]
