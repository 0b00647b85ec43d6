"""512 copies of a design, with the faults that fall at random or that a caller puts in them."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from noisygate.arrays import Indices, Words
from noisygate.engines.lanes.ports import LaneSpec
from noisygate.engines.lanes.sheet import (
    ALL,
    LANES,
    ROW_BYTES,
    Sheet,
    aligned_rows,
    broadcast,
)
from noisygate.engines.netlist import harness
from noisygate.engines.netlist.circuit import Circuit
from noisygate.engines.netlist.clock_driver import (
    AGE_DIGITS,
    DEADLINE,
    IN_FLIGHT,
    PROGRESS,
    RESETTING,
    Control,
)
from noisygate.engines.netlist.driver import beat_counts
from noisygate.engines.netlist.machine import Machine
from noisygate.engines.netlist.marks import Marks
from noisygate.engines.netlist.schedule import STATE
from noisygate.faults.sites import CELL

# Marks are made for at most so many clocks at a time, and for fewer where they are many. Python
# gets its turn in between. The counts of a seed depend on all four of these numbers.
_CLOCKS_AT_ONCE = 4096
_MARKS_AT_ONCE = 2**16
# A RAM or a stream costs as much as the lanes have distinct addresses or beats. So a design with a
# memory, or with a frame of this many beats, starts its frames in at least that many lanes at once.
_MANY_BEATS = 16
_COHORT = LANES // 16


class ClockMarks(NamedTuple):
    """For a stretch of clocks: the draws that are 1, and the stored bits that an edge inverts."""

    draws: Marks
    flips: Marks


_NO_MARKS = ClockMarks(Marks.none(_CLOCKS_AT_ONCE), Marks.none(_CLOCKS_AT_ONCE))


def sampled_lanes(circuit: Circuit, seed: np.random.SeedSequence) -> LaneSpec:
    """Lanes whose sites draw at the circuit's rates."""
    design = circuit.design
    is_serial = circuit.netlist.memories or max(beat_counts(design, circuit.code)) >= _MANY_BEATS

    def open_lanes(ports: Sheet) -> DesignLanes:
        lanes = DesignLanes(circuit, ports, circuit.dense_ports, _COHORT if is_serial else 1)
        lanes.take_marks(_random_marks(circuit, np.random.default_rng(seed)))
        return lanes

    return _spec(circuit, circuit.dense_ports, open_lanes)


def chosen_lanes(circuit: Circuit, filled: tuple[str, ...] = (), cohort: int = LANES) -> LaneSpec:
    """Lanes in which only the faults act that are stuck, or that the caller marks.

    The caller may instead write the random inputs in `filled` before each step, which is then one
    clock. Frames end once `cohort` lanes have a result, or all that had a frame.
    """
    coins = tuple(circuit.design.coins)
    if circuit.design.overlap:
        # Then no lane ever stands still, so all count the same clocks.
        cohort = 1
    return _spec(circuit, coins, lambda ports: DesignLanes(circuit, ports, coins + filled, cohort))


def _spec(
    circuit: Circuit, drawn: tuple[str, ...], open_lanes: Callable[[Sheet], "DesignLanes"]
) -> LaneSpec:
    return LaneSpec(
        circuit.code,
        circuit.plan.layout.sizes,
        {port: circuit.rates[port] for port in drawn},
        open_lanes,
        coins=circuit.design.coins,
        is_clocked=True,
        quantiser=circuit.design.quantiser,
        ties_frames=True,
        overlaps=circuit.design.overlap,
    )


def _random_marks(circuit: Circuit, rng: np.random.Generator) -> Iterator[ClockMarks]:
    draws, flips = circuit.random_draws, circuit.random_flips
    mean = draws.mean + flips.mean
    clocks = int(np.clip(_MARKS_AT_ONCE / (mean + 1), 1, _CLOCKS_AT_ONCE))
    while mean:
        yield ClockMarks(draws.draw(rng, clocks), flips.draw(rng, clocks))


