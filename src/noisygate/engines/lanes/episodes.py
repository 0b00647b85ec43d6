"""Decodes frames with chosen channel errors and chosen faults, 512 at a time.

An *episode* is one such frame and, in a design, the later frames for as long as its faults leave
the state changed. The draws that it uses lie along a line: step after step (an iteration, or a
clock), site after site, and before each later frame one draw for each bit of the channel. Each
draw has a width on that line. A draw that is 1 is an *event*, and is chosen by its distance from
the event before it. So a caller can place an event anywhere without knowing where the earlier
ones have led, and random faults are just exponential distances.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisygate.arrays import Bits, Floats, Indices, Words
from noisygate.engines.lanes.given import input_rows, lane_frame
from noisygate.engines.lanes.noise import GENERATOR_ROWS, fold_program
from noisygate.engines.lanes.ports import LaneDecoder, LaneSpec
from noisygate.engines.lanes.sheet import (
    ALL,
    LANES,
    ROW_BYTES,
    ROW_WORDS,
    Sheet,
    aligned_rows,
    lane_bits,
)
from noisygate.engines.lanes.stream import Stream
from noisygate.engines.point import Point
from noisygate.jit import call, compiled, count_ones

Records = NDArray[Any]
EPISODE = np.dtype(
    [
        # The line's length from the last chosen event to the episode's end, and the steps and
        # later frames that lie on that stretch, in whole or in part.
        ("room", "f8"),
        ("steps_left", "i8"),
        ("frames_left", "i4"),
        # From the start of the present frame to the next event.
        ("ahead", "f8"),
        ("steps", "i8"),
        ("frames", "i4"),
        ("faults", "i4"),
        ("later_errors", "i4"),
        # Summed over the frames.
        ("frame_errors", "i4"),
        ("miscorrections", "i4"),
        ("lost", "i4"),
        ("bit_errors", "i4"),
        ("iterations", "i4"),
        # The frames up to the last that was wrong only because of the faults, and up to the last
        # that was such a frame or had a fault.
        ("harmed_until", "i4"),
        ("busy_until", "i4"),
        # In the second half of the longest episode: the frames that the faults made wrong, and
        # those that they made right.
        ("late_harm", "i4"),
        ("late_luck", "i4"),
    ],
    align=True,
)
# Of the last frame of a lane.
_RESULT = np.dtype(
    [
        ("steps", "i8"),
        ("iterations", "i4"),
        ("bit_errors", "i4"),
        ("lost", "?"),
        ("converged", "?"),
    ],
    align=True,
)
NOWHERE = -1
_COIN_DIGITS = 32
_STAGGER_DIGITS = 4
_ROUNDS_AT_ONCE, _LEAST_FRAMES = 64, 8
# For the frames and states that are kept ready.
_MOST_ROWS = 2**19
# Steps between two returns to Python, so that a run can be stopped within a moment.
_SLICE_STEPS = 2**13
_NEVER = 2**62
_U = np.uint64


class ChosenLanes(NamedTuple):
    """Lanes whose sites draw only where the caller says so, and that take one step at a time.

    Attributes:
        spec: Its `draws` include the sites' rows, but only the others are filled: the coins.
        rows: For each of the `drawing_sites`, the row of its draw.
        is_stored: The sites whose row is a bit of a RAM, which a draw inverts after the step.
    """

    spec: LaneSpec
    rows: Indices
    is_stored: Bits


def drawing_sites(point: Point) -> Indices:
    """The sites that have a draw on the line, in its order."""
    return np.flatnonzero(point.faults.resolve(point.sites).eps)


class Line(NamedTuple):
    """The widths of the draws: of each site's, and of a channel bit's in a later frame."""

    sites: Floats
    error: float


class Following(NamedTuple):
    """An episode ends once the state is that of the undisturbed design, or after `patience` frames
    with neither fault nor harm, or at the latest with its frame number `longest`.
    """

    patience: int = 0
    longest: int = 1


class Episodes(NamedTuple):
    """What happened in each case.

    Attributes:
        counts: A record of `EPISODE` a case.
        sites: Where each chosen event fell, or `NOWHERE` if the episode ended first. The bits of
            the channel are numbered after the sites.
        log: The events of the cases that were to be logged, as lines of (case, frame, step, site).
    """

    counts: Records
    sites: Indices
    log: Indices


class CaseFrame(NamedTuple):
    """One frame of a case. `draws[t]` has the rows of the random bits that were 1 in step t."""

    sent: Bits
    received: Bits | Indices
    draws: dict[int, list[int]]


class _Copy(NamedTuple):
    """One set of 512 decoders. The numbers are the first words of regions of `ports`."""

    ports: Words
    state: Words
    step: tuple[int, int, int, int]
    load: int
    received: int
    evaluated: int
    done: int
    busy: int
    decoded: int
    converged: int
    lost: int
    iterations: int
    iteration_digits: int


class _Setup(NamedTuple):
    """What stays the same from run to run."""

    n: int
    counted: Indices
    is_sent: Bits
    site_rows: Indices
    is_stored: Bits
    # Lines of (first row, rows, numerator, the first step that needs them), and what makes them.
    coins: Indices
    fold: int
    generator: Words


class _Run(NamedTuple):
    """The cases of one run, and what they meet. Each round of 512 has its own frame and state."""

    sent: Words
    inputs: Words
    states: Words
    seed: int
    patterns: Indices
    gaps: Floats
    # Where each site's draw begins within a step, and at last the length of a step.
    edges: Floats
    error_width: float
    # Of the random draws after the chosen ones, or NOWHERE if those are all 0.
    random_seed: int
    patience: int
    longest: int
    is_logged: Bits
    counts: Records
    sites: Indices


class EpisodeLanes:
    """Runs cases. Until `renew`, case i always meets the same words, state, coins and noise.

    Attributes:
        cases_at_once: How many cases are best run together.
        sent: The words of the frames. Case i takes its frame j from the lane `i % LANES` of
            entry `(i // LANES + j) % len(sent)`.
        inputs: Likewise what is received, before any errors that are counted.
        states: The state from which the cases of each round start.
    """

    def __init__(
        self, point: Point, lanes: ChosenLanes, stream: Stream, seed: np.random.SeedSequence
    ) -> None:
        """The frames come from the point's `stream`, without errors unless its channel is soft.
        So do the states, if the lanes keep any.
        """
        spec, n, counted = lanes.spec, point.code.n, point.counted
        self._stream, self._noise = stream, None if point.source.is_soft else 0.0
        self._rng = np.random.default_rng(seed)
        # The second copy is the undisturbed one.
        self._decoders = [spec.alone() for _ in range(1 + spec.is_clocked)]
        self._copies = [_copy_of(*each, spec.ties_frames) for each in self._decoders]
        self._setup = _Setup(
            n,
            np.arange(n) if counted is None else np.flatnonzero(counted),
            np.isin(np.arange(n), point.code.sent),
            lanes.rows,
            lanes.is_stored,
            _coin_runs(lanes, self._decoders[0][0].layout.regions),
            fold_program(None).address,
            aligned_rows(GENERATOR_ROWS).reshape(-1),
        )
        rows = n + len(input_rows(stream.ports)) + len(self._copies[0].state) // ROW_WORDS
        self._most_rounds = max(_MOST_ROWS // rows, 1)
        self.cases_at_once = LANES * min(self._most_rounds, _ROUNDS_AT_ONCE)
        if spec.is_clocked and self.has_state:
            # A design may take turns, as between two buffers. So that the lanes are not all at the
            # same turn, each first takes a random number of frames.
            stream.start()
            quota = stream.ports["quota"][:_STAGGER_DIGITS]
            quota[:] = self._rng.integers(2**64, size=quota.shape, dtype=np.uint64)
            stream.finish()

    @property
    def has_state(self) -> bool:
        return len(self._copies[0].state) > 0

    def renew(self, cases: int) -> None:
        """Give so many cases new frames and states, as far as there is room for them.

        Further cases meet the same ones again.
        """
        stream, rounds = self._stream, min(-(-cases // LANES), self._most_rounds)
        # An even number of frames keeps alternating words in step.
        frames = max(rounds + rounds % 2, _LEAST_FRAMES * self.has_state)
        inputs = input_rows(stream.ports)
        self.sent = np.zeros((frames, self._setup.n, ROW_WORDS), np.uint64)
        self.inputs = np.empty((frames, *inputs.shape), np.uint64)
        self.states = np.empty((frames, len(self._copies[0].state)), np.uint64)
        self._seed = int(self._rng.integers(2**62))
        stream.start(LANES * frames, p=self._noise)
        for number in range(frames):
            heavy_next = stream.ports["heavy_next"].copy()
            stream.feed()
            self.inputs[number] = inputs
            if len(stream.ports["sent"]):
                self.sent[number] = stream.ports["sent"]
            if self.has_state:
                self.states[number] = _state_of(stream.decoders)
                # The stream decodes a frame of its own in place of this one.
                stream.ports["heavy_next"] = heavy_next
                stream.start(LANES)
                stream.finish()
                stream.start(LANES, p=self._noise)

    def stir(self, p: float) -> None:
        """Keep the frames, but start them from the states that frames at this p leave."""
        for state in self.states:
            self._stream.start(LANES, p=p)
            self._stream.finish()
            state[:] = _state_of(self._stream.decoders)

    def run(
        self,
        patterns: Indices,
        gaps: Floats,
        line: Line,
        following: Following,
        check_stop: Callable[[], None],
        *,
        is_random_after: bool = False,
        logged: Sequence[int] = (),
    ) -> Episodes:
        """Run one episode for each line of `patterns` and `gaps`.

        Args:
            patterns: The positions of the first frame's channel errors.
            gaps: The distance of each chosen event from the end of the one before.
            line: The widths that these distances count.
            following: When an episode ends.
            check_stop: Called often. It may raise.
            is_random_after: Whether the draws after the last chosen one are random. A draw of
                width h is then 1 with the probability 1 - exp(-h).
            logged: The cases whose events are to be listed.
        """
        is_logged = np.zeros(len(patterns), bool)
        is_logged[list(logged)] = True
        run = _Run(
            self.sent.reshape(len(self.sent), -1),
            self.inputs.reshape(len(self.inputs), -1),
            self.states,
            self._seed,
            np.ascontiguousarray(patterns, np.int64),
            np.ascontiguousarray(gaps, np.float64),
            np.concatenate([[0.0], np.cumsum(line.sites)]),
            float(line.error),
            self._seed if is_random_after else NOWHERE,
            following.patience,
            following.longest if following.patience else 1,
            is_logged,
            np.zeros(len(patterns), EPISODE),
            np.full(gaps.shape, NOWHERE),
        )
        first, logs = 0, [np.zeros((0, 4), np.int64)]
        while first < len(patterns):
            first, log = _run_rounds(self._setup, self._copies[0], self._copies[-1], run, first)
            logs.append(log.reshape(-1, 4))
            for _, decoders in self._decoders:
                decoders.after_steps()
            check_stop()
        return Episodes(run.counts, run.sites, np.concatenate(logs))

    def frames_of(self, case: int, pattern: Indices, episodes: Episodes) -> list[CaseFrame]:
        """All that a logged case met. Coins are listed for more steps than a frame may have had."""
        (ports, _), setup = self._decoders[0], self._setup
        (turn, lane), episode = divmod(case, LANES), episodes.counts[case]
        events = episodes.log[episodes.log[:, 0] == case, 1:]
        coin_rows = np.array([row + at for row, rows, *_ in setup.coins for at in range(rows)], int)
        frames, sites = [], len(setup.site_rows)
        for frame in range(episode["frames"]):
            draws = defaultdict(list)
            errors = [] if frame else pattern.tolist()
            for _, step, site in events[events[:, 0] == frame].tolist():
                if site < sites:
                    draws[step].append(int(setup.site_rows[site]))
                else:
                    errors.append(site - sites)
            if len(coin_rows):
                ports.rows[coin_rows] = 0
                for step in range(episode["steps"]):
                    _throw_coins(
                        setup, ports.rows.reshape(-1), _coin_seed(self._seed, turn, frame), step
                    )
                    draws[step] += coin_rows[lane_bits(ports.rows[coin_rows], lane)].tolist()
            number = (turn + frame) % len(self.sent)
            input_rows(ports)[:] = self.inputs[number]
            ports["received"][[bit for bit in errors if setup.is_sent[bit]]] ^= ALL
            sent = lane_bits(self.sent[number], lane)
            frames.append(CaseFrame(sent, lane_frame(ports, lane), dict(sorted(draws.items()))))
        return frames

    def before(self, case: int) -> tuple[Sheet, LaneDecoder]:
        """The ports and the decoders, with the case's lane in the state from which it starts."""
        self._copies[0].state[:] = self.states[case // LANES % len(self.states)]
        return self._decoders[0]


def _state_of(decoders: Any) -> Words:
    """All that they carry from frame to frame."""
    state = decoders.state
    return np.asarray(state.rows if isinstance(state, Sheet) else state).reshape(-1)


def _copy_of(ports: Sheet, decoders: LaneDecoder, keeps_state: bool) -> _Copy:
    def first_word(region: str) -> int:
        return ports.layout.start(region) * ROW_WORDS if region in ports.layout.regions else NOWHERE

    return _Copy(
        ports=ports.rows.reshape(-1),
        state=_state_of(decoders) if keeps_state else np.zeros(0, np.uint64),
        step=(decoders.program.address, *decoders.arguments),
        load=first_word("load"),
        received=first_word("received"),
        evaluated=first_word("evaluated"),
        done=first_word("done"),
        busy=first_word("busy"),
        decoded=first_word("decoded"),
        converged=first_word("converged"),
        lost=first_word("lost"),
        iterations=first_word("iterations"),
        iteration_digits=ports.layout.size("iterations"),
    )


def _coin_runs(lanes: ChosenLanes, regions: dict[str, range]) -> Indices:
    """The random bits that are no site's draw, in runs of rows that have one rate."""
    runs = []
    for port, rates in lanes.spec.draws.items():
        rows = np.array(regions[port])
        first_step = lanes.spec.coin_after if port in lanes.spec.coins else 0
        numerators = np.where(np.isin(rows, lanes.rows), 0, np.rint(rates * 2**_COIN_DIGITS))
        starts = np.flatnonzero(np.diff(numerators, prepend=-1))
        for start, count in zip(starts, np.diff(starts, append=len(rows)), strict=True):
            if numerators[start]:
                runs.append((rows[start], count, numerators[start], first_step))
    return np.array(runs, np.int64).reshape(-1, 4)


@compiled
def _mixed(seed: int, number: int) -> np.uint64:
    """Entry `number` of the SplitMix64 sequence with this seed."""
    bits = _U(seed) + _U(number + 1) * _U(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> _U(30))) * _U(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> _U(27))) * _U(0x94D049BB133111EB)
    return bits ^ (bits >> _U(31))


