"""Results files as people save them again."""

import csv
import dataclasses
import warnings
from pathlib import Path

import pytest

import noisygate
from noisygate import InputError, InputWarning, read_results, run_campaign
from noisygate.campaign.results_file import update_results

STORED = Path(__file__).parents[1] / "stored"
CAMPAIGN = 'code = "pg-21"\nfaults = "flip"\neps_xor = 0.0125\np = 0.11\nmax_frames = {}\n'


def campaign(folder, frames, text=CAMPAIGN):
    (folder / "c.toml").write_text(text.format(frames))
    return folder / "c.toml"


def rows_of(path):
    return list(csv.reader(path.read_text().splitlines()))


def save(path, rows, delimiter=","):
    with path.open("w", newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows(rows)


def as_released(path, **edits):
    """The file's row in format 1, which kept only the real-valued settings and the seed twice."""
    header, cells = rows_of(path)
    row = dict(zip(header, cells, strict=True))
    row = {name: row.get(name, "") for name in rows_of(STORED / "results-1.csv")[0]}
    return row | {"format": "1", "exact": "eps_xor=0.0125 eps_maj=0.0 p=0.11 seed=0"} | edits


def edit(path, at=1, **cells):
    rows = rows_of(path)
    for name, cell in cells.items():
        rows[at][rows[0].index(name)] = cell
    save(path, rows)


@pytest.fixture
def stored(tmp_path):
    (result,) = run_campaign(campaign(tmp_path, 123_456), tmp_path / "r.csv")
    return tmp_path / "r.csv", result


@pytest.mark.parametrize(
    ("shown", "delimiter", "yes", "no"),
    [
        (lambda x: f"{x:.3f}", ",", "TRUE", "FALSE"),
        (lambda x: f"{x:,.3f}", ",", "1.000", "0.000"),
        (lambda x: f"{x:,.3f}".translate(str.maketrans(",.", ".,")), ";", "WAHR", "FALSCH"),
        (lambda x: f"{x:,.10g}".translate(str.maketrans(",.", "\u202f,")), ";", "VRAI", "FAUX"),
        (lambda x: f"{x:,.10g}".translate(str.maketrans(",.", ".,")), "\t", "VERO", "FALSO"),
    ],
)
def test_numbers_and_switches_read_as_a_spreadsheet_shows_them(stored, shown, delimiter, yes, no):
    path, result = stored

    def saved(cell):
        try:
            return shown(float(cell))
        except ValueError:
            return {"True": yes, "False": no}.get(cell, cell)

    row = as_released(path)
    save(path, [row, map(saved, row.values())], delimiter)
    with warnings.catch_warnings(action="error"):
        (again,) = read_results(path)
    assert (again.settings, again.counts, again.ber) == (result.settings, result.counts, result.ber)


def test_no_count_is_lost_to_rounding(stored):
    path, result = stored
    header, cells = rows_of(path)
    save(path, [header, [f"{int(cell):.1E}" if cell.isdigit() else cell for cell in cells]])
    (again,) = read_results(path)
    assert (again.settings, again.counts) == (result.settings, result.counts)


def test_a_released_file_s_rounded_count_is_recovered_or_warned_of_for_good(stored, tmp_path):
    path, result = stored
    row = as_released(path, bit_errors=f"{result.bit_errors:.1E}")
    save(path, [row, row.values()])
    assert read_results(path)[0].counts == result.counts
    save(path, [row, (row | {"ber": f"{result.ber:.1E}"}).values()])
    with pytest.warns(InputWarning, match="line 2: bit_errors was rounded"):
        run_campaign(campaign(tmp_path, 200_000), path)
    with pytest.warns(InputWarning, match="line 2: bit_errors was rounded"):
        assert read_results(path)[0].frames == 200_000


def test_a_user_s_columns_survive_whatever_their_names(stored, tmp_path):
    path, result = stored
    row = as_released(path)
    names, notes = ["FER", "n", "", "lost", "more", "x", "x"], list("abcdefg")
    save(path, [["N", *row, *names], ["2", *row.values(), *notes, "h"], ["", "checked"]])
    assert read_results(path)[0].ber == result.ber
    for frames in (200_000, 300_000):
        run_campaign(campaign(tmp_path, frames), path)
        remark, header, cells = rows_of(path)
        assert remark == ["", "checked"]
        assert (header[-9:], cells[-9:]) == (["N", *names, ""], ["2", *notes, "h"])


def test_any_setting_is_kept_without_being_known(stored):
    path, result = stored
    settings = {"schedule": "3x15,2", **result.settings, "n": 0.1 + 0.2, "label": "=1", "on": None}
    counts = dataclasses.replace(result.counts, lost=5)
    written = dataclasses.replace(result, settings=settings, counts=counts, facts={"cells": 9})
    for _ in range(2):
        update_results(path, [written])
    (again,) = read_results(path)
    assert list(again.settings.items()) == list(settings.items())
    assert (again.lost, again.frames, again.cells) == (5, result.frames + 5, 9)
    header, cells = rows_of(path)
    assert len(set(header)) == len(header)
    assert cells[header.index("schedule")] == "3x15,2"


def test_a_run_of_an_older_sampler_is_kept_and_adds(tmp_path):
    text = 'code = "pg-7"\nfaults = "timing"\neps_xor = 0.1\np = 0.1\nengine = "golden"\n'
    text, path = text + "max_frames = {}", tmp_path / "r.csv"
    (result,) = run_campaign(campaign(tmp_path, 50, text))
    assert result.origin.sampler == 2
    update_results(path, [dataclasses.replace(result, origin=result.origin._replace(sampler=1))])
    assert run_campaign(campaign(tmp_path, 50, text), path)[0].origin.sampler == 1
    assert len(rows_of(path)) == 2
    run_campaign(campaign(tmp_path, 80, text), path)
    (merged,) = read_results(path)
    assert (merged.frames, merged.settings["seed"]) == (130, 0)


def test_paths_may_come_in_a_list(stored):
    path, result = stored
    assert read_results([path, path])[0].counts == result.counts
    with pytest.raises(InputError, match="cannot be a Result"):
        read_results(result)


def test_results_become_a_flat_table_and_print_their_noise(stored):
    _, result = stored
    table = noisygate.campaign.result.results_table([result, result])
    assert table[["p", "eps_xor", "fer"]].to_numpy().tolist() == [[0.11, 0.0125, result.fer]] * 2
    assert "p = 0.11" in repr(result) and "eps_xor = 0.0125" in repr(result)


@pytest.mark.parametrize("sample", ["2", "decoders", "3"])
def test_a_stored_file_opens_whole_and_its_campaign_gives_its_counts(sample):
    stored = {
        result.origin.key: result for result in read_results(STORED / f"results-{sample}.csv")
    }
    again = run_campaign(STORED / f"campaign-{sample.replace('3', '2')}.toml")
    assert len(again) == len(stored)
    for result in again:
        kept = stored[result.origin.key]
        same = {"seconds": 0, "version": ""}
        assert kept.to_json() | same == result.to_json() | same
        assert kept.origin == result.origin


def test_where_matches_a_setting_that_is_left_out_at_its_default(cli):
    path = STORED / "results-2.csv"
    found = cli("results", path, "--where", "method=monte-carlo", "--where", "count=all", "--json")
    assert [point["settings"]["engine"] for point in found.json] == ["golden"]


@pytest.mark.parametrize("sample", ["1", "3"])
@pytest.mark.parametrize("at", [0, 1, 3, 5])
def test_a_stray_quote_in_a_remark_loses_no_row(tmp_path, sample, at):
    lines = (STORED / f"results-{sample}.csv").read_text().splitlines()
    lines.insert(at, '"check these later')
    (tmp_path / "r.csv").write_text("\n".join(lines))
    assert len(read_results(tmp_path / "r.csv")) == len(lines) - 2


@pytest.mark.parametrize("sample", ["1", "3"])
@pytest.mark.parametrize("column", [0, 1, 2, 5])
def test_a_stray_quote_in_a_row_is_refused_with_its_line(tmp_path, sample, column):
    lines = (STORED / f"results-{sample}.csv").read_text().splitlines()
    *before, rest = lines[2].split(",", column)
    lines[2] = ",".join([*before, f'"{rest}'])
    (tmp_path / "r.csv").write_text("\n".join(lines))
    with pytest.raises(InputError, match="line 3"):
        read_results(tmp_path / "r.csv")


def test_an_edited_label_lasts_until_the_campaign_changes_it(tmp_path):
    def label_after(frames, label):
        run_campaign(campaign(tmp_path, frames, f'label = "{label}"\n{CAMPAIGN}'), path)
        return read_results(path)[0].settings["label"]

    path = tmp_path / "r.csv"
    assert label_after(100, "first") == "first"
    edit(path, label='mine, "in\ntwo lines"')
    assert label_after(100, "first") == label_after(200, "first") == 'mine, "in\ntwo lines"'
    assert label_after(200, "second") == "second"


def test_a_label_can_be_added_to_a_row_that_had_none(stored, tmp_path):
    path, _ = stored
    header, cells = rows_of(path)
    save(path, [[*header, "label"], [*cells, "mine"]])
    run_campaign(campaign(tmp_path, 200_000), path)
    assert read_results(path)[0].settings["label"] == "mine"


def test_no_edited_setting_gets_the_old_counts(stored):
    path, result = stored
    text = path.read_text()
    for name in result.settings:
        path.write_text(text)
        edit(path, **{name: "77"})
        with pytest.warns(InputWarning, match=f"line 2: {name} was changed to '77'"):
            assert read_results(path)[0].settings == result.settings
    path.write_text(text.replace("gallager-b", "pgab"))
    with pytest.raises(InputError, match="line 2: the settings under `more` are not those"):
        read_results(path)


@pytest.mark.parametrize("sample", ["1", "2", "decoders"])
@pytest.mark.parametrize(
    "cells",
    [
        {"decoder": "p2"},
        {"decoder": "my-own"},
        {"faults": "timing"},
        {"faults": "my-own"},
        {"engine": "netlist"},
        {"codewords": "zero"},
        {"safe_first_iteration": "True"},
    ],
    ids=str,
)
def test_an_old_row_s_settings_are_checked_against_its_key(tmp_path, sample, cells):
    (tmp_path / "r.csv").write_text((STORED / f"results-{sample}.csv").read_text())
    edit(tmp_path / "r.csv", **cells)
    with pytest.raises(InputError, match="line 2: these settings are not those"):
        read_results(tmp_path / "r.csv")


def test_a_row_names_each_release_that_counted_its_frames(stored, tmp_path):
    path, result = stored
    now = noisygate.__version__
    assert result.to_json()["version"] == read_results(path)[0].version == now
    row = as_released(path)
    save(path, [row, row.values()])
    assert run_campaign(campaign(tmp_path, 123_456), path)[0].version == "0.2.0 or earlier"
    (longer,) = run_campaign(campaign(tmp_path, 200_000), path)
    assert longer.version == read_results(path)[0].version == f"0.2.0 or earlier, {now}"
    assert rows_of(path)[1][:2] == ["3", longer.version]
