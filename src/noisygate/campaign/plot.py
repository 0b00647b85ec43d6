"""`plot`: results as curves, or as a map."""

import os
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from noisygate import values
from noisygate.campaign import curves
from noisygate.campaign.curves import ENERGIES, Series, setting
from noisygate.campaign.result import QUANTITIES, Result, merge, usual_shape
from noisygate.errors import InputError, InputWarning
from noisygate.plots.chart import FEW_ERRORS, Curve, Dot, Limits, Panel, draw
from noisygate.plots.figure import Size, checked_size, literal, open_axes, with_formulas
from noisygate.plots.heat_map import draw_map
from noisygate.plots.names import curve_labels
from noisygate.plots.published import read_published
from noisygate.textfile import FilePath

_SCALES = ("linear", "log")
_LONGEST_LEGEND = 100
_HARDWARE = ("rtl", "netlist", "emulator")
_PORTS = {"miscorrections": "converged", "mean_iterations": "iterations"}

# Makes a user's text safe to draw.
Typeset = Callable[[object], str]


def plot(
    results: Iterable[Result],
    path: FilePath | None = None,
    *,
    x: str | None = None,
    y: str = "fer",
    as_map: bool = False,
    title: str | None = None,
    ax: Axes | None = None,
    label: str | Sequence[str] | None = None,
    xlim: Limits | None = None,
    ylim: Limits | None = None,
    xscale: str | None = None,
    yscale: str | None = None,
    size: Size | None = None,
    published: FilePath | Sequence[FilePath] = (),
    math: bool = False,
) -> Axes:
    """Draw `y` against the setting `x`, a curve for each other setting, and return the axes.

    Args:
        results: From `simulate`, `simulate_stratified`, `run_campaign` or `read_results`.
        path: A .png, .svg, .pdf, .eps or .pgf to write. Without it, a notebook or `plt.show()`
            shows the plot.
        x: Any numeric setting, or `energy_per_bit`; by default the setting with the most values.
        y: `fer`, `ber`, `miscorrections`, `lost`, `mean_iterations` or `energy_per_bit`.
        as_map: Colour a map over p and ε, in place of curves.
        title: Text above the axes.
        ax: Matplotlib axes to draw on, in their own style.
        label: A name for these results in the legend, or a list with one for each curve.
        xlim, ylim: The two ends of an axis. None leaves an end automatic.
        xscale, yscale: `linear` or `log`.
        size: Width and height in inches.
        published: CSV files of points to overlay, with columns named as `x` and `y`, and `label`.
        math: Set what stands between two `$` in the title and the labels as a formula.

    Example:
        axes = plot(read_results("sweep.csv"), x="p", ylim=(1e-9, 1), published="paper.csv")
    """
    points = _points(results)
    values.choice(y, "--y", (*QUANTITIES, *ENERGIES))
    typeset = with_formulas if values.switch(math, "--math") else literal
    as_map = values.switch(as_map, "--map")
    x = curves.choose_x(points, x, among="eps" if as_map else "")
    if size is not None and ax is not None:
        raise InputError("size has no effect on your own ax. Give plt.subplots a figsize.")
    size = None if size is None else checked_size(size)
    if yscale is None:
        yscale = "linear" if y in ("mean_iterations", *ENERGIES) else "log"
    values.choice(yscale, "--yscale", _SCALES)
    files = _several(published, "--published", (str, os.PathLike), "a file name")

    if as_map:
        unused = {"label": label, "xlim": xlim, "ylim": ylim, "xscale": xscale}
        for name, value in (unused | {"published": files or None}).items():
            if value is not None:
                raise InputError(f"--{name} has no effect on --map. Leave one of them out.")
        cells = _cells(points, x, y)
        with open_axes(path, size or (5.0, 3.6), ax=ax) as (axes,):
            draw_map(axes, cells, x, y, yscale == "log")
            if title:
                axes.set_title(typeset(title), wrap=True)
        return axes

    if label is not None and not isinstance(label, str):
        label = _several(label, "--label", (str,), "text")
    if xscale is not None:
        values.choice(xscale, "--xscale", _SCALES)
    elif x in curves.LINEAR_AXES:
        xscale = "linear"
    ours = _curves(points, x, y, label, typeset)
    theirs = [curve for file in files for curve in read_published(file, x, y, typeset)]
    if theirs and not ours[0].label:
        ours[0] = replace(ours[0], label="noisygate")
    drawn = ours + theirs
    if len(drawn) > _LONGEST_LEGEND:
        message = f"{len(drawn):,} curves are too many to name. Choose some with --where."
        warnings.warn(message, InputWarning, stacklevel=2)
        drawn = [replace(curve, label="") for curve in drawn]
    panel = Panel(_axis_name(points, x), y, drawn, typeset(title or ""), xscale, yscale)
    panel.xlim, panel.ylim = _limits(xlim, "x", xscale), _limits(ylim, "y", yscale)
    if xscale is None and any(end is not None and end <= 0 for end in panel.xlim):
        panel.xscale = "linear"
    return draw([panel], path, ax=ax, size=size)[0]


