"""The counts of a point with its settings, and how results merge."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from noisygate import values
from noisygate.campaign.point import SAMPLER, Point
from noisygate.engines.counts import Counts
from noisygate.errors import InputError, InputWarning

_LONG_BURSTS = 20


class Origin(NamedTuple):
    """What a results file keeps of a point, beside its settings."""

    key: str
    matrix: str
    n: int
    independent_frames: bool
    sampler: int = SAMPLER


@dataclass(frozen=True, repr=False)
class Result:
    """A measured point. Each key of `fer --json` is an attribute.

    `counts` and `origin` are internal.
    """

    settings: Mapping[str, Any]
    counts: Counts
    origin: Origin

    @classmethod
    def of(cls, point: Point, counts: Counts, **more_settings: object) -> "Result":
        code = point.decoder.code
        origin = Origin(point.key, code.digest, code.n, not point.faults.ties_frames)
        return cls(point.settings() | more_settings, counts, origin)

    @property
    def frames(self) -> int:
        return self.counts.frames

    @property
    def frame_errors(self) -> int:
        return self.counts.frame_errors

    @property
    def bit_errors(self) -> int | None:
        """None after `at_limit`, since the histogram does not tell."""
        return self.counts.bit_errors if self.counts.bit_errors >= self.frame_errors else None

    @property
    def miscorrections(self) -> int:
        return self.counts.miscorrections

    @property
    def fer(self) -> float:
        return self.frame_errors / self.frames

    @property
    def fer_low(self) -> float:
        return self.counts.interval(self.frame_errors)[0]

    @property
    def fer_high(self) -> float:
        return self.counts.interval(self.frame_errors)[1]

    @property
    def ber(self) -> float | None:
        return None if self.bit_errors is None else self.bit_errors / (self.frames * self.origin.n)

    @property
    def mean_iterations(self) -> float:
        return self.counts.mean_iterations

    @property
    def seconds(self) -> float:
        return self.counts.seconds

    def at_limit(self, max_iterations: int) -> "Result":
        """The result that the same frames give under a lower iteration limit."""
        limit = values.whole(max_iterations, "--max-iterations", 1, self.settings["max_iterations"])
        if limit == self.settings["max_iterations"]:
            return self
        if not self.origin.independent_frames:
            raise InputError(
                f"under --faults {self.settings['faults']} the iteration limit changes what the "
                "next frame meets, so a lower one cannot be read from this run. Simulate it."
            )
        settings = {**self.settings, "max_iterations": limit}
        origin = self.origin._replace(key=f"{self.origin.key} cut at {limit}")
        return Result(settings, self.counts.cut_at(limit), origin)

    def to_json(self) -> dict[str, object]:
        return {"settings": dict(self.settings)} | {name: getattr(self, name) for name in RATES}

    def __repr__(self) -> str:
        return (
            f"<Result {self.settings['code']}: FER {self.fer:.3g} ({self.fer_low:.3g} to "
            f"{self.fer_high:.3g}), {self.frame_errors} errors in {self.frames} frames>"
        )


RATES = (
    *("frames", "frame_errors", "bit_errors", "miscorrections"),
    *("fer", "fer_low", "fer_high", "ber", "mean_iterations", "seconds"),
)
RunId = tuple[str, int, int]


def run_id(result: Result) -> RunId:
    """Results with one id are stretches of the same frames, each from the first one on."""
    return result.origin.key, result.settings["seed"], result.origin.sampler


def longest_runs(results: Iterable[Result]) -> dict[RunId, Result]:
    """The longest of each run, which holds the frames of all the shorter ones."""
    runs: dict[RunId, Result] = {}
    for result in results:
        kept = runs.setdefault(run_id(result), result)
        if result.frames > kept.frames:
            runs[run_id(result)] = result
        elif result.frames == kept.frames and result.counts != kept.counts:
            raise InputError(
                f"point {result.origin.key} with seed {result.settings['seed']} appears twice with "
                "the same frames and different counts. One was edited: remove it."
            )
    return runs


def merge(results: Iterable[Result]) -> list[Result]:
    """One result a point. Different seeds add; the same seed counts once."""
    points: dict[str, list[Result]] = {}
    for run in longest_runs(results).values():
        points.setdefault(run.origin.key, []).append(run)
    merged = []
    for first, *others in points.values():
        if others:
            seeds = sorted(run.settings["seed"] for run in (first, *others))
            counts = sum((run.counts for run in others), first.counts)
            first = replace(first, settings={**first.settings, "seed": seeds}, counts=counts)
        merged.append(first)
    return merged


def warn_of_long_bursts(results: Iterable[Result]) -> None:
    for result in results:
        if (burstiness := result.counts.burstiness) > _LONG_BURSTS:
            warnings.warn(
                f"at p = {result.settings['p']:g} on {result.settings['code']}, one failure brings "
                f"on the next for about {burstiness / 2:.0f} frames. The interval is widened for "
                "that, but a much longer run may give a higher rate: raise --max-errors until it "
                "holds still.",
                InputWarning,
                stacklevel=3,
            )


def varying_settings(all_settings: Iterable[Mapping[str, Any]]) -> list[str]:
    """The settings that tell points apart, in their usual order."""
    listed = list(all_settings)
    names = dict.fromkeys(name for settings in listed for name in settings)
    return [
        name
        for name in names
        if name not in ("max_errors", "max_frames", "seed")
        and any(settings.get(name) != listed[0].get(name) for settings in listed)
    ]
