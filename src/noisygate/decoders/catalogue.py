"""The decoders that can be named: those built in, then those of plug-ins."""

from noisygate import values
from noisygate.decoders import (  # noqa: F401
    flipping,
    gallager,
    layered_min_sum,
    offset_min_sum,
    syndrome,
    yardsticks,
)
from noisygate.decoders.base import REGISTER, Algorithm
from noisygate.decoders.base import Decoder as Decoder
from noisygate.decoders.layered import LayeredDecoder as LayeredDecoder
from noisygate.options import Option

DEFAULT_DECODER = gallager.GallagerB.name


def find_decoder(name: object) -> type[Algorithm]:
    return REGISTER[values.choice(name, "--decoder", REGISTER, values.OWN_CLASS)]


def decoder_names(*, soft: bool = False, plug_ins: bool = True) -> list[str]:
    """Those with gates, the default first. With `soft`, the software yardsticks follow."""
    names = [
        name
        for name, declared in REGISTER.items()
        if (soft or issubclass(declared, Decoder)) and (plug_ins or declared.is_built_in())
    ]
    return sorted(names, key=lambda name: REGISTER[name].__module__ != gallager.__name__)


def decoder_options(*, soft: bool = True) -> dict[str, Option]:
    """The options of all of them. Defaults may differ between decoders; types do not."""
    options: dict[str, Option] = {}
    for name in decoder_names(soft=soft):
        for option in REGISTER[name].all_options():
            options.setdefault(option.name, option)
    return options


def gate_kinds() -> list[str]:
    """The kinds of gate that any of them has."""
    declared = [each for each in REGISTER.values() if issubclass(each, Decoder)]
    return list(dict.fromkeys(kind for each in declared for kind in each.gate_kinds()))


def owners(option: str) -> dict[str, Option]:
    """The decoders that take the option of this name, each with its own form of it."""
    return {
        name: own
        for name in decoder_names(soft=True)
        for own in REGISTER[name].all_options()
        if own.name == option
    }
