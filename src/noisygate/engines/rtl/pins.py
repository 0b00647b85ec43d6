"""The design's ports, read and driven as ints. Runs inside the simulator."""

import random
from typing import Any, NamedTuple

from noisygate.engines.rtl.plan import DRAW_PORTS, KINDS, OPTIONAL_PORTS, Setup, WrongPort


class Streams(NamedTuple):
    """The names of the ports that both interfaces have."""

    in_valid: str
    in_ready: str
    in_data: str
    out_valid: str
    out_ready: str
    out_data: str


PARALLEL = Streams("in_valid", "in_ready", "in_word", "out_valid", "out_ready", "out_word")
AXIS = Streams(*(f"{side}_axis_t{part}" for side in "sm" for part in ("valid", "ready", "data")))


class Unknown(Exception):
    """An output is neither 0 nor 1 when it matters."""


def wrong_port(dut: Any, setup: Setup) -> WrongPort | None:
    for name, width in (dict.fromkeys(OPTIONAL_PORTS) | dict(setup.widths)).items():
        try:
            found = len(dut[name])
        except (KeyError, TypeError):
            found = None
        if found != width:
            return WrongPort(name, found)
    return None


class Pins:
    def __init__(self, dut: Any, setup: Setup) -> None:
        self.dut, self.widths = dut, setup.widths
        self.names = AXIS if setup.is_axis else PARALLEL
        self.draw_ports = [port for port in DRAW_PORTS if port in setup.widths]
        self.gate_ports = [port for kind in KINDS if (port := f"{kind}_output") in setup.widths]
        self.rng = random.Random(0)
        self._handles = {name: dut[name] for name in setup.widths}
        self._driven: dict[str, int] = {}

    def drive(self, name: str, value: int) -> None:
        if self._driven.get(name) != value:
            self._handles[name].value = self._driven[name] = value

    def scramble(self, name: str) -> None:
        self.drive(name, self.rng.getrandbits(self.widths[name]))

    def forget(self) -> None:
        """To call when something else has driven the inputs."""
        self._driven.clear()

    def read(self, name: str) -> int:
        digits = str(self._handles[name].value)
        try:
            return int(digits, 2)
        except ValueError:
            bit, level = next(item for item in enumerate(digits[::-1]) if item[1] not in "01")
            place = name if len(digits) == 1 else f"{name}[{bit}]"
            raise Unknown(f"{place} is {level.upper()}, neither 0 nor 1") from None
