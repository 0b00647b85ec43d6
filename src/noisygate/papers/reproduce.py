"""Every figure and table by name."""

import os
import sys
import warnings
from collections.abc import Callable
from pathlib import Path

from noisygate import values
from noisygate.cores import worker_count
from noisygate.eda import tools
from noisygate.errors import InputError, InputWarning
from noisygate.papers import clock, majority, markov, probabilistic, timing
from noisygate.papers.output import FigureOutput
from noisygate.textfile import FilePath

PAPERS: dict[str, dict[str, Callable[[FigureOutput], None]]] = {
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
        "clock": clock.delays_and_model,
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
_NEEDS_YOSYS = "timing-clock"


def reproduce(
    name: str,
    folder: FilePath,
    *,
    quick: bool = False,
    workers: int | None = None,
    progress: bool = False,
) -> dict[str, list[Path]]:
    """Draw figures as `noisygate reproduce` does, and return the files of each.

    Args:
        name: A figure such as `timing-fig2`, a paper such as `timing`, or `all`.
        folder: Where the files go. Campaigns go on from the results that it holds.
        quick: Run fewer frames.
        workers: The number of cores to use; by default all.
        progress: Show progress on standard error.

    Example:
        reproduce("majority-fig2", "figures", quick=True)
    """
    if not isinstance(folder, str | os.PathLike):
        raise InputError(f"folder is a {type(folder).__name__}. Give a name such as 'figures'.")
    quick = values.switch(quick, "--quick")
    values.choice(name, "NAME", ["all", *PAPERS, *FIGURES])
    chosen = [figure for figure in FIGURES if name in ("all", figure, figure.rpartition("-")[0])]
    folder, workers = Path(folder).expanduser(), worker_count(workers)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"-o {folder} is a file. Name a folder.")
    if _NEEDS_YOSYS in chosen and len(chosen) > 1:
        try:
            tools.require("yosys")
        except InputError as error:
            chosen.remove(_NEEDS_YOSYS)
            warnings.warn(f"{_NEEDS_YOSYS} is left out: {error}", InputWarning, stacklevel=2)
    outputs = [FigureOutput(figure, folder, quick, workers, progress) for figure in chosen]
    for number, output in enumerate(outputs, start=1):
        if progress:
            print(f"{output.name} ({number} of {len(outputs)})", file=sys.stderr, flush=True)
        FIGURES[output.name](output)
    if reason := next((output.left_out for output in outputs if output.left_out), None):
        message = f"the netlist engine's points were left out: {reason}"
        warnings.warn(message, InputWarning, stacklevel=2)
    return {output.name: output.files for output in outputs}
