"""A whole regression of one design."""

import os
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from noisygate import options, values
from noisygate.arrays import Indices
from noisygate.channel import Channel, ChannelSpec, parse_positions
from noisygate.decoders.spec import DecoderSpec
from noisygate.designs.own_export import DesignLike
from noisygate.eda.bundle import VerilogFiles
from noisygate.engines.outcome import Outcome
from noisygate.engines.replay_file import Frame
from noisygate.engines.rtl.launch import OnProgress
from noisygate.engines.rtl.mismatch import FAILURES_FOLDER, Mismatch, check_folder, save_mismatch
from noisygate.engines.rtl.planning import Scenario, rates_obtained
from noisygate.engines.rtl.simulation import Simulation
from noisygate.errors import InputError, InputWarning
from noisygate.faults.spec import NO_FAULTS, FaultSpec
from noisygate.hardware.spec import DEFAULT_HARDWARE, HardwareSpec, check_specs
from noisygate.progress import Progress
from noisygate.subjects import Design, subject_for
from noisygate.textfile import FilePath
from noisygate.verification.coverage import CoverageLog, coverage
from noisygate.verification.report import Findings, ScenarioResult, Verification
from noisygate.verification.scenarios import QUICK, ScenarioPlanner, telling_p

DEFAULT_FRAMES, _QUICK_FRAMES = 200, 20
MOST_FRAMES = 10_000_000


@options.takes(*options.CHANNEL, options.COUNT)
def verify(
    decoder: DecoderSpec,
    faults: FaultSpec = NO_FAULTS,
    hardware: HardwareSpec = DEFAULT_HARDWARE,
    *,
    frames: int | None = None,
    quick: bool = False,
    seed: int = 0,
    simulator: str = "icarus",
    verilog: VerilogFiles = None,
    design: DesignLike = None,
    save_failures: FilePath | None = FAILURES_FOLDER,
    waves: FilePath | None = None,
    progress: bool = False,
    **settings: Any,
) -> Verification:
    """Check Verilog bit for bit under cocotb. The result is true if it passed.

    The export is compared with the golden model. A design, or the export with faults in its cells
    and registers, is compared with the netlist engine. Unless the channel's noise is given, `p` is
    chosen to suit the decoder.

    Args:
        decoder: The code and its decoder.
        faults: The fault layer, and the faults of the requested frames.
        hardware: The shape of the export, and which part it is.
        frames: How many come from the channel: 200, or 20 if `quick`. Directed scenarios follow.
        quick: Whether to leave out the scenarios that take long. `left_out` then names them.
        seed: For the frames, draws and pauses.
        simulator: `icarus`, `verilator`, or another that cocotb's runner knows.
        verilog: A file, or several, to check in place of the export.
        design: A design file, to check in place of the decoder.
        save_failures: A folder for a replay file of each mismatch of a decoder, or None.
        waves: A VCD file for the waveform of the whole run.
        progress: Whether to show progress.
        **settings: The channel's options.

    Example:
        assert verify(DecoderSpec(load_code("pg-7")), FaultSpec("flip", eps_xor=0.1))
    """
    check_specs(decoder, faults, hardware)
    check_folder(save_failures)
    decoder = decoder.for_channel(settings.get("channel") or "bsc")
    _check_waveform_name(waves)
    decoder.require_gates("Verilog")
    faults.check(decoder)
    quick = values.switch(quick, "--quick")
    if frames is None:
        frames = _QUICK_FRAMES if quick else DEFAULT_FRAMES
    frames = values.whole(frames, "--frames", 1, MOST_FRAMES)
    run: dict[str, Any] = {"frames": frames, "seed": values.seed(seed), "simulator": simulator}
    channel = _channel(decoder, hardware, options.given(settings, options.CHANNEL))
    count = settings.get("count") or ("data" if decoder.code.counts_data else "all")
    counts_data = options.COUNT.checked(count) == "data"
    counted = decoder.code.data_positions if counts_data else np.arange(decoder.code.n)
    used = decoder.settings() | faults.settings() | channel.settings() | hardware.settings()
    files: dict[str, Any] = {"verilog": verilog, "waves": waves}

    subject = None
    if design is not None or faults.is_in_sites:
        hardware.require_decoder("a check of cells and registers")
        if design is not None and (
            hardware.draws != "external" or hardware.name != HardwareSpec.name
        ):
            raise InputError("--draws and --name have no effect on --design. Leave them out.")
        subject = subject_for(decoder, faults, hardware, design)
        subject.check(faults)
        used = subject.settings() | faults.settings() | channel.settings()
    lowering_only = not (subject or hardware.part == "encoder" or decoder.has_reference)
    if lowering_only:
        warnings.warn(
            f"decoder {decoder.kind} has no reference(), so only the lowering of its circuit to "
            "Verilog is checked. Add one to check the circuit too.",
            InputWarning,
            stacklevel=2,
        )

    saved: list[Path] = []
    with Progress(progress) as bar:
        if isinstance(subject, Design):
            from noisygate.verification.injection_check import verify_design

            source = Channel(channel, subject.code, subject.quantiser)
            found = verify_design(
                subject.design, source, faults, counted, **run, **files, progress=bar.count_frames
            )
        elif hardware.part != "decoder":
            from noisygate.verification.parts.verify import regress_part

            found = regress_part(decoder, faults, hardware, channel, **run, **files, quick=quick)
        else:
            simulation = Simulation(decoder, faults, hardware, simulator, verilog, waves)
            planner = ScenarioPlanner(decoder, faults, hardware, run["seed"])
            planned = planner.scenarios(channel, frames)
            names = QUICK if quick else planned
            found = _verify_decoder(simulation, planned, names, counted, bar.count_frames)
            saved = _save([m for m in found.mismatches if isinstance(m, Mismatch)], save_failures)
    return Verification(
        used | run | {"verilog": found.bundle.paths},
        found.scenarios,
        list(found.mismatches),
        saved,
        found.coverage,
        rates_obtained(decoder, faults, hardware) or None,
        lowering_only,
    )


