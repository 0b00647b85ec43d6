"""A sample of the proofs, so that they keep up with the design. `make formal` runs them all."""

import runpy
from dataclasses import replace
from pathlib import Path

import pytest

PROVE = runpy.run_path(str(Path(__file__).parents[2] / "sim" / "formal" / "prove.py"))


@pytest.mark.parametrize("family", ["unit", "layer", "zero_draw", "handshake"])
def test_proof_holds_and_its_sabotage_is_caught(family):
    assert list(PROVE["complaints"](next(PROVE[f"{family}_proofs"]()))) == []


def test_a_bug_in_the_verilog_is_refuted():
    proof = next(PROVE["zero_draw_proofs"]())
    broken = proof.design.replace("(^received)", "(|received)")
    assert broken != proof.design
    assert replace(proof, design=broken).verdict() == "refuted"
