"""Decodes the user's own words."""

import dataclasses
import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from noisygate import textfile, values
from noisygate.arrays import Bits
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.frames import random_draws
from noisygate.engines.golden import GoldenDecoder, Outcome
from noisygate.engines.replay_file import Frame, Replay
from noisygate.errors import InputError
from noisygate.faults.spec import NO_FAULTS, FaultSpec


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
        drawn = [step.draws for step in outcome.trace] if faults.is_random else []
        frames.append(Frame(word, drawn, dataclasses.replace(outcome, trace=[])))
    return Replay(decoder, faults, frames)


def _word_bits(word: ArrayLike, n: int, place: str) -> Bits:
    bits = np.array([int(c) if c in "01" else 2 for c in word] if isinstance(word, str) else word)
    if not np.isin(bits, (0, 1)).all():
        raise InputError(f"{place}: the word holds something other than 0 and 1. Correct it.")
    if bits.shape != (n,):
        raise InputError(
            f"{place}: the word has {bits.size} bits, but the code has {n}. Give one word a line; "
            "a spreadsheet drops leading zeros unless the cell is text."
        )
    return bits.astype(bool)


def read_words(path: textfile.FilePath, n: int) -> list[Bits]:
    """A word a line: its bits run together, in groups, or as n numbers. A title may come first."""
    words: list[Bits] = []
    for line in textfile.read_lines(path):
        place, fields = f"{path}, line {line.number}", " ".join(line.fields).strip("[] ").split()
        text = "".join(fields).replace("_", "")
        if len(fields) == n and len(text) != n:
            text = "".join({0: "0", 1: "1"}.get(textfile.whole_number(f), "?") for f in fields)  # type: ignore[arg-type]
        # A first word with a slip in it is still mostly bits, and must not pass for a title.
        is_heading = re.search(r"[^\W\d]", line.text) and 2 * sum(map(text.count, "01")) <= len(
            text
        )
        if words or not is_heading:
            words.append(_word_bits(text, n, place))
    if not words:
        raise InputError(f"{path} holds no word. Write one a line, as {n} characters 0 or 1.")
    return words
