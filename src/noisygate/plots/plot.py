"""Figures of results, in the size and type of a paper's column."""

import io
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from noisygate import textfile, values
from noisygate.campaign.result import Result, merge, varying_settings
from noisygate.errors import InputError
from noisygate.plots.quantities import QUANTITIES, Estimate
from noisygate.textfile import FilePath

AXES = {
    "p": "channel error probability $p$",
    "snr_db": "SNR (dB)",
    "eps_xor": r"XOR fault probability $\varepsilon_\mathrm{XOR}$",
    "eps_maj": r"MAJ fault probability $\varepsilon_\mathrm{MAJ}$",
    "max_iterations": "iteration limit",
}
_SYMBOLS = {
    "p": "$p$",
    "eps_xor": r"$\varepsilon_\mathrm{XOR}$",
    "eps_maj": r"$\varepsilon_\mathrm{MAJ}$",
}
_LEGEND_CHARACTERS = 80
_HARDWARE = ("rtl", "netlist", "emulator")
_SELF_EVIDENT = ("code", "decoder", "faults", "engine")
# Colours that stay apart for colour-blind readers; the markers do so in grey.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "osD^PXh*"
_STYLE: Any = {
    "font.size": 9,
    "legend.fontsize": 7.5,
    "axes.grid": True,
    "grid.alpha": 0.25,
    "savefig.dpi": 200,
    # Publishers refuse Type 3 fonts. A fixed salt makes an SVG the same each time.
    "pdf.fonttype": 42,
    "svg.hashsalt": "noisygate",
}
_UNDATED: dict[str, dict[str, None]] = {
    "png": {},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}


class _Dot(NamedTuple):
    x: float
    estimate: Estimate


def picture_format(path: FilePath) -> str:
    suffix = Path(path).suffix.lower().lstrip(".")
    if suffix not in _UNDATED:
        raise InputError(f"{path} does not say what kind of picture. End it in .png, .svg or .pdf.")
    return suffix


@contextmanager
def figure(path: FilePath, size: tuple[float, float] = (5.0, 3.6)) -> Iterator[Figure]:
    """A figure in the house style, written to `path` when the block ends."""
    kind = picture_format(path)
    with matplotlib.rc_context(_STYLE):
        drawing = Figure(figsize=size, layout="constrained")
        yield drawing
        content = io.BytesIO()
        drawing.savefig(content, format=kind, metadata=_UNDATED[kind])
    textfile.write_atomically(path, content.getvalue())


def literal(text: object) -> str:
    """Users' text, kept from being read as a formula."""
    return str(text).replace("$", r"\$")


def plot(
    results: Iterable[Result],
    path: FilePath,
    *,
    x: str | None = None,
    y: str = "fer",
    as_map: bool = False,
    title: str | None = None,
) -> None:
    """Draw `y` against the setting `x`, a curve for each other setting, or as a map over p × ε."""
    values.choice(y, "--y", QUANTITIES)
    listed = list(results)
    if not all(isinstance(result, Result) for result in listed):
        raise InputError("plot draws the results of simulate, run_campaign and read_results only.")
    is_merged = any(isinstance(result.settings["seed"], list) for result in listed)
    points = listed if is_merged else merge(listed)
    if not points:
        raise InputError("there is no point to draw. Loosen --where.")
    varying = varying_settings(point.settings for point in points)
    if x is None:
        choices = [name for name in AXES if not as_map or name.startswith("eps")]
        x = max(
            choices, key=lambda name: len({point.settings.get(name) for point in points} - {None})
        )
    values.choice(x, "--x", AXES)
    with figure(path) as drawing:
        axes = drawing.add_subplot()
        if as_map:
            _draw_map(drawing, axes, points, x, y, varying)
        else:
            _draw_curves(drawing, axes, points, x, y, varying)
        if title:
            axes.set_title(literal(title))


def _follows(points: Sequence[Result], name: str, x: str) -> bool:
    """Whether a setting is the axis under another name, as when both ε are swept together."""
    return all(point.settings.get(name) == point.settings.get(x) for point in points)


def _identity(point: Result, names: Iterable[str]) -> str:
    return repr([point.origin.matrix, *map(point.settings.get, sorted(names))])


def _label(settings: Mapping[str, Any], names: Iterable[str]) -> str:
    parts = []
    for name in names:
        value = settings.get(name)
        if name == "eps_map" and value:
            value = f"{len(value)} gates, mean {sum(value.values()) / len(value):.3g}"
        if value is True:
            parts.append(name.replace("_", " "))
        elif name in _SELF_EVIDENT:
            parts.append(literal(value))
        elif value is not None and value is not False and value != [] and name != "heavy_weight":
            text = " ".join(str(item) for item in value) if isinstance(value, list) else value
            shown = f"{text:g}" if isinstance(text, float) else literal(text)
            parts.append(f"{_SYMBOLS.get(name, name.replace('_', ' '))} = {shown}")
    return ", ".join(parts)


def _along_iterations(points: Sequence[Result]) -> list[Result]:
    """Fill a curve in below its highest limit, where the histogram tells."""
    highest = max(points, key=lambda point: point.settings["max_iterations"])
    if not highest.origin.independent_frames:
        return list(points)
    limits = set(
        np.geomspace(1, highest.settings["max_iterations"], 24).round().astype(int).tolist()
    )
    limits -= {point.settings["max_iterations"] for point in points}
    return [*points, *(highest.at_limit(limit) for limit in limits)]


