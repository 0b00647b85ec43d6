"""A simulated board behind a pseudo-terminal, which the host takes for a serial port."""

import os
import select
import subprocess
import threading
import tty
from collections.abc import Callable
from pathlib import Path

from noisygate import cache
from noisygate.eda import tools
from noisygate.fpga.emulator import protocol
from noisygate.fpga.emulator.bitstream import map_for_board
from noisygate.fpga.emulator.boards import BOARDS
from noisygate.fpga.emulator.core import MODULE, emulator_verilog
from noisygate.fpga.emulator.spec import EmulatorSpec

# A slow clock, so that an answer takes few of them. Nothing else differs on a real board.
CLOCKS_PER_BIT = 4

Cable = Callable[[bytes], bytes]


# Gives the netlist of a whole iCEBreaker the ports of the bare emulator. Its LED is lit when low.
_ICEBREAKER = f"""
module {MODULE}(input clk, input rst, input rx, output tx, output busy);
  wire clk_pin = clk, rx_pin = rx, led_pin;
  assign busy = !led_pin;
  top chip(.clk12_0__io(clk_pin), .uart_0__rx__io(rx_pin),
           .uart_0__tx__io(tx), .led_0__io(led_pin));
endmodule
"""


def compile_board(design: EmulatorSpec, synthesized: bool = False) -> list[str]:
    """The command that simulates the design, built by Verilator.

    `synthesized` takes the cells that go into an iCEBreaker's bitstream, at its real clock rate.
    """
    verilator = tools.require("verilator")
    if synthesized:
        board = BOARDS["icebreaker"]
        clocks_per_bit = round(board.oscillator_hz / protocol.BAUD)
        verilog = map_for_board(design, board, board.oscillator_hz)[0].plain_verilog() + _ICEBREAKER
    else:
        clocks_per_bit = CLOCKS_PER_BIT
        verilog = emulator_verilog(design, clocks_per_bit * protocol.BAUD)
    harness = Path(__file__).with_name("board.cpp").read_text()
    sources = {"emulator.v": verilog, "board.cpp": harness}
    command = [str(verilator.path), "--cc", "--exe", "--build", "--no-timing", "--quiet"]
    command += [
        "-Wno-fatal",
        "-Wno-lint",
        "-Wno-style",
        "--prefix",
        "Vboard",
        "--top-module",
        MODULE,
    ]
    command += ["--output-split", "0", "-MAKEFLAGS", "OPT_FAST=-O1 OPT_GLOBAL=-O0", *sources]

    def build(folder: Path) -> None:
        for name, text in sources.items():
            (folder / name).write_text(text)
        environment = os.environ | {"PATH": tools.search_path()}
        subprocess.run(command, cwd=folder, env=environment, stdout=subprocess.DEVNULL, check=True)

    folder = cache.entry("simulated-board", repr((command, sources)), build)
    return [str(folder / "obj_dir" / "Vboard"), str(clocks_per_bit)]


class SimulatedBoard:
    """Give its `port` to the host. Set `to_board` or `to_host` to make the cable a bad one."""

    def __init__(self, command: list[str]) -> None:
        self.to_board: Cable = bytes
        self.to_host: Cable = bytes
        self._board_end, self._host_end = os.openpty()
        tty.setraw(self._host_end)
        self.port = os.ttyname(self._host_end)
        self._process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            # Ctrl-C stops the host, not a board.
            start_new_session=True,
        )
        self._relay = threading.Thread(target=self._carry, daemon=True)
        self._relay.start()

    def _carry(self) -> None:
        pins_in, pins_out = self._process.stdin, self._process.stdout
        assert pins_in and pins_out
        try:
            while True:
                readable, _, _ = select.select([self._board_end, pins_out], [], [])
                if self._board_end in readable:
                    pins_in.write(self.to_board(os.read(self._board_end, 4096)))
                if pins_out in readable:
                    if not (said := pins_out.read(4096)):
                        return
                    os.write(self._board_end, self.to_host(said))
        except BrokenPipeError:
            return
        finally:
            os.close(self._board_end)

    def unplug(self) -> None:
        self._process.kill()

    def __enter__(self) -> "SimulatedBoard":
        return self

    def __exit__(self, *_: object) -> None:
        with self._process:
            self.unplug()
            self._relay.join()
        os.close(self._host_end)
