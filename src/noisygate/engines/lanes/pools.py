"""Makes the frames that episodes meet, and the states that they start from."""

from typing import Any

import numpy as np

from noisygate.arrays import Bits, Words
from noisygate.channel import Channel
from noisygate.engines.lanes.episode_loop import Pool
from noisygate.engines.lanes.given import in_turns, input_rows
from noisygate.engines.lanes.ports import LaneSpec
from noisygate.engines.lanes.sheet import ALL, LANES, ROW_WORDS, pack
from noisygate.engines.lanes.stream import Stream

_STAGGER_DIGITS = 4
_LEAST_FRAMES = 8
_MOST_ROWS = 2**21


class Pools:
    """Takes them from a stream that is warmed up.

    Attributes:
        state: The stream's own, as it stands between two frames. It is empty unless that matters.
        most_rounds: The rounds of 512 cases that a pool has room for.
    """

    def __init__(
        self, spec: LaneSpec, stream: Stream, source: Channel, seed: np.random.SeedSequence
    ) -> None:
        self._stream, self._source, self._rng = stream, source, np.random.default_rng(seed)
        self._n, self.state = spec.code.n, carried_state(stream.decoders, spec)
        rows = self._n + len(input_rows(stream.ports)) + len(self.state) // ROW_WORDS
        self.most_rounds = max(_MOST_ROWS // rows, 1)
        if spec.is_clocked and len(self.state):
            # A design may take turns, as between two buffers. So that the lanes are not all at the
            # same turn, each first takes a random number of frames.
            stream.start()
            quota = stream.ports["quota"][:_STAGGER_DIGITS]
            quota[:] = self._rng.integers(2**64, size=quota.shape, dtype=np.uint64)
            stream.finish()

    def without_errors(self, rounds: int) -> Pool:
        """Only a soft channel adds noise. The point's own frames make the states."""
        stream, pool = self._stream, self._empty(rounds)
        noise = None if self._source.is_soft else 0.0
        stream.start(LANES * len(pool.sent), p=noise)
        for number in range(len(pool.sent)):
            heavy_next = stream.ports["heavy_next"].copy()
            self._take_frame(pool, number)
            if len(self.state):
                if number < len(pool.states):
                    pool.states[number] = self.state
                # The stream decodes a frame of its own in place of this one.
                stream.ports["heavy_next"] = heavy_next
                stream.start(LANES)
                stream.finish()
                stream.start(LANES, p=noise)
        return pool

    def with_errors(self, rounds: int) -> Pool:
        """Frames as the channel gives them. The caller fills in the states."""
        pool = self._empty(rounds)
        self._stream.start(LANES * len(pool.sent))
        for number in range(len(pool.sent)):
            self._take_frame(pool, number)
        return pool

    def of_words(self, words: Bits) -> Pool:
        """Case i gets word i mod `len(words)`, which is a power of two, without errors."""
        words = np.tile(words, (max(LANES // len(words), 1), 1))
        received = self._source.with_errors(words, np.zeros_like(words))
        inputs, takers = in_turns(self._stream.ports, received)
        rounds = len(inputs)
        sent = pack(words.reshape(rounds, LANES, -1).transpose(0, 2, 1).copy())
        return Pool(
            sent=sent.reshape(rounds, -1),
            inputs=inputs.reshape(rounds, -1).copy(),
            takers=takers.copy(),
            states=np.tile(self.state, (rounds, 1)),
            seed=0,
            is_one_run=False,
        )

    def stir(self, pool: Pool, p: float) -> None:
        """Give it the states that frames at this p leave."""
        for state in pool.states:
            self._stream.start(LANES, p=p)
            self._stream.finish()
            state[:] = self.state

    def _empty(self, rounds: int) -> Pool:
        rounds = min(rounds, self.most_rounds)
        # An even number of frames keeps alternating words in step.
        frames = max(rounds + rounds % 2, _LEAST_FRAMES if len(self.state) else 0)
        states = frames if frames <= self.most_rounds + 1 else self.most_rounds
        return Pool(
            sent=np.zeros((frames, self._n * ROW_WORDS), np.uint64),
            inputs=np.empty((frames, input_rows(self._stream.ports).size), np.uint64),
            takers=np.full((frames, ROW_WORDS), ALL),
            states=np.empty((states, len(self.state)), np.uint64),
            seed=int(self._rng.integers(2**62)),
            is_one_run=False,
        )

    def _take_frame(self, pool: Pool, number: int) -> None:
        ports = self._stream.ports
        self._stream.feed()
        pool.inputs[number] = input_rows(ports).ravel()
        if len(ports["sent"]):
            pool.sent[number] = ports["sent"].ravel()


def carried_state(decoders: Any, spec: LaneSpec) -> Words:
    """A view of all that they carry from frame to frame, or nothing if that cannot matter."""
    return np.asarray(decoders.carried).reshape(-1) if spec.ties_frames else np.zeros(0, np.uint64)
