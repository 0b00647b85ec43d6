"""Run a replay file's frames and draws, and check the outcomes that it expects.

examples:
  noisygate replay failure.json --engine rtl --vcd failure.vcd
  noisygate replay design-failure.json --trace --vcd failure.vcd
"""

import argparse

from noisygate.cli import options
from noisygate.cli.output import print_json


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE")
    options.add_engine(parser, "golden (default), fast, rtl, or netlist, the one for a design")
    options.add_simulator(parser)
    parser.add_argument("--vcd", metavar="FILE", help="write the Verilog's waveform")
    parser.add_argument(
        "--trace", action="store_true", help="show each iteration, or a design's draws"
    )
    options.add_plugin(parser)
    options.add_json(parser)


def run(args: argparse.Namespace) -> int:
    from noisygate.cli.outcomes import print_outcomes, run_frames
    from noisygate.engines.replay_file import read_replay

    recording = read_replay(args.file)
    result, entries = run_frames(recording, args)
    if args.json:
        print_json(result.to_json() | {"frames": entries})
    else:
        print_outcomes(entries)
        expected = sum(frame.expect is not None for frame in recording.frames)
        print(
            f"{len(entries)} frames on {args.engine}, {expected} with an expected outcome: "
            f"{result.mismatches} mismatches"
        )
    return 1 if result.mismatches else 0
