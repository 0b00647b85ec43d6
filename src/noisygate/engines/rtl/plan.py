"""What passes between a run and the simulator's process: plain numbers, in files.

The bench never sees a spec, so a fault model or a rule that only the caller has defined works.
Words are ints whose bit i is bit i of the port.
"""

import pickle
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

SETUP_FILE = "setup"
MESSAGE_MARK = "noisygate-message "
# Of the harness's clock: so slow that the delays in a design's assignments have long passed.
HALF_PERIOD_NS = 100_000
# Left open by a forgotten option, these would read as X on one simulator and as 0 on the other.
OPTIONAL_PORTS = (
    "xor_draw", "xor_stuck_enable", "xor_threshold", "load_previous", "coin", "coin_threshold"
)  # fmt: skip
# A value for each of some ports.
Levels = Mapping[str, int]


class FrameResult(NamedTuple):
    word: int
    iterations: int
    converged: bool


class Expected(NamedTuple):
    """What the golden model made of a frame. `outputs` has each iteration's gate ports."""

    outputs: Sequence[Levels]
    result: FrameResult


class PlannedFrame(NamedTuple):
    """`previous` is what the gates held before it. It and `draws` are keyed by the draw ports."""

    received: int
    sent: int | None
    previous: Levels
    draws: Sequence[Levels]
    expected: Expected


@dataclass(frozen=True)
class Pace:
    """How the bench treats the ports. The default is as fast as the decoder allows.

    `idle` and `stall` are the shares of clocks in which no input is offered and no output taken.
    `garbage` puts random bits on every input that must be ignored. `library` leaves the streams
    to cocotbext-axi. `interrupt` ends the scene with its last frame in that phase: `receiving`,
    `decoding` or `sending`.
    """

    idle: float = 0.0
    stall: float = 0.0
    garbage: bool = False
    library: bool = False
    interrupt: str | None = None


STRESS = Pace(idle=0.3, stall=0.3, garbage=True)


@dataclass(frozen=True)
class Scene:
    """Frames from one reset on. `levels` are the inputs that stay as they are throughout."""

    frames: int
    levels: Levels
    seed: int
    pace: Pace


@dataclass(frozen=True)
class Contract:
    """A decoder's ports, and what it promises in clocks.

    From `start_up` after reset, it takes input while it holds fewer than `depth` frames. It offers
    a result within `overhead + iterations × per_iteration`, unless older frames are in the way.
    If `is_pipelined`, a frame's work does not wait for the result before it to be offered.
    """

    widths: Mapping[str, int]
    inputs: Sequence[str]
    draw_ports: Sequence[str]
    # By kind of gate, in the order in which they feed each other.
    gate_ports: Mapping[str, str]
    reset_port: str
    reset_level: int
    is_reset_asynchronous: bool
    n: int
    max_iterations: int
    start_up: int
    depth: int
    overhead: int
    per_iteration: int
    is_pipelined: bool

    @property
    def has_generator(self) -> bool:
        return "seed" in self.widths

    @property
    def is_axis(self) -> bool:
        return "s_axis_tdata" in self.widths

    @property
    def beat_width(self) -> int:
        """Parallel ports count as a stream with one beat a frame."""
        return self.widths.get("s_axis_tdata", self.n)

    @property
    def beats(self) -> int:
        return -(-self.n // self.beat_width)


@dataclass(frozen=True)
class Setup:
    contract: Contract
    scenes: list[Scene]
    # Whether to stop after a few mismatches, or to run every frame whatever happens.
    gives_up: bool
    # CPU time that one clock may take before the design counts as caught in a loop.
    clock_seconds: float


@dataclass(frozen=True)
class VectorSetup:
    """For a design whose ports are played and compared clock by clock."""

    widths: Mapping[str, int]
    clocks: Sequence[str]
    clock_seconds: float


class Problem(NamedTuple):
    text: str
    iteration: int | None = None
    gate: tuple[str, int] | None = None


class Report(NamedTuple):
    """What became of a frame. `result` is None if the decoder gave none."""

    result: FrameResult | None
    problem: Problem | None


@dataclass
class Summary:
    """Follows a scene's reports. `events` counts what the bench saw on the ports."""

    seconds: float = 0.0
    events: Counter[str] = field(default_factory=Counter)


class WrongPort(NamedTuple):
    """Takes the place of all reports. `width` is None if the design lacks the port."""

    name: str
    width: int | None


def frames_file(folder: Path, scene: int) -> Path:
    return folder / f"frames{scene}"


def reports_file(folder: Path, scene: int) -> Path:
    return folder / f"reports{scene}"


def write_item(file: BinaryIO, item: object) -> None:
    file.write(pickle.dumps(item))


def write_items(path: Path, items: Iterable[object]) -> int:
    """One after another, so that a run's length is not bound by memory. Returns their number."""
    count = 0
    with path.open("wb") as file:
        for item in items:
            write_item(file, item)
            count += 1
    return count


def read_items(path: Path) -> Iterator[Any]:
    """As far as they were written: the simulator may have died."""
    try:
        with path.open("rb") as file:
            while True:
                yield pickle.load(file)
    except (EOFError, FileNotFoundError, pickle.UnpicklingError):
        return
