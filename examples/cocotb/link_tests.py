"""A team's own cocotb test, with noisygate's kit on the decoder inside their design."""

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles

import noisygate

CODE = noisygate.load_code("pg-21")
DECODER = noisygate.DecoderSpec(CODE, max_iterations=10)
FAULTS = noisygate.FaultSpec("flip", eps_xor=0.15, eps_maj=0.05, stuck=["xor:3=1"])
HARDWARE = noisygate.HardwareSpec(interface="axis", width=8, reset="async-low")
SCRAMBLER = np.arange(CODE.n) % 2 == 0


@cocotb.test(timeout_time=100, timeout_unit="us")
async def the_link_counts_the_frames_that_faulty_gates_lose(dut):
    Clock(dut.clk, 10, "ns").start(start_high=False)
    driver = noisygate.DecoderDriver(dut, dut.clk, DECODER, HARDWARE, idle=0.2, stall=0.3)
    noisygate.FaultInjector(dut.u_ldpc, dut.clk, DECODER, FAULTS, HARDWARE, seed=1)
    scoreboard = noisygate.Scoreboard(dut.u_ldpc, dut.clk, DECODER, FAULTS, HARDWARE)
    dut.rst_n.value = 0
    await ClockCycles(dut.clk, 2)
    dut.rst_n.value = 1

    words = np.random.default_rng(0).random((40, CODE.n)) < 0.1
    for word in words:
        await driver.send(word ^ SCRAMBLER)
    outcomes = [await driver.recv() for _ in words]
    await ClockCycles(dut.clk, 2)

    # The scoreboard has checked every gate. What is left is the logic around the decoder.
    assert outcomes == scoreboard.outcomes == noisygate.decode(DECODER, words, FAULTS, seed=1)
    assert dut.failures.value == sum(not outcome.converged for outcome in outcomes) > 0
