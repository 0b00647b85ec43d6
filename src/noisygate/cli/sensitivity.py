"""Stick each site at 0 and at 1 in turn, and rank the sites by the FER that they cause.

The sites are the decoder's gates. With --design, --sites or an option of the export, they are cells
and registers. --p defaults to 0.02, or to three errors a frame where that is less. Without
--max-frames, each case stops at 400 errors or 200,000 frames.

example:
  noisygate sensitivity tanner-155 --plot gates.png
"""

import argparse
from typing import TYPE_CHECKING

from noisygate.cli import options
from noisygate.cli.output import print_json, print_table
from noisygate.cli.rates import fer_text, interval_text
from noisygate.options import CHANNEL, COUNT, DESIGN, ENGINE, LIMITS, LLR_SCALE, SEED, given

if TYPE_CHECKING:
    from noisygate.campaign.sensitivity import Sensitivity


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_code(parser)
    options.add_decoder(parser)
    options.add_faults(parser)
    options.add_design(parser)
    options.add_site_faults(parser)
    options.add_hardware(parser, netlist_only=True)
    options.add_channel(parser)
    options.add_limits(parser)
    parser.add_argument("-o", "--plot", metavar="FILE", help="draw every site: .png, .svg or .pdf")
    options.add(parser, [ENGINE])
    options.add_seed(parser)
    options.add_workers(parser)
    options.add_json(parser)


def run(args: argparse.Namespace) -> int:
    from noisygate.campaign.sensitivity import sensitivity
    from noisygate.campaign.settings import faults_from, hardware_from, measured_decoder

    if args.plot:
        from noisygate.plots.figure import picture_format

        picture_format(args.plot)
    settings = vars(args)
    report = sensitivity(
        measured_decoder(settings),
        faults_from(settings),
        hardware=hardware_from(settings),
        progress=True,
        **given(settings, (*CHANNEL, COUNT, DESIGN, *LLR_SCALE, ENGINE, SEED, *LIMITS, "workers")),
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
    noise = given(base.settings, ("p", "snr_db", "ebn0_db"))
    print(
        "".join(f"{name} = {level:g}. " for name, level in noise.items())
        + f"With nothing stuck: FER {fer_text(base)} ({interval_text(base)})"
    )
    print("Sites whose intervals overlap are in no meaningful order.")
    # Cells and registers belong to no check or variable.
    has_places = any(each.check is not None or each.variable is not None for each in report.gates)
    places = ["check", "variable"] if has_places else []
    rows = []
    for rank, each in enumerate(report.gates, start=1):
        where = [getattr(each, place) for place in places]
        rates = [fer_text(each.result), interval_text(each.result)]
        rows.append([rank, f"{each.gate}={each.value}", *where, *rates])
    print_table(["rank", "stuck", *places, "FER", "95% interval"], rows)
