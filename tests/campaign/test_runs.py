"""The same seed gives the same counts, whatever happens on the way."""

import csv
import errno
import importlib
import json
import logging
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack

import pandas
import pytest

import noisygate
from noisygate import InputError, read_results, run_campaign
from noisygate.campaign.cluster import Cluster

CAMPAIGN = """
code = "tanner-155"
faults = ["flip", "timing"]
eps_xor = 0.01
p = [0.012, 0.025]
seed = {seed}
max_errors = {errors}
max_frames = {frames}
"""


def campaign(folder, errors=100, frames=300_000, seed=1):
    path = folder / f"{errors}-{frames}-{seed}.toml"
    path.write_text(CAMPAIGN.format(errors=errors, frames=frames, seed=seed))
    return path


def counts(results):
    return [result.counts for result in results]


def endless(folder):
    """No signal can come too late for this one."""
    return campaign(folder, errors=10**15, frames=10**15)


def goes_on_to_a_fresh_run_s_counts(folder, output):
    frames = max(result.frames for result in read_results(output)) + 1_000_000
    longer = campaign(folder, errors=10**15, frames=frames)
    resumed = counts(run_campaign(longer, output))
    return resumed == counts(read_results(output)) == counts(run_campaign(longer, workers=1))


def start(*arguments, module="noisygate"):
    command = [sys.executable, "-m", module, *map(str, arguments)]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    # A background job hands down an ignored Ctrl-C, which the command would then ignore too.
    return subprocess.Popen(
        command, **quiet, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    )


def wait_for(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def has_rows(path):
    return path.exists() and path.read_text().count("\n") > 1


def test_workers_change_no_count(tmp_path):
    path = campaign(tmp_path)
    assert counts(run_campaign(path, workers=1)) == counts(run_campaign(path, workers=5))


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGINT, signal.SIGTERM])
def test_a_stopped_run_goes_on_to_the_same_counts(tmp_path, blow):
    output = tmp_path / "r.csv"
    with start("run", endless(tmp_path), "-o", output, "--workers", 2) as process:
        try:
            wait_for(lambda: has_rows(output))
        finally:
            process.send_signal(blow)
        assert "Traceback" not in process.stderr.read()
    assert goes_on_to_a_fresh_run_s_counts(tmp_path, output)


def test_two_runs_on_one_file_lose_nothing(tmp_path):
    paths, output = (
        [campaign(tmp_path, 300, 3_000_000, seed) for seed in (1, 1, 2)],
        tmp_path / "r.csv",
    )
    for process in [start("run", path, "-o", output) for path in paths]:
        # A slow machine shows what it is compiling.
        assert "error" not in process.communicate()[1].replace("errors", "")
        assert process.returncode == 0
    one, two = (counts(run_campaign(path)) for path in paths[1:])
    assert counts(read_results(output)) == [a + b for a, b in zip(one, two, strict=True)]


def test_a_full_disk_keeps_what_was_saved(tmp_path, monkeypatch):
    output = tmp_path / "r.csv"
    run_campaign(campaign(tmp_path, 10), output)
    before = output.read_bytes()

    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch, pytest.raises(InputError, match="No space left"):
        patch.setattr(os, "fsync", full)
        run_campaign(campaign(tmp_path), output)
    assert output.read_bytes() == before
    assert counts(run_campaign(campaign(tmp_path), output)) == counts(
        run_campaign(campaign(tmp_path))
    )


def test_raising_a_limit_gives_the_counts_of_a_fresh_run_and_lowering_loses_none(tmp_path):
    output = tmp_path / "r.csv"
    for errors, frames in [(5, 700), (5, 2560), (5, 9001), (100, 9001), (100, 300_000)]:
        path = campaign(tmp_path, errors, frames)
        fresh = counts(run_campaign(path))
        assert counts(run_campaign(path, output)) == counts(read_results(output)) == fresh
    assert counts(run_campaign(campaign(tmp_path, 5, 700), output)) == fresh


def test_finished_work_is_not_done_again(tmp_path, monkeypatch):
    first = run_campaign(campaign(tmp_path), tmp_path / "r.csv")
    monkeypatch.setattr("noisygate.engines.lanes.runner.Stream", None)
    assert counts(run_campaign(campaign(tmp_path), tmp_path / "r.csv")) == counts(first)


def test_merging_counts_no_frame_twice(tmp_path, cli):
    short, long = tmp_path / "short.csv", tmp_path / "long.csv"
    run_campaign(campaign(tmp_path, 10), short)
    printed = cli("run", campaign(tmp_path), "-o", long, "--json").json
    for merged, point in zip(
        cli("results", long, short, long, "--json").json, printed, strict=True
    ):
        assert merged == point | {"seconds": pytest.approx(point["seconds"], abs=1e-5)}


PLUG_IN = """
import noisygate

class Sticky(noisygate.FaultModel):
    name = "sticky"

    def reference(self, correct, previous, draw):
        return correct | draw

    gates = reference
"""


