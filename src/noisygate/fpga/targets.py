"""The FPGA families: their devices, their tools, and what each of their cells costs."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from noisygate import values
from noisygate.errors import InputError


class Area(NamedTuple):
    luts: int = 0
    flip_flops: int = 0
    block_rams: int = 0


@dataclass(frozen=True)
class Device:
    """`capacity` is None for a whole family, which is synthesized for but not routed."""

    name: str
    part: str
    synthesis_options: str = ""
    routing_options: str = ""
    capacity: Area | None = None


class FlipFlopCell(NamedTuple):
    """A family's plainest flip-flop."""

    cell: str
    clock: str
    data: str
    parameters: Mapping[str, str]


@dataclass(frozen=True)
class Router:
    """The programs that follow Yosys. Their options name files in the folder that they run in."""

    program: str
    options: str
    pins_option: str
    packer: str
    packer_options: str
    bitstream_suffix: str
    register: FlipFlopCell
    large_design_options: str = ""


@dataclass(frozen=True)
class Target:
    name: str
    synthesis: str
    cell_models: str
    # From a pattern of cell names. A cell that none matches is an error, so none goes uncounted.
    costs: Mapping[str, Area]
    devices: tuple[Device, ...]
    # What is tried, in this order, when no device is named.
    usual: tuple[str, ...]
    router: Router | None = None
    # With short cuts, the syndrome is tested on a carry chain, which saves LUTs on Xilinx alone.
    # On the others, plain LUTs take about the same area and run a fifth faster.
    short_cut_options: tuple[str, ...] = ()
    # Whether `cell_models` says what a block RAM does, and not only what ports it has.
    models_block_ram: bool = False

    def candidates(self, device: str | None) -> list[Device]:
        """The device of this name or part number, or else the usual ones."""
        known = {each.name: each for each in self.devices}
        if device is None:
            return [known[name] for name in self.usual]
        for each in self.devices:
            if _plain(device) in (each.name, _plain(each.part)):
                return [each]
        raise InputError(
            f"--device {device!r} is not known for {self.name}. Use one of: {', '.join(known)}."
        )


def _plain(name: object) -> str:
    return re.sub(r"[\s_-]", "", str(name).lower())


_LUT, _FLIP_FLOP, _BLOCK_RAM, _FREE = Area(luts=1), Area(flip_flops=1), Area(block_rams=1), Area()


def _ice40(name: str, package: str, cells: int, block_rams: int) -> Device:
    timing = "u" if name.startswith("up") else name[:2]
    routing = f"--{name} --package {package}"
    capacity = Area(cells, cells, block_rams)
    return Device(name, f"iCE40{name.upper()}", f"-device {timing}", routing, capacity)


def _ecp5(size: int, cells: int, block_rams: int) -> Device:
    routing = f"--{size}k --package CABGA381 --speed 6"
    return Device(f"{size}k", f"LFE5U-{size}F", "", routing, Area(cells, cells, block_rams))


ICE40 = Target(
    name="ice40",
    synthesis="synth_ice40",
    cell_models="-DNO_ICE40_DEFAULT_ASSIGNMENTS +/ice40/cells_sim.v",
    costs={
        "SB_LUT4": _LUT,
        r"SB_DFF\w*": _FLIP_FLOP,
        r"SB_RAM40_4K\w*": _BLOCK_RAM,
        # Each logic cell has a carry gate beside its LUT.
        "SB_CARRY|SB_IO|SB_GB|SB_GB_IO": _FREE,
    },
    devices=(
        _ice40("hx1k", "tq144", 1280, 16),
        _ice40("lp1k", "cm81", 1280, 16),
        _ice40("up5k", "sg48", 5280, 30),
        _ice40("lp8k", "cm225", 7680, 32),
        _ice40("hx8k", "ct256", 7680, 32),
    ),
    usual=("hx8k",),
    short_cut_options=("-nocarry",),
    models_block_ram=True,
    router=Router(
        program="nextpnr-ice40",
        options="--asc routed.txt",
        pins_option="--pcf",
        packer="icepack",
        packer_options="routed.txt bitstream",
        bitstream_suffix=".bin",
        register=FlipFlopCell("SB_DFF", "C", "D", {}),
    ),
)

ECP5 = Target(
    name="ecp5",
    # Wide LUTs cost two to eight LUT4s each, and gain little on logic that is mostly XOR.
    synthesis="synth_ecp5 -nowidelut -nodsp",
    cell_models="+/ecp5/cells_sim.v",
    costs={
        "LUT4": _LUT,
        "CCU2C": Area(luts=2),
        # Four LUTs hold the bits, and the write port takes the place of two more.
        "TRELLIS_DPR16X4": Area(luts=6),
        "TRELLIS_FF": _FLIP_FLOP,
        "DP16KD|PDPW16KD": _BLOCK_RAM,
        "PFUMX|L6MUX21|TRELLIS_IO|S?GSR|EHXPLLL": _FREE,
    },
    devices=(
        _ecp5(12, 12096, 32),
        _ecp5(25, 24288, 56),
        _ecp5(45, 43848, 108),
        _ecp5(85, 83640, 208),
    ),
    usual=("25k", "45k", "85k"),
    short_cut_options=("-noccu2",),
    router=Router(
        program="nextpnr-ecp5",
        options="--textcfg routed.txt",
        pins_option="--lpf",
        packer="ecppack",
        packer_options="--compress --input routed.txt --bit bitstream",
        bitstream_suffix=".bit",
        register=FlipFlopCell("TRELLIS_FF", "CLK", "DI", {"CEMUX": "1 ", "GSR": "DISABLED"}),
        # The usual placer needs a third more wire, and the usual router may then never finish.
        large_design_options="--placer static --router router2",
    ),
)

XILINX = Target(
    name="xilinx",
    synthesis="synth_xilinx -flatten -noiopad -noclkbuf -nodsp",
    cell_models="+/xilinx/cells_sim.v",
    costs={
        # An inverter takes a LUT of its own, and so does a shift register.
        "LUT[1-6]|LUT6_2|INV|SRL16E|SRLC16E|SRLC32E": _LUT,
        "FD[RSCP]E(_1)?|LD[CP]E": _FLIP_FLOP,
        "RAM(32|64)X1S": _LUT,
        "RAM(32|64)X1D|RAM128X1S": Area(luts=2),
        "RAM(32|64)M|RAM128X1D|RAM256X1S": Area(luts=4),
        "RAM32M16|RAM64M8|RAM256X1D|RAM512X1S|RAM64X8SW|RAM32X16DR8": Area(luts=8),
        # In blocks of up to 18 kbit.
        "RAMB18E[12]|RAMB(8|16)BWER": _BLOCK_RAM,
        "RAMB36E[12]": Area(block_rams=2),
        # What these need of LUTs depends on their inputs: see mapping.area_of.
        "MUXF[789]|CARRY[48]": _FREE,
    },
    devices=tuple(
        Device(family, part, f"-family {family}")
        for family, part in {
            "xc7": "7 Series",
            "xc6s": "Spartan-6",
            "xc6v": "Virtex-6",
            "xcu": "UltraScale",
            "xcup": "UltraScale+",
        }.items()
    ),
    usual=("xc7",),
)

TARGETS = {target.name: target for target in (ICE40, ECP5, XILINX)}


def find_target(name: str) -> Target:
    return TARGETS[values.choice(name, "--target", TARGETS)]
