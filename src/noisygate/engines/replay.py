"""Runs given frames and draws on any engine."""

import os
from dataclasses import dataclass

from noisygate import textfile, values
from noisygate.decoders.gates import draw_port
from noisygate.engines.golden import GoldenDecoder
from noisygate.engines.outcome import Outcome
from noisygate.engines.replay_file import DesignReplay, Replay, outcome_json, read_replay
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
    source: Replay | DesignReplay | str | os.PathLike[str],
    *,
    engine: str | None = None,
    simulator: str | None = None,
    vcd: str | os.PathLike[str] | None = None,
) -> ReplayResult:
    """Run a replay file, and compare each frame with the outcome that the file expects.

    Args:
        source: The file.
        engine: `golden` (the default), `fast`, `netlist` or `rtl`, which also compares every
            gate's output. A design's replay runs on `netlist`.
        simulator: For `rtl`; Icarus unless given.
        vcd: A file for the waveform of `rtl`, or of a design.

    Example:
        `assert replay("failure.json", engine="rtl").mismatches == 0`
    """
    if isinstance(source, str | os.PathLike):
        recording = read_replay(source)
    elif isinstance(source, Replay | DesignReplay):
        recording = source
    else:
        raise InputError(f"replay needs the name of a replay file, not {values.shown(source)}.")
    if engine is not None:
        values.choice(engine, "--engine", ("golden", "fast", "netlist", "rtl"))
    differences: dict[int, str] = {}
    if isinstance(recording, DesignReplay):
        outcomes = _on_design(recording, engine, simulator, vcd)
    elif engine == "rtl":
        from noisygate.engines.rtl.simulation import run_replay

        run = run_replay(recording, simulator=simulator or "icarus", vcd=vcd)
        outcomes = list(run.outcomes)
        differences = {mismatch.frame: str(mismatch) for mismatch in run.mismatches}
    elif simulator or vcd:
        option = "--vcd" if vcd else "--simulator"
        raise InputError(f"{option} has no effect on {engine or 'golden'}. Use --engine rtl.")
    elif engine in ("fast", "netlist"):
        outcomes = _on_lanes(recording, engine)
    else:
        golden = GoldenDecoder(recording.decoder, recording.faults, recording.previous)
        outcomes = [golden.decode(frame.received, frame.draws) for frame in recording.frames]

    expectations = [frame.expect for frame in recording.frames]
    for number, (expected, outcome) in enumerate(zip(expectations, outcomes, strict=False)):
        if expected is not None and outcome != expected:
            differences.setdefault(number, f"frame {number}: {difference(outcome, expected)}")
    return ReplayResult(outcomes, [differences[number] for number in sorted(differences)])


def difference(outcome: Outcome, expected: Outcome) -> str:
    if outcome.lost != expected.lost:
        return (
            "it is lost, but should not be" if outcome.lost else "it has a result, but should not"
        )
    parts = [
        f"{name} is {getattr(outcome, name)}, not {getattr(expected, name)}"
        for name in ("iterations", "converged")
        if getattr(outcome, name) != getattr(expected, name)
    ]
    if len(wrong := (outcome.decoded != expected.decoded).nonzero()[0]):
        parts.append(f"the decoded word differs in {len(wrong)} bits, first in bit {wrong[0]}")
    return "; ".join(parts)


def _on_design(
    recording: DesignReplay,
    engine: str | None,
    simulator: str | None,
    vcd: str | os.PathLike[str] | None,
) -> list[Outcome]:
    from noisygate.engines.netlist.replays import run_replay

    if engine not in (None, "netlist") or simulator:
        raise InputError(
            "a design's replay starts from a stored state, which only the netlist engine can load. "
            "Leave out --engine and --simulator; --vcd still writes its waveform."
        )
    outcomes, waveform = run_replay(recording, wants_waveform=vcd is not None)
    if vcd is not None:
        textfile.write_atomically(vcd, waveform)
    return outcomes


def _on_lanes(recording: Replay, engine: str) -> list[Outcome]:
    """Through the very routine that measures rates, in its first lane."""
    from noisygate.engines.lanes.fast import FastDecoder, fast_lanes
    from noisygate.engines.lanes.given import GivenFrames, in_turns
    from noisygate.engines.lanes.sheet import broadcast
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
        received = decoder.quantiser.taken(frame.received)
        given, supply = GivenFrames(ports, *in_turns(ports, received[None])), iter(frame.draws)
        while given.feed():
            draws = next(supply, None)
            for kind in drawing:
                ports[draw_port(kind)] = broadcast(draws[kind]) if draws else 0
            lanes.step()
            given.collect()
        outcomes.append(given.outcomes(lanes=1)[0])
    return outcomes
