"""A result as a row of text cells, and back."""

import json
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import asdict, fields
from decimal import Decimal
from typing import Any

from noisygate.campaign import cells
from noisygate.campaign.estimates import Stratum
from noisygate.campaign.result import RATES, Origin, Result, flat
from noisygate.engines.counts import HISTOGRAMS, Counts
from noisygate.errors import InputError

# Format 2 adds the column `more`. A row with nothing for it stays in format 1.
FORMAT = 2
# A spreadsheet would run a cell that starts with one of these, so a quote goes in front.
_FORMULA_START = re.compile(r"'*[=+\-@\t\r]")

# The settings of format 1, each with the method that reads it. Any other is kept in `more`.
_SETTINGS = {
    "code": "text",
    "decoder": "word",
    "max_iterations": "whole",
    "decision": "word",
    "threshold": "whole",
    "safe_first_iteration": "switch",
    "rule": "text",
    "scale": "real",
    "faults": "text",
    "eps_xor": "real",
    "eps_maj": "real",
    "stuck": "words",
    "eps_map": "rates",
    "channel": "word",
    "p": "real",
    "snr_db": "real",
    "error_pattern": "wholes",
    "codewords": "word",
    "heavy_weight": "whole",
    "engine": "word",
    "seed": "whole",
    "max_errors": "whole",
    "max_frames": "whole",
}
_ALWAYS_SET = ("code", "decoder", "max_iterations", "faults", "engine", "seed")
# The counts that no histogram repeats, each with what rests on it.
_SUMS = {
    "bit_errors": "the BER",
    "bit_errors_squared": "the BER's interval",
    "repeat_errors": "the interval",
}
_BOOKKEEPING = ("bit_errors_squared", "repeat_errors", "independent_frames", "n", "matrix", "point")
COLUMNS = ("format", *_SETTINGS, *RATES, *HISTOGRAMS, *_BOOKKEEPING, "sampler", "exact", "more")
_REALS = ("p", "eps_xor", "eps_maj", "fer", "fer_high", "ber", "seconds", "mean_iterations")
_RESTORE = "Restore it, or delete the row and run the campaign again."


def to_row(result: Result) -> dict[str, str]:
    counts, origin, more = result.counts, result.origin, _more(result)
    row = {"format": FORMAT if more else 1} | shown_of(more) | dict(result.settings)
    row |= {name: getattr(result, name) for name in RATES}
    row |= {name: dict(sorted(getattr(counts, name).items())) for name in HISTOGRAMS}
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
        "more": json.dumps(more, separators=(",", ":")) if more else None,
    }
    # A spreadsheet saves numbers as it shows them, so they are kept once more, as text.
    exact = {name: row.get(name) for name, kind in _SETTINGS.items() if kind in ("whole", "real")}
    exact |= {name: getattr(counts, name) for name in _SUMS}
    exact |= {"n": origin.n, "burst_length": origin.burst_length}
    row["exact"] = {name: value for name, value in exact.items() if value is not None}
    return {name: _cell(value) for name, value in row.items()}


def _more(result: Result) -> dict[str, Any]:
    settings = {name: value for name, value in result.settings.items() if name not in _SETTINGS}
    strata = sorted(result.strata.items())
    more = {
        "settings": settings,
        # Where the settings of format 1 lie among them, and which of those are absent.
        "order": " ".join(result.settings) if settings else "",
        "facts": dict(result.facts),
        "lost": result.counts.lost,
        "clocked_frames": result.counts.clocked_frames,
        "counted_bits": result.origin.counted_bits,
        "rounded": result.origin.rounded,
        "strata": {weight: list(map(int, asdict(each).values())) for weight, each in strata},
    }
    return {name: value for name, value in more.items() if value}


def shown_of(more: Mapping[str, Any]) -> dict[str, Any]:
    """The parts of `more` that also get a column of their own, for people to read."""
    lost = {"lost": more.get("lost", 0)} if "lost" in more or "clocked_frames" in more else {}
    return dict(more.get("settings", {}) | more.get("facts", {}) | lost)


