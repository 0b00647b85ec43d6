"""The facts about a code that `code info` reports."""

from typing import Any

import numpy as np

from noisygate.arrays import Indices
from noisygate.codes import structure
from noisygate.codes.code import Code, require_code
from noisygate.errors import InputError


def summarise(code: Code) -> dict[str, Any]:
    """Sizes, degrees and cycles as plain values, with what to beware of under `warnings`.

    Args:
        code: From `load_code`.

    Example:
        `summarise(load_code("tanner-155"))["girth"]` is 8.
    """
    require_code(code)
    cycles = structure.four_cycles(code)
    rank: int | None
    try:
        rank = code.rank
    except InputError as error:
        rank, in_data, warnings = None, None, [str(error)]
    else:
        in_data, warnings = structure.majority_guarantee(code, data_only=True), []
    if in_data == 0 and _is_like_hamming_s(code):
        warnings.append("Votes correct nothing in this code. Decode it with --decoder syndrome.")
    else:
        warnings[:0] = _unsuitable(code, cycles, are_data_safe=bool(in_data))
    if rank == code.n:
        warnings.append(
            "k is 0: the zero word is the only codeword. If the matrix is stored transposed, give "
            "--format columns-first or --format rows-first."
        )
    z = code.circulant_size
    return {
        "name": code.name,
        "format": code.format,
        "origin": code.origin,
        "digest": code.digest,
        "n": code.n,
        "m": code.m,
        "k": None if rank is None else code.k,
        "rank": rank,
        "rate": None if rank is None else code.k / len(code.sent),
        "edges": code.edges,
        "variable_degrees": _distribution(code.variable_degrees),
        "check_degrees": _distribution(code.check_degrees),
        "circulant_size": z if z > 1 else None,
        "girth": 4 if cycles else structure.girth(code),
        "four_cycles": cycles,
        "majority_corrects": structure.majority_guarantee(code),
        "majority_corrects_data": in_data,
        "data_positions": None if rank is None else code.data_positions.tolist(),
        "punctured": code.punctured.tolist(),
        "warnings": warnings,
    }


def _distribution(degrees: Indices) -> dict[int, int]:
    values, counts = np.unique(degrees, return_counts=True)
    return dict(zip(values.tolist(), counts.tolist(), strict=True))


def _is_like_hamming_s(code: Code) -> bool:
    """Whether the columns are distinct, with hardly more checks than that takes."""
    is_short = code.m <= code.n.bit_length() + 1
    return is_short and all(code.columns) and len(set(code.columns)) == code.n


def _unsuitable(code: Code, cycles: int, *, are_data_safe: bool) -> list[str]:
    """What suits hard-decision decoding badly."""
    zero, one, two = np.bincount(code.variable_degrees, minlength=3)[:3].tolist()
    findings = [
        (zero, "variables of degree 0", "No decoder can correct them."),
        (
            one,
            "variables of degree 1",
            "All are parity bits, which one wrong vote flips. --count data leaves them out."
            if are_data_safe
            else "One wrong vote flips them, so hard-decision decoding suits this code badly.",
        ),
        (
            two,
            "variables of degree 2",
            "Gallager-B never corrects their messages, and a split vote corrects nothing, so "
            "hard-decision decoding suits this code badly.",
        ),
        (
            cycles,
            "4-cycles",
            "One error can turn several of a variable's votes, so the decoders do worse than the "
            "degrees suggest.",
        ),
    ]
    return [f"{what}: {count:,}. {effect}" for count, what, effect in findings if count]
