"""Draws a parity-check matrix."""

import io
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from noisygate import textfile
from noisygate.codes.code import Code
from noisygate.errors import InputError

_WIDTH_INCHES = 9
# Beyond this many dots, a vector file holds them as one image.
_MAX_VECTOR_DOTS = 20_000


def draw_matrix(code: Code, path: textfile.FilePath) -> None:
    """A dot for each one, as PNG, SVG or PDF by the file's suffix."""
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in ("png", "svg", "pdf"):
        raise InputError(f"{path}: cannot draw this kind of file. End it in .png, .svg or .pdf.")
    height = _WIDTH_INCHES * min(max(code.m / code.n, 0.15), 1.2)
    figure = Figure(figsize=(_WIDTH_INCHES, height))
    axes = figure.add_axes((0, 0, 1, 1))
    cell_points = 72 * min(_WIDTH_INCHES / code.n, height / code.m)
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
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True))
    name = code.name if code.format is None else Path(code.name).name
    axes.set_title(f"{name[:60]}: {code.m} × {code.n}, {code.edges} ones", parse_math=False)
    file = io.BytesIO()
    figure.savefig(file, format=kind, dpi=200, bbox_inches="tight")
    textfile.write_atomically(path, file.getvalue())
