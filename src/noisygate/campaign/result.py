"""The counts of a point with its settings, and how results merge."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from noisygate import __version__, options, values
from noisygate.campaign.estimates import (
    Estimate,
    FrameEstimator,
    StrataEstimator,
    Stratum,
    Tally,
    weight_probabilities,
)
from noisygate.engines.counts import Counts
from noisygate.engines.point import Point
from noisygate.errors import InputError, InputWarning

if TYPE_CHECKING:
    import pandas

# In frames.
_LONG_BURST = 10
_ENOUGH_BURSTS = 100
_NOISE_LEVELS = ("p", "snr_db", "ebn0_db", "period")


class Origin(NamedTuple):
    """What a results file keeps of a point, beside its settings."""

    key: str
    matrix: str
    n: int
    independent_frames: bool
    sampler: int = 1
    # The bits of a frame whose errors count, if not all n do.
    counted_bits: int | None = None
    # The mean number of frames that a forced failure lasted, where that was measured.
    burst_length: float | None = None
    # The counts of which a spreadsheet has kept only the first digits.
    rounded: tuple[str, ...] = ()


@dataclass(frozen=True, repr=False)
class Result:
    """A measured point. Each key of `fer --json` is an attribute.

    With `method="stratified"` the counts are totals over the strata, so their ratio is not the
    rate. `counts`, `origin`, `tallies` and `facts` are internal.

    Example:
        result = noisygate.simulate(decoder, p=0.02)
        print(result.fer, result.fer_low, result.fer_high, result.settings["p"])
    """

    settings: Mapping[str, Any]
    counts: Counts
    origin: Origin
    tallies: Mapping[Stratum, Tally] = field(default_factory=dict)
    # What follows from the settings, such as a design's number of cells.
    facts: Mapping[str, Any] = field(default_factory=dict)
    # Of the program that counted the frames. Several are parted by commas.
    version: str = __version__

    @classmethod
    def of(cls, point: Point, counts: Counts, **more_settings: object) -> "Result":
        code = point.code
        counted_bits = code.k if point.count == "data" else None
        origin = Origin(
            point.key, code.digest, code.n, not point.ties_frames, point.sampler, counted_bits
        )
        return cls(point.settings() | more_settings, counts, origin, facts=point.facts())

    @cached_property
    def _totals(self) -> Tally:
        return sum(self.tallies.values(), Tally.of(self.counts))

    @cached_property
    def _estimator(self) -> FrameEstimator | StrataEstimator:
        origin = self.origin
        bits, burst_length = origin.counted_bits or origin.n, origin.burst_length or 1.0
        if not self.tallies:
            return FrameEstimator(self.counts, bits, burst_length)
        p = self.settings.get("p", self.crossover_probability)
        is_sampled = any(stratum.errors is None for stratum in self.tallies)
        probabilities = weight_probabilities(origin.n, None if is_sampled else p)
        return StrataEstimator(self.tallies, probabilities, bits, burst_length)

    def estimate(self, quantity: str) -> Estimate:
        """A quantity with its 95% interval, as (value, low, high).

        Args:
            quantity: `fer`, `ber` or `mean_iterations`; or `miscorrections` or `lost`, as a share
                of the frames.

        Example:
            ber, low, high = result.estimate("ber")
        """
        values.choice(quantity, "the quantity", QUANTITIES)
        if quantity == "mean_iterations":
            return self._estimator.mean_iterations()
        if quantity != "ber":
            return self._estimator.share("frame_errors" if quantity == "fer" else quantity)
        if self.bit_errors is None:
            raise InputError("the BER at a lower iteration limit is not recorded. Simulate it.")
        return self._estimator.ber()

    @cached_property
    def _fer(self) -> Estimate:
        return self.estimate("fer")

    @property
    def frames(self) -> int:
        return self._totals.frames

    @property
    def frame_errors(self) -> int:
        return self._totals.frame_errors

    @property
    def bit_errors(self) -> int | None:
        """None after `at_limit`, since the histogram does not tell."""
        is_known = self._totals.bit_errors >= self.frame_errors - self.lost
        return self._totals.bit_errors if is_known else None

    @property
    def miscorrections(self) -> int:
        return self._totals.miscorrections

    @property
    def lost(self) -> int:
        """Frames that gave no result in time. They are among the `frame_errors`."""
        return self._totals.lost

    @property
    def fer(self) -> float:
        return self._fer.value

    @property
    def fer_low(self) -> float:
        return self._fer.low

    @property
    def fer_high(self) -> float:
        return self._fer.high

    @property
    def ber(self) -> float | None:
        return None if self.bit_errors is None else self.estimate("ber").value

    @property
    def mean_iterations(self) -> float:
        return self.estimate("mean_iterations").value

    @property
    def seconds(self) -> float:
        return self.counts.seconds

    @property
    def crossover_probability(self) -> float | None:
        """The p that hard decisions make of an AWGN channel."""
        return self.facts.get("crossover_probability")

    @property
    def cells(self) -> int | None:
        return self.facts.get("cells")

    @property
    def registers(self) -> int | None:
        return self.facts.get("registers")

    @property
    def energy_per_frame(self) -> float | None:
        """In joules, under a Liberty library with power data. `to_json` also has its parts."""
        return self.facts.get("energy_per_frame")

    @property
    def energy_per_bit(self) -> float | None:
        return self.facts.get("energy_per_bit")

    @property
    def effective_errors(self) -> float:
        """The number of independent frame errors that would be as telling."""
        return self._estimator.effective_errors()

    @property
    def left_out(self) -> float:
        """The probability of the weights that were not tried. `fer_high` includes it."""
        return self._estimator.left_out

    @property
    def weights(self) -> list[dict[str, Any]]:
        """The counts of each error weight of a stratified run."""
        weights: dict[int | None, dict[str, Any]] = {}
        for stratum, tally in sorted(self.tallies.items()):
            empty = {"weight": stratum.errors, "frames": 0, "frame_errors": 0, "exact": False}
            entry = weights.setdefault(stratum.errors, empty)
            entry["frames"] += tally.frames
            entry["frame_errors"] += tally.frame_errors
            entry["exact"] |= tally.exact and stratum.or_more
        return list(weights.values())

    @property
    def has_random_faults(self) -> bool:
        rates = [value for name, value in self.settings.items() if name.startswith("eps_")]
        return any(any(eps.values()) if isinstance(eps, dict) else eps for eps in rates)

    @property
    def strata(self) -> list[dict[str, Any]]:
        """The parts of a stratified run's FER, by the number of channel `errors` and of `faults`.

        Each has its `fer`, and is `exact` if it was enumerated. A number that was not counted is
        None.
        """
        if not isinstance(self._estimator, StrataEstimator):
            return []
        return [cause._asdict() for cause in self._estimator.causes(self.has_random_faults)]

    @property
    def has_lower_limits(self) -> bool:
        """Whether `at_limit` can read the rates under lower iteration limits."""
        return not self._why_no_lower_limits()

    def _why_no_lower_limits(self) -> str | None:
        if "design_hash" in self.facts:
            return "a design keeps state from frame to frame"
        if not self.origin.independent_frames:
            return (
                f"under --faults {self.settings['faults']} the iteration limit changes what the "
                "next frame meets"
            )
        if self.settings.get("cycles"):
            return "with --cycles the iteration limit changes what is written back"
        if self.tallies:
            return "--method stratified keeps no histogram of iterations"
        if self.origin.counted_bits:
            return "with --count data, a frame that ends at the iteration limit may be right"
        return None

    def at_limit(self, max_iterations: int) -> "Result":
        """The result that the same frames give under a lower iteration limit.

        Args:
            max_iterations: from 1 to the limit of the run.

        Example:
            result.at_limit(10).fer
        """
        if "max_iterations" not in self.settings:
            raise InputError("a design's iteration limit is in its Verilog. Change it there.")
        limit = values.whole(max_iterations, "--max-iterations", 1, self.settings["max_iterations"])
        if limit == self.settings["max_iterations"]:
            return self
        if reason := self._why_no_lower_limits():
            raise InputError(
                f"{reason}, so a lower limit cannot be read from this run. Simulate it."
            )
        settings = {**self.settings, "max_iterations": limit}
        origin = self.origin._replace(key=f"{self.origin.key} cut at {limit}")
        return replace(self, settings=settings, counts=self.counts.cut_at(limit), origin=origin)

    def to_json(self) -> dict[str, object]:
        names = (*RATES, "lost", *(("left_out", "weights", "strata") if self.tallies else ()))
        measured = {name: getattr(self, name) for name in names}
        return {"settings": dict(self.settings), **measured, **self.facts, "version": self.version}

    def __repr__(self) -> str:
        return (
            f"<Result {place_of(self)}: FER {self.fer:.3g} ({self.fer_low:.3g} to "
            f"{self.fer_high:.3g}), {self.frame_errors} errors in {self.frames} frames>"
        )


def place_of(result: Result) -> str:
    """The channel's noise, the code, and each ε above 0."""
    settings = result.settings
    rates = [n for n, x in settings.items() if n.startswith("eps_") and x and isinstance(x, float)]
    noise, faults = (
        ", ".join(f"{name} = {settings[name]:g}" for name in names if name in settings)
        for names in (_NOISE_LEVELS, rates)
    )
    return f"at {noise} on {settings['code']}" + f" with {faults}" * bool(faults)


