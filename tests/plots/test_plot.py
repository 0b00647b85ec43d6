import pytest
from matplotlib.figure import Figure

import noisygate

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
    assert drawn[0].images[0].get_array()[2, 2] == noisygate.read_results(results)[-1].fer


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
