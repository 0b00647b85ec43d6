"""A frame on which the Verilog and the golden model part, and its replay file."""

import hashlib
import os
from dataclasses import dataclass, field
from pathlib import Path

from noisygate.decoders.gates import Gate
from noisygate.engines.replay_file import Replay, write_replay
from noisygate.errors import InputError

FAILURES_FOLDER = "noisygate-failures"


@dataclass(frozen=True)
class Mismatch:
    """`frame` counts from 0 and `iteration` from 1. `replay` is that frame alone.

    `iteration` and `gate` are the first that differ, and None where the gates cannot be seen or
    the difference is not in a gate. `scenario` is the part of a verification that met it.
    """

    frame: int
    iteration: int | None
    gate: Gate | None
    problem: str
    replay: Replay = field(repr=False)
    scenario: str | None = None

    def __str__(self) -> str:
        place = f"frame {self.frame}" + (f" of {self.scenario}" if self.scenario else "")
        place += f", iteration {self.iteration}" if self.iteration else ""
        return f"{place}: {self.problem}"

    def to_json(self) -> dict[str, object]:
        return {
            "scenario": self.scenario,
            "frame": self.frame,
            "iteration": self.iteration,
            "gate": str(self.gate) if self.gate else None,
            "problem": self.problem,
        }


def check_folder(folder: object) -> None:
    """Before the run, since a slip would otherwise show only once there is a mismatch to lose."""
    if not isinstance(folder, str | os.PathLike | None):
        raise InputError(
            f"save_failures must name a folder, or be None, not {type(folder).__name__}."
        )


def save_mismatch(mismatch: Mismatch, folder: str | os.PathLike[str] = FAILURES_FOLDER) -> Path:
    """Write its replay file. The name follows the content, so no other file is ever replaced."""
    draft = Path(folder).expanduser() / f".mismatch-{os.urandom(6).hex()}.tmp"
    write_replay(mismatch.replay, draft)
    digest = hashlib.sha256(draft.read_bytes()).hexdigest()[:12]
    return draft.replace(draft.with_name(f"mismatch-frame{mismatch.frame}-{digest}.json"))
