"""Run a campaign file. The same command goes on where an interrupted or a shorter run stopped.

example:
  noisygate run campaign.toml -o results.csv
"""

import argparse

from noisygate.cli import options
from noisygate.cli.rates import print_rates


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("campaign", metavar="CAMPAIGN.toml")
    parser.add_argument("-o", "--output", required=True, metavar="RESULTS.csv")
    options.add_workers(parser)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    options.add_save_failures(parser)
    options.add_plugin(parser)
    options.add_json(parser)


def run(args: argparse.Namespace) -> int:
    from noisygate.campaign.campaign_file import run_campaign

    results = run_campaign(
        args.campaign,
        args.output,
        workers=args.workers,
        scheduler=args.scheduler,
        save_failures=args.save_failures,
        progress=True,
    )
    print_rates(results, args.json)
    return 0
