"""Our own export as a design, and the choice between it and a user's."""

import functools

from noisygate.decoders.spec import DecoderSpec
from noisygate.designs.design_file import read_design
from noisygate.designs.sources import Sources
from noisygate.designs.spec import INPUT_ROLES, OUTPUT_ROLES, DesignSpec
from noisygate.errors import InputError
from noisygate.faults.spec import NO_FAULTS, FaultSpec
from noisygate.hardware import export
from noisygate.hardware.ports import longest_latency, pins, ports
from noisygate.hardware.spec import DEFAULT_HARDWARE, NETLIST_KEYS, HardwareSpec
from noisygate.textfile import FilePath

DesignLike = DesignSpec | FilePath | None


def design_for(
    decoder: DecoderSpec,
    faults: FaultSpec,
    hardware: HardwareSpec = DEFAULT_HARDWARE,
    design: DesignLike = None,
    *,
    is_needed: bool = False,
) -> DesignSpec | None:
    """The user's design, or else our export if the faults or options ask for a netlist's cells."""
    shaping = _shaping(hardware)
    if design is None:
        is_needed = is_needed or faults.is_in_sites or bool(shaping)
        return export_design(decoder, hardware) if is_needed else None
    if shaping:
        raise InputError(
            f"--{next(iter(shaping)).replace('_', '-')} shapes our own export, so it has no effect "
            "on --design. Leave out one of them."
        )
    return design if isinstance(design, DesignSpec) else read_design(design)


def _shaping(hardware: HardwareSpec) -> dict[str, object]:
    defaults = DEFAULT_HARDWARE.settings().items()
    return {
        key: value
        for key, value in hardware.settings().items()
        if key in NETLIST_KEYS and (key, value) not in defaults
    }


def refuse_decoder_options(decoder: DecoderSpec, design: DesignSpec | None) -> None:
    """For commands in which a user's design takes the decoder's place."""
    if design and design.name:
        defaults = DecoderSpec(decoder.code).settings().items()
        for key, value in decoder.settings().items():
            if (key, value) not in defaults:
                raise InputError(
                    f"--{key.replace('_', '-')} has no effect on --design, whose Verilog is the "
                    "decoder. Leave it out, or set a parameter in the design file."
                )


@functools.lru_cache(maxsize=16)
def export_design(decoder: DecoderSpec, hardware: HardwareSpec = DEFAULT_HARDWARE) -> DesignSpec:
    """The export without its layer of XOR and MAJ faults."""
    decoder.require_gates("a netlist")
    hardware.require_decoder("a netlist of cells and registers")
    if hardware.draws != "external":
        raise InputError("cells and registers take their draws from outside. Leave out --draws.")
    widths = ports(decoder, NO_FAULTS, hardware)
    driven = (*INPUT_ROLES, *OUTPUT_ROLES)
    roles = {
        role: pin for role, pin in pins(decoder, NO_FAULTS, hardware).items() if role in driven
    }
    # A stored row without this setting had short cuts, so it is listed even at its default.
    short_cuts = {"short_cuts": hardware.settings()["short_cuts"]}
    return DesignSpec(
        Sources.of_text(export.modules(decoder, NO_FAULTS, hardware), hardware.name),
        "clk",
        roles,
        {name: port.width for name, port in widths.items() if port.direction == "in"},
        coins={"coin": decoder.coin_probability} if "coin" in widths else {},
        timeout=2 * longest_latency(decoder, NO_FAULTS, hardware),
        shape=decoder.settings() | short_cuts | _shaping(hardware),
    )
