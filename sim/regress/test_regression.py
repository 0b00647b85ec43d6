"""Every decoder, fault model, interface and simulator, on three kinds of code.

Icarus runs the whole cross. Verilator, whose builds take longer, runs a part with pairwise
coverage. Functional coverage goes into each test's JUnit properties and the final summary.
"""

import itertools

import pytest

from noisygate import simulate
from noisygate.codes.catalogue import load_code
from noisygate.codes.code import Code
from noisygate.decoders.catalogue import decoder_names, find_decoder
from noisygate.decoders.spec import DecoderSpec
from noisygate.designs.design_file import read_design
from noisygate.engines.first_check import first_check
from noisygate.errors import InputError
from noisygate.faults.spec import FaultSpec
from noisygate.hardware.spec import HardwareSpec
from noisygate.verification.compare import compare
from noisygate.verification.verify import verify

CODES = {
    "regular": load_code("pg-7"),
    # Variables of degree 0 to 4, checks of degree 0 to 5, and a check that is a sum of others.
    "irregular": Code(
        12,
        [[0, 1, 2, 3, 9], [0, 4, 5, 6], [], [1, 4, 7], [0, 2, 5, 7, 8], [3, 6], [10], [0, 3, 4, 5]],
        "irregular-12",
    ),
    "even-degree": load_code("ag-20"),
}
FAULTS = {
    "none": FaultSpec(),
    "flip": FaultSpec("flip", eps_xor=0.03, eps_maj=0.01),
    "timing": FaultSpec("timing", eps_xor=0.1, eps_maj=0.05),
    "stuck": FaultSpec(stuck=["xor:1=1", "maj:3=0"]),
}
LAYERED_FAULTS = FAULTS | {
    "flip": FaultSpec("flip", eps_xor=0.03, eps_message=0.01),
    "stuck": FaultSpec(stuck=["xor:1=1", "message:3=0"]),
}
INTERFACES = {"parallel": HardwareSpec(), "axis": HardwareSpec(interface="axis", width=5)}
# Reached in every design that has them, whatever the code.
REQUIRED = {
    "stops_at_0", "stops_at_1", "miscorrections", "idle_clocks", "input_stalls", "output_stalls",
    "back_to_back_frames", "resets_while_receiving", "resets_while_decoding",
    "resets_while_sending", "cocotbext_axi_frames",
}  # fmt: skip


def pairwise_part(cases):
    """Few of the cases, among which each pair of settings occurs."""

    def pairs(case):
        return set(itertools.combinations(case, 2))

    missing, chosen = set().union(*map(pairs, cases)), []
    while missing:
        chosen.append(max(cases, key=lambda case: len(pairs(case) & missing)))
        missing -= pairs(chosen[-1])
    return chosen


DECODERS = decoder_names(plug_ins=False)
# A layered decoder shares its hardware between gates, so it takes no model with memory.
LAYERED = [kind for kind in DECODERS if DecoderSpec(CODES["regular"], kind).is_layered]
CROSS = [
    (kind, faults, *rest)
    for kind, faults, *rest in itertools.product(DECODERS, FAULTS, INTERFACES, CODES)
    if not (kind in LAYERED and faults == "timing")
]
PAIRWISE = pairwise_part(CROSS)


@pytest.fixture
def regress(record_property):
    def run(decoder, faults, hardware, **options):
        frames = 20 if decoder.is_layered else 60
        options = {"frames": frames, "seed": 1, "save_failures": "build/regress-failures"} | options
        verification = verify(decoder, faults, hardware, **options)
        assert verification.passed, (verification, verification.saved)
        for name, (hits, goal) in verification.coverage.items():
            record_property(name, f"{hits}/{goal}")
        holes = {name for name, found in verification.coverage.items() if not found.is_covered}
        assert not holes & REQUIRED
        return holes

    return run


def decoder_for(code, kind, **options):
    """Short frames, in which coins still act."""
    declared = find_decoder(kind)
    short = {} if declared.one_step else {"max_iterations": 6}
    short |= {"coin_after": 1} if declared.coin_after else {}
    if kind == "pgab" and code is CODES["regular"]:
        # With the default decision, all 128 words of this code end within one iteration. No
        # stimulus could then show a coin, which changes only the next iteration's messages.
        short["decision"] = "with-channel"
    if kind in LAYERED:
        # An iteration takes many clocks, and the narrow stream must hold an LLR.
        short |= {"max_iterations": 4, "llr_bits": 4, "message_bits": 4}
    return DecoderSpec(code, kind, **short | options)


