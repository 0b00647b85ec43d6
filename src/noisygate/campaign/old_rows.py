"""Rows of results formats 1 and 2, which kept most settings in their own columns alone.

This file describes what releases 0.1.0 and 0.2.0 wrote, so it must not follow later changes.
"""

import functools
import hashlib
import json
from collections.abc import Iterator, Mapping
from typing import Any

from noisygate.campaign import cells
from noisygate.campaign.cells import Row
from noisygate.campaign.result import Result
from noisygate.codes.catalogue import CATALOGUE, load_code
from noisygate.codes.code import Code
from noisygate.errors import InputError
from noisygate.faults import models

VERSIONS = {1: "0.2.0 or earlier", 2: "0.2.0"}
# Each setting that had a column in every file, with the method of `Row` that reads it.
SETTINGS = {
    "code": "text",
    "decoder": "word",
    "max_iterations": "whole",
    "decision": "word",
    "threshold": "whole",
    "safe_first_iteration": "switch",
    "rule": "text",
    "scale": "real",
    "faults": "text",
    "eps_xor": "real",
    "eps_maj": "real",
    "stuck": "words",
    "eps_map": "rates",
    "channel": "word",
    "p": "real",
    "snr_db": "real",
    "error_pattern": "wholes",
    "codewords": "word",
    "heavy_weight": "whole",
    "engine": "word",
    "seed": "whole",
    "max_errors": "whole",
    "max_frames": "whole",
}
_ALWAYS_SET = ("code", "decoder", "max_iterations", "faults", "engine", "seed")
_NOT_IN_KEY = ("heavy_weight", "engine", "seed", "method", "label", "max_errors", "max_frames")
# Their engine was then called fast.
SOFTWARE_DECODERS = ("min-sum", "p1", "p2")
_DECODERS = (
    *("gallager-b", "pgab", "majority", "majority-syndrome", "bit-flipping", "gdbf", "pgdbf"),
    *("offset-min-sum", *SOFTWARE_DECODERS),
)
_MODELS = ("none", "flip", "timing")
# The key of a user's design held these too.
_BESIDE_A_DESIGN = {
    "decoder": "gallager-b",
    "max_iterations": 100,
    "decision": "checks",
    "threshold": None,
    "safe_first_iteration": False,
}


def settings(row: Row, exact: Mapping[str, Any], more: Mapping[str, Any]) -> dict[str, Any]:
    order, found = more.get("order", "").split(), {}
    for name, kind in SETTINGS.items():
        if name in exact:
            found[name] = exact[name]
            row.compare(name, exact[name])
        elif row.cells.get(name) or (name in _ALWAYS_SET and not order):
            found[name] = row.read(name, getattr(row, kind))
        elif name == "stuck" or (name == "error_pattern" and row.cells.get("p")):
            found[name] = []
        elif name == "max_errors" or (name == "threshold" and row.cells.get("decision")):
            found[name] = None
    for name, value in more.get("settings", {}).items():
        found[name] = value
        if name in row.cells and name != "label" and not isinstance(value, list | dict):
            row.compare(name, value)
    return {name: found.get(name) for name in order or found}


def count(row: Row, column: str, bits: int) -> tuple[int, bool]:
    """A count that was kept in its own cell alone, and whether that still has all its digits."""
    shown = row.read(column, row.number)
    if not cells.is_shortened(shown):
        return row.read(column, row.whole), True
    if column == "bit_errors" and row.cells.get("ber"):
        # The rate may have kept enough digits to give the count back.
        ber = row.read("ber", row.number)
        errors = round(ber * bits)
        fits = [cells.could_be(ber, (errors + step) / bits) for step in (-1, 0, 1)]
        if fits == [False, True, False] and cells.could_be(shown, errors):
            return errors, True
    return int(shown), False


def check_settings(row: Row, result: Result) -> None:
    """Refuse settings that do not give the row's key, where the row holds all that went into it."""
    given = result.settings
    decoder, model = given.get("decoder", _DECODERS[0]), given.get("faults")
    if decoder in _DECODERS and model in _MODELS:
        is_edited = _holds_whole_key(result) and result.origin.key not in _keys(result, given)
    else:
        # A plug-in's behaviour went into the key. But its name may have replaced one of ours.
        renamed = [{**given, "decoder": name} for name in _DECODERS]
        renamed += [{**given, "faults": name} for name in _MODELS]
        is_edited = any(result.origin.key in _keys(result, each) for each in renamed)
    if is_edited:
        raise InputError(
            f"{row.place}: these settings are not those of the row's point, so one of them was "
            "edited. Undo the edit, or delete the row and run the campaign again."
        )
    is_whole_code = "shorten" not in given and "design" not in given
    if is_whole_code and given.get("code") in CATALOGUE and _named_code(result) is None:
        row.remark("code", f"code is {given['code']}, but the counts are of another matrix.")


def _holds_whole_key(result: Result) -> bool:
    given = result.settings
    if "rule" in given:
        return False
    if given.get("count") == "data" and _named_code(result) is None:
        return False
    return "yosys" in result.facts or not (given.get("eps_cell") or "library" in given)


def _named_code(result: Result) -> Code | None:
    name = result.settings.get("code")
    if name in CATALOGUE and _load(name).digest == result.origin.matrix:
        return _load(name)
    return None


_load = functools.cache(load_code)


def _keys(result: Result, given: Mapping[str, Any]) -> Iterator[str]:
    """The keys that a row with these settings may have."""
    if given.get("faults") not in _MODELS:
        return
    for identity in _identities(result, given):
        text = json.dumps(identity, sort_keys=True)
        if given.get("engine") == "emulator":
            yield _hash(json.dumps([_hash(f"{text}fast"), "emulator"]))
        elif given.get("method"):
            yield _hash(_hash(f"{text}{given.get('engine')}") + str(given["method"]))
        else:
            yield _hash(f"{text}{given.get('engine')}")


def _identities(result: Result, given: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    origin, facts = result.origin, result.facts
    identity = {name: value for name, value in given.items() if name not in _NOT_IN_KEY}
    identity["code"] = origin.matrix
    identity["fault_table"] = models.behaviour(models.find_model(given["faults"]))
    if "design_hash" in facts:
        identity["design"] = facts["design_hash"]
    if "library" in given:
        identity["library"] = facts.get("library_hash", given["library"])
    if given.get("eps_cell") or "library" in given:
        identity["yosys"] = facts.get("yosys")
    if "design" in given:
        identity |= _BESIDE_A_DESIGN
    if given.get("count") == "data":
        code = _named_code(result)
        data = code.data_positions.tolist() if code else list(range(origin.counted_bits or 0))
        identity["data_positions"] = data

    # Rates of 0 for cells and registers were listed in more rows than they were hashed in.
    variants = [identity]
    if not (identity.get("eps_cell") or identity.get("eps_register")):
        variants.append(
            {k: v for k, v in identity.items() if k not in ("eps_cell", "eps_register")}
        )
    yield from variants
    if "design" in given:
        # A design's row does not say whether its code was shortened.
        for k in range(1, origin.n + 1):
            yield from (variant | {"shorten": k} for variant in variants)


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]
