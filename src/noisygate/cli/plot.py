"""Draw results files, with 95% intervals.

A hollow marker rests on under 5 errors. A hollow arrowhead is an upper bound: no error was seen.

example:
  noisygate plot results.csv -o fer.pdf --x eps_xor --where p=0.01
"""

import argparse
import re

from noisygate.cli import options
from noisygate.cli.results import add_selection, selected


def _pair(text: str) -> tuple[float | None, ...]:
    fields = re.split(r"[,x]", text)
    if len(fields) != 2:
        raise argparse.ArgumentTypeError(f"{text!r} is not two numbers with a comma between them")
    return tuple(options.number(field) if field.strip() else None for field in fields)


def configure(parser: argparse.ArgumentParser) -> None:
    add_selection(parser)
    add = parser.add_argument
    add("-o", "--output", required=True, metavar="FILE", help="a .png, .svg, .pdf, .eps or .pgf")
    add("--x", help="a numeric setting, or energy_per_bit; default the setting with most values")
    add(
        "--y",
        default="fer",
        help="fer (default), ber, miscorrections, lost, mean_iterations or energy_per_bit",
    )
    add("--map", action="store_true", help="colour a map over p and ε, in place of curves")
    add("--published", action="append", metavar="FILE.csv", help="points to overlay; repeatable")
    add = parser.add_argument_group("looks").add_argument
    add("--title")
    add("--label", action="append", metavar="TEXT", help="once for all curves, or once for each")
    add("--math", action="store_true", help="set $...$ in the title and the labels as formulas")
    for axis in "xy":
        add(f"--{axis}lim", type=_pair, metavar="FROM,TO", help="an end left empty is automatic")
        add(f"--{axis}scale", metavar="SCALE", help="linear or log")
    add("--size", type=_pair, metavar="W,H", help="in inches, such as 3.5,2.6")


def run(args: argparse.Namespace) -> int:
    from noisygate.campaign.plot import plot

    x, y = (name and name.replace("-", "_") for name in (args.x, args.y))
    label = args.label[0] if args.label and len(args.label) == 1 else args.label
    names = ("title", "xlim", "ylim", "xscale", "yscale", "size", "published", "math")
    looks = {name: getattr(args, name) for name in names}
    plot(selected(args), args.output, x=x, y=y, as_map=args.map, label=label, **looks)
    return 0
