"""What an encoder and a memory must do, checked against a record of their ports."""

import itertools
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from noisygate.codes.code import Code
from noisygate.decoders.gates import Draws
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.golden import GoldenDecoder
from noisygate.engines.rtl.plan import Sample, Script
from noisygate.engines.rtl.planning import draws_of, pack, unpack
from noisygate.faults.spec import FaultSpec
from noisygate.hardware.generators.constants import SEEDING_STEPS
from noisygate.hardware.generators.model import on_chip_draws
from noisygate.hardware.ports import (
    CHECKING_CLOCKS,
    ERROR_COUNT_BITS,
    clocks_per_iteration,
    has_generator,
)
from noisygate.hardware.spec import HardwareSpec

_FLAGS = ("corrected", "uncorrectable")
FULL_COUNT = 2**ERROR_COUNT_BITS - 1


class Deviation(Exception):
    """The design did what the model does not allow."""


def _expect(sample: Sample, port: str, level: int, why: str = "") -> None:
    if sample[port] != level:
        found = "neither 0 nor 1" if isinstance(sample[port], str) else f"{sample[port]:#x}"
        raise Deviation(f"{port} is {found}, and should be {level:#x}{why}")


def _level(sample: Sample, port: str) -> int:
    level = sample[port]
    if isinstance(level, str):
        raise Deviation(f"{port} is neither 0 nor 1")
    return level


def longest_wait(decoder: DecoderSpec, faults: FaultSpec, hardware: HardwareSpec) -> int:
    """Clocks in which a memory must take a request, or finish a scrub that is due."""
    frame = clocks_per_iteration(decoder, faults, hardware) * decoder.max_iterations + 1
    return SEEDING_STEPS * has_generator(decoder, faults, hardware) + 4 * frame + 12


class EncoderModel:
    def __init__(self, code: Code) -> None:
        self._code, self.clock, self.events = code, 0, Counter[str]()

    def check(self, samples: Sequence[Sample]) -> None:
        for self.clock, sample in enumerate(samples):
            data = _level(sample, "in_data")
            word = self._code.encoder.encode(unpack(data, self._code.k))
            _expect(sample, "out_word", pack(word), f" for the data {data:#x}")
            self.events["words"] += 1


class _PendingRead(NamedTuple):
    """A word on its way from the RAM. Its flags are due in the clock `due`."""

    port: str
    address: int
    data: int
    corrected: bool
    uncorrectable: bool
    due: int


@dataclass
class _Scrub:
    address: int
    is_overwritten: bool = False
    is_done: bool = False
    repair: int | None = None


