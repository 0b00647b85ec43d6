"""Replay files: frames with the draws that they met, so that any engine can run them again."""

import dataclasses
import difflib
import json
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from noisygate import options, textfile, values
from noisygate.arrays import Bits
from noisygate.codes.code import Code
from noisygate.codes.positions import as_ranges
from noisygate.decoders.catalogue import decoder_options, gate_kinds
from noisygate.decoders.gates import Draws, GateBits
from noisygate.decoders.spec import DecoderSpec
from noisygate.delays.clock import ShortClock, clock_from
from noisygate.designs.design_file import read_design
from noisygate.designs.spec import LONGEST_TIMEOUT
from noisygate.engines.outcome import PARTS, Outcome
from noisygate.errors import InputError
from noisygate.faults.spec import FaultSpec
from noisygate.hardware.spec import HardwareSpec
from noisygate.llrs import Quantiser, Received
from noisygate.subjects import Design, Export, subject_for

FORMAT = 2
_FRAME_KEYS = ("received", "llrs", "draws", "expect", "sent")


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


@dataclass(frozen=True)
class DesignFrame:
    """`draws[c]` names the sites and coins that drew a 1 in clock c of the frame, from 0."""

    received: Received
    draws: Mapping[int, Sequence[str]]
    expect: Outcome | None = None
    sent: Bits | None = None


@dataclass(frozen=True)
class StoredState:
    """What a design holds between two frames. Bits are packed, the first in a byte's highest.

    Attributes:
        ones: The registers that hold a 1.
        rams: The bits of each RAM, word by word from the lowest bit.
        others: What is no site: previous outputs, changes still on their way, and an adapter.
    """

    ones: Sequence[str]
    rams: Mapping[str, bytes]
    others: bytes


@dataclass(frozen=True)
class DesignReplay:
    """Frames for one design, in order, from reset or from a `state`."""

    subject: Design
    faults: FaultSpec
    clock: ShortClock | None
    frames: Sequence[DesignFrame]
    state: StoredState | None = None


def word_text(word: Bits) -> str:
    """Character i is bit i."""
    return (word.astype(np.uint8) + ord("0")).tobytes().decode()


def outcome_json(outcome: Outcome) -> dict[str, object]:
    entry: dict[str, object] = {
        "decoded": word_text(outcome.decoded),
        "iterations": outcome.iterations,
        "converged": outcome.converged,
    }
    if outcome.lost:
        entry["lost"] = True
    return entry


def write_replay(replay: Replay | DesignReplay, path: str | os.PathLike[str]) -> None:
    if isinstance(replay, DesignReplay):
        head = {"format": FORMAT, **_design_head(replay, Path(path).expanduser().parent.resolve())}
    else:
        head = {"format": FORMAT, **_decoder_head(replay)}
    # A line a frame keeps the file readable and its differences small.
    lines = [f" {json.dumps(key)}: {json.dumps(value)}," for key, value in head.items()]
    frames = ",\n".join(f"  {json.dumps(_frame_json(frame))}" for frame in replay.frames)
    textfile.write_atomically(path, "\n".join(["{", *lines, ' "frames": [', frames, " ]", "}\n"]))


def _decoder_head(replay: Replay) -> dict[str, object]:
    code = replay.decoder.code
    stuck = [
        {"gate": gate.kind, "index": gate.number, "value": value}
        for gate, value in replay.faults.stuck_gates
    ]
    head: dict[str, object] = {
        "code": {"n": code.n, "rows": code.rows},
        "decoder": _decoder_json(replay.decoder),
        "faults": {"model": replay.faults.model.name, "stuck": stuck},
    }
    if replay.previous is not None:
        head["previous"] = _set_gates(replay.previous)
    return head


def _design_head(replay: DesignReplay, folder: Path) -> dict[str, object]:
    """Files are named from the replay's folder, so that the two can move together."""
    subject, design, code = replay.subject, replay.subject.design, replay.subject.code
    positions = {"data_positions": code.data_positions, "puncture": code.punctured}
    matrix = {key: as_ranges(chosen) for key, chosen in positions.items() if len(chosen)}
    head: dict[str, object] = {"code": {"n": code.n, "rows": code.rows, **matrix}}
    if isinstance(subject, Export):
        head["design"] = {"hash": design.digest}
        head["decoder"] = _decoder_json(subject.decoder)
        head["hardware"] = options.given(subject.hardware.settings(), options.EXPORT_SHAPE)
    else:
        assert design.path
        file = os.path.relpath(design.path, folder)
        head["design"] = {"file": file, "hash": design.digest, "timeout": design.timeout}
        if design.harden:
            head["hardware"] = {"harden": design.harden}
    head["faults"] = {key: value for key, value in replay.faults.settings().items() if value}
    if replay.clock:
        head["clock"] = timing = replay.clock.settings()
        if library := replay.clock.delays.library:
            timing["library"] = [os.path.relpath(path, folder) for path in library.paths]
    if state := replay.state:
        rams = {name: bits.hex() for name, bits in state.rams.items()}
        head["state"] = {"ones": state.ones, "rams": rams, "others": state.others.hex()}
    return head


