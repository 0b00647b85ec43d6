"""What every engine gives the samplers: a runner, which decodes the frames of one point."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import ClassVar, NamedTuple

from noisygate.arrays import Bits, Indices
from noisygate.engines.counts import Counts
from noisygate.engines.outcome import Outcome
from noisygate.engines.point import Point
from noisygate.engines.replay_file import DesignReplay, Replay

# Long work calls this often. It raises once the work is no longer wanted.
CheckStop = Callable[[], None]


def never_stop() -> None:
    """The `CheckStop` of work that always runs to its end."""


class Batch(NamedTuple):
    """A stretch of frames with a random stream of its own, which its `number` chooses."""

    number: int
    frames: int


class Runner(ABC):
    """Runs one point. It holds nothing but the point, so it can be sent to another machine, and
    what a method returns depends on its arguments alone.

    Every runner has `sample`. Its engine's `refusal` says where the other methods may be called.
    """

    first_batch: ClassVar[int]

    def __init__(self, point: Point) -> None:
        self.point = point

    @property
    @abstractmethod
    def largest_batch(self) -> int:
        """Enough frames to outweigh the start of a batch. The counts of a seed depend on it."""

    @abstractmethod
    def sample(self, batch: Batch, check_stop: CheckStop = never_stop) -> Counts:
        """Count frames as the channel gives them, after a warm-up if they are tied."""

    def record(self, batch: Batch, most: int) -> Sequence[Replay | DesignReplay]:
        """The first frame errors of `sample`, each as a replay that needs no frame before it."""
        raise NotImplementedError

    def decode(self, received: Bits | Indices, check_stop: CheckStop = never_stop) -> Outcome:
        """The outcomes of given frames, one a line, from reset. Stuck sites and delays act and
        coins are thrown, but no site draws.
        """
        raise NotImplementedError

    def sample_weight(self, weight: int, batch: Batch, check_stop: CheckStop) -> Counts:
        """Count frames that each have `weight` channel errors, in uniformly random places."""
        raise NotImplementedError

    def run_patterns(
        self, patterns: Indices, noted: int = 0, check_stop: CheckStop = never_stop
    ) -> tuple[Counts, list[int]]:
        """Count one frame for each line of error positions.

        Also returns the numbers of the first `noted` lines that failed.
        """
        raise NotImplementedError

    @property
    def largest_weight_batch(self) -> int:
        """The most frames for one call of `sample_weight`."""
        return self.largest_batch

    def batch_sizes(self) -> Iterator[int]:
        """The frames of each batch: few at first for easy points, then more and more."""
        size = self.first_batch
        largest = max(size, self.largest_batch >> (self.point.cycles or 0).bit_length())
        while True:
            yield size
            size = min(largest, size * (4 if size * 32 < largest else 2))

    def batches(self, frames: int) -> Iterator[Batch]:
        """The batches of a run. The last one is cut short, so that `frames` is met exactly."""
        for number, size in enumerate(self.batch_sizes()):
            if frames <= 0:
                return
            yield Batch(number, min(size, frames))
            frames -= size


def power_of_two_near(size: int, least: int, most: int) -> int:
    """The greatest power of two up to `size`, kept within the bounds."""
    return min(max(1 << size.bit_length() >> 1, least), most)
