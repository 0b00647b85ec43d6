"""Options that mean the same in every command. The specs hold their defaults and checks."""

import argparse
import itertools
import re
import runpy
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

from noisygate.errors import InputError

Parser = argparse.ArgumentParser

# Outermost first.
SWEPT = (
    "p",
    "snr_db",
    "ebn0_db",
    "eps_xor",
    "eps_maj",
    "eps_cell",
    "eps_register",
    "period",
    "cycles",
)


def count(text: str) -> int:
    """A whole number, also as 1e9 or 1_000_000."""
    try:
        number = Decimal(text)
        if abs(number) < 10**30 and number == int(number):
            return int(number)
    except InvalidOperation:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")


def counts(text: str) -> list[int]:
    if re.search(r",0\d\d(,|$)", text):
        raise argparse.ArgumentTypeError(f"a comma parts values, so write {text} without it")
    return [count(field) for field in text.split(",")]


def number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number such as 0.01") from None
    if value == 0 and Decimal(text) != 0:
        raise argparse.ArgumentTypeError(f"{text} is too small to tell from 0")
    return value


def numbers(text: str) -> list[float]:
    if re.search(r"(^|,)-?0,0\d", text):
        raise argparse.ArgumentTypeError(
            f"a comma parts values, so write {text} with a decimal point"
        )
    return [number(field) for field in text.split(",")]


def sweep(args: argparse.Namespace) -> Iterator[dict[str, Any]]:
    """The settings of each combination of the comma lists."""
    axes = {key: value for key in SWEPT if isinstance(value := getattr(args, key, None), list)}
    for combination in itertools.product(*axes.values()):
        yield vars(args) | dict(zip(axes, combination, strict=True))


def run_plugins(arguments: Sequence[str]) -> None:
    """Running a file registers its classes. It comes before parsing, since they add options."""
    words = [part for word in arguments for part in re.split("(?<=^--plugin)=", word, maxsplit=1)]
    for path in (path for flag, path in itertools.pairwise(words) if flag == "--plugin"):
        if not Path(path).is_file():
            raise InputError(f"--plugin {path} is not a file. Give the path of a Python file.")
        try:
            runpy.run_path(path)
        except Exception as error:
            cause = error if isinstance(error, InputError) else f"{error!r}."
            raise InputError(
                f"--plugin {path} failed: {cause} Run it with python to see where."
            ) from None


def refuse_overwrite(args: argparse.Namespace, option: str, target: str | Path | None) -> None:
    """An output may not replace a file that the command reads."""
    if target is None or not (path := Path(target).expanduser()).is_file():
        return
    for name in ("code", "eps_map", "plugin", "file", "verilog", "design", "library"):
        given = getattr(args, name, None) or []
        for source in given if isinstance(given, list) else [given]:
            if Path(source).exists() and path.samefile(source):
                raise InputError(
                    f"{option} {target} would overwrite {source}. Choose another name."
                )


def add_actions(
    parser: Parser, *actions: tuple[str, str, Callable[..., object]]
) -> dict[str, Parser]:
    """Sub-commands that print JSON, from their name, their help, and the `args.perform` to call."""
    group = parser.add_subparsers(dest="action", metavar="ACTION", required=True)
    parsers = {}
    for name, text, perform in actions:
        summary = text[0].lower() + text[1 : text.index(".\n")]
        parsers[name] = group.add_parser(name, help=summary, description=text)
        parsers[name].set_defaults(perform=perform)
        add_json(parsers[name])
    return parsers


