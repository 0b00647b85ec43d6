"""Prints measured points, the same way for every command: as text, Markdown or LaTeX."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from noisygate import options
from noisygate.cli.output import cell_text, print_json, print_table
from noisygate.textfile import as_latex

STYLES = ("text", "markdown", "latex")

_ALWAYS_SHOWN = ("code", "label", "p", "snr_db", "ebn0_db", "input")
# Strata are named until they make this share of a rate.
_EXPLAINED, _MOST_STRATA = 0.9, 3
_POWER_OF_TEN = re.compile(r"(\d[\d.]*)e([+-]\d+)")


class Number(str):
    """A cell that holds numbers of ours, which LaTeX sets with powers of ten."""


def interval_text(point: Any) -> str:
    return Number(f"{point.fer_low:.2e} to {point.fer_high:.2e}")


def fer_text(point: Any) -> str:
    is_bound = point.fer_high and not point.fer
    return Number(f"< {point.fer_high:.2e}" if is_bound else f"{point.fer:.3e}")


def setting_columns(all_settings: Sequence[Any]) -> tuple[list[str], list[list[object]]]:
    """A header, and cells for each point, of the settings that tell the points apart."""
    from noisygate.campaign.result import varying_settings, with_defaults

    varying = varying_settings(all_settings)
    names = dict.fromkeys(name for settings in all_settings for name in settings)
    header = [name for name in names if name in varying or name in _ALWAYS_SHOWN]
    filled = map(with_defaults, all_settings)
    return header, [[_setting(settings.get(name)) for name in header] for settings in filled]


def _setting(value: object) -> object:
    if isinstance(value, dict):
        return f"{len(value)} gate(s)"
    if isinstance(value, list):
        return ",".join(map(str, value)) or None
    return Number(f"{value:g}") if isinstance(value, float) else value


def _if_mapped(point: Any, port: str, value: float) -> float | None:
    """A design without this port says nothing of the value."""
    return None if port in point.facts.get("unmapped", "") else value


def _energy_share(facts: Mapping[str, Any], part: str) -> str | None:
    if not facts.get("energy_per_frame"):
        return None
    return f"{facts[f'{part}_energy'] / facts['energy_per_frame']:.0%}"


def print_rates(points: Sequence[Any], as_json: bool, style: str = "text") -> None:
    if as_json:
        print_json([point.to_json() for point in points])
        return
    from noisygate.campaign.curves import setting, shown_settings

    header, rows = setting_columns(shown_settings(points))
    columns: dict[str, list[object]] = {}
    if len(set(map(repr, rows))) < len({point.origin.key for point in points}):
        # The same settings had other contents behind them, such as an edited plug-in.
        columns["version"] = [point.version for point in points]
        columns["point"] = [point.origin.key[:6] for point in points]
    columns |= {
        "frames": [f"{point.frames:,}" for point in points],
        "errors": [point.frame_errors for point in points],
        "FER": [fer_text(point) for point in points],
        "95% interval": [interval_text(point) for point in points],
        "BER": [Number(f"{point.ber:.2e}") if point.ber else None for point in points],
        "miscorrections": [_if_mapped(p, "converged", p.miscorrections) for p in points],
        "iterations": [_if_mapped(p, "iterations", p.mean_iterations) for p in points],
    }
    if any(point.lost for point in points):
        columns["lost"] = [point.lost for point in points]
    energies = [setting(point, "energy_per_bit") for point in points]
    if any(energies):
        columns["J/bit"] = [energy and Number(f"{energy:.3e}") for energy in energies]
        for part in ("switching", "clock", "leakage"):
            columns[part] = [_energy_share(point.facts, part) for point in points]
    if any(point.strata for point in points):
        columns["made by"] = [_main_strata(point) for point in points]
    for row, *measured in zip(rows, *columns.values(), strict=True):
        row += measured
    print_styled([*header, *columns], rows, style)


def _main_strata(point: Any) -> str | None:
    """Those that make most of a stratified rate, as in "1 channel error and 2 faults: 84%"."""
    from noisygate.campaign.estimates import described

    if not point.fer:
        return None
    by_both: dict[tuple[int | None, int | None], float] = {}
    by_errors: dict[tuple[int | None, int | None], float] = defaultdict(float)
    for stratum in point.strata:
        by_both[stratum["errors"], stratum["faults"]] = stratum["fer"] / point.fer
        by_errors[stratum["errors"], None] += stratum["fer"] / point.fer
    # A failing frame runs long, and may then collect any number of faults that are not its cause.
    is_spread = sum(sorted(by_both.values())[-_MOST_STRATA:]) < 0.5
    shares, named, total = by_errors if is_spread else by_both, [], 0.0
    for errors, faults in sorted(shares, key=shares.__getitem__, reverse=True)[:_MOST_STRATA]:
        if total < _EXPLAINED:
            share = shares[errors, faults]
            named.append(f"{described(errors, faults, point.has_random_faults)}: {share:.0%}")
            total += share
    return "; ".join(named)


def cell_origin(facts: Mapping[str, Any]) -> str:
    """Says whose cells a Liberty file has timed."""
    given, mapped = facts["given_cells"], facts["mapped_cells"]
    if not mapped:
        return f"cells: all {given:,} are the design's own"
    if not given:
        return f"cells: all {mapped:,} were mapped by noisygate"
    return f"cells: {given:,} are the design's own, and {mapped:,} were mapped by noisygate"


def print_styled(header: Sequence[str], rows: Iterable[Sequence[object]], style: str) -> None:
    if style == "text":
        print_table(header, rows)
    elif style == "markdown":
        for row in (header, ["---"] * len(header), *rows):
            print(f"| {' | '.join(map(_markdown, row))} |")
    else:
        print(rf"\begin{{tabular}}{{{'l' * len(header)}}}")
        print(r"\hline")
        print(" & ".join(map(_latex_heading, header)), r"\\ \hline")
        for row in rows:
            print(" & ".join(map(_latex, row)), r"\\")
        print(r"\hline")
        print(r"\end{tabular}")


def _markdown(value: object) -> str:
    if isinstance(value, Number):
        return value
    line = " ".join(cell_text(value).splitlines())
    return re.sub(r"[\\`*_\[\]<>|~&$]", r"\\\g<0>", line)


def _latex_heading(name: str) -> str:
    option = options.find(name)
    return option.symbol if option and option.symbol else _latex(name.replace("_", " "))


def _latex(value: object) -> str:
    code = as_latex(cell_text(value))
    if isinstance(value, Number | float):
        return _POWER_OF_TEN.sub(lambda m: rf"${m[1]} \times 10^{{{int(m[2])}}}$", code)
    # After the end of a row, LaTeX would take either of these for an argument of it.
    return f"{{}}{code}" if code.lstrip().startswith(("[", "*")) else code