def dot_of(result: Result, x: float, y: str = "fer") -> Dot:
    """The result's quantity `y`, with its interval, at the place `x`."""
    if y in ENERGIES:
        if setting(result, y) is None:
            raise InputError(
                f"--y {y} needs results that were measured with a Liberty --library. Choose those "
                "with --where."
            )
        return Dot(x, setting(result, y), frames=result.frames)
    if y in _PORTS and _PORTS[y] in result.facts.get("unmapped", ""):
        raise InputError(
            f"--y {y} is not known for {result.settings['design']}, which maps no `{_PORTS[y]}` "
            "port. Choose another, or leave that design out with --where."
        )
    value, low, high = result.estimate(y)
    events = result.effective_errors if y in ("fer", "ber") else getattr(result, y)
    is_thin = y != "mean_iterations" and value > 0 and events < FEW_ERRORS
    return Dot(x, value, low, high, result.frames, is_thin)


def _curves(
    points: Sequence[Result], x: str, y: str, label: str | Sequence[str] | None, typeset: Typeset
) -> list[Curve]:
    every = curves.series_along(points, x)
    # A curve and its points from the hardware share a colour.
    families = [curves.as_key(curves.without(s.settings, {"engine", "label"})) for s in every]
    in_software = {
        family: len(series.points)
        for family, series in zip(families, every, strict=True)
        if series.settings["engine"] not in _HARDWARE
    }
    colours: dict[tuple[str, str], int] = {}
    drawn: list[Curve] = []
    for series, family, text in zip(every, families, _labels(every, label, typeset), strict=True):
        has_curve = in_software.get(family, 0) >= min(len(series.points), 2)
        is_check = series.settings["engine"] in _HARDWARE and has_curve
        # The first of each kind takes the family's colour, and any further one its own.
        is_taken = any(
            curve.colour == colours.get((family, "")) and (curve.marks == "rings") == is_check
            for curve in drawn
        )
        colour = colours.setdefault((family, text if is_taken else ""), len(colours))
        along = series.points
        if x == "max_iterations" and y not in ("ber", *ENERGIES):
            along = _along_iterations(along)
        dots = [dot_of(point, setting(point, x), y) for point in along]
        dots.sort(key=lambda dot: (dot.x, dot.y))
        if is_check:
            drawn.append(Curve(text, dots, colour, line="", marks="rings"))
        else:
            drawn.append(Curve(text, dots, colour))
    return drawn


