"""Runs given frames and draws on any engine."""

import os
from dataclasses import dataclass

from noisygate import values
from noisygate.decoders.gates import draw_port
from noisygate.engines.golden import GoldenDecoder
from noisygate.engines.outcome import Outcome
from noisygate.engines.replay_file import Replay, outcome_json, read_replay
from noisygate.errors import InputError


@dataclass(frozen=True)
class ReplayResult:
    """`frames` as the engine computed them, and a line for each that is not what it should be."""

    frames: list[Outcome]
    differences: list[str]

    @property
    def mismatches(self) -> int:
        return len(self.differences)

    def to_json(self) -> dict[str, object]:
        return {"frames": list(map(outcome_json, self.frames)), "mismatches": self.mismatches}


def replay(
    source: Replay | str | os.PathLike[str],
    *,
    engine: str = "golden",
    simulator: str | None = None,
    vcd: str | os.PathLike[str] | None = None,
) -> ReplayResult:
    """Run a replay file, and compare each frame with the outcome that the file expects.

    Args:
        source: The file.
        engine: `golden`, `fast`, `netlist` or `rtl`, which also compares every gate's output.
        simulator: For `rtl`; Icarus unless given.
        vcd: A file for the waveform of `rtl`.

    Example:
        `assert replay("failure.json", engine="rtl").mismatches == 0`
    """
    if not isinstance(source, Replay | str | os.PathLike):
        raise InputError(f"replay needs the name of a replay file, not {values.shown(source)}.")
    recording = source if isinstance(source, Replay) else read_replay(source)
    differences: dict[int, str] = {}
    if values.choice(engine, "--engine", ("golden", "fast", "netlist", "rtl")) == "rtl":
        from noisygate.engines.rtl.runner import run_replay

        run = run_replay(recording, simulator=simulator or "icarus", vcd=vcd)
        outcomes = list(run.outcomes)
        differences = {mismatch.frame: str(mismatch) for mismatch in run.mismatches}
    elif simulator or vcd:
        option = "--vcd" if vcd else "--simulator"
        raise InputError(f"{option} has no effect on {engine}. Use --engine rtl.")
    elif engine == "golden":
        golden = GoldenDecoder(recording.decoder, recording.faults, recording.previous)
        outcomes = [golden.decode(frame.received, frame.draws) for frame in recording.frames]
    else:
        outcomes = _on_lanes(recording, engine)

    for number, (frame, outcome) in enumerate(zip(recording.frames, outcomes, strict=False)):
        if frame.expect is not None and outcome != frame.expect:
            differences.setdefault(number, f"frame {number}: {difference(outcome, frame.expect)}")
    return ReplayResult(outcomes, [differences[number] for number in sorted(differences)])


def difference(outcome: Outcome, expected: Outcome) -> str:
    parts = [
        f"{name} is {getattr(outcome, name)}, not {getattr(expected, name)}"
        for name in ("iterations", "converged")
        if getattr(outcome, name) != getattr(expected, name)
    ]
    if len(wrong := (outcome.decoded != expected.decoded).nonzero()[0]):
        parts.append(f"the decoded word differs in {len(wrong)} bits, first in bit {wrong[0]}")
    return "; ".join(parts)


def _on_lanes(recording: Replay, engine: str) -> list[Outcome]:
    """Through the very routine that measures rates, with every lane given the same frames."""
    from noisygate.engines.lanes.fast import FastDecoder, fast_lanes
    from noisygate.engines.lanes.ports import read_outcome
    from noisygate.engines.lanes.sheet import ALL, broadcast
    from noisygate.engines.netlist.export_lanes import ExportLanes, export_lanes

    decoder, faults = recording.decoder, recording.faults
    drawing = faults.draw_kinds(decoder)
    make_lanes = fast_lanes if engine == "fast" else export_lanes
    ports, lanes = make_lanes(decoder, faults, drawing=drawing).alone()
    assert isinstance(lanes, FastDecoder | ExportLanes)
    if recording.previous is not None:
        lanes.load_previous(recording.previous)

    outcomes = []
    for frame in recording.frames:
        ports["load"], ports["received"] = ALL, broadcast(frame.received)
        supply = iter(frame.draws)
        while ports["load"].any() or ports["busy"].any():
            draws = next(supply, None)
            for kind in drawing:
                ports[draw_port(kind)] = broadcast(draws[kind]) if draws else 0
            lanes.step()
            ports["load"] = 0
        outcomes.append(read_outcome(ports, 0))
    return outcomes
