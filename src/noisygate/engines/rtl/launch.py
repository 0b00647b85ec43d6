"""Starts a simulator's process with the bench in it, and collects what the bench reports."""

import os
import re
import select
import signal
import subprocess
import sys
import tempfile
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import find_libpython
import psutil
from cocotb_tools import config
from cocotb_tools.check_results import get_results

from noisygate import textfile
from noisygate.eda import simulators, tools
from noisygate.eda.bundle import Bundle
from noisygate.eda.simulators import BUILD_FAILED, Start, Toplevel
from noisygate.engines.rtl import plan
from noisygate.engines.rtl.plan import MESSAGE_MARK, Batches, Job, Scenes, Scripts
from noisygate.engines.runner import CheckStop, never_stop
from noisygate.errors import InputError
from noisygate.textfile import FilePath

# Called with the number of frames done.
OnProgress = Callable[[int], object] | None

BENCH_MODULE = "noisygate.engines.rtl.bench"
# CPU seconds that one clock of a small design may take. Verilog of `_LARGE_TEXT` gets twice that.
CLOCK_SECONDS = 10.0
_LARGE_TEXT = 200_000
_STOP_SECONDS = 0.2
_RESULTS = "results.xml"
_MISSING_DATA = re.compile(
    r"\$readmem[bh]: Unable to open (.*) for reading|: (.*):\d+: \$readmem file not found"
)
# A caller's own cocotb settings, such as a test filter, must not reach this bench.
_FOREIGN = ("COCOTB_", "GPI_", "PYGPI_", "PYTEST_", "COVERAGE", "RANDOM_SEED", "GUI")


def clock_seconds(bundle: Bundle) -> float:
    """The CPU time that one clock of this Verilog may take before it counts as caught in a loop."""
    return CLOCK_SECONDS * (1 + (sum(map(len, bundle.texts.values())) / _LARGE_TEXT) ** 2)


class BenchRun(NamedTuple):
    """The files of a job that has run. `failure` says why the simulator stopped, if too early."""

    folder: Path
    failure: str | None

    def inputs(self, number: int = 0) -> Iterator[Any]:
        return plan.read_items(plan.inputs_file(self.folder, number))

    def reports(self, number: int = 0) -> Iterator[Any]:
        return plan.read_items(plan.reports_file(self.folder, number))


@contextmanager
def run_bench(
    simulator: str,
    design: Toplevel,
    task: Scenes | Scripts,
    inputs: Iterable[Iterable[object]],
    *,
    waves: FilePath | None = None,
    progress: OnProgress = None,
    check_stop: CheckStop = never_stop,
) -> Iterator[BenchRun]:
    """Run the bench on files of these inputs. Its files last as long as the `with` block."""
    with tempfile.TemporaryDirectory(prefix="noisygate-") as name:
        folder = Path(name)
        counts = [
            plan.write_items(plan.inputs_file(folder, number), items)
            for number, items in enumerate(inputs)
        ]
        if not all(counts):
            raise InputError("there is no frame to simulate. Give at least one.")
        write_job(folder, design.bundle, task, counts)
        with closing(SimulatorProcess(simulator, design, BENCH_MODULE, folder)) as process:
            failure = process.finish(progress, check_stop)
        if (folder / plan.WRONG_PORT_FILE).exists():
            complaint = (folder / plan.WRONG_PORT_FILE).read_text(encoding="utf-8")
            raise InputError(f"{design.bundle.name}: {design.name} {complaint}")
        if waves is not None and (folder / simulators.WAVEFORM).exists():
            textfile.write_atomically(waves, (folder / simulators.WAVEFORM).read_bytes())
        yield BenchRun(folder, failure)


def write_job(
    folder: Path, bundle: Bundle, task: Scenes | Scripts | Batches, counts: Sequence[int] = ()
) -> None:
    plan.write_items(folder / plan.JOB_FILE, [Job(task, counts, clock_seconds(bundle))])


class SimulatorProcess:
    """A running simulator. The cocotb tests of `module` get lines on stdin, and print messages."""

    def __init__(
        self,
        simulator: str,
        design: Toplevel,
        module: str,
        folder: Path,
        start: Start = Start.DEFAULT,
    ) -> None:
        self._design, self._folder = design, folder
        self._log: deque[str] = deque(maxlen=200)
        self._lines: deque[bytes] = deque([b""])
        self._process = subprocess.Popen(
            simulators.build(simulator, design, folder, start),
            bufsize=0,
            cwd=folder,
            env=_environment(design.name, module),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        assert self._process.stdin and self._process.stdout
        self._input, self._output = self._process.stdin, self._process.stdout

    def send(self, line: str) -> None:
        # If it has died, `next_message` tells.
        with suppress(BrokenPipeError):
            self._input.write(f"{line}\n".encode())

    def finish(self, progress: OnProgress = None, check_stop: CheckStop = never_stop) -> str | None:
        """Let the tests run to their end. Returns why they failed, if they did."""
        self._input.close()
        for message in iter(lambda: self.next_message(check_stop), None):
            if progress:
                progress(int(message))
        return self.failure()

    def next_message(self, check_stop: CheckStop) -> str | None:
        """None once the simulator has ended."""
        while True:
            # The last line is still being written.
            while len(self._lines) > 1:
                line = self._lines.popleft().decode(errors="replace").strip()
                if line.startswith(MESSAGE_MARK):
                    return line.removeprefix(MESSAGE_MARK)
                self._log.append(line)
                _refuse_missing_data(line, self._design)
            check_stop()
            if select.select([self._output], [], [], _STOP_SECONDS)[0]:
                if not (more := self._output.read(2**16)):
                    self._process.wait()
                    return None
                self._lines += (self._lines.pop() + more).split(b"\n")

    def failure(self) -> str | None:
        """Once it has ended: why its tests did not pass, if so."""
        log, status = self._log, self._process.returncode
        if status == -signal.SIGVTALRM:
            return "the simulation is caught within one clock, as by a combinational loop"
        complaints = [line for line in log if "error" in line.lower()] or list(filter(None, log))
        if status == BUILD_FAILED:
            bundle = self._design.bundle
            cause = bundle.locate(complaints[0]) if complaints else "no cause was given"
            raise InputError(f"{bundle.name} does not compile: {cause}")
        try:
            ran, failed = get_results(self._folder / _RESULTS)
        except (RuntimeError, SyntaxError):
            ran = failed = 0
        if ran and not failed and not status:
            return None
        if any("SimFailure" in line for line in log):
            return "the simulation was ended early, as by $finish or $stop in the Verilog"
        cause = complaints[-1] if complaints else f"status {status}"
        return f"the simulator stopped: {cause}" if ran else f"the bench ran no test: {cause}"

    def close(self) -> None:
        with self._process:
            if self._process.poll() is None:
                # Under cocotb's runner, the simulator is a child of this process.
                for process in psutil.Process(self._process.pid).children(recursive=True):
                    with suppress(psutil.NoSuchProcess):
                        process.kill()
                self._process.kill()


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
