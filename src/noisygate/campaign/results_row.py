"""A result as a row of text cells, and back.

Spreadsheets change cells, and people edit them. So the settings are kept as JSON in the column
`more`, under a seal that ties them to the row's key, and their own columns only show them.
"""

import hashlib
import json
import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any

from noisygate import options
from noisygate.campaign import cells, old_rows
from noisygate.campaign.cells import RESTORE, Row
from noisygate.campaign.estimates import TALLY_COUNTS, Stratum, Tally, Weighted, partition
from noisygate.campaign.result import RATES, Origin, Result, flat
from noisygate.engines.counts import HISTOGRAMS, Counts
from noisygate.errors import InputError

FORMAT = 3
# The counts that no histogram repeats, each with what rests on it.
_SUMS = {
    "bit_errors": "the BER",
    "bit_errors_squared": "the BER's interval",
    "repeat_errors": "the interval",
}
_BOOKKEEPING = ("bit_errors_squared", "repeat_errors", "independent_frames", "n", "matrix", "point")
# Every file has these. The settings and facts of its rows go between the first and the second.
COLUMNS = ("format", *RATES, *HISTOGRAMS, *_BOOKKEEPING, "sampler", "exact", "more")
_KINDS_IN_MORE = {
    **dict.fromkeys(("settings", "facts", "strata"), dict),
    **dict.fromkeys(("version", "seal", "order"), str),
    "rounded": list,
}
_WEIGHTED = [each.name for each in fields(Weighted) if each.name != "causes"]


def header_for(names: Iterable[str]) -> list[str]:
    """The columns of a file whose rows have cells of these names."""
    limits = [option.name for option in options.LIMITS]
    first = ["version", *(name for name in options.OPTIONS if name not in limits)]
    present = set(names) - set(COLUMNS)
    # A decoder's own options and a result's facts are not declared there, and go by name.
    order = [*first, *sorted(present - {*first, *limits}), *limits]
    shown = [name for name in order if name in present]
    return [COLUMNS[0], *shown, *COLUMNS[1:]]


def to_row(result: Result) -> dict[str, str]:
    counts, origin, more = result.counts, result.origin, _more(result)
    row = {"format": FORMAT} | _shown(more)
    row |= {name: getattr(result, name) for name in RATES}
    row |= {name: dict(sorted(getattr(counts, name).items())) for name in HISTOGRAMS}
    # A spreadsheet saves numbers as it shows them, so they are kept once more, as text.
    exact = {name: getattr(counts, name) for name in _SUMS} | {"n": origin.n}
    if origin.burst_length is not None:
        exact["burst_length"] = origin.burst_length
    row |= {
        "seconds": round(counts.seconds, 6),
        "bit_errors_squared": counts.bit_errors_squared,
        "repeat_errors": counts.repeat_errors,
        "independent_frames": origin.independent_frames,
        "n": origin.n,
        # The letter keeps a spreadsheet from reading a hash such as 12e45 as a number.
        "matrix": f"h{origin.matrix}",
        "point": f"h{origin.key}",
        "sampler": origin.sampler,
        "exact": exact,
        "more": json.dumps(more, separators=(",", ":")),
    }
    return {name: cells.written(flat(value)) for name, value in row.items()}


def _more(result: Result) -> dict[str, Any]:
    tallies = sorted(result.tallies.items())
    more = {
        "version": result.version,
        "settings": dict(result.settings),
        "facts": dict(result.facts),
        "lost": result.counts.lost,
        "clocked_frames": result.counts.clocked_frames,
        "counted_bits": result.origin.counted_bits,
        "rounded": result.origin.rounded,
        "strata": {_stratum_name(stratum): _listed(tally) for stratum, tally in tallies},
        "seal": _seal(result),
    }
    return {name: value for name, value in more.items() if value}


def _seal(result: Result) -> str:
    """A hash of the key and of all that the row says about what was measured, but for its label."""
    settings = {name: value for name, value in result.settings.items() if name != "label"}
    said = [result.origin.key, result.origin.matrix, settings, dict(result.facts)]
    return hashlib.sha256(json.dumps(said, sort_keys=True).encode()).hexdigest()[:12]


def _shown(more: Mapping[str, Any]) -> dict[str, Any]:
    """The parts of `more` that also get a column of their own, for people to read."""
    shown = {"version": more["version"]} if "version" in more else {}
    shown |= more.get("settings", {}) | more.get("facts", {})
    if "lost" in more or "clocked_frames" in more:
        shown["lost"] = more.get("lost", 0)
    return shown


def read_more(row: Row) -> tuple[int, dict[str, Any]]:
    """A row's format, and the content of its column `more`."""
    format = row.read("format", row.whole)
    if not 1 <= format <= FORMAT:
        raise InputError(
            f"{row.place}: this release reads results formats 1 to {FORMAT}, not {format}. "
            "Upgrade noisygate."
        )
    return format, row.read("more", _parse_more) if format > 1 else {}


def shown_columns(format: int, more: Mapping[str, Any]) -> list[str]:
    """The columns that a row has beside `COLUMNS`, in the order in which they were written."""
    shown = [name for name in _shown(more) if name not in COLUMNS]
    return shown if format == FORMAT else [*old_rows.SETTINGS, *shown]


