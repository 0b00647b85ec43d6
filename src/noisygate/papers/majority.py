"""The two papers on one-step majority decoding: with perfect gates, and with XORs that flip."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from noisygate.analysis.counting import count_by_partitions, miscorrection_by_weight
from noisygate.codes.catalogue import load_code
from noisygate.decoders.spec import DecoderSpec
from noisygate.faults.spec import FaultSpec
from noisygate.papers.output import FigureOutput
from noisygate.papers.panels import PaperPanel, where

PROJECTIVE = ("pg-7", "pg-21", "pg-73", "pg-273", "pg-1057")
AFFINE = ("ag-20", "ag-72", "ag-272", "ag-1056")
# The first paper sums this many weights past those that are always corrected.
_SUMMED_WEIGHTS = 15


def _decoder(name: str) -> DecoderSpec:
    return DecoderSpec(load_code(name), "majority")


def _degree(decoder: DecoderSpec) -> int:
    return int(decoder.code.variable_degrees[0])


def example(output: FigureOutput) -> None:
    """Five errors on PG(2,2), counted by partitions and by the generating function."""
    decoder, rows = _decoder("pg-7"), []
    rates, degree = miscorrection_by_weight(decoder), _degree(decoder)
    for bit, others, rate, published in (
        ("right", 5, rates.if_right, "0"),
        ("wrong", 4, rates.if_wrong, "12/15"),
    ):
        splits = count_by_partitions(others, degree, degree - 1)
        lost = [n for parts, n in splits.items() if 2 * sum(part % 2 for part in parts) > degree]
        rows.append(
            {
                "bit_received": bit,
                "other_errors": others,
                "patterns": sum(splits.values()),
                "decoded_wrongly": sum(lost),
                "probability": float(rate[others]),
                "paper": float(Fraction(published)),
            }
        )
    output.keep_table(rows)


def weights(output: FigureOutput) -> None:
    panels = []
    for title, names in (("PG(2, q)", PROJECTIVE), ("AG(2, q)", AFFINE)):
        panels.append(
            PaperPanel(
                "channel errors in the frame", "ber", title=title, xscale="linear", yscale="linear"
            )
        )
        for colour, name in enumerate(names, start=len(PROJECTIVE) - len(names)):
            decoder = _decoder(name)
            rates = miscorrection_by_weight(decoder).by_weight
            panels[-1].add_formula(name, enumerate(rates[: 2 * _degree(decoder) + 1]), colour)
    output.keep_figure(panels)


def projective_planes(output: FigureOutput) -> None:
    _perfect_gates(output, "PG(2, q), perfect gates", PROJECTIVE)


def affine_planes(output: FigureOutput) -> None:
    _perfect_gates(output, "AG(2, q), perfect gates", AFFINE)


def _perfect_gates(output: FigureOutput, title: str, names: Sequence[str]) -> None:
    results, ps = output.run_campaign(), np.logspace(-3, -1, 41)
    panel = PaperPanel("p", "ber", title=title, xscale="log", ylim=(1e-12, None))
    for colour, name in enumerate(names, start=len(PROJECTIVE) - len(names)):
        decoder = _decoder(name)
        rates, last = miscorrection_by_weight(decoder), _degree(decoder) // 2 + _SUMMED_WEIGHTS
        panel.add_formula(name, ((p, rates.ber(p)) for p in ps), colour)
        panel.add_formula(name, ((p, rates.ber(p, last)) for p in ps), colour, source="cut sum")
        panel.add_results(name, where(results, code=name), colour, line="")
    output.keep_figure([panel])


def faulty_gates(output: FigureOutput) -> None:
    results, panels, ps = output.run_campaign(), [], np.logspace(-4, -1, 37)
    for name, lowest in zip(PROJECTIVE[1:], (1e-10, 1e-14, 1e-22, 1e-35), strict=True):
        decoder = _decoder(name)
        panels.append(
            panel := PaperPanel("p", "ber", title=name, xscale="log", ylim=(lowest, None))
        )
        for colour, eps in ((6, 0), (0, 1e-6), (2, 1e-5), (4, 1e-4), (1, 1e-3)):
            rates = miscorrection_by_weight(decoder, FaultSpec("flip", eps_xor=eps))
            label = f"ε = {eps:g}"
            panel.add_formula(label, ((p, rates.ber(p)) for p in ps), colour)
            cut = ((p, rates.ber(p, _degree(decoder))) for p in ps)
            panel.add_formula(label, cut, colour, source="cut sum")
            panel.add_results(label, where(results, code=name, eps_xor=eps), colour, line="")
    output.keep_figure(panels)
