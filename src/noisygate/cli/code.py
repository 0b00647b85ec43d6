"""List, inspect and convert codes, and find their trapping sets.

CODE is a name from `code list`, a construction such as array:p=31,j=3,k=5, or a matrix file.

example:
  noisygate code info tanner-155
"""

import argparse
import dataclasses
import sys
from typing import TYPE_CHECKING

from noisygate.cli import options
from noisygate.cli.output import print_json, print_table

if TYPE_CHECKING:
    from noisygate.codes.code import Code

LIST = """List the named codes and the constructions.

example:
  noisygate code list
"""
INFO = """Say how a code was read, and report its sizes, degrees, cycles and gate counts.

A file's format is recognised from its content. Where that is not enough, --format takes a comma
list of a kind and hints:
  kinds  alist, qc, base, 5g, lists, double-lists, pairs, dense, mtx, npy, npz, mat, pchk
  hints  rows-first, columns-first, from-0, from-1, name=VARIABLE

example:
  noisygate code info array:p=31,j=3,k=5 --plot matrix.png
"""
CONVERT = """Write a code as alist, Matrix Market (mtx), SciPy sparse (npz) or quasi-cyclic (qc).

example:
  noisygate code convert tanner-155 tanner.alist
"""
TRAPPING_SETS = """Count the leafless elementary trapping sets of a variables and b odd checks.

Each example can be given to --error-pattern. The search is exhaustive, and each step up in
--max-size takes several times as long.

example:
  noisygate code trapping-sets tanner-155 --max-size 8
"""


def configure(parser: argparse.ArgumentParser) -> None:
    parsers = options.add_actions(
        parser,
        ("list", LIST, _list),
        ("info", INFO, _info),
        ("convert", CONVERT, _convert),
        ("trapping-sets", TRAPPING_SETS, _trapping_sets),
    )
    for name in ("info", "convert", "trapping-sets"):
        options.add_code(parsers[name])

    parsers["info"].add_argument(
        "--plot",
        nargs="?",
        const="matrix.png",
        metavar="FILE",
        help="draw the matrix as .png, .svg, .pdf, .eps or .pgf; default matrix.png",
    )
    add = parsers["convert"].add_argument
    add("out", metavar="OUT", help="the file to write; its suffix chooses the format")
    add("--to", metavar="FORMAT", help="alist, mtx, npz or qc, whatever the suffix")
    add = parsers["trapping-sets"].add_argument
    add("--max-size", type=options.count, required=True, metavar="A", help="the most variables")
    add("--max-odd", type=options.count, default=4, metavar="B", help="the most odd checks (4)")


def run(args: argparse.Namespace) -> int:
    args.perform(args)
    return 0


def _load(args: argparse.Namespace) -> "Code":
    from noisygate.campaign.settings import code_from

    return code_from(vars(args))


def _list(args: argparse.Namespace) -> None:
    from noisygate.codes.catalogue import CATALOGUE, load_code
    from noisygate.codes.recipes import RECIPES

    header = ("name", "n", "m", "k", "edges", "origin")
    rows = [[getattr(code, key) for key in header] for code in map(load_code, CATALOGUE)]
    if args.json:
        print_json([dict(zip(header, row, strict=True)) for row in rows])
        return
    print_table(header, rows)
    print()
    print_table(
        ("construction, for example", "builds"),
        ((f"{family}:{recipe.example}", recipe.description) for family, recipe in RECIPES.items()),
    )


def _info(args: argparse.Namespace) -> None:
    from noisygate.codes.summary import summarise
    from noisygate.decoders.catalogue import decoder_names
    from noisygate.decoders.spec import DecoderSpec

    code = _load(args)
    if args.plot is not None:
        from noisygate.plots.matrix import draw_matrix

        draw_matrix(code, args.plot)
        print(f"wrote {args.plot}", file=sys.stderr)
    facts = summarise(code)
    facts["gates"] = {}
    for kind in decoder_names(plug_ins=False):
        decoder = DecoderSpec(code, kind)
        gates = dict.fromkeys(("xor", "maj", *decoder.gate_kinds))
        facts["gates"][kind] = {gate: decoder.gate_count(gate) for gate in gates}
    if args.json:
        print_json(facts)
    else:
        _print_facts(facts)
    for warning in facts["warnings"]:
        print(f"warning: {warning}", file=sys.stderr)


def _print_facts(facts: dict) -> None:
    def degrees(side: str) -> str:
        return ", ".join(f"{count} of degree {d}" for d, count in facts[f"{side}_degrees"].items())

    in_data = facts["majority_corrects_data"]
    print_table(
        ("code", facts["name"]),
        [
            ("read as" if facts["format"] else "origin", facts["origin"]),
            ("variables n", f"{facts['n']}: {degrees('variable')}"),
            ("checks m", f"{facts['m']}: {degrees('check')}"),
            *((key, facts[key]) for key in ("edges", "rank", "k", "rate")),
            ("circulant size", facts["circulant_size"]),
            ("girth", facts["girth"] or "no cycles"),
            ("4-cycles", facts["four_cycles"]),
            ("data positions", _ranges(facts["data_positions"]) if facts["k"] else None),
            ("punctured", _ranges(facts["punctured"])),
            ("majority corrects", f"every pattern of weight up to {facts['majority_corrects']}"),
            ("in the data bits", in_data and f"every pattern of weight up to {in_data}"),
            ("digest", facts["digest"]),
        ],
    )
    print()
    print_table(
        ("decoder", "XOR gates", "MAJ gates", "message gates"),
        (
            (kind, gates["xor"], gates["maj"], gates.get("message", 0))
            for kind, gates in facts["gates"].items()
        ),
    )


def _ranges(positions: list[int], most: int = 8) -> str:
    """Like 0-3,7,9-12, cut short if it is long."""
    import numpy as np

    from noisygate.codes.positions import as_ranges

    runs = as_ranges(np.array(positions)).split(",")
    if len(runs) > most:
        runs[most:] = ["... (all with --json)"]
    return ",".join(runs)


def _convert(args: argparse.Namespace) -> None:
    from noisygate.codes.formats.writing import save_code

    code = _load(args)
    kind = save_code(code, args.out, format=args.to)
    if args.json:
        print_json({"path": args.out, "format": kind, "n": code.n, "m": code.m})
    else:
        print(f"wrote {args.out} as {kind}: n = {code.n}, m = {code.m}", file=sys.stderr)


def _trapping_sets(args: argparse.Namespace) -> None:
    from noisygate.codes.trapping import trapping_sets

    classes = trapping_sets(_load(args), args.max_size, args.max_odd, progress=True)
    if args.json:
        print_json([dataclasses.asdict(found) for found in classes])
    elif classes:
        print_table(
            ("a", "b", "count", "example"),
            ((one.a, one.b, one.count, ",".join(map(str, one.example))) for one in classes),
        )
    else:
        print(f"No set has a <= {args.max_size} and b <= {args.max_odd}.")
