"""A sample of the proofs, so that they keep up with the design. `make formal` runs them all."""

import importlib
from pathlib import Path

import pytest


@pytest.fixture
def claims(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "sim" / "formal")
    return importlib.import_module("claims")


@pytest.mark.parametrize(
    "family", ["layered", "layer", "zero_draw", "handshake", "pipeline", "memory"]
)
def test_proof_holds_and_its_sabotage_is_caught(claims, family):
    assert list(next(getattr(claims, f"{family}_proofs")()).complaints()) == []


def test_a_bug_in_the_verilog_is_refuted(claims):
    assert (
        next(claims.zero_draw_proofs()).verdict(("(correct ^ draw)", "(correct & draw)"))
        == "refuted"
    )
