"""The protected memory: a RAM behind an encoder and a decoder, its scrubber, and its flags."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import Component, Out

from noisygate.codes.code import Code
from noisygate.decoders.spec import DecoderSpec
from noisygate.faults.spec import FaultSpec
from noisygate.hardware.control import outside_reset
from noisygate.hardware.decoder import AmaranthDecoder, top_members
from noisygate.hardware.encoder import WordEncoder
from noisygate.hardware.library import Unit, members
from noisygate.hardware.ports import ERROR_COUNT_BITS, SCRUB_INTERVAL_BITS, address_bits, ports
from noisygate.hardware.registers import clocked, named
from noisygate.hardware.spec import HardwareSpec

# As many as a clock can count, after the encoder, at 100 MHz on an ECP5.
_GROUP_BITS = 12


class Ram(Component):
    """A single-port RAM, to map to block RAM or replace by a macro. It never reads and writes in
    one clock, and read_word holds until the next read.
    """

    def __init__(self, depth: int, width: int) -> None:
        self._depth, self.reset_less = depth, True
        inputs = {"enable": 1, "write": 1, "address": address_bits(depth), "write_word": width}
        super().__init__(members(inputs, {"read_word": width}))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.words = words = Memory(shape=len(self.read_word), depth=self._depth, init=[])
        writer = words.write_port()
        reader = words.read_port()
        m.d.comb += [
            writer.addr.eq(self.address),
            writer.data.eq(self.write_word),
            writer.en.eq(self.enable & self.write),
            reader.addr.eq(self.address),
            reader.en.eq(self.enable & ~self.write),
            self.read_word.eq(reader.data),
        ]
        return m


class ProtectedMemory(Component):
    """A RAM that encodes what is written, decodes what is read, and scrubs itself."""

    def __init__(self, decoder: DecoderSpec, faults: FaultSpec, hardware: HardwareSpec) -> None:
        self._decoder, self._faults, self._hardware = decoder, faults, hardware
        super().__init__(top_members(ports(decoder, faults, hardware)))

    def elaborate(self, platform: object) -> Module:
        m, code, hardware = Module(), self._decoder.code, self._hardware
        depth, harden = int(hardware.depth or 0), hardware.harden

        def unit(name: str, kind: Callable[..., Component], *arguments: object) -> Unit:
            return Unit(m, platform, name, name, partial(kind, *arguments))

        inner = replace(hardware, part="decoder", depth=None)
        encoder = unit("encoder", WordEncoder, code)
        ram = unit("ram", Ram, depth, code.n)
        decoder = unit("decoder", AmaranthDecoder, self._decoder, self._faults, inner)
        checker = unit("flags", DistanceChecker, code, self._decoder.correctable, harden)
        scrubber = unit("scrubber", Scrubber, depth, code.k, harden)

        # The RAM's output holds a word that the decoder has yet to take.
        fetched = Signal()
        fetched_to_scrub = Signal()
        is_free = named(m, "is_free", outside_reset(~fetched | decoder["in_ready"]))
        for_user = named(m, "for_user", self.request_valid & ~scrubber["insists"])
        serves_user = named(m, "serves_user", for_user & is_free)
        m.d.comb += self.request_ready.eq(is_free & ~scrubber["insists"])
        encoder.connect(in_data=Mux(for_user, self.write_data, scrubber["data"]))
        ram.connect(
            enable=serves_user | scrubber["reading"] | scrubber["writing"],
            write=Mux(for_user, self.request_write, scrubber["writing"]),
            address=Mux(for_user, self.address, scrubber["address"]),
            write_word=encoder["out_word"] ^ Mux(for_user, self.write_errors, 0),
        )
        reads = (serves_user & ~self.request_write) | scrubber["reading"]
        clocked(
            m,
            fetched.eq(reads | (fetched & ~decoder["in_ready"])),
            fetched_to_scrub.eq(Mux(is_free, scrubber["reading"], fetched_to_scrub)),
            tripled=harden != "none",
        )

        shared = [name for name in ports(self._decoder, self._faults, inner) if hasattr(self, name)]
        outputs = [name for name in shared if self.signature.members[name].flow == Out]
        steering = {name: getattr(self, name) for name in shared if name not in outputs}
        decoder.connect(in_valid=fetched, in_word=ram["read_word"], out_ready=Const(1), **steering)
        m.d.comb += [getattr(self, name).eq(decoder[name]) for name in outputs]
        checker.connect(
            valid=decoder["out_valid"],
            is_scrub=self._beside(m, decoder, "is_scrub", fetched_to_scrub, harden != "none"),
            word=self._beside(m, decoder, "word", ram["read_word"], harden == "all"),
            decoded=Cat(decoder["out_word"][at] for at in code.data_positions.tolist()),
        )
        scrubber.connect(
            interval=self.scrub_interval,
            granted=is_free & ~for_user,
            user_writes=serves_user & self.request_write,
            user_address=self.address,
            done=checker["scrub_done"],
            needs_repair=checker["corrected"] | (checker["uncorrectable"] & self.scrub_all),
            decoded=checker["data"],
        )
        self._report(m, platform, checker, scrubber)
        return m

    def _beside(self, m: Module, decoder: Unit, name: str, value: Value, tripled: bool) -> Value:
        """The value that went with a word into the decoder, while that word's result is out."""
        stages = {"decoding": decoder["in_ready"]}
        if self._hardware.pipeline:
            stages["decoded"] = decoder["evaluating"]
        for stage, moves in stages.items():
            held = Signal(len(value), name=f"{stage}_{name}", reset_less=True)
            clocked(m, held.eq(Mux(moves, value, held)), tripled=tripled)
            value = held
        return value

    def _report(self, m: Module, platform: object, checker: Unit, scrubber: Unit) -> None:
        m.d.comb += [
            self.read_valid.eq(checker["read_valid"]),
            self.read_data.eq(checker["data"]),
            self.scrub_done.eq(checker["scrub_done"]),
            self.scrub_reading.eq(scrubber["reading"]),
            self.scrub_writing.eq(scrubber["writing"]),
            self.scrub_address.eq(scrubber["address"]),
        ]
        build = partial(EventCounter, ERROR_COUNT_BITS, self._hardware.harden == "all")
        for flag in ("corrected", "uncorrectable"):
            counter = Unit(m, platform, f"{flag}_counter", "counter", build)
            counter.connect(happened=checker[flag], clear=self.clear_counts)
            m.d.comb += getattr(self, flag).eq(checker[flag])
            m.d.comb += getattr(self, f"{flag}_count").eq(counter["count"])


