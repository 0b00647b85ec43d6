"""Drives any design clock by clock, by the protocol of its design file, and puts in its faults.

A step runs clocks until enough lanes have finished a frame. A lane that has finished stands still
until then, which it cannot tell, so the frames that start next start together.

Where frames overlap, a design may give a result only while a later frame enters. So a lane that
has run out of frames offers its last one again as a filler, whose result is dropped.
"""

import enum
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from noisygate.circuit.logic import select
from noisygate.codes.code import Code
from noisygate.designs.netlist import Netlist
from noisygate.designs.spec import LONGEST_TIMEOUT, DesignSpec
from noisygate.engines.lanes.sheet import LANES, ROW_BYTES
from noisygate.engines.lanes.vector import Program, Value
from noisygate.engines.netlist import harness
from noisygate.engines.netlist.driver import (
    BEAT_IN,
    BEAT_OUT,
    SENDING,
    Driver,
    driver_sizes,
    frame_sizes,
)
from noisygate.engines.netlist.schedule import CLOCKED, ZERO, GateOrder, Phase, schedule

# The age at which a frame is read, if the design has a latency, or else lost. In binary.
DEADLINE = "deadline"
AGE_DIGITS = (2 * LONGEST_TIMEOUT + 1).bit_length()
RESETTING = "lanes to reset"
# The lanes that the last step has reset.
WERE_RESET = "lanes reset"
# Lanes whose outcome waits on the ports for the end of the step.
_FINISHED = "lanes finished"
# Where frames overlap: the lanes that have more of them to come, those that have a real one in
# flight, and those that were reset and have yet to report the rest of their frames as lost.
_SUPPLIED, _OWING, _FLUSHING = "lanes supplied", "lanes owing", "lanes flushing"
# A slot for each frame in flight, the oldest first, and one more that stays empty. A slot has the
# lanes that use it and the frame's age. Where frames overlap, it also has the lanes in which it is
# a real frame and no filler, and the words that its outcome needs.
_QUEUE = "frames in flight"
_USED, _AGE = 0, ROW_BYTES
_REAL = _AGE + AGE_DIGITS * ROW_BYTES
_SENT = _REAL + ROW_BYTES
# All that the driver remembers of a lane's frames, and the part of it that outlasts an offer.
IN_FLIGHT = ("decoded", BEAT_OUT, _OWING, _QUEUE)
PROGRESS = ("busy", _FINISHED, _FLUSHING, SENDING, BEAT_IN, *IN_FLIGHT)
_LEAST_DEPTH = 16


class Control(enum.IntEnum):
    """The 64-bit integers that steer a step, so that none of them is compiled in."""

    # A step takes at most so many clocks, and ends once so many lanes are waiting. With a cohort
    # of 0 it waits for no lane, and ends early only if none runs.
    STEP_CLOCKS = 0
    COHORT = enum.auto()
    # The digits of the age that are in use.
    DIGITS = enum.auto()
    # The next clock of the marks, the clocks that they cover, and the addresses of their arrays.
    CLOCK = enum.auto()
    CLOCKS = enum.auto()
    DRAW_ENDS = enum.auto()
    DRAW_BITS = enum.auto()
    FLIP_ENDS = enum.auto()
    FLIP_BITS = enum.auto()
    # What a clock adds to CLOCK. With 0, the marks never run out.
    TICK = enum.auto()
    # The addresses of the clock's table, and of the place in it that reads each row of draws.
    TABLE = enum.auto()
    READERS = enum.auto()
    # The stuck rows of the state: their number, their offsets, and two rows for each, with the
    # lanes in which it is stuck and its value there.
    STUCK_COUNT = enum.auto()
    STUCK_OFFSETS = enum.auto()
    STUCK_ROWS = enum.auto()
    # The addresses and sizes of the stream's regions, which only overlapping frames need.
    SENT = enum.auto()
    SENT_ROWS = enum.auto()
    QUOTA = enum.auto()
    QUOTA_ROWS = enum.auto()


def _depth(design: DesignSpec) -> int:
    """The most frames that may be in flight in a lane."""
    return max(_LEAST_DEPTH, (design.latency or 0) + 1) if design.overlap else 1


def _slot_rows(design: DesignSpec, code: Code) -> int:
    words = 0
    if design.overlap:
        words = 2 if design.outputs == "errors" else 1
    return _SENT // ROW_BYTES + words * code.n


