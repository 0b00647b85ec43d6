"""Draws a parity-check matrix."""

from pathlib import Path

from matplotlib.ticker import MaxNLocator

from noisygate.codes.code import Code
from noisygate.plots.figure import literal, open_axes
from noisygate.textfile import FilePath

_WIDTH_INCHES = 9
_MARGIN_INCHES = 0.7
# Beyond this many dots, a vector file holds them as one image.
_MAX_VECTOR_DOTS = 20_000


def draw_matrix(code: Code, path: FilePath) -> None:
    """A dot for each one, in the format of the file's suffix."""
    height = _WIDTH_INCHES * min(max(code.m / code.n, 0.15), 1.2)
    cell_points = 72 * min(_WIDTH_INCHES / code.n, height / code.m)
    with open_axes(path, (_WIDTH_INCHES + _MARGIN_INCHES, height + _MARGIN_INCHES)) as (axes,):
        axes.plot(
            code.edge_variable,
            code.edge_check,
            "ks",
            markersize=max(0.9 * cell_points, 0.6),
            markeredgewidth=0,
            rasterized=code.edges > _MAX_VECTOR_DOTS,
        )
        axes.set(xlim=(-0.5, code.n - 0.5), ylim=(code.m - 0.5, -0.5))
        axes.set(xlabel="variable", ylabel="check")
        axes.grid(False)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(integer=True))
        name = code.name if code.format is None else Path(code.name).name
        axes.set_title(f"{literal(name[:60])}: {code.m} × {code.n}, {code.edges} ones")
