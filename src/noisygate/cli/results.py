"""Print the points of results files. Different seeds add up; no frame is counted twice.

example:
  noisygate results monday.csv tuesday.csv --where p=0.01 --json
  noisygate results sweep.csv --at-fer 1e-4 --format latex
"""

import argparse
from typing import TYPE_CHECKING

from noisygate.cli import options
from noisygate.cli.output import print_json
from noisygate.cli.rates import STYLES, Number, print_rates, print_styled, setting_columns
from noisygate.errors import InputError, suggestion

if TYPE_CHECKING:
    from noisygate.campaign.result import Result

_MOST_LISTED = 12


def add_selection(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="RESULTS.csv")
    parser.add_argument(
        "--where",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="keep the points with this setting; repeatable",
    )
    parser.add_argument(
        "--max-iterations",
        type=options.count,
        metavar="N",
        help="the rates under this lower limit, read from the histograms",
    )


def selected(args: argparse.Namespace) -> list["Result"]:
    from noisygate.campaign.curves import shown_settings
    from noisygate.campaign.result import with_defaults
    from noisygate.campaign.results_file import read_results

    results = read_results(*args.files)
    shown = shown_settings(results)
    for condition in args.where:
        key, _, wanted = condition.partition("=")
        key = key.strip().replace("-", "_")
        settings = [with_defaults(each) for each in shown]
        known = dict.fromkeys(name for each in settings for name in each)
        if key not in known:
            raise InputError(f"--where {condition}: no setting {key}. {suggestion(key, known)}")
        texts = [_text(each.get(key)) for each in settings]
        kept = [
            at
            for at, text in enumerate(texts)
            if _matches(text, wanted)
            or _matches(_text(results[at].settings.get(key, text)), wanted)
        ]
        results, shown = [results[at] for at in kept], [shown[at] for at in kept]
        if not results:
            present = "; ".join(list(dict.fromkeys(texts))[:_MOST_LISTED])
            raise InputError(
                f"--where {condition} leaves no point. Give a value such as: {present}"
            )
    if args.max_iterations is not None:
        results = [result.at_limit(args.max_iterations) for result in results]
    return results


def _text(value: object) -> str:
    return ",".join(map(str, value)) if isinstance(value, list) else str(value)


def _matches(text: str, wanted: str) -> bool:
    try:
        return float(wanted) == float(text)
    except ValueError:
        return wanted.strip().lower() == text.lower()


def configure(parser: argparse.ArgumentParser) -> None:
    add_selection(parser)
    add = parser.add_argument
    add("--at-fer", type=options.number, metavar="RATE", help="where each curve crosses this FER")
    add("--x", metavar="KEY", help="the axis for --at-fer; default the channel's noise")
    add("--format", choices=STYLES, default="text", help="how the table is written")
    options.add_json(parser)


def run(args: argparse.Namespace) -> int:
    from noisygate.campaign.result import warn_of_long_bursts

    if args.json and args.format != "text":
        raise InputError("--format has no effect on --json. Leave one of them out.")
    if args.x is not None and args.at_fer is None:
        raise InputError("--x has no effect without --at-fer. Add it, as in --at-fer 1e-4.")
    if args.at_fer is not None and not 0 < args.at_fer < 1:
        raise InputError(f"--at-fer {args.at_fer:g} is out of range. Give a rate between 0 and 1.")
    results = selected(args)
    warn_of_long_bursts(results)
    if args.at_fer is None:
        print_rates(results, args.json, args.format)
    else:
        _print_crossings(results, args)
    return 0


def _print_crossings(results: list["Result"], args: argparse.Namespace) -> None:
    from noisygate.campaign import curves

    if args.x is not None:
        x = curves.choose_x(results, args.x.replace("-", "_"))
    else:
        x = curves.choose_x(results, None, among=curves.CHANNEL_AXES)
        if len({curves.setting(result, x) for result in results}) == 1:
            x = curves.choose_x(results, None)
    found = curves.crossings(results, args.at_fer, x)
    if args.json:
        common = {"at_fer": args.at_fer, "x": x}
        print_json(
            [
                {
                    "settings": each.settings,
                    **common,
                    x: each.value,
                    "low": each.low,
                    "high": each.high,
                }
                for each in found
            ]
        )
        return

    def place(value: float | None) -> str:
        return "?" if value is None else f"{value:.4g}"

    header, rows = setting_columns([each.settings for each in found])
    for row, each in zip(rows, found, strict=True):
        row.append(Number(f"{args.at_fer:g}"))
        if each.value is None:
            row += ["not crossed", None]
        else:
            row += [Number(place(each.value)), Number(f"{place(each.low)} to {place(each.high)}")]
    print_styled([*header, "FER", x, "95% interval"], rows, args.format)
