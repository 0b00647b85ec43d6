"""From results to curves: which setting is the axis, which points belong together, and where a
curve crosses a rate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from noisygate import values
from noisygate.campaign.old_rows import SOFTWARE_DECODERS
from noisygate.campaign.result import Result, flat, with_defaults
from noisygate.errors import InputError, suggestion
from noisygate.values import is_number

Settings = dict[str, Any]

CHANNEL_AXES = ("ebn0_db", "snr_db", "p")
# Measured, but as good as a setting for an axis, since they follow the supply or the period.
ENERGIES = ("energy_per_bit", "energy_per_frame")
LINEAR_AXES = ("snr_db", "ebn0_db", "period", "supply")

_USUAL_AXES = (*CHANNEL_AXES, "eps_xor", "eps_maj", "eps_cell", "eps_register", "period", "cycles")
# These say how long a point ran, or follow from its other settings.
_NO_CHOICE = ("seed", "max_errors", "max_frames", "heavy_weight")
_HASH_DIGITS = 6


def setting(result: Result, name: str) -> Any:
    """Also one that is left out at its default. Hard decisions on AWGN have a p."""
    if name == "p":
        return result.settings.get("p", result.crossover_probability)
    if name in ENERGIES:
        return result.to_json().get(name)
    return with_defaults(result.settings).get(name)


def shown_settings(points: Sequence[Result]) -> list[Settings]:
    """The settings of each point as tables and legends show them.

    Where one name stands for two contents, as after an edit of a file, the start of each content's
    hash follows it: `decoder.toml@3fa2c1`. A decoder that lost the channel's magnitudes says so.
    """
    shown = [dict(point.settings) for point in points]
    for name in ("code", "design", "library"):
        names = [repr((each.get(name), each.get("shorten"))) for each in shown]
        hashes = [
            p.origin.matrix if name == "code" else p.facts.get(f"{name}_hash") for p in points
        ]
        contents: dict[str, set[str | None]] = {}
        for text, digest in zip(names, hashes, strict=True):
            contents.setdefault(text, set()).add(digest)
        for each, text, digest in zip(shown, names, hashes, strict=True):
            if name in each and digest and len(contents[text]) > 1:
                each[name] = f"{flat(each[name])}@{digest[:_HASH_DIGITS]}"
    for each, point in zip(shown, points, strict=True):
        if point.crossover_probability is not None:
            each["input"] = "signs only"
        if each.get("decoder") in SOFTWARE_DECODERS:
            each["engine"] = "software"
    return shown


def without(settings: Settings, axes: set[str]) -> Settings:
    """What chooses a curve: all settings, listed or not, but those along it."""
    left_out = {*axes, *_NO_CHOICE}
    return {name: value for name, value in with_defaults(settings).items() if name not in left_out}


def as_key(settings: Settings) -> str:
    return repr(sorted(settings.items()))


def choose_x(points: Sequence[Result], x: object, among: str | tuple[str, ...] = "") -> str:
    """`x` if every point has it. By default the setting with the most values, of those that start
    as `among` does if there are any."""
    listed = {name for p in points for name, value in p.settings.items() if is_number(value)}
    derived = {name for name in ("p", *ENERGIES) if any(setting(p, name) for p in points)}
    names = [*_USUAL_AXES, *(name for point in points for name in point.settings), *ENERGIES]
    known = [name for name in dict.fromkeys(names) if name in (listed | derived) - {*_NO_CHOICE}]
    shared = [name for name in known if all(is_number(setting(point, name)) for point in points)]
    if x is None:
        shared = [name for name in shared if name not in ENERGIES]
        choices = [name for name in shared if name.startswith(among)] or shared
        return max(choices, key=lambda name: len({setting(point, name) for point in points}))
    if x in ENERGIES and x not in known:
        raise InputError(f"--x {x} needs results that were measured with a Liberty --library.")
    if not isinstance(x, str) or x not in known:
        hint = suggestion(str(x), shared)
        raise InputError(f"--x {values.shown(x)} is not a numeric setting of these points. {hint}")
    if x not in shared:
        raise InputError(
            f"--x {x} is not a setting of every point. Choose another, or add --where."
        )
    return x


def moving_with(points: Sequence[Result], x: str) -> set[str]:
    """The settings that change along the axis, as when both ε are swept together."""
    if x in CHANNEL_AXES:
        return set(CHANNEL_AXES)
    if x in ENERGIES:
        swept = [n for n in ("supply", "period") if len({setting(p, n) for p in points}) > 1]
        return set(swept[:1]) or set(CHANNEL_AXES)
    if not x.startswith("eps_"):
        return {x}
    rates = {name for point in points for name in point.settings if name.startswith("eps_")}
    return {x, *(n for n in rates if all(setting(p, n) == setting(p, x) for p in points))}


@dataclass
class Series:
    """The points of one curve, and the settings that they share."""

    settings: Settings
    points: list[Result]


def series_along(points: Sequence[Result], x: str) -> list[Series]:
    """A series for each combination of the settings but `x`."""
    axes = moving_with(points, x)
    found: dict[tuple[str, int], Series] = {}
    # Points with the same settings and other keys, as from an edited plug-in, are on other curves.
    twins: dict[str, list[str]] = {}
    for point, shown in zip(points, shown_settings(points), strict=True):
        keys = twins.setdefault(as_key(without(shown, set())), [])
        if point.origin.key not in keys:
            keys.append(point.origin.key)
        shared = without(shown, axes)
        place = as_key(shared), keys.index(point.origin.key)
        found.setdefault(place, Series(shared, [])).points.append(point)
    return list(found.values())


@dataclass(frozen=True)
class Crossing:
    """Where a curve has a given FER.

    Attributes:
        value: The place on the axis, or None if no two neighbours with errors enclose the rate.
        low, high: Where the ends of the 95% intervals cross it; None if that is past the points.
    """

    settings: Settings
    value: float | None = None
    low: float | None = None
    high: float | None = None


def crossings(points: Sequence[Result], fer: float, x: str) -> list[Crossing]:
    """Each place where a curve crosses the rate. Nothing is extrapolated."""
    found = []
    for series in series_along(points, x):
        ordered = sorted(series.points, key=lambda point: setting(point, x))
        places = [setting(point, x) for point in ordered]
        is_log = x == "p" or x.startswith("eps_")
        rates = [point.fer for point in ordered]
        crossed = _crossed(places, rates, fer, is_log)
        for value, left in crossed.items():
            # To the left, it is the upper ends of a rising curve that reach the rate last, and the
            # lower ends of a falling one.
            ends = [point.fer_high for point in ordered], [point.fer_low for point in ordered]
            on_left, on_right = ends if rates[left] < rates[left + 1] else ends[::-1]
            lows = [at for at in _crossed(places, on_left, fer, is_log) if at <= value]
            highs = [at for at in _crossed(places, on_right, fer, is_log) if at >= value]
            low, high = max(lows, default=None), min(highs, default=None)
            found.append(Crossing(series.settings, value, low, high))
        if not crossed:
            found.append(Crossing(series.settings))
    return found


def _crossed(
    places: Sequence[float], rates: Sequence[float], fer: float, is_log: bool
) -> dict[float, int]:
    """Each place where the rates cross `fer`, with the index of the point before it."""
    crossed = {}
    for at, pair in enumerate(pairwise(rates)):
        if pair[0] != pair[1] and 0 < min(pair) <= fer <= max(pair):
            crossed[_between(places[at : at + 2], pair, fer, is_log)] = at
    return crossed


def _between(places: Sequence[float], rates: Sequence[float], fer: float, is_log: bool) -> float:
    """On the straight line between two points, as a plot with a logarithmic FER draws it."""
    share = math.log(fer / rates[0]) / math.log(rates[1] / rates[0])
    if share in (0, 1):
        return places[int(share)]
    if is_log and min(places) > 0:
        return float(places[0] * (places[1] / places[0]) ** share)
    return places[0] + share * (places[1] - places[0])
