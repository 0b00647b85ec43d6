"""Builds an emulator's bitstream for a board."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from noisygate import textfile
from noisygate.eda import tools
from noisygate.errors import InputError
from noisygate.fpga.emulator.boards import Board, BoardTop, find_board
from noisygate.fpga.emulator.core import emulator_verilog
from noisygate.fpga.emulator.spec import EmulatorSpec
from noisygate.fpga.mapping import Mapped, map_to_cells
from noisygate.fpga.routing import DoesNotFit, Routed, choose_device, route
from noisygate.fpga.targets import Area
from noisygate.hardware.generators.constants import DIGITS, SLOTS
from noisygate.textfile import FilePath

# The clock that `sparse` gets from a PLL, unless one is asked for.
_PLL_MHZ = 55
# Routing differs from run to run, so a second try stays this far below the first's rate.
_RETRY_SHARE = 0.9
# For a bit of the channel, and for a gate.
_LEAST_FLIP_FLOPS = {"area": (1, 1), "speed": (DIGITS, DIGITS), "sparse": (DIGITS, SLOTS)}


@dataclass(frozen=True)
class BuildReport:
    """The frame rates are computed, for frames of one iteration: no board has measured them."""

    settings: Mapping[str, Any]
    bitstream: str
    luts: int
    flip_flops: int
    block_rams: int
    fmax_mhz: float
    clock_mhz: float
    frames_per_second: float
    frames_per_second_at_fmax: float

    def to_json(self) -> dict[str, object]:
        return dataclasses.asdict(self)


def build_bitstream(
    design: EmulatorSpec,
    board_name: str,
    path: FilePath | None = None,
    announce: Callable[[str], None] = lambda step: None,
    clock_mhz: float | None = None,
) -> BuildReport:
    """Without a `path`, it is written to emulator.bit, or to emulator.bin for an iCE40.

    Without `clock_mhz`, it runs on the oscillator, or for `sparse` on a PLL if the board has one.
    """
    board = find_board(board_name)
    router, oscillator_mhz = board.router, board.oscillator_hz / 1e6
    usual_mhz = _PLL_MHZ if board.has_pll and design.generator == "sparse" else oscillator_mhz
    clock_hz = board.clock_hz(usual_mhz if clock_mhz is None else clock_mhz)
    for program in ("yosys", router.program, router.packer):
        tools.require(program)
    path = Path(path or f"emulator{router.bitstream_suffix}").expanduser()
    if path.is_dir():
        raise InputError(f"-o {path} is a folder. Name a file in it.")

    mapped, routed = _implement(design, board, clock_hz, announce)
    while routed.fmax_mhz * 1e6 < clock_hz:
        lower_mhz = max(int(routed.fmax_mhz * _RETRY_SHARE), oscillator_mhz)
        shortfall = f"reaches {routed.fmax_mhz} MHz, short of its {clock_hz / 1e6:g} MHz clock"
        can_lower = routed.fmax_mhz >= oscillator_mhz
        if clock_mhz is not None or not can_lower:
            remedy = f"--clock {lower_mhz:g}" if can_lower else "a faster board or a smaller code"
            raise InputError(f"the emulator {shortfall}, so it would count wrongly. Use {remedy}.")
        announce(f"It {shortfall}. Trying {lower_mhz:g} MHz")
        clock_hz = board.clock_hz(lower_mhz)
        mapped, routed = _implement(design, board, clock_hz, announce)
    textfile.write_atomically(path, routed.bitstream())

    fixed = {k: v for k, v in design.faults.settings().items() if k not in ("eps_xor", "eps_maj")}
    pace = clocks_per_frame(design)
    return BuildReport(
        design.decoder.settings() | fixed | {"generator": design.generator, "board": board.name},
        str(path),
        *mapped.area,
        fmax_mhz=routed.fmax_mhz,
        clock_mhz=clock_hz / 1e6,
        frames_per_second=round(clock_hz / pace),
        frames_per_second_at_fmax=round(routed.fmax_mhz * 1e6 / pace),
    )


def _implement(
    design: EmulatorSpec, board: Board, clock_hz: int, announce: Callable[[str], None]
) -> tuple[Mapped, Routed]:
    device = board.device
    try:
        choose_device(_least_area(design), [device], "at least ")
        announce(f"Synthesizing for {board.target.name}")
        mapped, pins = map_for_board(design, board, clock_hz)
        choose_device(mapped.area, [device])
        announce(f"Placing and routing {mapped.area.luts:,} LUTs on the {device.part}")
        return mapped, route(mapped.module(), board.router, device, pins)
    except DoesNotFit as problem:
        smaller = "--generator area, " * (design.generator != "area")
        raise InputError(
            f"the emulator for {design.decoder.code.name} {problem}. "
            f"Use {smaller}a larger board or a smaller code."
        ) from None


def map_for_board(design: EmulatorSpec, board: Board, clock_hz: int) -> tuple[Mapped, str]:
    """The whole chip's netlist, and the constraint file that places its pins."""
    files = board.platform().prepare(BoardTop(clock_hz), "top", emit_src=False).files
    sources = {"emulator.v": emulator_verilog(design, clock_hz), "top.il": files["top.il"]}
    pins = files[f"top.{board.router.pins_option.removeprefix('--')}"]
    is_sparse = design.generator == "sparse"
    return map_to_cells(sources, "top", board.target, board.device, is_pipelined=is_sparse), pins


def clocks_per_frame(design: EmulatorSpec) -> int:
    """For frames of one iteration or none. The noise takes as long as an iteration's draws."""
    return DIGITS + 1 if design.generator == "area" else 2


def _least_area(design: EmulatorSpec) -> Area:
    """Known without synthesis: the generators' state, and a few copies of a frame."""
    decoder, faults = design.decoder, design.faults
    n, gates = decoder.code.n, 0
    if faults.takes_draws:
        gates = sum(decoder.gate_count(kind) for kind in decoder.gate_kinds)
        gates -= len(faults.stuck) + len(faults.eps_map)
    each_bit, each_gate = _LEAST_FLIP_FLOPS[design.generator]
    return Area(flip_flops=4 * n + each_bit * (n + decoder.coin_count) + each_gate * gates)
