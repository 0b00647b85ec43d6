"""A design's Verilog and every file that it reads, as one flat folder that any tool can take."""

import hashlib
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from noisygate import textfile
from noisygate.errors import InputError
from noisygate.textfile import FilePath

VerilogFiles = FilePath | Sequence[FilePath] | None

# Comments and escaped identifiers are matched too, so that a quote in one starts no string.
_STRING = re.compile(
    r'//.*|/\*(?s:.*?)\*/|\\\S+|(?P<use>`include\s*|\$readmem[bh]\s*\(\s*)?"(?P<name>(?:[^"\\\n]|\\.)*)"'
)
# A name may also reach its use through a macro or a parameter.
_INDIRECT = re.compile(r'`include\s*[^\s"]|\$readmem[bh]\s*\(\s*[^\s"]')
_COPY = re.compile(r"(?:\./)?\b(?:source|included)\d+\.v\b")


def file_list(verilog: object, option: str = "verilog") -> list[FilePath]:
    """One file's name, several or None, as a list."""
    files: Sequence[Any] = (
        [] if verilog is None else verilog if isinstance(verilog, list | tuple) else [verilog]
    )
    for file in files:
        if not isinstance(file, str | os.PathLike):
            raise InputError(
                f"{option} must name a file or a list of files, not {type(file).__name__}."
            )
        if "\n" in str(file) and "module" in str(file):
            raise InputError(f"{option} must name a file, not hold its text. Save the text first.")
    return list(files)


@dataclass(frozen=True)
class Bundle:
    """`texts` holds each file under a plain name, and the strings that named it are rewritten.

    `units` are the ones to compile, in order. `origins` gives the user's name of each.
    """

    texts: Mapping[str, str]
    units: Sequence[str]
    origins: Mapping[str, str]

    def __hash__(self) -> int:
        return hash(self.digest)

    @classmethod
    def of_text(cls, text: str) -> "Bundle":
        """Generated Verilog, which reads no file."""
        return cls({"source0.v": text}, ["source0.v"], {})

    @classmethod
    def read(cls, paths: Iterable[FilePath], include: Iterable[FilePath] = ()) -> "Bundle":
        """A file that `include or $readmem names is looked for beside the file that names it, in
        the `include` folders, beside the other sources, and in the working folder.
        """
        sources = {f"source{number}.v": path for number, path in enumerate(paths)}
        texts = {name: textfile.read_text(path) for name, path in sources.items()}
        origins = {name: os.path.expanduser(path) for name, path in sources.items()}  # noqa: PTH111
        folders = [*map(Path, include), *(Path(path).parent for path in origins.values()), Path()]
        copies = {Path(path).resolve(): name for name, path in origins.items()}
        linked: dict[str, str] = {}

        def link(name: str, is_indirect: bool) -> str:
            def rename(found: re.Match[str]) -> str:
                named = found["name"]
                if not named or not (found["use"] or (is_indirect and "." in named)):
                    return found[0]
                places = (folder / named for folder in [Path(origins[name]).parent, *folders])
                # A missing file is for the tool to report: it may be behind an `ifdef.
                if not (path := next(filter(os.path.isfile, places), None)):
                    return found[0]
                copy = copies.setdefault(path.resolve(), f"included{len(copies)}.v")
                if copy not in texts:
                    texts[copy], origins[copy] = textfile.read_text(path), str(path)
                return f'{found["use"] or ""}"{copy}"'

            return _STRING.sub(rename, texts[name])

        while len(linked) < len(texts):
            is_indirect = any(map(_INDIRECT.search, texts.values()))
            linked = {name: link(name, is_indirect) for name in list(texts)}
        return cls(linked, list(sources), origins)

    @property
    def name(self) -> str:
        """What messages call it."""
        return next(iter(self.paths), "the exported Verilog")

    @property
    def paths(self) -> list[str]:
        """The user's files that were given; none for generated Verilog."""
        return [self.origins[unit] for unit in self.units if unit in self.origins]

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(repr((self.units, dict(self.texts))).encode()).hexdigest()

    def with_unit(self, name: str, text: str) -> "Bundle":
        """With a generated file, such as a wrapper, to compile last."""
        return Bundle({**self.texts, name: text}, [*self.units, name], self.origins)

    def write(self, folder: Path) -> None:
        for name, text in self.texts.items():
            (folder / name).write_text(text, encoding="utf-8")

    def locate(self, message: str) -> str:
        """A tool's message, with the user's names of the files."""
        return _COPY.sub(lambda found: self.origins.get(Path(found[0]).name, self.name), message)
