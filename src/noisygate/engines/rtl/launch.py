"""Runs the bench in a simulator's process."""

import os
import re
import signal
import subprocess
import sys
from collections import deque
from collections.abc import Callable
from pathlib import Path

import find_libpython
from cocotb_tools import config
from cocotb_tools.check_results import get_results

from noisygate.eda import simulators, tools
from noisygate.eda.simulators import Toplevel
from noisygate.engines.rtl.plan import PROGRESS_MARK
from noisygate.errors import InputError

_RESULTS = "results.xml"
_MISSING_DATA = re.compile(
    r"\$readmem[bh]: Unable to open (.*) for reading|: (.*):\d+: \$readmem file not found"
)
# A caller's own cocotb settings, such as a test filter, must not reach this bench.
_FOREIGN = ("COCOTB_", "GPI_", "PYGPI_", "PYTEST_", "COVERAGE", "RANDOM_SEED", "GUI")


def launch(
    simulator: str,
    design: Toplevel,
    module: str,
    folder: Path,
    progress: Callable[[int], object] | None = None,
) -> str | None:
    """Run the cocotb tests of a Python module in `folder`. Returns why they failed, if they did."""
    log: deque[str] = deque(maxlen=200)
    command = simulators.build(simulator, design, folder)
    with subprocess.Popen(
        command,
        cwd=folder,
        env=_environment(design.name, module),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
    ) as process:
        try:
            for line in process.stdout or ():
                if not line.startswith(PROGRESS_MARK):
                    log.append(line.strip())
                    _refuse_missing_data(line, design)
                elif progress:
                    progress(int(line.split()[1]))
            process.wait()
        finally:
            process.kill()
    if process.returncode == -signal.SIGVTALRM:
        return "the simulation is caught within one clock, as by a combinational loop"
    try:
        ran, failed = get_results(folder / _RESULTS)
    except (RuntimeError, SyntaxError):
        ran = failed = 0
    if ran and not failed and not process.returncode:
        return None
    if any("SimFailure" in line for line in log):
        return "the simulation was ended early, as by $finish or $stop in the Verilog"
    complaints = [line for line in log if "error" in line.lower()] or list(filter(None, log))
    cause = complaints[-1] if complaints else f"status {process.returncode}"
    return f"the simulator stopped: {cause}" if ran else f"the bench ran no test: {cause}"


def _refuse_missing_data(line: str, design: Toplevel) -> None:
    """Simulators go on with an empty memory, which would then pass for a bug in the design."""
    if found := _MISSING_DATA.search(line):
        raise InputError(
            f"{design.bundle.name}: $readmem cannot find {found[1] or found[2]}. Give its path "
            "as one string, from the folder of the file that names it."
        )


def _environment(top: str, module: str) -> dict[str, str]:
    libpython = os.environ.get("LIBPYTHON_LOC") or find_libpython.find_libpython()
    if not libpython:
        raise InputError(
            "cocotb needs Python's shared library, which was not found. "
            "Install it (libpython3 on Debian), or give its path in LIBPYTHON_LOC."
        )
    inherited = {key: value for key, value in os.environ.items() if not key.startswith(_FOREIGN)}
    # The package may have been imported from anywhere, as from a checkout or a --target folder.
    folders = [str(Path(folder).resolve()) for folder in sys.path if folder]
    return inherited | {
        "PATH": tools.search_path(),
        "PYTHONPATH": os.pathsep.join([*folders, str(Path(__file__).parents[3])]),
        "PYGPI_PYTHON_BIN": sys.executable,
        "GPI_USERS": f"{libpython};{config.pygpi_entry_point()}",
        "TOPLEVEL_LANG": "verilog",
        "COCOTB_TOPLEVEL": top,
        "COCOTB_TEST_MODULES": module,
        "COCOTB_RESULTS_FILE": _RESULTS,
        "COCOTB_REWRITE_ASSERTION_FILES": "",
        "COCOTB_LOG_LEVEL": "WARNING",
        "COCOTB_ANSI_OUTPUT": "0",
    }
