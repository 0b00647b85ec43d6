"""The driver of a netlist: the compiled routine that works its ports in 512 lanes.

`Driver` offers frames and reads results, beat by beat, for any design. A subclass says which lanes
are clocked when: `ClockDriver` takes any design clock by clock, and `IterationDriver` takes our
export an iteration at a time, with phases that skip most of its gates.
"""

from collections.abc import Sequence

import numpy as np

from noisygate.arrays import Indices
from noisygate.circuit.logic import any_of, select
from noisygate.codes.code import Code
from noisygate.designs.spec import DesignSpec
from noisygate.engines.lanes.sheet import ROW_BYTES, Layout
from noisygate.engines.lanes.vector import Routine, Rows, Value, equals
from noisygate.engines.netlist import harness
from noisygate.engines.netlist.machine import run_plan
from noisygate.engines.netlist.schedule import ZERO, GateOrder
from noisygate.hardware.ports import beats

# The lanes that have yet to hand over the last beat of a frame.
SENDING = "lanes sending"
# Each lane's place in its word, in binary.
BEAT_IN, BEAT_OUT = "beat in", "beat out"
# The frame's symbols as the port takes them, where the received bits will not do.
_SYMBOLS = "symbols"
# Takes the padding of the last beat out.
_UNREAD = "padding out"


def frame_sizes(design: DesignSpec, code: Code) -> dict[str, int]:
    """The regions through which the lanes take frames and give outcomes, as in `lanes.ports`."""
    digits = design.pins["iterations"].width if "iterations" in design.pins else 0
    return {
        "load": 1,
        "received": code.n,
        "llr_magnitudes": code.n * (design.symbol_bits - 1),
        "evaluated": 1,
        "done": 1,
        "busy": 1,
        "decoded": code.n,
        "converged": 1,
        "iterations": digits,
    }


def driver_sizes(design: DesignSpec, code: Code) -> dict[str, int]:
    """The regions that every driver keeps for itself."""
    beats_in, beats_out = beat_counts(design, code)
    return {
        SENDING: 1,
        BEAT_IN: (beats_in - 1).bit_length(),
        BEAT_OUT: (beats_out - 1).bit_length(),
        _SYMBOLS: code.n * (design.llr_bits or 0),
        _UNREAD: 1,
    }


def beat_counts(design: DesignSpec, code: Code) -> tuple[int, int]:
    """The beats of a frame, and of a result. A parallel port takes one."""
    bits_in = len(design.input_positions(code)) * design.symbol_bits
    bits_out = len(design.output_positions(code))
    return (
        beats(bits_in, design.pins["word_in"].width),
        beats(bits_out, design.pins["word_out"].width),
    )


class Driver:
    """Writes step(rows, control, table). `rows` has the ports, the machine and all else."""

    def __init__(self, design: DesignSpec, code: Code, plan: GateOrder) -> None:
        self.design, self.code, self.plan = design, code, plan
        self.routine = routine = Routine(3)
        self.base = routine.arguments[0]
        self.rows = rows = routine.regions(self.base, plan.layout)
        table_in, table_out = _beat_tables(design, code, plan.layout)
        self.sender = Beats(routine, self.base, table_in, rows[harness.WORD_IN], rows[BEAT_IN])
        self.receiver = Beats(routine, self.base, table_out, rows[harness.WORD_OUT], rows[BEAT_OUT])

    def run_phase(self, phase: str, table: Value | None = None) -> None:
        run_plan(self.routine, self.base, self.plan.plans[phase], table)

    def begin_frames(self, load: Value) -> None:
        self.rows[SENDING][0] |= load
        with self.routine.when_any(load):
            if self.design.llr_bits:
                self._encode_llrs()
            if len(self.sender) == 1:
                self.sender.send(load)

    def offer(self, lanes: Value) -> Value:
        """Drive the inputs. Returns those of the lanes that offer a beat."""
        rows = self.rows
        rows[harness.OFFER][0] = offering = rows[SENDING][0] & lanes
        rows[harness.FIRST_IN][0] = offering & self.sender.is_at(0)
        rows[harness.LAST_IN][0] = offering & self.sender.at_last
        if len(self.sender) > 1:
            self.sender.send(offering)
        return offering

    def hand_over(self, offering: Value) -> None:
        """After an edge: the lanes whose beat was taken go on to their next."""
        taken = offering & self.rows[harness.READY][0]
        self.rows[SENDING][0] &= ~(taken & self.sender.at_last)
        self.sender.advance(taken)

    def read_result(self, giving: Value) -> Value:
        """Read a beat of the result in these lanes. Returns those in which it was the last."""
        rows, last = self.rows, giving & self.receiver.at_last
        with self.routine.when_any(giving):
            self.receiver.receive(giving)
            flags = {"converged": harness.CONVERGED, "iterations": harness.ITERATIONS}
            for region, output in flags.items():
                for place, bit in enumerate(rows[output]):
                    rows[region][place] = select(last, bit, rows[region][place])
        return last

    def _encode_llrs(self) -> None:
        """From signs and magnitudes to the design's format."""
        rows, bits = self.rows, self.design.symbol_bits
        with self.routine.each_row(self.code.n) as variable:
            is_negative = rows["received"][variable]
            if self.design.llr_positive:
                is_negative = ~is_negative
            first = variable * (bits - 1)
            digits = [rows["llr_magnitudes"][first + at * ROW_BYTES] for at in range(bits - 1)]
            if digits:
                is_negative &= any_of(digits)
            if self.design.llr_format == "twos-complement":
                digits = _negated(digits, is_negative)
            for place, digit in enumerate([*digits, is_negative]):
                rows[_SYMBOLS][variable * bits + place * ROW_BYTES] = digit


