"""Replay files: frames with the draws that they met, so that any engine can run them again."""

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from noisygate import textfile, values
from noisygate.arrays import Bits
from noisygate.codes.code import Code
from noisygate.decoders.catalogue import decoder_options, gate_kinds
from noisygate.decoders.gates import Draws, GateBits
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.outcome import Outcome
from noisygate.errors import InputError, suggestion
from noisygate.faults.spec import FaultSpec
from noisygate.llrs import Received

FORMAT = 2


@dataclass(frozen=True)
class Frame:
    """`draws[t - 1]` belongs to iteration t; later iterations draw nothing."""

    received: Received
    draws: Sequence[Draws] = ()
    expect: Outcome | None = None
    sent: Bits | None = None


@dataclass(frozen=True)
class Replay:
    """Frames for one decoder, in order, from reset or from the `previous` outputs of its gates."""

    decoder: DecoderSpec
    faults: FaultSpec
    frames: Sequence[Frame]
    previous: GateBits | None = None


def word_text(word: Bits) -> str:
    """Character i is bit i."""
    return (word.astype(np.uint8) + ord("0")).tobytes().decode()


def outcome_json(outcome: Outcome) -> dict[str, object]:
    return {
        "decoded": word_text(outcome.decoded),
        "iterations": outcome.iterations,
        "converged": outcome.converged,
    }


def write_replay(replay: Replay, path: str | os.PathLike[str]) -> None:
    settings = replay.decoder.settings().items()
    options = {k: value for k, value in settings if k in _decoder_keys() and value is not None}
    stuck = [
        {"gate": gate.kind, "index": gate.number, "value": value}
        for gate, value in replay.faults.stuck_gates
    ]
    head: dict[str, object] = {
        "format": FORMAT,
        "code": {"n": replay.decoder.code.n, "rows": replay.decoder.code.rows},
        "decoder": {"kind": replay.decoder.kind, **options},
        "faults": {"model": replay.faults.model.name, "stuck": stuck},
    }
    if replay.previous is not None:
        head["previous"] = _set_gates(replay.previous)
    # A line a frame keeps the file readable and its differences small.
    lines = [f" {json.dumps(key)}: {json.dumps(value)}," for key, value in head.items()]
    frames = ",\n".join(f"  {json.dumps(_frame_json(frame))}" for frame in replay.frames)
    textfile.write_atomically(path, "\n".join(["{", *lines, ' "frames": [', frames, " ]", "}\n"]))


def _decoder_keys() -> tuple[str, ...]:
    return ("max_iterations", *decoder_options(soft=False))


def _set_gates(bits: GateBits | Draws) -> dict[str, list[int]]:
    return {kind: np.flatnonzero(own).tolist() for kind, own in bits.items() if len(own)}


def _frame_json(frame: Frame) -> dict[str, object]:
    entry: dict[str, object] = {} if frame.sent is None else {"sent": word_text(frame.sent)}
    if frame.received.dtype == bool:
        entry["received"] = word_text(frame.received)
    else:
        entry["llrs"] = frame.received.tolist()
    entry["draws"] = list(map(_set_gates, frame.draws))
    if frame.expect is not None:
        entry["expect"] = outcome_json(frame.expect)
    return entry


def read_replay(path: str | os.PathLike[str]) -> Replay:
    text = textfile.read_text(path)
    try:
        return _replay(json.loads(text))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: {error.msg}. A replay file is JSON."
        ) from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (RecursionError, ValueError):
        raise InputError(
            f"{path} nests too deeply or has too long a number to be a replay file."
        ) from None


def _replay(content: Any) -> Replay:
    if isinstance(content, dict) and content.get("format", FORMAT) not in (1, FORMAT):
        raise InputError(
            f"this release reads replay formats 1 and {FORMAT}, not {content['format']!r}. "
            "Upgrade noisygate."
        )
    top = _table(
        content, "the file", ("format", "code", "decoder", "frames"), ("faults", "previous")
    )
    decoder = _decoder(top["code"], top["decoder"])
    faults = _faults(top.get("faults", {}))
    faults.check(decoder)
    frames = [
        _frame(entry, f"frame {number}", decoder, faults)
        for number, entry in enumerate(_list(top["frames"], "frames"))
    ]
    if not frames:
        raise InputError("frames is empty, so there is nothing to replay. Add a frame.")
    gates = {kind: decoder.gate_count(kind) for kind in decoder.gate_kinds}
    previous = _bits(top["previous"], "previous", gates) if "previous" in top else None
    return Replay(decoder, faults, frames, previous)


