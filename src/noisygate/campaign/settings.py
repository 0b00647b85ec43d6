"""From flat settings, as the command line and campaign files give them, to specs."""

from collections.abc import Mapping
from typing import Any

from noisygate.channel import ChannelSpec
from noisygate.codes.code import Code
from noisygate.decoders.catalogue import decoder_options
from noisygate.decoders.spec import DecoderSpec
from noisygate.faults.spec import FaultSpec
from noisygate.hardware.spec import HARDWARE_KEYS, HardwareSpec

Settings = Mapping[str, Any]

CODE_KEYS = ("format", "lifting", "shorten")
FAULT_KEYS = ("eps_xor", "eps_maj", "stuck", "eps_map", "eps_cell", "eps_register", "sites")
CHANNEL_KEYS = ("p", "error_pattern", "codewords", "channel", "snr_db")


def decoder_keys() -> tuple[str, ...]:
    """A function, since a plug-in's decoder adds its own."""
    return ("max_iterations", *decoder_options())


def given(settings: Settings, keys: tuple[str, ...]) -> dict[str, Any]:
    """Those of the keys that have a value, so that the others take their defaults."""
    return {key: settings[key] for key in keys if settings.get(key) is not None}


def code_from(settings: Settings) -> Code:
    from noisygate.codes.catalogue import load_code

    return load_code(settings["code"], **given(settings, CODE_KEYS))


def decoder_from(settings: Settings, code: Code | None = None) -> DecoderSpec:
    kind = given(settings, ("decoder",)).values()
    return DecoderSpec(code or code_from(settings), *kind, **given(settings, decoder_keys()))


def faults_from(settings: Settings) -> FaultSpec:
    return FaultSpec(*given(settings, ("faults",)).values(), **given(settings, FAULT_KEYS))


def channel_from(settings: Settings) -> ChannelSpec:
    return ChannelSpec(**given(settings, CHANNEL_KEYS))


def hardware_from(settings: Settings) -> HardwareSpec:
    return HardwareSpec(**given(settings, HARDWARE_KEYS))
