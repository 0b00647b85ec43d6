"""Drives any design in 512 lanes, a clock a step, by the protocol of its design file."""

import functools
import threading

from noisygate.circuit.graph import growing_graphs
from noisygate.circuit.logic import select
from noisygate.decoders.gates import GateBits
from noisygate.designs.injection import DRAW
from noisygate.designs.netlist import Netlist
from noisygate.designs.spec import DesignSpec
from noisygate.engines.lanes.frames import Regions
from noisygate.engines.lanes.sheet import ALL, ROW_BYTES, Layout, Sheet
from noisygate.engines.lanes.vector import Program, Routine, Rows, Value, equals
from noisygate.engines.netlist import harness as port_of
from noisygate.engines.netlist.beats import Beats
from noisygate.engines.netlist.harness import harness
from noisygate.engines.netlist.machine import Machine, run_plan
from noisygate.engines.netlist.rare_draws import FAIR_BITS, DrawRange, RareDraws, lane_masks
from noisygate.engines.netlist.schedule import CLOCKED, GateOrder, Phase, schedule
from noisygate.hardware.ports import beats
from noisygate.progress import working

# The driver's own rows. `AGE` counts the clocks of a lane's frame so far, in binary, and `GIVING`
# has the lanes whose outputs were read in the last clock.
AGE, RESETTING, GIVING = "frame's age", "lanes to reset", "lanes giving"
_SENDING, _RECEIVING, _MASKS = "lanes sending", "lanes receiving", "lane masks"

_PLANNING = threading.Lock()


def plan_design(
    design: DesignSpec, netlist: Netlist, n: int, watch: tuple[str, ...] = ()
) -> GateOrder:
    """The netlist has the design's ports. Its rows begin with the coins, and then the draws.

    `watch` names outputs to compute beside those that have a role.
    """
    with _PLANNING:
        return _plan_design(design, netlist, n, watch)


@functools.lru_cache(maxsize=32)
def _plan_design(design: DesignSpec, netlist: Netlist, n: int, watch: tuple[str, ...]) -> GateOrder:
    random = (*design.coins, *[DRAW] * (DRAW in netlist.inputs and DRAW not in design.input_widths))
    idle = (*random, port_of.OFFER, port_of.LAST_BEAT)
    phases = {
        "clock": Phase((*port_of.OUTPUTS, *watch), clocks=True, fixed=((port_of.RESET, 0),)),
        "reset": Phase(clocks=True, fixed=((port_of.RESET, 1), *((name, 0) for name in idle))),
    }
    spare = {
        AGE: (design.timeout + 1).bit_length(),
        RESETTING: 1,
        GIVING: 1,
        _MASKS: len(lane_masks()),
        _SENDING: beats(n, design.pins["word_in"].width),
        _RECEIVING: beats(n, design.pins["word_out"].width),
    }
    with working("ordering the gates"), growing_graphs():
        return schedule(harness(design, netlist), (*idle, port_of.WORD_IN), phases, spare)


class DesignLanes:
    """The machine's rows lie in the sheet of the ports from `first_row` on, so that thousands of
    draws need no copying. Those in `rare` it makes itself, from the ports' fair bits.
    """

    def __init__(
        self,
        design: DesignSpec,
        plan: GateOrder,
        ports: Sheet,
        first_row: int,
        rare: tuple[DrawRange, ...] = (),
    ) -> None:
        self.pins = Machine(plan, ports.rows[first_row : first_row + plan.layout.rows]).pins
        self.pins[RESETTING], self.pins[_MASKS] = ALL, lane_masks()
        with _PLANNING:
            self.program = _program(design, plan, tuple(ports.layout.sizes.items()), rare)
        self._table = self.program.table.copy() if rare else self.program.table
        self.arguments = (ports.address, self.pins.address, self._table.ctypes.data)

    def step(self) -> None:
        """Reset the lanes that wait for it. Then clock those that have a frame, or `load` one."""
        self.program.call(*self.arguments)

    def load_previous(self, previous: GateBits) -> None:
        raise TypeError("a design has no XOR and MAJ gates whose outputs could be loaded")

    def after_steps(self) -> None:
        """Nothing that a design does is a breach: a frame that it does not finish is lost."""


@functools.lru_cache(maxsize=32)
def _program(
    design: DesignSpec, plan: GateOrder, regions: Regions, rare: tuple[DrawRange, ...]
) -> Program:
    """step(ports, pins, table). A lane's outcome stays on the ports until its next one."""
    routine = Routine(3)
    ports, pins, layout = *routine.arguments[:2], Layout(dict(regions))
    port, pin = routine.regions(ports, layout), routine.regions(pins, plan.layout)

    def clock(phase: str, lanes: Value, table: Value | None = None) -> None:
        pin[CLOCKED][0] = lanes
        with routine.repeat(routine.any_lane(lanes)):
            run_plan(routine, pins, plan.plans[phase], table)

    clock("reset", pin[RESETTING][0])

    load = port["load"][0]
    active = port["busy"][0] | load
    sender = Beats(routine, port["received"], pin[port_of.WORD_IN], pin[_SENDING])
    receiver = Beats(routine, port["decoded"], pin[port_of.WORD_OUT], pin[_RECEIVING])
    sender.restart(load)
    receiver.restart(load)
    # A lane that lost its frame is still at a beat, until its next frame.
    pin[port_of.OFFER][0] = offering = sender.send() & active
    pin[port_of.LAST_BEAT][0] = sender.at_last
    if rare:
        draws = RareDraws(routine, rare, plan, plan.plans["clock"], pins)
        fair, masks = layout.start(FAIR_BITS) * ROW_BYTES, plan.layout.start(_MASKS) * ROW_BYTES
        with draws.marked(ports + fair, pins + masks):
            clock("clock", active, draws.table)
    else:
        clock("clock", active)
    sender.advance(offering & pin[port_of.READY][0], routine.zero)

    age = [digit & ~load for digit in pin[AGE]]
    if design.latency is None:
        giving = active & pin[port_of.VALID][0] & ~offering
    else:
        giving = active & equals(age, design.latency)
    pin[GIVING][0] = giving
    finished = giving & receiver.at_last
    receiver.receive(giving)
    receiver.advance(giving, routine.zero)
    for name, output in (("converged", port_of.CONVERGED), ("iterations", port_of.ITERATIONS)):
        for place, bit in enumerate(pin[output]):
            port[name][place] = select(finished, bit, port[name][place])

    pin[RESETTING][0] = lost = active & ~finished & equals(age, design.timeout)
    _count_up(pin[AGE], age, active)
    port["lost"][0] = select(active, lost, port["lost"][0])
    port["evaluated"][0], port["done"][0] = active, finished | lost
    port["busy"][0] = active & ~(finished | lost)
    return routine.finish()


def _count_up(rows: Rows, digits: list[Value], carry: Value) -> None:
    for place, digit in enumerate(digits):
        rows[place] = digit ^ carry
        carry &= digit
