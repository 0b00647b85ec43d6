"""What a tool needs to compile a design: its files, its top module, parameters and defines."""

import functools
import hashlib
import math
import pickle
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from noisygate import cache, textfile
from noisygate.designs.vhdl import Vhdl
from noisygate.eda.bundle import Bundle
from noisygate.errors import InputError
from noisygate.textfile import FilePath

IDENTIFIER = re.compile(r"[A-Za-z_][A-Za-z0-9_$]*")
_NUMBER = re.compile(
    r"-?(\d*'s?(b[01_]+|o[0-7_]+|d[\d_]+|h[\da-f_]+)|'[01]|\d[\d_]*(\.\d+)?(e[-+]?\d+)?)",
    re.IGNORECASE | re.ASCII,
)
_PLAIN_TEXT = re.compile(r"[\w .,:+/=~@()-]*")
_DEFINES = "defines.v"
_SLANG_OPTIONS = (
    "-j 1",
    "--single-unit",
    # Whatever some simulator accepts. The first check tells if it means the same to both.
    "--compat all -Werror=unknown-sys-name",
    "--timescale 1ns/1ps",
    "--max-constexpr-steps 100000000",
)
_TRANSLATE_OFF = [
    f"--translate-off-format {tool},{word}_off,{word}_on"
    for tool in ("pragma", "synopsys", "synthesis")
    for word in ("translate", "synthesis")
]

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Sources:
    """Holds the files' text, so it means the same on any machine.

    `parameters` and `defines` pair each name with its value as Verilog. The defines are also the
    bundle's first unit. If `top` is a wrapper of ours, `scope` begins the names inside the user's.
    If GHDL wrote the Verilog, `vhdl` is what it read.
    """

    bundle: Bundle
    top: str
    parameters: tuple[tuple[str, str], ...] = ()
    defines: tuple[tuple[str, str], ...] = ()
    scope: str = ""
    vhdl: Vhdl | None = None

    def __post_init__(self) -> None:
        _identifier(self.top, "top")

    @classmethod
    def of_text(cls, text: str, top: str) -> "Sources":
        """Generated Verilog, which is lowered as it stands."""
        return cls(Bundle.of_text(text), top)

    @classmethod
    def read(
        cls,
        files: Iterable[FilePath],
        top: str,
        *,
        include: Iterable[FilePath] = (),
        parameters: Mapping[str, object] | None = None,
        defines: Mapping[str, object] | None = None,
    ) -> "Sources":
        bundle = Bundle.read(files, include)
        macros = tuple(_define(*item) for item in (defines or {}).items())
        if macros:
            lines = "".join(f"`define {name} {text}\n" for name, text in macros)
            texts, units = {**bundle.texts, _DEFINES: lines}, (_DEFINES, *bundle.units)
            bundle = Bundle(texts, units, bundle.origins)
        values = tuple(_parameter(*item) for item in (parameters or {}).items())
        return cls(bundle, top, values, macros)

    @classmethod
    def read_vhdl(
        cls, files: Iterable[Path], top: str, generics: Mapping[str, object], folder: Path
    ) -> "Sources":
        """Any table that the VHDL reads is looked for in the folder."""
        for name in generics:
            _identifier(name, "the generic")
        texts = {str(file): textfile.read_text(file) for file in files}
        vhdl, verilog, module = Vhdl(texts, _identifier(top, "top"), generics, folder).as_verilog()
        bundle = Bundle({"source0.v": verilog}, ["source0.v"], {"source0.v": "GHDL's Verilog"})
        return cls(bundle, module, vhdl=vhdl)

    @cached_property
    def digest(self) -> str:
        identity: tuple[object, ...] = self.bundle.digest, self.top, sorted(self.parameters)
        if self.vhdl:
            identity += tuple(self.vhdl.texts.values())
        return hashlib.sha256(repr(identity).encode()).hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sources) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def slang_options(self) -> list[str]:
        """How slang is to read the bundle's units. Defining SYNTHESIS asks for that view."""
        options = [*_SLANG_OPTIONS, f"--top {self.top}"]
        for name, literal in self.parameters:
            escaped = literal.replace('"', r"\"")
            options.append(f'-G "{name}={escaped}"')
        if "SYNTHESIS" in dict(self.defines):
            options += _TRANSLATE_OFF
        return options

    def remember(self, step: tuple[object, ...], compute: Callable[[], Result]) -> Result:
        """What a step makes of these sources, kept in the cache. `step` says all else it needs."""

        def build(folder: Path) -> None:
            made.append(compute())
            (folder / "result").write_bytes(pickle.dumps(made[0]))

        made: list[Result] = []
        is_generated = not self.bundle.origins
        key = repr((_own_code(), self.digest, is_generated, step))
        folder = cache.entry("netlists", key, build)
        return made[0] if made else pickle.loads((folder / "result").read_bytes())


@functools.cache
def _own_code() -> str:
    """A digest of this package, so that no result outlives the code that made it."""
    files = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def _identifier(name: object, key: str) -> str:
    if not isinstance(name, str) or not IDENTIFIER.fullmatch(name):
        raise InputError(
            f"{key} {name!r} is not a Verilog name. Use letters, digits and underscores."
        )
    return name


def _parameter(name: str, value: object) -> tuple[str, str]:
    return _identifier(name, "the parameter"), _literal(name, value)


def _literal(name: str, value: object) -> str:
    if isinstance(value, int):
        # Signed, as a plain number in Verilog is.
        width = max(32, value.bit_length() + 1)
        return f"{width}'sh{value % 2**width:x}"
    if isinstance(value, float) and math.isfinite(value):
        return repr(value)
    if isinstance(value, list) and value:
        return "'{" + ", ".join(_literal(name, each) for each in value) + "}"
    if isinstance(value, str):
        if re.fullmatch(r"-?[0-9]{1,4000}", value):
            return _literal(name, int(value))
        if _NUMBER.fullmatch(value):
            return value
        # Quotes inside the value make text of a number.
        text = value[1:-1] if re.fullmatch('".*"', value) else value
        if _PLAIN_TEXT.fullmatch(text):
            return f'"{text}"'
    raise InputError(
        f"the parameter {name} cannot be {value!r}. Give a number, a sized one such as "
        '"8\'hff", plain text, or a list of those.'
    )


def _define(name: str, value: object) -> tuple[str, str]:
    _identifier(name, "the define")
    if value is False:
        raise InputError(f"the define {name} = false would still be defined. Leave it out.")
    text = "1" if value is True else str(value)
    if not isinstance(value, int | float | str) or not text.isprintable() or text.endswith("\\"):
        raise InputError(f"the define {name} cannot be {value!r}. Give a number or one line.")
    return name, text
