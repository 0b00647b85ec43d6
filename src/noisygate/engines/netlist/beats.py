"""Moves words to and from a port that may be narrower, in a routine being compiled."""

import numpy as np

from noisygate.circuit.logic import select
from noisygate.engines.lanes.sheet import ROW_BYTES
from noisygate.engines.lanes.vector import Routine, Rows, Value


class Beats:
    """`at_beat` has a row for each beat of a word, with the lanes that are at it."""

    def __init__(self, routine: Routine, word: Rows, data: Rows, at_beat: Rows) -> None:
        self._routine, self._word, self._data, self._at_beat = routine, word, data, at_beat
        n, width = len(word), len(data)
        starts = enumerate(range(0, n, width))
        self._beats = np.array([(at, first, min(width, n - first)) for at, first in starts])

    def __len__(self) -> int:
        return len(self._beats)

    @property
    def at_last(self) -> Value:
        return self._at_beat[len(self) - 1]

    def send(self) -> Value:
        """Put each lane's beat on the port, padded with zeros. Returns the lanes that have one."""
        used = int(self._beats[-1][2])
        with self._routine.each_row(len(self._data) - used) as bit:
            self._data[bit + used * ROW_BYTES] &= ~self.at_last
        return self._move(~self._routine.zero, is_sending=True)

    def receive(self, lanes: Value) -> None:
        self._move(lanes, is_sending=False)

    def _move(self, lanes: Value, is_sending: bool) -> Value:
        routine, word, data = self._routine, self._word, self._data
        moved = routine.cell(routine.zero)
        with routine.each_record(self._beats) as (beat, first, size):
            here = self._at_beat[beat] & lanes
            moved.value |= here
            with routine.each_row(routine.number_of(size) * routine.any_lane(here)) as bit:
                if is_sending:
                    data[bit] = select(here, word[first + bit], data[bit])
                else:
                    word[first + bit] = select(here, data[bit], word[first + bit])
        return moved.value

    def advance(self, moving: Value, entering: Value) -> None:
        """Take the `moving` lanes on to their next beat. Those `entering` come to the first."""
        before = self._routine.cell(entering)
        with self._routine.each_row(len(self)) as beat:
            now = self._at_beat[beat]
            self._at_beat[beat] = select(moving, before.value, now)
            before.value = now

    def restart(self, lanes: Value) -> None:
        """Put these lanes at the first beat."""
        with self._routine.each_row(len(self)) as beat:
            self._at_beat[beat] &= ~lanes
        self._at_beat[0] |= lanes
