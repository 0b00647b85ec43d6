"""The paper on gate faults that shake Gallager-B out of trapping sets."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.stats import binom

from noisygate.analysis.chain import Chain
from noisygate.analysis.isolated import IsolatedSet
from noisygate.analysis.markov import exact_markov, rates_by_iteration
from noisygate.campaign.plot import dot_of
from noisygate.campaign.result import Result
from noisygate.codes.catalogue import load_code
from noisygate.decoders.spec import DecoderSpec
from noisygate.faults.spec import FaultSpec
from noisygate.papers.output import FigureOutput
from noisygate.papers.panels import PaperPanel, error_share, where
from noisygate.plots.chart import BLACK

FIVE_THREE = (0, 2, 12, 77, 139)
EIGHT_TWO = (0, 2, 12, 34, 75, 77, 139, 149)
TRAPPED, CORRECTED = (0, 2, 12), (0, 2, 77)
_RATES = (0.001, 0.01, 0.1)
_LIMITS = (10, 100, 1000)
_CROWDED_FROM = 0.01


def _decoder(max_iterations: int) -> DecoderSpec:
    return DecoderSpec(load_code("tanner-155"), max_iterations=max_iterations)


def _limits(highest: int, points: int) -> list[int]:
    return sorted(set(np.logspace(0, np.log10(highest), points).round().astype(int).tolist()))


def _cut(results: Iterable[Result], limit: int) -> list[Result]:
    return [result.at_limit(limit) for result in results]


def theorem(output: FigureOutput) -> None:
    decoder, panels = _decoder(10_000), []
    for title, members in (("(5,3) set", FIVE_THREE), ("(8,2) set", EIGHT_TWO)):
        panel = PaperPanel(
            "max_iterations",
            "fer",
            title=f"isolated {title}, errors 0, 2, 12",
            xscale="log",
            ylim=(1e-15, None),
        )
        for colour, eps in enumerate(_RATES):
            graph = IsolatedSet(decoder, members, TRAPPED)
            rates = rates_by_iteration(Chain(graph, eps), decoder)
            for label, rate, line in zip(
                ("FER", "miscorrections"), rates, ("-", "--"), strict=True
            ):
                values = ((limit, rate[limit - 1]) for limit in _limits(10_000, 81))
                panel.add_formula(f"{label}, ε = {eps}", values, colour, line)
        panels.append(panel)
    output.keep_figure(panels)


def isolated_set(output: FigureOutput) -> None:
    decoder, panels = _decoder(10_000), []
    budget = 500_000 if output.quick else 10_000_000
    for verb, pattern in (("corrects", CORRECTED), ("fails on", TRAPPED)):
        title = f"the perfect decoder {verb} {pattern}"
        panels.append(
            panel := PaperPanel(
                "max_iterations", "fer", title=title, xscale="log", ylim=(1e-9, None)
            )
        )
        graph = IsolatedSet(decoder, FIVE_THREE, pattern)
        for colour, eps in enumerate(_RATES):
            faults, label = FaultSpec("flip", eps_xor=eps), f"ε = {eps}"
            exact = exact_markov(decoder, faults, trapping_set=FIVE_THREE, error_pattern=pattern)
            fer = exact.fer_by_iteration
            panel.add_formula(label, ((at, fer[at - 1]) for at in _limits(10_000, 121)), colour)
            frames = int(budget / (exact.mean_iterations or 1))
            rng = np.random.default_rng([colour, *pattern])
            iterations, _, correct = graph.simulate(faults, frames, rng)
            dots = [
                error_share(limit, int((~correct | (iterations > limit)).sum()), frames)
                for limit in _limits(10_000, 17)
            ]
            panel.add(label, "simulation", dots, colour, "")
    output.keep_figure(panels)


def worst_pattern(output: FigureOutput) -> None:
    results, decoder = output.run_campaign(), _decoder(max(_LIMITS))
    panel = PaperPanel(
        "eps_xor", "fer", title="tanner-155, errors 0, 2, 12", xscale="log", ylim=(1e-7, None)
    )
    graph = IsolatedSet(decoder, FIVE_THREE, TRAPPED)
    rates = np.logspace(-5, -1, 81)
    chains = [rates_by_iteration(Chain(graph, eps), decoder)[0] for eps in rates]
    for colour, limit in enumerate(_LIMITS):
        panel.add_results(f"whole code, {limit} iterations", _cut(results, limit), colour)
    for colour, limit in enumerate(_LIMITS):
        values = zip(rates, (fer[limit - 1] for fer in chains), strict=True)
        panel.add_formula(f"isolated set, {limit} iterations", values, colour, ":")
    output.keep_figure([panel])


def _add_min_sum(
    output: FigureOutput, panel: PaperPanel, places: Sequence[tuple[float, float]]
) -> None:
    """`places` pairs each x with its p."""
    results = output.run_campaign("markov-min-sum")
    for scale, limit, colour, line in ((1, 100, 3, "-."), (1, 1000, 3, ":"), (0.75, 100, 4, "-.")):
        at = {r.settings["p"]: r for r in where(results, scale=scale, max_iterations=limit)}
        dots = [dot_of(at[p], x) for x, p in places]
        label = f"min-sum × {scale}, {limit} iterations"
        panel.add(label, "by weight", dots, colour, line)


def against_fault_rate(output: FigureOutput) -> None:
    results = output.run_campaign()
    (perfect,) = where(results, eps_xor=0)
    faulty, p = [result for result in results if result is not perfect], perfect.settings["p"]
    panel = PaperPanel(
        "eps_xor", "fer", title=f"tanner-155, p = {p}", xscale="log", ylim=(1e-12, None)
    )
    for colour, limit in enumerate(_LIMITS):
        panel.add_results(f"faulty, {limit} iterations", _cut(faulty, limit), colour)
    panel.add_level("perfect gates", perfect, BLACK)
    _add_min_sum(output, panel, [(x, p) for x in panel.span()])
    output.keep_figure([panel])


def against_channel(output: FigureOutput) -> None:
    results = output.run_campaign()
    panel = PaperPanel("p", "fer", title="tanner-155", xscale="log", ylim=(1e-11, None))
    panel.add_results("perfect gates", where(results, eps_xor=0), BLACK, "--")
    for eps, colours in ((0.001, (5, 0)), (0.01, (1, 2))):
        for limit, colour in zip((100, 1000), colours, strict=True):
            points = _cut(where(results, eps_xor=eps), limit)
            panel.add_results(f"ε = {eps}, {limit} iterations", points, colour)
    ps = sorted({result.settings["p"] for result in results})
    _add_min_sum(output, panel, [(p, p) for p in ps])
    beyond_nine = ((p, binom.sf(9, results[0].origin.n, p)) for p in ps)
    panel.add_formula("corrects nine errors, and no more", beyond_nine, BLACK, ":")
    output.keep_figure([panel, _enlarged(panel, results[0].origin.n)])


def _enlarged(whole: PaperPanel, n: int) -> PaperPanel:
    """Where the curves run together, each as a multiple of the nine-error decoder's FER.

    The netlist engine's rings move here, since they would hide the curves there.
    """
    part = PaperPanel("p", "FER ÷ the nine-error decoder's", title=f"from p = {_CROWDED_FROM} up")
    part.xscale, part.ylim = "log", (0.6, 40)
    curves = list(zip(whole.curves, whole.sources, strict=True))
    whole.curves, whole.sources = [], []
    for curve, source in curves:
        dots = []
        for dot in (dot for dot in curve.dots if dot.x >= _CROWDED_FROM):
            unit = binom.sf(9, n, dot.x)
            low, high = (end and end / unit for end in (dot.low, dot.high))
            dots.append(dot._replace(y=dot.y / unit, low=low, high=high))
        part.add(curve.label, source, dots, curve.colour, curve.line)
        if source != "netlist":
            whole.add(curve.label, source, curve.dots, curve.colour, curve.line)
    return part
