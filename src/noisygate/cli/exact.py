"""Error rates, Markov chains and bounds from formulas, far below the reach of simulation.

example:
  noisygate exact ber pg-273 --faults flip --eps-xor 0.001 --p 0.001
"""

import argparse
import itertools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from noisygate.cli import options
from noisygate.cli.output import print_json, print_table
from noisygate.errors import InputError

if TYPE_CHECKING:
    from noisygate.codes.code import Code

Row = dict[str, Any]

MOST_FAILING = 100_000
# Frames times edges of a search that the user did not ask for by its weight: about a minute.
MOST_UNASKED_WORK = 2 * 10**12

BER = """The exact bit error rate of a one-step majority decoder.

The code may be irregular, but has no 4-cycles. XOR and MAJ gates may flip.

example:
  noisygate exact ber pg-273 --faults flip --eps-xor 0,0.001 --p 0.001,0.01
"""
MARKOV = """The Markov chain of Gallager-B on an isolated trapping set, with XOR gates that flip.

fer and mer, the miscorrection rate, are at --max-iterations. mer_limit and mean_iterations are
with no limit. The set may have up to 24 edges to its inner checks.

example:
  noisygate exact markov tanner-155 --trapping-set 0,2,12,77,139 --error-pattern 0,2,12 \\
      --faults flip --eps-xor 0.001,0.01
"""
FLOOR = """The part of Gallager-B's FER that comes from the lightest patterns that it fails on.

Each pattern that the perfect decoder fails on counts with p to the power of its weight, times its
chance to outlast the faults. Heavier patterns, and failures caused by the faults, are left out,
and under faults they can be most of the FER. For the whole of it, use: fer --method stratified

example:
  noisygate exact floor tanner-155 --weight 3 --p 0.002 --faults flip --eps-xor 0,0.001
"""
EVOLUTION = """Gallager-B's threshold on long regular codes, by density evolution.

Up to this p, the share of wrong messages ends where it would from a start with none. Gates flip.

example:
  noisygate exact evolution --degrees 3,6 --eps-xor 0,0.005
"""
BOUND = """The bound F_k(p) on how much likelier a linear code over GF(q) is than any of its cosets.

example:
  noisygate exact bound --q 3 --k 2 --p 0.1,0.05,0.2,0.1
"""
THRESHOLD = """The threshold t₀ of message error probabilities, below which P2 is sure to converge.

example:
  noisygate exact threshold --variable-degree 3 --check-degree 6 --u 0.9,0.95,0.99
"""


def configure(parser: argparse.ArgumentParser) -> None:
    parsers = options.add_actions(
        parser,
        ("ber", BER, _ber),
        ("markov", MARKOV, _markov),
        ("floor", FLOOR, _floor),
        ("evolution", EVOLUTION, _evolution),
        ("bound", BOUND, _bound),
        ("threshold", THRESHOLD, _threshold),
    )
    for name in ("ber", "markov", "floor"):
        options.add_code(parsers[name])
        options.add_faults(parsers[name], lists=True)
    for name in ("markov", "floor"):
        options.add_decoder(parsers[name])
    numbers: Row = {"type": options.numbers, "required": True}
    count: Row = {"type": options.count, "required": True}
    for name in ("ber", "floor"):
        options.add_channel(parsers[name], lists=True)

    add = parsers["ber"].add_argument
    add("--decoder", default="majority", metavar="KIND", help="majority or majority-syndrome")
    add("--by-weight", action="store_true", help="count patterns; show the rate at each weight")
    add = parsers["markov"].add_argument
    add("--trapping-set", required=True, metavar="0,2,12,77,139", help="the set's variables")
    add("--error-pattern", required=True, metavar="0,2,12", help="those that arrive wrong")
    add("--by-iteration", action="store_true", help="show the FER at every lower limit too")
    parsers["floor"].add_argument(
        "--weight", type=options.count, metavar="W", help="default: the least at which any fails"
    )
    add = parsers["evolution"].add_argument
    add("--degrees", **numbers, metavar="3,6", help="of the variables, and of the checks")
    for gate in ("xor", "maj"):
        add(
            f"--eps-{gate}",
            type=options.numbers,
            default=[0.0],
            metavar="ε,…",
            help=f"how often {gate.upper()} gates flip",
        )
    add("--threshold", type=options.count, metavar="B", help="votes that flip a message")
    add("--schedule", metavar="3x15,2", help="the threshold by iteration, or best")
    add = parsers["bound"].add_argument
    add("--k", **count, help="the code's dimension")
    add("--q", type=options.count, default=2, help="the field's size; default 2")
    add("--p", **numbers, metavar="P,…", help="chance of each wrong value: one, or one a symbol")
    add = parsers["threshold"].add_argument
    add("--variable-degree", **count, metavar="J", help="checks of a variable")
    add("--check-degree", **count, metavar="K", help="variables of a check")
    add("--u", **numbers, metavar="U,…", help="1 minus the channel's least error probability")


