"""Find every error pattern of a weight that a decoder fails on.

A pattern fails if it does so on any codeword. Each line of the output can be given to
--error-pattern. A cyclic or quasi-cyclic code is searched only up to its symmetry, with the same
result.

example:
  noisygate patterns tanner-155 --weight 3
"""

import argparse
import sys

from noisygate.cli import options
from noisygate.cli.output import print_json
from noisygate.options import COUNT, DESIGN, OPTIONS, given


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_code(parser)
    parser.add_argument("--weight", type=options.count, required=True, metavar="W")
    options.add_decoder(parser)
    options.add(parser, [DESIGN, OPTIONS["stuck"], COUNT])
    parser.add_argument("--codewords", metavar="MODE", help="all (default), or the zero word alone")
    options.add_workers(parser)
    options.add_json(parser)


def run(args: argparse.Namespace) -> int:
    from noisygate.campaign.patterns import failing_patterns
    from noisygate.campaign.settings import faults_from, measured_decoder

    decoder, faults = measured_decoder(vars(args)), faults_from(vars(args))
    search = failing_patterns(
        decoder,
        faults,
        weight=args.weight,
        progress=True,
        **given(vars(args), (COUNT, DESIGN, "channel_value", "codewords", "workers")),
    )
    if len(search.failing) < search.failures:
        print(f"warning: only the first {len(search.failing):,} are listed.", file=sys.stderr)
    if args.json:
        print_json(search.to_json())
        return 0
    print(f"# {search.failures:,} of {search.patterns:,} patterns of weight {args.weight} fail")
    for pattern in search.failing:
        print(",".join(map(str, pattern)))
    return 0