def _labels(every: list[Series], given: str | Sequence[str] | None, typeset: Typeset) -> list[str]:
    if given is not None and not isinstance(given, str):
        if len(given) != len(every):
            raise InputError(
                f"there are {len(given)} labels for {len(every)} curves. "
                "Give --label once, or once for each curve."
            )
        return [typeset(text) for text in given]
    own = {"label": given} if given else {}
    usual = usual_shape([series.settings for series in every])
    told = [{k: v for k, v in series.settings.items() if k not in usual} for series in every]
    labels = curve_labels([settings | own for settings in told], typeset)
    # Two ε maps may share a mean, and two versions of a plug-in a name.
    repeats, seen = Counter(labels), Counter[str]()
    for at, text in enumerate(labels):
        if repeats[text] > 1:
            seen[text] += 1
            labels[at] = f"{text} ({seen[text]})"
    return labels


def _along_iterations(points: list[Result]) -> list[Result]:
    """Fill a curve in below its highest limit, where the histogram tells."""
    highest = max(points, key=lambda point: point.settings["max_iterations"])
    if not highest.has_lower_limits:
        return points
    spaced = np.geomspace(1, highest.settings["max_iterations"], 24).round().astype(int).tolist()
    limits = set(spaced) - {point.settings["max_iterations"] for point in points}
    return [*points, *(highest.at_limit(limit) for limit in limits)]


def _points(results: Any) -> list[Result]:
    is_many = isinstance(results, Iterable) and not isinstance(results, str)
    listed = list(results) if is_many else [results]
    for result in listed:
        if not isinstance(result, Result):
            raise InputError(
                f"plot was given a {type(result).__name__}. "
                "Give a list of results, as from run_campaign or read_results."
            )
    if not listed:
        raise InputError("there is no point to draw. Give at least one result.")
    if any(isinstance(result.settings["seed"], list) for result in listed):
        return listed
    by_label: dict[object, list[Result]] = {}
    for result in listed:
        by_label.setdefault(result.settings.get("label"), []).append(result)
    return [point for group in by_label.values() for point in merge(group)]


def _several(given: Any, option: str, kinds: tuple[type, ...], what: str) -> list[Any]:
    listed = list(given) if isinstance(given, list | tuple) else [] if given is None else [given]
    for item in listed:
        if not isinstance(item, kinds):
            raise InputError(f"{option} is a {type(item).__name__}. Give {what}, or a list.")
    return listed


def _limits(given: Any, axis: str, scale: str | None) -> Limits:
    if given is None:
        return None, None
    is_pair = isinstance(given, tuple | list) and len(given) == 2
    if not is_pair or not all(end is None or values.is_number(end) for end in given):
        raise InputError(
            f"--{axis}lim {values.shown(given)} is not two ends. Give them as in 1e-9,1."
        )
    if given[0] is not None and given[0] == given[1]:
        raise InputError(f"--{axis}lim has the same two ends. Give different ones.")
    if scale == "log" and any(end is not None and end <= 0 for end in given):
        raise InputError(
            f"--{axis}lim must be above 0 on a log axis. Raise it, or add --{axis}scale linear."
        )
    return given[0], given[1]


def _axis_name(points: list[Result], x: str) -> str:
    if x == "period":
        units = {"cell delays" if p.settings.get("library") == "unit" else "ns" for p in points}
        return f"clock period ({' or '.join(sorted(units))})"
    is_both = {"eps_xor", "eps_maj"} <= curves.moving_with(points, x)
    return "eps" if is_both and any(setting(point, x) for point in points) else x


def _cells(points: list[Result], eps: str, y: str) -> dict[tuple[float, float], Any]:
    if not eps.startswith("eps") or any("p" not in point.settings for point in points):
        raise InputError(
            "--map draws p against ε. Give results on the BSC, and an ε such as --x eps_xor."
        )
    axes = curves.moving_with(points, eps) | {"p", "label"}
    rest = [curves.without(shown, axes) for shown in curves.shown_settings(points)]
    others = [n for each in rest for n in each | rest[0] if each.get(n) != rest[0].get(n)]
    cells = {(p.settings["p"], setting(p, eps)): dot_of(p, 0, y) for p in points}
    if others or len(cells) < len(points):
        name = others[0] if others else "code"
        raise InputError(
            f"--map has room for p and {eps}, but {name} varies too. Add --where {name}=VALUE."
        )
    return cells
