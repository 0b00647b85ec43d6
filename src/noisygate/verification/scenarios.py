"""What `verify` runs: the frames that were asked for, then cases that chance would rarely bring."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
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
from noisygate.hardware.generators.constants import DIGITS
from noisygate.hardware.generators.model import largest_eps, on_chip_draws, turning_thresholds
from noisygate.hardware.ports import beats, clocks_per_iteration, has_fault_ports, has_generator
from noisygate.hardware.spec import HardwareSpec
from noisygate.llrs import Received
from noisygate.verification.coverage import schedule_steps, stuck_against

# Words that are tried for one that tells two thresholds apart, and the iterations in which it may.
_TELLING_TRIES, _TELLING_ITERATIONS = 60, 4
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
# Rounds of whole frames with stuck gates end once they come to so many gates, or to 30 rounds.
_STUCK_GATES_IN_ALL, _FEWEST_GATES = 6000, 200
_MOST_REPLY_ROUNDS = 6
_MOST_BOUNDARIES, _BOUNDARIES_PER_SEED = 32, 4
# Frames that are searched for long ones, those that are kept, and their iterations with coins.
_SEARCHED, _LONG_FRAMES, _COIN_ITERATIONS = 60, 3, 8
_ERROR_SHARES = (0.01, 0.03, 0.06, 0.12)
# What the short form runs. These need no search, and few iterations.
QUICK = ("requested frames", "full speed", "back-pressure", "resets in mid-frame")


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
    """The scenarios for one design. Each starts with a reset, which may cut the last one short."""

    def __init__(
        self, decoder: DecoderSpec, faults: FaultSpec, hardware: HardwareSpec, seed: int
    ) -> None:
        self._decoder, self._faults, self._hardware, self._seed = decoder, faults, hardware, seed
        self._rng = np.random.default_rng(seed)
        self._on_chip = has_generator(decoder, faults, hardware)

    def scenarios(self, channel: ChannelSpec, frames: int) -> dict[str, Iterable[Scenario]]:
        """Those that apply, by name. Nothing is worked out before its scenarios are read."""
        decoder, faults, hardware = self._decoder, self._faults, self._hardware
        asked = itertools.islice(self._frames(faults, channel, self._seed), frames)
        found: dict[str, Iterable[Scenario]] = {
            "requested frames": [Scenario(faults, asked, seed=self._seed, pace=STRESS)],
            "full speed": [self._easy(Pace())],
            "back-pressure": [self._easy(Pace(stall=0.8, garbage=True))],
            "resets in mid-frame": self._resets(STRESS),
        }
        if hardware.interface == "axis":
            found["cocotbext-axi"] = self._library_streams()
        if decoder.max_iterations <= _MOST_ITERATIONS:
            clocks = max(_FEWEST_CLOCKS, frames // 2)
            noise = "every gate faulted" if faults.takes_draws else "pure noise"
            found[noise] = self._heaviest_faults(clocks)
            if self._on_chip and faults.takes_draws:
                found["other ε"] = self._other_rates(clocks // 4)
            if has_fault_ports(faults, hardware):
                found["stuck gates"] = self._stuck_gates(clocks // 2)
            if not decoder.quantiser.takes_signs:
                found["extreme LLRs"] = self._extreme_llrs()
            if self._late_iteration:
                found["late iterations"] = self._late_iterations()
            if self._on_chip and decoder.coin_count:
                found["other coin probability"] = self._other_coin_probabilities()
        elif has_fault_ports(faults, hardware) and not decoder.is_layered:
            found["stuck gates"] = self._each_gate_stuck(np.zeros((2, self._gate_count), bool))
        if self._on_chip and decoder.coin_after <= _MOST_ITERATIONS:
            found["ε to the last digit"] = self._boundaries(frames)
        if self._on_chip and clocks_per_iteration(decoder, faults, hardware) > 1:
            found["long pauses"] = self._long_pauses(1 + frames // 200)
        return found

    def _library_streams(self) -> Iterator[Scenario]:
        paused = Pace(idle=0.4, stall=0.4, library=True)
        yield self._easy(Pace(library=True))
        yield self._easy(paused)
        yield from self._resets(paused)

    def _boundaries(self, frames: int) -> Iterator[Scenario]:
        design, p = (self._decoder, self._faults, self._hardware), telling_p(self._decoder)
        pairs = min(max(frames // 50, 1), _MOST_BOUNDARIES)
        for left in range(pairs, 0, -_BOUNDARIES_PER_SEED):
            gates = min(left, _BOUNDARIES_PER_SEED)
            yield from _boundary_scenarios(*design, self._new_seed(), p, gates)

    def _easy(self, pace: Pace) -> Scenario:
        return Scenario(self._with_rate(0), self._easy_frames(), None, self._new_seed(), pace)

    def _long_pauses(self, rounds: int) -> Iterator[Scenario]:
        """A slow generator hides shorter pauses: its draws never have to wait for a frame."""
        decoder, n = self._decoder, self._decoder.code.n
        pause = 1.5 * clocks_per_iteration(decoder, self._faults, self._hardware)
        pace = replace(STRESS, idle=pause / (pause + beats(n, self._hardware.width or n)))
        # About one fault of each kind an iteration, so that frames stay short.
        faults = self._with_rates({k: 1 / decoder.gate_count(k) for k in decoder.gate_kinds})
        frames = self._single_errors(12 * min(rounds, 10))
        yield Scenario(faults, frames, seed=self._new_seed(), pace=pace)

    def _new_seed(self) -> int:
        return int(self._rng.integers(2**64, dtype=np.uint64))

    def _with_rate(self, eps: float) -> FaultSpec:
        return self._with_rates(dict.fromkeys(self._decoder.gate_kinds, eps))

    def _with_rates(self, rates: Mapping[str, float]) -> FaultSpec:
        if not self._faults.takes_draws:
            return self._faults
        largest = largest_eps(self._hardware)
        faults = _only_rates(self._faults, {kind: min(eps, largest) for kind, eps in rates.items()})
        # On chip, the map is part of the design.
        return faults if self._on_chip else replace(faults, eps_map=())

    def _frames(
        self,
        faults: FaultSpec,
        channel: ChannelSpec | None,
        seed: int,
        previous: GateBits | None = None,
        first_draws: Iterable[Draws] = (),
        decoder: DecoderSpec | None = None,
    ) -> Iterator[Frame]:
        """Frames from the channel, or without one, of pure noise."""
        decoder, rng = decoder or self._decoder, np.random.default_rng(seed)
        if self._on_chip:
            draws = on_chip_draws(decoder, faults, self._hardware, seed)
        else:
            draws = itertools.chain(first_draws, random_draws(decoder, faults, rng))
        golden = GoldenDecoder(decoder, faults, previous)
        if channel:
            return golden_frames(golden, channel, rng, draws)
        return _noise_frames(golden, rng, draws)

    def _resets(self, pace: Pace) -> Iterator[Scenario]:
        """A frame is cut off in each phase, and those after it must be none the worse."""
        n = self._decoder.code.n
        one_beat = beats(n, self._hardware.width or n) == 1
        for phase in ("receiving", "decoding", "sending"):
            cut = replace(pace, interrupt=phase)
            if phase == "sending" and one_beat:
                # Only a result that is never taken is sure to be caught on its way out.
                cut = replace(cut, stall=1.0)
            yield replace(self._easy(cut), frames=self._single_errors(1))
            yield replace(self._easy(pace), frames=self._single_errors(3))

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
        calm = self._with_rate(0)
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
        # A stuck gate may keep those from converging, so one frame arrives as a wrong codeword.
        astray.append(Frame(zero, sent=words[0]))
        return [errors[0], *clean[:3], *errors[1:3], clean[3], *astray, clean[4]]

    def _heaviest_faults(self, clocks: int) -> Iterator[Scenario]:
        """Words of pure noise, which work every gate and run to the last iteration."""
        heaviest, longest = self._with_rate(0.5), 0
        if heaviest.takes_draws:
            # Some gates seldom switch, and some generators stop at a low ε.
            eps = min(0.5, largest_eps(self._hardware))
            needed = math.ceil(math.log(self._gate_count / _HOLES) / eps)
            longest = max(_OVERTIME * clocks, 2 * needed if heaviest.remembers else needed)
        yield self._noise_scenario(heaviest, clocks, longest=longest)

    def _other_rates(self, clocks: int) -> Iterator[Scenario]:
        kinds, largest = self._decoder.gate_kinds, largest_eps(self._hardware)
        rates = {kind: self._rng.random() * largest for kind in kinds}
        yield self._noise_scenario(self._with_rates(rates), clocks)
        for kind in kinds:
            yield self._noise_scenario(self._with_rates({kind: 1}), 1)

    @property
    def _gate_count(self) -> int:
        return sum(map(self._decoder.gate_count, self._decoder.gate_kinds))

    @property
    def _late_iteration(self) -> int:
        """That by which coins have acted, the schedule has ended and two rewinds have passed."""
        decoder = self._decoder
        marks = [0, *schedule_steps(decoder)]
        if decoder.rewind:
            marks.append(2 * decoder.rewind + 1)
        if decoder.coin_count:
            marks.append(decoder.coin_after + _COIN_ITERATIONS)
        return min(max(marks), decoder.max_iterations)

    def _late_iterations(self) -> Iterator[Scenario]:
        # With fair coins, each variable soon sees both sides.
        fair = 0.5 if self._decoder.coin_count else None
        yield from self._long_frames(self._with_rate(0), fair, _LONG_FRAMES)
        if self._faults.takes_draws:
            yield from self._long_frames(self._with_rate(0.5), fair, _LONG_FRAMES)

    def _other_coin_probabilities(self) -> Iterator[Scenario]:
        for chance in (self._rng.random(), 1, 0):
            yield from self._long_frames(self._with_rate(0), chance, 1)

    def _long_frames(
        self, faults: FaultSpec, coin_probability: float | None, count: int
    ) -> Iterator[Scenario]:
        """Of many words of noise, each from a reset, the few that last longest."""
        blank = Scenario(faults, (), pace=STRESS, coin_probability=coin_probability)
        decoder, goal = blank.adapt(self._decoder), self._late_iteration
        short, lengths = _limited(decoder, goal), dict[int, int]()
        while len(lengths) < _SEARCHED and list(lengths.values()).count(goal) < count:
            seed = self._new_seed()
            lengths[seed] = len(next(self._frames(faults, None, seed, decoder=short)).draws)
        for seed in sorted(lengths, key=lengths.__getitem__)[-count:]:
            frame = next(self._frames(faults, None, seed, decoder=decoder))
            yield replace(blank, frames=[frame], seed=seed)

    def _stuck_gates(self, clocks: int) -> Iterator[Scenario]:
        faults = replace(self._with_rate(0.1), stuck=())
        for kind in self._decoder.gate_kinds:
            levels = self._rng.random(self._decoder.gate_count(kind)) < 0.5
            faults = self._stick(faults, kind, levels, 0.1)
        yield self._noise_scenario(faults, clocks, self._any_memory())
        seen = np.zeros((2, self._gate_count), bool)
        if not self._decoder.is_layered:
            yield from self._each_gate_stuck(seen)
        # Some digits of a stored number take one of their values only after the first iteration.
        if self._decoder.is_layered or any(each.bits > 1 for each in self._decoder.gates.values()):
            yield from self._halves_stuck(seen)
        if "message" in self._decoder.gate_kinds and not self._decoder.is_layered:
            yield from self._large_replies(clocks)

    def _large_replies(self, clocks: int) -> Iterator[Scenario]:
        """A reply is the least of several magnitudes, so under noise nearly all replies are small.

        Here every magnitude is stuck at its greatest but for one edge of each check, whose noise
        then reaches the replies whole.
        """
        decoder, rng = self._decoder, self._rng
        digits = decoder.gates["message"].bits
        rounds = min(math.ceil(_STUCK_GATES_IN_ALL / self._gate_count), _MOST_REPLY_ROUNDS)
        for _ in range(rounds):
            stuck = tuple(
                (Gate("message", edge * digits + digit), 1)
                for edges in decoder.code.check_edges
                for edge in rng.permutation(edges)[1:].tolist()
                for digit in range(digits - 1)
            )
            faults = replace(self._with_rate(0.5), stuck=stuck)
            yield self._noise_scenario(faults, clocks, self._any_memory())

    def _each_gate_stuck(self, seen: Bits) -> Iterator[Scenario]:
        """Single iterations, until each gate has been stuck against either correct output.

        `seen` has a row for either, which this fills.
        """
        decoder, rng = _limited(self._decoder, 1), self._rng
        chance = _STUCK_SHARE * _CONTRARY_SHARE / 2
        enough = math.ceil(math.log(_HOLES / (2 * self._gate_count), 1 - chance))
        for number in range(2 * enough):
            if number >= enough and seen.all():
                return
            frame = Frame(_noise_word(decoder, rng), [self._all_draw()])
            faults, previous = replace(self._with_rate(0), stuck=()), self._any_memory()
            # In this order, since each kind of gate feeds the next.
            for kind in decoder.gate_kinds:
                golden = GoldenDecoder(decoder, faults, previous)
                for step in golden.decode(frame.received, frame.draws).trace:
                    correct = step.correct[kind]
                    levels = correct ^ (rng.random(len(correct)) < _CONTRARY_SHARE)
                    faults = self._stick(faults, kind, levels, _STUCK_SHARE)
            outcome = GoldenDecoder(decoder, faults, previous).decode(frame.received, frame.draws)
            seen |= stuck_against(decoder, faults, outcome)
            yield Scenario(faults, [frame], previous, pace=Pace(interrupt="decoding"))

    def _halves_stuck(self, seen: Bits) -> Iterator[Scenario]:
        """Whole frames, until `seen` is full. In each round, each half of the gates is stuck at
        random levels and at their opposites.
        """
        decoder, rng = self._decoder, self._rng
        gates = [
            Gate(kind, number)
            for kind in decoder.gate_kinds
            for number in range(decoder.gate_count(kind))
        ]
        for _ in range(math.ceil(_STUCK_GATES_IN_ALL / max(len(gates), _FEWEST_GATES))):
            if seen.all():
                return
            half, levels = rng.random((2, len(gates))) < 0.5
            for chosen, at in itertools.product((half, ~half), (levels, ~levels)):
                stuck = tuple((gates[gate], int(at[gate])) for gate in np.flatnonzero(chosen))
                faults = replace(self._with_rate(0), stuck=stuck)
                frame = Frame(_noise_word(decoder, rng))
                outcome = GoldenDecoder(decoder, faults).decode(frame.received)
                seen |= stuck_against(decoder, faults, outcome)
                yield Scenario(faults, [frame])

    def _extreme_llrs(self) -> Iterator[Scenario]:
        """Codewords with more and more errors, at full scale, where sums grow to their limits;
        and then with many LLRs of 0, where ties must be broken.
        """
        quantiser, n, frames = self._decoder.quantiser, self._decoder.code.n, []
        for share in _ERROR_SHARES:
            sent = self._codeword()
            word = sent ^ (self._rng.permutation(n) < math.ceil(share * n))
            frames.append(Frame(quantiser.of_word(word, quantiser.most), sent=sent))
            is_erased = self._rng.random(n) < 1 / 3
            frames.append(Frame(np.where(is_erased, 0, quantiser.of_word(word, 1)), sent=sent))
        yield Scenario(self._with_rate(0), frames, seed=self._new_seed(), pace=STRESS)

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
        faults: FaultSpec,
        clocks: int,
        previous: GateBits | None = None,
        longest: int = 0,
    ) -> Scenario:
        seed = self._new_seed()
        frames = self._frames(faults, None, seed, previous, [self._all_draw()])
        return Scenario(faults, _lasting(clocks, longest, frames), previous, seed, STRESS)


def _noise_word(decoder: DecoderSpec, rng: np.random.Generator) -> Received:
    """Random bits, or LLRs that are uniform up to a size that is random too."""
    quantiser, n = decoder.quantiser, decoder.code.n
    if quantiser.takes_signs:
        return rng.random(n) < 0.5
    size = min(2 ** int(rng.integers(1, quantiser.magnitude_bits + 2)), quantiser.most)
    return rng.integers(-size, size + 1, n)


def _noise_frames(
    golden: GoldenDecoder, rng: np.random.Generator, draws: Iterator[Draws]
) -> Iterator[Frame]:
    for sent in sent_words(golden.code, "random", rng):
        received = _noise_word(golden.decoder, rng)
        outcome = golden.decode(received, draws)
        yield Frame(received, [step.draws for step in outcome.trace], outcome, sent)


def _lasting(clocks: int, longest: int, frames: Iterator[Frame]) -> Iterator[Frame]:
    """For so many clocks, and up to `longest` while some gate has not yet put out a wrong bit."""
    passed, faulted = 0, np.zeros(1, bool)
    while passed < clocks or (passed < longest and not faulted.all()):
        yield (frame := next(frames))
        passed += max(len(frame.draws), 1)
        for step in frame.expect.trace if frame.expect else ():
            faulted = faulted | (joined(step.outputs) ^ joined(step.correct))


def _boundary_scenarios(
    decoder: DecoderSpec, faults: FaultSpec, hardware: HardwareSpec, seed: int, p: float, pairs: int
) -> Iterator[Scenario]:
    """Frames that tell two neighbouring thresholds of the on-chip generator apart.

    A threshold's lowest digit decides one draw in 2^25, so random frames never test it; yet the low
    digits are all there is of an ε like 10⁻⁶. For some draws of each kind, the two thresholds lie
    either side of the draw's random number.
    """
    rng = np.random.default_rng(seed)
    calm = Scenario(_only_rates(faults, {}), (), seed=seed)
    for kind, turns in turning_thresholds(decoder, faults, hardware, seed).items():
        # For gates the smallest, since few fail at those thresholds and frames stay short.
        for turn in (turns if kind != "coin" else rng.permutation(turns))[:pairs].tolist():
            sides = [_at_rate(calm, kind, steps / 2**DIGITS) for steps in (turn, turn + 1)]
            # A coin shows only in a frame that is hard enough to last until coins act.
            wait, noise = (0, p) if kind != "coin" else (decoder.coin_after, max(p, 0.3))
            frame = _telling_frame(decoder, sides, hardware, wait + _TELLING_ITERATIONS, noise, rng)
            if frame:
                yield from (replace(side, frames=[frame]) for side in sides)


def _only_rates(faults: FaultSpec, rates: Mapping[str, float]) -> FaultSpec:
    """With these ε by kind of gate, and 0 for the other kinds."""
    others = {kind: eps for kind, eps in rates.items() if kind not in ("xor", "maj")}
    xor, maj = rates.get("xor", 0), rates.get("maj", 0)
    return replace(faults, eps_xor=xor, eps_maj=maj, eps_others=tuple(others.items()))


def _at_rate(scenario: Scenario, kind: str, rate: float) -> Scenario:
    if kind == "coin":
        return replace(scenario, coin_probability=rate)
    return replace(scenario, faults=_only_rates(scenario.faults, {kind: rate}))


def _telling_frame(
    decoder: DecoderSpec,
    sides: list[Scenario],
    hardware: HardwareSpec,
    iterations: int,
    p: float,
    rng: np.random.Generator,
) -> Frame | None:
    """One whose outcome differs between the sides, or at least its word after `iterations`."""
    short = replace(decoder, max_iterations=min(decoder.max_iterations, iterations))
    draws = [
        list(
            itertools.islice(
                on_chip_draws(side.adapt(decoder), side.faults, hardware, side.seed), iterations
            )
        )
        for side in sides
    ]
    likely = None
    for sent in itertools.islice(sent_words(decoder.code, "random", rng), _TELLING_TRIES):
        received = sent ^ (rng.random(len(sent)) < p)
        below, above = (
            GoldenDecoder(short, side.faults).decode(received, own)
            for side, own in zip(sides, draws, strict=True)
        )
        if below != above:
            likely = Frame(received, sent=sent)
            if short == decoder or below.converged or above.converged:
                break
    return likely
