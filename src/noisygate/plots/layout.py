"""Tick labels that do not collide and a legend that is not cut off, both found by measuring."""

import itertools
import re
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.ticker import Locator, LogLocator, MaxNLocator, NullFormatter
from matplotlib.transforms import ScaledTranslation

from noisygate.errors import InputWarning
from noisygate.plots.figure import figure_of

# A line whose label starts so explains a kind of mark, once and in grey, at the legend's end.
KEY = "_key: "

_MOST_INSIDE = 4
_SMALLEST_POINTS = 5
_LINE_LENGTHS = (90, 70, 55, 44, 35, 28, 22, 16)
# A log axis of fewer decades has too few powers of ten to be read by.
_NARROW = 100

Entries = dict[str, Any]


def choose_ticks(axes: Axes, are_whole: bool) -> None:
    """The densest ticks whose labels leave a gap."""
    bottom, top = sorted(axes.get_ylim())
    if axes.get_yscale() == "log" and 6 * bottom < top < _NARROW * bottom and bottom >= 1e-3:
        axes.yaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_formatter=NullFormatter())
        axes.yaxis.set_major_formatter("{x:g}")
    if axes.get_xscale() != "linear":
        axes.xaxis.set_minor_formatter(NullFormatter())
    for locator in _locators(axes, are_whole):
        axes.xaxis.set_major_locator(locator)
        left, right = sorted(axes.get_xlim())
        shown = [text for text in axes.get_xticklabels() if left <= text.get_position()[0] <= right]
        boxes = [text.get_window_extent().padded(axes.figure.dpi / 16) for text in shown]
        if not any(one.overlaps(other) for one, other in itertools.pairwise(boxes)):
            return


def _locators(axes: Axes, are_whole: bool) -> Iterator[Locator]:
    scale, (left, right) = axes.get_xscale(), sorted(axes.get_xlim())
    if scale == "log" and right < _NARROW * left:
        axes.xaxis.set_major_formatter("{x:g}")
    if scale == "linear" or (scale == "log" and right < 4 * left):
        for bins in (8, 6, 4, 3, 2):
            yield MaxNLocator(bins, steps=[1, 2, 5, 10], integer=are_whole)
    elif scale == "log" and right < _NARROW * left:
        for multiples in ((1, 2, 3, 5), (1, 2, 5), (1, 3), (1,)):
            yield LogLocator(subs=multiples)
    elif scale in ("log", "symlog"):
        locator: Any = axes.xaxis.get_major_locator()
        for count in (15, 9, 6, 4, 3):
            locator.set_params(numticks=count)
            yield locator


def arrange(every: Sequence[Axes], *, is_ours: bool, may_grow: bool) -> None:
    """Add the legend. Outside the axes, we know of room only in a figure of our own."""
    entries, axes = _entries(every), every[0]
    if not entries:
        return
    if is_ours:
        _lay_out(axes)
    if not is_ours or (len(every) == 1 and len(entries) <= _MOST_INSIDE):
        legend = _inside(axes, entries)
        if not is_ours or not _hides_data(axes, legend):
            return
        legend.remove()
    _below(every, entries, may_grow)


def _lay_out(axes: Axes) -> None:
    figure = figure_of(axes)
    if engine := figure.get_layout_engine():
        engine.execute(figure)


def _entries(every: Sequence[Axes]) -> Entries:
    """Curves with one label, such as a formula and its measured points, share an entry."""
    handles: dict[str, list[Any]] = {}
    keys: Entries = {}
    for axes in every:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            line = getattr(handle, "lines", [handle])[0]
            handles.setdefault(label, []).append(_copy(line) if type(line) is Line2D else handle)
        for line in axes.lines:
            if (label := str(line.get_label())).startswith(KEY):
                keys.setdefault(label.removeprefix(KEY), _copy(line, color="grey"))
    return {label: tuple(parts) for label, parts in handles.items()} | keys


def _copy(line: Line2D, **changes: Any) -> Line2D:
    copy = Line2D([], [])
    copy.update_from(line)
    copy.set(**changes)
    return copy


