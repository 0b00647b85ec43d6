"""Figures as PGF code, whose text LaTeX sets in the fonts of the paper.

Matplotlib's own writer runs LaTeX to measure each text, and passes the text on unescaped.
"""

import io
import re
from typing import Any

from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.backends.backend_pgf import RendererPgf
from matplotlib.figure import Figure

from noisygate.textfile import as_latex

_FORMULA = re.compile(r"(?<!\\)(\$.*?(?<!\\)\$)")


def pgf_code(figure: Figure) -> str:
    """A picture for `\\input`, which needs only the package pgf."""
    code = io.StringIO()
    width, height = figure.get_size_inches()
    code.write(
        "% Load the package pgf, and include this file with \\input.\n"
        "\\begingroup\\makeatletter\\def\\mathdefault#1{#1}%\n"
        "\\begin{pgfpicture}%\n"
        f"\\pgfpathrectangle{{\\pgfpointorigin}}{{\\pgfqpoint{{{width:f}in}}{{{height:f}in}}}}%\n"
        "\\pgfusepath{use as bounding box, clip}%\n"
    )
    figure.draw(_Renderer(figure, code))
    code.write("\\end{pgfpicture}%\n\\endgroup%\n")
    return code.getvalue()


class _Renderer(RendererPgf):
    def __init__(self, figure: Figure, code: io.StringIO) -> None:
        super().__init__(figure, code)
        self._ruler = RendererAgg(1, 1, figure.dpi)

    def get_text_width_height_descent(self, s: str, prop: Any, ismath: Any) -> Any:
        return self._ruler.get_text_width_height_descent(s, prop, ismath)

    def draw_text(
        self,
        gc: Any,
        x: float,
        y: float,
        s: str,
        prop: Any,
        angle: float,
        ismath: Any = False,
        mtext: Any = None,
    ) -> None:
        if not ismath:
            s = as_latex(s)
        elif ismath != "TeX":
            # Text and formulas take turns.
            parts = _FORMULA.split(s)
            parts[::2] = [as_latex(text.replace(r"\$", "$")) for text in parts[::2]]
            s = "".join(parts)
        super().draw_text(gc, x, y, s, prop, angle, ismath, mtext)
