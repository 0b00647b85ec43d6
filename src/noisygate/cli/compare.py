"""Give RTL and reference the same frames and draws, and show both error rates.

No frame may differ. One that does is described, and saved as a replay file. With --design, your
Verilog is compared with the decoder that the options name, in what the design file maps.

example:
  noisygate compare tanner-155 --faults flip --eps-xor 0.01 --p 0.04 --frames 2000
"""

import argparse
import sys

from noisygate.cli import options
from noisygate.cli.output import print_json, print_table
from noisygate.cli.rates import fer_text, interval_text, setting_columns

_FOLDER = "noisygate-failures"


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_code(parser)
    options.add_decoder(parser)
    options.add_faults(parser, lists=True)
    options.add_channel(parser, lists=True)
    options.add_hardware(parser)
    add = parser.add_argument
    add("--frames", type=options.count, metavar="N", help="default 1,000, or 1e6 on netlist")
    options.add_engine(parser, "rtl (default), against golden; or netlist, against fast")
    options.add_simulator(parser)
    add(
        "--verilog",
        action="append",
        metavar="FILE",
        help="an edited or synthesized copy of the export; repeat for cell libraries",
    )
    options.add_design(parser)
    add("--save-failures", default=_FOLDER, metavar="DIR", help=f"default {_FOLDER}")
    options.add_seed(parser)
    options.add_workers(parser)
    options.add_json(parser)


def run(args: argparse.Namespace) -> int:
    from noisygate.campaign.settings import channel_from, decoder_from, faults_from, hardware_from
    from noisygate.options import given
    from noisygate.verification.compare import compare

    decoder, hardware = decoder_from(vars(args)), hardware_from(vars(args))
    points = [(faults_from(each), channel_from(each)) for each in options.sweep(args)]
    keys = ("count", "design", "frames", "seed", "engine", "simulator", "verilog", "workers")
    comparisons = []
    for faults, channel in points:
        settings = given(vars(args), keys)
        settings.update(channel.settings())
        comparison = compare(
            decoder,
            faults,
            hardware,
            save_failures=args.save_failures,
            progress=True,
            **settings,
        )
        comparisons.append(comparison)
        for text, path in zip(comparison.differences, comparison.saved, strict=False):
            print(
                f"{text}\n  saved as {path}",
                file=sys.stderr,
            )

    mismatches = sum(comparison.mismatches for comparison in comparisons)
    if args.json:
        print_json([comparison.to_json() for comparison in comparisons])
        return 1 if mismatches else 0
    header, columns = setting_columns([comparison.settings for comparison in comparisons])
    print_table(
        [*header, "engine", "frames", "errors", "FER", "95% interval", "iterations", "differing"],
        (
            [
                *cells,
                side.settings["engine"],
                f"{side.frames:,}",
                side.frame_errors,
                fer_text(side),
                interval_text(side),
                None if "iterations" in side.facts.get("unmapped", "") else side.mean_iterations,
                comparison.mismatches,
            ]
            for cells, comparison in zip(columns, comparisons, strict=True)
            for side in (comparison.rtl, comparison.reference)
        ),
    )
    print(f"DISAGREE: {mismatches:,} frames differ." if mismatches else "Agree: no frame differs.")
    return 1 if mismatches else 0
