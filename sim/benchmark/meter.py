"""What a benchmark measures with. Speeds are by CPU time, so a busy machine sways them little."""

import functools
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any
from unittest import mock

import baseline
import numpy as np

_ROOT = Path(__file__).parents[2]
# Run by a small process in between, since a child's peak memory starts at its parent's.
_MEASURE = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


class Meter:
    def __init__(self, other_commit: str | None = None) -> None:
        self.other_commit = other_commit
        self._folder = tempfile.TemporaryDirectory()
        self._baselines: dict[tuple[str, float], float] = {}

    @staticmethod
    def seconds(work: Callable[[], object], repeats: int = 3) -> float:
        """The least CPU time of some runs."""
        times = []
        for _ in range(repeats):
            began = time.process_time()
            work()
            times.append(time.process_time() - began)
        return min(times)

    def baseline(self, name: str = "tanner-155", p: float = 0.01) -> float:
        """The scalar decoder's frames per second."""
        import noisygate

        if (name, p) not in self._baselines:
            h = noisygate.load_code(name).matrix().toarray().astype(np.int64)
            with mock.patch.object(time, "perf_counter", time.process_time):
                self._baselines[name, p] = max(baseline.frames_per_second(h, p) for _ in range(2))
        return self._baselines[name, p]

    def speed(
        self,
        code: str,
        decoder_options: Mapping[str, Any] | None = None,
        fault_options: Mapping[str, Any] | None = None,
        *,
        frames: int,
        of_other: bool = False,
        **options: Any,
    ) -> float:
        """Frames per second on one core, with noise, warm-up and counting, but not compiling."""
        case = [code, decoder_options or {}, fault_options or {}, frames, options]
        if not of_other:
            return _speed(*case)
        environment = os.environ | {
            "PYTHONPATH": str(self._other_source),
            "NOISYGATE_CACHE": str(Path(self._folder.name) / "cache"),
        }
        line = [sys.executable, __file__, json.dumps(case)]
        return float(subprocess.check_output(line, env=environment))

    @functools.cached_property
    def _other_source(self) -> Path:
        """The source at `other_commit`, from the repository's history."""
        command = ["git", "archive", str(self.other_commit), "src"]
        found = subprocess.run(command, cwd=_ROOT, capture_output=True)
        if found.returncode:
            sys.exit(f"error: commit {self.other_commit} is not here. Run this in a full clone.")
        with tarfile.open(fileobj=io.BytesIO(found.stdout)) as archive:
            archive.extractall(self._folder.name, filter="data")
        return Path(self._folder.name) / "src"

    @staticmethod
    def command(*arguments: str, **environment: str) -> tuple[float, float]:
        """The seconds on the clock and the peak MiB of a command, with the programs it starts."""
        line = [sys.executable, "-c", _MEASURE, sys.executable, "-m", "noisygate", *arguments]
        seconds, peak = subprocess.check_output(line, env=os.environ | environment).split()
        return float(seconds), float(peak) / (2**20 if sys.platform == "darwin" else 2**10)

    @staticmethod
    def ratio(value: float) -> str:
        return f"{float(f'{value:.2g}'):,g} ×"

    @staticmethod
    def rate(value: float) -> str:
        return f"{float(f'{value:.3g}'):,.0f}"


def _speed(code: str, decoder: Any, faults: Any, frames: int, options: Any) -> float:
    import noisygate

    specs = (
        noisygate.DecoderSpec(noisygate.load_code(code), **decoder),
        noisygate.FaultSpec(**faults),
    )
    run = functools.partial(noisygate.simulate, *specs, workers=1, **options)
    run(max_frames=1)
    return frames / Meter.seconds(lambda: run(max_frames=frames))


if __name__ == "__main__":
    print(_speed(*json.loads(sys.argv[1])))