@compiled
def _coin_seed(seed: int, turn: int, frame: int) -> int:
    return int(np.int64(_mixed(~seed, turn << 32 | frame)))


@compiled
def _throw_coins(setup: _Setup, ports: Words, seed: int, step: int) -> None:
    """They follow from the seed and the step alone, so that no fault sways them."""
    for word in range(len(setup.generator)):
        setup.generator[word] = _mixed(seed, step * len(setup.generator) + word)
    generator = np.int64(setup.generator.ctypes.data)
    for first_row, rows, numerator, first_step in setup.coins:
        if step >= first_step:
            out = np.int64(ports.ctypes.data) + first_row * ROW_BYTES
            call(setup.fold, (generator, out, rows, numerator, np.int64(_COIN_DIGITS)))


# The functions that run for every lane take no tuple of arrays, since Numba would count a reference
# to each array in each call.


@compiled
def _has_lane(lanes: Words, lane: int) -> bool:
    return bool(lanes[_U(lane >> 6)] >> _U(lane & 63) & _U(1))


@compiled
def _invert(words: Words, row: int, lane: int) -> None:
    words[_U(row * ROW_WORDS + (lane >> 6))] ^= _U(1) << _U(lane & 63)


@compiled
def _gap(gaps: Floats, random_seed: int, case: int, event: int) -> float:
    if event < gaps.shape[1]:
        return float(gaps[case, event])
    if random_seed == NOWHERE:
        return np.inf
    bits = _mixed(int(np.int64(_mixed(random_seed, case))), event) >> _U(11)
    return float(-np.log((np.float64(bits) + 0.5) * 2.0**-53))


