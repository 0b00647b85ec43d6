"""The compiled loop that runs episodes, each lane taking its next as soon as the last has ended.

`episodes.py` says what an episode is, and is the only caller.
"""

import enum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisygate.arrays import Bits, Floats, Indices, Words
from noisygate.engines.lanes.sheet import LANES, ROW_BYTES, ROW_WORDS
from noisygate.jit import call, compiled, count_ones


class Effect(enum.IntEnum):
    """What faults did. An episode counts as the greatest that any of its frames shows."""

    MASKED = 0
    LATENT = 1
    SILENT = 2
    DETECTED = 3
    LOST = 4


class Inversion(enum.IntFlag):
    """When a fault inverts its site's row. A draw has both, so that it is 1 for just that step."""

    BEFORE_STEP = 1
    AFTER_STEP = 2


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
        # Of the frames that the undisturbed design decodes correctly.
        ("effect", "i4"),
    ],
    align=True,
)
# What a lane showed from one offer of a frame to the next. That is the frame's own result, unless
# frames overlap: then it is any number of results, of that frame or of earlier ones.
_OUTCOME = np.dtype(
    [
        ("steps", "i8"),
        ("results", "i4"),
        ("iterations", "i4"),
        ("frame_errors", "i4"),
        ("miscorrections", "i4"),
        ("lost", "i4"),
        ("bit_errors", "i4"),
        ("effect", "i4"),
    ],
    align=True,
)
NOWHERE = -1
COIN_DIGITS = 32
# Steps between two returns to Python, so that a run can be stopped within a moment.
_SLICE_STEPS = 2**13
_NEVER = 2**62
_BEFORE, _AFTER = int(Inversion.BEFORE_STEP), int(Inversion.AFTER_STEP)
_U = np.uint64
# Numba would compile a function once more for a literal argument.
_ZERO: Any = np.int64(0)


class Copy(NamedTuple):
    """One set of 512 decoders. The numbers are the first words of regions of `ports`."""

    ports: Words
    state: Words
    step: tuple[int, int, int, int]
    load: int
    sent: int
    received: int
    evaluated: int
    done: int
    busy: int
    decoded: int
    converged: int
    lost: int
    iterations: int
    iteration_digits: int


class Setup(NamedTuple):
    """What stays the same from run to run."""

    counted: Indices
    is_sent: Bits
    site_rows: Indices
    inversions: NDArray[np.uint8]
    # Lines of (first row, rows, numerator, the first step that needs them), and what makes them.
    coins: Indices
    fold: int
    generator: Words


class Pool(NamedTuple):
    """Frames and states that are kept ready, with a line of words for each entry.

    Case i runs in the lane i mod 512, and belongs to the round i // 512. The rounds take the states
    in turn. A case starts with the frame of its state's number, and goes on through the next ones.

    Attributes:
        sent: The codewords.
        inputs: What is received, before any errors that are chosen.
        takers: The lanes that take each frame. The others leave it out, and start no case on it.
        states: As they are between two frames.
        seed: Of the coins, and of any random faults.
        is_one_run: Whether each state is what the entry before it gives without faults, with the
            right result. That saves running an undisturbed copy.
    """

    sent: Words
    inputs: Words
    takers: Words
    states: Words
    seed: int
    is_one_run: bool


class Run(NamedTuple):
    """The cases of one run, what they meet, and how far each lane has come."""

    pool: Pool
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
    # The lanes whose case goes on. For each lane: its last case, and its next frame in the pool.
    open_lanes: Words
    cases: Indices
    places: Indices


@compiled
def _mixed(seed: int, number: int) -> np.uint64:
    """Entry `number` of the SplitMix64 sequence with this seed."""
    bits = _U(seed) + _U(number + 1) * _U(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> _U(30))) * _U(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> _U(27))) * _U(0x94D049BB133111EB)
    return bits ^ (bits >> _U(31))


