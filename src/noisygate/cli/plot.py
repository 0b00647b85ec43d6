"""Draw results files, with 95% intervals. A hollow arrowhead is an upper bound: no error was seen.

example:
  noisygate plot results.csv -o fer.pdf --x eps_xor --where p=0.01
"""

import argparse

from noisygate.cli.results import add_selection, selected


def configure(parser: argparse.ArgumentParser) -> None:
    add_selection(parser)
    add = parser.add_argument
    add("-o", "--output", required=True, metavar="FILE", help="a .png, .svg or .pdf")
    add(
        "--x",
        help="p, snr_db, eps_xor, eps_maj or max_iterations; default the one with most values",
    )
    add("--y", default="fer", help="fer (default), ber, miscorrections or mean_iterations")
    add("--map", action="store_true", help="colour a map over p and ε, in place of curves")
    add("--title")


def run(args: argparse.Namespace) -> int:
    from noisygate.plots.plot import plot

    x, y = (name and name.replace("-", "_") for name in (args.x, args.y))
    plot(selected(args), args.output, x=x, y=y, as_map=args.map, title=args.title)
    return 0
