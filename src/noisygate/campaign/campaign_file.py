"""Campaign files: TOML in which a list or a range is an axis of a sweep."""

import itertools
import math
import os
import re
import tomllib
import warnings
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from noisygate import textfile, values
from noisygate.campaign.jobs import Job, JobMaker
from noisygate.campaign.result import Result
from noisygate.campaign.settings import fer_options
from noisygate.campaign.simulate import run_jobs
from noisygate.errors import InputError, InputWarning, suggestion
from noisygate.options import OPTIONS
from noisygate.textfile import FilePath

Campaign = FilePath | Mapping[str, Any]
Axes = dict[str, list[Any]]

MOST_POINTS = 100_000
_RANGE_KEYS = ("from", "to", "points", "step", "spacing")
# A sweep that sets one of these sets aside what the top level says of the same thing.
_REPLACES = {
    "eps": ("eps_xor", "eps_maj"),
    "snr_db": ("ebn0_db",),
    "ebn0_db": ("snr_db",),
    "threshold": ("schedule",),
    "schedule": ("threshold",),
}
_COMMAND_LINE_ONLY = {
    "workers": "Give --workers on the command line, since it changes no count.",
    "scheduler": "Give --scheduler on the command line, since it changes no count.",
    "save_failures": "Give --save-failures on the command line, since it changes no count.",
    "plugin": "Give --plugin on the command line: a campaign file never runs code.",
}


def campaign_keys() -> tuple[str, ...]:
    """A function, since a plug-in's decoder adds its own."""
    return ("code", "eps", *fer_options())


def run_campaign(
    path: Campaign,
    output: FilePath | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    save_failures: FilePath | None = None,
    progress: bool = False,
) -> list[Result]:
    """Run a campaign, as `noisygate run` does, and return a result for each point.

    Args:
        path: A campaign file, or a dict with the same keys, in which `sweep` is a list of dicts.
        output: A results file to write. If it exists, the run goes on from it.
        workers: The number of cores to use; by default all.
        scheduler: The address of a Dask cluster to run on.
        save_failures: A folder for each point's first failures, as replay files.
        progress: Show progress on standard error.

    Example:
        run_campaign({"code": "pg-21", "p": [0.02, 0.05], "max_errors": 200}, "results.csv")
    """
    for name, file in (("output", output), ("save_failures", save_failures)):
        if not isinstance(file, str | os.PathLike | None):
            raise InputError(f"{name} is a {type(file).__name__}. Give a file's name.")
    return run_jobs(
        read_campaign(path),
        output,
        workers=workers,
        scheduler=scheduler,
        save_failures=save_failures,
        progress=progress,
    )


def read_campaign(campaign: Campaign) -> list[Job]:
    """Every point of the campaign, checked. A point that two sweeps share runs once."""
    source = _CampaignSource(campaign)
    common = source.parse()
    sweeps = common.pop("sweep", [{}])
    if not isinstance(sweeps, list) or not all(isinstance(s, dict) for s in sweeps) or not sweeps:
        raise InputError(f"{source.place('sweep', 0)}: {source.how_to_sweep}.")

    top = _axes(common, source, 0)
    all_axes = [_inherit(top, _axes(sweep, source, at)) for at, sweep in enumerate(sweeps, start=1)]
    points = sum(math.prod(map(len, axes.values())) for axes in all_axes)
    if points > MOST_POINTS:
        raise InputError(
            f"{source.name} has {points:,} points; the limit is {MOST_POINTS:,}. Split it."
        )

    maker = JobMaker(source.folder)
    jobs: dict[tuple[str, int], Job] = {}
    for at, axes in enumerate(all_axes, start=1):
        if "code" not in axes:
            raise InputError(f'{source.name} names no code. Add one, as in: code = "tanner-155"')
        for combination in itertools.product(*axes.values()):
            job = _job(maker, dict(zip(axes, combination, strict=True)), source, at)
            earlier = jobs.get(run := (job.key, job.point.seed), job)
            if job.label and earlier.label not in (None, job.label):
                warnings.warn(
                    f"{source.place('label', at)}: {job.label!r} shares points with "
                    f"{earlier.label!r}, which gets them. Give it a seed of its own to draw both.",
                    InputWarning,
                    stacklevel=3,
                )
            limits = earlier.limits.widened(job.limits)
            jobs[run] = job._replace(limits=limits, label=earlier.label or job.label)
    return list(jobs.values())


