"""What the regression does to an encoder and to a memory."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from noisygate.channel import ChannelSpec
from noisygate.codes.code import Code
from noisygate.codes.structure import majority_guarantee
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.frames import random_draws, sent_words
from noisygate.engines.rtl.planning import Scenario, levels_of, pack
from noisygate.faults.spec import FaultSpec
from noisygate.hardware.ports import address_bits, ports
from noisygate.hardware.spec import HardwareSpec
from noisygate.verification.parts.model import longest_wait
from noisygate.verification.parts.player import Action, Script

# The scrubber is followed through so many words at most, and all of them are written first.
_SWEPT_WORDS = 512
# A prime, so that the draws keep in step with no period of the design.
_NOISY_CLOCKS = 1009
_CONTESTED_WORDS = 4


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
        self._correctable = majority_guarantee(decoder.code, data_only=True)
        self._levels = levels_of(decoder, hardware, Scenario(None, faults, (), seed=seed))
        self._reset_port = hardware.reset_port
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
        }.items():
            whole = [*self._reset(), *steps, *self._idle(12)]
            yield Script(name, whole, self._noise, self._patience)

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
