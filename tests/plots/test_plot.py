import itertools
from dataclasses import replace
from xml.etree import ElementTree

import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import noisygate
from noisygate import InputError, InputWarning

CAMPAIGN = """
code = "tanner-155"
faults = "flip"
p = [0.0001, 0.03, 0.05]
eps_xor = [0, 0.001, 0.02]
max_frames = 5000
"""


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plot")
    (folder / "c.toml").write_text(CAMPAIGN)
    noisygate.run_campaign(folder / "c.toml", folder / "r.csv")
    return folder / "r.csv"


@pytest.fixture
def drawn(monkeypatch):
    """The axes of each figure that is saved."""
    seen, save = [], Figure.savefig
    monkeypatch.setattr(
        Figure, "savefig", lambda self, *a, **k: seen.append(self.axes[0]) or save(self, *a, **k)
    )
    return seen


def test_curves_hold_the_rates_and_unseen_errors_become_upper_bounds(results, tmp_path, drawn):
    points = noisygate.read_results(results)
    noisygate.plot(points, tmp_path / "f.png", x="p")
    fault_free = [point for point in points if point.settings["eps_xor"] == 0]
    curve, _, (bars,) = drawn[0].containers[0]
    assert curve.get_xydata().tolist() == [[r.settings["p"], r.fer] for r in fault_free[1:]]
    assert bars.get_segments()[0][:, 1] == pytest.approx(
        [fault_free[1].fer_low, fault_free[1].fer_high]
    )
    bounds = [line.get_xydata().tolist() for line in drawn[0].lines if line.get_marker() == "v"]
    assert bounds == [[[0.0001, fault_free[0].fer_high]]] * 3


def test_one_run_gives_a_falling_curve_against_the_iteration_limit(results, tmp_path, drawn, cli):
    where = ["--where", "p=0.05", "--where", "eps-xor=0"]
    assert (
        cli("plot", results, "-o", tmp_path / "f.png", "--x", "max-iterations", *where).status == 0
    )
    limits, rates = drawn[0].containers[0][0].get_data()
    assert (limits[0], limits[-1]) == (1, 100)
    assert sorted(rates, reverse=True) == list(rates) and rates[0] > rates[-1]


def test_the_map_has_a_cell_for_each_point(results, tmp_path, drawn, cli):
    assert cli("plot", results, "-o", tmp_path / "f.png", "--map").status == 0
    assert drawn[0].collections[0].get_array()[2, 2] == noisygate.read_results(results)[-1].fer


@pytest.mark.parametrize(
    ("y", "name", "start"),
    [
        ("ber", "f.png", b"\x89PNG"),
        ("miscorrections", "f.svg", b"<?xml"),
        ("mean_iterations", "f.pdf", b"%PDF"),
    ],
)
def test_each_quantity_and_format_is_written_and_a_title_stays_text(
    results, tmp_path, cli, y, name, start
):
    answer = cli(
        "plot", results, "-o", tmp_path / name, "--y", y, "--x", "eps_xor", "--title", r"$\oops$"
    )
    assert (answer.status, answer.err) == (0, "")
    assert (tmp_path / name).read_bytes().startswith(start)


@pytest.fixture(scope="module")
def points(results):
    return noisygate.read_results(results)


@pytest.fixture
def ax():
    return Figure().add_subplot()


def variant(point, number=0, **settings):
    """The same counts as another point. A setting of ... is taken away."""
    changed = {name: value for name, value in (point.settings | settings).items() if value != ...}
    origin = point.origin._replace(key=f"{point.origin.key}{number}{settings}")
    return replace(point, settings=changed, origin=origin)


def legend_of(axes):
    return [text.get_text().replace("\n", " ") for text in axes.get_legend().get_texts()]


def test_without_a_path_pyplot_has_the_figure_to_show(points, tmp_path):
    before = pyplot.get_fignums()
    noisygate.plot(points[-1], tmp_path / "f.svg")
    assert pyplot.get_fignums() == before
    axes = noisygate.plot(points, size=(4, 3), xlim=(1e-5, None), yscale="linear")
    assert pyplot.gca() is axes
    assert axes.figure.get_size_inches().tolist() == [4, 3]
    assert (axes.get_xlim()[0], axes.get_yscale()) == (1e-5, "linear")
    pyplot.close(axes.figure)


