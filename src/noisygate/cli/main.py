"""The entry point. It imports only the command that was asked for, so that help is instant."""

import argparse
import errno
import importlib
import logging
import re
import sys
import warnings
from collections.abc import Sequence
from contextlib import ExitStack, redirect_stdout
from typing import NoReturn

from noisygate import __version__
from noisygate.cli import interrupts, options
from noisygate.cli.output import PipedOutput
from noisygate.errors import CheckFailed, InputError, InputWarning

# As a shell reports a program that SIGPIPE has ended.
_BROKEN_PIPE = 141

# Each command is the module of its name, with `configure(parser)` and `run(args) -> exit code`.
# The module's docstring is its help, and ends with an example.
_JOBS = {
    "generate Verilog": {
        "verilog": "export a decoder as Verilog",
        "synth": "area and clock rate on an FPGA",
        "emulator": "build and drive a fault emulator on an FPGA board",
    },
    "check Verilog against the golden model": {
        "verify": "run a fault-injection regression under cocotb",
        "compare": "give RTL and reference the same frames, and show both error rates",
        "decode": "decode your own words, and follow them iteration by iteration",
        "replay": "run a replay file on any engine",
    },
    "compare error rates": {
        "fer": "measure error rates",
        "run": "run or resume a campaign file",
        "results": "merge and print results files",
        "plot": "draw results files",
        "exact": "error rates, Markov chains and bounds without simulation",
        "reproduce": "draw the papers' figures",
    },
    "find where a decoder fails": {
        "patterns": "find every error pattern of a weight that a decoder fails on",
        "sensitivity": "rank the gates by the error rate they cause when stuck",
        "upsets": "rank a design's registers and cells by the harm of one upset",
        "timing": "the least clock period or supply, and the error rate and energy below it",
        "chips": "the share of chips with stuck defects that meets an error rate",
    },
    "set up": {
        "code": "list, inspect and convert codes; find trapping sets",
        "doctor": "say which tools were found, and install the rest",
    },
}
COMMANDS = {name: summary for job in _JOBS.values() for name, summary in job.items()}


class Parser(argparse.ArgumentParser):
    def __init__(self, *args: object, **given: object) -> None:
        # An abbreviation that works today would break when a later release adds an option.
        given.update(allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter)
        super().__init__(*args, **given)  # type: ignore[arg-type]

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See: {self.prog} --help")


def build_parser(command: str | None) -> Parser:
    """The parser, with the options of this command alone filled in."""
    parser = Parser(
        prog="noisygate",
        usage="noisygate [-h] [--version] COMMAND ...",
        description=_overview(),
        epilog="example:\n  noisygate fer tanner-155 --p 0.02 --faults flip --eps-xor 0.01",
    )
    parser.add_argument("--version", action="version", version=f"noisygate {__version__}")
    commands = parser.add_subparsers(
        prog="noisygate", dest="command", metavar="COMMAND", required=True, help=argparse.SUPPRESS
    )
    for name in COMMANDS:
        subparser = commands.add_parser(name)
        if name == command:
            module = importlib.import_module(f"noisygate.cli.{name}")
            subparser.description = module.__doc__
            subparser.set_defaults(run=module.run)
            try:
                module.configure(subparser)
            except argparse.ArgumentError as clash:
                raise InputError(
                    f"a plug-in's option {clash.argument_name} is taken. Rename it."
                ) from None
    return parser


def _overview() -> str:
    """argparse cannot put commands into groups, so the description lists them."""
    lines = ["What does an LDPC decoder do when its own logic gates fail?"]
    for job, commands in _JOBS.items():
        lines += ["", f"{job}:"]
        lines += [f"  {name:<13}{summary}" for name, summary in commands.items()]
    return "\n".join(lines)


def _attach_negative_values(arguments: Sequence[str]) -> list[str]:
    """argparse takes `-3,-2` and `-1e-3` for options, unless `=` joins them to theirs."""
    joined: list[str] = []
    for argument in arguments:
        if joined and re.fullmatch(r"--[a-z-]+", joined[-1]) and re.match(r"-\.?\d", argument):
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    return joined


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"warning: {message}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. Returns 0 for success, 1 if a check failed and 2 for bad input."""
    arguments = _attach_negative_values(sys.argv[1:] if argv is None else argv)
    try:
        with warnings.catch_warnings(), interrupts.terminate_as_interrupt(), ExitStack() as stack:
            # Without `argv` the process is the command's own, to end and to draw on.
            if argv is None:
                stack.enter_context(interrupts.prompt_exit())
            output = PipedOutput(sys.stdout)
            stack.enter_context(redirect_stdout(output))
            warnings.showwarning = _show_warning
            warnings.simplefilter("default", InputWarning)
            options.run_plugins(arguments)
            args = build_parser(arguments[0] if arguments else None).parse_args(arguments)
            if argv is None:
                from noisygate.progress import long_steps_shown

                stack.enter_context(long_steps_shown())
            status: int = args.run(args)
            output.flush()
            return status or _BROKEN_PIPE * output.is_unread
    except InputError as error:
        if argv is None:
            # The error is the last word. A lost Dask connection would log on until the exit.
            logging.disable()
        print(f"error: {' '.join(str(error).splitlines())}", file=sys.stderr)
    except CheckFailed as failure:
        print(f"failed: {failure}", file=sys.stderr)
        return 1
    except BrokenPipeError:
        return _BROKEN_PIPE
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        remedy = "Free some space." if error.errno == errno.ENOSPC else "Check the path."
        print(
            f"error: {place}{error.strerror or error}. {remedy * bool(place)}".rstrip(),
            file=sys.stderr,
        )
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return interrupts.STATUS
    return 2
