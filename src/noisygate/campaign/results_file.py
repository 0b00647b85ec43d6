"""Results as CSV: a row for each point and seed, rewritten whole so that it is never half done."""

import csv
import io
import math
import os
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from noisygate import textfile
from noisygate.campaign.result import RATES, Origin, Result, RunId, longest_runs, merge, run_id
from noisygate.engines.counts import HISTOGRAMS, Counts
from noisygate.errors import InputError, InputWarning
from noisygate.textfile import FilePath

FORMAT = 1
# A spreadsheet would run a cell that starts with one of these, so a quote goes in front.
_FORMULA_START = re.compile(r"'*[=+\-@\t\r]")


def _whole(text: str) -> int:
    grouped = re.fullmatch(r"\d{1,3}([,.' \xa0\u202f])\d{3}(\1\d{3})*", text)
    number = textfile.whole_number(re.sub(r"\D", "", text) if grouped else text.replace(",", "."))
    if number is None or number < 0:
        raise ValueError
    return number


def _real(text: str) -> float:
    number = float(text.replace(",", ".").replace("−", "-"))
    if number - number != 0:
        raise ValueError
    return number


def _switch(text: str) -> bool:
    return bool(["false", "true", "0", "1"].index(text.lower()) % 2)


def _pairs(text: str) -> list[list[str]]:
    return [item.split("=") for item in text.split()]


def _histogram(text: str) -> Counter[int]:
    return +Counter({_whole(taken): _whole(frames) for taken, frames in _pairs(text)})


def _hash(text: str) -> str:
    if not re.fullmatch(r"h[0-9a-f]{16}", text.lower()):
        raise ValueError
    return text.lower()[1:]


def _exact(text: str) -> dict[str, float]:
    return {name: (_whole if name == "seed" else _real)(value) for name, value in _pairs(text)}


def _is_rounded(text: str, value: float) -> bool:
    try:
        return math.isclose(_real(text), value, rel_tol=0.01)
    except ValueError:
        return False


_SETTINGS: dict[str, Callable[[str], Any]] = {
    "code": lambda text: text[1:] if text[0] == "'" and _FORMULA_START.match(text) else text,
    "decoder": str.lower,
    "max_iterations": _whole,
    "decision": str.lower,
    "threshold": _whole,
    "safe_first_iteration": _switch,
    "rule": str,
    "scale": _real,
    "faults": str,
    "eps_xor": _real,
    "eps_maj": _real,
    "stuck": str.split,
    "eps_map": lambda text: {gate: _real(eps) for gate, eps in _pairs(text)},
    "channel": str.lower,
    "p": _real,
    "snr_db": _real,
    "error_pattern": lambda text: [_whole(position) for position in text.split()],
    "codewords": str.lower,
    "heavy_weight": _whole,
    "engine": str.lower,
    "seed": _whole,
    "max_errors": _whole,
    "max_frames": _whole,
}
_ALWAYS_SET = ("code", "decoder", "max_iterations", "faults", "engine", "seed")
# A spreadsheet saves numbers as it shows them, so these are kept once more, as text.
_EXACT = ("scale", "eps_xor", "eps_maj", "p", "snr_db", "seed")
_BOOKKEEPING = ("bit_errors_squared", "repeat_errors", "independent_frames", "n", "matrix", "point")
COLUMNS = ("format", *_SETTINGS, *RATES, *HISTOGRAMS, *_BOOKKEEPING, "sampler", "exact")


@dataclass
class _Table:
    """A file's results, with whatever its user added: lines above them, and more columns."""

    results: list[Result] = field(default_factory=list)
    notes: list[list[str]] = field(default_factory=list)
    extra_columns: list[str] = field(default_factory=list)
    extras: dict[RunId, dict[str, str]] = field(default_factory=dict)


def read_results(*paths: FilePath) -> list[Result]:
    """The points of results files, merged. No frame is counted twice."""
    results = [result for path in paths for result in _read(path).results]
    if not results:
        raise InputError(f"{', '.join(map(str, paths))}: no results yet. Run the campaign first.")
    return merge(results)


def update_results(path: FilePath, results: Iterable[Result] = ()) -> dict[RunId, Result]:
    """Add results to the file, keeping the longer of two stretches of a run. Returns all runs."""
    import filelock

    target = Path(os.path.realpath(Path(path).expanduser()))
    if target.exists() and not target.is_file():
        raise InputError(f"{path} is not a file that results can be kept in. Name a CSV file.")
    target.parent.mkdir(parents=True, exist_ok=True)
    with filelock.FileLock(target.with_name(f".{target.name}.lock")):
        table = _read(path) if target.exists() else _Table()
        given = list(results)
        # The newer come first, so that on a tie their limits are the ones recorded.
        runs = longest_runs([*given, *table.results])
        # They go last, in their own order and not in the order in which workers finished.
        newer = set(map(run_id, given))
        table.results = sorted(runs.values(), key=lambda run: run_id(run) in newer)
        textfile.write_atomically(path, _text(table))
    return runs


