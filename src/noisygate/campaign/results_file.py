"""Results as CSV: a row for each point and seed, rewritten whole so that it is never half done."""

import csv
import io
import itertools
import os
import re
import warnings
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from noisygate import textfile
from noisygate.campaign.result import Result, RunId, longest_runs, merge, run_id
from noisygate.campaign.results_row import COLUMNS, RowReader, shown_of, to_row
from noisygate.errors import InputError, InputWarning
from noisygate.textfile import FilePath

__all__ = ["COLUMNS", "read_results", "update_results"]

# A column of the user's: its heading, which may be empty, and how many before it have the same.
Heading = tuple[str, int]


@dataclass
class _ResultsTable:
    """A file's results, with whatever its user added: lines of text, and more columns."""

    results: list[Result] = field(default_factory=list)
    notes: list[list[str]] = field(default_factory=list)
    extra_columns: dict[Heading, None] = field(default_factory=dict)
    extras: dict[RunId, dict[Heading, str]] = field(default_factory=dict)
    remarks: dict[str, str] = field(default_factory=dict)

    def warn(self) -> None:
        for remark in self.remarks.values():
            warnings.warn(remark, InputWarning, stacklevel=3)


def read_results(*paths: FilePath | Iterable[FilePath]) -> list[Result]:
    """The points of results files, merged. No frame is counted twice.

    Args:
        paths: CSV files that `run_campaign` wrote, one by one or in a list.

    Example:
        for result in noisygate.read_results("monday.csv", "tuesday.csv"):
            print(result)
    """
    files = [file for given in paths for file in _files(given)]
    results = []
    for table in map(_read, files):
        table.warn()
        results += table.results
    if not results:
        names = ", ".join(map(str, files)) or "no file was named"
        raise InputError(f"{names}: no results yet. Run the campaign first.")
    return merge(results)


def _files(given: object) -> list[FilePath]:
    if isinstance(given, str | os.PathLike):
        return [given]
    if isinstance(given, Iterable) and not isinstance(given, bytes | io.IOBase):
        return [file for each in given for file in _files(each)]
    raise InputError(f"a results file cannot be a {type(given).__name__}. Give its path.")


def update_results(path: FilePath, results: Iterable[Result] | None = None) -> dict[RunId, Result]:
    """Add results to the file, keeping the longer of two stretches of a run. Returns all runs.

    Without `results` this opens the file for a run, and warns of what was edited in it.
    """
    import filelock

    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a results file cannot be a {type(path).__name__}. Give its path.")
    target = Path(os.path.realpath(Path(path).expanduser()))
    if target.exists() and not target.is_file():
        raise InputError(f"{path} is not a file that results can be kept in. Name a CSV file.")
    target.parent.mkdir(parents=True, exist_ok=True)
    with filelock.FileLock(target.with_name(f".{target.name}.lock")):
        table = _read(path) if target.exists() else _ResultsTable()
        if results is None:
            table.warn()
        given = list(results or ())
        # The newer come first, so that on a tie their limits are the ones recorded.
        runs = longest_runs([*given, *table.results])
        # They go last, in their own order and not in the order in which workers finished.
        newer = set(map(run_id, given))
        table.results = sorted(runs.values(), key=lambda run: run_id(run) in newer)
        textfile.write_atomically(path, _text(table))
    return runs


def _text(table: _ResultsTable) -> str:
    rows = [to_row(result) for result in table.results]
    further = dict.fromkeys(name for row in rows for name in row if name not in COLUMNS)
    at = COLUMNS.index("frames")
    columns = [*COLUMNS[:at], *further, *COLUMNS[at:]]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows(table.notes)
    writer.writerow([*columns, *(name for name, _ in table.extra_columns)])
    for result, row in zip(table.results, rows, strict=True):
        extras = table.extras.get(run_id(result), {})
        own = [row.get(name) for name in columns]
        writer.writerow(own + [extras.get(heading) for heading in table.extra_columns])
    return text.getvalue()


def _column_name(cell: str) -> str:
    return re.sub(r"[\s-]+", "_", cell.strip().lower())


