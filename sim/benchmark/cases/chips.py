"""The yield of chips, and what counting energy adds to a run."""

import runpy
from collections.abc import Iterator
from pathlib import Path

from meter import Meter

import noisygate
from noisygate.campaign.jobs import JobMaker
from noisygate.engines.netlist.energy import measure_energy

_LIBRARY = runpy.run_path(str(Path(__file__).parents[2] / "delays" / "outside.py"))["OSU018"]


def measure(bench: Meter) -> Iterator[list[str]]:
    decoder = noisygate.DecoderSpec(noisygate.load_code("tanner-155"), max_iterations=20)
    options = {"p": 0.01, "defect_rate": 0.002, "target_fer": 1e-3, "workers": 1}
    frames = sum(
        chip.frames for chip in noisygate.simulate_chips(decoder, chips=2000, **options).chips
    )
    seconds = bench.seconds(lambda: noisygate.simulate_chips(decoder, chips=2000, **options), 1)
    yield [
        "2,000 chips of `tanner-155` at a target of 10⁻³",
        f"{seconds:.1f} CPU-s, {bench.ratio(frames / seconds / bench.baseline())} baseline",
    ]
    if _LIBRARY.exists():
        settings = {"code": "tanner-155", "p": 0.01, "library": _LIBRARY, "period": 2.5}
        whole = bench.seconds(
            lambda: noisygate.simulate(decoder, workers=1, p=0.01, library=_LIBRARY, period=2.5), 1
        )
        point = JobMaker().point(settings | {"max_iterations": 20})
        energy = bench.seconds(lambda: measure_energy(point))
        yield ["counting energy, `tanner-155` on `osu018`", f"{energy / whole:.0%} of the run"]
