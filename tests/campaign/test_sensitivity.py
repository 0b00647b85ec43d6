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


def test_a_design_s_sites_are_ranked_by_their_exact_rates(tmp_path, cli):
    """A vote on three bits. With `both` stuck at 1, every word of zeros fails."""
    (tmp_path / "d.v").write_text(
        "module d(input [2:0] y, output [2:0] x);\n"
        "  wire both = y[0] & y[1], either = y[0] | y[1], third = either & y[2];\n"
        "  wire vote = both | third;\n  assign x = {3{vote}};\nendmodule\n"
    )
    (tmp_path / "h.txt").write_text("1 1 0\n0 1 1\n")
    design = tmp_path / "d.toml"
    design.write_text('files = ["d.v"]\ntop = "d"\nword_in = "y"\nword_out = "x"\n')
    command = ("sensitivity", tmp_path / "h.txt", "--design", design, "--sites", "both,either")
    gates = cli(*command, "--p", 0.1, "--max-frames", 40_000, "--json").json["gates"]
    p = 0.1
    # The mean over the two codewords.
    exact = {
        ("both", 1): 0.5,
        ("both", 0): (1 - (1 - p * p) * (1 - p) + (1 - (1 - p) ** 2) * p) / 2,
        ("either", 0): (1 - (1 - p) ** 2 + p * p) / 2,
        ("either", 1): (p * (1 - (1 - p) ** 2) + 1 - (1 - p * p) * (1 - p)) / 2,
    }
    assert {(g["gate"], g["value"]): g["fer"] for g in gates} == pytest.approx(exact, abs=0.012)
    assert (gates[0]["gate"], gates[0]["value"]) == ("both", 1)
