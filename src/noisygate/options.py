"""Each option, declared once. Its flag, help, campaign key, Python argument, results column and
plot label follow from that. A decoder declares its own options in the same way, in its class.
"""

import functools
import inspect
import math
import numbers
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeVar, cast

from noisygate import values
from noisygate.errors import InputError, suggestion

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class Option:
    """A setting that a `Decoder` lists in `options`, and then has as an attribute.

    Args:
        name: With underscores. The flag has hyphens.
        default: A bool, int, float or str, which also gives the type.
        help: One line for `--help`.
        least: The lowest number that it takes.
        most: The highest.
        choices: The texts that it takes.

    Example:
        `Option("weight", 2, "votes that the channel has", least=1, most=7)` gives `--weight`.
    """

    name: str
    default: Any
    help: str = ""
    _: KW_ONLY
    least: float = 0
    most: float = 2**31
    choices: Sequence[str] = ()

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[a-z][a-z0-9]*(_[a-z0-9]+)*", str(self.name)):
            raise InputError(f"{self.name!r} cannot name an option. Write it like coin_after.")
        if self.type not in (bool, int, float, str):
            raise InputError(f"the option {self.name} needs a bool, int, float or str as default.")

    @property
    def flag(self) -> str:
        return f"--{self.name.replace('_', '-')}"

    @property
    def type(self) -> Any:
        return type(self.default)

    def checked(self, value: object) -> Any:
        """The value in the one form in which it is hashed and stored."""
        if self.type is bool:
            return values.switch(value, self.flag)
        if self.type is int:
            return values.whole(value, self.flag, math.ceil(self.least), int(self.most))
        if self.type is str:
            if not self.choices and not isinstance(value, str):
                raise InputError(
                    f"{self.flag} {values.shown(value)} is not text. Put it in quotes."
                )
            return values.choice(value, self.flag, self.choices) if self.choices else value
        is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
        if not (is_number and self.least <= value <= self.most):  # type: ignore[operator]
            raise InputError(
                f"{self.flag} {values.shown(value)} is out of range. "
                f"Give a number from {self.least:g} to {self.most:g}."
            )
        return float(value) + 0.0  # type: ignore[arg-type]

    def is_listed(self, value: object) -> bool:
        """Whether results, and so a point's hash, have this setting."""
        return True

    @property
    def description(self) -> str:
        """The help, with the choices and the default."""
        if self.choices:
            shown = [f"{name} (default)" if name == self.default else name for name in self.choices]
            return f"{self.help}: {', '.join(shown)}"
        if self.default is None or self.type is bool:
            return self.help
        return f"{self.help}; default {self.default}"


@dataclass(frozen=True, kw_only=True)
class BuiltInOption(Option):
    """One of our own options.

    Attributes:
        form: The type of a value, since the default may be None.
        check: Takes the place of the usual check of a value.
        listed_at_default: For a decoder's option. One that is newer than its decoder is left out of
            results at its default, so that stored keys hold.
        if_unlisted: What a stored result that lacks the setting means by that. It is the default
            that the option had at first, and must not follow a change of `default`.
        placeholder: What stands for the value in `--help`.
        sweeps: Whether `fer` takes a comma list of values.
        is_list: Whether one value is a list. In a campaign, an axis of it is a list of lists.
        repeats: Whether the flag may be given several times, which makes a list.
        is_file: Whether it names a file that the command reads.
        symbol: What legends call it, in Matplotlib's notation.
        axis: What an axis calls it.
    """

    form: Any
    check: Callable[[Any], Any] | None = None
    listed_at_default: bool = False
    if_unlisted: Any = None
    placeholder: str = ""
    sweeps: bool = False
    is_list: bool = False
    repeats: bool = False
    is_file: bool = False
    symbol: str = ""
    axis: str = ""

    @property
    def type(self) -> Any:
        return self.form

    def checked(self, value: object) -> Any:
        return self.check(value) if self.check else super().checked(value)

    def is_listed(self, value: object) -> bool:
        return self.listed_at_default or value != self.default


def _text(
    name: str, placeholder: str, help: str, default: Any = None, **more: Any
) -> BuiltInOption:
    return BuiltInOption(name, default, help, form=str, placeholder=placeholder, **more)


def _whole(
    name: str, placeholder: str, help: str, default: Any = None, **more: Any
) -> BuiltInOption:
    return BuiltInOption(name, default, help, form=int, placeholder=placeholder, **more)


def _real(name: str, placeholder: str, help: str, **more: Any) -> BuiltInOption:
    return BuiltInOption(name, None, help, form=float, placeholder=placeholder, sweeps=True, **more)