def _decoder_json(decoder: DecoderSpec) -> dict[str, object]:
    return {"kind": decoder.kind, **options.given(decoder.settings(), _decoder_keys())}


def _decoder_keys() -> tuple[str, ...]:
    return ("max_iterations", *decoder_options(soft=False))


def _set_gates(bits: GateBits | Draws) -> dict[str, list[int]]:
    return {kind: np.flatnonzero(own).tolist() for kind, own in bits.items() if len(own)}


def _frame_json(frame: Frame | DesignFrame) -> dict[str, object]:
    entry: dict[str, object] = {} if frame.sent is None else {"sent": word_text(frame.sent)}
    if frame.received.dtype == bool:
        entry["received"] = word_text(frame.received)
    else:
        entry["llrs"] = frame.received.tolist()
    if isinstance(frame, DesignFrame):
        entry["draws"] = frame.draws
    else:
        entry["draws"] = list(map(_set_gates, frame.draws))
    if frame.expect is not None:
        entry["expect"] = outcome_json(frame.expect)
    return entry


def read_replay(path: str | os.PathLike[str]) -> Replay | DesignReplay:
    text = textfile.read_text(path)
    try:
        return _replay(json.loads(text), Path(path).expanduser().parent)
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


def _replay(content: Any, folder: Path) -> Replay | DesignReplay:
    if isinstance(content, dict) and content.get("format", FORMAT) not in (1, FORMAT):
        raise InputError(
            f"this release reads replay formats 1 and {FORMAT}, not {content['format']!r}. "
            "Upgrade noisygate."
        )
    if isinstance(content, dict) and "design" in content:
        return _design_replay(content, folder)
    top = _table(
        content, "the file", ("format", "code", "decoder", "frames"), ("faults", "previous")
    )
    decoder = _decoder(_code(top["code"]), top["decoder"])
    faults = _faults(top.get("faults", {}))
    faults.check(decoder)
    frames = [
        _frame(entry, f"frame {number}", decoder, faults)
        for number, entry in enumerate(_frame_entries(top))
    ]
    gates = {kind: decoder.gate_count(kind) for kind in decoder.gate_kinds}
    previous = _bits(top["previous"], "previous", gates) if "previous" in top else None
    return Replay(decoder, faults, frames, previous)


def _design_replay(content: Any, folder: Path) -> DesignReplay:
    optional = ("decoder", "hardware", "faults", "clock", "state")
    top = _table(content, "the file", ("format", "code", "design", "frames"), optional)
    described = _table(top["design"], "design", (), ("file", "hash", "timeout"))
    code, timing = _code(top["code"]), _settings(top, "clock", options.CLOCK)
    clock = clock_from(timing, folder)
    chosen = _settings(top, "faults", (*options.gate_faults(gate_kinds()), *options.SITE_FAULTS))
    if not isinstance(chosen.get("eps_map", {}), dict):
        raise InputError("faults.eps_map must be an object with the ε of each site.")
    faults = FaultSpec(chosen.pop("faults", "none"), **chosen)
    hardware = HardwareSpec(**_settings(top, "hardware", options.EXPORT_SHAPE))
    if "file" in described:
        complete = clock.delays.complete if clock else None
        design = read_design(folder / str(described["file"]), complete=complete)
        timeout = described.get("timeout", design.timeout)
        timeout = values.whole(timeout, "design.timeout", 1, 2 * LONGEST_TIMEOUT)
        design = dataclasses.replace(design, timeout=timeout)
        subject = subject_for(code, faults, hardware, design)
    else:
        decoder = _decoder(code, top.get("decoder"))
        subject = subject_for(decoder, faults, hardware, needs_cells=True)
    assert isinstance(subject, Design)
    if described.get("hash", subject.design.digest) != subject.design.digest:
        raise InputError(
            f"it was saved for the design {described['hash']}, and "
            f"{described.get('file', 'this release')} now gives {subject.design.digest}. To run "
            'its frames on that design, take "hash" out of the file.'
        )
    subject.design.check(code)
    frames = [
        _design_frame(entry, f"frame {number}", subject)
        for number, entry in enumerate(_frame_entries(top))
    ]
    return DesignReplay(
        subject, faults, clock, frames, _state(top["state"]) if "state" in top else None
    )


def _settings(top: dict[str, Any], key: str, declared: Iterable[options.Option]) -> dict[str, Any]:
    """A table whose keys are the names of options."""
    names = tuple(option.name for option in declared)
    return options.given(_table(top.get(key, {}), key, (), names), names)


