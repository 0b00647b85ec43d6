"""From results to curves: which setting is the axis, and which points belong together."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from noisygate import values
from noisygate.campaign.result import Result, with_defaults
from noisygate.errors import InputError, suggestion
from noisygate.plots.chart import FEW_ERRORS, Curve, Dot
from noisygate.plots.figure import is_number, literal
from noisygate.plots.names import curve_labels

CHANNEL_AXES = ("ebn0_db", "snr_db", "p")

_USUAL_AXES = (*CHANNEL_AXES, "eps_xor", "eps_maj", "eps_cell", "eps_register", "period", "cycles")
# These say how long a point ran, or follow from its other settings.
_NO_CHOICE = ("seed", "max_errors", "max_frames", "heavy_weight")
_HARDWARE = ("rtl", "netlist", "emulator")
_PORTS = {"miscorrections": "converged", "mean_iterations": "iterations"}


def setting(result: Result, name: str) -> Any:
    """Also one that is left out at its default. Hard decisions on AWGN have a p."""
    if name == "p":
        return result.settings.get("p", result.crossover_probability)
    return with_defaults(result.settings).get(name)


def dot_of(result: Result, x: float, y: str = "fer") -> Dot:
    """The result's rate `y`, with its interval, at the place `x`."""
    if y in _PORTS and _PORTS[y] in result.facts.get("unmapped", ""):
        raise InputError(
            f"--y {y} is not known for {result.settings['design']}, which maps no `{_PORTS[y]}` "
            "port. Choose another, or leave that design out with --where."
        )
    value, low, high = result.estimate(y)
    events = result.effective_errors if y in ("fer", "ber") else getattr(result, y)
    is_thin = y != "mean_iterations" and value > 0 and events < FEW_ERRORS
    return Dot(x, value, low, high, result.frames, is_thin)


def choose_x(points: Sequence[Result], x: object, among: str = "") -> str:
    """`x` if every point has it, or by default the setting with the most values."""
    names = [*_USUAL_AXES, *(name for point in points for name in point.settings)]
    known = [
        name
        for name in dict.fromkeys(names)
        if name not in _NO_CHOICE
        and any(
            is_number(setting(p, name) if name == "p" else p.settings.get(name)) for p in points
        )
    ]
    shared = [name for name in known if all(is_number(setting(point, name)) for point in points)]
    if x is None:
        choices = [name for name in shared if name.startswith(among)] or shared
        return max(choices, key=lambda name: len({setting(point, name) for point in points}))
    if not isinstance(x, str) or x not in known:
        hint = suggestion(str(x), shared)
        raise InputError(f"--x {values.shown(x)} is not a numeric setting of these points. {hint}")
    if x not in shared:
        raise InputError(
            f"--x {x} is not a setting of every point. Choose another, or add --where."
        )
    return x


def moving_with(points: Sequence[Result], x: str) -> set[str]:
    """The axis under all its names, as when both ε are swept together."""
    if x in CHANNEL_AXES:
        return set(CHANNEL_AXES)
    rates = [name for name in _USUAL_AXES if name.startswith("eps") and x.startswith("eps")]
    return {x, *(n for n in rates if all(setting(p, n) == setting(p, x) for p in points))}


def other_settings(point: Result, axes: set[str]) -> dict[str, Any]:
    left_out = {*axes, *_NO_CHOICE}
    return {k: value for k, value in with_defaults(point.settings).items() if k not in left_out}


def curves_of(
    points: Sequence[Result], x: str, y: str, label: str | Sequence[str] | None = None
) -> list[Curve]:
    """A curve for each combination of the settings but `x`."""
    axis, groups = moving_with(points, x), dict[str, list[Result]]()
    for point in points:
        groups.setdefault(_identity(point, axis), []).append(point)
    firsts = [group[0] for group in groups.values()]
    # A curve and its points from the hardware share a colour.
    families = [_identity(first, axis | {"engine", "label"}) for first in firsts]
    in_software = {
        family: len(group)
        for family, group in zip(families, groups.values(), strict=True)
        if group[0].settings["engine"] not in _HARDWARE
    }
    colours: dict[tuple[str, str], int] = {}
    curves: list[Curve] = []
    for group, family, text in zip(
        groups.values(), families, _labels(firsts, axis, label), strict=True
    ):
        has_curve = in_software.get(family, 0) >= min(len(group), 2)
        is_check = group[0].settings["engine"] in _HARDWARE and has_curve
        # The first of each kind takes the family's colour, and any further one its own.
        is_taken = any(
            curve.colour == colours.get((family, "")) and (curve.marks == "rings") == is_check
            for curve in curves
        )
        colour = colours.setdefault((family, text if is_taken else ""), len(colours))
        if x == "max_iterations" and y != "ber":
            group = _along_iterations(group)
        dots = sorted(dot_of(point, setting(point, x), y) for point in group)
        curves.append(Curve(text, dots, colour, *(("", "rings") if is_check else ("-", "points"))))
    return curves


def _identity(point: Result, axes: set[str]) -> str:
    settings = other_settings(point, axes)
    files = [point.facts.get(f"{name}_hash") for name in ("design", "library") if name in settings]
    return repr([point.origin.matrix, *files, *sorted(settings.items())])


def _labels(firsts: list[Result], axis: set[str], given: str | Sequence[str] | None) -> list[str]:
    if given is not None and not isinstance(given, str):
        if len(given) != len(firsts):
            raise InputError(
                f"there are {len(given)} labels for {len(firsts)} curves. "
                "Give --label once, or once for each curve."
            )
        return [literal(text) for text in given]
    own = {"label": given} if given else {}
    labels = curve_labels([other_settings(first, axis) | own for first in firsts])
    # Two matrices or designs may share a name, and two ε maps a mean.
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