def test_dask_gives_the_same_counts_whoever_is_killed(tmp_path, monkeypatch):
    path, output, info = endless(tmp_path), tmp_path / "r.csv", tmp_path / "scheduler.json"
    with ExitStack() as stack:

        def launch(*arguments, module="dask"):
            process = stack.enter_context(start(*arguments, module=module))
            stack.callback(process.kill)
            return process

        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        scheduler = launch("scheduler", *local, "--port", 0, "--scheduler-file", info)
        wait_for(lambda: info.exists() and info.read_text().rstrip().endswith("}"))
        address = json.loads(info.read_text())["address"]
        worker = ["worker", address, *local, "--nthreads", 1, "--no-nanny"]
        worker += ["--local-directory", tmp_path]
        doomed = launch(*worker)

        # The worker cannot import this module.
        (tmp_path / "own_faults.py").write_text(PLUG_IN)
        monkeypatch.syspath_prepend(tmp_path)
        importlib.import_module("own_faults")
        own = {"code": "pg-7", "faults": "sticky", "eps_xor": 0.1, "p": 0.1, "max_errors": 20}
        own["method"] = ["monte-carlo", "stratified"]
        here, there = (run_campaign(own, scheduler=where) for where in (None, address))
        assert [(r.frames, r.fer) for r in here] == [(r.frames, r.fer) for r in there]

        run = launch("run", path, "-o", output, "--scheduler", address, module="noisygate")
        wait_for(lambda: has_rows(output))
        bystander = Cluster(address)
        doomed.kill()
        doomed.wait()
        launch(*worker)
        # Only the new worker can take every point this far, past the batch that was lost.
        further = max(result.frames for result in read_results(output)) + 2**22
        wait_for(lambda: [result.frames > further for result in read_results(output)] == [True] * 4)
        scheduler.kill()
        errors = run.communicate(timeout=60)[1]
        assert run.returncode == 2
        assert "went away" in errors.splitlines()[-1] and "Traceback" not in errors
        bystander.close()
        assert not logging.getLogger("asyncio").filters
    assert goes_on_to_a_fresh_run_s_counts(tmp_path, output)


@pytest.fixture
def results_file(tmp_path):
    run_campaign(campaign(tmp_path), tmp_path / "r.csv")
    return tmp_path / "r.csv"


def test_a_file_resaved_by_pandas_or_a_spreadsheet_reads_the_same(results_file):
    original, table = read_results(results_file), pandas.read_csv(results_file)
    assert table.frame_errors.tolist() == [result.frame_errors for result in original]
    for options in [
        {},
        {"sep": ";", "decimal": ",", "encoding": "utf-8-sig"},
        {"sep": "\t", "encoding": "utf-16"},
    ]:
        table.astype({"frames": float}).to_csv(results_file, lineterminator="\r\n", **options)
        again = read_results(results_file)
        assert [(r.settings, r.counts) for r in again] == [(r.settings, r.counts) for r in original]


def test_a_user_s_title_and_columns_survive_a_longer_run(tmp_path, results_file):
    table = pandas.read_csv(results_file).assign(remark=["a", "b", "c", "d"])
    results_file.write_text("For the thesis\n" + table.to_csv(index=False))
    run_campaign(campaign(tmp_path, 200), results_file)
    assert results_file.read_text().startswith("For the thesis\n")
    assert pandas.read_csv(results_file, skiprows=1).remark.tolist() == ["a", "b", "c", "d"]


def test_an_edited_count_or_a_cut_row_is_noticed(results_file):
    text = results_file.read_text()
    results_file.write_text(text[:-60])
    with pytest.raises(InputError, match="line 5"):
        read_results(results_file)
    results_file.write_text(text.replace(",300000,300000,", ",300000,400000,", 1))
    with pytest.raises(InputError, match="line 2: frames is 400000"):
        read_results(results_file)


def test_another_file_is_never_overwritten(tmp_path):
    path = campaign(tmp_path)
    before = path.read_text()
    with pytest.raises(InputError, match="not a results file"):
        run_campaign(path, path)
    assert path.read_text() == before


def test_a_file_name_is_no_formula_in_a_spreadsheet(tmp_path):
    (tmp_path / "=1+1,x.qc").write_text("3 2 3\n0 0 0\n0 1 2\n")
    (tmp_path / "c.toml").write_text('code = "=1+1,x.qc"\np = 0.1')
    run_campaign(tmp_path / "c.toml", tmp_path / "r.csv")
    assert (
        next(csv.DictReader((tmp_path / "r.csv").read_text().splitlines()))["code"] == "'=1+1,x.qc"
    )
    assert noisygate.read_results(tmp_path / "r.csv")[0].settings["code"] == "=1+1,x.qc"


def test_failures_are_saved_for_a_run_that_had_finished_without(tmp_path):
    run_campaign(campaign(tmp_path, 3, 2000), save_failures=tmp_path / "at-once")
    run_campaign(campaign(tmp_path, 3, 2000), tmp_path / "s.csv")
    run_campaign(campaign(tmp_path, 3, 2000), tmp_path / "s.csv", save_failures=tmp_path / "later")
    at_once, later = (
        {f.name: f.read_text() for f in (tmp_path / n).iterdir()} for n in ("at-once", "later")
    )
    assert at_once == later != {}


def test_a_spreadsheet_s_rounding_changes_no_setting_and_makes_no_new_seed(tmp_path):
    (tmp_path / "c.toml").write_text('code = "pg-7"\np = 0.00316228\nseed = 123456789012345678')
    (original,) = run_campaign(tmp_path / "c.toml", tmp_path / "r.csv")
    table = pandas.read_csv(tmp_path / "r.csv")
    table.assign(p="0.00", seed="1.23457E+17").to_csv(tmp_path / "saved.csv")
    with pytest.warns(noisygate.InputWarning, match="line 2: p was changed"):
        (merged,) = read_results(tmp_path / "saved.csv", tmp_path / "r.csv")
    assert (merged.settings, merged.counts) == (original.settings, original.counts)
