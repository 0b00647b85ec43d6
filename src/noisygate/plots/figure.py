"""Figures in the size and type of a paper's column, and their files."""

import io
import math
import os
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser

from noisygate import textfile, values
from noisygate.errors import InputError
from noisygate.textfile import FilePath

Size = tuple[float, float]

_INCHES = (1.5, 40)
_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 10,
    "legend.fontsize": 7.5,
    "axes.grid": True,
    # PostScript has no transparency.
    "grid.color": "#ebebeb",
    "legend.framealpha": 1,
}
_FILE_STYLE: Any = {
    "savefig.dpi": 200,
    # Publishers refuse Type 3 fonts. A fixed salt makes an SVG the same each time.
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
    "svg.hashsalt": "noisygate",
}
_UNDATED: dict[str, dict[str, None]] = {
    "png": {},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
    "eps": {},
}


def picture_format(path: FilePath) -> str:
    """Call this before a long run, so that a bad name loses no work."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"path is a {type(path).__name__}, not a file name. Give one such as 'fer.png', or ax=."
        )
    suffix = Path(path).suffix.lower().lstrip(".")
    if suffix not in (*_UNDATED, "pgf"):
        raise InputError(
            f"{path} does not say what kind of picture. End it in .png, .svg, .pdf, .eps or .pgf."
        )
    return suffix


def checked_size(size: Any) -> Size:
    least, most = _INCHES
    is_pair = isinstance(size, tuple | list) and len(size) == 2
    if not is_pair or not all(values.is_number(side) and least <= side <= most for side in size):
        raise InputError(
            f"--size {values.shown(size)} is not a width and a height. "
            f"Give inches from {least} to {most}, as in 3.5,2.6."
        )
    return float(size[0]), float(size[1])


@contextmanager
def open_axes(
    path: FilePath | None, size: Size, count: int = 1, ax: Axes | None = None
) -> Iterator[list[Axes]]:
    """The user's `ax`, or `count` new axes, two to a row. They are saved when the block ends."""
    if path is not None:
        picture_format(path)
    if ax is not None:
        values.instance(ax, Axes, "ax", "Give one from plt.subplots().")
    # A notebook's backend sets itself up with the first figure, which the style's end would undo.
    figure = _new_figure(size, is_shown=path is None) if ax is None else figure_of(ax)
    columns, rows = min(count, 2), math.ceil(count / 2)
    with matplotlib.rc_context(_STYLE if ax is None else {}):
        yield [ax] if ax else [figure.add_subplot(rows, columns, at + 1) for at in range(count)]
        if path is not None:
            _save(figure, path)


def figure_of(axes: Axes) -> Figure:
    """The whole figure, also of axes in a subfigure."""
    figure: Any = axes.figure
    whole: Figure = figure.figure
    return whole


def _new_figure(size: Size, is_shown: bool) -> Figure:
    if not is_shown:
        return Figure(figsize=size, layout="constrained")
    # Notebooks and plt.show() know only pyplot's figures, which live until they are closed.
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")


def _save(figure: Figure, path: FilePath) -> None:
    kind, content = picture_format(path), io.BytesIO()
    if kind == "pgf":
        from noisygate.plots.pgf import pgf_code

        content.write(pgf_code(figure).encode())
    else:
        with matplotlib.rc_context(_FILE_STYLE):
            figure.savefig(content, format=kind, metadata=_UNDATED[kind])
    textfile.write_atomically(path, content.getvalue())


def literal(text: object) -> str:
    """Users' text, kept from being read as a formula, with escapes for what cannot be drawn."""
    shown = "".join(map(_visible, str(text))).replace("$", r"\$")
    # Matplotlib leaves a label that starts with an underscore out of the legend.
    return f"\u200b{shown}" if shown.startswith("_") else shown


def with_formulas(text: object) -> str:
    """Users' text, in which they asked for what stands between two $ to be set as a formula."""
    parts = re.split(r"(?<!\\)\$", str(text))
    if len(parts) % 2 == 0:
        raise InputError(
            f"--math: {values.shown(text)} has a $ without a partner. Close the formula, or "
            "write \\$ for a dollar sign."
        )
    for formula in parts[1::2]:
        try:
            MathTextParser("path").parse(f"${formula}$")
        except (ValueError, RecursionError):
            raise InputError(
                f"--math: ${formula:.60}$ is not a formula that Matplotlib can set. Write it like "
                "$\\varepsilon = 10^{-3}$."
            ) from None
    parts[::2] = [literal(part.replace(r"\$", "$")) for part in parts[::2]]
    return "$".join(parts).replace("\n", " ")


def _visible(character: str) -> str:
    if character == "\n" or unicodedata.category(character) not in ("Cc", "Cs", "Cn"):
        return character
    # A byte of a file name that is not UTF-8 arrives as one of these surrogates.
    if "\udc80" <= character <= "\udcff":
        return rf"\x{ord(character) - 0xDC00:02x}"
    return ascii(character)[1:-1]
