import re
from pathlib import Path

import pytest
from scipy import stats

from noisygate import DecoderSpec, InputError, load_code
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
