import dataclasses
import itertools
import json
import math
import shutil
from fractions import Fraction

import numpy as np
import pytest

import noisygate
from noisygate.campaign.jobs import JobMaker
from noisygate.delays import clock, export_names
from noisygate.delays.clock import Delays
from noisygate.delays.steps import in_steps
from noisygate.delays.unroll import NeededTimes, Unrolled
from noisygate.designs.own_export import export_design

# Two inverters delay bit 0 alone, so at a period of 1 it comes from the frame before.
LATE_BIT = """
module late(input [6:0] y, input mode, output [6:0] x);
  wire slow_1 = ~y[0], slow_2 = ~slow_1, idle_1 = ~mode, idle_2 = ~idle_1, idle_3 = ~idle_2;
  assign x = {y[6:2], y[1] & idle_3, slow_2};
endmodule
"""
MAPPED = """
module late(input [6:0] y, input mode, output [6:0] x);
  INV first(.A(y[0]), .Y(n));
  NAND2 second(.A(n), .B(n), .Y(x[0]));
  assign x[6:1] = y[6:1];
endmodule
"""


@pytest.fixture
def design(tmp_path):
    def write(verilog=LATE_BIT):
        (tmp_path / "late.v").write_text(verilog)
        path = tmp_path / "late.toml"
        path.write_text(
            'files = ["late.v"]\ntop = "late"\nword_in = "y"\nword_out = "x"\n[tie]\nmode = 0\n'
        )
        return path

    return write


def test_a_late_bit_is_that_of_the_frame_before(cli, design, tmp_path):
    options = ["--p", 0, "--max-frames", 20_000, "--plot", tmp_path / "period.svg", "--json"]
    report = cli("timing", "pg-7", "--design", design(), *options).json
    # The chain from the tied input is longer, but never changes.
    assert report["min_period"] == 2
    assert [step["net"] for step in report["critical_path"]] == ["y[0]", "slow_1", "slow_2", "x[0]"]
    short, safe = report["points"]
    assert (short["settings"]["period"], safe["settings"]["period"]) == (1, 2)
    # Four standard deviations.
    assert short["fer"] == pytest.approx(0.5, abs=4 * 0.5 / math.sqrt(20_000))
    assert (short["bit_errors"], safe["frame_errors"]) == (short["frame_errors"], 0)
    assert "least safe period" in (tmp_path / "period.svg").read_text()


def test_sites_outside_the_patterns_have_no_delay(cli, design):
    report = cli("timing", "pg-7", "--design", design(), "--sites", "slow_2", "--json").json
    assert (report["min_period"], report["points"]) == (1, [])


def test_a_campaign_sweeps_the_period_of_a_mapped_design(cli, design, tiny_file, tmp_path):
    design(MAPPED)
    library = tmp_path / "tiny.lib"
    shutil.copy(tiny_file, library)
    campaign = tmp_path / "sweep.toml"
    campaign.write_text(
        'code = "pg-7"\ndesign = "late.toml"\nlibrary = "tiny.lib"\np = 0\nmax_frames = 1024\n'
        "[[sweep]]\nperiod = [0.15, 0.17]\n"
    )
    short, safe = noisygate.run_campaign(campaign, tmp_path / "out.csv", workers=1)
    # 40 ps in the inverter, 54 from the NAND's slower pin, and 60 of set-up.
    # With that pin alone late, a rising bit is right and a falling one wrong: one frame in four.
    assert short.frame_errors > 200 and safe.frame_errors == 0
    assert (safe.cells, safe.settings["library"]) == (2, "tiny.lib")
    library.write_text(library.read_text().replace('("60")', '("80")'))
    _, changed = noisygate.run_campaign(campaign, tmp_path / "out.csv", workers=1)
    assert changed.frame_errors > 200


def test_the_export_s_critical_path_is_told_in_the_decoder_s_terms(cli):
    whole = cli("timing", "pg-7", "--short-cuts", "off", "--json").json
    parts = [step["part"] for step in whole["critical_path"]]
    assert list(dict.fromkeys(parts)) == ["variable", "syndrome test", "control"]
    nodes = cli("timing", "pg-7", "--sites", export_names.NODE_SITES, "--json").json
    path = nodes["critical_path"]
    delayed = {b["part"] for a, b in itertools.pairwise(path) if b["arrival"] > a["arrival"]}
    assert delayed == {"check", "variable"}


def test_a_long_first_clock_is_all_that_one_iteration_needs():
    code, nodes = noisygate.load_code("pg-7"), noisygate.FaultSpec(sites=export_names.NODE_SITES)
    options = {"error_pattern": [2], "library": "unit", "period": 6, "max_frames": 2048}
    plain, safe = (
        noisygate.simulate(noisygate.DecoderSpec(code, safe_first_iteration=s), nodes, **options)
        for s in (False, True)
    )
    assert plain.frame_errors > 100 and (safe.frame_errors, safe.mean_iterations) == (0, 1)


