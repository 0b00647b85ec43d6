"""Runs frames that the caller gives through 512 decoders of any kind, and keeps each outcome."""

from collections.abc import Callable, Mapping

import numpy as np

from noisygate.arrays import Bits, Indices, Words
from noisygate.engines.lanes.noise import GENERATOR_ROWS, fold_program
from noisygate.engines.lanes.ports import LaneDecoder, LaneSpec
from noisygate.engines.lanes.sheet import (
    LANES,
    ROW_WORDS,
    Sheet,
    aligned_rows,
    lane_bits,
    pack,
    unpack,
)
from noisygate.engines.outcome import Outcome
from noisygate.llrs import digits_of, numbers_of

# A design has them all; other decoders lose no frame and count no clocks.
_RESULTS = ("decoded", "iterations", "converged", "lost", "clocks")
_COIN_DIGITS = 40


class GivenFrames:
    """Each lane takes its frames in turn, without a gap. `feed`, step the decoders, and `collect`.

    Attributes:
        results: The rows of each region of the outcome, with a leading axis for the turn.
        ended: For each turn, the lanes whose frame has ended.
    """

    def __init__(
        self,
        ports: Sheet,
        words: Words,
        lanes: Words,
        coins: Mapping[str, float] | None = None,
        seed: int = 0,
    ) -> None:
        """`words[turn]` has the `input_rows`, and `lanes[turn]` the lanes that take that frame.

        The regions in `coins` get fresh bits in every step, at their rates.
        """
        self._ports, self._words, self._lanes, self._coins = ports, words, lanes, coins or {}
        self.ended, self._started = np.zeros((2, len(words), ROW_WORDS), np.uint64)
        self.results = {
            name: np.zeros((len(words), len(ports[name]), ROW_WORDS), np.uint64)
            for name in _RESULTS
            if name in ports.layout.regions
        }
        if self._coins:
            self._generator = aligned_rows(GENERATOR_ROWS)
            self._generator[:] = np.random.default_rng(seed).integers(
                2**64, size=self._generator.shape, dtype=np.uint64
            )

    def feed(self) -> bool:
        """Start a frame in each idle lane that has one left. False once all have ended."""
        ports = self._ports
        if not (self._lanes & ~self.ended).any():
            return False
        loading = _first_turn(self._lanes & ~self._started) & ~ports["busy"]
        inputs = input_rows(ports)
        for turn in np.flatnonzero(loading.any(axis=1)):
            inputs ^= (inputs ^ self._words[turn]) & loading[turn]
        self._started |= loading
        ports["load"] = np.bitwise_or.reduce(loading)
        ports["quota"][0] = np.bitwise_or.reduce(self._lanes & ~self._started)
        for region, rate in self._coins.items():
            rows = ports[region]
            chance = round(rate * 2**_COIN_DIGITS), _COIN_DIGITS
            addresses = self._generator.ctypes.data, rows.ctypes.data
            fold_program(None).call(*addresses, len(rows), *chance)
        return True

    def collect(self) -> None:
        """Keep the outcomes of the frames that the last step ended."""
        ending = _first_turn(self._started & ~self.ended) & self._ports["done"]
        for turn in np.flatnonzero(ending.any(axis=1)):
            for name, rows in self.results.items():
                rows[turn] |= self._ports[name] & ending[turn]
        self.ended |= ending

    def finish(self, decoders: LaneDecoder, check_stop: Callable[[], None] = lambda: None) -> None:
        while self.feed():
            decoders.step()
            self.collect()
            check_stop()

    def numbers(self, region: str) -> Indices:
        """A binary number of the outcome, such as `iterations`, by turn and lane."""
        digits = unpack(self.results[region])
        return np.einsum("d,tdl->tl", 1 << np.arange(digits.shape[1]), digits)

    def outcomes(self, lanes: int = LANES) -> Outcome:
        """Of the first so many lanes, turn after turn."""
        decoded = unpack(self.results["decoded"])[:, :, :lanes].transpose(0, 2, 1)
        iterations, converged = (self.numbers(part)[:, :lanes].ravel() for part in _RESULTS[1:3])
        lost = self.numbers("lost")[:, :lanes].ravel() if "lost" in self.results else 0 * converged
        return Outcome(decoded.reshape(len(lost), -1), iterations, converged == 1, lost == 1)


def _first_turn(lanes: Words) -> Words:
    """Keeps each lane only in the first turn that has it."""
    if len(lanes) == 1:
        return lanes
    first = lanes.copy()
    first[1:] &= ~np.bitwise_or.accumulate(lanes)[:-1]
    return first


def input_rows(ports: Sheet) -> Words:
    """The rows that hold a frame: the signs, and after them any magnitudes."""
    signs = ports.layout.regions["received"]
    return ports.rows[signs.start : ports.layout.regions.get("llr_magnitudes", signs).stop]


def lane_frame(ports: Sheet, lane: int) -> Bits | Indices:
    """The bits, or the LLRs, that a lane has been given."""
    n, bits = len(ports["received"]), lane_bits(input_rows(ports), lane)
    if len(bits) == n:
        return bits
    magnitudes = numbers_of(bits[n:].reshape(n, -1))
    return np.where(bits[:n], -magnitudes, magnitudes)


def in_turns(ports: Sheet, received: Bits | Indices, lanes: int = LANES) -> tuple[Words, Words]:
    """The `words` and `lanes` that give frame i to lane i mod `lanes`. A frame is a line of bits,
    or of integer LLRs.
    """
    frames, n = received.shape
    bits = np.zeros((-(-frames // lanes) * lanes, 1 + len(input_rows(ports))), bool)
    bits[:frames, 0] = True
    if received.dtype == bool:
        bits[:frames, 1:] = received
    else:
        digits = digits_of(np.abs(received), len(input_rows(ports)) // n - 1)
        bits[:frames, 1:] = np.hstack([received < 0, digits.reshape(frames, -1)])
    columns = np.zeros((len(bits) // lanes, bits.shape[1], LANES), bool)
    columns[:, :, :lanes] = bits.reshape(len(columns), lanes, -1).transpose(0, 2, 1)
    rows = pack(columns)
    return rows[:, 1:], rows[:, 0]


def side_by_side(spec: LaneSpec, received: Bits | Indices) -> GivenFrames:
    """Up to 512 frames from power-up, one in each lane, once they have all ended."""
    ports, decoders = spec.alone()
    frames = GivenFrames(ports, *in_turns(ports, received), spec.coins)
    frames.finish(decoders)
    return frames


def decode(
    spec: LaneSpec,
    received: Bits | Indices,
    lanes: int = LANES,
    check_stop: Callable[[], None] = lambda: None,
) -> Outcome:
    """From power-up. Frame i goes to lane i mod `lanes`, straight after that lane's last one.

    Coins are thrown as the decoder asks, from a fixed seed. No site draws.
    """
    ports, decoders = spec.alone()
    # Lanes that drift apart cost more to feed, so they keep in step unless frames must overlap.
    at_once = len(received) if spec.overlaps else lanes
    parts = []
    for first in range(0, len(received), at_once):
        turns = in_turns(ports, received[first : first + at_once], lanes)
        frames = GivenFrames(ports, *turns, spec.coins, seed=first)
        frames.finish(decoders, check_stop)
        parts.append(frames.outcomes(lanes))
    fields = ("decoded", "iterations", "converged", "lost")
    joined = Outcome(*(np.concatenate([getattr(part, name) for part in parts]) for name in fields))
    return joined[: len(received)]