@compiled
def _due_step(ahead: float, step_length: float) -> int:
    steps = ahead / step_length
    return max(int(steps), 0) if steps < _NEVER else _NEVER


@compiled
def _site_at(edges: Floats, place: float) -> int:
    """The site whose draw lies at this place in a step."""
    low, high = 0, len(edges) - 1
    # Where the sites are equally wide, this is the one.
    middle = min(max(int(place / edges[high] * high), 0), high - 1)
    if edges[middle] <= place < edges[middle + 1]:
        return middle
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if edges[middle] <= place else (low, middle)
    return low


@compiled
def _start_stretch(episode: Any, step: int, end: float) -> None:
    """After a chosen event, whose draw ends at `end`. The end of its frame adds the rest."""
    episode["room"], episode["steps_left"], episode["frames_left"] = -end, -step, 0


@compiled
def _count_frame(episode: Any, result: Any, step_length: float) -> None:
    episode["ahead"] -= result["steps"] * step_length
    episode["room"] += result["steps"] * step_length
    episode["steps_left"] += result["steps"]
    episode["steps"] += result["steps"]
    episode["frames"] += 1
    episode["iterations"] += result["iterations"]
    if result["bit_errors"]:
        episode["frame_errors"] += 1
        episode["bit_errors"] += result["bit_errors"]
        episode["lost"] += result["lost"]
        episode["miscorrections"] += result["converged"] and not result["lost"]


