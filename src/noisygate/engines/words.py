"""Decodes the user's own words."""

import dataclasses
import numbers
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from noisygate import textfile, values
from noisygate.arrays import Bits
from noisygate.codes.encoder import as_bits
from noisygate.codes.positions import as_ranges
from noisygate.decoders.gates import Draws
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.frames import random_draws
from noisygate.engines.golden import GoldenDecoder
from noisygate.engines.outcome import Outcome
from noisygate.engines.replay_file import Frame, Replay
from noisygate.errors import InputError, InputWarning, suggestion
from noisygate.faults.spec import NO_FAULTS, FaultSpec
from noisygate.llrs import Received

_TRUTH = {"true": 1, "t": 1, "wahr": 1, "false": 0, "f": 0, "falsch": 0}
_NUMBERED = re.compile(r"([^\W\d]+\[?)(\d{1,9})\]?")


def decode(
    decoder: DecoderSpec,
    words: Iterable[ArrayLike],
    faults: FaultSpec = NO_FAULTS,
    *,
    seed: int = 0,
    draws: Iterable[Iterable[Mapping[str, ArrayLike]]] | None = None,
) -> list[Outcome]:
    """Decode words in order on the golden model.

    Args:
        decoder: One that has gates.
        words: Each is a string of 0 and 1, or a row of bits. For a decoder that takes LLRs, rows
            of whole numbers are LLRs unless all the numbers are 0 or 1.
        faults: What the gates do with their draws.
        seed: For random draws.
        draws: In place of random ones: for each word, a list with an entry for each iteration.
            An entry maps a kind of gate, such as `xor`, or `coin` to the indices of the bits that
            are 1, or to an array of booleans. Whatever is missing is 0. The outcomes then keep
            their `trace`.

    Example:
        `decode(decoder, ["0100000"], FaultSpec("flip"), draws=[[{"xor": [3, 7]}]])`
    """
    values.instance(decoder, DecoderSpec, "the decoder", "Give DecoderSpec(code).")
    values.instance(faults, FaultSpec, "faults", 'Give one like FaultSpec("flip", eps_xor=0.01).')
    decoder.require_gates("decode()")
    given = enumerate(_listed(words, "words", '["0100000"]'))
    bits = received_words(decoder, [(f"word {number}", word) for number, word in given])
    if draws is None:
        frames = record_words(decoder, faults, bits, seed).frames
        return [frame.expect for frame in frames if frame.expect]

    example = '[[{"xor": [3, 7]}]]'
    if len(lists := _listed(draws, "draws", example)) != len(bits):
        raise InputError(f"draws has {len(lists)} lists for {len(bits)} words. Give one for each.")
    golden, outcomes = GoldenDecoder(decoder, faults), []
    for number, (word, entries) in enumerate(zip(bits, lists, strict=True)):
        iterations = enumerate(_listed(entries, f"draws[{number}]", example[1:-1]))
        chosen = [_draws(entry, golden, f"draws[{number}][{t}]") for t, entry in iterations]
        outcomes.append(golden.decode(word, chosen))
    return outcomes


def _listed(given: Any, name: str, example: str) -> list[Any]:
    is_scalar = isinstance(given, np.ndarray) and not given.ndim
    if is_scalar or isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise InputError(f"{name} must be a list like {example}, not {values.shown(given)}.")
    return list(given)


def _draws(entry: Any, golden: GoldenDecoder, place: str) -> Draws:
    values.instance(entry, Mapping, place, 'Give one like {"xor": [3, 7]}.')
    drawn = {kind: bits.copy() for kind, bits in golden.no_draws.items()}
    for kind, given in entry.items():
        if kind not in drawn:
            raise InputError(f"{place}: {kind!r} is unknown. {suggestion(str(kind), drawn)}")
        bits, items = drawn[kind], _listed(given, f"{place}: {kind}", "[3, 7]")
        if len(items) == len(bits) and all(isinstance(item, bool | np.bool_) for item in items):
            items = np.flatnonzero(items).tolist()
        if items and kind not in golden.faults.draw_kinds(golden.decoder):
            remedy = "a decoder with coins" if kind == "coin" else 'faults like FaultSpec("flip")'
            raise InputError(f"{place}: {kind} has no effect. Leave it out, or give {remedy}.")
        bits[[values.whole(item, f"{place}: {kind}", 0, len(bits) - 1) for item in items]] = True
    return drawn


def record_words(
    decoder: DecoderSpec, faults: FaultSpec, words: Iterable[Received], seed: int
) -> Replay:
    """The words with seeded draws and the golden outcomes, ready for any engine."""
    golden = GoldenDecoder(decoder, faults)
    draws = random_draws(decoder, faults, np.random.default_rng(values.seed(seed)))
    frames = []
    for word in words:
        outcome = golden.decode(word, draws)
        drawn = (
            [step.draws for step in outcome.trace] if faults.is_random or decoder.coin_count else []
        )
        frames.append(Frame(word, drawn, dataclasses.replace(outcome, trace=[])))
    return Replay(decoder, faults, frames)


