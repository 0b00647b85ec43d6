"""`verify` for an encoder or a memory."""

import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from noisygate import textfile
from noisygate.channel import ChannelSpec
from noisygate.decoders.spec import DecoderSpec
from noisygate.eda import simulators
from noisygate.eda.bundle import Bundle, VerilogFiles, file_list
from noisygate.engines.rtl.launch import launch
from noisygate.engines.rtl.plan import read_items, write_items
from noisygate.errors import InputError
from noisygate.faults.spec import FaultSpec
from noisygate.hardware.export import modules
from noisygate.hardware.ports import ports
from noisygate.hardware.spec import HardwareSpec
from noisygate.textfile import FilePath
from noisygate.verification.coverage import Bin
from noisygate.verification.parts import player
from noisygate.verification.parts.model import Deviation, EncoderModel, MemoryModel
from noisygate.verification.parts.scripts import MemoryScripts, encoder_scripts

_MEMORY_BINS = (
    "corrected_words",
    "uncorrectable_words",
    "words_with_t_errors",
    "words_with_one_more",
    "errors_while_clearing",
    "write_backs",
    "write_backs_given_up",
    "uncorrectable_words_left",
    "scrubs_ahead_of_a_request",
    "scrubber_wraps",
)


class PartMismatch(NamedTuple):
    """`clock` counts from the start of the scenario."""

    scenario: str
    clock: int
    problem: str

    def __str__(self) -> str:
        return f"clock {self.clock} of {self.scenario}: {self.problem}"

    def to_json(self) -> dict[str, object]:
        return self._asdict()


class PartRegression(NamedTuple):
    """Each scenario has its name, its status, the words that it checked, and its seconds."""

    scenarios: list[tuple[str, str, int, float]]
    mismatches: list[PartMismatch]
    coverage: dict[str, Bin]
    bundle: Bundle


def regress_part(
    decoder: DecoderSpec,
    faults: FaultSpec,
    hardware: HardwareSpec,
    channel: ChannelSpec,
    *,
    frames: int,
    seed: int,
    simulator: str,
    verilog: VerilogFiles = None,
    waves: FilePath | None = None,
) -> PartRegression:
    """Play the scripts to the export, or to the `verilog` files, and check what it did."""
    simulators.require(simulator)
    if files := file_list(verilog):
        bundle = Bundle.read(files)
    else:
        bundle = Bundle.of_text(modules(decoder, faults, hardware))
    model: EncoderModel | MemoryModel
    if hardware.part == "encoder":
        scripts = list(encoder_scripts(decoder.code, channel.codewords, frames, seed))
        model, bins = EncoderModel(decoder.code), ["words"]
    else:
        scripts = list(MemoryScripts(decoder, faults, hardware, seed).scripts(channel, frames))
        model, bins = MemoryModel(decoder, faults, hardware, seed), [*_MEMORY_BINS]
    found = ports(decoder, faults, hardware)
    widths = {name: port.width for name, port in found.items()}
    outputs = [name for name, port in found.items() if port.direction == "out"]
    design = simulators.Toplevel(bundle, hardware.name, sorted(found), waves=waves is not None)

    with tempfile.TemporaryDirectory(prefix="noisygate-") as name:
        folder = Path(name)
        write_items(folder / player.SCRIPTS_FILE, [(widths, outputs), *scripts])
        stopped = launch(simulator, design, player.__name__, folder)
        traces = read_items(folder / player.TRACES_FILE)
        _refuse_other_ports(hardware.name, widths, next(traces, widths))
        if waves is not None and (folder / simulators.WAVEFORM).exists():
            textfile.write_atomically(waves, (folder / simulators.WAVEFORM).read_bytes())
        scenarios, mismatches = _judge(model, scripts, traces, stopped)
    return PartRegression(scenarios, mismatches, {b: Bin(model.events[b], 1) for b in bins}, bundle)


def _judge(
    model: EncoderModel | MemoryModel,
    scripts: list[player.Script],
    traces: Iterator[player.Playback],
    stopped: str | None,
) -> tuple[list[tuple[str, str, int, float]], list[PartMismatch]]:
    scenarios, mismatches = [], list[PartMismatch]()
    for script in scripts:
        if mismatches:
            scenarios.append((script.name, "skipped", 0, 0.0))
            continue
        before, trace = model.events["words"], next(traces, player.Playback([], 0.0, False))
        try:
            model.clock = 0
            model.check(trace.samples)
            if not trace.is_whole:
                raise Deviation(stopped or "the design has stopped answering")
        except Deviation as deviation:
            mismatches.append(PartMismatch(script.name, model.clock, str(deviation)))
        status = "failed" if mismatches else "passed"
        scenarios.append((script.name, status, model.events["words"] - before, trace.seconds))
    return scenarios, mismatches


def _refuse_other_ports(
    top: str, wanted: Mapping[str, int], found: Mapping[str, int | None]
) -> None:
    for name, width in wanted.items():
        if found[name] != width:
            has = f"has {found[name]} bits on" if found[name] else "lacks"
            raise InputError(
                f"the module {top} {has} the port {name}, which should have {width}. "
                "Give the options that it was exported with; its header has them."
            )
