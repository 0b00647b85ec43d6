"""Sticks each gate at 0 and at 1 in turn, and ranks the gates by the FER that they cause."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from noisygate import values
from noisygate.campaign.jobs import Job, Limits
from noisygate.campaign.result import RATES, Result
from noisygate.campaign.simulate import run_jobs
from noisygate.channel import ChannelSpec
from noisygate.decoders.gates import Gate
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.point import Point
from noisygate.faults.spec import NO_FAULTS, FaultSpec
from noisygate.subjects import GateDecoder
from noisygate.textfile import FilePath

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DEFAULT_ERRORS = 400
_DEFAULT_FRAMES = 200_000
# Every gate is compared with the baseline, so it is measured for longer.
_BASELINE_FACTOR = 16


@dataclass(frozen=True)
class StuckResult:
    """`gate` stuck at `value`. It belongs to `check`, `variable`, or the edge between them."""

    gate: str
    value: int
    check: int | None
    variable: int | None
    result: Result

    def to_json(self) -> dict[str, object]:
        place = {name: getattr(self, name) for name in ("gate", "value", "check", "variable")}
        return place | {name: getattr(self.result, name) for name in RATES}


@dataclass(frozen=True)
class Sensitivity:
    """`baseline` has no further gate stuck; `gates` has the highest FER first."""

    baseline: Result
    gates: list[StuckResult]

    def to_json(self) -> dict[str, object]:
        return {"baseline": self.baseline.to_json(), "gates": [g.to_json() for g in self.gates]}

    def plot(self, path: FilePath | None = None) -> "list[Axes]":
        """Draw each gate's FER, to a .png, .svg or .pdf if given. Returns the axes of each kind."""
        from noisygate.campaign.plot import dot_of
        from noisygate.plots.chart import BLACK, Curve, Dot, Panel, draw

        panels, base = [], self.baseline
        for kind in dict.fromkeys(each.gate.partition(":")[0] for each in self.gates):
            own = [
                (int(g.gate.partition(":")[2]), g)
                for g in self.gates
                if g.gate.startswith(f"{kind}:")
            ]
            panels.append(panel := Panel(f"{kind.upper()} gate", "fer", xscale="linear"))
            for value in (0, 1):
                # Hundreds of bars would hide the points.
                dots = [
                    dot_of(g.result, at)._replace(low=None) for at, g in own if g.value == value
                ]
                panel.curves.append(Curve(f"stuck at {value}", sorted(dots), line=""))
            label = "none stuck" if base.frame_errors else "none stuck (upper bound)"
            ends = (0, max((at for at, _ in own), default=1))
            level = [Dot(at, base.fer or base.fer_high) for at in ends]
            panel.curves.append(Curve(label, level, BLACK, "--", "none"))
        return draw(panels, path, share_y=True)


def sensitivity(
    decoder: DecoderSpec,
    faults: FaultSpec = NO_FAULTS,
    *,
    p: float | None = None,
    error_pattern: Iterable[int] = (),
    codewords: str = "random",
    max_errors: int | None = None,
    max_frames: int | None = None,
    seed: int = 0,
    engine: str = "fast",
    workers: int | None = None,
    progress: bool = False,
) -> Sensitivity:
    """Stick each gate at 0 and at 1 in turn, as `noisygate sensitivity` does.

    Args:
        decoder: A decoder that has gates.
        faults: Faults that stay in force beside the stuck gate.
        p: The channel's error probability: 0.02, or three errors a frame if that is less.
        error_pattern, codewords, seed, engine, workers, progress: As for `simulate`.
        max_errors, max_frames: The limits of each case; by default 400 and 200,000.

    Example:
        worst = sensitivity(DecoderSpec(load_code("pg-21")), p=0.05).gates[0]
    """
    values.instance(decoder, DecoderSpec, "decoder", "Give DecoderSpec(code).")
    values.instance(
        faults, FaultSpec, "faults", 'Give one such as FaultSpec("flip", eps_xor=0.01).'
    )
    decoder.require_gates("sensitivity to stick")
    error_pattern = ChannelSpec(0, error_pattern).error_pattern
    if p is None and not error_pattern:
        p = min(0.02, float(f"{3 / decoder.code.n:.1g}"))
    channel = ChannelSpec(p, error_pattern, codewords)
    base = Point(GateDecoder(decoder), channel, faults, seed=seed, engine=engine)
    if max_frames is None:
        max_errors = _DEFAULT_ERRORS if max_errors is None else max_errors
        max_frames = _DEFAULT_FRAMES
    limits = Limits.of(base, max_errors, max_frames)

    taken = dict(faults.stuck)
    gates = [
        Gate(kind, at) for kind in decoder.gate_kinds for at in range(decoder.gate_count(kind))
    ]
    cases = [(gate, value) for gate in gates if gate not in taken for value in (0, 1)]
    points = [
        dataclasses.replace(base, faults=dataclasses.replace(faults, stuck=(*faults.stuck, case)))
        for case in cases
    ]
    longer = Limits(
        limits.max_errors and limits.max_errors * _BASELINE_FACTOR,
        limits.max_frames * _BASELINE_FACTOR,
    )
    jobs = [Job(base, longer), *(Job(point, limits) for point in points)]
    baseline, *results = run_jobs(jobs, workers=workers, progress=progress)
    ranked = [
        StuckResult(str(gate), value, *decoder.gate_place(gate), result)
        for (gate, value), result in zip(cases, results, strict=True)
    ]
    return Sensitivity(baseline, sorted(ranked, key=lambda entry: -entry.result.fer))
