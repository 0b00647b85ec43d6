"""Counts the frames of the soft decoders, in slices so short that a run can be stopped."""

import time
from collections.abc import Callable

import numpy as np

from noisygate.arrays import Floats, Indices
from noisygate.campaign.point import Point
from noisygate.engines.counts import Counts

# Received bits drawn at once. It shapes the random stream, so changing it changes seeded counts.
_CHUNK_BITS = 1 << 20
# Edge updates in one call of the kernel, if every frame ran to the iteration limit.
_SLICE_WORK = 1 << 28


def run_soft(
    point: Point, rng: np.random.Generator, frames: int, check_stop: Callable[[], None]
) -> Counts:
    """The zero word stands for all, since a tie keeps the received bit."""
    from noisygate.decoders import soft, soft_kernel

    decoder = point.decoder
    # An empty run first, so that compiling stays out of the time.
    soft.decode(decoder, np.zeros((0, decoder.code.n)))
    began, counts = time.perf_counter(), Counts()
    chunk = max(_CHUNK_BITS // decoder.code.n, soft_kernel.LANES)
    for start in range(0, frames, chunk):
        size = min(chunk, frames - start)
        _, llrs = soft.receive(decoder, point.channel, size, rng)
        # Those that arrived intact were left out.
        counts.corrected[0] += size - len(llrs)
        counts += decode_soft(point, llrs, check_stop)[0]
    counts.seconds = time.perf_counter() - began
    return counts


def decode_soft(
    point: Point, llrs: Floats, check_stop: Callable[[], None]
) -> tuple[Counts, Indices]:
    """The counts of these receptions of the zero word, and the lines of those that failed."""
    from noisygate.decoders import soft, soft_kernel

    decoder, counted = point.decoder, point.counted
    size = max(_SLICE_WORK // (decoder.code.edges * decoder.max_iterations), soft_kernel.LANES)
    soft.decode(decoder, llrs[:0])
    began = time.perf_counter()
    iterations, bit_errors = np.zeros((2, len(llrs)), np.int64)
    converged = np.zeros(len(llrs), bool)
    for start in range(0, len(llrs), size):
        check_stop()
        part = slice(start, start + size)
        words, iterations[part], converged[part] = soft.decode(decoder, llrs[part])
        wrong = np.flatnonzero(words.any(axis=1))
        errors = words[wrong] if counted is None else words[wrong] & counted
        bit_errors[start + wrong] = errors.sum(axis=1)
    counts = Counts.of_arrays(iterations, converged, bit_errors)
    counts.seconds = time.perf_counter() - began
    return counts, np.flatnonzero(bit_errors)
