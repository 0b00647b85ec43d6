"""The shape of an export: where its draws come from, and what its ports are."""

import os
import re
import warnings
from dataclasses import dataclass

from noisygate import values
from noisygate.errors import InputError, InputWarning

DRAW_SOURCES = ("external", "on-chip")
GENERATORS = ("area", "speed")
INTERFACES = ("parallel", "axis")
DEFAULT_WIDTH = 32
WIDEST_STREAM = 8192


@dataclass(frozen=True, kw_only=True)
class HardwareSpec:
    """The options of `noisygate verilog`.

    `generator` is `area` for on-chip draws unless given, and `width` is 32 for `axis`.
    """

    draws: str = "external"
    generator: str | None = None
    interface: str = "parallel"
    width: int | None = None
    name: str = "noisygate_decoder"

    def __post_init__(self) -> None:
        if values.choice(self.draws, "--draws", DRAW_SOURCES) == "on-chip":
            generator = values.choice(self.generator or "area", "--generator", GENERATORS)
            values.settle(self, generator=generator)
        elif self.generator is not None:
            raise InputError("--generator has no effect on external draws. Add --draws on-chip.")
        if values.choice(self.interface, "--interface", INTERFACES) == "axis":
            width = DEFAULT_WIDTH if self.width is None else self.width
            values.settle(self, width=values.whole(width, "--width", 1, WIDEST_STREAM))
            if width % 8:
                warnings.warn(
                    f"--width {self.width} is not whole bytes, which AXI4-Stream requires. "
                    f"For standard IP on either side, use --width {int(width + -width % 8)}.",
                    InputWarning,
                    stacklevel=3,
                )
        elif self.width is not None:
            raise InputError("--width has no effect on parallel ports. Add --interface axis.")
        if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]{0,63}", str(self.name)):
            raise InputError(
                f"--name {self.name!r} is not a Verilog identifier. "
                "Use up to 64 letters, digits and underscores, and no digit first."
            )

    def settings(self) -> dict[str, object]:
        settings = {
            name: getattr(self, name) for name in ("draws", "generator", "interface", "width")
        }
        return {name: value for name, value in settings.items() if value is not None}


DEFAULT_HARDWARE = HardwareSpec()


def check_specs(decoder: object, faults: object, hardware: object) -> None:
    """Refuse a slip in the three arguments that describe a design."""
    from noisygate.decoders.spec import DecoderSpec
    from noisygate.faults.spec import FaultSpec

    for name, given, wanted, example in (
        ("decoder", decoder, DecoderSpec, 'DecoderSpec(load_code("pg-7"))'),
        ("faults", faults, FaultSpec, 'FaultSpec("flip")'),
        ("hardware", hardware, HardwareSpec, 'HardwareSpec(interface="axis")'),
    ):
        if not isinstance(given, wanted):
            is_file = isinstance(given, os.PathLike) or (isinstance(given, str) and "." in given)
            raise InputError(
                f"{name} must be a {wanted.__name__}, such as {example}, "
                f"not {type(given).__name__}."
                + " Give an output file by keyword, as path=."
                * (is_file and name != "decoder")
            )
