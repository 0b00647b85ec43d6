"""Faults of every kind in one run, and the replays of its failures."""

import json
import re
import shutil
from pathlib import Path

import pytest
from scipy import stats

import noisygate
from noisygate import FaultSpec, HardwareSpec, InputError, simulate
from noisygate.subjects import subject_for

STORED = Path(__file__).parents[1] / "stored"
FRAMES = 50_000
# Bit 0 passes two inverters, and bit 1 a register.
SMALL = (
    "input clk, input [6:0] y, output [6:0] x",
    "reg held; always @(posedge clk) held <= y[1]; wire inverted = ~y[0];"
    "assign x = {y[6:2], held, ~inverted};",
    *('clock = "clk"', "latency = 1", 'word_in = "y"', 'word_out = "x"'),
)


@pytest.mark.parametrize(
    ("faults", "rate"),
    [
        (FaultSpec(stuck="inverted=0"), 1 / 2),
        (FaultSpec(stuck="inverted=1,held=0"), 3 / 4),
        (FaultSpec("flip", eps_cell=0.5, sites="inverted", eps_map={"inverted": 0.1}), 0.1),
        (FaultSpec("flip", eps_cell=0.5, eps_map={"held": 0.2}, stuck="x[0]=1"), 1 - 0.8 / 2),
    ],
)
@pytest.mark.parametrize("clock", [{}, {"library": "unit", "period": 2}])
def test_stuck_sites_and_maps_go_by_name(design_file, pg7, fits, faults, rate, clock):
    result = simulate(pg7, faults, design=design_file(*SMALL), p=0, max_frames=FRAMES, **clock)
    assert fits(result.frame_errors, FRAMES, rate)


def test_a_draw_inverts_a_cell_for_the_whole_of_a_short_clock(design_file, pg7, fits):
    """At period 1, x[0] is read from what `inverted` was at time 0 of the result's clock."""
    faults = FaultSpec("flip", eps_map={"inverted": 0.1})
    clock = {"library": "unit", "period": 1}
    result = simulate(pg7, faults, design=design_file(*SMALL), p=0, max_frames=FRAMES, **clock)
    assert fits(result.frame_errors, FRAMES, 0.1)


@pytest.mark.parametrize(
    "faults",
    [
        FaultSpec("flip", eps_xor=0.05, eps_maj=0.02),
        FaultSpec("timing", eps_xor=0.1, stuck="maj:3=1"),
    ],
)
def test_gate_faults_have_one_rate_in_the_export_and_on_the_fast_engine(pg7, faults):
    hardware = HardwareSpec(harden="control", interface="axis", width=8)
    errors = [
        simulate(pg7, faults, hardware=shape, p=0.05, max_frames=FRAMES).frame_errors
        for shape in (HardwareSpec(), hardware)
    ]
    assert stats.binomtest(errors[0], sum(errors)).pvalue > 1e-5


def test_the_layer_of_gate_faults_is_no_site(pg7):
    def sites(model):
        kinds = subject_for(pg7, FaultSpec(model, eps_xor=0.1, eps_cell=0)).sites.kinds
        return len(kinds["cell"]), len(kinds["register"])

    plain = subject_for(pg7, needs_cells=True).sites
    assert sites("flip") == sites("timing") and sites("flip")[1] == len(plain.registers)


@pytest.mark.parametrize(
    ("kind", "faults", "options"),
    [
        ("gallager-b", FaultSpec("flip", eps_cell=2e-4, eps_register=4e-4), {}),
        (
            "pgdbf",
            FaultSpec("timing", eps_xor=0.05, eps_register=0.02, stuck="maj:1=0"),
            {"library": "unit", "period": 12},
        ),
    ],
)
def test_the_export_s_failures_replay_bit_for_bit(pg7, tmp_path, kind, faults, options):
    decoder = noisygate.DecoderSpec(pg7.code, kind, max_iterations=4)
    result = simulate(decoder, faults, p=0.02, max_frames=600, save_failures=tmp_path, **options)
    files = sorted(tmp_path.iterdir())
    assert len(files) == min(result.frame_errors, 100) > 5
    for file in files[:30]:
        (frame,) = json.loads(file.read_text())["frames"]
        assert frame["expect"]["decoded"] != frame["sent"] or frame["expect"]["lost"]
        assert noisygate.replay(file).mismatches == 0


def test_a_design_s_replay_moves_with_it_and_shows_its_draws(cli, design_file, tmp_path):
    options = "--faults", "flip", "--eps-register", 0.1, "--p", 0, "--max-frames", 100
    cli("fer", "pg-7", "--design", design_file(*SMALL), *options, "--save-failures", tmp_path / "f")
    moved = Path(shutil.copytree(tmp_path, tmp_path.with_name(f"{tmp_path.name}-moved")))
    file = next((moved / "f").glob("*-000.json"))
    answer = cli("replay", file, "--trace", "--vcd", tmp_path / "w.vcd")
    assert answer.status == 0 and "clock 0: drew: held" in answer.out
    assert re.search(r"\$var reg 1 \S+ held ", (tmp_path / "w.vcd").read_text())

    file.write_text(file.read_text().replace('"0": ["held"]', '"0": []'))
    assert "differs in 1 bits, first in bit 1" in cli("replay", file).err
    (moved / "top.v").write_text((moved / "top.v").read_text() + "// edited\n")
    with pytest.raises(InputError, match='take "hash" out'):
        noisygate.replay(file)


def test_a_stored_replay_of_a_design_opens():
    result = noisygate.replay(STORED / "replay-2-design.json")
    assert (len(result.frames), result.mismatches) == (1, 0)
