"""A whole regression of one design: `verify`, and what it finds."""

import warnings
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from noisygate import textfile, values
from noisygate.channel import ChannelSpec, parse_positions
from noisygate.decoders.spec import DecoderSpec
from noisygate.eda.bundle import VerilogFiles
from noisygate.engines.golden import Outcome
from noisygate.engines.replay_file import Frame
from noisygate.engines.rtl.mismatch import FAILURES_FOLDER, Mismatch, check_folder, save_mismatch
from noisygate.engines.rtl.planning import Scenario, rates_obtained
from noisygate.engines.rtl.runner import Simulation
from noisygate.errors import InputError, InputWarning
from noisygate.faults.spec import NO_FAULTS, FaultSpec
from noisygate.hardware.spec import DEFAULT_HARDWARE, HardwareSpec, check_specs
from noisygate.progress import Progress
from noisygate.textfile import FilePath
from noisygate.verification.coverage import Bin, CoverageLog, coverage
from noisygate.verification.scenarios import ScenarioPlanner, telling_p

DEFAULT_FRAMES = 200
MOST_FRAMES = 10_000_000


class ScenarioResult(NamedTuple):
    """`status` is `passed`, `failed`, or `skipped` after an earlier failure."""

    name: str
    status: str
    frames: int
    seconds: float


@dataclass(frozen=True, repr=False)
class Verification:
    """What `verify` found. It is true if it passed, so `assert verify(...)` is a test.

    `saved` has the replay file of each mismatch. `eps_obtained` has the ε of each kind of gate
    that the on-chip generator really gives, and is None for external draws. `lowering_only` says
    that the decoder has no `reference`, so that its Verilog was compared with its own circuit.
    """

    settings: dict[str, object]
    scenarios: list[ScenarioResult]
    mismatches: list[Mismatch]
    saved: list[Path]
    coverage: dict[str, Bin]
    eps_obtained: dict[str, float] | None
    lowering_only: bool = False

    @property
    def frames(self) -> int:
        """All that were checked, in the directed scenarios too."""
        return sum(scenario.frames for scenario in self.scenarios)

    @property
    def passed(self) -> bool:
        return self.frames > 0 and all(scenario.status == "passed" for scenario in self.scenarios)

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        if self.passed:
            return f"<Verification passed: {self.frames} frames>"
        return f"<Verification failed: {'; '.join(map(str, self.mismatches))}>"

    def to_json(self) -> dict[str, object]:
        return {
            "settings": self.settings,
            "passed": self.passed,
            "frames": self.frames,
            "mismatches": len(self.mismatches),
            "failures": [mismatch.to_json() for mismatch in self.mismatches],
            "saved": [str(path) for path in self.saved],
            "scenarios": [scenario._asdict() for scenario in self.scenarios],
            "coverage": {name: found._asdict() for name, found in self.coverage.items()},
            "eps_obtained": self.eps_obtained,
            "lowering_only": self.lowering_only,
        }

    def write_junit(self, path: FilePath) -> None:
        """A JUnit XML file, with a test case for each scenario."""
        statuses = [scenario.status for scenario in self.scenarios]
        root = ElementTree.Element("testsuites")
        suite = ElementTree.SubElement(
            root,
            "testsuite",
            name=_printable(f"noisygate verify {self.settings['code']}"),
            tests=str(len(statuses)),
            failures=str(statuses.count("failed")),
            errors="0",
            skipped=str(statuses.count("skipped")),
            time=f"{sum(scenario.seconds for scenario in self.scenarios):.3f}",
        )
        properties = ElementTree.SubElement(suite, "properties")
        for name, value in self.settings.items():
            ElementTree.SubElement(properties, "property", name=name, value=_printable(str(value)))
        for name, status, _, seconds in self.scenarios:
            case = ElementTree.SubElement(
                suite, "testcase", classname="noisygate.verify", name=name, time=f"{seconds:.3f}"
            )
            if status == "failed":
                lines = [_printable(str(item)) for item in (*self.mismatches, *self.saved)]
                ElementTree.SubElement(case, "failure", message=lines[0]).text = "\n".join(lines)
            elif status == "skipped":
                ElementTree.SubElement(case, "skipped", message="an earlier scenario failed")
        ElementTree.indent(root)
        textfile.write_atomically(path, ElementTree.tostring(root, "utf-8", xml_declaration=True))