def eps_option(kind: str) -> BuiltInOption:
    """The probability of a draw in the sites of one kind, such as `xor` or `register`."""
    is_logic_gate = kind in ("xor", "maj")
    word = kind.upper() if is_logic_gate else kind.replace("_", " ")
    symbol = rf"$\varepsilon_\mathrm{{{word}}}$"
    site = word if kind in ("cell", "register") else f"{word} gate"
    return _real(
        f"eps_{kind}",
        "E",
        f"probability of each {site}'s draw",
        if_unlisted=0.0,
        symbol=symbol,
        axis=f"{word} fault probability {symbol}",
    )


CODE = (
    _text("format", "FORMAT", "how to read the matrix file; see `code info --help`"),
    _whole("lifting", "Z", "block size of a base matrix"),
    _whole("shorten", "K", "keep K data bits, put first"),
    _text("puncture", "0-31,40|none", "positions that are not sent", is_list=True),
    _text("data_positions", "0-15", "the positions that hold the data", is_list=True),
)
DECODER = (
    _text("decoder", "KIND", "the decoder", "gallager-b"),
    _whole(
        "max_iterations",
        "N",
        "iteration limit; default 100, or 10 if layered",
        axis="iteration limit",
    ),
)
CHANNEL = (
    _real(
        "p",
        "P",
        "probability that the channel flips a bit",
        symbol="$p$",
        axis="channel error probability $p$",
    ),
    _text("error_pattern", "0,2,12", "positions to flip in every frame", is_list=True),
    _text("codewords", "MODE", "what is sent", "random", choices=("random", "zero", "alternating")),
    _text("channel", "KIND", "the channel", "bsc", choices=("bsc", "awgn"), if_unlisted="bsc"),
    _real("snr_db", "DB", "on awgn, Es/N0 in dB, that is S²/2σ²", symbol="SNR (dB)"),
    _real("ebn0_db", "DB", "or else Eb/N0 in dB", symbol="$E_b/N_0$ (dB)"),
)
COUNT = _text(
    "count",
    "BITS",
    "the bits whose errors count; by default the code's choice",
    choices=("all", "data"),
    if_unlisted="all",
)


def gate_faults(kinds: Iterable[str]) -> tuple[BuiltInOption, ...]:
    """The faults of whole gates, with an ε for each kind of gate that a decoder declares."""
    return (
        _text("faults", "MODEL", "fault model: none (default), flip, timing, or one from --plugin"),
        *map(eps_option, kinds),
        _text("eps_map", "FILE", "CSV with the ε of single sites, as in xor:7,0.1", is_file=True),
        _text(
            "stuck", "SITE=1", "stick a site, such as xor:7; repeatable", is_list=True, repeats=True
        ),
    )


SITE_FAULTS = (
    eps_option("cell"),
    eps_option("register"),
    _text("sites", "PATTERNS", "cells and registers by name, as 'state_*,vote_?'"),
)
DESIGN = _text("design", "FILE.toml", "your own Verilog, and how to drive its ports", is_file=True)
CLOCK = (
    _text(
        "library",
        "unit|FILE.lib",
        "the cells' delays: 1 each, or from a Liberty file; repeat it for more parts or corners",
        is_file=True,
        repeats=True,
    ),
    _real("period", "T", "clock period, in cell delays or with a file in ns", axis="clock period"),
    _real(
        "supply",
        "V",
        "supply voltage, at or between the library's corners; by default the highest",
        symbol="$V$",
        axis="supply (V)",
    ),
)
# These change the cells and registers of the export.
EXPORT_SHAPE = (
    _text(
        "interface",
        "PORTS",
        "the ports",
        "parallel",
        choices=("parallel", "axis"),
        if_unlisted="parallel",
    ),
    _whole("width", "W", "bits of an AXI4-Stream beat; default 32"),
    BuiltInOption(
        "pipeline",
        False,
        "a one-step decoder takes a word every clock",
        form=bool,
        if_unlisted=False,
    ),
    _text(
        "short_cuts",
        "on|off",
        "whether to save area in ways that keep an upset from healing",
        "off",
        choices=("on", "off"),
        if_unlisted="on",
    ),
    _text(
        "harden",
        "WHAT",
        "registers to triple and vote on: none, control, all, or patterns as for --sites",
        "none",
        if_unlisted="none",
    ),
    _text(
        "reset",
        "STYLE",
        "the reset",
        "sync-high",
        choices=("sync-high", "sync-low", "async-low"),
        if_unlisted="sync-high",
    ),
    _text(
        "initial_values",
        "on|off",
        "initial values of registers, which an ASIC lacks",
        "on",
        choices=("on", "off"),
        if_unlisted="on",
    ),
)
HARDWARE = (
    _text(
        "part",
        "PART",
        "what to build; the memory is a RAM behind the other two",
        "decoder",
        choices=("decoder", "encoder", "memory"),
    ),
    _whole("depth", "N", "words of the memory; default 256"),
    _text("draws", "SOURCE", "where draws come from", "external", choices=("external", "on-chip")),
    _text(
        "generator",
        "GOAL",
        "what on-chip draws are built for; area unless given, and sparse takes ε up to 1/64",
        choices=("area", "speed", "sparse"),
    ),
    *EXPORT_SHAPE,
    _text("name", "MODULE", "the top module; default noisygate_ and the part"),
)
STORED_WORD = (
    _whole(
        "cycles", "T", "store each word for T scrubs at --p", sweeps=True, axis="scrubbing cycles"
    ),
    _text(
        "scrub",
        "POLICY",
        "which stored words are written back; corrected leaves those flagged as uncorrectable",
        "all",
        choices=("all", "corrected"),
        if_unlisted="all",
    ),
)
LIMITS = (
    _whole("max_errors", "N", "stop at so many frame errors; 100 if no limit is given"),
    _whole("max_frames", "N", "stop at so many frames; default up to 1e8, by engine and code size"),
)
TARGET_FER = BuiltInOption(
    "target_fer", None, "the frame error rate to meet", form=float, placeholder="RATE"
)
CHIPS = (
    _real("defect_rate", "RATE", "probability that a site is stuck"),
    TARGET_FER,
    _whole("chips", "N", "how many chips to make", 1000),
    _whole("max_frames", "N", "the most frames for one chip; default 500 over --target-fer"),
)
METHOD = _text(
    "method",
    "NAME",
    "how to sample; stratified is for very low rates",
    "monte-carlo",
    choices=("monte-carlo", "stratified"),
    if_unlisted="monte-carlo",
)
ENGINE = _text(
    "engine",
    "NAME",
    "by default fast, or netlist for cells and registers; also golden, rtl and software",
)
SIMULATOR = _text(
    "simulator", "NAME", "for --engine rtl", "icarus", choices=("icarus", "verilator")
)
SEED = _whole("seed", "N", "with the settings, it decides every count", 0)
LABEL = _text("label", "TEXT", "a name for the curve")

