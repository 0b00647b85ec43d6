"""The yield of chips with stuck defects: the share of them that meets a frame error rate."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from noisygate import options, values
from noisygate.arrays import Indices
from noisygate.campaign.collect import Sampler, collect
from noisygate.campaign.settings import point_to_stick
from noisygate.campaign.workers import Task
from noisygate.codes.code import Code
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.catalogue import Need, engine_of, open_runner
from noisygate.engines.counts import Counts, clopper_pearson
from noisygate.engines.lanes.fast import FastDecoder
from noisygate.engines.lanes.runner import LaneRunner, frames_on
from noisygate.engines.lanes.sheet import LANES
from noisygate.engines.lanes.stream import MOST_FRAMES_AT_ONCE, Stream
from noisygate.engines.lanes.warm_up import warm_up
from noisygate.engines.netlist.design_lanes import DesignLanes
from noisygate.engines.point import Point
from noisygate.engines.runner import CheckStop
from noisygate.errors import InputError
from noisygate.faults.spec import NO_FAULTS, FaultSpec
from noisygate.hardware.spec import DEFAULT_HARDWARE, HardwareSpec
from noisygate.textfile import FilePath

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_CHIPS = 10**6
# The chance that one look at its counts puts a chip on the wrong side of the target.
_RISK = 0.001
# Without a limit, a chip gets frames for this many errors at the target rate.
_ERRORS_AT_THE_LIMIT = 500
# A rate that is read as soon as the errors suffice comes out too high, by about one error.
_FEWEST_ERRORS_TO_FAIL = 50
_FRAMES_A_TASK, _MOST_CHIPS_A_TASK = 2**18, 128
# Batches have places of one number from 0 up, and the defects a key of one number.
_PLACE = -2


class Chip(NamedTuple):
    """One chip and its counts.

    Attributes:
        defects: Its stuck sites, as `--stuck` takes them: `["xor:7=1", "maj:3=0"]`.
        meets_target: None if the frames that it was given do not tell.
    """

    defects: list[str]
    frames: int
    frame_errors: int
    meets_target: bool | None

    @property
    def fer(self) -> float:
        return self.frame_errors / self.frames


@dataclass(frozen=True, repr=False)
class ChipYield:
    """What `simulate_chips` returns. Each key of `chips --json` is an attribute, but `yield` is
    spelled `yield_`.

    Attributes:
        yield_: The share of chips whose FER is at most the target. An undecided chip counts by
            its measured rate.
        yield_low: With `yield_high`, a 95% interval that allows for the number of chips, and for
            every undecided chip being on either side.
        mean_fer: The mean over the chips.
    """

    settings: Mapping[str, Any]
    yield_: float
    yield_low: float
    yield_high: float
    mean_fer: float
    chips: Sequence[Chip]

    @property
    def undecided(self) -> int:
        return sum(chip.meets_target is None for chip in self.chips)

    def to_json(self) -> dict[str, object]:
        return {
            "settings": dict(self.settings),
            "yield": self.yield_,
            "yield_low": self.yield_low,
            "yield_high": self.yield_high,
            "mean_fer": self.mean_fer,
            "undecided": self.undecided,
            "chips": [chip._asdict() for chip in self.chips],
        }

    def plot(self, path: FilePath | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the share of chips whose FER is at most each rate.

        Args:
            path: A PNG, PDF or SVG file to write.
            ax: Or else Matplotlib axes to draw on.

        Example:
            `found.plot("chips.png")`
        """
        from noisygate.plots.chart import BLACK, Curve, Dot, Panel, draw
        from noisygate.plots.figure import literal

        settings, target = self.settings, self.settings["target_fer"]
        rates, counts = np.unique([chip.fer for chip in self.chips], return_counts=True)
        shares = np.cumsum(counts) / len(self.chips)
        # Chips without an error have no place on a log axis, so the curve starts at their share.
        steps = [Dot(min([target, *rates[rates > 0]]) / 2, shares[0] if rates[0] == 0 else 0.0)]
        for rate, share in zip(rates, shares, strict=True):
            if rate > 0:
                steps += [Dot(rate, steps[-1].y), Dot(rate, share)]
        curves = [
            Curve(f"{len(self.chips):,} chips", [*steps, Dot(1.0, 1.0)], marks="none"),
            Curve("yield", [Dot(target, self.yield_, self.yield_low, self.yield_high)], line=""),
            Curve("target", [Dot(target, 0.0), Dot(target, 1.0)], BLACK, "--", "none"),
        ]
        name = literal(str(settings.get("design", settings["code"])))
        title = f"{name}, defect rate {settings['defect_rate']:g}"
        panel = Panel("fer", "share of chips at or below", curves, title, "log", "linear")
        return draw([panel], path, ax=ax)[0]

    def __repr__(self) -> str:
        return (
            f"<ChipYield {self.yield_:.3g} ({self.yield_low:.3g} to {self.yield_high:.3g}) "
            f"of {len(self.chips)} chips>"
        )