QUANTITIES = ("fer", "ber", "miscorrections", "lost", "mean_iterations")
RATES: tuple[str, ...] = (
    *("frames", "frame_errors", "bit_errors", "miscorrections"),
    *("fer", "fer_low", "fer_high", "ber", "mean_iterations", "seconds"),
)
RunId = tuple[str, int, int]


def run_id(result: Result) -> RunId:
    """Results with one id are stretches of the same frames, each from the first one on."""
    return result.origin.key, result.settings["seed"], result.origin.sampler


def longest_runs(results: Iterable[Result]) -> dict[RunId, Result]:
    """The longest of each run, which holds the frames of all the shorter ones."""
    runs: dict[RunId, Result] = {}
    for result in results:
        kept = runs.setdefault(run_id(result), result)
        if (result.frames, -len(result.origin.rounded)) > (kept.frames, -len(kept.origin.rounded)):
            runs[run_id(result)] = result
        elif result.frames == kept.frames and _contradict(result, kept):
            raise InputError(
                f"point {result.origin.key} with seed {result.settings['seed']} appears twice with "
                "the same frames and different counts. One was edited: remove it."
            )
    return runs


def _contradict(one: Result, other: Result) -> bool:
    """Strata never do: runs with other values of p beside this one spend their frames otherwise."""
    unknown: dict[str, Any] = dict.fromkeys((*one.origin.rounded, *other.origin.rounded), 0)
    return replace(one.counts, **unknown) != replace(other.counts, **unknown)


