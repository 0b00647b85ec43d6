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
    from noisygate.campaign.results_file import read_results

    results = read_results(*args.files)
    for condition in args.where:
        key, _, wanted = condition.partition("=")
        key = key.strip().replace("-", "_")
        known = dict.fromkeys(name for result in results for name in result.settings)
        if key not in known:
            raise InputError(f"--where {condition}: no setting {key}. {suggestion(key, known)}")
        results = [result for result in results if _matches(result.settings.get(key), wanted)]
        if not results:
            raise InputError(f"--where {condition} leaves no point. Check the value.")
    if args.max_iterations is not None:
        results = [result.at_limit(args.max_iterations) for result in results]
    return results


def _matches(value: object, wanted: str) -> bool:
    if isinstance(value, list):
        value = ",".join(map(str, value))
    try:
        return float(wanted) == float(str(value))
    except ValueError:
        return wanted.strip().lower() == str(value).lower()


def configure(parser: argparse.ArgumentParser) -> None:
    add_selection(parser)
    options.add_json(parser)


def run(args: argparse.Namespace) -> int:
    from noisygate.campaign.result import warn_of_long_bursts

    results = selected(args)
    warn_of_long_bursts(results)
    print_rates(results, args.json)
    return 0
