"""Reads a design file, and checks it against the ports that the Verilog really has."""

import re
import tomllib
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from noisygate import textfile, values
from noisygate.designs import vhdl
from noisygate.designs.completion import completed
from noisygate.designs.guesses import guessed_keys
from noisygate.designs.outline import outline
from noisygate.designs.sources import Sources
from noisygate.designs.spec import (
    DEFAULT_TIMEOUT,
    INPUT_ROLES,
    LONGEST_TIMEOUT,
    OUTPUT_ROLES,
    DesignSpec,
)
from noisygate.errors import InputError, InputWarning, suggestion
from noisygate.hardware.ports import Pin
from noisygate.textfile import FilePath

_TABLES = ("tie", "parameters", "defines")
_PORT_KEYS = ("clock", *INPUT_ROLES, *OUTPUT_ROLES)
_NUMBERS = ("latency", "timeout", "reset_clocks", "llr_bits", "llr_positive")
_CHOICES = {
    "bit_order": ("normal", "reversed"),
    "llr_format": ("twos-complement", "sign-magnitude"),
    "inputs": ("all", "sent"),
    "outputs": ("word", "data", "errors"),
    "power_up": ("unknown", "zeros"),
}
KEYS = (
    *("files", "top", "include", "instance"),
    *(*_PORT_KEYS, *_NUMBERS, *_CHOICES, "overlap", *_TABLES),
)
_HANDSHAKE = ("in_valid", "in_ready", "in_first", "in_last", "out_valid", "out_ready")
# Keys that mean nothing without another.
_NEEDS = {
    "reset_clocks": "reset",
    "llr_format": "llr_bits",
    "llr_positive": "llr_bits",
    "overlap": "clock",
    "power_up": "clock",
}
_MOST_LLR_BITS, _MOST_RESET_CLOCKS = 16, 10**6
_WIDEST = {"word_in": None, "word_out": None, "iterations": 16}
_PIN = re.compile(r"(?P<inverted>!?)\s*(?P<port>.+?)(?:\[(?P<first>\d+)(?::(?P<last>\d+))?\])?")
_MOST_PORTS_LISTED = 60


def read_design(
    path: FilePath, *, complete: Callable[[Sources], Sources] | None = None
) -> DesignSpec:
    """The sources are relative to the file. `complete` adds to them, such as models of cells."""
    if not isinstance(path, str | Path):
        raise InputError(f"--design must name a design file, not a {type(path).__name__}.")
    if Path(path).suffix.lower() in (".v", ".sv", *vhdl.SUFFIXES):
        raise InputError(
            f"--design takes a TOML file that names the Verilog and its ports, not {path} itself. "
            "Write one with the keys files, top, clock, reset, word_in, word_out, start and done."
        )
    text = textfile.read_text(path)
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f'{path}: {error}. A design file is TOML, with lines like files = ["decoder.v"] and '
            'top = "decoder".'
        ) from None
    try:
        return _DesignReader(str(path), table, complete).design()
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


