"""One point of a study: everything that its counts depend on."""

import hashlib
import json
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property

import numpy as np

from noisygate import options, values
from noisygate.arrays import Bits, Indices
from noisygate.channel import NOT_STORED, Channel, ChannelSpec, Scrub
from noisygate.codes.code import Code
from noisygate.decoders.spec import DecoderSpec
from noisygate.delays.clock import ShortClock
from noisygate.errors import InputError
from noisygate.faults import models as fault_models
from noisygate.faults.sites import CELL, Sites
from noisygate.faults.spec import NO_FAULTS, FaultSpec
from noisygate.subjects import (
    DeclaredDecoder,
    Design,
    Export,
    GateDecoder,
    SoftwareDecoder,
    Subject,
)

MOST_CYCLES = 10**9
# Raise this with any change to the frames that a seed gives, so that no old run is extended.
# `Point.sampler` says which points take the new number; the others keep their frames.
SAMPLER = 2


@dataclass(frozen=True)
class Point:
    """A subject, the frames that it gets and the faults that it has.

    A point checks that these fit each other. Whether its engine can run it is the engine's to say.

    Attributes:
        clock: A period that may be too short for the delays of the subject's cells.
        count: Whether errors count in `all` bits, or in the `data` bits. The subject's choice
            unless given.
        cycles: If given, a frame is a stored word that decays and is scrubbed so many times.
        scrub: Whether a scrub writes back `all` words, or only those that count as `corrected`.
        engine: The subject's own unless given.
        simulator: For the `rtl` engine. It changes no count.
        may_stick: Gates and cells that related points have stuck. With these ready to stick, they
            can all share one compiled circuit. It changes no count.
        source: Gives the channel's frames as the subject takes them.
    """

    subject: Subject
    channel: ChannelSpec
    faults: FaultSpec = NO_FAULTS
    _: KW_ONLY
    clock: ShortClock | None = None
    count: str | None = None
    cycles: int | None = None
    scrub: str = "all"
    seed: int = options.SEED.default
    engine: str = ""
    simulator: str = field(default=options.SIMULATOR.default, compare=False)
    may_stick: tuple[int, ...] = field(default=(), compare=False)
    source: Channel = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        values.instance(self.faults, FaultSpec, "faults", 'Give one such as FaultSpec("flip").')
        values.instance(self.engine, str, "--engine", "Give its name, such as fast.")
        engine = self.engine or self.subject.default_engine
        if engine == "fast" and isinstance(self.subject, SoftwareDecoder):
            # Stored campaign files have this name for it.
            engine = "software"
        values.settle(self, seed=values.seed(self.seed), engine=engine)
        options.SIMULATOR.checked(self.simulator)
        if self.engine != "rtl" and self.simulator != "icarus":
            raise InputError(f"--simulator has no effect on {self.engine}. Add --engine rtl.")
        values.settle(self, channel=self.channel.for_code(self.code))
        count = self.subject.default_count if self.count is None else self.count
        values.settle(self, count=options.COUNT.checked(count))
        if self.count == "all" and self.subject.gives_only_data:
            raise InputError(
                f"--count all: {self.subject.name} puts out only the data bits. Use --count data."
            )
        if self.count == "data" and not self.code.k:
            raise InputError(f"--count data: {self.code.name} has no data bit to count.")
        self.subject.quantiser.require_fit(self.code, self.subject.name)
        values.settle(self, source=Channel(self.channel, self.code, self.subject.quantiser))
        self._check_faults()
        if self.cycles is not None:
            values.settle(self, cycles=values.whole(self.cycles, "--cycles", 1, MOST_CYCLES))
            self._check_stored_word()
        if options.OPTIONS["scrub"].checked(self.scrub) != "all" and not self.cycles:
            raise InputError("--scrub has no effect unless words are stored. Add --cycles.")

    def _check_faults(self) -> None:
        if self.faults.sites and not (self.clock or self.faults.takes_draws):
            raise InputError(
                "--sites has no effect without faults or delays. Add --faults flip with "
                "--eps-cell or --eps-register, or --library with --period."
            )
        # Under a short clock the sites are the library's cells, which the clock knows.
        self.subject.check(NO_FAULTS if self.clock else self.faults)
        if self.clock:
            assert isinstance(self.subject, Design)
            self.clock.check(self.subject.design, self.faults)

    def _check_stored_word(self) -> None:
        if self.faults.remembers:
            raise InputError(
                f"--cycles cannot use --faults {self.faults.model.name}, whose gates remember: a "
                "real scrubber meets other words in between. Use --faults flip."
            )
        if self.subject.keeps_state:
            raise InputError(
                "--cycles cannot use a design or its cells, whose state lasts from word to word. "
                "Use --eps-xor and --eps-maj on a built-in decoder."
            )
        if not isinstance(self.subject, GateDecoder):
            raise InputError(
                f"{self.subject.name} computes with real numbers in software, so it has no gates "
                "for --cycles to scrub with. Use --decoder majority-syndrome."
            )
        if self.channel.channel != "bsc":
            raise InputError("--cycles needs the probability that a stored bit flips. Use --p.")
        if len(self.code.punctured):
            raise InputError("--cycles stores every bit of a word. Add --puncture none.")

    @property
    def code(self) -> Code:
        return self.subject.code

    @property
    def sites(self) -> Sites:
        """The table that its faults are resolved against."""
        if self.clock:
            assert isinstance(self.subject, Design)
            return self.clock.sites(self.subject.design)
        return self.subject.sites

    @property
    def decoder(self) -> DecoderSpec:
        """For callers that know the subject to be a declared decoder, or its export."""
        assert isinstance(self.subject, DeclaredDecoder | Export)
        return self.subject.decoder

    @property
    def scrubbing(self) -> Scrub:
        if not self.cycles:
            return NOT_STORED
        correctable = self.decoder.correctable if self.scrub == "corrected" else None
        return Scrub(self.cycles, self.count == "data", correctable)

    def ready_to_stick(self, sites: Indices) -> "Point":
        """The same point with these sites in `may_stick`. Registers and RAM bits always are."""
        gates_and_cells = self.sites.only(sites, *self.sites.gates, CELL)
        return replace(self, may_stick=tuple(gates_and_cells.tolist()))

    @property
    def can_fail(self) -> bool:
        """Whether any site has a fault or a delay."""
        return bool(self.faults.is_random or self.faults.stuck or self.clock)

    @property
    def ties_frames(self) -> bool:
        """Whether a frame's outcome can depend on the frames before it."""
        return self.faults.ties_frames or self.subject.keeps_state

    @property
    def may_send_zero(self) -> bool:
        """Whether the zero word can stand for every codeword.

        Verilog always gets the codewords asked for, since a slip in it need not be symmetric.
        """
        is_model = self.engine in ("fast", "software")
        return is_model and self.subject.is_symmetric and not self.faults.depends_on_codeword

    @property
    def is_deterministic(self) -> bool:
        """Whether the channel's errors alone decide a frame's outcome."""
        has_one_word = self.may_send_zero or self.channel.codewords == "zero"
        has_chance = self.faults.is_random or not self.subject.is_deterministic
        return has_one_word and not has_chance and not self.subject.keeps_state

    @property
    def counted(self) -> Bits | None:
        """The bits whose errors count, or None if all do."""
        if self.count == "all":
            return None
        return np.isin(np.arange(self.code.n), self.code.data_positions)

    @property
    def sampler(self) -> int:
        """The version of this point's frames. In 2, a single decoder warms up as lanes do."""
        return SAMPLER if self.ties_frames and self.engine in ("golden", "rtl") else 1

    def settings(self) -> dict[str, object]:
        settings = self.subject.settings() | self._conditions()
        if isinstance(self.subject, Design) and self.faults.takes_draws:
            settings |= {f"eps_{kind}": self.faults.eps(kind) for kind in ("cell", "register")}
        return settings | {"engine": self.engine, "seed": self.seed}

    def facts(self) -> dict[str, object]:
        """What follows from the settings, such as a design's number of cells."""
        facts = self.subject.facts()
        if self.clock:
            assert isinstance(self.subject, Design)
            facts |= self.clock.facts(self.subject.design)
        if self.channel.channel == "awgn" and self.subject.quantiser.takes_signs:
            facts["crossover_probability"] = self.channel.p
        return facts

    def _conditions(self) -> dict[str, object]:
        """The settings that the subject is measured under."""
        settings = self.faults.settings() | self.channel.settings()
        if self.clock:
            settings |= self.clock.settings()
        if self.cycles:
            settings["cycles"] = self.cycles
        if self.scrub != "all":
            settings["scrub"] = self.scrub
        if self.count != "all":
            settings["count"] = self.count
        return settings

    @cached_property
    def _identity(self) -> str:
        """The settings, with the matrix for the code's name and behaviour for a plug-in's."""
        identity = self._conditions() | self.subject.identity(self.faults)
        if self.clock:
            assert isinstance(self.subject, Design)
            identity |= self.clock.identity(self.subject.design)
        identity["fault_table"] = fault_models.behaviour(self.faults.model)
        if self.count == "data":
            identity["data_positions"] = self.code.data_positions.tolist()
        return json.dumps(identity, sort_keys=True)

    @cached_property
    def key(self) -> str:
        """A hash of the matrix and the settings but the seed. Counts with one key may be added."""
        # Stored keys know the software engine as fast.
        engine = "fast" if self.engine == "software" else self.engine
        return hashlib.sha256(f"{self._identity}{engine}".encode()).hexdigest()[:16]

    def randomness(self, *place: int) -> np.random.SeedSequence:
        """The seed of one batch. No two points, seeds or places share one."""
        text = f"{self.sampler} {self._identity} {self.seed} {place}"
        return np.random.SeedSequence(int.from_bytes(hashlib.sha256(text.encode()).digest()))