def from_row(row: Row, format: int, more: Mapping[str, Any]) -> Result:
    exact = row.read("exact", _parse_exact) if "exact" in row.cells else {}
    if format == FORMAT:
        settings, version = dict(more.get("settings", {})), more.get("version", "")
    else:
        settings, version = old_rows.settings(row, exact, more), old_rows.VERSIONS[format]

    histograms = [row.read(name, lambda text: _histogram(row, text)) for name in HISTOGRAMS]
    counts = Counts(histograms[0], histograms[1], histograms[2], lost=more.get("lost", 0))
    counts.clocked_frames = more.get("clocked_frames", 0)
    counts.seconds = row.read("seconds", row.real)
    n = exact.get("n") or row.read("n", row.positive)
    rounded = set(more.get("rounded", ()))
    for name in _SUMS:
        if name not in exact:
            total, is_exact = old_rows.count(row, name, counts.frames * more.get("counted_bits", n))
            rounded |= set() if is_exact else {name}
        else:
            total = exact[name]
            if "strata" not in more:
                row.compare(name, total)
        setattr(counts, name, total)
    origin = Origin(
        row.read("point", cells.digest),
        row.read("matrix", cells.digest),
        n,
        row.read("independent_frames", cells.switch),
        row.read("sampler", row.whole),
        more.get("counted_bits"),
        exact.get("burst_length"),
        tuple(name for name in _SUMS if name in rounded),
    )
    result = Result(
        settings, counts, origin, more.get("strata", {}), more.get("facts", {}), version
    )

    _check_totals(row, result)
    if format == FORMAT:
        _check_settings(row, result, more.get("seal"))
    else:
        if "max_frames" in settings and row.shows("max_frames", result.frames):
            settings["max_frames"] = exact.get("max_frames", result.frames)
        old_rows.check_settings(row, result)
    for name in origin.rounded:
        row.remark(
            name,
            f"{name} was rounded, so {_SUMS[name]} holds only to those digits. For an exact one, "
            "delete the row and run the campaign again.",
        )
    return result


def _check_totals(row: Row, result: Result) -> None:
    for name in ("frames", "frame_errors", "miscorrections"):
        total = getattr(result, name)
        if not (cells.could_be(row.read(name, row.number), total) and result.frames):
            raise InputError(
                f"{row.place}: {name} is {row.cells[name]}, but the "
                f"{'strata' if result.tallies else 'histograms'} add up to {total}. "
                "Undo the edit."
            )


def _check_settings(row: Row, result: Result, seal: str | None) -> None:
    if seal != _seal(result):
        raise InputError(
            f"{row.place}: the settings under `more` are not those of the row's point. {RESTORE}"
        )
    kept = {**result.settings, **result.facts}
    for name in row.cells:
        if name not in ("label", "version", "lost", *COLUMNS):
            row.compare(name, flat(kept.get(name)))


def _histogram(row: Row, text: str) -> Counter[int]:
    return +Counter({row.whole(taken): row.whole(frames) for taken, frames in cells.pairs(text)})


def _parse_exact(text: str) -> dict[str, Any]:
    numbers: dict[str, Any] = {}
    for name, number in cells.pairs(text):
        is_whole = name in ("n", *_SUMS) or old_rows.SETTINGS.get(name) == "whole"
        numbers[name] = cells.plain_whole(number) if is_whole else cells.plain_real(number)
    return numbers


def _parse_more(text: str) -> dict[str, Any]:
    more: dict[str, Any] = json.loads(text)
    for name, value in more.items():
        if not isinstance(value, _KINDS_IN_MORE.get(name, int)):
            raise TypeError
    if "strata" in more:
        more["strata"] = {_stratum(name): _tally(sums) for name, sums in more["strata"].items()}
        if not partition(more["strata"]):
            raise ValueError
    return more


def _stratum_name(stratum: Stratum) -> str:
    """As in "3,1" or "any,2+". With any number of faults it is the errors alone, as in "3"."""
    errors = "any" if stratum.errors is None else str(stratum.errors)
    if stratum.or_more and not stratum.faults:
        return errors
    return f"{errors},{stratum.faults}{'+' * stratum.or_more}"


def _stratum(name: str) -> Stratum:
    parts = re.fullmatch(r"(any|[0-9]{1,9})(?:,([0-9]{1,3})(\+?))?", name)
    if not parts:
        raise ValueError
    errors = None if parts[1] == "any" else int(parts[1])
    return Stratum(errors, int(parts[2] or 0), or_more=parts[3] != "")


def _listed(tally: Tally) -> list[Any]:
    """Its counts and whether it is exact; then any weighted sums, and their causes."""
    listed: list[Any] = [*(int(getattr(tally, name)) for name in TALLY_COUNTS), int(tally.exact)]
    if tally.weighted:
        listed.append([getattr(tally.weighted, name) or 0 for name in _WEIGHTED])
        listed.append([[*cause, errors] for cause, errors in tally.weighted.causes.items()])
    return listed


def _tally(listed: list[Any]) -> Tally:
    *counts, exact = listed[: len(TALLY_COUNTS) + 1]
    if not all(isinstance(each, int) for each in (*counts, exact)):
        raise TypeError
    numbers, weighted = [*counts, exact], None
    if len(listed) > len(numbers):
        sums, causes = listed[len(numbers) :]
        numbers += [*sums, *(number for cause in causes for number in cause)]
        weighted = Weighted(
            **dict(zip(_WEIGHTED, sums, strict=True)),
            causes={(int(later), int(faults)): errors for later, faults, errors in causes},
        )
    if not counts[0] or not all(0 <= number < math.inf for number in numbers):
        raise ValueError
    return Tally(
        **dict(zip(TALLY_COUNTS, counts, strict=True)), exact=bool(exact), weighted=weighted
    )
