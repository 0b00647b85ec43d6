"""RAM bits as sites, and tripling them and registers with --harden."""

import pytest

import noisygate
from noisygate import FaultSpec, HardwareSpec, InputError, simulate, upsets
from noisygate.campaign.upsets import grouped, hardening_plan
from noisygate.designs.design_file import read_design

FRAMES = 50_000
# A frame has three clocks: its word is written to the next of 64 places, read, and shown.
BUFFER = (
    "input clk, rst, go, input [6:0] y, output done, output reg [6:0] x",
    """
    reg [6:0] words [0:63]; reg [5:0] place; reg [1:0] stage;
    always @(posedge clk) begin
      if (go) words[place] <= y;
      if (stage[0]) x <= words[place];
      {place, stage} <= rst ? 8'd0 : {place + stage[1], stage[0], go};
    end
    assign done = stage[1];
    """,
    *('clock = "clk"', 'reset = "rst"', 'start = "go"', 'done = "done"'),
    *('word_in = "y"', 'word_out = "x"', "timeout = 4"),
)


@pytest.fixture
def rate(design_file, pg7):
    def run(faults, harden="none"):
        hardware, design = HardwareSpec(harden=harden), design_file(*BUFFER)
        return simulate(pg7, faults, hardware=hardware, design=design, p=0, max_frames=FRAMES)

    return run


@pytest.mark.parametrize(
    ("faults", "expected"),
    [
        # A word is read after one edge in the RAM.
        (FaultSpec("flip", eps_register=0.01, sites="words*"), 1 - 0.99**7),
        (FaultSpec("flip", eps_register=0.3, sites="words[*][2]"), 0.3),
        (FaultSpec("timing", eps_register=0.1, sites="words[*][2]"), 0.05),
        (FaultSpec(stuck={f"words[{word}][1]": 1 for word in range(64)}), 0.5),
    ],
)
def test_a_ram_s_bits_fail_as_registers_would(design_file, rate, fits, faults, expected):
    assert len(read_design(design_file(*BUFFER)).netlist.memories) == 1
    result = rate(faults)
    assert fits(result.frame_errors, FRAMES, expected)
    assert result.registers == 64 * 7 + 15


def test_a_failure_in_a_ram_replays(design_file, pg7, tmp_path):
    faults, folder = FaultSpec("flip", eps_register=0.003), tmp_path / "failures"
    simulate(pg7, faults, design=design_file(*BUFFER), p=0, max_frames=512, save_failures=folder)
    files = sorted(folder.iterdir())
    assert sum('"words[' in file.read_text() for file in files) > 10
    assert not any(noisygate.replay(file).mismatches for file in files)


@pytest.mark.parametrize("harden", ["words*", "words[*][2]"])
def test_two_of_a_ram_s_three_copies_must_fail(rate, fits, harden):
    result = rate(FaultSpec("flip", eps_register=0.1, sites="words[*][2]"), harden)
    assert fits(result.frame_errors, FRAMES, 3 * 0.1**2 * 0.9 + 0.1**3)
    assert result.settings["harden"] == harden


def test_a_pattern_selects_all_three_copies_of_a_register(rate, fits):
    result = rate(FaultSpec("flip", eps_register=0.1, sites="x[3]"), "x[3]")
    assert fits(result.frame_errors, FRAMES, 3 * 0.1**2 * 0.9 + 0.1**3)


@pytest.mark.parametrize(
    ("harden", "complaint"),
    [("words[3]*", "only some words"), ("sttage*", "Try one of: stage"), ("*~*", "cells are not")],
)
def test_what_cannot_be_tripled_is_refused(rate, harden, complaint):
    with pytest.raises(InputError, match=complaint):
        rate(FaultSpec(), harden)


def test_the_plan_removes_the_harm_that_it_promises(design_file, pg7, fits):
    options = {"design": design_file(*BUFFER), "p": 0, "trials": 2000, "upset_rate": 1000}
    counts = upsets(pg7, **options)
    (ram,) = [each for each in counts if each.kind == "RAM bit"]
    # One word of the 64 matters, in one clock of the three. Five are written again in time.
    assert (ram.site, ram.bits) == ("words*", 448) and fits(ram.silent, 2000, 1 / 64 / 3)
    assert fits(ram.latent, 2000, 59 / 64 + 1 / 64 / 3)
    assert ram.fit == pytest.approx(1000 * 448e-6 * ram.silent / 2000)

    groups = grouped(counts)
    plan = hardening_plan(groups)
    shares = [group.share for group in plan]
    assert sum(shares[:-1]) < 0.9 <= sum(shares) and shares == sorted(shares, reverse=True)
    patterns = ",".join(group.total.site for group in plan)
    after = upsets(pg7, HardwareSpec(harden=patterns), **options)
    assert sum(each.fit for each in after) <= 0.12 * sum(each.fit for each in counts)


def test_hardened_verilog_keeps_its_rams_and_agrees_with_the_engine(design_file, pg7, cli):
    design = design_file(*BUFFER)
    text = cli("verilog", "pg-7", "--design", design, "--harden", "all").out
    assert text.count("[0:63];") == 3
    faults = FaultSpec("flip", eps_register=0.05, sites="stage*,place*,x*")
    assert noisygate.verify(pg7, faults, HardwareSpec(harden="all"), design=design, frames=20)


def test_where_trials_are_cut_a_ram_gets_half_of_them(design_file, pg7, monkeypatch):
    monkeypatch.setattr("noisygate.campaign.upsets._DEFAULT_WORK", 1000)
    trials = {each.site: each.trials for each in upsets(pg7, design=design_file(*BUFFER), p=0)}
    in_ram = trials.pop("words*")
    assert in_ram < 10_000 and in_ram == pytest.approx(sum(trials.values()), abs=len(trials))
