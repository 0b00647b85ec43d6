"""A paper's figure: the FER against ε, with points from the exported Verilog on top.

python fer_against_eps.py fer.pdf
"""

import sys

import noisygate

decoder = noisygate.DecoderSpec(noisygate.load_code("tanner-155"), max_iterations=100)
results = []
for p in (0.01, 0.02):
    for eps in (1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.02, 0.04, 0.08):
        faults = noisygate.FaultSpec("flip", eps_xor=eps)
        results.append(noisygate.simulate(decoder, faults, p=p, max_errors=500, seed=1))
        if eps in (3e-4, 0.01, 0.04):
            # The Verilog's own gates, on frames of their own.
            rtl = noisygate.simulate(decoder, faults, p=p, max_errors=50, seed=2, engine="netlist")
            results.append(rtl)
            print(f"p = {p}, ε = {eps}: {results[-2].fer:.2e}, and {rtl.fer:.2e} in the Verilog")

noisygate.plot(results, sys.argv[1], x="eps_xor")