def plan_clocks(
    design: DesignSpec,
    code: Code,
    netlist: Netlist,
    random: Sequence[str],
    steady: Sequence[str],
    watch: Sequence[str],
) -> tuple[GateOrder, Program]:
    """The schedule and the step, neither of which depends on the design's timeout.

    The `random` inputs take the first rows, and are 0 in a reset. The `steady` ones are the
    caller's too. `watch` names outputs to compute beside those that have a role.
    """
    netlist = harness.harness(design, netlist, (*random, *steady))
    idle = (*random, harness.OFFER, harness.FIRST_IN, harness.LAST_IN)
    outputs = (*harness.OUTPUTS, *map(harness.watched, watch))
    phases = {
        "clock": Phase(outputs, clocks=True, fixed=((harness.RESET, 0),)),
        "reset": Phase(clocks=True, fixed=((harness.RESET, 1), *((name, 0) for name in idle))),
    }
    flags = ("lost", "paused", RESETTING, WERE_RESET, _FINISHED, _SUPPLIED, _OWING, _FLUSHING)
    spare = {
        **frame_sizes(design, code),
        **driver_sizes(design, code),
        **dict.fromkeys(flags, 1),
        # Of the frame that ended last, from its first to its result's.
        "clocks": AGE_DIGITS,
        DEADLINE: AGE_DIGITS,
        _QUEUE: (_depth(design) + 1) * _slot_rows(design, code),
    }
    # With the state, these then make one block, which holds all the frames in flight.
    for region in IN_FLIGHT:
        spare[region] = spare.pop(region)
    plan = schedule(netlist, (*idle, *steady, harness.WORD_IN), phases, spare)
    return plan, ClockDriver(design, code, plan).build()


