"""Prints measured points, the same way for every command."""

from collections.abc import Sequence
from typing import Any

from noisygate.cli.output import print_json, print_table

_ALWAYS_SHOWN = ("code", "p", "snr_db", "ebn0_db")


def interval_text(point: Any) -> str:
    return f"{point.fer_low:.2e} to {point.fer_high:.2e}"


def fer_text(point: Any) -> str:
    return f"{point.fer:.3e}" if point.fer or not point.fer_high else f"< {point.fer_high:.2e}"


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
    return f"{value:g}" if isinstance(value, float) else value


def _if_mapped(point: Any, port: str, value: float) -> float | None:
    """A design without this port says nothing of the value."""
    return None if port in point.facts.get("unmapped", "") else value


def print_rates(points: Sequence[Any], as_json: bool) -> None:
    if as_json:
        print_json([point.to_json() for point in points])
        return
    header, settings = setting_columns([point.settings for point in points])
    header += ["frames", "errors", "FER", "95% interval", "BER", "miscorrections", "iterations"]
    shows_lost = any(point.lost for point in points)
    print_table(
        header + ["lost"] * shows_lost,
        (
            [
                *cells,
                f"{point.frames:,}",
                point.frame_errors,
                fer_text(point),
                interval_text(point),
                f"{point.ber:.2e}" if point.ber else None,
                _if_mapped(point, "converged", point.miscorrections),
                _if_mapped(point, "iterations", point.mean_iterations),
                *[point.lost] * shows_lost,
            ]
            for cells, point in zip(settings, points, strict=True)
        ),
    )
