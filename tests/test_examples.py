"""The examples, run as their users would: from another folder, through the public interface."""

import json
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from scipy import stats

import noisygate
from noisygate import DecoderSpec, FaultSpec, HardwareSpec

EXAMPLES = Path(__file__).parent.parent / "examples"
LEAKY, UNANIMOUS = (EXAMPLES / "plugins" / name for name in ("leaky_gate.py", "unanimous_rule.py"))


def test_a_matrix_file_ends_up_simulated_and_synthesized_in_a_design(shell):
    printed = shell(f"bash '{EXAMPLES}/design/run.sh'")
    assert "Sound gates: 64 of 64 values right." in printed
    assert "SB_LUT4" in printed


def test_tripled_registers_keep_a_behavioural_decoder_from_losing_frames(shell):
    _, plain, hardened = shell(f"bash '{EXAMPLES}/own_verilog/run.sh'").split("== ")
    assert re.search(r"^name .*\nbusy_reg", plain, re.MULTILINE)
    assert re.search(r"^name .*\n.* 0\.00e\+00 ", hardened, re.MULTILINE)


def test_only_the_decoder_inside_an_adapter_is_upset(shell):
    printed = shell(f"bash '{EXAMPLES}/adapter/run.sh'")
    assert re.search(r"^name .*\ndecoder\.word", printed, re.MULTILINE)
    assert "state" not in printed


def test_another_project_runs_the_regression_in_its_own_pytest(shell, tmp_path):
    shutil.copytree(EXAMPLES / "regression", tmp_path, dirs_exist_ok=True)
    assert "2 passed" in shell("pytest")


def test_a_script_draws_the_fer_against_eps_with_rtl_points(shell, tmp_path):
    printed = shell(f"python '{EXAMPLES}/figure/fer_against_eps.py' fer.svg")
    pairs = re.findall(r": (\S+), and (\S+) in the Verilog", printed)
    assert len(pairs) == 6
    # With 50 errors or more, a factor of 2 is five standard deviations.
    assert all(0.5 < float(ours) / float(rtl) < 2 for ours, rtl in pairs)
    assert "netlist" in (tmp_path / "fer.svg").read_text()


@pytest.mark.parametrize(
    "options",
    [
        ["--plugin", LEAKY, "--faults", "leaky", "--eps-xor", 0.1, "--eps-maj", 0.05],
        ["--plugin", UNANIMOUS, "--rule", "unanimous", "--faults", "timing", "--eps-maj", 0.05],
    ],
    ids=["fault model", "rule"],
)
def test_a_plug_in_gets_every_engine(cli, tmp_path, options):
    design = ["pg-21", "--max-iterations", 5, *options, "--p", 0.1]
    assert cli("verify", *design, "--frames", 20).status == 0
    assert cli("compare", *design, "--frames", 5000, "--engine", "netlist").status == 0
    assert cli("fer", *design, "--max-frames", 100, "--save-failures", tmp_path).status == 0
    failures = list(tmp_path.glob("*.json"))
    assert failures
    assert all(cli("replay", failure, "--engine", "golden").status == 0 for failure in failures)

    alone = [sys.executable, "-m", "noisygate", "replay", failures[0]]
    refusal = subprocess.run(alone, capture_output=True, text=True, check=False)
    assert refusal.returncode == 2 and "--plugin" in refusal.stderr
    assert json.loads(subprocess.check_output([*alone, *options[:2], "--json"]))["mismatches"] == 0


def test_the_leaky_gate_drops_four_times_as_often_as_it_rises():
    runpy.run_path(LEAKY)
    decoder = DecoderSpec(noisygate.load_code("pg-7"), "majority")
    faults, frames = FaultSpec("leaky", eps_maj=0.2), 100_000
    # The zero word can only rise. A random one has as many ones as zeros, in pairwise independent
    # places, so that its wrong bits have the binomial variance too.
    for codewords, rate in [("zero", 0.05), ("random", (0.05 + 0.2) / 2)]:
        result = noisygate.simulate(decoder, faults, p=0, codewords=codewords, max_frames=frames)
        assert stats.binomtest(result.bit_errors, 7 * frames, rate).pvalue > 1e-6
    on_chip = HardwareSpec(draws="on-chip")
    assert noisygate.compare(decoder, faults, on_chip, p=0.1, frames=512, engine="netlist").agree


def test_the_unanimous_rule_is_the_highest_threshold():
    runpy.run_path(UNANIMOUS)
    code = noisygate.load_code("array:p=7,j=5,k=6")
    own, highest, usual = (
        noisygate.failing_patterns(DecoderSpec(code, **options), weight=3)
        for options in ({"rule": "unanimous"}, {"threshold": 4}, {})
    )
    assert own == highest != usual
