"""Find the least safe clock period, and measure how the decoder fails at shorter ones.

Without --p, only the period and the critical path are reported. Without --period, the periods run
from the least safe one down to half of it. --sites 'check_*,variable_*' leaves the export's
syndrome test and control without delay, as the papers assume. A point stops at 100 errors or
a million frames, unless a limit is given.

With a library's corners, one --period and --target-fer, it finds the least supply instead.

example:
  noisygate timing tanner-155 --library unit --p 0.01 --plot period.png
"""

import argparse
import itertools
import sys
from typing import TYPE_CHECKING, Any

from noisygate.cli import options
from noisygate.cli.output import print_json, print_table
from noisygate.cli.rates import cell_origin, print_rates
from noisygate.errors import InputError
from noisygate.options import CHANNEL, CLOCK, COUNT, LIMITS, OPTIONS, TARGET_FER, given

if TYPE_CHECKING:
    from noisygate.campaign.least_supply import SupplySearch
    from noisygate.campaign.result import Result
    from noisygate.delays.clock import Delays
    from noisygate.designs.spec import DesignSpec
    from noisygate.engines.point import Point

_DEFAULT_LIMITS = {"max_errors": 100, "max_frames": 1_000_000}
_LEAST_MAP_FRAMES = 50_000
_NOISE = ("p", "error_pattern", "snr_db", "ebn0_db")


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_code(parser)
    options.add_design(parser)
    options.add_decoder(parser)
    clock = (*CLOCK, OPTIONS["sites"], TARGET_FER)
    options.add_groups(parser, {"a short clock": clock}, lists=True)
    options.add_hardware(parser, netlist_only=True)
    options.add_channel(parser)
    options.add_limits(parser)
    options.add_seed(parser)
    options.add_workers(parser)
    parser.add_argument(
        "--eps-map-out", metavar="FILE", help="write how often each gate is late, for --eps-map"
    )
    parser.add_argument(
        "--plot", metavar="FILE", help="draw the error rate against the period, or the supply"
    )
    options.add_json(parser)


def run(args: argparse.Namespace) -> int:
    from noisygate.campaign.jobs import JobMaker
    from noisygate.campaign.lateness import require_own_gates
    from noisygate.campaign.least_supply import at_clock
    from noisygate.subjects import Design

    has_frames = bool(given(vars(args), _NOISE))
    _check(args, has_frames)
    # Any period gives the design and its delays, and a long one is the quickest to check.
    period = args.period[0] if args.target_fer is not None else 10**6
    settings = vars(args) | {"library": args.library or "unit", "period": period, "supply": None}
    point = JobMaker().point(settings if has_frames else settings | {"p": 0.0})
    assert isinstance(point.subject, Design) and point.clock
    if args.eps_map_out:
        require_own_gates(point.decoder)
    each_supply = [point.clock.delays.at(supply) for supply in args.supply or [None]]
    report = _static_timing(each_supply, point.subject.design, point.faults.sites)
    report |= point.clock.facts(point.subject.design)

    results: list[Result] = []
    search = None
    if args.target_fer is not None:
        search = _search(args, point)
        results = list(search.results)
        report |= search.to_json()
    elif has_frames:
        results = _sweep(args, point, each_supply)

    if args.json:
        print_json(report | {"points": [result.to_json() for result in results]})
    else:
        _print_static_timing(report, point.clock.delays.time_unit)
        if results:
            print()
            print_rates(results, as_json=False)
        if search:
            _print_search(search)
    if args.eps_map_out:
        frames = args.max_frames or max(results[0].frames, _LEAST_MAP_FRAMES)
        _write_eps_map(at_clock(point, each_supply[0], args.period[0]), frames, args.eps_map_out)
    if args.plot:
        from noisygate.campaign.timing_plots import plot_periods, plot_supplies

        if search:
            plot_supplies(results, args.plot, search.target_fer, report["least_supply"])
        elif len(each_supply) > 1 and len(args.period or ()) == 1:
            plot_supplies(results, args.plot)
        else:
            plot_periods(results, report["min_period"], point.clock.delays.time_unit, args.plot)
    return 0


def _check(args: argparse.Namespace, has_frames: bool) -> None:
    """Refuses what would fail after the run."""
    for_frames = (*CHANNEL, COUNT, *LIMITS, TARGET_FER, "period", "plot", "eps_map_out")
    for key in given(vars(args), for_frames):
        if not has_frames:
            raise InputError(f"--{key.replace('_', '-')} needs frames to decode. Add --p.")
    has_one_period = len(args.period or ()) == 1
    if args.target_fer is not None and not has_one_period:
        raise InputError(
            "--target-fer finds the least supply at one period. Give it with --period."
        )
    if args.eps_map_out:
        if args.design:
            raise InputError(
                "--eps-map-out is for the XOR and MAJ gates of our own export. Leave out --design."
            )
        if not has_one_period:
            raise InputError("--eps-map-out writes the map of one period. Give one with --period.")
        if args.target_fer is not None or len(args.supply or ()) > 1:
            raise InputError(
                "--eps-map-out writes the map of one supply. Give one with --supply, and no "
                "--target-fer."
            )
    if args.plot:
        from noisygate.plots.figure import picture_format

        picture_format(args.plot)
    options.refuse_overwrite(args, "--plot", args.plot)
    options.refuse_overwrite(args, "--eps-map-out", args.eps_map_out)


