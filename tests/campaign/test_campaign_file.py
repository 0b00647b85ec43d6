from pathlib import Path

import numpy as np
import pytest

from noisygate import InputError, InputWarning
from noisygate.campaign.campaign_file import read_campaign

HEAD = 'code = "pg-7"\n'


def points(tmp_path, text, encoding="utf-8"):
    (tmp_path / "c.toml").write_bytes(text.encode(encoding))
    return [job.point.settings() for job in read_campaign(tmp_path / "c.toml")]


def test_lists_are_axes_and_sweeps_inherit_the_top(tmp_path):
    text = HEAD + 'p = [0.1, 0.2]\n[[sweep]]\n[[sweep]]\nfaults = "flip"\np = 0.3\neps = [0, 0.5]\n'
    found = [(each["p"], each["eps_xor"], each["eps_maj"]) for each in points(tmp_path, text)]
    assert found == [(0.1, 0, 0), (0.2, 0, 0), (0.3, 0, 0), (0.3, 0.5, 0.5)]


@pytest.mark.parametrize(
    ("axis", "expected"),
    [
        ("{ from = 0.01, to = 0.04, step = 0.01 }", [0.01, 0.02, 0.03, 0.04]),
        ("{ from = 0.3, to = 0, points = 4 }", [0.3, 0.2, 0.1, 0]),
        ("{ from = 0.3, to = 0, step = -0.1 }", [0.3, 0.2, 0.1, 0]),
        ('{ from = 1e-4, to = 0.1, points = 4, spacing = "log" }', [1e-4, 1e-3, 1e-2, 0.1]),
        ("[0.1, 0.1, 1]", [0.1, 1]),
    ],
)
def test_ranges_give_the_values_one_would_type(tmp_path, axis, expected):
    assert [each["p"] for each in points(tmp_path, f"{HEAD}p = {axis}")] == expected


def test_a_sweep_s_eps_wins_over_the_top_level_but_not_over_its_own_eps_maj(tmp_path):
    text = HEAD + 'p = 0.1\nfaults = "flip"\neps_xor = [0.3, 0.4]\n'
    text += "[[sweep]]\neps = 0.02\n[[sweep]]\neps = 0.05\neps_maj = 0\n"
    found = [(each["eps_xor"], each["eps_maj"]) for each in points(tmp_path, text)]
    assert found == [(0.02, 0.02), (0.05, 0)]


def test_a_dict_with_python_s_own_types_gives_the_points_of_the_file(tmp_path):
    campaign = {"code": "pg-7", "p": np.array([0.1, 0.2]), "lifting": None}
    campaign["sweep"] = ({"seed": range(2)}, {"max_iterations": np.int64(5)})
    text = HEAD + "p = [0.1, 0.2]\n[[sweep]]\nseed = [0, 1]\n[[sweep]]\nmax_iterations = 5"
    assert [job.point.settings() for job in read_campaign(campaign)] == points(tmp_path, text)
    assert "sweep" in campaign


@pytest.mark.parametrize(
    ("campaign", "complaint"),
    [
        (["a.toml"], "is a list"),
        ({"code": "pg-7", "sweep": [{"p": 0.1}, {"p": 7}]}, "sweep 2: p 7"),
        ({"code": "pg-7", "sweep": {"p": 0.1}}, "list of dicts"),
        ({"code": "pg-7", "p": 0.1, "seed": range(10**12)}, "limit"),
    ],
)
def test_a_mistake_in_python_names_its_place(campaign, complaint):
    with pytest.raises(InputError, match=complaint):
        read_campaign(campaign)


def test_a_point_that_two_labelled_sweeps_share_goes_to_the_first_with_a_warning():
    sweeps = [{"label": "A", "p": [0.1, 0.2]}, {"label": "B", "p": [0.2, 0.3]}]
    sweeps.append({"method": "stratified", "p": 0.1})
    with pytest.warns(InputWarning, match="sweep 2: 'B' shares points with 'A'"):
        jobs = read_campaign({"code": "pg-7", "sweep": sweeps})
    assert [job.label for job in jobs] == ["A", "A", "B", None]


