import re
from pathlib import Path

import pytest
from scipy import stats

from noisygate import DecoderSpec, HardwareSpec, InputError, load_code
from noisygate.campaign.upsets import grouped, upsets

EXAMPLE = Path(__file__).parents[2] / "examples" / "own_verilog"
# A frame has three clocks. Each register matters in just one of them, and `idle` in none.
PIPE = (
    "input clk, rst, go, input [6:0] y, output reg done, output good, output [6:0] x",
    """
    reg started, bit0, fine, idle;
    always @(posedge clk) begin
      if (rst) {started, done} <= 0; else {started, done} <= {go, started};
      {bit0, fine, idle} <= {y[0], go | started, y[1]};
    end
    wire inverted = ~y[2];
    assign x = {y[6:3], ~inverted, go ? idle : y[1], bit0}, good = fine;
    """,
    *('clock = "clk"', 'reset = "rst"', 'start = "go"', 'done = "done"', 'converged = "good"'),
    *('word_in = "y"', 'word_out = "x"', "timeout = 5"),
)


def test_each_outcome_comes_from_its_one_clock_of_three(design_file, pg7):
    sites = "started,bit0,fine,idle,inverted"
    counts = upsets(pg7, design=design_file(*PIPE), p=0.1, sites=sites, cells=True, trials=3000)
    by_site = {each.site: each for each in counts}
    expected = {"started": "lost", "bit0": "silent", "inverted": "silent", "fine": "detected"}
    for site, outcome in expected.items():
        count = getattr(by_site[site], outcome)
        assert count + by_site[site].masked == 3000
        assert stats.binomtest(count, 3000, 1 / 3).pvalue > 1e-5
    assert counts[4].site == "idle" and counts[4].masked == 3000


def test_workers_do_not_change_the_counts(design_file, pg7):
    options = {"design": design_file(*PIPE), "p": 0.1, "trials": 14_000}
    assert upsets(pg7, workers=1, **options) == upsets(pg7, workers=2, **options)


def test_a_saved_trial_shows_its_upset(cli, design_file, tmp_path):
    arguments = "pg-7", "--design", design_file(*PIPE), "--p", 0, "--codewords", "zero"
    saving = "--sites", "bit0", "--trials", 30, "--save-trials", tmp_path / "trials"
    (row,) = cli("upsets", *arguments, *saving, "--plot", tmp_path / "u.svg", "--json").json
    assert list(row)[:7] == ["site", "trials", "masked", "detected", "silent", "lost", "latent"]
    assert "bit0" in (tmp_path / "u.svg").read_text()
    files = list((tmp_path / "trials").iterdir())
    assert len(files) == 30 and sum("silent" in file.name for file in files) == row["silent"] > 0
    for file in files:
        text = file.read_text()
        (code,) = re.findall(r"\$var reg 1 (\S+) bit0 ", text)
        rise = re.findall(r"#(\d+)", text[: text.index(f"\n1{code}\n")])[-1]
        assert (rise == "20") == ("silent" in file.name)


def test_trials_are_saved_only_in_a_folder(design_file, pg7):
    path = design_file(*PIPE)
    for wrong in (True, path):
        with pytest.raises(InputError, match="not a folder's name"):
            upsets(pg7, design=path, p=0, save_trials=wrong)


def test_a_design_that_decodes_nothing_cannot_be_upset(design_file, pg7):
    with pytest.raises(InputError, match=r"decodes only 0 of .* Lower --p"):
        upsets(pg7, design=design_file(*PIPE), error_pattern=[3])


def test_tripling_masks_every_upset_of_the_example():
    decoder = DecoderSpec(load_code("pg-21"))
    plain, hardened = (
        upsets(decoder, design=EXAMPLE / name, p=0.01, trials=200)
        for name in ("flip_decoder.toml", "hardened.toml")
    )
    assert grouped(plain)[0][0].site == "busy_reg.a" and plain[0].lost
    assert len(hardened) == 3 * len(plain) and all(each.masked == 200 for each in hardened)