def _cell(value: object) -> str:
    if isinstance(value, str) and _FORMULA_START.match(value):
        return f"'{value}"
    return "" if value is None else str(flat(value))


class RowReader:
    """Reads the cells of our columns. `remarks` gets a warning for each column that needs one."""

    def __init__(self, row: Mapping[str, str], place: str, remarks: dict[str, str]) -> None:
        self._row, self._place, self._remarks = row, place, remarks
        self._mark = cells.decimal_mark(row.get(name, "") for name in _REALS)
        self._rounded: list[str] = []
        version = self._read("format", self.whole)
        if not 1 <= version <= FORMAT:
            raise InputError(
                f"{place}: this release reads results formats 1 to {FORMAT}, not {version}. "
                "Upgrade noisygate."
            )
        self._exact = self._read("exact", self._exact_values) if "exact" in row else {}
        self.more: dict[str, Any] = self._read("more", _parse_more) if version > 1 else {}

    def result(self, label: str | None = None) -> Result:
        """`label` is the cell of that column, which is the user's to edit."""
        settings, more = self._settings(), self.more
        if label and "label" in settings:
            settings["label"] = self.text(label)
        corrected, miscorrected, unconverged = (self._read(h, self._histogram) for h in HISTOGRAMS)
        counts = Counts(corrected, miscorrected, unconverged, lost=more.get("lost", 0))
        counts.clocked_frames = more.get("clocked_frames", 0)
        counts.seconds = self._read("seconds", self.real)
        n = self._exact.get("n") or self._read("n", lambda text: self.whole(text) or self.whole(""))
        for name in _SUMS:
            setattr(counts, name, self._sum(name, counts.frames * more.get("counted_bits", n)))
        origin = Origin(
            self._read("point", _hash),
            self._read("matrix", _hash),
            n,
            self._read("independent_frames", cells.switch),
            self._read("sampler", self.whole),
            more.get("counted_bits"),
            self._exact.get("burst_length"),
            tuple(name for name in _SUMS if name in [*more.get("rounded", ()), *self._rounded]),
        )
        result = Result(settings, counts, origin, more.get("strata", {}), more.get("facts", {}))
        self._check_totals(result)
        if "max_frames" in settings and self._shows("max_frames", result.frames):
            settings["max_frames"] = self._exact.get("max_frames", result.frames)
        for name in origin.rounded:
            self._remarks.setdefault(
                name,
                f"{self._place}: {name} was rounded, so {_SUMS[name]} holds only to those digits. "
                "For an exact one, delete the row and run the campaign again.",
            )
        return result

    def _read(self, column: str, parse: Callable[[str], Any]) -> Any:
        if column not in self._row:
            raise InputError(f"{self._place}: the {column} column is missing. {_RESTORE}")
        try:
            return parse(self._row[column])
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            raise InputError(
                f"{self._place}: {column} cannot be {self._row[column][:40]!r}. {_RESTORE}"
            ) from None

    def _shows(self, column: str, value: float) -> bool:
        try:
            shown = self._number(self._row.get(column, ""))
        except ValueError:
            return False
        # A value that is shown as 0 would mislead, whether it was rounded or typed over.
        return cells.could_be(shown, value) and (shown != 0 or value == 0)

    def _kept(self, column: str) -> Any:
        value = self._exact[column]
        if not self._shows(column, value):
            self._remarks.setdefault(
                column,
                f"{self._place}: {column} was changed to {self._row.get(column, '')[:40]!r}. "
                f"The counts are those of {value}, which is used.",
            )
        return value

    def _settings(self) -> dict[str, Any]:
        row, order, settings = self._row, self.more.get("order", "").split(), {}
        for name, kind in _SETTINGS.items():
            if name in self._exact:
                settings[name] = self._kept(name)
            elif row.get(name) or (name in _ALWAYS_SET and not order):
                settings[name] = self._read(name, getattr(self, kind))
            elif name == "stuck" or (name == "error_pattern" and row.get("p")):
                settings[name] = []
            elif name == "max_errors" or (name == "threshold" and row.get("decision")):
                settings[name] = None
        settings |= self.more.get("settings", {})
        return {name: settings.get(name) for name in order or settings}

    def _sum(self, column: str, bits: int) -> int:
        if column in self._exact:
            return int(self._exact[column] if "strata" in self.more else self._kept(column))
        shown = self._read(column, self._number)
        if not cells.is_shortened(shown):
            return int(self._read(column, self.whole))
        if column == "bit_errors" and self._row.get("ber"):
            # The rate may have kept enough digits to give the count back.
            ber = self._read("ber", self._number)
            count = round(ber * bits)
            fits = [cells.could_be(ber, (count + step) / bits) for step in (-1, 0, 1)]
            if fits == [False, True, False] and cells.could_be(shown, count):
                return int(count)
        self._rounded.append(column)
        return int(shown)

    def _check_totals(self, result: Result) -> None:
        for name in ("frames", "frame_errors", "miscorrections"):
            total = getattr(result, name)
            if not (cells.could_be(self._read(name, self._number), total) and result.frames):
                raise InputError(
                    f"{self._place}: {name} is {self._row[name]}, but the "
                    f"{'weights' if result.strata else 'histograms'} add up to {total}. "
                    "Undo the edit."
                )

    def _number(self, text: str) -> Decimal:
        return cells.shown_number(text, self._mark)

    def whole(self, text: str) -> int:
        number = self._number(text)
        if number < 0 or number != int(number):
            raise ValueError
        return int(number)

    def real(self, text: str) -> float:
        return float(self._number(text))

    def text(self, text: str) -> str:
        return text[1:] if text[0] == "'" and _FORMULA_START.match(text) else text

    def word(self, text: str) -> str:
        return unicodedata.normalize("NFKC", self.text(text)).lower().rstrip(".")

    def words(self, text: str) -> list[str]:
        return text.split()

    def wholes(self, text: str) -> list[int]:
        return [self.whole(position) for position in text.split()]

    def switch(self, text: str) -> bool:
        return cells.switch(text)

    def rates(self, text: str) -> dict[str, float]:
        return {gate: _plain_real(eps) for gate, eps in _pairs(text)}

    def _histogram(self, text: str) -> Counter[int]:
        return +Counter({self.whole(taken): self.whole(frames) for taken, frames in _pairs(text)})

    def _exact_values(self, text: str) -> dict[str, Any]:
        reals = [name for name, kind in _SETTINGS.items() if kind == "real"] + ["burst_length"]
        return {name: (_plain_real if name in reals else self.whole)(x) for name, x in _pairs(text)}


def _plain_real(text: str) -> float:
    """A number inside a text cell, which no spreadsheet has grouped."""
    return float(cells.shown_number(text.replace(",", "."), "."))


def _pairs(text: str) -> list[list[str]]:
    return [item.split("=") for item in text.split()]


def _hash(text: str) -> str:
    if not re.fullmatch(r"h[0-9a-f]{16}", text.lower()):
        raise ValueError
    return text.lower()[1:]


def _parse_more(text: str) -> dict[str, Any]:
    more: dict[str, Any] = json.loads(text)
    kinds = {"settings": dict, "order": str, "facts": dict, "rounded": list, "strata": dict}
    for name, value in more.items():
        if not isinstance(value, kinds.get(name, int)):
            raise TypeError
    if "strata" in more:
        more["strata"] = {int(weight): _stratum(sums) for weight, sums in more["strata"].items()}
    return more


def _stratum(sums: list[int]) -> Stratum:
    if len(sums) != len(fields(Stratum)) or not all(isinstance(each, int) for each in sums):
        raise TypeError
    if min(sums) < 0 or not sums[0]:
        raise ValueError
    return Stratum(*sums[:-1], exact=bool(sums[-1]))  # type: ignore[misc,arg-type]