def _inherit(top: Axes, own: Axes) -> Axes:
    replaced = {other for key in own for other in _REPLACES.get(key, ())}
    return {key: axis for key, axis in top.items() if key not in replaced} | own


def _job(maker: JobMaker, given: dict[str, Any], source: "_CampaignSource", sweep: int) -> Job:
    from_eps = [key for key in _REPLACES["eps"] if "eps" in given and key not in given]
    point = given | dict.fromkeys(from_eps, given.get("eps"))
    try:
        return maker.job(point)
    except InputError as error:
        text, key = _in_keys(error)
    written = "eps" if key in from_eps else key
    if _works_without_quotes(maker, point, key):
        text = f'{written} = "{point[key]}" is text, because of its quotes. Remove them.'
    elif written != key:
        text = text.replace(key, written, 1)
    raise InputError(f"{source.place(written, sweep)}: {text}")


def _in_keys(error: InputError) -> tuple[str, str]:
    """The message with keys for options, and the first key that it names."""
    options = {f"--{key.replace('_', '-')}": key for key in campaign_keys()}
    named = [options[o] for o in re.findall(r"--[a-z0-9-]+", str(error)) if o in options]
    text = re.sub(
        r"(--(?:faults|engine|channel|method)) (?=[a-z])([a-z-]+)(?=\.| or )",
        r'\1 = "\2"',
        str(error),
    )
    text = re.sub(r"--[a-z0-9-]+", lambda option: options.get(option[0], option[0]), text)
    return text, named[0] if named else "code"


def _works_without_quotes(maker: JobMaker, point: Mapping[str, Any], key: str) -> bool:
    """Whether the key's text holds a number, a switch or a list that the key would take."""
    if not isinstance(text := point.get(key), str):
        return False
    try:
        bare = tomllib.loads(f"value = {text.lower()}")["value"]
        maker.job({**point, key: bare[0] if isinstance(bare, list) and bare else bare})
    except InputError as error:
        return _in_keys(error)[1] != key
    except (ValueError, RecursionError):
        return False
    return True


def _axes(table: Mapping[str, Any], source: "_CampaignSource", sweep: int) -> Axes:
    axes = {}
    for key, value in table.items():
        place = source.place(key, sweep)
        if key in _COMMAND_LINE_ONLY:
            raise InputError(f"{place}: {key} is not a campaign key. {_COMMAND_LINE_ONLY[key]}")
        if key not in campaign_keys():
            hint = suggestion(key.lower().replace("-", "_"), (*campaign_keys(), "sweep"))
            raise InputError(f"{place}: {key} is not a campaign key. {hint}")
        option = fer_options().get(key)
        takes_list = key in OPTIONS and OPTIONS[key].is_list
        if isinstance(value, dict) and key != "eps_map":
            axes[key] = _range(value, f"{place}: {key}", option is not None and option.type is int)
        elif not isinstance(value, list) or (takes_list and not _is_axis_of_lists(key, value)):
            axes[key] = [value]
        elif not value:
            raise InputError(f"{place}: {key} is an empty list. Give it a value, or remove it.")
        else:
            axes[key] = value
    return axes


def _is_axis_of_lists(key: str, value: list[Any]) -> bool:
    """A list of lists, or of positions written as text."""
    whole_values = list if OPTIONS[key].repeats else list | str
    return any(isinstance(item, whole_values) for item in value)


