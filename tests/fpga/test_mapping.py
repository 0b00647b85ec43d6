import pytest
from amaranth.back import rtlil

from noisygate.errors import InputError
from noisygate.fpga.mapping import area_of, map_to_cells
from noisygate.fpga.targets import ECP5, ICE40, XILINX, Area
from noisygate.hardware.backend import write_verilog
from noisygate.hardware.generators.generator import DrawGenerator
from noisygate.hardware.library import Library


def cell(kind, **connections):
    return {"type": kind, "connections": connections}


def test_inverters_and_shift_registers_count_as_luts():
    cells = [cell("LUT6", O=[2]), cell("INV", O=[3]), cell("SRLC32E", Q=[4]), cell("FDRE")]
    assert area_of(cells, XILINX) == Area(luts=3, flip_flops=1)


def test_carry_cells_and_distributed_ram_count_as_luts():
    cells = [cell("CCU2C"), cell("TRELLIS_DPR16X4"), cell("DP16KD")]
    assert area_of(cells, ECP5) == Area(luts=8, block_rams=1)


def test_a_wide_multiplexer_is_free_only_on_luts_of_its_own():
    luts = [cell("LUT6", O=[2]), cell("LUT6", O=[3])]
    first = cell("MUXF7", I0=[2], I1=[3], O=[4])
    assert area_of([*luts, first], XILINX).luts == 2
    # One input shares a LUT, and the other comes from a port.
    assert area_of([*luts, first, cell("MUXF7", I0=[2], I1=[9], O=[5])], XILINX).luts == 4


def test_a_carry_chain_takes_a_lut_for_each_bit():
    assert area_of([cell("LUT2", O=[2]), cell("CARRY4", S=[2, 7, 8, 9])], XILINX).luts == 4


def test_an_unknown_cell_is_never_left_out_of_the_count():
    with pytest.raises(InputError, match="DSP48E1"):
        area_of([cell("DSP48E1")], XILINX)


def test_a_registered_parity_of_sixteen_bits_is_five_luts_and_a_flip_flop():
    source = """module p(input clk, input [15:0] a, output reg q);
        always @(posedge clk) q <= ^a;
    endmodule"""
    mapped = map_to_cells({"p.v": source}, "p", ICE40, ICE40.devices[-1])
    assert mapped.area == Area(luts=5, flip_flops=1)
    assert mapped.cells == {"SB_DFF": 1, "SB_LUT4": 5}


def test_the_sparse_generator_takes_under_21_luts_a_draw_on_an_ecp5():
    library, generator = Library("top"), DrawGenerator({"xor": 96}, "sparse")
    top = rtlil.convert(generator, name="top", platform=library, emit_src=False)
    sources = {"top.v": write_verilog([top, *library.sources])}
    mapped = map_to_cells(sources, "top", ECP5, ECP5.devices[0], is_pipelined=True)
    assert 10 * 96 < mapped.area.luts < 21 * 96
