"""The shape of an export: where its draws come from, and what its ports are."""

import os
import re
import warnings
from dataclasses import dataclass, fields

from noisygate import values
from noisygate.errors import InputError, InputWarning
from noisygate.options import EXPORT_SHAPE, OPTIONS, Option

GENERATORS = OPTIONS["generator"].choices
DEFAULT_WIDTH = 32
WIDEST_STREAM = 8192
DEFAULT_DEPTH = 256
DEEPEST_MEMORY = 2**20

# The options that change the cells and registers of a decoder without a fault layer.
NETLIST_KEYS = tuple(option.name for option in EXPORT_SHAPE)
_IDENTIFIER = re.compile(r"[A-Za-z_][A-Za-z0-9_]{0,63}")
_ON_OR_OFF = ("short_cuts", "initial_values")


@dataclass(frozen=True, kw_only=True)
class HardwareSpec:
    """The options of `noisygate verilog`.

    Args:
        draws: `external` takes faults through ports; `on-chip` builds a generator.
        generator: what on-chip draws are built for; `area` unless given.
        interface: `parallel`, or `axis` for AXI4-Stream.
        width: the bits of a beat; 32 unless given.
        name: the top module; `noisygate_` and the part unless given.
        part: `decoder`, `encoder`, or `memory` for a RAM behind both.
        depth: the memory's words; 256 unless given.
        pipeline: whether a one-step decoder takes a word every clock.
        short_cuts: whether a fault-free decoder may save logic in ways that make it fragile.
        harden: the registers to triple: `none`, `control` or `all`. Or patterns as for
            `--sites`, which triple registers and RAM bits in the netlist, of a design too.
        reset: `sync-high`, `sync-low` or `async-low`.
        initial_values: whether registers and RAM start at a known value without a reset.

    Example:
        HardwareSpec(interface="axis", width=8, harden="control", reset="async-low")
    """

    draws: str = OPTIONS["draws"].default
    generator: str | None = None
    interface: str = OPTIONS["interface"].default
    width: int | None = None
    name: str = "noisygate_decoder"
    part: str = OPTIONS["part"].default
    depth: int | None = None
    pipeline: bool = OPTIONS["pipeline"].default
    short_cuts: bool = OPTIONS["short_cuts"].default == "on"
    harden: str = OPTIONS["harden"].default
    reset: str = OPTIONS["reset"].default
    initial_values: bool = OPTIONS["initial_values"].default == "on"

    def __post_init__(self) -> None:
        if OPTIONS["draws"].checked(self.draws) == "on-chip":
            generator = OPTIONS["generator"].checked(self.generator or "area")
            values.settle(self, generator=generator)
        elif self.generator is not None:
            raise InputError("--generator has no effect on external draws. Add --draws on-chip.")
        if OPTIONS["interface"].checked(self.interface) == "axis":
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
        if not (isinstance(self.name, str) and _IDENTIFIER.fullmatch(self.name)):
            raise InputError(
                f"--name {self.name!r} is not a Verilog identifier. "
                "Use up to 64 letters, digits and underscores, and no digit first."
            )
        if not OPTIONS["harden"].checked(self.harden).strip(", "):
            raise InputError(
                "--harden is empty. Give none, control, all, or a pattern like 'busy*'."
            )
        OPTIONS["reset"].checked(self.reset)
        values.settle(
            self,
            pipeline=OPTIONS["pipeline"].checked(self.pipeline),
            **{key: _is_on(getattr(self, key), OPTIONS[key]) for key in _ON_OR_OFF},
        )
        self._settle_part()

    def _settle_part(self) -> None:
        if OPTIONS["part"].checked(self.part) == "memory":
            depth = DEFAULT_DEPTH if self.depth is None else self.depth
            values.settle(self, depth=values.whole(depth, "--depth", 2, DEEPEST_MEMORY))
            if self.interface == "axis":
                raise InputError("--part memory has ports of its own. Leave out --interface axis.")
        elif self.depth is not None:
            raise InputError(f"--depth has no effect on the {self.part}. Add --part memory.")
        if self.name == HardwareSpec.name:
            values.settle(self, name=f"noisygate_{self.part}")
        if self.part == "encoder" and (idle := [key for key in self._changed() if key != "part"]):
            raise InputError(
                f"{OPTIONS[idle[0]].flag} has no effect on the encoder, which is XOR gates alone. "
                "Leave it out, or use --part memory."
            )

    def _changed(self) -> list[str]:
        return [
            field.name
            for field in fields(self)
            if field.name != "name" and getattr(self, field.name) != field.default
        ]

    @property
    def hardens_by_name(self) -> bool:
        return self.harden not in ("none", "control", "all")

    @property
    def reset_port(self) -> str:
        """`rst` resets when high, and `rst_n` when low."""
        return "rst" if self.reset == "sync-high" else "rst_n"

    def require_decoder(self, purpose: str) -> None:
        if self.part != "decoder":
            raise InputError(f"{purpose} works on the decoder alone. Leave out --part {self.part}.")

    def settings(self) -> dict[str, object]:
        """The options by their names in JSON. Most are left out at their defaults, so that a new
        option changes no stored point's key. A stored row without `short_cuts` had them on, so
        that one is always listed.
        """
        listed = ("draws", "interface", "short_cuts", *self._changed())
        settings = {f.name: getattr(self, f.name) for f in fields(self) if f.name in listed}
        for key in _ON_OR_OFF:
            if key in settings:
                settings[key] = "on" if settings[key] else "off"
        return settings


def _is_on(value: object, option: Option) -> bool:
    """From `on` or `off`, or in Python from a bool."""
    if isinstance(value, str):
        return bool(option.checked(value) == "on")
    return values.switch(value, option.flag)


HARDWARE_KEYS = tuple(field.name for field in fields(HardwareSpec))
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
