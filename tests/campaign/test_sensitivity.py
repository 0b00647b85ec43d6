import pytest


def test_a_stuck_output_gate_of_a_majority_decoder_ranks_first(cli, tmp_path):
    options = [
        "--decoder",
        "majority",
        "--max-frames",
        4000,
        "--plot",
        tmp_path / "g.png",
        "--json",
    ]
    report = cli("sensitivity", "pg-7", "--p", 0.01, *options).json
    gates = report["gates"]
    assert len({(entry["gate"], entry["value"]) for entry in gates}) == 2 * (21 + 7)
    assert all(entry["gate"] == f"maj:{entry['variable']}" for entry in gates[:14])
    # Half of all codewords have the other value there. 0.04 is five standard deviations.
    assert [entry["fer"] for entry in gates[:14]] == pytest.approx([0.5] * 14, abs=0.04)
    assert report["baseline"]["fer"] < gates[-1]["fer"] <= gates[14]["fer"] < 0.1
    assert (tmp_path / "g.png").read_bytes().startswith(b"\x89PNG")