def add_json(parser: Parser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON value")


def add_plugin(parser: Parser) -> None:
    parser.add_argument(
        "--plugin",
        action="append",
        metavar="FILE.py",
        help="run a Python file that defines decoders, fault models or rules",
    )


def add_code(parser: Parser) -> None:
    parser.add_argument(
        "code", metavar="CODE", help="a name or construction from `code list`, or a matrix file"
    )
    parser.add_argument("--format", help="how to read the matrix file; see `code info --help`")
    parser.add_argument("--lifting", type=count, metavar="Z", help="block size of a base matrix")
    parser.add_argument("--shorten", type=count, metavar="K", help="keep K data bits, put first")


def add_decoder(parser: Parser, *, soft: bool = False) -> None:
    from noisygate.decoders import catalogue

    add_plugin(parser)
    add = parser.add_argument_group("decoder").add_argument
    default, *others = catalogue.decoder_names(soft=soft)
    add("--decoder", metavar="KIND", help=f"{default} (default), {', '.join(others)}")
    add("--max-iterations", type=count, metavar="N", help="default 100")
    for name, option in catalogue.decoder_options(soft=soft).items():
        owners = catalogue.owners(name)
        takers = [
            f"{kind} {own.default}" if type(own.default) in (int, float) else kind
            for kind, own in owners.items()
        ]
        text = f"{option.help}: {' or '.join(option.choices)}" if option.choices else option.help
        text = f"{text} ({', '.join(takers)})" if len(owners) < 4 else text
        how: dict[str, Any] = {"action": "store_true", "default": None}
        if option.type is not bool:
            parse, placeholder = {int: (count, "N"), float: (number, "X"), str: (str, "TEXT")}[
                option.type
            ]
            how = {"type": parse, "metavar": placeholder}
        elif any(own.default for own in owners.values()):
            how["action"] = argparse.BooleanOptionalAction
        add(option.flag, **how, help=text.replace("%", "%%"))


def add_faults(parser: Parser, *, lists: bool = False) -> None:
    group = parser.add_argument_group("faults")
    add = group.add_argument
    rate: dict[str, Any] = {
        "type": numbers if lists else number,
        "metavar": "E,…" if lists else "E",
    }
    add("--faults", metavar="MODEL", help="none (default), flip, timing, or one from --plugin")
    add("--eps-xor", **rate, help="probability of an XOR gate's draw")
    add("--eps-maj", **rate, help="probability of a MAJ gate's draw")
    add("--eps-map", metavar="FILE", help="CSV with the ε of single gates, as in xor:7,0.1")
    add_stuck(group)


def add_stuck(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--stuck", action="append", metavar="xor:7=1", help="stick a gate; repeatable"
    )


def add_channel(parser: Parser, *, lists: bool = False, awgn: bool = False) -> None:
    add = parser.add_argument_group("channel").add_argument
    kind, more = (numbers, ",…") if lists else (number, "")
    add("--p", type=kind, metavar=f"P{more}", help="probability that the channel flips a bit")
    add("--error-pattern", metavar="0,2,12", help="positions to flip in every frame")
    add("--codewords", metavar="MODE", help="random (default), zero or alternating")
    if awgn:
        add("--channel", metavar="KIND", help="bsc (default) or awgn")
        add("--snr-db", type=kind, metavar=f"DB{more}", help="S²/2σ² in dB, that is Es/N0")
        add("--ebn0-db", type=kind, metavar=f"DB{more}", help="or else Eb/N0 in dB")


def add_count(parser: Parser) -> None:
    parser.add_argument("--count", metavar="BITS", help="count errors in all (default) or data")


def add_seed(parser: Parser) -> None:
    parser.add_argument("--seed", type=count, default=0, metavar="N", help="default 0")


def add_limits(parser: Parser) -> None:
    add = parser.add_argument_group("limits: a point stops at whichever comes first").add_argument
    add("--max-errors", type=count, metavar="N", help="frame errors; 100 if neither is given")
    add("--max-frames", type=count, metavar="N", help="default up to 1e8, by engine and code size")


def add_workers(parser: Parser) -> None:
    parser.add_argument("--workers", type=count, metavar="N", help="default: all cores")


def add_engine(parser: Parser, choices: str) -> None:
    parser.add_argument("--engine", metavar="NAME", help=choices)


def add_save_failures(parser: Parser) -> None:
    parser.add_argument(
        "--save-failures", metavar="DIR", help="keep each point's first 100 as replay files"
    )


def add_simulator(parser: Parser) -> None:
    parser.add_argument("--simulator", metavar="NAME", help="icarus (default) or verilator")


def add_hardware(parser: Parser) -> None:
    from noisygate.cli import hardware_options

    hardware_options.add_hardware(parser)
