"""Runs a point on a decoder that computes with real numbers.

The zero word stands for all codewords, since a tie keeps the received bit. A punctured bit has none
to keep, so a punctured code gets the codewords asked for.
"""

import dataclasses
import math
import time

import numpy as np

from noisygate.arrays import Bits, Floats, Indices
from noisygate.channel import Channel, ChannelSpec, Frames, codewords
from noisygate.codes.orbits import sample_patterns
from noisygate.decoders.spec import DecoderSpec
from noisygate.decoders.yardsticks import SoftDecoder
from noisygate.engines import software_kernel as kernel
from noisygate.engines.counts import Counts
from noisygate.engines.outcome import Outcome
from noisygate.engines.point import Point
from noisygate.engines.runner import Batch, CheckStop, Runner, never_stop, power_of_two_near
from noisygate.llrs import Quantiser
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
        self._channel = channel_of(self._decoder, point.channel)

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
        chunk = max(_CHUNK_BITS // self.point.code.n, kernel.LANES)
        for start in range(0, batch.frames, chunk):
            size = min(chunk, batch.frames - start)
            frames = self._channel.noisy_frames(rng, size)
            counts.corrected[0] += size - len(frames.sent)
            counts += self._count(frames, check_stop)[0]
        counts.seconds = time.perf_counter() - began
        return counts

    def sample_weight(self, weight: int, batch: Batch, check_stop: CheckStop) -> Counts:
        rng = np.random.default_rng(self.point.randomness(weight, batch.number, 1))
        patterns = sample_patterns(self.point.code.n, weight, batch.frames, rng)
        return self._count(self._with_errors_at(patterns, rng), check_stop)[0]

    def run_patterns(
        self, patterns: Indices, noted: int = 0, check_stop: CheckStop = never_stop
    ) -> tuple[Counts, list[int]]:
        rng = np.random.default_rng(self.point.randomness())
        frames = self._with_errors_at(patterns, rng)
        counts, decoded = self._count(frames, check_stop)
        counted = slice(None) if self.point.counted is None else self.point.counted
        failed = np.flatnonzero((decoded != frames.sent)[:, counted].any(axis=1))
        return counts, failed[:noted].tolist()

    def _with_errors_at(self, patterns: Indices, rng: np.random.Generator) -> Frames:
        sent = codewords(self.point.code, self._channel.spec.codewords, rng, len(patterns))
        errors = np.zeros_like(sent)
        errors[np.arange(len(patterns))[:, None], patterns] = True
        return Frames(sent, self._channel.with_errors(sent, errors))

    def _compile(self) -> None:
        """An empty run, so that compiling stays out of the time."""
        decode(self._decoder, np.zeros((0, self.point.code.n)))

    def _count(self, frames: Frames, check_stop: CheckStop) -> tuple[Counts, Bits]:
        """The frames' counts, and their decoded words."""
        self._compile()
        began = time.perf_counter()
        batch = decode(self._decoder, frames.received, check_stop)
        seconds = time.perf_counter() - began
        return Counts.of(batch, frames.sent, self.point.counted, seconds=seconds), batch.decoded


def decode(decoder: DecoderSpec, llrs: Floats, check_stop: CheckStop = never_stop) -> Outcome:
    """`llrs` has a row a frame, of log P(0)/P(1). The sign is the received bit, on a zero too.

    It works in slices so short that a run can be stopped.
    """
    code, algorithm = decoder.code, decoder.algorithm
    assert isinstance(algorithm, SoftDecoder)
    llrs = np.ascontiguousarray(llrs, np.float64)
    batch = Outcome(np.signbit(llrs), np.zeros(len(llrs), np.int64), np.ones(len(llrs), bool))
    size = max(_SLICE_WORK // (code.edges * decoder.max_iterations), kernel.LANES)
    # Even with no frame the kernel is called once, which compiles it.
    for start in range(0, max(len(llrs), 1), size):
        check_stop()
        part = slice(start, start + size)
        kernel.decode_frames(
            np.concatenate([[0], code.check_degrees.cumsum()]).astype(np.uint64),
            code.edge_variable.astype(np.uint64),
            algorithm.takes_minimum,
            algorithm.sends_belief,
            algorithm.scale,
            decoder.max_iterations,
            int(code.check_degrees.max()),
            llrs[part],
            batch.decoded[part].view(np.uint8),
            batch.iterations[part],
            batch.converged[part],
        )
    return batch


def channel_of(decoder: DecoderSpec, spec: ChannelSpec) -> Channel:
    if decoder.is_symmetric:
        spec = dataclasses.replace(spec, codewords="zero")
    return Channel(spec, decoder.code, Quantiser(None, channel_value=_bsc_llr(decoder, spec)))


def _bsc_llr(decoder: DecoderSpec, channel: ChannelSpec) -> float:
    """What a received 0 tells the decoder, which knows the mean share of wrong bits.

    The share includes the error pattern, or p = 0 would leave the decoder sure of every bit.
    """
    share = channel.p + (1 - 2 * channel.p) * len(channel.error_pattern) / decoder.code.n
    if not decoder.algorithm.reads_p:
        # Min-sum is blind to a common factor, and whole numbers keep its many ties exact.
        return float(np.sign(0.5 - share))
    if not 0 < share < 1:
        return math.copysign(kernel.CERTAIN, 0.5 - share)
    return math.log((1 - share) / share)