def run(args: argparse.Namespace) -> int:
    args.perform(args)
    return 0


def _report(
    args: argparse.Namespace, rows: list[Row], settings: Sequence[str], results: Sequence[str]
) -> None:
    if args.json:
        print_json(rows)
        return
    print_table(
        [*settings, *results],
        (
            [
                *(_as_typed(row["settings"][key]) for key in settings),
                *(_digits(row[k]) for k in results),
            ]
            for row in rows
        ),
    )


def _as_typed(setting: object) -> str:
    if isinstance(setting, list):
        return ",".join(map(_as_typed, setting))
    return str(setting).removesuffix(".0")


def _digits(value: object) -> object:
    return f"{value:.9g}" if isinstance(value, float) else value


def _print_curves(curves: dict[str, list[float]], axis: str, first: int) -> None:
    print()
    lines = zip(itertools.count(first), *curves.values())
    print_table([axis, *curves], (list(map(_digits, line)) for line in lines))


def _noise(point: Row, code: "Code") -> tuple[float, Row]:
    """The probability that a received bit is wrong, and the settings that give it."""
    from noisygate.campaign.settings import channel_from

    channel = channel_from(point).for_code(code)
    if channel.error_pattern:
        raise InputError(
            "--error-pattern is outside the formula, in which all bits are wrong equally often. "
            "Simulate it with `noisygate fer`."
        )
    # Under flips, these decoders treat all codewords alike.
    settings = channel.settings()
    return channel.p, {k: v for k, v in settings.items() if k not in ("error_pattern", "codewords")}


def _count(args: argparse.Namespace, code: "Code") -> Row:
    """The setting `count`, which is listed only where it is `data`."""
    from noisygate.analysis.coverage import counted_bits

    return {"count": "data"} if len(counted_bits(code, args.count)) < code.n else {}


def _noise_column(row: Row) -> str:
    return next(name for name in ("p", "snr_db", "ebn0_db") if name in row["settings"])


def _ber(args: argparse.Namespace) -> None:
    from noisygate.analysis.counting import miscorrection_by_weight
    from noisygate.analysis.majority import exact_ber
    from noisygate.campaign.settings import decoder_from, faults_from

    decoder, rows, curves = decoder_from(vars(args)), [], {}
    for point in options.sweep(args):
        faults, (p, noise) = faults_from(point), _noise(point, decoder.code)
        settings = decoder.settings() | faults.settings() | noise | _count(args, decoder.code)
        row: Row = {"settings": settings, "ber": exact_ber(decoder, faults, p=p, count=args.count)}
        if args.by_weight:
            rates = miscorrection_by_weight(decoder, faults, count=args.count)
            row["by_weight"] = rates.by_weight.tolist()
            curves[f"eps_xor={faults.eps_xor},eps_maj={faults.eps_maj}"] = row["by_weight"]
        rows.append(row)
    _report(args, rows, (_noise_column(rows[0]), "eps_xor", "eps_maj"), ("ber",))
    if curves and not args.json:
        _print_curves(curves, "weight", 0)


def _markov(args: argparse.Namespace) -> None:
    from noisygate.analysis.markov import exact_markov
    from noisygate.campaign.settings import decoder_from, faults_from
    from noisygate.channel import parse_positions

    decoder, rows, curves = decoder_from(vars(args)), [], {}
    place = {
        "trapping_set": parse_positions(args.trapping_set, "--trapping-set"),
        "error_pattern": parse_positions(args.error_pattern, "--error-pattern"),
    }
    keys = ("fer", "mer", "mer_limit", "mean_iterations", "state_bits")
    for faults in [faults_from(point) for point in options.sweep(args)]:
        result = exact_markov(decoder, faults, **place)
        row: Row = {"settings": decoder.settings() | faults.settings() | place}
        row |= {key: getattr(result, key) for key in keys}
        if args.by_iteration:
            row["fer_by_iteration"] = result.fer_by_iteration.tolist()
            curves[f"eps_xor={faults.eps_xor}"] = row["fer_by_iteration"]
        rows.append(row)
    _report(args, rows, ("eps_xor", "max_iterations"), keys)
    if curves and not args.json:
        _print_curves(curves, "limit", 1)


