import importlib.util
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from noisygate.delays.library import read_library
from noisygate.engines.lanes.sheet import ALL, broadcast
from noisygate.engines.netlist.machine import Machine
from noisygate.engines.netlist.schedule import CLOCKED, Phase, schedule

HERE = Path(__file__).parent


@pytest.fixture(scope="session")
def outside():
    spec = importlib.util.spec_from_file_location("outside", HERE / "../../sim/delays/outside.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.fixture(scope="session")
def tiny_file():
    return HERE / "tiny.lib"


@pytest.fixture(scope="session")
def tiny(tiny_file):
    return read_library([str(tiny_file)])


@pytest.fixture(scope="session")
def osu018(outside):
    if not (outside.OSU018.exists() and shutil.which("sta")):
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop("needs Debian's qflow-tech-osu018 and opensta")
    return read_library([str(outside.OSU018)])


@pytest.fixture
def design_of(tmp_path):
    """Writes Verilog whose top module is `top`, and gives its design file."""

    def write(verilog, keys='word_in = "y"\nword_out = "x"\n'):
        (tmp_path / "top.v").write_text(verilog)
        (tmp_path / "top.toml").write_text(f'files = ["top.v"]\ntop = "top"\n{keys}')
        return tmp_path / "top.toml"

    return write


@pytest.fixture(scope="session")
def on_lanes():
    """Runs a netlist for a clock on each word of all its inputs' bits, and gives its outputs'."""

    def run(netlist, words):
        phase = Phase(tuple(netlist.outputs), clocks=True, is_rare=True)
        machine = Machine(schedule(netlist, tuple(netlist.inputs), {"clock": phase}))
        machine.pins[CLOCKED], seen = ALL, []
        for word in words:
            for port, nets in netlist.inputs.items():
                bits = [word >> bit & 1 for bit in range(len(nets))]
                machine.pins[port], word = broadcast(np.array(bits, bool)), word >> len(nets)
            machine.run("clock")
            rows = np.concatenate([machine.pins[port] for port in netlist.outputs])
            seen.append("".join("1" if row.any() else "0" for row in rows[::-1]))
        return seen

    return run
