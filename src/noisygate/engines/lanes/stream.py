"""Feeds 512 decoders an unbroken stream of frames each, and counts what comes out."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from noisygate.arrays import Bits, Floats, Indices
from noisygate.channel import NOT_STORED, Channel, ChannelSpec, Scrub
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
from noisygate.engines.lanes.llr_noise import LlrSampler, llr_sampler
from noisygate.engines.lanes.noise import (
    FAIR,
    GENERATOR_ROWS,
    Block,
    fold_program,
    plan_noise,
    seeded_generator,
)
from noisygate.engines.lanes.ports import LaneSpec
from noisygate.engines.lanes.sheet import LANES, ROW_WORDS, Layout, Sheet, broadcast, pack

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


class _Plan(NamedTuple):
    """The blocks of every step, those of the coins, those of new LLRs, and the tails of all."""

    blocks: Indices
    coin_blocks: Indices
    llr_blocks: Indices
    tails: Floats
    # It owns a table that the blocks point to.
    sampler: LlrSampler | None


class Stream:
    """`start` a stretch of frames, `finish` it and read `counts`. Gates carry over between them."""

    def __init__(
        self,
        lanes: LaneSpec,
        channel: ChannelSpec,
        seed: np.random.SeedSequence,
        *,
        counted: Bits | None = None,
        scrub: Scrub = NOT_STORED,
    ) -> None:
        """`counted` marks the bits whose errors count, if not all do. With `scrub`, a frame is a
        word that is stored.
        """
        code, cycles = lanes.code, scrub.cycles
        self._spec, self._channel = lanes, Channel(channel, code, lanes.quantiser)
        # A frame that gives no result has half of its counted bits wrong, as a guess would.
        self._lost_bits = math.ceil((code.n if counted is None else int(counted.sum())) / 2)
        self._magnitudes = "llr_magnitudes" if lanes.copies_llrs else "noise_magnitudes"
        self._plans: dict[float, _Plan] = {}
        own = stream_sizes(self._channel, lanes, counted is None, scrub)
        own |= {"coin": 0, "paused": 1, "generator": GENERATOR_ROWS, "pool": loop.POOL_ROWS}
        sizes = {**lanes.sizes, **{name: own[name] for name in own if name not in lanes.sizes}}
        self._regions: Regions = tuple(sizes.items())
        self.ports = ports = Sheet(Layout(sizes))
        ports["generator"] = seeded_generator(seed)
        if channel.error_pattern:
            ports["pattern"] = broadcast(channel.pattern_bits(code.n))
        if self._channel.is_quantised and not self._channel.is_soft:
            zero = np.zeros(code.n, bool)
            llrs = self._channel.with_errors(zero, zero)
            ports["nonzero"] = broadcast(llrs != 0)
            ports[self._magnitudes] = broadcast(lanes.quantiser.magnitude_digits(llrs))
        ports["cycles"] = broadcast(cycles >> np.arange(cycles.bit_length()) & 1 == 1)
        if counted is not None:
            ports["counted"] = broadcast(counted)
        if channel.codewords == "alternating":
            ports["fresh"] = broadcast(code.heavy_codeword)
            # Half of the lanes start on each word, or a short run would send only the first.
            ports["heavy_next"] = pack(np.arange(LANES) % 2 == 0)
        self.decoders = lanes.open(ports)

        self._send = send_program(code, self._regions, lanes.coin_after, scrub)
        known = {
            "n": code.n,
            "may_wait": int(not lanes.is_clocked),
            "iteration_digits": sizes["iterations"],
            "bit_error_digits": sizes["bit_errors"],
            "coin_threshold": round(lanes.coins.get("coin", 0) * 2**loop.COIN_DIGITS),
            "fold": fold_program(FAIR).address,
            "send": self._send.address,
            "send_table": self._send.table.ctypes.data,
            "sort": sort_program(self._regions, lanes.is_clocked).address,
        }
        starts = {name: ports.layout.start(name) * ROW_WORDS for name in sizes}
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
        weight: int = 0,
        failures: int = 0,
    ) -> None:
        """Queue `frames` at the channel's p or at `p`, or else one frame for each of `patterns`.

        At p = 0, `weight` gives each frame that many errors in uniformly random places.
        The counts start again at 0, and the first `failures` frame errors will be noted.
        """
        assert frames <= MOST_FRAMES_AT_ONCE
        quota = frames // LANES + (np.arange(LANES) < frames % LANES)
        self.ports["quota"] = pack(quota >> np.arange(QUOTA_DIGITS)[:, None] & 1 == 1)
        # LLRs that were drawn for the last stretch may be of another noise level.
        self.ports["unsent"] = 0
        totals = np.zeros(loop.TOTALS, np.int64)
        totals[loop.POOL_USED] = self.ports["pool"].size * 4
        totals[loop.WEIGHT] = weight
        bins = max(2**self._at.iteration_digits, QUICK_ITERATIONS)
        self._work = loop.Work(
            self.ports.rows.reshape(-1),
            *self._noise_plan(self._channel.spec.p if p is None else p)[:4],
            np.ascontiguousarray(patterns, np.int64),
            np.zeros(LANES, np.int64),
            np.zeros((3, bins), np.int64),
            totals,
            np.zeros((failures, len(Failure._fields)), np.int64),
        )

    def _noise_plan(self, p: float) -> _Plan:
        if p not in self._plans:
            self._plans[p] = self._new_plan(p)
        return self._plans[p]

    def _new_plan(self, p: float) -> _Plan:
        layout, n, inverted = self.ports.layout, self._spec.code.n, self._spec.inverted
        rates = {**self._spec.draws, **inverted}
        if layout.size("fresh") and not layout.size("heavy_next"):
            rates["fresh"] = np.full(n, 0.5)
        sampler = llr_sampler(self._channel.with_p(p)) if self._channel.is_soft else None
        rates["noise"] = np.full(n, sampler.mark_rate if sampler else p)
        regions = [(layout.start(name), rates[name]) for name in rates]
        blocks, tails = plan_noise(regions, [layout.start(name) for name in inverted])
        # A design takes any number of clocks for a step, so its coins are always drawn.
        is_coin = np.isin(blocks[:, 0], layout.regions["coin"]) & (not self._spec.is_clocked)
        if not sampler:
            return _Plan(blocks[~is_coin], blocks[is_coin], blocks[:0], tails, None)
        is_llr = np.isin(blocks[:, 0], [*layout.regions["noise"], *layout.regions["fresh"]])
        # The sampler is called as the last block's fold, once the marks are there.
        magnitudes, program = self.ports[self._magnitudes].ctypes.data, sampler.program
        addresses = magnitudes, program.table.ctypes.data
        last = Block(layout.start("noise"), n, *addresses, 0, 0, program.address)
        llr_blocks = np.vstack([blocks[is_llr], last])
        return _Plan(blocks[~is_coin & ~is_llr], blocks[is_coin], llr_blocks, tails, sampler)

    def feed(self) -> bool:
        """Put the next frames and draws on the ports. False once every frame is counted."""
        return not loop.run(self._at, self._work, _NO_DECODER, 1, 0)

    def count(self) -> None:
        """Count the frames that the decoders' last step finished."""
        loop.run(self._at, self._work, _NO_DECODER, 0, 1)

    def advance(self, steps: int) -> bool:
        """Take this many steps, unless the decoders pause. False once every frame is counted."""
        routine = (self.decoders.program.address, *self.decoders.arguments)
        is_finished = loop.run(self._at, self._work, routine, steps, steps)
        self.decoders.after_steps()
        return not is_finished

    def finish(self, check_stop: Callable[[], None] = lambda: None) -> Counts:
        """Run to the end. `check_stop` is called often, and may raise."""
        began = time.perf_counter()
        while self.advance(1 + _SLICE_WORK // self._spec.code.edges):
            check_stop()
        return replace(self.counts, seconds=time.perf_counter() - began)

    def branch_off(
        self, trunk: "Stream", frames: int, weight: int, check_stop: Callable[[], None]
    ) -> Counts:
        """Count frames of one weight, each of which follows the trunk's frames so far.

        The trunk never sees these frames, so its gates stay as the channel alone would leave them.
        """
        trunk.start()
        self.start(p=0, weight=weight)
        iterations = min(2**self._at.iteration_digits, 16)
        most = 1 + _SLICE_WORK // (self._spec.code.edges * iterations)
        # No round at all, so that compiling stays out of the time.
        loop.branch_off(trunk._lanes(), self._lanes(), pack(np.zeros(LANES, bool)), 0)
        began = time.perf_counter()
        while frames:
            rounds, lanes = min(max(frames // LANES, 1), most), min(frames, LANES)
            loop.branch_off(trunk._lanes(), self._lanes(), pack(np.arange(LANES) < lanes), rounds)
            frames -= rounds * lanes
            check_stop()
        return replace(self.counts, seconds=time.perf_counter() - began)

    def _lanes(self) -> loop.Lanes:
        decoders = self.decoders
        assert isinstance(decoders, FastDecoder)
        routine = (decoders.program.address, *decoders.arguments)
        carried = (decoders.carried, self.ports["heavy_next"])
        return loop.Lanes(self._at, self._work, routine, *(rows.reshape(-1) for rows in carried))

    @property
    def steps(self) -> int:
        return int(self._work.totals[loop.STEPS])

    @property
    def counts(self) -> Counts:
        totals = self._work.totals.tolist()
        corrected, miscorrected, unconverged = map(histogram, self._work.histograms)
        counts = Counts(
            corrected,
            miscorrected,
            unconverged,
            totals[loop.BIT_ERRORS] + totals[loop.LOST] * self._lost_bits,
            totals[loop.BIT_ERRORS_SQUARED] + totals[loop.LOST] * self._lost_bits**2,
            totals[loop.REPEATS] * self._spec.ties_frames,
            lost=totals[loop.LOST],
        )
        counts.clocked_frames = counts.frames * self._spec.is_clocked
        return counts

    @property
    def failures(self) -> list[Failure]:
        noted = self._work.failures[: self._work.totals[loop.FAILURES]]
        return [Failure(*line) for line in noted.tolist()]
