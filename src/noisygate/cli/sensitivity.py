"""Stick each gate at 0 and at 1 in turn, and rank the gates by the FER that they cause.

--p defaults to 0.02, or to three errors a frame where that is less. Without --max-frames, each
case stops at 400 errors or 200,000 frames.

example:
  noisygate sensitivity tanner-155 --plot gates.png
"""

import argparse
from typing import TYPE_CHECKING

from noisygate.cli import options
from noisygate.cli.output import print_json, print_table
from noisygate.cli.rates import fer_text, interval_text

if TYPE_CHECKING:
    from noisygate.campaign.sensitivity import Sensitivity


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_code(parser)
    options.add_decoder(parser)
    options.add_faults(parser)
    options.add_channel(parser)
    options.add_limits(parser)
    parser.add_argument("-o", "--plot", metavar="FILE", help="draw every gate: .png, .svg or .pdf")
    options.add_engine(parser, "fast (default), netlist, golden or rtl")
    options.add_seed(parser)
    options.add_workers(parser)
    options.add_json(parser)


def run(args: argparse.Namespace) -> int:
    from noisygate.campaign.sensitivity import sensitivity
    from noisygate.campaign.settings import decoder_from, faults_from
    from noisygate.options import given

    if args.plot:
        from noisygate.plots.figure import picture_format

        picture_format(args.plot)
    keys = (
        "p",
        "error_pattern",
        "codewords",
        "max_errors",
        "max_frames",
        "seed",
        "engine",
        "workers",
    )
    settings = vars(args)
    report = sensitivity(
        decoder_from(settings), faults_from(settings), **given(settings, keys), progress=True
    )
    if args.json:
        print_json(report.to_json())
    else:
        _print_ranking(report)
    if args.plot:
        report.plot(args.plot)
    return 0


def _print_ranking(report: "Sensitivity") -> None:
    base = report.baseline
    print(
        f"p = {base.settings['p']:g}. "
        f"With no gate stuck: FER {fer_text(base)} ({interval_text(base)})"
    )
    print("Gates whose intervals overlap are in no meaningful order.")
    print_table(
        ["rank", "stuck", "check", "variable", "FER", "95% interval"],
        (
            [
                rank,
                f"{g.gate}={g.value}",
                g.check,
                g.variable,
                fer_text(g.result),
                interval_text(g.result),
            ]
            for rank, g in enumerate(report.gates, start=1)
        ),
    )
