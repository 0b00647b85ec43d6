"""Builds an emulator's bitstream for a board."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from noisygate import textfile
from noisygate.decoders.gates import GATE_KINDS
from noisygate.eda import tools
from noisygate.errors import InputError
from noisygate.fpga.emulator.boards import Board, Pins, find_board
from noisygate.fpga.emulator.core import emulator_verilog
from noisygate.fpga.emulator.design import Design
from noisygate.fpga.mapping import Mapped, map_to_cells
from noisygate.fpga.routing import DoesNotFit, choose_device, route
from noisygate.fpga.targets import Area
from noisygate.hardware.generators.constants import DIGITS
from noisygate.textfile import FilePath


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
    design: Design,
    board_name: str,
    path: FilePath | None = None,
    announce: Callable[[str], None] = lambda step: None,
) -> BuildReport:
    """Without a `path`, it is written to emulator.bit, or to emulator.bin for an iCE40."""
    board = find_board(board_name)
    target, router, device, clock_hz = board.target, board.router, board.device, board.clock_hz
    for program in ("yosys", router.program, router.packer):
        tools.require(program)
    path = Path(path or f"emulator{router.bitstream_suffix}").expanduser()
    if path.is_dir():
        raise InputError(f"-o {path} is a folder. Name a file in it.")

    try:
        choose_device(_least_area(design), [device], "at least ")
        announce(f"Synthesizing for {target.name}")
        mapped, pins = map_for_board(design, board)
        choose_device(mapped.area, [device])
        announce(f"Placing and routing {mapped.area.luts:,} LUTs on the {device.part}")
        routed = route(mapped.module(), router, device, pins)
    except DoesNotFit as problem:
        smaller = "--generator area, " * (design.generator != "area")
        raise InputError(
            f"the emulator for {design.decoder.code.name} {problem}. "
            f"Use {smaller}a larger board or a smaller code."
        ) from None
    if routed.fmax_mhz * 1e6 < clock_hz:
        raise InputError(
            f"the emulator reaches {routed.fmax_mhz} MHz, short of the board's {clock_hz / 1e6:g} "
            "MHz, so it would count wrongly. Use a faster board or a smaller code."
        )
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


def map_for_board(design: Design, board: Board) -> tuple[Mapped, str]:
    """The whole chip's netlist, and the constraint file that places its pins."""
    files = board.platform().prepare(Pins(), "top", emit_src=False).files
    sources = {"emulator.v": emulator_verilog(design, board.clock_hz), "top.il": files["top.il"]}
    pins = files[f"top.{board.router.pins_option.removeprefix('--')}"]
    return map_to_cells(sources, "top", board.target, board.device), pins


def clocks_per_frame(design: Design) -> int:
    """For frames of one iteration or none. The noise takes as long as an iteration's draws."""
    return DIGITS + 1 if design.generator == "area" else 2


def _least_area(design: Design) -> Area:
    """Known without synthesis: the generators' state, and a few copies of a frame."""
    decoder, faults = design.decoder, design.faults
    draws = decoder.code.n
    if faults.takes_draws:
        draws += sum(decoder.gate_count(kind) for kind in GATE_KINDS)
        draws -= len(faults.stuck) + len(faults.eps_map)
    return Area(
        flip_flops=draws * (1 if design.generator == "area" else DIGITS) + 4 * decoder.code.n
    )
