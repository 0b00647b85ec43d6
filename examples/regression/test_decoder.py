"""A project's own regression: its copy of the decoder, held against noisygate's golden model."""

from pathlib import Path

import pytest

import noisygate

DECODER = noisygate.DecoderSpec(
    noisygate.load_code(Path(__file__).with_name("code.qc")), max_iterations=20
)
HARDWARE = noisygate.HardwareSpec(interface="axis", width=8, name="link_decoder")


@pytest.fixture(scope="module")
def verilog(tmp_path_factory):
    """Point this at the file that you edit or synthesize. Here it is a fresh export."""
    path = tmp_path_factory.mktemp("rtl") / "link_decoder.v"
    noisygate.to_verilog(DECODER, noisygate.FaultSpec("timing"), HARDWARE, path=path)
    return path


@pytest.mark.parametrize("eps", [0.01, 0.2])
def test_decoder_matches_the_golden_model(verilog, eps):
    faults = noisygate.FaultSpec("timing", eps_xor=eps, eps_maj=eps)
    verdict = noisygate.verify(DECODER, faults, HARDWARE, verilog=verilog, frames=50, seed=1)
    assert verdict.passed, verdict.mismatches
