"""Results as CSV: a row for each point and seed, rewritten whole so that it is never half done."""

import contextlib
import csv
import io
import itertools
import os
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from noisygate import textfile
from noisygate.campaign import old_rows, results_row
from noisygate.campaign.cells import RESTORE, Row, as_text, written
from noisygate.campaign.result import Result, RunId, joined_versions, longest_runs, merge, run_id
from noisygate.campaign.results_row import COLUMNS
from noisygate.errors import InputError, InputWarning
from noisygate.options import OPTIONS
from noisygate.textfile import FilePath

# The cells `matrix` and `point`, which tell a row from any text.
_HASH = re.compile(r"\bh[0-9a-f]{16}\b")

# A column of the user's: its heading, which may be empty, and how many before it have the same.
Heading = tuple[str, int]


@dataclass
class _ResultsTable:
    """A file's results, with whatever its user added: lines of text, columns and labels."""

    results: list[Result] = field(default_factory=list)
    notes: list[list[str]] = field(default_factory=list)
    extra_columns: dict[Heading, None] = field(default_factory=dict)
    extras: dict[RunId, dict[Heading, str]] = field(default_factory=dict)
    labels: dict[RunId, str] = field(default_factory=dict)
    remarks: dict[str, str] = field(default_factory=dict)

    def labelled(self, result: Result) -> Result:
        """The result under the label that the user gave its row."""
        if run_id(result) not in self.labels:
            return result
        settings = {name: value for name, value in result.settings.items() if name != "label"}
        if self.labels[run_id(result)]:
            settings["label"] = self.labels[run_id(result)]
        return replace(result, settings=settings)

    def add(self, given: list[Result]) -> dict[RunId, Result]:
        """Keep the longer of two stretches of a run, and return all runs."""
        stored = longest_runs(self.results)
        # The newer come first, so that on a tie their limits are the ones recorded.
        runs = longest_runs([*given, *self.results])
        for key in stored.keys() & set(map(run_id, given)):
            old, new = stored[key], runs[key]
            version = joined_versions([old, new]) if new.frames > old.frames else old.version
            runs[key] = replace(new, version=version)
            # A label that was changed in the campaign is the later wish.
            if new.settings.get("label") not in (None, old.settings.get("label")):
                self.labels.pop(key, None)
        # They go last, in their own order and not in the order in which workers finished.
        newer = set(map(run_id, given))
        self.results = sorted(runs.values(), key=lambda run: run_id(run) in newer)
        return runs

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
    results: list[Result] = []
    for table in map(_read, files):
        table.warn()
        results += map(table.labelled, table.results)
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
        runs = table.add(list(results or ()))
        textfile.write_atomically(path, _text(table))
    return runs


def _text(table: _ResultsTable) -> str:
    rows = [results_row.to_row(result) for result in table.results]
    for result, row in zip(table.results, rows, strict=True):
        if run_id(result) in table.labels:
            row["label"] = written(table.labels[run_id(result)])
    columns = results_row.header_for(name for row in rows for name in row)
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
    # Files that were joined end to end have several headers.
    sections: list[_Section] = []
    for line, cells in _records(text.split("\n"), delimiter):
        names, place = [_column_name(cell) for cell in cells], f"{path}, line {line}"
        if {"format", "point", "frame_errors"} <= set(names):
            sections.append(_Section(cells, place))
        elif not any(names) or names[0].startswith("sep="):
            continue
        elif names[0].startswith("#"):
            table.notes.append(cells)
        elif sections and sections[-1].is_row(cells):
            sections[-1].lines.append(([cell.strip() for cell in cells], place))
        elif header_line and len(_HASH.findall(" ".join(cells))) > 1:
            raise InputError(
                f"{place} holds a result, but not in the columns of a header above it. Look for a "
                f"stray quote. {RESTORE}"
            )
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


