"""Measure frame and bit error rates, with 95% intervals.

Comma lists run every combination, with --p outermost.

example:
  noisygate fer tanner-155 --p 0.01,0.02 --faults flip --eps-xor 0,0.01 --max-errors 200
"""

import argparse
import sys

from noisygate import options as declared
from noisygate.cli import options
from noisygate.cli.rates import print_rates

_MOST_NEEDED = (
    *("decoder", "max_iterations", "p", "channel", "ebn0_db"),
    *("faults", "eps_xor", "eps_maj", "design", "max_errors"),
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "noisygate fer CODE [options]"
    options.add_code_name(parser)
    decoder = options.decoder_group(soft=True)
    by_name = declared.OPTIONS | {"decoder": decoder[0]}
    groups = {
        "most needed": [by_name[name] for name in _MOST_NEEDED],
        "the code": declared.CODE,
        "the decoder": decoder,
        "the channel, and the bits that count": (*declared.CHANNEL, declared.COUNT),
        "faults": options.fault_group(),
        "faults in the cells of --design, or of the export": declared.SITE_FAULTS,
        "a short clock": declared.CLOCK,
        "the shape of the export": declared.EXPORT_SHAPE,
        "a stored word": declared.STORED_WORD,
        "how to measure": (
            *declared.LIMITS,
            declared.METHOD,
            declared.ENGINE,
            declared.SIMULATOR,
            declared.SEED,
        ),
    }
    options.add_groups(parser, groups, lists=True)
    rest = parser.add_argument_group("running and output")
    options.add_plugin(rest)
    options.add_workers(rest)
    options.add_save_failures(rest)
    options.add_json(rest)


def run(args: argparse.Namespace) -> int:
    from noisygate.campaign.jobs import JobMaker
    from noisygate.campaign.simulate import run_jobs

    maker = JobMaker()
    jobs = [maker.job(settings) for settings in options.sweep(args)]
    results = run_jobs(jobs, workers=args.workers, save_failures=args.save_failures, progress=True)
    print_rates(results, args.json)
    if args.max_frames is None and any(r.frames == r.settings["max_frames"] for r in results):
        print(
            "note: the default frame limit was reached. Raise it with --max-frames.",
            file=sys.stderr,
        )
    return 0
