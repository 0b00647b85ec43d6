import os
import shutil
from pathlib import Path

import pytest

from noisygate.eda import tools

EXAMPLE = Path(__file__).parents[2] / "examples" / "cocotb"


@pytest.fixture
def make(shell, tmp_path, monkeypatch):
    shutil.copytree(EXAMPLE, tmp_path, dirs_exist_ok=True)
    monkeypatch.setenv("PATH", os.pathsep.join([tools.search_path(), os.environ["PATH"]]))
    return lambda: shell("make 2>&1 || true")


def test_example_passes_through_cocotbs_makefile_and_fails_with_a_broken_gate(make, tmp_path):
    assert "PASS=1 FAIL=0" in make()

    # The decoder now gets a stuck gate that its scoreboard does not know of.
    tests = tmp_path / "link_tests.py"
    healthy = 'Scoreboard(dut.u_ldpc, dut.clk, DECODER, noisygate.FaultSpec("flip")'
    tests.write_text(
        tests.read_text().replace("Scoreboard(dut.u_ldpc, dut.clk, DECODER, FAULTS", healthy)
    )
    printed = make()
    assert "FAIL=1" in printed and "u_ldpc, frame 0, iteration 1: xor:3 puts out 1" in printed
