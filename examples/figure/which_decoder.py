"""All hardware decoders on one code, with perfect gates and with gates that flip.

python which_decoder.py decoders.png
"""

import sys

from matplotlib.figure import Figure

import noisygate

DECODERS = [
    *("gallager-b", "pgab", "bit-flipping", "gdbf", "pgdbf", "offset-min-sum"),
    *("majority", "majority-syndrome"),
]
PANELS = {"perfect gates": {}, "XOR gates flip, ε = 0.003": {"faults": "flip", "eps_xor": 0.003}}
campaign = {"code": "tanner-155", "decoder": DECODERS, "max_errors": 100, "max_frames": 3e7}
campaign["p"] = [0.01, 0.015, 0.02, 0.03, 0.04, 0.06]

figure = Figure(figsize=(10, 4), layout="constrained")
for axes, (title, faults) in zip(figure.subplots(1, 2, sharey=True), PANELS.items(), strict=True):
    results = noisygate.run_campaign(campaign | faults, progress=True)
    noisygate.plot(results, ax=axes, x="p", title=title, label=DECODERS, ylim=(1e-7, 1.5))
    legend = axes.get_legend()
    legend.remove()
labels = [text.get_text() for text in legend.get_texts()]
figure.legend(legend.legend_handles, labels, loc="outside right center", frameon=False)
figure.savefig(sys.argv[1], dpi=150)
