"""Runs `noisygate emulator run` against simulated boards, and compares its counts with a model.

The host talks to the emulator's Verilog, under Verilator, through a pseudo-terminal. Every counter
and histogram in the results file must equal the Python model's. Exits with 1 if one does not.
"""

import itertools
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from board import Cable, SimulatedBoard, compile_board

from noisygate.campaign.jobs import JobMaker
from noisygate.campaign.results_file import read_results
from noisygate.cli import options
from noisygate.cli.main import build_parser
from noisygate.decoders.catalogue import DEFAULT_DECODER, decoder_names
from noisygate.fpga.emulator.host import BoardRun
from noisygate.fpga.emulator.model import expected_counts


class Sweep(NamedTuple):
    """The options of `emulator run`, and the board that it meets."""

    given: str
    generator: str = "area"
    bad_cable: bool = False
    synthesized: bool = False


TANNER = "tanner-155 --faults timing"
SWEEPS = [
    Sweep(f"{TANNER} --p 0.01,0.03 --eps-xor 0.02 --eps-maj 0.01 --max-frames 300"),
    Sweep(f"{TANNER} --p 0.04 --eps-xor 0.05 --codewords zero --max-errors 10"),
    Sweep(
        f"{TANNER} --error-pattern 0,2,12 --eps-maj 0.01 --codewords alternating --max-frames 40",
        bad_cable=True,
    ),
    Sweep(
        "pg-7 --decoder majority --faults flip --stuck maj:3=1 --p 0.05 --eps-xor 0,0.1 "
        "--max-frames 1000",
        generator="speed",
    ),
    Sweep(
        "pg-21 --decoder pgab --coin-after 1 --faults flip --p 0.1 --eps-xor 0.015 --eps-maj 0.005 "
        "--max-frames 1000",
        generator="sparse",
    ),
    *(
        Sweep(f"pg-7 --decoder {name} --p 0.15 --max-frames 300", generator="speed")
        for name in decoder_names()
        # The emulator takes only hard inputs, in the flooding schedule.
        if name not in (DEFAULT_DECODER, "layered-min-sum")
    ),
    Sweep(
        "pg-7 --max-iterations 7 --faults timing --p 0.2 --eps-xor 0.1 --eps-maj 0.05 "
        "--max-frames 500",
        synthesized=True,
    ),
]


def bad_cable(*places: int) -> Cable:
    """Flips a bit in the bytes at these places of all that pass."""
    numbers = itertools.count()
    return lambda data: bytes(byte ^ 4 * (next(numbers) in places) for byte in data)


def agrees(sweep: Sweep, results: Path) -> bool:
    arguments = ["emulator", "run", *sweep.given.split(), "-o", str(results), "--timeout", "10"]
    args = build_parser("emulator").parse_args([*arguments, "--port", "unused"])
    runs = [BoardRun(JobMaker().job(settings), sweep.generator) for settings in options.sweep(args)]
    note = " (over a bad cable)" * sweep.bad_cable + " (iCE40 netlist)" * sweep.synthesized
    print(f"\nnoisygate emulator run {sweep.given}{note}", flush=True)
    with SimulatedBoard(compile_board(runs[0].design, sweep.synthesized)) as board:
        if sweep.bad_cable:
            board.to_board, board.to_host = bad_cable(20), bad_cable(50, 700)
        host = subprocess.run(
            [sys.executable, "-m", "noisygate", *arguments, "--port", board.port], check=False
        )
    if host.returncode:
        return False
    measured = [result.counts for result in read_results(results)]
    expected = [expected_counts(run.design, run.registers) for run in runs]
    if measured != expected:
        print(f"The board counted {measured},\nbut the model {expected}.")
        return False
    print("Every counter and histogram equals the model's.")
    return True


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        passed = [agrees(sweep, Path(folder, f"{n}.csv")) for n, sweep in enumerate(SWEEPS)]
    print(f"\n{sum(passed)} of {len(passed)} sweeps agree with the model.")
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main())
