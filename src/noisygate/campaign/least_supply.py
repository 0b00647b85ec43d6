"""Finds the least supply at which a design still meets a frame error rate at one period."""

import bisect
import dataclasses
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from noisygate import values
from noisygate.campaign.jobs import Job
from noisygate.campaign.result import Result
from noisygate.campaign.simulate import run_jobs
from noisygate.delays.clock import Delays, ShortClock
from noisygate.delays.timed import TICKS
from noisygate.engines.catalogue import engine_of
from noisygate.engines.counts import clopper_pearson
from noisygate.engines.point import Point
from noisygate.errors import InputError
from noisygate.subjects import Design

_STEPS_A_VOLT = 100
# They put a rate within a tenth of itself.
_ERRORS = 400
# On the way down, supplies are skipped as long as the delays grow by less than this factor.
_STRIDE = 1.01


@dataclass(frozen=True)
class SupplySearch:
    """`least` and `safe` are among the `results`, which go from the highest supply down.

    Attributes:
        least: At the lowest supply that meets the target with all higher ones; None if none does.
        safe: At the lowest supply at which no path is late; None if there is none.
    """

    target_fer: float
    results: Sequence[Result]
    least: Result | None
    safe: Result | None

    @property
    def energy_saved(self) -> float | None:
        """At the least supply, as a share of the energy at the safe one."""
        if not (self.least and self.safe):
            return None
        least, safe = self.least.energy_per_frame, self.safe.energy_per_frame
        return round(1 - least / safe, 4) if least and safe else None

    @property
    def least_energy(self) -> Result | None:
        """Of those down to `least`. Late paths cause needless changes and iterations."""
        if not (self.least and self.least.energy_per_frame):
            return None
        lowest = self.least.settings["supply"]
        meeting = [result for result in self.results if result.settings["supply"] >= lowest]
        return min(meeting, key=lambda result: result.energy_per_frame or 0)

    @property
    def close_calls(self) -> list[Result]:
        """Those whose interval holds the target, down to the first that misses it."""
        close = []
        for result in self.results:
            if result.fer_low <= self.target_fer < result.fer_high:
                close.append(result)
            if result.fer > self.target_fer:
                break
        return close

    def to_json(self) -> dict[str, object]:
        named = {
            "least_supply": self.least,
            "safe_supply": self.safe,
            "least_energy_supply": self.least_energy,
        }
        supplies = {key: result and result.settings["supply"] for key, result in named.items()}
        return {**supplies, "energy_saved": self.energy_saved}


def at_clock(point: Point, delays: Delays, period: object) -> Point:
    return dataclasses.replace(point, clock=ShortClock.of(delays, period))


def find_least_supply(
    point: Point,
    target_fer: object,
    also: Iterable[float] = (),
    *,
    max_errors: int | None = None,
    max_frames: int | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> SupplySearch:
    """The FER need not rise steadily as the supply falls, so this steps down and does not bisect.

    The point has a short clock. The supplies in `also` are tried in any case.
    """
    assert point.clock and isinstance(point.subject, Design)
    delays, period, design = point.clock.delays, point.clock.period, point.subject.design
    supplies = _supplies(point.clock)
    target = values.probability(target_fer, "--target-fer")
    max_errors, max_frames = _limits(point, target, max_errors, max_frames)
    tried: dict[float, Result] = {}

    def measure(*wanted: float) -> None:
        new = [supply for supply in dict.fromkeys(wanted) if supply not in tried]
        points = [at_clock(point, delays.at(supply), period) for supply in new]
        jobs = [Job.of(each, max_errors, max_frames) for each in points]
        tried.update(zip(new, run_jobs(jobs, workers=workers, progress=progress), strict=True))

    def meets(supply: float) -> bool:
        measure(supply)
        return all(result.fer <= target for volts, result in tried.items() if volts >= supply)

    def longest_path(supply: float) -> float:
        return delays.at(supply).timed(design, point.faults.sites).min_period / TICKS

    def last_within(limit: float, start: int) -> int:
        """The place of the lowest supply whose longest path is within the limit."""
        return bisect.bisect(supplies, limit, start, key=longest_path) - 1

    safe_place = last_within(period, 0)
    place = max(safe_place, 0)
    measure(supplies[0], supplies[place], *(delays.at(supply).supply or 0 for supply in also))
    least, may_skip = None, True
    while meets(supplies[place]):
        least = supplies[place]
        if place == len(supplies) - 1:
            break
        further = last_within(_STRIDE * longest_path(least), place) if may_skip else place
        if further > place + 1 and not meets(supplies[further]):
            may_skip, further = False, place
        place = max(further, place + 1)
    return SupplySearch(
        target,
        [tried[supply] for supply in sorted(tried, reverse=True)],
        tried[least] if least else None,
        tried[supplies[safe_place]] if safe_place >= 0 else None,
    )


def _supplies(clock: ShortClock) -> list[float]:
    """The corners and every 10 mV between them, from the highest down."""
    library = clock.delays.library
    if not library or len(library.corners) < 2:
        raise InputError(
            "--target-fer looks for the least supply, which needs corners at two voltages or "
            "more. Add the Liberty file of each with --library."
        )
    lowest, highest = library.voltages[0], library.voltages[-1]
    steps = range(math.floor(lowest * _STEPS_A_VOLT), math.ceil(highest * _STEPS_A_VOLT))
    between = [step / _STEPS_A_VOLT for step in steps if lowest < step / _STEPS_A_VOLT < highest]
    for supply in between:
        library.around(supply)
    return sorted({*library.voltages, *between}, reverse=True)


def _limits(
    point: Point, target: float, max_errors: int | None, max_frames: int | None
) -> tuple[int | None, int]:
    """The errors and frames for each supply, which must be enough to tell."""
    if target in (0, 1):
        raise InputError(
            f"no run can tell whether --target-fer {target:g} is met. Give a rate between 0 and "
            "1, such as 1e-3."
        )
    if max_frames is None:
        max_errors = max_errors or _ERRORS
        max_frames = math.ceil(min(max_errors / target, engine_of(point).default_frames))
    bound = clopper_pearson(0, values.whole(max_frames, "--max-frames", 1))[1]
    if bound > target:
        raise InputError(
            f"no run could show that --target-fer {target:g} is met: {max_frames:,} frames without "
            f"an error only bound the rate by {bound:.2g}. Raise --target-fer, or --max-frames."
        )
    return max_errors, max_frames
