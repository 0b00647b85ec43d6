"""Random frames and draws for the engines that take one frame at a time."""

import itertools
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from noisygate.arrays import Bits, Floats
from noisygate.channel import Channel, ChannelSpec, Scrub, codewords
from noisygate.codes.code import Code
from noisygate.decoders.gates import Draws
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.golden import GoldenDecoder
from noisygate.engines.replay_file import Frame
from noisygate.faults.spec import FaultSpec


def sent_words(code: Code, choice: str, rng: np.random.Generator) -> Iterator[Bits]:
    """One codeword after another, as `--codewords` chooses them."""
    return (codewords(code, choice, rng, 1, number)[0] for number in itertools.count())


def drawn_rates(decoder: DecoderSpec, faults: FaultSpec) -> dict[str, Floats]:
    """The rates of the kinds of draw that take a random number for each of their bits.

    XOR and MAJ gates and coins take theirs even at a rate of 0, which seeded counts rest on.
    """
    rates = {kind: faults.rates(decoder, kind) for kind in decoder.draw_kinds}
    return {k: own for k, own in rates.items() if k in ("xor", "maj", "coin") or own.any()}


def random_draws(
    decoder: DecoderSpec, faults: FaultSpec, rng: np.random.Generator
) -> Iterator[Draws]:
    """The draws of one evaluation after another."""
    rates, none = drawn_rates(decoder, faults), faults.no_draws(decoder)
    while True:
        yield none | {kind: rng.random(len(rate)) < rate for kind, rate in rates.items()}


def golden_frames(
    golden: GoldenDecoder,
    channel: ChannelSpec,
    rng: np.random.Generator,
    draws: Iterator[Draws] | None = None,
) -> Iterator[Frame]:
    """An unbroken stream of frames, each with its draws and the golden model's outcome.

    `draws` replaces the random ones, as with the mirror of an on-chip generator.
    """
    draws = draws or random_draws(golden.decoder, golden.faults, rng)
    for sent, received in Channel(channel, golden.code, golden.quantiser).one_by_one(rng):
        outcome = golden.decode(received, draws)
        yield Frame(received, [iteration.draws for iteration in outcome.trace], outcome, sent)


def keep_word(
    golden: GoldenDecoder, sent: Bits, decays: Iterable[Bits], draws: Iterator[Draws], scrub: Scrub
) -> Frame:
    """Scrub a stored word after each decay. Returns the last read, whose fault draws are 0."""
    code, word = golden.code, sent
    for flips in decays:
        word = word ^ flips
        decoded = golden.decode(word, draws).decoded
        if scrub.needs_encoder:
            encoded = code.encoder.encode(decoded[code.data_positions])
            if scrub.correctable is not None and (encoded != word).sum() > scrub.correctable:
                continue
        word = encoded if scrub.rewrites_data else decoded
    coins = (golden.no_draws | {"coin": each["coin"]} for each in draws)
    return Frame(word, (), golden.decode(word, coins), sent)


def stored_frames(
    golden: GoldenDecoder,
    channel: ChannelSpec,
    rng: np.random.Generator,
    scrub: Scrub,
    check_stop: Callable[[], None],
) -> Iterator[Frame]:
    """The last reads of words that are each stored, and scrubbed."""
    code, draws = golden.code, random_draws(golden.decoder, golden.faults, rng)

    def decays() -> Iterator[Bits]:
        for cycle in range(scrub.cycles):
            check_stop()
            yield (rng.random(code.n) < channel.p) ^ (channel.pattern_bits(code.n) & (cycle == 0))

    for sent in sent_words(code, channel.codewords, rng):
        yield keep_word(golden, sent, decays(), draws, scrub)
