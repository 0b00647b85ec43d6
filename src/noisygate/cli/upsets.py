"""Rank the registers of a design, or of the export, by the harm of a single upset.

A trial inverts one site in one clock of a frame that would have been decoded correctly. It ends
masked (the right word), detected (the result says that it did not converge), silent (a wrong
word) or lost (no result in time). The table groups the sites by name; --json lists each.

examples:
  noisygate upsets tanner-155 --p 0.01 --trials 1000 --plot upsets.png
  noisygate upsets pg-21 --design mine.toml --p 0.02 --sites 'busy' --save-trials trials
"""

import argparse
import dataclasses
from typing import TYPE_CHECKING

from noisygate.cli import options
from noisygate.cli.output import print_json, print_table
from noisygate.options import OPTIONS, given

if TYPE_CHECKING:
    from noisygate.campaign.upsets import UpsetCounts

_MOST_ROWS = 40
_MOST_PLOTTED = 12


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_code(parser)
    options.add_decoder(parser)
    options.add_design(parser)
    options.add_hardware(parser, netlist_only=True)
    options.add_channel(parser)
    group = parser.add_argument_group("trials")
    add = group.add_argument
    options.add(group, [OPTIONS["sites"]])
    add("--cells", action="store_true", help="upset cells as well as registers")
    add("--trials", type=options.count, metavar="N", help="for each site; default 1,000")
    add("--save-trials", metavar="DIR", help="keep up to 100 as VCD waveforms, the worst first")
    add("--plot", metavar="FILE", help="draw the outcomes of the 12 worst names")
    options.add_seed(parser)
    options.add_workers(parser)
    options.add_json(parser)


def run(args: argparse.Namespace) -> int:
    from noisygate.campaign.settings import decoder_from, hardware_from
    from noisygate.campaign.upsets import upsets

    if args.plot:
        from noisygate.plots.figure import picture_format

        picture_format(args.plot)
    settings = vars(args)
    keys = ("design", "p", "error_pattern", "codewords", "sites", "cells", "trials", "seed")
    decoder = decoder_from(settings)
    counts = upsets(
        decoder,
        hardware_from(settings),
        progress=True,
        **given(settings, (*keys, "save_trials", "workers")),
    )
    if args.json:
        print_json([dataclasses.asdict(each) for each in counts])
    else:
        _print(counts)
    if args.plot:
        _plot(counts, args.design or decoder.code.name, args.plot)
    return 0


def _print(counts: list["UpsetCounts"]) -> None:
    from noisygate.campaign.upsets import grouped
    from noisygate.engines.netlist.upsets import OUTCOMES

    groups = grouped(counts)
    print_table(
        ["name", "sites", "trials", *OUTCOMES, "silent or lost", "95% interval", "worst site"],
        (
            [
                total.site,
                len(members),
                *(f"{getattr(total, key):,}" for key in ("trials", *OUTCOMES)),
                f"{total.harmful / total.trials:.2e}",
                "{:.2e} to {:.2e}".format(*total.interval(total.harmful)),
                members[0].site if members[1:] and members[0].harmful else None,
            ]
            for total, members in groups[:_MOST_ROWS]
        ),
    )
    if groups[_MOST_ROWS:]:
        print(f"{len(groups) - _MOST_ROWS:,} names follow, none worse. --json lists every site.")


def _plot(counts: list["UpsetCounts"], title: str, path: str) -> None:
    from noisygate.campaign.upsets import grouped
    from noisygate.plots.chart import Curve, Dot, Panel, draw
    from noisygate.plots.figure import literal

    totals = [total for total, _ in grouped(counts)[:_MOST_PLOTTED]]

    def curve(rank: int, total: "UpsetCounts", outcome: str) -> Curve:
        count = getattr(total, outcome)
        dot = Dot(rank, count / total.trials, *total.interval(count))
        return Curve(f"{rank}: {literal(total.site)}", [dot], rank - 1, line="")

    panels = [
        Panel(
            "name, worst first",
            f"share of upsets {label}",
            [curve(rank, total, outcome) for rank, total in enumerate(totals, start=1)],
            literal(title),
            xscale="linear",
            yscale="linear",
            xlim=(0, len(totals) + 1),
        )
        for outcome, label in (("harmful", "silent or lost"), ("detected", "detected"))
        if outcome == "harmful" or any(total.detected for total in totals)
    ]
    draw(panels, path)
