"""Build a design that measures error rates on an FPGA board, and drive it over a serial port.

It has run in simulation only, never on a physical board.

example:
  noisygate emulator build tanner-155 --faults timing --board ulx3s-45f -o emulator.bit
  noisygate emulator run tanner-155 --faults timing --port /dev/ttyUSB0 --p 0.01 --eps-xor 0.01
"""

import argparse
import sys

from noisygate.cli import options, output
from noisygate.cli.rates import print_rates
from noisygate.errors import InputError

_BUILD = """Build the emulator's bitstream.

The code, the decoder, the fault model, --stuck and --eps-map are fixed in it. p, ε, the codewords,
the seed and the limits are given later, to `emulator run`.

example:
  noisygate emulator build tanner-155 --faults timing --board ulx3s-45f -o emulator.bit
"""
_RUN = """Measure error rates on a board, and add them to a results file.

Give the code and the options that the bitstream was built with; the board is checked for them.
Comma lists run every combination, with --p outermost. Finished points are not run again.

example:
  noisygate emulator run tanner-155 --faults timing --port /dev/ttyUSB0 \\
      --p 0.01,0.02 --eps-xor 0,0.01 --max-errors 200 -o results.csv
"""


def configure(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", metavar="ACTION", required=True)

    build = actions.add_parser("build", help="build a bitstream", description=_BUILD)
    options.add_code(build)
    build.add_argument(
        "--board",
        required=True,
        metavar="NAME",
        help="ulx3s-12f, ulx3s-25f, ulx3s-45f, ulx3s-85f, icebreaker or ice40-hx8k-b-evn",
    )
    build.add_argument("-o", "--output", metavar="FILE", help="default emulator.bit, or .bin")
    build.add_argument(
        "--generator",
        default="area",
        metavar="GOAL",
        help="random bits built for area (default); or at one iteration a clock, for speed, or "
        "sparse, which is smaller and takes ε up to 1/64",
    )
    build.add_argument(
        "--clock",
        type=options.number,
        metavar="MHZ",
        help="on a ULX3S, the rate that a PLL makes; default: its oscillator's, or "
        "up to 55 for --generator sparse",
    )
    options.add_json(build)
    options.add_decoder(build)
    options.add_faults(build)

    sweep = actions.add_parser("run", help="sweep points on a board", description=_RUN)
    options.add_code(sweep)
    sweep.add_argument("--port", required=True, metavar="DEVICE", help="such as /dev/ttyUSB0")
    sweep.add_argument(
        "-o", "--output", default="emulator.csv", metavar="RESULTS.csv", help="default emulator.csv"
    )
    sweep.add_argument(
        "--timeout",
        type=options.number,
        default=1.0,
        metavar="SECONDS",
        help="the silence after which the board is asked again; default 1",
    )
    options.add_seed(sweep)
    options.add_json(sweep)
    options.add_decoder(sweep)
    options.add_faults(sweep, lists=True)
    options.add_channel(sweep, lists=True)
    options.add_limits(sweep)


def run(args: argparse.Namespace) -> int:
    return _build(args) if args.action == "build" else _sweep(args)


def _build(args: argparse.Namespace) -> int:
    from noisygate.campaign import settings
    from noisygate.fpga.emulator.bitstream import build_bitstream
    from noisygate.fpga.emulator.spec import EmulatorSpec

    if args.eps_xor or args.eps_maj:
        raise InputError(
            "ε is a register of the emulator, not a part of its bitstream. "
            "Give --eps-xor and --eps-maj to `emulator run` instead."
        )
    options.refuse_overwrite(args, "-o", args.output)
    given = vars(args)
    design = EmulatorSpec(settings.decoder_from(given), settings.faults_from(given), args.generator)
    report = build_bitstream(
        design,
        args.board,
        args.output,
        lambda step: print(step, file=sys.stderr, flush=True),
        args.clock,
    )
    if args.json:
        output.print_json(report.to_json())
        return 0
    built = report.settings
    print(f"Wrote {report.bitstream}: {built['code']} with --faults {built['faults']}.")
    print(
        f"{built['board']}: {report.luts:,} LUTs, {report.flip_flops:,} flip-flops, "
        f"{report.block_rams} block RAMs. Routed for {report.fmax_mhz:.1f} MHz; the board's clock "
        f"is {report.clock_mhz:g} MHz."
    )
    print(
        f"Computed, at 1 iteration a frame: {report.frames_per_second:,} frames/s on the board's "
        f"clock, {report.frames_per_second_at_fmax:,} at the routed rate."
    )
    return 0


def _sweep(args: argparse.Namespace) -> int:
    from noisygate.campaign.jobs import JobMaker
    from noisygate.fpga.emulator.host import run_on_board

    maker = JobMaker()
    jobs = [maker.job(settings) for settings in options.sweep(args)]
    results = run_on_board(jobs, args.port, args.output, timeout=args.timeout, progress=True)
    print_rates(results, args.json)
    return 0
