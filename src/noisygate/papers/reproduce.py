"""Every figure and table by name."""

import sys
import warnings
from collections.abc import Callable
from pathlib import Path

from noisygate import values
from noisygate.cores import worker_count
from noisygate.errors import InputError, InputWarning
from noisygate.papers import majority, markov, probabilistic, timing
from noisygate.papers.desk import Desk
from noisygate.textfile import FilePath

PAPERS: dict[str, dict[str, Callable[[Desk], None]]] = {
    "majority": {
        "example": majority.example,
        "weights": majority.weights,
        "fig2": majority.projective_planes,
        "fig3": majority.affine_planes,
    },
    "faulty-majority": {"fig1": majority.faulty_gates},
    "timing": {
        "theorem1": timing.theorem,
        "fig1": timing.fault_models,
        "fig2": timing.codeword_orders,
        "fig3": timing.safe_first_iteration,
    },
    "markov": {
        "theorem1": markov.theorem,
        "fig3": markov.isolated_set,
        "fig4": markov.worst_pattern,
        "fig5a": markov.against_fault_rate,
        "fig5b": markov.against_channel,
    },
    "probabilistic": {
        "example1": probabilistic.example,
        "thresholds": probabilistic.thresholds,
        "fig1": probabilistic.on_bsc,
        "fig2": probabilistic.on_awgn,
    },
}
FIGURES = {
    f"{paper}-{part}": make for paper, parts in PAPERS.items() for part, make in parts.items()
}


def reproduce(
    name: str,
    folder: FilePath,
    *,
    quick: bool = False,
    workers: int | None = None,
    progress: bool = False,
) -> dict[str, list[Path]]:
    """Draw a figure, a paper's figures or `all`, as `noisygate reproduce` does.

    Returns the files of each. Campaigns go on from the results that the folder holds.
    """
    values.choice(name, "NAME", ["all", *PAPERS, *FIGURES])
    chosen = [figure for figure in FIGURES if name in ("all", figure, figure.rpartition("-")[0])]
    folder, workers = Path(folder).expanduser(), worker_count(workers)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"-o {folder} is a file. Name a folder.")
    desks = [Desk(figure, folder, quick, workers, progress) for figure in chosen]
    for number, desk in enumerate(desks, start=1):
        if progress:
            print(f"{desk.name} ({number} of {len(desks)})", file=sys.stderr, flush=True)
        FIGURES[desk.name](desk)
    if reason := next((desk.left_out for desk in desks if desk.left_out), None):
        message = f"the netlist engine's points were left out: {reason}"
        warnings.warn(message, InputWarning, stacklevel=2)
    return {desk.name: desk.files for desk in desks}
