"""Tables and figures that go straight into a paper."""

import dataclasses
from collections import Counter

import pytest
from matplotlib.figure import Figure

import noisygate
from noisygate import InputError
from noisygate.campaign.results_file import update_results
from noisygate.engines.counts import Counts

NASTY = r"[a]_b & 5% | \input{x} $ε$ <i>"


@pytest.fixture(scope="module")
def point():
    """Makes a result of a million frames with this FER."""
    (real,) = noisygate.run_campaign({"code": "pg-7", "p": 0.1, "max_frames": 10})

    def make(fer, facts=(), matrix=real.origin.matrix, **settings):
        errors = round(fer * 10**6)
        counts = Counts(Counter({1: 10**6 - errors}), Counter(), +Counter({100: errors}))
        counts.bit_errors = counts.bit_errors_squared = errors
        key = f"{abs(hash(repr((settings, facts, matrix)))):016x}"
        return dataclasses.replace(
            real,
            settings={**real.settings, **settings},
            counts=counts,
            facts=dict(facts),
            origin=real.origin._replace(key=key, matrix=matrix),
        )

    return make


@pytest.fixture
def saved(tmp_path):
    def save(*results):
        update_results(tmp_path / "r.csv", results)
        return tmp_path / "r.csv"

    return save


def legend_of(results, **options):
    axes = noisygate.plot(results, ax=Figure().subplots(), **options)
    return axes.get_legend_handles_labels()[1]


def test_a_crossing_lies_on_the_line_that_the_plot_draws(cli, point, saved):
    square = [point(100 * p**2, p=p) for p in (0.001, 0.01, 0.05)]
    high = [point(0.5, p=p, eps_xor=0.1) for p in (0.001, 0.01, 0.05)]
    unseen = [point(fer, p=p, eps_xor=0.2) for p, fer in ((0.001, 0), (0.01, 0.1))]
    path = saved(*square, *high, *unseen)
    crossed, *others = cli("results", path, "--at-fer", 9e-4, "--json").json
    assert (crossed["x"], crossed["p"]) == ("p", pytest.approx(0.003))
    assert 0.0027 < crossed["low"] < 0.003 < crossed["high"] < 0.0033
    assert [(each["settings"]["eps_xor"], each["p"]) for each in others] == [
        (0.1, None),
        (0.2, None),
    ]
    assert cli("results", path, "--at-fer", 9e-4).out.count("not crossed") == 2
    assert "between 0 and 1" in cli("results", path, "--at-fer", 0).err


def test_decibels_are_interpolated_linearly_and_each_crossing_is_listed(cli, point, saved):
    path = saved(*(point(fer, snr_db=db) for db, fer in ((1.0, 0.1), (3.0, 0.001), (4.0, 0.1))))
    found = cli("results", path, "--at-fer", 0.01, "--json").json
    assert [each["snr_db"] for each in found] == pytest.approx([2, 3.5])
    assert all(each["low"] < each["snr_db"] < each["high"] for each in found)
    at_a_point = cli("results", path, "--at-fer", 0.001, "--json").json
    assert [each["snr_db"] for each in at_a_point] == [3]


def test_tables_escape_the_user_s_text(cli, point, saved):
    path = saved(point(0.0012, label=NASTY), point(0.5, label="1e-03", eps_xor=1e-5))
    markdown = cli("results", path, "--format", "markdown").out.splitlines()
    assert r"| \[a\]\_b \& 5% \| \\input{x} \$ε\$ \<i\> |" in markdown[2]
    latex = cli("results", path, "--format", "latex").out
    assert (
        r"[a]\_b \& 5\% \textbar{} {\textbackslash}input\{x\} \$\ensuremath{\varepsilon}\$" in latex
    )
    assert r"$1.200 \times 10^{-3}$" in latex and "& 1e-03 &" in latex
    assert r"$\varepsilon_\mathrm{XOR}$" in latex


