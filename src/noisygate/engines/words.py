"""Decodes the user's own words."""

import dataclasses
import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from noisygate import textfile, values
from noisygate.arrays import Bits
from noisygate.codes.encoder import as_bits
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.frames import random_draws
from noisygate.engines.golden import GoldenDecoder, Outcome
from noisygate.engines.replay_file import Frame, Replay
from noisygate.errors import InputError
from noisygate.faults.spec import NO_FAULTS, FaultSpec

_TRUTH = {"true": 1, "t": 1, "wahr": 1, "false": 0, "f": 0, "falsch": 0}


def decode(
    decoder: DecoderSpec,
    words: Iterable[ArrayLike],
    faults: FaultSpec = NO_FAULTS,
    *,
    seed: int = 0,
) -> list[Outcome]:
    """Decode words in order on the golden model. Each is a string of 0 and 1, or a row of bits."""
    n = decoder.code.n
    bits = [_word_bits(word, n, f"word {number}") for number, word in enumerate(words)]
    frames = record_words(decoder, faults, bits, seed).frames
    return [frame.expect for frame in frames if frame.expect]


def record_words(
    decoder: DecoderSpec, faults: FaultSpec, words: Iterable[Bits], seed: int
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


def _word_bits(word: ArrayLike, n: int, place: str) -> Bits:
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
    """Words with nothing like a word of bits among them, even one with a slip or a label."""
    bits = sum(len(field) if not field.strip("01_") else bool(_bit(field)) for field in fields)
    longest = max(map(len, re.findall(r"(?<!\d)[01]+(?!\d)", " ".join(fields))), default=0)
    is_word = 2 * max(bits, longest) > n or 2 * sum(map(text.count, "01")) > len(text)
    return bool(re.search(r"[^\W\d]", text)) and not is_word


def read_words(path: textfile.FilePath, n: int) -> list[Bits]:
    """A word a line: its bits run together, in groups, or as n numbers. A title may come first."""
    words: list[Bits] = []
    for line in textfile.read_lines(path):
        place, fields = f"{path}, line {line.number}", " ".join(line.fields).strip("[] ").split()
        text = "".join(fields).replace("_", "")
        bits = [_bit(field) for field in fields]
        if all(bits) and (len(fields) == n or text.isalpha()):
            text = "".join(bits)
        if words or not _is_heading(text, fields, n):
            words.append(_word_bits(text, n, place))
    if not words:
        raise InputError(f"{path} holds no word. Write one a line, as {n} characters 0 or 1.")
    return words
