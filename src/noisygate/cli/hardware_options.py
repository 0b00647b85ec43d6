"""The options that shape an export. `HardwareSpec` holds their defaults and checks."""

import argparse

from noisygate.hardware.spec import NETLIST_KEYS

# Each option's placeholder, or None for a switch, and its help.
_OPTIONS = {
    "part": ("PART", "decoder (default), encoder, or memory: a RAM behind both"),
    "depth": ("N", "words of the memory; default 256"),
    "draws": ("SOURCE", "external (default) or on-chip"),
    "generator": ("GOAL", "on-chip draws: area (default), speed, or sparse for ε up to 1/64"),
    "interface": ("PORTS", "parallel (default) or axis"),
    "width": ("W", "bits of an AXI4-Stream beat; default 32"),
    "pipeline": (None, "a one-step decoder takes a word every clock"),
    "short_cuts": ("on|off", "off costs area, and lets the decoder recover from upsets"),
    "harden": ("WHAT", "registers to triple and vote on: none (default), control or all"),
    "reset": ("STYLE", "sync-high (default), sync-low or async-low"),
    "initial_values": ("on|off", "off leaves out initial values, as an ASIC needs"),
    "name": ("MODULE", "the top module; default noisygate_ and the part"),
}


def add_hardware(parser: argparse.ArgumentParser, *, netlist_only: bool = False) -> None:
    """`netlist_only` is for commands that put faults or delays in the export's own cells."""
    from noisygate.cli.options import count

    group = parser.add_argument_group("hardware")
    for key, (placeholder, text) in _OPTIONS.items():
        option = f"--{key.replace('_', '-')}"
        if netlist_only and key not in NETLIST_KEYS:
            continue
        if placeholder is None:
            group.add_argument(option, action="store_true", default=None, help=text)
        else:
            kind = count if key in ("depth", "width") else str
            group.add_argument(option, type=kind, metavar=placeholder, help=text)
