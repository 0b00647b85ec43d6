"""The paper on Gallager-B under timing failures."""

import itertools

import numpy as np

from noisygate.arrays import Bits
from noisygate.codes.catalogue import load_code
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.frames import random_draws
from noisygate.engines.golden import GoldenDecoder
from noisygate.faults.spec import FaultSpec
from noisygate.papers.output import FigureOutput
from noisygate.papers.panels import PaperPanel, Row, where
from noisygate.plots.chart import BLACK


def theorem(output: FigureOutput) -> None:
    output.keep_table(count_dependent_frames(100 if output.quick else 2000))


def count_dependent_frames(frames: int) -> list[Row]:
    """Decode the same errors under the same draws on the zero word and on a random codeword.

    The gates' previous outputs are random offsets, to which the codeword is added or not.
    """
    code, faults = load_code("ls-155"), FaultSpec("timing", eps_xor=0.05, eps_maj=0.05)
    rng, rows = np.random.default_rng(0), []

    def outcome(
        decoder: DecoderSpec, sent: Bits, errors: Bits, previous: Bits, seed: int
    ) -> object:
        draws = random_draws(decoder, faults, np.random.default_rng(seed))
        result = GoldenDecoder(
            decoder, faults, dict(zip(decoder.gate_kinds, previous, strict=True))
        ).decode(sent ^ errors, draws)
        return (result.decoded ^ sent).tobytes(), result.iterations

    for (follows, safe), offsets in itertools.product(
        ((True, False), (False, False), (False, True)), ("variable", "edge")
    ):
        decoder, differing = DecoderSpec(code, safe_first_iteration=safe), 0
        owners = code.edge_variable if offsets == "variable" else np.arange(code.edges)
        for seed in range(frames):
            sent, errors = code.encoder.encode(rng.random(code.k) < 0.5), rng.random(code.n) < 0.02
            previous = (rng.random((2, code.edges)) < 0.5)[:, owners]
            moved = previous ^ sent[code.edge_variable] if follows else previous
            on_zero = outcome(decoder, np.zeros_like(sent), errors, previous, seed)
            differing += on_zero != outcome(decoder, sent, errors, moved, seed)
        rows.append(
            {
                "previous_follows_codeword": follows,
                "one_offset_for_each": offsets,
                "safe_first_iteration": safe,
                "frames": frames,
                "frames_that_differ": differing,
            }
        )
    return rows


def fault_models(output: FigureOutput) -> None:
    results = output.run_campaign()
    panel = PaperPanel(
        "eps", "fer", title="ls-155 (a reconstruction), p = 0.01", xscale="log", ylim=(3e-6, None)
    )
    cases = itertools.product(("xor", "maj"), (("flip", "--"), ("timing", "-")))
    for colour, (gate, (model, line)) in enumerate(cases):
        points = [r for r in where(results, faults=model) if r.settings[f"eps_{gate}"]]
        panel.add_results(f"{gate.upper()} gates, {model}", points, colour, line, f"eps_{gate}")
    panel.add_level("perfect gates", where(results, faults="none")[0], BLACK)
    output.keep_figure([panel])


def codeword_orders(output: FigureOutput) -> None:
    results = output.run_campaign()
    panel = PaperPanel(
        "p",
        "fer",
        title="ls-155 (a reconstruction), timing failures, ε = 0.05",
        xscale="log",
        ylim=(1e-9, None),
    )
    panel.add_results("perfect gates", where(results, faults="none"), BLACK, "--")
    for colour, (codewords, mode) in enumerate(
        {"zero": 0, "alternating": "H", "random": "R"}.items()
    ):
        points = where(results, faults="timing", codewords=codewords)
        panel.add_results(f"{codewords} (M{mode})", points, colour)
    output.keep_figure([panel])


def safe_first_iteration(output: FigureOutput) -> None:
    results, panels = output.run_campaign(), []
    for name in dict.fromkeys(result.settings["code"] for result in results):
        title = f"{name} (a reconstruction)" if name.startswith("ls-") else name
        panels.append(panel := PaperPanel("p", "fer", title=title, xscale="log", ylim=(1e-7, None)))
        panel.add_results("perfect gates", where(results, code=name, faults="none"), BLACK, "--")
        for label, safe, colour in (("plain", False, 1), ("safe first iteration", True, 0)):
            points = where(results, code=name, faults="timing", safe_first_iteration=safe)
            panel.add_results(f"{label}, ε = 0.05", points, colour)
    output.keep_figure(panels)