def _negated(digits: Sequence[Value], lanes: Value) -> list[Value]:
    """In these lanes, the two's complement: every digit above the lowest 1 is inverted."""
    above = [
        digit ^ (lanes & any_of(digits[:place])) for place, digit in enumerate(digits) if place
    ]
    return [*digits[:1], *above]


def _beat_tables(design: DesignSpec, code: Code, layout: Layout) -> tuple[Indices, Indices]:
    """For the word in and the word out: the row of each bit of each beat."""

    def in_beats(symbols: Indices, role: str, padding: int) -> Indices:
        """`symbols` has a line of rows for each variable that the port carries."""
        width = design.pins[role].width
        rows = np.pad(symbols.ravel(), (0, -symbols.size % width), constant_values=padding)
        table = rows.reshape(-1, width // symbols.shape[1], symbols.shape[1])
        return (table[:, ::-1] if design.is_reversed else table).reshape(-1, width)

    source = np.array(layout.regions[_SYMBOLS if design.llr_bits else "received"])
    taken = source.reshape(code.n, -1)[design.input_positions(code)]
    given = layout.start("decoded") + design.output_positions(code)[:, None]
    return (
        in_beats(taken, "word_in", layout.start(ZERO)),
        in_beats(given, "word_out", layout.start(_UNREAD)),
    )


class Beats:
    """Moves words to or from a port that may be narrower. Each lane is at a beat of its own.

    A move costs as much as there are distinct beats among the lanes, however long a word is.
    """

    def __init__(
        self, routine: Routine, base: Value, table: Indices, port: Rows, counter: Rows
    ) -> None:
        self._routine, self._port, self._counter = routine, port, counter
        self._beats, self._all = len(table), routine.rows(base)
        self._table = routine.store_table(table * ROW_BYTES)

    def __len__(self) -> int:
        return self._beats

    def is_at(self, beat: int) -> Value:
        return equals(list(self._counter), beat) if self._beats > 1 else ~self._routine.zero

    @property
    def at_last(self) -> Value:
        return self.is_at(self._beats - 1)

    def send(self, lanes: Value) -> None:
        self._move(lanes, is_sending=True)

    def receive(self, lanes: Value) -> None:
        self._move(lanes, is_sending=False)

    def _move(self, lanes: Value, is_sending: bool) -> None:
        routine, port, rows = self._routine, self._port, self._all
        with (
            routine.each_number(list(self._counter), lanes) as (beat, here),
            routine.repeat(len(port)) as place,
        ):
            bit = place * ROW_BYTES
            row = routine.entry(self._table + (beat * len(port) + place) * 4)
            if is_sending:
                port[bit] = select(here, rows[row], port[bit])
            else:
                rows[row] = select(here, port[bit], rows[row])

    def advance(self, lanes: Value) -> None:
        """Take these lanes on to their next beat. After the last comes the first."""
        if self._beats > 1:
            with self._routine.when_any(lanes):
                wrapping = lanes & self.at_last
                carry = lanes
                for place, digit in enumerate(self._counter):
                    self._counter[place] = (digit ^ carry) & ~wrapping
                    carry &= digit

    def restart(self, lanes: Value) -> None:
        for place, digit in enumerate(self._counter):
            self._counter[place] = digit & ~lanes
