"""`verify` for an encoder or a memory."""

from collections.abc import Iterator
from typing import NamedTuple

from noisygate.channel import ChannelSpec
from noisygate.decoders.spec import DecoderSpec
from noisygate.eda import simulators
from noisygate.eda.bundle import Bundle, VerilogFiles, file_list
from noisygate.engines.rtl.launch import run_bench
from noisygate.engines.rtl.plan import Playback, Script, Scripts
from noisygate.faults.spec import FaultSpec
from noisygate.hardware.export import modules
from noisygate.hardware.ports import ports
from noisygate.hardware.spec import HardwareSpec
from noisygate.textfile import FilePath
from noisygate.verification.coverage import Bin
from noisygate.verification.parts.model import Deviation, EncoderModel, MemoryModel
from noisygate.verification.parts.scripts import FULL_COUNTERS, MemoryScripts, encoder_scripts
from noisygate.verification.report import Findings, ScenarioResult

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
_COUNTER_BINS = ("corrected_count_full", "uncorrectable_count_full")


class PartMismatch(NamedTuple):
    """`clock` counts from the start of the scenario."""

    scenario: str
    clock: int
    problem: str

    def __str__(self) -> str:
        return f"clock {self.clock} of {self.scenario}: {self.problem}"

    def to_json(self) -> dict[str, object]:
        return self._asdict()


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
    quick: bool = False,
) -> Findings:
    """Play the scripts to the export, or to the `verilog` files, and check what it did."""
    simulators.require(simulator)
    files = file_list(verilog)
    bundle = Bundle.read(files) if files else Bundle.of_text(modules(decoder, faults, hardware))
    model: EncoderModel | MemoryModel
    if hardware.part == "encoder":
        scripts = list(encoder_scripts(decoder.code, channel.codewords, frames, seed))
        model, bins = EncoderModel(decoder.code), ["words"]
    else:
        scripts = list(MemoryScripts(decoder, faults, hardware, seed).scripts(channel, frames))
        model, bins = MemoryModel(decoder, faults, hardware, seed), [*_MEMORY_BINS]
        if not quick:
            bins += _COUNTER_BINS
    left_out = [script.name for script in scripts if quick and script.name == FULL_COUNTERS]
    scripts = [script for script in scripts if script.name not in left_out]

    found = ports(decoder, faults, hardware)
    widths = {name: port.width for name, port in found.items()}
    outputs = [name for name, port in found.items() if port.direction == "out"]
    design = simulators.Toplevel(bundle, hardware.name, sorted(found), waves=waves is not None)
    task = Scripts(widths, outputs, "clk" if "clk" in widths else None)
    with run_bench(simulator, design, task, [scripts], waves=waves) as bench:
        scenarios, mismatches = _judge(model, scripts, bench.reports(), bench.failure)
    scenarios += [ScenarioResult(name, "left out") for name in left_out]
    coverage = {name: Bin(model.events[name], 1) for name in bins}
    return Findings(scenarios, mismatches, coverage, bundle)


def _judge(
    model: EncoderModel | MemoryModel,
    scripts: list[Script],
    playbacks: Iterator[Playback],
    failure: str | None,
) -> tuple[list[ScenarioResult], list[PartMismatch]]:
    scenarios, mismatches = [], list[PartMismatch]()
    for script in scripts:
        if mismatches:
            scenarios.append(ScenarioResult(script.name, "skipped"))
            continue
        before, playback = model.events["words"], next(playbacks, Playback([], 0.0, False))
        try:
            model.clock = 0
            if isinstance(model, MemoryModel) and script.name == FULL_COUNTERS:
                model.check_counters(script, playback.samples)
            else:
                model.check(playback.samples)
            if not playback.is_whole:
                raise Deviation(failure or "the design has stopped answering")
        except Deviation as deviation:
            mismatches.append(PartMismatch(script.name, model.clock, str(deviation)))
        status, words = "failed" if mismatches else "passed", model.events["words"] - before
        scenarios.append(ScenarioResult(script.name, status, words, playback.seconds))
    return scenarios, mismatches