def test_a_flat_list_is_one_pattern_and_a_nested_one_an_axis(tmp_path):
    text = HEAD + 'error_pattern = [0, 2]\nstuck = [[], ["xor:1=1", "maj:2=0"]]'
    found = [(each["error_pattern"], each["stuck"]) for each in points(tmp_path, text)]
    assert found == [([0, 2], []), ([0, 2], ["xor:1=1", "maj:2=0"])]


def test_files_are_found_beside_the_campaign(tmp_path):
    (tmp_path / "mine.qc").write_text("3 2 3\n0 0 0\n0 1 2\n")
    (tmp_path / "hot.csv").write_text("xor:1,0.5")
    (found,) = points(tmp_path, 'code = "mine.qc"\np = 0.1\nfaults = "flip"\neps_map = "hot.csv"')
    assert (found["code"], found["eps_map"]) == ("mine.qc", {"xor:1": 0.5})


def test_the_way_it_was_saved_does_not_matter(tmp_path):
    saved = (
        '\ufeffMy sweep\r\n\r\ncode\t= "pg-7" # small\r\np = 0.1\r\nseed = 3.0\r\nmax_frames = 1e9'
    )
    with pytest.warns(InputWarning, match="line 1: taken as a title"):
        assert points(tmp_path, saved, "utf-16-le") == points(tmp_path, HEAD + "p = 0.1\nseed = 3")


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (HEAD + "p = 0.1\neps_xro = 0.1", "line 3: .*Did you mean eps_xor"),
        (HEAD + "p = 0.1\n[[sweep]]\n[[sweep]]\np = [0.1, 2]", "line 5: p 2 is not a probability"),
        (HEAD + "p = 0.1\neps_xor = 0.1", 'line 3: .*Add faults = "flip"'),
        (HEAD + 'p = [0.1, "0.2"]', 'line 2: p = "0.2" .*quotes'),
        (HEAD + 'p = "[0.1, 0.2]"', "line 2: .*quotes"),
        (HEAD + 'p = 0.1\nfaults = "flip"\neps = "1e-3"', "line 4: eps = .*quotes"),
        (HEAD + 'p = 0.1\nmax_frames = "1e6"', "line 3: .*quotes"),
        (HEAD + 'p = 0.1\nsafe_first_iteration = "true"', "line 3: .*quotes"),
        (HEAD + 'p = { from = "0.1", to = 1, points = 3 }', "line 2: .*quotes"),
        (HEAD + 'p = 0.1\ndecoder = "3"', "line 3: decoder '3' is not known"),
        (HEAD + 'p = 0.1\nfaults = "flip"\neps = 2', "line 4: eps 2 is not"),
        (HEAD + "p = []", "line 2: p is an empty list"),
        (HEAD + "p = true", "line 2: p True is not a probability"),
        (HEAD + "p = 0,1", "line 2"),
        (HEAD + "p = 0.1\nstuck = 7", "line 3: stuck"),
        (HEAD + 'p = { from = 0, to = 1, points = 3, spacing = "log" }', "line 2: .*above 0"),
        (HEAD + "p = { from = 0, to = 1, step = 1e-9 }", "line 2: .*fewer than"),
        (
            HEAD
            + "p = { from = 0, to = 1, points = 999 }\nseed = { from = 0, to = 999, step = 1 }",
            "limit",
        ),
        (HEAD + "p = 0.1\n[sweep]\nseed = 1", r"line 3: .*\[\[sweep\]\]"),
        ('code = "tanner155"\np = 0.1', "line 1: .*tanner-155"),
        ("p = 0.1", "names no code"),
        ("faults flip\n" + HEAD + "p = 0.1", "line 1"),
    ],
)
def test_a_mistake_names_its_line_before_any_work(tmp_path, text, complaint):
    with pytest.raises(InputError, match=complaint):
        points(tmp_path, text)


def test_the_example_campaigns_are_valid():
    files = list((Path(__file__).parents[2] / "fault_injection").glob("*.toml"))
    assert files
    assert all(len(read_campaign(file)) > 1 for file in files)