@compiled
def _compare(episode: Any, is_wrong: bool, would_be_wrong: bool, longest: int) -> None:
    is_late = 2 * episode["frames"] > longest
    if is_wrong and not would_be_wrong:
        episode["harmed_until"] = episode["busy_until"] = episode["frames"]
        episode["late_harm"] += is_late
    elif would_be_wrong and not is_wrong:
        episode["late_luck"] += is_late


@compiled
def _read_results(copy: _Copy, counted: Indices, sent: Words, steps: int, results: Records) -> None:
    """Of the lanes whose frame ended with the last of so many steps."""
    ports = copy.ports
    for word in range(ROW_WORDS):
        done, wrong = ports[copy.done + word], _U(0)
        if not done:
            continue
        for bit in counted:
            at = bit * ROW_WORDS + word
            wrong |= ports[_U(copy.decoded + at)] ^ sent[_U(at)]
        lost = _U(0) if copy.lost == NOWHERE else ports[copy.lost + word]
        evaluated, converged = ports[copy.evaluated + word], ports[copy.converged + word]
        while done:
            mask = done & (~done + _U(1))
            done ^= mask
            result, iterations, bit_errors = results[_U(64 * word + count_ones(mask - _U(1)))], 0, 0
            if lost & mask:
                bit_errors = (len(counted) + 1) // 2
            else:
                for digit in range(copy.iteration_digits):
                    row = ports[_U(copy.iterations + digit * ROW_WORDS + word)]
                    iterations |= ((row & mask) != 0) << digit
                if wrong & mask:
                    for bit in counted:
                        at = bit * ROW_WORDS + word
                        bit_errors += ((ports[_U(copy.decoded + at)] ^ sent[_U(at)]) & mask) != 0
            # A decoder that returns a received codeword at once has used no draw.
            result["steps"] = steps if evaluated & mask else 0
            result["iterations"], result["bit_errors"] = iterations, bit_errors
            result["lost"], result["converged"] = (lost & mask) != 0, (converged & mask) != 0


