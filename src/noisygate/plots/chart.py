"""The plotter. Every curve that noisygate draws is a `Curve` in a `Panel`, given to `draw`."""

import colorsys
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from matplotlib.axes import Axes
from matplotlib.colors import to_rgb

from noisygate.plots import layout
from noisygate.plots.figure import Size, open_axes
from noisygate.plots.names import axis_label
from noisygate.textfile import FilePath

Limits = tuple[float | None, float | None]

FEW_ERRORS = 5
BLACK = 6
# The first seven stay apart for colour-blind readers; the markers do so in grey.
_COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"),
    *("#882255", "#999933", "#332288", "#8C564B", "#7F7F7F"),
)
_MARKERS = "osD^p<h>d"
_PUBLISHED_MARKERS = "x+12"
_CROWDED = 40
_GOLDEN_RATIO = 0.618034


class Dot(NamedTuple):
    """A value with its 95% interval. On a log axis, a `y` of 0 is drawn as a bound at `high`."""

    x: float
    y: float
    low: float | None = None
    high: float | None = None
    frames: int | None = None
    has_few_errors: bool = False


@dataclass(frozen=True)
class Curve:
    """Dots in the order of x. `label` may hold $formulas$, so pass users' text through `literal`.

    `colour` is a place in the palette, by default the next; `line` is Matplotlib's style, or "".
    With a `key`, the legend explains the curve's marks by that text, in place of its label.
    """

    label: str
    dots: Sequence[Dot]
    colour: int | None = None
    line: str = "-"
    marks: Literal["points", "rings", "crosses", "none"] = "points"
    key: str = ""


@dataclass
class Panel:
    """One pair of axes. `x` and `y` name a setting or a rate, or else are the axis's own text.

    A scale is "linear" or "log". By default x is logarithmic if it spans a factor of 10.
    """

    x: str
    y: str
    curves: list[Curve] = field(default_factory=list)
    title: str = ""
    xscale: str | None = None
    yscale: str = "log"
    xlim: Limits = (None, None)
    ylim: Limits = (None, None)


def draw(
    panels: Sequence[Panel],
    path: FilePath | None = None,
    *,
    ax: Axes | None = None,
    size: Size | None = None,
    share_y: bool = False,
) -> list[Axes]:
    """Draw the panels, two to a row and under one legend, or a single one on the user's `ax`.

    `size` is in inches. Without it, the figure grows to hold its legend.
    """
    columns, rows = min(len(panels), 2), math.ceil(len(panels) / 2)
    natural = (1.8 + 3.2 * columns, 0.8 + 2.8 * rows)
    with open_axes(path, size or natural, len(panels), ax) as every:
        for axes in every[1:] if share_y else ():
            axes.sharey(every[0])
        for axes, panel in zip(every, panels, strict=True):
            _draw_panel(axes, panel)
        layout.arrange(every, is_ours=ax is None, may_grow=size is None)
    return every


def _colour(place: int) -> Any:
    if place < len(_COLOURS):
        return _COLOURS[place]
    return colorsys.hsv_to_rgb(place * _GOLDEN_RATIO % 1, 0.75, (0.85, 0.6)[place % 2])


def _draw_panel(axes: Axes, panel: Panel) -> None:
    # A second call on the same axes goes on with new colours.
    taken = len(axes.containers)
    xs = [dot.x for curve in panel.curves for dot in curve.dots]
    if taken and panel.xscale is None:
        xs += [x for x in (*axes.dataLim.intervalx, axes.dataLim.minposx) if math.isfinite(x)]
    _set_xscale(axes, panel.xscale, xs)
    axes.set_yscale(panel.yscale)
    for number, curve in enumerate(panel.curves):
        place = taken + (number if curve.colour is None else curve.colour)
        _draw_curve(axes, curve, place, panel.yscale == "log")
    axes.set(xlabel=axis_label(panel.x), ylabel=axis_label(panel.y))
    if panel.title:
        axes.set_title(panel.title, wrap=True)
    if panel.xlim != (None, None):
        axes.set_xlim(*panel.xlim)
    if panel.ylim != (None, None):
        axes.set_ylim(*panel.ylim)
    if panel.yscale == "log" and panel.ylim[1] is None and panel.ylim[0] is not None:
        # The automatic margin is a share of all the decades, also of those that were cut off.
        axes.set_ylim(top=max(2 * axes.dataLim.y1, 10 * panel.ylim[0]))
    layout.choose_ticks(axes, are_whole=all(isinstance(x, int) for x in xs))