def _decoder(code_entry: Any, decoder_entry: Any) -> DecoderSpec:
    matrix = _table(code_entry, "code", ("n", "rows"))
    n = values.whole(matrix["n"], "code.n", 1)
    rows = [
        [values.whole(v, f"code.rows[{check}]:", 0, n - 1) for v in _list(row, "each of code.rows")]
        for check, row in enumerate(_list(matrix["rows"], "code.rows"))
    ]
    names = _decoder_keys()
    options = _table(decoder_entry, "decoder", ("kind",), names)
    known = {key: options[key] for key in names if key in options}
    decoder = DecoderSpec(Code(n, rows), options["kind"], **known)
    decoder.require_gates("a replay")
    return decoder


def _faults(entry: Any) -> FaultSpec:
    faults = _table(entry, "faults", (), ("model", "stuck"))
    stuck = [
        "{gate}:{index}={value}".format_map(
            _table(gate, "faults.stuck", ("gate", "index", "value"))
        )
        for gate in _list(faults.get("stuck", []), "faults.stuck")
    ]
    return FaultSpec(faults.get("model", "none"), stuck=stuck)


def _frame(entry: Any, place: str, decoder: DecoderSpec, faults: FaultSpec) -> Frame:
    frame = _table(entry, place, (), ("received", "llrs", "draws", "expect", "sent"))
    n, sizes = (
        decoder.code.n,
        {kind: faults.draw_count(decoder, kind) for kind in decoder.draw_kinds},
    )
    listed = _list(frame.get("draws", []), f"{place}: draws")[: decoder.max_iterations]
    draws = [_bits(item, f"{place}: draws[{t}]", sizes) for t, item in enumerate(listed)]
    expect = None
    if "expect" in frame:
        wanted = _table(frame["expect"], f"{place}: expect", ("decoded", "iterations", "converged"))
        expect = Outcome(
            _word(wanted["decoded"], f"{place}: expect.decoded", n),
            values.whole(wanted["iterations"], f"{place}: expect.iterations", 0),
            values.switch(wanted["converged"], f"{place}: expect.converged"),
        )
    sent = _word(frame["sent"], f"{place}: sent", n) if "sent" in frame else None
    return Frame(_received(frame, place, decoder), draws, expect, sent)


def _received(frame: dict[str, Any], place: str, decoder: DecoderSpec) -> Received:
    n, quantiser = decoder.code.n, decoder.quantiser
    if "received" in frame and "llrs" in frame:
        raise InputError(f"{place} has both 'received' and 'llrs'. Keep one.")
    if "received" in frame:
        return quantiser.of_word(_word(frame["received"], f"{place}: received", n))
    if "llrs" not in frame:
        raise InputError(
            f"{place} has no {'received' if quantiser.takes_signs else 'llrs'!r}. Add it."
        )
    if quantiser.takes_signs:
        raise InputError(
            f"{place} has 'llrs', but {decoder.kind} takes only signs here. Give 'received', or a "
            "decoder with 'llr_bits'."
        )
    return quantiser.checked(_list(frame["llrs"], f"{place}: llrs"), n, f"{place}: llrs")


def _table(
    entry: Any, place: str, required: tuple[str, ...], optional: tuple[str, ...] = ()
) -> dict[str, Any]:
    """The object without its nulls. Users' own keys pass, unless one looks like a slip."""
    if not isinstance(entry, dict):
        raise InputError(f"{place} must be an object with {', '.join(required + optional)}.")
    table = {key: value for key, value in entry.items() if value is not None}
    absent = [key for key in required + optional if key not in entry]
    for key in table.keys() - {*required, *optional}:
        if (hint := suggestion(key.lower(), absent)).startswith("Did"):
            raise InputError(f"{place} has the unknown key {key!r}. {hint}")
    for key in required:
        if key not in table:
            raise InputError(f"{place} has no {key!r}. Add it.")
    return table


def _list(entry: Any, place: str) -> list[Any]:
    if not isinstance(entry, list):
        raise InputError(f"{place} must be a list.")
    return entry


def _word(entry: Any, place: str, n: int) -> Bits:
    if not isinstance(entry, str) or len(entry) != n or set(entry) - {"0", "1"}:
        raise InputError(f"{place} must be a string of {n} characters, each 0 or 1.")
    return np.asarray(np.frombuffer(entry.encode(), np.uint8) == ord("1"))


def _bits(entry: Any, place: str, sizes: dict[str, int]) -> dict[str, Bits]:
    """For each kind, the bits whose numbers are listed."""
    table = _table({} if entry is None else entry, place, (), tuple(sizes))
    bits = {kind: np.zeros(size, bool) for kind, size in sizes.items()}
    for kind in gate_kinds():
        if table.get(kind) and kind not in sizes:
            raise InputError(f"{place} lists {kind} gates, but this decoder has none. Remove them.")
    for kind, own in bits.items():
        listed = _list(table.get(kind, []), f"{place}.{kind}")
        if listed and not len(own):
            raise InputError(f"{place} lists coins, but this decoder has none. Remove them.")
        for index in listed:
            name = f"{kind} gate" if kind != "coin" else kind
            own[values.whole(index, f"{place}: {name}", 0, len(own) - 1)] = True
    return bits
