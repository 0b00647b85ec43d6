"""The boards that an emulator is built for. amaranth-boards knows their pins and clocks."""

import importlib
from typing import Any, NamedTuple

from amaranth import ClockSignal, Elaboratable, Instance, Module, ResetSignal
from amaranth.lib import io

from noisygate import values
from noisygate.eda import tools
from noisygate.errors import InputError
from noisygate.fpga.emulator.core import MODULE
from noisygate.fpga.targets import ECP5, ICE40, Device, Router, Target


class Board(NamedTuple):
    name: str
    target: Target
    device_name: str
    # Where amaranth-boards has it.
    module: str
    platform_class: str

    @property
    def device(self) -> Device:
        return self.target.candidates(self.device_name)[0]

    @property
    def router(self) -> Router:
        assert self.target.router is not None
        return self.target.router

    @property
    def clock_hz(self) -> int:
        return round(self.platform().default_clk_frequency)

    def platform(self) -> Any:
        try:
            module = importlib.import_module(f"amaranth_boards.{self.module}")
        except ImportError:
            raise InputError(
                "amaranth-boards was not found, and is needed for a board's pins. "
                f"Run: {tools.FPGA_COMMAND}"
            ) from None
        return getattr(module, self.platform_class)()


_BOARDS = (
    *(
        Board(f"ulx3s-{size}f", ECP5, f"{size}k", "ulx3s", f"ULX3S_{size}F_Platform")
        for size in (12, 25, 45, 85)
    ),
    Board("icebreaker", ICE40, "up5k", "icebreaker", "ICEBreakerPlatform"),
    Board("ice40-hx8k-b-evn", ICE40, "hx8k", "ice40_hx8k_b_evn", "ICE40HX8KBEVNPlatform"),
)
BOARDS = {board.name: board for board in _BOARDS}


def find_board(name: str) -> Board:
    return BOARDS[values.choice(str(name).lower().replace("_", "-"), "--board", BOARDS)]


class Pins(Elaboratable):
    """The emulator on a board's own clock, USB serial port and first LED."""

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        uart = platform.request("uart", 0, dir="-")
        m.submodules.rx = rx = io.Buffer("i", uart.rx)
        m.submodules.tx = tx = io.Buffer("o", uart.tx)
        m.submodules.led = led = io.Buffer("o", platform.request("led", 0, dir="-"))
        m.submodules.emulator = Instance(
            MODULE,
            i_clk=ClockSignal(),
            # An ECP5 starts from its registers' initial values instead.
            i_rst=ResetSignal(allow_reset_less=True),
            i_rx=rx.i,
            o_tx=tx.o,
            o_busy=led.o,
        )
        return m
