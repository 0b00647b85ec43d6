import json
import re

import pytest

from noisygate import DecoderSpec, HardwareSpec, load_code, to_verilog
from noisygate.campaign.upsets import upsets
from noisygate.eda import yosys

DECODER = DecoderSpec(load_code("pg-7"), max_iterations=3)


def flip_flops(folder, harden):
    """After a synthesis that knows nothing of the export, and merges what it can."""
    hardware = HardwareSpec(harden=harden)
    to_verilog(DECODER, hardware=hardware, path=folder / "d.v")
    yosys.run("read_verilog d.v; synth -flatten -auto-top; tee -o cells stat -json", folder)
    cells = json.loads((folder / "cells").read_text())["design"]["num_cells_by_type"]
    return sum(count for kind, count in cells.items() if "DFF" in kind)


def test_tripled_registers_survive_synthesis(tmp_path):
    # The control has `busy` and two bits of count; each variable has five bits.
    plain = 3 + 7 * 5
    assert flip_flops(tmp_path, "none") == plain
    assert flip_flops(tmp_path, "control") == plain + 2 * 3
    assert flip_flops(tmp_path, "all") == 3 * plain


def harmed(**options):
    counts = upsets(DECODER, HardwareSpec(**options), p=0.1, trials=200)
    return {each.site for each in counts if each.masked < each.trials}


def test_hardening_masks_every_upset_of_the_registers_that_it_covers():
    assert "control.busy" in harmed()
    assert {site.partition("_")[0] for site in harmed(harden="control")} == {"variable"}
    assert harmed(harden="all", interface="axis", width=8) == set()


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("gallager-b", {"interface": "axis", "width": 8}),
        ("majority", {"interface": "axis", "width": 32, "pipeline": True}),
    ],
)
def test_hardening_all_leaves_no_register_single(kind, options):
    decoder = DecoderSpec(load_code("pg-21"), kind)
    text = to_verilog(decoder, hardware=HardwareSpec(harden="all", **options))
    registers = set(re.findall(r"(\w+) <= ", text))
    assert {"gathered_copy_0", "unsent_copy_2"} <= registers
    assert all(re.search("_copy_[012]$", name) for name in registers)


def test_by_default_the_iterations_correct_upsets(cli):
    given = "--p 0.01 --faults flip --eps-register 1e-4 --max-frames 20000 --workers 1 --json"
    (point,) = cli("fer", "tanner-155", *given.split()).json
    # With short cuts, 6% of these frames fail.
    assert point["fer"] < 1e-3
    assert point["settings"]["short_cuts"] == "off"


def test_the_header_says_when_short_cuts_are_on():
    fragile = HardwareSpec(short_cuts=True)
    assert "Short cuts" not in to_verilog(DECODER)
    header = to_verilog(DECODER, hardware=fragile).partition("\n\n")[0]
    assert "Short cuts" in header and "--short-cuts on" in header


def test_settings_always_list_the_short_cuts():
    assert HardwareSpec().settings()["short_cuts"] == "off"
    assert HardwareSpec(short_cuts="on").settings()["short_cuts"] == "on"