def test_what_a_notebook_s_backend_sets_with_the_first_figure_stays_set(points, monkeypatch):
    def first_figure(**options):
        pyplot.rcParams["interactive"] = True
        return Figure(**options)

    monkeypatch.setattr(pyplot, "figure", first_figure)
    with pyplot.rc_context({"interactive": False}):
        noisygate.plot(points[-1])
        assert pyplot.isinteractive()


def test_calls_on_the_user_s_axes_add_up_in_new_colours(points, ax):
    ax.plot([0.01, 0.1], [0.1, 0.1], label="goal")
    for label, point in (("_one", points[-1]), ("two", points[-2])):
        assert noisygate.plot([point], ax=ax, label=label) is ax
    assert legend_of(ax) == ["goal", "\u200b_one", "two"]
    assert len({container[0].get_color() for container in ax.containers}) == 2


def test_a_second_call_may_widen_a_narrow_log_axis(points, ax):
    for ps in ((0.02, 0.03), (1e-6, 1e-5)):
        noisygate.plot([variant(points[-1], p=p) for p in ps], ax=ax, xscale="log")
    assert {1e-5, 1e-3} <= set(ax.get_xticks().round(12).tolist())


def test_a_legend_names_only_what_varies(points, ax):
    plain = variant(points[-1], faults="none", eps_xor=0.0)
    curves = [
        plain,
        variant(plain, faults="flip", eps_xor=0.1, eps_maj=0.0),
        variant(plain, rewind=8),
        variant(plain, decoder="majority", max_iterations=1, decision=..., threshold=...),
        variant(plain, label="mine", faults="timing", eps_xor=0.3),
    ]
    assert legend_of(noisygate.plot(curves, ax=ax, x="p")) == [
        "gallager-b, no faults",
        r"gallager-b, flip, $\varepsilon_\mathrm{XOR}$ = 0.1",
        "gallager-b, no faults, rewind = 8",
        "majority, no faults",
        "mine",
    ]


@pytest.mark.parametrize("size", [None, (3.5, 2.6), "own axes"])
def test_nothing_is_cut_off_repeated_or_overprinted(points, tmp_path, ax, size):
    curves = [
        variant(points[-1], p=p, label=f"curve {number} " + "long " * (number % 2) * 6)
        for number in range(14)
        for p in (0.0002, 0.0003, 0.0004)
    ]
    if size == "own axes":
        axes = noisygate.plot(curves, ax=ax)
    elif size:
        with pytest.warns(InputWarning, match="taller than --size"):
            axes = noisygate.plot(
                [*curves, variant(curves[0], label="x" * 900)], tmp_path / "f.svg", size=size
            )
    else:
        axes = noisygate.plot(curves, tmp_path / "f.svg")
    axes.figure.draw_without_rendering()
    box = axes.get_legend().get_window_extent()
    assert all(axes.figure.bbox.contains(*corner) for corner in box.corners())
    assert len({str(each[0].get_color()) for each in axes.containers}) == len(axes.containers)
    ticks = [text.get_window_extent() for text in axes.get_xticklabels()]
    assert len(ticks) > 2 and not any(a.overlaps(b) for a, b in itertools.pairwise(ticks))


def test_a_point_of_under_five_errors_is_hollow(ax):
    decoder = noisygate.DecoderSpec(noisygate.load_code("pg-7"))
    runs = [
        noisygate.simulate(decoder, p=p, error_pattern=range(3), max_frames=frames, engine="golden")
        for p, frames in ((0, 4), (1e-9, 5))
    ]
    assert [run.frame_errors for run in runs] == [4, 5]
    noisygate.plot(runs, ax=ax)
    (hollow,) = (line for line in ax.lines if line.get_markerfacecolor() == "white")
    assert hollow.get_xydata().tolist() == [[0, 1]]
    assert legend_of(ax) == ["under 5 errors"]


