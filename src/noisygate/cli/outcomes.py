"""Shows decoded frames, and the iterations that led to them."""

import argparse
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from noisygate.cli import options
from noisygate.engines.golden import GoldenDecoder
from noisygate.engines.outcome import Outcome
from noisygate.engines.replay import ReplayResult, replay
from noisygate.engines.replay_file import DesignReplay, Replay, outcome_json
from noisygate.llrs import signs


def run_frames(
    recording: Replay | DesignReplay, args: argparse.Namespace
) -> tuple[ReplayResult, list[dict[str, Any]]]:
    """Run on the engine that the options ask for, and report differences on stderr."""
    options.refuse_overwrite(args, "--vcd", args.vcd)
    if isinstance(recording, DesignReplay):
        args.engine = args.engine or "netlist"
    args.engine = args.engine or ("rtl" if args.vcd or args.simulator else "golden")
    result = replay(recording, engine=args.engine, simulator=args.simulator, vcd=args.vcd)
    for difference in result.differences:
        print(difference, file=sys.stderr)
    return result, _entries(recording, result.frames, args.trace)


def _entries(
    recording: Replay | DesignReplay, outcomes: Sequence[Outcome], trace: bool
) -> list[dict[str, Any]]:
    entries: list[dict[str, Any]] = [outcome_json(outcome) for outcome in outcomes]
    if trace and isinstance(recording, DesignReplay):
        for entry, design_frame in zip(entries, recording.frames, strict=True):
            entry["draws"] = design_frame.draws
    elif trace and isinstance(recording, Replay):
        golden = GoldenDecoder(recording.decoder, recording.faults, recording.previous)
        for entry, frame in zip(entries, recording.frames, strict=False):
            entry["trace"] = [
                {
                    "iteration": number,
                    "wrong_gates": [
                        f"{kind}:{gate}"
                        for kind, output in step.outputs.items()
                        for gate in np.flatnonzero(output != step.correct[kind])
                    ],
                    "flipped_bits": np.flatnonzero(step.decided != signs(frame.received)).tolist(),
                    "unsatisfied_checks": np.flatnonzero(
                        golden.code.syndrome(step.decided)
                    ).tolist(),
                }
                for number, step in enumerate(golden.decode(frame.received, frame.draws).trace, 1)
            ]
    return entries


def print_outcomes(entries: Sequence[dict[str, Any]]) -> None:
    for entry in entries:
        verdict = "converged" if entry["converged"] else "not converged"
        if entry.get("lost"):
            print("# lost: no result in time")
        else:
            print(f"{entry['decoded']}  # iterations: {entry['iterations']}, {verdict}")
        for clock, sites in entry.get("draws", {}).items():
            print(f"#   clock {clock}: drew: {' '.join(sites)}")
        for step in entry.get("trace", ()):
            parts = (
                f"{name.replace('_', ' ')}: {' '.join(map(str, step[name])) or 'none'}"
                for name in ("wrong_gates", "flipped_bits", "unsatisfied_checks")
            )
            print(f"#   {step['iteration']}: {'; '.join(parts)}")
