import re

import pytest

from noisygate import DecoderSpec, FaultSpec, InputError, compare, load_code, simulate, to_verilog


@pytest.mark.parametrize(
    ("code", "decoder", "faults", "p", "counts"),
    [
        ("pg-7", {}, FaultSpec("flip", eps_xor=0.02, eps_maj=0.01), 0.1, (730, 2920, 730, 0.7476)),
        ("pg-21", {"kind": "majority"}, FaultSpec(stuck=["xor:3=1"]), 0.05, (687, 4380, 72, 1)),
        (
            "pg-7",
            {"max_iterations": 6},
            FaultSpec("timing", eps_xor=0.05),
            0.1,
            (753, 3001, 735, 0.6848),
        ),
    ],
)
def test_a_seed_gives_the_counts_of_the_first_release(code, decoder, faults, p, counts):
    decoder = DecoderSpec(load_code(code), **decoder)
    r = simulate(decoder, faults, p=p, engine="netlist", max_frames=5000, seed=4, workers=1)
    assert (r.frame_errors, r.bit_errors, r.miscorrections, r.mean_iterations) == counts


def compare_edited(folder, *edits):
    decoder = DecoderSpec(load_code("pg-7"))
    text = to_verilog(decoder)
    for pattern, replacement in edits:
        text, made = re.subn(pattern, replacement, text)
        assert made, pattern
    (folder / "edited.v").write_text(text)
    return compare(decoder, p=0.1, frames=600, engine="netlist", verilog=folder / "edited.v")


NO_INITIAL_VALUES = r"\n *initial \w+ = [^;]*;", ""


@pytest.mark.parametrize(
    ("edits", "complaint"),
    [
        (
            [NO_INITIAL_VALUES, (r"if \(rst\) busy <= 1'b0;\s*else", "")],
            "control.busy has neither a reset nor an initial value",
        ),
        (
            [(r"(\(load\) iterations <= )7'd0", r"\g<1>{7{load}} & 7'b000x000")],
            r"iterations\[3\] .* value x",
        ),
        ([(r"assign in_ready = ", "assign in_ready = 1'bz | ")], "in_ready .* value x"),
        (
            [
                (r"(module noisygate_decoder \()", r"\1input skip,"),
                (r"\.rst\(rst", r"\g<0> | skip"),
            ],
            "reads the input skip",
        ),
    ],
)
def test_what_a_simulator_shows_as_x_is_not_taken_as_0(tmp_path, edits, complaint):
    with pytest.raises(InputError, match=complaint):
        compare_edited(tmp_path, *edits)


def test_an_unknown_start_that_reaches_no_result_is_accepted(tmp_path):
    assert compare_edited(tmp_path, NO_INITIAL_VALUES).agree
