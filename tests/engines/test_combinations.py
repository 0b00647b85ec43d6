"""Walks every combination of subject, faults, method and engine.

Each either gives the rate that another engine or a formula gives, or the refusal that its engine
declares. docs/engines.md must say the same.
"""

import dataclasses
import json
import re
from pathlib import Path

import pytest
from scipy import stats

import noisygate
from noisygate import InputError
from noisygate.campaign.jobs import Job, JobMaker
from noisygate.campaign.simulate import run_jobs
from noisygate.engines.catalogue import ENGINES, Need, refusal

PAGE = Path(__file__).parents[2] / "docs" / "engines.md"
ALARM = 1e-5
FRAMES = {"fast": 40_000, "netlist": 40_000, "software": 40_000, "golden": 600, "rtl": 600}

VOTE = """
module vote(input clk, input [2:0] y, output [2:0] x);
  reg [2:0] held = 0;
  always @(posedge clk) held <= y;
  wire both = held[0] & held[1], either = held[0] | held[1], third = either & held[2];
  wire most = both | third;
  assign x = {3{most}};
endmodule
"""
P = 0.1
VOTE_FER = 3 * P**2 - 2 * P**3

GATES = {"code": "pg-7", "max_iterations": 3, "p": 0.05}
SUBJECTS = {
    "a decoder with gates": GATES,
    "a decoder with gates and LLRs": {
        "code": "pg-7",
        "decoder": "layered-min-sum",
        "max_iterations": 3,
        "channel": "awgn",
        "ebn0_db": 2,
    },
    "a software decoder": GATES | {"decoder": "min-sum"},
    "our export, as a design": GATES | {"harden": "control"},
    "your design": {"code": "h.txt", "design": "vote.toml", "p": P},
}
FAULTS = {
    "none": {},
    "flips in gates": {"faults": "flip", "eps_xor": 0.2},
    "timing faults in gates": {"faults": "timing", "eps_xor": 0.4},
    "a stuck gate": {"stuck": ["xor:0=1", "xor:3=1", "xor:5=0"]},
    "flips in cells": {"faults": "flip", "eps_cell": 0.05, "sites": "most"},
    "flips in registers": {"faults": "flip", "eps_register": 0.1, "sites": "held*"},
    "a stuck cell": {"stuck": ["most=1"]},
    "a short clock": {"library": "unit", "period": 1},
}
# The export has other names, and a short clock that it survives has a known rate.
ON_THE_EXPORT = {
    "flips in cells": {"faults": "flip", "eps_cell": 0.02, "sites": "variable_0.*"},
    "flips in registers": {"faults": "flip", "eps_register": 0.05, "sites": "variable_0.*"},
    "a stuck cell": {"stuck": ["out_word[0]=1"]},
    "a short clock": {"library": "unit", "period": 1000},
}
IN_GATES = ("flips in gates", "timing faults in gates", "a stuck gate")
# Faults in cells make a decoder's export the subject, so the first three have no such rows.
ROWS = [
    *((subject, faults) for subject in list(SUBJECTS)[:3] for faults in ("none", *IN_GATES)),
    *((subject, faults) for subject in list(SUBJECTS)[3:] for faults in FAULTS),
]
# No engine can run these, so the point itself is refused.
IMPOSSIBLE = {
    ("a decoder with gates and LLRs", "timing faults in gates"): "flip",
    **{("a software decoder", faults): "no gates" for faults in IN_GATES},
    **{("your design", faults): "cell" for faults in IN_GATES},
}


def flipped(rate, eps):
    return rate * (1 - eps) + (1 - rate) * eps


EXACT = {
    ("your design", "none"): VOTE_FER,
    ("your design", "flips in cells"): flipped(VOTE_FER, 0.05),
    ("your design", "flips in registers"): 3 * flipped(P, 0.1) ** 2 - 2 * flipped(P, 0.1) ** 3,
    ("your design", "a stuck cell"): 0.5,
    # No path is that short, so the output is that of other frames, whose codewords are random.
    ("your design", "a short clock"): 0.5,
}