class ClockDriver(Driver):
    """A lane's outcome stays on the ports until its next one."""

    def build(self) -> Program:
        routine, rows = self.routine, self.rows
        self._queue, self._slot = rows[_QUEUE], _slot_rows(self.design, self.code) * ROW_BYTES
        self.begin_frames(rows["load"][0])
        if self.design.overlap:
            self._begin_overlapped_step()
        else:
            self._queue[0] |= rows["load"][0]
        rows["evaluated"][0] = rows[WERE_RESET][0] = routine.zero

        clocks_left = routine.cell(self._control(Control.STEP_CLOCKS))
        goes_on = routine.cell(routine.integer(1))
        with routine.repeat_while(goes_on):
            self._reset()
            has_time = routine.integer(0).is_below(clocks_left.value) & self._has_marks()
            is_ungathered = self._control(Control.COHORT).is_below(1)
            runs_anyway = is_ungathered & routine.any_lane(self._running())
            goes_on.value = has_time & (self._has_gathered() ^ 1 | runs_anyway)
            with routine.repeat(goes_on.value):
                self._clock(self._running())
                clocks_left.value -= 1

        released = routine.spread(self._has_gathered())
        in_flight, finished = self._unfinished(), rows[_FINISHED][0]
        rows["busy"][0] = select(released, in_flight & ~self._wanting(), in_flight | finished)
        rows["done"][0] = finished & released
        rows[_FINISHED][0] = finished & ~released
        rows["paused"][0] = routine.spread(self._has_marks() ^ 1)
        return routine.finish()

    def _control(self, field: Control) -> Value:
        return self.routine.long_entry(self.routine.arguments[1] + 8 * field)

    def _has_marks(self) -> Value:
        return self._control(Control.CLOCK).is_below(self._control(Control.CLOCKS))

    def _unfinished(self) -> Value:
        """The lanes that have more to do. A filler that is in whole may stay in flight."""
        if not self.design.overlap:
            return self._queue[0]
        return self.rows[_OWING][0] | self.rows[SENDING][0] | self.rows[_FLUSHING][0]

    def _may_offer(self) -> Value:
        """The lanes that are due to offer a further frame before they have a result."""
        rows, last_slot = self.rows, (_depth(self.design) - 1) * self._slot // ROW_BYTES
        return rows[_OWING][0] & ~(rows[SENDING][0] | rows[_FLUSHING][0] | self._queue[last_slot])

    def _wanting(self) -> Value:
        """The lanes that wait for the stream's next frame."""
        if not self.design.overlap:
            return self.routine.zero
        return self.rows[_SUPPLIED][0] & self._may_offer()

    def _waiting(self) -> Value:
        return self.rows[_FINISHED][0] | self._wanting()

    def _running(self) -> Value:
        return self._unfinished() & ~(self._waiting() | self.rows[_FLUSHING][0])

    def _has_gathered(self) -> Value:
        """1 if enough lanes are waiting to end the step, or none is running."""
        is_few = self.routine.count_lanes(self._waiting()).is_below(self._control(Control.COHORT))
        return (is_few & self.routine.any_lane(self._running())) ^ 1

    def _reset(self) -> None:
        routine, rows = self.routine, self.rows
        with routine.when_any(rows[RESETTING][0]):
            rows[CLOCKED][0] = rows[RESETTING][0]
            with routine.repeat(self.design.reset_clocks):
                self.run_phase("reset")
            rows[WERE_RESET][0] |= rows[RESETTING][0]
            rows[RESETTING][0] = routine.zero

    def _clock(self, running: Value) -> None:
        routine, rows = self.routine, self.rows
        if self.design.overlap:
            fillers = running & self._may_offer()
            with routine.when_any(fillers):
                rows[SENDING][0] |= fillers
                self._enqueue(fillers, is_real=False)
        offering = self.offer(running)
        rows[CLOCKED][0] = rows["evaluated"][0] = running
        with self._faults():
            self.run_phase("clock", self._control(Control.TABLE))
        self.hand_over(offering)

        is_due = routine.cell(running)
        with routine.each_row(self._control(Control.DIGITS)) as digit:
            is_due.value &= ~(self._queue[digit + _AGE] ^ rows[DEADLINE][digit])
        self._grow_older(running)
        giving = is_due.value
        if self.design.latency is None:
            # The oldest frame has been taken if none is on offer, or if that is a later one.
            is_taken = ~offering | self._queue[self._slot // ROW_BYTES]
            giving = running & rows[harness.VALID][0] & is_taken
        finished = self.read_result(giving)
        self.receiver.advance(giving)
        rows[RESETTING][0] = lost = is_due.value & ~finished
        with routine.when_any(lost):
            rows[SENDING][0] &= ~lost
            self.sender.restart(lost)
            self.receiver.restart(lost)
        self._end_frames(finished, lost)

    def _grow_older(self, lanes: Value) -> None:
        routine, queue = self.routine, self._queue
        with self._each_slot(lanes) as (slot, users):
            carry = routine.cell(users)
            with routine.each_row(self._control(Control.DIGITS)) as digit:
                old = queue[slot + _AGE + digit]
                queue[slot + _AGE + digit] = old ^ carry.value
                carry.value &= old

    @contextmanager
    def _each_slot(self, lanes: Value) -> Iterator[tuple[Value, Value]]:
        """The offset of each slot that some of these lanes use, and those lanes."""
        with self.routine.repeat(_depth(self.design)) as number:
            slot = number * self._slot
            users = lanes & self._queue[slot + _USED]
            with self.routine.when_any(users):
                yield slot, users

    def _begin_overlapped_step(self) -> None:
        routine, rows = self.routine, self.rows
        self._enqueue(rows["load"][0], is_real=True)
        rows[_OWING][0] |= rows["load"][0]
        quota, supplied = routine.rows(self._control(Control.QUOTA)), routine.cell(routine.zero)
        with routine.each_row(self._control(Control.QUOTA_ROWS)) as digit:
            supplied.value |= quota[digit]
        rows[_SUPPLIED][0] = supplied.value
        self._end_frames(routine.zero, rows[_FLUSHING][0] & ~rows[_FINISHED][0])

    def _enqueue(self, lanes: Value, is_real: bool) -> None:
        """Give each of these lanes' new frame its first free slot."""
        routine, queue, unplaced = self.routine, self._queue, self.routine.cell(lanes)
        with routine.repeat(_depth(self.design)) as number:
            slot = number * self._slot
            here = unplaced.value & ~queue[slot + _USED]
            unplaced.value &= ~here
            queue[slot + _USED] |= here
            if is_real:
                with routine.when_any(here):
                    self._keep_words(slot, here)

    def _keep_words(self, slot: Value, lanes: Value) -> None:
        routine, queue = self.routine, self._queue
        queue[slot + _REAL] |= lanes
        sent = routine.rows(self._control(Control.SENT))
        with routine.each_row(self._control(Control.SENT_ROWS)) as bit:
            queue[slot + _SENT + bit] |= sent[bit] & lanes
        if self.design.outputs == "errors":
            received = slot + _SENT + self.code.n * ROW_BYTES
            with routine.each_row(self.code.n) as bit:
                queue[received + bit] |= self.rows["received"][bit] & lanes

    def _end_frames(self, finished: Value, lost: Value) -> None:
        """Put the oldest frame's outcome on the ports, and take it from the queue."""
        routine, rows, queue = self.routine, self.rows, self._queue
        ended = finished | lost
        with routine.when_any(ended):
            rows["lost"][0] = select(ended, lost, rows["lost"][0])
            digits = self._control(Control.DIGITS)
            with routine.each_row(digits) as digit:
                rows["clocks"][digit] = select(ended, queue[digit + _AGE], rows["clocks"][digit])
            if self.design.outputs == "errors":
                self._apply_errors(finished)
            if self.design.overlap:
                self._dequeue(ended, lost)
            else:
                rows[_FINISHED][0] |= ended
                with routine.each_row(digits + 1) as row:
                    queue[row] &= ~ended

    def _dequeue(self, ended: Value, lost: Value) -> None:
        routine, rows, queue = self.routine, self.rows, self._queue
        rows[_FINISHED][0] |= ended & queue[_REAL // ROW_BYTES]
        sent = routine.rows(self._control(Control.SENT))
        with routine.each_row(self._control(Control.SENT_ROWS)) as bit:
            sent[bit] = select(ended, queue[bit + _SENT], sent[bit])
        rows[_OWING][0] &= ~ended
        with self._each_slot(ended) as (slot, users):
            with routine.each_row(self._slot // ROW_BYTES) as row:
                queue[slot + row] = select(users, queue[slot + self._slot + row], queue[slot + row])
            rows[_OWING][0] |= queue[slot + _REAL]
        # The reset that follows a lost frame drops all others in flight.
        rows[_FLUSHING][0] = (rows[_FLUSHING][0] | lost) & queue[0]

    def _apply_errors(self, lanes: Value) -> None:
        """The design gave the bits to invert, so make the word."""
        with self.routine.each_row(self.code.n) as bit:
            if self.design.overlap:
                received = self._queue[bit + _SENT + self.code.n * ROW_BYTES]
            else:
                received = self.rows["received"][bit]
            self.rows["decoded"][bit] ^= received & lanes

    @contextmanager
    def _faults(self) -> Iterator[None]:
        """Around a clock: set its draws, and afterwards clear them and act on the stored state.

        The rows of rare draws stay 0 between clocks. A gate reads its own row only in a clock in
        which that has a mark, and else one shared row of zeros, so they take no room in the cache.
        """
        routine, layout = self.routine, self.plan.layout
        rows = routine.rows(self.base)

        def point_reader(bit: Value, offset: Value) -> None:
            place = routine.entry(self._control(Control.READERS) + _row_of(bit) * 4)
            routine.set_entry(self._control(Control.TABLE) + place * 4, offset)

        with self._each_mark(Control.DRAW_ENDS, Control.DRAW_BITS) as (bit, entry, mask):
            routine.set_entry(entry, routine.entry(entry) | mask)
            point_reader(bit, _row_of(bit) * ROW_BYTES)
        yield
        with self._each_mark(Control.DRAW_ENDS, Control.DRAW_BITS) as (bit, _, _):
            rows[_row_of(bit) * ROW_BYTES] = routine.zero
            point_reader(bit, routine.integer(layout.start(ZERO) * ROW_BYTES))
        with self._each_mark(Control.FLIP_ENDS, Control.FLIP_BITS) as (bit, entry, mask):
            clocked = self.base + layout.start(CLOCKED) * ROW_BYTES + _entry_of(bit & LANES - 1)
            routine.set_entry(entry, routine.entry(entry) ^ (mask & routine.entry(clocked)))

        stuck = routine.rows(self._control(Control.STUCK_ROWS))
        with routine.repeat(self._control(Control.STUCK_COUNT)) as number:
            row = routine.entry(self._control(Control.STUCK_OFFSETS) + number * 4)
            lanes = stuck[number * 2 * ROW_BYTES] & self.rows[CLOCKED][0]
            rows[row] = select(lanes, stuck[(number * 2 + 1) * ROW_BYTES], rows[row])
        # The counter is small, so its lower half will do.
        clock = routine.arguments[1] + 8 * Control.CLOCK
        routine.set_entry(clock, routine.entry(clock) + self._control(Control.TICK))

    @contextmanager
    def _each_mark(self, ends: Control, bits: Control) -> Iterator[tuple[Value, Value, Value]]:
        """This clock's marks: each one's bit, the address of its 32-bit entry, and its mask."""
        routine = self.routine
        bounds = self._control(ends) + self._control(Control.CLOCK) * 4
        first = routine.entry(bounds)
        marks = self._control(bits) + first * 8
        with routine.repeat(routine.entry(bounds + 4) - first) as number:
            bit = routine.long_entry(marks + number * 8)
            yield bit, self.base + _entry_of(bit), routine.integer(1) << (bit & 31)


def _row_of(bit: Value) -> Value:
    return bit >> LANES.bit_length() - 1


def _entry_of(bit: Value) -> Value:
    """The offset of the 32-bit entry that holds a bit."""
    return (bit >> 5) * 4