def _draw_curves(
    drawing: Figure, axes: Axes, points: list[Result], x: str, y: str, varying: list[str]
) -> None:
    if any(point.settings.get(x) is None for point in points):
        raise InputError(
            f"--x {x} is not a setting of every point. Choose another, or add --where."
        )
    telling = [name for name in varying if not _follows(points, name, x)]
    curves: dict[str, list[Result]] = {}
    for point in points:
        curves.setdefault(_identity(point, telling), []).append(point)

    quantity, xs = QUANTITIES[y], []
    looks: dict[str, int] = {}
    for curve in curves.values():
        label = _label(curve[0].settings, telling)
        # A curve and its points from the hardware share a colour.
        look = looks.setdefault(_identity(curve[0], set(telling) - {"engine"}), len(looks))
        colour, marker = COLOURS[look % len(COLOURS)], MARKERS[look % len(MARKERS)]
        if x == "max_iterations" and y != "ber":
            curve = _along_iterations(curve)
        dots = sorted(_Dot(point.settings[x], quantity.estimate(point)) for point in curve)
        is_hardware = curve[0].settings["engine"] in _HARDWARE and "engine" in telling
        _draw_dots(axes, dots, label, colour, marker, quantity.is_rate, is_hardware)
        xs += [dot.x for dot in dots]

    positive = [value for value in xs if value > 0]
    if x != "snr_db" and positive and max(positive) >= 10 * min(positive):
        if min(xs) > 0:
            axes.set_xscale("log")
        else:
            # A log axis has no place for 0, the fault-free point that matters most.
            axes.set_xscale(
                "symlog", linthresh=10 ** math.floor(math.log10(min(positive))), linscale=0.5
            )
    if quantity.is_rate:
        axes.set_yscale("log")
    both = x == "eps_xor" and "eps_maj" in varying and "eps_maj" not in telling
    axes.set(
        xlabel=r"gate fault probability $\varepsilon$" if both else AXES[x], ylabel=quantity.label
    )
    if len(curves) > 4 and telling:
        # A formula takes about three characters' room.
        longest = max(
            len(re.sub(r"\$.*?\$", "eps", text)) for text in axes.get_legend_handles_labels()[1]
        )
        columns = max(1, _LEGEND_CHARACTERS // (longest + 8))
        drawing.set_figheight(drawing.get_figheight() + 0.18 * math.ceil(len(curves) / columns))
        drawing.legend(loc="outside lower center", frameon=False, ncols=columns)
    elif axes.get_legend_handles_labels()[0]:
        axes.legend()


def _draw_dots(
    axes: Axes, dots: list[_Dot], label: str, colour: str, marker: str, is_rate: bool, apart: bool
) -> None:
    seen = [dot for dot in dots if dot.estimate.value or not is_rate]
    value, low, high = np.array([dot.estimate for dot in seen]).reshape(-1, 3).T
    axes.errorbar(
        [dot.x for dot in seen],
        value,
        [value - low, high - value],
        label=label or None,
        color=colour,
        marker=marker,
        markersize=8 if apart else 3.5,
        markerfacecolor="none" if apart else colour,
        linestyle="none" if apart else "-",
        linewidth=1.1,
        capsize=2,
    )
    # Where no error was seen, all that is known is an upper bound: a hollow arrowhead.
    unseen = [(dot.x, dot.estimate.high) for dot in dots if is_rate and not dot.estimate.value]
    if unseen:
        axes.plot(*zip(*unseen, strict=True), "v", color=colour, markerfacecolor="none")


def _draw_map(
    drawing: Figure, axes: Axes, points: list[Result], eps: str, y: str, varying: list[str]
) -> None:
    if not eps.startswith("eps") or any("p" not in point.settings for point in points):
        raise InputError(
            "--map draws p against ε. Give results on the BSC, and --x eps_xor or eps_maj."
        )
    others = [name for name in varying if name != "p" and not _follows(points, name, eps)]
    cells = {(point.settings["p"], point.settings[eps]): point for point in points}
    if others or len(cells) < len(points):
        name = others[0] if others else "code"
        raise InputError(
            f"--map has room for p and {eps}, but {name} varies too. Add --where {name}=VALUE."
        )
    quantity = QUANTITIES[y]
    ps, rates = (sorted(set(side)) for side in zip(*cells, strict=True))
    grid = np.full((len(rates), len(ps)), np.nan)
    for (p, rate), point in cells.items():
        estimate, column, row = quantity.estimate(point), ps.index(p), rates.index(rate)
        if estimate.value or not quantity.is_rate:
            grid[row, column] = estimate.value
        else:
            axes.text(column, row, f"<{estimate.high:.1e}", ha="center", va="center", fontsize=6)
    is_empty = bool(np.isnan(grid).all())
    norm = LogNorm() if quantity.is_rate and not is_empty else Normalize()
    image = axes.imshow(grid, origin="lower", aspect="auto", norm=norm)
    if not is_empty:
        drawing.colorbar(image, label=quantity.label)
    for axis, ticks in ((axes.xaxis, ps), (axes.yaxis, rates)):
        every = math.ceil(len(ticks) / 8)
        axis.set_ticks(range(0, len(ticks), every), [f"{tick:.3g}" for tick in ticks[::every]])
    axes.set(xlabel=AXES["p"], ylabel=AXES[eps])
    axes.grid(False)
