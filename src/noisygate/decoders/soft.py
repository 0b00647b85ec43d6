"""The software yardsticks: P1, P2 and min-sum, on the BSC and on AWGN."""

import math

import numpy as np

from noisygate.arrays import Bits, Floats, Indices
from noisygate.channel import ChannelSpec
from noisygate.decoders import soft_kernel
from noisygate.decoders.spec import DecoderSpec
from noisygate.decoders.yardsticks import SoftDecoder
from noisygate.errors import InputError


def decode(decoder: DecoderSpec, llrs: Floats) -> tuple[Bits, Indices, Bits]:
    """The decoded words, their iterations, and whether each converged.

    `llrs` has a row a frame, of log P(0)/P(1). The sign is the received bit, on a zero too.
    """
    code = decoder.code
    algorithm = decoder.algorithm
    if not isinstance(algorithm, SoftDecoder):
        raise InputError(f"{decoder.kind} takes hard bits. Use --decoder p1, p2 or min-sum.")
    llrs = np.ascontiguousarray(llrs, np.float64)
    if llrs.ndim != 2 or llrs.shape[1] != code.n:
        raise InputError(f"the LLRs have shape {llrs.shape}. Give rows of {code.n}, one a frame.")
    decoded = np.signbit(llrs)
    iterations, converged = np.zeros(len(llrs), np.int64), np.ones(len(llrs), bool)
    soft_kernel.decode_frames(
        np.concatenate([[0], code.check_degrees.cumsum()]).astype(np.uint64),
        code.edge_variable.astype(np.uint64),
        algorithm.takes_minimum,
        algorithm.sends_belief,
        decoder.scale,
        decoder.max_iterations,
        int(code.check_degrees.max()),
        llrs,
        decoded.view(np.uint8),
        iterations,
        converged,
    )
    return decoded, iterations, converged


def bsc_llr(decoder: DecoderSpec, channel: ChannelSpec) -> float:
    """What a received 0 tells the decoder, which knows the mean share of wrong bits.

    The share includes the error pattern, or p = 0 would leave the decoder sure of every bit.
    """
    share = channel.p + (1 - 2 * channel.p) * len(channel.error_pattern) / decoder.code.n
    if not decoder.algorithm.reads_p:
        # Min-sum is blind to a common factor, and whole numbers keep its many ties exact.
        return float(np.sign(0.5 - share))
    if not 0 < share < 1:
        return math.copysign(soft_kernel.CERTAIN, 0.5 - share)
    return math.log((1 - share) / share)


def receive(
    decoder: DecoderSpec, channel: ChannelSpec, frames: int, rng: np.random.Generator
) -> tuple[Indices, Floats]:
    """Send the zero word. Returns the numbers of the frames that need decoding, and their LLRs."""
    return (_over_awgn if channel.channel == "awgn" else _over_bsc)(decoder, channel, frames, rng)


def _over_awgn(
    decoder: DecoderSpec, channel: ChannelSpec, frames: int, rng: np.random.Generator
) -> tuple[Indices, Floats]:
    assert channel.snr_db is not None
    mean = 4 * 10 ** (channel.snr_db / 10)
    llrs = rng.standard_normal((frames, decoder.code.n))
    llrs *= math.sqrt(2 * mean)
    llrs += mean
    return np.arange(frames), llrs


def _over_bsc(
    decoder: DecoderSpec, channel: ChannelSpec, frames: int, rng: np.random.Generator
) -> tuple[Indices, Floats]:
    """At low p most frames arrive intact, and are left out."""
    n, llr = decoder.code.n, bsc_llr(decoder, channel)
    flips = rng.choice(frames * n, rng.binomial(frames * n, channel.p), False, shuffle=False)
    frame, position = np.divmod(flips, n)
    noisy = np.full(frames, bool(channel.error_pattern) or llr < 0)
    noisy[frame] = True
    llrs = np.tile(np.where(channel.pattern_bits(n), -llr, llr), (noisy.sum(), 1))
    llrs[noisy.cumsum()[frame] - 1, position] *= -1
    return np.flatnonzero(noisy), llrs