def test_the_gates_nets_come_in_the_order_of_their_indices(on_lanes, tiny):
    h = np.array([[1, 1, 1, 0, 1, 1], [1, 0, 1, 1, 1, 1], [1, 1, 1, 1, 0, 1], [1, 1, 0, 1, 1, 0]])
    decoder = noisygate.DecoderSpec(noisygate.load_code(h))
    design, y = export_design(decoder), np.array([1, 0, 0, 1, 0, 1])
    to_variables = (h @ y % 2)[:, None] ^ y
    against = (to_variables != y) * h
    to_checks = y ^ (against.sum(axis=0) - against >= h.sum(axis=0) // 2 + 1)
    expected = "".join(map(str, [*to_variables[h == 1], *to_checks[h == 1]]))

    timed = Delays(tiny).timed(design)
    nets = [
        net for kind in ("xor", "maj") for net in export_names.gate_nets(timed.names, decoder, kind)
    ]
    timed = dataclasses.replace(timed, outputs={"gates": nets[::-1]})
    netlist = Unrolled(NeededTimes(*in_steps(timed, Fraction(10**9)))).netlist()

    def word(**roles):
        values, bits = design.input_values(roles), ""
        for port, port_nets in netlist.inputs.items():
            bits = f"{values.get(port, 0):0{len(port_nets)}b}" + bits
        return int(bits, 2)

    loading = word(in_valid=1, word_in=0b101001)
    assert on_lanes(netlist, [word(reset=1), loading, word()])[-1] == expected


def test_the_eps_map_is_zero_at_a_safe_period_and_feeds_the_timing_model(cli, tmp_path):
    path, options = tmp_path / "eps.csv", ["pg-7", "--p", 0.1, "--max-frames", 4096, "--json"]

    def eps_map(period):
        nodes = ["--sites", export_names.NODE_SITES, "--eps-map-out", path]
        assert cli("timing", *options, *nodes, "--period", period).status == 0
        return dict(noisygate.FaultSpec("timing", eps_map=path).settings()["eps_map"])

    assert set(eps_map(100).values()) == {0}
    late = eps_map(6)
    assert len(late) == 42 and all(0 < late[f"xor:{gate}"] <= 1 for gate in range(21))
    assert cli("fer", *options, "--faults", "timing", "--eps-map", path).json[0]["frames"] == 4096


def test_a_period_that_is_too_short_is_refused_with_one_that_fits(cli, monkeypatch):
    monkeypatch.setattr(clock, "MOST_COPIES", 2000)
    answer = cli("fer", "pg-7", "--p", 0.1, "--library", "unit", "--period", 0.01)
    assert answer.status == 2
    fitting = answer.err.rpartition("fits is ")[2].split()[0]
    options = ["--library", "unit", "--period", fitting, "--max-frames", 1]
    assert cli("fer", "pg-7", "--p", 0.1, *options).status == 0


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("fer pg-7 --p 0.1 --period 9", "Add --library"),
        ("fer pg-7 --p 0.1 --library unit", "Add --period"),
        ("fer pg-7 --p 0.1 --library units --period 9", "units: no such file"),
        ("fer pg-7 --p 0.1 --library unit --period 0", "--period 0"),
        ("fer pg-7 --p 0.1 --library unit --period nan", "--period nan"),
        ("fer pg-7 --p 0.1 --library unit --period 9 --stuck xor:21=1", "--stuck"),
        ("fer pg-7 --p 0.1 --library unit --period 9 --engine rtl", "has no delays"),
        ("fer pg-7 --p 0.1 --library unit --period 9 --decoder min-sum", "no gates"),
        ("fer pg-7 --p 0.1 --sites check_*", "--sites has no effect"),
        ("timing pg-7 --sites nothing", "matches no cell"),
        ("timing pg-7 --period 9", "Add --p"),
        ("timing pg-7 --p 0.1 --eps-map-out e.csv", "Give one with --period"),
        ("timing pg-7 --p 0.1 --decoder layered-min-sum --period 9 --eps-map-out e", "shares its"),
        ("timing pg-7 --p 0.1 --plot x.bmp", ".png"),
    ],
)
def test_bad_input_is_refused(cli, arguments, complaint):
    answer = cli(*arguments.split())
    assert (answer.status, answer.out) == (2, "") and complaint in answer.err


def test_the_reference_counts_under_a_short_clock(shared):
    folder = shared / "reference" / "designs"
    cases = [c for c in json.loads((folder / "fer.json").read_text()) if "library" in c["settings"]]
    assert cases
    for case in cases:
        settings = case["settings"] | {"design": folder / case["settings"]["design"]}
        decoder = noisygate.DecoderSpec(noisygate.load_code(settings.pop("code")))
        ours = noisygate.simulate(decoder, **settings, max_frames=400_000, workers=1)
        theirs = case["frame_errors"] / case["frames"]
        # Bursts give 2.5 times the binomial variance. 3.3 deviations are 99.9%.
        variance = 2.5 * theirs * (1 - theirs) * (1 / case["frames"] + 1 / ours.frames)
        assert abs(ours.fer - theirs) < 3.3 * math.sqrt(variance)


def test_the_shared_cases_of_libraries(cli, shared, monkeypatch):
    cases = json.loads((shared / "cases" / "cases.json").read_text())
    for case in (case for case in cases if "--library" in case["command"]):
        monkeypatch.chdir(shared / "cases" / case["folder"])
        found = cli(*case["command"].split(), "--json").json
        if "fer" in case["right"]:
            assert found[0]["fer_low"] - 0.01 < case["right"]["fer"] < found[0]["fer_high"] + 0.01
        else:
            assert found["min_period"] == case["right"]["min_period"]


def test_the_export_s_layer_of_gate_faults_has_no_delay(tiny_file):
    def timed(library, **faults):
        settings = {"code": "pg-7", "p": 0.1, "library": library, "period": 100} | faults
        point = JobMaker().point(settings)
        return point.clock.delays.timed(point.subject.design).min_period, len(point.sites.cells)

    for library in ("unit", tiny_file):
        assert timed(library, faults="timing", eps_xor=0.1) == pytest.approx(
            timed(library), rel=0.05
        )
