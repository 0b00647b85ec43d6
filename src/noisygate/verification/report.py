"""What `verify` found, as an object, as JSON and as JUnit XML."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Protocol
from xml.etree import ElementTree

from noisygate import textfile
from noisygate.eda.bundle import Bundle
from noisygate.textfile import FilePath
from noisygate.verification.coverage import Bin


class Finding(Protocol):
    """A mismatch of any kind of design. Its `str` says where it is, and what."""

    def to_json(self) -> dict[str, object]: ...


class ScenarioResult(NamedTuple):
    """`status` is `passed`, `failed`, `skipped` after an earlier failure, or `left out` of the
    short form.
    """

    name: str
    status: str
    frames: int = 0
    seconds: float = 0.0


class Findings(NamedTuple):
    """What the regression of any kind of design gives. `bundle` is the Verilog that ran."""

    scenarios: list[ScenarioResult]
    mismatches: Sequence[Finding]
    coverage: dict[str, Bin]
    bundle: Bundle


@dataclass(frozen=True, repr=False)
class Verification:
    """What `verify` found. It is true if it passed, so `assert verify(...)` is a test.

    `saved` has the replay file of each mismatch. `eps_obtained` has the ε of each kind of gate
    that the on-chip generator really gives, and is None for external draws. `lowering_only` says
    that the decoder has no `reference`, so that its Verilog was compared with its own circuit.
    """

    settings: dict[str, object]
    scenarios: list[ScenarioResult]
    mismatches: Sequence[Finding]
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
        statuses = {scenario.status for scenario in self.scenarios}
        return self.frames > 0 and statuses <= {"passed", "left out"}

    @property
    def left_out(self) -> list[str]:
        """The scenarios that the short form did not run."""
        return [scenario.name for scenario in self.scenarios if scenario.status == "left out"]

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
            "left_out": self.left_out,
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
            skipped=str(statuses.count("skipped") + statuses.count("left out")),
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
            elif status == "left out":
                ElementTree.SubElement(case, "skipped", message="left out of the short form")
        ElementTree.indent(root)
        textfile.write_atomically(path, ElementTree.tostring(root, "utf-8", xml_declaration=True))


def _printable(text: str) -> str:
    """XML cannot hold control characters, which a file's name or a simulator's output may."""
    return "".join(character if character.isprintable() else "?" for character in text)