def merge(results: Iterable[Result]) -> list[Result]:
    """One result a point. Different seeds add; the same seed counts once."""
    points: dict[str, list[Result]] = {}
    for run in longest_runs(results).values():
        points.setdefault(run.origin.key, []).append(run)
    return [runs[0] if len(runs) == 1 else _added(runs) for runs in points.values()]


def _added(runs: list[Result]) -> Result:
    seeds = sorted({run.settings["seed"] for run in runs})
    tallies: dict[Stratum, Tally] = {}
    for run in runs:
        for stratum, tally in run.tallies.items():
            tallies[stratum] = tally.pooled(tallies.get(stratum, Tally()))
    lengths = [run.origin.burst_length for run in runs if run.origin.burst_length]
    return replace(
        runs[0],
        settings={**runs[0].settings, "seed": seeds if len(seeds) > 1 else seeds[0]},
        counts=sum((run.counts for run in runs), Counts()),
        origin=runs[0].origin._replace(burst_length=max(lengths, default=None)),
        tallies=tallies,
        version=joined_versions(runs),
    )


def joined_versions(results: Iterable[Result]) -> str:
    return ", ".join(sorted({each for result in results for each in result.version.split(", ")}))


def results_table(results: Result | Iterable[Result]) -> "pandas.DataFrame":
    """A flat pandas table: a row for each result, a column for each setting, count and rate.

    Args:
        results: what `simulate`, `simulate_stratified`, `run_campaign` or `read_results` gave.

    Example:
        noisygate.results_table(noisygate.read_results("sweep.csv")).query("eps_xor > 0")
    """
    try:
        import pandas
    except ImportError:
        raise InputError("a table needs pandas. Run: pip install pandas") from None
    rows = []
    for result in results if isinstance(results, Iterable) else [results]:
        values.instance(result, Result, "each result", "Read a file with read_results(path).")
        measured = result.to_json()
        cells = {**with_defaults(result.settings), **measured}
        rows.append(
            {k: flat(v) for k, v in cells.items() if k not in ("settings", "weights", "strata")}
        )
    return pandas.DataFrame(rows)


