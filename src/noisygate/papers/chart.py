"""A figure as data. The picture and its CSV both come from here, so they cannot differ."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

from noisygate.campaign.result import Result
from noisygate.engines.counts import clopper_pearson
from noisygate.plots.plot import AXES, COLOURS, MARKERS, figure
from noisygate.plots.quantities import QUANTITIES

Row = dict[str, Any]

_LABELS = {
    **AXES,
    **{name: quantity.label for name, quantity in QUANTITIES.items()},
    "eps": r"gate fault probability $\varepsilon$",
    "weight": "channel errors in the frame",
    "success": "share of frames decoded",
}
_NETLIST_MARK: Row = {"marker": "o", "markersize": 8, "markerfacecolor": "none", "linestyle": ""}
_CUT_LINE: Row = {"linestyle": ":", "linewidth": 1.6}
_BOUND_MARK: Row = {"marker": "v", "markersize": 4, "markerfacecolor": "none", "linestyle": ""}


class Dot(NamedTuple):
    """A value, with its 95% interval and its frames if it was measured."""

    x: float
    y: float
    low: float | None = None
    high: float | None = None
    frames: int | None = None


def share(x: float, events: int, frames: int) -> Dot:
    return Dot(x, events / frames, *clopper_pearson(events, frames), frames)


@dataclass(frozen=True)
class Curve:
    """`source` is `exact`, `cut sum`, `simulation`, `by weight` or `netlist`.

    `colour` is a place in the palette, and `line` is Matplotlib's style.
    """

    label: str
    source: str
    dots: Sequence[Dot]
    colour: int
    line: str = "-"


@dataclass
class Panel:
    title: str
    x: str
    y: str
    curves: list[Curve] = field(default_factory=list)
    log_x: bool = True
    # The foot of a logarithmic y axis, or None for a linear one.
    lowest: float | None = None

    def add_formula(
        self,
        label: str,
        values: Iterable[tuple[float, float]],
        colour: int,
        line: str = "-",
        source: str = "exact",
    ) -> None:
        dots = [Dot(float(x), float(y)) for x, y in values]
        self.curves.append(Curve(label, source, dots, colour, line))

    def add_results(
        self, label: str, results: Sequence[Result], colour: int, line: str = "-", x: str = ""
    ) -> None:
        """A curve of the fast engine's points, and rings for the netlist engine's."""
        for engine, source in (("fast", "simulation"), ("netlist", "netlist")):
            dots = sorted(
                Dot(
                    result.settings[x or self.x],
                    *QUANTITIES[self.y].estimate(result),
                    result.frames,
                )
                for result in where(results, engine=engine)
            )
            if dots:
                self.curves.append(Curve(label, source, dots, colour, line))

    def add_level(self, label: str, result: Result, colour: int) -> None:
        """One result as a level line across the curves so far."""
        estimate = QUANTITIES[self.y].estimate(result)
        dots = [Dot(x, *estimate, result.frames) for x in self.span()]
        self.curves.append(Curve(label, "simulation", dots, colour, "--"))

    def span(self) -> tuple[float, float]:
        xs = [dot.x for curve in self.curves for dot in curve.dots]
        return min(xs), max(xs)


def where(results: Iterable[Result], **settings: object) -> list[Result]:
    return [r for r in results if all(r.settings[key] == settings[key] for key in settings)]


def rows_of(panels: Iterable[Panel]) -> list[Row]:
    return [
        {"panel": panel.title, "curve": curve.label, "source": curve.source}
        | {panel.x: dot.x, panel.y: dot.y, "low": dot.low, "high": dot.high, "frames": dot.frames}
        for panel in panels
        for curve in panel.curves
        for dot in curve.dots
    ]


def draw(panels: Sequence[Panel], path: Path) -> None:
    columns = min(len(panels), 2)
    rows = math.ceil(len(panels) / columns)
    with figure(path, (2.2 + 3.6 * columns, 1.4 + 3.0 * rows)) as drawing:
        legend: dict[str, list[Artist]] = {}
        for place, panel in enumerate(panels, start=1):
            _draw_panel(drawing.add_subplot(rows, columns, place), panel, legend)
        for key in ("the paper's cut sum", "netlist engine", "no error seen: 95% bound"):
            if key in legend:
                legend[key] = legend.pop(key)
        handles: list[Any] = [tuple(marks) for marks in legend.values()]
        drawing.legend(
            handles, list(legend), loc="outside lower center", ncols=1 + columns, frameon=False
        )


def _draw_panel(axes: Axes, panel: Panel, legend: dict[str, list[Artist]]) -> None:
    is_log = panel.lowest is not None
    for curve in panel.curves:
        colour = COLOURS[curve.colour]
        seen = [dot for dot in curve.dots if dot.y or not is_log]
        # A line breaks where no error was seen, since the rate there is only known to be lower.
        xs = [dot.x for dot in curve.dots]
        ys = [dot.y if dot.y or not is_log else math.nan for dot in curve.dots]
        style: Row = {"color": colour, "linestyle": curve.line, "linewidth": 1.1}
        if curve.source == "netlist":
            style |= _NETLIST_MARK
            legend["netlist engine"] = [Line2D([], [], color="grey", **_NETLIST_MARK)]
        elif curve.source == "cut sum":
            style |= _CUT_LINE
            legend["the paper's cut sum"] = [Line2D([], [], color="grey", **_CUT_LINE)]
        elif curve.source != "exact":
            style |= {"marker": MARKERS[curve.colour], "markersize": 3 if is_log else 2}
        lines = axes.plot(xs, ys, **style)
        if curve.source not in ("netlist", "cut sum"):
            legend.setdefault(curve.label, []).extend(lines)
        if bars := [(d.x, d.low, d.high) for d in seen if d.low is not None]:
            places, lows, highs = zip(*bars, strict=True)
            axes.vlines(places, lows, highs, colors=colour, linewidth=0.8)
        if unseen := [(d.x, d.high) for d in curve.dots if is_log and d.high and not d.y]:
            axes.plot(*zip(*unseen, strict=True), color=colour, **_BOUND_MARK)
            legend["no error seen: 95% bound"] = [Line2D([], [], color="grey", **_BOUND_MARK)]
    axes.set(title=panel.title, xlabel=_LABELS[panel.x], ylabel=_LABELS[panel.y])
    if panel.log_x:
        axes.set_xscale("log")
        left, right = axes.get_xlim()
        if right < 30 * left:
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
            axes.xaxis.set_major_formatter("{x:g}")
            axes.xaxis.set_minor_formatter(NullFormatter())
    if panel.lowest is not None:
        axes.set_yscale("log")
        highest = max(dot.high or dot.y for curve in panel.curves for dot in curve.dots)
        axes.set_ylim(panel.lowest, 2 * highest)