def _floor(args: argparse.Namespace) -> None:
    from noisygate.analysis.coverage import require_chain
    from noisygate.analysis.floor import estimate_error_floor
    from noisygate.campaign.patterns import MOST_FRAMES, failing_patterns, plan_search
    from noisygate.campaign.settings import decoder_from, faults_from
    from noisygate.faults.spec import NO_FAULTS

    decoder = decoder_from(vars(args))
    points = [(faults_from(at), *_noise(at, decoder.code)) for at in options.sweep(args)]
    count = _count(args, decoder.code)
    for faults, _, _ in points:
        require_chain(decoder, faults)
        if count and faults.is_random:
            raise InputError(
                "the Markov chain counts a wrong bit wherever it is. Give --count all, or use: "
                "noisygate fer CODE --method stratified"
            )
    for weight in range(1, decoder.code.n + 1) if args.weight is None else [args.weight]:
        frames = plan_search(decoder, NO_FAULTS, weight).frames
        if args.weight is None and frames * decoder.code.edges > MOST_UNASKED_WORK:
            ask = f"Search them with --weight {weight}, or use" if frames <= MOST_FRAMES else "Use"
            raise InputError(
                f"the decoder fails on no pattern of up to {weight - 1} errors, and those of "
                f"{weight} take {frames:.1e} frames. {ask}: noisygate fer CODE --method stratified"
            )
        search = failing_patterns(
            decoder, NO_FAULTS, weight=weight, count=args.count, progress=True
        )
        if search.failures > MOST_FAILING:
            raise InputError(
                f"the decoder fails on {search.failures:,} patterns of weight {weight}, and the "
                f"estimate takes {MOST_FAILING:,} at most. Use: noisygate fer --method stratified"
            )
        if search.failures:
            break
    else:
        raise InputError(
            f"the decoder fails on no pattern of weight {weight}, so there is nothing to estimate "
            "from. Raise --weight, or leave it out."
        )
    floors = {
        faults: estimate_error_floor(decoder, faults, failing=search.failing)
        for faults in dict.fromkeys(faults for faults, _, _ in points)
    }
    rows: list[Row] = []
    for faults, p, noise in points:
        floor = floors[faults]
        rows.append(
            {
                "settings": decoder.settings()
                | faults.settings()
                | noise
                | count
                | {"weight": weight},
                "fer_from_patterns": floor.fer(p),
                # Scripts may still read it by this name.
                "fer_estimate": floor.fer(p),
                "failing": floor.patterns,
                "unexplained": floor.unexplained,
            }
        )
    if args.json:
        print_json(rows)
        return
    settings = (_noise_column(rows[0]), "eps_xor")
    part = f"part of the FER from weight-{weight} patterns"
    for row in rows:
        row[part] = f"{row['fer_from_patterns']:.3g}"
    _report(args, rows, settings, (part, "failing", "unexplained"))
    print(
        "This is not the whole FER: it leaves out heavier patterns, and the failures that faults "
        "cause.\nFor the whole, use: noisygate fer CODE --method stratified"
    )


def _evolution(args: argparse.Namespace) -> None:
    from noisygate.analysis.evolution import evolution_threshold

    rows = []
    for eps_xor, eps_maj in itertools.product(args.eps_xor, args.eps_maj):
        settings = {"eps_xor": eps_xor, "eps_maj": eps_maj}
        settings |= {"threshold": args.threshold, "schedule": args.schedule}
        threshold = evolution_threshold(args.degrees, **settings)
        degrees = list(map(int, args.degrees))
        rows.append({"settings": {"degrees": degrees} | settings, "threshold": threshold})
    _report(args, rows, ("degrees", "eps_xor", "eps_maj"), ("threshold",))


def _bound(args: argparse.Namespace) -> None:
    from noisygate.analysis.bounds import coset_bound

    bound = coset_bound(args.p if len(args.p) > 1 else args.p[0], args.k, args.q)
    settings = {"q": args.q, "k": args.k, "p": args.p}
    row = {"settings": settings, "bound": None if args.json and math.isinf(bound) else bound}
    _report(args, [row], ("q", "k"), ("bound",))


def _threshold(args: argparse.Namespace) -> None:
    from noisygate.analysis.bounds import convergence_threshold

    degrees = {"variable_degree": args.variable_degree, "check_degree": args.check_degree}
    rows = [
        {"settings": degrees | {"u": u}, "t0": convergence_threshold(**degrees, u=u)}
        for u in args.u
    ]
    _report(args, rows, (*degrees, "u"), ("t0",))