def _state(entry: Any) -> StoredState:
    def packed(text: Any, place: str) -> bytes:
        if not isinstance(text, str) or not re.fullmatch(r"(?:[0-9a-fA-F]{2})*", text):
            raise InputError(f"state.{place} must be a string of two hexadecimal digits a byte.")
        return bytes.fromhex(text)

    state = _table(entry, "state", (), ("ones", "rams", "others"))
    rams = _table(state.get("rams", {}), "state.rams", ())
    return StoredState(
        [str(name) for name in _list(state.get("ones", []), "state.ones")],
        {name: packed(text, f"rams.{name}") for name, text in rams.items()},
        packed(state.get("others", ""), "others"),
    )


def _design_frame(entry: Any, place: str, subject: Design) -> DesignFrame:
    frame, draws = _table(entry, place, (), _FRAME_KEYS), {}
    for clock, names in _table(frame.get("draws", {}), f"{place}: draws", ()).items():
        if not re.fullmatch(r"[0-9]{1,9}", clock):
            raise InputError(
                f"{place}: draws has the key {clock!r}. Give a clock's number, from 0."
            )
        draws[int(clock)] = [str(name) for name in _list(names, f"{place}: draws.{clock}")]
    n = subject.code.n
    received = _received(frame, place, n, subject.quantiser, subject.name)
    return DesignFrame(received, draws, *_expected_and_sent(frame, place, n))


def _frame_entries(top: dict[str, Any]) -> list[Any]:
    if not _list(top["frames"], "frames"):
        raise InputError("frames is empty, so there is nothing to replay. Add a frame.")
    return list(top["frames"])


def _code(entry: Any) -> Code:
    matrix = _table(entry, "code", ("n", "rows"), ("puncture", "data_positions"))
    n = values.whole(matrix["n"], "code.n", 1)
    rows = [
        [values.whole(v, f"code.rows[{check}]:", 0, n - 1) for v in _list(row, "each of code.rows")]
        for check, row in enumerate(_list(matrix["rows"], "code.rows"))
    ]
    code = Code(n, rows)
    if "data_positions" in matrix:
        code = code.with_data_positions(matrix["data_positions"])
    return code.with_puncturing(matrix["puncture"]) if "puncture" in matrix else code


def _decoder(code: Code, entry: Any) -> DecoderSpec:
    table = _table(entry, "decoder", ("kind",), _decoder_keys())
    decoder = DecoderSpec(code, table["kind"], **options.given(table, _decoder_keys()))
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
    frame, n = _table(entry, place, (), _FRAME_KEYS), decoder.code.n
    sizes = {kind: faults.draw_count(decoder, kind) for kind in decoder.draw_kinds}
    listed = _list(frame.get("draws", []), f"{place}: draws")[: decoder.max_iterations]
    draws = [_bits(item, f"{place}: draws[{t}]", sizes) for t, item in enumerate(listed)]
    received = _received(frame, place, n, decoder.quantiser, decoder.kind)
    return Frame(received, draws, *_expected_and_sent(frame, place, n))


def _expected_and_sent(
    frame: dict[str, Any], place: str, n: int
) -> tuple[Outcome | None, Bits | None]:
    expect = None
    if "expect" in frame:
        wanted = _table(frame["expect"], f"{place}: expect", PARTS, ("lost",))
        expect = Outcome(
            _word(wanted["decoded"], f"{place}: expect.decoded", n),
            values.whole(wanted["iterations"], f"{place}: expect.iterations", 0),
            values.switch(wanted["converged"], f"{place}: expect.converged"),
            values.switch(wanted.get("lost", False), f"{place}: expect.lost"),
        )
    return expect, _word(frame["sent"], f"{place}: sent", n) if "sent" in frame else None


def _received(
    frame: dict[str, Any], place: str, n: int, quantiser: Quantiser, taker: str
) -> Received:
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
            f"{place} has 'llrs', but {taker} takes only signs here. Give 'received', or a "
            "decoder with 'llr_bits'."
        )
    return quantiser.checked(_list(frame["llrs"], f"{place}: llrs"), n, f"{place}: llrs")


def _table(
    entry: Any, place: str, required: tuple[str, ...], optional: tuple[str, ...] = ()
) -> dict[str, Any]:
    """The object without its nulls. Users' own keys pass, unless one looks like a slip."""
    if not isinstance(entry, dict):
        keys = ", ".join(required + optional)
        raise InputError(f"{place} must be an object{' with ' * bool(keys)}{keys}.")
    table = {key: value for key, value in entry.items() if value is not None}
    absent = [key for key in required + optional if key not in entry]
    for key in table.keys() - {*required, *optional}:
        for nearest in difflib.get_close_matches(key.lower(), absent, n=1):
            raise InputError(f"{place} has the unknown key {key!r}. Did you mean {nearest}?")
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
