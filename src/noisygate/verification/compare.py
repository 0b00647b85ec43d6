"""RTL against reference: the same frames and draws for both, so no frame may differ."""

import functools
import itertools
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from noisygate import options, values
from noisygate.campaign.collect import Sampler, collect
from noisygate.campaign.result import RATES, Result, warn_of_long_bursts
from noisygate.campaign.workers import Task
from noisygate.channel import Channel, ChannelSpec
from noisygate.cores import worker_count
from noisygate.decoders.gates import rate_name
from noisygate.decoders.spec import DecoderSpec
from noisygate.designs.design_file import read_design
from noisygate.designs.own_export import DesignLike
from noisygate.designs.sources import Sources
from noisygate.designs.spec import DesignSpec
from noisygate.eda import simulators
from noisygate.eda.bundle import VerilogFiles, file_list
from noisygate.eda.simulators import Toplevel
from noisygate.engines.bursts import forced_burst_length, warm_up_length
from noisygate.engines.catalogue import open_runner
from noisygate.engines.counts import Counts
from noisygate.engines.first_check import with_timeout
from noisygate.engines.frames import golden_frames
from noisygate.engines.golden import GoldenDecoder
from noisygate.engines.golden_runner import warm_golden
from noisygate.engines.lanes.sheet import LANES
from noisygate.engines.outcome import Outcome
from noisygate.engines.point import Point
from noisygate.engines.replay import difference
from noisygate.engines.replay_file import Frame, Replay
from noisygate.engines.rtl.design_batches import on_positions
from noisygate.engines.rtl.export_batches import (
    GOLDEN_FRAMES,
    CheckedBatch,
    run_clock_by_clock,
    run_in_harness,
)
from noisygate.engines.rtl.mismatch import Mismatch, check_folder, save_mismatch
from noisygate.engines.rtl.planning import rates_obtained
from noisygate.engines.rtl.simulation import Simulation
from noisygate.engines.runner import CheckStop
from noisygate.errors import InputError
from noisygate.faults.spec import NO_FAULTS, FaultSpec
from noisygate.hardware.generators.model import on_chip_draws
from noisygate.hardware.ports import has_generator
from noisygate.hardware.spec import DEFAULT_HARDWARE, HardwareSpec, check_specs
from noisygate.subjects import GateDecoder, UserDesign
from noisygate.textfile import FilePath

_MOST_SHOWN = 10
# Edges times frames in one batch, which bounds the memory that draws take.
_BATCH_SIZE = 2**21
_MOST_FRAMES = 2**14
# Bits of all the words in one batch of a design.
_DESIGN_BATCH_BITS = 2**22
DEFAULT_FRAMES = {"rtl": 1000, "netlist": 1_000_000}
# Steps in lockstep return to Python, so threads need this much work each to outweigh its lock.
_EDGES_A_THREAD = 1000


@dataclass(frozen=True)
class Comparison:
    """`differences` describes the first few of the `mismatches`; `saved` has their replay files."""

    settings: Mapping[str, Any]
    rtl: Result
    reference: Result
    mismatches: int
    differences: list[str]
    saved: list[Path]

    @property
    def agree(self) -> bool:
        return self.mismatches == 0

    def to_json(self) -> dict[str, object]:
        return {
            "settings": dict(self.settings),
            "rtl": {name: getattr(self.rtl, name) for name in RATES},
            "reference": {name: getattr(self.reference, name) for name in RATES},
            "mismatches": self.mismatches,
            "agree": self.agree,
            "differences": self.differences,
            "saved": list(map(str, self.saved)),
        }


@dataclass
class ComparedBatch:
    """`examples` are the first of the `mismatches`. `engine` gave the `reference`."""

    rtl: Counts = field(default_factory=Counts)
    reference: Counts = field(default_factory=Counts)
    mismatches: int = 0
    examples: list[Mismatch] = field(default_factory=list)
    engine: str = "golden"

    def __add__(self, later: "ComparedBatch") -> "ComparedBatch":
        return ComparedBatch(
            self.rtl + later.rtl,
            self.reference + later.reference,
            self.mismatches + later.mismatches,
            (self.examples + later.examples)[:_MOST_SHOWN],
            later.engine if self.engine == "golden" else self.engine,
        )


