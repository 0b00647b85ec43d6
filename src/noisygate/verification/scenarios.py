"""What `verify` runs: the frames that were asked for, then cases that chance would rarely bring."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from noisygate.arrays import Bits
from noisygate.channel import ChannelSpec
from noisygate.decoders.gates import Draws, Gate, GateBits, joined
from noisygate.decoders.spec import DecoderSpec
from noisygate.engines.frames import golden_frames, random_draws, sent_words
from noisygate.engines.golden import GoldenDecoder
from noisygate.engines.replay_file import Frame
from noisygate.engines.rtl.plan import STRESS, Pace
from noisygate.engines.rtl.planning import Scenario
from noisygate.faults.spec import FaultSpec
from noisygate.hardware.generators.model import largest_eps, on_chip_draws
from noisygate.hardware.ports import beats, clocks_per_iteration, has_fault_ports, has_generator
from noisygate.hardware.spec import HardwareSpec
from noisygate.verification.boundaries import boundary_scenarios
from noisygate.verification.coverage import schedule_steps

_LADDER = (0.0002, 0.0005, 0.001, 0.002, 0.003, 0.005, 0.01, 0.02, 0.03, 0.04, 0.05, 0.07, 0.1, 0.2)
_PILOT_FRAMES, _PILOT_FAILURES, _PILOT_ITERATIONS = 24, 1, 20
# A timing fault shows in about one evaluation of four, so this many miss a gate once in 10^8.
_FEWEST_CLOCKS = 64
# How much longer the noise may last, to reach the last gates.
_OVERTIME = 4
# Above this limit, frames that are made to fail would take too long.
_MOST_ITERATIONS = 2000
# Of the gates in a scenario of stuck ones; and of those, the ones at the wrong level.
_STUCK_SHARE, _CONTRARY_SHARE = 0.8, 0.9
# The expected number of gates that the stuck scenario leaves out.
_HOLES = 0.02
_MOST_BOUNDARIES, _BOUNDARIES_PER_SEED = 32, 4
# Frames that are searched for long ones, those that are kept, and their iterations with coins.
_SEARCHED, _LONG_FRAMES, _COIN_ITERATIONS = 60, 3, 8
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


class ScenarioPlanner:
    """The scenarios for one design. Each starts with a reset, which may cut the last one short.

    Scenarios that share a name are reported as one.
    """

    def __init__(
        self, decoder: DecoderSpec, faults: FaultSpec, hardware: HardwareSpec, seed: int
    ) -> None:
        self._decoder, self._faults, self._hardware, self._seed = decoder, faults, hardware, seed
        self._rng = np.random.default_rng(seed)
        self._on_chip = has_generator(decoder, faults, hardware)

    def scenarios(self, channel: ChannelSpec, frames: int) -> Iterator[Scenario]:
        asked = itertools.islice(self._frames(self._faults, channel, self._seed), frames)
        yield Scenario("requested frames", self._faults, asked, seed=self._seed, pace=STRESS)
        yield self._easy("full speed", Pace())
        yield self._easy("back-pressure", Pace(stall=0.8, garbage=True))
        yield from self._resets("resets in mid-frame", STRESS)
        if self._hardware.interface == "axis":
            paused = Pace(idle=0.4, stall=0.4, library=True)
            yield self._easy("cocotbext-axi", Pace(library=True))
            yield self._easy("cocotbext-axi", paused)
            yield from self._resets("cocotbext-axi", paused)
        if self._decoder.max_iterations <= _MOST_ITERATIONS:
            yield from self._noise_scenarios(max(_FEWEST_CLOCKS, frames // 2))
            yield from self._late_iterations()
        if has_fault_ports(self._faults, self._hardware):
            yield from self._stuck_gates()
        if self._on_chip and self._decoder.coin_after <= _MOST_ITERATIONS:
            design, p = (self._decoder, self._faults, self._hardware), telling_p(self._decoder)
            pairs = min(max(frames // 50, 1), _MOST_BOUNDARIES)
            for left in range(pairs, 0, -_BOUNDARIES_PER_SEED):
                gates = min(left, _BOUNDARIES_PER_SEED)
                yield from boundary_scenarios(*design, self._new_seed(), p, gates)
        if clocks_per_iteration(self._decoder, self._faults, self._hardware) > 1:
            yield self._long_pauses(1 + frames // 200)

    def _easy(self, name: str, pace: Pace) -> Scenario:
        return Scenario(
            name, self._with_rates(0, 0), self._easy_frames(), None, self._new_seed(), pace
        )

    def _long_pauses(self, rounds: int) -> Scenario:
        """A slow generator hides shorter pauses: its draws never have to wait for a frame."""
        n = self._decoder.code.n
        pause = 1.5 * clocks_per_iteration(self._decoder, self._faults, self._hardware)
        pace = replace(STRESS, idle=pause / (pause + beats(n, self._hardware.width or n)))
        # About one fault of each kind an iteration, so that frames stay short.
        faults = self._with_rates(
            *(1 / self._decoder.gate_count(kind) for kind in self._decoder.gate_kinds)
        )
        frames = self._single_errors(12 * min(rounds, 10))
        return Scenario("long pauses", faults, frames, seed=self._new_seed(), pace=pace)

    def _new_seed(self) -> int:
        return int(self._rng.integers(2**64, dtype=np.uint64))

    def _with_rates(self, eps_xor: float, eps_maj: float) -> FaultSpec:
        faults = self._faults
        if not faults.takes_draws:
            return faults
        # On chip, the map is part of the design.
        eps_map = faults.eps_map if self._on_chip else ()
        eps_xor, eps_maj = (min(eps, largest_eps(self._hardware)) for eps in (eps_xor, eps_maj))
        return replace(faults, eps_xor=eps_xor, eps_maj=eps_maj, eps_map=eps_map)

    def _frames(
        self,
        faults: FaultSpec,
        channel: ChannelSpec,
        seed: int,
        previous: GateBits | None = None,
        first_draws: Iterable[Draws] = (),
        decoder: DecoderSpec | None = None,
    ) -> Iterator[Frame]:
        decoder, rng = decoder or self._decoder, np.random.default_rng(seed)
        if self._on_chip:
            draws = on_chip_draws(decoder, faults, self._hardware, seed)
        else:
            draws = itertools.chain(first_draws, random_draws(decoder, faults, rng))
        return golden_frames(GoldenDecoder(decoder, faults, previous), channel, rng, draws)

    def _resets(self, name: str, pace: Pace) -> Iterator[Scenario]:
        """A frame is cut off in each phase, and those after it must be none the worse."""
        n = self._decoder.code.n
        one_beat = beats(n, self._hardware.width or n) == 1
        for phase in ("receiving", "decoding", "sending"):
            cut = replace(pace, interrupt=phase)
            if phase == "sending" and one_beat:
                # Only a result that is never taken is sure to be caught on its way out.
                cut = replace(cut, stall=1.0)
            yield replace(self._easy(name, cut), frames=self._single_errors(1))
            yield replace(self._easy(name, pace), frames=self._single_errors(3))

    def _codeword(self) -> Bits:
        return next(sent_words(self._decoder.code, "random", self._rng))

    def _single_errors(self, count: int) -> list[Frame]:
        code, frames = self._decoder.code, []
        for position in self._rng.choice(code.edge_variable, count):
            sent = self._codeword()
            received = sent ^ (np.arange(code.n) == position)
            frames.append(Frame(received, self._coins_for(received), sent=sent))
        return frames

    def _coins_for(self, received: Bits) -> list[Draws]:
        """Without coins, a decoder that waits for them would run every easy frame to its limit."""
        if self._on_chip or not self._decoder.coin_count:
            return []
        calm = self._with_rates(0, 0)
        draws = random_draws(self._decoder, calm, self._rng)
        outcome = GoldenDecoder(self._decoder, calm).decode(received, draws)
        return [step.draws for step in outcome.trace]

    def _easy_frames(self) -> list[Frame]:
        """Stops after 0 and 1 iterations in every order, and a word beside the wrong codeword."""
        zero = np.zeros(self._decoder.code.n, bool)
        errors = self._single_errors(6)
        words = [self._codeword(), zero, self._codeword(), self._codeword(), self._codeword()]
        clean = [Frame(word, sent=word) for word in words]
        astray = [replace(frame, sent=self._codeword()) for frame in errors[3:]]
        return [errors[0], *clean[:3], *errors[1:3], clean[3], *astray, clean[4]]

    def _noise_scenarios(self, clocks: int) -> Iterator[Scenario]:
        """Words of pure noise, which work every gate and run to the last iteration."""
        takes_draws = self._faults.takes_draws
        name = "every gate faulted" if takes_draws else "pure noise"
        heaviest, longest = self._with_rates(0.5, 0.5), 0
        if takes_draws:
            # Some gates seldom switch, and some generators stop at a low ε.
            gates = sum(map(self._decoder.gate_count, self._decoder.gate_kinds))
            needed = math.ceil(math.log(gates / _HOLES) / heaviest.eps_xor) << heaviest.remembers
            longest = max(_OVERTIME * clocks, needed)
        yield self._noise_scenario(name, heaviest, clocks, longest=longest)
        if self._on_chip and takes_draws:
            yield self._noise_scenario(
                "other ε",
                self._with_rates(*self._rng.random(2) * largest_eps(self._hardware)),
                clocks // 4,
            )
            yield self._noise_scenario("other ε", self._with_rates(1, 0), 1)
            yield self._noise_scenario("other ε", self._with_rates(0, 1), 1)
        if has_fault_ports(self._faults, self._hardware):
            faults = replace(self._with_rates(0.1, 0.1), stuck=())
            for kind in self._decoder.gate_kinds:
                levels = self._rng.random(self._decoder.gate_count(kind)) < 0.5
                faults = self._stick(faults, kind, levels, 0.1)
            yield self._noise_scenario("stuck gates", faults, clocks // 2, self._any_memory())

    def _late_iterations(self) -> Iterator[Scenario]:
        """Frames that last until the coins act, the schedule ends and two rewinds have passed."""
        decoder = self._decoder
        marks = [*schedule_steps(decoder), 2 * decoder.rewind + 1 if decoder.rewind else 0]
        marks.append(decoder.coin_after + _COIN_ITERATIONS if decoder.coin_count else 0)
        if not (goal := min(max(marks), decoder.max_iterations)):
            return
        # With fair coins, each variable soon sees both sides.
        fair = 0.5 if decoder.coin_count else None
        for eps in (0, 0.5) if self._faults.takes_draws else (0,):
            faults = self._with_rates(eps, eps)
            yield from self._long_frames("late iterations", faults, fair, goal, _LONG_FRAMES)
        for chance in (self._rng.random(), 1, 0) if self._on_chip and decoder.coin_count else ():
            calm = self._with_rates(0, 0)
            yield from self._long_frames("other coin probability", calm, chance, goal, 1)

    def _long_frames(
        self, name: str, faults: FaultSpec, coin_probability: float | None, goal: int, count: int
    ) -> Iterator[Scenario]:
        """Of many words of noise, each from a reset, the few that come nearest to the goal."""
        blank = Scenario(name, faults, (), pace=STRESS, coin_probability=coin_probability)
        decoder = blank.adapt(self._decoder)
        short, lengths = _limited(decoder, goal), dict[int, int]()
        while len(lengths) < _SEARCHED and list(lengths.values()).count(goal) < count:
            seed = self._new_seed()
            lengths[seed] = len(next(self._frames(faults, _NOISE, seed, decoder=short)).draws)
        for seed in sorted(lengths, key=lengths.__getitem__)[-count:]:
            frame = next(self._frames(faults, _NOISE, seed, decoder=decoder))
            yield replace(blank, frames=[frame], seed=seed)

    def _stuck_gates(self) -> Iterator[Scenario]:
        """Single iterations, so many that each gate is stuck against either correct output."""
        decoder, rng = _limited(self._decoder, 1), self._rng
        goals = 2 * sum(decoder.gate_count(kind) for kind in self._decoder.gate_kinds)
        chance = _STUCK_SHARE * _CONTRARY_SHARE / 2
        for _ in range(math.ceil(math.log(_HOLES / goals, 1 - chance))):
            frame = Frame(rng.random(decoder.code.n) < 0.5, [self._all_draw()])
            faults, previous = replace(self._with_rates(0, 0), stuck=()), self._any_memory()
            # In this order, since the XOR gates feed the MAJ gates.
            for kind in self._decoder.gate_kinds:
                golden = GoldenDecoder(decoder, faults, previous)
                for step in golden.decode(frame.received, frame.draws).trace:
                    correct = step.correct[kind]
                    levels = correct ^ (rng.random(len(correct)) < _CONTRARY_SHARE)
                    faults = self._stick(faults, kind, levels, _STUCK_SHARE)
            yield Scenario(
                "stuck gates", faults, [frame], previous, pace=Pace(interrupt="decoding")
            )

    def _stick(self, faults: FaultSpec, kind: str, levels: Bits, share: float) -> FaultSpec:
        chosen = np.flatnonzero(self._rng.random(len(levels)) < share).tolist()
        more = [(Gate(kind, gate), int(levels[gate])) for gate in chosen]
        return replace(faults, stuck=(*faults.stuck, *more))

    def _any_memory(self) -> GateBits | None:
        decoder = self._decoder
        memory = {k: self._rng.random(decoder.gate_count(k)) < 0.5 for k in decoder.gate_kinds}
        return memory if self._faults.remembers else None

    def _all_draw(self) -> Draws:
        """What the gates remember at first shows only if they draw in their first evaluation."""
        none = self._faults.no_draws(self._decoder)
        draws = {kind: bits | self._faults.takes_draws for kind, bits in none.items()}
        return draws | {"coin": self._rng.random(self._decoder.coin_count) < 0.5}

    def _noise_scenario(
        self,
        name: str,
        faults: FaultSpec,
        clocks: int,
        previous: GateBits | None = None,
        longest: int = 0,
    ) -> Scenario:
        seed = self._new_seed()
        frames = self._frames(faults, _NOISE, seed, previous, [self._all_draw()])
        return Scenario(name, faults, _lasting(clocks, longest, frames), previous, seed, STRESS)


def _lasting(clocks: int, longest: int, frames: Iterator[Frame]) -> Iterator[Frame]:
    """For so many clocks, and up to `longest` while some gate has not yet put out a wrong bit."""
    passed, faulted = 0, np.zeros(1, bool)
    while passed < clocks or (passed < longest and not faulted.all()):
        yield (frame := next(frames))
        passed += max(len(frame.draws), 1)
        for step in frame.expect.trace if frame.expect else ():
            faulted = faulted | (joined(step.outputs) ^ joined(step.correct))
