import itertools
import json
import math

import numpy as np
import pytest

import noisygate
from noisygate.campaign.chips import Chip

# Seven wires, each through two inverters. Any defect spoils half of the frames or more.
WIRES = """
module wires(input [6:0] y, output [6:0] x);
  wire [6:0] low = ~y;
  assign x = ~low;
endmodule
"""


@pytest.fixture(scope="module")
def decoder():
    return noisygate.DecoderSpec(noisygate.load_code("pg-7"), "majority-syndrome")


def chips_of(decoder, faults=None, **settings):
    settings = {"p": 0.01, "defect_rate": 0.05, "target_fer": 0.01, "workers": 1} | settings
    return noisygate.simulate_chips(decoder, faults or noisygate.FaultSpec(), **settings)


@pytest.fixture(scope="module")
def found(decoder):
    return chips_of(decoder, chips=1000)


def exact_fer(code, defects, p):
    """Of one-step majority on syndromes, summed over every codeword and error pattern."""
    h = np.zeros((code.m, code.n), int)
    h[code.edge_check, code.edge_variable] = 1
    words = np.array(list(itertools.product((0, 1), repeat=code.n)))
    sent = words[~(words @ h.T % 2).any(1)][:, None]
    stuck = [defect.replace(":", "=").split("=") for defect in defects]
    syndromes = (sent ^ words) @ h.T % 2
    for kind, gate, value in stuck:
        if kind == "xor":
            syndromes[..., int(gate)] = int(value)
    decoded = sent ^ words ^ (2 * (syndromes @ h) > h.sum(0))
    for kind, gate, value in stuck:
        if kind == "maj":
            decoded[..., int(gate)] = int(value)
    weights = words.sum(1)
    return (decoded != sent).any(2).mean(0) @ (p**weights * (1 - p) ** (code.n - weights))


def test_each_chip_is_judged_as_its_exact_rate_says(decoder, found):
    rates = np.array([exact_fer(decoder.code, chip.defects, 0.01) for chip in found.chips])
    verdicts = [(chip.meets_target, rate) for chip, rate in zip(found.chips, rates, strict=True)]
    assert all(verdict == (rate <= 0.01) for verdict, rate in verdicts if verdict is not None)
    assert found.undecided < 50
    assert found.yield_low < np.mean(rates <= 0.01) < found.yield_high < found.yield_low + 0.12
    assert found.mean_fer == pytest.approx(rates.mean(), rel=0.02)


def test_sites_stick_at_the_rate_asked_for_and_at_both_values(found):
    defects = [defect for chip in found.chips for defect in chip.defects]
    assert len(set(defects)) == 2 * 14
    assert len(defects) == pytest.approx(700, abs=4 * math.sqrt(700))


def test_frames_go_only_to_undecided_chips(found):
    hopeless = [chip.frames for chip in found.chips if chip.fer > 0.3]
    assert max(hopeless) <= 1024 < max(chip.frames for chip in found.chips)


def test_a_chip_s_defects_depend_on_the_seed_and_its_number_alone(decoder, found):
    def defects(**settings):
        return [chip.defects for chip in chips_of(decoder, chips=30, **settings).chips]

    first = [chip.defects for chip in found.chips[:30]]
    assert defects(p=0.02, target_fer=0.1) == first != defects(seed=1)


def test_the_counts_do_not_depend_on_the_workers(decoder, found):
    assert chips_of(decoder, chips=300, workers=2).chips == found.chips[:300]


def test_chips_at_the_target_stay_undecided_and_widen_the_interval(decoder):
    target = exact_fer(decoder.code, [], 0.05)
    found = chips_of(decoder, p=0.05, defect_rate=0, target_fer=target, chips=100)
    assert found.undecided > 90 and found.yield_low < 0.05 and found.yield_high > 0.95
    assert len({chip.frame_errors for chip in found.chips}) > 10


def test_a_given_stuck_gate_is_in_every_chip(decoder):
    found = chips_of(decoder, noisygate.FaultSpec(stuck=["maj:0=1"]), defect_rate=0.3, chips=20)
    assert found.yield_ == 0
    assert not any("maj:0" in defect for chip in found.chips for defect in chip.defects)


