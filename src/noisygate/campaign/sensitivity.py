"""Sticks each site at 0 and at 1 in turn, and ranks the sites by the FER that they cause."""

import dataclasses
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from noisygate import options, values
from noisygate.campaign.jobs import Job, Limits
from noisygate.campaign.result import RATES, Result
from noisygate.campaign.settings import point_to_stick
from noisygate.campaign.simulate import run_jobs
from noisygate.codes.code import Code
from noisygate.decoders.gates import Gate
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.point import Point
from noisygate.errors import InputError
from noisygate.faults.spec import NO_FAULTS, FaultSpec
from noisygate.hardware.spec import DEFAULT_HARDWARE, HardwareSpec
from noisygate.subjects import Design
from noisygate.textfile import FilePath

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_SITES = 50_000
_DEFAULT_ERRORS = 400
_DEFAULT_FRAMES = 200_000
# Every site is compared with the baseline, so it is measured for longer.
_BASELINE_FACTOR = 16


@dataclass(frozen=True)
class StuckResult:
    """One site stuck at one value.

    Attributes:
        gate: The name of the site: a gate, a cell or a register.
        value: What it puts out.
        check: The check that a gate belongs to, or that its edge starts from.
        variable: The variable that a gate belongs to, or that its edge leads to.
        result: The rates with it stuck.
        kind: The kind of site, such as `xor` or `register`.
        number: Its place among the sites of that kind.
    """

    gate: str
    value: int
    check: int | None
    variable: int | None
    result: Result
    kind: str
    number: int

    def to_json(self) -> dict[str, object]:
        place = {name: getattr(self, name) for name in ("gate", "value", "check", "variable")}
        return place | {name: getattr(self.result, name) for name in RATES}


@dataclass(frozen=True)
class Sensitivity:
    """`baseline` has no further site stuck; `gates` has the highest FER first."""

    baseline: Result
    gates: list[StuckResult]

    def to_json(self) -> dict[str, object]:
        return {"baseline": self.baseline.to_json(), "gates": [g.to_json() for g in self.gates]}

    def plot(self, path: FilePath | None = None) -> "list[Axes]":
        """Draw each site's FER, to a file if given. Returns the axes of each kind of site."""
        from noisygate.campaign.plot import dot_of
        from noisygate.plots.chart import BLACK, Curve, Dot, Panel, draw

        panels, base = [], self.baseline
        for kind in sorted({each.kind for each in self.gates}, reverse=True):
            own = [each for each in self.gates if each.kind == kind]
            title = f"{kind.upper()} gate" if kind in ("xor", "maj") else kind
            panel = Panel(title, "fer", xscale="linear")
            panels.append(panel)
            for value in (0, 1):
                # Hundreds of bars would hide the points.
                dots = [
                    dot_of(each.result, each.number)._replace(low=None)
                    for each in own
                    if each.value == value
                ]
                panel.curves.append(Curve(f"stuck at {value}", sorted(dots), line=""))
            label = "none stuck" if base.frame_errors else "none stuck (upper bound)"
            ends = (0, max(each.number for each in own))
            level = [Dot(at, base.fer or base.fer_high) for at in ends]
            panel.curves.append(Curve(label, level, BLACK, "--", "none"))
        return draw(panels, path, share_y=True)