class MemoryModel:
    """Follows requests and scrubs in the order in which the design takes them. The words outlast
    a reset, and a call of `check`.
    """

    def __init__(
        self, decoder: DecoderSpec, faults: FaultSpec, hardware: HardwareSpec, seed: int
    ) -> None:
        self._decoder, self._faults, self._hardware, self._seed = decoder, faults, hardware, seed
        self._code, self._words = decoder.code, dict[int, int]()
        self._correctable = decoder.correctable
        self._pace = clocks_per_iteration(decoder, faults, hardware)
        self._on_chip = has_generator(decoder, faults, hardware)
        self._longest_wait = longest_wait(decoder, faults, hardware)
        self.clock, self.events = 0, Counter[str]()

    def check(self, samples: Sequence[Sample]) -> None:
        """Raises `Deviation`, and leaves its place in `clock`. The first sample is of a reset."""
        for self.clock, sample in enumerate(samples):
            if self._is_reset(sample):
                for port in ("request_ready", "scrub_writing"):
                    _expect(sample, port, 0, " in reset")
                self._restart(itertools.islice(samples, self.clock + 1, None))
            else:
                self._check_results(sample)
                self._check_scrubber(sample)
                self._check_request(sample)

    def check_counters(self, script: Script, samples: Sequence[Sample]) -> None:
        """For a script of single clocks, most of them unseen: each counter follows its own flag.

        Across unseen clocks, a count may neither fall nor rise by more than one a clock.
        """
        due = dict.fromkeys(_FLAGS, 0)
        for self.clock, (step, sample) in enumerate(zip(script.steps, samples, strict=False)):
            if self._is_reset(sample):
                continue
            for flag in _FLAGS:
                port = f"{flag}_count"
                count, is_set = _level(sample, port), _level(sample, flag)
                if not due[flag] <= count <= due[flag] + step.unseen:
                    why = f" or up to {step.unseen:,} more" if step.unseen else ""
                    _expect(sample, port, due[flag], why)
                self.events[f"{port}_full"] += is_set and count == FULL_COUNT
                kept = 0 if sample["clear_counts"] else count
                due[flag] = min(kept + is_set, FULL_COUNT)

    def _is_reset(self, sample: Sample) -> bool:
        return sample.get("rst") == 1 or sample.get("rst_n") == 0

    def _restart(self, later: Iterator[Sample]) -> None:
        self._golden = GoldenDecoder(self._decoder, self._faults)
        self._draws = self._draws_on_ports(later)
        if self._on_chip:
            self._draws = on_chip_draws(self._decoder, self._faults, self._hardware, self._seed)
        self._results: deque[_PendingRead] = deque()
        self._counts = dict.fromkeys(_FLAGS, 0)
        self._scrub = _Scrub(-1, is_done=True)
        # The first edge on which the decoder can take another word.
        self._decoder_free = self.clock + (SEEDING_STEPS + 1) * self._on_chip
        self._last_entry = self._unscrubbed = self._scrubs_due = self._credit = 0

    def _draws_on_ports(self, samples: Iterator[Sample]) -> Iterator[Draws]:
        for sample in itertools.takewhile(lambda each: not self._is_reset(each), samples):
            if sample["evaluating"]:
                ports = sample.keys() & self._decoder.draw_ports.values()
                levels = {port: _level(sample, port) for port in ports}
                yield draws_of(self._decoder, self._faults, levels)

    def _encoded(self, data: int) -> int:
        return pack(self._code.encoder.encode(unpack(data, self._code.k)))

    def _fetch(self, port: str, address: int) -> None:
        word = self._words.get(address, 0)
        outcome = self._golden.decode(unpack(word, self._code.n), self._draws)
        data = pack(outcome.decoded[self._code.data_positions])
        distance, most = (self._encoded(data) ^ word).bit_count(), self._correctable
        self._last_entry = max(self.clock + 1, self._decoder_free)
        leaves = self._last_entry + self._pace * outcome.iterations + 1
        self._decoder_free = leaves - self._hardware.pipeline
        flags = 0 < distance <= most, distance > most
        self._results.append(_PendingRead(port, address, data, *flags, leaves + CHECKING_CLOCKS))
        self.events["words"] += 1
        self.events["words_with_t_errors"] += distance == most
        self.events["words_with_one_more"] += distance == most + 1

    def _check_results(self, sample: Sample) -> None:
        result = self._results[0] if self._results else None
        # The small generator's wait for its draws is bounded, but not fixed.
        is_early = result and self._pace > 1 and sample[result.port]
        if result and (is_early or result.due == self.clock):
            self._results.popleft()
        else:
            result = None
        why = f" for word {result.address}" if result else ", since no result is due"
        for port in ("read_valid", "scrub_done"):
            _expect(sample, port, bool(result and result.port == port), why)
        if result and result.port == "read_valid":
            _expect(sample, "read_data", result.data, why)
        elif result:
            self._finish_scrub(sample, result)
        for flag in _FLAGS:
            is_set = bool(result and getattr(result, flag))
            _expect(sample, flag, is_set, why)
            _expect(sample, f"{flag}_count", self._counts[flag])
            kept = 0 if sample["clear_counts"] else self._counts[flag]
            self._counts[flag] = min(kept + is_set, FULL_COUNT)
            self.events[f"{flag}_words"] += is_set
            self.events["errors_while_clearing"] += bool(is_set and sample["clear_counts"])

    def _finish_scrub(self, sample: Sample, result: _PendingRead) -> None:
        _expect(sample, "scrub_address", result.address)
        self._scrub.is_done = True
        if result.corrected or (result.uncorrectable and sample["scrub_all"]):
            self.events["write_backs_given_up"] += self._scrub.is_overwritten
            self._scrub.repair = None if self._scrub.is_overwritten else result.data
        else:
            self.events["uncorrectable_words_left"] += result.uncorrectable

    def _check_scrubber(self, sample: Sample) -> None:
        scrub, interval = self._scrub, _level(sample, "scrub_interval")
        if _level(sample, "scrub_writing"):
            if scrub.repair is None:
                harm = "over the user's write" if scrub.is_overwritten else "without need"
                raise Deviation(f"the scrubber writes word {scrub.address} back {harm}")
            self._words[scrub.address], scrub.repair = self._encoded(scrub.repair), None
            self.events["write_backs"] += 1
        self._credit += bool(interval)
        if interval and self._credit >= interval:
            self._credit, self._scrubs_due = 0, self._scrubs_due + 1
        self._unscrubbed = self._unscrubbed + 1 if interval else 0
        if _level(sample, "scrub_reading"):
            if not scrub.is_done or scrub.repair is not None:
                raise Deviation(f"the scrubber leaves word {scrub.address} unrepaired")
            if not self._scrubs_due:
                raise Deviation("the scrubber reads more often than scrub_interval says")
            self._scrub = _Scrub((scrub.address + 1) % int(self._hardware.depth or 1))
            _expect(sample, "scrub_address", self._scrub.address)
            self._fetch("scrub_done", self._scrub.address)
            self._unscrubbed, self._scrubs_due = 0, self._scrubs_due - 1
            self.events["scrubber_wraps"] += self._scrub.address < scrub.address
            self.events["scrubs_ahead_of_a_request"] += _level(sample, "request_valid")
        elif self._unscrubbed > 2 * interval + self._longest_wait:
            raise Deviation(f"the scrubber has read no word for {self._unscrubbed} clocks")

    def _check_request(self, sample: Sample) -> None:
        scrubs = _level(sample, "scrub_reading") + _level(sample, "scrub_writing")
        if not _level(sample, "request_ready"):
            if not scrubs and self._last_entry <= self.clock:
                raise Deviation("request_ready is low, and nothing is in the way")
            return
        if not sample["request_valid"]:
            return
        if scrubs:
            raise Deviation("the scrubber and a request use the RAM in the same clock")
        address, scrub = _level(sample, "address"), self._scrub
        if not sample["request_write"]:
            self._fetch("read_valid", address)
            return
        word = self._encoded(_level(sample, "write_data"))
        self._words[address] = word ^ _level(sample, "write_errors")
        if address == scrub.address:
            self.events["write_backs_given_up"] += scrub.repair is not None
            scrub.is_overwritten, scrub.repair = True, None