def _check_waveform_name(waves: object) -> None:
    if not isinstance(waves, str | os.PathLike | None):
        raise InputError(f"waves must name a file, as 'run.vcd' does, not {type(waves).__name__}.")
    if waves is not None and Path(waves).suffix.lower() != ".vcd":
        raise InputError(f"--waves {waves} would be a VCD file. End its name in .vcd.")


def _channel(decoder: DecoderSpec, hardware: HardwareSpec, given: dict[str, Any]) -> ChannelSpec:
    pattern = parse_positions(given.pop("error_pattern", ()), "--error-pattern")
    has_noise = bool(pattern or given.keys() & {"p", "snr_db", "ebn0_db"})
    is_awgn = given.get("channel") == "awgn"
    if hardware.part == "encoder":
        if has_noise or is_awgn:
            raise InputError("the channel's noise has no effect on the encoder. Leave it out.")
        given["p"] = 0
    elif not has_noise and not is_awgn:
        given["p"] = telling_p(decoder)
    return ChannelSpec(error_pattern=pattern, **given).for_code(decoder.code)


def _verify_decoder(
    simulation: Simulation,
    planned: Mapping[str, Iterable[Scenario]],
    names: Iterable[str],
    counted: Indices,
    progress: OnProgress,
) -> Findings:
    """Run the planned scenarios that have these names."""
    design = simulation.design()
    logs = {name: CoverageLog(simulation.decoder, counted) for name in names}
    scenarios = [replace(each, name=name) for name in logs for each in planned[name]]

    def watch(scenario: Scenario, frame: Frame, outcome: Outcome) -> None:
        logs[str(scenario.name)].record(scenario, frame, outcome)

    runs = simulation.run(design, scenarios, verdict_only=True, watch=watch, progress=progress)
    results = []
    for name, log in logs.items():
        own = [run for run, scenario in zip(runs, scenarios, strict=False) if scenario.name == name]
        if own:
            log.events += sum((run.events for run in own), Counter[str]())
            status = "failed" if own[-1].mismatches else "passed"
            totals = sum(run.frames for run in own), sum(run.seconds for run in own)
            results.append(ScenarioResult(name, status, *totals))
        elif runs[-1].mismatches:
            results.append(ScenarioResult(name, "skipped"))
    passed = [logs[result.name] for result in results if result.status == "passed"]
    results += [ScenarioResult(name, "left out") for name in planned if name not in logs]
    bins = coverage(simulation.decoder, simulation.faults, simulation.hardware, passed)
    return Findings(results, runs[-1].mismatches, bins, design.bundle)


def _save(mismatches: list[Mismatch], folder: FilePath | None) -> list[Path]:
    try:
        return [] if folder is None else [save_mismatch(found, folder) for found in mismatches]
    except InputError:
        # The verdict matters more than the files.
        message = f"{folder} cannot be written, so no mismatch is saved. Use --save-failures."
        warnings.warn(message, InputWarning, stacklevel=3)
        return []