class DesignLanes:
    """A step starts the frames in `load`, runs some clocks, and resets lanes that lose a frame.

    Attributes:
        circuit: What runs.
        ports: The rows of the machine, followed by those of whoever feeds it.
        state: Every register and RAM bit. Between two frames, it is all that a lane remembers, so
            a copy of it is a snapshot, and writing that back restores it.
        carried: The state, and where frames overlap also the driver's account of those in flight.
        marks: Those of the present stretch of clocks, of which `clock` is the next.
    """

    def __init__(self, circuit: Circuit, ports: Sheet, filled: tuple[str, ...], cohort: int):
        self.circuit, self.ports, self.program = circuit, ports, circuit.program
        self.state = ports[STATE]
        first = ports.layout.start(IN_FLIGHT[0] if circuit.design.overlap else STATE)
        self.carried = ports.rows[first : ports.layout.regions[STATE].stop]
        self._control = control = np.zeros(len(Control), np.int64)
        self.arguments = (ports.address, control.ctypes.data, self.program.table.ctypes.data)
        self._table, self._readers = circuit.clock_table(filled)
        control[Control.TABLE] = self._table.ctypes.data
        control[Control.READERS] = self._readers.ctypes.data
        control[Control.STEP_CLOCKS] = 1 if filled else _CLOCKS_AT_ONCE
        control[Control.COHORT], control[Control.TICK] = cohort, 1
        for region, field in (("sent", Control.SENT), ("quota", Control.QUOTA)):
            control[field : field + 2] = ports[region].ctypes.data, len(ports[region])

        design = circuit.design
        deadline = design.timeout if design.latency is None else design.latency
        control[Control.DIGITS] = (deadline + 1).bit_length()
        ports[DEADLINE] = broadcast(deadline >> np.arange(AGE_DIGITS) & 1 == 1)
        self.take_marks(iter(()))
        self.set_stuck(circuit.faults.stuck)

    def power_up(self, alter: Callable[[Words], None] | None = None) -> None:
        """Give the state its initial values, drop any frames in flight, and reset every lane.

        Bits that have no initial value start at 0. `alter` may change the state before the reset.
        """
        Machine(self.circuit.plan, self.ports.rows)
        if alter:
            alter(self.state)
        for region in (*PROGRESS, "load", harness.WORD_IN):
            self.ports[region] = 0
        self.ports[RESETTING] = ALL
        self.step()

    def step_one_clock(self) -> None:
        """A step of at most one clock, after which `ports["evaluated"]` has the lanes clocked."""
        usual = self._control[Control.STEP_CLOCKS]
        self._control[Control.STEP_CLOCKS] = 1
        self.step()
        self._control[Control.STEP_CLOCKS] = usual

    def hand_over(self) -> None:
        """From now on a step is one clock and no marks act, so that compiled code can call it."""
        self.take_marks(iter(()))
        self._control[[Control.STEP_CLOCKS, Control.COHORT, Control.TICK]] = 1, 0, 0

    def output(self, port: str) -> Words:
        """The rows of a watched output, as they were just before the last edge."""
        return self.ports[harness.watched(port)]

    def step(self) -> None:
        self.program.call(*self.arguments)
        self.after_steps()

    def after_steps(self) -> None:
        if self.clock == self._control[Control.CLOCKS]:
            self._next_marks()

    @property
    def clock(self) -> int:
        return int(self._control[Control.CLOCK])

    def take_marks(self, supply: Iterator[ClockMarks]) -> None:
        """From the next clock on, these act, and after them none."""
        self._supply = itertools.chain(supply, itertools.repeat(_NO_MARKS))
        self._next_marks()

    def _next_marks(self) -> None:
        self.marks = draws, flips = next(self._supply)
        arrays = (draws.ends, draws.bits, flips.ends, flips.bits)
        addresses = [array.ctypes.data for array in arrays]
        self._control[Control.CLOCK : Control.FLIP_BITS + 1] = 0, draws.clocks, *addresses

    def set_stuck(self, stuck: Mapping[int, int]) -> None:
        """Power up with these sites, and no others, stuck at these values in every lane."""
        levels = broadcast(np.array(list(stuck.values()), bool))
        self.stick_lanes(np.array(list(stuck), np.int64), np.full_like(levels, ALL), levels)
        self.power_up()

    def stick_lanes(self, sites: Indices, lanes: Words, levels: Words) -> None:
        """Site `sites[i]` is stuck in the lanes of row `lanes[i]`, at their bits of `levels[i]`.

        Registers and RAM bits can always stick; gates and cells only if the circuit lets them.
        """
        circuit, rows = self.circuit, self.ports.rows
        is_stored = sites >= circuit.sites.kinds[CELL].stop
        enables, values = circuit.stuck_rows[sites[~is_stored]].T
        assert (enables >= 0).all(), "the circuit must be built with these sites in may_stick"
        rows[circuit.stuck_rows[circuit.stuck_rows >= 0]] = 0
        rows[enables], rows[values] = lanes[~is_stored], levels[~is_stored]

        offsets = (circuit.state_rows(sites[is_stored]) * ROW_BYTES).astype(np.uint32)
        pairs = aligned_rows(2 * len(offsets))
        pairs[0::2], pairs[1::2] = lanes[is_stored], levels[is_stored]
        # The step holds only their addresses.
        self._stuck_state = offsets, pairs
        fields = slice(Control.STUCK_COUNT, Control.STUCK_ROWS + 1)
        self._control[fields] = len(offsets), offsets.ctypes.data, pairs.ctypes.data