class Scrubber(Component):
    """Reads one word after another, and writes back those that need it, unless the user has
    written that address since. It takes idle clocks, and insists on the RAM only once the next
    word is due.
    """

    def __init__(self, depth: int, data_bits: int, harden: str) -> None:
        self._depth, self._harden = depth, harden
        inputs = {"interval": SCRUB_INTERVAL_BITS, "granted": 1}
        inputs |= {"user_writes": 1, "user_address": address_bits(depth)}
        inputs |= {"done": 1, "needs_repair": 1, "decoded": data_bits}
        outputs = dict.fromkeys(("insists", "reading", "writing"), 1)
        super().__init__(
            members(inputs, outputs | {"address": address_bits(depth), "data": data_bits})
        )

    def elaborate(self, platform: object) -> Module:
        m, last = Module(), self._depth - 1
        wants_read, waiting, wants_write, overdue, overwritten = (
            Signal(name=name)
            for name in ("wants_read", "waiting", "wants_write", "overdue", "overwritten")
        )
        position = Signal(len(self.address), init=last)
        repair = Signal(len(self.data), reset_less=True)
        tick = self._tick(m)
        busy = named(m, "busy", wants_read | waiting | wants_write)
        starts = named(m, "starts", ~busy & (tick | overdue))
        collides = named(m, "collides", self.user_writes & (self.user_address == position))
        m.d.comb += [
            self.insists.eq((wants_read | wants_write) & overdue),
            self.reading.eq(wants_read & self.granted),
            self.writing.eq(wants_write & self.granted),
            self.address.eq(position),
            self.data.eq(repair),
        ]
        found = named(m, "found", self.done & self.needs_repair & ~overwritten)
        clocked(
            m,
            position.eq(Mux(starts, Mux(position == last, 0, (position + 1)[:-1]), position)),
            overdue.eq(Mux(busy, overdue | tick, overdue & tick)),
            wants_read.eq(starts | (wants_read & ~self.granted)),
            waiting.eq(self.reading | (waiting & ~self.done)),
            overwritten.eq(waiting & (overwritten | collides)),
            wants_write.eq((found | (wants_write & ~self.granted)) & ~collides),
            tripled=self._harden != "none",
        )
        clocked(m, repair.eq(Mux(self.done, self.decoded, repair)), tripled=self._harden == "all")
        return m

    def _tick(self, m: Module) -> Value:
        """High for one clock in every `interval`."""
        elapsed = Signal(len(self.interval), init=1)
        tick = Signal()
        is_due = named(m, "is_due", elapsed >= self.interval)
        clocked(
            m,
            elapsed.eq(Mux(is_due, 1, (elapsed + 1)[:-1])),
            tick.eq(is_due & self.interval.any()),
            tripled=self._harden != "none",
        )
        return tick