def test_a_site_s_rate_of_zero_is_on_its_curve_but_an_edited_design_is_not(points, ax):
    sweep = [points[-1], variant(points[-1], eps_cell=0.1, eps_register=0.0)]
    curves = [
        replace(variant(point, version, design="d.toml"), facts={"design_hash": version})
        for point in sweep
        for version in "ab"
    ]
    noisygate.plot(curves, ax=ax, x="eps_cell", label="mine")
    assert [each[0].get_xdata().tolist() for each in ax.containers] == [[0, 0.1]] * 2
    assert legend_of(ax) == ["mine, d.toml@a", "mine, d.toml@b"]


def test_a_count_that_a_design_s_ports_cannot_give_is_not_drawn_as_zero(points, ax):
    blind = replace(variant(points[-1], design="d.toml"), facts={"unmapped": "iterations"})
    with pytest.raises(InputError, match="maps no `iterations`"):
        noisygate.plot(blind, ax=ax, y="mean_iterations")


def test_any_numeric_setting_is_an_axis(points, ax):
    noisygate.plot([variant(points[-1], period=t, library="unit") for t in (12, 9)], ax=ax)
    assert ax.get_xlabel() == "clock period (cell delays)"
    assert ax.containers[0][0].get_xdata().tolist() == [9, 12]


def test_bytes_and_control_characters_in_a_name_give_a_well_formed_picture(points, tmp_path):
    names = ("caf\udce9\x1b.txt", "$a\x01$")
    curves = [variant(points[-1], code=name) for name in names]
    axes = noisygate.plot(curves, tmp_path / "f.svg", title="\x02\udcff")
    ElementTree.parse(tmp_path / "f.svg")
    assert legend_of(axes) == [r"caf\xe9\x1b.txt", r"\$a\x01\$"]


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"results": "r.csv"}, "read_results"),
        ({"results": []}, "no point"),
        ({"path": 3}, "not a file name"),
        ({"ax": "left"}, "Axes"),
        ({"x": "eps_xro"}, "Did you mean eps_xor"),
        ({"x": ["p"]}, "not a numeric setting"),
        ({"xlim": 3}, "two ends"),
        ({"ylim": (0, 1)}, "above 0"),
        ({"xscale": "logarithmic"}, "log"),
        ({"size": (1e6, 2)}, "inches"),
        ({"label": ["a", "b"]}, "2 labels for 3 curves"),
        ({"label": 3}, "Give text"),
        ({"published": {"p": 1}}, "file name"),
        ({"as_map": True, "xlim": (0, 1)}, "no effect"),
    ],
)
def test_a_wrong_argument_is_named(points, arguments, complaint):
    with pytest.raises(InputError, match=complaint):
        noisygate.plot(**{"results": points} | arguments)


def test_the_command_line_sets_the_looks_and_overlays_points(results, tmp_path, drawn, cli):
    (tmp_path / "paper.csv").write_text("p,fer\n0.02,1e-3\n")
    looks = ["--ylim", "1e-6,", "--xscale", "linear", "--size", "4,3", "--label", "ours"]
    more = ["--where", "eps_xor=0", "--published", tmp_path / "paper.csv"]
    assert cli("plot", results, "-o", tmp_path / "f.svg", *looks, *more).status == 0
    assert legend_of(drawn[0])[:2] == ["ours", "paper"]
    assert (drawn[0].get_ylim()[0], drawn[0].get_xscale()) == (1e-6, "linear")
    assert drawn[0].containers[1][0].get_xydata().tolist() == [[0.02, 1e-3]]


def test_strata_are_drawn_at_their_rate_and_hard_decisions_on_either_axis(ax):
    campaign = {"code": "pg-7", "method": "stratified", "channel": "awgn", "ebn0_db": [12, 14]}
    results = noisygate.run_campaign(campaign)
    noisygate.plot(results, ax=ax)
    assert ax.containers[0][0].get_xydata().tolist() == [[12, results[0].fer], [14, results[1].fer]]
    (curve,) = noisygate.plot(results, ax=Figure().add_subplot(), x="p").containers
    assert curve[0].get_xdata().tolist() == [r.crossover_probability for r in results[::-1]]
