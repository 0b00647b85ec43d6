"""Measure frame and bit error rates, with 95% intervals.

Comma lists run every combination, with --p outermost.

example:
  noisygate fer tanner-155 --p 0.01,0.02 --faults flip --eps-xor 0,0.01 --max-errors 200
"""

import argparse
import sys
from typing import Any

from noisygate.cli import options
from noisygate.cli.rates import print_rates
from noisygate.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_code(parser)
    options.add_decoder(parser, soft=True)
    options.add_faults(parser, lists=True)
    options.add_channel(parser, lists=True, awgn=True)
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
    results: list[Any]
    if args.method == "stratified":
        results = _stratified(args, [job.point for job in jobs])
    else:
        results = run_jobs(
            jobs, workers=args.workers, save_failures=args.save_failures, progress=True
        )
    print_rates(results, args.json)
    if args.max_frames is None and any(r.frames == r.settings["max_frames"] for r in results):
        print(
            "note: the default frame limit was reached. Raise it with --max-frames.",
            file=sys.stderr,
        )
    return 0


def _stratified(args: argparse.Namespace, points: list[Any]) -> list[Any]:
    from noisygate.campaign.stratified import check_stratified, simulate_stratified

    if args.save_failures:
        raise InputError("--save-failures needs --method monte-carlo. Leave one of them out.")
    for point in points:
        check_stratified(point)
    ps = list(dict.fromkeys(point.channel.p for point in points))
    curves = {
        faults: simulate_stratified(
            points[0].decoder,
            faults,
            p=ps,
            error_pattern=points[0].channel.error_pattern,
            codewords=points[0].channel.codewords,
            max_errors=args.max_errors,
            max_frames=args.max_frames,
            seed=args.seed,
            engine=points[0].engine,
            workers=args.workers,
            progress=True,
        )
        for faults in dict.fromkeys(point.faults for point in points)
    }
    return [curves[point.faults][ps.index(point.channel.p)] for point in points]