def _read(path: FilePath) -> _ResultsTable:
    text, table = textfile.read_text(path), _ResultsTable()
    if not text.strip():
        return table
    header_line = re.search(r"""frame[_ ]errors[" ]*([,;\t|])""", text, re.IGNORECASE)
    csv.field_size_limit(textfile.MAX_BYTES)
    delimiter = header_line[1] if header_line else ","
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    # Files that were joined end to end have several headers.
    sections: list[_Section] = []
    for cells in reader:
        names, place = [_column_name(cell) for cell in cells], f"{path}, line {reader.line_num}"
        if {"format", "point", "frame_errors"} <= set(names):
            sections.append(_Section(cells, place))
        elif not any(names) or names[0].startswith("sep="):
            continue
        elif sections and not names[0].startswith("#") and sections[-1].is_row(cells):
            sections[-1].lines.append(([cell.strip() for cell in cells], place))
        else:
            table.notes.append(cells)
    if not sections:
        raise InputError(
            f"{path} is not a results file: it has no header with format, point and frame_errors. "
            "Name another file."
        )
    for section in sections:
        section.read_into(table)
    return table


class _Section:
    """A header and the lines below it."""

    def __init__(self, header: list[str], place: str) -> None:
        self._header, self._names = header, [_column_name(cell) for cell in header]
        self._ours = {name: self._find(name, place) for name in COLUMNS if name in self._names}
        self.lines: list[tuple[list[str], str]] = []

    def _find(self, name: str, place: str) -> int:
        """Of columns with one name, ours is spelled as we spell it, and has our neighbours."""
        order, names = ["", *COLUMNS, ""], ["", *self._names, ""]
        before, _, after = order[order.index(name) - 1 :][:3]
        likeness = {
            at: (self._header[at].strip() == name, (names[at] == before) + (names[at + 2] == after))
            for at, each in enumerate(self._names)
            if each == name
        }
        best, *others = sorted(likeness, key=likeness.__getitem__, reverse=True)
        # Columns of the user's are written last, so the first of two after ours is ours.
        if others and likeness[others[0]] == likeness[best] and name != COLUMNS[-1]:
            raise InputError(f"{place}: two columns are named {name}. Rename the one you added.")
        return best

    def is_row(self, cells: list[str]) -> bool:
        """A remark or a sum below the rows has neither a format nor a point."""
        version, point = (
            "".join(cells[self._ours[name] :][:1]).strip() for name in ("format", "point")
        )
        return bool(point or re.fullmatch(r"[\d.,eE+]+", version))

    def read_into(self, table: _ResultsTable) -> None:
        readers = []
        for cells, place in self.lines:
            row = {name: cells[at] for name, at in self._ours.items() if at < len(cells)}
            readers.append(RowReader(row, place, table.remarks))
        shown = {name for reader in readers for name in shown_of(reader.more)} - set(COLUMNS)
        shown_at = {name: self._names.index(name) for name in shown if name in self._names}
        theirs = self._their_columns({*self._ours.values(), *shown_at.values()}, readers)
        table.extra_columns |= dict.fromkeys(theirs.values())
        for reader, (cells, _) in zip(readers, self.lines, strict=True):
            padded = dict(enumerate(cells))
            result = reader.result(label=padded.get(shown_at.get("label", -1)))
            table.results.append(result)
            extras = {heading: padded[at] for at, heading in theirs.items() if padded.get(at)}
            table.extras.setdefault(run_id(result), {}).update(extras)

    def _their_columns(self, ours: set[int], readers: list[RowReader]) -> dict[int, Heading]:
        columns = itertools.zip_longest(self._header, *(c for c, _ in self.lines), fillvalue="")
        seen, theirs = Counter[str](), {}
        for at, (name, *cells) in enumerate(columns):
            # Format 1 had no such column, so one that holds text there is the user's.
            is_ours = at in ours and not (
                at == self._ours.get("more")
                and any(cell and not each.more for cell, each in zip(cells, readers, strict=True))
            )
            if not is_ours and (name.strip() or any(cells)):
                theirs[at] = (name, seen[name])
                seen[name] += 1
        return theirs