# The options of one point, beside those of its code, decoder, faults and hardware.
# They belong to a decoder that takes LLRs. Beside a design that does, they are options of the run.
LLR_STEP = BuiltInOption(
    "llr_step", None, "the real LLR that a quantised 1 stands for", form=float, least=1e-4, most=100
)
CHANNEL_VALUE = Option("channel_value", 3, "the magnitude of a received bit", least=1, most=2**15)
LLR_SCALE = (LLR_STEP, CHANNEL_VALUE)
POINT = (*CHANNEL, COUNT, DESIGN, *CLOCK, *STORED_WORD, ENGINE, SIMULATOR, SEED)
# In a sweep, an option changes more slowly than those after it.
OPTIONS = {
    option.name: option
    for option in (
        *CODE,
        *DECODER,
        *CHANNEL,
        *gate_faults(("xor", "maj", "message")),
        *SITE_FAULTS,
        *POINT,
        *HARDWARE,
        *LIMITS,
        METHOD,
        LABEL,
    )
}


def find(name: str) -> BuiltInOption | None:
    """The option of a setting, unless it is a decoder's own. Any kind of gate has an ε."""
    if name not in OPTIONS and name.startswith("eps_"):
        return eps_option(name.removeprefix("eps_"))
    return OPTIONS.get(name)


def given(settings: Mapping[str, Any], options: Iterable[Option | str]) -> dict[str, Any]:
    """Those of the options that have a value, so that the others take their defaults."""
    wanted = [option.name if isinstance(option, Option) else option for option in options]
    return {name: settings[name] for name in wanted if settings.get(name) is not None}


def takes(*options: Option) -> Callable[[Function], Function]:
    """Gives a public function's `**settings` these names, in its signature and in its docstring."""

    def declare(function: Function) -> Function:
        signature = inspect.signature(function)
        own = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
        added = [
            inspect.Parameter(option.name, inspect.Parameter.KEYWORD_ONLY, default=option.default)
            for option in options
        ]
        known = [each.name for each in own + added]

        @functools.wraps(function)
        def checked(*arguments: Any, **keywords: Any) -> Any:
            for name in keywords:
                if name not in known:
                    hint = suggestion(name, known)
                    raise InputError(f"{function.__name__} has no argument {name}. {hint}")
            return function(*arguments, **keywords)

        lines = "".join(f"        {each.name}: {each.description}.\n" for each in options)
        checked.__doc__ = re.sub(r" *\*\*settings:.*\n", lambda _: lines, function.__doc__ or "")
        checked.__signature__ = signature.replace(parameters=own + added)  # type: ignore[attr-defined]
        return cast(Function, checked)

    return declare