Tasks = Iterator[Task[ComparedBatch] | None]


class _ComparisonSampler(Sampler[ComparedBatch]):
    """`make_tasks` takes a function to tell the frames done so far in the first batch."""

    def __init__(self, frames: int, make_tasks: Callable[[Callable[[int], object]], Tasks]) -> None:
        self.total, self._frames, self._early = ComparedBatch(), frames, 0
        self._tasks = make_tasks(self._note_progress)

    def _note_progress(self, frames: int) -> None:
        self._early = frames

    def tasks(self) -> Tasks:
        return self._tasks

    def accept(self, outcome: ComparedBatch) -> None:
        self.total += outcome

    def status(self) -> tuple[float, str]:
        done = self.total.rtl.frames
        return done / self._frames, f"{done or self._early:,} of {self._frames:,} frames"


@options.takes(*options.CHANNEL, options.COUNT)
def compare(
    decoder: DecoderSpec,
    faults: FaultSpec = NO_FAULTS,
    hardware: HardwareSpec = DEFAULT_HARDWARE,
    *,
    frames: int | None = None,
    seed: int = 0,
    engine: str = "rtl",
    simulator: str = "icarus",
    verilog: VerilogFiles = None,
    design: DesignLike = None,
    workers: int | None = None,
    save_failures: FilePath | None = None,
    progress: bool = False,
    **settings: Any,
) -> Comparison:
    """Give the Verilog and a reference the same frames and draws, and measure both error rates.

    Args:
        decoder: The code and its decoder.
        faults: The faults of its gates.
        hardware: The shape of the export.
        frames: 1,000 unless given, or a million on `netlist`.
        seed: For the frames and draws.
        engine: `rtl` against the golden model, or `netlist` against the fast engine. On `rtl`,
            the fast engine takes over after the first 1,000 frames.
        simulator: `icarus` or `verilator`, for `rtl`.
        verilog: A file, or several, to use in place of the export.
        design: A design file. Its Verilog is then compared with `decoder`, without faults.
        workers: Batches to run at once.
        save_failures: A folder for replay files of the first frames that differ.
        progress: Whether to show a progress bar.
        **settings: The channel's options.

    Example:
        assert compare(DecoderSpec(load_code("pg-21")), p=0.05, frames=100).agree
    """
    check_specs(decoder, faults, hardware)
    check_folder(save_failures)
    decoder.require_gates("compare")
    hardware.require_decoder("compare")
    values.choice(engine, "--engine", DEFAULT_FRAMES)
    channel = ChannelSpec(**options.given(settings, options.CHANNEL))
    decoder, count = decoder.for_channel(channel.channel), settings.get("count")
    if faults.is_in_sites:
        raise InputError(
            "compare has no reference for faults in cells and registers. "
            "`noisygate verify` checks them against the netlist engine."
        )
    if design is not None and (verilog or hardware != DEFAULT_HARDWARE):
        raise InputError(
            "--design names its own Verilog. Leave out --verilog and the options of the export."
        )
    own = design if design is None or isinstance(design, DesignSpec) else read_design(design)
    if own:
        own = with_timeout(own, decoder.code, engine, simulator)
    declared = GateDecoder(decoder)
    subject = UserDesign(decoder.code, own) if own else declared
    point = Point(
        subject, channel, faults, count=count, seed=seed, engine=engine, simulator=simulator
    )
    total = values.whole(DEFAULT_FRAMES[engine] if frames is None else frames, "--frames", 1)
    used = decoder.settings() | point.settings() | ({} if own else hardware.settings())
    used["frames"] = total
    for kind, rate in rates_obtained(decoder, faults, hardware).items():
        used[f"{rate_name(kind)}_obtained"] = rate

    def make_tasks(progress: Callable[[int], object]) -> Tasks:
        if own:
            return _design_tasks(point, decoder, total)
        if engine == "rtl":
            return _simulator_tasks(point, hardware, verilog, total, progress)
        return _netlist_tasks(point, hardware, verilog, total)

    if engine == "rtl":
        used["simulator"] = simulator
    elif workers is None:
        workers = min(worker_count(None), 1 + decoder.code.edges // _EDGES_A_THREAD)
    sampler = _ComparisonSampler(total, make_tasks)
    collect([sampler], workers=workers, progress=progress)

    found = sampler.total
    reference = replace(point, subject=declared, engine=found.engine, simulator="icarus")
    burst_length = forced_burst_length(point) if point.ties_frames else None

    def result(side: Point, counts: Counts) -> Result:
        plain = Result.of(side, counts)
        origin = plain.origin._replace(burst_length=burst_length if side.ties_frames else None)
        return replace(plain, origin=origin)

    comparison = Comparison(
        used,
        result(point, found.rtl),
        result(reference, found.reference),
        found.mismatches,
        list(map(str, found.examples)),
        [save_mismatch(each, save_failures) for each in found.examples if save_failures],
    )
    warn_of_long_bursts([comparison.rtl if own else comparison.reference])
    return comparison


def _design_tasks(point: Point, decoder: DecoderSpec, frames: int) -> Tasks:
    """A user's design against a decoder. Neither draws, so any two runners can be compared."""
    if point.faults != NO_FAULTS:
        raise InputError(
            "compare --design runs without faults, since the reference has none of the design's "
            "cells. Leave them out, or check them with `noisygate verify --design`."
        )
    if not decoder.is_deterministic:
        raise InputError(
            f"{decoder.kind} takes coins, which a design file cannot give the design too. "
            "Choose another --decoder, or compare error rates with `noisygate fer`."
        )
    assert isinstance(point.subject, UserDesign)
    bits = point.subject.design.llr_bits or 1
    if bits != decoder.quantiser.bits:
        raise InputError(
            f"{point.subject.name} takes {bits} bit(s) for each variable, and {decoder.kind} takes "
            f"{decoder.quantiser.bits}. Give a --decoder that takes LLRs, with --llr-bits {bits}."
        )
    if point.engine == "rtl":
        simulators.require(point.simulator)
    size = max(_DESIGN_BATCH_BITS // decoder.code.n // LANES, 1) * LANES
    starts = [0, *range(min(GOLDEN_FRAMES, size), frames, size)]
    spans = map(range, starts, [*starts[1:], frames])
    return (
        functools.partial(_compare_design, point, decoder, number, span)
        for number, span in enumerate(spans)
    )


def _compare_design(
    point: Point, decoder: DecoderSpec, number: int, span: range, check_stop: CheckStop
) -> ComparedBatch:
    assert isinstance(point.subject, UserDesign)
    design = point.subject.design
    rng = np.random.default_rng(point.randomness(number, 1))
    sent, received = Channel(point.channel, point.code, decoder.quantiser).frames(rng, len(span))

    def decode(side: Point) -> tuple[Outcome, Counts]:
        began = time.perf_counter()
        outcomes = open_runner(side).decode(received, check_stop)
        seconds, is_design = time.perf_counter() - began, side.subject.keeps_state
        return outcomes, Counts.of(outcomes, sent, side.counted, clocked=is_design, seconds=seconds)

    # A short run on a simulator would spend most of its time compiling the fast engine.
    engine = "golden" if point.engine == "rtl" and number == 0 else "fast"
    reference = replace(point, subject=GateDecoder(decoder), engine=engine, simulator="icarus")
    found, counts = decode(point)
    expected, reference_counts = decode(reference)

    # What the design does not put out cannot differ.
    found = on_positions(found, design.output_positions(point.code), expected)
    unmapped = [part for part in ("iterations", "converged") if part not in design.pins]
    found = replace(found, **{part: getattr(expected, part) for part in unmapped})
    differing, examples = found.differing(expected), []
    for frame in differing[:_MOST_SHOWN]:
        text = difference(found[frame], expected[frame])
        if found.lost[frame]:
            text = f"the design gives no result within {design.timeout:,} clocks"
        alone = Frame(received[frame], (), expected[frame], sent[frame])
        examples.append(
            Mismatch(span[frame], None, None, text, Replay(decoder, NO_FAULTS, [alone]))
        )
    return ComparedBatch(counts, reference_counts, len(differing), examples, engine)


def _netlist_tasks(
    point: Point, hardware: HardwareSpec, verilog: VerilogFiles, frames: int
) -> Tasks:
    """The netlist engine against the fast one, in lockstep."""
    from noisygate.verification.lockstep import compare_batch

    sources = Sources.read(files, hardware.name) if (files := file_list(verilog)) else None
    if sources and not any(map(str.strip, sources.bundle.texts.values())):
        raise InputError(f"{sources.bundle.name} is empty. Give the Verilog of a decoder.")

    def run(number: int, size: int, check_stop: CheckStop) -> ComparedBatch:
        part = compare_batch(point, hardware, sources, number, size, check_stop)
        examples = [part.first] if part.first else []
        return ComparedBatch(part.netlist, part.reference, part.mismatches, examples, "fast")

    return (functools.partial(run, *batch) for batch in open_runner(point).batches(frames))


def _simulator_tasks(
    point: Point,
    hardware: HardwareSpec,
    verilog: VerilogFiles,
    frames: int,
    progress: Callable[[int], object],
) -> Tasks:
    """The first batch runs clock by clock, and with external draws the others in the harness."""
    simulation = Simulation(point.decoder, point.faults, hardware, point.simulator, verilog)
    design = simulation.design()
    on_chip = has_generator(point.decoder, point.faults, hardware)
    size = min(max(64, _BATCH_SIZE // point.decoder.code.edges), _MOST_FRAMES)
    first = min(size, GOLDEN_FRAMES, frames)
    size = size if on_chip else max(size, 1024)

    def run(number: int, start: int, count: int, check_stop: CheckStop) -> ComparedBatch:
        rng = np.random.default_rng(point.randomness(number, 1))
        if number and not on_chip:
            golden, warming = warm_golden(point, rng, check_stop=check_stop), 0
            batch = run_in_harness(
                simulation, design, golden, point.channel, rng, count, check_stop
            )
        else:
            shown = None if number else progress
            batch, warming = _clock_by_clock(
                point, simulation, design, rng, count, shown, check_stop
            )

        def counts(outcomes: Outcome, seconds: float) -> Counts:
            sent, tied = batch.sent[warming:], point.ties_frames
            return Counts.of(outcomes[warming:], sent, point.counted, tied=tied, seconds=seconds)

        examples = [
            replace(each, frame=start + each.frame - warming)
            if each.frame >= warming
            else replace(each, scenario="the warm-up")
            for each in batch.mismatches[:_MOST_SHOWN]
        ]
        return ComparedBatch(
            counts(batch.found, batch.seconds),
            counts(batch.expected, batch.reference_seconds),
            len({each.frame for each in batch.mismatches}),
            examples,
            batch.reference,
        )

    # Alone, since it is the one to say that a file has the wrong ports.
    head = [functools.partial(run, 0, 0, first), None]
    starts = enumerate(range(first, frames, size), 1)
    rest = (functools.partial(run, n, start, min(size, frames - start)) for n, start in starts)
    return itertools.chain(head, rest)


def _clock_by_clock(
    point: Point,
    simulation: Simulation,
    design: Toplevel,
    rng: np.random.Generator,
    count: int,
    progress: Callable[[int], object] | None,
    check_stop: CheckStop,
) -> tuple[CheckedBatch, int]:
    """Also returns how many of its frames are warm-up."""
    decoder, faults, hardware = point.decoder, point.faults, simulation.hardware
    began, chip_seed = time.perf_counter(), int(rng.integers(2**63))
    frames: list[Frame] = []

    def add(stream: Iterator[Frame], more: int) -> None:
        for frame in itertools.islice(stream, more):
            check_stop()
            frames.append(frame)

    if has_generator(decoder, faults, hardware):
        # It has no port to load previous outputs, so the Verilog runs the warm-up too.
        golden, previous = GoldenDecoder(decoder, faults), None
        draws = on_chip_draws(decoder, faults, hardware, chip_seed)
        plan = warm_up_length(point, check_stop)
        add(
            golden_frames(golden, point.source.with_p(plan.p).spec, rng, draws),
            plan.frames,
        )
    else:
        golden, draws = warm_golden(point, rng, check_stop=check_stop), None
        previous = golden.previous
    add(golden_frames(golden, point.channel, rng, draws), count)
    seconds = time.perf_counter() - began
    batch = run_clock_by_clock(
        simulation, design, frames, previous, check_stop, chip_seed, progress
    )
    return replace(batch, reference_seconds=seconds), len(frames) - count
