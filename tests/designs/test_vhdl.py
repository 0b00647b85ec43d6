import os
import shutil

import numpy as np
import pytest

from noisygate import InputError, simulate
from noisygate.designs import vhdl
from noisygate.designs.design_file import read_design
from noisygate.designs.lower import lower
from noisygate.designs.sources import Sources
from noisygate.engines.lanes.sheet import ALL, broadcast, lane_bits
from noisygate.engines.netlist.machine import Machine
from noisygate.engines.netlist.schedule import CLOCKED, Phase, schedule

needs_ghdl = pytest.mark.skipif(not (shutil.which("ghdl") or os.getenv("CI")), reason="no GHDL")

LIBRARIES = "library ieee; use ieee.std_logic_1164.all; use ieee.numeric_std.all;\n"
# One step of majority logic for pg-7. Its ports have names that Verilog reserves.
DECODER = """
entity Decoder is
  generic (N : natural := 3);
  port (clk, rst, go : in std_logic; input : in std_logic_vector(N - 1 downto 0);
        done : out std_logic; output : out std_logic_vector(N - 1 downto 0));
end;
architecture rtl of Decoder is
  type states is (idle, busy, ready);
  signal state : states;
  signal failed : std_logic_vector(N - 1 downto 0);
begin
  checks : for c in 0 to N - 1 generate
    failed(c) <= input(c) xor input((c + 1) mod N) xor input((c + 3) mod N);
  end generate;
  done <= '1' when state = ready else '0';
  process (clk) begin
    if rising_edge(clk) then
      case state is
        when idle => if go = '1' then state <= busy; end if;
        when busy =>
          for v in 0 to N - 1 loop
            output(v) <= input(v)
              xor (failed(v) and failed((v + 6) mod N) and failed((v + 4) mod N));
          end loop;
          state <= ready;
        when others => state <= idle;
      end case;
      if rst = '1' then state <= idle; end if;
    end if;
  end process;
end;
"""
OPERATORS = """
entity top is port (clk : in std_logic; a, b : in signed(5 downto 0); y : out signed(79 downto 0));
end;
architecture rtl of top is
  type table is array (0 to 15) of signed(5 downto 0);
  signal ram : table := (others => "000011");
  signal odd, chosen : signed(5 downto 0);
  signal wide : signed(37 downto 0);
begin
  odd <= b(5 downto 1) & '1';
  with a(1 downto 0) select chosen <= b when "00", "010101" when "01", a when others;
  wide <= "10" & x"0000000F1" when a < b else (others => '1');
  y <= (a / odd) & (a mod odd) & (a rem odd) & (abs a) & shift_right(a, 2) & chosen & wide
    & ram(to_integer(unsigned(b(3 downto 0))));
  process (clk) begin
    if rising_edge(clk) then ram(to_integer(unsigned(a(3 downto 0)))) <= b; end if;
  end process;
end;
"""


@pytest.fixture
def saved(tmp_path):
    def save(text=DECODER):
        (tmp_path / "decoder.vhd").write_text(LIBRARIES + text)
        keys = {"top": "decoder", "clock": "clk", "reset": "rst", "start": "go", "done": "done"}
        keys |= {"files": "decoder.vhd", "word_in": "input", "word_out": "output"}
        lines = [f'{key} = "{value}"' for key, value in keys.items()]
        (tmp_path / "d.toml").write_text("\n".join([*lines, "parameters.N = 7"]))
        return tmp_path / "d.toml"

    return save


@needs_ghdl
def test_a_decoder_in_vhdl_corrects_an_error_and_keeps_its_names(saved, pg7):
    result = simulate(pg7, design=saved(), error_pattern=[2], max_frames=100)
    assert (result.frames, result.frame_errors) == (100, 0)
    netlist = read_design(saved()).netlist
    assert {"state[0]", "output[6]"} < set(map(netlist.name, netlist.registers))


@needs_ghdl
def test_verilog_that_differs_from_its_vhdl_is_refused_however_long_a_frame(
    saved, pg7, monkeypatch
):
    monkeypatch.setattr("noisygate.engines.first_check._VHDL_CLOCKS", 1)
    monkeypatch.setitem(vhdl._REPAIRS, " & ", " | ")
    with pytest.raises(InputError, match="in GHDL's simulation"):
        simulate(pg7, design=saved(), p=0.01, max_frames=100)


@needs_ghdl
def test_signed_operators_and_others_mean_what_they_do_in_vhdl(tmp_path):
    (tmp_path / "top.vhd").write_text(LIBRARIES + OPERATORS)
    sources = Sources.read_vhdl([tmp_path / "top.vhd"], "top", {}, tmp_path)
    inputs = [{"a": a, "b": b} for a, b in np.random.default_rng(0).integers(64, size=(200, 2))]
    expected = sources.vhdl.simulate("clk", {"clk": 1, "a": 6, "b": 6, "y": 80}, inputs)
    phases = {"clock": Phase(("y",), clocks=True, is_rare=True)}
    machine = Machine(schedule(lower(sources), ("a", "b"), phases))
    machine.pins[CLOCKED] = ALL
    for values, outputs in zip(inputs, expected, strict=True):
        for port, value in values.items():
            machine.pins[port] = broadcast(value >> np.arange(6) & 1 == 1)
        machine.run("clock")
        assert (
            "".join("01"[int(bit)] for bit in lane_bits(machine.pins["y"], 0))[::-1] == outputs["y"]
        )


@needs_ghdl
def test_an_error_names_the_users_file(saved):
    with pytest.raises(InputError, match=r"decoder\.vhd:\d+:.*idel"):
        read_design(saved(DECODER.replace("when idle", "when idel")))


def test_without_ghdl_the_error_says_how_to_get_it(saved, monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(InputError, match=r"ghdl was not found.*install ghdl"):
        read_design(saved())
