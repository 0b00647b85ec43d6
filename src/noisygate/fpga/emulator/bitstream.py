"""Builds an emulator's bitstream for a board."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from noisygate import textfile, tools
from noisygate.errors import InputError
from noisygate.fault_injection.generator_constants import DIGITS
from noisygate.fpga.emulator.boards import BOARDS, Pins, find_board
from noisygate.fpga.emulator.core import emulator_verilog
from noisygate.fpga.emulator.design import Design
from noisygate.fpga.mapping import map_to_cells
from noisygate.fpga.routing import DoesNotFit, choose_device, route
from noisygate.fpga.targets import Area
from noisygate.spec.gates import GATE_KINDS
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
    target, router, platform = board.target, board.target.router, board.platform()
    assert router is not None
    for program in ("yosys", router.program, router.packer):
        tools.require(program)
    path = Path(path or f"emulator{router.bitstream_suffix}").expanduser()
    if path.is_dir():
        raise InputError(f"-o {path} is a folder. Name a file in it.")

    (device,) = target.candidates(board.device)
    clock_hz = round(platform.default_clk_frequency)
    try:
        choose_device(_least_area(design), [device], "at least ")
        files = platform.prepare(Pins(), "top", emit_src=False).files
        sources = {"emulator.v": emulator_verilog(design, clock_hz), "top.il": files["top.il"]}
        announce(f"Synthesizing for {target.name}")
        mapped = map_to_cells(sources, "top", target, device)
        choose_device(mapped.area, [device])
        announce(f"Placing and routing {mapped.area.luts:,} LUTs on the {device.part}")
        pins = files[f"top.{router.pins_option.removeprefix('--')}"]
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
    name = next(name for name, each in BOARDS.items() if each is board)
    pace = clocks_per_frame(design)
    return BuildReport(
        design.decoder.settings() | fixed | {"generator": design.generator, "board": name},
        str(path),
        *mapped.area,
        fmax_mhz=routed.fmax_mhz,
        clock_mhz=clock_hz / 1e6,
        frames_per_second=round(clock_hz / pace),
        frames_per_second_at_fmax=round(routed.fmax_mhz * 1e6 / pace),
    )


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