def _static_timing(
    each_supply: list["Delays"], design: "DesignSpec", sites: str | None
) -> dict[str, Any]:
    """The period and the path are those of the slowest supply."""
    from noisygate.delays.clock import least_period
    from noisygate.delays.export_names import part_of
    from noisygate.delays.mapping import instance_of
    from noisygate.delays.timed import TICKS

    periods = {delays: least_period(delays.timed(design, sites)) for delays in each_supply}
    slowest = max(periods, key=periods.__getitem__)
    path = []
    for net, kind, arrival in slowest.timed(design, sites).critical_path():
        part = (instance_of(net) or design.sources.top) if design.name else part_of(net)
        path.append({"part": part, "net": net, "cell": kind, "arrival": arrival / TICKS})
    report: dict[str, Any] = {"min_period": periods[slowest], "critical_path": path}
    if slowest.supply:
        report["supply"] = slowest.supply
        report["supplies"] = [
            {"supply": delays.supply, "min_period": least} for delays, least in periods.items()
        ]
    return report


def _sweep(args: argparse.Namespace, point: "Point", each_supply: list["Delays"]) -> list["Result"]:
    from noisygate.campaign.jobs import Job
    from noisygate.campaign.least_supply import at_clock
    from noisygate.campaign.simulate import run_jobs
    from noisygate.subjects import Design

    assert isinstance(point.subject, Design)
    limits, jobs = given(vars(args), LIMITS) or _DEFAULT_LIMITS, []
    for delays in each_supply:
        timed = delays.timed(point.subject.design, point.faults.sites)
        for period in args.period or delays.periods(timed):
            jobs.append(Job.of(at_clock(point, delays, period), **limits))
    return run_jobs(jobs, workers=args.workers, progress=True)


def _search(args: argparse.Namespace, point: "Point") -> "SupplySearch":
    from noisygate.campaign.least_supply import find_least_supply

    how = given(vars(args), (*LIMITS, "workers"))
    return find_least_supply(point, args.target_fer, args.supply or (), **how, progress=True)


def _print_static_timing(report: dict[str, Any], unit: str) -> None:
    for each in report.get("supplies", [report]):
        least = each["min_period"]
        rate = f" ({1000 / least:,.0f} MHz)" if unit == "ns" and least else ""
        supply = f" at {each['supply']:g} V" if "supply" in each else ""
        print(f"least safe period: {least:g} {unit}{rate}{supply}")
    if "mapped_cells" in report:
        print(cell_origin(report))
    path, began, parts = report["critical_path"], 0.0, []
    for part, steps in itertools.groupby(path, lambda step: step["part"]):
        ended = list(steps)[-1]["arrival"]
        parts.append(f"{part} {ended - began:.4g}")
        began = ended
    print(f"critical path: {', '.join(parts)}\n")
    print_table(
        ["arrival", "part", "cell", "net"],
        ([step["arrival"], step["part"], step["cell"], step["net"]] for step in path),
    )


def _print_search(search: "SupplySearch") -> None:
    least, safe, target = search.least, search.safe, search.target_fer
    print()
    if not least:
        remedy = "Lower --p, or raise --target-fer." if safe else "Give a longer --period."
        print(f"least supply: none, since even the highest misses a FER of {target:g}. {remedy}")
        return
    print(f"least supply: {least.settings['supply']:g} V for a FER of at most {target:g}")
    if not safe:
        print("Some path is late at every supply, so there is no safe one to compare with.")
    elif search.energy_saved is None:
        print(f"No path is late from {safe.settings['supply']:g} V up.")
    else:
        print(
            f"energy saved: {search.energy_saved:.1%}, against {safe.settings['supply']:g} V, "
            "where no path is late"
        )
    if search.least_energy and search.least_energy is not least:
        print(
            f"The energy is least at {search.least_energy.settings['supply']:g} V. Below that, "
            "late paths cost more than the lower supply saves."
        )
    if least is search.results[-1]:
        print("That is the library's lowest corner. A lower supply may do too.")
    for result in search.close_calls:
        print(
            f"At {result.settings['supply']:g} V the FER's interval holds the target. Raise "
            "--max-errors and --max-frames to be sure."
        )


def _write_eps_map(point: "Point", frames: int, path: str) -> None:
    from noisygate import textfile
    from noisygate.campaign.lateness import measure_lateness

    lateness = measure_lateness(point, frames, progress=True)
    textfile.write_atomically(path, lateness.csv())
    summary = (
        f"wrote {path}: {lateness.late.sum():,} of {lateness.switched.sum():,} switches were late. "
        f"{lateness.glitched.sum():,} more outputs were wrong without a switch, which "
        "--faults timing leaves out."
    )
    idle = int((lateness.switched == 0).sum())
    if idle:
        summary += f" {idle:,} gates never switched, and have 0."
    print(summary, file=sys.stderr)
