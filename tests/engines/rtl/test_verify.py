from xml.etree import ElementTree

import pytest

from noisygate.codes.catalogue import load_code
from noisygate.decoders.base import REGISTER, Decoder
from noisygate.decoders.spec import DecoderSpec
from noisygate.eda import simulators, tools, yosys
from noisygate.errors import InputError, InputWarning
from noisygate.faults.models import FaultModel
from noisygate.faults.spec import NO_FAULTS, FaultSpec
from noisygate.hardware.export import to_verilog
from noisygate.hardware.spec import HardwareSpec
from noisygate.verification.compare import compare
from noisygate.verification.scenarios import telling_p
from noisygate.verification.verify import verify

PG7 = load_code("pg-7")
DECODER = DecoderSpec(PG7, max_iterations=6)
TIMING = FaultSpec("timing", eps_xor=0.1, eps_maj=0.1)
PARALLEL = (DECODER, TIMING, HardwareSpec())
AXIS = (DECODER, TIMING, HardwareSpec(interface="axis", width=3))
ON_CHIP = (DecoderSpec(PG7, "majority"), TIMING, HardwareSpec(draws="on-chip"))
COINS = (
    DecoderSpec(PG7, "pgab", max_iterations=6, coin_after=2, schedule="2x3,1", rewind=4),
    FaultSpec("flip", eps_xor=0.1),
    HardwareSpec(reset="async-low", initial_values=False),
)
PIPELINE = (DecoderSpec(PG7, "majority"), TIMING, HardwareSpec(pipeline=True))


def check(*design, **options):
    return verify(*design, **{"frames": 30, "save_failures": None} | options)


@pytest.mark.parametrize("design", [PARALLEL, AXIS, ON_CHIP], ids=["parallel", "axis", "on-chip"])
def test_export_passes_with_full_coverage(edited, design):
    # Through the wrapper, to show that it is not what fails the tests below.
    verification = check(*design, verilog=edited(*design))
    assert verification and verification.scenarios[0][:3] == ("requested frames", "passed", 30)
    assert [name for name, found in verification.coverage.items() if not found.is_covered] == []
    assert verification.coverage["gates_faulted"].hits == (28 if design is ON_CHIP else 42)


@pytest.mark.parametrize(
    ("edit", "passes"),
    [
        ({}, True),
        ({"message_draw": "message_draw & ~'h20"}, False),
        ({"in_word": "in_word | 1"}, False),
    ],
    ids=["export", "a draw is lost", "a digit of an LLR is lost"],
)
def test_layered_decoder_is_judged_by_its_results(edited, edit, passes):
    decoder = DecoderSpec(PG7, "layered-min-sum", max_iterations=2, llr_bits=3, message_bits=3)
    design = decoder, FaultSpec("flip", eps_message=0.2), HardwareSpec()
    noise = {"channel": "awgn", "snr_db": -6, "frames": 60}
    assert check(*design, verilog=edited(*design, **edit), quick=True, **noise).passed == passes


def test_coins_schedule_steps_and_rewinds_are_covered(edited):
    verification = check(*COINS, verilog=edited(*COINS))
    bins = verification.coverage
    assert verification and bins["schedule_steps"] == (2, 2)
    assert bins["coins_at_0"] == bins["coins_at_1"] == (7, 7)
    assert bins["rewinds"].is_covered and bins["coins_before_they_act"].is_covered


def test_decoder_without_a_reference_has_only_its_lowering_checked():
    class Eager(Decoder):
        name, xor_gates, maj_gates = "eager-in-a-bench", "check", "variable"

        def variable(self, node):
            node.decide(node.sent[0] ^ (node.votes >= 1))

    try:
        with pytest.warns(InputWarning, match="only the lowering"):
            verification = check(DecoderSpec(PG7, Eager.name, max_iterations=3))
    finally:
        del REGISTER[Eager.name]
    assert verification and verification.to_json()["lowering_only"]


def test_other_simulator_goes_through_cocotbs_runner(monkeypatch, tmp_path):
    monkeypatch.delitem(simulators._SIMULATORS, "icarus")
    monkeypatch.setenv("PATH", tools.search_path())
    assert check(DECODER, frames=5)
    (tmp_path / "bad.v").write_text("module noisygate_decoder;\nassign = ;\nendmodule\n")
    with pytest.raises(InputError, match=r"does not compile: .*bad\.v:2"):
        check(DECODER, verilog=tmp_path / "bad.v")