def _font_sizes() -> list[float]:
    usual = FontProperties(size=matplotlib.rcParams["legend.fontsize"]).get_size_in_points()
    return [usual, *(size for size in (8, 7, 6, _SMALLEST_POINTS) if size < usual)]


def _fitted(owner: Any, entries: Entries, width: float, columns: int, **style: Any) -> Legend:
    """The legend with the most columns, or else the longest lines, that fits the width."""
    shapes = [(count, _LINE_LENGTHS[0]) for count in range(min(columns, len(entries)), 1, -1)]
    shapes += [(1, length) for length in _LINE_LENGTHS]
    for count, length in shapes:
        labels = [_wrapped(label, length) for label in entries]
        legend: Legend = owner.legend(
            list(entries.values()),
            labels,
            ncols=count,
            columnspacing=1.2,
            handlelength=2.8,
            **style,
        )
        if (count, length) == shapes[-1] or legend.get_window_extent().width <= width:
            break
        legend.remove()
    return legend


def _wrapped(label: str, length: int) -> str:
    """Breaks at blanks, and inside a word that is too long, but never inside a formula."""
    lines, room = [""], length
    for word in label.split(" "):
        letters = re.findall(r"\\\$|\$[^$]*\$|.", word, re.DOTALL)
        widths = [3 if letter.startswith("$") else 1 for letter in letters]
        if lines[-1] and sum(widths) >= room:
            lines, room = [*lines, ""], length
        elif lines[-1]:
            lines[-1], room = lines[-1] + " ", room - 1
        for letter, width in zip(letters, widths, strict=True):
            if width > room:
                lines, room = [*lines, ""], length
            lines[-1], room = lines[-1] + letter, room - width
    return "\n".join(lines)


def _inside(axes: Axes, entries: Entries) -> Legend:
    room = axes.get_window_extent()
    for columns, size in itertools.product((1, 3), _font_sizes()):
        legend = _fitted(axes, entries, 0.94 * room.width, columns, fontsize=size, loc="best")
        if legend.get_window_extent().height <= 0.94 * room.height:
            return legend
    message = "the legend is taller than the axes. Make them larger, or draw fewer curves."
    warnings.warn(message, InputWarning, stacklevel=2)
    return legend


def _hides_data(axes: Axes, legend: Legend) -> bool:
    box = legend.get_window_extent()
    paths = [line.get_transform().transform_path(line.get_path()) for line in axes.lines]
    paths += [
        axes.transData.transform_path(p) for bars in axes.collections for p in bars.get_paths()
    ]
    return any(len(path) and path.intersects_bbox(box, filled=False) for path in paths)


def _below(every: Sequence[Axes], entries: Entries, may_grow: bool) -> None:
    axes, figure = every[0], figure_of(every[0])
    owner: Any = figure
    width, place = 0.97 * figure.bbox.width, dict[str, Any](loc="outside lower center")
    if len(every) == 1:
        # As the legend of the returned axes, it is one that the user can change or replace.
        frame = axes.get_window_extent()
        drop = (axes.xaxis.label.get_window_extent().y0 - frame.y0) / figure.dpi
        under_label = axes.transAxes + ScaledTranslation(0, drop, figure.dpi_scale_trans)
        owner, width = axes, frame.width
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": under_label}
    sizes = _font_sizes()
    for size in sizes:
        legend = _fitted(owner, entries, width, 4, fontsize=size, frameon=False, **place)
        inches = legend.get_window_extent().height / figure.dpi
        if not may_grow and inches <= 0.45 * figure.get_figheight():
            return
        if may_grow or size == sizes[-1]:
            break
        legend.remove()
    if not may_grow:
        message = f"the figure is {inches:.1f} inches taller than --size, to hold its legend."
        warnings.warn(
            f"{message} Draw fewer curves, or shorten labels.", InputWarning, stacklevel=2
        )
    figure.set_figheight(figure.get_figheight() + inches)
