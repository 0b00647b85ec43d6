"""Print the points of results files. Different seeds add up; no frame is counted twice.

example:
  noisygate results monday.csv tuesday.csv --where p=0.01 --json
"""

import argparse
from typing import TYPE_CHECKING

from noisygate.cli import options
from noisygate.cli.rates import print_rates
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
    from noisygate.campaign.result import with_defaults
    from noisygate.campaign.results_file import read_results

    results = read_results(*args.files)
    for condition in args.where:
        key, _, wanted = condition.partition("=")
        key = key.strip().replace("-", "_")
        settings = [with_defaults(result.settings) for result in results]
        known = dict.fromkeys(name for each in settings for name in each)
        if key not in known:
            raise InputError(f"--where {condition}: no setting {key}. {suggestion(key, known)}")
        texts = [_text(each.get(key)) for each in settings]
        results = [r for r, text in zip(results, texts, strict=True) if _matches(text, wanted)]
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
    options.add_json(parser)


def run(args: argparse.Namespace) -> int:
    from noisygate.campaign.result import warn_of_long_bursts

    results = selected(args)
    warn_of_long_bursts(results)
    print_rates(results, args.json)
    return 0
