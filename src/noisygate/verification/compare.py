"""RTL against reference: the same frames and draws for both, so no frame may differ."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from noisygate import options, values
from noisygate.campaign.collect import Sampler, collect
from noisygate.campaign.result import RATES, Result, warn_of_long_bursts
from noisygate.channel import ChannelSpec
from noisygate.cores import worker_count
from noisygate.decoders.gates import rate_name
from noisygate.decoders.spec import DecoderSpec
from noisygate.designs.design_file import read_design
from noisygate.designs.own_export import DesignLike
from noisygate.designs.spec import DesignSpec
from noisygate.eda.bundle import VerilogFiles
from noisygate.engines.bursts import forced_burst_length
from noisygate.engines.counts import Counts
from noisygate.engines.first_check import with_timeout
from noisygate.engines.point import Point
from noisygate.engines.rtl.mismatch import check_folder, save_mismatch
from noisygate.engines.rtl.planning import rates_obtained
from noisygate.errors import InputError
from noisygate.faults.spec import NO_FAULTS, FaultSpec
from noisygate.hardware.spec import DEFAULT_HARDWARE, HardwareSpec, check_specs
from noisygate.subjects import GateDecoder, UserDesign
from noisygate.textfile import FilePath
from noisygate.verification.compare_batches import (
    ComparedBatch,
    Tasks,
    design_tasks,
    netlist_tasks,
    simulator_tasks,
)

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
            return design_tasks(point, decoder, total)
        if engine == "rtl":
            return simulator_tasks(point, hardware, verilog, total, progress)
        return netlist_tasks(point, hardware, verilog, total)

    if engine == "rtl":
        used["simulator"] = simulator
    elif workers is None:
        workers = min(worker_count(None), 1 + decoder.code.edges // _EDGES_A_THREAD)
    sampler = _ComparisonSampler(total, make_tasks)
    collect([sampler], workers=workers, progress=progress)

    found = sampler.total
    reference = dataclasses.replace(
        point, subject=declared, engine=found.engine, simulator="icarus"
    )
    burst_length = forced_burst_length(point) if point.ties_frames else None

    def result(side: Point, counts: Counts) -> Result:
        plain = Result.of(side, counts)
        origin = plain.origin._replace(burst_length=burst_length if side.ties_frames else None)
        return dataclasses.replace(plain, origin=origin)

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
