"""The paper on probabilistic decoding from orthogonal checks."""

from fractions import Fraction

import numpy as np
from scipy.sparse import csr_array

from noisygate.analysis.bounds import convergence_threshold
from noisygate.arrays import Floats
from noisygate.campaign.settings import channel_from
from noisygate.codes.catalogue import load_code
from noisygate.codes.code import Code
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.software import channel_of
from noisygate.papers.output import FigureOutput
from noisygate.papers.panels import PaperPanel, share
from noisygate.plots.chart import BLACK

_LIMITS = (1, 2, 3, 5, 7, 10)
# Example 1: each symbol's chances of 0, 1 and 2, in tenths, and the ratios that the paper prints.
_SYMBOLS = {1: (6, 3, 1), 2: (6, 1, 3), 3: (6, 1, 3), 4: (7, 2, 1)}
_PUBLISHED_RATIOS = {(1, 3): "46/27", (1, 4): "47/34", (2, 3): "2", (2, 4): "49/22"}
_DEGREES = ((3, 4), (3, 5), (3, 6), (4, 6))
_PUBLISHED_THRESHOLDS = {
    0.9: (0.012205, 0.006900, 0.004426, 0.029258),
    0.95: (0.005815, 0.003279, 0.002101, 0.020208),
    0.99: (0.001121, 0.000631, 0.000404, 0.008918),
}


def example(output: FigureOutput) -> None:
    """How much likelier two symbols of GF(3) are to add up to 0 than to 1."""
    rows = []
    for (first, second), published in _PUBLISHED_RATIOS.items():
        code, coset = (
            sum(_SYMBOLS[first][a] * _SYMBOLS[second][(total - a) % 3] for a in range(3))
            for total in (0, 1)
        )
        rows.append({"j1": first, "j2": second, "ratio": Fraction(code, coset), "paper": published})
    output.keep_table(rows)


def thresholds(output: FigureOutput) -> None:
    output.keep_table(
        [
            {"j": j, "k": k, "u": u, "t0": convergence_threshold(j, k, u), "paper": published}
            for u, row in _PUBLISHED_THRESHOLDS.items()
            for (j, k), published in zip(_DEGREES, row, strict=True)
        ]
    )


def on_bsc(output: FigureOutput) -> None:
    _success_rates(
        output,
        PaperPanel(
            "p",
            "share of frames decoded",
            title="P1 on the (512,100) code, BSC",
            xscale="linear",
            yscale="linear",
        ),
    )


def on_awgn(output: FigureOutput) -> None:
    _success_rates(
        output,
        PaperPanel(
            "snr_db",
            "share of frames decoded",
            title="P1 on the (512,100) code, AWGN",
            xscale="linear",
            yscale="linear",
        ),
    )


def _success_rates(output: FigureOutput, panel: PaperPanel) -> None:
    results = output.run_campaign()
    for colour, limit in enumerate(_LIMITS):
        cut = [result.at_limit(limit) for result in results]
        dots = [share(r.settings[panel.x], r.frames - r.frame_errors, r.frames) for r in cut]
        panel.add(f"d = {limit}", "simulation", dots, colour, "-")

    code, frames, dots = load_code(results[0].settings["code"]), 100 if output.quick else 2000, []
    rng = np.random.default_rng(0)
    for result in results[:: 4 if panel.x == "p" else 5]:
        channel = channel_of(DecoderSpec(code, "p1"), channel_from(result.settings))
        llrs = channel.noisy_frames(rng, frames).received
        decoded = frames - len(llrs) + p1_without_saturation(code, llrs, max(_LIMITS))
        dots.append(share(result.settings[panel.x], decoded, frames))
    panel.add("d = 10, messages unbounded", "simulation", dots, BLACK, ":")
    output.keep_figure([panel])


def p1_without_saturation(code: Code, llrs: Floats, iterations: int) -> int:
    """The frames that P1 takes to the zero word when it is computed on LLRs of any size.

    The code's checks have three bits each.
    """
    edges = np.arange(code.edges)
    gather = csr_array((np.ones(code.edges), (code.edge_variable, edges)), (code.n, code.edges))
    partners = [code.edge_variable[edges - edges % 3 + (edges + step) % 3] for step in (1, 2)]
    beliefs = llrs.T
    for _ in range(iterations):
        left, right = beliefs[partners[0]], beliefs[partners[1]]
        beliefs = beliefs + gather @ (np.logaddexp(0, left + right) - np.logaddexp(left, right))
        # By the paper's Theorem 2, a frame that has reached the sent word stays there.
        beliefs = beliefs[:, (beliefs <= 0).any(axis=0)]
    return len(llrs) - int(beliefs.shape[1])
