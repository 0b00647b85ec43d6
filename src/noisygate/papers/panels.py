"""A figure as data. The picture and its CSV both come from here, so they cannot differ."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from noisygate.campaign.plot import dot_of
from noisygate.campaign.result import Result
from noisygate.engines.counts import clopper_pearson
from noisygate.plots.chart import FEW_ERRORS, Curve, Dot, Panel

Row = dict[str, Any]

_LOOKS: dict[str, dict[str, Any]] = {
    "exact": {"marks": "none"},
    "cut sum": {"marks": "none", "line": ":", "key": "the paper's cut sum"},
    "simulation": {},
    "by weight": {},
    "netlist": {"marks": "rings", "line": "", "key": "netlist engine"},
}
_COLUMN_NAMES = {
    "FER ÷ the nine-error decoder's": "fer_ratio",
    "channel errors in the frame": "weight",
    "share of frames decoded": "success",
}


def share(x: float, events: int, frames: int) -> Dot:
    low, high = clopper_pearson(events, frames)
    return Dot(x, events / frames, low, high, frames)


def error_share(x: float, errors: int, frames: int) -> Dot:
    return share(x, errors, frames)._replace(has_few_errors=0 < errors < FEW_ERRORS)


def where(results: Iterable[Result], **settings: object) -> list[Result]:
    return [r for r in results if all(r.settings.get(key) == settings[key] for key in settings)]


@dataclass
class PaperPanel(Panel):
    """A panel that knows where each curve came from, which also sets its look."""

    sources: list[str] = field(default_factory=list)

    def add(
        self, label: str, source: str, dots: Sequence[Dot], colour: int | None, line: str
    ) -> None:
        self.curves.append(replace(Curve(label, dots, colour, line), **_LOOKS[source]))
        self.sources.append(source)

    def add_formula(
        self,
        label: str,
        values: Iterable[tuple[float, float]],
        colour: int,
        line: str = "-",
        source: str = "exact",
    ) -> None:
        self.add(label, source, [Dot(float(x), float(y)) for x, y in values], colour, line)

    def add_results(
        self, label: str, results: Sequence[Result], colour: int, line: str = "-", x: str = ""
    ) -> None:
        """A curve of the fast engine's points, and rings for the netlist engine's."""
        for engine, source in (("fast", "simulation"), ("netlist", "netlist")):
            points = where(results, engine=engine)
            if dots := sorted(dot_of(r, r.settings[x or self.x], self.y) for r in points):
                self.add(label, source, dots, colour, line)

    def add_level(self, label: str, result: Result, colour: int) -> None:
        """One result as a level line across the curves so far."""
        dots = [dot_of(result, x, self.y) for x in self.span()]
        self.add(label, "simulation", dots, colour, "--")

    def span(self) -> tuple[float, float]:
        xs = [dot.x for curve in self.curves for dot in curve.dots]
        return min(xs), max(xs)

    def rows(self) -> list[Row]:
        x, y = (_COLUMN_NAMES.get(name, name) for name in (self.x, self.y))
        return [
            {"panel": self.title, "curve": curve.label, "source": source}
            | {x: dot.x, y: dot.y, "low": dot.low, "high": dot.high, "frames": dot.frames}
            for curve, source in zip(self.curves, self.sources, strict=True)
            for dot in curve.dots
        ]
