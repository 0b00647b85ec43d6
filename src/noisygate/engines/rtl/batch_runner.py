"""Runs whole batches of frames through the harness, on simulators that stay open between them."""

import atexit
import re
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import numpy as np

from noisygate.arrays import Bits
from noisygate.eda.bundle import Bundle
from noisygate.eda.simulators import Start, Toplevel
from noisygate.engines.rtl import harness
from noisygate.engines.rtl.harness import Wiring, whole_bytes
from noisygate.engines.rtl.launch import BENCH_MODULE, CheckStop, SimulatorProcess, write_job
from noisygate.engines.rtl.outcomes import Octets, Outcomes, packed
from noisygate.engines.rtl.plan import Batches
from noisygate.errors import CheckFailed

# Starting a simulator takes as long as many batches, so it waits this long for the next one.
_IDLE_SECONDS = 2.0


class UnknownOutput(CheckFailed):
    """The output with this `role` is x or z when it matters, in this `frame` of a batch."""

    def __init__(self, message: str, frame: int = 0, role: str = "") -> None:
        super().__init__(message)
        self.frame, self.role = frame, role


class BatchSimulator:
    """One decoder in its harness. `stretch_seconds` of CPU must do for 128 clocks."""

    def __init__(
        self,
        simulator: str,
        bundle: Bundle,
        wiring: Wiring,
        stretch_seconds: float,
        start: Start = Start.DEFAULT,
    ) -> None:
        self._wiring, self._name, self._stretch_seconds = wiring, bundle.name, stretch_seconds
        wrapped = bundle.with_unit("harness.v", harness.harness_verilog(wiring))
        design = Toplevel(wrapped, harness.TOP, ("calls", "finished"), has_own_clock=True)
        with ExitStack() as stack:
            scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="noisygate-"))
            self._folder = Path(scratch)
            write_job(self._folder, bundle, Batches())
            process = SimulatorProcess(simulator, design, BENCH_MODULE, self._folder, start)
            self._process = stack.enter_context(closing(process))
            self.close = stack.pop_all().close
        # Of the last batch: its time, and the clocks from each frame's start to its end.
        self.seconds, self.clocks = 0.0, np.zeros(0, np.int64)

    def run(self, words: Bits, draws: Octets | Iterator[Bits], check_stop: CheckStop) -> Outcomes:
        """From a reset. `draws` has a packed row for each use, or yields rows of bits for ever."""
        (self._folder / harness.WORDS_FILE).write_bytes(_records(packed(words), self._wiring.n))
        began, answer = time.perf_counter(), None
        while answer != "1":
            self._write_draws(draws)
            self._process.send(str(self._stretch_seconds))
            if (answer := self._process.next_message(check_stop)) is None:
                raise CheckFailed(f"{self._name}: {self._process.failure()}")
        self.seconds = time.perf_counter() - began
        return self._read_results()

    def _write_draws(self, draws: Octets | Iterator[Bits]) -> None:
        if isinstance(draws, Iterator):
            marked = np.pad(next(draws), ((0, 0), (0, 1)))
            marked[-1, -1] = True
            draws = packed(marked)
        (self._folder / harness.DRAWS_FILE).write_bytes(_records(draws, self._wiring.draw_bits + 1))

    def _read_results(self) -> Outcomes:
        text, n = (self._folder / harness.RESULTS_FILE).read_text(), self._wiring.n
        try:
            octets = np.frombuffer(bytes.fromhex(text), np.uint8)
        except ValueError:
            raise self._unknown_result(text) from None
        rows = octets.reshape(-1, 1 + 2 * harness.NUMBER_BYTES + whole_bytes(n))
        flags, numbers, words = np.split(rows, [1, 1 + 2 * harness.NUMBER_BYTES], axis=1)
        valid = "done" if "done" in self._wiring.pins else "out_valid"
        for flag, role in ((harness.UNKNOWN_READY, "in_ready"), (harness.UNKNOWN_VALID, valid)):
            if len(frames := np.flatnonzero(flags & flag)):
                raise self._unknown(int(frames[0]), role)
        iterations, self.clocks = numbers.copy().view(">u4").astype(np.int64).T
        return Outcomes(
            np.unpackbits(words[:, ::-1], axis=1, count=n, bitorder="little").view(bool),
            iterations,
            flags[:, 0] & harness.CONVERGED != 0,
            flags[:, 0] & harness.LOST != 0,
        )

    def _unknown_result(self, text: str) -> UnknownOutput:
        digit = re.search("[xXzZ]", text)
        assert digit
        frame, column = divmod(digit.start(), text.index("\n") + 1)
        if column < 2:
            return self._unknown(frame, "converged")
        is_count = column < 2 + 2 * harness.NUMBER_BYTES
        return self._unknown(frame, "iterations" if is_count else "word_out")

    def _unknown(self, frame: int, role: str) -> UnknownOutput:
        return UnknownOutput(
            f"{self._name}: {self._wiring.pins[role].port} is X or Z. Drive every net, and give "
            "registers a reset or an initial value.",
            frame,
            role,
        )


def _records(rows: Octets, bits: int) -> bytes:
    """As $fread takes them: the most significant byte first."""
    return np.pad(rows, ((0, 0), (0, whole_bytes(bits) - rows.shape[1])))[:, ::-1].tobytes()


_idle: dict[BatchSimulator, tuple[object, threading.Timer]] = {}
_idle_lock = threading.Lock()


@contextmanager
def borrowed(
    simulator: str, bundle: Bundle, wiring: Wiring, stretch_seconds: float
) -> Iterator[BatchSimulator]:
    """An idle simulator of this design, or else a new one. A reset must clear all that counts."""
    key = simulator, bundle, wiring
    with _idle_lock:
        found = next((each for each, (its, _) in _idle.items() if its == key), None)
        if found:
            _idle.pop(found)[1].cancel()
    found = found or BatchSimulator(simulator, bundle, wiring, stretch_seconds)
    try:
        yield found
    except BaseException:
        found.close()
        raise
    timer = threading.Timer(_IDLE_SECONDS, _retire, [found])
    timer.daemon = True
    with _idle_lock:
        _idle[found] = key, timer
    timer.start()


def _retire(simulator: BatchSimulator) -> None:
    with _idle_lock:
        if _idle.pop(simulator, None):
            simulator.close()


@atexit.register
def _retire_all() -> None:
    for simulator in list(_idle):
        _retire(simulator)
