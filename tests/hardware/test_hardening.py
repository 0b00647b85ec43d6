import json

from noisygate import DecoderSpec, HardwareSpec, load_code, to_verilog
from noisygate.campaign.upsets import upsets
from noisygate.eda import yosys

DECODER = DecoderSpec(load_code("pg-7"), max_iterations=3)


def flip_flops(folder, harden):
    """After a synthesis that knows nothing of the export, and merges what it can."""
    hardware = HardwareSpec(short_cuts=False, harden=harden)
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
