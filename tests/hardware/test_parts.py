import numpy as np
import pytest
from amaranth.sim import Simulator

from noisygate import DecoderSpec, FaultSpec, HardwareSpec, InputError, load_code, to_verilog
from noisygate.channel import ChannelSpec
from noisygate.eda import yosys
from noisygate.errors import InputWarning
from noisygate.hardware import encoder
from noisygate.hardware.memory import EventCounter
from noisygate.verification.parts.verify import regress_part

SMALL = DecoderSpec(load_code("ols:k=4,t=1"), "majority-syndrome")
PIPELINED = HardwareSpec(part="memory", depth=5, pipeline=True)


def regress(decoder, faults, hardware, **options):
    options = {"quick": True} | options
    channel = ChannelSpec(0.1)
    return regress_part(
        decoder, faults, hardware, channel, frames=20, seed=3, simulator="icarus", **options
    )


@pytest.mark.parametrize(
    ("decoder", "faults", "hardware"),
    [
        (DecoderSpec(load_code("pg-21")), FaultSpec(), HardwareSpec(part="encoder")),
        (SMALL, FaultSpec(), PIPELINED),
        (
            DecoderSpec(load_code("pg-7"), "pgdbf", max_iterations=3),
            FaultSpec("timing", eps_xor=0.1, stuck="xor:2=0"),
            HardwareSpec(
                part="memory", depth=2, harden="all", reset="async-low", initial_values=False
            ),
        ),
    ],
)
def test_a_part_matches_its_model_in_every_situation(decoder, faults, hardware):
    found = regress(decoder, faults, hardware)
    assert found.mismatches == []
    holes = [name for name, seen in found.coverage.items() if not seen.is_covered]
    assert holes == []


@pytest.mark.parametrize(
    ("right", "wrong", "complaint"),
    [
        (" & ~overwritten", "", "over the user's write"),
        ("done & needs_repair", "1'b0", "unrepaired"),
        ("uncorrectable <= counting & ", "uncorrectable <= 1'b0 & ", "uncorrectable is 0x0"),
    ],
)
def test_a_bug_in_the_memory_is_found_and_named(right, wrong, complaint, tmp_path):
    text = to_verilog(SMALL, hardware=PIPELINED)
    assert text.count(right) == 1
    (tmp_path / "m.v").write_text(text.replace(right, wrong))
    [mismatch] = regress(SMALL, FaultSpec(), PIPELINED, verilog=tmp_path / "m.v").mismatches
    assert complaint in str(mismatch)


@pytest.mark.parametrize(
    ("right", "wrong", "complaint"),
    [
        ("happened & ~(&count)", "happened & ~(&count[7:0])", "count is 0xff, and should be 0x100"),
        ("happened & ~(&count)", "happened", "or up to 4,093 more"),
        ("elapsed >= interval", "elapsed >= interval[30:0]", "more often than scrub_interval"),
    ],
    ids=["8-bit counters", "counters that wrap", "top of the interval"],
)
def test_a_bug_that_takes_many_clocks_to_show_is_found(right, wrong, complaint, tmp_path):
    text = to_verilog(SMALL, hardware=PIPELINED)
    assert text.count(right) == 1
    (tmp_path / "m.v").write_text(text.replace(right, wrong))
    found = regress(
        SMALL, FaultSpec(), PIPELINED, verilog=tmp_path / "m.v", quick="interval" in right
    )
    assert complaint in str(found.mismatches[0])


def test_a_memory_of_another_depth_is_refused_by_its_port(tmp_path):
    to_verilog(SMALL, hardware=PIPELINED, path=tmp_path / "m.v")
    with pytest.raises(InputError, match="3 bits in address, and these options need 8"):
        regress(SMALL, FaultSpec(), HardwareSpec(part="memory"), verilog=tmp_path / "m.v")


def test_the_ram_maps_to_block_ram_with_no_register_beside_it(tmp_path):
    to_verilog(SMALL, hardware=HardwareSpec(part="memory"), path=tmp_path / "m.v")
    script = """
        read_verilog m.v; hierarchy -top noisygate_memory_ram; proc; opt; memory -nomap
        memory_libmap -lib +/ice40/brams.txt; select -assert-none t:$*dff*
    """
    assert "via $__ICE40_RAM4K_" in yosys.run(script, tmp_path)


def test_a_memory_that_corrects_nothing_says_so():
    with pytest.warns(InputWarning, match="not sure to correct even one error"):
        to_verilog(DecoderSpec(load_code([[1, 1, 1]])), hardware=HardwareSpec(part="memory"))


def test_the_encoder_of_a_large_code_gives_codewords_that_hold_the_data(monkeypatch):
    monkeypatch.setattr(encoder, "_DIRECT_ENTRIES", 0)
    code = load_code("tanner-155")
    design = encoder.WordEncoder(code)

    async def bench(ctx):
        for bit in range(code.k):
            ctx.set(design.in_data, 1 << bit)
            word = np.array([ctx.get(design.out_word) >> at & 1 for at in range(code.n)], bool)
            assert code.is_codeword(word)
            assert np.flatnonzero(word[code.data_positions]).tolist() == [bit]

    simulator = Simulator(design)
    simulator.add_testbench(bench)
    simulator.run()


def test_an_error_count_stops_at_all_ones():
    counter = EventCounter(2, tripled=False)

    async def bench(ctx):
        ctx.set(counter.happened, 1)
        for count in (1, 2, 3, 3, 3):
            await ctx.tick()
            assert ctx.get(counter.count) == count

    simulator = Simulator(counter)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