@pytest.mark.parametrize(
    ("simulator", "kind", "faults", "interface", "code"),
    [("icarus", *each) for each in CROSS] + [("verilator", *each) for each in PAIRWISE],
)
def test_export_matches_the_golden_model(regress, simulator, kind, faults, interface, code):
    decoder = decoder_for(CODES[code], kind)
    model = (LAYERED_FAULTS if decoder.is_layered else FAULTS)[faults]
    holes = regress(decoder, model, INTERFACES[interface], simulator=simulator)
    # The XOR gate of a check with one variable, or none, never switches.
    if code != "irregular":
        assert not {name for name in holes if name.startswith(("gates_", "coins_"))}


@pytest.mark.parametrize(
    ("simulator", "kind", "model", "generator", "interface", "code"),
    [
        ("icarus", "gallager-b", "timing", "area", "axis", "irregular"),
        ("icarus", "gallager-b", "flip", "speed", "parallel", "regular"),
        ("icarus", "majority", "timing", "speed", "axis", "regular"),
        ("icarus", "majority-syndrome", "flip", "area", "parallel", "even-degree"),
        ("icarus", "pgab", "flip", "area", "parallel", "regular"),
        ("icarus", "pgdbf", "none", "area", "axis", "regular"),
        ("icarus", "offset-min-sum", "timing", "sparse", "parallel", "regular"),
        ("verilator", "pgdbf", "flip", "sparse", "axis", "even-degree"),
        ("verilator", "gallager-b", "timing", "speed", "axis", "even-degree"),
        ("verilator", "majority", "flip", "area", "parallel", "irregular"),
    ],
)
def test_on_chip_draws_match_their_mirror(
    regress, simulator, kind, model, generator, interface, code
):
    eps = 0.01 if generator == "sparse" else 0.1
    rates = {"eps_xor": eps, "eps_maj": eps / 3, "eps_map": {"maj:2": 0.4}}
    faults = FaultSpec(model, stuck=["xor:1=1", "maj:3=0"], **({} if model == "none" else rates))
    width = INTERFACES[interface].width
    hardware = HardwareSpec(draws="on-chip", generator=generator, interface=interface, width=width)
    regress(decoder_for(CODES[code], kind), faults, hardware, simulator=simulator)


@pytest.mark.parametrize(
    "options",
    [
        {"decision": "with-channel"},
        {"threshold": 1},
        {"threshold": 4},
        {"safe_first_iteration": True},
        {"max_iterations": 1},
        {"max_iterations": 8},
    ],
    ids=str,
)
@pytest.mark.parametrize("faults", ["none", "timing"])
def test_each_option_of_gallager_b_matches(regress, options, faults):
    decoder = DecoderSpec(CODES["even-degree"], **{"max_iterations": 7} | options)
    regress(decoder, FAULTS[faults], HardwareSpec())


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("gallager-b", {"schedule": "3x2,1x1,2"}),
        ("pgab", {"schedule": "3x2,2", "rewind": 3}),
        ("offset-min-sum", {"message_bits": 3, "channel_value": 2, "offset": 0}),
        *((kind, {"rewind": 2}) for kind in DECODERS if not find_decoder(kind).one_step),
    ],
    ids=str,
)
@pytest.mark.parametrize("faults", ["none", "timing"])
def test_schedules_and_rewinds_match(regress, kind, options, faults):
    decoder = decoder_for(CODES["even-degree"], kind, **options)
    model = LAYERED_FAULTS["flip"] if decoder.is_layered and faults == "timing" else FAULTS[faults]
    assert not regress(decoder, model, HardwareSpec()) & {"schedule_steps", "rewinds"}


@pytest.mark.parametrize(
    ("simulator", "kind", "code", "hardware"),
    [
        ("icarus", "offset-min-sum", "pg-7", {"interface": "axis", "width": 16}),
        ("icarus", "offset-min-sum", "nr:k=22,n=44", {}),
        ("icarus", "layered-min-sum", "pg-7", {"draws": "on-chip"}),
        ("verilator", "layered-min-sum", "nr:k=22,n=44", {"interface": "axis", "width": 32}),
    ],
    ids=str,
)
def test_decoders_that_take_llrs_match(regress, simulator, kind, code, hardware):
    decoder = DecoderSpec(load_code(code), kind, max_iterations=4, llr_bits=5)
    noise = {"channel": "awgn", "ebn0_db": 2, "frames": 30}
    regress(decoder, LAYERED_FAULTS["flip"], HardwareSpec(**hardware), simulator=simulator, **noise)


