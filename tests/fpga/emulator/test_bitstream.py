import re

import pytest

from noisygate.fpga.emulator import bitstream
from noisygate.fpga.emulator.boards import BOARDS, Pins
from noisygate.fpga.emulator.protocol import BAUD
from noisygate.fpga.routing import Routed

SMALL = ("emulator", "build", "pg-7", "--max-iterations", 7, "--board", "ice40-hx8k-b-evn")
# The synchronisation word that opens an iCE40's configuration.
ICE40_PREAMBLE = bytes.fromhex("7eaa997e")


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
    assert board.clock_hz / round(board.clock_hz / BAUD) == pytest.approx(BAUD, rel=0.005)
    files = platform.prepare(Pins(), "top").files
    pins = files[f"top.{board.router.pins_option[2:]}"]
    assert all(port in pins for port in ("uart_0__rx", "uart_0__tx", "led_0", platform.default_clk))
    package = re.search(r"--package (\S+)", board.device.routing_options)[1]
    assert package.replace("CABGA", "BG").upper() == platform.package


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
        ("pg-1057 --board ulx3s-85f", "more than 20,000"),
    ],
)
def test_what_cannot_be_built_is_refused_before_synthesis(cli, monkeypatch, arguments, message):
    monkeypatch.delattr(bitstream, "map_for_board")
    answer = cli("emulator", "build", *arguments.split())
    assert answer.status == 2
    assert message in answer.err
