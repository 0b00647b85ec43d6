"""What the formulas cover. Anything else is refused, never ignored."""

from functools import lru_cache

import numpy as np

from noisygate import options, values
from noisygate.arrays import Indices
from noisygate.codes.code import Code
from noisygate.codes.structure import four_cycles
from noisygate.decoders.spec import DecoderSpec
from noisygate.errors import InputError
from noisygate.faults.spec import FaultSpec

_SIMULATE = "Simulate it with `noisygate fer`."
_IN_THE_CHAIN = ("decision", "threshold", "rule", "safe_first_iteration")
_four_cycles = lru_cache(maxsize=8)(four_cycles)


def _require_specs(decoder: DecoderSpec, faults: FaultSpec) -> None:
    values.instance(decoder, DecoderSpec, "the decoder", "Give DecoderSpec(code).")
    values.instance(faults, FaultSpec, "faults", 'Give one like FaultSpec("flip", eps_xor=0.01).')


def require_flips(decoder: DecoderSpec, faults: FaultSpec) -> None:
    faults.check(decoder)
    if len(decoder.code.punctured):
        raise InputError(
            f"{decoder.code.name} is punctured, and {decoder.kind} takes only signs. Send every "
            "bit with --puncture none."
        )
    if faults.stuck:
        raise InputError(
            "--stuck makes the error rate depend on the codeword, which the exact analysis does "
            f"not cover. {_SIMULATE}"
        )
    if faults.is_random and faults.model.name != "flip":
        raise InputError(
            f"--faults {faults.model.name} has no exact analysis: the formulas need gates that "
            "flip whatever their data. Use --faults flip, or simulate it with `noisygate fer`."
        )


def counted_bits(code: Code, count: str | None) -> Indices:
    """The positions that a rate is taken over: by default, those that a simulation counts."""
    if count is None:
        count = "data" if code.counts_data else "all"
    if options.COUNT.checked(count) == "all":
        return np.arange(code.n)
    if not code.k:
        raise InputError(f"--count data: {code.name} has no data bit to count.")
    return code.data_positions


def require_one_step(decoder: DecoderSpec, faults: FaultSpec) -> None:
    _require_specs(decoder, faults)
    if decoder.kind not in ("majority", "majority-syndrome"):
        cause = "is no plain majority" if decoder.is_one_step else "iterates"
        raise InputError(
            f"--decoder {decoder.kind} {cause}, so its bit error rate has no formula. "
            "Use --decoder majority or majority-syndrome, or simulate it with `noisygate fer`."
        )
    require_flips(decoder, faults)
    _require_independent_votes(decoder.code)


def _require_independent_votes(code: Code) -> None:
    if cycles := _four_cycles(code):
        raise InputError(
            f"{code.name} has {cycles:,} 4-cycle{'s' * (cycles > 1)}: two checks of a bit share "
            f"another bit, so their votes are not independent and no formula holds. {_SIMULATE}"
        )


def require_chain(decoder: DecoderSpec, faults: FaultSpec) -> None:
    _require_specs(decoder, faults)
    if decoder.kind != "gallager-b":
        raise InputError(
            f"--decoder {decoder.kind} has no Markov chain here. Use --decoder gallager-b."
        )
    for option in decoder.algorithm.all_options():
        if option.name not in _IN_THE_CHAIN and getattr(decoder, option.name) != option.default:
            raise InputError(
                f"{option.flag} is outside the Markov chain, whose iterations are all alike. "
                f"{_SIMULATE}"
            )
    require_flips(decoder, faults)
    for flag, given in (("--eps-maj", faults.eps_maj), ("--eps-map", faults.eps_map)):
        if given:
            raise InputError(
                f"{flag} is outside the Markov chain, whose XOR gates all flip at one rate and "
                f"whose MAJ gates are perfect. {_SIMULATE}"
            )