@options.takes(
    *options.CHANNEL,
    options.COUNT,
    options.DESIGN,
    *options.LLR_SCALE,
    options.ENGINE,
    options.SEED,
    *options.LIMITS,
)
def sensitivity(
    decoder: DecoderSpec | Code,
    faults: FaultSpec = NO_FAULTS,
    *,
    hardware: HardwareSpec = DEFAULT_HARDWARE,
    workers: int | None = None,
    progress: bool = False,
    **settings: Any,
) -> Sensitivity:
    """Stick each site at 0 and at 1 in turn, as `noisygate sensitivity` does.

    The sites are a decoder's gates, or the cells and registers of a design that the faults' `sites`
    choose. On the BSC, p is 0.02 unless given, or three errors a frame if that is less. Without
    `max_frames`, each case stops at 400 errors or 200,000 frames.

    Args:
        decoder: A decoder that has gates. With `design`, the code alone will do.
        faults: Faults that stay in force beside the stuck site.
        hardware: The shape of the export, whose cells and registers are then the sites.
        workers: Threads; one a core unless given.
        progress: Show a bar on stderr.
        **settings: The options of `noisygate sensitivity`.

    Example:
        worst = sensitivity(DecoderSpec(load_code("pg-21")), p=0.05).gates[0]
    """
    base = point_to_stick(decoder, faults, hardware, _with_noise(decoder, settings))
    max_errors, max_frames = settings.get("max_errors"), settings.get("max_frames")
    if max_frames is None:
        max_errors = _DEFAULT_ERRORS if max_errors is None else max_errors
        max_frames = _DEFAULT_FRAMES
    limits = Limits.of(base, max_errors, max_frames)
    longer = Limits(
        limits.max_errors and limits.max_errors * _BASELINE_FACTOR,
        limits.max_frames * _BASELINE_FACTOR,
    )

    candidates = _candidates(base, faults.sites)
    cases = [(site, value) for site in candidates for value in (0, 1)]
    if isinstance(base.subject, Design):
        base = base.ready_to_stick(base.sites.select(faults.sites))
    jobs = [Job(base, longer)]
    for site, value in cases:
        stuck = dataclasses.replace(base.faults, stuck=(*faults.stuck, (site.name, value)))
        jobs.append(Job(dataclasses.replace(base, faults=stuck), limits))
    baseline, *results = run_jobs(jobs, workers=workers, progress=progress)

    ranked = []
    for (site, value), result in zip(cases, results, strict=True):
        check, variable = None, None
        if isinstance(site.name, Gate):
            check, variable = base.decoder.gate_place(site.name)
        name = str(site.name)
        ranked.append(StuckResult(name, value, check, variable, result, site.kind, site.number))
    return Sensitivity(baseline, sorted(ranked, key=lambda entry: -entry.result.fer))


def _with_noise(decoder: DecoderSpec | Code, settings: dict[str, Any]) -> dict[str, Any]:
    code = decoder.code if isinstance(decoder, DecoderSpec) else decoder
    values.instance(code, Code, "decoder", "Give DecoderSpec(code).")
    noise = options.given(settings, ("p", "error_pattern", "snr_db", "ebn0_db"))
    if any(np.size(value) for value in noise.values()) or settings.get("channel") == "awgn":
        return settings
    return settings | {"p": min(0.02, float(f"{3 / code.n:.1g}"))}


class _Candidate(NamedTuple):
    name: Gate | str
    kind: str
    number: int


def _candidates(base: Point, patterns: str | None) -> list[_Candidate]:
    """The sites to stick. Those that are stuck already stay as they are."""
    sites, is_design = base.sites, isinstance(base.subject, Design)
    if not is_design:
        base.decoder.require_gates("sensitivity to stick")
    chosen = sites.select(patterns) if is_design else np.arange(len(sites))
    if not len(chosen):
        raise InputError(f"{base.subject.name} has no cell or register to stick.")
    if len(chosen) > _MOST_SITES:
        remedy = f"Choose fewer with --sites. {sites.suggest()}"
        raise InputError(
            f"{base.subject.name} has {len(chosen):,} sites to stick, and the limit is "
            f"{_MOST_SITES:,}. {remedy if is_design else 'Sample them with `noisygate chips`.'}"
        )
    taken = base.faults.resolve(sites).stuck
    candidates = []
    for kind, span in sites.kinds.items():
        for site in sites.only(chosen, kind).tolist():
            number = site - span.start
            if site not in taken:
                name = sites.name(site) if is_design else Gate(kind, number)
                candidates.append(_Candidate(name, kind, number))
    return candidates
