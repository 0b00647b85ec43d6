"""Reads a design file, and checks it against the ports that the Verilog really has."""

import re
import tomllib
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from noisygate import textfile, values
from noisygate.designs.elaborate import yosys_module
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
KEYS = ("files", "top", "include", *_PORT_KEYS, "bit_order", "latency", "timeout", *_TABLES)
_HANDSHAKE = ("in_valid", "in_ready", "in_last", "out_valid", "out_ready")
_WIDEST = {"word_in": None, "word_out": None, "iterations": 16}
_PIN = re.compile(r"(?P<inverted>!?)\s*(?P<port>.+?)(?:\[(?P<first>\d+)(?::(?P<last>\d+))?\])?")
_MOST_PORTS_LISTED = 60


def read_design(
    path: FilePath, *, complete: Callable[[Sources], Sources] | None = None
) -> DesignSpec:
    """The sources are relative to the file. `complete` adds to them, such as models of cells."""
    if not isinstance(path, str | Path):
        raise InputError(f"--design must name a design file, not a {type(path).__name__}.")
    if Path(path).suffix.lower() in (".v", ".sv", ".vhd", ".vhdl"):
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
        sources = Sources.read(
            self._paths("files"),
            table["top"],
            include=self._paths("include"),
            parameters=table.get("parameters"),
            defines=table.get("defines"),
        )
        self.sources = complete(sources) if complete else sources
        # The ports alone, since a simulator can run designs that have no netlist.
        self.ports = yosys_module(self.sources, "blackbox =*")["ports"]

    def _check_keys(self) -> None:
        for key, value in self.table.items():
            if key not in KEYS:
                raise InputError(f"{key} is not a key of a design file. {suggestion(key, KEYS)}")
            if (key in _TABLES) != isinstance(value, dict):
                form = f"a [{key}] line, then name = value" if key in _TABLES else f"{key} = value"
                raise InputError(f"{key} has the wrong form. Write it as {form}.")
        for table in _TABLES:
            for key, value in self.table.get(table, {}).items():
                is_stray = isinstance(value, str | list) or key in ("latency", "timeout")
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

    def refuse(self, problem: str) -> NoReturn:
        listed = [
            f"{port['direction']} {name}{self._range(name)}" for name, port in self.ports.items()
        ]
        more = ", …" * (len(listed) > _MOST_PORTS_LISTED)
        ports = ", ".join(listed[:_MOST_PORTS_LISTED]) + more
        raise InputError(f"{problem} The ports of {self.sources.top} are: {ports}.")

    def _indices(self, name: str) -> range:
        """As declared, from the least significant bit."""
        port = self.ports[name]
        indices = range(port.get("offset", 0), port.get("offset", 0) + len(port["bits"]))
        return indices[::-1] if port.get("upto") else indices

    def _range(self, name: str) -> str:
        indices = self._indices(name)
        return f"[{indices[-1]}:{indices[0]}]" if len(indices) > 1 else ""

    def design(self) -> DesignSpec:
        pins = {role: self._pin(role) for role in _PORT_KEYS if role in self.table}
        self._check_protocol()
        widths = {
            name: len(port["bits"])
            for name, port in self.ports.items()
            if port["direction"] == "input"
        }
        ties = self._ties(pins, widths)
        clock = pins.pop("clock", None)
        if clock and (clock.inverted or widths[clock.port] > 1):
            self.refuse("clock must be a whole one-bit port, whose rising edge counts.")
        latency = self._clocks("latency", 0, None if clock else 0)
        timeout = self._clocks("timeout", max(latency or 0, 1), max(latency or 0, DEFAULT_TIMEOUT))
        assert timeout is not None
        return DesignSpec(
            self.sources,
            clock.port if clock else None,
            pins,
            widths,
            ties,
            latency=latency,
            timeout=timeout,
            has_timeout="timeout" in self.table,
            is_reversed=self._is_reversed(pins),
            name=self.path,
        )

    def _clocks(self, key: str, least: int, default: int | None) -> int | None:
        if key not in self.table:
            return default
        return values.whole(self.table[key], key, least, LONGEST_TIMEOUT)

    def _pin(self, role: str) -> Pin:
        text = self.table[role]
        found = _PIN.fullmatch(text.strip()) if isinstance(text, str) else None
        if not found or found["port"] not in self.ports:
            self.refuse(f"{role} = {text!r} names no port.")
        name, indices = found["port"], self._indices(found["port"])
        direction = "output" if role in OUTPUT_ROLES else "input"
        if self.ports[name]["direction"] != direction:
            self.refuse(f"{role} must be an {direction}, and {name} is not.")
        ends = (indices[0], indices[-1])
        if found["first"]:
            ends = (int(found["first"]), int(found["last"] or found["first"]))
        if not all(end in indices for end in ends):
            self.refuse(f"{role} = {text!r} reaches past the end of {name}.")
        low, high = sorted(map(indices.index, ends))
        pin, widest = Pin(name, low, high - low + 1, bool(found["inverted"])), _WIDEST.get(role, 1)
        if widest and pin.width > widest:
            part = f"{indices[widest - 1]}:" * (widest > 1) + str(indices[0])
            self.refuse(
                f"{role} can have {widest} bit{'s' * (widest > 1)}, and {text} has {pin.width}. "
                f'Name another port, or a part such as "{name}[{part}]".'
            )
        if pin.inverted and pin.width > 1:
            self.refuse(f"{role} = {text!r}: only a one-bit port can be active low.")
        return pin

    def _check_protocol(self) -> None:
        given = self.table.keys()
        for role in sorted({"word_in", "word_out"} - given):
            self.refuse(f'{role} is missing. Add {role} = "PORT".')
        timed = [key for key in ("start", "done", "latency") if key in given]
        shaken = [key for key in _HANDSHAKE if key in given]
        if "clock" not in given:
            for key in (*timed, *shaken, *given & {"reset", "timeout"}):
                self.refuse(f'{key} needs a clock. Add clock = "PORT", or leave {key} out.')
        elif timed and shaken:
            self.refuse(f"{timed[0]} and {shaken[0]} belong to two protocols. Keep one.")
        elif shaken and not given >= {"in_valid", "out_valid"}:
            self.refuse("a handshake needs both in_valid and out_valid.")
        elif not shaken and timed not in (["start", "done"], ["start", "latency"], ["latency"]):
            self.refuse(
                "nothing, or more than one thing, says when the result is ready. Give start with "
                "either done or latency, or else in_valid, in_ready, out_valid and out_ready."
            )

    def _ties(self, pins: dict[str, Pin], widths: dict[str, int]) -> dict[str, int]:
        roles: dict[str, dict[int, str]] = {name: {} for name in widths}
        for role, pin in pins.items():
            for bit in range(pin.low, pin.low + pin.width) if pin.port in roles else ():
                if (other := roles[pin.port].setdefault(bit, role)) != role:
                    self.refuse(f"{pin.port} is both {other} and {role}. Give each its own port.")
        ties = {}
        for name, value in self.table.get("tie", {}).items():
            if name not in widths:
                self.refuse(f"[tie] names {name}, which is not an input.")
            if len(roles[name]) == widths[name]:
                self.refuse(f"{name} is both {roles[name][0]} and tied. Take it out of [tie].")
            number = int(value) if isinstance(value, bool) else value
            ties[name] = values.whole(number, f"[tie] {name}", 0, 2 ** widths[name] - 1)
        loose = [name for name in widths if len(roles[name]) < widths[name] and name not in ties]
        if loose:
            self.refuse(
                f"nothing drives the input {', '.join(loose)}. Give it a role, or add a [tie] "
                f"table at the end with {loose[0]} = 0."
            )
        return ties

    def _is_reversed(self, pins: dict[str, Pin]) -> bool:
        order = self.table.get("bit_order")
        for name in (pins["word_in"].port, pins["word_out"].port) if order is None else ():
            if self.ports[name].get("upto"):
                first = self._indices(name)[0]
                warnings.warn(
                    f"{self.path}: variable 0 is the rightmost bit of {name}{self._range(name)}, "
                    f'{name}[{first}]. Set bit_order to "reversed" for the leftmost, or "normal".',
                    InputWarning,
                    stacklevel=4,
                )
        orders = ("normal", "reversed")
        return order is not None and values.choice(order, "bit_order", orders) == "reversed"
