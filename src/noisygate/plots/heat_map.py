"""A rate as colour, over p and ε."""

import math
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

from noisygate.plots.chart import Dot
from noisygate.plots.names import axis_label

_MOST_TICKS = 6


def draw_map(
    axes: Axes, cells: Mapping[tuple[float, float], Dot], eps: str, y: str, is_log: bool
) -> None:
    """`cells` has a dot for each p and ε. A bound, or a value from few errors, is written in."""
    ps, rates = (sorted(set(side)) for side in zip(*cells, strict=True))
    grid = np.full((len(rates), len(ps)), np.nan)
    for (p, rate), dot in cells.items():
        column, row = ps.index(p), rates.index(rate)
        if dot.y or not is_log:
            grid[row, column] = dot.y
        if dot.has_few_errors or (is_log and not dot.y):
            text = f"≈{dot.y:.0e}" if dot.y else f"<{dot.high:.1e}"
            box = {"color": "white", "pad": 1}
            axes.text(column, row, text, ha="center", va="center", fontsize=6, bbox=box)
    is_empty = bool(np.isnan(grid).all())
    norm = LogNorm() if is_log and not is_empty else Normalize()
    # Cells, since a PGF file cannot hold an image.
    mesh = axes.pcolormesh(range(len(ps)), range(len(rates)), grid, norm=norm, edgecolors="face")
    if not is_empty:
        axes.figure.colorbar(mesh, ax=axes, label=axis_label(y))
    for axis, ticks in ((axes.xaxis, ps), (axes.yaxis, rates)):
        every = math.ceil(len(ticks) / _MOST_TICKS)
        axis.set_ticks(range(0, len(ticks), every), [f"{tick:.3g}" for tick in ticks[::every]])
    axes.set(xlabel=axis_label("p"), ylabel=axis_label(eps))
    axes.grid(False)