def _range(table: Mapping[str, Any], place: str, whole: bool) -> list[Any]:
    example = 'Write it like { from = 0.001, to = 0.1, points = 9, spacing = "log" }.'
    for key in table.keys() - set(_RANGE_KEYS):
        raise InputError(f"{place}: a range has no key {key}. {example}")
    spacing = values.choice(table.get("spacing", "linear"), f"{place}: spacing", ("linear", "log"))
    for key in ("from", "to", "points", "step"):
        if isinstance(table.get(key), str):
            raise InputError(f"{place}: {key} is text, because of its quotes. Give a bare number.")
    numbers = [table.get("from"), table.get("to"), table.get("step", 1)]
    is_finite = all(type(x) in (int, float) and abs(x) < 1e300 for x in numbers)  # type: ignore[arg-type]
    if not is_finite or ("points" in table) == ("step" in table):
        raise InputError(f"{place}: a range needs from, to, and points or step. {example}")
    first, last = table["from"], table["to"]
    if spacing == "log" and ("step" in table or min(first, last) <= 0):
        raise InputError(f"{place}: a log range needs points, and ends above 0. {example}")
    if "step" in table:
        steps = (last - first) / table["step"] if table["step"] else -1
        if not 0 <= steps < MOST_POINTS:
            raise InputError(
                f"{place}: the step must lead from {first} to {last}, "
                f"in fewer than {MOST_POINTS:,} points."
            )
        start, step = Decimal(str(first)), Decimal(str(table["step"]))
        axis = [float(start + index * step) for index in range(int(steps + 1e-9) + 1)]
    else:
        count = values.whole(table["points"], f"{place}: points", 2, MOST_POINTS)
        shares = [index / (count - 1) for index in range(count)]
        if spacing == "log":
            axis = [first * (last / first) ** share for share in shares]
        else:
            axis = [first * (1 - share) + last * share for share in shares]
    # Rounded, so that 0.03 is the same point here as in a list, and on every CPU.
    return list(dict.fromkeys(round(x) if whole else float(f"{x:.6g}") for x in axis))


def _as_toml(value: Any) -> Any:
    """Python's other sequences, numbers and paths, as a file would give them."""
    if isinstance(value, Mapping):
        return {str(key): _as_toml(item) for key, item in value.items() if item is not None}
    if isinstance(value, range):
        return list(value[: MOST_POINTS + 1])
    if isinstance(value, list | tuple):
        return list(map(_as_toml, value))
    if isinstance(value, np.generic) or hasattr(value, "__array__"):
        return np.asarray(value).tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


class _CampaignSource:
    """A campaign's file or dict, for errors that name a place in it."""

    def __init__(self, campaign: Campaign) -> None:
        self._table: dict[str, Any] | None = None
        if isinstance(campaign, Mapping):
            self.name, self.folder, self._table = "the campaign", Path(), _as_toml(campaign)
            self.how_to_sweep = "give sweep as a list of dicts"
            return
        if not isinstance(campaign, str | os.PathLike):
            raise InputError(
                f"the campaign is a {type(campaign).__name__}. Give a file's name, or a dict."
            )
        self._lines = textfile.read_text(campaign).split("\n")
        self.name, self.folder = str(campaign), Path(os.path.expanduser(campaign)).parent  # noqa: PTH111
        self.how_to_sweep = "start each sweep with the line [[sweep]]"
        # Text pasted from a web page has no-break spaces, which TOML does not take for blanks,
        # and Markdown's fences.
        self._lines = [
            re.sub(r"[\xa0\u202f](?=([^\"]*\"[^\"]*\")*[^\"]*$)", " ", line) for line in self._lines
        ]
        self._lines = ["" if line.startswith("```") else line for line in self._lines]

    def parse(self) -> dict[str, Any]:
        if self._table is not None:
            return dict(self._table)
        first = next((at for at, line in enumerate(self._lines) if line.strip()), 0)
        words = self._lines[first].lower().split()
        is_toml = not words or re.search(r"=|^\s*[\[#]", self._lines[first])
        if not is_toml and words[0].rstrip(":") not in campaign_keys():
            message = f"{self.name}, line {first + 1}: taken as a title. Start it with #."
            warnings.warn(message, InputWarning, stacklevel=2)
            self._lines[first] = ""
        try:
            return tomllib.loads("\n".join(self._lines))
        except (ValueError, RecursionError) as error:
            found = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", str(error))
            where = f", line {found[2]}: {found[1]}" if found else f": {error}"
            raise InputError(
                f"{self.name}{where}. A campaign is TOML, with lines like "
                'code = "tanner-155" and p = [0.01, 0.02]'
            ) from None

    def place(self, key: str, sweep: int) -> str:
        """The line that sets the key for this sweep, counted from 1; sweep 0 is the top."""
        if self._table is not None:
            is_own = sweep and key in self._table.get("sweep", [{}])[sweep - 1]
            return f"{self.name}, sweep {sweep}" if is_own else self.name
        current, number = 0, None
        for at, line in enumerate(self._lines, start=1):
            if current in (0, sweep) and re.match(
                rf"""[\s\["']*{re.escape(key)}["'\s]*[=.\]]""", line
            ):
                number = at
            current += bool(re.match(r"\s*\[\[\s*sweep\s*\]\]", line))
        return f"{self.name}, line {number}" if number else self.name
