"""What `verify` runs: the frames that were asked for, then cases that chance would rarely bring."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from noisygate.arrays import Bits
from noisygate.hw.ports import beats, has_fault_ports, has_generator
from noisygate.sim.frames import golden_frames, random_draws, sent_words
from noisygate.sim.golden import GoldenDecoder
from noisygate.sim.replay_file import Frame
from noisygate.sim.rtl.jobs import Scenario
from noisygate.sim.rtl.plan import STRESS, Pace
from noisygate.spec.channel import ChannelSpec
from noisygate.spec.decoder import DecoderSpec
from noisygate.spec.faults import FaultSpec
from noisygate.spec.gates import GATE_KINDS, Gate, GateBits
from noisygate.spec.hardware import HardwareSpec

_LADDER = (0.0002, 0.0005, 0.001, 0.002, 0.003, 0.005, 0.01, 0.02, 0.03, 0.04, 0.05, 0.07, 0.1, 0.2)
_PILOT_FRAMES, _PILOT_FAILURES, _PILOT_ITERATIONS = 24, 1, 20
# A timing fault shows in about one evaluation of four, so this many miss a gate once in 10^8.
_FEWEST_CLOCKS = 64
# Above this limit, frames that are made to fail would take too long.
_MOST_ITERATIONS = 2000
_NOISE = ChannelSpec(0.5)


def telling_p(decoder: DecoderSpec) -> float:
    """A p at which most frames have errors, and perfect gates correct nearly all of them."""
    golden = GoldenDecoder(_limited(decoder, _PILOT_ITERATIONS))
    rungs = [p for p in _LADDER if p * decoder.code.n >= 1] or [_LADDER[-1]]
    for lower, p in itertools.pairwise(rungs):
        frames = golden_frames(golden, ChannelSpec(p, codewords="zero"), np.random.default_rng(0))
        outcomes = [frame.expect for frame in itertools.islice(frames, _PILOT_FRAMES)]
        if sum(outcome.decoded.any() for outcome in outcomes if outcome) > _PILOT_FAILURES:
            return lower
    return rungs[-1]


def _limited(decoder: DecoderSpec, most: int) -> DecoderSpec:
    return replace(decoder, max_iterations=min(decoder.max_iterations, most))


class Programme:
    """The scenarios for one design. Each starts with a reset, which may cut the one before short."""

    def __init__(
        self, decoder: DecoderSpec, faults: FaultSpec, hardware: HardwareSpec, seed: int
    ) -> None:
        self._decoder, self._faults, self._hardware, self._seed = decoder, faults, hardware, seed
        self._rng = np.random.default_rng(seed)
        self._on_chip = has_generator(faults, hardware)

    def scenarios(self, channel: ChannelSpec, frames: int) -> list[Scenario]:
        faults, hardware = self._faults, self._hardware
        clocks = max(_FEWEST_CLOCKS, frames // 2)
        asked = itertools.islice(self._frames(faults, channel, self._seed), frames)
        # With one beat a frame, only a result that is never taken can be caught on its way out.
        one_beat = beats(self._decoder.code.n, hardware.width or self._decoder.code.n) == 1
        calm = self._with_rates(0, 0)
        found = [
            Scenario("the requested frames", faults, asked, seed=self._seed, pace=STRESS),
            self._interrupted("receiving", STRESS),
            self._scenario("full speed", calm, self._easy_frames(), Pace()),
            self._interrupted("sending", replace(STRESS, stall=1.0) if one_beat else STRESS),
            self._scenario(
                "back-pressure", calm, self._easy_frames(), Pace(0.0, 0.8, garbage=True)
            ),
            self._interrupted("decoding", STRESS),
        ]
        if self._decoder.max_iterations <= _MOST_ITERATIONS:
            found += self._storms(clocks)
        else:
            found.append(self._scenario("single errors", calm, self._single_errors(4), STRESS))
        if hardware.interface == "axis":
            slow = Pace(idle=0.4, stall=0.4, library=True)
            found += [
                self._scenario("cocotbext-axi with pauses", calm, self._easy_frames(), slow),
                self._interrupted("receiving", slow),
                self._scenario(
                    "cocotbext-axi at full speed", calm, self._easy_frames(), Pace(library=True)
                ),
            ]
        return found

    def _scenario(
        self, name: str, faults: FaultSpec, frames: Iterable[Frame], pace: Pace
    ) -> Scenario:
        return Scenario(name, faults, frames, seed=self._new_seed(), pace=pace)

    def _new_seed(self) -> int:
        return int(self._rng.integers(2**64, dtype=np.uint64))

    def _with_rates(self, eps_xor: float, eps_maj: float) -> FaultSpec:
        faults = self._faults
        if not faults.takes_draws:
            return faults
        # On chip, the map is part of the design.
        eps_map = faults.eps_map if self._on_chip else ()
        return replace(faults, eps_xor=eps_xor, eps_maj=eps_maj, eps_map=eps_map)

    def _frames(
        self,
        faults: FaultSpec,
        channel: ChannelSpec,
        seed: int,
        previous: GateBits | None = None,
        first_draws: Iterable[GateBits] = (),
    ) -> Iterator[Frame]:
        rng = np.random.default_rng(seed)
        if self._on_chip:
            from noisygate.fault_injection.generator_model import on_chip_draws

            draws = on_chip_draws(self._decoder, faults, self._hardware, seed)
        else:
            draws = itertools.chain(first_draws, random_draws(self._decoder, faults, rng))
        return golden_frames(GoldenDecoder(self._decoder, faults, previous), channel, rng, draws)

    def _interrupted(self, phase: str, pace: Pace) -> Scenario:
        name = f"a reset while {phase}" + " from cocotbext-axi" * pace.library
        frames = self._single_errors(1)
        return self._scenario(name, self._with_rates(0, 0), frames, replace(pace, interrupt=phase))

    def _codeword(self) -> Bits:
        return next(sent_words(self._decoder.code, "random", self._rng))

    def _single_errors(self, count: int) -> list[Frame]:
        code, frames = self._decoder.code, []
        for position in self._rng.choice(code.edge_variable, count):
            sent = self._codeword()
            frames.append(Frame(sent ^ (np.arange(code.n) == position), sent=sent))
        return frames

    def _easy_frames(self) -> list[Frame]:
        """Stops after 0 and 1 iterations in every order, and a word beside the wrong codeword."""
        zero = np.zeros(self._decoder.code.n, bool)
        errors = self._single_errors(6)
        words = [self._codeword(), zero, self._codeword(), self._codeword(), self._codeword()]
        clean = [Frame(word, sent=word) for word in words]
        astray = [replace(frame, sent=self._codeword()) for frame in errors[3:]]
        return [errors[0], *clean[:3], *errors[1:3], clean[3], *astray, clean[4]]

    def _storms(self, clocks: int) -> Iterator[Scenario]:
        """Words of pure noise, which work every gate and run to the last iteration."""
        takes_draws = self._faults.takes_draws
        name = "every gate faulted" if takes_draws else "pure noise"
        yield self._storm(name, self._with_rates(0.5, 0.5), clocks)
        if self._on_chip:
            yield self._storm("random ε", self._with_rates(*self._rng.random(2)), clocks // 4)
            yield self._storm("ε = 1 for XOR", self._with_rates(1, 0), 1)
            yield self._storm("ε = 1 for MAJ", self._with_rates(0, 1), 1)
        if has_fault_ports(self._faults, self._hardware):
            # Over the four, each gate is stuck at 0 and at 1, and is free from either memory.
            chosen, level, memory = (self._coin_for_each_gate() for _ in range(3))
            for number, (half, sign) in enumerate(itertools.product([False, True], repeat=2), 1):
                stuck = tuple(
                    (Gate(kind, int(gate)), int(levels[gate] ^ sign))
                    for kind, among, levels in zip(GATE_KINDS, chosen, level, strict=True)
                    for gate in np.flatnonzero(among ^ half)
                )
                previous = GateBits(*(bits ^ sign for bits in memory))
                faults = replace(self._with_rates(0.5, 0.5), stuck=stuck)
                yield self._storm(f"stuck gates, part {number}", faults, clocks // 2, previous)

    def _coin_for_each_gate(self) -> GateBits:
        return GateBits(*(self._rng.random(self._decoder.gate_count(k)) < 0.5 for k in GATE_KINDS))

    def _storm(
        self, name: str, faults: FaultSpec, clocks: int, previous: GateBits | None = None
    ) -> Scenario:
        seed = self._new_seed()
        # What the gates start with shows only if they draw in their first evaluation.
        counts = (faults.draw_count(self._decoder, kind) for kind in GATE_KINDS)
        all_draw = GateBits(*(np.full(count, faults.takes_draws) for count in counts))
        previous = previous if faults.remembers else None
        frames = _lasting(clocks, self._frames(faults, _NOISE, seed, previous, [all_draw]))
        return Scenario(name, faults, frames, previous, seed, STRESS)


def _lasting(clocks: int, frames: Iterator[Frame]) -> Iterator[Frame]:
    while clocks > 0:
        yield (frame := next(frames))
        clocks -= max(len(frame.draws), 1)