def test_coverage_shows_what_was_not_reached():
    verification = check(DecoderSpec(PG7, max_iterations=10**6), p=0)
    assert verification and "gates_faulted" not in verification.coverage
    assert verification.coverage["stops_at_last"] == (0, 1)


ONCE = "reg used = 0; always @(posedge clk) if (rst) used <= 1;"
LATE = "reg seen = 0; always @(posedge clk) seen <= raw_out_valid & ~(seen & out_ready) & ~rst;"
PAUSE = """reg [15:0] pause = 0;
always @(posedge clk)
    pause <= rst || out_valid && out_ready ? 0 : pause + (in_ready && !in_valid);"""
BUSY = "reg was = 0; always @(posedge clk) was <= ~was;"


@pytest.mark.parametrize(
    ("design", "edit", "complaint"),
    [
        (PARALLEL, {"out_converged": "1"}, "converged is 1, and should be 0"),
        (PARALLEL, {"out_iterations": "raw_out_iterations | 4"}, "the iteration count is"),
        (
            PARALLEL,
            {"out_word": "{raw_out_word[6:3], 1'bx, raw_out_word[1:0]}"},
            "out_word[2] is X",
        ),
        (PARALLEL, {"in_ready": "1'bz"}, "in_ready is Z"),
        (PARALLEL, {"out_valid": "0", "out_ready": "0"}, "hangs: out_valid"),
        (PARALLEL, {"in_ready": "0", "in_valid": "0"}, "hangs: in_ready"),
        (PARALLEL, {"out_ready": "1"}, "out_valid fell before"),
        (PARALLEL, {"out_word": "out_ready ? raw_out_word : 0"}, "changed while it waited"),
        (PARALLEL, {"in_valid": "1"}, "although"),
        (PARALLEL, {"extra": ONCE, "rst": "rst & ~used"}, ""),
        (PARALLEL, {"load_previous": "0"}, "of stuck gates, iteration 1"),
        (PARALLEL, {"maj_stuck_enable": "maj_stuck_enable & ~21'h8"}, "maj:3 puts out"),
        (PARALLEL, {"out_word": "raw_out_word ^ maj_draw[0]"}, ""),
        (
            PARALLEL,
            {"extra": LATE, "out_valid": "seen", "out_ready": "seen & out_ready"},
            "the result is late",
        ),
        (
            PARALLEL,
            {"extra": BUSY, "in_ready": "raw_in_ready & was", "in_valid": "in_valid & was"},
            "although the decoder has room",
        ),
        (AXIS, {"m_axis_tlast": "0"}, "m_axis_tlast is 0 on beat 2"),
        (AXIS, {"m_axis_tdata": "raw_m_axis_tdata | {m_axis_tlast, 2'b0}"}, "padding"),
        (AXIS, {"m_axis_tuser": "m_axis_tlast ? raw_m_axis_tuser : 0"}, "between the beats"),
        (AXIS, {"s_axis_tlast": "0"}, ""),
        (
            AXIS,
            {"s_axis_tready": "raw_s_axis_tready | rst"},
            "s_axis_tready is not low while reset",
        ),
        (
            AXIS,
            {"m_axis_tvalid": "raw_m_axis_tvalid | rst"},
            "m_axis_tvalid is not low while reset",
        ),
        (COINS, {"coin": "coin & ~7'h4"}, "puts out"),
        (COINS, {"rst_n": "rst_n | ~clk"}, ""),
        (
            PIPELINE,
            {"in_ready": "raw_in_ready & ~evaluating", "in_valid": "in_valid & ~evaluating"},
            "although the decoder has room",
        ),
        (ON_CHIP, {"seed": "seed ^ 64'h8000000000000000"}, ""),
        (
            ON_CHIP,
            {"extra": PAUSE, "out_converged": "raw_out_converged ^ (pause > 30)"},
            "of long pauses",
        ),
        (ON_CHIP, {"maj_threshold": "maj_threshold & ~26'h1"}, "of ε to the last digit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_kind_of_bug_is_found_and_named(edited, design, edit, complaint):
    frames = 200 if design is ON_CHIP else 30
    verification = check(*design, verilog=edited(*design, **edit), frames=frames)
    assert not verification and verification.to_json()["passed"] is False
    assert complaint in str(verification.mismatches[0])


@pytest.mark.parametrize("port", ["in_ready", "out_valid"])
def test_handshake_that_ignores_reset_fails_whatever_the_header_says(edited, port):
    file = edited(*PARALLEL, **{port: f"raw_{port} | rst"})
    header = "// Module noisygate_decoder: a gallager-b decoder, made by noisygate 0.1.0 with\n"
    file.write_text(header + file.read_text())
    (mismatch,) = check(*PARALLEL, verilog=file).mismatches
    assert f"{port} is not low while reset" in str(mismatch)


@pytest.mark.parametrize("function", [verify, compare])
@pytest.mark.parametrize(
    ("design", "options", "message"),
    [
        ((PG7,), {}, "decoder must be a DecoderSpec"),
        ((DECODER, "flip"), {}, "faults must be a FaultSpec"),
        ((DECODER, TIMING, "axis"), {}, "hardware must be a HardwareSpec"),
        ((DECODER,), {"verilog": [3]}, "verilog must name a file"),
        ((DECODER,), {"verilog": "module a;\nendmodule"}, "not hold its text"),
        ((DECODER,), {"save_failures": True}, "save_failures must name a folder"),
        ((DECODER,), {"p": [0.1, 0.2]}, "--p"),
        ((DECODER,), {"frames": "many"}, "--frames"),
        ((DECODER,), {"seed": None}, "--seed"),
        ((DECODER,), {"simulator": None}, "--simulator"),
        ((DECODER,), {"codewords": 0}, "--codewords"),
        ((DECODER,), {"error_pattern": 1.5}, "--error-pattern"),
    ],
)
def test_argument_of_the_wrong_type_is_named(function, design, options, message):
    with pytest.raises(InputError, match=message):
        function(*design, **{"p": 0.1} | options)


def test_synthesized_copy_passes_with_its_cell_library(tmp_path):
    to_verilog(*AXIS, path=tmp_path / "export.v")
    yosys.run(
        "read_verilog export.v; synth -flatten -auto-top; write_verilog -noattr -noexpr gates.v; "
        "design -reset; read_verilog +/simcells.v; proc; write_verilog -noattr cells.v",
        tmp_path,
    )
    assert check(*AXIS, verilog=[tmp_path / "gates.v", tmp_path / "cells.v"])


def test_model_that_only_this_process_knows_is_held_against_its_gates():
    class Drops(FaultModel):
        name = "drops-in-a-bench"

        def reference(self, correct, previous, draw):
            return correct & ~draw

        def gates(self, correct, previous, draw):
            return correct ^ (correct & draw)

    class Slip(Drops):
        name = "slip-in-a-bench"

        def gates(self, correct, previous, draw):
            return correct ^ draw

    assert check(DECODER, FaultSpec(Drops(), eps_xor=0.1))
    assert check(DECODER, FaultSpec(Slip(), eps_xor=0.1)).mismatches[0].gate.kind == "xor"


def test_failure_is_saved_and_written_as_junit(edited, tmp_path):
    file = edited(*PARALLEL, out_converged="1")
    verification = check(*PARALLEL, verilog=file, save_failures=tmp_path / "<saved>\x01")
    assert len(verification.saved) == len(verification.mismatches) > 0
    verification.write_junit(tmp_path / "junit.xml")
    suite = ElementTree.parse(tmp_path / "junit.xml").find("testsuite")
    assert suite.get("failures") == "1" and int(suite.get("skipped")) == int(suite.get("tests")) - 1
    assert suite.find("testcase/failure").get("message") == str(verification.mismatches[0])

    with pytest.warns(InputWarning, match="no mismatch is saved"):
        assert check(*PARALLEL, verilog=file, save_failures=file / "below").mismatches


def test_directed_frames_find_what_a_quiet_channel_hides(edited):
    design = (DecoderSpec(load_code("pg-21"), max_iterations=6), NO_FAULTS, HardwareSpec())
    verification = check(*design, p=0, verilog=edited(*design, out_converged="1"))
    assert verification.scenarios[0].status == "passed" and not verification


@pytest.mark.parametrize(
    ("name", "low", "high"), [("tanner-155", 0.01, 0.04), ("pg-273", 0.02, 0.05)]
)
def test_chosen_p_brings_errors_that_can_be_corrected(name, low, high):
    assert low <= telling_p(DecoderSpec(load_code(name))) <= high