def _set_xscale(axes: Axes, scale: str | None, xs: list[float]) -> None:
    positive = [x for x in xs if x > 0]
    if scale is None:
        is_wide = positive and max(positive) >= 10 * min(positive) and min(xs) >= 0
        scale = "log" if is_wide else axes.get_xscale()
    if scale != "linear" and positive and min(xs) <= 0:
        # A log axis has no place for 0, the fault-free point that matters most.
        decade = 10 ** math.floor(math.log10(min(positive)))
        axes.set_xscale("symlog", linthresh=decade, linscale=0.5)
    elif (scale == "log" and positive) or (scale == "linear" != axes.get_xscale()):
        axes.set_xscale(scale)


def _draw_curve(axes: Axes, curve: Curve, place: int, is_log: bool) -> None:
    colour, dots = _colour(place), list(curve.dots)
    size = 2.5 if len(dots) > _CROWDED else 4
    marks: dict[str, Any] = {
        "points": {"marker": _MARKERS[place % len(_MARKERS)], "markersize": size},
        "rings": {"marker": "o", "markersize": 8, "markerfacecolor": "none"},
        "crosses": {"marker": _PUBLISHED_MARKERS[place % 4], "markersize": 6, "zorder": 3},
        "none": {},
    }[curve.marks]  # type: ignore[assignment]
    is_bound = [is_log and dot.y <= 0 for dot in dots]
    seen = [at for at, bound in enumerate(is_bound) if not bound]
    # The line breaks where no error was seen, since the rate there is only known to be lower.
    joined = [
        Dot(dots[at].x, math.nan) if is_bound[at] else dots[at]
        for at in (range(seen[0], seen[-1] + 1) if seen else ())
    ]
    bars = [
        (math.nan, math.nan)
        if dot.low is None or dot.high is None
        else (max(dot.y - dot.low, 0), max(dot.high - dot.y, 0))
        for dot in joined
    ]
    has_bars = any(dot.low is not None for dot in joined)
    drawn = axes.errorbar(
        [dot.x for dot in joined],
        [dot.y for dot in joined],
        list(zip(*bars, strict=True)) if has_bars else None,
        label=None if curve.key else curve.label or None,
        color=colour,
        linestyle=curve.line or "none",
        linewidth=1.5 if curve.line == ":" else 1.1,
        elinewidth=0.8,
        markevery=[at for at, dot in enumerate(joined) if not dot.has_few_errors],
        **marks,
    )
    if curve.key:
        drawn.lines[0].set_label(layout.KEY + curve.key)

    hollow: dict[str, Any] = {
        **marks,
        "color": colour,
        "linestyle": "none",
        "markerfacecolor": "white",
        "zorder": 3,
    }
    if few := [(dot.x, dot.y) for dot in joined if dot.has_few_errors]:
        faint: dict[str, Any] = {}
        if curve.marks == "rings":
            pale = [0.6 + 0.4 * channel for channel in to_rgb(colour)]
            faint = {"markerfacecolor": "none", "color": pale}
        key = f"{layout.KEY}under {FEW_ERRORS} errors"
        axes.plot(*zip(*few, strict=True), label=key, **hollow | faint)
    if bounds := [(d.x, d.high) for d, b in zip(dots, is_bound, strict=True) if b and d.high]:
        arrowhead: dict[str, Any] = {
            "marker": "v",
            "markersize": size + 1,
            "markerfacecolor": "none",
        }
        key = f"{layout.KEY}no error seen: 95% bound"
        axes.plot(*zip(*bounds, strict=True), label=key, **hollow | arrowhead)
