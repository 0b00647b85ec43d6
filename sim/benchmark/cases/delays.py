"""A short clock: `tanner-155` on a real library, beside the baseline and Icarus."""

import resource
import runpy
import subprocess
import tempfile
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import numpy as np

import noisygate
from noisygate.delays.clock import Delays, least_period
from noisygate.delays.steps import in_steps
from noisygate.delays.timed import TICKS, TimedNetlist
from noisygate.designs.own_export import export_design
from noisygate.designs.spec import DesignSpec

_OUTSIDE = runpy.run_path(str(Path(__file__).parents[2] / "delays" / "outside.py"))
_P = 0.01
_ICARUS_CLOCKS = 300


def measure(bench) -> Iterator[list[str]]:
    library = _OUTSIDE["OSU018"]
    if not library.exists():
        yield ["short clock on `osu018`", "not measured: needs Debian's qflow-tech-osu018"]
        return
    decoder = noisygate.DecoderSpec(noisygate.load_code("tanner-155"))
    design = export_design(decoder)
    timed = Delays.read(library).timed(design)
    for percent, frames in ((80, 300_000), (50, 150_000)):
        ticks = round(timed.min_period * percent // 100, -4)
        options = {"p": _P, "library": str(library), "period": ticks / TICKS}
        speed = bench.speed("tanner-155", frames=frames, **options)
        text = f"{bench.rate(speed)} frames/s, {bench.ratio(speed / bench.baseline())} baseline"
        if percent == 80:
            result = noisygate.simulate(decoder, max_frames=50_000, workers=1, **options)
            # A frame takes a clock to load, and one to leave.
            clocks = speed * (result.mean_iterations + 2)
            text += f", {bench.ratio(clocks / _icarus_speed(decoder, design, timed, ticks))} Icarus"
        period = f"{percent}% of {least_period(timed):g} ns"
        yield [f"short clock, `tanner-155` on `osu018` at {period}", text]


def _icarus_speed(
    decoder: noisygate.DecoderSpec, design: DesignSpec, timed: TimedNetlist, ticks: int
) -> float:
    """Clocks a second with the same delays. Too few frames pass to count those."""
    code, rng, words = decoder.code, np.random.default_rng(0), []
    timed, steps = in_steps(timed, Fraction(ticks))
    for clock in range(_ICARUS_CLOCKS):
        if clock % 3 == 0:
            word = code.encoder.encode(rng.random(code.k) < 0.5) ^ (rng.random(code.n) < _P)
        roles = {"reset": int(clock < 3), "in_valid": 1, "out_ready": 1}
        values = design.input_values(
            roles | {"word_in": sum(int(b) << i for i, b in enumerate(word))}
        )
        bits = [f"{values.get(port, 0):0{len(nets)}b}" for port, nets in timed.inputs.items()]
        words.append(int("".join(reversed(bits)), 2))

    def run(count: int) -> float:
        with tempfile.TemporaryDirectory() as folder:
            command = _OUTSIDE["icarus"](timed, steps, words[:count], Path(folder))
            began = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
            subprocess.run(command, cwd=folder, stdout=subprocess.DEVNULL, check=True)
            return resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - began

    return (_ICARUS_CLOCKS - 1) / (run(_ICARUS_CLOCKS) - run(1))
