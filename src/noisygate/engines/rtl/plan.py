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

JOB_FILE, WRONG_PORT_FILE = "job", "wrong-port"
MESSAGE_MARK = "noisygate-message "
# Of the harness's clock: so slow that the delays in a design's assignments have long passed.
HALF_PERIOD_NS = 100_000
# A value for each of some ports.
Levels = Mapping[str, int]
# The bits of each port. One whose width is None must be absent.
Widths = Mapping[str, int | None]


class Beat(NamedTuple):
    """What the output stream offers in one clock. A frame's beats join into one wide beat."""

    data: int
    iterations: int
    converged: int
    last: int = 1


class Expected(NamedTuple):
    """What the golden model made of a frame. `outputs` has each iteration's gate ports."""

    outputs: Sequence[Levels]
    result: Beat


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

    levels: Levels
    seed: int
    pace: Pace


class Stream(NamedTuple):
    """The ports on which frames of so many `bits` travel, in beats of `width`.

    Parallel ports are a stream with one beat a frame, and no port that marks the `last`.
    """

    valid: str
    ready: str
    data: str
    last: str | None
    bits: int
    width: int

    @property
    def beats(self) -> int:
        return -(-self.bits // self.width)

    def split(self, frame: int) -> list[int]:
        return [frame >> beat * self.width & 2**self.width - 1 for beat in range(self.beats)]

    def join(self, beats: Iterable[int]) -> int:
        whole = sum(data << beat * self.width for beat, data in enumerate(beats))
        return whole & (1 << self.bits) - 1


@dataclass(frozen=True)
class Contract:
    """What `hardware.ports` says of an exported decoder, in a form that is quick to import.

    From `start_up` after reset, it takes input while it holds fewer than `depth` frames. It offers
    a result within `overhead + iterations × per_iteration`, unless older frames are in the way.
    If `is_pipelined`, a frame's work does not wait for the result before it to be offered. If
    `is_layered`, it takes its time over a frame's input, and reads the fault ports until its
    iteration is over.
    """

    widths: Mapping[str, int]
    absent_ports: Sequence[str]
    inputs: Sequence[str]
    source: Stream
    sink: Stream
    # Each is a port, and the place of the lowest bit in it.
    converged: tuple[str, int]
    iterations: tuple[str, int]
    draw_ports: Sequence[str]
    # By kind of gate, in the order in which they feed each other.
    gate_ports: Mapping[str, str]
    reset_port: str
    reset_level: int
    is_reset_asynchronous: bool
    max_iterations: int
    start_up: int
    depth: int
    overhead: int
    per_iteration: int
    is_pipelined: bool
    is_layered: bool

    @property
    def has_generator(self) -> bool:
        return "seed" in self.widths

    @property
    def is_axis(self) -> bool:
        return self.sink.last is not None

    @property
    def required_widths(self) -> Widths:
        return {**dict.fromkeys(self.absent_ports), **self.widths}


@dataclass(frozen=True)
class Scenes:
    """The job of driving an exported decoder and judging it, with a file of frames a scene."""

    contract: Contract
    scenes: list[Scene]
    # Whether to stop after a few mismatches, or to run every frame whatever happens.
    gives_up: bool


@dataclass(frozen=True)
class Scripts:
    """The job of playing a file of scripts to any module, and recording its ports."""

    widths: Mapping[str, int]
    outputs: Sequence[str]
    clock: str | None


class Batches:
    """The job of holding a harness's clock between batches."""


class Job(NamedTuple):
    """`counts` has the number of items in each input file. A clock that takes more CPU time than
    `clock_seconds` counts as caught in a loop.
    """

    task: Scenes | Scripts | Batches
    counts: Sequence[int]
    clock_seconds: float


class Action(NamedTuple):
    """Inputs to change, for one clock or, with `until`, until that output is high.

    First, `unseen` clocks pass with those inputs. They are not recorded, which is far quicker.
    """

    inputs: Levels
    until: str | None = None
    unseen: int = 0


class Script(NamedTuple):
    """`noise` gives ports a new level in every clock, round and round. After `patience` clocks in
    one step the script is given up.
    """

    name: str
    steps: Sequence[Action]
    noise: Mapping[str, Sequence[int]] = {}
    patience: int = 1


# Every port's level just before a rising edge. An output with an x or z has its digits as text.
Sample = Mapping[str, int | str]


class Playback(NamedTuple):
    """The record of a script. It `is_whole` unless the script was given up."""

    samples: list[Sample]
    seconds: float
    is_whole: bool


class Problem(NamedTuple):
    text: str
    iteration: int | None = None
    gate: tuple[str, int] | None = None


class Report(NamedTuple):
    """What became of a frame. `result` is None if the decoder gave none."""

    result: Beat | None
    problem: Problem | None


@dataclass
class Summary:
    """Follows a scene's reports. `events` counts what the bench saw on the ports."""

    seconds: float = 0.0
    events: Counter[str] = field(default_factory=Counter)


def inputs_file(folder: Path, number: int) -> Path:
    return folder / f"inputs{number}"


def reports_file(folder: Path, number: int) -> Path:
    return folder / f"reports{number}"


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
