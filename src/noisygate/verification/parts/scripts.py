"""What the regression does to an encoder and to a memory."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from noisygate.channel import ChannelSpec
from noisygate.codes.code import Code
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.frames import random_draws, sent_words
from noisygate.engines.golden import GoldenDecoder
from noisygate.engines.rtl.plan import Action, Script
from noisygate.engines.rtl.planning import Scenario, levels_of, pack, unpack
from noisygate.faults.spec import FaultSpec
from noisygate.hardware.ports import SCRUB_INTERVAL_BITS, address_bits, clocks_per_iteration, ports
from noisygate.hardware.spec import HardwareSpec
from noisygate.verification.parts.model import FULL_COUNT, longest_wait

# The scrubber is followed through so many words at most, and all of them are written first.
_SWEPT_WORDS = 512
# A prime, so that the draws keep in step with no period of the design.
_NOISY_CLOCKS = 1009
_CONTESTED_WORDS = 4
# Long enough to need more than a byte of the scrubber's timer.
_LONG_INTERVAL = 300
_CLOCKS_A_DIGIT = 40
FULL_COUNTERS = "full counters"
# A prime again, so that a counter that wraps does not come back to where it was.
_UNSEEN_CLOCKS = 4093
# For each counter. A decoder that is too slow to fill it in that time leaves a hole in coverage.
_MOST_COUNTING_CLOCKS = 400_000
_TRIED_ERRORS = 64
_RANDOM_PORTS = ("_draw", "coin", "_threshold")


def encoder_scripts(code: Code, codewords: str, frames: int, seed: int) -> Iterator[Script]:
    words = itertools.islice(sent_words(code, codewords, np.random.default_rng(seed)), frames)
    yield Script("random data", [Action({"in_data": pack(w[code.data_positions])}) for w in words])
    singles = [0, *(1 << bit for bit in range(code.k)), 2**code.k - 1]
    yield Script("each data bit", [Action({"in_data": data}) for data in singles])


class MemoryScripts:
    """Each script starts with a reset, which keeps the words of the scripts before it."""

    def __init__(
        self, decoder: DecoderSpec, faults: FaultSpec, hardware: HardwareSpec, seed: int
    ) -> None:
        self._code, self._depth = decoder.code, int(hardware.depth or 0)
        self._rng = np.random.default_rng(seed)
        self._correctable = decoder.correctable
        self._levels = levels_of(decoder, hardware, Scenario(faults, (), seed=seed))
        self._reset_port, self._is_pipelined = hardware.reset_port, hardware.pipeline
        self._golden = GoldenDecoder(decoder, faults)
        self._pace = clocks_per_iteration(decoder, faults, hardware)
        self._patience = longest_wait(decoder, faults, hardware) + 2
        draws = list(itertools.islice(random_draws(decoder, faults, self._rng), _NOISY_CLOCKS))
        self._noise = {
            port: [pack(each[kind]) for each in draws]
            for kind, port in decoder.draw_ports.items()
            if port in ports(decoder, faults, hardware)
        }
        self._swept = range(min(self._depth, _SWEPT_WORDS))
        lines = (1 << bit for bit in range(address_bits(self._depth)))
        self._addresses = sorted({*self._swept, *lines, self._depth - 1})

    def scripts(self, channel: ChannelSpec, frames: int) -> Iterator[Script]:
        for name, steps in {
            "channel": self._channel(channel, frames),
            "each bit wrong": self._single_errors(),
            "scrubbing": self._sweep(),
            "writes against the scrubber": self._contests(),
            "full load": self._traffic(self._addresses[:16], 1, 200, scrub_interval=12),
            "long intervals": self._long_intervals(),
        }.items():
            whole = [*self._reset(), *steps, *self._idle(12)]
            yield Script(name, whole, self._noise, self._patience)
        # Last, since the model cannot follow the words through it.
        yield Script(FULL_COUNTERS, list(self._counting()))

    def _reset(self) -> Iterator[Action]:
        """A write is offered meanwhile, which must not be taken."""
        asserted, port = int(self._reset_port == "rst"), self._reset_port
        quiet = dict.fromkeys(("scrub_interval", "scrub_all", "clear_counts"), 0)
        yield Action({**self._write(0).inputs, **self._levels, **quiet, port: asserted})
        yield Action({"request_valid": 0, port: 1 - asserted})

    def _bits(self, count: int) -> int:
        return pack(self._rng.random(count) < 0.5)

    def _errors(self) -> int:
        """From none to two more than can be corrected."""
        weight = min(int(self._rng.integers(self._correctable + 3)), self._code.n)
        return sum(1 << int(bit) for bit in self._rng.choice(self._code.n, weight, replace=False))

    def _request(self, address: int, **inputs: int) -> Action:
        garbage = {"write_data": self._bits(self._code.k), "write_errors": self._bits(self._code.n)}
        return Action(garbage | {"request_valid": 1, "address": address} | inputs, "request_ready")

    def _write(self, address: int, **inputs: int) -> Action:
        return self._request(address, request_write=1, **{"write_errors": self._errors()} | inputs)

    def _read(self, address: int) -> Action:
        return self._request(address, request_write=0)

    def _idle(self, clocks: int, **inputs: int) -> Iterator[Action]:
        for _ in range(clocks):
            address = int(self._rng.integers(min(self._depth, _CONTESTED_WORDS)))
            levels = {"request_valid": 0, "request_write": self._bits(1), "address": address}
            yield Action(levels | inputs)

    def _stored_and_read(self, writes: Iterable[dict[str, int]]) -> Iterator[Action]:
        writes = iter(writes)
        while batch := list(zip(reversed(self._addresses), writes, strict=False)):
            yield from (self._write(address, **inputs) for address, inputs in batch)
            yield from (self._read(address) for address, _ in batch)

    def _channel(self, channel: ChannelSpec, frames: int) -> Iterator[Action]:
        code, pattern = self._code, channel.pattern_bits(self._code.n)
        yield from self._stored_and_read(
            {
                "write_data": pack(word[code.data_positions]),
                "write_errors": pack((self._rng.random(code.n) < channel.p) ^ pattern),
            }
            for word in itertools.islice(sent_words(code, channel.codewords, self._rng), frames)
        )

    def _single_errors(self) -> Iterator[Action]:
        yield from self._stored_and_read({"write_errors": 1 << bit} for bit in range(self._code.n))

    def _sweep(self) -> Iterator[Action]:
        yield from map(self._write, self._addresses)
        yield from self._idle(1, scrub_interval=1)
        # One word further than the last, to see the address wrap.
        for _ in range(len(self._swept) + 1 if self._depth <= _SWEPT_WORDS else _SWEPT_WORDS - 4):
            yield Action({}, "scrub_done")
        yield from self._idle(1, scrub_interval=0)
        yield from map(self._read, self._addresses)

    def _long_intervals(self) -> Iterator[Action]:
        """If a digit of the interval were ignored, the scrubber would read every third clock."""
        for digit in reversed(range(2, SCRUB_INTERVAL_BITS)):
            yield from self._idle(_CLOCKS_A_DIGIT, scrub_interval=2**digit + 3)
        clocks = 2 * _LONG_INTERVAL + self._patience
        yield from self._idle(clocks, scrub_interval=_LONG_INTERVAL)

    def _counting(self) -> Iterator[Action]:
        """Read one faulty word until its counter is full, and then clear it. No gate draws."""
        calm = {port: 0 for port in (*self._noise, *self._levels) if port.endswith(_RANDOM_PORTS)}
        for step in self._reset():
            yield Action({**step.inputs, **calm})
        for errors, period in self._quickest_errors().values():
            # With no handshake to wait for, the requests are held for long enough.
            write = self._write(0, write_data=0, write_errors=errors).inputs
            yield from [Action(write)] * self._patience
            read = self._read(0).inputs
            clocks = min(FULL_COUNT * period, _MOST_COUNTING_CLOCKS)
            for _ in range(clocks // _UNSEEN_CLOCKS + 2):
                yield Action(read, unseen=_UNSEEN_CLOCKS)
                yield from [Action({})] * (period + 1)
            yield from (Action({"clear_counts": level}) for level in (1, 0, 0))

    def _quickest_errors(self) -> dict[str, tuple[int, int]]:
        """For each flag that some errors in the zero word raise: those, and the clocks a read."""
        code, found = self._code, dict[str, tuple[int, int]]()
        for _ in range(_TRIED_ERRORS):
            errors = self._errors()
            word = unpack(errors, code.n)
            outcome = self._golden.decode(word)
            distance = (code.encoder.encode(outcome.decoded[code.data_positions]) ^ word).sum()
            period = self._pace * outcome.iterations + (not self._is_pipelined)
            flag = "uncorrectable" if distance > self._correctable else "corrected"
            if distance and (flag not in found or period < found[flag][1]):
                found[flag] = errors, period
        return found

    def _contests(self) -> Iterator[Action]:
        """After a reset the scrubber starts at word 0, so traffic to the first words meets it."""
        words = self._addresses[:_CONTESTED_WORDS]
        for interval, load, scrub_all in itertools.product((1, 9), (0.15, 0.3, 0.6, 1), (0, 1, 1)):
            yield from map(self._write, words)
            yield from self._traffic(words, load, 30, scrub_interval=interval, scrub_all=scrub_all)
            yield from self._reset()
            yield from map(self._read, words)

    def _traffic(
        self, words: list[int], load: float, steps: int, **inputs: int
    ) -> Iterator[Action]:
        for _ in range(steps):
            request = self._write if self._bits(1) else self._read
            step = request(int(self._rng.choice(words)))
            if self._rng.random() >= load:
                [step] = self._idle(1)
            clears = int(self._rng.random() < 0.05)
            yield Action({**step.inputs, **inputs, "clear_counts": clears}, step.until)
