import functools
import runpy
from pathlib import Path

import pytest

from noisygate.campaign.jobs import JobMaker
from noisygate.cli import options
from noisygate.cli.main import build_parser
from noisygate.decoders.base import REGISTER, Decoder
from noisygate.fpga.emulator.host import BoardRun

_SIMULATION = runpy.run_path(str(Path(__file__).parents[3] / "sim/emulator/board.py"))
_compile = functools.cache(_SIMULATION["compile_board"])


class Bench:
    """A simulated board, and the command line that is meant for it."""

    def __init__(self, cli, results, design, generator):
        self._cli, self.results = cli, results
        self._design, self._generator = design, generator
        command = _compile(self.runs("--p 0")[0].design)
        self.board = _SIMULATION["SimulatedBoard"](command)

    def _arguments(self, given, port, design=None):
        # Patient by default, since a loaded machine may starve the simulation.
        fixed = ["--port", port, "-o", str(self.results), "--timeout", "20", "--json"]
        return ["emulator", "run", *(design or self._design).split(), *fixed, *given.split()]

    def runs(self, given):
        args = build_parser("emulator").parse_args(self._arguments(given, "unused"))
        return [BoardRun(JobMaker().job(each), self._generator) for each in options.sweep(args)]

    def run(self, given, design=None):
        return self._cli(*self._arguments(given, self.board.port, design))


@pytest.fixture
def bench(cli, tmp_path):
    made = Bench(cli, tmp_path / "results.csv", "pg-7 --faults timing --max-iterations 7", "area")
    with made.board:
        yield made


@pytest.fixture
def plugin_bench(cli, tmp_path, monkeypatch):
    """A user's decoder with coins, which would rather flip a 1 than a 0."""
    monkeypatch.setitem(REGISTER, "prefers-zero", None)
    monkeypatch.delitem(REGISTER, "prefers-zero")

    class PrefersZero(Decoder):
        name, xor_gates, maj_gates = "prefers-zero", "check", "variable"
        coin_probability = 0.6

        def variable(self, node):
            (bit,) = node.sent
            node.decide(bit ^ ((node.votes >= 3) | (bit & node.coin & (node.votes >= 2))))

    design = (
        "pg-7 --decoder prefers-zero --coin-after 1 --rewind 3 --max-iterations 7 --faults flip"
    )
    made = Bench(cli, tmp_path / "results.csv", design, "sparse")
    with made.board:
        yield made


@pytest.fixture
def fast_bench(cli, tmp_path):
    """No fault generator, so that results come as fast as the counters take them."""
    design = "pg-7 --max-iterations 4 --stuck xor:3=1"
    made = Bench(cli, tmp_path / "results.csv", design, "speed")
    with made.board:
        yield made