PULSE = 'clock = "clk"', 'start = "go"', "latency = 1", 'word_in = "y"', 'word_out = "x"'
# `late` spoils the frame after the next, `kept` is never cleared, and `word` corrects nothing.
LASTING = (
    "input clk, go, input [6:0] y, output [6:0] x",
    """
    reg [6:0] word = 0; reg [2:0] late = 0; reg kept = 0;
    always @(posedge clk) begin
      if (go) {word, late} <= {y, late[1:0], 1'b0};
      kept <= kept ^ (go && y == 7'h7f && word == 7'h55);
    end
    assign x = word ^ late[2] | kept & go & ~go;
    """,
    *PULSE,
)


@pytest.mark.parametrize("most_rows", [2**21, 1])
def test_frames_that_fail_anyway_neither_hide_a_late_harm_nor_count_as_one(
    design_file, pg7, fits, monkeypatch, most_rows
):
    """Four frames in five are wrong. With room for one state, the undisturbed copy has to run."""
    monkeypatch.setattr("noisygate.engines.lanes.pools._MOST_ROWS", most_rows)
    counts = upsets(pg7, design=design_file(*LASTING), p=0.2, trials=1500, workers=1)
    by_site = {each.site: each for each in counts}
    assert by_site["late[0]"].silent == by_site["late[1]"].silent == 1500
    assert by_site["kept"].latent == 1500
    for site in ("late[2]", "word[3]"):
        assert by_site[site].silent + by_site[site].masked == 1500
        assert fits(by_site[site].silent, 1500, 1 / 2)


# Each word passes 9 stages, with a bit that says that it is there.
DEEP = (
    "input clk, rst, offer, input [6:0] y, output valid, output [6:0] x",
    """
    reg [62:0] words; reg [8:0] full;
    always @(posedge clk) {words, full} <= rst ? 0 : {words[55:0], y, full[7:0], offer};
    assign valid = full[8], x = words[62:56];
    """,
    *('clock = "clk"', 'reset = "rst"', 'in_valid = "offer"', 'out_valid = "valid"'),
    *('word_in = "y"', 'word_out = "x"', "overlap = true"),
)


def test_an_upset_in_a_full_pipeline_is_followed_until_it_comes_out(design_file, pg7, tmp_path):
    options = {"design": design_file(*DEEP), "p": 0.05, "trials": 600, "workers": 1}
    for each in upsets(pg7, sites="words[0],words[30],words[62]", **options):
        assert each.silent == 600
    # The design's own state soon heals, but from then on each result is taken for the one before.
    (dropped,) = upsets(pg7, sites="full[0]", save_trials=tmp_path / "t", **options)
    assert dropped.silent > 590 and dropped.masked == 0
    text = next((tmp_path / "t").glob("*silent.vcd")).read_text()
    (valid,) = re.findall(r"\$var wire 1 (\S+) valid ", text)
    assert re.findall(r"#(\d+)", text[: text.index(f"\n0{valid}\n")])[-1] == "80"


def test_a_decoder_with_coins_is_compared_with_a_copy_that_throws_the_same():
    """Tripled, it can go wrong only if its frames were chosen under other coins."""
    decoder = DecoderSpec(load_code("pg-7"), "pgdbf", max_iterations=2)
    counts = upsets(decoder, HardwareSpec(harden="all"), p=0.15, trials=200, workers=1)
    assert {each.masked for each in counts} == {200}


def test_default_trials_are_cut_to_a_limit_of_work_and_given_ones_are_not(
    design_file, pg7, monkeypatch
):
    monkeypatch.setattr("noisygate.campaign.upsets._DEFAULT_WORK", 100)
    options = {"design": design_file(*LASTING), "p": 0.01, "workers": 1}
    (trials,) = {each.trials for each in upsets(pg7, **options)}
    assert 10 < trials < 200
    assert upsets(pg7, sites="kept", **options)[0].trials > 10 * trials
    assert upsets(pg7, trials=1000, **options)[0].trials == 1000
