"""What a tool needs to compile a design: its files, its top module, parameters and defines."""

import hashlib
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from noisygate.eda.bundle import Bundle
from noisygate.errors import InputError
from noisygate.textfile import FilePath

IDENTIFIER = re.compile(r"[A-Za-z_][A-Za-z0-9_$]*")
_SIZED_NUMBER = re.compile(r"\d+'s?(b[01_]+|o[0-7_]+|d[\d_]+|h[\da-f_]+)", re.IGNORECASE)
_PLAIN_TEXT = re.compile(r"[\w .,:+/=-]*", re.ASCII)
_DEFINES = "defines.v"


@dataclass(frozen=True, eq=False)
class Sources:
    """Holds the files' text, so it means the same on any machine.

    `parameters` and `defines` pair each name with its value as Verilog. The defines are also the
    bundle's first unit.
    """

    bundle: Bundle
    top: str
    parameters: tuple[tuple[str, str], ...] = ()
    defines: tuple[tuple[str, str], ...] = ()

    def __post_init__(self) -> None:
        _identifier(self.top, "top")

    @classmethod
    def of_text(cls, text: str, top: str) -> "Sources":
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

    @cached_property
    def digest(self) -> str:
        identity = self.bundle.digest, self.top, sorted(self.parameters)
        return hashlib.sha256(repr(identity).encode()).hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sources) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def write(self, folder: Path) -> list[str]:
        """Save the files, for a tool to run in that folder. Returns those to compile, in order."""
        self.bundle.write(folder)
        return list(self.bundle.units)

    def yosys_commands(self, options: str = "-sv") -> str:
        """Commands that read the saved files, and elaborate the top module."""
        lines = [f"read_verilog -defer {options} {' '.join(self.bundle.units)}"]
        if self.parameters:
            changes = " ".join(f"-set {name} {value}" for name, value in self.parameters)
            lines.append(f"chparam {changes} {self.top}")
        return "\n".join([*lines, f"hierarchy -check -top {self.top}", f"rename -top {self.top}\n"])


def _identifier(name: object, key: str) -> str:
    if not isinstance(name, str) or not IDENTIFIER.fullmatch(name):
        raise InputError(
            f"{key} {name!r} is not a Verilog name. Use letters, digits and underscores."
        )
    return name


def _parameter(name: str, value: object) -> tuple[str, str]:
    _identifier(name, "the parameter")
    if isinstance(value, int):
        # Signed, as a plain number in Verilog is.
        width = max(32, value.bit_length() + 1)
        return name, f"{width}'sh{value % 2**width:x}"
    if isinstance(value, str) and _SIZED_NUMBER.fullmatch(value):
        return name, value
    if isinstance(value, str) and _PLAIN_TEXT.fullmatch(value):
        return name, f'"{value}"'
    raise InputError(
        f"the parameter {name} cannot be {value!r}. Give a whole number, a sized one such as "
        '"8\'hff", or plain text.'
    )


def _define(name: str, value: object) -> tuple[str, str]:
    _identifier(name, "the define")
    if value is False:
        raise InputError(f"the define {name} = false would still be defined. Leave it out.")
    text = "1" if value is True else str(value)
    if not isinstance(value, int | float | str) or not text.isprintable() or text.endswith("\\"):
        raise InputError(f"the define {name} cannot be {value!r}. Give a number or one line.")
    return name, text
