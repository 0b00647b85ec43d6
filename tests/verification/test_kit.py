import os
import shutil
from contextlib import closing
from pathlib import Path

import pytest

from noisygate import DecoderSpec, FaultSpec, HardwareSpec, load_code, to_verilog
from noisygate.eda import tools
from noisygate.eda.bundle import Bundle
from noisygate.eda.simulators import Toplevel
from noisygate.engines.rtl.launch import SimulatorProcess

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


ON_CHIP_TESTS = """
import cocotb, noisygate
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles

DECODER = noisygate.DecoderSpec(noisygate.load_code("pg-7"), "majority")
SPECS = DECODER, noisygate.FaultSpec("timing", eps_xor=0.3), noisygate.HardwareSpec(draws="on-chip")

@cocotb.test(timeout_time=50, timeout_unit="us")
async def twice(dut):
    Clock(dut.clk, 10, "ns").start(start_high=False)
    driver = noisygate.DecoderDriver(dut, dut.clk, DECODER, stall=0.5)
    noisygate.FaultInjector(dut, dut.clk, *SPECS, seed=9)
    scoreboard = noisygate.Scoreboard(dut, dut.clk, *SPECS)
    words = [f"{number * 11:07b}" for number in range(10)]
    for frames in (10, 20):
        dut.rst.value = 1
        await ClockCycles(dut.clk, 1)
        dut.rst.value = 0
        for word in words:
            await driver.send(word)
        await scoreboard.wait(frames)
    assert scoreboard.outcomes[:10] == scoreboard.outcomes[10:]
    assert scoreboard.outcomes[:10] != noisygate.decode(DECODER, words)
"""


def test_kit_follows_on_chip_draws_through_a_second_reset(tmp_path, monkeypatch):
    (tmp_path / "own_tests.py").write_text(ON_CHIP_TESTS)
    monkeypatch.syspath_prepend(tmp_path)
    decoder = DecoderSpec(load_code("pg-7"), "majority")
    text = to_verilog(decoder, FaultSpec("timing"), HardwareSpec(draws="on-chip"))
    design = Toplevel(Bundle.of_text(text), "noisygate_decoder", ())
    with closing(SimulatorProcess("icarus", design, "own_tests", tmp_path)) as process:
        assert process.finish() is None


LAYERED_TESTS = """
import cocotb, noisygate
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles

DECODER = noisygate.DecoderSpec(noisygate.load_code("pg-7"), "layered-min-sum", max_iterations=3)
FAULTS = noisygate.FaultSpec("flip", eps_xor=0.1, eps_message=0.1)

@cocotb.test(timeout_time=500, timeout_unit="us")
async def llrs(dut):
    Clock(dut.clk, 10, "ns").start(start_high=False)
    driver = noisygate.DecoderDriver(dut, dut.clk, DECODER, stall=0.5)
    noisygate.FaultInjector(dut, dut.clk, DECODER, FAULTS, seed=9)
    scoreboard = noisygate.Scoreboard(dut, dut.clk, DECODER, FAULTS)
    dut.rst.value = 1
    await ClockCycles(dut.clk, 1)
    dut.rst.value = 0
    words = [[(frame * bit * 7 + frame) % 19 - 8 for bit in range(7)] for frame in range(8)]
    for word in words:
        await driver.send(word)
    await scoreboard.wait(8)
    assert scoreboard.outcomes == noisygate.decode(DECODER, words, FAULTS, seed=9)
    assert scoreboard.outcomes != noisygate.decode(DECODER, words)
"""


def test_kit_sends_llrs_and_holds_a_layered_decoders_draws(tmp_path, monkeypatch):
    (tmp_path / "own_tests.py").write_text(LAYERED_TESTS)
    monkeypatch.syspath_prepend(tmp_path)
    decoder = DecoderSpec(load_code("pg-7"), "layered-min-sum", max_iterations=3)
    text = to_verilog(decoder, FaultSpec("flip"))
    design = Toplevel(Bundle.of_text(text), "noisygate_decoder", ())
    with closing(SimulatorProcess("icarus", design, "own_tests", tmp_path)) as process:
        assert process.finish() is None