def test_delays_give_the_same_counts_on_both_simulators(tmp_path):
    (tmp_path / "d.v").write_text(
        "`timescale 1ns/1ps\nmodule d(input clk, input [6:0] a, output [6:0] y);\n"
        "reg [6:0] t; always @(posedge clk) t <= #25 a; assign #700 y = t; endmodule\n"
    )
    keys = 'top = "d"\nclock = "clk"\nlatency = 1\nword_in = "a"\nword_out = "y"'
    (tmp_path / "d.toml").write_text(f'files = ["d.v"]\n{keys}')
    point = {"p": 0.02, "design": tmp_path / "d.toml", "engine": "rtl", "max_frames": 300}
    icarus, verilator = (
        simulate(DecoderSpec(CODES["regular"]), simulator=simulator, **point)
        for simulator in ("icarus", "verilator")
    )
    assert icarus.counts == verilator.counts and 0 < icarus.fer < 0.2


SYSTEMVERILOG = """
module d(input logic clk, input logic [6:0] a, output logic [6:0] y);
  logic [6:0] table_[6];
  initial for (int i = 0; i < 6; i++) table_[i] = 0;
  always_ff @(posedge clk) begin
    automatic logic [2:0] index = %s;
    y <= a ^ table_[index];
  end
endmodule
"""


def test_verilator_stands_in_for_icarus_and_finds_what_would_be_x(tmp_path):
    def design(index):
        (tmp_path / "d.sv").write_text(SYSTEMVERILOG % index)
        keys = 'top = "d"\nclock = "clk"\nlatency = 1\nword_in = "a"\nword_out = "y"'
        (tmp_path / "d.toml").write_text(f'files = ["d.sv"]\n{keys}')
        return read_design(tmp_path / "d.toml")

    for engine in ("netlist", "rtl"):
        assert first_check(design("a[1:0]"), CODES["regular"], engine)
    with pytest.raises(InputError, match="Verilator and the netlist engine differ"):
        first_check(design("a[2:0]"), CODES["regular"])


@pytest.mark.parametrize(
    ("simulator", "kind", "options"),
    [
        ("icarus", "gallager-b", {"reset": "sync-low", "initial_values": False}),
        ("icarus", "gdbf", {"reset": "async-low", "initial_values": False}),
        ("verilator", "gallager-b", {"reset": "async-low", "interface": "axis"}),
        ("icarus", "gallager-b", {"short_cuts": False, "harden": "all"}),
        ("icarus", "majority", {"pipeline": True}),
        ("icarus", "majority-syndrome", {"pipeline": True, "interface": "axis"}),
        ("icarus", "majority", {"pipeline": True, "draws": "on-chip"}),
    ],
    ids=str,
)
def test_each_option_of_the_export_matches(regress, simulator, kind, options):
    decoder = decoder_for(CODES["regular"], kind)
    regress(decoder, FAULTS["timing"], HardwareSpec(**options), simulator=simulator)


def test_verilator_runs_batches_in_the_harness():
    decoder = decoder_for(CODES["regular"], "pgab")
    hardware = HardwareSpec(interface="axis", width=8)
    found = compare(
        decoder, FAULTS["timing"], hardware, p=0.1, frames=20_000, simulator="verilator"
    )
    assert found.agree and found.reference.settings["engine"] == "fast"


@pytest.mark.parametrize("width", [1, 6, 7, 8, 64])
def test_any_stream_width_matches(regress, width):
    decoder = decoder_for(CODES["regular"], "gallager-b")
    regress(decoder, FAULTS["timing"], HardwareSpec(interface="axis", width=width))


@pytest.mark.parametrize("simulator", ["icarus", "verilator"])
def test_tanner_155_reaches_full_coverage(regress, simulator):
    faults = FaultSpec("timing", eps_xor=0.05, eps_maj=0.05)
    hardware = HardwareSpec(interface="axis")
    decoder = DecoderSpec(load_code("tanner-155"))
    assert not regress(decoder, faults, hardware, p=0.03, simulator=simulator)


def test_ports_wider_than_2048_bits_are_not_cut_short(regress):
    ring = Code(2100, [[0, 1, 2099], [1, 2048, 2098], [0, 2048, 2097]], "sparse-2100")
    regress(DecoderSpec(ring, max_iterations=3), FaultSpec(), HardwareSpec(), simulator="verilator")