def flat(value: object) -> object:
    """A list or a mapping as text, with blanks between its items."""
    if isinstance(value, dict):
        return " ".join(f"{key}={entry}" for key, entry in value.items())
    return " ".join(map(str, value)) if isinstance(value, list) else value


def warn_of_long_bursts(results: Iterable[Result]) -> None:
    for result in results:
        length = result.counts.burst_length(result.origin.burst_length)
        cause = "a forced failure" if length == result.origin.burst_length else "one failure"
        # A run that is long enough to have met many such bursts can be taken at its word.
        is_resolved = not result.tallies and result.frame_errors >= _ENOUGH_BURSTS * length
        if length > _LONG_BURST and not is_resolved:
            warnings.warn(
                f"{place_of(result)}, {cause} brings "
                f"on the next for about {length:.0f} frames. The interval is widened for that, "
                "but a much longer run may give a higher rate: raise --max-errors and "
                "--max-frames until it holds still.",
                InputWarning,
                stacklevel=3,
            )


def with_defaults(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Also the settings that a point leaves out at their defaults, to keep its key as it was."""
    is_export = _is_export(settings)
    filled = dict(settings)
    for name, option in options.OPTIONS.items():
        if option.if_unlisted is not None and (is_export or option not in options.EXPORT_SHAPE):
            filled.setdefault(name, option.if_unlisted)
    return filled


def _is_export(settings: Mapping[str, Any]) -> bool:
    """Whether the subject was our export. Gate faults alone do not depend on its shape."""
    if settings.get("engine") not in ("netlist", "rtl") or "design" in settings:
        return False
    if settings.get("eps_cell") or settings.get("eps_register") or "library" in settings:
        return True
    return any(option.name in settings for option in options.EXPORT_SHAPE)


def usual_shape(all_settings: Sequence[Mapping[str, Any]]) -> set[str]:
    """The options of the export that no point has changed from today's default."""
    return {
        option.name
        for option in options.EXPORT_SHAPE
        if all(each.get(option.name, option.default) == option.default for each in all_settings)
    }


def varying_settings(all_settings: Iterable[Mapping[str, Any]]) -> list[str]:
    """The settings that tell points apart, in their usual order."""
    listed = list(all_settings)
    names = dict.fromkeys(name for settings in listed for name in settings)
    untelling = {"max_errors", "max_frames", "seed"} | usual_shape([*map(with_defaults, listed)])
    return [
        name
        for name in names
        if name not in untelling
        and any(settings.get(name) != listed[0].get(name) for settings in listed)
    ]