def _records(lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each record's first line, counted from 1, and its cells. A quoted cell may span lines, but a
    quote that is never closed, or would swallow a result, ends with its line."""
    start = 0
    while start < len(lines):
        cells = next(csv.reader([lines[start]], delimiter=delimiter, skipinitialspace=True))
        length = 1
        rest = (f"{lines[at]}\n" for at in range(start, len(lines)))
        reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=True, strict=True)
        with contextlib.suppress(csv.Error):
            longer = next(reader)
            if not any("\n" in cell and _HASH.search(cell) for cell in longer):
                cells, length = longer, reader.line_num
        yield start + 1, cells
        start += length


class _Section:
    """A header and the lines below it."""

    def __init__(self, header: list[str], place: str) -> None:
        self._header, self._names = header, [_column_name(cell) for cell in header]
        self._place = place
        self._fixed = self._find(COLUMNS, COLUMNS)
        self.lines: list[tuple[list[str], str]] = []

    def _find(self, wanted: Iterable[str], order: Iterable[str]) -> dict[str, int]:
        """Where these columns of ours are. Of several with one name, ours is spelled as we spell
        it, and has the neighbours that it has in `order`."""
        ours, names, found = ["", *order, ""], ["", *self._names, ""], {}
        for name in wanted:
            before, _, after = ours[ours.index(name) - 1 :][:3]
            likeness = {
                at: (
                    self._header[at].strip() == name,
                    (names[at] == before) + (names[at + 2] == after),
                )
                for at, each in enumerate(self._names)
                if each == name
            }
            if not likeness:
                continue
            best, *others = sorted(likeness, key=likeness.__getitem__, reverse=True)
            # Columns of the user's are written last, so the first of two after ours is ours.
            if others and likeness[others[0]] == likeness[best] and name != COLUMNS[-1]:
                raise InputError(
                    f"{self._place}: two columns are named {name}. Rename the one you added."
                )
            found[name] = best
        return found

    def is_row(self, cells: list[str]) -> bool:
        """A remark or a sum below the rows has neither a format nor a point."""
        format, point = (
            "".join(cells[self._fixed[name] :][:1]).strip() for name in ("format", "point")
        )
        return bool(point or re.fullmatch(r"[\d.,eE+]+", format))

    def _rows(self, columns: dict[str, int], remarks: dict[str, str]) -> Iterator[Row]:
        for cells, place in self.lines:
            own = {name: cells[at] for name, at in columns.items() if at < len(cells)}
            yield Row(own, place, remarks)

    def read_into(self, table: _ResultsTable) -> None:
        # Which other columns are ours depends on what the rows hold.
        contents = [results_row.read_more(row) for row in self._rows(self._fixed, table.remarks)]
        names = [name for each in contents for name in results_row.shown_columns(*each)]
        # Any row may be given a label.
        shown = [name for name in dict.fromkeys([*names, "label"]) if name in self._names]
        if all(format == results_row.FORMAT for format, _ in contents):
            order = results_row.header_for(shown)
        else:
            order = [COLUMNS[0], *shown, *COLUMNS[1:]]
        columns = self._fixed | self._find(shown, order)
        theirs = self._their_columns(set(columns.values()), [format for format, _ in contents])
        table.extra_columns |= dict.fromkeys(theirs.values())

        rows = self._rows(columns, table.remarks)
        for row, content, (cells, _) in zip(rows, contents, self.lines, strict=True):
            result = results_row.from_row(row, *content)
            table.results.append(result)
            label = as_text(row.cells.get("label", ""))
            if "label" in row.cells and label != result.settings.get("label", "").strip():
                table.labels[run_id(result)] = label
            padded = dict(enumerate(cells))
            extras = {heading: padded[at] for at, heading in theirs.items() if padded.get(at)}
            table.extras.setdefault(run_id(result), {}).update(extras)

    def _their_columns(self, ours: set[int], formats: list[int]) -> dict[int, Heading]:
        columns = itertools.zip_longest(self._header, *(c for c, _ in self.lines), fillvalue="")
        seen, theirs = Counter[str](), {}
        for at, (name, *cells) in enumerate(columns):
            # Format 1 had no such column, so one that holds text there is the user's.
            is_ours = at in ours and not (
                at == self._fixed.get("more")
                and any(cell and format == 1 for cell, format in zip(cells, formats, strict=True))
            )
            # The rows that had such a setting were deleted.
            is_left_over = not any(cells) and name in ("version", *OPTIONS, *old_rows.SETTINGS)
            if not (is_ours or is_left_over) and (name.strip() or any(cells)):
                theirs[at] = (name, seen[name])
                seen[name] += 1
        return theirs
