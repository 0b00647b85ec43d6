import csv
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import binomtest, fisher_exact

from noisygate.analysis.majority import exact_ber
from noisygate.campaign.campaign_file import read_campaign
from noisygate.campaign.results_file import read_results
from noisygate.campaign.settings import decoder_from, faults_from
from noisygate.channel import ChannelSpec
from noisygate.cli import reproduce as command
from noisygate.codes.catalogue import load_code
from noisygate.decoders.spec import DecoderSpec
from noisygate.eda import tools
from noisygate.engines.software import channel_of, decode
from noisygate.errors import InputError, InputWarning
from noisygate.papers.output import FigureOutput, campaign_text
from noisygate.papers.panels import where
from noisygate.papers.probabilistic import p1_without_saturation
from noisygate.papers.reproduce import FIGURES, PAPERS, reproduce
from noisygate.papers.timing import count_dependent_frames

SIGNIFICANCE = 1e-4
ROOT = Path(__file__).parents[2]
KEPT = ROOT / "fault_injection/figures"
PACKAGED = ROOT / "src/noisygate/papers/campaigns"
CAMPAIGNS = sorted(path.stem for path in PACKAGED.glob("*.toml"))


def table(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


def assert_matches_the_formula(result):
    """Within twice the 95% margin. Bit errors clump, so the variance is that of whole frames."""
    settings, counts = result.settings, result.counts
    exact = exact_ber(decoder_from(settings), faults_from(settings), p=settings["p"])
    expected = exact * result.origin.n * result.frames
    variance = max(counts.bit_errors_squared, expected * result.origin.n / 2)
    assert abs(counts.bit_errors - expected) < 4 * variance**0.5, settings


def test_a_figure_comes_with_its_data_and_campaign_and_resumes(cli, tmp_path):
    arguments = ("reproduce", "majority-fig3", "--quick", "-o", tmp_path, "--workers", 1)
    (made,) = cli(*arguments, "--json").json
    campaign, results, data, picture = map(Path, made["files"])
    assert picture.read_bytes().startswith(b"\x89PNG")
    assert {row["source"] for row in table(data)} == {"exact", "cut sum", "simulation", "netlist"}
    assert len(read_results(results)) == len(read_campaign(campaign))
    for result in read_results(results):
        assert_matches_the_formula(result)

    # The file holds each point's seconds, so any new simulation would change it.
    before = results.read_text()
    assert cli(*arguments).status == 0
    assert results.read_text() == before

    edited = campaign.read_text().replace("0.005", "0.006")
    campaign.write_text(edited)
    answer = cli(*arguments)
    assert answer.status == 2 and "would be overwritten" in answer.err
    assert campaign.read_text() == edited


def test_without_yosys_the_figure_is_drawn_and_says_what_is_missing(cli, tmp_path, monkeypatch):
    def missing(name):
        raise InputError(f"{name} was not found.")

    monkeypatch.setattr(tools, "require", missing)
    answer = cli("reproduce", "majority-fig3", "--quick", "-o", tmp_path, "--workers", 1)
    assert answer.status == 0 and "left out: yosys was not found" in answer.err
    sources = {row["source"] for row in table(tmp_path / "majority-fig3.csv")}
    assert sources == {"exact", "cut sum", "simulation"}


def test_without_yosys_the_paper_s_other_figures_are_still_drawn(tmp_path, monkeypatch):
    def missing(name):
        raise InputError(f"{name} was not found.")

    monkeypatch.setattr(tools, "require", missing)
    for name in FIGURES:
        monkeypatch.setitem(FIGURES, name, lambda output: None)
    with pytest.warns(InputWarning, match="timing-clock is left out"):
        assert len(reproduce("timing", tmp_path)) == len(PAPERS["timing"]) - 1


def test_the_delays_and_the_model_agree_at_the_safe_period_and_gates_are_late_below_it(tmp_path):
    data, _ = reproduce("timing-clock", tmp_path, quick=True, workers=1)["timing-clock"]
    curves = {}
    for row in table(data):
        curves.setdefault(row["curve"], []).append(row)
    late = [float(row["share"]) for row in curves["plain: switches that are late"]]
    assert late[0] > late[-1] == 0
    safe = [curves[f"plain: {name}"][-1] for name in ("delays", "timing model")]
    errors = [round(float(row["fer"]) * int(row["frames"])) for row in safe]
    counts = [[wrong, int(row["frames"]) - wrong] for wrong, row in zip(errors, safe, strict=True)]
    assert min(errors) > 0 and fisher_exact(counts).pvalue > SIGNIFICANCE


def test_an_unknown_name_or_a_file_for_a_folder_is_refused(cli, tmp_path):
    assert "Did you mean timing-fig" in cli("reproduce", "timing-figure", "-o", tmp_path).err
    (tmp_path / "file").touch()
    assert "Name a folder" in cli("reproduce", "all", "-o", tmp_path / "file").err


def test_the_help_and_the_docs_name_every_figure():
    listed = [line.replace(",", "").split() for line in command.__doc__.splitlines()]
    for paper, parts in PAPERS.items():
        assert [paper, *parts] in listed
        page = (ROOT / f"docs/papers/{paper}.md").read_text("utf-8")
        assert all(f"figures/{paper}-{part}." in page for part in parts)


@pytest.mark.parametrize(
    ("name", "column"),
    [("majority-example", "probability"), ("probabilistic-example1", "ratio")],
)
def test_the_worked_examples_come_out_as_printed(tmp_path, name, column):
    rows = table(reproduce(name, tmp_path)[name][0])
    assert rows and [row[column] for row in rows] == [row["paper"] for row in rows]


def test_timing_failures_are_blind_to_the_codeword_just_when_theorem_1_says():
    for row in count_dependent_frames(40):
        is_blind = row["previous_follows_codeword"] or row["safe_first_iteration"]
        assert (row["frames_that_differ"] == 0) == is_blind


def test_saturation_changes_nothing_in_the_first_iterations_of_p1():
    decoder = DecoderSpec(load_code("orthogonal-512"), "p1", max_iterations=2)
    _, llrs = channel_of(decoder, ChannelSpec(1 / 16)).noisy_frames(np.random.default_rng(0), 100)
    decoded = int((~decode(decoder, llrs).decoded.any(axis=1)).sum())
    assert 0 < decoded == p1_without_saturation(decoder.code, llrs, 2) < 100


def test_the_kept_counts_by_weight_give_the_rate_of_plain_sampling():
    decoder = DecoderSpec(load_code("tanner-155"), "min-sum")
    kept = read_results(KEPT / "markov-min-sum.results.csv")
    (result,) = where(kept, p=0.03, scale=1, max_iterations=100)
    summed = result.estimate("fer")
    _, llrs = channel_of(decoder, ChannelSpec(0.03)).noisy_frames(np.random.default_rng(0), 50_000)
    wrong = decode(decoder, llrs).decoded.sum(1)
    plain = binomtest(int((wrong > 0).sum()), 50_000).proportion_ci(1 - SIGNIFICANCE)
    assert plain.low < summed.high and summed.low < plain.high


@pytest.mark.parametrize("name", CAMPAIGNS)
def test_a_quick_campaign_is_a_smaller_part_of_the_full_one(tmp_path, name):
    path = tmp_path / "quick.toml"
    path.write_text(campaign_text(name, quick=True, netlist=True), "utf-8")
    full = {job.point: job.limits for job in read_campaign(PACKAGED / f"{name}.toml")}
    for point, limits, *_ in read_campaign(path):
        assert limits.max_frames < full[point].max_frames
        # With one seed, both engines would count the same frames and agree by construction.
        assert point.seed == (point.engine == "netlist")


@pytest.mark.parametrize("name", CAMPAIGNS)
def test_kept_results_are_those_of_the_full_campaign(name):
    results = read_results(KEPT / f"{name}.results.csv")
    jobs = read_campaign(PACKAGED / f"{name}.toml")
    assert {result.origin.key for result in results} == {job.key for job in jobs}
    for result in results:
        limits = result.settings
        assert result.frames >= limits["max_frames"] or result.frame_errors >= limits["max_errors"]


@pytest.mark.parametrize(
    "name", [name for name in CAMPAIGNS if "netlist" in (PACKAGED / f"{name}.toml").read_text()]
)
def test_kept_netlist_points_agree_with_the_formula_or_the_fast_engine(name):
    results = read_results(KEPT / f"{name}.results.csv")
    of_run = ("engine", "seed", "max_errors", "max_frames")
    points = {}
    for result in results:
        physics = repr([value for key, value in result.settings.items() if key not in of_run])
        points.setdefault(physics, {})[result.settings["engine"]] = result
    overlaid = [engines for engines in points.values() if "netlist" in engines]
    assert overlaid
    for engines in overlaid:
        if "majority" in name:
            assert_matches_the_formula(engines["netlist"])
        else:
            counts = [[r.frame_errors, r.frames - r.frame_errors] for r in engines.values()]
            assert fisher_exact(counts).pvalue > SIGNIFICANCE


@pytest.mark.parametrize(
    "name",
    ["timing-fig1", "timing-fig2", "timing-fig3", "markov-fig4", "markov-fig5a", "markov-fig5b"],
)
def test_kept_data_follow_from_the_kept_results(tmp_path, monkeypatch, name):
    def kept_results(output, campaign=name):
        return read_results(KEPT / f"{campaign}.results.csv")

    monkeypatch.setattr(FigureOutput, "run_campaign", kept_results)
    monkeypatch.setattr("noisygate.papers.output.draw", lambda panels, path: None)
    FIGURES[name](FigureOutput(name, tmp_path, quick=True))
    made, kept = (
        {
            tuple(row.values())[:4]: float(row["fer"] or row["fer_ratio"])
            for row in table(folder / f"{name}.csv")
        }
        for folder in (tmp_path, KEPT)
    )
    assert made == pytest.approx(kept, rel=1e-6, abs=0)