class DistanceChecker(Component):
    """Encodes the decoded data again, and counts the bits in which the word read differs from that.
    Up to t are a correction, and more are uncorrectable. It takes two clocks.

    The syndrome would not do: a decoder may leave a parity bit of degree 1 wrong.
    """

    def __init__(self, code: Code, correctable: int, harden: str) -> None:
        self._code, self._correctable, self._harden = code, correctable, harden
        inputs = {"valid": 1, "is_scrub": 1, "word": code.n, "decoded": code.k}
        flags = ("read_valid", "scrub_done", "corrected", "uncorrectable")
        super().__init__(members(inputs, dict.fromkeys(flags, 1) | {"data": code.k}))

    def elaborate(self, platform: object) -> Module:
        m, code, most = Module(), self._code, self._correctable + 1
        encoder = Unit(m, platform, "encoder", "encoder", partial(WordEncoder, code))
        encoder.connect(in_data=self.decoded)
        differs = named(m, "differs", encoder["out_word"] ^ self.word)

        groups = []
        for number, first in enumerate(range(0, code.n, _GROUP_BITS)):
            bits = differs[first : first + _GROUP_BITS]
            build = partial(Tally, len(bits), most)
            tally = Unit(m, platform, f"tally_{number}", f"tally_{len(bits)}", build)
            tally.connect(bits=bits)
            groups.append(Signal.like(tally["at_least"], name=f"group_{number}", reset_less=True))
            clocked(m, groups[-1].eq(tally["at_least"]), tripled=self._harden == "all")
        total = _sum(m, "groups", groups, most)

        counting = Signal()
        scrubbing = Signal()
        counted_data, checked_data = (
            Signal(code.k, name=name, reset_less=True) for name in ("counted_data", "checked_data")
        )
        data = counted_data.eq(self.decoded), checked_data.eq(counted_data)
        clocked(m, *data, tripled=self._harden == "all")
        m.d.comb += self.data.eq(checked_data)
        clocked(
            m,
            counting.eq(self.valid),
            scrubbing.eq(self.is_scrub),
            self.read_valid.eq(counting & ~scrubbing),
            self.scrub_done.eq(counting & scrubbing),
            self.corrected.eq(counting & total[0] & ~total[-1]),
            self.uncorrectable.eq(counting & total[-1]),
            tripled=self._harden != "none",
        )
        return m


class Tally(Component):
    """Counts in unary, as far as needed: bit i of at_least says that more than i bits are set."""

    def __init__(self, width: int, most: int) -> None:
        super().__init__(members({"bits": width}, {"at_least": min(width, most)}))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.d.comb += self.at_least.eq(_sum(m, "bits", list(self.bits), len(self.at_least)))
        return m


def _sum(m: Module, name: str, counts: Sequence[Value], most: int, first: int = 0) -> Value:
    """The sum of unary counts, which stops at `most`."""
    if len(counts) == 1:
        return counts[0]
    half = len(counts) // 2
    a, b = (
        _sum(m, name, counts[:half], most, first),
        _sum(m, name, counts[half:], most, first + half),
    )
    digits = []
    for digit in range(min(most, len(a) + len(b))):
        pairs = (a[i] & b[digit - 1 - i] for i in range(len(a)) if 0 <= digit - 1 - i < len(b))
        digits.append(Cat(*(count[digit] for count in (a, b) if digit < len(count)), *pairs).any())
    return named(m, f"{name}_{first}_to_{first + len(counts) - 1}", Cat(digits))


class EventCounter(Component):
    """Counts events, and stops at all ones. An event in the clock of a clear is not lost."""

    def __init__(self, width: int, tripled: bool) -> None:
        self._tripled = tripled
        super().__init__(members({"happened": 1, "clear": 1}, {"count": width}))

    def elaborate(self, platform: object) -> Module:
        m, count = Module(), self.count
        counted = Mux(self.happened & ~count.all(), (count + 1)[:-1], count)
        clocked(m, count.eq(Mux(self.clear, self.happened, counted)), tripled=self._tripled)
        return m
