"""The plots of `timing`: the error rate against the period, and against the supply."""

from collections.abc import Iterable, Sequence

from noisygate.campaign.plot import dot_of
from noisygate.campaign.result import Result
from noisygate.plots.chart import BLACK, Curve, Dot, Panel, draw
from noisygate.plots.figure import literal
from noisygate.textfile import FilePath


def plot_periods(results: Sequence[Result], least: float, unit: str, path: FilePath) -> None:
    """A curve for each supply. `least` is the least safe period."""
    supplies = list(dict.fromkeys(result.settings.get("supply") for result in results))
    curves = []
    for supply in supplies:
        chosen = [result for result in results if result.settings.get("supply") == supply]
        curves += _error_curves(chosen, "period", f" at {supply:g} V" if supplies[1:] else "")
    curves.append(_upright("least safe period", least, curves))
    draw([Panel(f"clock period ({unit})", "fer", curves, _title(results), "linear")], path)


def plot_supplies(
    results: Sequence[Result],
    path: FilePath,
    target_fer: float | None = None,
    least: float | None = None,
) -> None:
    """The results have one period. Their energy, if they have any, gets a panel of its own."""
    curves = _error_curves(results, "supply")
    supplies = [dot.x for dot in curves[0].dots]
    if target_fer:
        level = [Dot(min(supplies), target_fer), Dot(max(supplies), target_fer)]
        curves.append(Curve("target", level, BLACK, ":", "none"))
    if least:
        curves.append(_upright("least supply", least, curves))
    panels = [Panel("supply", "fer", curves, _title(results), "linear")]
    if all(result.energy_per_bit for result in results):
        energy = Curve("energy", _dots(results, "supply", "energy_per_bit"), colour=2)
        title = f"period {results[0].settings['period']:g} ns"
        panels.append(Panel("supply", "energy_per_bit", [energy], title, "linear", "linear"))
    draw(panels, path)


def _dots(results: Iterable[Result], setting: str, quantity: str) -> list[Dot]:
    return sorted(dot_of(result, result.settings[setting], quantity) for result in results)


def _error_curves(results: Sequence[Result], setting: str, suffix: str = "") -> list[Curve]:
    curves = [Curve(f"frame errors{suffix}", _dots(results, setting, "fer"))]
    if any(result.lost for result in results):
        curves.append(Curve(f"of which lost{suffix}", _dots(results, setting, "lost")))
    return curves


def _upright(label: str, x: float, curves: Iterable[Curve]) -> Curve:
    lowest = min(dot.y or dot.high or 1 for curve in curves for dot in curve.dots)
    return Curve(label, [Dot(x, lowest / 2), Dot(x, 1)], BLACK, "--", "none")


def _title(results: Sequence[Result]) -> str:
    settings = results[0].settings
    title = literal(str(settings.get("design", settings["code"])))
    if isinstance(settings["library"], str):
        title += f", {literal(settings['library'])}"
    for key, form in (("p", "p = {:g}"), ("snr_db", "SNR {:g} dB"), ("ebn0_db", "Eb/N0 {:g} dB")):
        if key in settings:
            return f"{title}, {form.format(settings[key])}"
    return title