class _Tested(NamedTuple):
    """A chip as a task returns it. `fair_fer` comes from frames that did not depend on its luck."""

    stuck: dict[int, int]
    frames: int
    frame_errors: int
    meets_target: bool | None
    fair_fer: float


@dataclass(frozen=True)
class ChipTest:
    """How the chips of a point are made and judged. It can be sent to another machine.

    `sites` has the patterns that choose among a design's sites.
    """

    point: Point
    sites: str | None
    defect_rate: float
    target_fer: float
    max_frames: int

    @classmethod
    def of(
        cls,
        point: Point,
        sites: str | None,
        defect_rate: object,
        target_fer: object,
        max_frames: object,
    ) -> "ChipTest":
        """Checked, and with the default limit filled in."""
        open_runner(point, Need.CHIPS)
        for option, value in (("--defect-rate", defect_rate), ("--target-fer", target_fer)):
            if value is None:
                raise InputError(f"{option} is missing. Add it, as in {option} 1e-3.")
        rate = values.probability(defect_rate, "--defect-rate")
        target = values.probability(target_fer, "--target-fer")
        if target in (0, 1):
            raise InputError(
                f"no run can tell whether a chip meets --target-fer {target:g}. Give a rate "
                "between 0 and 1, such as 1e-3."
            )
        if max_frames is None:
            limit = int(min(_ERRORS_AT_THE_LIMIT / target, engine_of(point).default_frames))
        else:
            limit = values.whole(max_frames, "--max-frames", 1)
        needed = math.log(_RISK) / math.log1p(-target)
        if limit < needed:
            raise InputError(
                f"no chip could be shown to meet --target-fer {target:g}: that takes "
                f"{needed:.3g} frames without an error, and a chip gets at most {limit:,}. Raise "
                "--target-fer, or --max-frames."
            )
        return cls(point, sites, rate, target, limit)

    @cached_property
    def candidates(self) -> Indices:
        """The sites that can have a defect: the gates, or the chosen sites of a design."""
        sites = self.point.sites
        if self.point.subject.keeps_state:
            return sites.select(self.sites)
        return np.arange(len(sites))

    @cached_property
    def first_to_pass(self) -> int:
        """The frames after which a chip without an error has passed."""
        needed = math.log(_RISK) / math.log1p(-self.target_fer)
        return min(LANES * math.ceil(needed / LANES), self.max_frames)

    @cached_property
    def looks(self) -> list[int]:
        """The frames after which a chip's counts are looked at. The first find the worst chips."""
        looks = [self.first_to_pass]
        while looks[0] >= 8 * LANES:
            looks.insert(0, looks[0] // (8 * LANES) * LANES)
        while looks[-1] < self.max_frames:
            looks.append(min(2 * looks[-1], self.max_frames))
        return looks

    def defects(self, chip: int) -> dict[int, int]:
        """The value of each stuck site of one chip."""
        rng = np.random.default_rng(np.random.SeedSequence(self.point.seed, spawn_key=[chip]))
        count = rng.binomial(len(self.candidates), self.defect_rate)
        sites = np.sort(rng.choice(self.candidates, count, replace=False))
        return dict(zip(sites.tolist(), rng.integers(0, 2, count).tolist(), strict=True))

    def run(self, chips: range, check_stop: CheckStop) -> list[_Tested]:
        """The chips take turns on the same lanes, which hold the stuck values as data."""
        point = self.point.ready_to_stick(self.candidates)
        runner = open_runner(point, Need.CHIPS)
        assert isinstance(runner, LaneRunner)
        given = point.faults.resolve(point.sites).stuck
        seed = point.randomness(_PLACE, chips.start)
        # Defects favour some codewords, so the zero word cannot stand for the others.
        lanes = runner.lanes(seed)
        stream = Stream(lanes, point.channel, seed, counted=point.counted, scrub=point.scrubbing)
        decoders, tested = stream.decoders, []
        assert isinstance(decoders, FastDecoder | DesignLanes)
        for chip in chips:
            stuck = {site: value for site, value in self.defects(chip).items() if site not in given}
            decoders.set_stuck({**stuck, **given})
            warm_up(point, frames_on(stream, check_stop))
            tested.append(self._test(stuck, stream, check_stop))
        return tested

    def _test(self, stuck: dict[int, int], stream: Stream, check_stop: CheckStop) -> _Tested:
        counts, fair_fer, verdict = Counts(), 0.0, None
        for frames in self.looks:
            while counts.frames < frames:
                stream.start(min(frames - counts.frames, MOST_FRAMES_AT_ONCE))
                counts += stream.finish(check_stop)
            # Later frames go only to chips that have had errors, which would bias the mean.
            if frames <= self.first_to_pass:
                fair_fer = counts.frame_errors / frames
            verdict = self._verdict(counts)
            if verdict is not None:
                break
        return _Tested(stuck, counts.frames, counts.frame_errors, verdict, fair_fer)

    def _verdict(self, counts: Counts) -> bool | None:
        """Whether a chip at the target rate would hardly have had so few errors, or so many."""
        from scipy import special

        burstiness = counts.burstiness
        errors, frames = counts.frame_errors / burstiness, counts.frames / burstiness
        if errors <= self.target_fer * frames:
            as_few = special.betainc(frames - errors, errors + 1, 1 - self.target_fer)
            return True if as_few <= _RISK else None
        if counts.frames < self.first_to_pass and errors < _FEWEST_ERRORS_TO_FAIL:
            return None
        as_many = special.betainc(errors, frames - errors + 1, self.target_fer)
        return False if as_many <= _RISK else None


class ChipSampler(Sampler[list[_Tested]]):
    """A task tests a few chips to the end."""

    def __init__(self, test: ChipTest, chips: object) -> None:
        self._test, self._count = test, values.whole(chips, "--chips", 1, MOST_CHIPS)
        self._tested: list[_Tested] = []

    def tasks(self) -> Iterator[Task[list[_Tested]]]:
        size = min(max(_FRAMES_A_TASK // self._test.first_to_pass, 1), _MOST_CHIPS_A_TASK)
        for first in range(0, self._count, size):
            yield partial(self._test.run, range(first, min(first + size, self._count)))

    def accept(self, outcome: list[_Tested]) -> None:
        self._tested += outcome

    def status(self) -> tuple[float, str]:
        return len(self._tested) / self._count, f"{len(self._tested):,} of {self._count:,} chips"

    def chip_yield(self) -> ChipYield:
        test, count, sites = self._test, self._count, self._test.point.sites
        chips = []
        for stuck, frames, frame_errors, meets_target, _ in self._tested:
            defects = [f"{sites.name(site)}={value}" for site, value in stuck.items()]
            chips.append(Chip(defects, frames, frame_errors, meets_target))
        passed = sum(chip.meets_target is True for chip in chips)
        failed = sum(chip.meets_target is False for chip in chips)
        # Of the chips on one side of the target, at most this share is judged to be on the other.
        misjudged = _RISK * len(test.looks)

        def least_share(judged: int) -> float:
            return max(0.0, (clopper_pearson(judged, count)[0] - misjudged) / (1 - misjudged))

        own: dict[str, object] = {
            "defect_rate": test.defect_rate,
            "target_fer": test.target_fer,
            "chips": count,
        }
        if test.sites:
            own["sites"] = test.sites
        return ChipYield(
            test.point.settings() | own | {"max_frames": test.max_frames},
            sum(chip.fer <= test.target_fer for chip in chips) / count,
            least_share(passed),
            1 - least_share(failed),
            float(np.mean([each.fair_fer for each in self._tested])),
            chips,
        )


@options.takes(*options.CHIPS, *options.POINT, *options.LLR_SCALE)
def simulate_chips(
    decoder: DecoderSpec | Code,
    faults: FaultSpec = NO_FAULTS,
    *,
    hardware: HardwareSpec = DEFAULT_HARDWARE,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    **settings: Any,
) -> ChipYield:
    """Find the yield of chips with stuck defects, as `noisygate chips` does.

    Args:
        decoder: The code and its decoder. With `design`, the code alone will do.
        faults: Other faults, on top of the defects. Its `sites` choose where defects can be.
        hardware: The shape of the export, for defects in its cells and registers.
        workers: Threads; one a core unless given.
        scheduler: Or else the address of a Dask cluster.
        progress: Show a bar on stderr.
        **settings: The options of `noisygate chips`.

    Example:
        `simulate_chips(decoder, p=0.01, defect_rate=0.002, target_fer=1e-3).yield_`
    """
    point = point_to_stick(decoder, faults, hardware, settings)
    defect_rate, target_fer, chips, max_frames = (
        settings.get(option.name, option.default) for option in options.CHIPS
    )
    sampler = ChipSampler(
        ChipTest.of(point, faults.sites, defect_rate, target_fer, max_frames), chips
    )
    collect([sampler], workers=workers, scheduler=scheduler, progress=progress)
    return sampler.chip_yield()
