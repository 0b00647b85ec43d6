"""Rank the registers and RAMs of a design, or of the export, by the harm of a single upset.

A trial inverts one site in one clock of a frame, and follows that frame and the next four. It ends
lost (no result in time), detected (a result says that it did not converge), silent (a wrong word),
latent (right words, but the state still differs) or masked. The first three are harm. The table
groups the sites by name, and ends with what to harden; --json lists each site.

examples:
  noisygate upsets tanner-155 --p 0.01 --trials 1000 --plot upsets.png
  noisygate upsets pg-21 --design mine.toml --p 0.02 --upset-rate 100
  noisygate upsets pg-21 --design mine.toml --p 0.02 --sites 'busy' --save-trials trials
"""

import argparse
import dataclasses
import itertools
import shlex
from typing import TYPE_CHECKING

from noisygate.cli import options
from noisygate.cli.output import print_json, print_table
from noisygate.options import CHANNEL, LLR_SCALE, OPTIONS, given

if TYPE_CHECKING:
    from noisygate.campaign.upsets import UpsetCounts, UpsetGroup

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
    add(
        "--trials",
        type=options.count,
        metavar="N",
        help="for each site; default up to 1,000, and up to 10,000 for a RAM as a whole",
    )
    add("--upset-rate", type=options.number, metavar="FIT", help="of 10⁶ bits, to give each FIT")
    add("--save-trials", metavar="DIR", help="keep up to 100 as VCD waveforms, the worst first")
    add("--plot", metavar="FILE", help="draw the outcomes of the 12 worst names")
    options.add_seed(parser)
    options.add_workers(parser)
    options.add_json(parser)


def run(args: argparse.Namespace) -> int:
    from noisygate.campaign.settings import hardware_from, measured_decoder
    from noisygate.campaign.upsets import upsets

    if args.plot:
        from noisygate.plots.figure import picture_format

        picture_format(args.plot)
    settings = vars(args)
    keys = ("design", "count", "seed", "sites", "cells", "trials", "upset_rate", "save_trials")
    decoder = measured_decoder(settings)
    counts = upsets(
        decoder,
        hardware_from(settings),
        progress=True,
        **given(settings, (*CHANNEL, *LLR_SCALE, *keys, "workers")),
    )
    if args.json:
        rows = map(dataclasses.asdict, counts)
        print_json(
            [{key: value for key, value in row.items() if value is not None} for row in rows]
        )
    else:
        _print(counts)
    if args.plot:
        _plot(counts, args.design or decoder.code.name, args.plot)
    return 0


def _print(counts: list["UpsetCounts"]) -> None:
    from noisygate.campaign.upsets import OUTCOMES, grouped

    groups, has_rate = grouped(counts), counts[0].fit is not None
    header = ["name", "bits", "trials", *OUTCOMES, "harm", "95% interval", "share", "cumulative"]
    if has_rate:
        header.append("FIT")
    cumulative = itertools.accumulate(group.share for group in groups)
    rows = []
    for (total, members, share), so_far in zip(groups[:_MOST_ROWS], cumulative, strict=False):
        row: list[object] = [total.site]
        row += [f"{getattr(total, key):,}" for key in ("bits", "trials", *OUTCOMES)]
        row.append(f"{total.harmful / total.trials:.2e}")
        row.append("{:.2e} to {:.2e}".format(*total.interval(total.harmful)))
        row += [f"{share:.1%}", f"{so_far:.1%}"]
        if has_rate:
            row.append(f"{total.fit:.2e}")
        row.append(members[0].site if members[1:] and members[0].harmful else None)
        rows.append(row)
    print_table([*header, "worst site"], rows)
    if groups[_MOST_ROWS:]:
        print(f"{len(groups) - _MOST_ROWS:,} names follow, none worse. --json lists every site.")
    if has_rate:
        print(f"In all, {sum(each.fit or 0 for each in counts):.3g} FIT.")
    print(_plan(groups))


def _plan(groups: list["UpsetGroup"]) -> str:
    from noisygate.campaign.upsets import hardening_plan

    plan = hardening_plan(groups)
    if not plan:
        has_harm = any(group.share for group in groups)
        return (
            "All the harm is in cells, which --harden leaves." if has_harm else "No harm was seen."
        )
    patterns = shlex.quote(",".join(group.total.site for group in plan))
    bits, share = sum(group.total.bits for group in plan), sum(group.share for group in plan)
    return f"To remove {share:.0%} of the harm, triple {bits:,} of the bits: --harden {patterns}"


def _plot(counts: list["UpsetCounts"], title: str, path: str) -> None:
    from noisygate.campaign.upsets import grouped
    from noisygate.plots.chart import Curve, Dot, Panel, draw
    from noisygate.plots.figure import literal

    totals = [group.total for group in grouped(counts)[:_MOST_PLOTTED]]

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
        for outcome, label in (("harmful", "that do harm"), ("silent", "that are silent"))
        if outcome == "harmful" or any(total.silent for total in totals)
    ]
    draw(panels, path)
