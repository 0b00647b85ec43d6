"""A module's ports, read and driven as ints. Runs inside the simulator."""

import functools
import random
from collections.abc import Sequence
from typing import Any

from noisygate.engines.rtl.plan import Beat, Contract, Levels, Widths


class Unknown(Exception):
    """An output is neither 0 nor 1 when it matters."""

    @classmethod
    def of(cls, port: str, digits: str) -> "Unknown":
        bit, level = next(item for item in enumerate(digits[::-1]) if item[1] not in "01")
        place = port if len(digits) == 1 else f"{port}[{bit}]"
        return cls(f"{place} is {level.upper()}, neither 0 nor 1")


def port_complaint(dut: Any, widths: Widths) -> str | None:
    """What is wrong with the first port that has another width, to follow the module's name."""
    for name, needed in widths.items():
        try:
            found = len(dut[name])
        except (KeyError, TypeError):
            found = None
        if found == needed:
            continue
        if found is None:
            cause = f"has no port {name}, which these options need"
        elif needed is None:
            cause = f"has the port {name}, which these options would leave open"
        else:
            cause = f"has {found} bits in {name}, and these options need {needed}"
        remedy = "Give the code and options that the file was exported with; its header lists them"
        return f"{cause}. {remedy}."
    return None


class Pins:
    """The ports of any module. `driven` has the level that each input was last given."""

    def __init__(self, dut: Any) -> None:
        self.dut = dut
        self.driven: dict[str, int] = {}
        self._handle = functools.cache(dut.__getitem__)

    def drive(self, name: str, value: int) -> None:
        if self.driven.get(name) != value:
            self._handle(name).value = self.driven[name] = value

    def drive_all(self, levels: Levels) -> None:
        for name, value in levels.items():
            self.drive(name, value)

    def digits(self, name: str) -> str:
        return str(self._handle(name).value)

    def is_at(self, name: str, level: int) -> bool:
        """False for X and Z, which `read` refuses."""
        return self.digits(name) == str(level)

    def read(self, name: str, bits: int = 0) -> int:
        """The port's value, or that of its lowest `bits`."""
        digits = self.digits(name)[-bits:]
        try:
            return int(digits, 2)
        except ValueError:
            raise Unknown.of(name, digits) from None


class DecoderPins(Pins):
    """The ports of an exported decoder. `rng` makes the pauses and the garbage that drive them."""

    def __init__(self, dut: Any, contract: Contract) -> None:
        super().__init__(dut)
        self.contract = contract
        self.rng = random.Random(0)

    def scramble(self, name: str) -> None:
        self.drive(name, self.rng.getrandbits(self.contract.widths[name]))

    def read_beat(self) -> Beat:
        contract, sink = self.contract, self.contract.sink
        (count_port, count_low), (flag_port, flag_low) = contract.iterations, contract.converged
        count = self.read(count_port)
        flags = count if flag_port == count_port else self.read(flag_port)
        last = self.read(sink.last) if sink.last else 1
        return Beat(self.read(sink.data), count >> count_low, flags >> flag_low & 1, last)

    def result_of(self, beats: Sequence[Beat]) -> Beat:
        return beats[-1]._replace(data=self.contract.sink.join(beat.data for beat in beats))
