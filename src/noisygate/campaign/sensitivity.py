"""Sticks each gate at 0 and at 1 in turn, and ranks the gates by the FER that they cause."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass

from noisygate.campaign.limits import Limits
from noisygate.campaign.point import Point
from noisygate.campaign.result import RATES, Result
from noisygate.campaign.runner import run_jobs
from noisygate.campaign.tally import Job
from noisygate.channel import ChannelSpec
from noisygate.decoders.gates import GATE_KINDS, Gate
from noisygate.decoders.spec import DecoderSpec
from noisygate.faults.spec import NO_FAULTS, FaultSpec
from noisygate.textfile import FilePath

_DEFAULT_ERRORS = 400
_DEFAULT_FRAMES = 200_000
# Every gate is held against the baseline, so it is measured for longer.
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

    def plot(self, path: FilePath) -> None:
        from noisygate.plots.plot import COLOURS, figure

        with figure(path, (6.5, 3.2)) as drawing:
            for axes, kind in zip(drawing.subplots(1, 2, sharey=True), GATE_KINDS, strict=True):
                for value, colour in zip((0, 1), COLOURS, strict=False):
                    own = [g for g in self.gates if g.gate.startswith(kind) and g.value == value]
                    numbers = [int(gate.gate.partition(":")[2]) for gate in own]
                    seen = {at: gate.result for at, gate in zip(numbers, own, strict=True)}
                    rates = {at: result.fer for at, result in seen.items() if result.frame_errors}
                    bounds = {at: result.fer_high for at, result in seen.items() if at not in rates}
                    style = {"color": colour, "markersize": 2.5, "linestyle": "none"}
                    axes.plot(
                        rates.keys(), rates.values(), marker="o", label=f"stuck at {value}", **style
                    )
                    axes.plot(
                        bounds.keys(), bounds.values(), marker="v", markerfacecolor="none", **style
                    )
                floor = self.baseline
                label = "none stuck" if floor.frame_errors else "none stuck (upper bound)"
                axes.axhline(floor.fer or floor.fer_high, color="grey", linestyle="--", label=label)
                axes.set(yscale="log", xlabel=f"{kind.upper()} gate")
            drawing.axes[0].set_ylabel("frame error rate")
            drawing.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3)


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
    """`p` defaults to 0.02, or to three errors a frame if that is less. `faults` stay in force."""
    decoder.require_gates("sensitivity to stick")
    if p is None and not error_pattern:
        p = min(0.02, float(f"{3 / decoder.code.n:.1g}"))
    base = Point(decoder, faults, ChannelSpec(p, error_pattern, codewords), seed, engine)
    if max_frames is None:
        max_errors = _DEFAULT_ERRORS if max_errors is None else max_errors
        max_frames = _DEFAULT_FRAMES
    limits = Limits.of(base, max_errors, max_frames)

    taken = dict(faults.stuck)
    gates = [Gate(kind, at) for kind in GATE_KINDS for at in range(decoder.gate_count(kind))]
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
        StuckResult(str(gate), value, *_place(decoder, gate), result)
        for (gate, value), result in zip(cases, results, strict=True)
    ]
    return Sensitivity(baseline, sorted(ranked, key=lambda entry: -entry.result.fer))


def _place(decoder: DecoderSpec, gate: Gate) -> tuple[int | None, int | None]:
    if gate.kind == "maj" and decoder.is_one_step:
        return None, gate.number
    if decoder.kind == "majority-syndrome":
        return gate.number, None
    code = decoder.code
    return int(code.edge_check[gate.number]), int(code.edge_variable[gate.number])
