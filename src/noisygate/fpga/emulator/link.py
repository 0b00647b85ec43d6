"""The host's end of the UART. It asks again when an answer is late, short or damaged."""

import os
import time
import zlib
from collections import Counter
from collections.abc import Mapping
from typing import Any

from noisygate.eda import tools
from noisygate.engines.counts import HISTOGRAMS, Counts
from noisygate.errors import CheckFailed, InputError
from noisygate.fpga.emulator import protocol
from noisygate.fpga.emulator.spec import EmulatorSpec, Registers
from noisygate.hardware.spec import GENERATORS

Status = Mapping[str, int]

DEFAULT_TIMEOUT = 1.0
_ATTEMPTS = 5
# Longer than the 16 ms for which a USB serial chip holds bytes back.
_QUIET_SECONDS = 0.05
# The longest answer takes 2.2 seconds.
_DRAIN_SECONDS = 3
_PARTS = {
    "matrix": "matrix",
    "decoder": "decoder options",
    "faults": "--faults, --stuck or --eps-map",
}


class Link:
    """An open port, with a board behind it that holds `design`, whatever its generator.

    `timeout` is the longest silence, in seconds, while an answer is due.
    """

    def __init__(self, port: str, design: EmulatorSpec, timeout: float = DEFAULT_TIMEOUT) -> None:
        if not 0 < timeout <= 3600:
            raise InputError(f"--timeout {timeout} is out of range. Give seconds, up to 3600.")
        self._name, self._design, self._timeout = port, design, timeout
        self._serial = _open(port, timeout)
        # Whether bytes of an earlier answer may still arrive.
        self._unsettled = True
        self._check: int | None = None
        self.retries = 0
        try:
            self._first, _ = self._ask(protocol.STATUS)
        except BaseException:
            self.close()
            raise
        self.generator = GENERATORS[self._first["generator"]]

    def close(self) -> None:
        self._serial.close()

    def start(self, registers: Registers) -> None:
        """A board that is already at work on these very registers is left to go on."""
        payload = protocol.payload(registers, self._design.decoder.code.n)
        self._check = zlib.crc32(payload)
        for attempt in range(_ATTEMPTS + 1):
            if self._is_ours(self._ask(protocol.STATUS)[0]):
                self.retries += max(attempt - 1, 0)
                return
            self._send(bytes([protocol.LOAD, *payload, protocol.GO]))
        raise InputError(
            f"{self._name}: the settings reached the board damaged {_ATTEMPTS} times. "
            "Check the cable."
        )

    def status(self) -> Status:
        """The counters of the run that was started, and whether it has `finished`."""
        return self._ask_about_run(protocol.STATUS)[0]

    def counts(self) -> Counts:
        """All that has been counted so far. The run goes on."""
        status, bins = self._ask_about_run(protocol.DUMP)
        if not status["frames"]:
            # The histograms may not have been cleared yet.
            return Counts()
        size = len(bins) // len(HISTOGRAMS)
        corrected, miscorrected, unconverged = (
            +Counter(dict(enumerate(bins[at : at + size]))) for at in range(0, len(bins), size)
        )
        counts = Counts(
            corrected,
            miscorrected,
            unconverged,
            status["bit_errors"],
            status["bit_errors_squared"],
            status["repeat_errors"],
            status["clocks"] / status["clock_hz"],
        )
        totals = {name: getattr(counts, name) for name in ("frames", "frame_errors")}
        totals["miscorrections"] = counts.miscorrections
        totals["iterations"] = sum(taken * frames for taken, frames in counts.iterations.items())
        for name, total in totals.items():
            if total != status[name]:
                raise CheckFailed(
                    f"{self._name}: the board counted {status[name]:,} {name}, but its histograms "
                    f"add up to {total:,}. Check its supply, and load the bitstream again."
                )
        return counts

    def _is_ours(self, status: Status) -> bool:
        return bool(status["started"]) and status["registers_check"] == self._check

    def _ask_about_run(self, command: int) -> tuple[Status, list[int]]:
        # The first answer may be a late one, from before the start.
        for _ in range(2):
            status, bins = self._ask(command)
            if self._is_ours(status):
                return status, bins
            self._unsettled = True
        raise InputError(
            f"{self._name}: the board has lost its settings, as after a reset. Repeat the command."
        )

    def _ask(self, command: int) -> tuple[Status, list[int]]:
        size = protocol.answer_bytes(command, self._design.decoder.max_iterations)
        answers = []
        for attempt in range(_ATTEMPTS):
            if self._unsettled:
                self._drain()
            self._unsettled = True
            self._send(bytes([command]))
            answers.append(self._receive(size, self._timeout))
            if len(answers[-1]) == size and (parsed := protocol.parse(answers[-1])):
                self._unsettled = False
                self.retries += attempt
                self._refuse_other_design(parsed[0])
                return parsed
        raise InputError(f"{self._name}: {self._diagnosis(answers)}")

    def _diagnosis(self, answers: list[bytes]) -> str:
        if not any(answers):
            return (
                f"no answer in {_ATTEMPTS} tries of {self._timeout:g} s. Check that this is the "
                "board's port, and that the emulator's bitstream is loaded."
            )
        greetings = {answer[: protocol.WORD_BYTES] for answer in answers if answer}
        if not any(protocol.MAGIC in answer for answer in answers):
            return "what answers there is not an emulator. Check the port, and load the bitstream."
        if len(greetings) == 1 and int.from_bytes(min(greetings), "little") != protocol.greeting():
            return _OTHER_RELEASE
        return f"{_ATTEMPTS} answers in a row came damaged or cut short. Check the cable."

    def _refuse_other_design(self, status: Status) -> None:
        if status["greeting"] != protocol.greeting():
            raise InputError(f"{self._name}: {_OTHER_RELEASE}")
        expected = self._design.fingerprints
        if others := [text for part, text in _PARTS.items() if status[part] != expected[part]]:
            raise InputError(
                f"{self._name}: the board holds another design: it differs in "
                f"{'; in '.join(others)}. Give the code and the options that `emulator build` was "
                "given, or build again."
            )

    def _drain(self) -> None:
        deadline = time.monotonic() + _DRAIN_SECONDS
        while self._receive(1, min(_QUIET_SECONDS, self._timeout)) and time.monotonic() < deadline:
            pass

    def _receive(self, size: int, patience: float) -> bytes:
        """Up to `size` bytes: fewer if the line falls silent for `patience` seconds."""
        received = b""
        try:
            if self._serial.timeout != patience:
                self._serial.timeout = patience
            while len(received) < size:
                if not (more := self._serial.read(size - len(received))):
                    break
                received += more
        except OSError as error:
            raise self._lost(error) from None
        return received

    def _send(self, data: bytes) -> None:
        try:
            self._serial.write(data)
        except OSError as error:
            raise self._lost(error) from None

    def _lost(self, error: OSError) -> InputError:
        return InputError(
            f"{self._name}: the connection was lost ({error}). "
            "Plug the board in again, and repeat the command."
        )


_OTHER_RELEASE = "the board's emulator is from another release of noisygate. Build it again."


def _open(port: str, timeout: float) -> Any:
    try:
        import serial
    except ImportError:
        raise InputError(
            "pyserial was not found, and is needed to talk to a board. "
            f"Run: {tools.pip_command('pyserial')}"
        ) from None
    try:
        # Exclusive, since a second host would restart the first one's runs.
        return serial.Serial(port, protocol.BAUD, write_timeout=timeout, exclusive=True)
    except (OSError, ValueError) as error:
        number = getattr(error, "errno", None)
        cause = os.strerror(number) if number else "it is not a serial port"
        remedy = "Name the board's serial port, such as /dev/ttyUSB0."
        if "exclusively lock" in str(error):
            cause, remedy = "another program is using it", "Stop that one first."
        elif cause == "Permission denied":
            remedy = "Join the group that owns it, which is often dialout."
        raise InputError(f"--port {port} cannot be opened: {cause}. {remedy}") from None
