"""The design's ports, read and driven as ints. Runs inside the simulator."""

import functools
import random
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from noisygate.engines.rtl.plan import Contract, FrameResult, Levels, WrongPort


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


class Beat(NamedTuple):
    """What the output stream offers in one clock."""

    data: int
    iterations: int
    converged: int
    last: int


def wrong_port(dut: Any, widths: Mapping[str, int | None]) -> WrongPort | None:
    """The first port that has another width. One whose width is None must be absent."""
    for name, width in widths.items():
        try:
            found = len(dut[name])
        except (KeyError, TypeError):
            found = None
        if found != width:
            return WrongPort(name, found)
    return None


def join_beats(beats: Iterable[int], contract: Contract) -> int:
    return sum(beat << place * contract.beat_width for place, beat in enumerate(beats))


def result_of(beats: Sequence[Beat], contract: Contract) -> FrameResult:
    word = join_beats((beat.data for beat in beats), contract) & ~(-1 << contract.n)
    return FrameResult(word, beats[-1].iterations, bool(beats[-1].converged))


class DecoderPorts:
    def __init__(self, dut: Any, contract: Contract) -> None:
        self.dut, self.contract = dut, contract
        self.names = AXIS if contract.is_axis else PARALLEL
        self.rng = random.Random(0)
        self._handle = functools.cache(dut.__getitem__)
        self._driven: dict[str, int] = {}

    def drive(self, name: str, value: int) -> None:
        if self._driven.get(name) != value:
            self._handle(name).value = self._driven[name] = value

    def drive_all(self, levels: Levels) -> None:
        for name, value in levels.items():
            self.drive(name, value)

    def scramble(self, name: str) -> None:
        self.drive(name, self.rng.getrandbits(self.contract.widths[name]))

    def forget(self) -> None:
        """To call when something else has driven the inputs."""
        self._driven.clear()

    def is_at(self, name: str, level: int) -> bool:
        """False for X and Z, which `read` refuses."""
        return str(self._handle(name).value) == str(level)

    def read(self, name: str, bits: int = 0) -> int:
        """The port's value, or that of its lowest `bits`."""
        return number_on(self._handle(name), name, bits)

    def read_beat(self) -> Beat:
        if self.contract.is_axis:
            status, last = divmod(self.read("m_axis_tuser"), 2), self.read("m_axis_tlast")
        else:
            status, last = (self.read("out_iterations"), self.read("out_converged")), 1
        return Beat(self.read(self.names.out_data), *status, last)


def number_on(handle: Any, name: str, bits: int = 0) -> int:
    digits = str(handle.value)[-bits:]
    try:
        return int(digits, 2)
    except ValueError:
        bit, level = next(item for item in enumerate(digits[::-1]) if item[1] not in "01")
        place = name if len(digits) == 1 else f"{name}[{bit}]"
        raise Unknown(f"{place} is {level.upper()}, neither 0 nor 1") from None