def test_a_pgf_figure_escapes_the_user_s_text_and_needs_no_latex(point, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    results = [point(eps, label=NASTY, faults="flip", eps_xor=eps) for eps in (0.1, 0.2)]
    noisygate.plot(results, tmp_path / "f.pgf", x="p", title="a_b")
    code = (tmp_path / "f.pgf").read_text()
    assert r"\input{x}" not in code and code.isascii()
    assert r"\$\ensuremath{\varepsilon}\$" in code and r"$\varepsilon_\mathrm{XOR}$" in code
    assert r"a\_b" in code


def test_an_eps_figure_needs_no_transparency(point, tmp_path, caplog):
    noisygate.plot([point(1e-6), point(2e-6, engine="rtl")], tmp_path / "f.eps")
    assert (tmp_path / "f.eps").read_bytes().startswith(b"%!PS-Adobe-3.0 EPSF")
    assert not caplog.records


def test_a_label_is_a_formula_only_on_request(point):
    results = [point(0.1, label=r"$\gamma = 3$ for \$5")]
    assert legend_of(results) == [r"\$\gamma = 3\$ for \\$5"]
    assert legend_of(results, math=True) == [r"$\gamma = 3$ for \$5"]
    for label, cause in ((r"$\input{x}$", "not a formula"), ("$x", "without a partner")):
        with pytest.raises(InputError, match=cause):
            legend_of(results, label=label, math=True)


@pytest.mark.parametrize("name", ["code", "design", "library"])
def test_the_contents_of_an_edited_file_are_told_apart(cli, point, saved, name):
    results = []
    for digest in ("a" * 16, "b" * 16):
        content = {"matrix": digest} if name == "code" else {"facts": {f"{name}_hash": digest}}
        results += [point(0.1, p=p, **content, **{name: "mine"}) for p in (0.1, 0.2)]
    assert legend_of(results) == ["mine@aaaaaa", "mine@bbbbbb"]
    path = saved(*results)
    assert cli("results", path).out.count("mine@bbbbbb") == 2
    assert len(cli("results", path, "--where", f"{name}=mine@aaaaaa", "--json").json) == 2
    assert len(cli("results", path, "--where", f"{name}=mine", "--json").json) == 4


def test_points_that_differ_only_in_their_keys_are_told_apart(cli, point, saved):
    results = [point(0.1, p=p, facts={"edit": at}) for at in (1, 2) for p in (0.1, 0.2)]
    assert legend_of(results) == ["default (1)", "default (2)"]
    assert results[3].origin.key[:6] in cli("results", saved(*results)).out


def test_tables_and_legends_say_when_a_decoder_got_only_signs(cli, saved):
    sweep = {"code": "pg-7", "channel": "awgn", "ebn0_db": 3, "max_frames": 10}
    hard, soft = noisygate.run_campaign(sweep | {"decoder": ["gallager-b", "min-sum"]})
    assert legend_of([hard]) == ["signs only"]
    assert legend_of([hard, soft]) == ["gallager-b, signs only", "min-sum"]
    assert "signs only" in cli("results", saved(hard)).out


def test_energy_is_an_axis_that_follows_the_supply(point):
    results = [point(0.1 / v, {"energy_per_bit": v * 1e-12}, supply=v) for v in (1.0, 2.0)]
    for x, y, drawn in [
        ("energy_per_bit", "fer", [[1e-12, 0.1], [2e-12, 0.05]]),
        ("supply", "energy_per_bit", [[1, 1e-12], [2, 2e-12]]),
    ]:
        (curve,) = noisygate.plot(results, ax=Figure().subplots(), x=x, y=y).containers
        assert curve[0].get_xydata().tolist() == drawn
    with pytest.raises(InputError, match="Liberty"):
        noisygate.plot([point(0.1)], x="energy_per_bit")


def test_the_export_s_shape_is_named_only_where_it_is_unusual(cli, point, saved):
    plain = [point(0.1, engine=engine) for engine in ("fast", "netlist")]
    assert legend_of(plain, x="p") == ["fast", "netlist"]
    export = {"engine": "netlist", "library": "unit", "short_cuts": "off"}
    usual, hardened = point(0.1, **export), point(0.1, **export, harden="all")
    assert legend_of([plain[0], usual], x="p") == ["fast", "netlist, unit"]
    assert legend_of([usual, hardened], x="p") == ["harden = none", "harden = all"]
    assert "short_cuts" not in cli("results", saved(*plain, usual)).out
    stored = point(0.1, engine="netlist", library="unit")
    assert legend_of([usual, stored], x="p") == ["short cuts = off", "short cuts = on"]
