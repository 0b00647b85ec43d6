"""RTL against reference: the same frames and draws for both, so no frame may differ."""

import dataclasses
import itertools
import threading
import time
from collections.abc import Iterable, Mapping
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from noisygate import textfile, values
from noisygate.campaign.batches import batches_up_to
from noisygate.campaign.point import Point
from noisygate.campaign.result import RATES, Result
from noisygate.channel import ChannelSpec
from noisygate.cores import worker_count
from noisygate.decoders.gates import GATE_KINDS
from noisygate.decoders.spec import DecoderSpec
from noisygate.eda.bundle import VerilogFiles, file_list
from noisygate.engines.counts import Counts
from noisygate.engines.frames import golden_frames
from noisygate.engines.golden import GoldenDecoder
from noisygate.engines.replay_file import Replay
from noisygate.engines.rtl.mismatch import Mismatch, check_folder, save_mismatch
from noisygate.errors import InputError
from noisygate.faults.spec import NO_FAULTS, FaultSpec
from noisygate.hardware.generators.model import obtained, on_chip_draws
from noisygate.hardware.ports import has_generator
from noisygate.hardware.spec import DEFAULT_HARDWARE, HardwareSpec, check_specs
from noisygate.progress import Progress
from noisygate.textfile import FilePath

DEFAULT_FRAMES = {"rtl": 1000, "netlist": 1_000_000}
# Edges times frames in one run of the simulator, which bounds the memory that draws take.
_RUN_SIZE = 2**21
_MOST_SHOWN = 10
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
class _Totals:
    rtl: Counts = dataclasses.field(default_factory=Counts)
    reference: Counts = dataclasses.field(default_factory=Counts)
    mismatches: int = 0
    examples: list[Mismatch] = dataclasses.field(default_factory=list)

    def add(
        self,
        rtl: Counts,
        reference: Counts,
        mismatches: int,
        examples: Iterable[Mismatch],
    ) -> None:
        self.rtl, self.reference = self.rtl + rtl, self.reference + reference
        self.mismatches += mismatches
        self.examples += itertools.islice(examples, _MOST_SHOWN - len(self.examples))


def compare(
    decoder: DecoderSpec,
    faults: FaultSpec = NO_FAULTS,
    hardware: HardwareSpec = DEFAULT_HARDWARE,
    *,
    p: float | None = None,
    error_pattern: Iterable[int] = (),
    codewords: str = "random",
    frames: int | None = None,
    seed: int = 0,
    engine: str = "rtl",
    simulator: str = "icarus",
    verilog: VerilogFiles = None,
    workers: int | None = None,
    save_failures: FilePath | None = None,
    progress: bool = False,
) -> Comparison:
    """Hold `rtl` against the golden model, or `netlist` against the fast engine.

    `verilog` is a file to use in place of the export.
    """
    check_specs(decoder, faults, hardware)
    check_folder(save_failures)
    verilog = file_list(verilog)
    decoder.require_gates("compare")
    values.choice(engine, "--engine", DEFAULT_FRAMES)
    point = Point(
        decoder, faults, ChannelSpec(p, error_pattern, codewords), seed, engine, simulator
    )
    frames = values.whole(DEFAULT_FRAMES[engine] if frames is None else frames, "--frames", 1)
    settings = point.settings() | hardware.settings() | {"frames": frames}
    if has_generator(decoder, faults, hardware):
        settings |= {f"eps_{kind}_obtained": obtained(faults.eps(kind)) for kind in GATE_KINDS}
    if engine == "rtl":
        if workers is not None:
            raise InputError("--workers has no effect on one simulator. Add --engine netlist.")
        settings["simulator"] = simulator
        with Progress(progress) as bar:
            totals = _simulator_against_golden(point, hardware, verilog, frames, bar)
    else:
        if workers is None:
            workers = min(worker_count(None), 1 + decoder.code.edges // _EDGES_A_THREAD)
        with Progress(progress) as bar:
            totals = _netlist_against_fast(
                point, hardware, verilog, frames, worker_count(workers), bar
            )

    saved = [save_mismatch(each, save_failures) for each in totals.examples if save_failures]
    reference = dataclasses.replace(
        point, engine="golden" if engine == "rtl" else "fast", simulator="icarus"
    )
    return Comparison(
        settings,
        Result.of(point, totals.rtl),
        Result.of(reference, totals.reference),
        totals.mismatches,
        list(map(str, totals.examples)),
        saved,
    )


def _simulator_against_golden(
    point: Point, hardware: HardwareSpec, verilog: VerilogFiles, frames: int, bar: Progress
) -> _Totals:
    from noisygate.eda import simulators
    from noisygate.engines.rtl.runner import run_replay

    simulators.require(point.simulator)
    decoder, faults, totals = point.decoder, point.faults, _Totals()
    size = max(64, _RUN_SIZE // decoder.code.edges)
    golden = GoldenDecoder(decoder, faults)
    for number, first in enumerate(range(0, frames, size)):
        rng, began = np.random.default_rng(point.randomness(number, 1)), time.perf_counter()
        chip_seed, draws = int(rng.integers(2**63)), None
        if has_generator(decoder, faults, hardware):
            # On-chip designs have no port to load previous outputs, so each run starts from reset.
            golden = GoldenDecoder(decoder, faults)
            draws = on_chip_draws(decoder, faults, hardware, chip_seed)
        previous = golden.previous
        sent = list(
            itertools.islice(
                golden_frames(golden, point.channel, rng, draws), min(size, frames - first)
            )
        )
        expected = [frame.expect for frame in sent if frame.expect]
        reference = Counts.of_frames(
            sent, expected, faults.ties_frames, time.perf_counter() - began
        )
        run = run_replay(
            Replay(
                decoder, faults, sent, previous if any(bits.any() for bits in previous) else None
            ),
            hardware,
            simulator=point.simulator,
            verilog=verilog,
            seed=chip_seed,
            progress=lambda done, first=first: bar.count(first + done, frames),  # type: ignore[misc]
        )
        totals.add(
            Counts.of_frames(sent, run.outcomes, faults.ties_frames, run.seconds),
            reference,
            len({mismatch.frame for mismatch in run.mismatches}),
            (dataclasses.replace(each, frame=first + each.frame) for each in run.mismatches),
        )
    return totals


def _netlist_against_fast(
    point: Point,
    hardware: HardwareSpec,
    verilog: VerilogFiles,
    frames: int,
    workers: int,
    bar: Progress,
) -> _Totals:
    from noisygate.verification.lockstep import Agreement, compare_batch

    text = "\n".join(map(textfile.read_text, file_list(verilog))) if verilog else None
    if text is not None and not text.strip():
        raise InputError(f"{file_list(verilog)[0]} is empty. Give the Verilog of a decoder.")
    totals, stop = _Totals(), threading.Event()

    def check_stop() -> None:
        if stop.is_set():
            raise CancelledError

    def run(batch: tuple[int, int]) -> Agreement:
        return compare_batch(point, hardware, text, *batch, check_stop)

    batches = batches_up_to(point, frames)
    with ThreadPoolExecutor(workers) as pool:
        try:
            while some := list(itertools.islice(batches, 8 * workers)):
                for part in pool.map(run, some):
                    totals.add(
                        part.netlist, part.reference, part.mismatches, filter(None, [part.first])
                    )
                    bar.count(totals.rtl.frames, frames)
        except InputError as error:
            # Yosys reads a copy, under a name of its own.
            raise InputError(
                str(error).replace("design.v", str([*file_list(verilog), "design.v"][0]))
            ) from None
        finally:
            stop.set()
    return totals