@compiled
def _begin_frames(
    run: _Run,
    is_sent: Bits,
    first: int,
    frame: int,
    lanes: Words,
    inputs: Words,
    due: Indices,
    log: list[int],
) -> None:
    """Put the channel's errors into the `inputs`, and find the step of each lane's next fault."""
    counts, patterns, gaps, sites = run.counts, run.patterns, run.gaps, run.sites
    n, width, step_length = len(is_sent), run.error_width, run.edges[-1]
    for lane in range(LANES):
        due[lane] = _NEVER
        if not _has_lane(lanes, lane):
            continue
        case, position = first + lane, -1
        episode = counts[case]
        if frame == 0:
            episode["ahead"] = _gap(gaps, run.random_seed, case, 0)
            for place in range(patterns.shape[1]):
                if is_sent[patterns[case, place]]:
                    _invert(inputs, patterns[case, place], lane)
        else:
            while episode["ahead"] < n * width and position < n - 1:
                position = min(max(int(episode["ahead"] / width), position + 1), n - 1)
                site, end = len(run.edges) - 1 + position, (position + 1) * width
                event = episode["faults"] + episode["later_errors"]
                if event < gaps.shape[1]:
                    sites[case, event] = site
                    _start_stretch(episode, 0, end)
                episode["ahead"] = end + _gap(gaps, run.random_seed, case, event + 1)
                episode["later_errors"] += 1
                if is_sent[position]:
                    _invert(inputs, position, lane)
                if run.is_logged[case]:
                    log.extend([case, frame, 0, site])
            episode["ahead"] -= n * width
            episode["room"] += n * width
            episode["frames_left"] += 1
        due[lane] = _due_step(episode["ahead"], step_length)