@compiled
def coin_seed(pool: Pool, case: int, place: int) -> int:
    """Each frame of the pool has coins of its own, and new ones whenever the states come round."""
    return int(np.int64(_mixed(~pool.seed, case // LANES // len(pool.states) << 32 | place)))


@compiled
def throw_coins(setup: Setup, ports: Words, seed: int, step: int) -> None:
    """They follow from the seed and the step alone, so that no fault sways them."""
    for word in range(len(setup.generator)):
        setup.generator[word] = _mixed(seed, step * len(setup.generator) + word)
    generator = np.int64(setup.generator.ctypes.data)
    for first_row, rows, numerator, first_step in setup.coins:
        if step >= first_step:
            out = np.int64(ports.ctypes.data) + first_row * ROW_BYTES
            call(setup.fold, (generator, out, rows, numerator, np.int64(COIN_DIGITS)))


# The functions that run for every lane take no tuple of arrays, since Numba would count a reference
# to each array in each call.


@compiled
def _has_lane(lanes: Words, lane: int) -> bool:
    return bool(lanes[_U(lane >> 6)] >> _U(lane & 63) & _U(1))


@compiled
def _toggle(lanes: Words, lane: int) -> None:
    lanes[_U(lane >> 6)] ^= _U(1) << _U(lane & 63)


@compiled
def _invert(words: Words, row: int, lane: int) -> None:
    _toggle(words, row * LANES + lane)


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
def _count_frame(episode: Any, outcome: Any, step_length: float) -> None:
    episode["ahead"] -= outcome["steps"] * step_length
    episode["room"] += outcome["steps"] * step_length
    episode["steps_left"] += outcome["steps"]
    episode["steps"] += outcome["steps"]
    episode["frames"] += 1
    episode["iterations"] += outcome["iterations"]
    if outcome["frame_errors"]:
        episode["frame_errors"] += outcome["frame_errors"]
        episode["bit_errors"] += outcome["bit_errors"]
        episode["lost"] += outcome["lost"]
        episode["miscorrections"] += outcome["miscorrections"]


@compiled
def _compare(episode: Any, outcome: Any, undisturbed: Any, longest: int) -> None:
    is_late = 2 * episode["frames"] > longest
    if outcome["frame_errors"] and not undisturbed["frame_errors"]:
        episode["harmed_until"] = episode["busy_until"] = episode["frames"]
        episode["late_harm"] += is_late
    elif undisturbed["frame_errors"] and not outcome["frame_errors"]:
        episode["late_luck"] += is_late
    if not undisturbed["effect"]:
        episode["effect"] = max(episode["effect"], outcome["effect"])


@compiled
def _add_result(outcome: Any, bit_errors: int, has_converged: bool, is_lost: bool) -> None:
    outcome["results"] += 1
    effect = Effect.MASKED
    if bit_errors:
        outcome["frame_errors"] += 1
        outcome["bit_errors"] += bit_errors
        outcome["miscorrections"] += has_converged and not is_lost
        effect = Effect.SILENT
    if is_lost:
        outcome["lost"] += 1
        effect = Effect.LOST
    elif not has_converged:
        effect = Effect.DETECTED
    outcome["effect"] = max(outcome["effect"], effect.value)


@compiled
def _read_outcomes(
    copy: Copy, counted: Indices, running: Words, steps: int, outcomes: Records
) -> None:
    """After the last of so many steps. Lanes that are ready for a new frame stop `running`."""
    ports = copy.ports
    for word in range(ROW_WORDS):
        done, ready = ports[copy.done + word], running[word] & ~ports[copy.busy + word]
        running[word] ^= ready
        wrong, left = _U(0), done | ready
        if not left:
            continue
        for bit in counted:
            at = bit * ROW_WORDS + word
            wrong |= ports[_U(copy.decoded + at)] ^ ports[_U(copy.sent + at)]
        lost = _U(0) if copy.lost == NOWHERE else ports[copy.lost + word]
        evaluated, converged = ports[copy.evaluated + word], ports[copy.converged + word]
        while left:
            mask = left & (~left + _U(1))
            left ^= mask
            outcome, bit_errors = outcomes[_U(64 * word + count_ones(mask - _U(1)))], 0
            # A decoder that returns a received codeword at once has used no draw.
            outcome["steps"] = steps if steps > 1 or evaluated & mask else 0
            if not done & mask:
                continue
            if lost & mask:
                bit_errors = (len(counted) + 1) // 2
            else:
                for digit in range(copy.iteration_digits):
                    row = ports[_U(copy.iterations + digit * ROW_WORDS + word)]
                    outcome["iterations"] += ((row & mask) != 0) << digit
                if wrong & mask:
                    for bit in counted:
                        at = bit * ROW_WORDS + word
                        differs = ports[_U(copy.decoded + at)] ^ ports[_U(copy.sent + at)]
                        bit_errors += (differs & mask) != 0
            _add_result(outcome, bit_errors, (converged & mask) != 0, (lost & mask) != 0)


@compiled
def _begin_frames(
    run: Run, is_sent: Bits, lanes: Words, inputs: Words, due: Indices, log: list[int]
) -> None:
    """Put the channel's errors into the `inputs`, and find the step of each lane's next fault."""
    counts, patterns, gaps, sites, cases = run.counts, run.patterns, run.gaps, run.sites, run.cases
    n, width, step_length = len(is_sent), run.error_width, run.edges[-1]
    for lane in range(LANES):
        due[lane] = _NEVER
        if not _has_lane(lanes, lane):
            continue
        case, position = cases[lane], -1
        episode = counts[case]
        if not episode["frames"]:
            episode["ahead"] = _gap(gaps, run.random_seed, case, _ZERO)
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
                    _start_stretch(episode, _ZERO, end)
                episode["ahead"] = end + _gap(gaps, run.random_seed, case, event + 1)
                episode["later_errors"] += 1
                if is_sent[position]:
                    _invert(inputs, position, lane)
                if run.is_logged[case]:
                    log.extend([case, episode["frames"], 0, site])
            episode["ahead"] -= n * width
            episode["room"] += n * width
            episode["frames_left"] += 1
        due[lane] = _due_step(episode["ahead"], step_length)


@compiled
def _find_faults(
    run: Run, step: int, lanes: Words, due: Indices, marks: list[int], log: list[int]
) -> int:
    """List the faults of this step as `site * LANES + lane`. Returns the next step with any."""
    counts, gaps, sites, edges = run.counts, run.gaps, run.sites, run.edges
    cases, is_logged = run.cases, run.is_logged
    next_due, begin = _NEVER, step * edges[-1]
    for lane in range(LANES):
        if not _has_lane(lanes, lane):
            continue
        while due[lane] <= step:
            case = cases[lane]
            episode = counts[case]
            site = _site_at(edges, episode["ahead"] - begin)
            event, end = episode["faults"] + episode["later_errors"], begin + edges[site + 1]
            if event < gaps.shape[1]:
                sites[case, event] = site
                _start_stretch(episode, step, end)
            episode["ahead"] = end + _gap(gaps, run.random_seed, case, event + 1)
            episode["faults"] += 1
            episode["busy_until"] = episode["frames"] + 1
            due[lane] = _due_step(episode["ahead"], edges[-1])
            if site == len(edges) - 2:
                # Rounding must not put a second fault into the step's last draw.
                due[lane] = max(due[lane], step + 1)
            marks.append(site * LANES + lane)
            if is_logged[case]:
                log.extend([case, episode["frames"], step, site])
        next_due = min(next_due, due[lane])
    return next_due


@compiled
def _run_frame(
    setup: Setup, copy: Copy, run: Run, lanes: Words, coins: int, due: Indices, log: list[int]
) -> tuple[Records, int]:
    """Offer the frame on the ports to the `lanes`, whose first faults fall in the steps `due`.

    Returns each lane's outcome, and the steps of the slowest.
    """
    ports, site_rows, inversions = copy.ports, setup.site_rows, setup.inversions
    outcomes, running = np.zeros(LANES, _OUTCOME), lanes.copy()
    for word in range(ROW_WORDS):
        ports[copy.load + word] = lanes[word]
    step, next_due, marks = _ZERO, _ZERO, [0][:0]
    while running.any():
        if len(setup.coins):
            throw_coins(setup, ports, coins, step)
        if step == next_due:
            next_due = _find_faults(run, step, running, due, marks, log)
        for mark in marks:
            if inversions[_U(mark) // _U(LANES)] & _BEFORE:
                _invert(ports, site_rows[_U(mark) // _U(LANES)], mark & LANES - 1)
        call(copy.step[0], copy.step[1:])
        for mark in marks:
            if inversions[_U(mark) // _U(LANES)] & _AFTER:
                _invert(ports, site_rows[_U(mark) // _U(LANES)], mark & LANES - 1)
        marks.clear()
        step += 1
        for word in range(ROW_WORDS):
            ports[copy.load + word] = 0
        _read_outcomes(copy, setup.counted, running, step, outcomes)
    return outcomes, step


@compiled
def run_undisturbed(setup: Setup, copy: Copy, run: Run, lanes: Words, coins: int) -> Records:
    """The outcomes of the frame on the ports, without faults."""
    return _run_frame(setup, copy, run, lanes, coins, np.full(LANES, _NEVER), [0][:0])[0]


@compiled
def _deal(run: Run) -> Words:
    """Give each idle lane its next case. Returns the lanes in which one starts."""
    cases, places, open_lanes, takers = run.cases, run.places, run.open_lanes, run.pool.takers
    starting, total, states = np.zeros(ROW_WORDS, np.uint64), len(run.counts), len(run.pool.states)
    turn = place = -1
    for lane in range(LANES):
        if _has_lane(open_lanes, lane):
            continue
        cases[lane] += LANES
        if cases[lane] // LANES != turn:
            # Most lanes are in the same round, and a division takes long.
            turn = cases[lane] // LANES
            place = turn % states
        places[lane] = place
        if cases[lane] < total and takers[place, lane >> 6] >> _U(lane & 63) & _U(1):
            _toggle(starting, lane)
            _toggle(open_lanes, lane)
    return starting


@compiled
def _by_place(places: Indices, lanes: Words) -> tuple[int, Words]:
    """The least place of these lanes, and for each place from there on the lanes that are at it."""
    least, most = _NEVER, 0
    for lane in range(LANES):
        if _has_lane(lanes, lane):
            least, most = min(least, places[lane]), max(most, places[lane])
    groups = np.zeros((max(most - least + 1, 0), ROW_WORDS), np.uint64)
    for lane in range(LANES):
        if _has_lane(lanes, lane):
            groups[places[lane] - least, lane >> 6] |= _U(1) << _U(lane & 63)
    return least, groups


@compiled
def _gather(entries: Words, least: int, groups: Words, lanes: Words, target: Words) -> None:
    """Each of the `lanes` takes its bits from the entry of its group."""
    mask = np.empty(ROW_WORDS, np.uint64)
    for group in range(len(groups)):
        source = entries[(least + group) % len(entries)]
        for word in range(ROW_WORDS):
            mask[word] = groups[group, word] & lanes[word]
        if mask.any():
            for row in range(len(source) // ROW_WORDS):
                for word in range(ROW_WORDS):
                    at = _U(row * ROW_WORDS + word)
                    target[at] ^= (target[at] ^ source[at]) & mask[word]


@compiled
def _copy_words(source: Words, target: Words, first: int, count: int) -> None:
    for word in range(first, first + count):
        target[_U(word)] = source[_U(word)]


@compiled
def _judge(run: Run, lanes: Words, differs: Words, outcomes: Records, undisturbed: Records) -> None:
    """Compare the frames of these lanes with the undisturbed ones, and close what is over."""
    counts, cases, open_lanes = run.counts, run.cases, run.open_lanes
    for lane in range(LANES):
        if _has_lane(lanes, lane):
            episode = counts[cases[lane]]
            _compare(episode, outcomes[lane], undisturbed[lane], run.longest)
            is_calm = episode["frames"] - episode["busy_until"] >= run.patience
            if not _has_lane(differs, lane):
                _toggle(open_lanes, lane)
            elif is_calm or episode["frames"] == run.longest:
                episode["effect"] = max(episode["effect"], Effect.LATENT.value)
                _toggle(open_lanes, lane)


@compiled
def run_cases(setup: Setup, copy: Copy, twin: Copy, run: Run) -> tuple[bool, Indices]:
    """Go on for a while. Returns whether all cases have ended, and the log.

    The `twin` is the undisturbed design, which only episodes of several frames need.
    """
    pool, counts, cases, open_lanes = run.pool, run.counts, run.cases, run.open_lanes
    places, step_length = run.places, run.edges[-1]
    frame_words, sent_words, state_words = pool.inputs.shape[1], pool.sent.shape[1], len(copy.state)
    inputs, sent = copy.ports[copy.received :], copy.ports[copy.sent :]
    due, steps, log = np.empty(LANES, np.int64), 0, [0][:0]
    while steps < _SLICE_STEPS:
        starting = np.zeros(ROW_WORDS, np.uint64)
        # Coins are thrown for all lanes at once, so then those must stay in the same round.
        if not (len(setup.coins) and open_lanes.any()):
            starting = _deal(run)
        if not open_lanes.any():
            if cases.min() >= len(counts):
                return True, np.array(log, np.int64)
            continue

        least, groups = _by_place(places, open_lanes)
        lanes = np.zeros(ROW_WORDS, np.uint64)
        _gather(pool.takers, least, groups, open_lanes, lanes)
        _gather(pool.inputs, least, groups, lanes, inputs)
        _gather(pool.sent, least, groups, lanes, sent)
        _gather(pool.states, least, groups, starting, copy.state)
        _begin_frames(run, setup.is_sent, lanes, inputs, due, log)
        if run.patience:
            _gather(pool.states, least, groups, starting, twin.state)
            _copy_words(copy.ports, twin.ports, copy.received, frame_words)
            _copy_words(copy.ports, twin.ports, copy.sent, sent_words)

        coins = coin_seed(pool, cases[0], least)
        outcomes, slowest = _run_frame(setup, copy, run, lanes, coins, due, log)
        steps += slowest + 1
        for lane in range(LANES):
            places[lane] += 1
            if _has_lane(lanes, lane):
                episode = counts[cases[lane]]
                _count_frame(episode, outcomes[lane], step_length)
                if not (run.patience and episode["faults"]):
                    _toggle(open_lanes, lane)
                    _toggle(lanes, lane)
        if not lanes.any():
            continue

        if pool.is_one_run and least + len(groups) < len(pool.states):
            _gather(pool.states, least + 1, groups, lanes, twin.state)
            undisturbed = np.zeros(LANES, _OUTCOME)
        else:
            undisturbed = run_undisturbed(setup, twin, run, lanes, coins)
        differs, state, twin_state = np.zeros(ROW_WORDS, np.uint64), copy.state, twin.state
        for word in range(state_words):
            differs[word % ROW_WORDS] |= state[word] ^ twin_state[word]
        _judge(run, lanes, differs, outcomes, undisturbed)
    return False, np.array(log, np.int64)
