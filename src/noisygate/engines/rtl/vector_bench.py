"""The cocotb test that plays recorded inputs, and compares every output in every clock."""

import signal
from pathlib import Path
from typing import Any

import cocotb
from cocotb.triggers import Timer

from noisygate.engines.rtl import plan
from noisygate.engines.rtl.checker import lowest_bit
from noisygate.engines.rtl.pins import Unknown, number_on, wrong_port
from noisygate.engines.rtl.plan import Levels, VectorSetup


@cocotb.test()
async def play(dut: Any) -> None:
    """Reports None for each frame whose clocks all match, or else what differs, and stops."""
    folder = Path()
    setup: VectorSetup = next(plan.read_items(folder / plan.SETUP_FILE))
    if wrong := wrong_port(dut, setup.widths):
        plan.write_items(plan.reports_file(folder, 0), [wrong])
        return
    handles, half = {name: dut[name] for name in setup.widths}, Timer(5, "ns")
    clocks = [handles[port] for port in setup.clocks]
    with plan.reports_file(folder, 0).open("wb", buffering=0) as file:
        for number, frame in enumerate(plan.read_items(plan.frames_file(folder, 0)), 1):
            for clock, (inputs, outputs) in enumerate(frame):
                # A loop without delay never gives control back, so the kernel has to end it.
                signal.setitimer(signal.ITIMER_VIRTUAL, setup.clock_seconds)
                for port, level in {**inputs, **dict.fromkeys(setup.clocks, 0)}.items():
                    handles[port].value = level
                await half
                if difference := _difference(handles, outputs):
                    plan.write_item(file, (clock, difference))
                    return
                for handle in clocks:
                    handle.value = 1
                await half
            plan.write_item(file, None)
            print(f"\n{plan.MESSAGE_MARK}{number}", flush=True)


def _difference(handles: dict[str, Any], outputs: Levels) -> str | None:
    for port, right in outputs.items():
        try:
            differing = number_on(handles[port], port) ^ right
        except Unknown as error:
            return str(error)
        if differing:
            bit = lowest_bit(differing)
            place = f"{port}[{bit}]" if len(handles[port]) > 1 else port
            return f"{place} is {~right >> bit & 1}, and {right >> bit & 1} on the netlist engine"
    return None
