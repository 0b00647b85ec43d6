"""Measure frame and bit error rates, with 95% intervals.

Comma lists run every combination, with --p outermost.

example:
  noisygate fer tanner-155 --p 0.01,0.02 --faults flip --eps-xor 0,0.01 --max-errors 200
"""

import argparse
import sys

from noisygate.cli import design_options, hardware_options, options
from noisygate.cli.rates import print_rates
from noisygate.cli.timing import add_clock


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_code(parser)
    options.add_decoder(parser, soft=True)
    options.add_faults(parser, lists=True)
    design_options.add_design(parser)
    design_options.add_site_faults(parser, lists=True)
    add_clock(parser)
    hardware_options.add_hardware(parser, netlist_only=True)
    options.add_channel(parser, lists=True, awgn=True)
    options.add_count(parser)
    parser.add_argument(
        "--cycles", type=options.counts, metavar="T,…", help="store each word for T scrubs at --p"
    )
    options.add_limits(parser)
    parser.add_argument(
        "--method",
        choices=("monte-carlo", "stratified"),
        default="monte-carlo",
        help="stratified goes by error weight, for very low rates",
    )
    options.add_engine(parser, "fast (default), netlist, golden or rtl")
    options.add_simulator(parser)
    options.add_seed(parser)
    options.add_workers(parser)
    options.add_save_failures(parser)
    options.add_json(parser)


def run(args: argparse.Namespace) -> int:
    from noisygate.campaign.jobs import JobMaker
    from noisygate.campaign.runner import run_jobs

    maker = JobMaker()
    jobs = [maker.job(settings) for settings in options.sweep(args)]
    results = run_jobs(jobs, workers=args.workers, save_failures=args.save_failures, progress=True)
    print_rates(results, args.json)
    if args.max_frames is None and any(r.frames == r.settings["max_frames"] for r in results):
        print(
            "note: the default frame limit was reached. Raise it with --max-frames.",
            file=sys.stderr,
        )
    return 0
