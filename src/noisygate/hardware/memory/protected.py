"""The whole memory: its RAM, and what is wired around it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import Component, Out

from noisygate.codes.structure import majority_guarantee
from noisygate.decoders.spec import DecoderSpec
from noisygate.faults.spec import FaultSpec
from noisygate.hardware.control import outside_reset
from noisygate.hardware.decoder import AmaranthDecoder
from noisygate.hardware.encoder import WordEncoder
from noisygate.hardware.library import Unit, members, top_members
from noisygate.hardware.memory.checker import DistanceChecker, EventCounter
from noisygate.hardware.memory.scrubber import Scrubber
from noisygate.hardware.ports import ERROR_COUNT_BITS, address_bits, ports
from noisygate.hardware.registers import clocked, named
from noisygate.hardware.spec import HardwareSpec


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
        checker = unit(
            "flags", DistanceChecker, code, majority_guarantee(code, data_only=True), harden
        )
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