@compiled
def _find_faults(
    run: _Run,
    first: int,
    frame: int,
    step: int,
    lanes: Words,
    due: Indices,
    marks: list[int],
    log: list[int],
) -> int:
    """List the faults of this step as `site * LANES + lane`. Returns the next step with any."""
    counts, gaps, sites, edges, is_logged = (
        run.counts,
        run.gaps,
        run.sites,
        run.edges,
        run.is_logged,
    )
    next_due, begin = _NEVER, step * edges[-1]
    for lane in range(LANES):
        if not _has_lane(lanes, lane):
            continue
        while due[lane] <= step:
            case = first + lane
            episode = counts[case]
            site = _site_at(edges, episode["ahead"] - begin)
            event, end = episode["faults"] + episode["later_errors"], begin + edges[site + 1]
            if event < gaps.shape[1]:
                sites[case, event] = site
                _start_stretch(episode, step, end)
            episode["ahead"] = end + _gap(gaps, run.random_seed, case, event + 1)
            episode["faults"] += 1
            episode["busy_until"] = frame + 1
            due[lane] = _due_step(episode["ahead"], edges[-1])
            if site == len(edges) - 2:
                # Rounding must not put a second fault into the step's last draw.
                due[lane] = max(due[lane], step + 1)
            marks.append(site * LANES + lane)
            if is_logged[case]:
                log.extend([case, frame, step, site])
        next_due = min(next_due, due[lane])
    return next_due


