"""The boards that an emulator is built for. amaranth-boards knows their pins and clocks."""

import importlib
from typing import Any, NamedTuple

from amaranth import ClockDomain, ClockSignal, Elaboratable, Instance, Module, ResetSignal, Signal
from amaranth.lib import io
from amaranth.lib.cdc import FFSynchronizer

from noisygate import values
from noisygate.eda import tools
from noisygate.errors import InputError
from noisygate.fpga.emulator.core import MODULE
from noisygate.fpga.emulator.pll import fastest_setting, pll
from noisygate.fpga.targets import ECP5, ICE40, Device, Router, Target

# Far above what the counters reach.
_MOST_MHZ = 200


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
    def oscillator_hz(self) -> int:
        return round(self.platform().default_clk_frequency)

    @property
    def has_pll(self) -> bool:
        """Whether the emulator can run faster than the oscillator."""
        return self.target is ECP5

    def clock_hz(self, most_mhz: float) -> int:
        """The fastest clock that the board makes, up to this rate."""
        least = self.oscillator_hz / 1e6
        most = _MOST_MHZ if self.has_pll else least
        if not least <= most_mhz <= most:
            allowed = f"{least:g} to {most:g}" if self.has_pll else f"{least:g}, its oscillator's"
            raise InputError(
                f"--clock {most_mhz:g} is out of range for {self.name}. Give {allowed}."
            )
        if not self.has_pll:
            return self.oscillator_hz
        return fastest_setting(self.oscillator_hz, round(most_mhz * 1e6)).output_hz

    def platform(self) -> Any:
        try:
            module = importlib.import_module(f"amaranth_boards.{self.module}")
        except ImportError:
            raise InputError(
                "amaranth-boards was not found, and is needed for a board's pins. "
                f"Run: {tools.pip_command('amaranth-boards')}"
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


class BoardTop(Elaboratable):
    """The emulator on a board's USB serial port and first LED, at a rate from `Board.clock_hz`."""

    def __init__(self, clock_hz: int) -> None:
        self._clock_hz = clock_hz

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        uart = platform.request("uart", 0, dir="-")
        m.submodules.rx = rx = io.Buffer("i", uart.rx)
        m.submodules.tx = tx = io.Buffer("o", uart.tx)
        m.submodules.led = led = io.Buffer("o", platform.request("led", 0, dir="-"))
        if ("esp32", 0) in platform.resources:
            # With the ULX3S's wifi_gpio0 low, its ESP32 restarts and loads the FPGA anew.
            gpio0 = platform.request("esp32", 0, dir="-").gpio0
            m.submodules.wifi_gpio0 = wifi_gpio0 = io.Buffer("o", gpio0)
            m.d.comb += wifi_gpio0.o.eq(1)

        # An ECP5 has no reset, and starts from its registers' initial values.
        clock, reset = ClockSignal(), ResetSignal(allow_reset_less=True)
        if self._clock_hz != (oscillator_hz := round(platform.default_clk_frequency)):
            m.domains.fast = fast = ClockDomain(local=True, reset_less=True)
            locked, reset = Signal(), Signal()
            m.submodules.pll = pll(
                fastest_setting(oscillator_hz, self._clock_hz), clock, fast.clk, locked
            )
            m.submodules.unlocked = FFSynchronizer(~locked, reset, o_domain="fast", init=1)
            clock = fast.clk
        m.submodules.emulator = Instance(
            MODULE, i_clk=clock, i_rst=reset, i_rx=rx.i, o_tx=tx.o, o_busy=led.o
        )
        return m
