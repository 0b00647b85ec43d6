"""Synthesize an export for an FPGA, and report its area and clock rate.

For ice40 and ecp5 it is also placed and routed. Frames are then replayed on the synthesized
netlist; if any differs from the fast engine's, the exit status is 1.

example:
  noisygate synth tanner-155 --target ecp5 --faults timing --draws on-chip --interface axis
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
    )
    if args.json:
        output.print_json(report.to_json())
    else:
        _print_report(report)
    return int(bool(report.replay and report.replay.mismatches))


def _print_report(report: "SynthesisReport") -> None:
    settings = report.settings
    programs = ", ".join(f"{name} {version}" for name, version in report.tools.items())
    print(f"{settings['code']} on {settings['target']} {settings['device']} ({programs})")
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
    pace = f"{report.clocks_per_iteration} clock{'s' * (report.clocks_per_iteration > 1)}"
    if report.fmax_mhz is None:
        print(f"Clock rate: not routed. An iteration takes {pace}.")
    else:
        print(f"Clock rate: {report.fmax_mhz:.1f} MHz. An iteration takes {pace}.")
        rates = f"{report.throughput_mbps:,.0f} Mbit/s of code bits at 1 iteration a frame"
        if settings["max_iterations"] > 1:
            rates += f", {report.worst_throughput_mbps:,.1f} at {settings['max_iterations']}"
        print(f"Throughput, computed from that clock rate: {rates}.")
        print(f"Critical path: see {report.routing_log}")
    if replay := report.replay:
        if replay.mismatches:
            print(f"Replay FAILED: {replay.mismatches:,} frames differ. {replay.first_mismatch}")
        else:
            print(f"Replay: the netlist and the fast engine agree on all {replay.frames:,} frames.")