def verify(
    decoder: DecoderSpec,
    faults: FaultSpec = NO_FAULTS,
    hardware: HardwareSpec = DEFAULT_HARDWARE,
    *,
    p: float | None = None,
    error_pattern: str | Iterable[int] = (),
    codewords: str = "random",
    frames: int = DEFAULT_FRAMES,
    seed: int = 0,
    simulator: str = "icarus",
    verilog: VerilogFiles = None,
    save_failures: FilePath | None = FAILURES_FOLDER,
    waves: FilePath | None = None,
    progress: bool = False,
) -> Verification:
    """Check the export, or the `verilog` files, bit for bit against the golden model.

    `frames` frames come from the channel, and directed scenarios follow them. Without `p` or
    `error_pattern`, p is chosen to suit the decoder. Each mismatch is saved as a replay file in
    the folder `save_failures`, unless that is None.
    """
    check_specs(decoder, faults, hardware)
    check_folder(save_failures)
    decoder.require_gates("Verilog")
    faults.check(decoder)
    frames = values.whole(frames, "--frames", 1, MOST_FRAMES)
    seed = values.seed(seed)
    pattern = parse_positions(error_pattern, "--error-pattern")
    channel = ChannelSpec(
        telling_p(decoder) if p is None and not pattern else p, pattern, codewords
    )
    channel.check(decoder)
    simulation = Simulation(decoder, faults, hardware, simulator, verilog, waves)
    design = simulation.design()
    if not decoder.has_reference:
        warnings.warn(
            f"decoder {decoder.kind} has no reference(), so only the lowering of its circuit to "
            "Verilog is checked. Add one to check the circuit too.",
            InputWarning,
            stacklevel=2,
        )

    scenarios = list(ScenarioPlanner(decoder, faults, hardware, seed).scenarios(channel, frames))
    logs = {scenario.name: CoverageLog(decoder) for scenario in scenarios}

    def watch(scenario: Scenario, frame: Frame, outcome: Outcome) -> None:
        logs[scenario.name].record(scenario, frame, outcome)

    with Progress(progress) as bar:
        runs = simulation.run(
            design, scenarios, verdict_only=True, watch=watch, progress=bar.count_frames
        )
    if not runs[-1].mismatches and any(run.events["handshakes_in_reset"] for run in runs):
        warnings.warn(
            f"{design.bundle.name} does not hold its ready and valid outputs low in reset, so "
            "what is sent then is lost. If an older noisygate exported it, export it again.",
            InputWarning,
            stacklevel=2,
        )
    results = []
    for name, log in logs.items():
        own = [run for run, scenario in zip(runs, scenarios, strict=False) if scenario.name == name]
        log.events += sum((run.events for run in own), Counter[str]())
        status = "skipped" if not own else "failed" if own[-1].mismatches else "passed"
        totals = sum(run.frames for run in own), sum(run.seconds for run in own)
        results.append(ScenarioResult(str(name), status, *totals))
    passed = [logs[result.name] for result in results if result.status == "passed"]

    settings = decoder.settings() | faults.settings() | channel.settings() | hardware.settings()
    settings |= {"frames": frames, "seed": seed, "simulator": simulator}
    settings["verilog"] = design.bundle.paths
    rates = rates_obtained(decoder, faults, hardware)
    return Verification(
        settings,
        results,
        runs[-1].mismatches,
        _save(runs[-1].mismatches, save_failures),
        coverage(decoder, faults, hardware, passed),
        rates or None,
        not decoder.has_reference,
    )


def _save(mismatches: list[Mismatch], folder: FilePath | None) -> list[Path]:
    try:
        return [] if folder is None else [save_mismatch(found, folder) for found in mismatches]
    except InputError:
        # The verdict matters more than the files.
        message = f"{folder} cannot be written, so no mismatch is saved. Use --save-failures."
        warnings.warn(message, InputWarning, stacklevel=3)
        return []


def _printable(text: str) -> str:
    """XML cannot hold control characters, which a file's name or a simulator's output may."""
    return "".join(character if character.isprintable() else "?" for character in text)
