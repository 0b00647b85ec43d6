"""What is measured: a decoder with gates, a decoder in software, or a design in Verilog.

Samplers and results ask a subject only what `Subject` declares. An engine looks at its class, to
say whether it can run it.
"""

import dataclasses
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from noisygate import values
from noisygate.codes.code import Code
from noisygate.decoders.spec import DecoderSpec
from noisygate.delays.instances import has_instances
from noisygate.designs.design_file import read_design
from noisygate.designs.own_export import DesignLike, export_design
from noisygate.designs.spec import DesignSpec
from noisygate.errors import InputError
from noisygate.faults.sites import Sites, decoder_sites
from noisygate.faults.spec import NO_FAULTS, FaultSpec
from noisygate.hardware.spec import DEFAULT_HARDWARE, NETLIST_KEYS, HardwareSpec
from noisygate.llrs import SIGNS, Quantiser


class Subject(ABC):
    """Something that decodes the words of a code.

    Attributes:
        default_engine: The engine that runs it unless another is asked for.
        keeps_state: Whether it carries state from frame to frame even without faults.
    """

    default_engine: ClassVar[str]
    keeps_state: ClassVar[bool] = False

    @property
    @abstractmethod
    def code(self) -> Code: ...

    @property
    @abstractmethod
    def name(self) -> str:
        """What messages call it."""

    @property
    def quantiser(self) -> Quantiser:
        """What it takes of each received sample."""
        return SIGNS

    @property
    def is_symmetric(self) -> bool:
        """Whether it is known to treat all codewords alike."""
        return False

    @property
    @abstractmethod
    def is_deterministic(self) -> bool:
        """Whether it throws no coins of its own."""

    @property
    def passes_codewords(self) -> bool:
        """Whether it returns a received codeword without using any gate that can fail."""
        return False

    @property
    def gives_only_data(self) -> bool:
        """Whether its result lacks the parity bits."""
        return False

    @property
    def default_count(self) -> str:
        """The bits whose errors count unless the user chooses: `all`, or the `data` bits."""
        return "data" if self.code.counts_data or self.gives_only_data else "all"

    @property
    @abstractmethod
    def sites(self) -> Sites:
        """All that can fail in it."""

    @abstractmethod
    def check(self, faults: FaultSpec) -> None:
        """Refuse faults in sites that it does not have."""

    @abstractmethod
    def settings(self) -> dict[str, object]:
        """The options that describe it in a result."""

    @abstractmethod
    def identity(self, faults: FaultSpec) -> dict[str, object]:
        """The settings for a point's key, with hashes of contents in place of names."""

    def facts(self) -> dict[str, object]:
        """What a result says of it beside its settings."""
        return {}


@dataclass(frozen=True)
class DeclaredDecoder(Subject):
    """A decoder that is declared in Python: one of ours, or a plug-in."""

    decoder: DecoderSpec

    @property
    def code(self) -> Code:
        return self.decoder.code

    @property
    def name(self) -> str:
        return self.decoder.kind

    @property
    def quantiser(self) -> Quantiser:
        return self.decoder.quantiser

    @property
    def is_symmetric(self) -> bool:
        return self.decoder.is_symmetric

    @property
    def is_deterministic(self) -> bool:
        return self.decoder.is_deterministic

    @property
    def passes_codewords(self) -> bool:
        return not self.decoder.is_one_step

    @property
    def sites(self) -> Sites:
        return decoder_sites(self.decoder)

    def check(self, faults: FaultSpec) -> None:
        faults.check(self.decoder)

    def settings(self) -> dict[str, object]:
        return self.decoder.settings() | self.code.identity

    def identity(self, faults: FaultSpec) -> dict[str, object]:
        return self.decoder.identity() | self.code.identity


class GateDecoder(DeclaredDecoder):
    """A decoder with a circuit, whose sites are whole gates."""

    default_engine = "fast"


class SoftwareDecoder(DeclaredDecoder):
    """A yardstick that computes with real numbers. It has no sites."""

    default_engine = "software"


class Design(Subject):
    """Synchronous Verilog, whose sites are its cells and registers."""

    default_engine = "netlist"
    keeps_state = True
    design: DesignSpec

    @property
    def is_deterministic(self) -> bool:
        return not self.design.coins

    @property
    def gives_only_data(self) -> bool:
        return len(self.design.output_positions(self.code)) < self.code.n

    @property
    def sites(self) -> Sites:
        return self.design.sites

    def check(self, faults: FaultSpec) -> None:
        self.design.check(self.code, faults)

    def facts(self) -> dict[str, object]:
        return self.design.facts()


