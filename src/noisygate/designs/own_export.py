"""Our own export as a design."""

import dataclasses
import functools

from noisygate.decoders.gates import Gate
from noisygate.decoders.spec import DecoderSpec
from noisygate.designs.sources import Sources
from noisygate.designs.spec import INPUT_ROLES, OUTPUT_ROLES, DesignSpec
from noisygate.errors import InputError
from noisygate.faults.sites import decoder_sites
from noisygate.faults.spec import NO_FAULTS, FaultSpec
from noisygate.hardware import export
from noisygate.hardware.ports import longest_latency, pins, ports
from noisygate.hardware.spec import DEFAULT_HARDWARE, NETLIST_KEYS, HardwareSpec
from noisygate.textfile import FilePath

DesignLike = DesignSpec | FilePath | None


def _shaping(hardware: HardwareSpec) -> dict[str, object]:
    defaults = DEFAULT_HARDWARE.settings().items()
    return {
        key: value
        for key, value in hardware.settings().items()
        if key in NETLIST_KEYS and (key, value) not in defaults
    }


def export_design(
    decoder: DecoderSpec, hardware: HardwareSpec = DEFAULT_HARDWARE, faults: FaultSpec = NO_FAULTS
) -> DesignSpec:
    """The export as a design. It has its layer of gate faults only if `faults` asks for those."""
    decoder.require_gates("a netlist")
    hardware.require_decoder("a netlist of cells and registers")
    if hardware.draws != "external":
        raise InputError("cells and registers take their draws from outside. Leave out --draws.")
    if not faults.is_in_gates:
        return _export_design(decoder, hardware, NO_FAULTS)
    faults.check(decoder)
    # Rates and stuck values come through ports, so any stuck gate gives the layer that all need.
    any_gate = Gate(decoder.gate_kinds[0], 0)
    return _export_design(decoder, hardware, FaultSpec(faults.model, stuck=((any_gate, 0),)))


@functools.lru_cache(maxsize=16)
def _export_design(decoder: DecoderSpec, hardware: HardwareSpec, layer: FaultSpec) -> DesignSpec:
    whole = export_with_layer(decoder, layer, hardware)
    roles = (*INPUT_ROLES, *OUTPUT_ROLES)
    # A stored row without this setting had short cuts, so it is listed even at its default.
    short_cuts = {"short_cuts": hardware.settings()["short_cuts"]}
    return dataclasses.replace(
        whole,
        pins={role: pin for role, pin in whole.pins.items() if role in roles},
        shape=decoder.settings() | short_cuts | _shaping(hardware),
        gates=tuple(decoder_sites(decoder).gates.items()) if layer.stuck else (),
    )


# Every batch asks, and checking the cached text would cost a tenth of one.
@functools.lru_cache(maxsize=16)
def export_with_layer(
    decoder: DecoderSpec, faults: FaultSpec, hardware: HardwareSpec, sources: Sources | None = None
) -> DesignSpec:
    """The export just as `noisygate verilog` writes it, or `sources` that stand in for it."""
    widths = ports(decoder, faults, hardware)
    return DesignSpec(
        sources or Sources.of_text(export.modules(decoder, faults, hardware), hardware.name),
        "clk",
        pins(decoder, faults, hardware),
        {name: port.width for name, port in widths.items() if port.direction == "in"},
        coins={"coin": decoder.coin_probability} if "coin" in widths else {},
        timeout=2 * longest_latency(decoder, faults, hardware),
        llr_bits=None if decoder.quantiser.takes_signs else decoder.quantiser.bits,
        llr_step=decoder.quantiser.step,
        channel_value=int(decoder.quantiser.channel_value),
    )
