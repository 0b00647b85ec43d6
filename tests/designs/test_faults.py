import json

import pytest
from scipy import stats

import noisygate
from noisygate import FaultSpec, InputError, simulate
from noisygate.designs.design_file import read_design
from noisygate.faults.sites import family

FRAMES = 100_000
WORD = 'word_in = "y"', 'word_out = "x"'
# Bit 0 passes through three twins and a voter.
TRIPLED = (
    "input [6:0] y, output [6:0] x",
    "wire copy_a = ~y[0], copy_b = ~y[0], copy_c = ~y[0];"
    "wire vote = copy_a & copy_b | copy_c & (copy_a | copy_b); assign x = {y[6:1], ~vote};",
    *WORD,
)
STORED = (
    "input clk, input [6:0] y, output [6:0] x",
    "reg [1:0] held; always @(posedge clk) held <= y[1:0]; assign x = {y[6:2], held};",
    *('clock = "clk"', "latency = 1", *WORD),
)


def fits(result, rate):
    """At a confidence level of 1 - 1e-5."""
    return stats.binomtest(result.frame_errors, result.frames, rate).pvalue > 1e-5


def test_three_copies_fail_one_by_one(design_file, pg7):
    faults = FaultSpec("flip", eps_cell=0.1, sites="copy_?")
    result = simulate(pg7, faults, design=design_file(*TRIPLED), p=0, max_frames=FRAMES)
    assert fits(result, 3 * 0.1**2 * 0.9 + 0.1**3)
    assert (result.cells, result.registers, result.settings["engine"]) == (8, 0, "netlist")


@pytest.mark.parametrize(
    ("model", "codewords", "rate"),
    [("flip", "zero", 0.1), ("timing", "random", 0.05), ("timing", "zero", 0)],
)
def test_a_register_fails_under_timing_only_when_it_switches(
    design_file, pg7, model, codewords, rate
):
    faults = FaultSpec(model, eps_register=0.1, sites="held[1]")
    design = design_file(*STORED)
    assert fits(
        simulate(pg7, faults, design=design, p=0, codewords=codewords, max_frames=FRAMES), rate
    )


def test_a_plug_in_s_coins_reach_the_cells(design_file, pg7):
    class Thinned(noisygate.FaultModel):
        name, coins = "thinned-cell", (0.25,)

        def gates(self, correct, previous, draw, coin):
            return correct ^ (draw & coin)

        reference = gates

    faults = FaultSpec(Thinned(), eps_cell=0.2, sites="vote")
    assert fits(simulate(pg7, faults, design=design_file(*TRIPLED), p=0, max_frames=FRAMES), 0.05)


def test_only_a_star_and_a_question_mark_are_special(design_file):
    sites = read_design(design_file(*TRIPLED)).sites

    def names(patterns):
        return [sites.name(site) for site in sites.select(patterns).tolist()]

    assert names("x[0], c*_*b") == ["copy_b", "x[0]"]
    assert names("vote*") == ["vote", "vote~1", "vote~2", "vote~3"]
    assert family("variable_12.changed[0]") == "variable_*.changed*"


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (
            "--faults flip --eps-cell 0.1 --sites vote,kopy_*",
            "'kopy_*' matches no cell or register",
        ),
        ("--faults flip --eps-cell 0.1 --sites cpy_a", "Try one of: copy_a"),
        ("--faults flip --eps-register 0.1", "top has no register"),
        ("--faults flip --eps-xor 0.1", "use --eps-cell or --eps-register"),
        ("--max-iterations 3", "--max-iterations has no effect on --design"),
        ("--interface axis", "--interface shapes our own export"),
        ("--harden all", "matches no register or RAM of top"),
        ("--engine golden", "Use --engine netlist or rtl"),
    ],
)
def test_what_has_no_effect_on_a_design_is_refused(cli, design_file, options, complaint):
    answer = cli("fer", "pg-7", "--design", design_file(*TRIPLED), "--p", 0.1, *options.split())
    assert answer.status == 2 and complaint in answer.err


def test_a_campaign_keeps_a_design_s_rows_apart_from_an_edited_one_s(design_file, tmp_path):
    design_file(*TRIPLED)
    campaign, output = tmp_path / "study.toml", tmp_path / "study.csv"
    campaign.write_text(
        'code = "pg-7"\ndesign = "top.toml"\np = 0.01\nfaults = "flip"\neps_cell = [0, 0.1]\n'
        'sites = "copy_?"\nmax_frames = 600'
    )
    first = noisygate.run_campaign(campaign, output, workers=1)
    (tmp_path / "top.v").write_text((tmp_path / "top.v").read_text() + "// edited\n")
    noisygate.run_campaign(campaign, output, workers=1)
    stored = [result.to_json() for result in noisygate.read_results(output)]
    assert len(stored) == 4 and len({row["design_hash"] for row in stored}) == 2
    assert stored[1]["frame_errors"] == first[1].frame_errors > first[0].frame_errors
    assert (stored[1]["cells"], stored[1]["settings"]["design"]) == (8, "top.toml")


def test_a_latch_is_refused_with_the_engine_that_runs_it(design_file, pg7):
    path = design_file("input [6:0] y, output reg [6:0] x", "always @* if (y[0]) x = y;", *WORD)
    with pytest.raises(InputError, match=r"is a latch.*--engine rtl"):
        simulate(pg7, design=path, p=0)


def test_the_reference_designs_have_their_published_rates(shared):
    folder = shared / "reference" / "designs"
    for point in json.loads((folder / "fer.json").read_text()):
        settings = point["settings"]
        if "sites" in settings:
            rates = {k: settings[k] for k in ("eps_cell", "eps_register", "sites") if k in settings}
            result = simulate(
                noisygate.DecoderSpec(noisygate.load_code(settings["code"])),
                FaultSpec(settings.get("faults", "none"), **rates),
                design=folder / settings["design"],
                p=settings["p"],
                max_frames=point["frames"],
            )
            errors = result.frame_errors, point["frame_errors"]
            assert stats.binomtest(errors[0], sum(errors)).pvalue > 1e-4, settings