@dataclass(frozen=True)
class UserDesign(Design):
    """The Verilog of a design file, and the code that it is said to decode."""

    decoded_code: Code
    design: DesignSpec

    @property
    def code(self) -> Code:
        return self.decoded_code

    @property
    def name(self) -> str:
        return self.design.sources.top

    @property
    def quantiser(self) -> Quantiser:
        return self.design.quantiser

    def settings(self) -> dict[str, object]:
        return {"code": self.code.name} | self._input() | self.design.settings()

    def identity(self, faults: FaultSpec) -> dict[str, object]:
        return {"code": self.code.digest} | self._input() | self.design.identity(faults)

    def _input(self) -> dict[str, object]:
        """What decides the frames that it gets, beside the matrix and the channel."""
        settings, quantiser = dict[str, object](self.code.identity), self.quantiser
        if not quantiser.takes_signs:
            settings["llr_bits"], settings["llr_step"] = quantiser.bits, quantiser.step
            settings["channel_value"] = quantiser.channel_value
        return settings


@dataclass(frozen=True)
class Export(Design):
    """Our own Verilog of a decoder, taken as a design."""

    decoder: DecoderSpec
    hardware: HardwareSpec
    design: DesignSpec

    @property
    def code(self) -> Code:
        return self.decoder.code

    @property
    def name(self) -> str:
        return self.decoder.kind

    @property
    def quantiser(self) -> Quantiser:
        return self.decoder.quantiser

    def settings(self) -> dict[str, object]:
        return self.design.settings() | self.code.identity

    def identity(self, faults: FaultSpec) -> dict[str, object]:
        return self.settings() | self.decoder.identity() | self.design.identity(faults)


def subject_for(
    decoder: DecoderSpec | Code,
    faults: FaultSpec = NO_FAULTS,
    hardware: HardwareSpec = DEFAULT_HARDWARE,
    design: DesignLike = None,
    *,
    needs_cells: bool = False,
) -> Subject:
    """The user's design if one is given. Otherwise the decoder, or its export where the faults,
    the hardware's options or the caller speak of cells and registers.
    """
    if design is not None:
        return _user_design(decoder, hardware, design)
    values.instance(decoder, DecoderSpec, "the decoder", "Give DecoderSpec(code).")
    assert isinstance(decoder, DecoderSpec)
    if needs_cells or faults.is_in_sites or _changed_shape(hardware):
        return Export(decoder, hardware, _export(decoder, hardware, faults))
    return SoftwareDecoder(decoder) if decoder.is_soft else GateDecoder(decoder)


def _export(decoder: DecoderSpec, hardware: HardwareSpec, faults: FaultSpec) -> DesignSpec:
    if not hardware.hardens_by_name:
        return export_design(decoder, hardware, faults)
    plain = export_design(decoder, dataclasses.replace(hardware, harden="none"), faults)
    return dataclasses.replace(plain, harden=hardware.harden)


def _user_design(decoder: DecoderSpec | Code, hardware: HardwareSpec, design: DesignLike) -> Design:
    for key in _changed_shape(dataclasses.replace(hardware, harden="none")):
        raise InputError(
            f"--{key.replace('_', '-')} shapes our own export, so it has no effect on --design. "
            "Leave out one of them."
        )
    code = decoder if isinstance(decoder, Code) else _code_of(decoder)
    assert design is not None
    own = design if isinstance(design, DesignSpec) else read_design(design)
    if hardware.harden != "none":
        if has_instances(own):
            raise InputError(
                "--harden cannot add to a netlist of library cells, whose timing is its own. "
                "Harden the Verilog that it was made from, with `noisygate verilog --harden`."
            )
        own = dataclasses.replace(own, harden=hardware.harden)
    return UserDesign(code, own)


def _code_of(decoder: DecoderSpec) -> Code:
    """Beside a design, a `DecoderSpec` may only bring the code."""
    values.instance(decoder, DecoderSpec, "the decoder", "Give the code that the design decodes.")
    defaults = DecoderSpec(decoder.code).settings()
    for key, value in decoder.settings().items():
        if (key, value) not in defaults.items():
            raise InputError(
                f"--{key.replace('_', '-')} has no effect on --design, whose Verilog is the "
                "decoder. Leave it out, or set a parameter in the design file."
            )
    return decoder.code


def _changed_shape(hardware: HardwareSpec) -> list[str]:
    """The options that make other cells and registers than the default export has."""
    return [key for key in NETLIST_KEYS if getattr(hardware, key) != getattr(DEFAULT_HARDWARE, key)]
