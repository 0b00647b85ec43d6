"""A job: a point, how to measure it, and when to stop."""

import dataclasses
import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from noisygate import options, values
from noisygate.campaign import settings as specs
from noisygate.campaign.result import Result
from noisygate.campaign.settings import Settings
from noisygate.codes.code import Code
from noisygate.engines.catalogue import Need, engine_of, open_runner
from noisygate.engines.counts import Counts
from noisygate.engines.point import Point
from noisygate.errors import InputError

DEFAULT_ERRORS = 100
# Errors of a rare weight are cheap, so a stratified run aims for the precision of more.
_STRATIFIED_ERRORS = 1000


@dataclass(frozen=True)
class Limits:
    """A run stops at `max_frames`, or once it has `max_errors`.

    With `counts_bursts`, a burst of errors counts as one, since it tells no more than one does.
    """

    max_errors: int | None
    max_frames: int
    counts_bursts: bool = False

    @classmethod
    def of(cls, point: Point, max_errors: int | None, max_frames: int | None) -> "Limits":
        """With the defaults filled in. `max_frames` alone means exactly that many frames."""
        if max_errors is not None:
            max_errors = values.whole(max_errors, "--max-errors", 1)
        if max_frames is not None:
            return cls(max_errors, values.whole(max_frames, "--max-frames", 1))
        tenfold_larger = max(0, len(str(point.code.edges - 1)) - 3)
        frames = engine_of(point).default_frames // 10**tenfold_larger // (point.cycles or 1)
        return cls(max_errors or DEFAULT_ERRORS, max(frames, 100), max_errors is None)

    def share_reached(self, counts: Counts, burst_length: float | None = None) -> float:
        """How far along a run is, from 0 to 1. `burst_length` is that of a forced failure."""
        by_errors = 0.0
        if self.max_errors:
            errors_each = counts.burst_length(burst_length) if self.counts_bursts else 1
            by_errors = counts.frame_errors / (self.max_errors * errors_each)
        return min(1.0, max(counts.frames / self.max_frames, by_errors))

    def widened(self, other: "Limits") -> "Limits":
        """Limits that reach both."""
        errors = None
        if self.max_errors and other.max_errors:
            errors = max(self.max_errors, other.max_errors)
        frames = max(self.max_frames, other.max_frames)
        return Limits(errors, frames, self.counts_bursts or other.counts_bursts)


class Job(NamedTuple):
    """A point, how far to measure it and how, and a name for its curve."""

    point: Point
    limits: Limits
    method: str = "monte-carlo"
    label: str | None = None

    @classmethod
    def of(
        cls,
        point: Point,
        max_errors: int | None = None,
        max_frames: int | None = None,
        method: str = "monte-carlo",
        label: str | None = None,
    ) -> "Job":
        """Checked, and with the default limits filled in."""
        need = Need.SAMPLE
        if options.METHOD.checked(method) == "stratified":
            need = Need.WEIGHTS
            max_errors = _STRATIFIED_ERRORS if max_errors is None else max_errors
        open_runner(point, need)
        if label is not None and not isinstance(label, str):
            raise InputError(f"label {label!r} is not text. Put it in quotes.")
        return cls(point, Limits.of(point, max_errors, max_frames), method, label)

    @property
    def key(self) -> str:
        """Results with one key may be added, which those of two methods may not."""
        if self.method == "monte-carlo":
            return self.point.key
        return hashlib.sha256(f"{self.point.key}{self.method}".encode()).hexdigest()[:16]

    def result(
        self, counts: Counts, burst_length: float | None = None, **more_settings: object
    ) -> Result:
        if self.point.channel.codewords == "alternating":
            more_settings["heavy_weight"] = int(self.point.code.heavy_codeword.sum())
        if self.method != "monte-carlo":
            more_settings["method"] = self.method
        if self.label is not None:
            more_settings["label"] = self.label
        more_settings["max_errors"] = self.limits.max_errors
        more_settings["max_frames"] = self.limits.max_frames
        result = Result.of(self.point, counts, **more_settings)
        origin = result.origin._replace(
            key=self.key, burst_length=burst_length if self.point.ties_frames else None
        )
        return dataclasses.replace(result, origin=origin)


class JobMaker:
    """Makes jobs from flat settings, as the command line and campaign files give them.

    It reads each code and design once. A relative file name starts from `folder`.
    """

    def __init__(self, folder: Path = Path()) -> None:
        self._folder = folder
        self._codes: dict[str, Code] = {}
        self._points = specs.PointMaker(folder)

    def job(self, settings: Settings) -> Job:
        how = options.given(settings, (*options.LIMITS, options.METHOD, options.LABEL))
        return Job.of(self.point(settings), **how)

    def point(self, settings: Settings) -> Point:
        if isinstance(eps_map := settings.get("eps_map"), str):
            settings = {**settings, "eps_map": self._folder / Path(eps_map).expanduser()}
        return self._points.point(
            specs.measured_decoder(settings, self._code(settings)),
            specs.faults_from(settings),
            specs.hardware_from(settings),
            settings,
        )

    def _code(self, settings: Settings) -> Code:
        name = settings["code"]
        if isinstance(name, Code):
            return name
        if not isinstance(name, str):
            raise InputError(f"--code {name!r} is not a name. Put a name or a file in quotes.")
        key = repr([name, options.given(settings, options.CODE)])
        if key not in self._codes:
            beside = self._folder / name
            is_beside = self._folder != Path() and beside.is_file()
            code = specs.code_from({**settings, "code": str(beside) if is_beside else name})
            if is_beside:
                # As written, so that results do not change with the folder they were run from.
                code.name = name
            self._codes[key] = code
        return self._codes[key]
