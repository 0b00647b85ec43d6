"""A cell library: its Liberty files, sorted into one corner for each supply voltage."""

import functools
import gzip
import hashlib
import io
import itertools
import pickle
import zlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from noisygate import cache, textfile
from noisygate.delays import liberty, liberty_syntax
from noisygate.delays.liberty import LibertyFile, LibraryCell
from noisygate.errors import InputError
from noisygate.progress import working

_GZIP = b"\x1f\x8b"


@dataclass(frozen=True, eq=False)
class Corner:
    """The cells of all files with one `nom_voltage`. `name` lists those files."""

    name: str
    cells: Mapping[str, LibraryCell] = field(repr=False)
    voltage: float | None
    conditions: Mapping[str, str]

    @property
    def has_power(self) -> bool:
        outputs = (output for cell in self.cells.values() for output in cell.outputs.values())
        return self.voltage is not None and any(output.energy for output in outputs)

    def refusal(self, lack: str) -> InputError:
        """The error for a kind of cell that is missing, with the first cell that was left out."""
        message = f"{self.name} has no {lack}. Add the file that has one with another --library."
        for cell in self.cells.values():
            if cell.problem:
                return InputError(f"{message} Of those that cannot be used, {cell.problem}.")
        return InputError(message)


@dataclass(frozen=True)
class CellLibrary:
    """`files` are named as the user wrote them, and `paths` say where they are. `corners` go
    from the lowest voltage up.

    `mappings` keeps each design that was mapped to it, by the design's digest. They travel with
    it to a worker on another machine, whose tools might make other cells.
    """

    files: tuple[str, ...] = field(compare=False)
    digest: str
    corners: tuple[Corner, ...] = field(compare=False, repr=False)
    mappings: dict[str, Any] = field(default_factory=dict, compare=False, repr=False)
    paths: tuple[Path, ...] = field(default=(), compare=False, repr=False)

    @property
    def highest(self) -> Corner:
        """The corner at which designs are mapped."""
        return self.corners[-1]

    @property
    def voltages(self) -> list[float]:
        return [corner.voltage for corner in self.corners if corner.voltage]

    def around(self, supply: float | None) -> list[Corner]:
        """The corner at this supply, or the two nearest. None means the highest."""
        if supply is None:
            return [self.highest]
        if not self.voltages:
            raise InputError(
                f"--supply needs the voltage of {self.highest.name}, which has no nom_voltage. "
                "Leave out --supply."
            )
        if supply in self.voltages:
            return [self.corners[self.voltages.index(supply)]]
        below = sum(voltage < supply for voltage in self.voltages)
        if below in (0, len(self.corners)):
            listed = ", ".join(f"{voltage:g}" for voltage in self.voltages)
            raise InputError(
                f"--supply {supply:g} is outside the library's corners, which are at {listed} V. "
                "Stay within them, or add the file of another corner with --library."
            )
        low, high = self.corners[below - 1 : below + 1]
        if difference := _difference(low.conditions, high.conditions):
            raise InputError(
                f"--supply {supply:g} lies between {low.name} and {high.name}, which differ in "
                f"more than the voltage: {difference}. Give corners of one process and "
                "temperature, or the voltage of one corner."
            )
        return [low, high]


def read_library(files: Sequence[str], folder: Path = Path()) -> CellLibrary:
    """Relative names start from `folder`. The files may come in any order."""
    digests = set()
    by_voltage: dict[float | None, dict[str, LibertyFile]] = defaultdict(dict)
    for name in files:
        path = folder / textfile.as_path(name)
        if not path.exists():
            raise InputError(f"--library {path}: no such file. Give a Liberty file, or unit.")
        digest, parsed = _parsed(textfile.read_bytes(path), str(path))
        if digest not in digests:
            digests.add(digest)
            by_voltage[parsed.voltage][name] = parsed
    if None in by_voltage and len(by_voltage) > 1:
        unknown = by_voltage.pop(None)
        if len(by_voltage) > 1:
            raise InputError(
                f"{next(iter(unknown))} has no nom_voltage, so it belongs to none of the corners. "
                "Add one, or leave the file out."
            )
        next(iter(by_voltage.values())).update(unknown)
    corners = [_corner(parts, voltage) for voltage, parts in by_voltage.items()]
    corners.sort(key=lambda corner: corner.voltage or 0)
    for low, high in itertools.pairwise(corners):
        _require_same_cells(low, high)
    digest = hashlib.sha256(" ".join(sorted(digests)).encode()).hexdigest()[:16]
    paths = tuple((folder / textfile.as_path(name)).resolve() for name in files)
    return CellLibrary(tuple(files), digest, tuple(corners), _mappings(digest), paths)


