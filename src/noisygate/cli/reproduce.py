"""Draw the figures and tables of the five papers, each with its data as CSV.

NAME is all, a paper, or a paper and one of its parts, as in timing-fig2:
  majority         example, weights, fig2, fig3
  faulty-majority  fig1
  timing           theorem1, fig1, fig2, fig3, clock
  markov           theorem1, fig3, fig4, fig5a, fig5b
  probabilistic    example1, thresholds, fig1, fig2

A simulated figure gets its campaign file and its results file beside it. The same command goes on
where an interrupted or a quick run stopped.

example:
  noisygate reproduce all --quick -o figures
"""

import argparse

from noisygate.cli import options
from noisygate.cli.output import print_json, print_table


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME")
    parser.add_argument("-o", "--output", required=True, metavar="DIR", help="where the files go")
    parser.add_argument("--quick", action="store_true", help="fewer frames: minutes for all")
    options.add_workers(parser)
    options.add_json(parser)


def run(args: argparse.Namespace) -> int:
    from noisygate.papers.reproduce import reproduce

    made = reproduce(args.name, args.output, quick=args.quick, workers=args.workers, progress=True)
    if args.json:
        print_json([{"name": name, "files": list(map(str, files))} for name, files in made.items()])
    else:
        print_table(("name", "file"), ((name, files[-1]) for name, files in made.items()))
    return 0
