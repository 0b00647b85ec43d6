import re
import shlex
import sys
from types import SimpleNamespace

import pytest

from noisygate.fpga.emulator import bitstream
from noisygate.fpga.emulator.boards import BOARDS, BoardTop
from noisygate.fpga.emulator.pll import fastest_setting
from noisygate.fpga.emulator.protocol import BAUD
from noisygate.fpga.mapping import map_to_cells
from noisygate.fpga.routing import Routed
from noisygate.fpga.targets import Area

SMALL = ("emulator", "build", "pg-7", "--max-iterations", 7, "--board", "ice40-hx8k-b-evn")
# The synchronisation word that opens an iCE40's configuration.
ICE40_PREAMBLE = bytes.fromhex("7eaa997e")
# Stands in for the emulator, which takes long to synthesize.
CLOCK_TO_LED = """
module noisygate_emulator(input clk, input rst, input rx, output tx, output reg busy);
  assign tx = rx;
  always @(posedge clk) busy <= !rst && !busy;
endmodule
"""


def test_a_bitstream_is_built_and_meets_the_boards_clock(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    report = cli(*SMALL, "--json").json
    image = (tmp_path / report["bitstream"]).read_bytes()
    assert ICE40_PREAMBLE in image[:64]
    assert len(image) > 130_000
    assert report["fmax_mhz"] > report["clock_mhz"] == 12
    assert report["block_rams"] > 0
    assert report["frames_per_second"] == round(12e6 / 26)

    monkeypatch.setattr(Routed, "fmax_mhz", 11.9)
    answer = cli(*SMALL, "-o", "slow.bin")
    assert "would count wrongly" in answer.err
    assert not (tmp_path / "slow.bin").exists()


@pytest.mark.parametrize("board", BOARDS.values(), ids=BOARDS)
def test_each_board_has_the_pins_and_the_part_that_it_is_listed_with(board):
    platform = board.platform()
    assert platform.device == board.device.part
    assert board.oscillator_hz / round(board.oscillator_hz / BAUD) == pytest.approx(BAUD, rel=0.005)
    files = platform.prepare(BoardTop(board.oscillator_hz), "top").files
    pins = files[f"top.{board.router.pins_option[2:]}"]
    assert all(port in pins for port in ("uart_0__rx", "uart_0__tx", "led_0", platform.default_clk))
    package = re.search(r"--package (\S+)", board.device.routing_options)[1]
    assert package.replace("CABGA", "BG").upper() == platform.package


def test_a_missed_pll_rate_is_lowered_unless_it_was_asked_for(cli, monkeypatch, tmp_path):
    tried = []

    def implement(design, board, clock_hz, announce):
        tried.append(clock_hz)
        routed = SimpleNamespace(fmax_mhz=45.0, bitstream=lambda: b"bits")
        return SimpleNamespace(area=Area(1, 1, 1)), routed

    monkeypatch.setattr(bitstream, "_implement", implement)
    command = ["emulator", "build", "pg-7", "--board", "ulx3s-45f", "--generator", "sparse"]
    command += ["-o", tmp_path / "emulator.bit"]
    assert cli(*command, "--json").json["frames_per_second"] == 20e6
    assert tried == [55e6, 40e6]
    assert "Use --clock 40." in cli(*command, "--clock", 60).err


def test_a_ulx3s_drives_wifi_gpio0_high_and_takes_its_clock_from_the_pll():
    board = BOARDS["ulx3s-12f"]
    files = board.platform().prepare(BoardTop(board.clock_hz(60)), "top").files
    assert re.search(r'LOCATE COMP "esp32_0__gpio0__io" SITE "L2"', files["top.lpf"])
    assert files["top.lpf"].count('LOCATE COMP "esp32') == 1
    sources = {"top.il": files["top.il"], "emulator.v": CLOCK_TO_LED}
    chip = map_to_cells(sources, "top", board.target, board.device).module()
    cells = {cell["type"]: cell for cell in chip["cells"].values()}
    gpio0 = chip["ports"]["esp32_0__gpio0__io"]["bits"]
    (pad,) = (
        c["connections"] for c in chip["cells"].values() if gpio0 in c["connections"].values()
    )
    assert pad["I"] == ["1"]
    assert pad["T"] == ["0"]
    dividers = [int(cells["EHXPLLL"]["parameters"][f"CLKO{o}_DIV"], 2) for o in "PS"]
    # As `ecppll -i 25 -o 60 --highres` gives them.
    assert dividers == [24, 10]
    clocks = [c["connections"]["CLK"] for c in chip["cells"].values() if c["type"] == "TRELLIS_FF"]
    assert clocks.count(cells["EHXPLLL"]["connections"]["CLKOS"]) == 3


@pytest.mark.parametrize("mhz", [25, 33.3, 50, 57, 99.9, 200])
def test_the_pll_comes_close_from_below_and_keeps_its_vco_in_range(mhz):
    setting = fastest_setting(25_000_000, mhz * 1e6)
    assert 0.95 * mhz <= setting.output_hz / 1e6 <= mhz
    assert 400 <= 25 * setting.multiplier <= 800
    assert fastest_setting(25_000_000, setting.output_hz) == setting


@pytest.mark.parametrize(
    ("module", "package", "arguments"),
    [
        ("amaranth_boards.ulx3s", "amaranth-boards", "build pg-7 --board ulx3s-25f"),
        ("serial", "pyserial", "run pg-7 --p 0.1 --port absent"),
    ],
)
def test_the_remedy_for_a_missing_package_installs_that_package(
    cli, monkeypatch, tmp_path, module, package, arguments
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, module, None)
    remedy = shlex.split(cli("emulator", *arguments.split()).err.partition("Run: ")[2])
    assert remedy[-1] == package
    assert "install" in remedy and sys.executable in remedy


def test_the_help_lists_every_board(cli):
    listed = re.sub(r"\s", "", cli("emulator", "build", "--help").out)
    assert all(name in listed for name in BOARDS)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("pg-7 --board ulx3s", "Did you mean ulx3s-"),
        ("pg-7 --board icebreaker --generator quick", "--generator 'quick'"),
        ("pg-7 --board icebreaker --faults flip --eps-xor 0.1", "`emulator run`"),
        ("pg-7 --board icebreaker --decoder p1", "no gates"),
        ("pg-7 --board icebreaker -o .", "is a folder"),
        ("ls-2388 --board icebreaker --faults flip", "at least 26,268 of its 5,280 flip-flops"),
        ("tanner-155 --board icebreaker --faults flip --generator speed", "--generator area"),
        ("pg-7 --board icebreaker --clock 24", "Give 12, its oscillator's"),
        ("pg-7 --board ulx3s-45f --clock 6e7", "Give 25 to 200"),
        ("pg-1057 --board ulx3s-85f", "more than 20,000"),
    ],
)
def test_what_cannot_be_built_is_refused_before_synthesis(cli, monkeypatch, arguments, message):
    monkeypatch.delattr(bitstream, "map_for_board")
    answer = cli("emulator", "build", *arguments.split())
    assert answer.status == 2
    assert message in answer.err
