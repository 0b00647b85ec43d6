"""From flat settings, as the command line and campaign files give them, to jobs."""

import dataclasses
import hashlib
from pathlib import Path
from typing import NamedTuple

from noisygate import values
from noisygate.campaign import settings as specs
from noisygate.campaign.limits import Limits
from noisygate.campaign.point import Point
from noisygate.campaign.result import Result
from noisygate.campaign.settings import Settings
from noisygate.channel import ChannelSpec
from noisygate.codes.code import Code
from noisygate.delays.clock import CLOCK_KEYS, ShortClock, clock_from
from noisygate.designs.design_file import read_design
from noisygate.designs.own_export import design_for, refuse_decoder_options
from noisygate.designs.spec import DesignSpec
from noisygate.engines.counts import Counts
from noisygate.errors import InputError
from noisygate.hardware.spec import DEFAULT_HARDWARE, NETLIST_KEYS, HardwareSpec

# The settings of a job that no spec holds.
RUN_KEYS = ("design", *NETLIST_KEYS, *CLOCK_KEYS, "ebn0_db", "count", "cycles", "method", "label")
METHODS = ("monte-carlo", "stratified")
# Errors of a rare weight are cheap, so a stratified run aims for the precision of more.
_STRATIFIED_ERRORS = 1000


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
        refuse_decoder_options(point.decoder, point.design)
        if values.choice(method, "--method", METHODS) == "stratified":
            _require_weights(point)
            max_errors = _STRATIFIED_ERRORS if max_errors is None else max_errors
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
            more_settings["heavy_weight"] = int(self.point.decoder.code.heavy_codeword.sum())
        if self.method != "monte-carlo":
            more_settings["method"] = self.method
        if self.label is not None:
            more_settings["label"] = self.label
        result = Result.of(self.point, counts, **more_settings, **dataclasses.asdict(self.limits))
        origin = result.origin._replace(
            key=self.key, burst_length=burst_length if self.point.ties_frames else None
        )
        return dataclasses.replace(result, origin=origin)


def _require_weights(point: Point) -> None:
    """Refuse a point whose frames cannot be drawn by weight."""
    if point.cycles:
        raise InputError("--method stratified cannot follow --cycles. Use --method monte-carlo.")
    if point.channel.channel != "bsc" and point.decoder.is_soft:
        raise InputError(
            f"--method stratified counts bit errors, so {point.decoder.kind} needs --channel bsc."
        )
    if point.design:
        raise InputError(
            "--method stratified cannot run cells and registers, which keep state from frame to "
            "frame. Use --method monte-carlo."
        )
    engines = ("fast",) if point.ties_frames else ("fast", "netlist")
    if point.engine not in engines:
        tied = " where a frame depends on those before it" * point.ties_frames
        raise InputError(
            f"--method stratified cannot use {point.engine}{tied}. "
            f"Use --engine {' or '.join(engines)}, or --method monte-carlo."
        )


class JobMaker:
    """Reads each code once. A relative file name starts from `folder`."""

    def __init__(self, folder: Path = Path()) -> None:
        self._folder = folder
        self._codes: dict[str, Code] = {}
        self._designs: dict[object, DesignSpec] = {}

    def point(self, settings: Settings, hardware: HardwareSpec = DEFAULT_HARDWARE) -> Point:
        """`hardware` shapes our export, where that is the design."""
        if isinstance(eps_map := settings.get("eps_map"), str):
            settings = {**settings, "eps_map": self._folder / Path(eps_map).expanduser()}
        decoder = specs.decoder_from(settings, self._code(settings))
        faults = specs.faults_from(settings)
        clock = clock_from(settings, self._folder)
        design = self._design(settings.get("design"), clock)
        # An ε of 0 too, so that a sweep that starts there stays on one design.
        names_cells = bool(clock or specs.given(settings, ("eps_cell", "eps_register")))
        return Point(
            decoder,
            faults,
            ChannelSpec(**specs.given(settings, (*specs.CHANNEL_KEYS, "ebn0_db"))),
            **specs.given(settings, ("seed", "engine", "simulator", "count", "cycles")),
            design=design_for(decoder, faults, hardware, design, is_needed=names_cells),
            clock=clock,
        )

    def job(self, settings: Settings) -> Job:
        given = specs.given(settings, ("max_errors", "max_frames", "method", "label"))
        return Job.of(self.point(settings, specs.hardware_from(settings)), **given)

    def _design(self, name: object, clock: ShortClock | None) -> DesignSpec | None:
        if name is None or isinstance(name, DesignSpec):
            return name
        if not isinstance(name, str | Path):
            raise InputError(f"--design {name!r} is not a name. Put a design file in quotes.")
        key = str(name), clock and clock.delays
        if key not in self._designs:
            complete = clock.delays.complete if clock else None
            design = read_design(self._folder / Path(name).expanduser(), complete=complete)
            # As written, so that results do not change with the folder they were run from.
            self._designs[key] = dataclasses.replace(design, name=str(name))
        return self._designs[key]

    def _code(self, settings: Settings) -> Code:
        name = settings["code"]
        if isinstance(name, Code):
            return name
        if not isinstance(name, str):
            raise InputError(f"--code {name!r} is not a name. Put a name or a file in quotes.")
        key = repr([name, *map(settings.get, specs.CODE_KEYS)])
        if key not in self._codes:
            beside = self._folder / name
            is_beside = self._folder != Path() and beside.is_file()
            code = specs.code_from({**settings, "code": str(beside) if is_beside else name})
            if is_beside:
                # As written, so that results do not change with the folder they were run from.
                code.name = name
            self._codes[key] = code
        return self._codes[key]