def test_message_gates_have_defects_too():
    decoder = noisygate.DecoderSpec(noisygate.load_code("pg-7"), "offset-min-sum")
    point = {"channel": "awgn", "ebn0_db": 4, "max_frames": 20_000, "workers": 1}
    found = noisygate.simulate_chips(decoder, defect_rate=0.02, target_fer=1e-3, chips=60, **point)
    chips = [chip for chip in found.chips if all("message" in each for each in chip.defects)]
    worst = max(chips, key=lambda chip: chip.fer)
    alone = noisygate.simulate(decoder, noisygate.FaultSpec(stuck=worst.defects), **point)
    assert worst.defects and worst.fer == pytest.approx(alone.fer, rel=0.5)
    assert alone.fer_low > noisygate.simulate(decoder, **point).fer_high


@pytest.mark.parametrize("clock", [[], ["--library", "unit", "--period", 2]])
def test_a_design_has_defects_in_the_chosen_sites(cli, tmp_path, clock):
    (tmp_path / "wires.v").write_text(WIRES)
    design = tmp_path / "wires.toml"
    design.write_text('files = ["wires.v"]\ntop = "wires"\nword_in = "y"\nword_out = "x"\n')
    point = ["pg-7", "--design", design, "--p", 0, *clock]
    options = ["--defect-rate", 0.1, "--target-fer", 0.1, "--chips", 100, "--sites", "low*"]
    found = cli("chips", *point, *options, "--plot", tmp_path / "chips.svg", "--json").json
    chips = [Chip(**chip) for chip in found["chips"]]
    assert all(chip.meets_target == (not chip.defects) for chip in chips)
    assert found["yield_low"] < 0.9**7 < found["yield_high"]
    assert "share of chips" in (tmp_path / "chips.svg").read_text()
    single = next(chip for chip in chips if len(chip.defects) == 1)
    assert single.defects[0].startswith("low[")
    (alone,) = cli("fer", *point, "--stuck", *single.defects, "--max-frames", 4096, "--json").json
    assert (single.fer, alone["fer"]) == pytest.approx((0.5, 0.5), abs=0.1)


def test_the_table_names_the_worst_chips(cli):
    options = "--decoder majority-syndrome --p 0.01 --defect-rate 0.2 --target-fer 0.01 --chips 20"
    text = cli("chips", "pg-7", *options.split()).out
    assert text.startswith("yield: ") and "maj:" in text


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ("--target-fer 0.1", "--defect-rate is missing"),
        ("--defect-rate 2 --target-fer 0.1", "--defect-rate 2"),
        ("--defect-rate 0.1 --target-fer 0", "no run can tell"),
        ("--defect-rate 0.1 --target-fer 1e-12", "Raise --target-fer, or --max-frames"),
        ("--defect-rate 0.1 --target-fer 1e-3 --max-frames 1000", "gets at most 1,000"),
        ("--defect-rate 0.1 --target-fer 0.1 --chips 0", "--chips 0"),
        ("--defect-rate 0.1 --target-fer 0.1 --decoder min-sum", "no gates"),
        ("--defect-rate 0.1 --target-fer 0.1 --engine golden", "--engine golden"),
    ],
)
def test_bad_input_is_refused(cli, options, complaint):
    answer = cli("chips", "pg-7", "--p", 0.01, *options.split())
    assert (answer.status, answer.out) == (2, "") and complaint in answer.err


def test_the_reference_yields(cli, shared, monkeypatch):
    monkeypatch.chdir(shared / "reference" / "chips")
    with open("yield.json") as file:  # noqa: PTH123
        cases = [case for case in json.load(file) if "yield" in case]
    for case in cases:
        settings = dict(case["settings"])
        code = settings.pop("code")
        options = [f"--{key.replace('_', '-')}={value}" for key, value in settings.items()]
        found = cli("chips", code, *options, "--chips", 400, "--json").json
        assert found["yield_low"] < case["yield"] < found["yield_high"]