class _DesignReader:
    def __init__(
        self, path: str, table: dict[str, Any], complete: Callable[[Sources], Sources] | None
    ) -> None:
        self.path, self.table = path, table
        self._check_keys()
        sources = self._sources()
        folders = [Path(path).expanduser().parent, *self._paths("include")]
        folders += [*(file.parent for file in self._paths("files")), Path()]
        self.sources = completed(complete(sources) if complete else sources, folders)
        self.ports = outline(self.sources).ports

    def _sources(self) -> Sources:
        files, top = self._paths("files"), self.table["top"]
        parameters, defines = self.table.get("parameters", {}), self.table.get("defines")
        in_vhdl = [file for file in files if file.suffix.lower() in vhdl.SUFFIXES]
        if not in_vhdl:
            include = self._paths("include")
            return Sources.read(files, top, include=include, parameters=parameters, defines=defines)
        if in_vhdl != files or defines or "include" in self.table:
            raise InputError(
                "a design in VHDL has no Verilog files, include or [defines]. Write all of it in "
                "one language, its adapter too."
            )
        return Sources.read_vhdl(files, top, parameters, Path(self.path).expanduser().parent)

    def _check_keys(self) -> None:
        for key, value in self.table.items():
            if key not in KEYS:
                raise InputError(f"{key} is not a key of a design file. {suggestion(key, KEYS)}")
            if (key in _TABLES) != isinstance(value, dict):
                form = f"a [{key}] line, then name = value" if key in _TABLES else f"{key} = value"
                raise InputError(f"{key} has the wrong form. Write it as {form}.")
        for table in _TABLES:
            for key, value in self.table.get(table, {}).items():
                # An input that is tied may have a key's name, such as start.
                is_stray = isinstance(value, str | list) or key in (*_NUMBERS, "overlap")
                if key in KEYS and key not in self.table and is_stray:
                    raise InputError(f"{key} stands inside [{table}]. Move it above that line.")
        if not self.table.get("files") or "top" not in self.table:
            raise InputError('files or top is missing. Add files = ["decoder.v"], top = "decoder".')

    def _paths(self, key: str) -> list[Path]:
        given = self.table.get(key, [])
        names = given if isinstance(given, list) else [given]
        if not all(isinstance(name, str) for name in names):
            raise InputError(f'{key} is not a list of names. Write it as {key} = ["a", "b"].')
        paths = [Path(self.path).expanduser().parent / name for name in names]
        for path in paths if key == "include" else ():
            if not path.is_dir():
                raise InputError(f"include {path} is not a folder. Name it from the design file.")
        return paths

    def refuse(self, problem: str, with_guess: bool = False) -> NoReturn:
        listed = [
            f"{port.direction} {name}{self._range(name)}" for name, port in self.ports.items()
        ]
        if len(listed) > _MOST_PORTS_LISTED:
            listed[_MOST_PORTS_LISTED:] = ["…"]
        message = f"{problem} The ports of {self.sources.top} are: {', '.join(listed)}."
        if with_guess:
            guesses = guessed_keys(dict(list(self.ports.items())[:_MOST_PORTS_LISTED]))
            message += f" A guess from their names: {', '.join(guesses)}."
        raise InputError(message)

    def _range(self, name: str) -> str:
        indices = self.ports[name].indices
        return f"[{indices[-1]}:{indices[0]}]" if len(indices) > 1 else ""

    def design(self) -> DesignSpec:
        pins = {role: self._pin(role) for role in _PORT_KEYS if role in self.table}
        self._check_protocol()
        widths = {
            name: len(port.indices)
            for name, port in self.ports.items()
            if port.direction == "input"
        }
        ties = self._ties(pins, widths)
        clock = pins.pop("clock", None)
        if clock and (clock.inverted or widths[clock.port] > 1):
            self.refuse("clock must be a whole one-bit port, whose rising edge counts.")
        latency = self._number("latency", 0, LONGEST_TIMEOUT) if clock else 0
        timeout = self._number("timeout", max(latency or 0, 1), LONGEST_TIMEOUT)
        return DesignSpec(
            self.sources,
            clock.port if clock else None,
            pins,
            widths,
            ties,
            latency=latency,
            timeout=timeout or max(latency or 0, DEFAULT_TIMEOUT),
            has_timeout=timeout is not None,
            reset_clocks=self._number("reset_clocks", 1, _MOST_RESET_CLOCKS) or 1,
            starts_at_zero=self._choice("power_up") == "zeros",
            is_reversed=self._is_reversed(pins),
            llr_bits=self._llr_bits(pins["word_in"]),
            llr_format=self._choice("llr_format"),
            llr_positive=self._number("llr_positive", 0, 1) or 0,
            inputs=self._choice("inputs"),
            outputs=self._choice("outputs"),
            overlap=self._overlap(),
            instance=self._instance(),
            name=self.path,
            path=Path(self.path).expanduser().resolve(),
        )

    def _number(self, key: str, least: int, most: int) -> int | None:
        return values.whole(self.table[key], key, least, most) if key in self.table else None

    def _choice(self, key: str) -> str:
        """The first is the default."""
        return values.choice(self.table.get(key, _CHOICES[key][0]), key, _CHOICES[key])

    def _llr_bits(self, word: Pin) -> int | None:
        bits = self._number("llr_bits", 1, _MOST_LLR_BITS)
        if bits and word.width % bits:
            raise InputError(
                f"word_in has {word.width} bits, which is no whole number of LLRs of llr_bits = "
                f'{bits}. Correct llr_bits, or name a part such as "{word.port}[{bits - 1}:0]".'
            )
        return bits

    def _overlap(self) -> bool:
        overlap = self.table.get("overlap", False)
        if not isinstance(overlap, bool):
            raise InputError(f"overlap cannot be {overlap!r}. Write true or false, without quotes.")
        return overlap

    def _instance(self) -> str | None:
        path, scope = self.table.get("instance"), self.sources.scope
        known = [name.removeprefix(scope) for name in outline(self.sources).instances]
        known = [name for name in known if name and f"{name}." != scope]
        if path is not None and path not in known:
            nearest = sorted(known, key=lambda name: name.count("."))[:_MOST_PORTS_LISTED]
            hint = (
                suggestion(str(path), nearest) if known else "It has none, so leave instance out."
            )
            raise InputError(f"{self.sources.top} has no instance {path}. {hint}")
        return path

    def _part(self, text: object, what: str) -> Pin:
        """A port, or a part of one. `what` says where the text stands."""
        found = _PIN.fullmatch(text.strip()) if isinstance(text, str) else None
        if not found or found["port"] not in self.ports:
            self.refuse(f"{what} names no port.")
        name, indices = found["port"], self.ports[found["port"]].indices
        ends = (indices[0], indices[-1])
        if found["first"]:
            ends = (int(found["first"]), int(found["last"] or found["first"]))
        if not all(end in indices for end in ends):
            self.refuse(f"{what} reaches past the end of {name}.")
        low, high = sorted(map(indices.index, ends))
        return Pin(name, low, high - low + 1, bool(found["inverted"]))

    def _pin(self, role: str) -> Pin:
        text = self.table[role]
        pin, widest = self._part(text, f"{role} = {text!r}"), _WIDEST.get(role, 1)
        name, (direction, indices, *_) = pin.port, self.ports[pin.port]
        wanted = "output" if role in OUTPUT_ROLES else "input"
        if direction != wanted:
            self.refuse(f"{role} must be an {wanted}, and {name} is not.")
        if widest and pin.width > widest:
            part = f"{indices[widest - 1]}:{indices[0]}" if widest > 1 else indices[0]
            self.refuse(
                f"{role} can have {widest} bit{'s' if widest > 1 else ''}, and {text} has "
                f'{pin.width}. Name another port, or a part such as "{name}[{part}]".'
            )
        if pin.inverted and pin.width > 1:
            self.refuse(f"{role} = {text!r}: only a one-bit port can be active low.")
        return pin

    def _check_protocol(self) -> None:
        given = self.table.keys()
        for role in sorted({"word_in", "word_out"} - given):
            self.refuse(f'{role} is missing. Add {role} = "PORT".', with_guess=True)
        for key, needed in _NEEDS.items():
            if key in given and needed not in given:
                raise InputError(
                    f"{key} has no effect without {needed}. Add that, or leave it out."
                )
        timed = [key for key in ("start", "done", "latency") if key in given]
        handshake = [key for key in _HANDSHAKE if key in given]
        if "clock" not in given:
            for key in (*timed, *handshake, *given & {"reset", "timeout"}):
                problem = f'{key} needs a clock. Add clock = "PORT", or leave {key} out.'
                self.refuse(problem, with_guess=True)
        elif timed and handshake:
            self.refuse(f"{timed[0]} and {handshake[0]} belong to two protocols. Keep one.")
        elif handshake and not given >= {"in_valid", "out_valid"}:
            self.refuse("a handshake needs both in_valid and out_valid.", with_guess=True)
        elif not handshake and timed not in (["start", "done"], ["start", "latency"], ["latency"]):
            self.refuse(
                "nothing, or more than one thing, says when the result is ready. Give start with "
                "either done or latency, or else in_valid, in_ready, out_valid and out_ready.",
                with_guess=True,
            )

    def _ties(self, pins: dict[str, Pin], widths: dict[str, int]) -> dict[str, int]:
        """A whole port's value goes to those of its bits that have no role."""
        uses: dict[str, dict[int, str]] = {name: {} for name in widths}
        for role, pin in pins.items():
            if pin.port in uses:
                self._claim(uses[pin.port], pin, role)
        ties: dict[str, int] = {}
        for text, value in self.table.get("tie", {}).items():
            if text.partition("[")[0] not in widths and text not in widths:
                self.refuse(f"[tie] names {text}, which is not an input.")
            pin = (
                Pin(text, 0, widths[text]) if text in widths else self._part(text, f"[tie] {text}")
            )
            taken = uses[pin.port]
            if text in widths and len(taken) < pin.width:
                taken |= {bit: "tied" for bit in range(pin.width) if bit not in taken}
            else:
                self._claim(taken, pin, "tied")
            number = int(value) if isinstance(value, bool) else value
            number = values.whole(number, f"[tie] {text}", 0, 2**pin.width - 1)
            ties[pin.port] = ties.get(pin.port, 0) | number << pin.low
        loose = [name for name in widths if len(uses[name]) < widths[name]]
        if loose:
            self.refuse(
                f"nothing drives the input {', '.join(loose)}. Give it a role, or add a [tie] "
                f"table at the end with {loose[0]} = 0.",
                with_guess=True,
            )
        return ties

    def _claim(self, taken: dict[int, str], pin: Pin, use: str) -> None:
        for bit in range(pin.low, pin.low + pin.width):
            if bit in taken:
                remedy = "Take it out of [tie]" if use == "tied" else "Give each its own port"
                self.refuse(f"{pin.port} is both {taken[bit]} and {use}. {remedy}.")
            taken[bit] = use

    def _is_reversed(self, pins: dict[str, Pin]) -> bool:
        for name in (pins["word_in"].port, pins["word_out"].port):
            indices = self.ports[name].indices
            if indices.step < 0 and "bit_order" not in self.table:
                warnings.warn(
                    f"{self.path}: variable 0 is the rightmost bit of {name}{self._range(name)}, "
                    f'{name}[{indices[0]}]. Set bit_order to "reversed" for the leftmost, or '
                    '"normal".',
                    InputWarning,
                    stacklevel=4,
                )
        return self._choice("bit_order") == "reversed"
