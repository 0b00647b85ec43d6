"""Runs a point on a decoder that computes with real numbers.

The zero word stands for all codewords, since a tie keeps the received bit.
"""

import time

import numpy as np

from noisygate.arrays import Floats, Indices
from noisygate.codes.orbits import sample_patterns
from noisygate.decoders import soft, soft_kernel
from noisygate.engines.counts import Counts
from noisygate.engines.point import Point
from noisygate.engines.runner import Batch, CheckStop, Runner, never_stop, power_of_two_near
from noisygate.subjects import SoftwareDecoder

# Received bits held at once. It shapes the random stream, so changing it changes seeded counts.
_CHUNK_BITS = 2**20
# Edge updates in one call of the kernel, if every frame ran to the iteration limit.
_SLICE_WORK = 2**28


class SoftwareRunner(Runner):
    first_batch = 256

    def __init__(self, point: Point) -> None:
        super().__init__(point)
        assert isinstance(point.subject, SoftwareDecoder)
        self._decoder = point.subject.decoder

    @property
    def largest_batch(self) -> int:
        return power_of_two_near(2**25 // self.point.code.edges, 256, 2**16)

    @property
    def largest_weight_batch(self) -> int:
        return min(self.largest_batch, 1 << (_CHUNK_BITS // self.point.code.n).bit_length())

    def sample(self, batch: Batch, check_stop: CheckStop = never_stop) -> Counts:
        rng = np.random.default_rng(self.point.randomness(batch.number))
        self._compile()
        began, counts = time.perf_counter(), Counts()
        chunk = max(_CHUNK_BITS // self.point.code.n, soft_kernel.LANES)
        for start in range(0, batch.frames, chunk):
            size = min(chunk, batch.frames - start)
            _, llrs = soft.receive(self._decoder, self.point.channel, size, rng)
            # Those that arrived intact were left out.
            counts.corrected[0] += size - len(llrs)
            counts += self._decode(llrs, check_stop)[0]
        counts.seconds = time.perf_counter() - began
        return counts

    def sample_weight(self, weight: int, batch: Batch, check_stop: CheckStop) -> Counts:
        rng = np.random.default_rng(self.point.randomness(weight, batch.number, 1))
        patterns = sample_patterns(self.point.code.n, weight, batch.frames, rng)
        return self.run_patterns(patterns, 0, check_stop)[0]

    def run_patterns(
        self, patterns: Indices, noted: int = 0, check_stop: CheckStop = never_stop
    ) -> tuple[Counts, list[int]]:
        channel = self.point.channel
        received = np.tile(channel.pattern_bits(self.point.code.n), (len(patterns), 1))
        received[np.arange(len(patterns))[:, None], patterns] ^= True
        llr = soft.bsc_llr(self._decoder, channel)
        counts, failed = self._decode(np.where(received, -llr, llr), check_stop)
        return counts, failed[:noted].tolist()

    def _compile(self) -> None:
        """An empty run, so that compiling stays out of the time."""
        soft.decode(self._decoder, np.zeros((0, self.point.code.n)))

    def _decode(self, llrs: Floats, check_stop: CheckStop) -> tuple[Counts, Indices]:
        """The counts of these receptions, and the lines of those that failed.

        It works in slices so short that a run can be stopped.
        """
        decoder, counted = self._decoder, self.point.counted
        size = max(_SLICE_WORK // (decoder.code.edges * decoder.max_iterations), soft_kernel.LANES)
        self._compile()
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
