"""Options that mean the same in every command. `noisygate.options` declares them."""

import argparse
import itertools
import re
import runpy
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

from noisygate import options
from noisygate.errors import InputError
from noisygate.options import BuiltInOption, Option

Parser = argparse.ArgumentParser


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


# For each type of value: its parser and its placeholder; and the parser of a comma list of it.
_FORMS: dict[type, tuple[Callable[[str], Any], str]] = {
    int: (count, "N"),
    float: (number, "X"),
    str: (str, "TEXT"),
}
_LISTS: dict[type, Callable[[str], Any]] = {int: counts, float: numbers}
_MOST_OWNERS_LISTED = 4


def sweep(args: argparse.Namespace) -> Iterator[dict[str, Any]]:
    """The settings of each combination of the comma lists."""
    axes = {}
    # Our own order first, then the ε of plug-ins' gates.
    for name in (*options.OPTIONS, *vars(args)):
        option = options.find(name)
        if option and option.sweeps and isinstance(getattr(args, name, None), list):
            axes[name] = getattr(args, name)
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
    declared = [name for name, each in options.OPTIONS.items() if each.is_file]
    for name in ("code", "plugin", "file", "verilog", *declared):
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


def add_json(parser: argparse._ActionsContainer) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON value")


def add_plugin(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--plugin",
        action="append",
        metavar="FILE.py",
        help="run a Python file that defines decoders, fault models or rules",
    )


def add(
    parser: argparse._ActionsContainer, declared: Iterable[Option], *, lists: bool = False
) -> None:
    """A flag for each option. With `lists`, those that can be swept take a comma list.

    A flag that is not given is None, so that the library applies the default.
    """
    for option in declared:
        text = option.description.replace("%", "%%")
        if option.type is bool:
            switch: Any = argparse.BooleanOptionalAction if option.default else "store_true"
            parser.add_argument(option.flag, action=switch, default=None, help=text)
            continue
        parse, placeholder = _FORMS[option.type]
        action = "store"
        if isinstance(option, BuiltInOption):
            placeholder = option.placeholder or placeholder
            if option.repeats:
                action = "append"
            if lists and option.sweeps:
                parse, placeholder = _LISTS[option.type], f"{placeholder},…"
        parser.add_argument(option.flag, action=action, type=parse, metavar=placeholder, help=text)


def add_groups(
    parser: Parser, groups: Mapping[str, Iterable[Option]], *, lists: bool = False
) -> None:
    """Options under headings. One that is named twice stands under its first heading."""
    seen: list[Option] = []
    for heading, declared in groups.items():
        new = [option for option in declared if option not in seen]
        seen += new
        add(parser.add_argument_group(heading), new, lists=lists)


def add_code_name(parser: Parser) -> None:
    parser.add_argument(
        "code", metavar="CODE", help="a name or construction from `code list`, or a matrix file"
    )


def add_code(parser: Parser) -> None:
    add_code_name(parser)
    add(parser, options.CODE)


def decoder_group(*, soft: bool = False) -> list[Option]:
    """`--decoder`, and the options of every decoder, each with the decoders that take it."""
    from noisygate.decoders import catalogue

    kind, limit = options.DECODER
    group: list[Option] = [replace(kind, choices=catalogue.decoder_names(soft=soft)), limit]
    for name, option in catalogue.decoder_options(soft=soft).items():
        owners = catalogue.owners(name)
        text = option.help
        if option.choices:
            text += f": {' or '.join(option.choices)}"
        if len(owners) < _MOST_OWNERS_LISTED:
            takers = [
                f"{owner} {own.default}" if type(own.default) in (int, float) else owner
                for owner, own in owners.items()
            ]
            text += f" ({', '.join(takers)})"
        # Defaults differ between decoders. A switch that any has on needs a way to turn it off.
        is_on = option.type is bool and any(own.default for own in owners.values())
        group.append(BuiltInOption(name, is_on or None, text, form=option.type))
    return group


def add_decoder(parser: Parser, *, soft: bool = False) -> None:
    add_plugin(parser)
    add_groups(parser, {"decoder": decoder_group(soft=soft)})


def fault_group() -> tuple[Option, ...]:
    from noisygate.decoders.catalogue import gate_kinds

    return options.gate_faults(gate_kinds())


def add_faults(parser: Parser, *, lists: bool = False) -> None:
    add_groups(parser, {"faults": fault_group()}, lists=lists)


def add_design(parser: Parser) -> None:
    add(parser, [options.DESIGN])


def add_site_faults(parser: Parser) -> None:
    add_groups(parser, {"faults in the cells of --design, or of the export": options.SITE_FAULTS})


def add_channel(parser: Parser, *, lists: bool = False) -> None:
    add_groups(parser, {"channel": (*options.CHANNEL, options.COUNT)}, lists=lists)


def add_hardware(parser: Parser, *, netlist_only: bool = False) -> None:
    """`netlist_only` is for commands that put faults or delays in the export's own cells."""
    add_groups(parser, {"hardware": options.EXPORT_SHAPE if netlist_only else options.HARDWARE})


def add_seed(parser: Parser) -> None:
    add(parser, [options.SEED])
    parser.set_defaults(seed=options.SEED.default)


def add_limits(parser: Parser) -> None:
    add_groups(parser, {"limits: a point stops at whichever comes first": options.LIMITS})


def add_engine(parser: Parser, text: str) -> None:
    """For a command whose engines are not those of `fer`."""
    add(parser, [replace(options.ENGINE, help=text)])


def add_simulator(parser: Parser) -> None:
    add(parser, [options.SIMULATOR])


def add_workers(parser: argparse._ActionsContainer) -> None:
    parser.add_argument("--workers", type=count, metavar="N", help="default: all cores")


def add_save_failures(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--save-failures", metavar="DIR", help="keep each point's first 100 as replay files"
    )
