"""The cocotb test around the harness. It holds the clock while the caller swaps the files."""

import signal
import sys
from typing import Any

import cocotb
from cocotb.triggers import Timer

from noisygate.engines.rtl.plan import HALF_PERIOD_NS, MESSAGE_MARK

_WATCHED_CLOCKS = 128


@cocotb.test()
async def serve(dut: Any) -> None:
    """A line of input lets the simulation go on, and gives the CPU seconds a stretch may take."""
    if not (line := sys.stdin.readline()):
        return
    cocotb.start_soon(_watch(float(line)))
    await Timer(1, "ns")
    while line:
        await dut.calls.value_change
        await Timer(1, "ns")
        print(f"\n{MESSAGE_MARK}{dut.finished.value}", flush=True)
        line = sys.stdin.readline()


async def _watch(seconds: float) -> None:
    # A loop without delay never gives control back, so the kernel has to end the process.
    stretch = Timer(2 * HALF_PERIOD_NS * _WATCHED_CLOCKS, "ns")
    while True:
        signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
        await stretch
