"""Synthesize an export or your own design for an FPGA, and report its area and clock rate.

For ice40 and ecp5 it is also placed and routed. Frames are then replayed on the synthesized
netlist. If one differs, or a register of --harden has lost a copy, the exit status is 1.

example:
  noisygate synth tanner-155 --target ecp5 --faults timing --draws on-chip --interface axis
  noisygate synth pg-21 --target ice40 --design mine.toml
"""

import argparse
from typing import TYPE_CHECKING

from noisygate.cli import options, output

if TYPE_CHECKING:
    from noisygate.fpga.synthesis import SynthesisReport


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_code(parser)
    parser.add_argument("--target", required=True, metavar="FAMILY", help="ice40, ecp5 or xilinx")
    parser.add_argument(
        "--device",
        metavar="NAME",
        help="ice40: hx1k, lp1k, up5k, lp8k, hx8k (default); ecp5: 12k, 25k, 45k, 85k (default: "
        "the first from 25k with room); xilinx: xc7 (default), xc6s, xc6v, xcu, xcup",
    )
    parser.add_argument("--no-route", action="store_true", help="skip place and route")
    parser.add_argument("--no-replay", action="store_true", help="skip the netlist's replay")
    options.add_design(parser)
    options.add_json(parser)
    options.add_decoder(parser)
    options.add_faults(parser)
    options.add_hardware(parser)


def run(args: argparse.Namespace) -> int:
    from noisygate.campaign import settings
    from noisygate.fpga.synthesis import synthesize

    given = vars(args)
    faults, hardware = settings.faults_from(given), settings.hardware_from(given)
    report = synthesize(
        settings.decoder_from(given),
        faults,
        hardware,
        target=args.target,
        device=args.device,
        route=not args.no_route,
        replay=not args.no_replay,
        progress=True,
        design=args.design,
    )
    if args.json:
        output.print_json(report.to_json())
    else:
        _print_report(report)
    differs = report.replay and report.replay.mismatches
    return int(bool(differs or (report.hardening and not report.hardening.is_whole)))


def _print_report(report: "SynthesisReport") -> None:
    settings = report.settings
    programs = ", ".join(f"{name} {version}" for name, version in report.tools.items())
    subject = settings.get("design", settings["code"])
    print(f"{subject} on {settings['target']} {settings['device']} ({programs})")
    output.print_table(
        ["", "total", "fault layer", "share"],
        [
            [name, f"{total:,}", f"{faulty:,}", f"{share:.0%}"]
            for name, total, faulty, share in (
                ("LUTs", report.luts, report.fault_luts, report.fault_lut_share),
                (
                    "flip-flops",
                    report.flip_flops,
                    report.fault_flip_flops,
                    report.fault_flip_flop_share,
                ),
            )
        ],
    )
    if report.block_rams:
        print(f"Block RAMs: {report.block_rams:,}")
    if triples := report.hardening:
        print(
            f"Hardening{'' if triples.is_whole else ' LOST'}: {triples.surviving:,} of "
            f"{triples.registers:,} tripled registers have three flip-flops in the netlist."
        )
    _print_speed(report)
    if replay := report.replay:
        if replay.mismatches:
            print(f"Replay FAILED: {replay.mismatches:,} frames differ. {replay.first_mismatch}")
        else:
            model = "the model" if "part" in settings else "the fast engine"
            model = "its sources" if "design" in settings else model
            print(f"Replay: the netlist and {model} agree on all {replay.frames:,} frames.")


def _print_speed(report: "SynthesisReport") -> None:
    clocks, limit = report.clocks_per_iteration, report.settings.get("max_iterations", 1)
    rate = "not routed" if report.fmax_mhz is None else f"{report.fmax_mhz:.1f} MHz"
    pace = f" An iteration takes {clocks} clock{'s' * (clocks > 1)}." if clocks else ""
    if report.iterations_per_second:
        pace += f" That is {report.iterations_per_second / 1e6:.3g} M iterations a second."
    print(f"Clock rate: {rate}.{pace}")
    if report.throughput_mbps is not None:
        rates = f"{report.throughput_mbps:,.0f} Mbit/s of code bits"
        if clocks and limit > 1:
            rates += f" at 1 iteration a frame, {report.worst_throughput_mbps:,.1f} at {limit}"
        print(f"Throughput, computed from that clock rate: {rates}.")
    if report.routing_log:
        print(f"Critical path: see {report.routing_log}")
