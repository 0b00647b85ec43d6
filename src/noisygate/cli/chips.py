"""Find the yield: the share of chips with stuck defects that meets a frame error rate.

Each gate, or each site of a design that --sites chooses, is stuck with probability --defect-rate,
at 0 or 1 alike. A chip gets frames until it is known to be on one side of --target-fer.

example:
  noisygate chips pg-21 --p 0.01 --defect-rate 0.002 --target-fer 1e-2 --chips 200
"""

import argparse
from typing import TYPE_CHECKING

from noisygate import options as declared
from noisygate.cli import options
from noisygate.cli.output import print_json, print_table

if TYPE_CHECKING:
    from noisygate.campaign.chips import ChipYield

_WORST_SHOWN = 10


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_code(parser)
    options.add_groups(parser, {"the chips": declared.CHIPS})
    options.add_design(parser)
    options.add_decoder(parser)
    options.add_channel(parser)
    options.add_faults(parser)
    options.add_site_faults(parser)
    options.add_groups(
        parser, {"a short clock": declared.CLOCK, "a stored word": declared.STORED_WORD}
    )
    options.add_hardware(parser, netlist_only=True)
    options.add_engine(parser, "fast for gates, and netlist for cells and registers")
    options.add_seed(parser)
    options.add_workers(parser)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    parser.add_argument("--plot", metavar="FILE", help="draw the distribution of FER over chips")
    options.add_json(parser)


def run(args: argparse.Namespace) -> int:
    from noisygate.campaign.chips import simulate_chips
    from noisygate.campaign.settings import faults_from, hardware_from, measured_decoder

    if args.plot:
        from noisygate.plots.figure import picture_format

        picture_format(args.plot)
    options.refuse_overwrite(args, "--plot", args.plot)
    settings = vars(args)
    found = simulate_chips(
        measured_decoder(settings),
        faults_from(settings),
        hardware=hardware_from(settings),
        progress=True,
        **declared.given(
            settings,
            (*declared.CHIPS, *declared.POINT, *declared.LLR_SCALE, "workers", "scheduler"),
        ),
    )
    if args.json:
        print_json(found.to_json())
    else:
        _print_yield(found)
    if args.plot:
        found.plot(args.plot)
    return 0


def _print_yield(found: "ChipYield") -> None:
    chips, settings = found.chips, found.settings
    interval = f"{found.yield_low:.2%} to {found.yield_high:.2%}"
    print(
        f"yield: {found.yield_:.2%} of {len(chips):,} chips have a FER of at most "
        f"{settings['target_fer']:g} (95% interval: {interval})"
    )
    if found.undecided:
        print(
            f"undecided: {found.undecided:,} chips after {settings['max_frames']:,} frames each. "
            "Raise --max-frames to narrow the interval."
        )
    print(f"mean FER: {found.mean_fer:.3e}")
    print(f"mean defects: {sum(len(chip.defects) for chip in chips) / len(chips):.3g}")
    print("\nThe worst chips. Give the defects to `fer --stuck` to study one.")
    ranked = sorted(enumerate(chips), key=lambda numbered: -numbered[1].fer)
    print_table(
        ["chip", "frames", "errors", "FER", "defects"],
        (
            [
                number,
                f"{chip.frames:,}",
                chip.frame_errors,
                f"{chip.fer:.3e}",
                ",".join(chip.defects),
            ]
            for number, chip in ranked[:_WORST_SHOWN]
        ),
    )