@pytest.fixture(scope="module")
def maker(tmp_path_factory):
    folder = tmp_path_factory.mktemp("combinations")
    (folder / "h.txt").write_text("1 1 0\n0 1 1\n")
    (folder / "vote.v").write_text(VOTE)
    (folder / "vote.toml").write_text(
        'files = ["vote.v"]\ntop = "vote"\nclock = "clk"\nlatency = 1\nword_in = "y"\n'
        'word_out = "x"\n'
    )
    return JobMaker(folder)


def settings_of(subject, faults):
    kinds = FAULTS | ON_THE_EXPORT if subject.startswith("our export") else FAULTS
    return SUBJECTS[subject] | kinds[faults]


def on_each_engine(point):
    """`fast` stands for `software` on a software decoder, so it is not counted twice."""
    points = {name: dataclasses.replace(point, engine=name) for name in ENGINES}
    return {name: each for name, each in points.items() if each.engine == name}


def reference_of(maker, subject, faults, point):
    """Frame errors and frames from a seed of its own, on the plainest way to the same rate."""
    if subject.startswith("our export") and faults in ("none", "a short clock", *IN_GATES):
        point = maker.point(GATES | (FAULTS[faults] if faults in IN_GATES else {}))
    job = Job.of(dataclasses.replace(point, seed=99), max_frames=FRAMES[point.engine])
    (result,) = run_jobs([job], workers=1)
    return result


@pytest.mark.filterwarnings("ignore::noisygate.InputWarning")
@pytest.mark.parametrize(("subject", "faults"), ROWS)
def test_each_way_to_measure_agrees_or_is_refused(maker, tmp_path, subject, faults):
    if (subject, faults) in IMPOSSIBLE:
        with pytest.raises(InputError, match=IMPOSSIBLE[subject, faults]):
            maker.point(settings_of(subject, faults))
        return
    default = maker.point(settings_of(subject, faults))
    if (subject, faults) in EXACT:
        rate, spread = EXACT[subject, faults], 0.0
    else:
        reference = reference_of(maker, subject, faults, default)
        rate, spread = reference.fer, reference.fer_high - reference.fer_low
    assert 0 < rate < 1

    points = on_each_engine(default)
    for name, point in points.items():
        for need in (Need.SAMPLE, Need.WEIGHTS, Need.RECORD):
            method = "stratified" if need is Need.WEIGHTS else "monte-carlo"
            folder = tmp_path / name if need is Need.RECORD else None
            frames = 600 if folder else FRAMES[name]

            def measure(point=point, method=method, frames=frames, folder=folder):
                job = Job.of(point, max_frames=frames, method=method)
                return run_jobs([job], workers=1, save_failures=folder)[0]

            if reason := refusal(point, need):
                with pytest.raises(InputError, match=re.escape(reason)):
                    measure()
                remedy = re.search(r"\. ((Use|Leave) .*)", reason)[1]
                if offered := re.match(r"Use --engine (\w+)", remedy):
                    assert refusal(points[offered[1]], Need.SAMPLE) is None
                continue
            result = measure()
            # Both 95% intervals, each widened to the level of ALARM.
            widened = stats.norm.isf(ALARM / 2) / 1.96 / 2
            slack = widened * (result.fer_high - result.fer_low + spread) + 1e-9
            assert abs(result.fer - rate) <= slack, (name, need)
            if folder:
                first = min(folder.glob("*.json"))
                assert noisygate.replay(first).mismatches == 0
                assert json.loads(first.read_text())["frames"]


def test_the_manual_says_what_runs_where(maker):
    rows = []
    for subject, faults in ROWS:
        if (subject, faults) not in IMPOSSIBLE:
            points = on_each_engine(maker.point(settings_of(subject, faults)))
            cells = [
                ", ".join(name for name, point in points.items() if not refusal(point, need)) or "-"
                for need in (Need.SAMPLE, Need.WEIGHTS, Need.RECORD)
            ]
            rows.append(f"| {subject} | {faults} | {' | '.join(cells)} |")
    listed = PAGE.read_text().partition("|---|---|---|---|---|\n")[2].partition("\n\n")[0]
    assert listed.splitlines() == rows, "\n".join(rows)
