"""Feeds 512 decoders an unbroken stream of frames each, and counts what comes out."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from noisygate.arrays import Bits, Indices
from noisygate.channel import ChannelSpec
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.counts import Counts, histogram
from noisygate.engines.lanes import loop
from noisygate.engines.lanes.fast import FastDecoder
from noisygate.engines.lanes.frames import (
    QUICK_ITERATIONS,
    QUOTA_DIGITS,
    Regions,
    send_program,
    sort_program,
    stream_sizes,
)
from noisygate.engines.lanes.noise import (
    GENERATOR_ROWS,
    NoisePlan,
    fold_program,
    plan_noise,
    seeded_generator,
)
from noisygate.engines.lanes.ports import LaneDecoder, drawing_kinds, port_sizes
from noisygate.engines.lanes.sheet import LANES, ROW_WORDS, Layout, Sheet, broadcast, pack
from noisygate.faults.spec import FaultSpec

DecoderFactory = Callable[[DecoderSpec, FaultSpec, Sheet], LaneDecoder]
MOST_FRAMES_AT_ONCE = LANES * (2**QUOTA_DIGITS - 1)
_NO_PATTERNS = np.zeros((0, 0), np.int64)
_NO_DECODER = (0, 0, 0, 0)
# Edge updates between two returns to Python, so that a run can be stopped within a moment.
_SLICE_WORK = 2**20


class Failure(NamedTuple):
    """A frame error: the step at which it ended, and its line if patterns were given."""

    step: int
    lane: int
    iterations: int
    pattern: int


class Stream:
    """`start` a stretch of frames, `finish` it and read `counts`. Gates carry over between them."""

    def __init__(
        self,
        decoder: DecoderSpec,
        faults: FaultSpec,
        channel: ChannelSpec,
        seed: np.random.SeedSequence,
        make_decoder: DecoderFactory = FastDecoder,
        *,
        counted: Bits | None = None,
    ) -> None:
        """`counted` marks the bits whose errors count, if not all do."""
        code = decoder.code
        self._decoder, self._faults, self._p = decoder, faults, channel.p
        sizes = (
            port_sizes(decoder, faults, drawing_kinds(decoder, faults))
            | stream_sizes(code, channel.codewords, bool(channel.error_pattern), counted is None)
            | {"generator": GENERATOR_ROWS, "pool": loop.POOL_ROWS}
        )
        self._regions: Regions = tuple(sizes.items())
        self.ports = ports = Sheet(Layout(sizes))
        ports["generator"] = seeded_generator(seed)
        if channel.error_pattern:
            ports["pattern"] = broadcast(channel.pattern_bits(code.n))
        if counted is not None:
            ports["counted"] = broadcast(counted)
        if channel.codewords == "alternating":
            ports["fresh"] = broadcast(code.heavy_codeword)
            # Half of the lanes start on each word, or a short run would send only the first.
            ports["heavy_next"] = pack(np.arange(LANES) % 2 == 0)
        self.decoders = make_decoder(decoder, faults, ports)

        self._send = send_program(code, self._regions)
        known = {
            "n": code.n,
            "iteration_digits": sizes["iterations"],
            "fold": fold_program().address,
            "send": self._send.address,
            "send_table": self._send.table.ctypes.data,
            "sort": sort_program(self._regions).address,
        }
        starts = {name: ports.layout.start(name) * ROW_WORDS for name in sizes}
        starts |= {name: 0 for name in ("sent", "counted") if not sizes[name]}
        self._at = loop.Places(*((starts | known)[name] for name in loop.Places._fields))
        self.start(0)
        # With nothing queued this only compiles the loop, which no caller should time.
        loop.run(self._at, self._work, _NO_DECODER, 0, 0)

    def start(
        self,
        frames: int = 0,
        *,
        patterns: Indices = _NO_PATTERNS,
        p: float | None = None,
        failures: int = 0,
    ) -> None:
        """Queue `frames` at the channel's p or at `p`, or else one frame for each of `patterns`.

        The counts start again at 0, and the first `failures` frame errors will be noted.
        """
        assert frames <= MOST_FRAMES_AT_ONCE
        quota = frames // LANES + (np.arange(LANES) < frames % LANES)
        self.ports["quota"] = pack(quota >> np.arange(QUOTA_DIGITS)[:, None] & 1 == 1)
        totals = np.zeros(loop.TOTALS, np.int64)
        totals[loop.POOL_USED] = self.ports["pool"].size * 4
        bins = max(2**self._at.iteration_digits, QUICK_ITERATIONS)
        self._work = loop.Work(
            self.ports.rows.reshape(-1),
            *_noise_plan(self._decoder, self._faults, self._p if p is None else p, self._regions),
            np.ascontiguousarray(patterns, np.int64),
            np.zeros(LANES, np.int64),
            np.zeros((3, bins), np.int64),
            totals,
            np.zeros((failures, len(Failure._fields)), np.int64),
        )

    def feed(self) -> bool:
        """Put the next frames and draws on the ports. False once every frame is counted."""
        return not loop.run(self._at, self._work, _NO_DECODER, 1, 0)

    def count(self) -> None:
        """Count the frames that the decoders' last step finished."""
        loop.run(self._at, self._work, _NO_DECODER, 0, 1)

    def advance(self, steps: int) -> bool:
        """Take up to this many steps. False once every frame is counted."""
        routine = (self.decoders.program.address, *self.decoders.arguments)
        is_finished = loop.run(self._at, self._work, routine, steps, steps)
        self.decoders.check_protocol()
        return not is_finished

    def finish(self, check_stop: Callable[[], None] = lambda: None) -> Counts:
        """Run to the end. `check_stop` is called often, and may raise."""
        while self.advance(1 + _SLICE_WORK // self._decoder.code.edges):
            check_stop()
        return self.counts

    @property
    def steps(self) -> int:
        return int(self._work.totals[loop.STEPS])

    @property
    def counts(self) -> Counts:
        totals = self._work.totals.tolist()
        corrected, miscorrected, unconverged = map(histogram, self._work.histograms)
        return Counts(
            corrected,
            miscorrected,
            unconverged,
            totals[loop.BIT_ERRORS],
            totals[loop.BIT_ERRORS_SQUARED],
            totals[loop.REPEATS] * self._faults.ties_frames,
            lost=totals[loop.LOST],
        )

    @property
    def failures(self) -> list[Failure]:
        noted = self._work.failures[: self._work.totals[loop.FAILURES]]
        return [Failure(*line) for line in noted.tolist()]


@functools.lru_cache(maxsize=16)
def _noise_plan(decoder: DecoderSpec, faults: FaultSpec, p: float, regions: Regions) -> NoisePlan:
    layout, n = Layout(dict(regions)), decoder.code.n
    rates = {f"{k}_draw": faults.rates(decoder, k) for k in drawing_kinds(decoder, faults)}
    if layout.size("fresh") and not layout.size("heavy_next"):
        rates["fresh"] = np.full(n, 0.5)
    rates["noise"] = np.full(n, p)
    return plan_noise([(layout.start(name), rate) for name, rate in rates.items()])