@compiled
def _run_frame(
    setup: _Setup,
    copy: _Copy,
    run: _Run,
    first: int,
    frame: int,
    inputs: Words,
    lanes: Words,
    due: Indices,
    results: Records,
    log: list[int],
) -> int:
    """Decode in the `lanes`, whose first faults fall in the steps `due`. Returns the steps."""
    ports, site_rows, is_stored, turn = copy.ports, setup.site_rows, setup.is_stored, first // LANES
    for word in range(len(inputs)):
        ports[_U(copy.received + word)] = inputs[word]
    for word in range(ROW_WORDS):
        ports[copy.load + word] = lanes[word]
    running, sent = lanes.copy(), run.sent[(turn + frame) % len(run.sent)]
    step, next_due, marks = 0, 0, [0][:0]
    while running.any():
        if len(setup.coins):
            _throw_coins(setup, ports, _coin_seed(run.seed, turn, frame), step)
        if step == next_due:
            next_due = _find_faults(run, first, frame, step, running, due, marks, log)
        for mark in marks:
            if not is_stored[_U(mark) // _U(LANES)]:
                _invert(ports, site_rows[_U(mark) // _U(LANES)], mark & LANES - 1)
        call(copy.step[0], copy.step[1:])
        # This clears a draw again, and is the fault itself in a RAM.
        for mark in marks:
            _invert(ports, site_rows[_U(mark) // _U(LANES)], mark & LANES - 1)
        marks.clear()
        step += 1
        _read_results(copy, setup.counted, sent, step, results)
        for word in range(ROW_WORDS):
            ports[copy.load + word] = 0
            running[word] &= ports[copy.busy + word]
    return step


@compiled
def _run_rounds(
    setup: _Setup, copy: _Copy, twin: _Copy, run: _Run, first: int
) -> tuple[int, Indices]:
    """Run whole rounds from the case `first` on. Returns the next case, and the log."""
    counts, state, twin_state, step_length = run.counts, copy.state, twin.state, run.edges[-1]
    results, twin_results = np.empty(LANES, _RESULT), np.empty(LANES, _RESULT)
    due, never = np.empty(LANES, np.int64), np.full(LANES, _NEVER)
    lanes, differs = np.empty(ROW_WORDS, np.uint64), np.empty(ROW_WORDS, np.uint64)
    steps, log = 0, [0][:0]
    while first < len(counts) and steps < _SLICE_STEPS:
        turn, count = first // LANES, min(len(counts) - first, LANES)
        start = run.states[turn % len(run.states)]
        for word in range(len(start)):
            state[word] = twin_state[word] = start[word]
        lanes[:] = 0
        for lane in range(count):
            _invert(lanes, 0, lane)

        for frame in range(run.longest):
            inputs = run.inputs[(turn + frame) % len(run.inputs)].copy()
            _begin_frames(run, setup.is_sent, first, frame, lanes, inputs, due, log)
            steps += _run_frame(setup, copy, run, first, frame, inputs, lanes, due, results, log)
            for lane in range(count):
                if _has_lane(lanes, lane):
                    _count_frame(counts[first + lane], results[lane], step_length)
                    if run.patience and not counts[first + lane]["faults"]:
                        _invert(lanes, 0, lane)
            if not run.patience or not lanes.any():
                break

            _run_frame(setup, twin, run, first, frame, inputs, lanes, never, twin_results, log)
            differs[:] = 0
            for word in range(len(start)):
                differs[word % ROW_WORDS] |= state[word] ^ twin_state[word]
            for lane in range(count):
                if _has_lane(lanes, lane):
                    episode, is_wrong = counts[first + lane], results[lane]["bit_errors"] > 0
                    _compare(episode, is_wrong, twin_results[lane]["bit_errors"] > 0, run.longest)
                    is_over = frame + 1 - episode["busy_until"] >= run.patience
                    if is_over or not _has_lane(differs, lane):
                        _invert(lanes, 0, lane)
            if not lanes.any():
                break
        first += count
    return first, np.array(log, np.int64)
