"""The options that name a design, and put faults in its cells and registers."""

import argparse
from typing import Any

from noisygate.cli import options


def add_design(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--design", metavar="FILE.toml", help="your own Verilog, and how to drive its ports"
    )


def add_sites(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--sites", metavar="PATTERNS", help="cells and registers by name, as 'state_*,vote_?'"
    )


def add_site_faults(parser: argparse.ArgumentParser, *, lists: bool = False) -> None:
    group = parser.add_argument_group("faults in the cells of --design, or of the export")
    rate: dict[str, Any] = {
        "type": options.numbers if lists else options.number,
        "metavar": "E,…" if lists else "E",
    }
    group.add_argument("--eps-cell", **rate, help="probability of a cell's draw, in each clock")
    group.add_argument("--eps-register", **rate, help="probability of a register's draw")
    add_sites(group)