def received_words(decoder: DecoderSpec, words: Sequence[tuple[str, Any]]) -> list[Received]:
    """Each word comes with its place. Rows of numbers are LLRs if any number is not a bit."""
    code, quantiser = decoder.code, decoder.quantiser
    quantiser.require_fit(code, decoder.kind)
    are_llrs = not quantiser.takes_signs and any(_has_llrs(word) for _, word in words)
    received = []
    for place, word in words:
        if are_llrs and not isinstance(word, str):
            llrs = quantiser.checked(_listed(word, place, "[3, -2, 7]"), code.n, place)
        else:
            llrs = quantiser.of_word(word_bits(word, code.n, place))
        if len(code.punctured):
            if are_llrs and not isinstance(word, str) and llrs[code.punctured].any():
                raise InputError(
                    f"{place}: {code.name} does not send the positions "
                    f"{as_ranges(code.punctured)}. Give them the LLR 0, or add --puncture none."
                )
            llrs[code.punctured] = 0
        received.append(llrs)
    return received


def _has_llrs(word: Any) -> bool:
    is_row = isinstance(word, list | tuple) or (isinstance(word, np.ndarray) and word.ndim == 1)
    return is_row and any(isinstance(item, numbers.Real) and item not in (0, 1) for item in word)


def word_bits(word: ArrayLike, n: int, place: str) -> Bits:
    if isinstance(word, str) and word.strip("01"):
        raise InputError(
            f"{place}: the word holds something other than 0 and 1. Correct it, and remove any "
            "label or column beside it."
        )
    bits = as_bits(list(map(int, word)) if isinstance(word, str) else word, place)
    if bits.shape != (n,):
        raise InputError(
            f"{place}: the word has {bits.size} bits, but the code has {n}. Give one word a line; "
            "a spreadsheet drops leading zeros unless the cell is text."
        )
    return bits


def _bit(field: str) -> str:
    """As "0" or "1", or else empty."""
    value = _TRUTH.get(field.lower(), textfile.whole_number(field))
    return str(value) if value in (0, 1) else ""


def _is_heading(text: str, fields: list[str], n: int) -> bool:
    """Words with nothing like a word of bits or LLRs among them, even with a slip or a label."""
    if 2 * sum(textfile.whole_number(field) is not None for field in fields) > n:
        return False
    bits = sum(len(field) if not field.strip("01_") else bool(_bit(field)) for field in fields)
    longest = max(map(len, re.findall(r"(?<!\d)[01]+(?!\d)", " ".join(fields))), default=0)
    is_word = 2 * max(bits, longest) > n or 2 * sum(map(text.count, "01")) > len(text)
    return bool(re.search(r"[^\W\d]", text)) and not is_word


def _bit_columns(heading: list[str], n: int) -> list[int] | None:
    """Where a heading such as `id, b2, b1, b0` puts each bit."""
    stems: dict[str, list[tuple[int, int]]] = {}
    for column, field in enumerate(heading):
        if found := _NUMBERED.fullmatch(field):
            stems.setdefault(found[1], []).append((int(found[2]), column))
    whole = [sorted(numbered) for numbered in stems.values() if len(dict(numbered)) == n]
    return [column for _, column in whole[0]] if list(map(len, whole)) == [n] else None


def _numbers(fields: list[str]) -> list[float] | None:
    """The line's numbers, if it holds nothing else."""
    try:
        found = [float(field.replace("−", "-")) for field in fields]
    except ValueError:
        return None
    return [int(number) if number.is_integer() else number for number in found]


def read_words(path: textfile.FilePath, decoder: DecoderSpec) -> list[Received]:
    """A word a line: its bits run together, in groups, or as n numbers, which may be LLRs.

    A title may come first, and a heading that numbers the bits says which columns they are.
    """
    decoder.require_gates("decode")
    n = decoder.code.n
    words: list[tuple[str, Any]] = []
    heading: list[str] = []
    columns = None
    for line in textfile.read_lines(path):
        place, fields = f"{path}, line {line.number}", " ".join(line.fields).strip("[] ").split()
        is_tabled = columns is not None and len(fields) == len(heading)
        if columns and is_tabled:
            fields = [fields[column] for column in columns]
        text, bits = "".join(fields).replace("_", ""), [_bit(field) for field in fields]
        if all(bits) and (len(fields) == n or text.isalpha()):
            text = "".join(bits)
        row = _numbers(fields) if len(fields) == n or text.strip("01") else None
        if not words and n > 2 and row in ([*range(n)], [*range(1, n + 1)]):
            message = f"{place} was left out, since it numbers the columns."
            warnings.warn(message, InputWarning, stacklevel=2)
            continue
        if not words and not row and _is_heading(text, fields, n):
            heading, columns = line.fields, _bit_columns(line.fields, n)
            continue
        if columns and is_tabled and not words and columns != [*range(len(heading))]:
            first, last = heading[columns[0]], heading[columns[-1]]
            message = f"{path}: only the columns {first} to {last} were read, in that order."
            warnings.warn(message, InputWarning, stacklevel=2)
        if not decoder.quantiser.takes_signs:
            if not row and text.strip("01"):
                raise InputError(
                    f"{place}: the word is neither bits nor {n} LLRs such as 3 -2 7. Correct it, "
                    "and remove any label or column beside it."
                )
            words.append((place, row if row and len(row) > 1 else text))
        elif row and len(row) == n and min(row) < 0:
            raise InputError(
                f"{place}: these are LLRs, but {decoder.kind} takes only signs here. Give bits, or "
                "use --decoder layered-min-sum, or offset-min-sum with --llr-bits."
            )
        else:
            words.append((place, text))
    if not words:
        raise InputError(f"{path} holds no word. Write one a line, as {n} characters 0 or 1.")
    return received_words(decoder, words)
