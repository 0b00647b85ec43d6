"""Find the least safe clock period, and measure how the decoder fails at shorter ones.

Without --p, only the period and the critical path are reported. Without --period, the periods run
from the least safe one down to half of it. --sites 'check_*,variable_*' leaves the export's
syndrome test and control without delay, as the papers assume. A point stops at 100 errors or
a million frames, unless a limit is given.

example:
  noisygate timing tanner-155 --library unit --p 0.01 --plot period.png
"""

import argparse
import itertools
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from noisygate.cli import options
from noisygate.cli.output import print_json, print_table
from noisygate.cli.rates import print_rates
from noisygate.errors import InputError
from noisygate.options import CLOCK, OPTIONS

if TYPE_CHECKING:
    from noisygate.campaign.result import Result
    from noisygate.delays.timed import PathPoint
    from noisygate.designs.spec import DesignSpec
    from noisygate.engines.point import Point

_DEFAULT_LIMITS = {"max_errors": 100, "max_frames": 1_000_000}
_LEAST_MAP_FRAMES = 50_000


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_code(parser)
    options.add_design(parser)
    options.add_decoder(parser)
    options.add_groups(parser, {"a short clock": (*CLOCK, OPTIONS["sites"])}, lists=True)
    options.add_hardware(parser, netlist_only=True)
    options.add_channel(parser)
    options.add_count(parser)
    options.add_limits(parser)
    options.add_seed(parser)
    options.add_workers(parser)
    parser.add_argument(
        "--eps-map-out", metavar="FILE", help="write how often each gate is late, for --eps-map"
    )
    parser.add_argument("--plot", metavar="FILE", help="draw the error rate against the period")
    options.add_json(parser)


def run(args: argparse.Namespace) -> int:
    from noisygate.campaign.jobs import JobMaker
    from noisygate.campaign.simulate import run_jobs
    from noisygate.delays.timed import TICKS
    from noisygate.subjects import Design

    args.library = args.library or "unit"
    has_frames = _check(args)
    maker = JobMaker()
    noise = {} if has_frames else {"p": 0.0}
    # Any period gives the design and its delays, and a long one is the quickest to check.
    point = maker.job(vars(args) | {"period": 10**6} | noise).point
    assert isinstance(point.subject, Design) and point.clock
    delays = point.clock.delays
    timed = delays.timed(point.subject.design, point.faults.sites)
    least, unit = timed.min_period / TICKS, delays.time_unit
    path = [_describe(step, point.subject.design) for step in timed.critical_path()]

    periods = (args.period or delays.periods(timed)) if has_frames else []
    limits = _DEFAULT_LIMITS if args.max_frames is None and args.max_errors is None else {}
    jobs = [maker.job(vars(args) | limits | {"period": period}) for period in periods]
    if not args.json:
        _print_path(least, unit, path)
    results = run_jobs(jobs, workers=args.workers, progress=True) if jobs else []
    if args.json:
        points = [result.to_json() for result in results]
        print_json({"min_period": least, "critical_path": path, "points": points})
    elif results:
        print()
        print_rates(results, as_json=False)
    if args.eps_map_out:
        frames = args.max_frames or max(results[0].frames, _LEAST_MAP_FRAMES)
        _write_eps_map(jobs[0].point, frames, args.eps_map_out)
    if args.plot:
        _plot(results, least, unit, args.plot)
    return 0


def _check(args: argparse.Namespace) -> bool:
    """Refuses what would fail after the run. Returns whether there are frames to run."""
    has_frames = args.p is not None or args.error_pattern is not None
    for key in ("period", "plot", "eps_map_out", "max_frames", "max_errors", "codewords", "count"):
        if getattr(args, key) is not None and not has_frames:
            raise InputError(f"--{key.replace('_', '-')} needs frames to decode. Add --p.")
    if args.eps_map_out and args.design:
        raise InputError(
            "--eps-map-out is for the XOR and MAJ gates of our own export. Leave out --design."
        )
    if args.eps_map_out and len(args.period or ()) != 1:
        raise InputError("--eps-map-out writes the map of one period. Give one with --period.")
    if args.plot:
        from noisygate.plots.figure import picture_format

        picture_format(args.plot)
    options.refuse_overwrite(args, "--plot", args.plot)
    options.refuse_overwrite(args, "--eps-map-out", args.eps_map_out)
    return has_frames


def _describe(step: "PathPoint", design: "DesignSpec") -> dict[str, Any]:
    from noisygate.delays.export_names import part_of
    from noisygate.delays.mapping import instance_of
    from noisygate.delays.timed import TICKS

    is_ours = design.name is None
    part = part_of(step.name) if is_ours else instance_of(step.name) or design.sources.top
    return {"part": part, "net": step.name, "cell": step.kind, "arrival": step.arrival / TICKS}


def _print_path(least: float, unit: str, path: list[dict[str, Any]]) -> None:
    rate = f" ({1000 / least:,.0f} MHz)" if unit == "ns" and least else ""
    print(f"least safe period: {least:g} {unit}{rate}")
    began, parts = 0.0, []
    for part, steps in itertools.groupby(path, lambda step: step["part"]):
        ended = list(steps)[-1]["arrival"]
        parts.append(f"{part} {ended - began:.4g}")
        began = ended
    print(f"critical path: {', '.join(parts)}\n")
    print_table(
        ["arrival", "part", "cell", "net"],
        ([step["arrival"], step["part"], step["cell"], step["net"]] for step in path),
    )
    sys.stdout.flush()


def _write_eps_map(point: "Point", frames: int, path: str) -> None:
    from noisygate import textfile
    from noisygate.campaign.lateness import measure_lateness

    lateness = measure_lateness(point, frames, progress=True)
    textfile.write_atomically(path, lateness.csv())
    idle = int((lateness.switched == 0).sum())
    print(
        f"wrote {path}: {lateness.late.sum():,} of {lateness.switched.sum():,} switches were late. "
        f"{lateness.glitched.sum():,} more outputs were wrong without a switch, which "
        "--faults timing leaves out." + f" {idle:,} gates never switched, and have 0." * bool(idle),
        file=sys.stderr,
    )


def _plot(results: Sequence["Result"], least: float, unit: str, path: str) -> None:
    from noisygate.campaign.plot import dot_of
    from noisygate.plots.chart import BLACK, Curve, Dot, Panel, draw
    from noisygate.plots.figure import literal

    def dots(quantity: str) -> list[Dot]:
        return sorted(dot_of(result, result.settings["period"], quantity) for result in results)

    curves = [Curve("frame errors", dots("fer"))]
    if any(result.counts.lost for result in results):
        curves.append(Curve("of which lost", dots("lost")))
    lowest = min(dot.y or dot.high or 1 for curve in curves for dot in curve.dots)
    line = [Dot(least, lowest / 2), Dot(least, 1)]
    curves.append(Curve("least safe period", line, BLACK, "--", "none"))
    settings = results[0].settings
    title = literal(f"{settings.get('design', settings['code'])}, {settings['library']}")
    title += f", p = {settings['p']:g}"
    draw([Panel(f"clock period ({unit})", "fer", curves, title=title, xscale="linear")], path)
