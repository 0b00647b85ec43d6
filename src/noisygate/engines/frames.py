"""Random frames and draws for the engines that take one frame at a time."""

import itertools
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from noisygate.arrays import Bits
from noisygate.channel import ChannelSpec
from noisygate.codes.code import Code
from noisygate.decoders.gates import Draws
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.golden import GoldenDecoder
from noisygate.engines.replay_file import Frame
from noisygate.faults.spec import FaultSpec


def sent_words(code: Code, codewords: str, rng: np.random.Generator) -> Iterator[Bits]:
    zero = np.zeros(code.n, bool)
    if codewords == "zero":
        return itertools.repeat(zero)
    if codewords == "alternating":
        return itertools.cycle([code.heavy_codeword, zero])
    return (code.encoder.encode(rng.random(code.k) < 0.5) for _ in itertools.count())


def random_draws(
    decoder: DecoderSpec, faults: FaultSpec, rng: np.random.Generator
) -> Iterator[Draws]:
    """The draws of one evaluation after another."""
    rates = {kind: faults.rates(decoder, kind) for kind in decoder.draw_kinds}
    while True:
        yield {kind: rng.random(len(rate)) < rate for kind, rate in rates.items()}


def golden_frames(
    golden: GoldenDecoder,
    channel: ChannelSpec,
    rng: np.random.Generator,
    draws: Iterator[Draws] | None = None,
) -> Iterator[Frame]:
    """An unbroken stream of frames, each with its draws and the golden model's outcome.

    `draws` replaces the random ones, as with the mirror of an on-chip generator.
    """
    code = golden.code
    channel.check(code)
    pattern = channel.pattern_bits(code.n)
    draws = draws or random_draws(golden.decoder, golden.faults, rng)
    for sent in sent_words(code, channel.codewords, rng):
        received = sent ^ (rng.random(code.n) < channel.p) ^ pattern
        outcome = golden.decode(received, draws)
        yield Frame(received, [iteration.draws for iteration in outcome.trace], outcome, sent)


def keep_word(
    golden: GoldenDecoder,
    sent: Bits,
    decays: Iterable[Bits],
    draws: Iterator[Draws],
    rewrites_data: bool = False,
) -> Frame:
    """Scrub a stored word after each decay. Returns the last read, whose fault draws are 0.

    With `rewrites_data`, what is written back is the codeword of the decoded data bits.
    """
    code, word = golden.code, sent
    for flips in decays:
        word = golden.decode(word ^ flips, draws).decoded
        if rewrites_data:
            word = code.encoder.encode(word[code.data_positions])
    coins = (golden.no_draws | {"coin": each["coin"]} for each in draws)
    return Frame(word, (), golden.decode(word, coins), sent)


def stored_frames(
    golden: GoldenDecoder,
    channel: ChannelSpec,
    rng: np.random.Generator,
    cycles: int,
    rewrites_data: bool,
    check_stop: Callable[[], None],
) -> Iterator[Frame]:
    """The last reads of words that are each stored for `cycles`."""
    code, draws = golden.code, random_draws(golden.decoder, golden.faults, rng)

    def decays() -> Iterator[Bits]:
        for cycle in range(cycles):
            check_stop()
            yield (rng.random(code.n) < channel.p) ^ (channel.pattern_bits(code.n) & (cycle == 0))

    for sent in sent_words(code, channel.codewords, rng):
        yield keep_word(golden, sent, decays(), draws, rewrites_data)