@functools.lru_cache(maxsize=4)
def _mappings(digest: str) -> dict[str, Any]:
    """Each point of a sweep reads the library anew, and they share its mappings."""
    return {}


@functools.lru_cache(maxsize=16)
def _parsed(content: bytes, path: str) -> tuple[str, LibertyFile]:
    """The digest of a file's text, and its cells. Parsing takes long, so they are kept on disk."""

    def build(folder: Path) -> None:
        with working(f"reading {path}"):
            text = textfile.decode(_unpacked(content, path), path)
            parsed = hashlib.sha256(text.encode()).hexdigest(), liberty.parse_liberty(text, path)
        (folder / "cells.pickle").write_bytes(pickle.dumps(parsed))

    # What is stored names the file, and is only as good as the reader that made it.
    reader = [Path(str(module.__file__)).read_bytes() for module in (liberty, liberty_syntax)]
    key = hashlib.sha256(b"".join([*reader, content])).hexdigest() + path
    stored = cache.entry("libraries", key, build) / "cells.pickle"
    digest, parsed = pickle.loads(stored.read_bytes())
    return digest, parsed


def _unpacked(content: bytes, path: str) -> bytes:
    if not content.startswith(_GZIP):
        return content
    try:
        content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(textfile.MAX_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path} is a damaged gzip file ({error}). Get it again.") from None
    if len(content) > textfile.MAX_BYTES:
        raise InputError(
            f"{path} unpacks to over {textfile.MAX_BYTES >> 20} MiB. Give the library's NLDM "
            "file, which has no tables of currents."
        )
    return content


def _corner(parts: Mapping[str, LibertyFile], voltage: float | None) -> Corner:
    remedy = "Files with one nom_voltage are parts of one corner: leave one of them out."
    for (name, part), (other_name, other) in itertools.combinations(parts.items(), 2):
        if twice := part.cells.keys() & other.cells.keys():
            raise InputError(f"{name} and {other_name} both have a cell {min(twice)}. {remedy}")
        if difference := _difference(part.conditions, other.conditions):
            raise InputError(f"{name} and {other_name} differ: {difference}. {remedy}")
    cells: dict[str, LibraryCell] = {}
    conditions: dict[str, str] = {}
    # Mapping breaks ties by the cells' order, which must not follow that of the options.
    for part in sorted(parts.values(), key=lambda part: list(part.cells)):
        cells |= part.cells
        conditions |= part.conditions
    return Corner(" + ".join(parts), cells, voltage, conditions)


def _difference(ours: Mapping[str, str], theirs: Mapping[str, str]) -> str:
    return ", ".join(
        f"{key} is {value} and {theirs[key]}"
        for key, value in ours.items()
        if theirs.get(key, value) != value
    )


def _require_same_cells(low: Corner, high: Corner) -> None:
    """One netlist is timed at every corner."""
    for name in sorted(low.cells.keys() | high.cells.keys()):
        if name not in low.cells or name not in high.cells:
            problem = f"only {low.name if name in low.cells else high.name} has {name}"
        elif _logic(low.cells[name]) != _logic(high.cells[name]):
            problem = f"{name} has other pins or another function in {low.name} than in {high.name}"
        else:
            continue
        raise InputError(
            f"the corners at {low.voltage:g} and {high.voltage:g} V have different cells: "
            f"{problem}. Give all parts of one library at each voltage."
        )


def _logic(cell: LibraryCell) -> object:
    """All that does not depend on the corner."""
    flip_flop = cell.flip_flop and cell.flip_flop._replace(setups={}, clock_energy=())
    functions = {pin: output.function for pin, output in cell.outputs.items()}
    return set(cell.loads), functions, flip_flop, bool(cell.problem)