def _text(table: _Table) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(table.notes)
    writer = csv.DictWriter(text, [*COLUMNS, *table.extra_columns], lineterminator="\n")
    writer.writeheader()
    for result in table.results:
        counts, origin = result.counts, result.origin
        cells = {"format": FORMAT, **result.settings} | {key: getattr(result, key) for key in RATES}
        cells |= {name: dict(sorted(getattr(counts, name).items())) for name in HISTOGRAMS}
        cells |= {
            "seconds": round(counts.seconds, 6),
            "bit_errors_squared": counts.bit_errors_squared,
            "repeat_errors": counts.repeat_errors,
            "independent_frames": origin.independent_frames,
            "n": origin.n,
            # The letter keeps a spreadsheet from reading a hash such as 12e45 as a number.
            "matrix": f"h{origin.matrix}",
            "point": f"h{origin.key}",
            "sampler": origin.sampler,
            "exact": {name: result.settings[name] for name in _EXACT if name in result.settings},
        }
        row = {name: _cell(value) for name, value in cells.items()}
        writer.writerow(row | table.extras.get(run_id(result), {}))
    return text.getvalue()


def _cell(value: object) -> str:
    if isinstance(value, dict):
        return " ".join(f"{key}={entry}" for key, entry in value.items())
    if isinstance(value, list):
        return " ".join(map(str, value))
    if isinstance(value, str) and _FORMULA_START.match(value):
        return f"'{value}"
    return "" if value is None else str(value)


def _column_name(cell: str) -> str:
    return re.sub(r"[\s-]+", "_", cell.strip().lower())


def _read(path: FilePath) -> _Table:
    text = textfile.read_text(path)
    if not text.strip():
        return _Table()
    header_line = re.search(r"""frame[_ ]errors[" ]*([,;\t|])""", text, re.IGNORECASE)
    csv.field_size_limit(textfile.MAX_BYTES)
    delimiter = header_line[1] if header_line else ","
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    table, header = _Table(), list[str]()
    for cells in reader:
        names = [_column_name(cell) for cell in cells]
        if {"format", "point", "frame_errors"} <= set(names):
            # Files that were joined end to end repeat their header.
            header = [name if name in COLUMNS else c for name, c in zip(names, cells, strict=True)]
            known = [*COLUMNS, *table.extra_columns, ""]
            table.extra_columns += [name for name in header if name not in known]
        elif not any(names) or names[0].startswith("sep="):
            continue
        elif not header or names[0].startswith("#"):
            table.notes.append(cells)
        else:
            row = dict(zip(header, map(str.strip, cells), strict=False))
            result = _result(row, f"{path}, line {reader.line_num}")
            table.results.append(result)
            extras = {name: row[name] for name in table.extra_columns if row.get(name)}
            table.extras.setdefault(run_id(result), {}).update(extras)
    if not header:
        raise InputError(
            f"{path} is not a results file: it has no header with format, point and frame_errors. "
            "Name another file."
        )
    return table


def _result(row: dict[str, str], place: str) -> Result:
    def read(column: str, parse: Callable[[str], Any]) -> Any:
        remedy = "Restore it, or delete the row and run the campaign again."
        if column not in row:
            raise InputError(f"{place}: the {column} column is missing. {remedy}")
        try:
            return parse(row[column])
        except (ValueError, IndexError):
            raise InputError(
                f"{place}: {column} cannot be {row[column][:40]!r}. {remedy}"
            ) from None

    if read("format", _whole) != FORMAT:
        raise InputError(
            f"{place}: this release reads results format {FORMAT}, not {row['format']}. "
            "Upgrade noisygate."
        )
    settings, exact = {}, read("exact", _exact) if "exact" in row else {}
    for name, parse in _SETTINGS.items():
        if name in exact:
            settings[name] = exact[name]
            if not _is_rounded(row.get(name, ""), exact[name]):
                shown = f"{place}: {name} was changed to {row.get(name, '')[:40]!r}"
                message = f"{shown}. The counts are those of {exact[name]}, which is used."
                warnings.warn(message, InputWarning, stacklevel=2)
        elif row.get(name) or name in _ALWAYS_SET:
            settings[name] = read(name, parse)
        elif name == "stuck" or (name == "error_pattern" and row.get("p")):
            settings[name] = []
        elif name == "max_errors" or (name == "threshold" and row.get("decision")):
            settings[name] = None
    corrected, miscorrected, unconverged = (read(name, _histogram) for name in HISTOGRAMS)
    counts = Counts(
        corrected,
        miscorrected,
        unconverged,
        read("bit_errors", _whole),
        read("bit_errors_squared", _whole),
        read("repeat_errors", _whole),
        read("seconds", _real),
    )
    for name in ("frames", "frame_errors", "miscorrections"):
        total = getattr(counts, name)
        is_shortened = "e" in row.get(name, "").lower() and _is_rounded(row[name], total)
        if not (is_shortened or read(name, _whole) == total) or not counts.frames:
            raise InputError(
                f"{place}: {name} is {row[name]}, but the histograms add up to "
                f"{total}. Undo the edit."
            )
    origin = Origin(
        read("point", _hash),
        read("matrix", _hash),
        read("n", lambda text: _whole(text) or _whole("")),
        read("independent_frames", _switch),
        read("sampler", _whole),
    )
    return Result(settings, counts, origin)
