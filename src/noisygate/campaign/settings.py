"""From flat settings, as the command line, campaign files and keywords give them, to a point."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from noisygate import options, values
from noisygate.channel import ChannelSpec
from noisygate.codes.code import Code
from noisygate.decoders.catalogue import decoder_options, gate_kinds
from noisygate.decoders.spec import DecoderSpec
from noisygate.delays.clock import ShortClock, clock_from
from noisygate.designs.design_file import read_design
from noisygate.designs.spec import DesignSpec
from noisygate.engines.catalogue import open_runner
from noisygate.engines.point import Point
from noisygate.errors import InputError
from noisygate.faults.spec import FaultSpec
from noisygate.hardware.spec import HardwareSpec, check_specs
from noisygate.options import Option, given
from noisygate.subjects import UserDesign, subject_for

Settings = Mapping[str, Any]


def fer_options() -> dict[str, Option]:
    """The options of a measurement. A function, since a plug-in's decoder adds its own."""
    ours: dict[str, Option] = {
        name: option
        for name, option in options.OPTIONS.items()
        if option in options.EXPORT_SHAPE or option not in options.HARDWARE
    }
    ours |= {option.name: option for option in options.gate_faults(gate_kinds())}
    for name in decoder_options():
        if name in (*ours, "code", "eps"):
            raise InputError(f"a plug-in's option {name} is a campaign key already. Rename it.")
    return ours | decoder_options()


def code_from(settings: Settings) -> Code:
    from noisygate.codes.catalogue import load_code

    return load_code(settings["code"], **given(settings, options.CODE))


def decoder_from(settings: Settings, code: Code | None = None) -> DecoderSpec:
    chosen = given(settings, (*options.DECODER, *decoder_options().values()))
    if "decoder" in chosen:
        chosen["kind"] = chosen.pop("decoder")
    return DecoderSpec(code or code_from(settings), **chosen)


def measured_decoder(settings: Settings, code: Code | None = None) -> DecoderSpec:
    """For `PointMaker`, which gives a design the options of its LLRs from the settings."""
    if settings.get("design") is None:
        return decoder_from(settings, code)
    if settings.get("llr_bits") is not None:
        raise InputError(
            "--llr-bits has no effect on --design. Set llr_bits in the design file instead."
        )
    return decoder_from({**settings, **{option.name: None for option in options.LLR_SCALE}}, code)


def faults_from(settings: Settings) -> FaultSpec:
    chosen = given(settings, (*options.gate_faults(gate_kinds()), *options.SITE_FAULTS))
    if "faults" in chosen:
        chosen["model"] = chosen.pop("faults")
    return FaultSpec(**chosen)


def channel_from(settings: Settings) -> ChannelSpec:
    return ChannelSpec(**given(settings, options.CHANNEL))


def hardware_from(settings: Settings) -> HardwareSpec:
    return HardwareSpec(**given(settings, options.HARDWARE))


class PointMaker:
    """Reads each design once. A relative file name starts from `folder`."""

    def __init__(self, folder: Path = Path()) -> None:
        self._folder = folder
        self._designs: dict[object, DesignSpec] = {}

    def point(
        self,
        decoder: DecoderSpec | Code,
        faults: FaultSpec,
        hardware: HardwareSpec,
        settings: Settings,
    ) -> Point:
        """`settings` has any of `options.POINT`. Beside a design, a code will do for `decoder`."""
        if isinstance(decoder, Code) and settings.get("design") is not None:
            check_specs(DecoderSpec(decoder), faults, hardware)
        else:
            check_specs(decoder, faults, hardware)
        channel = channel_from(settings)
        clock = clock_from(settings, self._folder)
        design = self._design(settings.get("design"), clock)
        scale = given(settings, options.LLR_SCALE)
        if design:
            design = _with_llr_scale(design, scale)
        elif isinstance(decoder, DecoderSpec):
            decoder = (decoder.with_options(**scale) if scale else decoder).for_channel(
                channel.channel
            )
        subject = subject_for(decoder, faults, hardware, design, needs_cells=clock is not None)
        rest = (
            options.COUNT,
            *options.STORED_WORD,
            options.ENGINE,
            options.SIMULATOR,
            options.SEED,
        )
        return checked(Point(subject, channel, faults, clock=clock, **given(settings, rest)))

    def _design(self, name: object, clock: ShortClock | None) -> DesignSpec | None:
        if name is None or isinstance(name, DesignSpec):
            return name
        if not isinstance(name, str | Path):
            raise InputError(f"--design {name!r} is not a name. Put a design file in quotes.")
        key = str(name), clock and clock.delays
        if key not in self._designs:
            complete = clock.delays.complete if clock else None
            design = read_design(self._folder / Path(name).expanduser(), complete=complete)
            # As written, so that results do not change with the folder they were run from.
            self._designs[key] = dataclasses.replace(design, name=str(name))
        return self._designs[key]


def point_to_stick(
    decoder: DecoderSpec | Code, faults: FaultSpec, hardware: HardwareSpec, settings: Settings
) -> Point:
    """A point for a study in which `--sites` also chooses the sites to stick, or only those."""
    values.instance(faults, FaultSpec, "faults", 'Give one such as FaultSpec("flip").')
    if faults.sites and not faults.takes_draws and settings.get("library") is None:
        # An ε of 0 still asks for cells and registers.
        faults = dataclasses.replace(faults, sites=None, eps_cell=0)
    return PointMaker().point(decoder, faults, hardware, settings)


def _with_llr_scale(design: DesignSpec, scale: Settings) -> DesignSpec:
    for option in options.LLR_SCALE:
        if option.name in scale:
            if design.quantiser.takes_signs:
                raise InputError(
                    f"{option.flag} has no effect on a design that takes only bits. Leave it out, "
                    "or set llr_bits in the design file."
                )
            design = dataclasses.replace(
                design, **{option.name: option.checked(scale[option.name])}
            )
    return design


def checked(point: Point) -> Point:
    """The point, once its engine takes it and a user's design has passed the first check.

    That check settles the design's timeout, which is part of the key.
    """
    open_runner(point)
    if not isinstance(point.subject, UserDesign):
        return point
    from noisygate.engines.first_check import first_check

    design = first_check(point.subject.design, point.code, point.engine, point.simulator)
    return dataclasses.replace(point, subject=UserDesign(point.code, design))
